"""The rows and variables of the set-partitioning master, and what a route contributes to them.

A *subproblem* is a class of like drones, with a network of its own over the same sites. That gives
its drones' number, figures and costs, the hives where they may be based, and through its releases
the time when they may start. The master's own network holds what all share: the customers, the
hives, their fees and the rules on them, the whole fleet's size, and the most generous limits.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.proof.master.lp import Entries, LinearProgram, entries, joined
from pyomo_drp.engines.routing.extent import most_route_stops
from pyomo_drp.engines.routing.network import BALANCED, HOME, ONWARD_WH, OPEN, SPENT_WH, Network
from pyomo_drp.engines.routing.tables import (
    arcs_of,
    bases_of,
    by_subproblem,
    keep_limits,
    leg_figures,
    route_figures,
    subproblems_of,
)
from pyomo_drp.engines.rules.ceilings import Ceilings
from pyomo_drp.engines.rules.extension import ENERGY, Extension, charged, scaled
from pyomo_drp.engines.rules.measures import Measures
from pyomo_drp.engines.rules.resource import keep_resource


class StopLimits(NamedTuple):
    """Proven limits on the customers of one subproblem's routes."""

    fewest: int
    most: int

    @property
    def with_cycles(self) -> int:
        """An ng-route is given room for so many."""
        return self.most + 2 + self.most // 4


