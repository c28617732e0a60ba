"""Kernels that break up part of a plan.

String removal follows Christiaens and Vanden Berghe, "Slack induction by string removals for
vehicle routing problems" (2020). The other moves make changes that reinserting customers one at a
time rarely finds when latency is the cost: a trip's direction, a schedule's suffix and its hive.
"""

import numpy as np

from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import Record, inline, inner
from pyomo_drp.engines.search.kernels.hives import IDLE, may_move, station, tidy
from pyomo_drp.engines.search.kernels.state import (
    UNSERVED,
    Nearby,
    State,
    exchange_suffixes,
    fleet_of,
    idle_drone,
    network_for,
    pick,
    refresh,
    shift,
    uniform,
)

_LISTED = -2  # `drone_of` holds this for a customer who is among the removed.


@inline
def remove_strings(net: Network, near: Nearby, state: State, centre: int) -> None:
    """Remove a string from each of a few trips near `centre`, and take up unserved customers."""
    trial = state.trial
    params = near.params
    longest = min(params.longest_string, near.trip_stops + 1)
    strings = 1 + int(uniform(state) * (4 * params.mean_removed / (1 + longest) - 1))
    trial.stamp += 1
    for customer in near.customers[centre]:
        drone = state.drone_of[customer]
        if drone == UNSERVED and trial.removed < 2 * params.mean_removed:
            _list(state, customer)
        if drone < 0 or (state.marks[drone].stamp == trial.stamp and net.max_trips == 1):
            continue
        state.marks[drone].stamp = trial.stamp
        place = _place_of(state, customer)
        trip_start = 1 + _launch_of(net, state, drone, place) if net.max_trips > 1 else 1
        trip_end = place + state.stops[drone, place].position
        count = 1 + int(uniform(state) * min(trip_end - trip_start, longest))
        first = max(trip_start, min(place - pick(state, count), trip_end - count))
        _remove(net, near, state, drone, first, count)
        strings -= 1
        if strings == 0:
            break
    for index in range(trial.removed):
        state.drone_of[state.removed[index].customer] = UNSERVED


@inline
def _place_of(state: State, customer: int) -> int:
    stops = state.stops[state.drone_of[customer]]
    place = 1
    while stops[place].site != customer:
        place += 1
    return place


@inline
def _launch_of(net: Network, state: State, drone: int, place: int) -> int:
    while state.stops[drone, place].site >= net.hives:
        place -= 1
    return place


@inline
def _list(state: State, customer: int) -> None:
    state.drone_of[customer] = _LISTED
    state.removed[state.trial.removed].customer = customer
    state.trial.removed += 1


@inner
def _remove(net: Network, near: Nearby, state: State, drone: int, first: int, count: int) -> None:
    """Take `count` stops out of a drone's schedule, from place `first` on."""
    stops = state.stops[drone]
    for place in range(first, first + count):
        if stops[place].site >= net.hives:
            _list(state, stops[place].site)
            state.trial.fixed_costs += net.sites[stops[place].site].fixed_cost
    shift(stops, state.schedules[drone], first + count, -count)
    if net.max_trips > 1:
        tidy(net, near, state, drone)
    else:
        refresh(net, state, drone)


@inline
def two_opt(net: Network, near: Nearby, state: State, centre: int) -> None:
    """Make a close customer follow `centre`, by reversing a segment or exchanging two suffixes."""
    params = near.params
    rank = pick(state, min(params.two_opt_neighbours, near.customers.shape[1]))
    other = near.customers[centre, rank]
    a = state.drone_of[centre]
    b = state.drone_of[other]
    if a == UNSERVED or b == UNSERVED:
        return
    place_a = _place_of(state, centre)
    place_b = _place_of(state, other)
    if a != b:
        trips_share = params.whole_trips_share if net.max_trips > 1 else params.whole_trip_share
        if uniform(state) < trips_share:
            place_a = _launch_of(net, state, a, place_a)
            place_b = _launch_of(net, state, b, place_b) + 1
        two_opt_star(net, near, state, a, place_a, b, place_b - 1)
        return
    stops = state.stops[a]
    if place_a == place_b or uniform(state) < params.reversed_end_share:
        _reverse(stops, place_a, place_a + stops[place_a].position - 1)
    else:
        _reverse(stops, min(place_a, place_b) + 1, max(place_a, place_b))
    tidy(net, near, state, a)


