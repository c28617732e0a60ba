"""A plan's waits and lateness for each priority, and a table that sets plans side by side."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from pyomo_drp.problem.faults import TOLERANCE
from pyomo_drp.problem.plan import Plan, deliveries_s
from pyomo_drp.problem.sites import Customer
from pyomo_drp.report.wording import span


class PriorityFigures(NamedTuple):
    """How some orders fare. Waits are those of the served orders, and None if there are none.

    Of the orders `promised` by a deadline, each is `on_time`, `late` or unserved.
    """

    orders: int
    served: int
    mean_wait_s: float | None
    longest_wait_s: float | None
    promised: int
    on_time: int
    late: int
    most_late_s: float | None


def by_priority(plan: Plan) -> dict[float, PriorityFigures]:
    """The figures for each priority, the highest first; empty without the plan's instance."""
    if plan.instance is None:
        return {}
    orders: dict[float, list[Customer]] = {}
    for order in plan.instance.customers:
        orders.setdefault(order.priority, []).append(order)
    arrivals_s = deliveries_s(plan.routes)
    return {
        priority: _figures(orders[priority], arrivals_s)
        for priority in sorted(orders, reverse=True)
    }


def priority_rows(plans: Mapping[str, Plan]) -> list[dict[str, str]]:
    """The cells of a table with a row for each priority and plan. A lone plan's name may be empty.

    Both `text.table` and `markup.table` take these rows, and leave out the empty columns.
    """
    figures = {name: by_priority(plan) for name, plan in plans.items()}
    return [
        {"Priority": f"{priority:g}", "Plan": name, **_cells(of_plan[priority])}
        for priority in sorted({p for of_plan in figures.values() for p in of_plan}, reverse=True)
        for name, of_plan in figures.items()
        if priority in of_plan
    ]


def _figures(orders: Sequence[Customer], arrivals_s: Mapping[str, float]) -> PriorityFigures:
    served = [order for order in orders if order.id in arrivals_s]
    waits_s = [arrivals_s[order.id] - order.waits_from_s for order in served]
    past_due_s = [arrivals_s[order.id] - order.due_s for order in served if order.due_s is not None]
    late_s = [seconds for seconds in past_due_s if seconds > TOLERANCE]
    return PriorityFigures(
        orders=len(orders),
        served=len(served),
        mean_wait_s=fmean(waits_s) if waits_s else None,
        longest_wait_s=max(waits_s, default=None),
        promised=sum(order.due_s is not None for order in orders),
        on_time=len(past_due_s) - len(late_s),
        late=len(late_s),
        most_late_s=max(late_s, default=None),
    )


def _cells(figures: PriorityFigures) -> dict[str, str]:
    return {
        "Served": f"{figures.served:,} of {figures.orders:,}",
        "Mean wait": span(figures.mean_wait_s),
        "Longest wait": span(figures.longest_wait_s),
        "On time": f"{figures.on_time:,} of {figures.promised:,}" if figures.promised else "",
        "Late": f"{figures.late:,}" if figures.promised else "",
        "Longest delay": span(figures.most_late_s),
    }
