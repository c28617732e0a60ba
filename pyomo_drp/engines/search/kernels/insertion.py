"""Kernels that estimate what serving one more customer would add to a schedule.

They only choose a place: `evaluate_schedule` then works out the true cost, which judges the step.
"""

import numpy as np

from pyomo_drp.engines.resources import energy, load, time
from pyomo_drp.engines.routing.leg import arc_cost, empty_cost_per_s
from pyomo_drp.engines.routing.network import BALANCED, HOME, OPEN, Network
from pyomo_drp.engines.runtime.jit import Record, inline, inner
from pyomo_drp.engines.search.kernels.hives import is_open, may_move, nearest_open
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
            free_s = time.free_after(net, stops[launch].reach_s)
            free_s = max(free_s, net.sites[stops[launch].site].release_s)
            if launch > 0 and _serve(site, free_s, state.trial.per_late_s)[0] >= limit:
                break
            if may_add_trip:
                cost = _added_trip_cost(net, near, state, drone, launch, customer, free_s, limit)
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
    rich = net.timed or has_arc_terms
    # These are read once, as the compiler cannot tell that the loop leaves them alone.
    per_wait_s = site.per_wait_s
    service_s = site.service_s
    waits_from_s = site.waits_from_s

    anywhere = _loading_cost(net, near, state, drone, launch, customer)
    held_s = max(0.0, site.release_s - stops[launch].leave_s)  # The launch waits for the parcel.
    chosen = NOWHERE
    for place in range(max(launch, 0), last + 1):
        stop = stops[place]
        after = stops[place + 1]
        leave_s = stop.leave_s
        if rich:
            if held_s > 0 and place > launch:
                added, held_s = _retimed(net, stop, stop.reach_s + held_s, per_late_s)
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
            if has_arc_terms:
                cost += _arcs_cost(net, per_kg, stops, launch, place, customer)
            if net.timed and cost < limit:
                added, left_s = _serve(site, leave_s + there_s, per_late_s)
                cost += added
                delay_s = left_s + onward_s - after.reach_s
                cost += _delay_cost(net, stops, place + 1, delay_s, per_late_s, limit - cost)
        if not _is_taken(near, state, cost, limit):
            continue

        if energy.is_tracked(net):
            trip_wh = _drain_with(net, stops, launch, place, customer, head)
            may_land_nearer = lands_nearest and place < last
            cost = _with_energy_cost(
                net, near, state, stops, launch, cost, trip_wh, detour_s, may_land_nearer
            )
        if cost < limit:
            limit = cost
            chosen = place
    return limit, chosen


@inline
def _loading_cost(
    net: Network, near: Nearby, state: State, drone: int, launch: int, customer: int
) -> float:
    """The penalty for taking a customer's parcel on the trip that launches at a place."""
    per_kg = state.trial.per_kg
    first_stop = state.stops[drone, launch + 1]
    cost = per_kg * load.added_overload_kg(net, net.sites[customer], first_stop.load_kg)
    if net.restricted:
        hive = state.stops[drone, launch].site
        if state.schedules[drone].length == 0:
            hive = source_of(net, near, state, drone, 0, customer)
        if not load.holds(net, hive, customer) or first_stop.position >= net.most_parcels:
            cost += per_kg * net.breach_kg
    return cost


@inline
def _drain_with(
    net: Network, stops: np.ndarray, launch: int, place: int, customer: int, head: int
) -> float:
    """The drain of the trip that starts at `launch`, with a customer between a place and `head`."""
    site = net.sites[customer]
    tail = stops[place].site
    after = stops[place + 1]
    onward_s = net.time_s[customer, head]
    trip_wh = after.trip_wh + energy.rerouting_wh(net, after, tail, customer, head, onward_s)
    load_kg = load.arriving_kg(site, after.load_kg)
    trip_wh += energy.leg_drain_wh(net, load_kg, tail, customer, net.time_s[tail, customer])
    for earlier in range(launch + 1, place + 1):
        stop = stops[earlier]
        load_kg = load.arriving_kg(site, stop.load_kg)
        trip_wh += energy.leg_drain_wh(net, load_kg, stops[earlier - 1].site, stop.site, stop.leg_s)
    return trip_wh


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
def _retimed(net: Network, stop: Record, reach_s: float, per_late_s: float) -> tuple[float, float]:
    """What reaching a stop at another time adds to its cost, and to the start of its stay."""
    site = net.sites[stop.site]
    old_s, was_late_s = time.start_at(stop.reach_s, stop.ready_s, site.due_s)
    new_s, late_s = time.start_at(reach_s, stop.ready_s, site.due_s)
    waiting = time.wait_cost(site, new_s) - time.wait_cost(site, old_s)
    return waiting + per_late_s * (late_s - was_late_s), new_s - old_s