@inline
def _reverse(stops: np.ndarray, first: int, last: int) -> None:
    for step in range((last - first + 1) // 2):
        a = stops[first + step]
        b = stops[last - step]
        a.site, b.site = b.site, a.site


@inner
def two_opt_star(
    net: Network, near: Nearby, state: State, a: int, keep_a: int, b: int, keep_b: int
) -> None:
    """Drones a and b keep so many stops, and exchange the rest (Potvin and Rousseau, 1995)."""
    length_a = keep_a + (state.schedules[b].length - keep_b)
    length_b = keep_b + (state.schedules[a].length - keep_a)
    if min(length_a, length_b) > 0 and max(length_a, length_b) + 2 <= state.stops.shape[1]:
        exchange_suffixes(state, a, keep_a, b, keep_b)
    tidy(net, near, state, a)
    tidy(net, near, state, b)


@inline
def redeploy(net: Network, near: Nearby, state: State, centre: int, donor: int) -> None:
    """Give a hive near `centre` an idle drone, or the one that serves `donor`; or ground that."""
    drone = state.drone_of[donor]
    subproblem = pick(state, len(state.fleets))
    any_idle = state.fleets[subproblem].flying < state.fleets[subproblem].drones
    if any_idle and (drone == UNSERVED or uniform(state) < near.params.launching_share):
        drone = idle_drone(state, subproblem)
        old = IDLE
    elif drone == UNSERVED:
        return
    else:
        old = state.stops[drone, 0].site
        if _clear_and_ground(net, near, state, drone):
            return
    for hive in near.sources[centre, : near.params.hive_choices]:
        usable = hive == old or may_move(network_for(net, state, drone), state, drone, old, hive)
        if usable and uniform(state) < near.params.nearest_base_share:
            if hive != old:
                station(net, near, state, drone, hive)
            break
    takes_over = old == IDLE and state.schedules[drone].flies and state.drone_of[centre] != UNSERVED
    if takes_over and net.max_trips == 1 and uniform(state) < near.params.splitting_share:
        # A long trip is seldom split one customer at a time, as the first alone costs too much.
        two_opt_star(net, near, state, state.drone_of[centre], _place_of(state, centre), drone, 0)


@inline
def _clear_and_ground(net: Network, near: Nearby, state: State, drone: int) -> bool:
    """Remove a drone's customers, or those of its first trip. True if it is grounded too."""
    schedule = state.schedules[drone]
    count = schedule.length
    if schedule.trips > 1 and uniform(state) < near.params.first_trip_share:
        count = state.stops[drone, 1].position
    _remove(net, near, state, drone, 1, count)
    fleet = fleet_of(state, drone)
    least = max(fleet.least, 1) if len(state.fleets) == 1 else fleet.least
    is_spare = fleet.flying > least and schedule.length == 0
    if is_spare and uniform(state) < near.params.grounding_share:
        station(net, near, state, drone, IDLE)
        return True
    return False


@inline
def hand_over(net: Network, near: Nearby, state: State, late: int) -> None:
    """Let the drone that helps most, if any, take over a late drone's schedule at a hive."""
    schedules = state.schedules
    most_saved_s = 1e-6
    chosen = late, 0, 0
    first = pick(state, len(schedules))
    for turn in range(first, first + min(near.params.handover_partners, len(schedules))):
        helper = turn % len(schedules)
        if helper != late and schedules[helper].length > 0:
            saved_s, late_place, helper_place = _best_meeting(state, late, helper)
            if saved_s > most_saved_s:
                most_saved_s = saved_s
                chosen = helper, late_place, helper_place
    helper, late_place, helper_place = chosen
    if helper == late:
        return
    if state.marks[late].subproblem == state.marks[helper].subproblem:  # Fleets balance apart.
        a = schedules[late]
        b = schedules[helper]
        a.landing, b.landing = b.landing, a.landing
    two_opt_star(net, near, state, late, late_place - 1, helper, helper_place - 1)


@inline
def _best_meeting(state: State, a: int, b: int) -> tuple[float, int, int]:
    """The most lateness that two drones save by exchanging at one hive, and its two places."""
    stops = state.stops
    best = 0.0, 0, 0
    place_a = 0
    while place_a <= state.schedules[a].length:
        place_a += 1 + stops[a, place_a + 1].position
        place_b = 0
        while place_b <= state.schedules[b].length:
            place_b += 1 + stops[b, place_b + 1].position
            ours = stops[a, place_a]
            theirs = stops[b, place_b]
            saved_s = _late_s(ours, ours) + _late_s(theirs, theirs)
            saved_s -= _late_s(ours, theirs) + _late_s(theirs, ours)
            if saved_s > best[0] and ours.site == theirs.site:
                best = saved_s, place_a, place_b
    return best


@inline
def _late_s(landed: Record, going_on: Record) -> float:
    """The lateness that one drone's landing adds to the rest of a schedule."""
    return max(0.0, landed.reach_s - going_on.latest_s)
