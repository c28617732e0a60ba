"""The hives at which a group's drones could start, land and launch again.

Each set holds every hive that some plan could use in that way, and may hold more. None depends on
which orders must be served, so that leaving one out never makes another servable.
"""

from functools import cached_property

import numpy as np

from pyomo_drp.problem.faults import TOLERANCE
from pyomo_drp.problem.groups import FlyingGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles.least_times import LeastTimes, Span


def surely_open(instance: Instance) -> set[str]:
    """The hives that are always open, and the bases of the groups that must fly."""
    bases = {group.base for group in instance.fleet.values() if group.min_count and group.base}
    return bases | {hive.id for hive in instance.hives if hive.always_open}


def crowded_out(instance: Instance) -> set[str]:
    """The hives that stay shut because those that are surely open take up `max_hives`."""
    opened = surely_open(instance)
    if len(opened) != instance.max_hives:
        return set()
    return {hive.id for hive in instance.hives} - opened


def stays_put(instance: Instance) -> bool:
    """Whether every trip launches from the hive where its drone starts the day."""
    return not instance.reloads or instance.landing == "home"


class Access:
    """Where one group can be. Each array has an entry for each of the instance's hives."""

    def __init__(self, instance: Instance, group: FlyingGroup, times: LeastTimes) -> None:
        self._instance = instance
        self._group = group
        self._times = times
        self.starts = _starts(instance, group)
        always = np.array([hive.always_open for hive in instance.hives])
        anyone_starts = np.any([_starts(instance, other) for other in instance.fleet.values()], 0)
        self.opens = always | anyone_starts
        at_a_base = stays_put(instance) and instance.landing != "open"
        self.landings = self.starts if at_a_base else self.opens
        one_hive = instance.max_hives == 1 or (instance.all_drones == 1 and not always.any())
        # Whether each trip lands where it launched.
        self.returns = instance.landing == "home" or one_hive or (at_a_base and group.count == 1)

    @cached_property
    def soonest_s(self) -> np.ndarray:
        """When a drone could first launch from each hive, which is infinite if it never can."""
        instance = self._instance
        soonest_s = np.where(self.starts, self._group.from_s, np.inf)
        if stays_put(instance) or (self.starts == self.opens).all():
            return soonest_s
        hop = self._times.between_hives()
        hop_s = np.where(self._in_range(hop), hop.aloft_s + instance.turnaround_s, np.inf)
        # Each round of Bellman and Ford's algorithm allows one more trip before the launch.
        for _ in range((instance.max_trips or len(instance.hives)) - 1):
            free_s = (np.where(self.leavable, soonest_s, np.inf)[:, None] + hop_s).min(axis=0)
            sooner = self.opens & (free_s < soonest_s)
            if not sooner.any():
                break
            soonest_s = np.where(sooner, free_s, soonest_s)
        return soonest_s

    @cached_property
    def leavable(self) -> np.ndarray:
        """Whether a trip could leave: as a ferry flight, or for an order that may start there."""
        instance = self._instance
        group = self._group
        limit_kg = group.drone.payload_kg + TOLERANCE
        orders = (c for c in instance.customers if group.may_serve(c) and c.heavier_kg <= limit_kg)
        stocks = {order.launch_hives for order in orders}
        stocked = {hive for hives in stocks for hive in hives or ()}
        return np.array(
            [instance.ferry or None in stocks or hive.id in stocked for hive in instance.hives]
        )

    def _in_range(self, flight: Span) -> np.ndarray:
        """Whether an empty drone could fly for so long."""
        drone = self._group.drone
        power = self._group.power
        if power is None or drone.battery_wh is None:
            return flight.aloft_s <= drone.usable_s + TOLERANCE
        return flight.least_wh(power, 0.0) <= drone.usable_wh + TOLERANCE


def _starts(instance: Instance, group: FlyingGroup) -> np.ndarray:
    shut = crowded_out(instance)
    roomy = [
        h.capacity != 0 and h.id not in shut and group.base in (None, h.id) for h in instance.hives
    ]
    return np.array(roomy) & (group.count > 0)
