"""Straight legs, on a plane or on the WGS 84 ellipsoid, in any steady wind.

A leg on the ellipsoid is taken as a geodesic's length along its first bearing.
"""

from typing import Any

import numpy as np

from pyomo_drp.optional import require
from pyomo_drp.problem.weather import Wind

_CHORD_LIMIT_M = 500e3  # Up to here, a bent chord is within 1e-8 of the geodesic's length.


def ellipsoid() -> Any:
    return require("pyproj", "Using latitude and longitude").Geod(ellps="WGS84")


def directions(lat_deg: np.ndarray, lon_deg: np.ndarray) -> np.ndarray:
    """[axis, site]: the unit vector that points straight up at each place."""
    lat = np.radians(lat_deg)
    lon = np.radians(lon_deg)
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


class StraightLegs:
    """`places` has a row of x and y, or of longitude and latitude, for each point."""

    def __init__(
        self, places: np.ndarray, geographic: bool, speed_m_s: float, wind: Wind | None
    ) -> None:
        self._east, self._north = places.T.copy()
        self._speed_m_s = speed_m_s
        self._wind = wind
        self._globe = _Globe(self._east, self._north) if geographic else None

    def between_s(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        """`tails` and `heads` are arrays of point numbers that broadcast."""
        if self._globe is not None:
            return self._seconds(*self._globe.legs_m(tails, heads))
        east_m = self._east[heads] - self._east[tails]
        north_m = self._north[heads] - self._north[tails]
        return self._seconds(east_m, north_m)

    def rows_s(self, tails: np.ndarray) -> np.ndarray:
        """From each tail to every point. On the globe, this is much the faster way."""
        if self._globe is None:
            return self.between_s(tails[:, None], np.arange(len(self._east)))
        if self._wind is None:
            return self._globe.lengths_from_m(tails) / self._speed_m_s
        return self._seconds(*self._globe.legs_from_m(tails))

    def _seconds(self, east_m: np.ndarray, north_m: np.ndarray) -> np.ndarray:
        """Time over a straight track. In a wind, the drone turns its nose to cancel the drift."""
        distance_m = np.sqrt(east_m * east_m + north_m * north_m)
        if self._wind is None:
            return distance_m / self._speed_m_s
        source = np.radians(self._wind.from_deg)
        upwind_m = east_m * np.sin(source) + north_m * np.cos(source)
        headwind = upwind_m / np.maximum(distance_m, 1e-12) * self._wind.speed_m_s
        crosswind_squared = self._wind.speed_m_s**2 - headwind * headwind
        ground_speed = np.sqrt(self._speed_m_s**2 - crosswind_squared) - headwind
        return distance_m / ground_speed


class _Globe:
    """Sites by longitude and latitude. Legs are given as metres east and metres north."""

    def __init__(self, lon_deg: np.ndarray, lat_deg: np.ndarray) -> None:
        self._geod = ellipsoid()
        self._lon_deg = lon_deg
        self._lat_deg = lat_deg
        lon = np.radians(lon_deg)
        lat = np.radians(lat_deg)
        self._cos_lat = np.cos(lat)
        self._east = np.array([-np.sin(lon), np.cos(lon), np.zeros_like(lon)])
        up = directions(lat_deg, lon_deg)
        self._north = np.cross(up, self._east, axis=0)
        self._radius_m = self._geod.a / np.sqrt(1 - self._geod.es * np.sin(lat) ** 2)
        self._point_m = up * self._radius_m * np.array([[1], [1], [1 - self._geod.es]])
        self._second_eccentricity_squared = self._geod.es / (1 - self._geod.es)

    def legs_m(self, tails: np.ndarray, heads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Exact legs, from pyproj. `tails` and `heads` are site numbers that broadcast."""
        tails, heads = np.broadcast_arrays(tails, heads)
        lon = self._lon_deg
        lat = self._lat_deg
        bearing, _, length = self._geod.inv(lon[tails], lat[tails], lon[heads], lat[heads])
        return length * np.sin(np.radians(bearing)), length * np.cos(np.radians(bearing))

    def lengths_from_m(self, tails: np.ndarray) -> np.ndarray:
        """The length from each tail to every site, many times as fast as `legs_m`.

        A short geodesic is all but a circular arc over its chord. Its curvature is the surface's
        in the chord's direction: (1 + e'^2 * dz^2 / chord^2) / N, with N the mean normal radius.
        """
        dx, dy, dz = (axis - axis[tails, None] for axis in self._point_m)
        chord_squared = dx * dx + dy * dy + dz * dz + 1e-300
        stretch = 1 + self._second_eccentricity_squared * dz * dz / chord_squared
        bend = chord_squared * (2 * stretch / (self._radius_m + self._radius_m[tails, None])) ** 2
        lengths = np.sqrt(chord_squared - 1e-300) * (1 + bend * (1 / 24 + bend * (3 / 640)))
        rows, heads = np.nonzero(chord_squared > _CHORD_LIMIT_M**2)
        if rows.size:
            lengths[rows, heads] = np.hypot(*self.legs_m(tails[rows], heads))
        return lengths

    def legs_from_m(self, tails: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The leg from each tail to every site: the chord's bearing, at the geodesic's length."""
        chord = self._point_m[:, None, :] - self._point_m[:, tails, None]
        east = np.einsum("kt,kth->th", self._east[:, tails], chord)
        north = np.einsum("kt,kth->th", self._north[:, tails], chord)
        # A geodesic leaves at a slight angle to the vertical plane that holds the chord.
        flatness = self._second_eccentricity_squared / 6 * (self._cos_lat / self._radius_m) ** 2
        turn = flatness[tails, None] * east * north
        east, north = east - turn * north, north + turn * east
        lengths = self.lengths_from_m(tails)
        scale = lengths / np.sqrt(east * east + north * north + 1e-300)
        east *= scale
        north *= scale
        rows, heads = np.nonzero(lengths > _CHORD_LIMIT_M)
        if rows.size:
            east[rows, heads], north[rows, heads] = self.legs_m(tails[rows], heads)
        return east, north
