"""Flight times between sites. Sites are numbered hives first, then customers."""

from typing import TYPE_CHECKING

import numpy as np

from pyomo_drp.optional import require

if TYPE_CHECKING:
    from pyomo_drp.problem.instance import Instance

_BLOCK = 200_000  # Legs computed at once: the temporaries stay in the processor's cache.


class FlightTimes:
    """Seconds from `tails` to `heads`, which are arrays of site numbers that broadcast."""

    def __init__(self, instance: "Instance") -> None:
        self._size = len(instance.sites)
        self._speed_m_s = instance.drone.speed_m_s
        self._wind = instance.wind
        self._uncertainty = instance.uncertainty
        self._geographic = instance.geographic
        self._east, self._north = np.array(
            [(s.lon, s.lat) if self._geographic else (s.x, s.y) for s in instance.sites], float
        ).T.copy()
        nominal, deviation = instance.flight_time_s, instance.uncertainty.deviation_s
        self._nominal = None if nominal is None else np.array(nominal)
        self._deviation = None if deviation is None else np.array(deviation)

    def nominal_s(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        if self._nominal is not None:
            return self._nominal[tails, heads]
        east, north = self._displacement_m(tails, heads)
        distance = np.sqrt(east * east + north * north)
        if self._wind is None:
            return distance / self._speed_m_s
        source = np.radians(self._wind.from_deg)
        head = (east * np.sin(source) + north * np.cos(source)) / np.maximum(distance, 1e-12)
        head *= self._wind.speed_m_s
        cross_squared = self._wind.speed_m_s**2 - head * head
        return distance / (np.sqrt(self._speed_m_s**2 - cross_squared) - head)

    def deviation_s(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        if self._deviation is not None:
            return self._deviation[tails, heads]
        return self._uncertainty.relative_deviation * self.nominal_s(tails, heads)

    def worst_s(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        nominal, psi = self.nominal_s(tails, heads), self._uncertainty.psi
        if self._deviation is not None:
            return nominal + psi * self._deviation[tails, heads]
        return nominal * (1 + psi * self._uncertainty.relative_deviation)

    def worst_matrix_s(self) -> np.ndarray:
        """A new matrix of the worst case between every two sites."""
        sites = np.arange(self._size)
        matrix = np.empty((self._size, self._size))
        step = max(1, _BLOCK // self._size)
        for first in range(0, self._size, step):
            rows = slice(first, first + step)
            matrix[rows] = self.worst_s(sites[rows, None], sites[None, :])
        return matrix

    def _displacement_m(self, tails: np.ndarray, heads: np.ndarray) -> tuple[np.ndarray, ...]:
        """Metres east and north. On the globe, the geodesic's length along its first bearing."""
        east, north = self._east, self._north
        if not self._geographic:
            return east[heads] - east[tails], north[heads] - north[tails]
        geod = require("pyproj", "Using latitude and longitude").Geod(ellps="WGS84")
        tails, heads = np.broadcast_arrays(tails, heads)
        bearing, _, distance = geod.inv(east[tails], north[tails], east[heads], north[heads])
        return distance * np.sin(np.radians(bearing)), distance * np.cos(np.radians(bearing))
