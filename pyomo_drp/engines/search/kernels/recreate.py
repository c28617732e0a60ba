"""Kernels that put removed customers back, each where it costs least."""

import numpy as np

from pyomo_drp.engines.routing.leg import holds
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import inline, inner, signed
from pyomo_drp.engines.search.kernels.hives import (
    IDLE,
    joining_fixed_cost,
    may_move,
    nearest_open,
    station,
    tidy,
)
from pyomo_drp.engines.search.kernels.insertion import NOWHERE, best_place, lone_trip, source_of
from pyomo_drp.engines.search.kernels.state import (
    UNSERVED,
    Nearby,
    State,
    class_of,
    hive_at,
    idle_drone,
    network_for,
    pick,
    refresh,
    shift,
    under_way,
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
            key = net.time_s[customer, nearest_open(net, near, state, customer)]
            key = -key if rule < 9 else key
        else:
            key = site.waits_from_s if rule < 13 else site.due_s - site.waits_from_s
        while index > 0 and state.removed[index - 1].key > key:
            state.removed[index] = state.removed[index - 1]
            index -= 1
        state.removed[index].key = key
        state.removed[index].customer = customer


@inline
def _insert(
    net: Network, near: Nearby, state: State, k: int, after: int, customer: int, alone: bool
) -> None:
    net = network_for(net, state, k)
    schedule = state.schedules[k]
    stops = state.stops[k]
    source = IDLE
    if (
        len(net.inventory)
        and (alone or schedule.length == 0)
        and not holds(net, stops[after].site, customer)
    ):
        source = source_of(net, near, state, k, after, customer)
    if alone and after > schedule.length:  # The landing becomes a reload.
        schedule.length = after + 1
    else:
        shift(stops, schedule, after + 1, 1 + alone)
        if alone:
            stops[after + 2].site = hive_at(net, stops[after].site)
    stops[after + 1].site = customer
    state.schedule_of[customer] = k
    state.own.fixed_costs -= net.sites[customer].fixed_cost
    if source == IDLE:
        refresh(net, state, k)
    elif after == 0 and source != stops[0].site and may_move(net, state, k, stops[0].site, source):
        station(net, near, state, k, source)
    else:
        tidy(net, near, state, k)


@inline
def _is_empty(net: Network, state: State, k: int) -> bool:
    """Whether drone k is to start its day, but has no stop."""
    return (
        state.schedules[k].flies and state.schedules[k].length == 0 and not under_way(net, state, k)
    )


@inline
def _shortlist(state: State, k: int, count: int) -> int:
    """Add schedule k to the options unless it is there. A branch here would be mispredicted often."""
    fresh = state.marks[k].visit != state.own.visit
    state.marks[count].option = k
    state.marks[k].visit = state.own.visit
    return count + fresh


@inline
def _best_schedule(
    net: Network,
    near: Nearby,
    state: State,
    customer: int,
    cost: float,
    only_empty: bool,
    hopeful: bool,
) -> tuple[float, int, int, bool]:
    """Try the neighbours' schedules, the touched ones, and the rest if none has room or few fly."""
    own = state.own
    schedules = state.schedules
    chosen = NOWHERE
    place = 0
    alone = False
    own.visit += 1
    state.marks[UNSERVED].visit = own.visit
    count = 0
    for rank in range(min(near.params.neighbours, near.customers.shape[1])):
        count = _shortlist(state, state.schedule_of[near.customers[customer, rank]], count)
    for index in range(own.touched):
        count = _shortlist(state, state.touched[index], count)
    for k in range(len(schedules) if net.origins else 0):  # These have no customer to be found by.
        if schedules[k].flies and schedules[k].length == 0:
            count = _shortlist(state, k, count)
    hopeless = own.per_kg * net.breach_kg if net.restricted or len(state.classes) > 1 else np.inf
    for index in range(len(schedules)):
        if index == count:
            if cost < hopeless and (
                net.max_trips == 1 or len(schedules) > near.params.hive_choices
            ):
                break
            for k in range(len(schedules)):
                count = _shortlist(state, k, count)
        k = state.marks[index].option
        if schedules[k].flies and (
            not only_empty or (_is_empty(net, state, k) and class_of(state, k).lacking > 0)
        ):
            # A drone that is away from its landing, and has no trip to get there by, gains one.
            stranded = schedules[k].length == 0 and under_way(net, state, k)
            relief = own.per_kg * schedules[k].over_kg if stranded else 0.0
            own_cost, after, by_itself = best_place(
                net, near, state, k, customer, cost + relief, hopeful
            )
            if after != NOWHERE:
                cost = own_cost - relief
                chosen = k
                place = after
                alone = by_itself
    return cost, chosen, place, alone


@inline
def _best_launch(
    net: Network, near: Nearby, state: State, customer: int, limit: float
) -> tuple[int, int]:
    """The idle drone and the base that would serve a customer for least, if under the limit."""
    chosen = NOWHERE, IDLE
    for subproblem in range(len(state.classes)):
        mates = state.classes[subproblem]
        choices = near.params.hive_choices
        if mates.flying == mates.drones:
            continue
        own = network_for(net, state, mates.first)
        for hive in near.sources[customer]:
            if choices <= 0 and limit < np.inf:
                break
            choices -= own.capacity[hive] > 0
            cost = joining_fixed_cost(own, hive, state.based[hive])
            if (cost < limit or not near.rewards_nothing) and may_move(
                own, state, mates.first, IDLE, hive
            ):
                source = hive
                free_s = own.sites[hive].release_s
                if own.ferry and not holds(own, hive, customer):
                    source = near.sources[customer, 0]
                    free_s += own.time_s[hive, source] + own.turnaround_s
                flown, back_s = lone_trip(own, state.own, source, customer, hive, free_s)
                cost += flown + state.own.per_late_s * max(0.0, back_s - own.sites[hive].due_s)
                if cost < limit:
                    chosen = (subproblem, signed(hive))
                    limit = cost
    return chosen


@inline
def _count_lacking(net: Network, state: State) -> int:
    """How many empty schedules must get a customer, for enough of each class of drones to fly."""
    for mates in state.classes:
        mates.lacking = mates.least - mates.flying
    for index in range(state.own.touched):
        class_of(state, state.touched[index]).lacking += _is_empty(net, state, state.touched[index])
    lacking = 0
    for mates in state.classes:
        lacking += max(mates.lacking, 0)
    return lacking


@inner
def recreate(net: Network, near: Nearby, state: State) -> None:
    """Serve every removed customer that must be or pays to be, and ground the drones not needed."""
    own = state.own
    hopeful = uniform(state) < 0.5
    generous = near.skips and uniform(state) < near.params.generous_share
    lacking = _count_lacking(net, state)
    for index in range(own.removed):
        customer = state.removed[index].customer
        only_empty = own.removed - index <= lacking
        site = net.sites[customer]
        cost = np.inf
        if site.optional and not only_empty:
            cost = site.fixed_cost + (
                abs(site.fixed_cost) * 3 * uniform(state) if generous else 0.0
            )
        cost, k, place, alone = _best_schedule(
            net, near, state, customer, cost, only_empty, hopeful
        )
        if not only_empty or k == NOWHERE:
            subproblem, hive = _best_launch(net, near, state, customer, cost)
            if hive != IDLE:
                k = idle_drone(state, subproblem)
                place = 0
                alone = False
                station(net, near, state, k, hive)
        if k != NOWHERE:
            if _is_empty(net, state, k):
                lacking -= class_of(state, k).lacking > 0
                class_of(state, k).lacking -= 1
            _insert(net, near, state, k, place, customer, alone)
    own.removed = 0
    for index in range(own.touched):
        k = state.touched[index]
        spare = class_of(state, k).flying > class_of(state, k).least
        if spare and _is_empty(net, state, k):
            station(net, near, state, k, IDLE)
