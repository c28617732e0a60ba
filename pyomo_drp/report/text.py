"""A plan as plain text, for a terminal."""

from collections.abc import Mapping, Sequence
from unicodedata import combining, east_asian_width

from pyomo_drp.problem.plan import Plan, Route
from pyomo_drp.report import wording

_MOST_ROUTES = 50
_NAME_COLUMNS = ("Launch", "Landing", "Customers")


def plan_text(plan: Plan) -> str:
    """A summary and a table of routes. A long table is cut, and says so."""
    lines = [f"{wording.title(plan)}: {wording.extent(plan)}"]
    lines.append(f"Total waiting time (latency): {plan.latency_s:.2f} s")
    if waits_s := wording.waits_s(plan):
        mean, longest = wording.clock(sum(waits_s) / len(waits_s)), wording.clock(max(waits_s))
        lines[-1] += f"; mean wait {mean}, longest {longest}"
    lines += [". ".join(wording.proof(plan)), ""]
    shown = enumerate(plan.routes[:_MOST_ROUTES], 1)
    lines += table([route_row(plan, *numbered) for numbered in shown], left=_NAME_COLUMNS)
    if len(plan.routes) > _MOST_ROUTES:
        rest = wording.counted(len(plan.routes) - _MOST_ROUTES, "more route")
        lines.append(f"... and {rest}. Write the plan to a .csv, .xlsx or .html file to see all.")
    return "\n".join(lines)


def route_row(plan: Plan, number: int, route: Route) -> dict[str, str]:
    """The cells of one route, empty where the plan does not record a figure."""
    left = wording.battery_left(plan, route)
    return {
        "Route": str(number),
        "Launch": wording.printable(route.launch),
        "Landing": wording.printable(route.landing),
        "Load kg": f"{route.load_kg[0]:.2f}" if route.load_kg else "",
        "Energy Wh": "" if route.energy_wh is None else f"{route.energy_wh:.1f}",
        "Battery left": "" if left is None else f"{left:z.0%}",
        "Last arrival": wording.clock(route.arrival_s[-1]) if route.arrival_s else "",
        "Customers": wording.printable(" > ".join(route.customers)),
    }


def table(rows: Sequence[Mapping[str, str]], *, left: Sequence[str] = ()) -> list[str]:
    """Aligned lines under a header, without the columns that are empty throughout."""
    columns = []
    for name in rows[0] if rows else ():
        cells = [name, *(row[name] for row in rows)]
        if any(cells[1:]):
            width = max(map(_width, cells))
            padded = ((cell, " " * (width - _width(cell))) for cell in cells)
            columns.append([cell + pad if name in left else pad + cell for cell, pad in padded])
    return ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]


def _width(text: str) -> int:
    return sum(1 + (east_asian_width(c) in "WF") for c in text if not combining(c))
