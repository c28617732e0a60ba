"""Kernels that choose where drones are based, reload and land. They keep every rule on hives."""

import numpy as np

from pyomo_drp.engines.routing.leg import Record, arc_cost, drain, overload_kg
from pyomo_drp.engines.routing.network import BALANCED, HOME, OPEN, Network
from pyomo_drp.engines.runtime.jit import inline, inner
from pyomo_drp.engines.search.kernels.state import (
    Nearby,
    State,
    class_of,
    count_drone,
    hive_at,
    network_for,
    refresh,
    shift,
    under_way,
    uniform,
)

IDLE = -1  # An idle drone has this in place of a base.
_TIE_BREAK = 1e-9  # Where flying is free, the shorter leg still wins.


@inline
def is_open(net: Network, state: State, hive: int) -> bool:
    """Whether the drones of this network may land there."""
    site = net.sites[hive]
    return (state.based[hive] > 0 or site.always_open) and not site.barred


@inline
def nearest_open(net: Network, near: Nearby, state: State, site: int) -> int:
    rank = 0
    while not is_open(net, state, near.hives[site, rank]) and rank + 1 < len(state.based):
        rank += 1
    return near.hives[site, rank]


@inline
def may_move(net: Network, state: State, k: int, old: int, new: int) -> bool:
    """Whether drone k, whose network this is, may be based at `new` instead of `old` or IDLE."""
    if old != IDLE and net.sites[old].to_location != 0:
        return False
    return state.based[new] < net.capacity[new] and (
        is_open(net, state, new)
        or (old != IDLE and state.based[old] == 1 and not net.sites[old].always_open)
        or state.classes[class_of(state, k).carrier].open_hives < net.max_hives
    )


@inline
def joining_fixed_cost(net: Network, hive: int, others: int) -> float:
    """What one drone adds to the fixed costs at a hive that has so many others."""
    site = net.sites[hive]
    return site.per_drone + (site.fixed_cost if others == 0 and not site.always_open else 0.0)


@inline
def _unstocked(net: Network, stops: np.ndarray, first: int, hive: int) -> int:
    """How many parcels a hive lacks, of the trip whose first stop is at that place."""
    count = 0
    while len(net.inventory) and stops[first].site >= net.hives:
        count = count + (not net.inventory[stops[first].site, hive])
        first = first + 1
    return count


@inline
def stocks_trip(net: Network, stops: np.ndarray, first: int, hive: int) -> bool:
    return _unstocked(net, stops, first, hive) == 0


@inline
def _leg_price(net: Network, state: State, tail: int, head: int, stop: Record) -> float:
    """Roughly what it would cost to fly this leg in place of the one into `stop`."""
    per_s = _TIE_BREAK + stop.weight + net.per_flight_s + net.per_wh * drain(net, 0.0)
    over_kg = overload_kg(net, stop.position, tail, head, stop.load_kg)
    cost = per_s * net.time_s[tail, head] + arc_cost(net, stop.position, tail, head)
    return cost + state.own.per_kg * over_kg


@inner
def _landing_price(net: Network, state: State, k: int, hive: int) -> float:
    """What schedule k would cost with this landing, up to a constant."""
    net = network_for(net, state, k)
    schedule = state.schedules[k]
    stops = state.stops[k]
    if schedule.length == 0 and (
        not under_way(net, state, k) or hive == hive_at(net, stops[0].site)
    ):
        return 0.0
    if schedule.length == 0 and not (net.ferry and schedule.trips <= net.max_trips):
        return state.own.per_kg * net.breach_kg
    last = stops[schedule.length].site
    end = stops[schedule.length + 1]
    longer_s = net.time_s[last, hive] - end.leg_s
    over_wh = max(0.0, schedule.last_wh + drain(net, 0.0) * longer_s - net.battery_wh)
    over_s = max(0.0, end.reach_s + longer_s - net.sites[hive].due_s)
    cost = state.own.per_wh * over_wh + state.own.per_late_s * over_s
    return cost + _leg_price(net, state, last, hive, end) + 1e100 * (last == hive)


