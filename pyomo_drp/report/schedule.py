"""A plan as a table with a row per stop: as a CSV file or a DataFrame."""

import csv
from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyomo_drp.optional import require
from pyomo_drp.problem.plan import Plan, Route
from pyomo_drp.problem.sites import Customer
from pyomo_drp.report.wording import battery_wh

_FORMULA_STARTS = ("=", "+", "-", "@")
_COORDINATES = ("x", "y", "lat", "lon")


class Stop(NamedTuple):
    """Load and energy are as the drone leaves. A figure that the plan does not record is None."""

    stop: int
    action: str
    site: str
    arrival_s: float | None
    departure_s: float | None
    parcel_kg: float | None
    load_kg: float | None
    energy_used_wh: float | None
    battery_left_wh: float | None


def stops_of(plan: Plan, route: Route) -> list[Stop]:
    """The launch, each delivery and the landing."""
    count = len(route.stops)
    arrivals_s = _per_stop([0.0, *route.arrival_s, route.duration_s], count)
    loads_kg = _per_stop([*route.load_kg, 0.0], count)
    used_wh = _per_stop(list(accumulate(route.leg_wh, initial=0.0)), count)
    actions = ["launch", *["deliver"] * len(route.customers), "land"]
    full_wh, stops = battery_wh(plan), []
    columns = zip(actions, route.stops, arrivals_s, loads_kg, used_wh, strict=True)
    for number, (action, site, arrival_s, load_kg, used) in enumerate(columns):
        departure_s, parcel_kg = (0.0 if action == "launch" else None), None
        place = plan.instance.sites[plan.instance.site_index[site]] if plan.instance else None
        if isinstance(place, Customer):
            departure_s = None if arrival_s is None else arrival_s + place.service_s
            parcel_kg = place.demand_kg
        left_wh = None if full_wh is None or used is None else full_wh - used
        stops.append(
            Stop(number, action, site, arrival_s, departure_s, parcel_kg, load_kg, used, left_wh)
        )
    return stops


def energy_curve(plan: Plan, route: Route) -> tuple[np.ndarray, np.ndarray] | None:
    """Seconds and watt-hours used. Power is constant between departures, so the rest is lines."""
    corners = [
        (stop.arrival_s if stop.departure_s is None else stop.departure_s, stop.energy_used_wh)
        for stop in stops_of(plan, route)
    ]
    seconds, used_wh = np.array(corners, float).T
    return None if np.isnan(seconds + used_wh).any() else (seconds, used_wh)


def schedule(plan: Plan) -> list[dict[str, Any]]:
    """A row per stop, ending with the site's coordinates if it has any."""
    return [
        {"route": number, **stop._asdict(), **dict(_coordinates(plan, stop.site))}
        for number, route in enumerate(plan.routes, 1)
        for stop in stops_of(plan, route)
    ]


def tidy(row: dict[str, Any]) -> dict[str, Any]:
    """The row without the noise of floating point, for a file that people read."""
    return {
        name: round(value, 4) + 0.0 if type(value) is float and name not in _COORDINATES else value
        for name, value in row.items()
    }


def to_frame(plan: Plan) -> Any:
    frame = require("pandas", "A DataFrame").DataFrame(schedule(plan))
    figures = [name for name in frame.columns if name.endswith(("_s", "_kg", "_wh"))]
    return frame.astype(dict.fromkeys(figures, float))


def write_csv(plan: Plan, path: Path) -> None:
    # Without the byte-order mark, Excel reads UTF-8 as the system's code page.
    with path.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
        rows = schedule(plan)
        writer = csv.DictWriter(file, rows[0] if rows else ["route", *Stop._fields])
        writer.writeheader()
        writer.writerows(tidy(row) | {"site": _defused(row["site"])} for row in rows)


def _per_stop(figures: Sequence[float | None], stops: int) -> Sequence[float | None]:
    """A plan file read without its instance may lack a series, or have it out of step."""
    return figures if len(figures) == stops else [None] * stops


def _coordinates(plan: Plan, site_id: str) -> Iterator[tuple[str, float]]:
    if plan.instance is not None:
        site = plan.instance.sites[plan.instance.site_index[site_id]]
        for name in _COORDINATES:
            if (value := getattr(site, name)) is not None:
                yield name, value


def _defused(text: str) -> str:
    """CSV has no types: only an apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
