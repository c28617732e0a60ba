"""A trip as an autopilot is to fly it: the commands, the fence, and the time beyond the plan's."""

from dataclasses import dataclass
from itertools import pairwise

from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.flight.fences import Fence, fence_along
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route
from pyomo_drp.problem.sites import Customer
from pyomo_drp.report.layout import joined, legs_of
from pyomo_drp.report.pilot import commands
from pyomo_drp.report.pilot.autopilots import SLOW_BELOW_M, Autopilot
from pyomo_drp.report.pilot.commands import Command, MavCmd, Place, SpeedType
from pyomo_drp.report.schedule import idle_s

PAUSE_S = 2.0  # The least stay after a release. Without one, the gripper opens as the drone climbs.

_MOST_ITEMS_PER_ORDER = 3  # On the ground, these are a wait, a release and a stay.


@dataclass(frozen=True)
class Mission:
    """`overrun_s` estimates by how much the trip outlasts the plan's, if the drone is set up."""

    route: Route
    drone: Drone
    commands: list[Command]
    fence: Fence
    overrun_s: float

    @property
    def parcels(self) -> int:
        """How many it lets go of."""
        return self.count(MavCmd.DO_GRIPPER) + self.count(MavCmd.NAV_PAYLOAD_PLACE)

    def count(self, code: MavCmd) -> int:
        return sum(command.code == code for command in self.commands)


def mission_of(
    plan: Plan, instance: Instance, route: Route, autopilot: Autopilot, let_fall: bool
) -> Mission:
    """What the plan assumes of a trip: climb, cruise by each turn, descend, wait and serve."""
    group = instance.fleet[route.group]
    sites = [instance.site_index[stop] for stop in route.stops]
    pilot = _Pilot(autopilot, group.drone, _place(instance, sites[0]))
    for (tail, head), early_s in zip(pairwise(sites), idle_s(plan, route)[1:], strict=True):
        goal = _place(instance, head)
        is_last_leg = head < len(instance.hives)
        # A mission ends with a landing, even if the last order is at the hive's own door.
        if goal != pilot.place or is_last_leg or pilot.must_take_off():
            pilot.to_height(instance.altitude_m)
            for place in (*map(tuple, group.flight.turns(tail, head)[0]), goal):
                pilot.to_place(place)
        if is_last_leg:
            pilot.to_height(0.0)
            continue
        if early_s:  # The plan allows no energy for this wait, so it is spent on the ground.
            pilot.to_height(0.0)
            pilot.wait(early_s)
        order = instance.customer(instance.sites[head].id)
        if order.pickup_kg:
            pilot.collect(order)
        else:
            pilot.deliver(instance.drop_m, order.service_s, let_fall)

    airspace = instance.flight.airspace
    fence = fence_along(airspace, joined(legs_of(instance, route))) if airspace else Fence([], [])
    overrun_s = pilot.at_stops_s - _planned_at_stops_s(instance, route, group.drone)
    return Mission(route, group.drone, pilot.commands, fence, overrun_s)


