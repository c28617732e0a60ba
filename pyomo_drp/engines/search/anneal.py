"""The annealing loop. Loads, energy and lateness are soft limits whose penalties adapt."""

import math

import numpy as np

from pyomo_drp.engines.jit import inline, inner, kernel
from pyomo_drp.engines.network import HOME, Network
from pyomo_drp.engines.search.hives import improve_base, improve_landing, improve_reloads, tidy
from pyomo_drp.engines.search.recreate import recreate, sort_removed
from pyomo_drp.engines.search.ruin import reconnect, redeploy, remove_strings
from pyomo_drp.engines.search.state import (
    KG,
    SECONDS,
    UNSERVED,
    WH,
    Nearby,
    State,
    copy_day,
    count_drone,
    penalty,
    pick,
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
            _accept(state)
        else:
            _undo(net, near, state)


@inline
def _complete(net: Network, near: Nearby, state: State) -> None:
    for k in range(net.drones):
        if state.trial.days[k].flies:
            count_drone(net, state, state.trial.stops[k, 0].site, 1)
    for k in range(net.drones):
        tidy(net, near, state, k)
    recreate(net, near, state)
    _accept(state)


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
def _broken(state: State) -> int:
    """How many limits the accepted days pass."""
    return state.penalties[KG].broken + state.penalties[WH].broken + state.penalties[SECONDS].broken


@inline
def _choose_centre(net: Network, state: State, focus: np.ndarray) -> int:
    """A random customer, more often one whose day passes a limit."""
    if _broken(state) > 0 and uniform(state) < 0.2:
        first = pick(state, net.drones)
        for turn in range(first - net.drones, first):
            day = state.trial.days[turn]
            if penalty(state, day) > 0:
                site = state.trial.stops[turn, pick(state, day.length + 1)].site
                if site >= net.hives:
                    return site
    return focus[pick(state, len(focus))]


@inline
def _settle(net: Network, near: Nearby, state: State, allowed: float) -> bool:
    """Give the touched days their best hives; is the trial then worse by at most `allowed`?"""
    own, days = state.scalars[0], state.trial.days
    if net.hives > 1 and uniform(state) < 0.9:  # Not always: the battery may want another hive.
        for index in range(own.touched):
            k = state.touched[index]
            if days[k].length > 0 and (net.landing != HOME or days[k].trips == 1):
                improve_base(net, near, state, k)
            if days[k].trips > 1 and net.landing != HOME:
                improve_reloads(net, near, state, k)
    worse, battery_penalty = _worse_by(state)
    if near.landings_matter or (battery_penalty > 0 and worse - battery_penalty <= allowed):
        for index in range(own.touched):
            k = state.touched[index]
            if days[k].length > 0 and (near.landings_matter or days[k].over_wh > 0):
                improve_landing(net, near, state, k)
        worse, _ = _worse_by(state)
    return worse <= allowed


@inline
def _worse_by(state: State) -> tuple[float, float]:
    """The trial's penalised cost over the accepted plan's, and its battery penalty."""
    own = state.scalars[0]
    worse, over_wh = own.fees - own.accepted_fees, 0.0
    for index in range(own.touched):
        k = state.touched[index]
        new, old = state.trial.days[k], state.accepted.days[k]
        worse += new.cost - old.cost + penalty(state, new) - penalty(state, old)
        over_wh += new.over_wh
    return worse, state.penalties[WH].price * over_wh


@inner
def _accept(state: State) -> None:
    own = state.scalars[0]
    own.accepted_cost += own.fees - own.accepted_fees
    own.accepted_fees = own.fees
    for index in range(own.touched):
        k = state.touched[index]
        new, old = state.trial.days[k], state.accepted.days[k]
        own.accepted_cost += new.cost - old.cost
        state.penalties[KG].broken += int(new.over_kg > 0) - int(old.over_kg > 0)
        state.penalties[WH].broken += int(new.over_wh > 0) - int(old.over_wh > 0)
        state.penalties[SECONDS].broken += int(new.over_s > 0) - int(old.over_s > 0)
        copy_day(state.trial, state.accepted, k)
        state.marks[k].touched = False
        if not state.marks[k].unsaved:
            state.marks[k].unsaved = True
            state.unsaved[own.unsaved] = k
            own.unsaved += 1
    own.touched = 0
    if _broken(state) == 0 and own.accepted_cost + 1e-10 * abs(own.accepted_cost) < own.best_cost:
        own.best_cost = own.accepted_cost
        for index in range(own.unsaved):
            copy_day(state.accepted, state.best, state.unsaved[index])
            state.marks[state.unsaved[index]].unsaved = False
        own.unsaved = 0


@inline
def _undo(net: Network, near: Nearby, state: State) -> None:
    own, (days, stops) = state.scalars[0], state.trial
    for index in range(own.touched if near.skips else 0):
        k = state.touched[index]
        for place in range(1, days[k].length + 1):
            state.day_of[stops[k, place].site] = UNSERVED
    for index in range(own.touched):
        k = state.touched[index]
        if days[k].flies:
            count_drone(net, state, stops[k, 0].site, -1)
        copy_day(state.accepted, state.trial, k)
        if days[k].flies:
            count_drone(net, state, stops[k, 0].site, 1)
        for place in range(1, days[k].length + 1):
            state.day_of[stops[k, place].site] = k
        state.marks[k].touched = False
    own.touched, own.fees = 0, own.accepted_fees


@inline
def _adapt_penalties(state: State) -> None:
    """Steer each penalty so that its limit is kept about half of the time."""
    for limit in range(len(state.penalties)):
        own = state.penalties[limit]
        own.price = min(
            max(own.price * (1.05 if own.broken else 1 / 1.05), own.least), own.least * 1e5
        )
