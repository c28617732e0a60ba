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
from pyomo_drp.engines.routing.schedule_arrays import savings, typical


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
        self._params = context.parameters.days
        self._pricer = TripPricer(form.subproblems, context)
        self._trips = trips_in(form.subproblems, plan, self._pricer.width)
        saved = savings(form.subproblems, plan)
        least = np.minimum(np.nan_to_num(least, posinf=0), saved)
        self.estimate = saved  # This is of the customers' duals.
        self._unit = typical(saved) or 1.0
        # A dual is the less certain, the more its customer competes for drones.
        competition = (saved - least).clip(max=10 * self._unit)
        self._doubt = competition + self._params.least_doubt * self._unit

    def steps(self) -> Iterator[float]:
        """Yields bounds, until a finer grid would be too large or would gain too little."""
        form = self._form
        params = self._params
        figures = self._trips.figures
        if not len(figures):
            return
        step_s = params.first_step * float(np.mean(figures["free_s"] - figures["launch_s"])) or 1.0
        last_s = max(figures["free_s"].max(), form.net.last_wait_s)
        count = len(form.subproblems)
        value = -math.inf
        balance = FleetBalance.within(params.rows[0], form.net, count, step_s, last_s)
        first_estimate = self.estimate
        try:
            for level in range(params.most_grids):
                master = TripMaster(form, self._context, balance, self._trips, 100 * self._unit)
                last_value = value
                value = yield from self._generate(master, level)
                finer = FleetBalance.within(
                    params.rows[1], form.net, count, balance.step_s / 2, last_s
                )
                gap = self._context.incumbent.cutoff - value
                pays = value - last_value >= params.refinement_gain * gap > 0
                goes_on = pays and finer.refines(balance)
                if level >= params.first_dive or not goes_on:
                    yield from self._dive(master)
                if not goes_on:
                    return
                balance = finer
        except (TooHardError, NumericalError):  # The tree comes next, and may yet succeed.
            if self._context.incumbent.outcome.paths is None:
                self.estimate = first_estimate

    def _generate(self, master: TripMaster, level: int) -> Generator[float, None, float]:
        """Solve the master, and return its best bound. The box moves to any better duals."""
        params = self._params
        kept = self._params.trips_kept * self._form.sites
        bound = -math.inf
        best = -math.inf
        share = params.box[level > 0]
        for _ in range(params.most_rounds):
            master.box(self.estimate, share * self._doubt)
            solution = master.solve()
            priced = self._price(master, solution)
            prices = solution.prices
            missed = prices.value - priced.value
            close = params.final_gap * abs(prices.value)
            if missed <= close and not priced.complete:
                priced = self._price(master, solution, thoroughly=True)
                missed = prices.value - priced.value if priced.complete else 0.0
                best = min(best, bound) if priced.complete else best  # The rest were no bounds.
            bound = max(bound, priced.value) if priced.complete else bound
            yield bound
            if (gained := priced.value - best) > 0:
                best = priced.value
                best_duals = priced.duals
                self.estimate = prices.customers
            elif prices.value < best:  # The duals that gave the best bound lie outside the box.
                self.estimate = best_duals
            cheapest = np.argsort(solution.reduced, kind="stable")
            self._trips = master.trips.taken(cheapest[:kept])
            if not master.add_linking_cuts(solution) and missed <= close:
                if solution.artificial < ZERO or gained <= close or not priced.complete:
                    break
                share *= params.box_growth
                if share > params.widest_box:  # The duals run off, as they do if there is no plan.
                    raise TooHardError
            if len(cheapest) > 2 * kept:
                master.drop_trips(solution.reduced > max(solution.reduced[cheapest[kept]], 1e-3))
            master.add_trips(priced.trips)
        return bound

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
            centre = (solution := master.solve()).prices.customers
            return solution

        steps = dive(self._form, master, solve)
        try:
            while next(steps) is None:
                yield -math.inf
        except StopIteration as ended:
            self._context.fractional_plan = ended.value, np.ones(len(ended.value))
