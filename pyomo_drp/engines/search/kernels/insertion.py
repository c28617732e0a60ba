"""Kernels that estimate what serving one more customer would add to a schedule.

They only choose a place: `evaluate_schedule` then works out the true cost, which judges the step.
"""

import numpy as np

from pyomo_drp.engines.resources import energy, load, time
from pyomo_drp.engines.routing.leg import empty_cost_per_s
from pyomo_drp.engines.routing.network import BALANCED, HOME, OPEN, Network
from pyomo_drp.engines.runtime.jit import Record, inline
from pyomo_drp.engines.search.kernels.delays import (
    delay_cost,
    later_cost,
    retimed,
    rides_cost,
    serve,
)
from pyomo_drp.engines.search.kernels.hives import (
    NO_HIVE,
    nearest_open,
    source_of,
    taker_of,
)
from pyomo_drp.engines.search.kernels.lone_trips import added_trip_cost, by_arc
from pyomo_drp.engines.search.kernels.state import Nearby, State, network_for, uniform

NOWHERE = -1


@inline
def best_place(
    net: Network,
    near: Nearby,
    state: State,
    drone: int,
    customer: int,
    limit: float,
    hopeful: bool,
) -> tuple[float, int, bool]:
    """The cheapest insertion into a drone's schedule, if that costs less than `limit`.

    Returns its cost, the place that the customer follows, and whether it gets a trip of its own
    from the hive there. A `hopeful` estimate counts on landing at the nearest open hive even
    where landings are balanced, as they are sorted out afterwards.
    """
    net = network_for(net, state, drone)
    schedule = state.schedules[drone]
    stops = state.stops[drone]
    chosen = NOWHERE
    alone = False
    out_of_trips = schedule.length == 0 and schedule.trips > net.max_trips
    if out_of_trips or schedule.length + 4 > len(stops):
        return limit, chosen, alone

    site = net.sites[customer]
    lands_nearest = net.landing == OPEN or (net.landing == BALANCED and hopeful)
    may_add_trip = schedule.trips < net.max_trips and schedule.length > 0
    launch = 0
    while True:
        is_landing = launch > schedule.length
        next_launch = launch if is_landing else launch + 1 + stops[launch + 1].position
        # A trip is too early if the one after it also leaves before the customer can be served.
        if next_launch > schedule.length or stops[next_launch].reach_s >= site.release_s:
            free_s = stops[launch].reach_s + time.stay_at_s(net, stops, launch)
            free_s = max(free_s, net.sites[stops[launch].site].release_s)
            if launch > 0 and serve(site, free_s, state.trial.per_late_s)[0] >= limit:
                break
            if may_add_trip:
                cost = added_trip_cost(net, near, state, drone, launch, customer, free_s, limit)
                if _is_taken(near, state, cost, limit):
                    limit = cost
                    chosen = launch
                    alone = True
            if not is_landing:
                limit, place = _best_in_trip(
                    net, near, state, drone, launch, customer, limit, lands_nearest
                )
                if place != NOWHERE:
                    chosen = place
                    alone = False
        if is_landing or net.max_trips == 1:
            break
        launch = next_launch
    return limit, chosen, alone


@inline
def _is_taken(near: Nearby, state: State, cost: float, limit: float) -> bool:
    """Whether a place is the best so far, and is not overlooked. The first never is."""
    return cost < limit and (limit == np.inf or uniform(state) >= near.params.blink_rate)


