"""Kernels that break up part of a plan.

String removal follows Christiaens and Vanden Berghe, "Slack induction by string removals for
vehicle routing problems" (2020). The other moves make changes that reinserting customers one at a
time rarely finds when latency is the cost: a route's direction, its tail and its hive.
"""

from pyomo_drp.engines.jit import inline, inner
from pyomo_drp.engines.network import Network
from pyomo_drp.engines.search.hives import LAUNCH_CHOICES, may_move, move_launch
from pyomo_drp.engines.search.state import (
    UNSERVED,
    Nearby,
    State,
    pick,
    refresh,
    touch,
    uniform,
)

MEAN_REMOVED = 10
LONGEST_STRING = 10


@inline
def place_of(state: State, customer: int) -> int:
    stops, place = state.trial.stops[state.route_of[customer]], 1
    while stops[place].site != customer:
        place += 1
    return place


@inner
def remove(net: Network, state: State, k: int, first: int, count: int) -> None:
    """Take `count` customers out of route k, from place `first` on."""
    route, stops, own = state.trial.routes[k], state.trial.stops[k], state.scalars[0]
    touch(state, k)
    for place in range(first, first + count):
        state.route_of[stops[place].site] = UNSERVED
        state.removed[own.removed] = stops[place].site
        own.removed += 1
    route.length -= count
    for place in range(first, route.length + 1):
        stops[place].site = stops[place + count].site
    refresh(net, state.trial, state.route_of, k)


@inline
def remove_strings(net: Network, near: Nearby, state: State, centre: int) -> None:
    """Remove a string of customers from each of a few routes that pass near `centre`."""
    own = state.scalars[0]
    longest = min(LONGEST_STRING, (len(net.time_s) - net.hives) / net.drones + 1)
    strings = 1 + int(uniform(state) * (4 * MEAN_REMOVED / (1 + longest) - 1))
    own.visit += 1
    for customer in near.customers[centre]:
        k = state.route_of[customer]
        if k == UNSERVED or state.marks[k].visit == own.visit:
            continue
        state.marks[k].visit = own.visit
        length = state.trial.routes[k].length
        count = 1 + int(uniform(state) * min(length, longest))
        first = place_of(state, customer) - pick(state, count)
        remove(net, state, k, max(1, min(first, length - count + 1)), count)
        strings -= 1
        if strings == 0:
            break


@inline
def reverse(state: State, k: int, first: int, last: int) -> None:
    stops = state.trial.stops[k]
    for step in range((last - first + 1) // 2):
        a, b = stops[first + step], stops[last - step]
        a.site, b.site = b.site, a.site


@inline
def swap_tails(state: State, a: int, keep_a: int, b: int, keep_b: int) -> None:
    """Routes a and b keep so many first customers, and exchange the rest."""
    routes, stops = state.trial.routes, state.trial.stops
    tail_a, tail_b = routes[a].length - keep_a, routes[b].length - keep_b
    if max(keep_a + tail_b, keep_b + tail_a) >= stops.shape[1]:
        return
    if min(keep_a + tail_b, keep_b + tail_a) == 0:
        return
    for step in range(1, max(tail_a, tail_b) + 1):
        site_a = stops[a, keep_a + step].site if step <= tail_a else 0
        if step <= tail_b:
            stops[a, keep_a + step].site = stops[b, keep_b + step].site
        if step <= tail_a:
            stops[b, keep_b + step].site = site_a
    routes[a].length, routes[b].length = keep_a + tail_b, keep_b + tail_a


@inline
def reconnect(net: Network, near: Nearby, state: State, centre: int) -> None:
    """Make a close customer follow `centre`, by reversing a stretch or exchanging two tails."""
    other = near.customers[centre, pick(state, min(12, near.customers.shape[1]))]
    a, b = state.route_of[centre], state.route_of[other]
    i, j = place_of(state, centre), place_of(state, other)
    touch(state, a)
    touch(state, b)
    if a != b:
        whole = uniform(state) < 0.1  # The routes exchange hives.
        swap_tails(state, a, 0 if whole else i, b, 0 if whole else j - 1)
        refresh(net, state.trial, state.route_of, b)
    elif i == j or uniform(state) < 0.2:
        reverse(state, a, i, state.trial.routes[a].length)
    else:
        reverse(state, a, min(i, j) + 1, max(i, j))
    refresh(net, state.trial, state.route_of, a)


@inline
def redeploy(net: Network, near: Nearby, state: State, centre: int, donor: int) -> None:
    """Empty the route that serves `donor`, and give its drone to a hive near `centre`."""
    k = state.route_of[donor]
    old = state.trial.stops[k, 0].site
    remove(net, state, k, 1, state.trial.routes[k].length)
    for rank in range(min(net.hives, LAUNCH_CHOICES)):
        hive = near.hives[centre, rank]
        if hive != old and not may_move(net, state, old, hive):
            continue
        if uniform(state) < 0.8:
            if hive != old:
                move_launch(net, near, state, k, hive)
            break
