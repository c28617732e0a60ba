"""When to enumerate a node's schedules, and up to which gap.

A plan within some gap of a node's bound flies only schedules whose reduced cost is under that gap.
Where those are few enough to enumerate, they settle the node. This is the route enumeration of
Baldacci, Christofides and Mingozzi (2008). `pricing/enumerator.py` makes the schedules, and
`pool.py` searches among them.
"""

import math
from collections.abc import Generator

import numpy as np

from pyomo_drp.engines.proof.branching import branches_above_schedules
from pyomo_drp.engines.proof.master.master import Duals, LpSolution, Master
from pyomo_drp.engines.proof.nodes import Frontiers, Node
from pyomo_drp.engines.proof.pool import PoolSearch
from pyomo_drp.engines.proof.pricing.enumerator import Enumerated, enumerate_schedules
from pyomo_drp.engines.proof.pricing.pricer import Pricer

Enumerating = Generator[float, None, bool]  # It yields bounds, and returns whether it succeeded.


class Enumeration:
    """Works on the region that the master is in, and learns from its failures."""

    def __init__(self, master: Master, pricer: Pricer, frontiers: Frontiers) -> None:
        self._master = master
        self._pricer = pricer
        self._frontiers = frontiers
        self._context = master.context
        self._params = master.context.parameters.enumeration
        self._density = 0.0  # This times a gap to the `growth_power` predicts its schedules.
        self._wasted_work = 0.0

    def raise_bound(self, node: Node, solution: LpSolution) -> Enumerating:
        """Search ever wider gaps, until the node is settled or its bound well above another's.

        A gap short of the cutoff settles the node only if it turns up a better plan, so it is
        allowed fewer schedules. So is a node that branching on its hives would strengthen.
        """
        params = self._params
        incumbent = self._context.incumbent
        value = solution.duals.value
        early = branches_above_schedules(self._master, solution)
        scale = self._scale(value)
        gap = max(params.first_gap * scale, 2 * (node.bound - value))
        while node.bound < min(incumbent.cutoff, node.next_bound + params.most_lead * scale):
            last = incumbent.cutoff - value < 2 * gap or gap > 2 * scale
            most = int(params.schedules_per_work * (1 + self._context.proof_work))
            most = min(params.most_schedules, most)
            if incumbent.outcome.paths and (early or not last):
                most = int(most * params.tentative_share)
            limit = incumbent.cutoff if last else value + gap
            if not (yield from self._search_under(limit, solution.duals, most)):
                return False
            gap *= 2
        return True

    def _scale(self, value: float) -> float:
        """What gaps are shares of. Fixed costs widen no reduced cost, so they are left out."""
        outcome = self._context.incumbent.outcome
        scale = abs(value)
        if outcome.paths and outcome.fixed_costs:
            scale = min(scale, abs(outcome.objective - outcome.fixed_costs))
        return max(scale, 1e-3)

    def _search_under(self, limit: float, duals: Duals, most: int) -> Enumerating:
        """Find the region's best plan under a limit, if so many schedules are enough for that."""
        found = self._enumerate(limit - duals.value, duals, most)
        if found is None:
            return False

        def cutoff() -> float:
            return min(limit, self._context.incumbent.cutoff)

        self._context.at_root = False
        master = self._master.without_schedules(self._master.region, cutoff())
        first = np.argsort(found.reduced)[: self._params.first_columns_per_site * master.form.sites]
        master.add_schedules(found.schedules[first])
        for bound in PoolSearch(master, found.schedules, cutoff).steps(self._frontiers):
            yield min(bound, limit)
        yield limit
        return True

    def _enumerate(self, gap: float, duals: Duals, most: int) -> Enumerated | None:
        """It is not even tried where earlier attempts suggest that it would fail."""
        master = self._master
        params = self._params
        work = 1 + self._context.proof_work
        if not most or self._wasted_work > params.wasted_share * work:
            return None
        if gap < math.inf and self._density * gap**params.growth_power > most:
            self._density *= params.density_decay
            return None
        work_before = self._pricer.labeller.work
        every_order = master.form.order_matters(master.region.lower, master.region.upper)
        found = enumerate_schedules(
            self._pricer, master, duals, gap, most, every_order, params.attempt_share * work
        )
        if 0 < gap < math.inf:
            count = params.found_per_schedule * most if found is None else len(found.schedules)
            self._density = count / gap**params.growth_power
        if found is None:
            self._wasted_work += self._pricer.labeller.work - work_before
        return found