@inline
def _best_in_trip(
    net: Network,
    near: Nearby,
    state: State,
    drone: int,
    launch: int,
    customer: int,
    limit: float,
    lands_nearest: bool,
) -> tuple[float, int]:
    """The cheapest place to follow in the trip that launches at a place, if under the limit."""
    stops = state.stops[drone]
    site = net.sites[customer]
    per_kg = state.trial.per_kg
    per_late_s = state.trial.per_late_s
    last = launch + stops[launch + 1].position
    lands_nearest &= last == state.schedules[drone].length and net.hives > 1
    from_customer_s = net.time_s[customer]
    per_detour_s = empty_cost_per_s(net)
    has_arc_terms = len(net.arc_cost) + len(net.most_kg) > 0
    rich = net.timed or has_arc_terms or net.pickups_kg > 0
    # These are read once, as the compiler cannot tell that the loop leaves them alone.
    per_wait_s = site.per_wait_s
    service_s = site.service_s
    waits_from_s = site.waits_from_s

    least_peak_kg = _least_peak_kg(site, stops[launch + 1], stops[last + 1])
    anywhere = per_kg * load.overload_kg(net, least_peak_kg)
    anywhere -= per_kg * load.overload_kg(net, stops[launch + 1].peak_kg)
    if net.restricted and _is_breach(net, near, state, drone, launch, customer, lands_nearest):
        anywhere += per_kg * net.breach_kg
    early_kg = 0.0  # This is the peak load so far.
    held_s = max(0.0, site.release_s - stops[launch].leave_s)  # The launch waits for the parcel.
    chosen = NOWHERE
    for place in range(max(launch, 0), last + 1):
        stop = stops[place]
        after = stops[place + 1]
        leave_s = stop.leave_s
        if rich:
            if held_s > 0 and place > launch:
                added, held_s = retimed(net, stop, stop.reach_s + held_s, per_late_s)
                anywhere += added
            leave_s += held_s
        if anywhere + per_wait_s * (leave_s - waits_from_s) >= limit:
            break

        there_s = from_customer_s[stop.site] if near.symmetric else net.time_s[stop.site, customer]
        head = after.site
        if lands_nearest and place == last:
            head = nearest_open(net, near, state, customer)
        onward_s = from_customer_s[head]
        detour_s = there_s + onward_s - after.leg_s
        cost = anywhere + per_detour_s * detour_s
        if not net.timed:
            cost += per_wait_s * (leave_s + there_s) + after.per_delay_s * (detour_s + service_s)
        if rich:
            if net.pickups_kg:
                early_kg = max(early_kg, after.load_kg)
                peak_kg = max(least_peak_kg, load.peak_with_kg(site, early_kg, after.peak_kg))
                over_kg = load.overload_kg(net, peak_kg) - load.overload_kg(net, least_peak_kg)
                cost += per_kg * over_kg
            if has_arc_terms:
                cost += _arcs_cost(net, per_kg, stops, launch, place, customer)
            if net.timed and cost < limit:
                added, left_s = serve(site, leave_s + there_s, per_late_s)
                cost += added
                delay_s = left_s + onward_s - after.reach_s
                cost += delay_cost(net, stops, place + 1, delay_s, per_late_s, limit - cost)
                if net.times_returns and cost < limit:
                    cost += rides_cost(net, state.trial, stops, place, site, left_s, delay_s)
        if not _is_taken(near, state, cost, limit):
            continue

        if net.pickups_kg and net.restricted:
            surplus = load.surplus_parcels(net, stops, launch + 1, place + 1, customer)
            cost += per_kg * net.breach_kg * min(surplus, 1)
        if energy.is_tracked(net):
            trip_wh = _drain_with(net, stops, launch, place, customer, head)
            if net.charge_s_per_wh and last < state.schedules[drone].length:
                charging_s = time.charging_s(net, trip_wh - stops[launch + 1].trip_wh)
                cost += later_cost(
                    net, stops, last + 1, detour_s + service_s, charging_s, per_late_s
                )
            may_land_nearer = lands_nearest and place < last
            cost = _with_energy_cost(
                net, near, state, stops, launch, cost, trip_wh, detour_s, may_land_nearer
            )
        if cost < limit:
            limit = cost
            chosen = place
    return limit, chosen


@inline
def _least_peak_kg(site: Record, first_stop: Record, landing: Record) -> float:
    """A trip's peak load is at least this, wherever it serves one more customer."""
    at_ends_kg = load.peak_with_kg(site, first_stop.load_kg, landing.load_kg)
    return max(first_stop.peak_kg, at_ends_kg)


