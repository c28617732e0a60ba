"""The report's charts over time: each drone's day and battery, and the customers' waits."""

import math
from collections.abc import Iterator
from itertools import cycle

import numpy as np

from pyomo_drp.problem.plan import Plan, Route, days_of
from pyomo_drp.problem.sites import Customer
from pyomo_drp.report import wording
from pyomo_drp.report.colours import drone_colours
from pyomo_drp.report.curves import energy_curve
from pyomo_drp.report.schedule import idle_s, site_of, stops_of
from pyomo_drp.report.web.markup import Html, table, tag
from pyomo_drp.report.web.svg_map import round_step

_CLOCK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)
_UNITS = (("hours", 3600), ("minutes", 60), ("seconds", 1))
_LETTERS_ACROSS = 80  # That fit along a timeline.
_BUSY_TRIPS = 4  # In a longer day, the dots shrink.
_PLAIN_ORDER = Customer("plain")
_WORDS = ("Stop", "Site", "Window")
_LOW_CHARGE = 0.05  # Of the battery, above its reserve.


def flights(plan: Plan) -> Html:
    """A row per drone on one time axis. A row opens to list its stops."""
    longest_s = max((route.landing_s for route in plan.routes), default=0)
    wide, days, waits_s = wording.is_wide(plan), days_of(plan.routes), wording.waits_s(plan)
    most_wh = wording.battery_wh(plan) or max((sum(r.leg_wh) for r in plan.routes), default=0)
    step_s = _clock_step(longest_s / 8)
    axis_s = max(longest_s, step_s)
    start_s = plan.instance.day_start_s if plan.instance else None
    first_s = -(start_s or 0) % step_s  # Ticks fall on round times of the clock.
    ticks = (
        tag("text", _tick(plan, tick_s, step_s), x=f"{tick_s / axis_s:.2%}", y=14)
        for tick_s in np.arange(first_s, axis_s * 1.001, step_s)
    )
    unit = "Time of day"
    if start_s is None:
        unit = (
            f"{_unit(step_s)[0].capitalize()} from {'the start of the day' if wide else 'launch'}"
        )
    gauge = "Energy used" if wording.battery_wh(plan) is None else "Battery left"
    if len(days) < len(plan.routes):
        gauge += ", worst trip"
    head = tag(
        "div.flight.head",
        tag("span", "Drone" if wide else "Route"),
        tag("span", "Hives"),
        tag("div", tag("div.unit", unit), tag("svg.axis", ticks)) if longest_s else tag("div"),
        tag("span", gauge if most_wh else None),
    )
    rows = (
        tag(
            "details",
            _summary(plan, days[drone], axis_s, most_wh),
            tag(
                "div.stops",
                table(_stop_rows(plan, days[drone], waits_s if wide else None), left=_WORDS),
            ),
            style=f"--route:{colour}",
            data_route=drone,
        )
        for drone, colour in drone_colours(plan).items()
    )
    busy = any(len(day) > _BUSY_TRIPS for day in days.values())
    # A background's position is a share of the room that its tile leaves.
    grid = f"--tick:{step_s / axis_s:.3%};--first:{first_s / (axis_s - step_s or 1):.3%}"
    return tag("div.flights" + ".busy" * busy, head, rows, style=grid)


def _unit(step_s: float) -> tuple[str, int]:
    """The largest unit in which the ticks are whole numbers, and its seconds."""
    return next(unit for unit in _UNITS if step_s >= unit[1])


def _tick(plan: Plan, tick_s: float, step_s: float) -> str:
    if wording.has_clock(plan):
        return wording.when(plan, tick_s, brief=True)
    return f"{tick_s / _unit(step_s)[1]:g}"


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
    unit, unit_s = _unit(step_s)
    marks = (
        tag("span", f"{share * len(counts) * step_s / unit_s:g} {unit}" if share else "0")
        for share in (0, 0.5, 1)
    )
    return tag("div.histogram", tag("div.bars", bars), tag("div.marks", marks))


def _clock_step(least_s: float) -> float:
    steps_s = (step_s for step_s in _CLOCK_STEPS_S if step_s >= least_s)
    return next(steps_s, None) or 3600 * round_step(least_s / 3600)


def _summary(plan: Plan, day: list[Route], axis_s: float, most_wh: float) -> Html:
    timed = all(stop.arrival_s is not None for route in day for stop in stops_of(plan, route))
    trips = f", {len(day)} trips" if day[1:] else None
    return tag(
        "summary.flight",
        tag("span.number", day[0].drone),
        tag("span.ends", day[0].launch, " \u2192 ", day[-1].landing, trips),
        tag("svg.track", _track(plan, day, axis_s))
        if timed
        else tag("span.ends", ", ".join(c for route in day for c in route.customers)),
        _battery(plan, day, most_wh),
    )


