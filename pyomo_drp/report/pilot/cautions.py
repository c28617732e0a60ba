"""What an operator must know before flying a set of missions."""

import math
from collections.abc import Iterator

from pyomo_drp.phrases import abridged
from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan
from pyomo_drp.report.pilot.autopilots import FENCE_POINTS, PX4, UNNAMED, Autopilot
from pyomo_drp.report.pilot.commands import MavCmd
from pyomo_drp.report.pilot.trips import PAUSE_S, Mission
from pyomo_drp.report.schedule import idle_s

_MOST_NAMED = 5
_LEAST_LOADING_S = 30


def cautions(
    plan: Plan,
    instance: Instance,
    missions: dict[str, Mission],
    autopilot: Autopilot,
    let_fall: bool,
) -> Iterator[str]:
    """A sentence for each. `missions` has the trips that are still to fly, by their file names."""
    if not missions:
        return
    trips = list(missions.values())
    yield from _of_deliveries(plan, instance, trips, autopilot, let_fall)
    yield from _of_pickups(instance, trips)
    if autopilot is UNNAMED:
        yield (
            "these missions suit ArduPilot only, as PX4 rejects a take-off after a landing; "
            "give --autopilot px4 or --autopilot ardupilot (in Python, autopilot=)"
        )
    parameters = "; ".join(_parameters(trips, autopilot))
    yield f"before flying, set these parameters of {autopilot.name}: {parameters}"
    if (overrun_s := round(max(trip.overrun_s for trip in trips))) > 0:
        yield (
            f"even so, a trip may take about {overrun_s:,} s longer than planned, "
            f"as {autopilot.name} nears the ground at {autopilot.touchdown_m_s:g} m/s"
        )
    if flat := [name for name, trip in missions.items() if _runs_flat(plan, instance, trip)]:
        yield (
            f"that extra time may empty the battery in {some_of(flat)}; "
            "plan again with a larger --reserve"
        )
    if crowded := [name for name, trip in missions.items() if not _fence_fits(trip, autopilot)]:
        yield (
            f"{autopilot.name} is sure to hold only {FENCE_POINTS} fence points, and may refuse "
            f"the larger fence of {some_of(crowded)}; simplify it in the ground station"
        )


def some_of(names: list[str]) -> str:
    return ", ".join(abridged(names, _MOST_NAMED))


def _of_deliveries(
    plan: Plan, instance: Instance, trips: list[Mission], autopilot: Autopilot, let_fall: bool
) -> Iterator[str]:
    routes = [trip.route for trip in trips if trip.parcels]
    if several := sum(trip.parcels > 1 for trip in trips):
        yield (
            f"trips with several parcels: {several:,}; the gripper must let go of only one at "
            "each release, or else plan with --max-parcels 1"
        )
    if not instance.drop_m or not routes:
        return
    early = [
        repr(site)
        for route in routes
        for site, seconds in zip(route.stops, idle_s(plan, route), strict=True)
        if seconds
    ]
    if early:
        orders = some_of(early)
        yield f"in spite of the drop height, a drone lands to wait for the window of {orders}"
    if let_fall:
        yield f"parcels fall from {instance.drop_m:g} m above the launch site"
        return
    if autopilot.places_parcels:
        lowering = "descends from the drop height until its parcel touches the ground"
    else:
        lowering = f"lands to deliver in spite of the drop height, as {autopilot.name} has no winch"
    yield f"a drone {lowering}; --let-fall (in Python, let_fall=True) releases at that height"


def _of_pickups(instance: Instance, trips: list[Mission]) -> Iterator[str]:
    orders = (instance.customer(site) for trip in trips for site in trip.route.customers)
    if not (pickups := [order for order in orders if order.pickup_kg]):
        return
    yield (
        f"pickups: {len(pickups):,}; for each the drone lands, stays armed for the service time, "
        "and leaves whether or not it has been loaded; the mission does not close the gripper, "
        "so stow a pickup where no later release can drop it"
    )
    if hurried := [repr(order.id) for order in pickups if order.service_s < _LEAST_LOADING_S]:
        yield (
            f"nobody can safely load a drone in under {_LEAST_LOADING_S} s; "
            f"give a longer service time to {some_of(hurried)}, and plan again"
        )