@inline
def _is_breach(
    net: Network,
    near: Nearby,
    state: State,
    drone: int,
    launch: int,
    customer: int,
    lands_nearest: bool,
) -> bool:
    """Whether the trip that launches at a place may not serve a customer, at any place in it."""
    stops = state.stops[drone]
    length = state.schedules[drone].length
    orders = stops[launch + 1].position
    hive = stops[launch].site
    if length == 0:
        hive = source_of(net, near, state, drone, 0, customer)
    if not load.holds(net, hive, customer) or (orders >= net.most_parcels and not net.pickups_kg):
        return True
    last = launch + orders
    if load.takes(net, stops[last + 1].site, customer):
        return False
    may_land_elsewhere = lands_nearest or net.ferry or (last < length and net.landing != HOME)
    return not may_land_elsewhere or taker_of(net, near, state, stops, last, customer) == NO_HIVE


@inline
def _drain_with(
    net: Network, stops: np.ndarray, launch: int, place: int, customer: int, head: int
) -> float:
    """The drain of the trip that starts at `launch`, with a customer between a place and `head`."""
    site = net.sites[customer]
    tail = stops[place].site
    after = stops[place + 1]
    onward_s = net.time_s[customer, head]
    if site.pickup_kg:
        load_kg = load.with_pickup_kg(site, after.load_kg)
        trip_wh = energy.leg_drain_wh(net, load_kg, customer, head, onward_s)
        for later in range(place + 2, place + 2 + after.position):
            trip_wh += _leg_drain_wh(
                net, stops, later, load.with_pickup_kg(site, stops[later].load_kg)
            )
    else:
        trip_wh = after.trip_wh + energy.rerouting_wh(net, after, tail, customer, head, onward_s)
    load_kg = load.with_parcel_kg(site, after.load_kg)
    trip_wh += energy.leg_drain_wh(net, load_kg, tail, customer, net.time_s[tail, customer])
    for earlier in range(launch + 1, place + 1):
        load_kg = load.with_parcel_kg(site, stops[earlier].load_kg)
        trip_wh += _leg_drain_wh(net, stops, earlier, load_kg)
    return trip_wh


@inline
def _leg_drain_wh(net: Network, stops: np.ndarray, place: int, load_kg: float) -> float:
    stop = stops[place]
    return energy.leg_drain_wh(net, load_kg, stops[place - 1].site, stop.site, stop.leg_s)


@inline
def _with_energy_cost(
    net: Network,
    near: Nearby,
    state: State,
    stops: np.ndarray,
    launch: int,
    cost: float,
    trip_wh: float,
    detour_s: float,
    may_land_nearer: bool,
) -> float:
    """Add the price and the penalty of a trip's new drain to a cost that has an empty detour's."""
    old_wh = stops[launch + 1].trip_wh
    cost += net.per_wh * (trip_wh - old_wh - energy.empty_wh_per_s(net) * detour_s)
    if may_land_nearer and trip_wh > net.battery_wh:
        place = launch + stops[launch + 1].position
        last = stops[place].site
        hive = nearest_open(net, near, state, last)
        flight_s = net.time_s[last, hive]
        trip_wh += energy.rerouting_wh(net, stops[place + 1], last, last, hive, flight_s)
    return cost + state.trial.per_wh * max(0.0, trip_wh - max(net.battery_wh, old_wh))


@inline
def _arcs_cost(
    net: Network, per_kg: float, stops: np.ndarray, launch: int, place: int, customer: int
) -> float:
    """What a customer put after a place adds in arc costs and overloads, there and at launch."""
    site = net.sites[customer]
    tail = stops[place].site
    after = stops[place + 1]
    load_kg = load.with_parcel_kg(site, after.load_kg)
    cost = by_arc(net, per_kg, after.position + 1, tail, customer, load_kg)
    cost -= by_arc(net, per_kg, after.position, tail, after.site, after.load_kg)
    if place > launch:
        hive = stops[launch].site
        first = stops[launch + 1]
        load_kg = load.with_parcel_kg(site, first.load_kg)
        cost += by_arc(net, per_kg, first.position + 1, hive, first.site, load_kg)
        cost -= by_arc(net, per_kg, first.position, hive, first.site, first.load_kg)
    load_kg = load.with_pickup_kg(site, after.load_kg)
    return cost + by_arc(net, per_kg, after.position, customer, after.site, load_kg)
