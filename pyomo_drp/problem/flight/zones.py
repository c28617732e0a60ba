"""Where drones may not fly."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from pyomo_drp.optional import require
from pyomo_drp.problem.fields import LARGEST, Fields

Point = tuple[float, float]

_LARGEST_RADIUS_M = 1e6


@dataclass(frozen=True)
class NoFlyZone:
    """A polygon, by its `outline` and any `holes`; or a circle, by its `centre` and `radius_m`.

    A point is (x, y) in metres, or (longitude, latitude) as in GeoJSON, to match the sites.
    """

    name: str
    _: KW_ONLY
    outline: Sequence[Point] = ()
    holes: Sequence[Sequence[Point]] = ()
    centre: Point | None = None
    radius_m: float | None = None

    def __post_init__(self) -> None:
        own = self._fields()
        if not isinstance(self.name, str) or not self.name.strip():
            raise own.error("name must be text in quotes, and not empty")
        own.number("radius_m", positive=True, most=_LARGEST_RADIUS_M, optional=True)
        own.store("outline", self._points("outline", self.outline))
        if not isinstance(self.holes, list | tuple):
            raise own.error("holes must be a list with a list of points for each hole")
        own.store("holes", tuple(self._points("each hole", hole) for hole in self.holes))
        given = (bool(self.outline), self.centre is not None, self.radius_m is not None)
        if given == (False, True, True) and not self.holes:
            own.store("centre", self._points("centre", [self.centre])[0])
        elif given == (True, False, False):
            self._check_polygon()
        else:
            raise own.error("give an outline and any holes, or else a centre and a radius_m")

    @property
    def points(self) -> Sequence[Point]:
        """The outline, or the centre."""
        return self.outline if self.centre is None else [self.centre]

    def check_degrees(self) -> None:
        """Refuse points that cannot be longitudes and latitudes."""
        for lon, lat in self.points:
            if abs(lon) > 360 or abs(lat) > 90:
                raise self._fields().error(
                    f"({lon:.10g}, {lat:.10g}) is not a longitude and a latitude, in that order, "
                    "as the sites need; export the zones in WGS 84"
                )
        if any(180 < abs(a[0] - b[0]) < 360 for a, b in pairwise([*self.points, self.points[0]])):
            raise self._fields().error(
                "an edge runs the long way round the globe; cut the zone in two at the date line"
            )

    def _fields(self) -> Fields:
        return Fields(self, f"no-fly zone {self.name!r}")

    def _points(self, name: str, given: Any) -> tuple[Point, ...]:
        try:
            points = np.array([(x, y) for x, y in given], float)
        except (TypeError, ValueError, OverflowError):
            points = np.array([np.nan])
        if not (abs(points) <= LARGEST).all():
            raise self._fields().error(f"{name} must be given as pairs of finite numbers")
        return tuple((x, y) for x, y in points.tolist())

    def _check_polygon(self) -> None:
        if any(len(set(ring)) < 3 for ring in (self.outline, *self.holes)):
            raise self._fields().error("an outline or a hole needs three points or more")
        shapely = require("shapely", "A no-fly zone")
        if not (polygon := shapely.Polygon(self.outline, self.holes)).is_valid:
            raise self._fields().error(
                f"it has no clear inside ({shapely.is_valid_reason(polygon)}); "
                "redraw it so that no edges cross and each hole lies within the outline"
            )
