"""The limits of an instance that a planner can relax, and how far a plan needs them relaxed.

A group's limit finds it by name, so it applies to any instance that was made from the first.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.faults import TOLERANCE, aloft_s, most_parcels
from pyomo_drp.problem.groups import FlyingGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import (
    Plan,
    Route,
    days_of,
    drones_based,
    open_hives,
    still_to_fly,
)
from pyomo_drp.problem.values import LARGEST

_WITHOUT_GROUPS = {"count": "drones", "min_count": "min_drones"}


@dataclass(frozen=True)
class RelaxableLimit:
    """Its `current` value, the value that a plan `uses`, and how to `apply` another.

    A larger value is always looser. A switch is a limit from 0 to 1.
    """

    current: float
    uses: Callable[[Plan], float]
    apply: Callable[[Instance, Any], Instance]
    digits: int = 0  # Decimals worth telling a planner.
    origin: float = 0  # Precision is a share of the distance from this.
    most: float = math.inf  # No value past this can be offered.

    def round_up(self, value: float) -> float:
        scale = 10**self.digits
        steps = math.ceil((value - TOLERANCE / 100) * scale)  # 0.1 + 0.2 kg is 0.3, not 0.4.
        rounded = steps / scale if self.digits else steps
        return min(rounded, self.most)

    def needed_by(self, plan: Plan) -> float:
        """The current value if the plan keeps it, or else the next round one that it keeps."""
        used = self.uses(plan)
        if used <= self.current + TOLERANCE / 100:
            return self.current
        return self.round_up(used)


LimitOfGroup = Callable[[Instance, FlyingGroup], RelaxableLimit]


def battery(instance: Instance, group: FlyingGroup) -> RelaxableLimit:
    """Watt-hours, or the seconds of an endurance that takes the battery's place."""
    drone = group.drone
    if drone.endurance_s is None:
        return RelaxableLimit(
            drone.battery_wh or math.inf,
            _most(group, lambda route: sum(route.leg_wh) / (1 - drone.reserve)),
            lambda case, wh: _with_drone(case, group, **_resized(drone, "battery_wh", wh)),
        )
    return RelaxableLimit(
        drone.endurance_s,
        _most(group, lambda route: aloft_s(instance, route) / (1 - drone.reserve)),
        lambda case, seconds: _with_drone(case, group, **_resized(drone, "endurance_s", seconds)),
    )


def _resized(drone: Drone, field: str, size: float) -> dict[str, float | None]:
    """The changes that give a drone another battery or endurance, which charges at the same rate.

    Where a drone must have one, a huge one stands for none.
    """
    if drone.charge_s is None:
        return {field: _or_none(size) if field == "battery_wh" else min(size, LARGEST)}
    per_unit_s = drone.charge_s / getattr(drone, field)
    size = min(size, LARGEST / max(2 * per_unit_s, 1))
    return {field: size, "charge_s": per_unit_s * size}


def payload(_: Instance, group: FlyingGroup) -> RelaxableLimit:
    return RelaxableLimit(
        group.drone.payload_kg,
        _most(group, lambda route: max(route.load_kg)),
        lambda case, kg: _with_drone(case, group, payload_kg=min(kg, group.drone.measured_kg)),
        digits=1,
        most=group.drone.measured_kg,
    )


def parcels(instance: Instance, group: FlyingGroup) -> RelaxableLimit:
    return RelaxableLimit(
        group.drone.max_parcels or math.inf,
        _most(group, lambda route: most_parcels(instance, route)),
        lambda case, most: _with_drone(case, group, max_parcels=_or_none(most)),
    )


def fleet(_: Instance, group: FlyingGroup) -> RelaxableLimit:
    def apply(case: Instance, drones: int) -> Instance:
        least = case.fleet[group.name].min_count if case.groups else case.min_drones
        if least is not None:
            least = min(least, drones)
        return with_group(case, group, count=drones + group.withdrawn, min_count=least)

    return RelaxableLimit(group.count, lambda plan: len(starts(plan, group)), apply)


