"""Kernels that hand a schedule to a drone of another subproblem, which may suit it better.

The two public ones take the stack as an argument, as Numba compiles nothing more where it is None.
"""

import numpy as np

from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.schedule import evaluate_schedule
from pyomo_drp.engines.runtime.jit import inline, inner
from pyomo_drp.engines.search.kernels.hives import IDLE, may_move, station, tidy
from pyomo_drp.engines.search.kernels.stacked import Stacked, network_of
from pyomo_drp.engines.search.kernels.state import (
    UNSERVED,
    Nearby,
    State,
    exchange_suffixes,
    fleet_of,
    idle_drone,
    network_for,
    penalty,
    pick,
    uniform,
)


@inline
def exchange_at(net: Network, near: Nearby, state: State, stack: Stacked | None, site: int) -> None:
    """Hand a customer's schedule to a drone of any fleet, for the recreation to fit it to that."""
    if stack is not None:
        giver = state.drone_of[site]
        if giver != UNSERVED:
            taker = _taker_for(state, giver, pick(state, len(state.fleets)))
            if taker != giver:
                _exchange_drones(net, near, state, giver, taker)


@inline
def improve_drones(net: Network, near: Nearby, state: State, stack: Stacked | None) -> None:
    """In a share of the steps, find each touched schedule its best drone."""
    if stack is None:
        return
    if uniform(state) < near.params.suiting_share:
        for drone in state.touched[: state.trial.touched]:
            if state.schedules[drone].length > 0:
                _improve_drone(net, near, state, drone)


@inline
def _improve_drone(net: Network, near: Nearby, state: State, giver: int) -> None:
    """Hand a schedule to the drone that saves most, if any does."""
    present = state.marks[giver].subproblem
    schedule = state.schedules[giver]
    cost_now = schedule.cost + penalty(state, schedule)
    cost_now += network_for(net, state, giver).sites[state.stops[giver, 0].site].per_drone
    chosen = giver
    least = cost_now
    repriced = False
    for subproblem in range(len(state.fleets)):
        taker = giver if subproblem == present else _taker_for(state, giver, subproblem)
        if taker == giver or uniform(state) < near.params.blink_rate:
            continue
        cost = _price_as(net, state, giver, subproblem)
        repriced = True
        if state.schedules[taker].flies:
            cost += _price_as(net, state, taker, present) - _price_as(net, state, taker, subproblem)
        if cost < least - 1e-9 * np.abs(cost_now):
            chosen = taker
            least = cost
    if repriced:
        _price_as(net, state, giver, present)
    if chosen != giver:
        _exchange_drones(net, near, state, giver, chosen)


@inner
def _price_as(net: Network, state: State, drone: int, subproblem: int) -> float:
    """What a drone's schedule would cost in a subproblem. Its figures stay as they are there."""
    net = network_of(net, state.stack, subproblem)
    schedule = state.schedules[drone]
    evaluate_schedule(net, schedule, state.stops[drone])
    per_drone = net.sites[state.stops[drone, 0].site].per_drone
    return schedule.cost + penalty(state, schedule) + per_drone


@inline
def _taker_for(state: State, giver: int, subproblem: int) -> int:
    """A drone of a subproblem: an idle one if the giver may stay idle, and else any that flies.

    It is the giver itself if none is found.
    """
    ours = fleet_of(state, giver)
    theirs = state.fleets[subproblem]
    if ours.flying > ours.least and theirs.flying < theirs.drones:
        return idle_drone(state, subproblem)
    if theirs.drones == 0:
        return giver
    taker = theirs.first + pick(state, theirs.drones)
    return taker if state.schedules[taker].length > 0 else giver


@inline
def _base_for(net: Network, near: Nearby, state: State, giver: int, taker: int) -> int:
    """Where a drone would be based to take over another's schedule, or IDLE if it cannot."""
    net = network_for(net, state, taker)
    base = state.stops[giver, 0].site
    if net.capacity[base] > 0:
        return base
    if state.schedules[taker].flies:
        return state.stops[taker, 0].site
    for hive in near.sources[state.stops[giver, 1].site]:
        if may_move(net, state, taker, IDLE, hive):
            return hive
    return IDLE


@inner
def _exchange_drones(net: Network, near: Nearby, state: State, a: int, b: int) -> None:
    """Let drone b fly a's schedule, and a fly b's or stay idle. A base goes along where it may."""
    base_b = _base_for(net, near, state, a, b)
    if base_b == IDLE:
        return
    base_a = IDLE
    if state.schedules[b].flies:
        base_a = _base_for(net, near, state, b, a)
        old_a = state.stops[a, 0].site
        old_b = state.stops[b, 0].site
        if base_a != old_b or base_b != old_a:  # Neither hive has room to spare.
            base_a = old_a
            base_b = old_b
    else:
        station(net, near, state, b, base_b)
    exchange_suffixes(state, a, 0, b, 0)
    for drone, base in (b, base_b), (a, base_a):
        if base == state.stops[drone, 0].site:
            tidy(net, near, state, drone)
        else:
            station(net, near, state, drone, base)
