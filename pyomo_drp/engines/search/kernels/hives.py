"""Kernels that choose where drones are based, reload and land. They keep every rule on hives."""

from pyomo_drp.engines.routing.leg import Record, drain, overload_kg, toll
from pyomo_drp.engines.routing.network import BALANCED, HOME, OPEN, Network
from pyomo_drp.engines.runtime.jit import inline, inner
from pyomo_drp.engines.search.kernels.state import (
    Nearby,
    State,
    count_drone,
    refresh,
    uniform,
)

IDLE = -1  # An idle drone has this in place of a base.
_TIE_BREAK = 1e-9  # Where flying is free, the shorter leg still wins.


@inline
def nearest_open(near: Nearby, state: State, site: int) -> int:
    rank = 0
    while state.based[near.hives[site, rank]] == 0 and rank + 1 < len(state.based):
        rank += 1
    return near.hives[site, rank]


@inline
def may_move(net: Network, state: State, old: int, new: int) -> bool:
    """Whether one drone may be based at `new` instead of `old`, which may be IDLE."""
    return state.based[new] < net.capacity[new] and (
        state.based[new] > 0
        or (old != IDLE and state.based[old] == 1)
        or state.own.open_hives < net.max_hives
    )


@inline
def joining_fee(net: Network, state: State, hive: int, others: int) -> float:
    """What one drone adds to the fees at a hive that has so many others."""
    return net.sites[hive].per_drone + (net.sites[hive].fee if others == 0 else 0.0)


@inline
def _leg_price(net: Network, state: State, tail: int, head: int, stop: Record) -> float:
    """Roughly what it would cost to fly this leg in place of the one into `stop`."""
    per_s = _TIE_BREAK + stop.weight + net.per_flight_s + net.per_wh * drain(net, 0.0)
    over_kg = overload_kg(net, stop.position, tail, head, stop.load_kg)
    cost = per_s * net.time_s[tail, head] + toll(net, stop.position, tail, head)
    return cost + state.own.per_kg * over_kg


@inner
def _landing_price(net: Network, state: State, k: int, hive: int) -> float:
    """What route k would cost with this landing, up to a constant."""
    route, stops = state.routes[k], state.stops[k]
    if route.length == 0:
        return 0.0
    last, end = stops[route.length].site, stops[route.length + 1]
    longer_s = net.time_s[last, hive] - end.leg_s
    over_wh = max(0.0, route.last_wh + drain(net, 0.0) * longer_s - net.battery_wh)
    over_s = max(0.0, end.reach_s + longer_s - net.sites[hive].due_s)
    cost = state.own.per_wh * over_wh + state.own.per_late_s * over_s
    return cost + _leg_price(net, state, last, hive, end)


@inner
def _land(net: Network, state: State, k: int, hive: int) -> None:
    if state.routes[k].landing != hive:
        state.routes[k].landing = hive
        refresh(net, state, k)


@inner
def tidy(net: Network, near: Nearby, state: State, k: int) -> None:
    """Refresh route k, less its empty and surplus trips, and with every hive one it may use."""
    route, stops = state.routes[k], state.stops[k]
    base, kept, trips = stops[0].site, 0, 1
    for place in range(1, route.length + 1):
        site = stops[place].site
        if site < net.hives:
            if stops[kept].site < net.hives or trips == net.max_trips:
                continue
            trips += 1
            if net.landing == HOME:
                site = base
            elif state.based[site] == 0:
                site = nearest_open(near, state, stops[kept].site)
        kept += 1
        stops[kept].site, state.route_of[site] = site, k
    route.length = kept - (kept > 0 and stops[kept].site < net.hives)
    if net.landing == HOME:
        route.landing = base
    elif net.landing == OPEN and state.based[route.landing] == 0:
        route.landing = nearest_open(near, state, stops[route.length].site)
    refresh(net, state, k)


@inner
def _redirected(net: Network, state: State, k: int, old: int, new: int) -> tuple[int, float]:
    """Which drone that lands at `old` could land at `new` most cheaply, and at what extra cost."""
    routes, chosen, least = state.routes, k, 1e300
    for other in range(net.drones):
        if routes[other].flies and routes[other].landing == old:
            extra = _landing_price(net, state, other, new) - _landing_price(net, state, other, old)
            extra -= _TIE_BREAK * 1e6 * (other == k)
            if extra < least:
                chosen, least = other, extra
    return chosen, least


