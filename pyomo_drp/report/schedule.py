"""A plan as a table with a row per stop: as a CSV file or a DataFrame."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, count, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyomo_drp.optional import require
from pyomo_drp.phrases import distinct
from pyomo_drp.problem.faults import TOLERANCE, flights_s
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route, days_of
from pyomo_drp.problem.sites import Customer, Site
from pyomo_drp.report.gauges import gauge_of, readings
from pyomo_drp.report.layout import took_detour
from pyomo_drp.report.punctuality import LateOrder, is_promised, late_orders
from pyomo_drp.report.wording import (
    COLLECT,
    DELIVER,
    has_groups,
    has_pickups,
    has_places,
    is_wide,
    place_of,
    reason,
    unserved,
    visit,
    waits_s,
)

# The signs that start a formula, with the full-width and small forms that spreadsheets also take.
_SIGNS = "-=+@\uff1d\uff0b\uff0d\uff20\ufe66\ufe62\ufe63\ufe6b\u2212"
# A spreadsheet that splits at semicolons or tabs ignores our quotes. It then starts a cell after
# each of those, and after each line break.
_FORMULA_START = re.compile(rf'(?:^|(?<=[;\t\r\n]))(?=[\s"]*[{_SIGNS}])')
_COORDINATES = ("x", "y", "lat", "lon")
_WINDOW = ("release_s", "ready_s", "due_s", "return_by_s")
_TERMS = ("priority", *_WINDOW, "skip_cost")
_MOMENTS = ("arrival_s", "departure_s", "launch_s", "landing_s", *_WINDOW)
_CHOICES = ("hives", "groups")  # An order's terms that are lists of names.
_COUNTS = ("route", "drone", "trip", "stop")
_TRIP = ("route", "drone", "group", "trip", "ferry")
_TIMES = ("wait_s", "idle_s", "late_s", "late_cost")
_NEED_AN_INSTANCE = ("aloft_s", "endurance_used", "late_s", "late_cost", *_CHOICES, "always_open")


class Stop(NamedTuple):
    """Load, energy and endurance are as the drone leaves. A figure that is not known is None."""

    stop: int
    action: str
    site: str
    arrival_s: float | None
    departure_s: float | None
    parcel_kg: float | None
    pickup_kg: float | None
    load_kg: float | None
    energy_used_wh: float | None
    battery_left_wh: float | None
    aloft_s: float | None
    endurance_used: float | None


# The place follows the site. Every plan with places has the wide columns.
_WIDE = (*_TRIP, *Stop._fields[:3], "place", *Stop._fields[3:], *_TIMES, *_TERMS, *_CHOICES)


def site_of(plan: Plan, site_id: str) -> Site | None:
    """None where the plan has no instance."""
    return plan.instance.sites[plan.instance.site_index[site_id]] if plan.instance else None


def stops_of(plan: Plan, route: Route) -> list[Stop]:
    """The launch, each visit and the landing."""
    size = len(route.stops)
    landing_s = None if route.duration_s is None else route.landing_s
    arrivals_s = _per_stop([route.launch_s, *route.arrival_s, landing_s], size)
    loads_kg = _per_stop([*route.load_kg, 0.0], size)
    used_wh = _per_stop(list(accumulate(route.leg_wh, initial=0.0)), size)
    actions = ["launch", *_visits(plan, route), "land"]
    gauge = gauge_of(plan, route)
    stops = []
    times_aloft_s = _per_stop(readings(plan, route) if gauge.timed else [], size)
    columns = zip(actions, route.stops, arrivals_s, loads_kg, used_wh, times_aloft_s, strict=True)
    for number, (action, site, arrival_s, load_kg, used, aloft_s) in enumerate(columns):
        departure_s = route.launch_s if action == "launch" else None
        place = site_of(plan, site)
        if isinstance(place, Customer):
            departure_s = None if arrival_s is None else arrival_s + place.service_s
        left_wh = gauge.full - used if gauge.is_battery and used is not None else None
        spent = used, left_wh, aloft_s, None if aloft_s is None else aloft_s / gauge.full
        weights = weights_of(plan, site)
        loads = weights["parcel_kg"], weights["pickup_kg"], load_kg
        stops.append(Stop(number, action, site, arrival_s, departure_s, *loads, *spent))
    return stops


def _visits(plan: Plan, route: Route) -> list[str]:
    """Without the instance, only a load that grows tells of a pickup."""
    if plan.instance is not None:
        return [visit(plan.instance.customer(site)) for site in route.customers]
    if len(route.load_kg) != len(route.customers) + 1:
        return [DELIVER] * len(route.customers)
    return [COLLECT if after > before else DELIVER for before, after in pairwise(route.load_kg)]


def weights_of(plan: Plan, site_id: str) -> dict[str, float | None]:
    """An order's parcel and its pickup. Each is None where there is none, as at a hive."""
    order = site_of(plan, site_id)
    if not isinstance(order, Customer):
        return {"parcel_kg": None, "pickup_kg": None}
    return {
        "parcel_kg": order.demand_kg if order.delivers else None,
        "pickup_kg": order.pickup_kg or None,
    }


