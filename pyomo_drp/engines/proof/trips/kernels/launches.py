"""The best landing and time of launch for a trip whose stops are given."""

from pyomo_drp.engines.proof.trips.kernels.arrays import (
    TOLERANCE,
    TripQuery,
    TripSpace,
    dual_at,
    next_grid_time_s,
    threshold_of,
)
from pyomo_drp.engines.resources import time
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.schedule import evaluate_schedule
from pyomo_drp.engines.routing.schedule_arrays import PADDING
from pyomo_drp.engines.runtime.jit import inline, inner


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
def try_landings(net: Network, query: TripQuery, space: TripSpace) -> None:
    """Try each landing that may make the prefix the best trip from its first stop."""
    prefix = space.prefix
    first = space.stops[1].site
    so_far = prefix.reduced + dual_at(query, query.launch_duals, prefix.hive, prefix.to_s)
    for landing in query.landings:
        free_s = time.free_after(net, prefix.leave_s + net.time_s[prefix.site, landing])
        bound = so_far + query.leg_cost[prefix.site, landing] + _end_price(query, space, landing)
        bound -= dual_at(query, query.landing_duals, landing, free_s)
        if bound < threshold_of(query, space, prefix.hive, first):
            _time_launch(net, query, space, landing)
    space.tally.steps += 2 * len(query.landings)


@inline
def _end_price(query: TripQuery, space: TripSpace, landing: int) -> float:
    """A trip to one stop and back has paid at its launch already."""
    if space.trip.length == 1 and landing == space.prefix.hive:
        return 0.0
    return query.end_prices[landing, space.prefix.site]


@inner
def _time_launch(net: Network, query: TripQuery, space: TripSpace, landing: int) -> None:
    """Try each time of the prefix's step at which the reduced cost may be least.

    It is linear but where a stop ceases to be early, where a visit or a return starts to be
    overdue, and where the drone is free again at a grid time.
    """
    stops = space.stops
    from_s = space.prefix.launch_s
    if not fly(net, space, from_s, landing):
        return
    to_s = min(space.prefix.to_s, time.free_after(net, stops[0].latest_s))
    _record(net, query, space)
    paid = dual_at(query, query.launch_duals, space.prefix.hive, from_s)
    if paid <= dual_at(query, query.launch_duals, space.prefix.hive, to_s):
        return

    aloft_s = _aloft_s(net, space)
    busy_s = time.free_after_trip(net, aloft_s, space.trip.last_wh)
    after_s = 0.0  # With no waiting, the drone gets to a stop so long after the launch.
    for place in range(1, space.trip.length + 2):
        site = net.sites[stops[place].site]
        after_s += stops[place].leg_s
        back_in_time_s = site.return_overdue_from_s - aloft_s
        bends_s = site.ready_s - after_s, site.overdue_from_s - after_s, back_in_time_s
        if place > space.trip.length:
            bends_s = next_grid_time_s(query, from_s + busy_s) - busy_s, to_s, from_s
        for launch_s in bends_s:
            if from_s < launch_s <= to_s and fly(net, space, launch_s, landing):
                _record(net, query, space)
        after_s += site.service_s


@inline
def _aloft_s(net: Network, space: TripSpace) -> float:
    """How long the trip just flown takes if it waits nowhere."""
    aloft_s = 0.0
    for stop in space.stops[1 : space.trip.length + 2]:
        aloft_s += stop.leg_s + net.sites[stop.site].service_s
    return aloft_s


@inner
def _record(net: Network, query: TripQuery, space: TripSpace) -> None:
    """Keep the trip just flown, if it is the best so far from its first stop."""
    trip = space.trip
    stops = space.stops
    hive = stops[0].site
    first = stops[1].site
    launch_s = stops[0].leave_s
    free_s = time.free_after_trip(net, trip.landing_s, trip.last_wh)
    reduced = trip.cost + query.end_prices[hive, first] + _end_price(query, space, trip.landing)
    reduced += dual_at(query, query.launch_duals, hive, launch_s)
    reduced -= dual_at(query, query.landing_duals, trip.landing, free_s)
    for place in range(1, trip.length + 1):
        reduced -= query.earns[stops[place].site]

    best = space.found[hive, first]
    if reduced < best.reduced:
        best.cost = trip.cost
        best.launch_s = launch_s
        best.free_s = free_s
        best.reduced = reduced
        space.least_found[first] = min(space.least_found[first], reduced)
        row = space.schedules[hive, first]
        for column in range(len(row) - 1):
            place = trip.length + 1 - column
            row[column] = stops[place].site if place >= 0 else PADDING
