"""A plan as plain text, for a terminal."""

from collections.abc import Mapping, Sequence
from unicodedata import combining, east_asian_width

from pyomo_drp.problem.plan import Plan, Route
from pyomo_drp.report import wording

_SCREENFUL = 40
NAME_COLUMNS = ("Launch", "Landing", "Customers")


def plan_text(plan: Plan, *, most_routes: int | None = None) -> str:
    """A summary and a table of routes. Under a table that fills a screen, the summary repeats."""
    shown = plan.routes[:most_routes]
    rows = [route_row(plan, number, route) for number, route in enumerate(shown, 1)]
    lines = [*_summary(plan), "", *table(rows, left=NAME_COLUMNS)]
    if len(shown) < len(plan.routes):
        lines.append(wording.routes_left_out(len(plan.routes) - len(shown)))
    if len(shown) > _SCREENFUL:
        lines += ["", *_summary(plan)]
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


def _summary(plan: Plan) -> list[str]:
    latency = f"Total waiting time (latency): {plan.latency_s:.2f} s"
    if waits_s := wording.waits_s(plan):
        mean, longest = wording.clock(sum(waits_s) / len(waits_s)), wording.clock(max(waits_s))
        latency += f"; mean wait {mean}, longest {longest}"
    return [
        f"{wording.title(plan)}: {wording.extent(plan)}",
        latency,
        ". ".join(wording.proof(plan)),
    ]


def _width(text: str) -> int:
    return sum(1 + (east_asian_width(c) in "WF") for c in text if not combining(c))
