"""The route master's rows and variables, and what a route contributes to them.

Variables: the extension's, stock ones first; the totals of drones and of reloads; then routes.
Rows: one per site (the days that end at a hive, a customer's visit), one per hive for its launches
and one for its reloads, one for all reloads, the extension's, the rules on hives, and then cuts.
"""

import math

import numpy as np

from pyomo_drp.engines.proof.master.entries import Entries, entries, joined
from pyomo_drp.engines.routing.extent import most_route_stops
from pyomo_drp.engines.routing.network import BALANCED, HOME, ONWARD_WH, OPEN, SPENT_WH, Network
from pyomo_drp.engines.routing.tables import arcs_of, bases_of, keep_limits, route_figures
from pyomo_drp.engines.rules.ceilings import Ceilings
from pyomo_drp.engines.rules.extension import ENERGY, Extension, charged, scaled
from pyomo_drp.engines.rules.measures import Measures
from pyomo_drp.engines.rules.resource import keep_resource


class Formulation:
    """Everything in the master that holds at every node. The extension must be presolved."""

    def __init__(self, net: Network, extension: Extension | None) -> None:
        self.net, self.extended = net, extension is not None
        self.extension = ext = extension or Extension.none(net)
        self.sites, hives, reloads = len(net.sites), np.arange(net.hives), net.max_trips > 1
        self.customers = slice(net.hives, self.sites)
        self.most_stops = most_route_stops(net)
        required = np.count_nonzero(~net.customers["optional"])
        self.fewest_stops = int(required - (net.drones - 1) * self.most_stops)
        self.longest_route = self.most_stops + 2 + self.most_stops // 4  # With revisits.
        self.width = 2 * self.longest_route + 1 if reloads else self.longest_route + 2
        self.launch_rows = self.launch_variables = self.sites + hives
        self.reload_rows = self.launch_rows + net.hives
        self.all_reloads_row = self.sites + 2 * net.hives
        self.first_user_row = self.all_reloads_row + 1
        self.route_rows = self.first_user_row + len(ext.row_lower)  # Routes are in no later rule.
        self.shares_hives = net.landing != HOME and (reloads or net.landing == OPEN)
        choosy = np.count_nonzero(net.capacity) > net.max_hives or net.sites["fee"][hives].any()
        self.hives_matter = bool(self.extended or self.shares_hives or choosy)

        self.totals = len(ext.cost) + np.arange(2)  # Splits on these move the bound most.
        self.lower = np.r_[ext.lower, net.min_drones, 0]
        self.upper = np.r_[ext.upper, net.drones, len(net.customers) * reloads]
        self.cost = np.r_[ext.cost, 0, 0]
        self.cost[: self.sites] += net.sites["fee"]
        self.cost[self.launch_variables] += net.sites["per_drone"][hives]
        self.integer = np.r_[ext.integer, True, True]
        self.integer[hives] = self.hives_matter
        self.row_lower, self.row_upper, self.variable_entries = self._rows()
        self.ceilings, self._measures = Ceilings(ext), Measures(net, ext.terms)

    @property
    def order_matters(self) -> bool:
        """Whether routes alike in customers, trips, base and landing can differ in some row."""
        by_reloads = self.shares_hives and self.net.max_trips > 1
        return by_reloads or len(self.extension.terms) > 0

    @property
    def lands_anywhere(self) -> bool:
        """Whether routes end at their bases only for form's sake, as no landing is better."""
        net = self.net
        free = not (self.extended or net.meters_energy or net.landings_matter)
        return free and net.landing == HOME and net.max_trips == 1

    @property
    def anonymous_customers(self) -> np.ndarray:
        """Those whose place in a route no row depends on."""
        ext, customers = self.extension, np.arange(self.net.hives, self.sites)
        if ext.windows or np.isin(ext.terms["measure"], (ENERGY, ONWARD_WH, SPENT_WH)).any():
            return customers[:0]
        return np.setdiff1d(customers, np.r_[ext.terms["tail"], ext.terms["head"]])

    def admits(self, table: np.ndarray) -> np.ndarray:
        """Which routes keep the network's limits and the windows."""
        windows, admitted = self.extension.windows, keep_limits(self.net, table)
        return admitted & keep_resource(windows, table, self.net.hives) if windows else admitted

    def columns(self, table: np.ndarray) -> tuple[np.ndarray, Entries]:
        """The costs of routes, and their entries in every row but the cuts."""
        arcs, routes = arcs_of(table), np.arange(len(table))
        reload = (arcs.head < self.net.hives) & (np.diff(arcs.route, prepend=-1) == 0)
        user = self._measures.entries(table)
        return route_figures(self.net, table)["cost"], joined(
            Entries(arcs.head + reload * self.reload_rows[0], arcs.route, np.ones(len(reload))),
            entries(self.all_reloads_row, arcs.route[reload], 1),
            Entries(self.sites + bases_of(table), routes, np.ones(len(table))),
            Entries(self.first_user_row + user[0], *user[1:]),
        )

    def priced(self, net: Network, duals: np.ndarray, weight: float) -> Network:
        """A network with its costs weighted, less what the user's rows pay at these duals."""
        ext = self.extension
        if not len(ext.terms):
            return scaled(net, weight)
        # A price of the wrong sign, however small, would rob pricing of most of its dominance.
        least, most = np.where(np.isinf([ext.row_upper, ext.row_lower]), 0, [[-np.inf], [np.inf]])
        prices = duals[self.first_user_row : self.route_rows].clip(least, most)
        prices[np.abs(prices) < 1e-10] = 0
        return charged(scaled(net, weight), ext.terms, -prices[ext.terms["row"]])

    def tightened(self, lower: np.ndarray, upper: np.ndarray, cutoff: float) -> Network:
        """The network of the plans under a cutoff, within these bounds on the variables."""
        net, paid = self.net, self.cost > 0
        if not self.ceilings:
            return net
        rates = net.sites["per_wait_s"], net.sites["per_overdue_s"], net.toll, net.meters
        if min(net.per_flight_s, net.per_wh, *(rate.min(initial=0) for rate in rates)) >= 0:
            least = np.where(self.cost < 0, upper, np.where(paid, lower, 0))
            spare = cutoff - net.offset - self.cost @ least
            # No route costs less than 0, so a variable can take only so much.
            if math.isfinite(spare):
                upper = upper.copy()
                upper[paid] = np.minimum(upper[paid], lower[paid] + spare / self.cost[paid])
        return self.ceilings.tightened(net, lower, upper)

    def _rows(self) -> tuple[np.ndarray, np.ndarray, Entries]:
        net, ext = self.net, self.extension
        opened, launches = np.arange(net.hives), self.launch_variables
        skipped = net.hives + np.flatnonzero(net.customers["optional"])
        at_most, at_least = self.route_rows + opened, self.route_rows + net.hives + opened
        fleet, hive_limit = self.route_rows + 2 * net.hives + np.arange(2)
        lower, upper = np.zeros((2, hive_limit + 1))
        lower[self.customers] = upper[self.customers] = 1
        lower[self.first_user_row : self.route_rows] = ext.row_lower
        upper[self.first_user_row : self.route_rows] = ext.row_upper
        lower[at_most], upper[at_least] = -np.inf, np.inf
        lower[hive_limit], upper[hive_limit] = -np.inf, net.max_hives
        # Drones land at open hives only. Under the home rule, pricing has already seen to that.
        lower[self.reload_rows], upper[self.reload_rows] = (
            -np.inf,
            0 if self.shares_hives else np.inf,
        )
        if net.landing == BALANCED:
            landings = entries(opened, launches, -1)
        else:
            landings = entries(opened, opened, -net.drones)
            lower[opened], upper[opened] = -np.inf, 0 if net.landing == OPEN else np.inf
        terms = ext.variable_terms
        return (
            lower,
            upper,
            joined(
                landings,
                entries(skipped, skipped, 1),
                entries(self.launch_rows, launches, -1),
                entries(self.reload_rows, opened, -len(net.customers)),
                entries(
                    self.first_user_row + terms["row"], terms["variable"], terms["coefficient"]
                ),
                entries(at_most, launches, 1),
                entries(at_most, opened, -net.capacity),
                entries(at_least, launches, 1),
                entries(at_least, opened, -1),
                entries(fleet, launches, 1),
                entries(np.r_[fleet, self.all_reloads_row], self.totals, -1),
                entries(hive_limit, opened, 1),
            ),
        )
