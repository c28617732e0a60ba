"""Column generation on the trip master: on q-routes and ever finer grids, and then on real trips."""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.outcome import NumericalError, TooHardError
from pyomo_drp.engines.parameters import Parameters
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.trips.columns import trips_in
from pyomo_drp.engines.proof.trips.diving import dive
from pyomo_drp.engines.proof.trips.fleet_balance import FleetBalance
from pyomo_drp.engines.proof.trips.master import TripMaster
from pyomo_drp.engines.proof.trips.pricer import Effort, TripPricer
from pyomo_drp.engines.proof.trips.table import time_matters, usual_band_s
from pyomo_drp.engines.routing.plans import savings, typical
from pyomo_drp.engines.routing.schedule_arrays import arcs_of, by_subproblem, has_cycle, keep_limits

import os, time
V = os.environ.get("V")


def has_trip_master(net: Network, parameters: Parameters) -> bool:
    return len(net.sites) <= parameters.trips.most_sites


def starts_with_trips(net: Network, parameters: Parameters) -> bool:
    """Whether schedules are too long, or too many, for the tree to give a bound soon."""
    if net.max_trips > 1:
        return len(net.customers) > parameters.trips.from_customers
    return len(net.sites) > 120


class _Round(NamedTuple):
    value: float  # This is the master's dual value.
    found: float  # This would be a bound if pricing had missed no trip.
    bound: float
    work: float


