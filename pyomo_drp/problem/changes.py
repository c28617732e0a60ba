"""How a plan differs from the one that it replaces."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from pyomo_drp.problem.plan import Plan

_SAME_S = 0.5  # Clock times are told to the second.


class Changes(NamedTuple):
    """The ids of the orders that are `new`, `moved` and `cancelled` in a re-planned day.

    One has moved if its drone or its time differs, or whether it is served.
    """

    new: tuple[str, ...]
    moved: tuple[str, ...]
    cancelled: tuple[str, ...]


def changes_between(old: "Plan", new: "Plan") -> Changes:
    before = _deliveries(old)
    after = _deliveries(new)

    def has_moved(order: str) -> bool:
        drone, then_s = before[order]
        new_drone, now_s = after[order]
        return drone != new_drone or abs(then_s - now_s) > _SAME_S

    orders = [c.id for c in new.instance.customers] if new.instance else [*after]
    flown = {c for route in new.routes if route.launch_s < new.now_s for c in route.customers}
    return Changes(
        new=tuple(order for order in orders if order not in before),
        moved=tuple(c for c in orders if c in before and c not in flown and has_moved(c)),
        cancelled=tuple(order for order in before if order not in after),
    )


def _deliveries(plan: "Plan") -> dict[str, tuple[int | None, float]]:
    """By order, its drone and its time. An order that is left out has no drone."""
    served = {
        order: (route.drone, (route.arrival_s or [float("nan")] * len(route.customers))[place])
        for route in plan.routes
        for place, order in enumerate(route.customers)
    }
    return served | dict.fromkeys(plan.unserved, (None, 0.0))
