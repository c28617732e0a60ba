"""Kernels that choose where routes launch and land. They keep every rule about hives."""

from pyomo_drp.engines.jit import inline, inner
from pyomo_drp.engines.network import BALANCED, HOME, OPEN, Network
from pyomo_drp.engines.search.state import (
    Nearby,
    State,
    count_launch,
    over_wh,
    refresh,
    touch,
)

LAUNCH_CHOICES = 8  # The nearest hives that are tried as a route's launch.


@inline
def nearest_open(near: Nearby, state: State, site: int) -> int:
    rank = 0
    while state.launches[near.hives[site, rank]] == 0:
        rank += 1
    return near.hives[site, rank]


@inline
def may_move(net: Network, state: State, old: int, new: int) -> bool:
    """Whether one drone may launch from `new` instead of `old`."""
    return state.launches[new] < net.capacity[new] and (
        state.launches[new] > 0
        or state.launches[old] == 1
        or state.scalars[0].open_hives < net.max_hives
    )


@inline
def land(net: Network, state: State, k: int, hive: int) -> None:
    touch(state, k)
    state.trial.routes[k].landing = hive
    state.trial.routes[k].over_wh = over_wh(net, state.trial, k, hive)


@inner
def move_launch(net: Network, near: Nearby, state: State, k: int, new: int) -> None:
    """Launch route k from another hive, and redirect the landings that this upsets."""
    roster = state.trial
    old = roster.stops[k, 0].site
    touch(state, k)
    count_launch(state, old, -1)
    count_launch(state, new, 1)
    roster.stops[k, 0].site = new
    refresh(net, roster, state.route_of, k)
    if net.landing == HOME:
        land(net, state, k, new)
    elif net.landing == BALANCED:
        chosen, least_wh = k, 1e300
        for other in range(net.drones):
            if roster.routes[other].landing == old:
                extra_wh = over_wh(net, roster, other, new) - roster.routes[other].over_wh
                if extra_wh < least_wh or (extra_wh == least_wh and other == k):
                    chosen, least_wh = other, extra_wh
        land(net, state, chosen, new)
    elif state.launches[old] == 0:
        for other in range(net.drones):
            if roster.routes[other].landing == old:
                last = roster.stops[other, roster.routes[other].length].site
                land(net, state, other, nearest_open(near, state, last))


@inline
def improve_launch(net: Network, near: Nearby, state: State, k: int) -> None:
    """Launch route k from the available hive that reaches its first customer soonest."""
    stops = state.trial.stops[k]
    old, first = stops[0].site, stops[1].site
    chosen, least_s = old, stops[1].leg_s
    for rank in range(min(net.hives, LAUNCH_CHOICES)):
        hive = near.hives[first, rank]
        if net.time_s[hive, first] < least_s and may_move(net, state, old, hive):
            chosen, least_s = hive, net.time_s[hive, first]
    if chosen != old:
        move_launch(net, near, state, k, chosen)


@inline
def improve_landing(net: Network, near: Nearby, state: State, k: int) -> None:
    """Relieve route k, which passes the battery, by a better landing if the rule leaves one."""
    roster = state.trial
    own, last = roster.routes[k].landing, roster.stops[k, roster.routes[k].length].site
    if net.landing == OPEN:
        land(net, state, k, nearest_open(near, state, last))
    elif net.landing == BALANCED:
        partner, most_wh = k, 1e-9
        for other in range(net.drones):
            hive = roster.routes[other].landing
            if net.time_s[last, hive] < net.time_s[last, own]:
                saved_wh = roster.routes[k].over_wh - over_wh(net, roster, k, hive)
                saved_wh += roster.routes[other].over_wh - over_wh(net, roster, other, own)
                if saved_wh > most_wh:
                    partner, most_wh = other, saved_wh
        land(net, state, k, roster.routes[partner].landing)
        land(net, state, partner, own)
