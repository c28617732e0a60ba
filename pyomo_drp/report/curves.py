"""What a trip uses of its battery or its endurance over time, for the battery charts."""

from typing import Any, NamedTuple

import numpy as np

from pyomo_drp.problem.faults import TOLERANCE
from pyomo_drp.problem.plan import Plan, Route
from pyomo_drp.report.gauges import gauge_of
from pyomo_drp.report.schedule import Stop, idle_s, stops_of
from pyomo_drp.report.wording import VISITS


class Curve(NamedTuple):
    """The corners of a trip's gauge over time, and which of them end a visit."""

    seconds: np.ndarray
    used: np.ndarray
    delivered: np.ndarray


def gauge_curve(plan: Plan, route: Route) -> Curve | None:
    """The gauge at each departure, and wherever else its slope changes: the rest is lines.

    A leg's climb and descent are not drawn apart from its cruise.
    """
    corners: list[tuple[Any, ...]] = []
    timed = gauge_of(plan, route).timed
    for stop, stood_s in zip(stops_of(plan, route), idle_s(plan, route), strict=True):
        until_s = stop.arrival_s if stop.departure_s is None else stop.departure_s
        reading = stop.aloft_s if timed else stop.energy_used_wh
        serving_wh = None if timed else _serving_wh(plan, route, stop)
        if (stood_s or serving_wh) and until_s and stop.arrival_s and reading is not None:
            from_s, before, _ = corners[-1]
            flight_s = stop.arrival_s - (stood_s or 0) - from_s
            if serving_wh:
                level = max(before, reading - serving_wh)
            else:
                level = before + _share(flight_s, until_s - stop.arrival_s) * (reading - before)
            corners += [(from_s + flight_s, level, False), (stop.arrival_s, level, False)]
        corners.append((until_s, reading, stop.action in VISITS))
    seconds, used, delivered = np.array(corners, float).T
    return None if np.isnan(seconds + used).any() else Curve(seconds, used, delivered > 0)


def _share(flight_s: float, service_s: float) -> float:
    return flight_s / (flight_s + service_s) if flight_s > TOLERANCE else 0.0


def _serving_wh(plan: Plan, route: Route, stop: Stop) -> float | None:
    """What a visit takes, if the drone hovers at another power than it cruises at."""
    if plan.instance is None or stop.action not in VISITS or stop.load_kg is None:
        return None
    power = plan.instance.fleet[route.group].power
    if power is None or power.hover == power.cruise:
        return None
    service_s = plan.instance.customer(stop.site).service_s
    return float(power.energy_wh(route.load_kg[stop.stop - 1], service_s, service_s))
