"""A bound for any instance from the trip master: by q-routes, finer grids, and then real trips."""

import math
from collections.abc import Iterator

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.outcome import NumericalError, TooHardError
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.trips.columns import Trips, trips_in
from pyomo_drp.engines.proof.trips.diving import dive
from pyomo_drp.engines.proof.trips.fleet_balance import FleetBalance
from pyomo_drp.engines.proof.trips.generation import TripGeneration
from pyomo_drp.engines.proof.trips.master import TripMaster
from pyomo_drp.engines.proof.trips.pricer import Effort, TripPricer
from pyomo_drp.engines.proof.trips.table import time_matters, usual_band_s
from pyomo_drp.engines.routing.plans import savings, stops_per_trip, typical
from pyomo_drp.engines.routing.schedule_arrays import by_subproblem, has_cycle, keep_limits


class TripBound:
    """Nothing may be gained by flying, carrying or delay.

    On a day it also dives for a plan, which the search then takes up as the master's solution.
    """

    def __init__(self, form: Formulation, context: Context, plan: np.ndarray) -> None:
        """The plan may break rules. It gives the first trips, and the scale of times and duals."""
        self._form = form
        self._context = context
        self._params = context.parameters.trips
        self._plan = plan
        self._stops = stops_per_trip(form.net, plan)
        self._generation: TripGeneration | None = None
        self._last_s = 0.0  # The grids end then.

    @property
    def estimate(self) -> np.ndarray | None:
        """That of the customers' duals, once there is a bound."""
        return self._generation.estimate if self._generation else None

    @property
    def reach(self) -> float:
        """About the best bound that more work on the present grid would give."""
        return self._generation.last_dense.value if self._generation else math.inf

    def steps(self) -> Iterator[float]:
        """Yields bounds, until more work would gain too little."""
        knots = self._first_knots()
        pricers = self._pricers(knots)
        width = max(pricer.width for pricer in pricers)
        first_trips = trips_in(self._form.subproblems, self._plan, width)
        if not len(first_trips.figures):
            return
        exact = all(pricer.is_short for pricer in pricers)
        effort = Effort(exact, dense=True, visits=self._params.visits, knots=knots)
        most_trips = sum(net.drones * net.max_trips for net in self._form.subproblems)
        try:
            master = self._first_master(first_trips)
            generation = TripGeneration(master, pricers, effort, most_trips, self._context)
            self._generation = generation
            yield from self._refine(generation)
            if self._affords_real_trips(generation):
                yield from self._price_real_trips(generation, first_trips)
                yield from self._dive(generation)
        except (TooHardError, NumericalError):  # The tree may yet succeed.
            self._generation = None

    def _first_knots(self) -> float:
        """Where waits have a price, the error of a table grows with every stop."""
        params = self._params
        if not self._form.net.sites["per_wait_s"].any():
            return params.knots
        return float(np.clip(params.knots_per_stop * self._stops, params.knots, params.most_knots))

    def _pricers(self, knots: float) -> list[TripPricer]:
        nets = self._form.subproblems
        pricers = [
            TripPricer(nets, number, knots, self._stops, self._context)
            for number in range(len(nets))
        ]
        for pricer in pricers:
            pricer.arcs.learn(self._plan)
        return pricers

    def _first_master(self, trips: Trips) -> TripMaster:
        form = self._form
        params = self._params
        saved = savings(form.subproblems, self._plan)
        saved = saved.clip(max=params.most_first_dual * typical(saved))
        last_s = max(trips.figures["free_s"].max(), form.net.last_wait_s)
        self._last_s = min(params.span * last_s, form.net.horizon_s)
        step_s = self._last_s
        if self._has_fleet_duals:
            trip_s = float(np.mean(trips.figures["free_s"] - trips.figures["launch_s"]))
            band_s = usual_band_s(form.net, saved, self._last_s)
            step_s = max(params.trip_step * trip_s, band_s / params.band_steps)

        # The more stops share a trip's cost, the less each one's dual may stray.
        pace = params.pace * (float(np.abs(saved).mean()) or 1.0) / self._stops**2
        master = TripMaster(form, self._context, self._grid(params.first_rows, step_s), trips, pace)
        master.flown[:] = 1
        master.customer_duals[:] = params.first_dual * saved
        return master

    @property
    def _has_fleet_duals(self) -> bool:
        """Whether the price of a free drone changes with the time of day."""
        return any(net.max_trips > 1 and time_matters(net) for net in self._form.subproblems)

    def _grid(self, rows: int, step_s: float) -> FleetBalance:
        form = self._form
        subproblems = len(form.subproblems)
        return FleetBalance.within(rows, form.net, subproblems, step_s or 1.0, self._last_s)

    def _refine(self, generation: TripGeneration) -> Iterator[float]:
        """Halve the grid's step for as long as that closes a fair share of the gap."""
        params = self._params
        last_reach = -math.inf
        for _ in range(params.most_grids):
            yield from generation.converge()
            gap = self._context.incumbent.cutoff - generation.bound
            has_paid = self.reach - last_reach >= params.refinement_gain * gap
            last_reach = self.reach
            is_searched = generation.last_dense.unsearched < gap / 2
            if not (self._has_fleet_duals and has_paid and is_searched):
                return
            balance = generation.master.balance
            finer = self._grid(params.most_rows, balance.step_s / 2)
            if not finer.refines(balance, params.finer_step):
                return
            generation.master = generation.master.refined(finer)

    def _affords_real_trips(self, generation: TripGeneration) -> bool:
        """Only a day needs them here, as the tree prices single trips better."""
        params = self._params
        is_cheap = generation.last_dense.work < params.cheap_round_work
        return self._form.net.max_trips > 1 and (is_cheap or self._stops <= params.exact_stops)

    def _price_real_trips(self, generation: TripGeneration, first_trips: Trips) -> Iterator[float]:
        if generation.effort.exact:
            return
        master = generation.master
        schedules = master.trips.schedules
        within_limits = by_subproblem(keep_limits, self._form.subproblems, schedules)
        master.keep_trips(within_limits & ~has_cycle(schedules, self._form.net.hives))
        master.add_trips(first_trips)
        generation.effort = generation.effort._replace(exact=True)
        yield from generation.converge()

    def _dive(self, generation: TripGeneration) -> Iterator[float]:
        params = self._params
        if not params.dives:
            return
        for plan in dive(self._form, generation.master, params.sure_share):
            if plan is None:
                generation.sparse_round(params.knots)
            else:
                self._context.fractional_plan = plan, np.ones(len(plan))
            yield generation.bound
