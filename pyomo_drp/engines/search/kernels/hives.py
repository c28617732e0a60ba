"""Kernels that keep every rule on hives while drones are based, reload and land elsewhere."""

import numpy as np

from pyomo_drp.engines.resources import energy, load
from pyomo_drp.engines.routing.leg import arc_cost, empty_cost_per_s
from pyomo_drp.engines.routing.network import BALANCED, HOME, OPEN, Network
from pyomo_drp.engines.runtime.jit import Record, inline, inner, signed
from pyomo_drp.engines.search.kernels.delays import longer_rides_price
from pyomo_drp.engines.search.kernels.state import (
    Nearby,
    State,
    count_drone,
    fleet_of,
    hive_at,
    network_for,
    refresh,
    shift,
    under_way,
)

IDLE = -1  # An idle drone has this in place of a base.
NO_HIVE = -1
_TIE_BREAK = 1e-9  # Where flying is free, the shorter leg still wins.
_NEVER = 1e100  # This price rules a choice out, and still allows sums and differences.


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
def may_move(net: Network, state: State, drone: int, old: int, new: int) -> bool:
    """Whether a drone, whose network this is, may be based at `new` instead of `old` or IDLE."""
    if old != IDLE and net.sites[old].to_location != 0:
        return False
    if state.based[new] >= net.capacity[new]:
        return False
    if is_open(net, state, new):
        return True
    closes_old = old != IDLE and state.based[old] == 1 and not net.sites[old].always_open
    return closes_old or state.fleets[fleet_of(state, drone).carrier].open_hives < net.max_hives


@inline
def joining_cost(net: Network, hive: int, others: int) -> float:
    """What one drone adds to the fixed costs at a hive that has so many others."""
    site = net.sites[hive]
    opens = others == 0 and not site.always_open
    return site.per_drone + (site.fixed_cost if opens else 0.0)


@inline
def suits(net: Network, stops: np.ndarray, last: int, first: int, hive: int) -> bool:
    """Whether a hive takes the pickups up to one place, and holds the parcels from another on."""
    refused = load.refused_pickups(net, stops, last, hive)
    return refused + load.lacking_parcels(net, stops, first, hive) == 0


@inline
def taker_of(
    net: Network, near: Nearby, state: State, stops: np.ndarray, last: int, customer: int
) -> int:
    """The open hive nearest to a customer that takes its pickup, and those up to a place."""
    for hive in near.hives[customer]:
        takes_all = load.takes(net, hive, customer)
        takes_all = takes_all and load.refused_pickups(net, stops, last, hive) == 0
        if takes_all and is_open(net, state, hive):
            return signed(hive)
    return NO_HIVE


@inner
def source_of(
    net: Network, near: Nearby, state: State, drone: int, place: int, customer: int
) -> int:
    """The hive at a place of a schedule, or if that lacks a parcel, one that could be used."""
    hive = state.stops[drone, place].site
    is_tied = net.landing == HOME and state.schedules[drone].length > 0
    if is_tied or load.holds(net, hive, customer):
        return hive
    for other in near.sources[customer]:
        if not load.holds(net, other, customer):
            break
        if is_open(net, state, other) and (place > 0 or net.ferry):
            return other
        if place == 0 and may_move(net, state, drone, hive, other):
            return other
    return hive


@inline
def landing_for(net: Network, near: Nearby, state: State, hive: int, customer: int) -> int:
    """A hive, or if that does not take a customer's pickup, one that could be used."""
    if net.landing == HOME or load.takes(net, hive, customer):
        return signed(hive)
    taker = taker_of(net, near, state, state.stops[0], 0, customer)
    return signed(hive) if taker == NO_HIVE else taker


@inline
def pickups_price(net: Network, state: State, stops: np.ndarray, landing: int, hive: int) -> float:
    """What it adds for a trip's pickups to land at a hive, in place of the one at `landing`."""
    trial = state.trial
    cost = trial.per_kg * net.breach_kg * load.refused_pickups(net, stops, landing - 1, hive)
    if net.times_returns:
        end = stops[landing]
        longer_s = net.time_s[stops[landing - 1].site, hive] - end.leg_s
        cost += longer_rides_price(net, trial, stops, landing - 1, end.reach_s + longer_s, longer_s)
    return cost


@inline
def leg_price(net: Network, state: State, tail: int, head: int, stop: Record) -> float:
    """Roughly what it would cost to fly this leg in place of the one into `stop`."""
    per_s = _TIE_BREAK + stop.per_delay_s + empty_cost_per_s(net)
    over_kg = load.leg_overload_kg(net, stop.position, tail, head, stop.load_kg)
    cost = per_s * net.time_s[tail, head] + arc_cost(net, stop.position, tail, head)
    return cost + state.trial.per_kg * over_kg


@inner
def landing_price(net: Network, state: State, drone: int, hive: int) -> float:
    """What a drone's schedule would cost with this landing, up to a constant."""
    net = network_for(net, state, drone)
    schedule = state.schedules[drone]
    stops = state.stops[drone]
    trial = state.trial
    if schedule.length == 0:
        if not under_way(net, state, drone) or hive == hive_at(net, stops[0].site):
            return 0.0
        if not (net.ferry and schedule.trips <= net.max_trips):
            return trial.per_kg * net.breach_kg
    last = stops[schedule.length].site
    end = stops[schedule.length + 1]
    flight_s = net.time_s[last, hive]
    trip_wh = schedule.last_wh + energy.rerouting_wh(net, end, last, last, hive, flight_s)
    over_wh = max(0.0, trip_wh - net.battery_wh)
    over_s = max(0.0, end.reach_s + (flight_s - end.leg_s) - net.sites[hive].due_s)
    cost = (
        trial.per_wh * over_wh + trial.per_late_s * over_s + leg_price(net, state, last, hive, end)
    )
    if net.pickups_kg:
        cost += pickups_price(net, state, stops, schedule.length + 1, hive)
    return cost + _NEVER if last == hive else cost


