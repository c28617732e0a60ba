"""The route master: a linear program over the routes generated so far."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.outcome import UnboundedError
from pyomo_drp.engines.proof.master.cuts import Cuts, LinkingCuts, SubsetRowCuts
from pyomo_drp.engines.proof.master.entries import NO_ENTRIES, Entries, entries, joined
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.lp import Program
from pyomo_drp.engines.proof.master.region import Region
from pyomo_drp.engines.routing.extent import usual_stops
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.tables import (
    arcs_of,
    blank_table,
    junctions_of,
    keep_limits,
    route_figures,
)

ZERO = 1e-6
GLANCE_PIVOTS = 40


@dataclass(frozen=True)
class Duals:
    """Row prices. No plan costs less than `value` plus the reduced costs of its routes."""

    rows: np.ndarray
    value: float
    weight: float  # Of the objective: 0 while the master only looks for feasibility.

    def towards(self, other: "Duals", share: float) -> "Duals":
        """A mix with other prices of the same program. Their true value is concave, so no less."""
        rows = self.rows + share * (other.rows - self.rows)
        return Duals(rows, self.value + share * (other.value - self.value), self.weight)


@dataclass(frozen=True)
class LpSolution:
    duals: Duals
    variables: np.ndarray
    table: np.ndarray  # The routes in use,
    flown: np.ndarray  # and how much of each.
    artificial: float  # Made up by artificial variables.


class Master:
    """Columns are the formulation's variables, artificial ones, and the routes of `table`.

    With an artificial variable on every row that needs routes, a lack of routes never makes the
    program infeasible, so its infeasibility is a proof.
    """

    def __init__(self, form: Formulation, penalty: float | None = None) -> None:
        self.form = form
        self.table = blank_table(0, form.width)
        self.cuts: list[Cuts] = []
        self.rows = len(form.row_lower)
        self.penalty = self.first_penalty = penalty or _first_penalty(form.net)
        self.weight = 1.0
        self.box_width = 0.0
        self._cost = np.zeros(0)
        self._known: set[bytes] = set()

        self._program = Program.of(form)
        customers, ext = np.arange(form.net.hives, form.sites), form.extension
        raised = np.setdiff1d(
            np.flatnonzero(form.row_lower[: form.route_rows] > -np.inf), customers
        )
        lowered = np.r_[
            form.all_reloads_row, form.first_user_row + np.flatnonzero(ext.row_upper < np.inf)
        ]
        signs = np.repeat([1, -1, 1, -1], [len(customers)] * 2 + [len(raised), len(lowered)])
        rows = np.r_[customers, customers, raised, lowered]
        self._add_columns(
            np.full(len(rows), self.penalty), entries(rows, np.arange(len(rows)), signs)
        )
        self._first_route = len(form.cost) + len(rows)
        self.enter(Region(form.lower, form.upper))

    def branch_off(self, region: Region, cutoff: float = math.inf) -> "Master":
        """A master with the same cuts and no routes. Any thread may ask for one."""
        master = Master(self.form, self.penalty)
        master.enter(region, cutoff)
        for cuts in self.cuts[:]:
            master.add_cuts(cuts)
        return master

    def columns(self, table: np.ndarray) -> tuple[np.ndarray, Entries]:
        """The costs and entries of routes."""
        cost, matrix = self.form.columns(table)
        return cost, joined(matrix, self.cut_entries(table))

    def cut_entries(self, table: np.ndarray, first_batch: int = 0) -> Entries:
        parts = [NO_ENTRIES]
        for cuts, rows in list(self._cut_rows())[first_batch:]:
            own = cuts.route_entries(table, self.form.sites)
            parts.append(own._replace(row=own.row + rows.start))
        return joined(*parts)

    def variable_entries(self) -> Entries:
        parts = ((cuts.variable_entries(), rows.start) for cuts, rows in self._cut_rows())
        return joined(
            self.form.variable_entries, *(own._replace(row=own.row + at) for own, at in parts)
        )

    def row_limits(self) -> tuple[np.ndarray, np.ndarray]:
        upper = np.concatenate(
            [self.form.row_upper, *(np.full(len(c), c.limit) for c in self.cuts)]
        )
        return np.r_[
            self.form.row_lower, np.full(len(upper) - len(self.form.row_lower), -np.inf)
        ], upper

    def cut_prices(self, duals: Duals) -> list[tuple[Cuts, np.ndarray]]:
        """Each batch of cuts with what a route pays for an entry in each."""
        return [(cuts, np.maximum(-duals.rows[rows], 0)) for cuts, rows in self._cut_rows()]

    def add_routes(self, table: np.ndarray) -> int:
        """Add those that are new, and count them. They must lie in the current region."""
        fresh = {route.tobytes(): index for index, route in enumerate(table)}
        table = table[[index for key, index in fresh.items() if key not in self._known]]
        if len(table):
            self._known.update(fresh)
            cost, matrix = self.columns(table)
            self._add_columns(self.weight * cost, matrix)
            self.table, self._cost = np.r_[self.table, table], np.r_[self._cost, cost]
        return len(table)

    def drop_routes(self, dropped: np.ndarray) -> None:
        """Remove the routes marked in a mask over `table`."""
        self._program.delete_columns(self._first_route + np.flatnonzero(dropped))
        self._known.difference_update(route.tobytes() for route in self.table[dropped])
        self.table, self._cost = self.table[~dropped], self._cost[~dropped]

    def add_cuts(self, cuts: Cuts) -> None:
        if not len(cuts):
            return
        routes = cuts.route_entries(self.table, self.form.sites)
        routes = routes._replace(column=routes.column + self._first_route)
        matrix, count = joined(cuts.variable_entries(), routes), len(cuts)
        lower, upper = np.full(count, -np.inf), np.full(count, cuts.limit)
        self._program.add_rows(lower, upper, matrix)
        self.cuts.append(cuts)
        self.rows += count

    def add_linking_cuts(self, solution: LpSolution) -> bool:
        """Add those that a solution breaks. False if there are none."""
        if not self.form.hives_matter:
            return False
        # A hive with room for one drone is open as much as its one route is flown.
        opened = np.where(self.net.capacity > 1, solution.variables[: self.net.hives], np.inf)
        if links := LinkingCuts.violated(solution.table, solution.flown, opened, self.form.sites):
            self.add_cuts(links)
        return bool(links)

    def drop_idle_cuts(self, duals: Duals) -> int:
        """Remove those without a price, but links, and count the triples left.

        Earlier duals no longer fit.
        """
        kept = [
            (cuts, (price > ZERO) | isinstance(cuts, LinkingCuts))
            for cuts, price in self.cut_prices(duals)
        ]
        idle = ~np.concatenate([np.ones(len(self.form.row_lower), bool), *(own for _, own in kept)])
        self._program.delete_rows(np.flatnonzero(idle))
        self.cuts = [cuts.kept(own) for cuts, own in kept if own.any()]
        self.rows -= int(idle.sum())
        return sum(len(cuts) for cuts in self.cuts if isinstance(cuts, SubsetRowCuts))

    def enter(self, region: Region, cutoff: float = math.inf) -> None:
        """Keep to a region's plans, and leave out routes that no plan under the cutoff has."""
        form = self.form
        self.region, self.net = region, form.tightened(region.lower, region.upper, cutoff)
        self.banned, self.unjoined = region.banned(form.net), region.unjoined(form.net)
        upper = np.where(self.allows(self.table), np.inf, 0.0)
        self._program.set_bounds(
            np.r_[np.arange(len(region.lower)), self._first_route + np.arange(len(upper))],
            np.r_[region.lower, np.zeros(len(upper))],
            np.r_[region.upper, upper],
        )

    def allows(self, table: np.ndarray) -> np.ndarray:
        """Which routes lie in the current region."""
        arcs = arcs_of(table)
        allowed = np.bincount(arcs.route, self.banned[arcs.tail, arcs.head], len(table)) == 0
        if len(self.unjoined):
            arcs = junctions_of(table, self.net.hives)
            allowed[arcs.route[self.unjoined[arcs.tail, arcs.head]]] = False
        return allowed if self.net is self.form.net else allowed & keep_limits(self.net, table)

    def set_objective(self, weight: float) -> None:
        """With weight 0, minimise the artificial alone."""
        self.weight, self.box_width = weight, 0.0
        artificial = np.full(self._first_route - len(self.form.cost), self.penalty if weight else 1)
        self._program.set_costs(np.r_[weight * self.form.cost, artificial, weight * self._cost])

    def box_prices(self, centre: np.ndarray, width: float) -> None:
        """Keep the customers' duals near given values, until the objective is next set."""
        if width > 0:
            self.box_width = width
            costs = np.r_[centre + width, width - centre]
            self._program.set_costs(costs, first=len(self.form.cost))

    def solve(self, clock: Clock) -> LpSolution | None:
        """None if the region is empty."""
        solved = self._solve_bounded(clock)
        if solved is None:
            return None
        value, values, duals = solved
        variables, artificial, flown = np.split(values, [len(self.form.cost), self._first_route])
        value += self.weight * self.form.net.offset
        used = flown > ZERO
        prices = Duals(duals, value, self.weight)
        return LpSolution(prices, variables, self.table[used], flown[used], artificial.sum())

    def glance(self, region: Region, cutoff: float) -> float:
        """A rough value of a part of the region just solved, with the routes at hand. No proof."""
        basis = self._program.highs.getBasis()
        self.enter(region, cutoff)
        return self._program.glance(basis, GLANCE_PIVOTS) + self.form.net.offset

    def reduced_costs(self, duals: Duals, columns: tuple[np.ndarray, Entries]) -> np.ndarray:
        cost, matrix = columns
        paid = np.bincount(matrix.column, matrix.value * duals.rows[matrix.row], len(cost))
        return duals.weight * cost - paid

    def lagrangian_bound(self, duals: Duals, least: np.ndarray) -> float:
        """The dual value plus the least reduced costs that a fleet's routes can have.

        `least[site]` bounds those from a hive, of which it has room for so many, and those to a
        first stop, which no two routes share.
        """
        form, order = self.form, np.argsort(least[: self.net.hives])
        room = self.region.upper[form.launch_variables][order]
        drones = np.diff(np.minimum(room.cumsum(), form.net.drones), prepend=0)
        by_hive = drones[drones > 0] @ least[order][drones > 0]
        by_first_stop = np.sort(least[form.customers])[: form.net.drones].sum()
        return duals.value + float(max(by_hive, by_first_stop))

    def _cut_rows(self) -> Iterator[tuple[Cuts, slice]]:
        first = len(self.form.row_lower)
        for cuts in self.cuts:
            yield cuts, slice(first, first := first + len(cuts))

    def _solve_bounded(self, clock: Clock) -> tuple[float, np.ndarray, np.ndarray] | None:
        while True:
            try:
                return self._program.solve(clock)
            except UnboundedError:  # Perhaps only because breaking a user's row is too cheap.
                if self.penalty > 1e13:
                    raise
                self.penalty *= 100
                self.set_objective(self.weight)

    def _add_columns(self, cost: np.ndarray, matrix: Entries) -> None:
        self._program.add_columns(cost, np.zeros(len(cost)), np.full(len(cost), np.inf), matrix)


def _first_penalty(net: Network) -> float:
    """About the most that one customer can add to a plan: twice the dearest good trip to one."""
    hives, customers = (part.ravel() for part in np.mgrid[: net.hives, net.hives : len(net.sites)])
    alone = route_figures(net, np.c_[hives, customers, hives].astype(np.int16))["cost"]
    least = np.abs(alone).reshape(net.hives, -1).min(axis=0)
    return float(max(4, usual_stops(net)) * min(least.max(), 100 * np.median(least)) + 1)
