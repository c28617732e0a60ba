"""The best landing and time of launch for a trip whose stops are given, and ferry flights."""

import numpy as np

from pyomo_drp.engines.proof.days.kernels.arrays import (
    TOLERANCE,
    TripQuery,
    TripSpace,
    fleet_dual_at,
    next_grid_time_s,
)
from pyomo_drp.engines.resources import time
from pyomo_drp.engines.routing.leg import empty_cost_per_s
from pyomo_drp.engines.routing.network import HOME, Network
from pyomo_drp.engines.routing.schedule import evaluate_schedule
from pyomo_drp.engines.routing.schedule_arrays import PADDING
from pyomo_drp.engines.runtime.jit import Record, inline, inner


@inner
def fly(net: Network, space: TripSpace, launch_s: float, landing: int) -> bool:
    """Work out the trip, launched then or once its parcels are there. False if it fails."""
    trip = space.trip
    net.sites[space.stops[0].site].release_s = launch_s
    trip.landing = landing
    evaluate_schedule(net, trip, space.stops)
    space.tally.steps += 5 + 5 * trip.length
    return trip.over_kg + trip.over_wh == 0 and trip.over_s < TOLERANCE


@inline
def cost_before_landing(net: Network, space: TripSpace) -> float:
    """What the trip just flown costs, less the least that its last leg can.

    That leg is to the nearest landing, so any other way on costs at least what is left of it.
    """
    return space.trip.cost - empty_cost_per_s(net) * space.stops[space.trip.length + 1].leg_s


@inline
def try_landings(
    net: Network,
    query: TripQuery,
    space: TripSpace,
    from_s: float,
    to_s: float,
    earned: float,
    launch_price: float,
) -> float:
    """Try each landing for the trip just flown. Returns a bound on its reduced cost with any."""
    hive = space.stops[0].site
    last = space.stops[space.trip.length].site
    leave_s = space.stops[space.trip.length].leave_s
    so_far = cost_before_landing(net, space) + launch_price - earned
    floor = np.inf
    for landing in query.launches:
        if net.landing == HOME and landing != hive:
            continue
        back_s = net.time_s[last, landing]
        bound = so_far + empty_cost_per_s(net) * back_s
        bound -= fleet_dual_at(query, landing, time.free_after(net, leave_s + back_s))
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
    if not fly(net, space, from_s, landing):
        return
    from_s = stops[0].leave_s
    to_s = min(to_s, time.free_after(net, stops[0].latest_s))
    _record(net, query, space, earned)
    grid_end_s = query.first_s + (query.fleet_duals.shape[1] - 1) * query.step_s
    if from_s >= min(to_s, grid_end_s):
        return
    after_s = 0.0  # With no waiting, the drone gets to a stop so long after the launch.
    for place in range(1, space.trip.length + 2):
        site = net.sites[stops[place].site]
        after_s += stops[place].leg_s
        bends_s = site.ready_s - after_s, site.overdue_from_s - after_s
        if place > space.trip.length:
            free_s = next_grid_time_s(query, time.free_after(net, from_s + after_s))
            bends_s = time.landed_for(net, free_s - after_s), to_s
        for launch_s in bends_s:
            if from_s < launch_s <= to_s and fly(net, space, launch_s, landing):
                _record(net, query, space, earned)
        after_s += site.service_s


@inner
def _record(net: Network, query: TripQuery, space: TripSpace, earned: float) -> None:
    """Note the trip just flown, if its reduced cost is negative."""
    trip = space.trip
    stops = space.stops
    launch_s = stops[0].leave_s
    free_s = time.free_after(net, trip.landing_s)
    reduced = trip.cost - earned + query.per_trip + fleet_dual_at(query, stops[0].site, launch_s)
    reduced -= fleet_dual_at(query, trip.landing, free_s)
    for place in range(1, trip.length + 1):
        customer = stops[place].site
        space.least[customer] = min(space.least[customer], reduced / trip.length)

    if _keep(space.found[stops[1].site], trip.cost, launch_s, free_s, reduced):
        row = space.schedules[stops[1].site]
        for column in range(len(row) - 1):
            place = trip.length + 1 - column
            row[column] = stops[place].site if place >= 0 else PADDING


@inline
def _keep(best: Record, cost: float, launch_s: float, free_s: float, reduced: float) -> bool:
    """Put a trip's figures in the place of the best one's, if it is better."""
    if reduced >= best.reduced:
        return False
    best.cost = cost
    best.launch_s = launch_s
    best.free_s = free_s
    best.reduced = reduced
    return True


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
    best = space.found[slot]
    last_s = min(to_s, from_s + query.step_s)
    for landing in query.launches:
        cost = empty_cost_per_s(net) * net.time_s[hive, landing]
        busy_s = time.free_after(net, net.time_s[hive, landing])
        bend_s = min(next_grid_time_s(query, from_s + busy_s) - busy_s, last_s)
        for launch_s in from_s, bend_s, last_s:
            reduced = cost + query.per_trip + fleet_dual_at(query, hive, launch_s)
            reduced -= fleet_dual_at(query, landing, launch_s + busy_s)
            if _keep(best, cost, launch_s, launch_s + busy_s, reduced):
                space.schedules[slot, 0] = landing
                space.schedules[slot, 1] = hive
    space.tally.least_ferry = min(space.tally.least_ferry, best.reduced)
    space.tally.steps += 4 * len(query.launches)
