"""Flight times between sites. Sites are numbered hives first, then customers."""

from typing import TYPE_CHECKING

import numpy as np

from pyomo_drp.problem.fields import Matrix
from pyomo_drp.problem.flight.geodesics import Globe

if TYPE_CHECKING:
    from pyomo_drp.problem.instance import Instance

_BLOCK = 30_000  # Legs computed at once: the temporaries stay in the processor's cache.


class FlightTimes:
    """Seconds from `tails` to `heads`, which are arrays of site numbers that broadcast.

    A forbidden leg takes for ever, with no deviation. `forbids` says whether there is one.
    """

    def __init__(self, instance: "Instance") -> None:
        self._size = len(instance.sites)
        self._speed_m_s = instance.drone.speed_m_s
        self._wind = instance.wind
        self._uncertainty = instance.uncertainty
        self._east, self._north = np.array(
            [(s.lon, s.lat) if instance.geographic else (s.x, s.y) for s in instance.sites], float
        ).T.copy()
        nominal, deviation = instance.flight_time_s, instance.uncertainty.deviation_s
        self._nominal = None if nominal is None else _seconds_of(nominal)
        self.forbids = self._nominal is not None and bool(np.isinf(self._nominal).any())
        self._deviation = None if deviation is None else np.array(deviation)
        on_globe = instance.geographic and nominal is None
        self._globe = Globe(self._east, self._north) if on_globe else None

    def nominal_s(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        if self._nominal is not None:
            return self._nominal[tails, heads]
        if self._globe is not None:
            return self._seconds(*self._globe.legs_m(tails, heads))
        east, north = self._east, self._north
        return self._seconds(east[heads] - east[tails], north[heads] - north[tails])

    def deviation_s(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        if self._deviation is not None:
            return self._deviation[tails, heads]
        nominal = np.nan_to_num(self.nominal_s(tails, heads), posinf=0.0)
        return self._uncertainty.relative_deviation * nominal

    def worst_s(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        return self._worst_case_s(self.nominal_s(tails, heads), tails, heads)

    def worst_matrix_s(self) -> np.ndarray:
        """A new matrix of the worst case between every two sites."""
        sites = np.arange(self._size)
        matrix = np.empty((self._size, self._size))
        step = max(1, _BLOCK // self._size)
        for first in range(0, self._size, step):
            tails = sites[first : first + step]
            nominal = self._nominal_rows_s(tails, sites)
            matrix[first : first + step] = self._worst_case_s(nominal, tails[:, None], sites)
        return matrix

    def finite_matrix_s(self) -> np.ndarray:
        """The same, but a forbidden leg takes longer than any two others instead of for ever."""
        matrix = self.worst_matrix_s()
        if self.forbids:
            matrix[np.isinf(matrix)] = 2 * matrix[np.isfinite(matrix)].max(initial=0) + 1
        return matrix

    def _nominal_rows_s(self, tails: np.ndarray, sites: np.ndarray) -> np.ndarray:
        if self._globe is None:
            return self.nominal_s(tails[:, None], sites)
        if self._wind is None:
            return self._globe.lengths_from_m(tails) / self._speed_m_s
        return self._seconds(*self._globe.legs_from_m(tails))

    def _worst_case_s(
        self, nominal: np.ndarray, tails: np.ndarray, heads: np.ndarray
    ) -> np.ndarray:
        if self._deviation is not None:
            return nominal + self._uncertainty.psi * self._deviation[tails, heads]
        return nominal * (1 + self._uncertainty.psi * self._uncertainty.relative_deviation)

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


def _seconds_of(matrix: Matrix) -> np.ndarray:
    return np.nan_to_num(np.array(matrix, float), nan=np.inf)
