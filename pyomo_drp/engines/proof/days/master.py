"""The trip master: set partitioning over single trips, each with its time of launch."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.outcome import TooHardError
from pyomo_drp.engines.proof.days.fleet_balance import FleetBalance
from pyomo_drp.engines.proof.days.trips import Trips
from pyomo_drp.engines.proof.master.cuts import LinkingCuts
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.lp import Entries, LinearProgram, entries, joined
from pyomo_drp.engines.proof.master.master import ZERO
from pyomo_drp.engines.routing.schedule_arrays import arcs_of, bases_of, subproblems_of


class TripPrices(NamedTuple):
    """No plan costs less than `value` plus the reduced costs of its trips."""

    value: float
    customers: np.ndarray  # [customer]
    earns: np.ndarray  # [hive, site]: what a trip from the hive gets for a visit
    fleet_duals: np.ndarray  # [subproblem, hive, time]
    per_trip: np.ndarray  # [subproblem]


class TripSolution(NamedTuple):
    prices: TripPrices
    variables: np.ndarray
    flown: np.ndarray  # [trip]
    reduced: np.ndarray  # [trip]
    artificial: float


class TripMaster:
    """It has the route master's variables and rows, less a user's rows on schedules.

    Where that has a schedule, this has a start at the base, trips and waits, and an end at the last
    landing. The rows of the supply follow, then one that counts each subproblem's trips, then cuts.
    """

    def __init__(
        self,
        form: Formulation,
        context: Context,
        balance: FleetBalance,
        trips: Trips,
        penalty: float,
    ) -> None:
        self._form = form
        self._context = context
        self.balance = balance
        nets = form.subproblems
        net = form.net
        first = len(form.row_lower)
        self._first_balance = first
        self._counts = first + balance.rows.size + np.arange(len(nets))
        lower = form.row_lower.copy()
        upper = form.row_upper.copy()
        on_schedules = form.user_rows[form.side.terms["row"]]
        lower[on_schedules] = -np.inf
        upper[on_schedules] = np.inf
        most = [
            own.max_trips * own.drones
            - int(own.sites["trips"][: own.hives][own.capacity > 0].sum())
            for own in nets
        ]
        lower = np.r_[lower, np.zeros(balance.rows.size), np.full(len(nets), -np.inf)]
        upper = np.r_[upper, np.zeros(balance.rows.size), most]
        self._lower = lower
        self._upper = upper
        self._penalty = penalty
        self.served = np.zeros(form.sites, bool)  # A dive has taken these out.
        self._program = LinearProgram(context, lower, upper, sparse=True)
        self._program.add_columns(form.cost, form.lower, form.upper, form.variable_entries)
        self._cuts: list[tuple[LinkingCuts, int]] = []  # Each batch has its first row.

        # The customers' artificial variables come first, in both signs, for `box`.
        customers = np.arange(net.hives, form.sites)
        last = first + balance.rows[..., -1].ravel()
        rows = np.r_[customers, customers, last, last]
        signs = np.repeat([1, -1, 1, -1], [len(customers)] * 2 + [len(last)] * 2)
        self._add(np.full(len(rows), penalty), entries(rows, np.arange(len(rows)), signs))
        self._artificial = slice(len(form.cost), len(form.cost) + len(rows))
        self._add_drones()
        self._first_trip = self._program.highs.getNumCol()
        self.trips = trips.taken(np.zeros(0, int))
        self.add_trips(trips)

    def add_trips(self, trips: Trips) -> None:
        owners = subproblems_of(trips.schedules)
        figures = trips.figures
        arcs = arcs_of(trips.schedules)
        launches = self._drones(owners, bases_of(trips.schedules), figures["launch_s"])
        visit = arcs.head >= self._form.net.hives
        parts = [
            entries(arcs.head[visit], arcs.schedule[visit], 1),
            launches._replace(value=-launches.value),
            self._drones(owners, trips.schedules[:, 0], figures["free_s"]),
            entries(self._counts[owners], np.arange(len(owners)), 1),
        ]
        for cuts, first in self._cuts:
            own = cuts.schedule_entries(trips.schedules, self._form.sites)
            parts.append(own._replace(row=own.row + first))
        self._add(figures["cost"].copy(), joined(*parts))
        self.trips = self.trips.plus(trips)

    def drop_trips(self, dropped: np.ndarray) -> None:
        self._program.delete_columns(self._first_trip + np.flatnonzero(dropped))
        self.trips = self.trips.taken(~dropped)

    def box(self, centre: np.ndarray, width: float | np.ndarray) -> None:
        """Keep the customers' duals near given values."""
        costs = np.where(
            self.served[self._form.customers], self._penalty, [centre + width, width - centre]
        )
        self._program.set_costs(costs.ravel(), len(self._form.cost))

    def fix(self, variables: np.ndarray, values: np.ndarray) -> None:
        """Hold some variables at the whole numbers nearest to their values in a solution."""
        whole = values[variables].round()
        self._program.set_bounds(variables, whole, whole)

    def serve(self, customers: tuple[int, ...], subproblem: int) -> None:
        """Take out some customers, and one of a subproblem's trips."""
        self.served[[*customers]] = True
        self._shift(entries([*customers, self._counts[subproblem]], 0, -1))

    def move(self, subproblem: int, *stays: tuple[int, float]) -> None:
        """Take a drone from one hive and time, and put it at another."""
        own = self._drones(np.full(2, subproblem), *map(np.array, zip(*stays, strict=True)))
        self._shift(own._replace(value=np.where(own.column, -1, 1) * own.value))

    def add_linking_cuts(self, solution: TripSolution) -> bool:
        """Add those that a solution violates, if not every hive can be open for nothing."""
        form = self._form
        net = self._form.net
        schedules = self.trips.schedules[: len(solution.flown)]
        if not form.chooses_hives:
            return False
        opened = np.repeat(solution.variables[: net.hives, None], form.sites, axis=1)
        most = self._context.parameters.cuts.linking_per_hive
        used = solution.flown > ZERO
        cuts = LinkingCuts.violated(net, schedules[used], solution.flown[used], opened, most)
        if count := len(cuts):
            trips = cuts.schedule_entries(self.trips.schedules, form.sites)
            matrix = joined(
                cuts.variable_entries(), trips._replace(column=trips.column + self._first_trip)
            )
            self._cuts.append((cuts, self._program.highs.getNumRow()))
            self._program.add_rows(np.full(count, -np.inf), np.zeros(count), matrix)
            self._context.count(cuts=count)
        return count > 0

    def solve(self) -> TripSolution:
        form = self._form
        balance = self.balance
        if (solved := self._program.solve()) is None:
            raise TooHardError  # A dive went astray, or there is no plan, as the tree will prove.
        value, values, duals = solved
        earns = np.repeat(duals[None, : form.sites], form.net.hives, axis=0)
        earns[:, self.served] = -np.inf
        for cuts, first in self._cuts:
            earns[cuts.hives, cuts.customers] += duals[first : first + len(cuts)]
        fleet_duals = duals[self._first_balance + balance.rows].take(balance.zone_of, axis=1)
        prices = TripPrices(
            value + form.net.offset, duals[form.customers], earns, fleet_duals, -duals[self._counts]
        )
        reduced = np.array(self._program.highs.getSolution().col_dual)[self._first_trip :]
        flown = values[self._first_trip :]
        artificial = values[self._artificial].sum()
        return TripSolution(prices, values[: len(form.cost)], flown, reduced, artificial)

    def _shift(self, changes: Entries) -> None:
        """Add to the limits of some rows."""
        for limits in self._lower, self._upper:
            np.add.at(limits, changes.row, changes.value)
        for row in changes.row.tolist():
            self._program.highs.changeRowBounds(row, self._lower[row], self._upper[row])

    def _add_drones(self) -> None:
        """The columns in which drones start their day, wait and end it."""
        form = self._form
        nets = self._form.subproblems
        owners, hives = np.indices(form.based.shape).reshape(2, -1)
        columns = np.arange(len(hives))
        waits = self.balance.waiting()
        free_s = np.array([own.sites["release_s"][: own.hives] for own in nets]).ravel()
        ends = self._drones(owners, hives, np.full(len(hives), np.inf))
        starts = joined(
            entries(form.launch_rows.ravel(), columns, 1), self._drones(owners, hives, free_s)
        )
        self._add(np.zeros(len(hives)), starts)
        landings = form.landing_rows[:, form.net.locations].ravel()
        self._add(
            np.zeros(len(hives)),
            joined(entries(landings, columns, 1), ends._replace(value=-ends.value)),
        )
        self._add(
            np.zeros(len(waits.row) // 2), waits._replace(row=waits.row + self._first_balance)
        )

    def _drones(self, subproblem: np.ndarray, hive: np.ndarray, time_s: np.ndarray) -> Entries:
        own = self.balance.entries(subproblem, hive, time_s)
        return own._replace(row=own.row + self._first_balance)

    def _add(self, cost: np.ndarray, matrix: Entries) -> None:
        self._program.add_columns(cost, np.zeros(len(cost)), np.full(len(cost), np.inf), matrix)
