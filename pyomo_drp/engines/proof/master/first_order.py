"""A linear program that is solved roughly, in a time that is known beforehand.

This is the primal-dual hybrid gradient method with diagonal steps (Pock and Chambolle, 2011),
reflected and anchored as by Lu and Yang (2024). Each solve goes on from the last, so the duals move
smoothly as columns are added. They need no box, and the program needs no artificial variables.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.proof.master.lp import NO_ENTRIES, Entries, joined
from pyomo_drp.engines.runtime.jit import inline, kernel

_ENTRY_WORK = 1.5e-9  # One step takes this for each entry of the matrix,
_LINE_WORK = 4e-9  # and this for each row and column.

# This is a column or a row.
LINE = np.dtype([(name, float) for name in ("value", "lower", "upper", "cost")])


class _Packed(NamedTuple):
    start: np.ndarray  # [column]
    row: np.ndarray
    value: np.ndarray


class _Iterate(NamedTuple):
    """The columns' values, or the rows' duals. Each step goes from `point`, and gives `value`."""

    lower: np.ndarray
    upper: np.ndarray
    step: np.ndarray
    value: np.ndarray
    point: np.ndarray
    anchor: np.ndarray


class FirstOrderProgram:
    """`columns` and `rows` are of LINE, and callers may change their values and limits."""

    def __init__(self, context: Context, lower: np.ndarray, upper: np.ndarray, pace: float) -> None:
        """A dual moves by about `pace` in one step, if its row is missed by one for each entry."""
        self._context = context
        self.pace = pace
        self.columns = np.zeros(0, LINE)
        self.rows = np.zeros(len(lower), LINE)
        self.rows["lower"] = lower
        self.rows["upper"] = upper
        self.matrix = NO_ENTRIES  # It is in the order of the columns.

    def add_columns(
        self, cost: np.ndarray, matrix: Entries, lower: ArrayLike = 0, upper: ArrayLike = np.inf
    ) -> slice:
        """Add columns at their lower limits. `matrix.column` counts from the first of them."""
        added = np.zeros(len(cost), LINE)
        added["cost"] = cost
        added["lower"] = lower
        added["upper"] = upper
        added["value"] = np.clip(0, lower, upper)
        first = len(self.columns)
        order = np.argsort(matrix.column, kind="stable")
        in_order = Entries(*(part[order] for part in matrix))
        self.matrix = joined(self.matrix, in_order.shifted(columns=first))
        self.columns = np.concatenate([self.columns, added])
        return slice(first, len(self.columns))

    def keep_columns(self, kept: np.ndarray) -> None:
        row, column, value = (part[kept[self.matrix.column]] for part in self.matrix)
        self.matrix = Entries(row, (kept.cumsum() - 1)[column], value)
        self.columns = self.columns[kept]

    def reduced_costs(self, duals: np.ndarray) -> np.ndarray:
        row, column, value = self.matrix
        return self.columns["cost"] - np.bincount(column, value * duals[row], len(self.columns))

    def activities(self) -> np.ndarray:
        """[row]: what the columns' values add up to."""
        row, column, value = self.matrix
        return np.bincount(row, value * self.columns["value"][column], len(self.rows))

    def solve(self, restarts: int, steps: int) -> None:
        """Restart so many times, with so many steps in between."""
        columns = self.columns
        rows = self.rows
        row, column, value = self.matrix
        size = np.abs(value)
        column_steps = 1 / self.pace / np.bincount(column, size, len(columns)).clip(1)
        row_steps = self.pace / np.bincount(row, size, len(rows)).clip(1)
        primal = _side(columns, column_steps)
        dual = _side(rows, row_steps)
        start = np.searchsorted(column, np.arange(len(columns) + 1))
        packed = _Packed(start.astype(np.uint32), row.astype(np.uint32), value)
        with self._context.timing("master_s"):
            for _ in range(restarts):
                _iterate(packed, columns["cost"].copy(), primal, dual, np.zeros(len(rows)), steps)
        columns["value"] = primal.value
        rows["value"] = dual.value
        step_work = _ENTRY_WORK * len(row) + _LINE_WORK * (len(rows) + len(columns))
        self._context.count(proof_work=restarts * steps * step_work)


def _side(lines: np.ndarray, steps: np.ndarray) -> _Iterate:
    lower, upper, value = (lines[name].copy() for name in ("lower", "upper", "value"))
    return _Iterate(lower, upper, steps, value, value.copy(), value.copy())


@kernel
def _iterate(
    matrix: _Packed,
    cost: np.ndarray,
    primal: _Iterate,
    dual: _Iterate,
    activity: np.ndarray,
    steps: int,
) -> None:
    """Take so many steps from the values, and leave those of the last in their place."""
    for side in primal, dual:
        for line in range(len(side.value)):
            side.anchor[line] = side.point[line] = side.value[line]
    for step in range(steps):
        anchoring = 1 / (step + 2)
        _step_columns(matrix, cost, primal, dual.point, activity, anchoring)
        _step_rows(dual, activity, anchoring)


@inline
def _step_columns(
    matrix: _Packed,
    cost: np.ndarray,
    primal: _Iterate,
    duals: np.ndarray,
    activity: np.ndarray,
    anchoring: float,
) -> None:
    for j in range(len(cost)):
        reduced = cost[j]
        for entry in range(matrix.start[j], matrix.start[j + 1]):
            reduced -= matrix.value[entry] * duals[matrix.row[entry]]
        point = primal.point[j]
        value = min(max(point - primal.step[j] * reduced, primal.lower[j]), primal.upper[j])
        reflected = 2 * value - point
        primal.value[j] = value
        primal.point[j] = (1 - anchoring) * reflected + anchoring * primal.anchor[j]
        if reflected != 0:
            for entry in range(matrix.start[j], matrix.start[j + 1]):
                activity[matrix.row[entry]] += matrix.value[entry] * reflected


@inline
def _step_rows(dual: _Iterate, activity: np.ndarray, anchoring: float) -> None:
    for i in range(len(activity)):
        step = dual.step[i]
        free = dual.point[i] - step * activity[i]
        value = max(free + step * dual.lower[i], 0.0) + min(free + step * dual.upper[i], 0.0)
        dual.value[i] = value
        dual.point[i] = (1 - anchoring) * (2 * value - dual.point[i]) + anchoring * dual.anchor[i]
        activity[i] = 0.0