@inner
def _land(net: Network, state: State, k: int, hive: int) -> None:
    if state.schedules[k].landing != hive:
        state.schedules[k].landing = hive
        refresh(net, state, k)


@inner
def _launch_where_stocked(net: Network, near: Nearby, state: State, k: int, trips: int) -> None:
    """Reload where each trip's parcels are, and ferry to those of the first, as far as may be."""
    schedule = state.schedules[k]
    stops = state.stops[k]
    stops[schedule.length + 1].site = schedule.landing
    may_ferry = net.ferry and trips < net.max_trips and schedule.length + 4 < len(stops)
    for place in range(schedule.length - 1, -1 if may_ferry else 0, -1):
        if stops[place].site < net.hives and not stocks_trip(
            net, stops, place + 1, stops[place].site
        ):
            for hive in near.sources[stops[place + 1].site]:
                if not net.inventory[stops[place + 1].site, hive]:
                    break
                if is_open(net, state, hive) and stocks_trip(net, stops, place + 1, hive):
                    if place == 0:
                        shift(stops, schedule, 1, 1)
                    stops[max(place, 1)].site = hive
                    break


@inner
def tidy(net: Network, near: Nearby, state: State, k: int) -> None:
    """Refresh schedule k, less its empty and surplus trips, and with every hive one it may use."""
    net = network_for(net, state, k)
    schedule = state.schedules[k]
    stops = state.stops[k]
    base = hive_at(net, stops[0].site)
    kept = 0
    trips = 1 + net.sites[stops[0].site].trips
    for place in range(1, schedule.length + 1):
        site = stops[place].site
        if site < net.hives:
            if stops[kept].site < net.hives or trips >= net.max_trips:
                continue
            trips += 1
            if net.landing == HOME:
                site = base
            elif not is_open(net, state, site):
                site = nearest_open(net, near, state, stops[kept].site)
        kept += 1
        stops[kept].site = site
        state.schedule_of[site] = k
    schedule.length = kept - (kept > 0 and stops[kept].site < net.hives)
    if net.landing == HOME or (
        net.landing == OPEN and schedule.length == 0 and base != stops[0].site
    ):
        schedule.landing = base
    elif net.landing == OPEN and not is_open(net, state, schedule.landing):
        schedule.landing = nearest_open(net, near, state, stops[schedule.length].site)
    if len(net.inventory) and net.landing != HOME:
        _launch_where_stocked(net, near, state, k, trips)
    refresh(net, state, k)


@inner
def _redirected(net: Network, state: State, k: int, old: int, new: int) -> tuple[int, float]:
    """The drone of k's class that could land at `new` for `old` most cheaply, and the cost."""
    schedules = state.schedules
    chosen = k
    least = 1e300
    own = class_of(state, k)
    for other in range(own.first, own.first + own.drones):
        if schedules[other].flies and schedules[other].landing == old:
            extra = _landing_price(net, state, other, new) - _landing_price(net, state, other, old)
            extra -= _TIE_BREAK * 1e6 * (other == k)
            if extra < least:
                chosen = other
                least = extra
    return chosen, least


@inner
def station(net: Network, near: Nearby, state: State, k: int, new: int) -> None:
    """Base drone k elsewhere, or ground it if it has no stops; and redirect what that upsets."""
    net = network_for(net, state, k)
    schedules = state.schedules
    stops = state.stops
    old = stops[k, 0].site if schedules[k].flies else IDLE
    if under_way(net, state, k):
        tidy(net, near, state, k)
        return
    schedules[k].flies = new != IDLE
    if new != IDLE:
        count_drone(net, state, k, new, 1)
        stops[k, 0].site = new
    if old == IDLE:
        schedules[k].landing = new
    else:
        count_drone(net, state, k, old, -1)
    tidy(net, near, state, k)
    if old == IDLE:
        return
    instead = schedules[k].landing if new == IDLE else new
    if net.landing == BALANCED and instead != old:
        _land(net, state, _redirected(net, state, k, old, instead)[0], instead)
    if not is_open(net, state, old) and near.shares_hives:
        for other in range(len(schedules)):
            for place in range(1, schedules[other].length + 2):
                if schedules[other].flies and stops[other, place].site == old:
                    tidy(net, near, state, other)
                    break