def excused(_: Instance, group: FlyingGroup) -> RelaxableLimit:
    """How many of the drones that must fly may stay on the ground after all."""
    return RelaxableLimit(
        0,
        lambda plan: group.min_count - len(starts(plan, group)),
        lambda case, drones: with_group(case, group, min_count=group.min_count - drones),
    )


def shift_end(instance: Instance, group: FlyingGroup) -> RelaxableLimit:
    """The group's `until_s` as it was given, whatever the horizon."""
    until_s = next((given.until_s for given in instance.groups if given.name == group.name), None)

    def apply(case: Instance, seconds: float) -> Instance:
        return with_group(case, group, until_s=_or_none(seconds)) if until_s else case

    return RelaxableLimit(
        until_s or math.inf,
        _most(group, lambda route: route.landing_s),
        apply,
        origin=until_s or 0,
    )


def head_start(_: Instance, group: FlyingGroup) -> RelaxableLimit:
    """The seconds by which the shift starts earlier."""

    def apply(case: Instance, seconds: float) -> Instance:
        from_s = max(0.0, group.from_s - seconds)
        return with_group(case, group, from_s=from_s) if group.from_s else case

    return RelaxableLimit(0, _most(group, lambda route: group.from_s - route.launch_s), apply)


def any_base(_: Instance, group: FlyingGroup) -> RelaxableLimit:
    """The switch that lets the drones start away from their base."""

    def apply(case: Instance, on: int) -> Instance:
        if group.base is None:
            return case
        return with_group(case, group, base=None if on else group.base)

    def starts_away(plan: Plan) -> bool:
        return any(hive != group.base for hive in starts(plan, group))

    return RelaxableLimit(group.base is None, starts_away, apply)


def ferry(instance: Instance) -> RelaxableLimit:
    return RelaxableLimit(
        instance.ferry,
        lambda plan: not all(route.customers for route in plan.routes),
        lambda case, on: replace(case, ferry=bool(on)),
    )


def kept_open(hives: Collection[str]) -> RelaxableLimit:
    """The switch that makes these hives, which are not so yet, `always_open`."""

    def apply(case: Instance, on: int) -> Instance:
        changed = (replace(h, always_open=bool(on)) if h.id in hives else h for h in case.hives)
        return replace(case, hives=tuple(changed))

    return RelaxableLimit(0, lambda plan: not visited_only(plan).isdisjoint(hives), apply)


def trips(instance: Instance) -> RelaxableLimit:
    return RelaxableLimit(
        instance.max_trips or math.inf,
        lambda plan: max(map(len, days_of(plan.routes).values()), default=0),
        lambda case, most: replace(case, max_trips=_or_none(most)),
    )


def horizon(instance: Instance) -> RelaxableLimit:
    return RelaxableLimit(
        instance.horizon_s or math.inf,
        lambda plan: max((route.landing_s for route in still_to_fly(plan)), default=0),
        lambda case, seconds: replace(case, horizon_s=_or_none(seconds)),
        origin=instance.horizon_s or 0,
    )


class Deadline(NamedTuple):
    customer: str
    field: str  # This is "due_s" or "return_by_s".

    def of(self, instance: Instance) -> float | None:
        return getattr(instance.customer(self.customer), self.field)


def deadline(instance: Instance, which: Deadline) -> RelaxableLimit:
    due_s = None if instance.soft_deadlines else which.of(instance)
    return RelaxableLimit(
        math.inf if due_s is None else due_s,
        lambda plan: _times_s(plan).get(which, 0),
        lambda case, seconds: with_deadlines(case, {which: seconds}),
        origin=due_s or 0,
    )


def _times_s(plan: Plan) -> dict[Deadline, float]:
    """The times that deadlines could limit, on the trips that are still to fly."""
    times_s = {}
    for route in still_to_fly(plan):
        for customer, arrival_s in zip(route.customers, route.arrival_s, strict=True):
            times_s[Deadline(customer, "due_s")] = arrival_s
            times_s[Deadline(customer, "return_by_s")] = route.landing_s
    return times_s


