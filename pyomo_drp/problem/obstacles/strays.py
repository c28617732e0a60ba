"""Positions so far from all the others that they are likely to be mistyped."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles.reach import Bar, nearness

_STRAY_DISTANCE = 10  # Times the usual distance, past which a position is in doubt.
_MOST_BATTERIES = 5  # No battery of more than so many times the drone's is advised for a stray.


class Strays(NamedTuple):
    """Customers whose distance puts a position in doubt: the km to a hive, by id.

    With `hives_astray`, the customers lie together, and it is the hives that are far from all.
    """

    km: dict[str, float]
    hives_astray: bool = False

    def misplaced(self, bar: Bar) -> bool:
        """Whether the customer is so far that only another position or hive makes sense."""
        return bar.customer in self.km and bar.least > _MOST_BATTERIES * bar.limit


def strays(instance: Instance, distant: list[Bar]) -> Strays:
    """Which of the customers that are out of reach are far beyond the town's size."""
    if not distant or instance.flight_time_s is not None:
        return Strays({})
    km, across_km = _distances_km(instance)
    usual_km = np.sort(km)[(len(km) - 1) // 2]
    town_km = km[km <= _STRAY_DISTANCE * usual_km].max()
    hives_astray = bool(0 < _STRAY_DISTANCE * across_km.max() < km.min())
    doubt_km = 0 if hives_astray else max(_STRAY_DISTANCE * usual_km, 2 * town_km)
    by_id = dict(zip((customer.id for customer in instance.customers), km.tolist(), strict=True))
    far = {bar.customer: by_id[bar.customer] for bar in distant if by_id[bar.customer] > doubt_km}
    return Strays(far, hives_astray)


def _distances_km(instance: Instance) -> tuple[np.ndarray, np.ndarray]:
    """For each customer, the straight line from its nearest hive, and from the first customer."""
    if instance.wind or instance.no_fly:
        instance = replace(instance, wind=None, no_fly=())
    sites = np.arange(len(instance.hives), len(instance.sites))
    group = next(iter(instance.fleet.values()))

    def km_from(tails: np.ndarray) -> np.ndarray:
        return group.flight.cruise_s(tails, sites) * group.drone.speed_m_s / 1000

    return km_from(nearness(instance, sites).argmin(axis=0)), km_from(sites[:1])
