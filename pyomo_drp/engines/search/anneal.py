"""The annealing loop. Payload and battery are soft limits whose penalties adapt."""

import math

import numpy as np

from pyomo_drp.engines.jit import inline, inner, kernel
from pyomo_drp.engines.network import Network
from pyomo_drp.engines.search.hives import improve_landing, improve_launch
from pyomo_drp.engines.search.recreate import recreate, sort_removed
from pyomo_drp.engines.search.ruin import reconnect, redeploy, remove_strings
from pyomo_drp.engines.search.state import (
    Nearby,
    State,
    copy_route,
    count_launch,
    penalised,
    pick,
    refresh,
    touch,
    uniform,
)

RECONNECT = 0.15  # The shares of the steps that start with each move.
REDEPLOY = 0.04


@kernel
def anneal(
    net: Network, near: Nearby, state: State, focus: np.ndarray, steps: int, temperature: float
) -> None:
    """Take so many steps, each around one of the customers in `focus`.

    The first call on a state completes the partial plan that was put in it.
    """
    own = state.scalars[0]
    if own.step == 0:
        _complete(net, near, state)
    for _ in range(steps):
        own.step += 1
        if own.step % max(50, len(focus) // 2) == 0:
            _adapt_penalties(state)
        _change(net, near, state, focus)
        allowed = -temperature * math.log(1.0 - uniform(state))
        if _settle(net, near, state, allowed):
            _accept(net, state)
        else:
            _undo(state)


@inline
def _complete(net: Network, near: Nearby, state: State) -> None:
    for k in range(net.drones):
        count_launch(state, state.trial.stops[k, 0].site, 1)
        refresh(net, state.trial, state.route_of, k)
        if state.trial.routes[k].length == 0:
            touch(state, k)
    recreate(net, near, state)
    for k in range(net.drones):
        touch(state, k)
    _accept(net, state)


@inline
def _change(net: Network, near: Nearby, state: State, focus: np.ndarray) -> None:
    centre, draw = _choose_centre(net, state, focus), uniform(state)
    if draw < RECONNECT:
        reconnect(net, near, state, centre)
        if draw < RECONNECT / 2:
            return
    elif draw < RECONNECT + REDEPLOY:
        redeploy(net, near, state, centre, focus[pick(state, len(focus))])
    remove_strings(net, near, state, centre)
    sort_removed(net, near, state)
    recreate(net, near, state)


@inline
def _choose_centre(net: Network, state: State, focus: np.ndarray) -> int:
    """A random customer, more often one whose route passes a limit."""
    own = state.scalars[0]
    if own.heavy_routes + own.flat_routes > 0 and uniform(state) < 0.2:
        first = pick(state, net.drones)
        for turn in range(first - net.drones, first):
            route = state.trial.routes[turn]
            if route.over_wh > 0 or route.load_kg > net.payload_kg:
                return state.trial.stops[turn, 1 + pick(state, route.length)].site
    return focus[pick(state, len(focus))]


@inline
def _settle(net: Network, near: Nearby, state: State, allowed: float) -> bool:
    """Give the touched routes their best hives; is the trial then worse by at most `allowed`?"""
    own = state.scalars[0]
    if net.hives > 1 and uniform(state) < 0.9:  # Not always: the battery may want another hive.
        for index in range(own.touched):
            improve_launch(net, near, state, state.touched[index])
    worse, battery_penalty = _worse_by(net, state)
    if battery_penalty > 0 and worse - battery_penalty <= allowed:
        for index in range(own.touched):
            if state.trial.routes[state.touched[index]].over_wh > 0:
                improve_landing(net, near, state, state.touched[index])
        worse, _ = _worse_by(net, state)
    return worse <= allowed


@inline
def _worse_by(net: Network, state: State) -> tuple[float, float]:
    """The trial's penalised cost over the accepted plan's, and its battery penalty."""
    worse = over_wh = 0.0
    for index in range(state.scalars[0].touched):
        k = state.touched[index]
        worse += penalised(net, state, state.trial, k) - penalised(net, state, state.accepted, k)
        over_wh += state.trial.routes[k].over_wh
    return worse, state.scalars[0].per_wh * over_wh


@inner
def _accept(net: Network, state: State) -> None:
    own = state.scalars[0]
    for index in range(own.touched):
        k = state.touched[index]
        new, old = state.trial.routes[k], state.accepted.routes[k]
        own.latency_s += new.latency_s - old.latency_s
        own.heavy_routes += int(new.load_kg > net.payload_kg) - int(old.load_kg > net.payload_kg)
        own.flat_routes += int(new.over_wh > 0) - int(old.over_wh > 0)
        copy_route(state.trial, state.accepted, k)
        state.marks[k].touched = False
        if not state.marks[k].unsaved:
            state.marks[k].unsaved = True
            state.unsaved[own.unsaved] = k
            own.unsaved += 1
    own.touched = 0
    if own.heavy_routes + own.flat_routes == 0 and own.latency_s < own.best_s * (1 - 1e-10):
        own.best_s = own.latency_s
        for index in range(own.unsaved):
            copy_route(state.accepted, state.best, state.unsaved[index])
            state.marks[state.unsaved[index]].unsaved = False
        own.unsaved = 0


@inline
def _undo(state: State) -> None:
    own, trial = state.scalars[0], state.trial
    for index in range(own.touched):
        k = state.touched[index]
        count_launch(state, trial.stops[k, 0].site, -1)
        copy_route(state.accepted, trial, k)
        count_launch(state, trial.stops[k, 0].site, 1)
        for place in range(1, trial.routes[k].length + 1):
            state.route_of[trial.stops[k, place].site] = k
        state.marks[k].touched = False
    own.touched = 0


@inline
def _adapt_penalties(state: State) -> None:
    """Steer each penalty so that its limit is kept about half of the time."""
    own = state.scalars[0]
    own.per_kg = _adapted(own.per_kg, own.least_per_kg, own.heavy_routes > 0)
    own.per_wh = _adapted(own.per_wh, own.least_per_wh, own.flat_routes > 0)


@inline
def _adapted(penalty: float, least: float, broken: bool) -> float:
    return min(penalty * 1.05, least * 1e5) if broken else max(penalty / 1.05, least)
