"""Branch, cut and price.

A node's relaxation gives a bound and reduced costs. A plan within `reach` of that bound flies only
routes whose reduced cost is under `reach`; where those are few enough to list, they settle the
node. Otherwise it is split, on a hive if one is undecided.
"""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.network import Path
from pyomo_drp.engines.proof.branching import best_split, is_plan, undecided_above_routes
from pyomo_drp.engines.proof.generation import ColumnGeneration
from pyomo_drp.engines.proof.listed import ListedSearch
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

MOST_LISTED = 100_000
MOST_FOR_SUBSETS = 16  # Customers.
LARGE = 250  # Sites, from which the root starts with rough solutions.
LOOP_SHARE = 0.05  # Of the fleet.
FIRST_REACH = 0.01  # As a share of the bound.
BEHIND = 0.03  # Likewise.
LISTED_A_SECOND = 10_000  # A listing that fails is wasted, so they grow with the time spent.
WASTED_SHARE = 0.15  # Of the time, on such listings.
GROWTH = 3  # The routes within a reach grow about as this power of it.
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
        self._crowding = 0.0  # The routes of the last listing, over its reach to the GROWTH.
        self._wasted_s = 0.0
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
        if self._suggested:
            master.add_routes(
                np.concatenate([self._suggested.pop() for _ in range(len(self._suggested))])
            )
        master.enter(node.region, self._board.cutoff)
        if node.bound == -math.inf and (yield from self._settle_one_route()):
            return []
        if (
            node.bound == -math.inf
            and node.guess is not None
            and form.sites > LARGE
            and not form.extended
        ):
            node.guess = yield from self._generation.approach(node.guess)
        solution = yield from self._generation.solve(node.guess)
        if solution is None:
            return []
        self.duals = solution.duals
        if is_plan(form, node.region, solution):
            self._offer(solution.table, solution.variables)
            return []
        node.guess = solution.duals.rows[form.customers]
        if (yield from self._raise_by_listing(node, solution)):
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

    def _settle_one_route(self) -> Generator[float, None, bool]:
        """List a lone drone's routes outright, which is dynamic programming over subsets.

        With few customers that beats pricing, whose bounds are blind to the battery.
        """
        form, net = self._form, self._form.net
        small = net.drones == net.max_trips == 1 and len(net.customers) <= MOST_FOR_SUBSETS
        if not small or form.extended or net.battery_wh == math.inf or form.cost.min() < 0:
            return False
        free = Duals(np.zeros(self._master.rows), value=net.offset, weight=1.0)
        return (yield from self._search_under(self._board.cutoff, free, MOST_LISTED))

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
        if value - node.cut_at < WORTH_CUTTING * gap or undecided_above_routes(
            form, node.region, solution
        ):
            return False
        room = min(MOST_CUTS - self._master.drop_idle_triples(solution.duals), 10 + form.sites // 3)
        cuts = Triples.violated(
            solution.table, solution.flown, form.net.hives, form.sites, room, forget=True
        )
        if len(cuts):
            self._master.add_cuts(cuts)
        return len(cuts) > 0

    def _raise_by_listing(self, node: Node, solution: Solution) -> Generator[float, None, bool]:
        """List and search ever wider sets of routes, until the node is settled or well behind
        another. False if they become too many first.

        A reach short of the gap settles the node only if it turns up a better plan, so it is
        allowed fewer routes. So is a node that a split on its hives would strengthen.
        """
        value, board = solution.duals.value, self._board
        scale, early = (
            max(abs(value), 1e-3),
            undecided_above_routes(self._form, node.region, solution),
        )
        reach = max(FIRST_REACH * scale, 2 * (node.bound - value))
        while node.bound < min(board.cutoff, node.next_bound + BEHIND * scale):
            last = board.cutoff - value < 2 * reach or reach > 2 * scale
            limit = board.cutoff if last else value + reach
            most = min(MOST_LISTED, int(LISTED_A_SECOND * (1 + self._clock.elapsed_s)))
            most = most if (last and not early) or not board.outcome.paths else most // 4
            if not (yield from self._search_under(limit, solution.duals, most)):
                return False
            reach *= 2
        return True

    def _search_under(self, limit: float, duals: Duals, most: int) -> Generator[float, None, bool]:
        """Find the node's best plan under a limit, if so many routes are enough for that."""
        form, reach = self._form, limit - duals.value
        if reach < math.inf and self._crowding * reach**GROWTH > most:
            self._crowding *= 0.85  # Deeper nodes have fewer routes, so try again in time.
            return False
        began_s = self._clock.elapsed_s
        if self._wasted_s > WASTED_SHARE * (1 + began_s):
            return False
        listed = self._labeller.list_routes(
            self._master, duals, reach, most, every_order=form.order_matters
        )
        if 0 < reach < math.inf:
            self._crowding = (3 * most if listed is None else len(listed.table)) / reach**GROWTH
        if listed is None:
            self._wasted_s += self._clock.elapsed_s - began_s
            return False

        def cutoff() -> float:
            return min(limit, self._board.cutoff)

        for bound in ListedSearch(self._master, listed, self._clock, cutoff, self._offer).steps():
            yield min(bound, limit)
        yield limit
        return True

    def _offer(self, table: np.ndarray, variables: np.ndarray) -> None:
        self._post(partition_of(self._form, table, variables), "branch-and-price")

    def _post(self, found: Partition | None, found_by: str) -> None:
        if found is not None:
            self._board.offer(paths_of(found.table), found.objective, found_by, found.values)
