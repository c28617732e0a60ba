"""Flight times between sites. Sites are numbered hives first, then customers."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.flight.airspace import Airspace
from pyomo_drp.problem.flight.detours import Detours
from pyomo_drp.problem.flight.geodesics import StraightLegs
from pyomo_drp.problem.flight.in_the_way import detours_in, zones_in_the_way
from pyomo_drp.problem.flight.zones import NoFlyZone
from pyomo_drp.problem.weather import Wind

if TYPE_CHECKING:
    from pyomo_drp.problem.instance import Instance

_BLOCK = 30_000  # Legs computed at once: the temporaries stay in the processor's cache.


class FlightTimes:
    """Seconds from `tails` to `heads`, which are arrays of site numbers that broadcast.

    A leg takes the quickest way around any no-fly zones. A forbidden leg takes for ever, with no
    deviation. Between two different positions, it includes the climb and the descent.
    """

    def __init__(self, instance: "Instance", drone: Drone) -> None:
        self._size = len(instance.sites)
        self._geographic = instance.geographic
        self._speed_m_s = drone.speed_m_s
        self._wind = instance.wind
        # In still air the ways around zones are the same at any speed, so groups share them.
        first = next(iter(instance.fleet.values())).drone
        self._detour_m_s = (drone if instance.wind else first).speed_m_s
        self._uncertainty = instance.uncertainty
        self._zones = instance.no_fly
        self._clearance_m = instance.clearance_m
        self._places = np.array(
            [(s.lon, s.lat) if instance.geographic else (s.x, s.y) for s in instance.sites], float
        )
        is_customer = np.arange(self._size) >= len(instance.hives)
        height_m = instance.altitude_m - instance.drop_m * is_customer
        self._climb_s = height_m / drone.climb_m_s
        self._descent_s = height_m / drone.descent_m_s
        # A place as one complex number is quick to compare.
        self._spots = self._places[:, 0] + 1j * self._places[:, 1] if instance.altitude_m else None
        given = instance.flight_time_s
        deviation = instance.uncertainty.deviation_s
        self._given = None if given is None else np.nan_to_num(np.array(given, float), nan=np.inf)
        self._deviation = None if deviation is None else np.array(deviation)
        on_globe = self._geographic and given is None
        self._straight = StraightLegs(self._places, on_globe, self._speed_m_s, self._wind)

    @cached_property
    def forbids(self) -> bool:
        """Whether any leg is forbidden."""
        return self._table is not None and bool(np.isinf(self._table).any())

    @cached_property
    def airspace(self) -> Airspace | None:
        """The no-fly zones among the sites, if there are any."""
        if not self._zones:
            return None
        return _airspace(self._zones, self._places.tobytes(), self._geographic, self._clearance_m)

    def check_size(self) -> None:
        """Refuse more zones in the way than the limits allow, without working out any detour."""
        if self.airspace is not None:
            zones_in_the_way(self.airspace)

    def nominal_s(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        return self._with_climbs_s(self.cruise_s(tails, heads), tails, heads)

    def cruise_s(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        """The nominal time without the climb and the descent."""
        if self._table is not None:
            return self._table[tails, heads]
        return self._straight.between_s(tails, heads)

    def cruise_in_winds_s(
        self, legs: Sequence[tuple[int, int]], winds: Sequence[Wind]
    ) -> np.ndarray:
        """[wind, leg]: the time of cruise along each leg's track, in other winds."""
        ways = [self._way(tail, head) for tail, head in legs]
        points = np.vstack(ways)
        firsts = np.cumsum([0, *map(len, ways[:-1])])
        tails = np.arange(len(points) - 1)
        times_s = []
        for wind in winds:
            pieces = StraightLegs(points, self._geographic, self._speed_m_s, wind)
            pieces_s = pieces.between_s(tails, tails + 1)
            pieces_s[firsts[1:] - 1] = 0  # These lead from the end of one way to the next.
            times_s.append(np.add.reduceat(pieces_s, firsts))
        return np.array(times_s)

    def _way(self, tail: int, head: int) -> np.ndarray:
        """[point, axis]: a leg's ends, and the places at which it bends."""
        turns = np.empty((0, 2)) if self._detours is None else self._detours.turns(tail, head)
        return np.vstack([self._places[tail], *turns, self._places[head]])

    def deviation_s(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        if self._deviation is not None:
            return self._deviation[tails, heads]
        nominal = np.nan_to_num(self.nominal_s(tails, heads), posinf=0.0)
        return self._uncertainty.relative_deviation * nominal

    def worst_s(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        return self._worst_case_s(self.nominal_s(tails, heads), tails, heads)

    def vertical_s(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        """The part of the worst case that is spent climbing and descending.

        A delay is shared out in proportion to the nominal parts. A forbidden leg has no such part.
        """
        no_time_s = np.zeros(np.broadcast(tails, heads).shape)
        if self._spots is None:
            return no_time_s
        climbs_s = self._with_climbs_s(no_time_s, tails, heads)
        if self._deviation is None and not self.forbids:  # This spares the geodesics.
            return self._worst_case_s(climbs_s, tails, heads)
        nominal_s = self.nominal_s(tails, heads)
        flown = np.isfinite(nominal_s) & (nominal_s > 0)
        worst_s = self._worst_case_s(nominal_s, tails, heads)
        return climbs_s * np.divide(worst_s, nominal_s, out=no_time_s, where=flown)

    def worst_matrix_s(self) -> np.ndarray:
        """A new matrix of the worst case between every two sites."""
        sites = np.arange(self._size)
        matrix = np.empty((self._size, self._size))
        for tails in self._blocks():
            cruise = self._straight.rows_s(tails) if self._table is None else self._table[tails]
            nominal = self._with_climbs_s(cruise, tails[:, None], sites)
            matrix[tails] = self._worst_case_s(nominal, tails[:, None], sites)
        return matrix

    def _blocks(self) -> list[np.ndarray]:
        """The sites, in parts whose rows of a matrix take little memory."""
        step = max(1, _BLOCK // self._size)
        return np.split(np.arange(self._size), range(step, self._size, step))

    def finite_matrix_s(self) -> np.ndarray:
        """The same, but a forbidden leg takes longer than any two others instead of for ever."""
        matrix = self.worst_matrix_s()
        if self.forbids:
            matrix[np.isinf(matrix)] = 2 * matrix[np.isfinite(matrix)].max(initial=0) + 1
        return matrix

    def vertical_matrix_s(self) -> np.ndarray:
        """A new matrix of `vertical_s` between every two sites."""
        matrix = np.empty((self._size, self._size))
        for tails in self._blocks():
            matrix[tails] = self.vertical_s(tails[:, None], np.arange(self._size))
        return matrix

    def track(self, tail: int, head: int) -> np.ndarray:
        """[point, axis]: x and y, or longitude and latitude, along a leg from end to end."""
        if self._detours is None:
            return self._places[[tail, head]]
        return self._detours.track(tail, head)

    def turns(self, tail: int, head: int) -> tuple[np.ndarray, np.ndarray]:
        """The places at which a leg bends, and the share of its time that has passed at each."""
        turns = np.empty((0, 2)) if self._detours is None else self._detours.turns(tail, head)
        if not len(turns):
            return np.empty((0, 2)), np.empty(0)
        way = np.vstack([self._places[tail], turns])
        points = np.arange(len(turns))
        pieces = StraightLegs(way, self._geographic, self._speed_m_s, self._wind)
        passed_s = self._climb_s[tail] + pieces.between_s(points, points + 1).cumsum()
        return turns, passed_s / self.nominal_s(np.array(tail), np.array(head))

    def length_m(self, track: np.ndarray) -> float:
        """The distance over the ground along points such as those of `track`."""
        points = np.arange(len(track))
        at_unit_speed = StraightLegs(track, self._geographic, 1.0, None)
        return float(at_unit_speed.between_s(points[:-1], points[1:]).sum())

    @cached_property
    def _detours(self) -> Detours | None:
        if self.airspace is None:
            return None
        return _detours(self.airspace, self._detour_m_s, self._wind)

    @cached_property
    def _table(self) -> np.ndarray | None:
        """Every time of cruise, where legs are not simply straight."""
        if self._detours is None:
            return self._given
        slower = self._detour_m_s / self._speed_m_s
        return self._detours.time_s if slower == 1 else self._detours.time_s * slower

    def _with_climbs_s(
        self, cruise: np.ndarray, tails: np.ndarray, heads: np.ndarray
    ) -> np.ndarray:
        if self._spots is None:
            return cruise
        moves = self._spots[tails] != self._spots[heads]
        return cruise + moves * (self._climb_s[tails] + self._descent_s[heads])

    def _worst_case_s(
        self, nominal: np.ndarray, tails: np.ndarray, heads: np.ndarray
    ) -> np.ndarray:
        if self._deviation is not None:
            return nominal + self._uncertainty.psi * self._deviation[tails, heads]
        return nominal * (1 + self._uncertainty.psi * self._uncertainty.relative_deviation)


# Detours take seconds, and a diagnosis or a study makes many instances that share them.
_detours = lru_cache(maxsize=3)(detours_in)


@lru_cache(maxsize=1)
def _airspace(
    zones: Sequence[NoFlyZone], places: bytes, geographic: bool, clearance_m: float
) -> Airspace:
    return Airspace(zones, np.frombuffer(places).reshape(-1, 2), geographic, clearance_m)
