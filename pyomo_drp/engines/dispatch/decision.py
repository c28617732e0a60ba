"""One decision: a plan for the orders that wait, which leaves the fleet well placed for more.

The search makes plans at several prices of a drone's time, and a forecast judges them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.dispatch.forecast import Forecast
from pyomo_drp.engines.resources import time
from pyomo_drp.engines.routing.network import OPEN, Network, Path
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import (
    arcs_of,
    array_of,
    by_subproblem,
    keep_limits,
    leg_figures,
    schedule_figures,
)
from pyomo_drp.engines.search.run import Annealer, Run, SearchSolution, are_flown, solution_of_paths
from pyomo_drp.engines.search.siting import empty_schedules, seated


class Decision:
    """`nets` are of the rest of the day."""

    def __init__(self, nets: Networks, context: Context, rng: np.random.Generator) -> None:
        self._nets = nets
        self._context = context
        self._rng = rng
        self._params = context.parameters.dispatch
        self._annealer = Annealer(nets, context)

    def best_known(self, start: Sequence[tuple[Path, int]], new_orders: int) -> SearchSolution:
        """The best plan for the orders that wait, as if no more were to come."""
        nets = self._nets
        params = self._params
        steps = params.steps_per_new_order * new_orders
        by_waiting = params.steps_per_order * len(nets[0].customers)
        first_steps = steps + min(by_waiting, params.most_steps)
        best = self._run(self._annealer, seated(nets, start, self._rng), first_steps)
        for attempt in range(params.attempts):
            if not best.excess:
                break
            paths = empty_schedules(nets, self._rng, noisy=attempt > 0)
            other = self._run(self._annealer, paths, params.attempt_length * (steps + by_waiting))
            if other.beats(best):
                best = other
        return best

    def looking_ahead(
        self, known: SearchSolution, forecast: Forecast, now_s: float
    ) -> SearchSolution:
        """The plan, among variations of one, with the least cost now and to come."""
        params = self._params
        focus = self._next_to_fly(known)
        steps = params.steps_per_order * len(focus)
        options = {known.paths: known}
        for _ in range(params.variations):
            priced = self._nets.each(self._pricing(forecast))
            annealer = Annealer(priced, self._context, self._annealer.near)
            found = self._run(annealer, known.paths, steps, focus)
            if not found.excess and found.paths not in options:
                options[found.paths] = solution_of_paths(self._nets, found.paths)
        best = self._cheapest([*options.values()], forecast)
        for drone in range(len(best.paths)):
            others = self._other_landings(best, drone, forecast, now_s)
            best = self._cheapest([best, *others], forecast)
        return best

    def _next_to_fly(self, plan: SearchSolution) -> np.ndarray:
        """The orders of the first trips to launch. All others can still be decided later."""
        legs = by_subproblem(leg_figures, self._nets, plan.schedules)
        first_legs = np.flatnonzero(arcs_of(plan.schedules).tail < self._nets.shared.hives)
        launches_s = legs["reach_s"][first_legs] - legs["leg_s"][first_legs]
        # A trip's legs are listed from its landing back, so its first leg comes last.
        launch_s = np.repeat(launches_s, np.diff(first_legs, prepend=-1))
        sites = legs["site"][np.argsort(launch_s, kind="stable")].astype(np.int64)
        orders = sites[sites >= self._nets.shared.hives]
        return orders[: self._params.varied_orders] if len(orders) else self._annealer.customers

    def _run(
        self, annealer: Annealer, paths: Sequence[Path], steps: int, focus: np.ndarray | None = None
    ) -> SearchSolution:
        seed = int(self._rng.integers(1 << 62))
        return annealer.carry_out(Run(paths, steps, *self._params.temperatures, seed, focus))

    def _pricing(self, forecast: Forecast) -> Callable[[Network], Network]:
        """A change to networks that prices the drones' time, and each one's leaving its hive."""
        shared = self._nets.shared
        params = self._params
        per_s = shared.customers["per_wait_s"].mean() * self._rng.exponential(params.time_price)
        away_s = forecast.trip_s * self._rng.exponential(params.launch_price, shared.hives)
        per_launch = per_s * time.free_after(shared, away_s[shared.locations])
        arc_cost = np.zeros((1, *shared.time_s.shape))
        arc_cost[0, : shared.hives, shared.hives :] = per_launch[:, None]

        def priced(net: Network) -> Network:
            return net._replace(per_flight_s=net.per_flight_s + float(per_s), arc_cost=arc_cost)

        return priced

    def _other_landings(
        self, plan: SearchSolution, drone: int, forecast: Forecast, now_s: float
    ) -> Iterator[SearchSolution]:
        """The plan with another last landing for a drone that is about to launch for it."""
        path = plan.paths[drone]
        net = self._nets[self._nets.of_drone[drone]]
        is_last_trip = len(path) > 2 and min(path[1:-1]) >= net.hives
        if net.landing != OPEN or not is_last_trip or net.sites["release_s"][path[0]] > now_s:
            return
        nearest = self._annealer.near.hives[path[-2], : self._params.landings]
        busiest = np.argsort(-forecast.demand, kind="stable")[: self._params.landings]
        hives = np.union1d(nearest, busiest)
        hives = hives[(net.always_open & net.carrier_hives)[hives] & (hives != path[-1])]
        trips = [(*path[:-1], hive) for hive in hives.tolist()]
        schedules = array_of([path, *trips])
        old_cost, *costs = schedule_figures(net, schedules)["cost"]
        for trip, cost, kept in zip(trips, costs, keep_limits(net, schedules)[1:], strict=True):
            if kept:
                paths = (*plan.paths[:drone], trip, *plan.paths[drone + 1 :])
                changed = plan.schedules.copy()
                changed[(changed == path[1]).any(axis=1), 0] = trip[-1]
                yield replace(
                    plan, paths=paths, schedules=changed, cost=plan.cost + cost - old_cost
                )

    def _cheapest(self, plans: list[SearchSolution], forecast: Forecast) -> SearchSolution:
        if len(plans) == 1:
            return plans[0]
        states = [self._state(plan, forecast) for plan in plans]
        spots, free_s = map(np.array, zip(*states, strict=True))
        return plans[(forecast.costs(spots, free_s) + [plan.cost for plan in plans]).argmin()]

    def _state(self, plan: SearchSolution, forecast: Forecast) -> tuple[np.ndarray, np.ndarray]:
        """[drone]: where and when it is free once it has flown its part of a plan."""
        nets = self._nets
        shared = nets.shared
        nowhere_yet = int((~shared.is_origin).sum())
        bases = np.array([path[0] if path else 0 for path in plan.paths])
        hives = np.array([path[-1] if path else nowhere_yet for path in plan.paths])
        shifts_from_s = np.array([net.sites["release_s"][: net.hives] for net in nets])
        free_s = shifts_from_s[nets.of_drone, bases]
        free_s[are_flown(shared, plan.paths)] = by_subproblem(_free_s, nets, plan.schedules)
        # A steady order keeps ties among drones from favouring any plan.
        spots = forecast.spots(nets.of_drone, hives)
        order = np.lexsort((-free_s, spots))
        return spots[order], free_s[order]


def _free_s(net: Network, schedules: np.ndarray) -> np.ndarray:
    figures = schedule_figures(net, schedules)
    return time.free_after_trip(net, figures["landing_s"], figures["last_wh"])
