"""The search for the best plan among listed routes."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.proof.branching import best_split, is_plan
from pyomo_drp.engines.proof.generation import ColumnGeneration, Solving
from pyomo_drp.engines.proof.master.cuts import Triples
from pyomo_drp.engines.proof.master.program import Master, Solution
from pyomo_drp.engines.proof.nodes import Node, Visit, best_first
from pyomo_drp.engines.proof.pricing.labeller import ROUNDING, Listed
from pyomo_drp.engines.proof.pricing.pool import Pool

STALL = 0.005  # The share of the gap that a round of cuts must close to earn another.


class ListedSearch:
    """Branch and cut in a master of its own. `offer` gets each plan that beats `cutoff()`."""

    def __init__(
        self,
        parent: Master,
        listed: Listed,
        clock: Clock,
        cutoff: Callable[[], float],
        offer: Callable[[np.ndarray, np.ndarray], None],
    ) -> None:
        self._form, self._cutoff, self._offer = parent.form, cutoff, offer
        self._master = master = Master(parent.form, parent.penalty)
        master.enter(parent.region, cutoff())
        for cuts in parent.cuts:
            master.add_cuts(cuts)
        master.add_routes(listed.table[np.argsort(listed.reduced)[: 5 * parent.form.sites]])
        self._pool = Pool(master, listed.table)
        self._generation = ColumnGeneration(master, self._pool, clock, cutoff)
        self._root = Node(-math.inf, parent.region)

    def steps(self) -> Iterator[float]:
        """Yields bounds on the plans that fly listed routes only."""
        return best_first(self._root, self._visit, self._cutoff)

    def _visit(self, node: Node) -> Visit:
        self._master.enter(node.region, self._cutoff())
        solution = yield from self._tighten() if node is self._root else self._generation.solve()
        if solution is None:
            return []
        if is_plan(self._form, node.region, solution):
            self._offer(solution.table, solution.variables)
            return []
        halves = best_split(self._master, solution, self._cutoff(), self._generation.clock)
        return [Node(node.bound, half) for half in halves]

    def _tighten(self) -> Solving:
        """Add cuts for as long as they close a fair share of the gap."""
        master, last = self._master, -math.inf
        hives, sites = self._form.net.hives, self._form.sites
        while solution := (yield from self._generation.solve()):
            value = solution.duals.value
            self._drop_hopeless_routes(solution)
            cuts = Triples.violated(
                solution.table, solution.flown, hives, sites, 20 + sites // 3, forget=False
            )
            if not len(cuts) or value - last < STALL * min(self._cutoff() - value, abs(value)):
                break
            master.add_cuts(cuts)
            last = value
        if solution:
            master.drop_idle_triples(solution.duals)
            self._pool.refresh(master)
        return solution

    def _drop_hopeless_routes(self, solution: Solution) -> None:
        master, duals = self._master, solution.duals
        gap = self._cutoff() - duals.value + ROUNDING
        self._pool.keep(self._pool.reduced_costs(master, duals) < gap)
        master.drop_routes(master.reduced_costs(duals, master.columns(master.table)) >= gap)