class TripBound:
    """Nothing may be gained by flying, carrying or delay.

    On a day it also dives for a plan, which the search then takes up as the master's solution.
    """

    def __init__(self, form: Formulation, context: Context, plan: np.ndarray) -> None:
        self._form = form
        self._context = context
        self._params = params = context.parameters.trips
        self._plan = plan
        nets = form.subproblems
        trips = (arcs_of(plan).head < form.net.hives).sum()
        self._stops = max(float((plan >= form.net.hives).sum() / trips), 1.0)
        knots = params.knots
        if form.net.sites["per_wait_s"].any():
            knots = float(np.clip(params.knots_per_stop * self._stops, knots, params.most_knots))
        self._pricers = [TripPricer(nets, number, knots, context) for number in range(len(nets))]
        for pricer in self._pricers:
            pricer.arcs.learn(plan)
        most_stops = max(pricer.most_stops for pricer in self._pricers)
        self._width = most_stops + 3
        self._plan_trips = trips_in(nets, plan, self._width)
        self._most_trips = sum(net.drones * net.max_trips for net in nets)
        self._effort = Effort(most_stops <= params.exact_stops, True, params.visits, knots)
        self._bound = -math.inf
        self.estimate: np.ndarray | None = None  # This is of the customers' duals.
        self._t0 = time.time()

    def steps(self) -> Iterator[float]:
        """Yields bounds, until more work would gain too little."""
        if not len(self._plan_trips.figures):
            return
        try:
            self._master = self._first_master()
            yield from self._refine()
            cheap = self._last_dense.work < self._params.most_round_work / 3
            if self._form.net.max_trips > 1 and (cheap or self._stops <= self._params.exact_stops):
                if not self._effort.exact:
                    self._keep_real_trips()
                    yield from self._generate()
                yield from self._dive()
        except (TooHardError, NumericalError):  # The tree comes next, and may yet succeed.
            self.estimate = None

    def _first_master(self) -> TripMaster:
        form = self._form
        params = self._params
        trips = self._plan_trips
        saved = savings(form.subproblems, self._plan)
        saved = saved.clip(max=params.most_first_dual * typical(saved))
        self._last_s = max(trips.figures["free_s"].max(), form.net.last_wait_s) * params.span
        self._last_s = min(self._last_s, form.net.horizon_s)
        trip_s = float(np.mean(trips.figures["free_s"] - trips.figures["launch_s"]))
        band_s = usual_band_s(form.net, saved, self._last_s)
        step_s = max(params.trip_step * trip_s, band_s / params.band_steps)
        if not self._has_fleet_duals:
            step_s = self._last_s

        # The more stops share a trip's cost, the less each one's dual may stray.
        pace = params.pace * (float(np.abs(saved).mean()) or 1.0) / self._stops**2
        master = TripMaster(form, self._context, self._grid(params.first_rows, step_s), trips, pace)
        master.flown[:] = 1
        master.customer_duals[:] = params.first_dual * saved
        return master

    @property
    def _has_fleet_duals(self) -> bool:
        return any(net.max_trips > 1 and time_matters(net) for net in self._form.subproblems)

    def _grid(self, rows: int, step_s: float) -> FleetBalance:
        form = self._form
        subproblems = len(form.subproblems)
        return FleetBalance.within(rows, form.net, subproblems, step_s or 1.0, self._last_s)

    def _refine(self) -> Iterator[float]:
        """Halve the grid's step for as long as that closes a fair share of the gap."""
        params = self._params
        for _ in range(params.most_grids):
            last_bound = self._bound
            yield from self._generate()
            balance = self._master.balance
            finer = self._grid(params.most_rows, balance.step_s / 2)
            gap = self._context.incumbent.cutoff - self._bound
            pays = self._bound - last_bound >= params.refinement_gain * gap > 0
            pays = pays and self._last_dense.found - self._last_dense.bound < gap / 2
            if not (pays and self._has_fleet_duals and finer.refines(balance, params.finer_step)):
                return
            self._master = self._master.refined(finer)

    def _keep_real_trips(self) -> None:
        master = self._master
        schedules = master.trips.schedules
        within_limits = by_subproblem(keep_limits, self._form.subproblems, schedules)
        master.keep_trips(within_limits & ~has_cycle(schedules, self._form.net.hives))
        master.add_trips(self._plan_trips)
        self._effort = self._effort._replace(exact=True)

    def _generate(self) -> Generator[float, None, None]:
        """Price on the sparse graph, and on the dense one whenever that may raise the bound."""
        params = self._params
        best_found = -math.inf
        idle_rounds = 0
        sparse_work = dense_work = 0.0
        if V: print("  phase", self._effort, "T", self._master.balance.times, [p._weights.most for p in self._pricers])
        for rounds in range(params.most_rounds):
            latest = self._round(self._effort._replace(dense=False, visits=1))
            yield self._bound
            sparse_work += latest.work
            close = self._closeness(latest)
            self._adapt_pace(latest)
            idle_rounds = 0 if latest.found > best_found + close / params.patience else idle_rounds + 1
            best_found = max(best_found, latest.found)
            stalls = idle_rounds > params.patience and (latest.found >= best_found - close or idle_rounds > 2 * params.patience)
            settled = rounds >= params.least_rounds and self._is_settled(latest)
            is_due = sparse_work >= params.sparse_share * dense_work and rounds % params.least_rounds == 0 and rounds
            if not (settled or stalls or (is_due and latest.found > max(self._bound + close, 0.7 * latest.value))):
                continue

            latest = self._round(self._effort)
            yield self._bound
            if V and (V == "2" or settled or stalls): print("   %.1fs w %.1f round %d cost %.0f value %.0f found %.0f bound %.0f work %.2f sparse %.2f cols %d" % (time.time() - self._t0, self._context.proof_work, rounds, self._master.cost, *latest, sparse_work, len(self._master.flown)), self._effort[2:], "pace %.3g" % self._master._program.pace, "table %.1f search %.1f" % self._pricers[0].stats, "stalls" * stalls)
            self._last_dense = latest
            sparse_work = 0.0
            dense_work = latest.work
            settled = settled and self._is_settled(latest)
            if latest.found < best_found - close and not stalls:
                best_found = latest.found
                idle_rounds = 0
            missed = latest.found - latest.bound
            looks_harder = missed > max(close, latest.value - latest.found) and self._look_harder(latest)
            if (settled or stalls) and not looks_harder:
                return

    def _adapt_pace(self, latest: _Round) -> None:
        """Duals that outrun the columns slow down, and those that lag behind the values speed up."""
        params = self._params
        ahead = latest.value - latest.found
        behind = abs(self._master.cost - latest.value)
        if ahead < params.lag * behind:
            self._master.hasten(params.pace_growth)
        elif ahead > params.lead * behind:
            self._master.hasten(params.pace_decay)

    def _closeness(self, latest: _Round) -> float:
        """A bound that is this near the master's value is as good as that."""
        params = self._params
        gap = min(self._context.incumbent.cutoff - latest.value, abs(latest.value))
        return max(params.final_gap * abs(latest.value), params.gap_share * gap)

    def _is_settled(self, latest: _Round) -> bool:
        apart = max(latest.value - latest.found, abs(self._master.cost - latest.value))
        return apart <= self._closeness(latest)

    def _look_harder(self, latest: _Round) -> bool:
        """Raise the effort of the rounds that give bounds, unless they take too long already."""
        params = self._params
        effort = self._effort
        if latest.work > params.most_round_work or effort.visits >= params.most_visits:
            return False
        knots = min(effort.knots * params.knot_growth, params.most_knots)
        self._effort = effort._replace(visits=effort.visits * params.visit_growth, knots=knots)
        return True

    def _round(self, effort: Effort) -> _Round:
        master = self._master
        context = self._context
        work_before = context.proof_work
        master.solve()
        prices = master.prices(smoothed=effort.dense)
        master.forget(self._params.trips_kept * self._form.sites)
        parts = [p.price(master.balance, prices, effort, self._width) for p in self._pricers]
        for part in parts:
            master.add_trips(part.trips)
            context.count(columns=len(part.trips.figures))
        context.count(rounds=1)

        with_ferries = prices.value + sum(part.ferries for part in parts)
        found = with_ferries + self._least_sum([part.found for part in parts])
        bound = with_ferries + self._least_sum([part.least for part in parts])
        if effort.dense and bound > self._bound and not master.served.any():
            self._bound = bound
            self.estimate = master.customer_duals.copy()
        return _Round(prices.value, found, bound, context.proof_work - work_before)

    def _least_sum(self, by_first_stop: list[np.ndarray]) -> float:
        """The least that the reduced costs of a plan's trips add up to. No two start alike."""
        return float(np.sort(np.min(by_first_stop, axis=0))[: self._most_trips].sum())

    def _dive(self) -> Iterator[float]:
        if not self._params.dives:
            return
        effort = self._effort._replace(dense=False, visits=1, knots=self._params.knots)
        steps = dive(self._form, self._master, lambda: self._round(effort), self._params.sure_share)
        try:
            while next(steps) is None:
                yield self._bound
        except StopIteration as ended:
            self._context.fractional_plan = ended.value, np.ones(len(ended.value))
            if V:
                from pyomo_drp.engines.routing.plans import cost_of
                print("  dive %.1fs" % (time.time() - self._t0), cost_of(self._form.subproblems, ended.value), self._context.incumbent.cutoff)
