"""What a trip uses up: its drone's battery, or its endurance."""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.faults import flights_s
from pyomo_drp.problem.plan import Plan, Route


class Gauge(NamedTuple):
    """A `timed` gauge counts seconds aloft, and any other counts watt-hours.

    A trip starts with the `full` amount, which is infinite where no limit is known.
    """

    timed: bool = False
    full: float = math.inf
    reserve: float = 0.0

    @classmethod
    def of(cls, drone: Drone) -> "Gauge":
        if full := drone.endurance_s or drone.battery_wh:
            return cls(drone.endurance_s is not None, full, drone.reserve)
        return cls()

    @property
    def limited(self) -> bool:
        return self.full < math.inf

    @property
    def is_battery(self) -> bool:
        return self.limited and not self.timed

    @property
    def usable(self) -> float:
        return self.full * (1 - self.reserve)


def gauge_of(plan: Plan, route: Route) -> Gauge:
    return Gauge.of(plan.instance.fleet[route.group].drone) if plan.instance else Gauge()


def gauges_of(plan: Plan) -> set[Gauge]:
    """Those of the drones that fly; or, if none does, of those that could."""
    fleet = plan.instance.fleet.values() if plan.instance else ()
    flying = {gauge_of(plan, route) for route in plan.routes}
    return flying or {Gauge.of(group.drone) for group in fleet} or {Gauge()}


def gauge_name(plan: Plan) -> str:
    """What a report calls the share that is left. Beside a battery, an endurance is one too."""
    fleet = plan.instance.fleet.values() if plan.instance else ()
    return "Endurance" if {Gauge.of(g.drone).timed for g in fleet} == {True} else "Battery"


def readings(plan: Plan, route: Route) -> list[float]:
    """What has been used as the drone leaves each stop. It is short if the plan does not say."""
    legs = route.leg_wh
    if plan.instance is not None and gauge_of(plan, route).timed:
        hover_s = [plan.instance.customer(customer).service_s for customer in route.customers]
        legs = (flights_s(plan.instance, route) + np.array([*hover_s, 0.0])).tolist()
    return list(accumulate(legs, initial=0.0))


def battery_left(plan: Plan, route: Route) -> float | None:
    """The share of a full battery with which a route lands. An endurance measures it in time."""
    gauge = gauge_of(plan, route)
    used = readings(plan, route)[-1] if gauge.timed else route.energy_wh
    return 1 - used / gauge.full if gauge.limited and used is not None else None
