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
from pyomo_drp.engines.search.kernels.hives import tidy
from pyomo_drp.engines.search.kernels.rebasing import improve_base, improve_landing, improve_reloads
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
    run = history.run
    params = near.params
    for _ in range(steps):
        first = run.step == 0
        if halt[0] and not first:
            break
        temperature *= cooling

        segment_share = near.segment_share * (1 - params.segment_distrust * run.undone_share)
        moves_segments = not first and uniform(state) < segment_share
        if moves_segments:
            allowed = move_segments(net, near, state, history.stops, focus, temperature)
        else:
            _ruin_and_recreate(net, near, state, history, focus)
            allowed = np.inf if first else -temperature * math.log(1.0 - uniform(state))
        tried = state.trial.touched > 0

        _choose_drones_and_hives(net, near, state)
        kept = _finish(net, near, state, history, allowed) <= allowed
        if kept or first:  # Before the first step there is no plan to go back to.
            accept(state, history)
        else:
            undo(net, state, history)

        if moves_segments and tried:
            undone = 0.0 if kept else 1.0
            run.undone_share += params.segment_learning_rate * (undone - run.undone_share)
        run.step += 1
        if run.step % max(params.steps_per_adaptation, len(focus) // 2) == 0:
            adapt_penalties(state, history)


@inline
def _ruin_and_recreate(
    net: Network, near: Nearby, state: State, history: History, focus: np.ndarray
) -> None:
    params = near.params
    first = history.run.step == 0
    draw = uniform(state)
    centre = _choose_centre(net, near, state, history, focus)
    if first:
        _evaluate_start(net, near, state)
    elif draw < params.two_opt_share:
        two_opt(net, near, state, centre)
    elif draw < params.two_opt_share + params.redeploy_share:
        redeploy(net, near, state, centre, focus[pick(state, len(focus))])
    elif draw > 1 - params.exchange_share:
        exchange_at(net, near, state, state.stack, centre)
    if not first and draw >= params.two_opt_share / 2:  # Half of the 2-opt moves stand alone.
        remove_strings(net, near, state, centre)
        sort_removed(net, near, state)

    trial = state.trial
    penalties = trial.per_kg, trial.per_wh, trial.per_late_s
    if net.max_trips > 1 and first:  # A first plan takes extra trips, to keep the limits.
        trial.per_kg *= params.first_strictness
        trial.per_wh *= params.first_strictness
    elif net.max_trips > 1 and uniform(state) < params.lenient_share:
        trial.per_late_s *= uniform(state) / params.lenience
    recreate(net, near, state)
    trial.per_kg, trial.per_wh, trial.per_late_s = penalties


@inline
def _evaluate_start(net: Network, near: Nearby, state: State) -> None:
    for drone in range(len(state.schedules)):
        if state.schedules[drone].flies:
            count_drone(net, state, drone, state.stops[drone, 0].site, 1)
    for drone in range(len(state.schedules)):
        tidy(net, near, state, drone)


@inline
def _choose_centre(
    net: Network, near: Nearby, state: State, history: History, focus: np.ndarray
) -> int:
    """A random customer, more often one whose schedule exceeds a limit."""
    if is_broken(history) and uniform(state) < near.params.mending_share:
        first = pick(state, len(state.schedules))
        for drone in range(first - len(state.schedules), first):  # This wraps around.
            schedule = state.schedules[drone]
            if penalty(state, schedule) > 0:
                site = state.stops[drone, pick(state, schedule.length + 1)].site
                if site >= net.hives:
                    return site
    return focus[pick(state, len(focus))]


@inline
def _choose_drones_and_hives(net: Network, near: Nearby, state: State) -> None:
    """Give the touched schedules their best drones, bases and reloads."""
    improve_drones(net, near, state, state.stack)
    if net.hives > 1 and uniform(state) < near.params.rebasing_share:
        for drone in state.touched[: state.trial.touched]:
            schedule = state.schedules[drone]
            its_net = network_for(net, state, drone)
            if schedule.length > 0 and (its_net.landing != HOME or schedule.trips == 1):
                improve_base(its_net, near, state, drone)
            if schedule.trips > 1 and its_net.landing != HOME:
                improve_reloads(its_net, near, state, drone)
    if net.max_trips > 1 and net.timed:
        for _ in range(near.params.handovers):
            for drone in state.touched[: state.trial.touched]:
                if state.schedules[drone].over_s > 0:
                    hand_over(net, near, state, drone)


@inline
def _finish(net: Network, near: Nearby, state: State, history: History, allowed: float) -> float:
    """Choose the landings and the ferry flights, and return how much worse the trial is."""
    worse, battery_penalty = worse_by(state, history)
    may_save_step = battery_penalty > 0 and worse - battery_penalty <= allowed
    if near.landings_matter or may_save_step:
        for drone in state.touched[: state.trial.touched]:
            schedule = state.schedules[drone]
            if schedule.length > 0 and (near.landings_matter or schedule.over_wh > 0):
                improve_landing(network_for(net, state, drone), near, state, drone)
        worse, _ = worse_by(state, history)
    if net.ferry:
        for drone in state.touched[: state.trial.touched]:
            add_ferries(net, near, state, drone)
        worse, _ = worse_by(state, history)
    if len(history.rows.rows):
        rows = history.rows
        worse += rows_worse_by(net, state, rows, history.schedules, history.stops, allowed - worse)
    return worse