@inner
def station(net: Network, near: Nearby, state: State, k: int, new: int) -> None:
    """Base drone k elsewhere, or ground it if it has no stops; and redirect what that upsets."""
    routes, stops = state.routes, state.stops
    old = stops[k, 0].site if routes[k].flies else IDLE
    routes[k].flies = new != IDLE
    if new != IDLE:
        count_drone(net, state, new, 1)
        stops[k, 0].site = new
    if old == IDLE:
        routes[k].landing = new
    else:
        count_drone(net, state, old, -1)
    tidy(net, near, state, k)
    if old == IDLE or net.landing == HOME:
        return
    instead = routes[k].landing if new == IDLE else new
    if net.landing == BALANCED and instead != old:
        _land(net, state, _redirected(net, state, k, old, instead)[0], instead)
    if state.based[old] == 0 and (net.landing == OPEN or net.max_trips > 1):
        for other in range(net.drones):
            for place in range(1, routes[other].length + 2):
                if routes[other].flies and stops[other, place].site == old:
                    tidy(net, near, state, other)
                    break


@inline
def improve_base(net: Network, near: Nearby, state: State, k: int) -> None:
    """Base drone k at the available hive from which its route starts best."""
    stops = state.stops[k]
    old, first, chosen, least = stops[0].site, stops[1].site, stops[0].site, 1e300
    for rank in range(-1, min(net.hives, near.params.hive_choices)):
        hive = old if rank < 0 else near.hives[first, rank]
        if rank < 0 or (hive != old and may_move(net, state, old, hive)):
            cost = joining_fee(net, state, hive, state.based[hive] - (rank < 0))
            cost += _leg_price(net, state, hive, first, stops[1])
            if near.landings_matter and net.landing == HOME:
                cost += _landing_price(net, state, k, hive)
            elif near.landings_matter and net.landing == BALANCED and rank >= 0 and cost < least:
                cost += _redirected(net, state, k, old, hive)[1]
            if cost < least:
                chosen, least = hive, cost
    if chosen != old:
        station(net, near, state, k, chosen)


@inline
def improve_reloads(net: Network, near: Nearby, state: State, k: int) -> None:
    """Reload at the open hives that are least out of the way. Some are overlooked, for variety."""
    route, stops, changed = state.routes[k], state.stops[k], False
    for place in range(2, route.length):
        stop = stops[place]
        if stop.site >= net.hives:
            continue
        before, after, least = stops[place - 1].site, stops[place + 1], 1e300
        for rank in range(-1, min(net.hives, near.params.hive_choices // 2)):
            hive = stop.site if rank < 0 else near.hives[before, rank]
            cost = _leg_price(net, state, before, hive, stop)
            cost += _leg_price(net, state, hive, after.site, after)
            if cost < least and state.based[hive] > 0 and (rank < 0 or uniform(state) < 0.9):
                changed |= hive != stop.site
                stop.site, least = hive, cost
    if changed:
        refresh(net, state, k)


@inline
def improve_landing(net: Network, near: Nearby, state: State, k: int) -> None:
    """Give route k a better landing, if the rule leaves one."""
    routes = state.routes
    own, last = routes[k].landing, state.stops[k, routes[k].length].site
    if net.landing == HOME or own == nearest_open(near, state, last):
        return
    now, partner, most = _landing_price(net, state, k, own), k, 0.0
    for other in range(net.drones):
        hive = routes[other].landing if net.landing == BALANCED else state.stops[other, 0].site
        if routes[other].flies and net.time_s[last, hive] < net.time_s[last, own]:
            saved = now - _landing_price(net, state, k, hive)
            if net.landing == BALANCED:
                saved += _landing_price(net, state, other, hive)
                saved -= _landing_price(net, state, other, own)
            if saved > most:
                partner, most = other, saved
    if partner != k and net.landing == OPEN:
        _land(net, state, k, state.stops[partner, 0].site)
    elif partner != k:
        _land(net, state, k, routes[partner].landing)
        _land(net, state, partner, own)
