"""The report's charts over time: each drone's flight and battery, and the customers' waits."""

import math
from collections.abc import Iterator

import numpy as np

from pyomo_drp.problem.plan import Plan, Route
from pyomo_drp.report import wording
from pyomo_drp.report.layout import route_colours
from pyomo_drp.report.markup import Html, table, tag
from pyomo_drp.report.schedule import Stop, energy_curve, stops_of
from pyomo_drp.report.svg_map import round_step

_CLOCK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)
_LETTERS_ACROSS = 80  # That fit along a timeline.
_LOW_CHARGE = 0.05  # Of the battery, above its reserve.


def flights(plan: Plan) -> Html:
    """A row per drone on one time axis. A row opens to list its stops."""
    longest_s = max((route.duration_s or 0 for route in plan.routes), default=0)
    most_wh = wording.battery_wh(plan) or max((sum(r.leg_wh) for r in plan.routes), default=0)
    step_s = _clock_step(longest_s / 8)
    axis_s = max(longest_s, step_s)
    ticks = (
        tag("text", wording.clock(tick_s), x=f"{tick_s / axis_s:.2%}", y=14)
        for tick_s in np.arange(0, axis_s * 1.001, step_s)
    )
    gauge = "Energy used" if wording.battery_wh(plan) is None else "Battery left"
    head = tag(
        "div.flight.head",
        tag("span", "Route"),
        tag("span", "Hives"),
        tag("svg.axis", ticks if longest_s else None),
        tag("span", gauge if most_wh else None),
    )
    rows = (
        _flight(plan, number, colour, axis_s, most_wh)
        for number, colour in enumerate(route_colours(plan), 1)
    )
    return tag("div.flights", head, rows, style=f"--tick:{step_s / axis_s:.3%}")


def wait_histogram(waits_s: list[float]) -> Html:
    step_s = _clock_step(max(waits_s) / 14)
    counts = np.bincount((np.array(waits_s) // step_s).astype(int)).tolist()
    bars = (
        tag(
            "i",
            tag("span", count or None),
            style=f"height:{count / max(counts):.1%}",
            title=f"{wording.clock(place * step_s)} to {wording.clock((place + 1) * step_s)}: "
            + wording.counted(count, "customer"),
        )
        for place, count in enumerate(counts)
    )
    marks = (tag("span", wording.clock(share * len(counts) * step_s)) for share in (0, 0.5, 1))
    return tag("div.histogram", tag("div.bars", bars), tag("div.marks", marks))


def _clock_step(least_s: float) -> float:
    steps_s = (step_s for step_s in _CLOCK_STEPS_S if step_s >= least_s)
    return next(steps_s, None) or 3600 * round_step(least_s / 3600)


def _flight(plan: Plan, number: int, colour: str, axis_s: float, most_wh: float) -> Html:
    route = plan.routes[number - 1]
    stops = stops_of(plan, route)
    row = tag(
        "summary.flight",
        tag("span.number", number),
        tag("span.ends", route.launch, " \u2192 ", route.landing),
        tag("svg.track", _track(stops, axis_s))
        if all(stop.arrival_s is not None for stop in stops)
        else tag("span.ends", ", ".join(route.customers)),
        _battery(plan, route, most_wh),
    )
    listed = table([_stop_row(stop) for stop in stops], left=["Stop", "Site"])
    return tag("details", row, listed, style=f"--route:{colour}", data_route=number)


def _track(stops: list[Stop], axis_s: float) -> Iterator[Html]:
    shares = [(stop.arrival_s or 0) / axis_s for stop in stops]
    places = [f"{share:.2%}" for share in shares]
    yield tag("line.empty", x1=places[-2], x2=places[-1], y1=27, y2=27)
    yield tag("line", x1=0, x2=places[-2], y1=27, y2=27)
    yield tag("line.landing", x1=places[-1], x2=places[-1], y1=22, y2=32)
    free_from = -math.inf
    for stop, share, x in zip(stops[1:-1], shares[1:], places[1:], strict=False):
        hint = tag("title", f"{stop.site}: {wording.clock(share * axis_s)}")
        yield tag("circle", hint, cx=x, cy=27, r=5)
        name = wording.brief(stop.site)
        half = (len(name) + 0.5) / _LETTERS_ACROSS / 2
        centre = min(max(share, half - 0.02), 1.02 - half)
        if centre - half >= free_from:  # Otherwise the name would overprint the one before.
            yield tag("text", name, x=f"{centre:.2%}", y=16)
            free_from = centre + half


def _battery(plan: Plan, route: Route, most_wh: float) -> Html | None:
    """The charge from launch to landing, and the share left."""
    curve = energy_curve(plan, route)
    if curve is None or not most_wh:
        return None
    seconds, used_wh = curve
    left = wording.battery_left(plan, route)
    drop = used_wh / most_wh if left is not None else 1 - used_wh / most_wh
    corners = zip(100 * seconds / (seconds[-1] or 1), 100 * drop.clip(0, 1), strict=True)
    shapes = [
        tag("polygon", points=f"0,100 {' '.join(f'{x:.1f},{y:.1f}' for x, y in corners)} 100,100")
    ]
    reserve = plan.instance.drone.reserve if plan.instance and left is not None else 0
    if reserve:
        shapes.append(tag("rect", y=100 - 100 * reserve, width=100, height=100 * reserve))
    return tag(
        "span.battery.low" if left is not None and left < reserve + _LOW_CHARGE else "span.battery",
        tag("svg", shapes, viewBox="0 0 100 100", preserveAspectRatio="none"),
        tag("b", f"{used_wh[-1]:,.0f} Wh" if left is None else f"{left:z.0%}"),
        title=f"Uses {used_wh[-1]:,.1f} Wh",
    )


def _stop_row(stop: Stop) -> dict[str, str]:
    def figure(value: float | None, digits: int) -> str:
        return "" if value is None else f"{value:z,.{digits}f}"

    return {
        "Stop": stop.action.capitalize(),
        "Site": stop.site,
        "Time": "" if stop.arrival_s is None else wording.clock(stop.arrival_s),
        "Parcel kg": figure(stop.parcel_kg, 2),
        "Then on board kg": figure(stop.load_kg, 2),
        "Used Wh": figure(stop.energy_used_wh, 1),
        "Left Wh": figure(stop.battery_left_wh, 1),
    }
