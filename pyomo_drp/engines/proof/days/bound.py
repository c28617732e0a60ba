"""Column generation on the trip master, with ever finer grids of time."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.outcome import NumericalError, TooHardError
from pyomo_drp.engines.parameters import Parameters
from pyomo_drp.engines.proof.days.diving import dive
from pyomo_drp.engines.proof.days.fleet_balance import FleetBalance
from pyomo_drp.engines.proof.days.master import TripMaster, TripSolution
from pyomo_drp.engines.proof.days.pricer import PricedTrips, TripPricer
from pyomo_drp.engines.proof.days.trips import trips_in
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import ZERO
from pyomo_drp.engines.routing.extent import usual_stops
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.plans import savings, typical


def suits_trip_master(net: Network, parameters: Parameters) -> bool:
    """Whether it is a long day of short trips."""
    params = parameters.days
    short = net.max_trips > 1 and usual_stops(net) <= params.most_stops
    return (
        short and len(net.customers) > params.from_customers and len(net.sites) <= params.most_sites
    )


class DayBound:
    """It also dives for plans, which the search then takes up as the master's solution.

    Nothing may be gained by flying, carrying or delay.
    """

    def __init__(
        self, form: Formulation, context: Context, plan: np.ndarray, least: np.ndarray
    ) -> None:
        """No customer is served or skipped for less than `least`."""
        self._form = form
        self._context = context
        self._params = params = context.parameters.days
        self._pricer = TripPricer(form.subproblems, context)
        self._trips = trips_in(form.subproblems, plan, self._pricer.width)
        saved = savings(form.subproblems, plan)
        self.estimate = saved  # This is of the customers' duals.
        self._unit = typical(saved) or 1.0
        # A dual is the less certain, the more its customer competes for drones.
        competition = saved - np.minimum(np.nan_to_num(least, posinf=0), saved)
        competition = competition.clip(max=params.most_doubt * self._unit)
        self._doubt = competition + params.least_doubt * self._unit

    def steps(self) -> Iterator[float]:
        """Yields bounds, until a finer grid would be too large or would gain too little."""
        first_estimate = self.estimate
        try:
            if len(self._trips.figures):
                yield from self._refine()
        except (TooHardError, NumericalError):  # The tree comes next, and may yet succeed.
            if self._context.incumbent.outcome.paths is None:
                self.estimate = first_estimate

    def _refine(self) -> Iterator[float]:
        form = self._form
        params = self._params
        figures = self._trips.figures
        step_s = params.first_step * float(np.mean(figures["free_s"] - figures["launch_s"])) or 1.0
        last_s = max(figures["free_s"].max(), form.net.last_wait_s)
        subproblems = len(form.subproblems)
        balance = FleetBalance.within(params.first_rows, form.net, subproblems, step_s, last_s)
        penalty = params.penalty * self._unit
        bound = -math.inf
        for grid in range(params.most_grids):
            master = TripMaster(form, self._context, balance, self._trips, penalty)
            last_bound = bound
            bound = yield from self._generate(master, params.box if grid else params.first_box)
            step_s = balance.step_s / 2
            finer = FleetBalance.within(params.most_rows, form.net, subproblems, step_s, last_s)
            gap = self._context.incumbent.cutoff - bound
            pays = bound - last_bound >= params.refinement_gain * gap > 0
            goes_on = pays and finer.refines(balance, params.finer_step)
            if grid >= params.first_dive or not goes_on:
                yield from self._dive(master)
            if not goes_on:
                return
            balance = finer

    def _generate(self, master: TripMaster, box: float) -> Generator[float, None, float]:
        """Solve the master, and return its best bound. The box moves to any better duals."""
        params = self._params
        bound = best = -math.inf  # The best value is a bound only if its pricing missed no trip.
        for _ in range(params.most_rounds):
            master.box(self.estimate, box * self._doubt)
            solution = master.solve()
            value = solution.prices.value
            close = params.final_gap * abs(value)
            priced = self._price(master, solution)
            converged = value - priced.value <= close
            if converged and not priced.complete:
                priced = self._price(master, solution, thoroughly=True)
                if priced.complete:
                    converged = value - priced.value <= close
                    best = min(best, bound)
            if priced.complete:
                bound = max(bound, priced.value)
            yield bound

            gained = priced.value - best
            if gained > 0:
                best = priced.value
                best_duals = priced.duals
                self.estimate = solution.prices.customers
            elif value < best:  # The duals that gave the best bound lie outside the box.
                self.estimate = best_duals
            self._remember_cheapest(master, solution)
            if not master.add_linking_cuts(solution) and converged:
                if solution.artificial < ZERO or gained <= close or not priced.complete:
                    break
                box = self._widened(box)
            self._drop_dear_trips(master, solution)
            master.add_trips(priced.trips)
        return bound

    def _widened(self, box: float) -> float:
        box *= self._params.box_growth
        if box > self._params.widest_box:  # The duals run off, as they do if there is no plan.
            raise TooHardError
        return box

    def _remember_cheapest(self, master: TripMaster, solution: TripSolution) -> None:
        """The next grid's master starts from these."""
        kept = self._params.trips_kept * self._form.sites
        self._trips = master.trips.taken(np.argsort(solution.reduced, kind="stable")[:kept])

    def _drop_dear_trips(self, master: TripMaster, solution: TripSolution) -> None:
        kept = self._params.trips_kept * self._form.sites
        if len(solution.reduced) > 2 * kept:
            dearest_kept = np.partition(solution.reduced, kept)[kept]
            master.drop_trips(solution.reduced > max(dearest_kept, 1e-3))

    def _price(
        self, master: TripMaster, solution: TripSolution, thoroughly: bool = False
    ) -> PricedTrips:
        priced = self._pricer.price(master.balance, solution.prices, thoroughly)
        self._context.count(rounds=1, columns=len(priced.trips.schedules))
        return priced

    def _dive(self, master: TripMaster) -> Iterator[float]:
        centre = self.estimate

        def solve() -> TripSolution:
            nonlocal centre
            master.box(centre, self._params.diving_box * self._unit)
            master.add_trips(self._price(master, master.solve()).trips)
            solution = master.solve()
            centre = solution.prices.customers
            return solution

        steps = dive(self._form, master, solve, self._params.sure_share)
        try:
            while next(steps) is None:
                yield -math.inf
        except StopIteration as ended:
            self._context.fractional_plan = ended.value, np.ones(len(ended.value))
