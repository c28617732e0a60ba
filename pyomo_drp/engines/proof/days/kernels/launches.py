"""The best landing and time of launch for a trip whose stops are given, and ferry flights."""

import numpy as np

from pyomo_drp.engines.proof.days.kernels.arrays import (
    TOLERANCE,
    TripQuery,
    TripSpace,
    fleet_dual_at,
)
from pyomo_drp.engines.routing.leg import drain
from pyomo_drp.engines.routing.network import HOME, Network
from pyomo_drp.engines.routing.schedule import evaluate_schedule
from pyomo_drp.engines.runtime.jit import inline, inner


@inner
def fly(net: Network, space: TripSpace, launch_s: float, landing: int) -> bool:
    """Work out the trip, launched then or once its parcels are there. False if it fails."""
    schedule = space.schedule
    net.sites[space.stops[0].site].release_s = launch_s
    schedule.landing = landing
    evaluate_schedule(net, schedule, space.stops)
    space.tally.steps += 5 + 5 * schedule.length
    return schedule.over_kg + schedule.over_wh == 0 and schedule.over_s < TOLERANCE


@inline
def try_landings(
    net: Network,
    query: TripQuery,
    space: TripSpace,
    from_s: float,
    to_s: float,
    earned: float,
    launch: float,
) -> float:
    """Try each landing for the trip just flown. Returns a bound on its reduced cost with any."""
    stops = space.stops
    length = space.schedule.length
    floor = np.inf
    hive = stops[0].site
    last = stops[length].site
    leave_s = stops[length].leave_s
    per_s = net.per_flight_s + net.per_wh * drain(net, 0.0)
    aloft = space.schedule.cost - per_s * stops[length + 1].leg_s + launch - earned
    for landing in query.launches:
        if net.landing != HOME or landing == hive:
            back_s = net.time_s[last, landing]
            bound = (
                aloft
                + per_s * back_s
                - fleet_dual_at(query, landing, leave_s + back_s + net.turnaround_s)
            )
            floor = min(floor, bound)
            if bound < -TOLERANCE:
                _time_launch(net, query, space, landing, from_s, to_s, earned)
    space.tally.steps += 2 * len(query.launches)
    return floor


@inner
def _time_launch(
    net: Network,
    query: TripQuery,
    space: TripSpace,
    landing: int,
    from_s: float,
    to_s: float,
    earned: float,
) -> None:
    """Try each time between the two at which the reduced cost may be least.

    It is linear but where a stop ceases to be early, or starts to be overdue, and where the drone
    is free again at a grid time.
    """
    stops = space.stops
    schedule = space.schedule
    if not fly(net, space, from_s, landing):
        return
    from_s = stops[0].leave_s
    to_s = min(to_s, stops[0].latest_s + net.turnaround_s)
    _record(net, query, space, earned)
    if (
        not from_s < to_s
        or from_s >= query.first_s + (query.fleet_duals.shape[1] - 1) * query.step_s
    ):
        return
    after_s = 0.0  # With no waiting, the drone gets to a stop so long after the launch.
    for place in range(1, schedule.length + 2):
        own = net.sites[stops[place].site]
        after_s = after_s + stops[place].leg_s
        bends_s = own.ready_s - after_s, own.overdue_from_s - after_s
        if place > schedule.length:
            steps = (from_s + after_s + net.turnaround_s - query.first_s) // query.step_s + 1
            bends_s = query.first_s + steps * query.step_s - after_s - net.turnaround_s, to_s
        for launch_s in bends_s:
            if from_s < launch_s <= to_s and fly(net, space, launch_s, landing):
                _record(net, query, space, earned)
        after_s += own.service_s


@inner
def _record(net: Network, query: TripQuery, space: TripSpace, earned: float) -> None:
    """Note the trip just flown, if its reduced cost is negative."""
    schedule = space.schedule
    stops = space.stops
    launch_s = stops[0].leave_s
    free_s = schedule.landing_s + net.turnaround_s
    reduced = (
        schedule.cost - earned + query.per_trip + fleet_dual_at(query, stops[0].site, launch_s)
    )
    reduced -= fleet_dual_at(query, schedule.landing, free_s)
    for place in range(1, schedule.length + 1):
        site = stops[place].site
        space.least[site] = min(space.least[site], reduced / schedule.length)
    trip = space.found[stops[1].site]
    row = space.schedules[stops[1].site]
    if reduced < trip.reduced:
        trip.cost = schedule.cost
        trip.launch_s = launch_s
        trip.free_s = free_s
        trip.reduced = reduced
        for place in range(len(row) - 1):
            row[place] = (
                stops[schedule.length + 1 - place].site if place < schedule.length + 2 else -1
            )


@inline
def try_ferries(
    net: Network,
    query: TripQuery,
    space: TripSpace,
    hive: int,
    from_s: float,
    to_s: float,
    slot: int,
) -> None:
    """Keep the best ferry flight from a hive between two times. It stands for any run of them."""
    trip = space.found[slot]
    per_s = net.per_flight_s + net.per_wh * drain(net, 0.0)
    for landing in query.launches:
        busy_s = net.time_s[hive, landing] + net.turnaround_s
        steps = (from_s + busy_s - query.first_s) // query.step_s + 1
        last_s = min(to_s, from_s + query.step_s)
        for launch_s in from_s, min(query.first_s + steps * query.step_s - busy_s, last_s), last_s:
            cost = per_s * net.time_s[hive, landing]
            reduced = cost + query.per_trip + fleet_dual_at(query, hive, launch_s)
            reduced -= fleet_dual_at(query, landing, launch_s + busy_s)
            if reduced < trip.reduced:
                trip.free_s = launch_s + busy_s
                trip.launch_s = launch_s
                trip.cost = cost
                trip.reduced = reduced
                space.schedules[slot, 0] = landing
                space.schedules[slot, 1] = hive
    space.tally.least_ferry = min(space.tally.least_ferry, trip.reduced)
    space.tally.steps += 4 * len(query.launches)