def _track(plan: Plan, day: list[Route], axis_s: float) -> Iterator[Html]:
    def line(kind: str, from_s: float, to_s: float, y1: int = 27, y2: int | None = None) -> Html:
        x1, x2 = (f"{min(seconds / axis_s, 1):.2%}" for seconds in (from_s, to_s))
        return tag(kind, x1=x1, x2=x2, y1=y1, y2=y2 or y1)

    deliveries: list[tuple[str, float]] = []
    for route in day:
        last_s = max(route.arrival_s, default=route.launch_s)
        yield line("line.empty", last_s, route.landing_s)
        yield line("line", route.launch_s, last_s)
        for stood_s, arrival_s in zip(idle_s(plan, route)[1:], route.arrival_s, strict=False):
            if stood_s:
                yield line("line.idle", arrival_s - stood_s, arrival_s)
        yield line("line.landing", route.landing_s, route.landing_s, 22, 32)
        deliveries += zip(route.customers, route.arrival_s, strict=True)
    windows = (plan.instance.customer(site) for site, _ in deliveries if plan.instance)
    for lane, customer in zip(cycle((34, 37, 40)), (c for c in windows if wording.window(plan, c))):
        due_s = math.inf if customer.due_s is None else customer.due_s
        yield line("line.window", customer.waits_from_s, due_s, lane)
    yield from _dots(plan, deliveries, axis_s)


def _dots(plan: Plan, deliveries: list[tuple[str, float]], axis_s: float) -> Iterator[Html]:
    free_from = -math.inf
    for site, arrival_s in deliveries:
        share, hint = arrival_s / axis_s, tag("title", f"{site}: {wording.when(plan, arrival_s)}")
        yield tag("circle", hint, cx=f"{share:.2%}", cy=27, r=5)
        name = wording.brief(site)
        half = (len(name) + 0.5) / _LETTERS_ACROSS / 2
        centre = min(max(share, half - 0.02), 1.02 - half)
        if centre - half >= free_from:  # Otherwise the name would overprint the one before.
            yield tag("text", name, x=f"{centre:.2%}", y=16)
            free_from = centre + half


def _battery(plan: Plan, day: list[Route], most_wh: float) -> Html | None:
    """The charge from each launch to its landing, and the share left after the hardest trip."""
    curves = [curve for route in day if (curve := energy_curve(plan, route))]
    if len(curves) < len(day) or not most_wh:
        return None
    left = wording.battery_left(plan, max(day, key=lambda route: sum(route.leg_wh)))
    first_s, worst_wh = day[0].launch_s, max(curve.used_wh[-1] for curve in curves)
    shapes = []
    for seconds, used_wh, _ in curves:
        drop = used_wh / most_wh if left is not None else 1 - used_wh / most_wh
        xs = 100 * (seconds - first_s) / (day[-1].landing_s - first_s or 1)
        corners = zip([xs[0], *xs, xs[-1]], [100, *100 * drop.clip(0, 1), 100], strict=True)
        shapes.append(tag("polygon", points=" ".join(f"{x:.1f},{y:.1f}" for x, y in corners)))
    reserve = plan.instance.drone.reserve if plan.instance and left is not None else 0
    if reserve:
        shapes.append(tag("rect", y=100 - 100 * reserve, width=100, height=100 * reserve))
    return tag(
        "span.battery.low" if left is not None and left < reserve + _LOW_CHARGE else "span.battery",
        tag("svg", shapes, viewBox="0 0 100 100", preserveAspectRatio="none"),
        tag("b", f"{worst_wh:,.0f} Wh" if left is None else f"{left:z.0%}"),
        title=f"Uses {'up to ' * (len(day) > 1)}{worst_wh:,.1f} Wh",
    )


def _stop_rows(
    plan: Plan, day: list[Route], waits_s: dict[str, float] | None
) -> list[dict[str, str]]:
    """Waits are left out where they are the times over again."""

    def figure(value: float | None, digits: int) -> str:
        return "" if value is None else f"{value:z,.{digits}f}"

    return [
        {
            "Trip": str(trip) if day[1:] and not stop.stop else "",
            "Stop": stop.action.capitalize(),
            "Site": stop.site,
            "Time": "" if stop.arrival_s is None else wording.when(plan, stop.arrival_s),
            "Wait": _time(waits_s.get(stop.site) if waits_s else None),
            **order_cells(plan, stop.site),
            "On the ground": _time(stood_s or None),
            "Parcel kg": figure(stop.parcel_kg, 2),
            "Then on board kg": figure(stop.load_kg, 2),
            "Used Wh": figure(stop.energy_used_wh, 1),
            "Left Wh": figure(stop.battery_left_wh, 1),
        }
        for trip, route in enumerate(day, 1)
        for stop, stood_s in zip(stops_of(plan, route), idle_s(plan, route), strict=True)
    ]


def order_cells(plan: Plan, site_id: str) -> dict[str, str]:
    """An order's terms, each empty where it is the default or the site is a hive."""
    site = site_of(plan, site_id)
    order = site if isinstance(site, Customer) else _PLAIN_ORDER
    return {
        "Released": wording.when(plan, order.release_s, brief=True) if order.release_s else "",
        "Window": wording.window(plan, order),
        "Priority": "" if order.priority == 1 else f"{order.priority:g}",
    }


def _time(seconds: float | None) -> str:
    return "" if seconds is None else wording.clock(seconds)
