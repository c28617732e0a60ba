"""The accepted plan of an annealing run and its best, and the kernels that keep or undo a step."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.parameters import PenaltyParameters
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.schedule import SCHEDULE, STOP
from pyomo_drp.engines.runtime.jit import Record, inline
from pyomo_drp.engines.search.kernels.rows import Rows, accept_rows, adapt_rows
from pyomo_drp.engines.search.kernels.state import UNSERVED, State, count_drone, penalty

RUN = np.dtype(
    [
        ("step", np.int64),
        ("unsaved", np.int64),
        ("adaptations", np.int64),
        (
            "overloaded",
            np.int64,
        ),  # These three count the accepted schedules that exceed each limit.
        ("drained", np.int64),
        ("late", np.int64),
        ("broken_rows", np.int64),
        ("least_per_kg", float),
        ("least_per_wh", float),
        ("least_per_late_s", float),
        ("penalty_range", float),  # A penalty may be at most this times its least.
        ("penalty_step", float),  # One adaptation changes it by this factor.
        ("fixed_costs", float),  # These three omit a constant.
        ("cost", float),
        ("best_cost", float),
        ("undone_share", float),  # The true cost undid this share of recent moves of segments.
    ]
)


class History(NamedTuple):
    """The accepted plan differs from the best in the unsaved schedules."""

    schedules: np.ndarray
    stops: np.ndarray
    best_schedules: np.ndarray
    best_sites: np.ndarray
    unsaved: np.ndarray
    rows: Rows
    run: Record  # of RUN


def empty_history(state: State, dearness: float, params: PenaltyParameters, rows: Rows) -> History:
    """The state's penalties are `dearness` times what the costs of flying alone would call for."""
    run = np.zeros(1, RUN)[0]
    run["best_cost"] = np.inf
    for name in "per_kg", "per_wh", "per_late_s":
        run[f"least_{name}"] = state.trial[name] / dearness / params.most_relief
    run["penalty_range"] = params.span * dearness
    run["penalty_step"] = params.step * dearness**params.step_power

    soft = rows.rows
    soft["least_penalty"] = soft["penalty"] / dearness / params.most_relief
    broken = soft["activity"].clip(soft["lower"], soft["upper"]) != soft["activity"]
    run["broken_rows"] = broken.sum()
    return History(
        schedules=np.zeros(len(state.schedules), SCHEDULE),
        stops=np.zeros(state.stops.shape, STOP),
        best_schedules=np.zeros(len(state.schedules), SCHEDULE),
        best_sites=np.zeros(state.stops.shape, np.uint32),
        unsaved=np.zeros(len(state.schedules), np.int64),
        rows=rows,
        run=run,
    )


@inline
def is_broken(history: History) -> bool:
    return history.run.overloaded + history.run.drained + history.run.late > 0


@inline
def worse_by(state: State, history: History) -> tuple[float, float]:
    """The trial's penalised cost over the accepted plan's, and its battery penalty."""
    worse = state.trial.fixed_costs - history.run.fixed_costs
    over_wh = 0.0
    for index in range(state.trial.touched):
        new = state.schedules[state.touched[index]]
        old = history.schedules[state.touched[index]]
        worse += new.cost - old.cost + penalty(state, new) - penalty(state, old)
        over_wh += new.over_wh
    return worse, state.trial.per_wh * over_wh


@inline
def accept(state: State, history: History) -> None:
    run = history.run
    run.cost = run.cost + state.trial.fixed_costs - run.fixed_costs
    run.fixed_costs = state.trial.fixed_costs
    for index in range(state.trial.touched):
        drone = state.touched[index]
        new = state.schedules[drone]
        old = history.schedules[drone]
        run.cost += new.cost - old.cost
        run.overloaded += int(new.over_kg > 0) - int(old.over_kg > 0)
        run.drained += int(new.over_wh > 0) - int(old.over_wh > 0)
        run.late += int(new.over_s > 0) - int(old.over_s > 0)

        history.schedules[drone] = new
        for place in range(new.length + 2):
            history.stops[drone, place] = state.stops[drone, place]
            state.place_of[state.stops[drone, place].site] = place
        mark = state.marks[drone]
        mark.touched = False
        if not mark.unsaved:
            mark.unsaved = True
            history.unsaved[run.unsaved] = drone
            run.unsaved += 1
    state.trial.touched = 0

    paid, newly_broken = accept_rows(state, history.rows)
    run.cost -= paid
    run.broken_rows += newly_broken
    is_valid = not (is_broken(history) or run.broken_rows)
    if is_valid and run.cost + 1e-10 * abs(run.cost) < run.best_cost:
        _save_as_best(state, history)


@inline
def _save_as_best(state: State, history: History) -> None:
    for index in range(history.run.unsaved):
        drone = history.unsaved[index]
        state.marks[drone].unsaved = False
        history.best_schedules[drone] = history.schedules[drone]
        for place in range(history.schedules[drone].length + 2):
            history.best_sites[drone, place] = history.stops[drone, place].site
    history.run.best_cost = history.run.cost
    history.run.unsaved = 0


@inline
def undo(net: Network, state: State, history: History) -> None:
    schedules = state.schedules
    stops = state.stops
    if state.trial.has_skipped:  # The trial may serve a customer whom the accepted plan skips.
        for index in range(state.trial.touched):
            drone = state.touched[index]
            for place in range(1, schedules[drone].length + 1):
                state.drone_of[stops[drone, place].site] = UNSERVED
    for index in range(state.trial.touched):
        drone = state.touched[index]
        count_drone(net, state, drone, stops[drone, 0].site, -int(schedules[drone].flies))
        schedules[drone] = history.schedules[drone]
        for place in range(schedules[drone].length + 2):
            stops[drone, place] = history.stops[drone, place]
            state.drone_of[stops[drone, place].site] = drone
        count_drone(net, state, drone, stops[drone, 0].site, int(schedules[drone].flies))
        state.marks[drone].touched = False
    state.trial.touched = 0
    state.trial.fixed_costs = history.run.fixed_costs


@inline
def adapt_penalties(state: State, history: History) -> None:
    """Steer each penalty so that its limit is kept about half of the time."""
    trial = state.trial
    run = history.run
    trial.per_kg = _adapted(run, trial.per_kg, run.least_per_kg, run.overloaded)
    trial.per_wh = _adapted(run, trial.per_wh, run.least_per_wh, run.drained)
    trial.per_late_s = _adapted(run, trial.per_late_s, run.least_per_late_s, run.late)
    adapt_rows(history.rows, run)


@inline
def _adapted(run: Record, price: float, least: float, broken: int) -> float:
    if broken:
        return min(price * run.penalty_step, least * run.penalty_range)
    return max(price / run.penalty_step, least)
