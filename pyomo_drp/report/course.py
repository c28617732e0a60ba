"""What a plan says of a day as it happens: what has flown and changed, and what hindsight gives."""

from pyomo_drp.phrases import abridged
from pyomo_drp.problem.plan import Plan
from pyomo_drp.report import wording

_MOST_NAMED = 30


def replanning_lines(plan: Plan) -> list[str]:
    """Empty unless the day is under way."""
    lines = []
    flown = sum(route.launch_s < plan.now_s for route in plan.routes)
    if plan.now_s and (plan.changes or not wording.is_over(plan)):
        now = wording.when(plan, plan.now_s, brief=True)
        trips = wording.counted(len(plan.routes), "trip")
        lines.append(f"Planned again at {now}, after {flown:,} of {trips}")
    if plan.grounded:
        lines.append(f"Grounded: drone {', '.join(map(str, plan.grounded))}")
    if plan.changes:
        for kind, orders in plan.changes._asdict().items():
            names = abridged([wording.called(plan, order) for order in orders], _MOST_NAMED)
            listed = wording.printable(", ".join(names)) or "none"
            lines.append(f"{kind.capitalize()} orders: {listed}")
    return lines


def compared(plan: Plan) -> dict[str, Plan]:
    """By name, a replayed plan and the one made with hindsight; or any other plan alone."""
    return {"Replayed": plan, "Hindsight": plan.hindsight} if plan.hindsight else {"": plan}


def hindsight_lines(plan: Plan) -> list[str]:
    if (other := plan.hindsight) is None:
        return []
    what = "total waiting time" if wording.is_latency(plan) else "objective"
    line = f"With every order known in advance, the {what} is {other.objective:,.0f}"
    if plan.objective >= other.objective > 0:
        line += f"; the replayed day's is {plan.objective / other.objective - 1:.0%} higher"
    return [f"{line}."]
