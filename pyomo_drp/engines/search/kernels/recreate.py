"""Kernels that put removed customers back, each where it costs least."""

import numpy as np

from pyomo_drp.engines.resources import load, time
from pyomo_drp.engines.routing.network import OPEN, Network
from pyomo_drp.engines.runtime.jit import inline, inner, signed
from pyomo_drp.engines.search.kernels.hives import (
    IDLE,
    joining_cost,
    landing_for,
    may_move,
    nearest_open,
    source_of,
    station,
    tidy,
)
from pyomo_drp.engines.search.kernels.insertion import NOWHERE, best_place
from pyomo_drp.engines.search.kernels.lone_trips import lone_trip
from pyomo_drp.engines.search.kernels.state import (
    UNSERVED,
    Nearby,
    State,
    fleet_of,
    hive_at,
    idle_drone,
    network_for,
    pick,
    refresh,
    shift,
    under_way,
    uniform,
)

# A draw below each of these picks an order. The last two are only for networks with times of day.
_AT_RANDOM = 4
_HEAVY_FIRST = 7
_FAR_FIRST = 9
_NEAR_FIRST = 11
_EARLY_FIRST = 13
_URGENT_FIRST = 15


@inline
def sort_removed(net: Network, near: Nearby, state: State) -> None:
    """Order the removed customers at random, or by weight, distance or the time of day."""
    draw = pick(state, _URGENT_FIRST if net.timed else _NEAR_FIRST)
    removed = state.removed
    for index in range(state.trial.removed):
        customer = removed[index].customer
        site = net.sites[customer]
        if draw < _AT_RANDOM:
            key = uniform(state)
        elif draw < _HEAVY_FIRST:
            key = -load.bulk_kg(net, site)
        elif draw < _NEAR_FIRST:
            back_s = net.time_s[customer, nearest_open(net, near, state, customer)]
            key = -back_s if draw < _FAR_FIRST else back_s
        elif draw < _EARLY_FIRST:
            key = site.waits_from_s
        else:
            key = min(site.due_s, site.return_by_s) - site.waits_from_s
        while index > 0 and removed[index - 1].key > key:
            removed[index] = removed[index - 1]
            index -= 1
        removed[index].key = key
        removed[index].customer = customer


@inner
def recreate(net: Network, near: Nearby, state: State) -> None:
    """Serve every removed customer that must be or pays to be, and ground the drones not needed."""
    trial = state.trial
    hopeful = uniform(state) < near.params.hopeful_share
    generous = near.skips and uniform(state) < near.params.generous_share
    lacking = _count_lacking(net, state)
    for index in range(trial.removed):
        customer = state.removed[index].customer
        # The last customers are kept for the drones that must fly, and have none yet.
        only_empty = trial.removed - index <= lacking
        limit = np.inf if only_empty else _most_to_pay(net, near, state, customer, generous)
        limit, drone, place, alone = _best_schedule(
            net, near, state, customer, limit, only_empty, hopeful
        )
        if not only_empty or drone == NOWHERE:
            subproblem, hive = _best_launch(net, near, state, customer, limit)
            if hive != IDLE:
                drone = idle_drone(state, subproblem)
                place = 0
                alone = False
                station(net, near, state, drone, hive)
        if drone == NOWHERE:  # Even one who must be served is, if its drone has no base.
            trial.has_skipped = True
            continue
        if _is_empty(net, state, drone):
            fleet = fleet_of(state, drone)
            if fleet.lacking > 0:
                lacking -= 1
            fleet.lacking -= 1
        _insert(net, near, state, drone, place, customer, alone)
    trial.removed = 0

    for drone in state.touched[: trial.touched]:
        fleet = fleet_of(state, drone)
        if fleet.flying > fleet.least and _is_empty(net, state, drone):
            station(net, near, state, drone, IDLE)


@inline
def _most_to_pay(net: Network, near: Nearby, state: State, customer: int, generous: bool) -> float:
    """The most that serving a customer may cost."""
    site = net.sites[customer]
    if not site.optional:
        return np.inf
    if generous:
        return site.fixed_cost + abs(site.fixed_cost) * near.params.generosity * uniform(state)
    return site.fixed_cost


@inline
def _is_empty(net: Network, state: State, drone: int) -> bool:
    """Whether a drone is to start its day, but has no stop."""
    schedule = state.schedules[drone]
    return schedule.flies and schedule.length == 0 and not under_way(net, state, drone)


@inline
def _count_lacking(net: Network, state: State) -> int:
    """How many empty schedules must get a customer, for enough of each fleet to fly."""
    for fleet in state.fleets:
        fleet.lacking = fleet.least - fleet.flying
    for index in range(state.trial.touched):
        drone = state.touched[index]
        if _is_empty(net, state, drone):
            fleet_of(state, drone).lacking += 1
    lacking = 0
    for fleet in state.fleets:
        lacking += max(fleet.lacking, 0)
    return lacking


@inline
def _shortlist(state: State, drone: int, count: int) -> int:
    """Add a drone to so many options unless it is there, and return their number."""
    is_new = state.marks[drone].stamp != state.trial.stamp
    state.marks[count].option = drone
    state.marks[drone].stamp = state.trial.stamp
    return count + is_new  # A branch here would be mispredicted often.


