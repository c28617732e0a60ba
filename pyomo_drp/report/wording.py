"""The words and figures that every form of report shares."""

import math
import re
from collections.abc import Callable, Sequence

from pyomo_drp.formats.instance_json import version_of
from pyomo_drp.formats.messages import Note
from pyomo_drp.phrases import abridged
from pyomo_drp.problem import evaluation
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route, days_of, deliveries_s, open_hives, served_by
from pyomo_drp.problem.sites import Customer

_MOST_UNSERVED = 30  # So many are named in a line of text,
_MOST_HIVES = 20  # and so many hives.
VISITS = (DELIVER := "deliver", COLLECT := "collect", BOTH_WAYS := "deliver and collect")
FORESIGHT = (
    "This plan assumes that every order is known in advance, even one that is released later."
)
KNOWN_IN_ADVANCE = f"{FORESIGHT} `pyomo-drp replay` flies the day as it would really go."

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


def span(seconds: float | None) -> str:
    """A duration in words, which no reader can take for a time of day; empty for None."""
    if seconds is None:
        return ""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes:,} min {second:02} s" if minutes else f"{second} s"


def has_places(plan: Plan) -> bool:
    return plan.instance is not None and any(order.place for order in plan.instance.customers)


def has_pickups(plan: Plan) -> bool:
    return plan.instance is not None and plan.instance.has_pickups


def visit(customer: Customer) -> str:
    """What the drone does at a customer: one of `VISITS`."""
    if not customer.pickup_kg:
        return DELIVER
    return BOTH_WAYS if customer.delivers else COLLECT


def loaded_lines(plan: Plan) -> str:
    """What a map's legend calls its solid lines."""
    return "Deliveries and pickups" if has_pickups(plan) else "Deliveries"


def noun(plan: Plan) -> str:
    """What is counted. Where orders name places, a place is the customer, and may order often."""
    return "order" if has_places(plan) else "customer"


def place_of(plan: Plan, site_id: str) -> str | None:
    """The place that an order names; None for a hive, or with no instance."""
    if (instance := plan.instance) is None or site_id not in instance.site_index:
        return None
    return getattr(instance.sites[instance.site_index[site_id]], "place", None)


def called(plan: Plan, site_id: str, *notes: str) -> str:
    """A site's id, or an order's place with its id, and any notes: "Hill Road (C1, by 09:00)"."""
    name, *rest = filter(None, (place_of(plan, site_id), site_id, *notes))
    return f"{name} ({', '.join(rest)})" if rest else name


def when(plan: Plan, seconds: float, *, brief: bool = False) -> str:
    """A moment: the time of day if the day has a start, or else the time since it started."""
    return (plan.instance and plan.instance.clock_time(seconds, brief=brief)) or clock(seconds)


def has_clock(plan: Plan) -> bool:
    return plan.instance is not None and plan.instance.day_start is not None


def has_groups(plan: Plan) -> bool:
    return bool(group_names(plan))


def group_names(plan: Plan) -> list[str]:
    """The instance's groups, whether or not they fly; or else those that the routes name."""
    names = plan.instance.fleet if plan.instance else dict.fromkeys(r.group for r in plan.routes)
    return [name for name in names if name is not None]


def of_group(route: Route) -> str:
    """What follows a drone's number to name its group, if it has one."""
    return "" if route.group is None else f" ({brief(route.group)})"


def foresight_lines(plan: Plan) -> list[str]:
    """A caution for a day with release times, which looks like one whose orders come in live."""
    customers = plan.instance.customers if plan.instance else ()
    later = not is_over(plan) and any(customer.release_s > plan.now_s for customer in customers)
    return [KNOWN_IN_ADVANCE] if later else []


def is_over(plan: Plan) -> bool:
    """Whether every trip has launched, as in a replayed day."""
    return plan.now_s > max((route.launch_s for route in plan.routes), default=math.inf)


def title(plan: Plan) -> str:
    return printable(plan.instance.name) if plan.instance and plan.instance.name else "Drone plan"


def is_wide(plan: Plan) -> bool:
    """Whether outputs show days, windows and costs: where a file would need version 2."""
    return plan.version > 1 or (plan.instance is not None and version_of(plan.instance) > 1)


