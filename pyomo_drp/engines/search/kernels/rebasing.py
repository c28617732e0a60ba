"""Kernels that find a schedule its best base, reloads and landing. They take its own network."""

import numpy as np

from pyomo_drp.engines.resources import load
from pyomo_drp.engines.routing.network import BALANCED, HOME, Network
from pyomo_drp.engines.runtime.jit import inline
from pyomo_drp.engines.search.kernels.hives import (
    is_open,
    joining_cost,
    land,
    landing_price,
    leg_price,
    may_move,
    nearest_open,
    pickups_price,
    redirected,
    station,
    suits,
)
from pyomo_drp.engines.search.kernels.state import Nearby, State, fleet_of, refresh, uniform

_PRESENT = -1  # This rank stands for the hive that the schedule has now.


@inline
def improve_base(net: Network, near: Nearby, state: State, drone: int) -> None:
    """Base a drone at the hive from which its schedule starts best, unless reloads would suffer."""
    stops = state.stops[drone]
    old = stops[0].site
    would_close = state.based[old] == 1 and not net.sites[old].always_open
    if would_close and state.schedules[drone].trips > 1:
        return
    chosen = old
    least = 1e300
    choices = near.params.hive_choices
    for rank in range(_PRESENT, net.hives):
        hive = old if rank == _PRESENT else near.sources[stops[1].site, rank]
        if rank == _PRESENT or (hive != old and may_move(net, state, drone, old, hive)):
            cost = _base_price(net, near, state, drone, hive, least)
            if cost < least:
                chosen = hive
                least = cost
        if rank != _PRESENT and net.capacity[hive] > 0:
            choices -= 1
        if choices == 0:
            break
    if chosen != old:
        station(net, near, state, drone, chosen)


@inline
def _base_price(
    net: Network, near: Nearby, state: State, drone: int, hive: int, limit: float
) -> float:
    """What a schedule would cost from a base, up to a constant. It stops counting at the limit."""
    stops = state.stops[drone]
    old = stops[0].site
    others = state.based[hive] - 1 if hive == old else state.based[hive]
    cost = joining_cost(net, hive, others)
    cost += leg_price(net, state, hive, stops[1].site, stops[1])
    cost += state.trial.per_kg * net.breach_kg * load.lacking_parcels(net, stops, 1, hive)
    if near.landings_matter:
        if net.landing == HOME:
            cost += landing_price(net, state, drone, hive)
        elif net.landing == BALANCED and hive != old and cost < limit:
            cost += redirected(net, state, drone, old, hive)[1]
    return cost


@inline
def improve_reloads(net: Network, near: Nearby, state: State, drone: int) -> None:
    """Reload at the open hives that are least out of the way."""
    stops = state.stops[drone]
    changed = False
    for place in range(2, state.schedules[drone].length):
        between_customers = min(stops[place - 1].site, stops[place + 1].site) >= net.hives
        if stops[place].site < net.hives and between_customers:
            changed |= _improve_reload(net, near, state, stops, place)
    if changed:
        refresh(net, state, drone)


@inline
def _improve_reload(
    net: Network, near: Nearby, state: State, stops: np.ndarray, place: int
) -> bool:
    """Say whether it changed the hive at a place. Some hives are overlooked, for variety."""
    before = stops[place - 1]
    stop = stops[place]
    after = stops[place + 1]
    ranked = near.sources[after.site] if len(net.inventory) else near.hives[before.site]
    changed = False
    least = 1e300
    choices = near.params.reload_choices
    for rank in range(_PRESENT, min(net.hives, near.params.scanned_hives)):
        hive = stop.site if rank == _PRESENT else ranked[rank]
        if not is_open(net, state, hive):
            continue
        if choices < 0:
            break
        choices -= 1
        cost = leg_price(net, state, before.site, hive, stop)
        cost += leg_price(net, state, hive, after.site, after)
        if net.pickups_kg:
            cost += pickups_price(net, state, stops, place, hive)
        # A drone that must wait for its next parcels gains nothing by landing sooner.
        landing_s = before.leave_s + net.time_s[before.site, hive]
        cost += stop.per_delay_s * max(0.0, stop.ready_s - landing_s)
        if cost >= least:
            continue
        if rank != _PRESENT:
            is_suited = suits(net, stops, place - 1, place + 1, hive)
            if not is_suited or uniform(state) >= near.params.reloading_share:
                continue
        changed |= hive != stop.site
        stop.site = hive
        least = cost
    return changed


@inline
def improve_landing(net: Network, near: Nearby, state: State, drone: int) -> None:
    """Give a schedule a better landing if the rule leaves one."""
    schedule = state.schedules[drone]
    last = state.stops[drone, schedule.length].site
    if net.landing == HOME:
        return
    refused = load.refused_pickups(net, state.stops[drone], schedule.length, schedule.landing) > 0
    if schedule.landing == nearest_open(net, near, state, last) and not refused:
        return
    if net.landing == BALANCED:
        _trade_landing(net, state, drone, last, refused)
    else:
        _land_nearer(net, near, state, drone, last)


@inline
def _land_nearer(net: Network, near: Nearby, state: State, drone: int, last: int) -> None:
    present = state.schedules[drone].landing
    price_now = landing_price(net, state, drone, present)
    chosen = present
    most_saved = 0.0
    for hive in near.hives[last]:
        if hive == present:  # The others are farther.
            break
        if is_open(net, state, hive) and net.time_s[last, hive] < net.time_s[last, present]:
            saved = price_now - landing_price(net, state, drone, hive)
            if saved > most_saved:
                chosen = hive
                most_saved = saved
    land(net, state, drone, chosen)


@inline
def _trade_landing(net: Network, state: State, drone: int, last: int, refused: bool) -> None:
    """Exchange landings with the drone of the same fleet with which that saves most.

    Only nearer ones are tried, unless the present one has `refused` a pickup.
    """
    fleet = fleet_of(state, drone)
    present = state.schedules[drone].landing
    price_now = landing_price(net, state, drone, present)
    partner = drone
    most_saved = 0.0
    for other in range(fleet.first, fleet.first + fleet.drones):
        hive = state.schedules[other].landing
        usable = state.schedules[other].flies and is_open(net, state, hive)
        if usable and (refused or net.time_s[last, hive] < net.time_s[last, present]):
            saved = price_now - landing_price(net, state, drone, hive)
            saved += landing_price(net, state, other, hive)
            saved -= landing_price(net, state, other, present)
            if saved > most_saved:
                partner = other
                most_saved = saved
    chosen = state.schedules[partner].landing
    land(net, state, partner, present)
    land(net, state, drone, chosen)