@inline
def _shortlist_likely(net: Network, near: Nearby, state: State, customer: int) -> int:
    """List the drones of a customer's neighbours and the touched ones, and count them."""
    state.trial.stamp += 1
    state.marks[UNSERVED].stamp = state.trial.stamp
    count = 0
    for rank in range(min(near.params.neighbours, near.customers.shape[1])):
        count = _shortlist(state, state.drone_of[near.customers[customer, rank]], count)
    for index in range(state.trial.touched):
        count = _shortlist(state, state.touched[index], count)
    if net.origins:  # A drone under way may have no customer to be found by.
        for drone in range(len(state.schedules)):
            if state.schedules[drone].flies and state.schedules[drone].length == 0:
                count = _shortlist(state, drone, count)
    return count


@inline
def _best_schedule(
    net: Network,
    near: Nearby,
    state: State,
    customer: int,
    limit: float,
    only_empty: bool,
    hopeful: bool,
) -> tuple[float, int, int, bool]:
    """As `best_place`, with the drone. It tries the likely ones, and the rest if none has room."""
    drones = len(state.schedules)
    count = _shortlist_likely(net, near, state, customer)
    may_breach = net.restricted or len(state.fleets) > 1
    hopeless = state.trial.per_kg * net.breach_kg if may_breach else np.inf
    always_tries_all = net.max_trips > 1 and drones <= near.params.hive_choices
    chosen = NOWHERE
    place = 0
    alone = False
    for index in range(drones):
        if index == count:
            if limit < hopeless and not always_tries_all:
                break
            for drone in range(drones):
                count = _shortlist(state, drone, count)
        drone = state.marks[index].option
        schedule = state.schedules[drone]
        if not schedule.flies or (only_empty and not _must_get_one(net, state, drone)):
            continue
        # A drone that is away from its landing, and has no trip to get there by, gains one.
        stranded = schedule.length == 0 and under_way(net, state, drone)
        relief = state.trial.per_kg * schedule.over_kg if stranded else 0.0
        cost, after, by_itself = best_place(
            net, near, state, drone, customer, limit + relief, hopeful
        )
        if after != NOWHERE:
            limit = cost - relief
            chosen = drone
            place = after
            alone = by_itself
    return limit, chosen, place, alone


@inline
def _must_get_one(net: Network, state: State, drone: int) -> bool:
    return _is_empty(net, state, drone) and fleet_of(state, drone).lacking > 0


@inline
def _best_launch(
    net: Network, near: Nearby, state: State, customer: int, limit: float
) -> tuple[int, int]:
    """The subproblem and the base of the idle drone that serves a customer for least, or IDLE."""
    chosen = NOWHERE, IDLE
    for subproblem in range(len(state.fleets)):
        fleet = state.fleets[subproblem]
        if fleet.flying == fleet.drones:
            continue
        its_net = network_for(net, state, fleet.first)
        choices = near.params.hive_choices
        for hive in near.sources[customer]:
            if choices <= 0 and limit < np.inf:
                break
            if its_net.capacity[hive] > 0:
                choices -= 1
            cost = joining_cost(its_net, hive, state.based[hive])
            too_dear = cost >= limit and near.rewards_nothing
            if too_dear or not may_move(its_net, state, fleet.first, IDLE, hive):
                continue
            cost += _first_trip_cost(its_net, near, state, hive, customer)
            if cost < limit:
                chosen = subproblem, signed(hive)
                limit = cost
    return chosen


@inline
def _first_trip_cost(net: Network, near: Nearby, state: State, base: int, customer: int) -> float:
    """A drone that is based where the parcel is not ferries to it first, if it may."""
    source = base
    free_s = net.sites[base].release_s
    if net.ferry and not load.holds(net, base, customer):
        source = near.sources[customer, 0]
        free_s += time.free_after(net, net.time_s[base, source])
    landing = signed(base)
    if net.landing == OPEN or net.ferry:
        landing = landing_for(net, near, state, base, customer)
    cost, landing_s, _ = lone_trip(net, state.trial, source, customer, landing, free_s)
    return cost + state.trial.per_late_s * max(0.0, landing_s - net.sites[base].due_s)


@inline
def _insert(
    net: Network, near: Nearby, state: State, drone: int, after: int, customer: int, alone: bool
) -> None:
    net = network_for(net, state, drone)
    schedule = state.schedules[drone]
    stops = state.stops[drone]
    source = IDLE
    starts_trip = alone or schedule.length == 0
    if len(net.inventory) and starts_trip and not load.holds(net, stops[after].site, customer):
        source = source_of(net, near, state, drone, after, customer)

    if not alone:
        shift(stops, schedule, after + 1, 1)
    elif after > schedule.length:  # The landing becomes a reload.
        schedule.length = after + 1
    else:
        shift(stops, schedule, after + 1, 2)
        stops[after + 2].site = hive_at(net, stops[after].site)
    stops[after + 1].site = customer
    state.drone_of[customer] = drone
    state.trial.fixed_costs -= net.sites[customer].fixed_cost

    base = stops[0].site
    rebases = after == 0 and source != IDLE and source != base
    if source == IDLE and len(net.intake) == 0:
        refresh(net, state, drone)
    elif rebases and may_move(net, state, drone, base, source):
        station(net, near, state, drone, source)
    else:
        tidy(net, near, state, drone)
