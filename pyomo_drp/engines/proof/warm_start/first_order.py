"""Approximate solutions of a large master, on which the simplex method takes a second a round.

This is the primal-dual hybrid gradient method with diagonal steps (Pock and Chambolle), reflected
and anchored as by Lu and Yang. Its duals move smoothly as routes are added, and any duals give a
bound.
"""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.proof.master.entries import Entries, joined
from pyomo_drp.engines.proof.master.master import Duals, LpSolution, Master
from pyomo_drp.engines.runtime.jit import kernel

STEPS = 100  # Between restarts.
RESTARTS = 3  # In one solve.
USED = 1e-3  # A route flown less counts as unused.

ITERATE = np.dtype(  # A column or a row.
    [(name, float) for name in ("value", "anchor", "stepped", "step", "lower", "upper", "cost")]
)


class Columns(NamedTuple):
    start: np.ndarray
    row: np.ndarray
    value: np.ndarray


class FirstOrderMaster:
    """Follows a master that only gains cuts, and that loses routes only through `forget`."""

    def __init__(self, master: Master, guess: np.ndarray) -> None:
        self._master, form = master, master.form
        self._values = np.r_[np.zeros(len(form.cost)), np.ones(len(master.table))]
        self._duals = np.zeros(master.rows)
        self._duals[form.customers] = guess
        self._balance = float(np.abs(guess).mean()) / 10  # Small dual steps keep pricing useful.
        self._reduced, self._first_routes = np.zeros(0), len(master.table)
        self.cost = np.inf  # Of the last solution, which is not quite feasible.

    def solve(self) -> LpSolution:
        master, form, first = self._master, self._master.form, len(self._master.form.cost)
        route_cost, routes = master.columns(master.table)
        matrix = joined(master.variable_entries(), routes._replace(column=routes.column + first))
        columns, rows = self._iterates(matrix, np.r_[form.cost, route_cost])
        order = np.argsort(matrix.column, kind="stable")
        start = np.searchsorted(matrix.column[order], np.arange(len(columns) + 1)).astype(np.uint32)
        packed = Columns(start, matrix.row[order].astype(np.uint32), matrix.value[order])
        for _ in range(RESTARTS):
            iterate(packed, columns, rows, np.zeros((2, len(rows))), STEPS)
        self._values, self._duals = values, duals = columns["value"].copy(), rows["value"].copy()
        paid = np.bincount(matrix.column, matrix.value * duals[matrix.row], len(columns))
        reduced, flown = columns["cost"] - paid, values[first:]
        self._reduced, self.cost = reduced[first:], form.net.offset + columns["cost"] @ values
        value = form.net.offset + _least(duals, rows) + _least(reduced[:first], columns[:first])
        used = flown > USED
        return LpSolution(
            Duals(duals, value, 1.0), values[:first], master.table[used], flown[used], 0
        )

    def _iterates(self, matrix: Entries, cost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The columns and the rows, at their last values."""
        region, size = self._master.region, np.abs(matrix.value)
        columns, rows = np.zeros(len(cost), ITERATE), np.zeros(self._master.rows, ITERATE)
        columns["value"][: len(self._values)] = self._values
        rows["value"][: len(self._duals)] = self._duals
        columns["cost"], columns["upper"] = cost, np.inf
        variables = columns[: len(region.lower)]
        variables["lower"], variables["upper"] = region.lower, region.upper
        rows["lower"], rows["upper"] = self._master.row_limits()
        columns["step"] = 1 / self._balance / np.bincount(matrix.column, size, len(cost)).clip(1)
        rows["step"] = self._balance / np.bincount(matrix.row, size, len(rows)).clip(1)
        return columns, rows

    def forget(self, kept: int) -> None:
        """Right after a solve, keep only the routes in use and so many of the cheapest."""
        if len(self._reduced) > kept:
            first = len(self._master.form.cost)
            dropped = (self._reduced > np.partition(self._reduced, kept)[kept]) & (
                self._values[first:] <= 0
            )
            dropped[: self._first_routes] = False  # They are likely to make a plan.
            self._master.drop_routes(dropped)
            self._values = np.r_[self._values[:first], self._values[first:][~dropped]]


def _least(prices: np.ndarray, limits: np.ndarray) -> float:
    """The least that quantities within their limits can come to at these prices."""
    return float(prices @ np.select([prices > 0, prices < 0], [limits["lower"], limits["upper"]]))


@kernel
def iterate(
    matrix: Columns, columns: np.ndarray, rows: np.ndarray, dense: np.ndarray, steps: int
) -> None:
    """Take so many steps from the values given, and leave the last stepped ones in their place."""
    duals, activity = dense[0], dense[1]
    for j in range(len(columns)):
        columns[j].anchor = columns[j].value
    for i in range(len(rows)):
        duals[i] = rows[i].anchor = rows[i].value
    for k in range(steps):
        pull = 1 / (k + 2)
        for j in range(len(columns)):
            x, reduced = columns[j], columns[j].cost
            for entry in range(matrix.start[j], matrix.start[j + 1]):
                reduced -= matrix.value[entry] * duals[matrix.row[entry]]
            x.stepped = min(max(x.value - x.step * reduced, x.lower), x.upper)
            reflected = 2 * x.stepped - x.value
            x.value = x.stepped if k + 1 == steps else (1 - pull) * reflected + pull * x.anchor
            for entry in range(matrix.start[j], matrix.start[j + 1] if reflected else 0):
                activity[matrix.row[entry]] += matrix.value[entry] * reflected
        for i in range(len(rows)):
            y, free = rows[i], duals[i] - rows[i].step * activity[i]
            y.value = max(free + y.step * y.lower, 0.0) + min(free + y.step * y.upper, 0.0)
            duals[i], activity[i] = (1 - pull) * (2 * y.value - duals[i]) + pull * y.anchor, 0.0
