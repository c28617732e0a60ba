"""Or-opt, 2-opt and cross-exchange moves of segments, within a drone's one trip or between two.

Putting customers back one at a time cannot carry a long segment elsewhere, and costs a pass over
the trip each. A move is estimated in constant time by concatenating segments (Vidal, Crainic,
Gendreau and Prins, 2014), so a step can afford to draw a hundred. The estimate knows waits, flight
time and the payload. `evaluate_schedule` then works out the true cost.
"""

import math

import numpy as np

from pyomo_drp.engines.resources import load
from pyomo_drp.engines.routing.leg import empty_cost_per_s
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import inline, inner, signed
from pyomo_drp.engines.search.kernels.hives import tidy
from pyomo_drp.engines.search.kernels.state import (
    UNSERVED,
    Nearby,
    State,
    network_for,
    pick,
    uniform,
)

# A segment is a drone, a first and a last place, and whether to reverse it. It may be empty.
Segment = tuple[int, int, int, bool]
# In a rebuild, a drone keeps so many stops, and these segments follow.
Rebuild = tuple[int, int, tuple[Segment, Segment, Segment]]


@inline
def move_segments(
    net: Network,
    near: Nearby,
    state: State,
    accepted: np.ndarray,
    focus: np.ndarray,
    temperature: float,
) -> float:
    """Make the first move whose estimate annealing accepts, and return the worsening allowed.

    Each move puts a segment that ends with a near customer just before a centre, or just after it.
    """
    for _ in range(near.params.segment_draws):
        centre = focus[pick(state, len(focus))]
        rank = int(uniform(state) ** 2 * near.params.neighbours + 1)
        other = near.customers[centre, min(rank, near.customers.shape[1] - 1)]
        if state.drone_of[centre] == UNSERVED or state.drone_of[other] == UNSERVED:
            continue
        ours, theirs, rebuilds = _draw_move(net, near, state, centre, other)
        worse = 0.0
        for turn in range(rebuilds):
            worse += _estimate(net, state, theirs if turn else ours)
        changes_nothing = abs(worse) <= 1e-7 * temperature
        if changes_nothing or not worse < near.params.hopeless_temperatures * temperature:
            continue
        allowed = -temperature * math.log(1.0 - uniform(state))
        if worse < allowed and net.pickups_kg:
            for turn in range(rebuilds):
                worse += _overload_price(net, state, theirs if turn else ours)
        if worse < allowed:
            for turn in range(rebuilds):
                _apply(net, near, state, accepted, theirs if turn else ours)
            return allowed
    return 0.0


@inline
def _draw_move(
    net: Network, near: Nearby, state: State, centre: int, other: int
) -> tuple[Rebuild, Rebuild, int]:
    """Two rebuilds that put `other` beside `centre`, and how many of them the move consists of."""
    drone = state.drone_of[centre]
    place = state.place_of[centre]
    before = pick(state, 2) > 0
    beside = state.stops[drone, place - 1 if before else place + 1].site
    near_end = state.place_of[other]
    far_end = _far_end(near, state, centre, other, beside)
    reverse = far_end > near_end if before else far_end < near_end
    first = min(near_end, far_end)
    last = max(near_end, far_end)
    moved = state.drone_of[other], first, last, reverse
    if state.drone_of[other] != drone:
        ours, theirs, fits = _between_drones(net, near, state, drone, place, before, moved)
        return ours, theirs, 2 if fits else 0
    rebuild = _within_a_trip(state, place - 1 if before else place, moved)
    return rebuild, rebuild, 0 if first <= place <= last else 1


@inline
def _far_end(near: Nearby, state: State, centre: int, other: int, beside: int) -> int:
    """Where a segment that starts with `other` ends. That end comes `beside` a site."""
    params = near.params
    drone = state.drone_of[other]
    start = state.place_of[other]
    length = signed(state.schedules[drone].length)
    draw = uniform(state)
    if draw < params.bridging_share:
        end = near.customers[beside, pick(state, min(params.neighbours, near.customers.shape[1]))]
        return state.place_of[end] if state.drone_of[end] == drone else length
    if draw >= params.bridging_share + params.to_the_end_share:
        reach = params.short_segment
        return min(length, max(1, start + pick(state, 2 * reach + 1) - reach))
    if state.drone_of[centre] != drone:
        return length
    place = state.place_of[centre]  # All that lies between the two is reversed.
    return place + 1 if start > place else place - 1


