"""A plan as GeoJSON (RFC 7946): a line per route, a point per site, and the no-fly zones."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_drp.optional import require
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, drones_based
from pyomo_drp.problem.sites import Site
from pyomo_drp.report import wording
from pyomo_drp.report.layout import joined, legs_of, located, zone_pieces
from pyomo_drp.report.punctuality import late_orders
from pyomo_drp.report.schedule import (
    lateness_of,
    stops_of,
    terms_of,
    trip_numbers,
    unused_columns,
    weights_of,
    with_clock_times,
)

Position = tuple[float, float]  # Longitude, then latitude.


def on_the_globe(instance: Instance | None, form: str = "GeoJSON") -> Instance:
    """The instance, if it has what the format needs. A GIS would take metres for degrees."""
    if instance is not None and not instance.geographic:
        raise InstanceError(
            f"{form} holds only latitude and longitude, and this instance has none; "
            "give its sites lat and lon, or write a .csv schedule, which holds any x and y"
        )
    return located(instance, form)


def write_geojson(plan: Plan, path: Path) -> None:
    collection = {"type": "FeatureCollection", "features": features_of(plan)}
    path.write_text(json.dumps(collection) + "\n", encoding="utf-8")


def features_of(plan: Plan) -> list[dict[str, Any]]:
    """The zones, the routes in the plan's order, the hives and the orders."""
    features = list(_features(plan))
    unused = unused_columns(plan)
    for feature in features:
        feature["properties"] = {k: v for k, v in feature["properties"].items() if k not in unused}
    return features


def _features(plan: Plan) -> Iterator[dict[str, Any]]:
    instance = on_the_globe(plan.instance)
    yield from _zones(instance)
    yield from _routes(plan, instance)
    yield from _hives(plan, instance)
    yield from _deliveries(plan, instance)
    yield from _unserved(plan, instance)


def _if_wide(plan: Plan) -> Callable[..., dict[str, Any]]:
    """Gives the properties that only plans with the wide columns have."""
    wide = wording.is_wide(plan)
    return lambda **properties: with_clock_times(plan, properties) if wide else {}


def _point(site: Site) -> Any:
    return site.lon, site.lat


def _zones(instance: Instance) -> Iterator[dict[str, Any]]:
    for name, rings in zone_pieces(instance):
        polygons = _cut_polygon(rings)
        shape = ("MultiPolygon", polygons) if polygons[1:] else ("Polygon", polygons[0])
        yield _feature(*shape, kind="no_fly", name=name)


def _routes(plan: Plan, instance: Instance) -> Iterator[dict[str, Any]]:
    if_wide = _if_wide(plan)
    trips = trip_numbers(plan)
    for number, route in enumerate(plan.routes, 1):
        parts = _cut_at_date_line(joined(legs_of(instance, route)).tolist())
        landing = stops_of(plan, route)[-1]
        yield _feature(
            *(("MultiLineString", parts) if parts[1:] else ("LineString", parts[0])),
            kind="route",
            route=number,
            launch=route.launch,
            landing=route.landing,
            customers=list(route.customers),
            load_kg=route.load_kg[0] if route.load_kg else None,
            energy_wh=route.energy_wh,
            duration_s=route.duration_s,
            aloft_s=landing.aloft_s,
            endurance_used=landing.endurance_used,
            ferry=not route.customers,
            **if_wide(drone=route.drone, group=route.group, trip=trips[number - 1]),
            **if_wide(launch_s=route.launch_s, landing_s=route.landing_s),
        )


def _hives(plan: Plan, instance: Instance) -> Iterator[dict[str, Any]]:
    if_wide = _if_wide(plan)
    launches = Counter(route.launch for route in plan.routes)
    based = drones_based(plan.routes)
    opened = wording.hives_open(plan)
    for hive in instance.hives:
        use = {
            "open": hive.id in opened,
            "always_open": hive.always_open,
            "launches": launches[hive.id],
        }
        yield _feature(
            "Point", _point(hive), kind="hive", id=hive.id, **use, **if_wide(drones=based[hive.id])
        )


def _deliveries(plan: Plan, instance: Instance) -> Iterator[dict[str, Any]]:
    if_wide = _if_wide(plan)
    waits_s = wording.waits_s(plan)
    late = late_orders(plan)
    for number, route in enumerate(plan.routes, 1):
        for stop in stops_of(plan, route)[1:-1]:
            visit = {"stop": stop.stop, "arrival_s": stop.arrival_s, **weights_of(plan, stop.site)}
            yield _feature(
                "Point",
                _point(instance.customer(stop.site)),
                kind="customer",
                id=stop.site,
                place=wording.place_of(plan, stop.site),
                route=number,
                **with_clock_times(plan, visit),
                **if_wide(drone=route.drone, group=route.group, wait_s=waits_s.get(stop.site)),
                **if_wide(**lateness_of(plan, stop.site, late), **terms_of(plan, stop.site)),
            )


def _unserved(plan: Plan, instance: Instance) -> Iterator[dict[str, Any]]:
    for site in wording.unserved(plan):
        order = weights_of(plan, site) | terms_of(plan, site)
        yield _feature(
            "Point",
            _point(instance.customer(site)),
            kind="unserved",
            id=site,
            place=wording.place_of(plan, site),
            **with_clock_times(plan, order),
            reason=wording.reason(plan, site),
        )


def _feature(shape: str, coordinates: object, /, **properties: object) -> dict[str, Any]:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _cut_polygon(rings: list[np.ndarray]) -> list[Any]:
    """A polygon's rings as one list; or, across the 180th meridian, as one for each piece."""
    if np.ptp(rings[0][:, 0]) <= 180:
        return [[ring.tolist() for ring in rings]]
    shapely = require("shapely", "A no-fly zone")
    outline, *holes = (np.c_[ring[:, 0] % 360, ring[:, 1]] for ring in rings)
    whole = shapely.Polygon(outline, holes)
    return [
        [(shapely.get_coordinates(ring) - (turn, 0)).tolist() for ring in shapely.get_rings(piece)]
        for turn in (0, 360)
        for part in shapely.get_parts(whole & shapely.box(turn - 180, -90, turn + 180, 90))
        if (piece := shapely.reverse(shapely.normalize(part))).area
    ]


def _cut_at_date_line(line: list[Position]) -> list[list[Position]]:
    """Uncut, a short leg across the 180th meridian would be drawn the long way round the globe."""
    parts = [[line[0]]]
    for (lon, lat), (next_lon, next_lat) in pairwise(line):
        if abs(next_lon - lon) > 180:
            edge = math.copysign(180, lon)
            span = next_lon + 2 * edge - lon
            crossing_lat = lat + (next_lat - lat) * (edge - lon) / span if span else lat
            parts[-1].append((edge, crossing_lat))
            parts.append([(-edge, crossing_lat)])
        parts[-1].append((next_lon, next_lat))
    return parts
