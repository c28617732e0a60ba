"""Lets the search work on a problem with a user's rows, which its kernels cannot see."""

import math

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.incumbent import Incumbent
from pyomo_drp.engines.proof.prover import Prover
from pyomo_drp.engines.proof.restricted_master import best_partition
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.tables import paths_of, table_of
from pyomo_drp.engines.search.run import SearchSolution


class Referee:
    """Any number of threads may call it at once."""

    def __init__(self, prover: Prover, board: Incumbent, clock: Clock) -> None:
        self._prover, self._form, self._board, self._clock = prover, prover.form, board, clock

    def network(self, seed: int) -> Network:
        """Where a run should search: with the rows at about the prices that the master pays.

        Those prices put a plan on the edge of a row, so they vary, to reach both sides. Ceilings
        come as deadlines that a better plan would keep.
        """
        form, rng, outcome = self._form, np.random.default_rng(seed), self._board.outcome
        target = outcome.objective
        if target < math.inf:
            target -= rng.uniform(0, 0.1) ** 2 * 10 * min(target - outcome.bound, abs(target))
        net, duals = form.tightened(form.lower, form.upper, target), self._prover.duals
        if duals is None or net is not form.net:
            return net
        boost = rng.lognormal(0.1 if outcome.paths else 0.5, 0.4)
        return form.priced(net, boost * duals.rows, 1.0)

    def judged(self, draft: SearchSolution) -> SearchSolution:
        """The draft at its true cost, or with an excess if it breaks a rule. A plan is posted."""
        form, table = self._form, table_of(draft.routes, self._form.width)
        if table.shape[1] > form.width or not (admitted := form.admits(table)).any():
            return SearchSolution(draft.paths, draft.cost, 1 + draft.excess)
        self._prover.suggest(table[admitted])
        found = (
            best_partition(form, table, self._clock.at_least(0.1), whole=True)
            if admitted.all()
            else None
        )
        if found is None:
            return SearchSolution(draft.paths, draft.cost, 1 + draft.excess)
        self._board.offer(paths_of(found.table), found.objective, "route search", found.values)
        return SearchSolution(draft.paths, found.objective)
