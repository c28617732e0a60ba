"""Joins the search to side constraints: it sets each run's limits and prices, and judges plans."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.fix_and_solve import FixAndSolve
from pyomo_drp.engines.outcome import Outcome
from pyomo_drp.engines.proof.prover import Prover
from pyomo_drp.engines.proof.restricted_master import IntegerSolution
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import (
    by_subproblem,
    fitted,
    keep_limits,
    subproblems_of,
)
from pyomo_drp.engines.rules.verdicts import judge_for
from pyomo_drp.engines.search.kernels.rows import Rows
from pyomo_drp.engines.search.run import SearchSolution, solution_of_paths
from pyomo_drp.engines.search.soft_rows import SoftRows
from pyomo_drp.engines.search.surrogate import SurrogateBatteries
from pyomo_drp.engines.side_constraints.constraints import charged_for_rows


class SideConstraintHandler:
    """The search's `Handler`. Any number of threads may call it at once.

    The search does not choose the user's own variables. In a *loose* run they may be anything
    within their bounds, and the master's prices stand for what they cost. In a *pinned* run they
    have the best plan's values, or else the last one's, and any plan that keeps the rows is valid.
    """

    def __init__(self, prover: Prover, context: Context, leg_s: float, leg_cost: float) -> None:
        """A usual leg takes `leg_s` and costs `leg_cost`, before any row is priced."""
        self._prover = prover
        self._form = prover.form
        self._context = context
        self._params = context.parameters.rows
        form = prover.form
        self._rows = SoftRows(form.subproblems, form.side, leg_s)
        self._fix_and_solve = FixAndSolve(form, self._rows.side, self._rows.steps, context)
        self._pressure = np.zeros(len(self._rows.steps))
        self._most_price = self._params.most_price * leg_cost / self._rows.steps
        self._surrogates = SurrogateBatteries(form.subproblems) if form.side.rules else None
        self._refused = 0.0  # This share of the latest plans had a trip that the rules refuse.
        self._pinned: np.ndarray | None = None
        self._failing = 0.0  # This share of the latest runs broke a row.

    @contextmanager
    def conditions(self, seed: int) -> Iterator[tuple[Networks, Rows]]:
        """The networks and the rows of a run, which is made within the block."""
        nets, rows = self._conditions(seed)
        with judge_for(self._form.side.rules, self._form.net) as judge:
            yield nets, rows._replace(judge=judge)
        self._learn(rows)

    def _conditions(self, seed: int) -> tuple[Networks, Rows]:
        """Ceilings come as deadlines for a better plan."""
        form = self._form
        rng = np.random.default_rng(seed)
        outcome = self._context.incumbent.outcome
        nets = form.subproblems
        prices = refunds = self._prices(outcome, rng)
        pinned = self._pinned if outcome.values is None else outcome.values
        if pinned is not None and rng.random() < self._params.pinned_share * self._failing:
            limits = self._fix_and_solve.limits(pinned, pinned)
        else:
            nets = form.tightened(form.lower, form.upper, self._target(outcome, rng))
            limits = self._fix_and_solve.limits(form.lower, form.upper)
            refunds = prices * ~self._fix_and_solve.open_rows
            if nets is not form.subproblems:  # Deadlines alone would not say which way is down.
                prices = refunds.copy()
                prices[: len(form.user_rows)] += form.ceilings.even_prices
        if self._surrogates and rng.random() < self._params.surrogate_share * self._refused:
            nets = self._surrogates.fitted_to(nets, rng)
        nets = charged_for_rows(nets, self._rows.side, prices)
        return nets, self._rows.within(*limits, refunds, nets[0])

    def _prices(self, outcome: Outcome, rng: np.random.Generator) -> np.ndarray:
        """[row]: prices put a plan on the edge of a row, so they vary, to reach both sides."""
        params = self._params
        prices = self._pressure * rng.lognormal(*params.pressure_noise)
        duals = self._prover.duals
        if duals and rng.random() < params.dual_share:
            bias = params.dual_bias if outcome.paths is not None else params.dual_bias_without_plan
            noise = rng.lognormal(bias, params.dual_spread)
            prices[: len(self._form.user_rows)] = -noise * self._form.row_duals(duals.rows)
        return prices

    def _target(self, outcome: Outcome, rng: np.random.Generator) -> float:
        """A cost for the run to get under, which is most often just below the best plan's."""
        if outcome.objective == math.inf:
            return math.inf
        gap = min(outcome.objective - outcome.bound, abs(outcome.objective))
        most = self._params.most_ambition
        return outcome.objective - rng.uniform(0, most) ** 2 * (1 / most) * gap

    def _learn(self, rows: Rows) -> None:
        """The mean slope of a row's penalty over a run estimates what the row is worth.

        Penalties grow with the prices, so under a row that no plan keeps each would raise the other
        without end. That is why the estimate is capped.
        """
        pressure = rows.rows["pressure"].clip(-self._most_price, self._most_price)
        self._pressure += self._params.learning_rate * (pressure - self._pressure)

    def _learn_refusals(self, plan: np.ndarray, admitted: np.ndarray) -> None:
        rules = self._form.side.rules
        assert rules and self._surrogates
        within_limits = by_subproblem(keep_limits, self._form.subproblems, plan)
        self._surrogates.learn(plan[within_limits], admitted[within_limits])
        allowed = plan[admitted]
        for subproblem, net in enumerate(self._form.subproblems):
            rules.test_monotony(net, subproblem, allowed[subproblems_of(allowed) == subproblem])
        is_refused = not admitted[within_limits].all()
        self._refused = 1.0 if is_refused else (1 - self._params.surrogate_decay) * self._refused

    def judged(self, solution: SearchSolution) -> SearchSolution:
        """The solution at its true cost, or with an excess if it breaks a limit or a row."""
        form = self._form
        plan = fitted(solution.schedules, form.width)
        admitted = form.admits(plan)
        self._prover.suggest(plan[admitted])
        if self._surrogates:
            self._learn_refusals(plan, admitted)
        refused = len(solution.schedules) - int(admitted.sum())
        if refused or solution_of_paths(form.subproblems, solution.paths).excess:
            return replace(solution, excess=max(refused, 1) + solution.excess)
        values, breach = self._fix_and_solve.best(plan)
        self._failing += self._params.learning_rate * (float(breach > 0) - self._failing)
        if breach:
            self._pinned = values
            return replace(solution, excess=breach / (1 + breach))
        cost = IntegerSolution(plan, values).offer(form, self._context, "route search")
        return replace(solution, cost=cost, excess=0.0)
