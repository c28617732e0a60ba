"""The warm start of a large master, on which the simplex method takes a second a round.

Schedules, cuts and a bound are gathered at approximate solutions. Those come from the primal-dual
hybrid gradient method with diagonal steps (Pock and Chambolle, 2011), reflected and anchored as by
Lu and Yang (2024). Its duals move smoothly as schedules are added, and any duals give a bound.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.proof.master.lp import Entries, joined
from pyomo_drp.engines.proof.master.master import Duals, LpSolution, Master
from pyomo_drp.engines.proof.pricing.pricer import Pricer
from pyomo_drp.engines.proof.pricing.stages import PricingStage, stages_after
from pyomo_drp.engines.runtime.jit import kernel

_USED = 1e-3  # A schedule flown less counts as unused.
_ENTRY_WORK = 1e-9  # One step takes this for each entry of the matrix.

ITERATE = np.dtype(  # This is a column or a row.
    [(name, float) for name in ("value", "anchor", "stepped", "step", "lower", "upper", "cost")]
)


class Columns(NamedTuple):
    start: np.ndarray
    row: np.ndarray
    value: np.ndarray


def first_order_start(
    master: Master, pricer: Pricer, estimate: np.ndarray
) -> Generator[float, None, np.ndarray]:
    """Yields bounds, and returns a better estimate of the customers' duals.

    Heuristic pricing gives a value that would be a bound if no schedule was missed. Pricing that
    proves a bound is done only when that value is near the master's, and has risen since the last
    time.
    """
    form = master.form
    context = master.context
    approximate = FirstOrderMaster(master, estimate)
    params = context.parameters.first_order
    generation = context.parameters.generation
    bound = best_unproven = last_proven_at = -math.inf
    idle = 0
    wider = False
    patience = params.patience
    while True:
        with context.timing("master_s"):
            solution = approximate.solve()
        approximate.forget(4 * form.sites)
        duals = solution.duals
        stage = stages_after(form, solution, generation)[wider]
        with context.timing("pricing_s"):
            schedules = pricer.price(master, duals, stage._replace(forward_beam=0)).schedules
        reduced = np.sort(master.reduced_costs(duals, master.columns(schedules)))
        dual_value = float(duals.value)  # It is -inf while a user's unbounded variable would pay.
        unproven = dual_value + float(reduced[: form.net.drones].sum())
        value = float(min(max(approximate.cost, dual_value), context.incumbent.cutoff))
        gap = max(value - unproven, 0)
        close = params.final_gap * abs(unproven)
        idle = 0 if unproven > best_unproven + max(gap, close) / 20 else idle + 1
        best_unproven = max(best_unproven, unproven)
        missed = dual_value - unproven
        near = missed < 10 * close
        risen = unproven - last_proven_at > max(missed, close / 2)
        if near:
            context.fractional_plan = solution.schedules, solution.flown
        if idle == patience or (wider and near and risen):
            stage = PricingStage(generation.exact_beams[-1 if near else 0], forward_beam=0)
            with context.timing("pricing_s"):
                priced = pricer.price(master, duals, stage)
            schedules = np.r_[schedules, priced.schedules]
            last_proven_at = unproven
            bound = max(bound, master.lagrangian_bound(duals, priced.least))
        wider = wider or idle > patience / 3 or bool(gap < 5 * close)
        master.add_schedules(schedules)
        master.add_linking_cuts(solution)
        context.count(rounds=1)
        yield bound
        if idle == patience or (idle > 1 and value - bound < 2 * close):
            return duals.rows[form.customers]


class FirstOrderMaster:
    """Follows a master that only gains cuts, and that loses schedules only through `forget`."""

    def __init__(self, master: Master, estimate: np.ndarray) -> None:
        self._master = master
        form = master.form
        self._values = np.r_[np.zeros(len(form.cost)), np.ones(len(master.schedules))]
        self._duals = np.zeros(master.rows)
        self._duals[form.customers] = estimate
        self._balance = float(np.abs(estimate).mean()) / 10  # Small dual steps keep pricing useful.
        self._reduced = np.zeros(0)
        self._first_schedules = len(master.schedules)
        self.cost = np.inf  # The last solution, which is not quite feasible, costs this.

    def solve(self) -> LpSolution:
        first = len(self._master.form.cost)
        form = self._master.form
        master = self._master
        schedule_cost, schedules = master.columns(master.schedules)
        matrix = joined(
            master.variable_entries(), schedules._replace(column=schedules.column + first)
        )
        columns, rows = self._iterates(matrix, np.r_[form.cost, schedule_cost])
        order = np.argsort(matrix.column, kind="stable")
        start = np.searchsorted(matrix.column[order], np.arange(len(columns) + 1)).astype(np.uint32)
        packed = Columns(start, matrix.row[order].astype(np.uint32), matrix.value[order])
        params = master.context.parameters.first_order
        for _ in range(params.restarts):
            iterate(packed, columns, rows, np.zeros((2, len(rows))), params.steps)
        master.context.count(proof_work=_ENTRY_WORK * params.restarts * params.steps * len(order))
        self._values, self._duals = values, duals = columns["value"].copy(), rows["value"].copy()
        paid = np.bincount(matrix.column, matrix.value * duals[matrix.row], len(columns))
        reduced = columns["cost"] - paid
        flown = values[first:]
        self._reduced = reduced[first:]
        self.cost = form.net.offset + columns["cost"] @ values
        value = form.net.offset + _least(duals, rows) + _least(reduced[:first], columns[:first])
        used = flown > _USED
        return LpSolution(
            Duals(duals, value), values[:first], master.schedules[used], flown[used], 0
        )

    def _iterates(self, matrix: Entries, cost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The columns and the rows, at their last values."""
        region = self._master.region
        size = np.abs(matrix.value)
        columns = np.zeros(len(cost), ITERATE)
        rows = np.zeros(self._master.rows, ITERATE)
        columns["value"][: len(self._values)] = self._values
        rows["value"][: len(self._duals)] = self._duals
        columns["cost"] = cost
        columns["upper"] = np.inf
        variables = columns[: len(region.lower)]
        variables["lower"] = region.lower
        variables["upper"] = region.upper
        rows["lower"], rows["upper"] = self._master.row_limits()
        columns["step"] = 1 / self._balance / np.bincount(matrix.column, size, len(cost)).clip(1)
        rows["step"] = self._balance / np.bincount(matrix.row, size, len(rows)).clip(1)
        return columns, rows

    def forget(self, kept: int) -> None:
        """Right after a solve, keep only the schedules in use and so many of the cheapest."""
        if len(self._reduced) > kept:
            first = len(self._master.form.cost)
            dear = self._reduced > np.partition(self._reduced, kept)[kept]
            dropped = dear & (self._values[first:] <= 0)
            dropped[: self._first_schedules] = False  # They are likely to make a plan.
            self._master.drop_schedules(dropped)
            self._values = np.r_[self._values[:first], self._values[first:][~dropped]]


