"""Kernels that break up part of a plan.

String removal follows Christiaens and Vanden Berghe, "Slack induction by string removals for
vehicle routing problems" (2020). The other moves make changes that reinserting customers one at a
time rarely finds when latency is the cost: a schedule's direction, its suffix and its hive.
"""

from pyomo_drp.engines.routing.leg import Record
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import inline, inner
from pyomo_drp.engines.search.kernels.hives import IDLE, may_move, station, tidy
from pyomo_drp.engines.search.kernels.state import (
    UNSERVED,
    Nearby,
    State,
    class_of,
    exchange_suffixes,
    idle_drone,
    network_for,
    pick,
    refresh,
    shift,
    uniform,
)

_LISTED = -2  # `schedule_of` holds this for a customer who is among the removed.


@inline
def _place_of(state: State, customer: int) -> int:
    stops = state.stops[state.schedule_of[customer]]
    place = 1
    while stops[place].site != customer:
        place += 1
    return place


@inline
def _list(state: State, customer: int) -> None:
    own = state.own
    state.schedule_of[customer] = _LISTED
    state.removed[own.removed].customer = customer
    own.removed += 1


@inner
def _remove(net: Network, near: Nearby, state: State, k: int, first: int, count: int) -> None:
    """Take `count` stops out of schedule k, from place `first` on."""
    stops = state.stops[k]
    for place in range(first, first + count):
        if stops[place].site >= net.hives:
            _list(state, stops[place].site)
            state.own.fixed_costs += net.sites[stops[place].site].fixed_cost
    shift(stops, state.schedules[k], first + count, -count)
    if net.max_trips > 1:
        tidy(net, near, state, k)
    else:
        refresh(net, state, k)


@inline
def remove_strings(net: Network, near: Nearby, state: State, centre: int) -> None:
    """Remove a string from each of a few trips near `centre`, and take up unserved customers."""
    own = state.own
    longest = min(near.params.longest_string, near.trip_stops + 1)
    strings = 1 + int(uniform(state) * (4 * near.params.mean_removed / (1 + longest) - 1))
    own.visit += 1
    for customer in near.customers[centre]:
        k = state.schedule_of[customer]
        if k == UNSERVED and own.removed < 2 * near.params.mean_removed:
            _list(state, customer)
        if k < 0 or (state.marks[k].visit == own.visit and net.max_trips == 1):
            continue
        state.marks[k].visit = own.visit
        stops = state.stops[k]
        place = _place_of(state, customer)
        start = place if net.max_trips > 1 else 1
        end = place + stops[place].position
        while stops[start - 1].site >= net.hives:
            start -= 1
        count = 1 + int(uniform(state) * min(end - start, longest))
        _remove(
            net, near, state, k, max(start, min(place - pick(state, count), end - count)), count
        )
        strings -= 1
        if strings == 0:
            break
    for index in range(own.removed):
        state.schedule_of[state.removed[index].customer] = UNSERVED