@inner
def land(net: Network, state: State, drone: int, hive: int) -> None:
    if state.schedules[drone].landing != hive:
        state.schedules[drone].landing = hive
        refresh(net, state, drone)


@inner
def redirected(net: Network, state: State, drone: int, old: int, new: int) -> tuple[int, float]:
    """Who in a drone's fleet could land at `new` instead of `old` most cheaply, and the cost."""
    fleet = fleet_of(state, drone)
    chosen = drone
    least = 1e300
    for other in range(fleet.first, fleet.first + fleet.drones):
        if state.schedules[other].flies and state.schedules[other].landing == old:
            extra = landing_price(net, state, other, new) - landing_price(net, state, other, old)
            if other == drone:  # Its schedule is touched already.
                extra -= _TIE_BREAK * 1e6
            if extra < least:
                chosen = other
                least = extra
    return chosen, least


@inner
def tidy(net: Network, near: Nearby, state: State, drone: int) -> None:
    """Refresh a schedule, less its empty and surplus trips, and with every hive one it may use."""
    net = network_for(net, state, drone)
    schedule = state.schedules[drone]
    stops = state.stops[drone]
    base = hive_at(net, stops[0].site)
    trips = 1 + net.sites[stops[0].site].trips
    kept = 0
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
        state.drone_of[site] = drone
    ends_with_reload = kept > 0 and stops[kept].site < net.hives
    schedule.length = kept - 1 if ends_with_reload else kept

    _mend_landing(net, near, state, schedule, stops)
    if len(net.intake) and net.landing != HOME:
        _land_where_taken(net, near, state, drone)
    if len(net.inventory) and net.landing != HOME:
        _launch_where_held(net, near, state, drone, trips)
    refresh(net, state, drone)


@inline
def _mend_landing(
    net: Network, near: Nearby, state: State, schedule: Record, stops: np.ndarray
) -> None:
    """Balanced landings are left to `station`, as they depend on the other drones."""
    base = hive_at(net, stops[0].site)
    stays_at_origin = schedule.length == 0 and base != stops[0].site
    if net.landing == HOME or (net.landing == OPEN and stays_at_origin):
        schedule.landing = base
    elif net.landing == OPEN and not is_open(net, state, schedule.landing):
        schedule.landing = nearest_open(net, near, state, stops[schedule.length].site)


@inner
def _land_where_taken(net: Network, near: Nearby, state: State, drone: int) -> None:
    """End each trip where its pickups are taken, as far as may be."""
    schedule = state.schedules[drone]
    stops = state.stops[drone]
    stops[schedule.length + 1].site = schedule.landing
    last_free = schedule.length + 1 if net.landing == OPEN else schedule.length
    for place in range(2, last_free + 1):
        landing = stops[place].site
        if landing < net.hives and load.refused_pickups(net, stops, place - 1, landing) > 0:
            hive = taker_of(net, near, state, stops, place - 1, stops[place - 1].site)
            if hive != NO_HIVE:
                stops[place].site = hive
    schedule.landing = stops[schedule.length + 1].site


@inner
def _launch_where_held(net: Network, near: Nearby, state: State, drone: int, trips: int) -> None:
    """Reload where each trip's parcels are, and ferry to those of the first, as far as may be."""
    schedule = state.schedules[drone]
    stops = state.stops[drone]
    stops[schedule.length + 1].site = schedule.landing
    may_ferry = net.ferry and trips < net.max_trips and schedule.length + 4 < len(stops)
    earliest = 0 if may_ferry else 1
    for place in range(schedule.length - 1, earliest - 1, -1):
        launch = stops[place].site
        if launch >= net.hives or load.lacking_parcels(net, stops, place + 1, launch) == 0:
            continue
        first_stop = stops[place + 1].site
        for hive in near.sources[first_stop]:
            if not net.inventory[first_stop, hive]:
                break
            if is_open(net, state, hive) and suits(net, stops, max(place - 1, 0), place + 1, hive):
                if place == 0:
                    shift(stops, schedule, 1, 1)
                stops[max(place, 1)].site = hive
                break


@inner
def station(net: Network, near: Nearby, state: State, drone: int, new: int) -> None:
    """Base a drone elsewhere, or ground it if it has no stops; and redirect what that upsets."""
    net = network_for(net, state, drone)
    schedule = state.schedules[drone]
    if under_way(net, state, drone):
        tidy(net, near, state, drone)
        return
    old = state.stops[drone, 0].site if schedule.flies else IDLE
    schedule.flies = new != IDLE
    if new != IDLE:
        count_drone(net, state, drone, new, 1)
        state.stops[drone, 0].site = new
    if old == IDLE:
        schedule.landing = new
        tidy(net, near, state, drone)
        return

    count_drone(net, state, drone, old, -1)
    tidy(net, near, state, drone)
    instead = schedule.landing if new == IDLE else new
    if net.landing == BALANCED and instead != old:
        land(net, state, redirected(net, state, drone, old, instead)[0], instead)
    if near.shares_hives and not is_open(net, state, old):
        _turn_away_from(net, near, state, old)


@inline
def _turn_away_from(net: Network, near: Nearby, state: State, closed: int) -> None:
    for drone in range(len(state.schedules)):
        schedule = state.schedules[drone]
        for place in range(1, schedule.length + 2):
            if schedule.flies and state.stops[drone, place].site == closed:
                tidy(net, near, state, drone)
                break