def _least(prices: np.ndarray, limits: np.ndarray) -> float:
    """The least that quantities within their limits can come to at these prices."""
    return float(prices @ np.select([prices > 0, prices < 0], [limits["lower"], limits["upper"]]))


@kernel
def iterate(
    matrix: Columns, columns: np.ndarray, rows: np.ndarray, dense: np.ndarray, steps: int
) -> None:
    """Take so many steps from the values given, and leave the last stepped ones in their place."""
    duals = dense[0]
    activity = dense[1]
    for j in range(len(columns)):
        columns[j].anchor = columns[j].value
    for i in range(len(rows)):
        duals[i] = rows[i].anchor = rows[i].value
    for k in range(steps):
        anchoring = 1 / (k + 2)
        for j in range(len(columns)):
            x = columns[j]
            reduced = columns[j].cost
            for entry in range(matrix.start[j], matrix.start[j + 1]):
                reduced -= matrix.value[entry] * duals[matrix.row[entry]]
            x.stepped = min(max(x.value - x.step * reduced, x.lower), x.upper)
            reflected = 2 * x.stepped - x.value
            x.value = (
                x.stepped if k + 1 == steps else (1 - anchoring) * reflected + anchoring * x.anchor
            )
            for entry in range(matrix.start[j], matrix.start[j + 1] if reflected else 0):
                activity[matrix.row[entry]] += matrix.value[entry] * reflected
        for i in range(len(rows)):
            y = rows[i]
            free = duals[i] - rows[i].step * activity[i]
            y.value = max(free + y.step * y.lower, 0.0) + min(free + y.step * y.upper, 0.0)
            duals[i] = (1 - anchoring) * (2 * y.value - duals[i]) + anchoring * y.anchor
            activity[i] = 0.0