@inline
def improve_base(net: Network, near: Nearby, state: State, k: int) -> None:
    """Base drone k, whose network this is, at the hive from which its schedule starts best."""
    stops = state.stops[k]
    choices = near.params.hive_choices
    old = stops[0].site
    first = stops[1].site
    chosen = stops[0].site
    least = 1e300
    for rank in range(-1, net.hives):
        hive = old if rank < 0 else near.sources[first, rank]
        if rank < 0 or (hive != old and may_move(net, state, k, old, hive)):
            cost = joining_fixed_cost(net, hive, state.based[hive] - (rank < 0))
            cost += _leg_price(net, state, hive, first, stops[1])
            cost += state.own.per_kg * net.breach_kg * _unstocked(net, stops, 1, hive)
            if near.landings_matter and net.landing == HOME:
                cost += _landing_price(net, state, k, hive)
            elif near.landings_matter and net.landing == BALANCED and rank >= 0 and cost < least:
                cost += _redirected(net, state, k, old, hive)[1]
            if cost < least:
                chosen = hive
                least = cost
        choices -= rank >= 0 and net.capacity[hive] > 0
        if choices == 0:
            break
    if chosen != old:
        station(net, near, state, k, chosen)


@inline
def improve_reloads(net: Network, near: Nearby, state: State, k: int) -> None:
    """Reload at the open hives that are least out of the way. Some are overlooked, for variety."""
    schedule = state.schedules[k]
    stops = state.stops[k]
    changed = False
    for place in range(2, schedule.length):
        stop = stops[place]
        before = stops[place - 1].site
        after = stops[place + 1]
        least = 1e300
        if stop.site >= net.hives or min(before, after.site) < net.hives:
            continue
        ranked = near.sources[after.site] if len(net.inventory) else near.hives[before]
        for rank in range(-1, min(net.hives, near.params.hive_choices // 2)):
            hive = stop.site if rank < 0 else ranked[rank]
            cost = _leg_price(net, state, before, hive, stop)
            cost += _leg_price(net, state, hive, after.site, after)
            # A drone that must wait for its next parcels gains nothing by landing sooner.
            lands_s = stops[place - 1].leave_s + net.time_s[before, hive]
            cost += stop.weight * max(0.0, stop.ready_s - lands_s)
            usable = cost < least and is_open(net, state, hive)
            if usable and (
                rank < 0 or (stocks_trip(net, stops, place + 1, hive) and uniform(state) < 0.9)
            ):
                changed |= hive != stop.site
                stop.site = hive
                least = cost
    if changed:
        refresh(net, state, k)


@inline
def improve_landing(net: Network, near: Nearby, state: State, k: int) -> None:
    """Give schedule k, whose network this is, a better landing if the rule leaves one."""
    schedules = state.schedules
    mates = class_of(state, k)
    own = schedules[k].landing
    last = state.stops[k, schedules[k].length].site
    if net.landing == HOME or own == nearest_open(net, near, state, last):
        return
    now = _landing_price(net, state, k, own)
    chosen = own
    partner = k
    most = 0.0
    for option in range(mates.drones if net.landing == BALANCED else net.hives):
        other = mates.first + option if net.landing == BALANCED else k
        hive = schedules[other].landing if net.landing == BALANCED else near.hives[last, option]
        if hive == own and net.landing == OPEN:  # The others are farther.
            break
        if (
            schedules[other].flies
            and is_open(net, state, hive)
            and net.time_s[last, hive] < net.time_s[last, own]
        ):
            saved = now - _landing_price(net, state, k, hive)
            if other != k:
                saved += _landing_price(net, state, other, hive)
                saved -= _landing_price(net, state, other, own)
            if saved > most:
                chosen = hive
                partner = other
                most = saved
    if partner != k:
        _land(net, state, partner, own)
    _land(net, state, k, chosen)
