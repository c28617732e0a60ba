"""The report's charts over time: each drone's day and battery, and the customers' waits."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import cycle

import numpy as np

from pyomo_drp.problem.plan import Plan, Route, days_of
from pyomo_drp.problem.sites import Customer
from pyomo_drp.report import wording
from pyomo_drp.report.colours import drone_colours
from pyomo_drp.report.curves import Curve, gauge_curve
from pyomo_drp.report.gauges import Gauge, gauge_name, gauge_of, gauges_of
from pyomo_drp.report.layout import returns_empty
from pyomo_drp.report.punctuality import LateOrder, late_orders
from pyomo_drp.report.schedule import Stop, idle_s, site_of, stops_of
from pyomo_drp.report.web.markup import Html, table, tag
from pyomo_drp.report.web.svg_map import round_step

_CLOCK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)
_UNITS = (("hours", 3600), ("minutes", 60), ("seconds", 1))
_LETTERS_ACROSS = 80  # That fit along a timeline.
_BUSY_TRIPS = 4  # In a longer day, the dots shrink.
_CROWDED_TRIPS = 30  # In a longer day, names and landings would hide the flights.
_PLAIN_ORDER = Customer("plain")
# These cells hold no figures.
ORDER_WORDS = ("Window", "Priority", "Parcel at", "Back to", "Only by")
_LOW_CHARGE = 0.05  # Of the battery or the endurance, above its reserve.


def flights(plan: Plan) -> Html:
    """A row per drone on one time axis. A row opens to list its stops."""
    longest_s = max((route.landing_s for route in plan.routes), default=0)
    days = days_of(plan.routes)
    waits_s = wording.waits_s(plan) if wording.is_wide(plan) else None
    unlimited = (route for route in plan.routes if not gauge_of(plan, route).limited)
    most_wh = max((sum(route.leg_wh) for route in unlimited), default=0)
    late = late_orders(plan)
    step_s = _clock_step(longest_s / 8)
    axis_s = max(longest_s, step_s)
    start_s = plan.instance.day_start_s if plan.instance else None
    first_s = -(start_s or 0) % step_s  # Ticks fall on round times of the clock.
    axis = _axis(plan, first_s, step_s, axis_s) if longest_s else tag("div")
    gauges = gauges_of(plan)
    heading, mixed = _gauge_heading(gauges, gauge_name(plan))
    head = _head(plan, axis, heading if most_wh or gauges != {Gauge()} else None)
    rows = (
        tag(
            "details",
            _summary(plan, days[drone], axis_s, late, _battery(plan, days[drone], most_wh, mixed)),
            tag(
                "div.stops",
                table(
                    _stop_rows(plan, days[drone], waits_s, late),
                    left=["Stop", "Site", *ORDER_WORDS],
                ),
            ),
            style=f"--route:{colour}",
            data_route=drone,
        )
        for drone, colour in drone_colours(plan).items()
    )
    # A background's position is a share of the room that its tile leaves.
    grid = f"--tick:{step_s / axis_s:.3%};--first:{first_s / (axis_s - step_s or 1):.3%}"
    return tag("div.flights" + _density(plan), head, rows, style=grid)


def _axis(plan: Plan, first_s: float, step_s: float, axis_s: float) -> Html:
    ticks = (
        tag("text", _tick(plan, tick_s, step_s), x=f"{tick_s / axis_s:.2%}", y=14)
        for tick_s in np.arange(first_s, axis_s * 1.001, step_s)
    )
    unit = "Time of day"
    if not wording.has_clock(plan):
        start = "the start of the day" if wording.is_wide(plan) else "launch"
        unit = f"{_unit(step_s)[0].capitalize()} from {start}"
    return tag("div", tag("div.unit", unit), tag("svg.axis", ticks))


def _head(plan: Plan, axis: Html, gauge_heading: str | None) -> Html:
    if gauge_heading and len(days_of(plan.routes)) < len(plan.routes):
        gauge_heading += ", worst trip"
    return tag(
        "div.flight.head",
        tag("span", "Drone" if wording.is_wide(plan) else "Route"),
        tag("span", "Group and hives" if wording.has_groups(plan) else "Hives"),
        axis,
        tag("span", gauge_heading),
    )


def _density(plan: Plan) -> str:
    """The classes that thin out the marks of a long day."""
    most_trips = max(map(len, days_of(plan.routes).values()), default=0)
    limits = {".busy": _BUSY_TRIPS, ".crowded": _CROWDED_TRIPS}
    return "".join(name for name, limit in limits.items() if most_trips > limit)


def _gauge_heading(gauges: set[Gauge], name: str) -> tuple[str, bool]:
    """The last column's heading, and whether it holds figures of different kinds."""
    kinds = {f"{name} left" if gauge.limited else "Energy used" for gauge in gauges}
    return ("Battery", True) if len(kinds) > 1 else (kinds.pop(), False)


def _unit(step_s: float) -> tuple[str, int]:
    """The largest unit in which the ticks are whole numbers, and its seconds."""
    return next(unit for unit in _UNITS if step_s >= unit[1])


