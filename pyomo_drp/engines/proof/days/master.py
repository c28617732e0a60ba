"""The trip master: set partitioning over single trips, each with its time of launch."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.outcome import TooHardError
from pyomo_drp.engines.proof.days.fleet_balance import FleetBalance
from pyomo_drp.engines.proof.days.trips import Trips
from pyomo_drp.engines.proof.master.cuts import LinkingCuts
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.lp import Entries, LinearProgram, RowList, entries, joined
from pyomo_drp.engines.proof.master.master import ZERO
from pyomo_drp.engines.routing.schedule_arrays import arcs_of, bases_of, subproblems_of
from pyomo_drp.engines.support import LINKING_CUTS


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
    landing. The fleet-balance rows follow, then one that counts each subproblem's trips, then cuts.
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
        self._penalty = penalty
        self.served = np.zeros(form.sites, bool)  # A dive has taken these out.
        self._cuts: list[tuple[LinkingCuts, int]] = []  # Each batch has its first row.
        self._declare_rows()
        self._program = LinearProgram(context, self._lower, self._upper, sparse=True)
        self._program.add_columns(form.cost, form.lower, form.upper, form.variable_entries)
        self._add_artificials()
        self._add_drones()
        self._first_trip = self._program.highs.getNumCol()
        self.trips = trips.taken(np.zeros(0, int))
        self.add_trips(trips)

    def add_trips(self, trips: Trips) -> None:
        schedules = trips.schedules
        figures = trips.figures
        owners = subproblems_of(schedules)
        arcs = arcs_of(schedules)
        is_visit = arcs.head >= self._form.net.hives
        matrix = joined(
            entries(arcs.head[is_visit], arcs.schedule[is_visit], 1),
            self._drones(owners, bases_of(schedules), figures["launch_s"]).negated(),
            self._drones(owners, schedules[:, 0], figures["free_s"]),
            entries(self._counts[owners], np.arange(len(owners)), 1),
            *(
                cuts.schedule_entries(schedules, self._form.sites).shifted(rows=first)
                for cuts, first in self._cuts
            ),
        )
        self._program.add_flows(figures["cost"].copy(), matrix)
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

    def move(self, subproblem: int, before: tuple[int, float], after: tuple[int, float]) -> None:
        """Take a drone from one hive and time, and put it at another."""
        hives, times_s = map(np.array, zip(before, after, strict=True))
        stays = self._drones(np.full(2, subproblem), hives, times_s)
        self._shift(stays._replace(value=np.where(stays.column == 0, 1, -1) * stays.value))

    def add_linking_cuts(self, solution: TripSolution) -> bool:
        """Add those that a solution violates, if not every hive can be open for nothing."""
        form = self._form
        if not (form.chooses_hives and LINKING_CUTS.supports(*form.subproblems)):
            return False
        used = np.flatnonzero(solution.flown > ZERO)
        opened = np.repeat(solution.variables[: form.net.hives, None], form.sites, axis=1)
        params = self._context.parameters.cuts
        schedules = self.trips.schedules
        cuts = LinkingCuts.violated(form.net, schedules[used], solution.flown[used], opened, params)
        if count := len(cuts):
            flying = cuts.schedule_entries(schedules, form.sites).shifted(columns=self._first_trip)
            matrix = joined(cuts.variable_entries(), flying)
            self._cuts.append((cuts, self._program.highs.getNumRow()))
            self._program.add_rows(np.full(count, -np.inf), np.zeros(count), matrix)
            self._context.count(cuts=count)
        return count > 0

    def _declare_rows(self) -> None:
        form = self._form
        rows = RowList()
        on_schedules = np.isin(
            np.arange(len(form.row_lower)), form.user_rows[form.side.terms["row"]]
        )
        lower = np.where(on_schedules, -np.inf, form.row_lower)
        rows.add(len(lower), lower, np.where(on_schedules, np.inf, form.row_upper))
        self._first_balance = len(rows)
        rows.add(self.balance.rows.size, 0, 0)
        trips_left = [
            net.max_trips * net.drones
            - int(net.sites["trips"][: net.hives][net.capacity > 0].sum())
            for net in form.subproblems
        ]
        self._counts = rows.add(len(trips_left), -np.inf, trips_left)
        self._lower, self._upper = rows.limits()

    def _add_artificials(self) -> None:
        """Those of the customers come first, in both signs, for `box`."""
        form = self._form
        customers = np.arange(form.net.hives, form.sites)
        day_ends = self._first_balance + self.balance.rows[..., -1].ravel()
        rows = customers, customers, day_ends, day_ends
        signs = np.repeat([1, -1, 1, -1], [*map(len, rows)])
        matrix = entries(np.concatenate(rows), np.arange(len(signs)), signs)
        self._program.add_flows(np.full(len(signs), self._penalty), matrix)
        self._artificial = slice(len(form.cost), len(form.cost) + len(signs))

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
        """The columns in which drones start their day, end it, and wait."""
        form = self._form
        owners, hives = np.indices(form.based.shape).reshape(2, -1)
        columns = np.arange(len(hives))
        free = np.zeros(len(hives))

        shift_s = np.ravel([net.sites["release_s"][: net.hives] for net in form.subproblems])
        starts = entries(form.launch_rows.ravel(), columns, 1)
        self._program.add_flows(free, joined(starts, self._drones(owners, hives, shift_s)))

        landings = entries(form.landing_rows[:, form.net.locations].ravel(), columns, 1)
        ends = self._drones(owners, hives, np.full(len(hives), np.inf))
        self._program.add_flows(free, joined(landings, ends.negated()))

        waits = self.balance.waiting().shifted(rows=self._first_balance)
        self._program.add_flows(np.zeros(len(waits.row) // 2), waits)

    def _drones(self, subproblem: np.ndarray, hive: np.ndarray, time_s: np.ndarray) -> Entries:
        return self.balance.entries(subproblem, hive, time_s).shifted(rows=self._first_balance)
