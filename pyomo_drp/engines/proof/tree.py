"""Branch, cut and price, in the manner of Pessoa, Sadykov, Uchoa and Vanderbeck (2020).

At each node, column generation solves the relaxation. If that is fractional, route enumeration may
settle the node. Otherwise arcs are fixed, cuts are added for as long as they pay, and it branches.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.proof.branching import is_integral, splits_a_great_cost, strong_branching
from pyomo_drp.engines.proof.column_generation import ColumnGeneration, Solving
from pyomo_drp.engines.proof.enumeration import Enumeration
from pyomo_drp.engines.proof.master.cuts import CapacityCuts
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import Duals, LpSolution, Master
from pyomo_drp.engines.proof.master.region import Region
from pyomo_drp.engines.proof.nodes import Frontiers, Node, Visit, Visitor
from pyomo_drp.engines.proof.pricing.enumerator import fixed_arcs
from pyomo_drp.engines.proof.pricing.neighbourhoods import copy_neighbourhoods
from pyomo_drp.engines.proof.pricing.pricer import Pricer
from pyomo_drp.engines.proof.restricted_master import IntegerSolution, solve_restricted_master
from pyomo_drp.engines.proof.separation import grow_neighbourhoods, separate
from pyomo_drp.engines.proof.stabilization import smoothing_for
from pyomo_drp.engines.proof.warm_start.first_order import first_order_start
from pyomo_drp.engines.routing.plans import savings
from pyomo_drp.engines.routing.schedule_arrays import fitted

_OUTLANDISH = 1e6  # A schedule that costs so many penalties would only upset the master.


class Tree:
    """Proves the incumbent optimal, improving it on the way, or that there is no plan."""

    def __init__(
        self,
        form: Formulation,
        context: Context,
        suggested: list[np.ndarray] | None = None,
        frontiers: Frontiers | None = None,
        master: Master | None = None,
    ) -> None:
        """Arrays that others append to `suggested` go into the master as it goes along."""
        self._form = form
        self._context = context
        self._suggested = [] if suggested is None else suggested
        self._frontiers = frontiers or Frontiers()
        self._pricer = Pricer(form, context)
        self._master = master or Master(form, context)
        smoothing = smoothing_for(self._master)
        # A method would tie the tree into a cycle, which holds the labels' memory after the solve.
        self._cutoff = lambda: context.incumbent.cutoff
        self._generation = ColumnGeneration(self._master, self._pricer, self._cutoff, smoothing)
        self._enumeration = Enumeration(self._master, self._pricer, self._frontiers)
        self._branchings = 0
        self.duals: Duals | None = None

    def steps(
        self, plan: np.ndarray, estimate: np.ndarray | None = None, cuts: CapacityCuts | None = None
    ) -> Iterator[float]:
        """Carry out the proof, and often yield a bound on the plans under the cutoff.

        The `plan` gives it columns to start from, and an estimate of the customers' duals if need
        be. The master starts with any `cuts`.
        """
        form = self._form
        master = self._master
        if cuts:
            master.add_cuts(cuts)
        schedules = fitted(plan, form.width)
        schedules = schedules[
            form.admits(schedules) & (form.schedule_costs(schedules) < _OUTLANDISH * master.penalty)
        ]
        self._suggested.append(schedules)
        if estimate is None and len(plan) and (saved := savings(form.subproblems, plan)).any():
            estimate = saved
        # A customer's dual may be as great as the cost of the schedule that serves it.
        dearest = np.abs(form.schedule_costs(schedules)).max(initial=0)
        master.penalty = master.first_penalty = max(master.penalty, dearest)
        master.set_objective()
        self._context.count(nodes=1)
        root = Node(-math.inf, master.region, estimate)
        yield from self._frontiers.explore(root, self._visit, self._cutoff, self._fork)
        yield math.inf

    def _fork(self) -> Visitor:
        """A tree for another thread, with this one's cuts, schedules and ng-neighbourhoods."""
        master = self._master.without_schedules(Region(self._form.lower, self._form.upper))
        tree = Tree(self._form, self._context, [self._master.schedules], self._frontiers, master)
        copy_neighbourhoods(self._pricer.graph, tree._pricer.graph)
        return tree._visit

    def _visit(self, node: Node) -> Visit:
        form = self._form
        master = self._master
        solution = yield from self._relaxation(node)
        if solution is None:
            return []
        if is_integral(master, solution):
            plan = IntegerSolution(solution.schedules, solution.variables)
            plan.offer(form, self._context, "branch-and-price")
            return []
        if self._form.side.rules and not self._context.incumbent.outcome.paths:
            self._search_the_columns()
        if not splits_a_great_cost(master, solution):
            if self._is_far(solution) and grow_neighbourhoods(master, self._pricer.graph, solution):
                return [node]
            if (yield from self._enumeration.raise_bound(node, solution)):
                return [node]
            node = self._with_arcs_fixed(node, solution.duals)
            if again := separate(master, self._pricer.graph, node, solution, self._cutoff()):
                return [again]
        return self._branch(node, solution)

    def _relaxation(self, node: Node) -> Solving:
        """Solve a node's linear relaxation, and tell the search of it."""
        master = self._master
        context = self._context
        while self._suggested:
            master.add_schedules(self._suggested.pop())
        master.enter(node.region, self._cutoff())
        large = self._form.sites > context.parameters.first_order.from_sites
        if large and node.bound == -math.inf and node.estimate is not None:
            node.estimate = yield from first_order_start(master, self._pricer, node.estimate)
        solution = yield from self._generation.solve(node.estimate)
        if solution is not None:
            self.duals = solution.duals
            node.estimate = solution.duals.rows[self._form.customers]
            context.fractional_plan = solution.schedules, solution.flown
        return solution

    def _is_far(self, solution: LpSolution) -> bool:
        value = solution.duals.value
        gap = (self._cutoff() - value) / (abs(value) + 1e-9)
        return self._context.parameters.cuts.early_growth_gap < gap < math.inf

    def _branch(self, node: Node, solution: LpSolution) -> list[Node]:
        self._branchings += 1
        is_power_of_2 = self._branchings.bit_count() == 1
        if self._form.has_side_constraints and is_power_of_2:
            self._search_the_columns()
        self._master.enter(node.region, self._cutoff())
        children = strong_branching(self._master, solution, self._cutoff())
        return [replace(node, region=child, value_before={}) for child in children]

    def _with_arcs_fixed(self, node: Node, duals: Duals) -> Node:
        """Fix arcs by reduced cost, whenever the gap has closed a good deal."""
        gap = self._cutoff() - duals.value
        params = self._context.parameters.enumeration
        if not gap < params.fixing_gap_ratio * node.gap_at_fixing:
            return node
        most_work = params.attempt_share * (params.first_fixing_work + self._context.proof_work)
        fixed = fixed_arcs(self._pricer, self._master, duals, gap, most_work)
        region = node.region if fixed is None else node.region.without(fixed)
        return replace(node, region=region, gap_at_fixing=gap)

    def _search_the_columns(self) -> None:
        """Look for a plan among the master's columns, as the search seldom keeps a user's rows."""
        context = self._context
        params = context.parameters.branching
        has_plan = context.incumbent.outcome.paths is not None
        share = params.heuristic_share if has_plan else params.heuristic_share_without_plan
        work = min(share * (1 + context.proof_work), params.most_heuristic_work)
        if work == 0:
            return
        plan, _ = solve_restricted_master(self._form, context, self._master.schedules, work)
        if plan:
            plan.offer(self._form, context, "route master")
