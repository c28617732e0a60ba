"""Joins the search to the master, for a problem with rows that the search's kernels cannot see."""

import math

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.proof.prover import Prover
from pyomo_drp.engines.proof.restricted_master import solve_restricted_master
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.tables import table_of
from pyomo_drp.engines.search.run import SearchSolution


class Referee:
    """The search's `Judge`. Any number of threads may call it at once."""

    def __init__(self, prover: Prover, context: Context) -> None:
        self._prover, self._form, self._context = prover, prover.form, context

    def network(self, seed: int) -> Network:
        """Where a run should search: with the rows at about the prices that the master pays.

        Those prices put a plan on the edge of a row, so they vary, to reach both sides. Ceilings
        come as deadlines that a better plan would keep.
        """
        form, rng = self._form, np.random.default_rng(seed)
        outcome = self._context.incumbent.outcome
        target = outcome.objective
        if target < math.inf:
            target -= rng.uniform(0, 0.1) ** 2 * 10 * min(target - outcome.bound, abs(target))
        (net,), duals = form.tightened(form.lower, form.upper, target), self._prover.duals
        if duals is None or net is not form.net:
            return net
        return form.priced(net, rng.lognormal(0.1 if outcome.paths else 0.5, 0.4) * duals.rows)

    def judged(self, solution: SearchSolution) -> SearchSolution:
        """The solution at its true cost, or with an excess if it breaks a row."""
        form, context = self._form, self._context
        table = table_of(solution.routes, self._form.width)
        if (
            max(map(len, solution.routes), default=0) < form.width
            and (admitted := form.admits(table)).any()
        ):
            self._prover.suggest(table[admitted])
            work = context.parameters.branching.most_heuristic_work
            if admitted.all() and (
                plan := solve_restricted_master(form, context, table, work, all_flown=True)
            ):
                return SearchSolution(solution.paths, plan.offer(form, context, "route search"))
        return SearchSolution(solution.paths, solution.cost, 1 + solution.excess)
