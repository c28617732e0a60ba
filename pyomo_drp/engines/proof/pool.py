"""Branch and cut over a pool of enumerated schedules, which are priced by inspection.

This follows Contardo and Martinelli (2014). With no labels to slow down, the cuts can be stronger
than those of `separation.py`.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from pyomo_drp.engines.proof.branching import is_integral, strong_branching
from pyomo_drp.engines.proof.column_generation import ColumnGeneration, Solving
from pyomo_drp.engines.proof.master.lp import Entries, joined
from pyomo_drp.engines.proof.master.master import Duals, Master
from pyomo_drp.engines.proof.nodes import Frontiers, Node, Visit, Visitor
from pyomo_drp.engines.proof.pricing.enumerator import ROUNDING
from pyomo_drp.engines.proof.pricing.pricer import REDUCED_COST_TOLERANCE, Priced
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.proof.restricted_master import IntegerSolution
from pyomo_drp.engines.proof.separation import add_strong_cuts
from pyomo_drp.engines.routing.schedule_arrays import bases_of, subproblems_of

_ENTRY_WORK = 1e-8  # Pricing one entry of the pool takes this.


class Pool:
    """All the schedules that one master may draw on."""

    def __init__(self, master: Master, schedules: np.ndarray) -> None:
        self.schedules = schedules
        self.refresh(master)

    def refresh(self, master: Master) -> None:
        """Follow a master whose cuts were renumbered."""
        self._cost, self._matrix = master.columns(self.schedules)
        self._rows_seen = master.rows
        self._banned: np.ndarray | None = None

    def price(self, master: Master, duals: Duals, stage: PricingStage) -> Priced:
        form = master.form
        reduced = self.reduced_costs(master, duals)
        negative = np.flatnonzero(reduced < -REDUCED_COST_TOLERANCE)
        schedules = self.schedules[negative]
        least = np.zeros((len(form.subproblems), form.sites))
        np.minimum.at(least, (subproblems_of(schedules), bases_of(schedules)), reduced[negative])
        least[:, form.customers] = least.min(axis=1, keepdims=True)
        work = _ENTRY_WORK * len(self._matrix.row)
        master.context.count(proof_work=work)
        wanted = master.context.parameters.enumeration.least_columns + form.sites
        best = schedules[np.argsort(reduced[negative])[:wanted]]
        return Priced(best, least, least, complete=True, work=work)

    def reduced_costs(self, master: Master, duals: Duals) -> np.ndarray:
        """They are infinite for the schedules outside the master's region."""
        if master.rows > self._rows_seen:
            self._matrix = joined(self._matrix, master.cut_entries(self.schedules, self._rows_seen))
            self._rows_seen = master.rows
        if master.banned is not self._banned:
            self._banned = master.banned
            self._allowed = master.allows(self.schedules)
        reduced = master.reduced_costs(duals, (self._cost, self._matrix))
        return np.where(self._allowed, reduced, np.inf)

    def keep(self, kept: np.ndarray) -> None:
        """Shrink to the schedules marked in a mask."""
        row, column, value = (part[kept[self._matrix.column]] for part in self._matrix)
        self._matrix = Entries(row, (kept.cumsum() - 1)[column], value)
        self.schedules = self.schedules[kept]
        self._cost = self._cost[kept]
        self._banned = None


class PoolSearch:
    """Finds the best plan under `cutoff()` among some schedules, in a master of its own."""

    def __init__(self, master: Master, schedules: np.ndarray, cutoff: Callable[[], float]) -> None:
        self._master = master
        self._pool = Pool(master, schedules)
        self._cutoff = cutoff
        self._generation = ColumnGeneration(master, self._pool, cutoff)
        self._root = Node(-math.inf, master.region)

    def steps(self, frontiers: Frontiers) -> Iterator[float]:
        """Yields bounds on the plans that fly schedules of the pool only."""
        return frontiers.explore(self._root, self._visit, self._cutoff, self._fork)

    def _fork(self) -> Visitor:
        master = self._master.without_schedules(self._root.region, self._cutoff())
        master.add_schedules(self._master.schedules)
        return PoolSearch(master, self._pool.schedules, self._cutoff)._visit

    def _visit(self, node: Node) -> Visit:
        master = self._master
        master.enter(node.region, self._cutoff())
        solution = yield from self._cut() if node is self._root else self._generation.solve()
        if solution is None:
            return []
        if is_integral(master, solution):
            plan = IntegerSolution(solution.schedules, solution.variables)
            plan.offer(master.form, master.context, "branch-and-price")
            return []
        return [
            Node(node.bound, child) for child in strong_branching(master, solution, self._cutoff())
        ]

    def _cut(self) -> Solving:
        """Add cuts for as long as they close a fair share of the gap, and shrink the pool too."""
        master = self._master
        least_gain = master.context.parameters.cuts.pool_gain
        last_value = -math.inf
        while solution := (yield from self._generation.solve()):
            duals = solution.duals
            gap = self._cutoff() - duals.value
            self._pool.keep(self._pool.reduced_costs(master, duals) < gap + ROUNDING)
            reduced = master.reduced_costs(duals, master.columns(master.schedules))
            master.drop_schedules(reduced >= gap + ROUNDING)
            gains = duals.value - last_value > least_gain * min(gap, abs(duals.value))
            if not (gains and add_strong_cuts(master, solution)):
                master.drop_idle_cuts(duals)
                self._pool.refresh(master)
                break
            last_value = duals.value
        return solution
