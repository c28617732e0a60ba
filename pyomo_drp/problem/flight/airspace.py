"""The no-fly zones on a town's chart, and which of them lie in a given area.

A file may hold a whole country's zones. So each is known at first only by a box around it, and is
drawn on the chart when something comes near that box.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_drp.notices import Notice
from pyomo_drp.optional import require
from pyomo_drp.problem.flight.charts import OUTWARDS, GlobeChart, PlaneChart
from pyomo_drp.problem.flight.zones import NoFlyZone, extents, polygon_of

_SIDES = 48  # Of the polygon around a circle. It is 0.15% longer than the circle.
_MITRE_LIMIT = 5  # A sharp corner grows by at most so many times the chart's hair.
# A wide margin is cut off square at so many times its width from a corner. An arc would give a
# pilot a dozen turns there, and its chords would come closer than the margin.
_BEVEL = 1.1
_AT_ONCE = 50  # Zones are drawn so many at a time, so that a caller can stop early.


class Airspace:
    """`sites_m` has each of the `places` on the `chart`. Zones are numbered as in `zones`.

    `corners` counts each zone's corners, and `boxes` holds each zone with its clearance.
    """

    def __init__(
        self,
        zones: Sequence[NoFlyZone],
        places: np.ndarray,
        geographic: bool,
        clearance_m: float = 0.0,
    ) -> None:
        self._shapely = require("shapely", "A no-fly zone")
        self.zones = zones
        self.places = places
        self.geographic = geographic
        self.clearance_m = clearance_m
        self.chart = GlobeChart(places) if geographic else PlaneChart(places)
        self.sites_m = self.chart.points_m(places)
        self.corners = np.array([_corner_count(zone) for zone in zones])
        self._site_tree = self._shapely.STRtree(self._shapely.points(self.sites_m))
        self._shapes = np.full(len(zones), None, object)
        self._grown: dict[float, np.ndarray] = {}
        self.boxes = np.full(len(zones), None, object)
        self._make_boxes()
        self._box_tree = self._shapely.STRtree(self.boxes)

    @cached_property
    def zone_of(self) -> dict[int, NoFlyZone]:
        """By site number, a zone that the site is in, or within the clearance of."""
        near = np.unique(self._box_tree.query(self._site_tree.geometries)[1])
        found: dict[int, NoFlyZone] = {}
        for some in Notice().through(_batches(near), "looking for sites in no-fly zones"):
            zones, sites = self._site_tree.query(self.grown(some), "intersects")
            for site, zone in zip(sites.tolist(), some[zones], strict=True):
                found[site] = self.zones[zone]
        return dict(sorted(found.items()))

    def grown(self, zones: np.ndarray, extra_m: float = 0.0) -> np.ndarray:
        """Each of these zones on the chart, with the clearance and so much more around it."""
        known = self._grown.setdefault(extra_m, np.full(len(self.zones), None, object))
        new = zones[self._shapely.is_missing(known[zones])]
        width_m = self.chart.hair_m + extra_m
        known[new] = self._shapely.buffer(
            self._cleared(new), width_m, join_style="mitre", mitre_limit=_MITRE_LIMIT
        )
        return known[zones]

    def boxed_in(self, area: Any) -> np.ndarray:
        """The zones whose boxes meet an area of the chart."""
        return np.sort(self._box_tree.query(area, "intersects"))

    def meeting(self, areas: Iterable[Any], among: np.ndarray) -> Iterator[np.ndarray]:
        """Those `among` the zones that meet any of the areas or lines, a few at a time."""
        shapely = self._shapely
        left = np.zeros(len(self.zones), bool)
        left[among] = True
        for area in areas:
            shapely.prepare(area)
            near = self._box_tree.query(area)
            near = near[left[near]]
            for some in _batches(near[shapely.intersects(area, self.boxes[near])]):
                met = shapely.contains(area, self.boxes[some])
                met[~met] = shapely.intersects(area, self.grown(some[~met]))
                left[some[met]] = False
                yield some[met]

    def has_near(self, metres: float, zones: Iterable[NoFlyZone]) -> bool:
        """Whether any of these zones reaches into a box that far around the sites."""
        wanted = set(zones)
        box = self._around(metres)
        among = np.array([zone for zone in self.boxed_in(box) if self.zones[zone] in wanted], int)
        shapes = (self.drawn(some) for some in _batches(among))
        return any(self._shapely.intersects(box, some).any() for some in shapes)

    def near(self, metres: float) -> dict[NoFlyZone, list[list[np.ndarray]]]:
        """What lies of each zone in a box that far around the sites: polygons as rings of places.

        The outline comes first and runs anticlockwise, as GeoJSON wants it.
        """
        shapely = self._shapely
        box = self._around(metres)
        found: dict[NoFlyZone, list[list[np.ndarray]]] = {}
        for some in Notice().through(_batches(self.boxed_in(box)), "drawing no-fly zones"):
            for zone, shape in zip(some, shapely.intersection(self.drawn(some), box), strict=True):
                for piece in (part for part in shapely.get_parts(shape) if part.area):
                    rings = shapely.get_rings(shapely.reverse(shapely.normalize(piece)))
                    places = [self.chart.line(shapely.get_coordinates(ring)) for ring in rings]
                    found.setdefault(self.zones[zone], []).append(places)
        return found

    def _around(self, metres: float) -> Any:
        south_west = self.sites_m.min(axis=0) - metres
        north_east = self.sites_m.max(axis=0) + metres
        return self._shapely.box(*south_west, *north_east)

    def _make_boxes(self) -> None:
        """Where the chart cannot tell a zone's bounds, the zone is drawn to find them."""
        radii_m = np.array([zone.radius_m or 0.0 for zone in self.zones])
        bounds_m = self.chart.bounds_m(extents(self.zones), radii_m / np.cos(np.pi / _SIDES))
        unknown = np.flatnonzero(np.isnan(bounds_m[:, 0]))
        for some in Notice().through(_batches(unknown), "drawing large no-fly zones"):
            bounds_m[some] = self._shapely.bounds(self.drawn(some))
        margin_m = 2 * (_MITRE_LIMIT * self.chart.hair_m + self.clearance_m) * OUTWARDS
        on_chart = ~np.isnan(bounds_m[:, 0])
        self.boxes[on_chart] = self._shapely.box(*(bounds_m[on_chart] + margin_m).T)

    def _cleared(self, zones: np.ndarray) -> np.ndarray:
        """These zones with the clearance around them. A circle only gets a longer radius."""
        shapes = self.drawn(zones)
        if not self.clearance_m:
            return shapes
        for place, zone in enumerate(zones):
            radius_m = self.zones[zone].radius_m
            if radius_m is None:
                shapes[place] = widened(shapes[place], self.clearance_m * self.chart.stretch)
            else:
                shapes[place] = self._circle(zone, radius_m + self.clearance_m)
        return shapes

    def drawn(self, zones: np.ndarray) -> np.ndarray:
        """Each of these zones on the chart, as it was given."""
        for some in _batches(zones[self._shapely.is_missing(self._shapes[zones])]):
            polygons = {}
            for number in some:
                zone = self.zones[number]
                if zone.radius_m is None:
                    polygons[number] = polygon_of(zone.outline, zone.holes)
                else:
                    self._shapes[number] = self._circle(number, zone.radius_m)
            self._shapes[list(polygons)] = self.chart.polygons(
                np.array([*polygons.values()], object)
            )
        return self._shapes[zones]

    def _circle(self, zone: int, radius_m: float) -> Any:
        """The polygon around a circle about a zone's centre.

        Each side touches the circle. One more faces each site that a corner could swallow.
        """
        centre = np.array(self.zones[zone].centre)
        box = self.boxes[zone]
        step = 2 * np.pi / _SIDES
        places = self.places if box is None else self.places[self._site_tree.query(box)]
        bearings, away_m = self.chart.polar(centre, places)
        corner_m = radius_m / np.cos(step / 2) + 2 * self.chart.hair_m
        close = bearings[(radius_m < away_m) & (away_m < corner_m)] % (2 * np.pi)
        touches = np.unique(np.append(step * np.arange(_SIDES), close).round(6))
        halves = np.diff(touches, append=touches[0] + 2 * np.pi) / 2
        return self.chart.ring(centre, touches + halves, radius_m / np.cos(halves))


def widened(shape: Any, width_m: float) -> Any:
    """A shape with all that lies within a width of it, and nothing beyond 1.5 times that."""
    return shape.buffer(width_m, join_style="mitre", mitre_limit=_BEVEL)


def _corner_count(zone: NoFlyZone) -> int:
    if zone.radius_m is not None:
        return _SIDES
    return len(zone.outline) + sum(len(hole) for hole in zone.holes)


def _batches(zones: np.ndarray) -> list[np.ndarray]:
    return [zones[first : first + _AT_ONCE] for first in range(0, len(zones), _AT_ONCE)]
