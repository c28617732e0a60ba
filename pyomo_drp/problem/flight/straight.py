"""Straight legs between points, on a plane or on the globe, in any steady wind."""

import numpy as np

from pyomo_drp.problem.flight.geodesics import Globe
from pyomo_drp.problem.weather import Wind


class StraightLegs:
    """`places` has a row of x and y, or of longitude and latitude, for each point."""

    def __init__(
        self, places: np.ndarray, geographic: bool, speed_m_s: float, wind: Wind | None
    ) -> None:
        self._east, self._north = places.T.copy()
        self._speed_m_s, self._wind = speed_m_s, wind
        self._globe = Globe(self._east, self._north) if geographic else None

    def between_s(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        """`tails` and `heads` are arrays of point numbers that broadcast."""
        if self._globe is not None:
            return self._seconds(*self._globe.legs_m(tails, heads))
        east, north = self._east, self._north
        return self._seconds(east[heads] - east[tails], north[heads] - north[tails])

    def rows_s(self, tails: np.ndarray) -> np.ndarray:
        """From each tail to every point. On the globe, this is much the faster way."""
        if self._globe is None:
            return self.between_s(tails[:, None], np.arange(len(self._east)))
        if self._wind is None:
            return self._globe.lengths_from_m(tails) / self._speed_m_s
        return self._seconds(*self._globe.legs_from_m(tails))

    def _seconds(self, east_m: np.ndarray, north_m: np.ndarray) -> np.ndarray:
        """Time over a straight track. In a wind, the drone turns its nose to cancel the drift."""
        distance = np.sqrt(east_m * east_m + north_m * north_m)
        if self._wind is None:
            return distance / self._speed_m_s
        source = np.radians(self._wind.from_deg)
        head = (east_m * np.sin(source) + north_m * np.cos(source)) / np.maximum(distance, 1e-12)
        head *= self._wind.speed_m_s
        cross_squared = self._wind.speed_m_s**2 - head * head
        return distance / (np.sqrt(self._speed_m_s**2 - cross_squared) - head)
