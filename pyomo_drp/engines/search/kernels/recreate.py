"""Kernels that put removed customers back, each where it costs least."""

import numpy as np

from pyomo_drp.engines.routing.network import BALANCED, OPEN, Network
from pyomo_drp.engines.runtime.jit import inline, inner
from pyomo_drp.engines.search.kernels.hives import (
    IDLE,
    joining_fee,
    may_move,
    nearest_open,
    station,
)
from pyomo_drp.engines.search.kernels.insertion import NOWHERE, best_place, round_trip
from pyomo_drp.engines.search.kernels.state import (
    UNSERVED,
    Nearby,
    State,
    pick,
    refresh,
    shift,
    uniform,
)


@inline
def sort_removed(net: Network, near: Nearby, state: State) -> None:
    """Order the removed customers at random, or by weight, distance or the time of day."""
    rule = pick(state, 15 if net.timed else 11)
    for index in range(state.own.removed):
        customer = state.removed[index].customer
        site = net.sites[customer]
        if rule < 4:
            key = uniform(state)
        elif rule < 7:
            key = -site.demand_kg
        elif rule < 11:
            key = net.time_s[customer, nearest_open(near, state, customer)]
            key = -key if rule < 9 else key
        else:
            key = site.waits_from_s if rule < 13 else site.due_s - site.waits_from_s
        while index > 0 and state.removed[index - 1].key > key:
            state.removed[index] = state.removed[index - 1]
            index -= 1
        state.removed[index].key, state.removed[index].customer = key, customer


@inline
def idle_drone(state: State) -> int:
    k = 0
    while state.routes[k].flies:
        k += 1
    return k


@inline
def _insert(net: Network, state: State, k: int, after: int, customer: int, alone: bool) -> None:
    route, stops = state.routes[k], state.stops[k]
    if alone and after > route.length:  # The landing becomes a reload.
        route.length = after + 1
    else:
        shift(stops, route, after + 1, 1 + alone)
        if alone:
            stops[after + 2].site = stops[after].site
    stops[after + 1].site, state.route_of[customer] = customer, k
    state.own.fees -= net.sites[customer].fee
    refresh(net, state, k)


@inline
def _shortlist(state: State, k: int, count: int) -> int:
    """Add route k to the options unless it is there. A branch here would be mispredicted often."""
    fresh = state.marks[k].visit != state.own.visit
    state.marks[count].option, state.marks[k].visit = k, state.own.visit
    return count + fresh


@inline
def _best_route(
    net: Network,
    near: Nearby,
    state: State,
    customer: int,
    cost: float,
    only_empty: bool,
    lands_nearest: bool,
) -> tuple[float, int, int, bool]:
    """Try the neighbours' routes, the touched ones, and the rest if none has room or few fly."""
    own, routes, chosen, place, alone = state.own, state.routes, NOWHERE, 0, False
    own.visit += 1
    state.marks[UNSERVED].visit, count = own.visit, 0
    for rank in range(min(near.params.neighbours, near.customers.shape[1])):
        count = _shortlist(state, state.route_of[near.customers[customer, rank]], count)
    for index in range(own.touched):
        count = _shortlist(state, state.touched[index], count)
    for index in range(net.drones):
        if index == count:
            if cost < np.inf and (net.max_trips == 1 or net.drones > near.params.hive_choices):
                break
            for k in range(net.drones):
                count = _shortlist(state, k, count)
        k = state.marks[index].option
        if routes[k].flies and not (only_empty and routes[k].length > 0):
            cost, after, by_itself = best_place(net, near, state, k, customer, cost, lands_nearest)
            if after != NOWHERE:
                chosen, place, alone = k, after, by_itself
    return cost, chosen, place, alone


@inline
def _best_base(net: Network, near: Nearby, state: State, customer: int, limit: float) -> int:
    """The hive from which one more drone would serve a customer for least, if under the limit."""
    chosen = IDLE
    for rank in range(net.hives):
        hive = near.hives[customer, rank]
        if rank >= near.params.hive_choices and limit < np.inf:
            break
        if may_move(net, state, IDLE, hive):
            cost, back_s = round_trip(net, state.own, hive, customer, 0.0)
            cost += state.own.per_late_s * max(0.0, back_s - net.sites[hive].due_s)
            cost += joining_fee(net, state, hive, state.based[hive])
            if cost < limit:
                chosen, limit = hive, cost
    return chosen


@inner
def recreate(net: Network, near: Nearby, state: State) -> None:
    """Serve every removed customer that must be or pays to be, and ground the drones not needed."""
    own, routes = state.own, state.routes
    lands_nearest = net.landing == OPEN or (net.landing == BALANCED and uniform(state) < 0.5)
    generous = near.skips and uniform(state) < near.params.generous_share
    lacking = net.min_drones - own.flying  # So many empty routes must get a customer.
    for index in range(own.touched):
        lacking += routes[state.touched[index]].flies and routes[state.touched[index]].length == 0
    for index in range(own.removed):
        customer, only_empty = state.removed[index].customer, own.removed - index <= lacking
        site, cost = net.sites[customer], np.inf
        if site.optional and not only_empty:
            cost = site.fee + (abs(site.fee) * 3 * uniform(state) if generous else 0.0)
        cost, k, place, alone = _best_route(
            net, near, state, customer, cost, only_empty, lands_nearest
        )
        if own.flying < net.drones and not only_empty:
            hive = _best_base(net, near, state, customer, cost)
            if hive != IDLE:
                k, place, alone = idle_drone(state), 0, False
                station(net, near, state, k, hive)
        if k != NOWHERE:
            lacking -= routes[k].length == 0
            _insert(net, state, k, place, customer, alone)
    own.removed = 0
    for index in range(own.touched):
        route = routes[state.touched[index]]
        if route.flies and route.length == 0 and own.flying > net.min_drones:
            station(net, near, state, state.touched[index], IDLE)
