"""The zones near a track, in the shapes that an autopilot's geofence can hold."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pyomo_drp.optional import require
from pyomo_drp.problem.flight.airspace import Airspace, widened

_NEAR_M = 500.0  # Beyond the clearance.
_FEW_CORNERS = 16
_COARSE = 0.15  # The share of the clearance by which a simpler outline may stray.
_ROUND = 0.85  # A round polygon fills this share of its circle. An octagon fills 0.9.
_KEPT = 0.25  # The share of the clearance that the track keeps from any fence.


class Circle(NamedTuple):
    centre: Any  # A place.
    radius_m: float


class Fence(NamedTuple):
    """Areas to keep out of. Each outline is a clockwise array of places."""

    circles: list[Circle]
    outlines: list[np.ndarray]


def fence_along(airspace: Airspace, track: np.ndarray) -> Fence:
    """A fence that covers the zones near a track of places.

    A fence has no holes, and an autopilot has room for few corners. So a round polygon becomes a
    circle. The others are cut to a box around the track, simplified outwards, and split where the
    track lies in a hole.
    """
    shapely = require("shapely", "A geofence")
    near_m = _NEAR_M + airspace.clearance_m
    line = shapely.linestrings(airspace.chart.points_m(track))
    # The buffer of a line that doubles back on itself may stop short at its ends.
    box = shapely.box(*np.add(line.bounds, [-near_m, -near_m, near_m, near_m]))
    numbers = airspace.boxed_in(box)
    circles = []
    polygons = []
    for number, shape in zip(numbers, airspace.drawn(numbers), strict=True):
        if not line.dwithin(shape, near_m):
            continue
        zone = airspace.zones[number]
        if zone.radius_m is not None:
            circles.append(Circle(zone.centre, zone.radius_m))
        elif circle := _circle_around(airspace, shape, line):
            circles.append(circle)
        else:
            polygons.append(shape & box)
    outlines = [
        shapely.get_coordinates(shapely.normalize(solid))[:-1]
        for part in _polygons(shapely.union_all(polygons))
        for solid in _without_holes(_simplified(part, airspace.clearance_m), line)
    ]
    return Fence(circles, [*map(airspace.chart.places, outlines)])


def _circle_around(airspace: Airspace, shape: Any, line: Any) -> Circle | None:
    """The circle that covers a shape, if the shape is round and the line keeps clear of it."""
    shapely = require("shapely", "A geofence")
    chart = airspace.chart
    radius_m = shapely.minimum_bounding_radius(shape)
    if shape.area < _ROUND * math.pi * radius_m**2:
        return None
    middle = shapely.minimum_bounding_circle(shape).centroid
    (centre,) = chart.places(shapely.get_coordinates(middle))
    _, over_ground_m = chart.polar(centre, chart.places(shapely.get_coordinates(shape)))
    # An autopilot measures on a sphere, as the chart does. The circle covers by either measure.
    radius_m = math.ceil(max(radius_m, over_ground_m.max()) + chart.hair_m)
    if line.dwithin(middle, radius_m + _KEPT * airspace.clearance_m):
        return None
    return Circle(centre, radius_m)


def _simplified(polygon: Any, clearance_m: float) -> Any:
    """It grows by more than simplifying takes back, and by at most 0.75 of the clearance."""
    shapely = require("shapely", "A geofence")
    stray_m = _COARSE * clearance_m
    corners = shapely.get_num_coordinates(polygon) - 1
    if corners <= _FEW_CORNERS:
        return polygon
    simple = widened(polygon, 2 * stray_m).simplify(stray_m)
    fewer = shapely.get_num_coordinates(simple) <= corners
    return simple if fewer and simple.covers(polygon) else polygon


def _without_holes(polygon: Any, line: Any) -> Iterator[Any]:
    """Holes are filled, but the one that the line is in is cut open from north to south."""
    shapely = require("shapely", "A geofence")
    holes = [hole for hole in map(shapely.Polygon, polygon.interiors) if hole.intersects(line)]
    solid = shapely.Polygon(polygon.exterior)
    if not holes:
        yield solid
        return
    west, south, east, north = solid.bounds
    middle = holes[0].centroid.x
    for half in shapely.box([west, middle], south, [middle, east], north):
        yield from _polygons((solid - holes[0]) & half)


def _polygons(shape: Any) -> list[Any]:
    return [part for part in require("shapely", "A geofence").get_parts(shape) if part.area]
