"""Kernels that put removed customers back, each where it costs least."""

import numpy as np

from pyomo_drp.engines.jit import inline, inner
from pyomo_drp.engines.network import BALANCED, OPEN, Network
from pyomo_drp.engines.search.hives import nearest_open
from pyomo_drp.engines.search.state import (
    UNSERVED,
    Nearby,
    State,
    pick,
    refresh,
    touch,
    uniform,
)
from pyomo_drp.engines.trips import drain

NEIGHBOURS = 20  # A customer is offered to the routes of so many of the nearest.
BLINK = 0.02  # The chance of overlooking a good place, which keeps the greedy choice varied.


@inline
def sort_removed(net: Network, near: Nearby, state: State) -> None:
    """Order the removed customers at random, heaviest first, farthest first or nearest first."""
    rule = pick(state, 11)
    for index in range(state.scalars[0].removed):
        customer = state.removed[index]
        if rule < 4:
            key = uniform(state)
        elif rule < 7:
            key = -net.demand_kg[customer]
        else:
            key = net.time_s[customer, nearest_open(near, state, customer)]
            key = -key if rule < 9 else key
        while index > 0 and state.keys[index - 1] > key:
            state.keys[index], state.removed[index] = (
                state.keys[index - 1],
                state.removed[index - 1],
            )
            index -= 1
        state.keys[index], state.removed[index] = key, customer


@inline
def energy_with(net: Network, state: State, k: int, after: int, customer: int) -> float:
    """The watt-hours of route k, without its landing, with a customer put after a place."""
    route, stops = state.trial.routes[k], state.trial.stops[k]
    load_kg, energy_wh = route.load_kg + net.demand_kg[customer], 0.0
    tail = stops[0].site
    for place in range(1, route.length + 2):
        head = customer if place == after + 1 else stops[place - (place > after)].site
        energy_wh += drain(net, load_kg) * (net.time_s[tail, head] + net.service_s[head])
        load_kg -= net.demand_kg[head]
        tail = head
    return energy_wh


@inline
def best_place(
    net: Network, near: Nearby, state: State, k: int, customer: int, limit: float, hopeful: bool
) -> tuple[float, int]:
    """The cheapest place in route k to follow, with its cost, if that is under `limit`.

    A hopeful insertion counts on landing at the nearest open hive, for the landings to be
    sorted out afterwards.
    """
    route, stops, own = state.trial.routes[k], state.trial.stops[k], state.scalars[0]
    parcel_kg, chosen = net.demand_kg[customer], -1
    penalty = own.per_kg * max(0.0, min(parcel_kg, route.load_kg + parcel_kg - net.payload_kg))
    if route.length + 1 == len(stops):
        return limit, chosen
    onward_s = net.time_s[customer]
    for place in range(route.length + 1):
        stop = stops[place]
        if penalty + stop.leave_s >= limit:
            break
        there_s = onward_s[stop.site] if near.symmetric else net.time_s[stop.site, customer]
        cost = penalty + stop.leave_s + there_s
        if place < route.length:
            after = stops[place + 1]
            delay_s = there_s + net.service_s[customer] + onward_s[after.site] - after.leg_s
            cost += (route.length - place) * delay_s
        if cost >= limit or (limit < np.inf and uniform(state) < BLINK):
            continue
        if net.battery_wh < np.inf:
            last = customer if place == route.length else stops[route.length].site
            hive = nearest_open(near, state, last) if hopeful else route.landing
            needed_wh = energy_with(net, state, k, place, customer)
            needed_wh += drain(net, 0.0) * net.time_s[last, hive]
            cost += own.per_wh * max(0.0, needed_wh - net.battery_wh - route.over_wh)
        if cost < limit:
            limit, chosen = cost, place
    return limit, chosen


@inline
def insert(net: Network, state: State, k: int, after: int, customer: int) -> None:
    route, stops = state.trial.routes[k], state.trial.stops[k]
    touch(state, k)
    for place in range(route.length, after, -1):
        stops[place + 1].site = stops[place].site
    stops[after + 1].site = customer
    route.length += 1
    refresh(net, state.trial, state.route_of, k)


@inner
def recreate(net: Network, near: Nearby, state: State) -> None:
    """Serve every removed customer, and leave no route empty."""
    own, routes = state.scalars[0], state.trial.routes
    hopeful = net.landing == OPEN or (net.landing == BALANCED and uniform(state) < 0.5)
    neighbours = min(NEIGHBOURS, near.customers.shape[1])
    empty = 0
    for index in range(own.touched):
        empty += routes[state.touched[index]].length == 0
    for index in range(own.removed):
        customer = state.removed[index]
        only_empty = own.removed - index == empty
        cost, route, place = np.inf, -1, -1
        own.visit += 1
        # The neighbours' routes, then the touched ones, and the rest only if none has room.
        for option in range(neighbours + own.touched + net.drones):
            if option < neighbours:
                k = state.route_of[near.customers[customer, option]]
            elif option < neighbours + own.touched:
                k = state.touched[option - neighbours]
            elif route < 0:
                k = option - neighbours - own.touched
            else:
                break
            if k == UNSERVED or state.marks[k].visit == own.visit:
                continue
            state.marks[k].visit = own.visit
            if not (only_empty and routes[k].length > 0):
                cost, after = best_place(net, near, state, k, customer, cost, hopeful)
                if after >= 0:
                    route, place = k, after
        empty -= routes[route].length == 0
        insert(net, state, route, place, customer)
    own.removed = 0