def is_latency(plan: Plan) -> bool:
    """Whether the objective is the plain latency."""
    if plan.instance is not None:
        return plan.instance.minimises_latency
    return (plan.objective, plan.lower_bound) == (plan.latency_s, plan.lower_bound_s)


def extent(plan: Plan) -> str:
    """How many customers, drones and hives a plan has; and trips and unserved orders, if any."""
    drones = len(days_of(plan.routes))
    left_out = unserved(plan)
    served = [site for route in plan.routes for site in route.customers]
    places = {place_of(plan, site) for site in served}
    to_places = f" to {counted(len(places), 'place')}" if served and all(places) else ""
    counts = [
        counted(len(served), noun(plan)) + to_places,
        counted(drones, "drone"),
        trips(plan.routes) if len(plan.routes) > drones else "",
        counted(len(hives_open(plan)), "hive"),
        f"{len(left_out):,} unserved" if left_out else "",
    ]
    return ", ".join(filter(None, counts))


def trips(routes: Sequence[Route]) -> str:
    """How many trips there are, and how many of those are ferry flights."""
    ferries = sum(not route.customers for route in routes)
    text = counted(len(routes), "trip")
    return f"{text} ({counted(ferries, 'ferry flight')})" if ferries else text


def hives_open(plan: Plan) -> set[str]:
    """A plan without its instance knows only of those from which a trip launches."""
    opened = open_hives(plan.instance, plan.routes) if plan.instance else ()
    return {*opened, *(route.launch for route in plan.routes)}


def group_extent(plan: Plan, name: str | None) -> str:
    """How many of a group's drones fly, and their orders and trips."""
    routes = [route for route in plan.routes if route.group == name]
    flying = len(days_of(routes))
    drones = counted(flying, "drone")
    if plan.instance is not None:
        drones = f"{flying:,} of {counted(plan.instance.fleet[name].count, 'drone')}"
    counts = [
        drones,
        counted(len(served_by(routes)), noun(plan)) if routes else "",
        trips(routes) if len(routes) > flying else "",
    ]
    return ", ".join(filter(None, counts))


def group_lines(plan: Plan) -> list[str]:
    return [f"Group {printable(name)}: {group_extent(plan, name)}" for name in group_names(plan)]


def unserved(plan: Plan) -> Sequence[str]:
    """The customers left out. The routes have the last word, as a file's own list may be wrong."""
    if plan.instance is None:
        return plan.unserved
    served = served_by(plan.routes)
    return [customer.id for customer in plan.instance.customers if customer.id not in served]


def unserved_lines(plan: Plan) -> list[str]:
    """A line that names the unserved customers, and one for each that no plan could serve."""
    names = [called(plan, site) for site in unserved(plan)]
    named = ", ".join(map(printable, abridged(names, _MOST_UNSERVED)))
    lines = [f"Unserved: {named}"] if named else []
    reasons = (f"  {called(plan, site)} is {why}" for site, why in plan.reasons.items())
    return [*lines, *map(printable, reasons)]


def reason(plan: Plan, site: str) -> str:
    """Why a customer is unserved; empty where the plan cannot tell."""
    optional = plan.instance is not None and plan.instance.customer(site).skip_cost is not None
    return plan.reasons.get(site, "left out at its skip cost" if optional else "")


def numbered_routes_to_fly(plan: Plan) -> dict[int, Route]:
    """By their numbers in the plan. Of a day that is over, as a replayed one is, these are all."""
    from_s = 0 if is_over(plan) and not plan.changes else plan.now_s
    return {n: route for n, route in enumerate(plan.routes, 1) if route.launch_s >= from_s}


def open_hive_names(plan: Plan) -> str:
    opened = hives_open(plan)
    in_order = [hive.id for hive in plan.instance.hives] if plan.instance else sorted(opened)
    return printable(", ".join(abridged([h for h in in_order if h in opened], _MOST_HIVES)))


def hive_lines(plan: Plan) -> list[str]:
    if not (names := open_hive_names(plan)):
        return []
    heading = "Open hives" if len(hives_open(plan)) > 1 else "Open hive"
    return [f"{heading}: {names}"]


