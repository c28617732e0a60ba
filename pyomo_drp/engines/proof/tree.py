"""Branch, cut and price.

A node whose relaxation is fractional is settled by listing its routes if they are few. Otherwise
it is tightened, by longer memories or by cuts, for as long as that pays; and then it is split.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.network import Path
from pyomo_drp.engines.proof.approach import approach
from pyomo_drp.engines.proof.branching import best_split, is_plan, undecided_above_routes
from pyomo_drp.engines.proof.generation import ColumnGeneration
from pyomo_drp.engines.proof.listings import Listings
from pyomo_drp.engines.proof.master.cuts import Triples
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.program import Duals, Master, Solution
from pyomo_drp.engines.proof.nodes import Node, Visit, best_first
from pyomo_drp.engines.proof.partition import Partition, best_partition, partition_of
from pyomo_drp.engines.proof.pricing.arrays import MOST_CUTS
from pyomo_drp.engines.proof.pricing.graph import forbid_revisits
from pyomo_drp.engines.proof.pricing.labeller import Labeller
from pyomo_drp.engines.scoreboard import Scoreboard
from pyomo_drp.engines.tables import days_flown, paths_of, revisit, savings, table_of

LARGE = 250  # Sites, from which the root starts with rough solutions.
LOOP_SHARE = 0.05  # Of the fleet.
WORTH_CUTTING = 0.05  # The share of the gap that a round of cuts must close to earn another.
WORTH_PRUNING = 0.7  # Of the gap when arcs were last pruned.


class Tree:
    """Proves the scoreboard's plan optimal, improving it on the way, or that there is none."""

    def __init__(
        self,
        form: Formulation,
        board: Scoreboard,
        clock: Clock,
        suggested: list[np.ndarray] | None = None,
    ) -> None:
        """Tables that others append to `suggested` go into the master as it goes along."""
        self._form, self._board, self._clock = form, board, clock
        self._suggested = [] if suggested is None else suggested
        self._labeller = Labeller(form, clock)
        self._master = Master(form)
        self._generation = ColumnGeneration(
            self._master, self._labeller, clock, lambda: board.cutoff
        )
        self._listings = Listings(self._master, self._labeller, board, clock, self._offer)
        self._nodes = 0
        self.duals: Duals | None = None

    def steps(self, plan: Sequence[Path]) -> Iterator[None]:
        """Carry out the proof, pausing often. `plan` gives it routes and duals to start from."""
        form, board = self._form, self._board
        table = table_of((path for path in plan if len(path) <= form.width), form.width)
        sane = days_flown(form.net, table)["cost"] < 1e6 * self._master.penalty
        self._suggested.append(table[form.admits(table) & sane])
        guess = savings(form.net, plan) if plan else np.zeros(0)
        root = Node(-math.inf, self._master.region, guess if guess.any() else None)
        for bound in best_first(root, self._visit, lambda: board.cutoff):
            board.raise_bound(bound)
            yield
        board.raise_bound(math.inf)

    def _visit(self, node: Node) -> Visit:
        form, master = self._form, self._master
        while self._suggested:
            master.add_routes(self._suggested.pop())
        master.enter(node.region, self._board.cutoff)
        if node.bound == -math.inf:
            if (yield from self._listings.settle_one_route()):
                return []
            if node.guess is not None and form.sites > LARGE and not form.extended:
                node.guess = yield from approach(
                    master, self._labeller, node.guess, self._board.cutoff
                )
        solution = yield from self._generation.solve(node.guess)
        if solution is None:
            return []
        self.duals = solution.duals
        if is_plan(form, node.region, solution):
            self._offer(solution.table, solution.variables)
            return []
        node.guess = solution.duals.rows[form.customers]
        if (yield from self._listings.raise_bound(node, solution)):
            return [node]
        node = self._without_useless_arcs(node, solution.duals)
        if self._forbid_revisits(solution):
            return [node]
        if self._cut(node, solution):
            return [replace(node, guess=None, cut_at=solution.duals.value)]
        self._nodes += 1
        if form.extended and self._nodes.bit_count() == 1:  # The search seldom meets every row.
            share = 0.1 if self._board.outcome.paths else 0.5
            clock = Clock(min(share * (1 + self._clock.elapsed_s), self._clock.left_s))
            self._post(best_partition(form, master.table, clock), "route master")
        master.enter(node.region, self._board.cutoff)
        halves = best_split(master, solution, self._board.cutoff, self._clock)
        return [replace(node, region=half, cut_at=-math.inf) for half in halves]

    def _without_useless_arcs(self, node: Node, duals: Duals) -> Node:
        """Ban the arcs of no plan under the cutoff, whenever the gap has closed a good deal."""
        gap = self._board.cutoff - duals.value
        if not gap < WORTH_PRUNING * node.pruned_at:
            return node
        useless = self._labeller.useless_arcs(self._master, duals, gap)
        region = node.region if useless is None else replace(node.region, useless=useless)
        return replace(node, region=region, pruned_at=gap)

    def _forbid_revisits(self, solution: Solution) -> bool:
        """Tighten pricing, if routes with loops are a real part of the solution."""
        hives = self._form.net.hives
        looping = revisit(solution.table, hives)
        if solution.flown[looping].sum() < LOOP_SHARE * solution.flown.sum():
            return False
        if added := forbid_revisits(self._labeller.graph, solution.table[looping], hives):
            self._master.drop_routes(revisit(self._master.table, hives))
        return added

    def _cut(self, node: Node, solution: Solution) -> bool:
        """Add a round of cuts, if the last one paid and routes are what is undecided."""
        form, value = self._form, solution.duals.value
        gap = min(self._board.cutoff - value, 0.05 * abs(value))
        stalled = value - node.cut_at < WORTH_CUTTING * gap
        if stalled or undecided_above_routes(form, node.region, solution):
            return False
        room = min(MOST_CUTS - self._master.drop_idle_triples(solution.duals), 10 + form.sites // 3)
        cuts = Triples.violated(
            solution.table, solution.flown, form.net.hives, form.sites, room, forget=True
        )
        if len(cuts):
            self._master.add_cuts(cuts)
        return len(cuts) > 0

    def _offer(self, table: np.ndarray, variables: np.ndarray) -> None:
        self._post(partition_of(self._form, table, variables), "branch-and-price")

    def _post(self, found: Partition | None, found_by: str) -> None:
        if found is not None:
            self._board.offer(paths_of(found.table), found.objective, found_by, found.values)
