"""The search for the best plan among listed routes."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.proof.branching import is_plan, strong_branching
from pyomo_drp.engines.proof.column_generation import ColumnGeneration, Solving
from pyomo_drp.engines.proof.master.cuts import CapacityCuts, SubsetRowCuts
from pyomo_drp.engines.proof.master.master import LpSolution, Master
from pyomo_drp.engines.proof.nodes import Frontiers, Node, Visit, Visitor
from pyomo_drp.engines.proof.pricing.pool import Pool
from pyomo_drp.engines.proof.pricing.pricer import ROUNDING

STALL = 0.005  # The share of the gap that a round of cuts must close to earn another.


class PoolSearch:
    """Branch and cut in a master of its own. `offer` gets each plan that beats `cutoff()`."""

    def __init__(
        self,
        master: Master,
        table: np.ndarray,
        clock: Clock,
        cutoff: Callable[[], float],
        offer: Callable[[np.ndarray, np.ndarray], None],
    ) -> None:
        self._form, self._master, self._pool = master.form, master, Pool(master, table)
        self._clock, self._cutoff, self._offer = clock, cutoff, offer
        self._generation = ColumnGeneration(master, self._pool, clock, cutoff)
        self._root = Node(-math.inf, master.region)

    def steps(self, frontiers: Frontiers) -> Iterator[float]:
        """Yields bounds on the plans that fly listed routes only."""
        return frontiers.explore(self._root, self._visit, self._cutoff, self._fork)

    def _fork(self) -> Visitor:
        master = self._master.branch_off(self._root.region, self._cutoff())
        master.add_routes(self._master.table)
        return PoolSearch(master, self._pool.table, self._clock, self._cutoff, self._offer)._visit

    def _visit(self, node: Node) -> Visit:
        self._master.enter(node.region, self._cutoff())
        solution = yield from self._tighten() if node is self._root else self._generation.solve()
        if solution is None:
            return []
        if is_plan(self._form, node.region, solution):
            self._offer(solution.table, solution.variables)
            return []
        halves = strong_branching(self._master, solution, self._cutoff(), self._clock)
        return [Node(node.bound, half) for half in halves]

    def _tighten(self) -> Solving:
        """Add cuts for as long as they close a fair share of the gap."""
        master, last = self._master, -math.inf
        hives, sites = self._form.net.hives, self._form.sites
        while solution := (yield from self._generation.solve()):
            value = solution.duals.value
            self._drop_hopeless_routes(solution)
            cuts = SubsetRowCuts.violated(
                solution.table, solution.flown, hives, sites, 20 + sites // 3, forget=False
            )
            groups = CapacityCuts.violated(
                self._form.net, solution.table, solution.flown, sites // 5
            )
            if not (cuts or groups) or value - last < STALL * min(
                self._cutoff() - value, abs(value)
            ):
                break
            master.add_cuts(cuts)
            master.add_cuts(groups.by_trips(hives))
            last = value
        if solution:
            master.drop_idle_cuts(solution.duals)
            self._pool.refresh(master)
        return solution

    def _drop_hopeless_routes(self, solution: LpSolution) -> None:
        master, duals = self._master, solution.duals
        gap = self._cutoff() - duals.value + ROUNDING
        self._pool.keep(self._pool.reduced_costs(master, duals) < gap)
        master.drop_routes(master.reduced_costs(duals, master.columns(master.table)) >= gap)
