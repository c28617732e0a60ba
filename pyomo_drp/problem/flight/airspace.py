"""The no-fly zones on a town's chart: which lines are clear, and where a track may bend."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_drp.optional import require
from pyomo_drp.problem.flight.charts import GlobeChart, PlaneChart
from pyomo_drp.problem.flight.zones import NoFlyZone

_SIDES = 48  # Of the polygon around a circle. It is 0.15% longer than the circle.
_GRAZE_M = 1e-6  # A line along the edge of the clearance is clear, whatever the rounding.


class Airspace:
    """`shapes` has each zone on the `chart`, and `sites_m` each of the `places`."""

    def __init__(self, zones: Sequence[NoFlyZone], places: np.ndarray, geographic: bool) -> None:
        self._shapely = require("shapely", "A no-fly zone")
        self.zones, self.places, self.geographic = zones, places, geographic
        self.chart = (GlobeChart if geographic else PlaneChart)(places)
        self.sites_m = self.chart.points_m(places)
        self.shapes = np.array([self._shape(zone) for zone in zones], object)

    @cached_property
    def zone_of(self) -> dict[int, NoFlyZone]:
        """By site number, a zone that the site is in or on the edge of."""
        tree = self._shapely.STRtree(self._shapely.points(self.sites_m))
        zones, sites = tree.query(self._grown(self.shapes), "intersects").tolist()
        return {site: self.zones[zone] for site, zone in sorted(zip(sites, zones, strict=True))}

    def clear(self, starts_m: np.ndarray, ends_m: np.ndarray) -> np.ndarray:
        """Whether each straight line keeps out of every zone."""
        lines = self._shapely.linestrings(np.stack(np.broadcast_arrays(starts_m, ends_m), axis=1))
        return ~self._shapely.intersects(self._barred, lines)

    def corners_m(self) -> np.ndarray:
        """[3, corner, axis]: each corner that juts into the sites' air, and its two neighbours."""
        shapely, found = self._shapely, [np.empty((3, 0, 2))]
        walls = shapely.union_all(self._grown(self._in_the_way))
        sites = shapely.multipoints(self.sites_m)
        frame = shapely.GeometryCollection([walls, sites]).envelope.buffer(10).envelope
        for air in shapely.get_parts(frame.difference(walls)):
            for place, ring in enumerate(shapely.get_rings(air) if air.intersects(sites) else ()):
                at = shapely.get_coordinates(ring)[:-1]
                before, after = np.roll(at, 1, axis=0), np.roll(at, -1, axis=0)
                air_is_left = ring.is_ccw == (place == 0)
                turn = cross(at - before, after - at)
                found.append(
                    np.array([at, before, after])[:, turn < 0 if air_is_left else turn > 0]
                )
        return np.concatenate(found, axis=1)

    def near(self, metres: float) -> dict[NoFlyZone, list[list[np.ndarray]]]:
        """What lies of each zone in a box that far around the sites: polygons as rings of places.

        The outline comes first and runs anticlockwise, as GeoJSON wants it.
        """
        shapely = self._shapely
        box = shapely.box(*self.sites_m.min(axis=0) - metres, *self.sites_m.max(axis=0) + metres)
        found: dict[NoFlyZone, list[list[np.ndarray]]] = {}
        for zone, shape in zip(self.zones, shapely.intersection(self.shapes, box), strict=True):
            for piece in (part for part in shapely.get_parts(shape) if part.area):
                rings = shapely.get_rings(shapely.reverse(shapely.normalize(piece)))
                places = [self.chart.line(shapely.get_coordinates(ring)) for ring in rings]
                found.setdefault(zone, []).append(places)
        return found

    @cached_property
    def _in_the_way(self) -> np.ndarray:
        """A quickest way stays within the hull of the sites and of the zones that meet that hull.

        So a file may hold a whole country's zones at little cost.
        """
        shapely, grown = self._shapely, self._grown(self.shapes)
        sites, met = shapely.multipoints(self.sites_m), np.zeros(len(grown), bool)
        while True:
            hull = shapely.GeometryCollection([sites, *grown[met]]).convex_hull
            if not (more := shapely.intersects(hull, grown) & ~met).any():
                return self.shapes[met]
            met |= more

    @cached_property
    def _barred(self) -> Any:
        barred = self._shapely.union_all(self._grown(self._in_the_way, -_GRAZE_M))
        self._shapely.prepare(barred)
        return barred

    def _grown(self, shapes: np.ndarray, extra_m: float = 0.0) -> np.ndarray:
        return self._shapely.buffer(shapes, self.chart.clearance_m + extra_m, join_style="mitre")

    def _shape(self, zone: NoFlyZone) -> Any:
        if zone.radius_m is None:
            return self.chart.polygon(self._shapely.Polygon(zone.outline, zone.holes))
        # Each side touches the circle. One more faces each site that a corner could swallow.
        centre, step = np.array(zone.centre), 2 * np.pi / _SIDES
        bearings, away_m = self.chart.polar(centre, self.places)
        corner_m = zone.radius_m / np.cos(step / 2) + 2 * self.chart.clearance_m
        close = bearings[(zone.radius_m < away_m) & (away_m < corner_m)] % (2 * np.pi)
        touches = np.unique(np.append(step * np.arange(_SIDES), close).round(6))
        halves = np.diff(touches, append=touches[0] + 2 * np.pi) / 2
        return self.chart.ring(centre, touches + halves, zone.radius_m / np.cos(halves))


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Above 0 where `b` points to the left of `a`. The last axis holds x and y."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
