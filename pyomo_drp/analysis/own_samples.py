"""A user's own samples of flight times or of winds, as the times of a plan's legs."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Route
from pyomo_drp.problem.weather import Wind

Leg = tuple[int, int]


class LegTimes(NamedTuple):
    """Each is [sample, leg] of one route."""

    flight_s: np.ndarray
    vertical_s: np.ndarray | None = None  # With None, climbs keep their share of each leg.


class GivenTimes:
    """Each sample is a matrix of the seconds that whole legs take, in the order of the sites."""

    source = "the flight times given"

    def __init__(self, instance: Instance, flight_times_s: ArrayLike) -> None:
        sites = len(instance.sites)
        expected = f"flight_times_s must be a list of matrices of {sites} by {sites} seconds"
        try:
            self._times_s = np.asarray(flight_times_s, float)
        except (TypeError, ValueError):
            raise InstanceError(f"{expected}, one for each sample") from None
        if self._times_s.shape[1:] != (sites, sites) or not len(self._times_s):
            raise InstanceError(f"{expected}, but its shape is {self._times_s.shape}")
        self._instance = instance
        self.samples = len(self._times_s)

    def of(self, route: Route) -> LegTimes:
        tails, heads = np.array(_legs(self._instance, route)).T
        flight_s = self._times_s[:, tails, heads]
        for sample, leg in np.argwhere(~(np.isfinite(flight_s) & (flight_s >= 0))):
            tail, head = route.stops[leg : leg + 2]
            raise InstanceError(
                f"flight_times_s[{sample}] has {flight_s[sample, leg]:g} from {tail} to {head}, "
                "which the plan flies; give it a finite time of at least 0"
            )
        return LegTimes(flight_s)


class GivenWinds:
    """Each sample takes the place of the instance's wind. Drones keep to their planned tracks."""

    source = "the winds given"

    def __init__(self, instance: Instance, winds: Iterable[Wind], routes: Sequence[Route]) -> None:
        winds = _checked_winds(instance, winds, routes)
        self._instance = instance
        self.samples = len(winds)
        self._cruise_s: dict[tuple[str | None, Leg], np.ndarray] = {}
        for name, group in instance.fleet.items():
            legs = [leg for r in routes if r.group == name for leg in _legs(instance, r)]
            if legs:
                by_leg = group.flight.cruise_in_winds_s(legs, winds).T
                self._cruise_s |= {(name, leg): s for leg, s in zip(legs, by_leg, strict=True)}

    def of(self, route: Route) -> LegTimes:
        legs = _legs(self._instance, route)
        cruise_s = np.array([self._cruise_s[route.group, leg] for leg in legs]).T
        flight = self._instance.fleet[route.group].flight
        tails, heads = np.array(legs).T
        vertical_s = flight.nominal_s(tails, heads) - flight.cruise_s(tails, heads)
        return LegTimes(cruise_s + vertical_s, vertical_s)


def _legs(instance: Instance, route: Route) -> list[Leg]:
    return list(pairwise(instance.site_index[stop] for stop in route.stops))


def _checked_winds(
    instance: Instance, given: Iterable[Wind], routes: Sequence[Route]
) -> list[Wind]:
    winds = list(given) if isinstance(given, Iterable) else []
    if not winds or not all(isinstance(wind, Wind) for wind in winds):
        raise InstanceError("winds must be a list of drp.Wind, one for each sample")
    if instance.flight_time_s is not None:
        raise InstanceError(
            "winds cannot be applied to the explicit times in flight_time_s; give flight_times_s"
        )
    airspeed_m_s = min((instance.fleet[r.group].drone.speed_m_s for r in routes), default=np.inf)
    for sample, wind in enumerate(winds):
        if wind.speed_m_s >= airspeed_m_s:
            raise InstanceError(
                f"winds[{sample}] blows at {wind.speed_m_s:g} m/s, in which a drone with an "
                f"airspeed of {airspeed_m_s:g} m/s cannot fly"
            )
    return winds
