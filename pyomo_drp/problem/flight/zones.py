"""Where drones may not fly."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

import numpy as np

from pyomo_drp.optional import require
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import Fields, declared
from pyomo_drp.problem.values import LARGEST, Number, some_text

Point = tuple[float, float]

MOST_CLEARANCE_M = 10_000
_LARGEST_RADIUS_M = 1e6


@dataclass(frozen=True)
class NoFlyZone:
    """A polygon, by its `outline` and any `holes`; or a circle, by its `centre` and `radius_m`.

    A point is (x, y) in metres, or (longitude, latitude) as in GeoJSON, to match the sites.
    """

    name: str = declared(some_text)
    _: KW_ONLY
    outline: Sequence[Point] = ()
    holes: Sequence[Sequence[Point]] = ()
    centre: Point | None = None
    radius_m: float | None = declared(Number(most=_LARGEST_RADIUS_M, positive=True), None)

    def __post_init__(self) -> None:
        fields = Fields(self, _called(self.name))
        fields.check_declared()
        fields.store("outline", checked_points(self.name, "outline", self.outline))
        if not isinstance(self.holes, list | tuple):
            raise fields.error("holes must be a list with a list of points for each hole")
        holes = [checked_points(self.name, "each hole", hole) for hole in self.holes]
        fields.store("holes", tuple(holes))
        has_circle = self.centre is not None and self.radius_m is not None
        if has_circle and not self.outline and not self.holes:
            fields.store("centre", checked_points(self.name, "centre", [self.centre])[0])
        elif self.outline and self.centre is None and self.radius_m is None:
            self._check_polygon()
        else:
            raise fields.error("give an outline and any holes, or else a centre and a radius_m")

    @property
    def points(self) -> Sequence[Point]:
        """The outline, or the centre."""
        return self.outline if self.centre is None else [self.centre]

    def check_degrees(self) -> None:
        """Refuse points that cannot be longitudes and latitudes."""
        west, south, east, north = self._extent
        if max(-west, east) > 360 or max(-south, north) > 90 or east - west > 180:
            check_degrees(self.name, self.points)

    @cached_property
    def _extent(self) -> tuple[float, float, float, float]:
        xs, ys = zip(*self.points, strict=True)
        return min(xs), min(ys), max(xs), max(ys)

    def _check_polygon(self) -> None:
        for ring in self.outline, *self.holes:
            if len(set(ring[:3])) < 3 and len(set(ring)) < 3:
                kind = InstanceError if ring is self.outline else TangledZoneError
                raise kind(f"{_called(self.name)}: an outline or a hole needs three points or more")
        polygon = polygon_of(self.outline, self.holes)
        if not polygon.is_valid:
            reason = require("shapely", "A no-fly zone").is_valid_reason(polygon)
            raise TangledZoneError(
                f"{_called(self.name)}: it has no clear inside ({reason}); "
                "redraw it so that no edges cross and each hole lies within the outline"
            )


class TangledZoneError(InstanceError):
    """A polygon's rings touch or cross, or a hole has no area. A reader can repair that."""


def extents(zones: Sequence[NoFlyZone]) -> np.ndarray:
    """[zone, side]: the west, south, east and north of each zone's `points`."""
    return np.array([zone._extent for zone in zones])


def polygon_of(outline: Sequence[Point], holes: Sequence[Sequence[Point]]) -> Any:
    shapely = require("shapely", "A no-fly zone")
    rings = [shapely.linearrings(_array(ring)) for ring in (outline, *holes)]
    return shapely.polygons(rings[0], rings[1:] or None)


def checked_points(name: str, part: str, given: Any) -> tuple[Point, ...]:
    """The points of a part of the zone that has this name, as pairs of floats."""
    try:
        points = tuple([(float(x), float(y)) for x, y in given])
        if (abs(_array(points)) <= LARGEST).all():
            return points
    except (TypeError, ValueError, OverflowError):
        pass
    raise InstanceError(f"{_called(name)}: {part} must be given as pairs of finite numbers")


def check_degrees(name: str, ring: Sequence[Point]) -> None:
    """Refuse a ring, of the zone that has this name, that cannot be longitudes and latitudes."""
    for lon, lat in ring:
        if abs(lon) > 360 or abs(lat) > 90:
            raise InstanceError(
                f"{_called(name)}: ({lon:.10g}, {lat:.10g}) is not a longitude and a latitude, in "
                "that order, as the sites need; export the zones in WGS 84"
            )
    if any(180 < abs(a[0] - b[0]) < 360 for a, b in pairwise([*ring, *ring[:1]])):
        raise InstanceError(
            f"{_called(name)}: an edge runs the long way round the globe; "
            "cut the zone in two at the date line"
        )


def _called(name: str) -> str:
    return f"no-fly zone {name!r}"


def _array(points: Sequence[Point]) -> np.ndarray:
    """Several times as quick as `np.array`, which counts in a file of thousands of zones."""
    return np.fromiter(chain.from_iterable(points), float, 2 * len(points)).reshape(-1, 2)
