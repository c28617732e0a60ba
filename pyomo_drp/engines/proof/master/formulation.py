"""The route master's rows and variables, and what a route contributes to them.

Variables: the extension's (open hives first), then the launches of each hive, then routes.
Rows: one per site (a hive's landings, a customer's visit), one per hive for its launches, the
extension's, the rules on hives, and then cuts.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyomo_drp.engines.network import BALANCED, OPEN, Network, most_stops
from pyomo_drp.engines.rules.extension import OBJECTIVE, Extension
from pyomo_drp.engines.tables import Arcs, arcs_of, keep_windows, latency_of, launches_of


class Entries(NamedTuple):
    """Part of a sparse matrix. Entries that repeat add up."""

    row: np.ndarray
    column: np.ndarray
    value: np.ndarray


def entries(row: ArrayLike, column: ArrayLike, value: ArrayLike) -> Entries:
    """Entries from arrays and scalars that broadcast."""
    rows, columns, values = np.broadcast_arrays(np.atleast_1d(row), column, value)
    return Entries(rows.astype(int), columns.astype(int), values.astype(float))


def joined(*parts: Entries) -> Entries:
    return Entries(*map(np.concatenate, zip(*parts, strict=True)))


class Formulation:
    """Everything in the master that holds at every node."""

    def __init__(self, net: Network, extension: Extension | None) -> None:
        self.net = net
        self.extension = ext = extension or Extension.none(net.hives)
        self.most_stops = most_stops(net)
        self.fewest_stops = len(net.time_s) - net.hives - (net.drones - 1) * self.most_stops
        self.sites = len(net.time_s)
        self.customers = slice(net.hives, self.sites)
        self.extended = extension is not None
        self.launch_rows = self.sites + np.arange(net.hives)
        self.first_user_row = self.sites + net.hives
        self.route_rows = self.first_user_row + len(ext.row_lower)  # Routes are in no later rule.
        self.launch_variables = len(ext.cost) + np.arange(net.hives)
        self.hives_matter = (
            self.extended or net.landing == OPEN or np.count_nonzero(net.capacity) > net.max_hives
        )

        self.lower = np.r_[ext.lower, np.zeros(net.hives)]
        self.upper = np.r_[ext.upper, net.capacity]
        self.cost = np.r_[ext.cost, np.zeros(net.hives)]
        self.integer = np.r_[ext.integer, np.ones(net.hives, bool)]
        self.integer[: net.hives] = self.hives_matter
        self.row_lower, self.row_upper, self.variable_entries = self._rows()

        terms = ext.arc_terms[ext.arc_terms["position"] <= self.most_stops]
        terms = terms[terms["coefficient"] != 0]
        named = np.arange(self.sites) if ext.windows else np.r_[terms["tail"], terms["head"]]
        self.anonymous_customers = np.setdiff1d(np.arange(net.hives, self.sites), named)
        keys = self._key(terms["position"], terms["tail"], terms["head"])
        forbids = np.isin(terms["row"], _forbidding_rows(ext))
        self._forbidden = np.unique(keys[forbids])
        order = np.argsort(keys[~forbids], kind="stable")
        self._terms, self._keys = terms[~forbids][order], keys[~forbids][order]

    @property
    def order_matters(self) -> bool:
        """Whether routes with the same customers and hives can differ in some row."""
        return bool((self._terms["row"] != OBJECTIVE).any())

    def admits(self, table: np.ndarray) -> np.ndarray:
        """Which routes keep the windows, and fly no arc that the extension forbids."""
        arcs = arcs_of(table)
        forbidden = np.isin(self._key(arcs.position, arcs.tail, arcs.head), self._forbidden)
        admitted = np.bincount(arcs.route, forbidden, len(table)) == 0
        windows = self.extension.windows
        return admitted & keep_windows(windows, table) if windows else admitted

    def columns(self, table: np.ndarray) -> tuple[np.ndarray, Entries]:
        """The costs of routes, and their entries in every row but the cuts."""
        arcs, routes = arcs_of(table), np.arange(len(table))
        latency_s = np.bincount(arcs.route, latency_of(self.net, arcs), len(table))
        user = self._user_entries(arcs)
        priced = user.row == OBJECTIVE
        cost = self.extension.latency_weight * latency_s
        return cost + np.bincount(user.column[priced], user.value[priced], len(table)), joined(
            Entries(arcs.head, arcs.route, np.ones(len(arcs.head))),
            Entries(self.sites + launches_of(table), routes, np.ones(len(table))),
            Entries(self.first_user_row + user.row[~priced], *(a[~priced] for a in user[1:])),
        )

    def tolls(self, duals: np.ndarray, weight: float) -> np.ndarray | None:
        """[position, tail, head]: what the extension adds to reduced costs, if anything."""
        if not len(self._terms) and not len(self._forbidden):
            return None
        rows = self._terms["row"]
        price = np.where(rows == OBJECTIVE, weight, -duals[self.first_user_row + rows])
        shape = (self.most_stops + 1, self.sites, self.sites)
        tolls = np.bincount(self._keys, price * self._terms["coefficient"], np.prod(shape)).astype(
            float
        )
        tolls[self._forbidden] = np.inf
        return tolls.reshape(shape)

    def _key(self, position: np.ndarray, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
        return (position * self.sites + tail) * self.sites + head

    def _user_entries(self, arcs: Arcs) -> Entries:
        keys = self._key(arcs.position, arcs.tail, arcs.head)
        first = np.searchsorted(self._keys, keys)
        count = np.searchsorted(self._keys, keys, side="right") - first
        terms = self._terms[
            np.repeat(first - count.cumsum() + count, count) + np.arange(count.sum())
        ]
        return Entries(terms["row"], np.repeat(arcs.route, count), terms["coefficient"])

    def _rows(self) -> tuple[np.ndarray, np.ndarray, Entries]:
        net, ext = self.net, self.extension
        opened, launches = np.arange(net.hives), self.launch_variables
        at_most, at_least = self.route_rows + opened, self.route_rows + net.hives + opened
        fleet, hive_limit = self.route_rows + 2 * net.hives + np.arange(2)
        lower, upper = np.zeros((2, hive_limit + 1))
        lower[net.hives : self.sites] = upper[net.hives : self.sites] = 1
        lower[self.first_user_row : self.route_rows] = ext.row_lower
        upper[self.first_user_row : self.route_rows] = ext.row_upper
        lower[at_most], upper[at_least] = -np.inf, np.inf
        lower[fleet] = upper[fleet] = net.drones
        lower[hive_limit], upper[hive_limit] = -np.inf, net.max_hives
        if net.landing == BALANCED:
            landings = entries(opened, launches, -1)
        else:  # Open hives only. Under the home rule, pricing has already seen to that.
            landings = entries(opened, opened, -net.drones)
            lower[opened] = -np.inf
            upper[opened] = 0 if net.landing == OPEN else np.inf
        terms = ext.variable_terms
        return (
            lower,
            upper,
            joined(
                landings,
                entries(self.launch_rows, launches, -1),
                entries(
                    self.first_user_row + terms["row"], terms["variable"], terms["coefficient"]
                ),
                entries(at_most, launches, 1),
                entries(at_most, opened, -net.capacity),
                entries(at_least, launches, 1),
                entries(at_least, opened, -1),
                entries(fleet, launches, 1),
                entries(hive_limit, opened, 1),
            ),
        )


def _forbidding_rows(ext: Extension) -> np.ndarray:
    """Rows of arcs alone that hold only if none is flown. Pricing can leave those arcs out."""
    rows, coefficients = ext.arc_terms["row"], ext.arc_terms["coefficient"]
    at_most_0 = np.setdiff1d(np.flatnonzero(ext.row_upper == 0), rows[coefficients < 0])
    at_least_0 = np.setdiff1d(np.flatnonzero(ext.row_lower == 0), rows[coefficients > 0])
    return np.setdiff1d(np.r_[at_most_0, at_least_0], ext.variable_terms["row"])