@inline
def _between_drones(
    net: Network, near: Nearby, state: State, a: int, place: int, before: bool, moved: Segment
) -> tuple[Rebuild, Rebuild, bool]:
    """Put a segment beside a place of drone a, in exchange for some stops there, if they fit."""
    b, start, end, _ = moved
    length_a = signed(state.schedules[a].length)
    length_b = signed(state.schedules[b].length)
    count = _stops_given(near, state, end - start, end == length_b, length_a)
    first = max(1, place - count) if before else place + 1
    last = place - 1 if before else min(length_a, place + count)

    stops = state.stops[a]
    from_s = net.time_s[state.stops[b, start - 1].site]
    reverse = last > first and from_s[stops[last].site] < from_s[stops[first].site]
    nothing = a, 1, 0, False
    ours = a, first - 1, (moved, (a, last + 1, length_a, False), nothing)
    theirs = b, start - 1, ((a, first, last, reverse), (b, end + 1, length_b, False), nothing)
    gain = (end - start) - (last - first)
    fits = length_b > gain and max(length_a + gain, length_b - gain) + 2 <= len(stops)
    return ours, theirs, fits


@inline
def _stops_given(near: Nearby, state: State, span: int, is_suffix: bool, all_stops: int) -> int:
    """How many stops go back for a segment: none, a few, about as many, or all on that side."""
    params = near.params
    draw = uniform(state)
    if draw < params.giving_none:
        count = 0
    elif draw < params.giving_few:
        count = 1 + pick(state, params.short_segment)
    else:
        count = span + pick(state, params.short_segment)
    if draw > params.giving_alike or (is_suffix and uniform(state) < params.suffix_for_suffix):
        return all_stops
    return count


@inline
def _within_a_trip(state: State, after: int, moved: Segment) -> Rebuild:
    """Put a segment after a place that is not in it, or else is its last."""
    drone, start, end, _ = moved
    length = signed(state.schedules[drone].length)
    if after < start:
        passed = drone, after + 1, start - 1, False
        return drone, after, (moved, passed, (drone, end + 1, length, False))
    passed = drone, end + 1, after, False
    return drone, start - 1, (passed, moved, (drone, after + 1, length, False))


@inline
def _estimate(net: Network, state: State, rebuild: Rebuild) -> float:
    """What a rebuild would add to its schedule's cost."""
    drone, kept, segments = rebuild
    net = network_for(net, state, drone)
    schedule = state.schedules[drone]
    stops = state.stops[drone]
    site = signed(stops[kept].site)
    clock_s = stops[kept].leave_s
    cost = stops[kept].waited
    load_kg = load.delivered_kg(stops, 1, kept)
    for giver, start, end, reverse in segments:
        if start > end:
            continue
        given = state.stops[giver]
        first = given[start]
        last = given[end]
        per_delay_s = first.per_delay_s - given[end + 1].per_delay_s
        waited = last.waited - given[start - 1].waited
        clock_s += net.time_s[site, last.site if reverse else first.site]
        cost += per_delay_s * clock_s
        if reverse:
            cost += per_delay_s * last.reach_s - waited
        else:
            cost += waited - per_delay_s * first.reach_s
        clock_s += last.leave_s - first.reach_s
        load_kg += load.delivered_kg(given, start, end)
        site = signed(first.site if reverse else last.site)

    cost -= state.trial.per_kg * load.overload_kg(net, stops[1].peak_kg)
    if not net.pickups_kg:  # Otherwise this is left to `_overload_price`, which is slower.
        cost += state.trial.per_kg * load.overload_kg(net, load_kg)
    if net.per_flight_s or net.per_wh:
        longer_s = clock_s + net.time_s[site, schedule.landing] - schedule.landing_s
        cost += empty_cost_per_s(net) * longer_s
    return cost - stops[schedule.length].waited


@inner
def _overload_price(net: Network, state: State, rebuild: Rebuild) -> float:
    """The penalty for a rebuilt trip's peak load, which with pickups may be on any leg."""
    drone, kept, segments = rebuild
    net = network_for(net, state, drone)
    peak_kg = collected_kg = 0.0  # These are of the trip so far, as if it ended there.
    for giver, start, end, reverse in ((drone, 1, kept, False), *segments):
        for step in range(end - start + 1):
            site = net.sites[state.stops[giver, end - step if reverse else start + step].site]
            peak_kg = load.peak_with_kg(site, peak_kg, collected_kg)
            collected_kg = load.with_pickup_kg(site, collected_kg)
    return state.trial.per_kg * load.overload_kg(net, peak_kg)


@inner
def _apply(
    net: Network, near: Nearby, state: State, accepted: np.ndarray, rebuild: Rebuild
) -> None:
    """Rewrite a schedule from the accepted plan's stops."""
    drone, place, segments = rebuild
    for giver, start, end, reverse in segments:
        for step in range(end - start + 1):
            place += 1
            taken = end - step if reverse else start + step
            state.stops[drone, place].site = accepted[giver, taken].site
    state.schedules[drone].length = place
    tidy(net, near, state, drone)