def _tick(plan: Plan, tick_s: float, step_s: float) -> str:
    if wording.has_clock(plan):
        return wording.when(plan, tick_s, brief=True)
    return f"{tick_s / _unit(step_s)[1]:g}"


def wait_histogram(waits_s: list[float], noun: str) -> Html:
    step_s = _clock_step(max(waits_s) / 14)
    counts = np.bincount((np.array(waits_s) // step_s).astype(int)).tolist()
    bars = (
        tag(
            "i",
            tag("span", count or None),
            style=f"height:{count / max(counts):.1%}",
            title=f"{wording.clock(place * step_s)} to {wording.clock((place + 1) * step_s)}: "
            + wording.counted(count, noun),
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


def _summary(
    plan: Plan, day: list[Route], axis_s: float, late: dict[str, LateOrder], battery: Html | None
) -> Html:
    timed = all(stop.arrival_s is not None for route in day for stop in stops_of(plan, route))
    trips = f", {len(day)} trips" if day[1:] else None
    group = None if day[0].group is None else tag("b", day[0].group)
    return tag(
        "summary.flight",
        tag("span.number", day[0].drone),
        tag("span.ends", group, day[0].launch, " \u2192 ", day[-1].landing, trips),
        tag("svg.track", _track(plan, day, axis_s, late))
        if timed
        else tag("span.ends", ", ".join(c for route in day for c in route.customers)),
        battery,
    )


def _track(
    plan: Plan, day: list[Route], axis_s: float, late: dict[str, LateOrder]
) -> Iterator[Html]:
    for from_s, to_s in off_shift_s(plan, day[0], axis_s):
        x = f"{from_s / axis_s:.2%}"
        width = f"{(to_s - from_s) / axis_s:.2%}"
        yield tag("rect.off", tag("title", "Off shift"), x=x, width=width, height="100%")
    deliveries: list[tuple[str, float]] = []
    for route in day:
        yield from _trip_lines(plan, route, axis_s)
        deliveries += zip(route.customers, route.arrival_s, strict=True)
    orders = (plan.instance.customer(site) for site, _ in deliveries if plan.instance)
    with_windows = (order for order in orders if wording.window(plan, order))
    for lane, order in zip(cycle((34, 37, 40)), with_windows):
        due_s = min(
            (s for s in (order.due_s, order.return_by_s) if s is not None), default=math.inf
        )
        yield _line(axis_s, "line.window", order.waits_from_s, due_s, (lane, lane))
    yield from _dots(plan, deliveries, axis_s, late)


def _trip_lines(plan: Plan, route: Route, axis_s: float) -> Iterator[Html]:
    line = partial(_line, axis_s)
    if route.customers:
        homeward = "line.empty" if returns_empty(route) else "line"
        yield line(homeward, route.arrival_s[-1], route.landing_s)
        yield line("line", route.launch_s, route.arrival_s[-1])
    else:
        hint = f"Ferry flight from {route.launch} to {route.landing}"
        yield line("line.ferry", route.launch_s, route.landing_s, hint=hint)
    for stood_s, arrival_s in zip(idle_s(plan, route)[1:], route.arrival_s, strict=False):
        if stood_s:
            yield line("line.idle", arrival_s - stood_s, arrival_s)
    yield line("line.landing", route.landing_s, route.landing_s, (22, 32))


def _line(
    axis_s: float,
    kind: str,
    from_s: float,
    to_s: float,
    heights: tuple[int, int] = (27, 27),
    hint: str = "",
) -> Html:
    x1, x2 = (f"{min(seconds / axis_s, 1):.2%}" for seconds in (from_s, to_s))
    y1, y2 = heights
    return tag(kind, hint and tag("title", hint), x1=x1, x2=x2, y1=y1, y2=y2)


def off_shift_s(plan: Plan, route: Route, end_s: float) -> list[tuple[float, float]]:
    """The stretches up to `end_s` in which a route's group may not fly."""
    if plan.instance is None or route.group is None:
        return []
    group = plan.instance.fleet[route.group]
    stretches_s = (0.0, group.from_s), (group.until_s or end_s, end_s)
    return [(from_s, to_s) for from_s, to_s in stretches_s if from_s < to_s]


def _dots(
    plan: Plan, deliveries: list[tuple[str, float]], axis_s: float, late: dict[str, LateOrder]
) -> Iterator[Html]:
    free_from = -math.inf
    for site, arrival_s in deliveries:
        share = arrival_s / axis_s
        hint = f"{wording.called(plan, site)}: {wording.when(plan, arrival_s)}"
        kind, hint = (
            ("circle.late", f"{hint}, {late[site].words}") if site in late else ("circle", hint)
        )
        yield tag(kind, tag("title", hint), cx=f"{share:.2%}", cy=27, r=5)
        name = wording.brief(wording.place_of(plan, site) or site)
        half = (len(name) + 0.5) / _LETTERS_ACROSS / 2
        centre = min(max(share, half - 0.02), 1.02 - half)
        if centre - half >= free_from:  # Otherwise the name would overprint the one before.
            yield tag("text", name, x=f"{centre:.2%}", y=16)
            free_from = centre + half


def _battery(plan: Plan, day: list[Route], most_wh: float, worded: bool) -> Html | None:
    """The gauge from each launch to its landing, and its reading after the hardest trip.

    A gauge with a limit drains. One with none fills, and is drawn against `most_wh`.
    """
    gauge = gauge_of(plan, day[0])
    curves = [curve for route in day if (curve := gauge_curve(plan, route))]
    if len(curves) < len(day) or not (full := gauge.full if gauge.limited else most_wh):
        return None
    worst = max(curve.used[-1] for curve in curves)
    figure, word, hint = _reading(gauge, worst, "up to " if len(day) > 1 else "")
    is_low = gauge.limited and 1 - worst / full < gauge.reserve + _LOW_CHARGE
    shapes = _gauge_shapes(gauge, full, day, curves)
    return tag(
        "span.battery.low" if is_low else "span.battery",
        tag("svg", shapes, viewBox="0 0 100 100", preserveAspectRatio="none"),
        tag("b", figure, tag("small", f" {word}") if worded else None),
        title=hint,
    )


def _gauge_shapes(
    gauge: Gauge, full: float, day: list[Route], curves: list[Curve]
) -> Iterator[Html]:
    first_s = day[0].launch_s
    for seconds, used, _ in curves:
        drop = used / full if gauge.limited else 1 - used / full
        xs = 100 * (seconds - first_s) / (day[-1].landing_s - first_s or 1)
        corners = zip([xs[0], *xs, xs[-1]], [100, *100 * drop.clip(0, 1), 100], strict=True)
        yield tag("polygon", points=" ".join(f"{x:.1f},{y:.1f}" for x, y in corners))
    if reserve := 100 * gauge.reserve:
        yield tag("rect", y=100 - reserve, width=100, height=reserve)


def _reading(gauge: Gauge, used: float, up_to: str) -> tuple[str, str, str]:
    """The figure, the word that may follow it, and the hint."""
    hint = f"Uses {up_to}{used:,.1f} Wh"
    if gauge.timed:
        hint = f"Aloft for {up_to}{wording.clock(used)} of {wording.clock(gauge.full)}"
    if gauge.limited:
        return f"{1 - used / gauge.full:z.0%}", "left", hint
    return f"{used:,.0f} Wh", "used", hint


def _stop_rows(
    plan: Plan, day: list[Route], waits_s: dict[str, float] | None, late: dict[str, LateOrder]
) -> list[dict[str, str]]:
    """Waits are left out where they are the times over again."""
    return [
        {
            "Trip": str(trip) if day[1:] and not stop.stop else "",
            "Stop": stop.action.capitalize() if route.customers or stop.stop else "Ferry flight",
            "Site": wording.called(plan, stop.site),
            "Time": "" if stop.arrival_s is None else wording.when(plan, stop.arrival_s),
            "Wait": _time(waits_s.get(stop.site) if waits_s else None),
            **order_cells(plan, stop.site),
            "Late": _time(late[stop.site].seconds if stop.site in late else None),
            "On the ground": _time(stood_s or None),
            **_load_and_battery(stop, gauge_of(plan, route), gauge_name(plan)),
        }
        for trip, route in enumerate(day, 1)
        for stop, stood_s in zip(stops_of(plan, route), idle_s(plan, route), strict=True)
    ]


def _load_and_battery(stop: Stop, gauge: Gauge, name: str) -> dict[str, str]:
    def figure(value: float | None, digits: int) -> str:
        return "" if value is None else f"{value:z,.{digits}f}"

    used = stop.aloft_s if gauge.timed else stop.energy_used_wh
    is_share = gauge.limited and used is not None
    return {
        "Parcel kg": figure(stop.parcel_kg, 2),
        "Pickup kg": figure(stop.pickup_kg, 2),
        "Then on board kg": figure(stop.load_kg, 2),
        f"{name} left": f"{1 - (used or 0) / gauge.full:z.0%}" if is_share else "",
        "Used Wh": "" if gauge.limited else figure(used, 1),
    }


def order_cells(plan: Plan, site_id: str) -> dict[str, str]:
    """An order's terms, each empty where it is the default or the site is a hive."""
    site = site_of(plan, site_id)
    order = site if isinstance(site, Customer) else _PLAIN_ORDER
    return {
        "Released": wording.when(plan, order.release_s, brief=True) if order.release_s else "",
        "Window": wording.window(plan, order),
        "Priority": "" if order.priority == 1 else wording.priority(plan, order.priority),
        "Parcel at": ", ".join(order.launch_hives or ()),
        "Back to": ", ".join(order.landing_hives or ()),
        "Only by": ", ".join(order.groups or ()),
    }


def _time(seconds: float | None) -> str:
    return "" if seconds is None else wording.clock(seconds)