def idle_s(plan: Plan, route: Route) -> list[float | None]:
    """For each stop, how long the drone stands on the ground there until the window opens."""
    instance = plan.instance
    if instance is None or len(route.arrival_s) != len(route.customers):
        return [None] * len(route.stops)
    hover_s = [instance.customer(customer).service_s for customer in route.customers]
    left_s = np.append(route.launch_s, np.add(route.arrival_s, hover_s)[:-1])
    spare_s = route.arrival_s - left_s - flights_s(instance, route)[:-1]
    return [None, *np.where(spare_s > TOLERANCE, spare_s, 0.0).tolist(), None]


def trip_numbers(plan: Plan) -> list[int]:
    """Each route's place in its drone's day, from 1."""
    counters = {drone: count(1) for drone in days_of(plan.routes)}
    return [next(counters[route.drone]) for route in plan.routes]


def terms_of(plan: Plan, site_id: str) -> dict[str, Any]:
    """What a customer's order asks for; all None for a hive, or with no instance."""
    site = site_of(plan, site_id)
    return {name: getattr(site, name, None) for name in (*_TERMS, *_CHOICES)}


def lateness_of(plan: Plan, site_id: str, late: dict[str, LateOrder]) -> dict[str, float | None]:
    """How late an order is, and what that costs; None where the site has no deadline."""
    if order := late.get(site_id):
        return {"late_s": order.seconds, "late_cost": order.cost}
    site = site_of(plan, site_id)
    promised = isinstance(site, Customer) and is_promised(site)
    return dict.fromkeys(("late_s", "late_cost"), 0.0 if promised else None)


def schedule(plan: Plan) -> list[dict[str, Any]]:
    """A row per stop, turn of a detour and unserved customer, ending with any coordinates."""
    rows = _wide_rows(plan) if is_wide(plan) else _plain_rows(plan)
    unused = unused_columns(plan)

    def cells(row: dict[str, Any]) -> dict[str, Any]:
        row |= {name: ", ".join(row[name]) for name in _CHOICES if row.get(name)}
        row["place"] = place_of(plan, row["site"])
        return {name: value for name, value in row.items() if name not in unused}

    return [
        with_clock_times(plan, cells(row)) | dict(_coordinates(plan, row["site"])) for row in rows
    ]


