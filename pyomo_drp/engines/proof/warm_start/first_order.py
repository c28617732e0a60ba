"""The warm start of a large master, on which the simplex method takes a second a round.

Columns, cuts and a bound are gathered at the rough solutions of a `FirstOrderProgram`.
"""

import math
from collections.abc import Generator

import numpy as np

from pyomo_drp.engines.parameters import FirstOrderParameters
from pyomo_drp.engines.proof.master.first_order import FirstOrderProgram
from pyomo_drp.engines.proof.master.lp import least_value
from pyomo_drp.engines.proof.master.master import Duals, LpSolution, Master
from pyomo_drp.engines.proof.pricing.pricer import Pricer
from pyomo_drp.engines.proof.pricing.stages import PricingStage, stages_after

_USED = 1e-3  # A schedule flown less counts as unused.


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
        self._pace = float(np.abs(estimate).mean()) / self._params.dual_damping
        self._reduced = np.zeros(0)
        self._first_schedules = len(master.schedules)
        self.cost = np.inf  # The last solution, which is not quite feasible, costs this.

    def solve(self) -> LpSolution:
        master = self._master
        form = master.form
        first = len(form.cost)
        program = self._program()
        program.solve(self._params.restarts, self._params.steps)

        rows = program.rows
        self._values = values = program.columns["value"].copy()
        self._duals = duals = rows["value"].copy()
        reduced = program.reduced_costs(duals)
        self._reduced = reduced[first:]
        self.cost = form.net.offset + program.columns["cost"] @ values
        dual_value = form.net.offset + least_value(duals, rows["lower"], rows["upper"])
        dual_value += least_value(reduced[:first], master.region.lower, master.region.upper)
        flown = values[first:]
        used = flown > _USED
        return LpSolution(
            Duals(duals, dual_value), values[:first], master.schedules[used], flown[used], 0
        )

    def _program(self) -> FirstOrderProgram:
        """The master as it now is, at its last values."""
        master = self._master
        region = master.region
        program = FirstOrderProgram(master.context, *master.row_limits(), self._pace)
        program.add_columns(master.form.cost, master.variable_entries(), region.lower, region.upper)
        program.add_columns(*master.columns(master.schedules))
        program.columns["value"][: len(self._values)] = self._values
        program.rows["value"][: len(self._duals)] = self._duals
        return program

    def forget(self, kept: int) -> None:
        """Right after a solve, keep only the schedules in use and so many of the cheapest."""
        if len(self._reduced) > kept:
            first = len(self._master.form.cost)
            dear = self._reduced > np.partition(self._reduced, kept)[kept]
            dropped = dear & (self._values[first:] <= 0)
            dropped[: self._first_schedules] = False  # They are likely to make a plan.
            self._master.drop_schedules(dropped)
            self._values = np.r_[self._values[:first], self._values[first:][~dropped]]
