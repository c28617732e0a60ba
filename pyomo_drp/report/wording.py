"""The words and figures that every form of report shares."""

import math
import re

from pyomo_drp.problem.plan import Plan, Route

# Characters that would steer a terminal or reorder a line, or that XML and UTF-8 cannot hold.
DIRECTION_MARKS = "\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069"
_UNPRINTABLE = re.compile(
    f"[\x00-\x1f\x7f-\x9f\u2028\u2029{DIRECTION_MARKS}\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """The text with each control character spelt out as an escape."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def brief(name: str) -> str:
    """A name cut to the length of a label on a map."""
    return printable(name if len(name) <= 20 else name[:19] + "\u2026")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def clock(seconds: float) -> str:
    """A duration as m:ss, or h:mm:ss from an hour up."""
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def title(plan: Plan) -> str:
    return printable(plan.instance.name) if plan.instance and plan.instance.name else "Drone plan"


def extent(plan: Plan) -> str:
    """How many customers, drones and hives a plan has."""
    customers = counted(sum(len(route.customers) for route in plan.routes), "customer")
    hives = counted(len({route.launch for route in plan.routes}), "hive")
    return f"{customers}, {counted(len(plan.routes), 'drone')}, {hives}"


def remarks(plan: Plan) -> tuple[str, ...]:
    """What was ignored or assumed when the plan's input was read."""
    return plan.instance.remarks if plan.instance else ()


def routes_left_out(count: int) -> str:
    return f"... and {counted(count, 'more route')}; a .csv, .xlsx or .html file lists all."


def proof(plan: Plan) -> tuple[str, str]:
    """What is proven about a plan: a verdict, and what it means."""
    if plan.status == "optimal":
        return "Proven optimal", "No plan has less total waiting time."
    if plan.gap is None or plan.lower_bound_s is None:
        return "Feasible, not proven optimal", "A plan with less total waiting time may exist."
    # Both figures are claims of proof, so each is rounded to the side where it stays true.
    percent = math.ceil(round(plan.gap * 10_000, 9)) / 100
    bound_s = math.floor(plan.lower_bound_s * 10) / 10
    return (
        f"Feasible, at most {percent:.2f}% left to gain",
        f"No plan has less than {bound_s:,.1f} s of total waiting time.",
    )


def waits_s(plan: Plan) -> list[float]:
    """Every customer's arrival time; empty for a plan that does not record them."""
    return [arrival_s for route in plan.routes for arrival_s in route.arrival_s]


def battery_wh(plan: Plan) -> float | None:
    """The full battery; None where it has no limit or the instance is unknown."""
    return plan.instance.drone.battery_wh if plan.instance else None


def battery_left(plan: Plan, route: Route) -> float | None:
    """The share of a full battery with which a route lands."""
    full_wh = battery_wh(plan)
    return None if full_wh is None or route.energy_wh is None else 1 - route.energy_wh / full_wh