@inline
def _reverse(state: State, k: int, first: int, last: int) -> None:
    stops = state.stops[k]
    for step in range((last - first + 1) // 2):
        a = stops[first + step]
        b = stops[last - step]
        a.site, b.site = b.site, a.site


@inline
def _launch_of(net: Network, state: State, k: int, place: int) -> int:
    while state.stops[k, place].site >= net.hives:
        place -= 1
    return place


@inline
def two_opt(net: Network, near: Nearby, state: State, centre: int) -> None:
    """Make a close customer follow `centre`, by reversing a segment or exchanging two suffixes."""
    other = near.customers[centre, pick(state, min(12, near.customers.shape[1]))]
    a = state.schedule_of[centre]
    b = state.schedule_of[other]
    if a == UNSERVED or b == UNSERVED:
        return
    i = _place_of(state, centre)
    j = _place_of(state, other)
    if a != b:
        if uniform(state) < (0.1 if net.max_trips == 1 else 0.6):  # Whole trips change drones.
            i = _launch_of(net, state, a, i)
            j = _launch_of(net, state, b, j) + 1
        two_opt_star(net, near, state, a, i, b, j - 1)
        return
    if i == j or uniform(state) < 0.2:
        _reverse(state, a, i, i + state.stops[a, i].position - 1)
    else:
        _reverse(state, a, min(i, j) + 1, max(i, j))
    tidy(net, near, state, a)


@inline
def redeploy(net: Network, near: Nearby, state: State, centre: int, donor: int) -> None:
    """Give a hive near `centre` an idle drone, or the one that serves `donor`; or ground that."""
    k = state.schedule_of[donor]
    old = IDLE
    subproblem = pick(state, len(state.classes))
    any_idle = state.classes[subproblem].flying < state.classes[subproblem].drones
    if any_idle and (k == UNSERVED or uniform(state) < 0.4):
        k = idle_drone(state, subproblem)
    elif k == UNSERVED:
        return
    else:
        old = state.stops[k, 0].site
        length = state.schedules[k].length
        if state.schedules[k].trips > 1 and uniform(state) < 0.8:  # A whole day is much to lose.
            length = state.stops[k, 1].position
        _remove(net, near, state, k, 1, length)
        least = max(class_of(state, k).least, int(len(state.classes) == 1))
        spare = class_of(state, k).flying > least and state.schedules[k].length == 0
        if spare and uniform(state) < 0.5:
            station(net, near, state, k, IDLE)
            return
    for rank in range(min(net.hives, near.params.hive_choices)):
        hive = near.sources[centre, rank]
        if (hive == old or may_move(network_for(net, state, k), state, k, old, hive)) and uniform(
            state
        ) < 0.8:
            if hive != old:
                station(net, near, state, k, hive)
            break


@inner
def two_opt_star(
    net: Network, near: Nearby, state: State, a: int, keep_a: int, b: int, keep_b: int
) -> None:
    """Schedules a and b keep so many stops, and exchange the rest (Potvin and Rousseau, 1995)."""
    rest_a = state.schedules[a].length - keep_a
    rest_b = state.schedules[b].length - keep_b
    fit = max(keep_a + rest_b, keep_b + rest_a) + 2 <= state.stops.shape[1]
    if fit and min(keep_a + rest_b, keep_b + rest_a) > 0:
        exchange_suffixes(state, a, keep_a, b, keep_b)
    tidy(net, near, state, a)
    tidy(net, near, state, b)


@inline
def _late_s(landed: Record, going_on: Record) -> float:
    """The lateness that one drone's landing adds to the rest of a schedule."""
    return max(0.0, landed.reach_s - going_on.latest_s)


@inline
def hand_over(net: Network, near: Nearby, state: State, a: int) -> bool:
    """Let the drone that helps most take over late schedule a at a hive, and say if any helps."""
    schedules = state.schedules
    stops = state.stops
    most_s = 1e-6
    chosen = (a, 0, 0)
    first = pick(state, len(schedules))
    for turn in range(first, first + min(near.params.handover_partners, len(schedules))):
        b = turn % len(schedules)
        p = 0
        while b != a and schedules[b].length > 0 and p <= schedules[a].length:
            p = p + 1 + stops[a, p + 1].position
            q = 0
            while q <= schedules[b].length:
                q += 1 + stops[b, q + 1].position
                ours = stops[a, p]
                theirs = stops[b, q]
                saved_s = _late_s(ours, ours) + _late_s(theirs, theirs)
                saved_s -= _late_s(ours, theirs) + _late_s(theirs, ours)
                if saved_s > most_s and ours.site == theirs.site:
                    most_s = saved_s
                    chosen = (b, p, q)
    b, p, q = chosen
    if b != a:
        if state.marks[a].subproblem == state.marks[b].subproblem:  # Each class is balanced apart.
            schedules[a].landing, schedules[b].landing = schedules[b].landing, schedules[a].landing
        two_opt_star(net, near, state, a, p - 1, b, q - 1)
    return b != a
