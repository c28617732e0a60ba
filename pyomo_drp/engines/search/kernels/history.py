"""The accepted plan of an annealing run and its best, and the kernels that keep or undo a step."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.routing.leg import Record
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import inline
from pyomo_drp.engines.search.kernels.rows import NO_ROWS, Rows, accept_rows, adapt_rows
from pyomo_drp.engines.search.kernels.state import UNSERVED, Nearby, State, count_drone, penalty

RUN_SCALARS = np.dtype(
    [
        *((name, np.int64) for name in ("step", "unsaved", "adaptations")),
        # These count the accepted schedules that pass each limit.
        *((name, np.int64) for name in ("overloaded", "drained", "late")),
        ("broken_rows", np.int64),
        *((name, float) for name in ("least_per_kg", "least_per_wh", "least_per_late_s")),
        ("penalty_range", float),  # A penalty may be at most this times its least.
        ("penalty_step", float),  # One adaptation changes it by this factor.
        *((name, float) for name in ("fixed_costs", "cost", "best_cost")),  # These omit a constant.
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
    own: Record  # of RUN_SCALARS


def empty_history(state: State, dearness: float, rows: Rows = NO_ROWS) -> History:
    """The state's penalties are `dearness` times what the costs of schedules alone would call for."""
    own = np.zeros(1, RUN_SCALARS)[0]
    shape = state.stops.shape
    own["best_cost"] = np.inf
    for name in "per_kg", "per_wh", "per_late_s":
        own[f"least_{name}"] = state.own[name] / dearness / 50
    soft = rows.rows
    soft["least_penalty"] = soft["penalty"] / dearness / 50
    own["broken_rows"] = (
        soft["activity"].clip(soft["lower"], soft["upper"]) != soft["activity"]
    ).sum()
    own["penalty_range"] = 1e5 * dearness
    own["penalty_step"] = 1.05 * dearness**0.01
    schedules, best_schedules = np.zeros((2, shape[0]), state.schedules.dtype)
    stops = np.zeros(shape, state.stops.dtype)
    best_sites = np.zeros(shape, np.uint32)
    return History(
        schedules, stops, best_schedules, best_sites, np.zeros(shape[0], np.int64), rows, own
    )


@inline
def is_broken(history: History) -> bool:
    return history.own.overloaded + history.own.drained + history.own.late > 0


@inline
def worse_by(state: State, history: History) -> tuple[float, float]:
    """The trial's penalised cost over the accepted plan's, and its battery penalty."""
    worse = state.own.fixed_costs - history.own.fixed_costs
    over_wh = 0.0
    for index in range(state.own.touched):
        new = state.schedules[state.touched[index]]
        old = history.schedules[state.touched[index]]
        worse += new.cost - old.cost + penalty(state, new) - penalty(state, old)
        over_wh += new.over_wh
    return worse, state.own.per_wh * over_wh


@inline
def accept(state: State, history: History) -> None:
    own = history.own
    own.cost = own.cost + state.own.fixed_costs - own.fixed_costs
    own.fixed_costs = state.own.fixed_costs
    for index in range(state.own.touched):
        k = state.touched[index]
        new = state.schedules[k]
        old = history.schedules[k]
        own.cost += new.cost - old.cost
        own.overloaded += int(new.over_kg > 0) - int(old.over_kg > 0)
        own.drained += int(new.over_wh > 0) - int(old.over_wh > 0)
        own.late += int(new.over_s > 0) - int(old.over_s > 0)
        history.schedules[k] = new
        state.marks[k].touched = False
        for place in range(new.length + 2):
            history.stops[k, place] = state.stops[k, place]
            state.place_of[state.stops[k, place].site] = place
        if not state.marks[k].unsaved:
            state.marks[k].unsaved = True
            history.unsaved[own.unsaved] = k
            own.unsaved += 1
    state.own.touched = 0
    paid, broken_rows = accept_rows(state, history.rows)
    own.cost = own.cost - paid
    own.broken_rows = own.broken_rows + broken_rows
    if (
        not (is_broken(history) or own.broken_rows)
        and own.cost + 1e-10 * abs(own.cost) < own.best_cost
    ):
        for index in range(own.unsaved):
            k = history.unsaved[index]
            history.best_schedules[k] = history.schedules[k]
            state.marks[k].unsaved = False
            for place in range(history.schedules[k].length + 2):
                history.best_sites[k, place] = history.stops[k, place].site
        own.best_cost = own.cost
        own.unsaved = 0


@inline
def undo(net: Network, near: Nearby, state: State, history: History) -> None:
    own = state.own
    schedules = state.schedules
    stops = state.stops
    for index in range(own.touched if near.skips else 0):
        k = state.touched[index]
        for place in range(1, schedules[k].length + 1):
            state.schedule_of[stops[k, place].site] = UNSERVED
    for index in range(own.touched):
        k = state.touched[index]
        count_drone(net, state, k, stops[k, 0].site, -int(schedules[k].flies))
        schedules[k] = history.schedules[k]
        state.marks[k].touched = False
        for place in range(schedules[k].length + 2):
            stops[k, place] = history.stops[k, place]
            state.schedule_of[stops[k, place].site] = k
        count_drone(net, state, k, stops[k, 0].site, int(schedules[k].flies))
    own.touched = 0
    own.fixed_costs = history.own.fixed_costs


@inline
def adapt_penalties(state: State, history: History) -> None:
    """Steer each penalty so that its limit is kept about half of the time."""
    prices = state.own
    own = history.own
    prices.per_kg = _adapted(own, prices.per_kg, own.least_per_kg, own.overloaded)
    prices.per_wh = _adapted(own, prices.per_wh, own.least_per_wh, own.drained)
    prices.per_late_s = _adapted(own, prices.per_late_s, own.least_per_late_s, own.late)
    adapt_rows(history.rows, own)


@inline
def _adapted(own: Record, price: float, least: float, broken: int) -> float:
    if broken:
        return min(price * own.penalty_step, least * own.penalty_range)
    return max(price / own.penalty_step, least)
