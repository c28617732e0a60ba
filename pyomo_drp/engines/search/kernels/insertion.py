"""Kernels that estimate what serving one more customer would add to a schedule.

They only choose a place: `evaluate_schedule` then works out the true cost, on which a step is judged.
"""

import numpy as np

from pyomo_drp.engines.routing.leg import (
    Record,
    arc_cost,
    battery_drain,
    drain,
    holds,
    leg_energy,
    overload_kg,
    start_at,
    wait_cost,
)
from pyomo_drp.engines.routing.network import BALANCED, HOME, OPEN, Network
from pyomo_drp.engines.runtime.jit import inline, inner
from pyomo_drp.engines.search.kernels.hives import is_open, may_move, nearest_open
from pyomo_drp.engines.search.kernels.state import Nearby, State, network_for, uniform

NOWHERE = -1


@inline
def _retimed(net: Network, stop: Record, reach_s: float, per_late_s: float) -> tuple[float, float]:
    """What reaching a stop at another time adds to its cost, and to the start of its stay."""
    site = net.sites[stop.site]
    old_s, was_late_s = start_at(stop.reach_s, stop.ready_s, site.due_s)
    new_s, late_s = start_at(reach_s, stop.ready_s, site.due_s)
    cost = wait_cost(site, new_s) - wait_cost(site, old_s) + per_late_s * (late_s - was_late_s)
    return cost, new_s - old_s


@inline
def _delay_cost(
    net: Network, stops: np.ndarray, place: int, delay_s: float, per_late_s: float, limit: float
) -> float:
    """What it adds to reach a place so much later. It stops counting at the limit."""
    if not net.timed:
        return stops[place].weight * delay_s
    cost = 0.0
    while delay_s != 0 and cost < limit:
        stop = stops[place]
        if stop.weight == 0:  # No later wait costs anything, and `latest_s` tells the lateness.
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
    start_s, late_s = start_at(reach_s, site.ready_s, site.due_s)
    return wait_cost(site, start_s) + per_late_s * late_s, start_s + site.service_s


@inline
def _by_arc(
    net: Network, per_kg: float, position: int, tail: int, head: int, load_kg: float
) -> float:
    over_kg = overload_kg(net, position, tail, head, load_kg)
    return arc_cost(net, position, tail, head) + per_kg * over_kg


@inline
def _arcs_cost(
    net: Network, per_kg: float, stops: np.ndarray, first: int, place: int, customer: int
) -> float:
    """What a customer put after a place adds in arc costs and overloads, there and at the launch."""
    parcel_kg = net.sites[customer].demand_kg
    cost = 0.0
    for launch in range(1 + (place > first)):
        at = first if launch else place
        tail = stops[at].site
        after = stops[at + 1]
        head = after.site if launch else customer
        cost += _by_arc(net, per_kg, after.position + 1, tail, head, after.load_kg + parcel_kg)
        cost -= _by_arc(net, per_kg, after.position, tail, after.site, after.load_kg)
    after = stops[place + 1]
    return cost + _by_arc(net, per_kg, after.position, customer, after.site, after.load_kg)


@inline
def _energy_with(
    net: Network, stops: np.ndarray, first: int, place: int, customer: int, onward_s: float
) -> float:
    """The watt-hours of the trip that launches at `first`, with a customer put after a place."""
    site = net.sites[customer]
    after = stops[place + 1]
    there_s = net.time_s[stops[place].site, customer]
    energy_wh = after.trip_wh + battery_drain(net, after.load_kg) * (onward_s - after.leg_s)
    energy_wh += leg_energy(net, after.load_kg + site.demand_kg, there_s, customer)
    for earlier in range(first + 1, place + 1):
        stop = stops[earlier]
        energy_wh += leg_energy(net, stop.load_kg + site.demand_kg, stop.leg_s, stop.site)
    return energy_wh


