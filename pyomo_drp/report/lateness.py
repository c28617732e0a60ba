"""The orders that a plan delivers after their deadlines."""

from typing import NamedTuple

from pyomo_drp.problem.evaluation import lateness_s
from pyomo_drp.problem.faults import TOLERANCE
from pyomo_drp.problem.plan import Plan
from pyomo_drp.report.wording import called, counted, printable, when

_MOST_LINES = 30


class LateOrder(NamedTuple):
    seconds: float
    cost: float
    arrival_s: float
    drone: int | None

    @property
    def words(self) -> str:
        """Such as "9 minutes late"."""
        minutes, second = divmod(round(self.seconds), 60)
        parts = zip((*divmod(minutes, 60), second), ("hour", "minute", "second"), strict=True)
        span = " ".join(counted(number, unit) for number, unit in parts if number)
        return f"{span or 'under a second'} late"

    @property
    def due_s(self) -> float:
        return self.arrival_s - self.seconds


def late_orders(plan: Plan) -> dict[str, LateOrder]:
    """By id, and the latest first. A hard deadline counts only on a trip that has flown."""
    if (instance := plan.instance) is None:
        return {}
    rate = instance.costs.per_late_s or 0.0
    late = {
        site: LateOrder(late_s, rate * instance.customer(site).priority * late_s, at_s, route.drone)
        for route in plan.routes
        if instance.soft_deadlines or route.launch_s < plan.now_s
        for site, at_s, late_s in zip(
            route.customers, route.arrival_s, lateness_s(instance, route), strict=True
        )
        if late_s > TOLERANCE
    }
    return dict(sorted(late.items(), key=lambda pair: -pair[1].seconds))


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
        details = f"due {due}, delivered {when(plan, order.arrival_s, brief=True)}"
        if priced:
            details += f", cost {order.cost:.2f}"
        lines.append(f"  {printable(called(plan, site))} is {order.words} ({details})")
    if (rest := len(late) - _MOST_LINES) > 0:
        lines.append(f"  ... and {rest:,} more; a .csv, .xlsx or .html file lists all.")
    return lines
