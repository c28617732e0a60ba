"""Joins the search to a user's rows: it sets each run's limits and prices, and judges its plans."""

import math
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.fix_and_solve import FixAndSolve
from pyomo_drp.engines.proof.prover import Prover
from pyomo_drp.engines.proof.restricted_master import IntegerSolution
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import fitted
from pyomo_drp.engines.search.kernels.rows import Rows
from pyomo_drp.engines.search.run import SearchSolution, solution_of_paths
from pyomo_drp.engines.search.soft_rows import SoftRows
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
        self._pinned: np.ndarray | None = None
        self._failing = 0.0  # This share of the latest runs broke a row.

    def conditions(self, seed: int) -> tuple[Networks, Rows]:
        """The networks and the rows of a run. Ceilings come as deadlines that a better plan keeps.

        Prices put a plan on the edge of a row, so they vary, to reach both sides.
        """
        form = self._form
        params = self._params
        rng = np.random.default_rng(seed)
        outcome = self._context.incumbent.outcome
        fix_and_solve = self._fix_and_solve
        nets = form.subproblems
        prices = self._pressure * rng.lognormal(*params.pressure_noise)
        if (duals := self._prover.duals) and rng.random() < params.dual_share:
            noise = rng.lognormal(params.dual_bias[outcome.paths is None], params.dual_spread)
            prices[: len(form.user_rows)] = -noise * form.row_duals(duals.rows)
        pinned = self._pinned if outcome.values is None else outcome.values
        if pinned is not None and rng.random() < params.pinned_share * self._failing:
            limits = fix_and_solve.limits(pinned, pinned)
            refunds = prices
        else:
            target = outcome.objective
            if target < math.inf:
                target -= rng.uniform(0, 0.1) ** 2 * 10 * min(target - outcome.bound, abs(target))
            nets = form.tightened(form.lower, form.upper, target)
            limits = fix_and_solve.limits(form.lower, form.upper)
            refunds = prices * ~fix_and_solve.open_rows
            if nets is not form.subproblems:  # Deadlines alone would not say which way is down.
                prices = refunds.copy()
                prices[: len(form.user_rows)] += form.ceilings.even_prices
        rows = self._rows.within(*limits, refunds)
        return charged_for_rows(nets, self._rows.side, prices), rows

    def learn(self, rows: Rows) -> None:
        """The mean slope of a row's penalty over a run estimates what the row is worth.

        Penalties grow with the prices, so under a row that no plan keeps each would raise the other
        without end. That is why the estimate is capped.
        """
        pressure = rows.rows["pressure"].clip(-self._most_price, self._most_price)
        self._pressure += self._params.learning_rate * (pressure - self._pressure)

    def judged(self, solution: SearchSolution) -> SearchSolution:
        """The solution at its true cost, or with an excess if it breaks a limit or a row."""
        form = self._form
        context = self._context
        schedules = fitted(solution.schedules, form.width)
        admitted = form.admits(schedules)
        self._prover.suggest(schedules[admitted])
        if (
            admitted.sum() < len(solution.schedules)
            or solution_of_paths(form.subproblems, solution.paths).excess
        ):
            return replace(solution, excess=1 + solution.excess)
        values, breach = self._fix_and_solve.best(schedules)
        self._failing += self._params.learning_rate * ((breach > 0) - self._failing)
        if not breach:
            cost = IntegerSolution(schedules, values).offer(form, context, "route search")
            return replace(solution, cost=cost, excess=0.0)
        self._pinned = values
        return replace(solution, excess=breach / (1 + breach))
