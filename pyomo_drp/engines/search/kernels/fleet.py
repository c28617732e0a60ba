"""Kernels that hand a schedule to a drone of another subproblem, whose figures may suit it better."""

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
    class_of,
    exchange_suffixes,
    idle_drone,
    network_for,
    penalty,
    pick,
    uniform,
)


@inner
def _price_as(net: Network, state: State, k: int, subproblem: int) -> float:
    """What schedule k would cost a drone of a subproblem. Its figures are left as that drone's."""
    net = network_of(net, state.nets, subproblem)
    schedule = state.schedules[k]
    evaluate_schedule(net, schedule, state.stops[k])
    return schedule.cost + penalty(state, schedule) + net.sites[state.stops[k, 0].site].per_drone


@inline
def _base_for(net: Network, near: Nearby, state: State, k: int, taker: int) -> int:
    """Where another drone would be based to take over schedule k, or IDLE if it cannot."""
    own = network_for(net, state, taker)
    base = state.stops[k, 0].site
    if own.capacity[base] > 0:
        return base
    if state.schedules[taker].flies:
        return state.stops[taker, 0].site
    for hive in near.sources[state.stops[k, 1].site]:
        if may_move(own, state, taker, IDLE, hive):
            return hive
    return IDLE


@inner
def _exchange_drones(net: Network, near: Nearby, state: State, a: int, b: int) -> None:
    """Let drone b fly a's schedule, and a fly b's or stay idle. A base goes along where it may."""
    schedules = state.schedules
    base_b = _base_for(net, near, state, a, b)
    base_a = _base_for(net, near, state, b, a) if schedules[b].flies else IDLE
    old_a = state.stops[a, 0].site
    old_b = state.stops[b, 0].site
    if base_b == IDLE:
        return
    if schedules[b].flies and (
        base_a != old_b or base_b != old_a
    ):  # Neither hive has room to spare.
        base_a = old_a
        base_b = old_b
    if not schedules[b].flies:
        station(net, near, state, b, base_b)
    exchange_suffixes(state, a, 0, b, 0)
    for k, base in (b, base_b), (a, base_a):
        if base == state.stops[k, 0].site:
            tidy(net, near, state, k)
        else:
            station(net, near, state, k, base)


@inline
def _taker_of(state: State, k: int, subproblem: int) -> int:
    """A drone of a subproblem to take schedule k: an idle one if k may stay idle, or else any."""
    ours = class_of(state, k)
    theirs = state.classes[subproblem]
    if ours.flying > ours.least and theirs.flying < theirs.drones:
        return idle_drone(state, subproblem)
    if theirs.drones == 0:
        return k
    other = theirs.first + pick(state, theirs.drones)
    return other if state.schedules[other].length > 0 else k


@inline
def _improve_drone(net: Network, near: Nearby, state: State, k: int) -> None:
    """Hand schedule k to the drone that saves most, if any does."""
    own = state.marks[k].subproblem
    schedule = state.schedules[k]
    now = schedule.cost + penalty(state, schedule)
    now += network_for(net, state, k).sites[state.stops[k, 0].site].per_drone
    chosen = k
    least = now
    upset = False
    for subproblem in range(len(state.classes)):
        other = k if subproblem == own else _taker_of(state, k, subproblem)
        if other == k or uniform(state) < near.params.blink_rate:
            continue
        cost = _price_as(net, state, k, subproblem)
        upset = True
        if state.schedules[other].flies:
            cost += _price_as(net, state, other, own) - _price_as(net, state, other, subproblem)
        if cost < least - 1e-9 * np.abs(now):
            chosen = other
            least = cost
    if upset:
        _price_as(net, state, k, own)
    if chosen != k:
        _exchange_drones(net, near, state, k, chosen)


# These two take the stack as an argument, as Numba then compiles nothing more where it is None.


@inline
def exchange_at(net: Network, near: Nearby, state: State, nets: Stacked | None, site: int) -> None:
    """Hand a customer's schedule to a drone of any class, for the recreation to fit it to that."""
    if nets is not None:
        k = state.schedule_of[site]
        taker = k if k == UNSERVED else _taker_of(state, k, pick(state, len(state.classes)))
        if taker != k:
            _exchange_drones(net, near, state, k, taker)


@inline
def improve_drones(net: Network, near: Nearby, state: State, nets: Stacked | None) -> None:
    """In a share of the steps, find each touched schedule its best drone."""
    if nets is not None:
        for index in range(state.own.touched * (uniform(state) < near.params.suiting_share)):
            if state.schedules[state.touched[index]].length > 0:
                _improve_drone(net, near, state, state.touched[index])