def _parameters(trips: list[Mission], autopilot: Autopilot) -> Iterator[str]:
    """Only those that these trips need. Each comes with its value and its purpose."""
    switches = _px4_switches if autopilot is PX4 else _arducopter_switches
    yield from switches(trips)
    speeds = {trip.route.group: _speeds(trip.drone, autopilot) for trip in trips}
    distinct = set(speeds.values())
    if len(distinct) == 1:
        yield f"{distinct.pop()}, for the planned speeds"
        return
    for group, values in speeds.items():
        yield f"{values}, for the planned speeds of {group!r}"


def _px4_switches(trips: list[Mission]) -> Iterator[str]:
    if any(trip.parcels for trip in trips):
        yield "PD_GRIPPER_TYPE 0 and, where it exists, PD_GRIPPER_EN 1, for the gripper"
    yield "MIS_DIST_WPS 0 where it exists, or it rejects a leg of over 900 m"


def _arducopter_switches(trips: list[Mission]) -> Iterator[str]:
    if any(trip.count(MavCmd.NAV_LAND) > 1 for trip in trips):
        yield "bit 2 (value 4) of MIS_OPTIONS and DISARM_DELAY 0, or it disarms at a customer"
    if any(trip.fence.circles or trip.fence.outlines for trip in trips):
        yield "FENCE_ENABLE 1, and FENCE_TYPE 4, or 5 to keep its height limit, for the zones"
    yield from _arducopter_gripper(trips)


def _arducopter_gripper(trips: list[Mission]) -> Iterator[str]:
    if any(trip.parcels for trip in trips):
        yield "GRIP_ENABLE 1, for the gripper"
    placing = [trip for trip in trips if trip.count(MavCmd.NAV_PAYLOAD_PLACE)]
    if placing:
        yield f"PLDP_DELAY {PAUSE_S:g}, to pause at a release"
    if any(trip.parcels > 1 for trip in placing):
        yield "GRIP_AUTOCLOSE above 0, or it lowers no second parcel"


def _speeds(drone: Drone, autopilot: Autopilot) -> str:
    """The speeds that a mission cannot set. ArduCopter counts them in centimetres a second."""
    if autopilot is PX4:
        return (
            f"MPC_Z_V_AUTO_UP {drone.climb_m_s:g}, MPC_Z_V_AUTO_DN {drone.descent_m_s:g}, and at "
            f"least MPC_Z_VEL_MAX_UP {drone.climb_m_s:g}, MPC_Z_VEL_MAX_DN {drone.descent_m_s:g} "
            f"and MPC_XY_VEL_MAX {drone.speed_m_s:g}"
        )
    descent = f"WPNAV_SPEED_DN {100 * drone.descent_m_s:g} cm/s"
    if autopilot.takes_vertical_speeds:
        return descent
    return f"WPNAV_SPEED_UP {100 * drone.climb_m_s:g} cm/s and {descent}"


def _runs_flat(plan: Plan, instance: Instance, trip: Mission) -> bool:
    """Whether the overrun, at the trip's heaviest, takes all that is left and the reserve."""
    drone = trip.drone
    route = trip.route
    power = instance.fleet[route.group].power
    if power is None or drone.battery_wh is None:
        on_ground_s = sum(seconds or 0.0 for seconds in idle_s(plan, route))
        aloft_s = (route.duration_s or 0.0) - on_ground_s + trip.overrun_s
        return aloft_s > (drone.endurance_s or math.inf)
    load_kg = max(route.load_kg, default=0.0)
    cruising_wh = power.energy_wh(load_kg, trip.overrun_s, 0.0)
    hovering_wh = power.energy_wh(load_kg, trip.overrun_s, trip.overrun_s)
    return bool((route.energy_wh or 0.0) + max(cruising_wh, hovering_wh) > drone.battery_wh)


def _fence_fits(trip: Mission, autopilot: Autopilot) -> bool:
    corners = sum(map(len, trip.fence.outlines))
    points = corners + autopilot.points_per_circle * len(trip.fence.circles)
    return points <= FENCE_POINTS