def priority(plan: Plan, weight: float) -> str:
    """A priority in the words of the sheet that gave it, or else as its weight."""
    known = plan.instance.priority_words if plan.instance else ()
    words = [word for word, its_weight in known if its_weight == weight]
    return printable(" / ".join(words)) or f"{weight:g}"


def objective_parts(plan: Plan) -> dict[str, float]:
    """What the objective pays for, less what costs nothing; empty without the instance."""
    parts = evaluation.cost_parts(plan.instance, plan.routes) if plan.instance else {}
    return {name: float(cost) for name, cost in parts.items() if cost}


def objective_lines(plan: Plan) -> list[str]:
    """A line with the objective and its parts, unless it is the latency."""
    if is_latency(plan):
        return []
    parts = ", ".join(f"{name} {cost:.2f}" for name, cost in objective_parts(plan).items())
    return [f"Objective: {plan.objective:.2f}{parts and f' ({parts})'}"]


def window(plan: Plan, customer: Customer) -> str:
    """When a visit may start, and when its pickup must be back; empty if at any time."""
    parts = [_visit_window(plan, customer)]
    if customer.return_by_s is not None:
        parts.append(f"back by {when(plan, customer.return_by_s, brief=True)}")
    return ", ".join(filter(None, parts))


def _visit_window(plan: Plan, customer: Customer) -> str:
    opens = when(plan, customer.ready_s, brief=True)
    if customer.due_s is None:
        return f"from {opens}" if customer.ready_s else ""
    return f"{f'{opens} to' if customer.ready_s else 'by'} {when(plan, customer.due_s, brief=True)}"


def remarks(plan: Plan) -> tuple[str, ...]:
    """What was ignored or assumed when the plan's input was read, with mere notes last."""
    told = plan.instance.remarks if plan.instance else ()
    return tuple(sorted(told, key=lambda remark: isinstance(remark, Note)))


def routes_left_out(count: int) -> str:
    return f"... and {counted(count, 'more route')}; a .csv, .xlsx or .html file lists all."


def proof(plan: Plan) -> tuple[str, str]:
    """What is proven about a plan: a verdict, and what it means."""
    plain = is_latency(plan)
    better = "less total waiting time" if plain else "a lower objective"
    if plan.status == "optimal":
        return "Proven optimal", f"No plan has {better}."
    if is_over(plan) and plan.gap is None:
        return "Replayed", "Each order was unknown until its release. Nothing has really flown."
    if plan.gap is None or plan.lower_bound is None:
        return "Feasible, not proven optimal", f"A plan with {better} may exist."
    # Both figures are claims of proof, so each is rounded to the side where it stays true.
    percent = math.ceil(round(plan.gap * 10_000, 9)) / 100
    bound = (
        f"less than {math.floor(plan.lower_bound * 10) / 10:,.1f} s of total waiting time"
        if plain
        else f"an objective below {math.floor(plan.lower_bound * 100) / 100:,.2f}"
    )
    return f"Feasible, at most {percent:.2f}% left to gain", f"No plan has {bound}."


def waits_s(plan: Plan) -> dict[str, float]:
    """Each served customer's wait; empty where the plan cannot tell them."""
    if plan.instance is not None:
        return by_customer(plan, evaluation.waits_s)
    # Only the instance knows when a wait starts and ends, but the latency shows the plain case.
    arrivals_s = deliveries_s(plan.routes)
    is_plain = math.isclose(sum(arrivals_s.values()), plan.latency_s, rel_tol=1e-4)
    return arrivals_s if is_plain else {}


def by_customer(
    plan: Plan, seconds_of: Callable[[Instance, Route], Sequence[float]]
) -> dict[str, float]:
    """A figure for each customer of the routes that have their times."""
    if (instance := plan.instance) is None:
        return {}
    timed = (route for route in plan.routes if len(route.arrival_s) == len(route.customers))
    return {
        customer: seconds
        for route in timed
        for customer, seconds in zip(route.customers, seconds_of(instance, route), strict=True)
    }