def missed_deadlines(instance: Instance, plan: Plan) -> dict[Deadline, float]:
    """For each deadline that the plan misses, the next round one that it keeps."""
    due_s = {}
    for which, time_s in _times_s(plan).items():
        limit = deadline(instance, which)
        if time_s > limit.current + TOLERANCE:
            due_s[which] = limit.round_up(time_s)
    return due_s


def with_deadlines(instance: Instance, due_s: Mapping[Deadline, float]) -> Instance:
    """The instance with these deadlines moved. An infinite one is lifted."""
    if not due_s:
        return instance
    orders = {order.id: order for order in instance.customers}
    for (customer, field), seconds in due_s.items():
        orders[customer] = replace(orders[customer], **{field: _or_none(seconds)})
    return replace(instance, customers=tuple(orders.values()))


def with_priced_lateness(instance: Instance) -> Instance:
    """Any rate gives the same choice of plans, so a second late costs as much as one of waiting."""
    rates = instance.costs
    return replace(instance, costs=replace(rates, per_late_s=rates.per_wait_s or 1.0))


def most_hives(instance: Instance) -> RelaxableLimit:
    return RelaxableLimit(
        instance.max_hives or len(instance.hives),
        lambda plan: len({*open_hives(instance, plan.routes), *visited_only(plan)}),
        lambda case, hives: replace(case, max_hives=hives),
    )


def extra_capacity(instance: Instance) -> RelaxableLimit:
    """Drones added to every hive.

    A capacity of 0 closes a hive, so it stays unless all are 0, or a group or an order names it.
    """
    limited = {hive.id: hive.capacity for hive in instance.hives if hive.capacity is not None}
    if any(hive.capacity != 0 for hive in instance.hives):
        named = {group.base for group in instance.groups}
        named.update(*(customer.hives or () for customer in instance.customers))
        limited = {hive: room for hive, room in limited.items() if room or hive in named}

    def uses(plan: Plan) -> int:
        based = drones_based(plan.routes)
        return max((based[hive] - limited[hive] for hive in based if hive in limited), default=0)

    def apply(case: Instance, extra: int) -> Instance:
        return with_capacities(case, {hive: limited[hive] + extra for hive in limited})

    return RelaxableLimit(0, uses, apply)


def starts(plan: Plan, group: FlyingGroup) -> list[str]:
    """The hive at which each of the group's drones starts its day."""
    return [day[0].launch for day in days_of(plan.routes).values() if day[0].group == group.name]


def visited_only(plan: Plan) -> set[str]:
    """The hives at which a drone lands though none is based there."""
    return {route.landing for route in plan.routes} - drones_based(plan.routes).keys()


def with_capacities(instance: Instance, capacities: dict[str, int]) -> Instance:
    hives = [replace(h, capacity=capacities.get(h.id, h.capacity)) for h in instance.hives]
    return replace(instance, hives=hives)


def with_group(instance: Instance, group: FlyingGroup, **changes: Any) -> Instance:
    """The instance with fields of one group changed. Without groups, they are its fields."""
    if not instance.groups:
        return replace(instance, **without_groups(changes))
    groups = [replace(g, **changes) if g.name == group.name else g for g in instance.groups]
    return replace(instance, groups=groups)


def without_groups(changes: Mapping[str, Any]) -> dict[str, Any]:
    """A group's fields by the names that they have in an instance without groups."""
    return {_WITHOUT_GROUPS.get(name, name): value for name, value in changes.items()}


def _with_drone(instance: Instance, group: FlyingGroup, **changes: Any) -> Instance:
    return with_group(instance, group, drone=replace(instance.fleet[group.name].drone, **changes))


def _most(group: FlyingGroup, figure: Callable[[Route], float]) -> Callable[[Plan], float]:
    """The most that a plan asks of a group. A trip that has flown is held to no limit."""

    def uses(plan: Plan) -> float:
        return max((figure(r) for r in still_to_fly(plan) if r.group == group.name), default=0)

    return uses


def _or_none(value: Any) -> Any:
    """An instance says None where there is no limit."""
    return None if value == math.inf else value