def with_details(plan: Plan, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The rows of the schedule, each followed by the other columns of its order's sheet.

    Programs know the schedule's columns by name, so a sheet's heading takes none of those names.
    """
    details = {c.id: c.details or {} for c in plan.instance.customers} if plan.instance else {}
    headings = dict.fromkeys(heading for texts in details.values() for heading in texts)
    taken = [*(rows[0] if rows else ()), *headings.keys() & {*_WIDE, *_COORDINATES, "reason"}]
    names = {}
    for heading in headings:
        names[heading] = distinct(heading, taken)
        taken.append(names[heading])
    return [
        row | {name: details.get(row["site"], {}).get(heading) for heading, name in names.items()}
        for row in rows
    ]


def unused_columns(plan: Plan) -> set[str]:
    """The columns, and GeoJSON's properties, for which the plan has no use.

    They follow the instance where it is known, so that all its plans have the same columns.
    """
    used = {
        "group": has_groups(plan),
        "ferry": not all(route.customers for route in plan.routes),
        "place": has_places(plan),
        "pickup_kg": has_pickups(plan),
        "return_by_s": has_pickups(plan),
        "return_by_time": has_pickups(plan),
    }
    if plan.instance is None:
        used |= dict.fromkeys(_NEED_AN_INSTANCE, False)
    else:
        used["ferry"] |= plan.instance.ferry
        used |= _columns_used_by(plan.instance)
    return {name for name, is_used in used.items() if not is_used}


def _columns_used_by(instance: Instance) -> dict[str, bool]:
    drones = [group.drone for group in instance.fleet.values()]
    has_energy = any(drone.has_power_curve for drone in drones)
    has_endurance = any(drone.endurance_s for drone in drones)
    return {
        "energy_wh": has_energy,
        "energy_used_wh": has_energy,
        "battery_left_wh": any(drone.endurance_s is None for drone in drones),
        "aloft_s": has_endurance,
        "endurance_used": has_endurance,
        "late_s": instance.soft_deadlines,
        "late_cost": instance.soft_deadlines,
        "hives": any(order.hives for order in instance.customers),
        "groups": any(order.groups for order in instance.customers),
        "always_open": any(hive.always_open for hive in instance.hives),
    }


def with_clock_times(plan: Plan, figures: dict[str, Any]) -> dict[str, Any]:
    """If the day has a start, each moment such as `arrival_s` gets an `arrival_time` before it."""
    if plan.instance is None or plan.instance.day_start is None:
        return figures
    timed: dict[str, Any] = {}
    for name, value in figures.items():
        if name in _MOMENTS:
            unset = value is None or (name == "ready_s" and not value)
            timed[f"{name[:-2]}_time"] = None if unset else plan.instance.clock_time(value)
        timed[name] = value
    return timed


def _plain_rows(plan: Plan) -> Iterator[dict[str, Any]]:
    for number, route in enumerate(plan.routes, 1):
        for stop in stops_of(plan, route):
            yield {"route": number, **stop._asdict()}


def _wide_rows(plan: Plan) -> Iterator[dict[str, Any]]:
    waited_s = waits_s(plan)
    late = late_orders(plan)
    blank = dict.fromkeys(_WIDE)
    blank |= {"reason": None} if unserved(plan) else {}
    for number, (route, trip) in enumerate(zip(plan.routes, trip_numbers(plan), strict=True), 1):
        values = number, route.drone, route.group, trip, not route.customers
        flown = dict(zip(_TRIP, values, strict=True))
        stops = stops_of(plan, route)
        for stop, stood_s in zip(stops, idle_s(plan, route), strict=True):
            if stop.stop:
                for turn in _turns(plan, route, stops[stop.stop - 1], stop):
                    yield {**blank, **flown, **turn}
            times = {"wait_s": waited_s.get(stop.site), "idle_s": stood_s}
            times |= lateness_of(plan, stop.site, late)
            yield {**blank, **flown, **stop._asdict(), **times, **terms_of(plan, stop.site)}
    for site in unserved(plan):
        order = {"action": "unserved", "site": site, **weights_of(plan, site)}
        yield {**blank, **order, **terms_of(plan, site), "reason": reason(plan, site) or None}


def _turns(plan: Plan, route: Route, tail: Stop, head: Stop) -> Iterator[dict[str, Any]]:
    """Where and when the leg between two stops bends around no-fly zones."""
    if (instance := plan.instance) is None or not instance.no_fly:
        return
    if not took_detour(instance, route, tail.stop):
        return
    flight = instance.fleet[route.group].flight
    axes = ("lon", "lat") if instance.geographic else "xy"
    sites = instance.site_index[tail.site], instance.site_index[head.site]
    leg_s = float(flights_s(instance, route)[tail.stop])
    for place, share in zip(*(part.tolist() for part in flight.turns(*sites)), strict=True):
        at = dict(zip(axes, place, strict=True))
        moment_s = None if tail.departure_s is None else tail.departure_s + share * leg_s
        row = {"action": "turn", "arrival_s": moment_s, "departure_s": moment_s}
        yield row | {name: round(at[name], 7) for name in _COORDINATES if name in at}


def tidy(row: dict[str, Any]) -> dict[str, Any]:
    """The row without the noise of floating point, for a file that people read."""
    return {
        name: round(value, 4) + 0.0 if type(value) is float and name not in _COORDINATES else value
        for name, value in row.items()
    }


def to_frame(plan: Plan) -> Any:
    rows = schedule(plan)
    frame = require("pandas", "A DataFrame").DataFrame(with_details(plan, rows))
    first = rows[0] if rows else {}
    figures = [n for n in first if n.endswith(("_s", "_kg", "_wh", "_cost", "_used"))]
    kinds: dict[str, Any] = dict.fromkeys(figures, float)
    if "ferry" in first:
        kinds["ferry"] = "boolean"
    if "drone" in first:  # An unserved customer has no numbers, which int cannot hold.
        kinds |= dict.fromkeys(first.keys() & _TERMS, float) | dict.fromkeys(_COUNTS, "Int64")
    return frame.astype(kinds)


def write_csv(plan: Plan, path: Path) -> None:
    # Without the byte-order mark, Excel reads UTF-8 as the system's code page.
    with path.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
        rows = with_details(plan, schedule(plan))
        unused = unused_columns(plan)
        plain = [name for name in ("route", *Stop._fields) if name not in unused]
        headings = list(rows[0] if rows else plain)
        writer = csv.writer(file)
        writer.writerow(map(_defused, headings))
        for row in map(tidy, rows):
            writer.writerow(_defused(row.get(name)) for name in headings)


def _per_stop(figures: Sequence[float | None], stops: int) -> Sequence[float | None]:
    """A plan file read without its instance may lack a series, or have it out of step."""
    return figures if len(figures) == stops else [None] * stops


def _coordinates(plan: Plan, site_id: str | None) -> Iterator[tuple[str, float]]:
    """A turn has no site, and its row has its coordinates already."""
    if site_id is None:
        return
    for name in _COORDINATES:
        if (value := getattr(site_of(plan, site_id), name, None)) is not None:
            yield name, value


def _defused(cell: object) -> object:
    """CSV has no types: only an apostrophe keeps a spreadsheet from running text as a formula."""
    return _FORMULA_START.sub("'", cell) if isinstance(cell, str) else cell