class _Pilot:
    """Knows where the drone is, and so which commands take it elsewhere.

    `at_stops_s` adds up the climbs, descents and deliveries, but not the waits for a window.
    """

    def __init__(self, autopilot: Autopilot, drone: Drone, place: Place) -> None:
        self.commands: list[Command] = []
        self.place = place
        self.at_stops_s = 0.0
        self._autopilot = autopilot
        self._drone = drone
        self._height_m = 0.0
        self._items_at_landing = 0

    def must_take_off(self) -> bool:
        """Whether the autopilot would give up the mission over one more order on the ground."""
        if not self.commands:
            return True
        on_ground = len(self.commands) - self._items_at_landing + _MOST_ITEMS_PER_ORDER
        return not self._height_m and on_ground > self._autopilot.most_items_on_ground

    def to_place(self, place: Place) -> None:
        self.place = place
        self.commands.append(commands.waypoint(place, self._height_m))

    def to_height(self, height_m: float) -> None:
        if height_m == self._height_m:
            return
        if not height_m:
            self.commands.append(commands.land(self.place))
            self._items_at_landing = len(self.commands)
        elif not self._height_m:
            self._take_off(height_m)
        else:
            self.commands.append(commands.waypoint(self.place, height_m))
        self.at_stops_s += self._vertical_s(self._height_m, height_m)
        self._height_m = height_m

    def wait(self, seconds: float) -> None:
        self.commands.append(commands.delay(seconds))

    def deliver(self, drop_m: float, service_s: float, let_fall: bool) -> None:
        """Leave a parcel, and stay for what lowering it has left of the service time."""
        lowering_s = 0.0
        if not drop_m or not self._height_m:
            self.to_height(0.0)
            self.commands.append(commands.open_gripper())
        elif let_fall:
            self.to_height(drop_m)
            self.commands.append(commands.open_gripper())
        elif self._autopilot.places_parcels:
            self.to_height(drop_m)
            self.commands.append(commands.place_parcel(self.place, drop_m))
            down_s = drop_m / self._autopilot.touchdown_m_s
            lowering_s = down_s + PAUSE_S + self._vertical_s(0.0, drop_m)
            self.at_stops_s += lowering_s
        else:
            self.to_height(0.0)
            self.commands.append(commands.open_gripper())
            lowering_s = self._vertical_s(drop_m, 0.0) + self._vertical_s(0.0, drop_m)
        self._stay(service_s - lowering_s)

    def collect(self, order: Customer) -> None:
        """Land, leave any parcel, and stay while somebody puts the pickup on board."""
        self.to_height(0.0)
        if order.delivers:
            self.commands.append(commands.open_gripper())
        self._stay(order.service_s)

    def _stay(self, seconds: float) -> None:
        stay_s = max(seconds, PAUSE_S)
        self.wait(stay_s)
        self.at_stops_s += stay_s

    def _take_off(self, height_m: float) -> None:
        """Speeds are set at each take-off, as a landing puts the autopilot's own back."""
        drone = self._drone
        is_first = not self.commands
        if self._autopilot.takes_vertical_speeds:
            self.commands.append(commands.change_speed(SpeedType.CLIMB, drone.climb_m_s))
        if is_first or self._autopilot.takes_off_again:
            self.commands.append(commands.take_off(self.place, height_m))
        else:
            self.commands.append(commands.waypoint(self.place, height_m))
        self.commands.append(commands.change_speed(SpeedType.AIRSPEED, drone.speed_m_s))
        if self._autopilot.takes_vertical_speeds:
            self.commands.append(commands.change_speed(SpeedType.DESCENT, drone.descent_m_s))

    def _vertical_s(self, from_m: float, to_m: float) -> float:
        if to_m > from_m:
            return (to_m - from_m) / self._drone.climb_m_s
        slow_m = 0.0 if to_m else min(from_m, SLOW_BELOW_M)
        slow_m_s = min(self._autopilot.touchdown_m_s, self._drone.descent_m_s)
        return (from_m - to_m - slow_m) / self._drone.descent_m_s + slow_m / slow_m_s


def _planned_at_stops_s(instance: Instance, route: Route, drone: Drone) -> float:
    """What the plan allows for the climbs, descents and deliveries of a trip."""
    places = [_place(instance, instance.site_index[stop]) for stop in route.stops]
    heights_m = [0.0, *[instance.drop_m] * len(route.customers), 0.0]
    seconds = sum(instance.customer(order).service_s for order in route.customers)
    for (tail, from_m), (head, to_m) in pairwise(zip(places, heights_m, strict=True)):
        if tail != head:
            seconds += (instance.altitude_m - from_m) / drone.climb_m_s
            seconds += (instance.altitude_m - to_m) / drone.descent_m_s
    return seconds


def _place(instance: Instance, site: int) -> Place:
    lon = instance.sites[site].lon
    lat = instance.sites[site].lat
    assert lon is not None and lat is not None  # Missions are refused for sites on a plane.
    return lon, lat