@inner
def source_of(net: Network, near: Nearby, state: State, k: int, place: int, customer: int) -> int:
    """The hive at a place of schedule k, or if that lacks a parcel, one that could be used instead."""
    hive = state.stops[k, place].site
    if holds(net, hive, customer) or (net.landing == HOME and state.schedules[k].length > 0):
        return hive
    for other in near.sources[customer]:
        if not holds(net, other, customer):
            break
        stops_over = is_open(net, state, other) and (place > 0 or net.ferry)
        if stops_over or (place == 0 and may_move(net, state, k, hive, other)):
            return other
    return hive


@inline
def _best_in_trip(
    net: Network,
    near: Nearby,
    state: State,
    k: int,
    first: int,
    customer: int,
    limit: float,
    lands_nearest: bool,
) -> tuple[float, int]:
    """The cheapest place to follow in the trip that launches at `first`, if under the limit."""
    schedule = state.schedules[k]
    stops = state.stops[k]
    site = net.sites[customer]
    per_kg = state.own.per_kg
    per_late_s = state.own.per_late_s
    trip = stops[first + 1]
    chosen = NOWHERE
    last = first + trip.position
    from_customer_s = net.time_s[customer]
    base = per_kg * max(0.0, min(site.demand_kg, trip.load_kg + site.demand_kg - net.payload_kg))
    if net.restricted:
        hive = (
            source_of(net, near, state, k, 0, customer)
            if schedule.length == 0
            else stops[first].site
        )
        base += (
            per_kg
            * net.breach_kg
            * (not holds(net, hive, customer) or trip.position >= net.most_parcels)
        )
    held_s = max(0.0, site.release_s - stops[first].leave_s)  # The launch waits for the parcel.
    per_detour_s = net.per_flight_s + net.per_wh * drain(net, 0.0)
    lands_nearest &= last == schedule.length and net.hives > 1
    rich = net.timed or len(net.arc_cost) + len(net.most_kg) > 0
    weight = site.per_wait_s
    service_s = site.service_s
    waits_from_s = site.waits_from_s
    for place in range(max(first, 0), last + 1):
        stop = stops[place]
        after = stops[place + 1]
        leave_s = stop.leave_s
        if rich:
            if held_s > 0 and place > first:
                added, held_s = _retimed(net, stop, stop.reach_s + held_s, per_late_s)
                base += added
            leave_s += held_s
        if base + weight * (leave_s - waits_from_s) >= limit:
            break
        there_s = from_customer_s[stop.site] if near.symmetric else net.time_s[stop.site, customer]
        onward_s = from_customer_s[after.site]
        if lands_nearest and place == last:
            onward_s = from_customer_s[nearest_open(net, near, state, customer)]
        detour_s = there_s + onward_s - after.leg_s
        cost = base + per_detour_s * detour_s
        if not net.timed:
            cost += weight * (leave_s + there_s) + after.weight * (detour_s + service_s)
        if rich:
            if len(net.arc_cost) + len(net.most_kg):
                cost += _arcs_cost(net, per_kg, stops, first, place, customer)
            if net.timed and cost < limit:
                added, left_s = _serve(site, leave_s + there_s, per_late_s)
                cost += added
                delay_s = left_s + onward_s - after.reach_s
                cost += _delay_cost(net, stops, place + 1, delay_s, per_late_s, limit - cost)
        if cost >= limit or (limit < np.inf and uniform(state) < near.params.blink_rate):
            continue
        if net.wh_per_s:
            energy_wh = _energy_with(net, stops, first, place, customer, onward_s)
            cost += net.per_wh * (energy_wh - trip.trip_wh - drain(net, 0.0) * detour_s)
            if energy_wh > net.battery_wh and lands_nearest and place < last:
                nearest_s = net.time_s[
                    stops[last].site, nearest_open(net, near, state, stops[last].site)
                ]
                energy_wh += drain(net, 0.0) * (nearest_s - stops[last + 1].leg_s)
            over_wh = max(0.0, energy_wh - max(net.battery_wh, trip.trip_wh))
            cost += state.own.per_wh * over_wh
        if cost < limit:
            limit = cost
            chosen = place
    return limit, chosen


