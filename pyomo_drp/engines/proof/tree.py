"""Branch, cut and price.

A node whose relaxation is fractional is settled by listing its routes if they are few. Otherwise
it is tightened, by longer memories or by cuts, for as long as that pays; and then it is split.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.incumbent import Incumbent
from pyomo_drp.engines.proof.branching import is_plan, strong_branching
from pyomo_drp.engines.proof.column_generation import LARGE, ColumnGeneration
from pyomo_drp.engines.proof.enumeration import Enumeration
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import Duals, Master
from pyomo_drp.engines.proof.master.region import Region
from pyomo_drp.engines.proof.nodes import Frontiers, Node, Visit, Visitor
from pyomo_drp.engines.proof.pricing.graph import copy_memories
from pyomo_drp.engines.proof.pricing.pricer import Pricer
from pyomo_drp.engines.proof.restricted_master import Partition, best_partition, partition_of
from pyomo_drp.engines.proof.separation import tightened
from pyomo_drp.engines.proof.stabilization import smoothing_for
from pyomo_drp.engines.proof.warm_start.approach import approach
from pyomo_drp.engines.routing.network import Path
from pyomo_drp.engines.routing.tables import paths_of, route_figures, savings, table_of

LABELS_A_SECOND = 15_000  # For pruning, which may fail, so it gets more as time goes by.
WORTH_PRUNING = 0.7  # Of the gap when arcs were last pruned.


class Tree:
    """Proves the scoreboard's plan optimal, improving it on the way, or that there is none."""

    def __init__(
        self,
        form: Formulation,
        board: Incumbent,
        clock: Clock,
        suggested: list[np.ndarray] | None = None,
        frontiers: Frontiers | None = None,
        master: Master | None = None,
    ) -> None:
        """Tables that others append to `suggested` go into the master as it goes along."""
        self._form, self._board, self._clock = form, board, clock
        self._suggested = [] if suggested is None else suggested
        self._frontiers = frontiers or Frontiers()
        self._labeller, self._master = Pricer(form, clock), master or Master(form)
        self._generation = ColumnGeneration(
            self._master, self._labeller, clock, lambda: board.cutoff, smoothing_for(form.net)
        )
        self._listings = Enumeration(
            self._master, self._labeller, board, clock, self._offer, self._frontiers
        )
        self._nodes = 0
        self.duals: Duals | None = None

    def steps(self, plan: Sequence[Path], guess: np.ndarray | None = None) -> Iterator[float]:
        """Carry out the proof. Yields bounds on the plans that beat the scoreboard's, often.

        `plan` gives it routes to start from, and the customers' duals if there is no `guess`.
        """
        form, board = self._form, self._board
        table = table_of((path for path in plan if len(path) <= form.width), form.width)
        sane = route_figures(form.net, table)["cost"] < 1e6 * self._master.penalty
        self._suggested.append(table[form.admits(table) & sane])
        if guess is None and plan and (saved := savings(form.net, plan)).any():
            guess = saved
        root = Node(-math.inf, self._master.region, guess)
        yield from self._frontiers.explore(root, self._visit, lambda: board.cutoff, self._fork)
        yield math.inf

    def _fork(self) -> Visitor:
        """A tree for another thread, which starts from this one's cuts, routes and memories."""
        master = self._master.branch_off(Region(self._form.lower, self._form.upper))
        tree = Tree(
            self._form, self._board, self._clock, [self._master.table], self._frontiers, master
        )
        copy_memories(self._labeller.graph, tree._labeller.graph)
        return tree._visit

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
        if tighter := tightened(master, self._labeller.graph, node, solution, self._board.cutoff):
            return [tighter]
        self._nodes += 1
        if form.extended and self._nodes.bit_count() == 1:  # The search seldom meets every row.
            share = 0.1 if self._board.outcome.paths else 0.5
            clock = Clock(min(share * (1 + self._clock.elapsed_s), self._clock.left_s))
            self._post(best_partition(form, master.table, clock), "route master")
        master.enter(node.region, self._board.cutoff)
        halves = strong_branching(master, solution, self._board.cutoff, self._clock)
        return [replace(node, region=half, cut_at={}) for half in halves]

    def _without_useless_arcs(self, node: Node, duals: Duals) -> Node:
        """Ban the arcs of no plan under the cutoff, whenever the gap has closed a good deal."""
        gap = self._board.cutoff - duals.value
        if not gap < WORTH_PRUNING * node.pruned_at:
            return node
        most_labels = int(LABELS_A_SECOND * (3 + self._clock.elapsed_s))
        useless = self._labeller.fixed_arcs(self._master, duals, gap, most_labels)
        region = node.region if useless is None else replace(node.region, useless=useless)
        return replace(node, region=region, pruned_at=gap)

    def _offer(self, table: np.ndarray, variables: np.ndarray) -> None:
        self._post(partition_of(self._form, table, variables), "branch-and-price")

    def _post(self, found: Partition | None, found_by: str) -> None:
        if found is not None:
            self._board.offer(paths_of(found.table), found.objective, found_by, found.values)
