"""How a plan's orders fare: which are late, and the waits and delays of each priority."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from pyomo_drp.problem.evaluation import lateness_s, waits_s
from pyomo_drp.problem.faults import TOLERANCE
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route
from pyomo_drp.problem.sites import Customer
from pyomo_drp.report import wording
from pyomo_drp.report.wording import by_customer, called, counted, printable, span, when

_MOST_LINES = 30


class LateOrder(NamedTuple):
    """It was `done`, such as "delivered", at `done_s`. The `seconds` add up both its deadlines."""

    seconds: float
    cost: float
    due_s: float
    done: str
    done_s: float
    drone: int | None

    @property
    def words(self) -> str:
        """Such as "9 minutes late"."""
        minutes, second = divmod(round(self.seconds), 60)
        parts = zip((*divmod(minutes, 60), second), ("hour", "minute", "second"), strict=True)
        span = " ".join(counted(number, unit) for number, unit in parts if number)
        return f"{span or 'under a second'} late"


def late_orders(plan: Plan) -> dict[str, LateOrder]:
    """By id, and the latest first. A hard deadline counts only on a trip that has flown."""
    if (instance := plan.instance) is None:
        return {}
    late = {
        site: _late_order(instance, route, instance.customer(site), at_s, late_s)
        for route in plan.routes
        if instance.soft_deadlines or route.launch_s < plan.now_s
        for site, at_s, late_s in zip(
            route.customers, route.arrival_s, lateness_s(instance, route), strict=True
        )
        if late_s > TOLERANCE
    }
    return dict(sorted(late.items(), key=lambda pair: -pair[1].seconds))


def _late_order(
    instance: Instance, route: Route, order: Customer, arrival_s: float, late_s: float
) -> LateOrder:
    cost = (instance.costs.per_late_s or 0.0) * order.priority * late_s
    if order.return_by_s is not None and route.landing_s > order.return_by_s + TOLERANCE:
        return LateOrder(late_s, cost, order.return_by_s, "back", route.landing_s, route.drone)
    done = "delivered" if order.delivers else "collected"
    return LateOrder(late_s, cost, arrival_s - late_s, done, arrival_s, route.drone)


def late_lines(plan: Plan) -> list[str]:
    """A line that sums up the late orders, and one for each of the latest."""
    if not (late := late_orders(plan)):
        return []
    cost = sum(order.cost for order in late.values())
    priced = plan.instance is not None and plan.instance.soft_deadlines
    lines = [f"Late: {counted(len(late), 'order')}"]
    if priced:
        lines[0] += f", at a cost of {cost:.2f}"
    for site, order in list(late.items())[:_MOST_LINES]:
        due = when(plan, order.due_s, brief=True)
        details = f"due {due}, {order.done} {when(plan, order.done_s, brief=True)}"
        if priced:
            details += f", cost {order.cost:.2f}"
        lines.append(f"  {printable(called(plan, site))} is {order.words} ({details})")
    if (rest := len(late) - _MOST_LINES) > 0:
        lines.append(f"  ... and {rest:,} more; a .csv, .xlsx or .html file lists all.")
    return lines


class PriorityFigures(NamedTuple):
    """How some orders fare. Waits are those of the served orders, and None if there are none.

    Of the orders `promised` by a deadline, each is `on_time`, `late` or unserved.
    """

    orders: int
    served: int
    mean_wait_s: float | None
    wait_95_s: float | None  # This is the 95th percentile.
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
    waited_s = by_customer(plan, waits_s)
    overdue_s = by_customer(plan, lateness_s)
    return {
        priority: _figures(orders[priority], waited_s, overdue_s)
        for priority in sorted(orders, reverse=True)
    }


def priority_rows(plans: Mapping[str, Plan]) -> list[dict[str, str]]:
    """The cells of a table with a row for each priority and plan. A lone plan's name may be empty.

    Both `text.table` and `markup.table` take these rows, and leave out the empty columns.
    """
    figures = {name: by_priority(plan) for name, plan in plans.items()}
    return [
        {
            "Priority": wording.priority(plans[name], priority),
            "Plan": name,
            **priority_cells(of_plan[priority]),
        }
        for priority in sorted({p for of_plan in figures.values() for p in of_plan}, reverse=True)
        for name, of_plan in figures.items()
        if priority in of_plan
    ]


def is_promised(order: Customer) -> bool:
    return order.due_s is not None or order.return_by_s is not None


def _figures(
    orders: Sequence[Customer], waited_s: Mapping[str, float], overdue_s: Mapping[str, float]
) -> PriorityFigures:
    served = [order for order in orders if order.id in waited_s]
    waits_s = [waited_s[order.id] for order in served]
    past_due_s = [overdue_s[order.id] for order in served if is_promised(order)]
    late_s = [seconds for seconds in past_due_s if seconds > TOLERANCE]
    return PriorityFigures(
        orders=len(orders),
        served=len(served),
        mean_wait_s=fmean(waits_s) if waits_s else None,
        wait_95_s=float(np.percentile(waits_s, 95)) if waits_s else None,
        longest_wait_s=max(waits_s, default=None),
        promised=sum(map(is_promised, orders)),
        on_time=len(past_due_s) - len(late_s),
        late=len(late_s),
        most_late_s=max(late_s, default=None),
    )


def priority_cells(figures: PriorityFigures, *, with_percentile: bool = False) -> dict[str, str]:
    return {
        "Served": f"{figures.served:,} of {figures.orders:,}",
        "Mean wait": span(figures.mean_wait_s),
        **({"95th percentile": span(figures.wait_95_s)} if with_percentile else {}),
        "Longest wait": span(figures.longest_wait_s),
        "On time": f"{figures.on_time:,} of {figures.promised:,}" if figures.promised else "",
        "Late": f"{figures.late:,}" if figures.promised else "",
        "Longest delay": span(figures.most_late_s),
    }
