"""A trip's energy over time, for the battery charts."""

from typing import Any, NamedTuple

import numpy as np

from pyomo_drp.problem.faults import TOLERANCE
from pyomo_drp.problem.plan import Plan, Route
from pyomo_drp.report.schedule import idle_s, stops_of


class Curve(NamedTuple):
    """The corners of a trip's energy over time, and which of them end a delivery."""

    seconds: np.ndarray
    used_wh: np.ndarray
    delivered: np.ndarray


def energy_curve(plan: Plan, route: Route) -> Curve | None:
    """Power is constant between departures, but for a wait on the ground: the rest is lines."""
    corners: list[tuple[Any, ...]] = []
    for stop, stood_s in zip(stops_of(plan, route), idle_s(plan, route), strict=True):
        until_s = stop.arrival_s if stop.departure_s is None else stop.departure_s
        if stood_s and until_s and stop.arrival_s and stop.energy_used_wh is not None:
            from_s, from_wh, _ = corners[-1]
            flight_s = stop.arrival_s - stood_s - from_s
            share = flight_s / (until_s - stood_s - from_s) if flight_s > TOLERANCE else 0
            level_wh = from_wh + share * (stop.energy_used_wh - from_wh)
            corners += [(from_s + flight_s, level_wh, False), (stop.arrival_s, level_wh, False)]
        corners.append((until_s, stop.energy_used_wh, stop.action == "deliver"))
    seconds, used_wh, delivered = np.array(corners, float).T
    return None if np.isnan(seconds + used_wh).any() else Curve(seconds, used_wh, delivered > 0)
