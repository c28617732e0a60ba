"""Or-opt, 2-opt and cross-exchange moves of segments, within a one-trip schedule or between two.

Putting customers back one at a time cannot carry a long segment elsewhere, and costs a pass over
the schedule each. A move is estimated in constant time by concatenating segments (Vidal, Crainic,
Gendreau and Prins, 2014), so a step can afford to draw a hundred. The estimate knows waits, flight
time and the payload. `evaluate_schedule` then works out the true cost.
"""

import math

import numpy as np

from pyomo_drp.engines.routing.leg import drain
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

Segment = tuple[
    int, int, int, bool
]  # A schedule, a first and a last place, and whether to reverse.
Rebuild = tuple[
    int, int, tuple[Segment, Segment, Segment]
]  # A schedule keeps so many, and adds these.


@inline
def _estimate(net: Network, state: State, rebuild: Rebuild) -> float:
    """What a rebuild would add to its schedule's cost."""
    k, kept, segments = rebuild
    net = network_for(net, state, k)
    schedule = state.schedules[k]
    stops = state.stops[k]
    site = signed(stops[kept].site)
    clock_s = stops[kept].leave_s
    cost = stops[kept].waited
    load_kg = stops[1].load_kg - stops[kept + 1].load_kg
    for source, start, end, reverse in segments:
        if start <= end:
            own = state.stops[source]
            first = own[start]
            last = own[end]
            weight = first.weight - own[end + 1].weight
            waited = last.waited - own[start - 1].waited
            clock_s += net.time_s[site, last.site if reverse else first.site]
            cost += weight * clock_s
            cost += weight * last.reach_s - waited if reverse else waited - weight * first.reach_s
            clock_s += last.leave_s - first.reach_s
            load_kg += first.load_kg - own[end + 1].load_kg
            site = signed(first.site if reverse else last.site)
    over_kg = max(0.0, load_kg - net.payload_kg) - max(0.0, stops[1].load_kg - net.payload_kg)
    cost += state.own.per_kg * over_kg
    if net.per_flight_s or net.per_wh:
        longer_s = clock_s + net.time_s[site, schedule.landing] - schedule.landing_s
        cost += (net.per_flight_s + net.per_wh * drain(net, 0.0)) * longer_s
    return cost - stops[schedule.length].waited


@inline
def _far_end(near: Nearby, state: State, beside: int, b: int, j: int, draw: float) -> int:
    """Where a segment that starts at place j of schedule b ends. Its end will be beside that site."""
    length = signed(state.schedules[b].length)
    if draw < near.params.bridging_share:
        other = near.customers[
            beside, pick(state, min(near.params.neighbours, near.customers.shape[1]))
        ]
        return state.place_of[other] if state.schedule_of[other] == b else length
    return (
        length
        if draw < near.params.bridging_share + near.params.to_the_end_share
        else min(length, max(1, j + pick(state, 7) - 3))
    )


@inline
def _between_schedules(
    net: Network, state: State, a: int, i: int, before: bool, moved: Segment
) -> tuple[Rebuild, Rebuild, bool]:
    """Put a segment beside place i of schedule a, for as many stops there as a draw decides."""
    (b, start, end, _) = moved
    draw = uniform(state)
    length_a = signed(state.schedules[a].length)
    length_b = signed(state.schedules[b].length)
    count = 0 if draw < 0.4 else 1 + pick(state, 3) if draw < 0.7 else end - start + pick(state, 3)
    if draw > 0.85 or (end == length_b and uniform(state) < 0.4):
        count = length_a
    first, last = (max(1, i - count), i - 1) if before else (i + 1, min(length_a, i + count))
    from_s = net.time_s[state.stops[b, start - 1].site]
    stops = state.stops[a]
    reverse = last > first and from_s[stops[last].site] < from_s[stops[first].site]
    gain = (end - start) - (last - first)
    none = (a, 1, 0, False)
    fits = length_b > gain and max(length_a + gain, length_b - gain) + 2 <= len(stops)
    ours = a, first - 1, (moved, (a, last + 1, length_a, False), none)
    theirs = b, start - 1, ((a, first, last, reverse), (b, end + 1, length_b, False), none)
    return ours, theirs, fits


@inline
def _within_a_schedule(state: State, after: int, moved: Segment) -> Rebuild:
    """Put a segment after a place that is not in it, or else is its last."""
    (k, start, end, _) = moved
    length = signed(state.schedules[moved[0]].length)
    if after < start:
        return k, after, (moved, (k, after + 1, start - 1, False), (k, end + 1, length, False))
    return k, start - 1, ((k, end + 1, after, False), moved, (k, after + 1, length, False))


@inner
def _apply(
    net: Network, near: Nearby, state: State, accepted: np.ndarray, rebuild: Rebuild
) -> None:
    """Rewrite a schedule from the accepted plan's stops."""
    k, place, segments = rebuild
    for source, start, end, reverse in segments:
        for step in range(end - start + 1):
            place = place + 1
            taken = end - step if reverse else start + step
            state.stops[k, place].site = accepted[source, taken].site
    state.schedules[k].length = place
    tidy(net, near, state, k)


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
        rank = uniform(state) ** 2 * near.params.neighbours + 1
        other = near.customers[centre, min(int(rank), near.customers.shape[1] - 1)]
        a = state.schedule_of[centre]
        b = state.schedule_of[other]
        if a == UNSERVED or b == UNSERVED:
            continue
        i = state.place_of[centre]
        j = state.place_of[other]
        before = pick(state, 2) > 0
        draw = uniform(state)
        end = _far_end(near, state, state.stops[a, i + 1 - 2 * before].site, b, j, draw)
        if (
            a == b
            and near.params.bridging_share
            <= draw
            < near.params.bridging_share + near.params.to_the_end_share
        ):  # Reverse all that lies between.
            end = i + 1 if j > i else i - 1
        moved = b, min(j, end), max(j, end), end > j if before else end < j
        if a != b:
            ours, theirs, fits = _between_schedules(net, state, a, i, before, moved)
        else:
            ours = theirs = _within_a_schedule(state, i - before, moved)
            fits = not moved[1] <= i <= moved[2]
        worse = 0.0
        for turn in range(fits * (1 + (a != b))):
            worse += _estimate(net, state, theirs if turn else ours)
        if (
            1e-7 * temperature < abs(worse) and worse < 15 * temperature
        ):  # It changes something, and may pass.
            allowed = -temperature * math.log(1.0 - uniform(state))
            if worse < allowed:
                for turn in range(1 + (a != b)):
                    _apply(net, near, state, accepted, theirs if turn else ours)
                return allowed
    return 0.0
