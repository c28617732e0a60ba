"""When and how far to list a node's routes.

A node's relaxation gives a bound and reduced costs. A plan within `reach` of that bound flies only
routes whose reduced cost is under `reach`; where those are few enough to list, they settle it.
"""

import math
from collections.abc import Callable, Generator

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.incumbent import Incumbent
from pyomo_drp.engines.proof.branching import undecided_above_routes
from pyomo_drp.engines.proof.listed import PoolSearch
from pyomo_drp.engines.proof.master.master import Duals, LpSolution, Master
from pyomo_drp.engines.proof.nodes import Frontiers, Node
from pyomo_drp.engines.proof.pricing.pricer import Pricer

MOST_ENUMERATED = 100_000
LISTED_A_SECOND = 10_000  # A listing that fails is wasted, so they grow with the time spent.
WASTED_SHARE = 0.15  # Of the time, on such listings.
GROWTH = 3  # The routes within a reach grow about as this power of it.
FIRST_REACH = 0.01  # As a share of the bound.
BEHIND = 0.03  # Likewise: how far a node's bound may pass the next node's.
MOST_FOR_SUBSETS = 16  # Customers.

Listing = Generator[float, None, bool]  # Yields bounds, and returns False if routes were too many.


class Enumeration:
    """For the region that a master is in. `offer` gets each plan that beats the scoreboard's."""

    def __init__(
        self,
        master: Master,
        labeller: Pricer,
        board: Incumbent,
        clock: Clock,
        offer: Callable[[np.ndarray, np.ndarray], None],
        frontiers: Frontiers,
    ) -> None:
        self._master, self._labeller, self._board = master, labeller, board
        self._clock, self._offer, self._frontiers = clock, offer, frontiers
        self._crowding = 0.0  # The routes of the last listing, over its reach to the GROWTH.
        self._wasted_s = 0.0

    def settle_one_route(self) -> Listing:
        """List a lone drone's routes outright, which is dynamic programming over subsets.

        With few customers that beats pricing, whose first bounds are blind to the battery.
        """
        form, net = self._master.form, self._master.form.net
        small = net.drones == net.max_trips == 1 and len(net.customers) <= MOST_FOR_SUBSETS
        if not small or form.extended or net.battery_wh == math.inf or form.cost.min() < 0:
            return False
        free = Duals(np.zeros(self._master.rows), value=net.offset, weight=1.0)
        return (yield from self._search_under(self._board.cutoff, free, MOST_ENUMERATED))

    def raise_bound(self, node: Node, solution: LpSolution) -> Listing:
        """Search ever wider sets of routes, until the node is settled or well behind another.

        A reach short of the gap settles the node only if it turns up a better plan, so it is
        allowed fewer routes. So is a node that a split on its hives would strengthen.
        """
        value, board = solution.duals.value, self._board
        early = undecided_above_routes(self._master.form, node.region, solution)
        scale = max(abs(value), 1e-3)
        reach = max(FIRST_REACH * scale, 2 * (node.bound - value))
        while node.bound < min(board.cutoff, node.next_bound + BEHIND * scale):
            last = board.cutoff - value < 2 * reach or reach > 2 * scale
            limit = board.cutoff if last else value + reach
            most = min(MOST_ENUMERATED, int(LISTED_A_SECOND * (1 + self._clock.elapsed_s)))
            most = most if (last and not early) or not board.outcome.paths else most // 4
            if not (yield from self._search_under(limit, solution.duals, most)):
                return False
            reach *= 2
        return True

    def _search_under(self, limit: float, duals: Duals, most: int) -> Listing:
        """Find the region's best plan under a limit, if so many routes are enough for that."""
        master, reach, began_s = self._master, limit - duals.value, self._clock.elapsed_s
        if reach < math.inf and self._crowding * reach**GROWTH > most:
            self._crowding *= 0.85  # Deeper nodes have fewer routes, so try again in time.
            return False
        if self._wasted_s > WASTED_SHARE * (1 + began_s):
            return False
        every_order = master.form.order_matters
        listed = self._labeller.enumerate_routes(
            master, duals, reach, most, every_order=every_order
        )
        if 0 < reach < math.inf:
            self._crowding = (3 * most if listed is None else len(listed.table)) / reach**GROWTH
        if listed is None:
            self._wasted_s += self._clock.elapsed_s - began_s
            return False

        def cutoff() -> float:
            return min(limit, self._board.cutoff)

        own = master.branch_off(master.region, cutoff())
        own.add_routes(listed.table[np.argsort(listed.reduced)[: 5 * master.form.sites]])
        search = PoolSearch(own, listed.table, self._clock, cutoff, self._offer)
        for bound in search.steps(self._frontiers):
            yield min(bound, limit)
        yield limit
        return True
