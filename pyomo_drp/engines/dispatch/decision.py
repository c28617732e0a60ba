"""One decision: a plan for the orders that wait, which leaves the fleet well placed for more.

The search makes plans at several prices of a drone's time, and a forecast judges them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.dispatch.forecast import Forecast
from pyomo_drp.engines.routing.network import OPEN, Network, Path
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import (
    array_of,
    by_subproblem,
    keep_limits,
    schedule_figures,
)
from pyomo_drp.engines.search.run import Annealer, Run, SearchSolution, solution_of_paths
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
        per_new, per_order = params.steps_per_order
        steps = per_new * new_orders + per_order * len(nets[0].customers)
        paths = seated(nets, start, self._rng)
        best = self._run(self._annealer, paths, steps)
        for attempt in range(params.attempts if best.excess else 0):
            other = self._run(
                self._annealer, empty_schedules(nets, self._rng, attempt > 0), 4 * steps
            )
            if (best := other if other.beats(best) else best).excess == 0:
                break
        return best

    def looking_ahead(
        self, known: SearchSolution, forecast: Forecast, now_s: float
    ) -> SearchSolution:
        """The plan, among variations of one, with the least cost now and to come."""
        options = {known.paths: known}
        for _ in range(self._params.variations):
            annealer = Annealer(
                self._nets.each(self._pricing(forecast)), self._context, self._annealer.near
            )
            steps = min(
                self._params.steps_per_order[1] * len(self._nets[0].customers),
                self._params.most_steps,
            )
            found = self._run(annealer, known.paths, steps)
            if not found.excess and found.paths not in options:
                options[found.paths] = solution_of_paths(self._nets, found.paths)
        best = self._cheapest([*options.values()], forecast)
        for drone in range(len(best.paths)):
            best = self._cheapest(
                [best, *self._other_landings(best, drone, forecast, now_s)], forecast
            )
        return best

    def _run(self, annealer: Annealer, paths: Sequence[Path], steps: int) -> SearchSolution:
        return annealer.carry_out(
            Run(paths, steps, *self._params.temperatures, int(self._rng.integers(1 << 62)))
        )

    def _pricing(self, forecast: Forecast) -> Callable[[Network], Network]:
        """A change to networks that prices the drones' time, and each one's leaving its hive."""
        net = self._nets.shared
        rng = self._rng
        per_s = net.customers["per_wait_s"].mean() * rng.exponential(self._params.time_price)
        per_launch = per_s * (
            net.turnaround_s
            + forecast.trip_s * rng.exponential(self._params.launch_price, net.hives)[net.locations]
        )
        arc_cost = np.zeros((1, *net.time_s.shape))
        arc_cost[0, : net.hives, net.hives :] = per_launch[:, None]

        def priced(own: Network) -> Network:
            return own._replace(per_flight_s=own.per_flight_s + float(per_s), arc_cost=arc_cost)

        return priced

    def _other_landings(
        self, plan: SearchSolution, drone: int, forecast: Forecast, now_s: float
    ) -> Iterator[SearchSolution]:
        """The plan with another last landing for a drone that is about to launch for it."""
        path = plan.paths[drone]
        net = self._nets[self._nets.of_drone[drone]]
        last_trip = len(path) > 2 and min(path[1:-1]) >= net.hives
        if net.landing != OPEN or not last_trip or net.sites["release_s"][path[0]] > now_s:
            return
        count = self._params.landings
        is_open = net.sites["always_open"][: net.hives] & net.carrier_hives
        hives = np.union1d(
            self._annealer.near.hives[path[-2], :count],
            np.argsort(-forecast.demand, kind="stable")[:count],
        )
        trips = [(*path[:-1], hive) for hive in hives[is_open[hives]].tolist() if hive != path[-1]]
        schedules = array_of([path, *trips])
        costs = schedule_figures(net, schedules)["cost"]
        for trip, cost, kept in zip(trips, costs[1:], keep_limits(net, schedules)[1:], strict=True):
            if kept:
                paths = (*plan.paths[:drone], trip, *plan.paths[drone + 1 :])
                changed = plan.schedules.copy()
                changed[(changed == path[1]).any(axis=1), 0] = trip[-1]
                yield replace(
                    plan, paths=paths, schedules=changed, cost=plan.cost + cost - costs[0]
                )

    def _cheapest(self, plans: list[SearchSolution], forecast: Forecast) -> SearchSolution:
        if len(plans) == 1:
            return plans[0]
        spots, free_s = map(
            np.array, zip(*(self._state(plan, forecast) for plan in plans), strict=True)
        )
        return plans[(forecast.costs(spots, free_s) + [plan.cost for plan in plans]).argmin()]

    def _state(self, plan: SearchSolution, forecast: Forecast) -> tuple[np.ndarray, np.ndarray]:
        """[drone]: where and when it is free once it has flown its part of a plan."""
        nets = self._nets
        net = self._nets.shared
        real = int((~net.is_origin).sum())
        bases = np.array([path[0] if path else 0 for path in plan.paths])
        hives = np.array([path[-1] if path else real for path in plan.paths])
        released_s = np.array([own.sites["release_s"][: net.hives] for own in nets])
        free_s = released_s[nets.of_drone, bases]
        flies = [bool(path) and path != (path[0], net.locations[path[0]]) for path in plan.paths]
        free_s[flies] = (
            by_subproblem(schedule_figures, nets, plan.schedules)["landing_s"] + net.turnaround_s
        )
        # A steady order keeps ties among drones from favouring any plan.
        spots = forecast.spots(nets.of_drone, hives)
        order = np.lexsort((-free_s, spots))
        return spots[order], free_s[order]
