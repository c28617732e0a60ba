"""A flat chart of a town in metres, on which a straight flight is a straight line."""

from typing import Any

import numpy as np

from pyomo_drp.optional import require
from pyomo_drp.problem.flight.geodesics import directions, ellipsoid

_EARTH_RADIUS_M = 6_371_000.0
_STEP_DEG = 0.002  # Over so short an edge, straight in degrees is straight to a few millimetres.
_STEP_M = 200.0
_REACH_DEG = 8.0  # Of latitude. What lies farther from the town is cut off the chart.


class PlaneChart:
    """For places that are x and y already. Arrays have a row for each point."""

    clearance_m = 0.001  # Kept from every zone, so that no rounding puts a track inside one.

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

    def polygon(self, polygon: Any) -> Any:
        """A polygon of places, on the chart."""
        return self._shapely.transform(polygon, self.points_m)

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

    clearance_m = 0.1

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

    def polygon(self, polygon: Any) -> Any:
        """GeoJSON's edges are straight in degrees, so they are curves on the chart."""
        shapely, (lon, lat) = self._shapely, self._middle
        wide = min(_REACH_DEG / np.cos(np.radians(lat)), 60.0)
        middles = lon + np.array([-360, 0, 360])
        near = shapely.box(middles - wide, lat - _REACH_DEG, middles + wide, lat + _REACH_DEG)
        parts = shapely.get_parts(shapely.intersection(polygon, near))
        curved = super().polygon(shapely.segmentize(parts[shapely.area(parts) > 0], _STEP_DEG))
        return shapely.union_all(shapely.make_valid(shapely.simplify(curved, self.clearance_m / 4)))

    def polar(self, centre: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bearings, _, away_m = ellipsoid().inv(*np.broadcast_arrays(*centre, *places.T))
        return np.radians(bearings), away_m

    def ring(self, centre: np.ndarray, bearings: np.ndarray, away_m: np.ndarray) -> Any:
        if self._axes[2] @ directions(centre[1], centre[0]) < 0.5:  # Thousands of kilometres away.
            return self._shapely.Polygon()
        lon, lat, _ = ellipsoid().fwd(*np.broadcast_arrays(*centre, np.degrees(bearings), away_m))
        return self._shapely.Polygon(self.points_m(np.c_[lon, lat]))
