"""A flat chart of a town in metres, on which a straight flight is a straight line."""

from typing import Any

import numpy as np

from pyomo_drp.optional import require
from pyomo_drp.problem.flight.geodesics import directions, ellipsoid

_EARTH_RADIUS_M = 6_371_000.0
_STEP_DEG = 0.002  # Over so short an edge, straight in degrees is straight to a few millimetres.
_STEP_M = 200.0
_REACH_DEG = 8.0  # Of latitude. What lies farther from the town is cut off the chart.
_LEAST_M_PER_DEG = 110_000.0  # No degree of latitude is shorter.
_SMALL_DEG = 3.0
_BULGE = 0.02  # A small box bulges on the chart by less than this share of its diagonal.
OUTWARDS = np.array([-1, -1, 1, 1])  # The way that a box's west, south, east and north grow.


class PlaneChart:
    """For places that are x and y already. Arrays have a row for each point."""

    hair_m = 0.001  # Kept from every zone, so that no rounding puts a track inside one.
    stretch = 1.0  # A metre on the ground is at most so long on the chart.

    def __init__(self, places: np.ndarray) -> None:
        self._middle = np.sort(places, axis=0)[len(places) // 2]  # No stray site moves it.
        self._shapely = require("shapely", "A no-fly zone")

    def points_m(self, places: np.ndarray) -> np.ndarray:
        return places - self._middle

    def places(self, points_m: np.ndarray) -> np.ndarray:
        return points_m + self._middle

    def line(self, points_m: np.ndarray) -> np.ndarray:
        """Places along a line on the chart, enough to draw it by joining them."""
        return self.places(points_m)

    def polygons(self, polygons: np.ndarray) -> np.ndarray:
        """Polygons of places, on the chart."""
        return self._shapely.transform(polygons, self.points_m)

    def bounds_m(self, extents: np.ndarray, radii_m: np.ndarray) -> np.ndarray:
        """Bounds on the chart for all that is within a radius of each box of places.

        A row has the west, south, east and north, or NaN where the chart cannot tell them cheaply.
        """
        return extents - np.tile(self._middle, 2) + np.outer(radii_m, OUTWARDS)

    def polar(self, centre: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bearing in radians and the true distance of each place."""
        east, north = (places - centre).T
        return np.arctan2(east, north), np.hypot(east, north)

    def ring(self, centre: np.ndarray, bearings: np.ndarray, away_m: np.ndarray) -> Any:
        """The polygon, on the chart, whose corners have these bearings and true distances."""
        corners = centre + (away_m * [np.sin(bearings), np.cos(bearings)]).T
        return self._shapely.Polygon(self.points_m(corners))


class GlobeChart(PlaneChart):
    """For longitudes and latitudes: the globe as seen from its centre (a gnomonic projection)."""

    hair_m = 0.1
    stretch = 1.01  # The ellipsoid takes 0.6% of this, and the rest holds for 400 km around.

    def __init__(self, places: np.ndarray) -> None:
        super().__init__(places)
        lon, lat = self._middle
        east = np.array([-np.sin(np.radians(lon)), np.cos(np.radians(lon)), 0.0])
        up = directions(lat, lon)
        self._axes = np.array([east, np.cross(up, east), up])

    def points_m(self, places: np.ndarray) -> np.ndarray:
        east, north, up = self._axes @ directions(places[:, 1], places[:, 0])
        # A mistyped site may lie beyond the horizon. It keeps its bearing, and stays far away.
        return (_EARTH_RADIUS_M * np.array([east, north]) / np.maximum(up, 0.01)).T

    def places(self, points_m: np.ndarray) -> np.ndarray:
        x, y, z = (np.c_[points_m / _EARTH_RADIUS_M, np.ones(len(points_m))] @ self._axes).T
        return np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).T

    def line(self, points_m: np.ndarray) -> np.ndarray:
        if not np.ptp(points_m, axis=0).any():
            return self.places(points_m)
        line = self._shapely.LineString(points_m).segmentize(_STEP_M)
        return self.places(self._shapely.get_coordinates(line))

    def polygons(self, polygons: np.ndarray) -> np.ndarray:
        """GeoJSON's edges are straight in degrees, so they are curves on the chart."""
        shapely = self._shapely
        lon, lat = self._middle
        wide = min(_REACH_DEG / np.cos(np.radians(lat)), 60.0)
        middles = lon + np.array([-360, 0, 360])
        near = shapely.box(middles - wide, lat - _REACH_DEG, middles + wide, lat + _REACH_DEG)
        cut = shapely.intersection(polygons[:, None], near).ravel()
        parts, owners = shapely.get_parts(cut, return_index=True)
        solid = shapely.area(parts) > 0
        curved = super().polygons(shapely.segmentize(parts[solid], _STEP_DEG))
        parts = shapely.make_valid(shapely.simplify(curved, self.hair_m / 4))
        owners = owners[solid] // len(near)
        pieces = (parts[owners == owner] for owner in range(len(polygons)))
        return np.array([some[0] if len(some) == 1 else shapely.union_all(some) for some in pieces])

    def bounds_m(self, extents: np.ndarray, radii_m: np.ndarray) -> np.ndarray:
        tall = radii_m / _LEAST_M_PER_DEG
        wide = tall / np.cos(np.radians(np.minimum(abs(extents[:, 1]) + tall, 90)))
        boxes = extents + np.c_[wide, tall, wide, tall] * OUTWARDS
        corners_m = self.points_m(boxes[:, [0, 1, 0, 3, 2, 1, 2, 3]].reshape(-1, 2))
        corners_m = corners_m.reshape(-1, 4, 2)  # [zone, corner, axis]
        low = corners_m.min(axis=1)
        high = corners_m.max(axis=1)
        bulge_m = _BULGE * np.hypot(*(high - low).T)
        bounds_m = np.c_[low, high] + np.outer(bulge_m, OUTWARDS)
        large = (boxes[:, 2:] - boxes[:, :2]).max(axis=1) > _SMALL_DEG
        # The chart folds what is beyond its horizon back towards the town.
        beyond = self._axes[2] @ directions(extents[:, 1], extents[:, 0]) < 0.1
        bounds_m[large | beyond] = np.nan
        return bounds_m

    def polar(self, centre: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bearings, _, away_m = ellipsoid().inv(*np.broadcast_arrays(*centre, *places.T))
        return np.radians(bearings), away_m

    def ring(self, centre: np.ndarray, bearings: np.ndarray, away_m: np.ndarray) -> Any:
        if self._axes[2] @ directions(centre[1], centre[0]) < 0.5:  # Thousands of kilometres away.
            return self._shapely.Polygon()
        lon, lat, _ = ellipsoid().fwd(*np.broadcast_arrays(*centre, np.degrees(bearings), away_m))
        return self._shapely.Polygon(self.points_m(np.c_[lon, lat]))
