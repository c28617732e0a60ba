"""A plan as plain text, for a terminal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple
from unicodedata import combining, east_asian_width

from pyomo_drp.problem.plan import Plan, Route
from pyomo_drp.report import wording
from pyomo_drp.report.batteries import battery_lines
from pyomo_drp.report.course import compared, hindsight_lines, replanning_lines
from pyomo_drp.report.gauges import battery_left, gauge_name
from pyomo_drp.report.punctuality import late_lines, priority_rows

_SCREENFUL = 40
NAME_COLUMNS = ("Group", "Launch", "Landing", "Customers", "Orders")
_GAUGES = ("Energy Wh", "Battery left", "Endurance left")


class TextTable(NamedTuple):
    """Rows of cells by their headings. The columns that are aligned `left` hold words."""

    rows: Sequence[Mapping[str, str]]
    left: Sequence[str] = ()


Block = str | TextTable  # A line, or a table.


def blocks_text(blocks: Iterable[Block]) -> str:
    parts = (table(b.rows, left=b.left) if isinstance(b, TextTable) else [b] for b in blocks)
    return "\n".join(line for lines in parts for line in lines)


def plan_text(plan: Plan, *, most_routes: int | None = None) -> str:
    """A summary and the trips still to fly. Under a screenful of those, the summary repeats."""
    to_fly = wording.numbered_routes_to_fly(plan)
    shown = dict(list(to_fly.items())[:most_routes])
    lines = [*_summary(plan), ""]
    if len(to_fly) < len(plan.routes):
        lines.append(f"Still to fly: {wording.trips([*to_fly.values()])}")
    lines += table(route_rows(plan, shown), left=NAME_COLUMNS)
    if len(shown) < len(to_fly):
        lines.append(wording.routes_left_out(len(to_fly) - len(shown)))
    lines += [*late_lines(plan), *wording.unserved_lines(plan), *replanning_lines(plan)]
    lines += battery_lines(plan)
    if plan.hindsight:
        by_priority = table(priority_rows(compared(plan)), left=["Priority", "Plan"])
        lines += ["", *by_priority, *hindsight_lines(plan)]
    for caution in wording.foresight_lines(plan):
        lines += ["", caution]
    if len(shown) > _SCREENFUL:
        lines += ["", *_summary(plan)]
    return "\n".join(lines).rstrip("\n")


def route_rows(plan: Plan, routes: Mapping[int, Route]) -> list[dict[str, str]]:
    """The cells of these routes by number, empty where the plan does not record a figure."""
    rows = [_route_row(plan, number, route) for number, route in routes.items()]
    if not wording.is_wide(plan):
        return rows
    waits_s = wording.waits_s(plan)
    heading = f"{wording.noun(plan).capitalize()}s"
    return [
        _widened(row, plan, route, waits_s, heading)
        for row, route in zip(rows, routes.values(), strict=True)
    ]


def _widened(
    row: dict[str, str],
    plan: Plan,
    route: Route,
    waits_s: dict[str, float],
    heading: str,
) -> dict[str, str]:
    def named(customer: str) -> str:
        if plan.instance is None:
            return customer
        order = plan.instance.customer(customer)
        pickup = wording.visit(order) if order.pickup_kg else ""
        return wording.called(plan, customer, pickup, wording.window(plan, order))

    timed = route.duration_s is not None
    waited_s = [waits_s[customer] for customer in route.customers if customer in waits_s]
    return {
        "Route": row["Route"],
        "Drone": str(route.drone),
        "Group": wording.printable(route.group or ""),
        "Launch": row["Launch"],
        "Leaves": wording.when(plan, route.launch_s) if timed else "",
        "Landing": row["Landing"],
        "Lands": wording.when(plan, route.landing_s) if timed else "",
        "Load kg": row["Load kg"],
        "Back kg": f"{route.load_kg[-1]:.2f}" if any(route.load_kg[-1:]) else "",
        **{name: row[name] for name in _GAUGES if name in row},
        "Longest wait": wording.clock(max(waited_s)) if waited_s else "",
        heading: wording.printable(" > ".join(map(named, route.customers))) or "(ferry flight)",
    }


def _route_row(plan: Plan, number: int, route: Route) -> dict[str, str]:
    left = battery_left(plan, route)
    return {
        "Route": str(number),
        "Launch": wording.printable(route.launch),
        "Landing": wording.printable(route.landing),
        "Load kg": f"{route.load_kg[0]:.2f}" if route.load_kg else "",
        "Energy Wh": "" if route.energy_wh is None else f"{route.energy_wh:.1f}",
        f"{gauge_name(plan)} left": "" if left is None else f"{left:z.0%}",
        "Last arrival": wording.clock(route.arrival_s[-1]) if route.arrival_s else "",
        "Customers": wording.printable(" > ".join(route.customers)),
    }


def table(rows: Sequence[Mapping[str, str]], *, left: Sequence[str] = ()) -> list[str]:
    """Aligned lines under a header, without the columns that are empty throughout."""
    if not rows:
        return []
    columns = []
    for name in rows[0]:
        cells = [name, *(row[name] for row in rows)]
        if any(cells[1:]):
            width = max(map(_width, cells))
            padded = ((cell, " " * (width - _width(cell))) for cell in cells)
            columns.append([cell + pad if name in left else pad + cell for cell, pad in padded])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]


def _summary(plan: Plan) -> list[str]:
    latency = f"Total waiting time (latency): {plan.latency_s:.2f} s"
    if waits_s := wording.waits_s(plan).values():
        mean = wording.clock(sum(waits_s) / len(waits_s))
        longest = wording.clock(max(waits_s))
        latency += f"; mean wait {mean}, longest {longest}"
    return [
        f"{wording.title(plan)}: {wording.extent(plan)}",
        *wording.group_lines(plan),
        *wording.objective_lines(plan),
        latency,
        ". ".join(wording.proof(plan)),
        *wording.hive_lines(plan),
    ]


def _width(text: str) -> int:
    return sum(1 + (east_asian_width(c) in "WF") for c in text if not combining(c))