class Formulation:
    """Everything in the master that holds at every node. The extension must be presolved.

    The variables are the extension's, then `totals`, then `based`. A customer's row has its site's
    number. The rows that routes appear in come first, and cuts come after all.
    """

    def __init__(
        self, net: Network, extension: Extension | None = None, subproblems: Sequence[Network] = ()
    ) -> None:
        self.net, self.subproblems = net, tuple(subproblems) or (net,)
        self.extended, self.extension = extension is not None, extension or Extension.none(net)
        self.sites, self.customers = len(net.sites), slice(net.hives, len(net.sites))
        most = [most_route_stops(own) for own in self.subproblems]
        spare = np.dot(most, [own.drones for own in self.subproblems])
        spare -= np.count_nonzero(~net.customers["optional"])
        self.stop_limits = [StopLimits(int(stops - spare), stops) for stops in most]
        longest = max(limits.with_cycles for limits in self.stop_limits)
        self.width = 2 * longest + 2 if net.max_trips > 1 else longest + 3  # Of a table of routes.
        self.shares_hives = net.landing != HOME and (net.max_trips > 1 or net.landing == OPEN)
        choosy = (
            np.count_nonzero(net.capacity) > net.max_hives or net.sites["fee"][: net.hives].any()
        )
        self.hives_matter = bool(self.extended or self.shares_hives or choosy)
        self._declare_variables()
        self._declare_rows()
        self.ceilings = Ceilings(self.extension)
        self._measures = Measures(net, self.extension.terms)

    @property
    def order_matters(self) -> bool:
        """Whether routes alike in customers, trips, base and landing can differ in some row."""
        return (self.shares_hives and self.net.max_trips > 1) or len(self.extension.terms) > 0

    @property
    def lands_anywhere(self) -> bool:
        """Whether routes end at their bases only for form's sake, as no landing is better."""
        matters = any(net.meters_energy or net.landings_matter for net in self.subproblems)
        home = self.net.landing == HOME and self.net.max_trips == 1
        return home and not (self.extended or matters)

    @property
    def anonymous_customers(self) -> np.ndarray:
        """The customers whose place in a route no row depends on."""
        ext, customers = self.extension, np.arange(self.net.hives, self.sites)
        if ext.resource or np.isin(ext.terms["measure"], (ENERGY, ONWARD_WH, SPENT_WH)).any():
            return customers[:0]
        return np.setdiff1d(customers, np.r_[ext.terms["tail"], ext.terms["head"]])

    def linear_program(self, context: Context) -> LinearProgram:
        """The rows and variables, with no routes yet."""
        program = LinearProgram(context, self.row_lower, self.row_upper)
        program.add_columns(self.cost, self.lower, self.upper, self.variable_entries)
        return program

    def admits(self, table: np.ndarray) -> np.ndarray:
        """Which routes keep their networks' limits, and those on a user's resource."""
        admitted, own = by_subproblem(keep_limits, self.subproblems, table), self.extension.resource
        return admitted & keep_resource(own, table, self.net.hives) if own else admitted

    def route_costs(self, table: np.ndarray) -> np.ndarray:
        return by_subproblem(route_figures, self.subproblems, table)["cost"]

    def legs(self, table: np.ndarray) -> np.ndarray:
        """[leg] of STOP, in the order of `arcs_of`."""
        return by_subproblem(leg_figures, self.subproblems, table)

    def columns(self, table: np.ndarray) -> tuple[np.ndarray, Entries]:
        """The costs of routes, and their entries in every row but the cuts."""
        (route, _, head), owners = arcs_of(table), subproblems_of(table)
        visit, routes = head >= self.net.hives, np.arange(len(table))
        reload = ~visit & (np.diff(route, prepend=-1) == 0)
        rows = (
            (head[visit], route[visit]),
            (self.landing_rows[owners, table[:, 0]], routes),
            (self.launch_rows[owners, bases_of(table)], routes),
            (self.reload_rows[head[reload]], route[reload]),
            (np.full(reload.sum(), self.all_reloads_row), route[reload]),
        )
        row, column = map(np.concatenate, zip(*rows, strict=True))
        user = self._measures.entries(self.subproblems, table)
        return self.route_costs(table), joined(
            Entries(row, column, np.ones(len(row))), Entries(self.user_rows[user[0]], *user[1:])
        )

    def priced(self, net: Network, duals: np.ndarray, *, phase_one: bool = False) -> Network:
        """A network less what the user's rows pay at these duals. Phase 1 has no other costs."""
        ext, net = self.extension, scaled(net, 0.0) if phase_one else net
        if not len(ext.terms):
            return net
        # A price of the wrong sign, however small, would rob pricing of most of its dominance.
        least, most = np.where(np.isinf([ext.row_upper, ext.row_lower]), 0, [[-np.inf], [np.inf]])
        prices = duals[self.user_rows].clip(least, most)
        prices[np.abs(prices) < 1e-10] = 0
        return charged(net, ext.terms, -prices[ext.terms["row"]])

    def tightened(self, lower: np.ndarray, upper: np.ndarray, cutoff: float) -> tuple[Network, ...]:
        """The subproblems of the plans under a cutoff, within these bounds on the variables."""
        if not self.ceilings:
            return self.subproblems
        paid, least = self.cost > 0, np.where(self.cost < 0, upper, np.where(self.cost, lower, 0))
        spare = cutoff - self.net.offset - self.cost @ least
        if math.isfinite(spare) and not any(net.has_rewards for net in self.subproblems):
            # No route costs less than 0, so a variable can take only so much of the cutoff.
            upper = upper.copy()
            upper[paid] = np.minimum(upper[paid], lower[paid] + spare / self.cost[paid])
        return tuple(self.ceilings.tightened(net, lower, upper) for net in self.subproblems)

    def _declare_variables(self) -> None:
        net, ext, nets = self.net, self.extension, self.subproblems
        self.launches = self.sites + np.arange(net.hives)  # These count the drones at each hive.
        # The numbers of drones, of reloads and of skipped customers are the best to branch on.
        self.totals = len(ext.cost) + np.arange(3)
        self.based = len(ext.cost) + 3 + np.arange(len(nets) * net.hives).reshape(-1, net.hives)
        totals = net.drones, len(net.customers) * (net.max_trips > 1), len(net.customers)
        self.lower = np.r_[ext.lower, net.min_drones, np.zeros(2 + self.based.size)]
        self.upper = np.r_[ext.upper, totals, *(own.capacity for own in nets)]
        self.cost = np.r_[ext.cost, 0, 0, 0, *(own.sites["per_drone"][: net.hives] for own in nets)]
        self.cost[: self.sites] += net.sites["fee"]
        self.integer = np.r_[ext.integer, np.ones(3 + self.based.size, bool)]
        self.integer[: net.hives] = self.hives_matter

    def _declare_rows(self) -> None:
        net, ext, nets, based = self.net, self.extension, self.subproblems, self.based
        opened, launches, hives = np.arange(net.hives), self.launches, net.hives
        limits: list[np.ndarray] = []

        def rows(count: int, lower: object = 0.0, upper: object = 0.0) -> np.ndarray:
            first = sum(own.shape[1] for own in limits)
            limits.append(np.array([np.full(count, lower, float), np.full(count, upper, float)]))
            return first + np.arange(count)

        # Drones land at open hives only. Under the home rule, pricing has already seen to that.
        landing = {BALANCED: (0, 0), OPEN: (-np.inf, 0), HOME: (-np.inf, np.inf)}[net.landing]
        first_landings, _ = rows(hives, *landing), rows(len(net.customers), 1, 1)
        self.landing_rows = np.array([first_landings, *(rows(hives, *landing) for _ in nets[1:])])
        self.launch_rows = rows(based.size).reshape(based.shape)
        self.reload_rows = rows(hives, -np.inf, 0 if self.shares_hives else np.inf)
        (self.all_reloads_row,) = rows(1)
        self.user_rows = rows(len(ext.row_lower), ext.row_lower, ext.row_upper)
        self.route_rows = self.all_reloads_row + 1 + len(self.user_rows)
        at_hive, room, in_use = rows(hives), rows(hives, -np.inf), rows(hives, 0, np.inf)
        counts = rows(len(nets), [own.min_drones for own in nets], [own.drones for own in nets])
        fleet, skips, hive_limit = rows(1), rows(1), rows(1, -np.inf, net.max_hives)
        skipped, terms = hives + np.flatnonzero(net.customers["optional"]), ext.variable_terms
        self.row_lower, self.row_upper = np.concatenate(limits, axis=1)
        self.variable_entries = joined(
            entries(self.landing_rows, based, -1)
            if net.landing == BALANCED
            else entries(self.landing_rows, opened, [[-own.drones] for own in nets]),
            entries(skipped, skipped, 1),
            entries(self.launch_rows, based, -1),
            entries(self.reload_rows, opened, -len(net.customers)),
            entries(self.user_rows[terms["row"]], terms["variable"], terms["coefficient"]),
            entries(at_hive, based, 1),
            entries([at_hive, room, in_use], launches, [[-1], [1], [1]]),
            entries(room, opened, -net.capacity),
            entries(in_use, opened, -1),
            entries(counts[:, None], based, 1),
            entries(fleet, launches, 1),
            entries(skips, skipped, 1),
            entries(np.r_[fleet, self.all_reloads_row, skips], self.totals, -1),
            entries(hive_limit, opened, 1),
        )