@inner
def lone_trip(
    net: Network, own: Record, hive: int, customer: int, landing: int, free_s: float
) -> tuple[float, float]:
    """The cost of a trip to one customer by a drone that is free from then, and when it lands."""
    site = net.sites[customer]
    per_kg = own.per_kg
    out_s = net.time_s[hive, customer]
    back_s = net.time_s[customer, landing]
    cost, left_s = _serve(site, max(free_s, site.release_s) + out_s, own.per_late_s)
    energy_wh = leg_energy(net, site.demand_kg, out_s, customer) + drain(net, 0.0) * back_s
    cost += net.per_flight_s * (out_s + back_s) + net.per_wh * energy_wh
    cost += own.per_wh * max(0.0, energy_wh - net.battery_wh)
    breach_kg = net.breach_kg * (not holds(net, hive, customer))
    cost += per_kg * (max(0.0, site.demand_kg - net.payload_kg) + breach_kg)
    cost += _by_arc(net, per_kg, 1, hive, customer, site.demand_kg)
    return cost + _by_arc(net, per_kg, 0, customer, landing, 0.0), left_s + back_s


@inline
def _detour_s(net: Network, state: State, k: int, place: int, source: int) -> float:
    """How much later drone k is free at another hive than at the one at this place."""
    stops = state.stops[k]
    if place > 0:
        return net.time_s[stops[place - 1].site, source] - stops[place].leg_s
    if source == stops[0].site or may_move(net, state, k, stops[0].site, source):
        return 0.0
    return net.time_s[stops[0].site, source] + net.turnaround_s


@inline
def best_place(
    net: Network,
    near: Nearby,
    state: State,
    k: int,
    customer: int,
    limit: float,
    hopeful: bool,
) -> tuple[float, int, bool]:
    """The cheapest insertion into schedule k, if that costs less than `limit`.

    Returns its cost, the place that the customer follows, and whether it gets a trip of its own
    from the hive there. A `hopeful` estimate counts on landing at the nearest open hive even
    where landings are balanced, as they are sorted out afterwards.
    """
    net = network_for(net, state, k)
    schedule = state.schedules[k]
    stops = state.stops[k]
    site = net.sites[customer]
    per_late_s = state.own.per_late_s
    lands_nearest = net.landing == OPEN or (net.landing == BALANCED and hopeful)
    first = 0
    chosen = NOWHERE
    alone = False
    if schedule.length + 4 > len(stops) or (
        schedule.length == 0 and schedule.trips > net.max_trips
    ):
        return limit, chosen, alone
    while True:
        hive = stops[first]
        ended = first > schedule.length
        following = first if ended else first + 1 + stops[first + 1].position
        # A trip is too early if the one after it also leaves before the customer can be served.
        if ended or following > schedule.length or stops[following].reach_s >= site.release_s:
            free_s = max(hive.reach_s + net.turnaround_s, net.sites[hive.site].release_s)
            if first > 0 and _serve(site, free_s, per_late_s)[0] >= limit:
                break
            if schedule.trips < net.max_trips and schedule.length > 0:
                source = hive.site
                detour_s = 0.0
                if len(net.inventory):
                    source = source_of(net, near, state, k, first, customer)
                    detour_s = _detour_s(net, state, k, first, source)
                cost, back_s = lone_trip(
                    net, state.own, source, customer, hive.site, free_s + detour_s
                )
                cost += net.per_flight_s * detour_s
                cost += _delay_cost(
                    net, stops, first, back_s - hive.reach_s, per_late_s, limit - cost
                )
                if cost < limit and (limit == np.inf or uniform(state) >= near.params.blink_rate):
                    limit = cost
                    chosen = first
                    alone = True
            if not ended:
                limit, place = _best_in_trip(
                    net, near, state, k, first, customer, limit, lands_nearest
                )
                if place != NOWHERE:
                    chosen = place
                    alone = False
        if ended or net.max_trips == 1:
            break
        first = following
    return limit, chosen, alone
