"""The annealing loop: ruin and recreate, or a move of segments, and then acceptance or undoing.

Loads, energy, lateness and a user's rows are soft limits, with penalties that adapt as in Vidal,
Crainic, Gendreau and Prins's hybrid genetic search (2013).
"""

import math

import numpy as np

from pyomo_drp.engines.routing.network import HOME, Network
from pyomo_drp.engines.runtime.jit import inline, kernel
from pyomo_drp.engines.search.kernels.ferries import add_ferries
from pyomo_drp.engines.search.kernels.fleet import exchange_at, improve_drones
from pyomo_drp.engines.search.kernels.history import (
    History,
    accept,
    adapt_penalties,
    is_broken,
    undo,
    worse_by,
)
from pyomo_drp.engines.search.kernels.hives import (
    improve_base,
    improve_landing,
    improve_reloads,
    tidy,
)
from pyomo_drp.engines.search.kernels.recreate import recreate, sort_removed
from pyomo_drp.engines.search.kernels.rows import rows_worse_by
from pyomo_drp.engines.search.kernels.ruin import hand_over, redeploy, remove_strings, two_opt
from pyomo_drp.engines.search.kernels.segments import move_segments
from pyomo_drp.engines.search.kernels.state import (
    Nearby,
    State,
    count_drone,
    network_for,
    penalty,
    pick,
    under_way,
    uniform,
)


@kernel
def anneal(
    net: Network,
    near: Nearby,
    state: State,
    history: History,
    focus: np.ndarray,
    steps: int,
    temperature: float,
    cooling: float,
    halt: np.ndarray,
) -> None:
    """Take so many steps, each around one of the customers in `focus` and cooler by a factor.

    The first step of all completes the partial plan that was put in the state.
    """
    own = history.own
    for _ in range(steps):
        first = own.step == 0
        temperature = temperature * cooling
        if halt[0] and not first:
            break
        segment_share = near.segment_share * (1 - 0.9 * own.undone_share)
        moves_segments = not first and uniform(state) < segment_share
        if moves_segments:
            allowed = move_segments(net, near, state, history.stops, focus, temperature)
        else:
            _ruin_and_recreate(net, near, state, history, focus)
            allowed = np.inf if first else -temperature * math.log(1.0 - uniform(state))
        tried = state.own.touched > 0
        kept = _choose_hives(net, near, state, history, allowed)
        if kept or first:  # Before the first step there is no plan to go back to.
            accept(state, history)
        else:
            undo(net, near, state, history)
        if moves_segments and tried:
            own.undone_share += 0.02 * ((not kept) - own.undone_share)
        own.step += 1
        if own.step % max(50, len(focus) // 2) == 0:
            adapt_penalties(state, history)


@inline
def _ruin_and_recreate(
    net: Network, near: Nearby, state: State, history: History, focus: np.ndarray
) -> None:
    first = history.own.step == 0
    draw = uniform(state)
    centre = _choose_centre(net, near, state, history, focus)
    if first:
        _evaluate_start(net, near, state)
    elif draw < near.params.two_opt_share:
        two_opt(net, near, state, centre)
    elif draw < near.params.two_opt_share + near.params.redeploy_share:
        redeploy(net, near, state, centre, focus[pick(state, len(focus))])
    elif draw > 1 - near.params.exchange_share:
        exchange_at(net, near, state, state.nets, centre)
    if not first and draw >= near.params.two_opt_share / 2:
        remove_strings(net, near, state, centre)
        sort_removed(net, near, state)
    own = state.own
    lenient = net.max_trips > 1 and not first and uniform(state) < near.params.lenient_share
    penalties = own.per_kg, own.per_wh, own.per_late_s
    if first and net.max_trips > 1:  # A first plan takes extra trips, to keep the limits.
        own.per_kg = 1e6 * own.per_kg
        own.per_wh = 1e6 * own.per_wh
    own.per_late_s *= uniform(state) / 10 if lenient else 1.0
    recreate(net, near, state)
    own.per_kg, own.per_wh, own.per_late_s = penalties


@inline
def _evaluate_start(net: Network, near: Nearby, state: State) -> None:
    for k in range(len(state.schedules)):
        if state.schedules[k].flies:
            count_drone(net, state, k, state.stops[k, 0].site, 1)
    for k in range(len(state.schedules)):
        tidy(net, near, state, k)


@inline
def _choose_centre(
    net: Network, near: Nearby, state: State, history: History, focus: np.ndarray
) -> int:
    """A random customer, more often one whose schedule passes a limit."""
    if is_broken(history) and uniform(state) < near.params.mending_share:
        first = pick(state, len(state.schedules))
        for turn in range(first - len(state.schedules), first):
            if penalty(state, state.schedules[turn]) > 0:
                site = state.stops[turn, pick(state, state.schedules[turn].length + 1)].site
                if site >= net.hives:
                    return site
    return focus[pick(state, len(focus))]


@inline
def _choose_hives(
    net: Network, near: Nearby, state: State, history: History, allowed: float
) -> bool:
    """Give the touched schedules their best drones and hives. True if at most `allowed` is lost."""
    own = state.own
    schedules = state.schedules
    improve_drones(net, near, state, state.nets)
    if net.hives > 1 and uniform(state) < near.params.rebasing_share:
        for index in range(own.touched):
            k = state.touched[index]
            its_net = network_for(net, state, k)
            if schedules[k].length > 0 and (its_net.landing != HOME or schedules[k].trips == 1):
                improve_base(its_net, near, state, k)
            if schedules[k].trips > 1 and its_net.landing != HOME:
                improve_reloads(its_net, near, state, k)
    for _ in range(near.params.handovers if net.max_trips > 1 and net.timed else 0):
        for index in range(own.touched):
            if schedules[state.touched[index]].over_s > 0:
                hand_over(net, near, state, state.touched[index])
    worse, battery_penalty = worse_by(state, history)
    if near.landings_matter or (battery_penalty > 0 and worse - battery_penalty <= allowed):
        for index in range(own.touched):
            k = state.touched[index]
            if schedules[k].length > 0 and (near.landings_matter or schedules[k].over_wh > 0):
                improve_landing(network_for(net, state, k), near, state, k)
        worse, _ = worse_by(state, history)
    if net.ferry:
        for index in range(own.touched):
            k = state.touched[index]
            moves = schedules[k].length > 0 or (
                under_way(net, state, k) and schedules[k].over_wh > 0
            )
            if moves and network_for(net, state, k).ferry:
                add_ferries(net, near, state, k)
        worse, _ = worse_by(state, history)
    if len(history.rows.rows):
        worse += rows_worse_by(net, state, history.rows, history.schedules, history.stops)
    return worse <= allowed
