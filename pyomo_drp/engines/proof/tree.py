"""Branch, cut and price.

A node's relaxation gives a bound and reduced costs. A plan within `reach` of that bound flies only
routes whose reduced cost is under `reach`; where those are few enough to list, they settle the
node. Otherwise it is split, on a hive if one is undecided.
"""

import math
from collections.abc import Generator, Iterator, Sequence

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.network import Path
from pyomo_drp.engines.proof.branching import split
from pyomo_drp.engines.proof.generation import ColumnGeneration
from pyomo_drp.engines.proof.listed import ListedSearch
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.program import Duals, Master, Solution
from pyomo_drp.engines.proof.nodes import Node, Visit, best_first
from pyomo_drp.engines.proof.partition import best_partition
from pyomo_drp.engines.proof.pricing.graph import forbid_revisits
from pyomo_drp.engines.proof.pricing.labeller import Labeller
from pyomo_drp.engines.scoreboard import Scoreboard
from pyomo_drp.engines.tables import detours_s, keep_limits, paths_of, revisit, table_of

MOST_LISTED = 100_000
MOST_FOR_SUBSETS = 16  # Customers.
LOOP_SHARE = 0.05  # Of the fleet.
FIRST_REACH = 0.01  # As a share of the bound.


class Tree:
    """Proves the scoreboard's plan optimal, improving it on the way, or that there is none."""

    def __init__(self, form: Formulation, board: Scoreboard, clock: Clock) -> None:
        self._form, self._board, self._clock = form, board, clock
        self._labeller = Labeller(form, clock)
        self._master = Master(form)
        self._generation = ColumnGeneration(
            self._master, self._labeller, clock, lambda: board.cutoff
        )
        self._too_far = math.inf  # A reach at which listing has lately failed.
        self._nodes = 0

    def steps(self, plans: Sequence[Sequence[Path]]) -> Iterator[None]:
        """Carry out the proof, pausing often. `plans` give it routes to start from."""
        form, board = self._form, self._board
        paths = [path for plan in plans for path in plan if len(path) <= form.most_stops + 2]
        table = table_of(paths, form.most_stops)
        usable = keep_limits(form.net, table) & self._master.allows(table) & form.admits(table)
        self._master.add_routes(table[usable])
        if form.extended:
            self._try_routes("route search")
        guess = form.extension.latency_weight * detours_s(form.net, plans[-1] if plans else [])
        root = Node(-math.inf, self._master.region, guess if guess.any() else None)
        for bound in best_first(root, self._visit, lambda: board.cutoff):
            board.raise_bound(bound)
            yield
        board.raise_bound(math.inf)

    def _visit(self, node: Node) -> Visit:
        form, master = self._form, self._master
        master.enter(node.region)
        if node.bound == -math.inf and (yield from self._settle_one_route()):
            return []
        solution = yield from self._generation.solve(node.guess)
        if solution is None:
            return []
        regions = split(form, node.region, solution)
        if not regions:
            self._offer(solution.table, solution.variables)
        elif not (yield from self._settle_by_listing(node, solution)):
            guess = solution.duals.rows[form.customers]
            if self._forbid_revisits(solution):
                return [Node(node.bound, node.region, guess)]
            self._nodes += 1
            if form.extended and self._nodes.bit_count() == 1:  # No search supplies such plans.
                self._try_routes("route master")
            return [Node(node.bound, region, guess) for region in regions]
        return []

    def _settle_one_route(self) -> Generator[float, None, bool]:
        """List a lone drone's routes outright, which is dynamic programming over subsets.

        With few customers that beats pricing, whose bounds are blind to the battery.
        """
        form = self._form
        small = form.net.drones == 1 and form.fewest_stops <= MOST_FOR_SUBSETS
        if not small or form.extended or form.net.battery_wh == math.inf:
            return False
        free = Duals(np.zeros(self._master.rows), value=0.0, weight=1.0)
        return (yield from self._search_under(self._board.cutoff, free))

    def _forbid_revisits(self, solution: Solution) -> bool:
        """Tighten pricing, if routes with loops are a real part of the solution."""
        looping = revisit(solution.table)
        if solution.flown[looping].sum() < LOOP_SHARE * self._form.net.drones:
            return False
        self._master.drop_routes(revisit(self._master.table))
        return forbid_revisits(self._labeller.graph, solution.table[looping])

    def _settle_by_listing(self, node: Node, solution: Solution) -> Generator[float, None, bool]:
        """List and search ever wider sets of routes; False once they become too many."""
        value, board = solution.duals.value, self._board
        scale = max(abs(value), 1e-3)
        reach = max(FIRST_REACH * scale, 2 * (node.bound - value))
        while node.bound < board.cutoff:
            last = board.cutoff - value < 2 * reach or reach > 2 * scale
            limit = board.cutoff if last else value + reach
            if not (yield from self._search_under(limit, solution.duals)):
                return False
            reach *= 2
        return True

    def _search_under(self, limit: float, duals: Duals) -> Generator[float, None, bool]:
        """Find the node's best plan under a limit, if the routes for that can be listed."""
        form, reach = self._form, limit - duals.value
        if reach > self._too_far:
            self._too_far *= 1.05
            return False
        listed = self._labeller.list_routes(
            self._master, duals, reach, MOST_LISTED, every_order=form.order_matters
        )
        if listed is None:
            self._too_far = min(self._too_far, 0.8 * reach)
            return False

        def cutoff() -> float:
            return min(limit, self._board.cutoff)

        for bound in ListedSearch(self._master, listed, self._clock, cutoff, self._offer).steps():
            yield min(bound, limit)
        yield limit
        return True

    def _try_routes(self, found_by: str) -> None:
        """Offer the best plan that a short search can put together from the master's routes."""
        if found := best_partition(self._form, self._master.table, self._clock):
            self._offer(*found, found_by)

    def _offer(
        self, table: np.ndarray, variables: np.ndarray, found_by: str = "branch-and-price"
    ) -> None:
        form, ext = self._form, self._form.extension
        values = np.where(form.integer, variables.round(), variables)[: len(ext.cost)]
        values[: form.net.hives] = variables[form.launch_variables] > 0.5
        objective = ext.offset + ext.cost @ values + form.columns(table)[0].sum()
        self._board.offer(paths_of(table), float(objective), found_by, values)
