"""The warm start of a large master, on which the simplex method takes a second a round.

Columns, cuts and a bound are gathered at approximate solutions. Those come from the primal-dual
hybrid gradient method with diagonal steps (Pock and Chambolle, 2011), reflected and anchored as by
Lu and Yang (2024). Its duals move smoothly as columns are added, and any duals give a bound.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.parameters import FirstOrderParameters
from pyomo_drp.engines.proof.master.lp import Entries, joined, least_value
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
    """Yields bounds, and returns a better estimate of the customers' duals."""
    form = master.form
    context = master.context
    params = context.parameters.first_order
    generation = context.parameters.generation
    approximate = FirstOrderMaster(master, estimate)
    progress = _Progress(params)
    bound = -math.inf
    while True:
        with context.timing("master_s"):
            solution = approximate.solve()
        approximate.forget(params.columns_per_site * form.sites)
        duals = solution.duals
        stage = stages_after(form, solution, generation)[1 if progress.looks_wider else 0]
        with context.timing("pricing_s"):
            found = pricer.price(master, duals, stage._replace(forward_beam=0)).schedules
        reduced = np.sort(master.reduced_costs(duals, master.columns(found)))
        value = float(min(max(approximate.cost, duals.value), context.incumbent.cutoff))
        progress.note(value, float(duals.value), float(reduced[: form.net.drones].sum()))

        if progress.is_near:
            context.fractional_plan = solution.schedules, solution.flown
        if progress.is_worth_proving:
            beam = generation.exact_beams[-1 if progress.is_near else 0]
            with context.timing("pricing_s"):
                priced = pricer.price(master, duals, PricingStage(beam, forward_beam=0))
            found = np.r_[found, priced.schedules]
            bound = max(bound, master.lagrangian_bound(duals, priced.least))
        master.add_schedules(found)
        master.add_linking_cuts(solution)
        context.count(rounds=1)
        yield bound
        if progress.is_over(value - bound):
            return duals.rows[form.customers]


class _Progress:
    """Follows the *unproven* value, which would be a bound if heuristic pricing missed nothing.

    Pricing that proves a bound is done only when that value is near the master's, and has risen
    since the last time.
    """

    def __init__(self, params: FirstOrderParameters) -> None:
        self._params = params
        self._best = self._last_proven = -math.inf
        self._idle_rounds = 0
        self._close = 0.0  # A gap of this size counts as closed.
        self.looks_wider = self.is_near = self.is_worth_proving = False

    def note(self, value: float, dual_value: float, reduced_costs: float) -> None:
        """The dual value is -inf while a user's unbounded variable would pay."""
        params = self._params
        unproven = dual_value + reduced_costs
        gap = max(value - unproven, 0)
        self._close = params.final_gap * abs(unproven)
        if unproven > self._best + max(gap, self._close) / params.gap_parts:
            self._idle_rounds = 0
        else:
            self._idle_rounds += 1
        self._best = max(self._best, unproven)

        missed = dual_value - unproven
        self.is_near = missed < params.near_gaps * self._close
        risen = unproven - self._last_proven > max(missed, self._close / 2)
        gives_up = self._idle_rounds == params.patience
        self.is_worth_proving = gives_up or (self.looks_wider and self.is_near and risen)
        if self.is_worth_proving:
            self._last_proven = unproven
        stalls = self._idle_rounds > params.patience / 3
        self.looks_wider |= stalls or gap < params.wider_gaps * self._close

    def is_over(self, proven_gap: float) -> bool:
        idle = self._idle_rounds
        return idle == self._params.patience or (idle > 1 and proven_gap < 2 * self._close)


class FirstOrderMaster:
    """Follows a master that only gains cuts, and that loses schedules only through `forget`."""

    def __init__(self, master: Master, estimate: np.ndarray) -> None:
        self._master = master
        self._params = master.context.parameters.first_order
        self._values = np.r_[np.zeros(len(master.form.cost)), np.ones(len(master.schedules))]
        self._duals = np.zeros(master.rows)
        self._duals[master.form.customers] = estimate
        self._balance = float(np.abs(estimate).mean()) / self._params.dual_damping
        self._reduced = np.zeros(0)
        self._first_schedules = len(master.schedules)
        self.cost = np.inf  # The last solution, which is not quite feasible, costs this.

    def solve(self) -> LpSolution:
        master = self._master
        form = master.form
        first = len(form.cost)
        costs, flying = master.columns(master.schedules)
        matrix = joined(master.variable_entries(), flying.shifted(columns=first))
        columns, rows = self._iterates(matrix, np.r_[form.cost, costs])
        self._iterate(matrix, columns, rows)

        self._values = values = columns["value"].copy()
        self._duals = duals = rows["value"].copy()
        paid = np.bincount(matrix.column, matrix.value * duals[matrix.row], len(columns))
        reduced = columns["cost"] - paid
        self._reduced = reduced[first:]
        self.cost = form.net.offset + columns["cost"] @ values
        dual_value = form.net.offset + least_value(duals, rows["lower"], rows["upper"])
        dual_value += least_value(reduced[:first], master.region.lower, master.region.upper)
        flown = values[first:]
        used = flown > _USED
        return LpSolution(
            Duals(duals, dual_value), values[:first], master.schedules[used], flown[used], 0
        )

    def _iterate(self, matrix: Entries, columns: np.ndarray, rows: np.ndarray) -> None:
        params = self._params
        order = np.argsort(matrix.column, kind="stable")
        start = np.searchsorted(matrix.column[order], np.arange(len(columns) + 1)).astype(np.uint32)
        packed = Columns(start, matrix.row[order].astype(np.uint32), matrix.value[order])
        for _ in range(params.restarts):
            iterate(packed, columns, rows, np.zeros((2, len(rows))), params.steps)
        work = _ENTRY_WORK * params.restarts * params.steps * len(order)
        self._master.context.count(proof_work=work)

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
    for step in range(steps):
        anchoring = 1 / (step + 2)
        for j in range(len(columns)):
            x = columns[j]
            reduced = x.cost
            for entry in range(matrix.start[j], matrix.start[j + 1]):
                reduced -= matrix.value[entry] * duals[matrix.row[entry]]
            x.stepped = min(max(x.value - x.step * reduced, x.lower), x.upper)
            reflected = 2 * x.stepped - x.value
            x.value = (1 - anchoring) * reflected + anchoring * x.anchor
            if reflected != 0:
                for entry in range(matrix.start[j], matrix.start[j + 1]):
                    activity[matrix.row[entry]] += matrix.value[entry] * reflected
        for i in range(len(rows)):
            y = rows[i]
            free = duals[i] - y.step * activity[i]
            y.value = max(free + y.step * y.lower, 0.0) + min(free + y.step * y.upper, 0.0)
            duals[i] = (1 - anchoring) * (2 * y.value - duals[i]) + anchoring * y.anchor
            activity[i] = 0.0
    for j in range(len(columns)):
        columns[j].value = columns[j].stepped
