"""The trip master: set partitioning over single trips, each with its time of launch."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.outcome import TooHardError
from pyomo_drp.engines.proof.master.first_order import FirstOrderProgram
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.lp import Entries, LinearProgram, RowList, entries, joined
from pyomo_drp.engines.proof.trips.columns import Trips
from pyomo_drp.engines.proof.trips.fleet_balance import FleetBalance
from pyomo_drp.engines.proof.trips.linking import Linking
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.schedule_arrays import arcs_of, bases_of, subproblems_of


class TripPrices(NamedTuple):
    """No plan costs less than `value` plus the reduced costs of its trips."""

    value: float
    earns: np.ndarray  # [subproblem, hive, site]: what a trip from the hive gets for a visit
    end_prices: np.ndarray  # [hive, site]
    fleet_duals: np.ndarray  # [subproblem, hive, time]: they never rise with time.
    per_trip: np.ndarray  # [subproblem]


class TripMaster:
    """It has the route master's variables and rows, less a user's rows on schedules.

    Where that has a schedule, this has a start at the base, trips and waits, and an end at the last
    landing. One row counts each subproblem's trips, and the linking, busy and fleet-balance rows
    follow. It is solved only roughly, so its values prove nothing, but any duals give a bound.

    A *busy row* holds the drones that fly in one step of the grid to the fleet's size. The
    fleet-balance rows imply it, but a first-order method would take as many steps to learn that as
    the grid has. Its dual is added to the fleet duals of all earlier times.
    """

    def __init__(
        self, form: Formulation, context: Context, balance: FleetBalance, trips: Trips, pace: float
    ) -> None:
        self._form = form
        self._context = context
        self._params = context.parameters.trips
        self.balance = balance
        self.served = np.zeros(form.sites, bool)  # A dive has taken these out.
        rows = self._declare_rows()
        self._program = FirstOrderProgram(context, *rows.limits(), pace)
        self._program.add_columns(form.cost, rows.entries(), form.lower, form.upper)
        self._add_starts_and_ends()
        self._fleet_program = self._program_without_trips()
        waits = balance.waiting().shifted(rows=self._first_balance)
        self._first_trip = self._program.add_columns(np.zeros(len(waits.row) // 2), waits).stop
        self._duals = self._mean_duals = np.zeros(0)  # The first solve fills these.
        self.trips = trips.taken(np.zeros(0, int))
        self.add_trips(trips)

    @property
    def variables(self) -> np.ndarray:
        return self._program.columns["value"][: len(self._form.cost)]

    @property
    def flown(self) -> np.ndarray:
        """[trip]"""
        return self._program.columns["value"][self._first_trip :]

    @property
    def cost(self) -> float:
        """That of the solution, which is not quite feasible."""
        columns = self._program.columns
        return float(self._form.net.offset + columns["cost"] @ columns["value"])

    @property
    def customer_duals(self) -> np.ndarray:
        return self._program.rows["value"][self._form.customers]

    @property
    def fleet_duals(self) -> np.ndarray:
        """[subproblem, zone, time]"""
        return self._program.rows["value"][self._first_balance :].reshape(self.balance.rows.shape)

    def hasten(self, factor: float) -> None:
        """Let the duals move faster by a factor, and the values slower."""
        self._program.pace *= factor

    def refined(self, balance: FleetBalance) -> "TripMaster":
        """The same solution in a master with another grid."""
        master = TripMaster(self._form, self._context, balance, self.trips, self._program.pace)
        kept = self._busy[0]
        master._program.rows["value"][:kept] = self._program.rows["value"][:kept]
        master.fleet_duals[:] = balance.carried_over(self.balance, self._whole_fleet_duals())
        kept = self._first_wait
        master._program.columns["value"][:kept] = self._program.columns["value"][:kept]
        master.flown[:] = self.flown
        master._let_free_drones_wait()
        return master

    def add_trips(self, trips: Trips) -> None:
        trips = trips.taken(~np.isin(trips.keys, self.trips.keys))
        schedules = trips.schedules
        figures = trips.figures
        owners = subproblems_of(schedules)
        arcs = arcs_of(schedules)
        is_visit = arcs.head >= self._form.net.hives
        reloads = self._reloads[owners]
        launch_s = np.where(reloads, figures["launch_s"], -np.inf)
        free_s = np.where(reloads, figures["free_s"], np.inf)
        busy = self.balance.busy(owners, figures["launch_s"], np.where(reloads, free_s, 0))
        matrix = joined(
            entries(arcs.head[is_visit], arcs.schedule[is_visit], 1),
            self._drones(owners, bases_of(schedules), launch_s).negated(),
            self._drones(owners, schedules[:, 0], free_s),
            entries(self._counts[owners], np.arange(len(owners)), 1),
            self._linking.entries(schedules),
            busy.shifted(rows=self._busy[0]),
        )
        self._program.add_columns(figures["cost"], matrix)
        self.trips = self.trips.plus(trips)

    def keep_trips(self, kept: np.ndarray) -> None:
        self._program.keep_columns(np.r_[np.ones(self._first_trip, bool), kept])
        self.trips = self.trips.taken(kept)

    def forget(self, most: int) -> None:
        """Keep only the trips that are flown, and so many of the cheapest."""
        if len(self.flown) > most:
            reduced = self._program.reduced_costs(self._program.rows["value"])[self._first_trip :]
            self.keep_trips((self.flown > 0) | (reduced < np.partition(reduced, most)[most]))

    def fix(self, variables: np.ndarray) -> None:
        """Hold some variables at the whole numbers nearest to their values."""
        columns = self._program.columns
        whole = columns["value"][variables].round()
        columns["lower"][variables] = columns["upper"][variables] = whole

    def serve(self, customers: tuple[int, ...], subproblem: int) -> None:
        """Take out some customers, and one of a subproblem's trips."""
        self.served[[*customers]] = True
        self._shift(entries([*customers, self._counts[subproblem]], 0, -1))
        schedules = self.trips.schedules
        self.keep_trips(~(self.served[schedules] & (schedules >= 0)).any(axis=1))

    def move(self, subproblem: int, before: tuple[int, float], after: tuple[int, float]) -> None:
        """Take a drone from one hive and time, and put it at another."""
        hives, times_s = map(np.array, zip(before, after, strict=True))
        busy = self.balance.busy(np.array([subproblem]), np.array(before[1:]), np.array(after[1:]))
        self._shift(busy.negated().shifted(rows=self._busy[0]))
        stays = self._drones(np.full(2, subproblem), hives, times_s)
        self._shift(stays._replace(value=np.where(stays.column == 0, 1, -1) * stays.value))

    def solve(self) -> None:
        """Take some more steps towards the optimum."""
        self._program.solve(self._params.restarts, self._params.steps)
        self._duals = duals = self._program.rows["value"].copy()
        duals[self._first_balance :] = self._whole_fleet_duals().ravel()
        duals[self._busy] = 0
        if not len(self._mean_duals):
            self._mean_duals = duals
        self._mean_duals = duals + self._params.smoothing * (self._mean_duals - duals)

    def prices(self, smoothed: bool, discount: float = 0.0) -> TripPrices:
        """The latest, or a mean of the last few, in which their errors partly cancel.

        The `discount` is a share that is taken off every dual.
        """
        form = self._form
        duals = (1 - discount) * (self._mean_duals if smoothed else self._duals)
        fleet_duals = duals[self._first_balance :].reshape(self.balance.rows.shape)
        visit_prices, end_prices = self._linking.prices(duals)
        earns = np.where(self.served, -np.inf, duals[: form.sites]) - visit_prices
        fleet_duals = fleet_duals.take(self.balance.zone_of, axis=1)
        return TripPrices(self._value(duals), earns, end_prices, fleet_duals, -duals[self._counts])

    def _let_free_drones_wait(self) -> None:
        """Set the waits, which are all 0, so that the fleet-balance rows hold where they can."""
        freed = self._program.activities()[self._first_balance :].reshape(self.balance.rows.shape)
        waiting = freed.cumsum(axis=-1)[..., :-1].clip(0)
        self._program.columns["value"][self._first_wait : self._first_trip] = waiting.ravel()

    def _whole_fleet_duals(self) -> np.ndarray:
        """Those of the fleet-balance rows, with the prices of all later steps. None ever rises."""
        backward = self.fleet_duals[..., ::-1].copy()
        per_step = -self._program.rows["value"][self._busy].reshape(len(backward), 1, -1)
        backward[..., 1:] += per_step[..., ::-1].cumsum(axis=-1)
        return np.maximum.accumulate(backward, axis=-1)[..., ::-1]

    def _value(self, duals: np.ndarray) -> float:
        """The Lagrangian value of the rows that trips are in. The other rows are kept exactly."""
        form = self._form
        duals = np.where(self._has_trips, duals, 0.0)
        self._fleet_program.set_costs(self._program.reduced_costs(duals)[: self._first_wait])
        if (solved := self._fleet_program.solve()) is None:
            raise TooHardError  # There is no plan, as the tree will prove.
        priced = duals != 0
        return form.net.offset + solved[0] + float(duals[priced] @ self._limits[priced])

    def _declare_rows(self) -> RowList:
        form = self._form
        rows = RowList()
        left_out = np.zeros(len(form.row_lower), bool)
        left_out[form.user_rows[form.side.terms["row"]]] = True
        left_out[[*form.reload_rows, form.all_reloads_row]] = True
        lower = np.where(left_out, -np.inf, form.row_lower)
        upper = np.where(left_out, np.inf, form.row_upper)
        rows.add(len(lower), lower, upper)
        binds = np.isfinite(lower) | np.isfinite(upper)
        rows.put(*(part[binds[form.variable_entries.row]] for part in form.variable_entries))

        nets = form.subproblems
        self._counts = rows.add(len(nets), -np.inf, [_most_trips(net) for net in nets])
        self._linking = Linking(form, rows)
        under_way = np.repeat([net.origins for net in nets], self.balance.times - 1)
        self._busy = rows.add(len(under_way), -np.inf, under_way)
        rows.put(self._busy.reshape(len(nets), -1), form.fleet_sizes[:, None], -1)
        self._first_balance = len(rows)
        rows.add(self.balance.rows.size, 0, 0)

        self._has_trips = np.arange(len(rows)) >= len(lower)
        self._has_trips[form.customers] = True
        self._limits = rows.limits()[1]
        self._reloads = np.array([net.max_trips > 1 for net in nets])
        return rows

    def _add_starts_and_ends(self) -> None:
        """The columns in which drones start their day, and end it."""
        form = self._form
        owners, hives = np.indices(form.based.shape).reshape(2, -1)
        columns = np.arange(len(hives))
        free = np.zeros(len(hives))

        shift_s = np.ravel([net.sites["release_s"][: net.hives] for net in form.subproblems])
        starts = self._drones(owners, hives, np.where(self._reloads[owners], shift_s, -np.inf))
        launches = entries(form.launch_rows.ravel(), columns, 1)
        self._program.add_columns(free, joined(launches, starts), upper=form.net.drones)

        ends = self._drones(owners, hives, np.full(len(hives), np.inf)).negated()
        landings = entries(form.landing_rows[:, form.net.locations].ravel(), columns, 1)
        added = self._program.add_columns(free, joined(landings, ends), upper=form.net.drones)
        self._first_wait = added.stop

    def _program_without_trips(self) -> LinearProgram:
        """The variables, starts and ends, in the rows that no trip is in."""
        rows = self._program.rows[~self._has_trips]
        columns = self._program.columns
        is_kept = ~self._has_trips[self._program.matrix.row]
        row, column, value = (part[is_kept] for part in self._program.matrix)
        program = LinearProgram(self._context, rows["lower"].copy(), rows["upper"].copy())
        matrix = Entries((~self._has_trips).cumsum()[row] - 1, column, value)
        cost, least, most = (columns[name].copy() for name in ("cost", "lower", "upper"))
        program.add_columns(cost, least, most, matrix)
        return program

    def _shift(self, changes: Entries) -> None:
        """Add to the limits of some rows."""
        for limit in "lower", "upper":
            np.add.at(self._program.rows[limit], changes.row, changes.value)

    def _drones(self, subproblem: np.ndarray, hive: np.ndarray, time_s: np.ndarray) -> Entries:
        return self.balance.entries(subproblem, hive, time_s).shifted(rows=self._first_balance)


def _most_trips(net: Network) -> float:
    """Those that a subproblem's drones have left. A row that could hardly bind gets no limit."""
    flown = int(net.sites["trips"][: net.hives][net.capacity > 0].sum())
    trips = net.max_trips * net.drones - flown
    return trips if trips < len(net.customers) else np.inf
