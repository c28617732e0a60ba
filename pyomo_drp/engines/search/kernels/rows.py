"""A user's rows as soft limits: a step pays a penalty for each that it leaves broken.

Insertion cannot see them. It is steered by prices on the network instead, which are refunded when
a step is judged, so that the search still minimises the true cost.
"""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.rules.kernels import NO_JUDGE, Judge
from pyomo_drp.engines.runtime.jit import Record, inline, inner
from pyomo_drp.engines.search.kernels.state import State, network_for
from pyomo_drp.engines.side_constraints.constraints import TERM
from pyomo_drp.engines.side_constraints.measures import (
    Sums,
    Terms,
    add,
    clear,
    empty_sums,
    measure_schedule,
    sorted_terms,
)

ROW = np.dtype(
    [
        *((name, float) for name in ("lower", "upper", "activity")),  # It is of the accepted plan.
        ("price", float),  # The network charges this for each unit of the activity.
        ("step", float),  # A usual move changes the activity by this.
        *((name, float) for name in ("penalty", "least_penalty")),
        ("pressure", float),  # This adds up the penalty's slope at each adaptation.
    ]
)
OPENING = np.dtype(  # This is a term on whether a hive is open.
    [("row", np.int64), ("hive", np.int64), ("coefficient", float), ("was_open", bool)], align=True
)


class Rows(NamedTuple):
    rows: np.ndarray  # of ROW
    terms: Terms
    openings: np.ndarray  # of OPENING
    changes: Sums  # The trial's activities differ by these from the accepted plan's.
    judge: Judge = NO_JUDGE


NO_ROWS = Rows(
    np.zeros(0, ROW), sorted_terms(np.zeros(0, TERM), 0), np.zeros(0, OPENING), empty_sums(0)
)


@inline
def _excess(row: Record, activity: float) -> float:
    return max(0.0, activity - row.upper, row.lower - activity)


@inner
def rows_worse_by(
    net: Network,
    state: State,
    rows: Rows,
    old_schedules: np.ndarray,
    old_stops: np.ndarray,
    allowed: float,
) -> float:
    """What the trial adds in penalties, less what it pays in prices.

    The rules are slow, so they are asked only if it could then come to no more than `allowed`.
    """
    tally = rows.judge.tally[0]
    unknown_before = tally.unknown
    worse = 0.0
    for asks in False, True:
        if not asks or (tally.unknown > unknown_before and worse <= allowed):
            worse = _worse_by(net, state, rows, old_schedules, old_stops, asks)
    return worse


@inline
def _worse_by(
    net: Network,
    state: State,
    rows: Rows,
    old_schedules: np.ndarray,
    old_stops: np.ndarray,
    asks: bool,
) -> float:
    changes = rows.changes
    clear(changes)
    for index in range(state.trial.touched):
        drone = state.touched[index]
        _measure(net, state, rows, asks, drone, old_schedules[drone], old_stops[drone], -1.0)
        _measure(net, state, rows, asks, drone, state.schedules[drone], state.stops[drone], 1.0)
    for term in rows.openings:
        opened = int(state.based[term.hive] > 0) - int(term.was_open)
        add(changes, term.row, term.coefficient * opened)

    worse = 0.0
    for index in range(changes.length[0]):
        number = changes.rows[index].entry
        row = rows.rows[number]
        change = changes.rows[number].value
        broken_by = _excess(row, row.activity + change) - _excess(row, row.activity)
        worse += row.penalty * broken_by - row.price * change
    return worse


@inline
def _measure(
    net: Network,
    state: State,
    rows: Rows,
    asks: bool,
    drone: int,
    schedule: Record,
    stops: np.ndarray,
    sign: float,
) -> None:
    if schedule.flies:
        legs = schedule.length + 1 if schedule.length > 0 else 0
        subproblem = state.marks[drone].subproblem
        net = network_for(net, state, drone)
        measure_schedule(
            net, rows.terms, rows.judge, asks, subproblem, stops, legs, sign, rows.changes
        )


@inline
def accept_rows(state: State, rows: Rows) -> tuple[float, int]:
    """Keep the changes. Returns what they pay in prices, and how many more rows are broken."""
    paid = 0.0
    broken = 0
    for index in range(rows.changes.length[0]):
        number = rows.changes.rows[index].entry
        row = rows.rows[number]
        change = rows.changes.rows[number].value
        broken += int(_excess(row, row.activity + change) > 0) - int(_excess(row, row.activity) > 0)
        row.activity += change
        paid += row.price * change
    for term in rows.openings:
        term.was_open = state.based[term.hive] > 0
    return paid, broken


@inline
def adapt_rows(rows: Rows, run: Record) -> None:
    """Penalties fall only while every row holds, so all hold together about half of the time."""
    for row in rows.rows:
        if _excess(row, row.activity) > 0:
            row.pressure += row.penalty if row.activity > row.upper else -row.penalty
            row.penalty = min(row.penalty * run.penalty_step, row.least_penalty * run.penalty_range)
        elif not run.broken_rows:
            row.penalty = max(row.penalty / run.penalty_step, row.least_penalty)
    run.adaptations += 1