@inline
def _delay_cost(
    net: Network, stops: np.ndarray, place: int, delay_s: float, per_late_s: float, limit: float
) -> float:
    """What it adds to reach a place so much later. It stops counting at the limit."""
    if not net.timed:
        return stops[place].per_delay_s * delay_s
    cost = 0.0
    while delay_s != 0 and cost < limit:
        stop = stops[place]
        if stop.per_delay_s == 0:  # No later wait has a price, and `latest_s` tells the lateness.
            was_late_s = max(0.0, stop.reach_s - stop.latest_s)
            late_s = max(0.0, stop.reach_s + delay_s - stop.latest_s)
            return cost + per_late_s * (late_s - was_late_s)
        added, delay_s = _retimed(net, stop, stop.reach_s + delay_s, per_late_s)
        cost += added
        place += 1
    return cost


@inline
def _serve(site: Record, reach_s: float, per_late_s: float) -> tuple[float, float]:
    """The cost of a delivery that is reached then, and when the drone leaves it."""
    start_s, late_s = time.start_at(reach_s, site.ready_s, site.due_s)
    return time.wait_cost(site, start_s) + per_late_s * late_s, start_s + site.service_s


@inline
def _by_arc(
    net: Network, per_kg: float, position: int, tail: int, head: int, load_kg: float
) -> float:
    over_kg = load.leg_overload_kg(net, position, tail, head, load_kg)
    return arc_cost(net, position, tail, head) + per_kg * over_kg


@inline
def _arcs_cost(
    net: Network, per_kg: float, stops: np.ndarray, launch: int, place: int, customer: int
) -> float:
    """What a customer put after a place adds in arc costs and overloads, there and at launch."""
    site = net.sites[customer]
    tail = stops[place].site
    after = stops[place + 1]
    load_kg = load.arriving_kg(site, after.load_kg)
    cost = _by_arc(net, per_kg, after.position + 1, tail, customer, load_kg)
    cost -= _by_arc(net, per_kg, after.position, tail, after.site, after.load_kg)
    if place > launch:
        hive = stops[launch].site
        first = stops[launch + 1]
        load_kg = load.arriving_kg(site, first.load_kg)
        cost += _by_arc(net, per_kg, first.position + 1, hive, first.site, load_kg)
        cost -= _by_arc(net, per_kg, first.position, hive, first.site, first.load_kg)
    return cost + _by_arc(net, per_kg, after.position, customer, after.site, after.load_kg)


@inner
def source_of(
    net: Network, near: Nearby, state: State, drone: int, place: int, customer: int
) -> int:
    """The hive at a place of a schedule, or if that lacks a parcel, one that could be used."""
    hive = state.stops[drone, place].site
    is_tied = net.landing == HOME and state.schedules[drone].length > 0
    if is_tied or load.holds(net, hive, customer):
        return hive
    for other in near.sources[customer]:
        if not load.holds(net, other, customer):
            break
        if is_open(net, state, other) and (place > 0 or net.ferry):
            return other
        if place == 0 and may_move(net, state, drone, hive, other):
            return other
    return hive


@inner
def lone_trip(
    net: Network, trial: Record, hive: int, customer: int, landing: int, free_s: float
) -> tuple[float, float]:
    """The cost of a trip to one customer by a drone that is free from then, and when it lands."""
    site = net.sites[customer]
    out_s = net.time_s[hive, customer]
    back_s = net.time_s[customer, landing]
    load_kg = load.arriving_kg(site, load.LANDING_KG)
    trip_wh = energy.leg_drain_wh(net, load_kg, hive, customer, out_s)
    trip_wh += energy.leg_drain_wh(net, load.LANDING_KG, customer, landing, back_s)
    over_kg = load.overload_kg(net, load_kg)
    if not load.holds(net, hive, customer):
        over_kg += net.breach_kg

    cost, left_s = _serve(site, max(free_s, site.release_s) + out_s, trial.per_late_s)
    cost += net.per_flight_s * (out_s + back_s) + net.per_wh * trip_wh
    cost += trial.per_wh * max(0.0, trip_wh - net.battery_wh)
    cost += trial.per_kg * over_kg
    cost += _by_arc(net, trial.per_kg, 1, hive, customer, load_kg)
    cost += _by_arc(net, trial.per_kg, 0, customer, landing, load.LANDING_KG)
    return cost, left_s + back_s


@inline
def _added_trip_cost(
    net: Network,
    near: Nearby,
    state: State,
    drone: int,
    place: int,
    customer: int,
    free_s: float,
    limit: float,
) -> float:
    """What a trip to one customer adds, from the hive at a place and back there."""
    stops = state.stops[drone]
    hive = stops[place].site
    source = hive
    detour_s = 0.0
    if len(net.inventory):
        source = source_of(net, near, state, drone, place, customer)
        detour_s = _detour_s(net, state, drone, place, source)
    cost, landing_s = lone_trip(net, state.trial, source, customer, hive, free_s + detour_s)
    cost += net.per_flight_s * detour_s
    delay_s = landing_s - stops[place].reach_s
    return cost + _delay_cost(net, stops, place, delay_s, state.trial.per_late_s, limit - cost)


@inline
def _detour_s(net: Network, state: State, drone: int, place: int, source: int) -> float:
    """How much later a drone is free at another hive than at the one at this place."""
    stops = state.stops[drone]
    if place > 0:
        return net.time_s[stops[place - 1].site, source] - stops[place].leg_s
    base = stops[0].site
    if source == base or may_move(net, state, drone, base, source):
        return 0.0
    return time.free_after(net, net.time_s[base, source])
