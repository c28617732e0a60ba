"""The route search as a supply of annealing runs, for any threads to carry out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.routing.extent import usual_stops
from pyomo_drp.engines.routing.network import Path
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import fixed_costs_of, paths_of, subproblems_of
from pyomo_drp.engines.search.districts import Districts
from pyomo_drp.engines.search.kernels.rows import Rows
from pyomo_drp.engines.search.population import Population
from pyomo_drp.engines.search.run import Annealer, Run, SearchSolution
from pyomo_drp.engines.search.siting import seated


class Handler(Protocol):
    """Stands for a user's rows, and offers the plans that keep them."""

    def conditions(self, seed: int) -> tuple[Networks, Rows]: ...

    def learn(self, rows: Rows) -> None: ...

    def judged(self, solution: SearchSolution) -> SearchSolution: ...


class Recombiner(Protocol):
    """Makes plans from the schedules of many."""

    def remember(self, solution: SearchSolution) -> None: ...

    def recombined(self) -> np.ndarray | None: ...


class Search:
    """`propose` and `absorb` belong to one thread; `carry_out` may run on many at once."""

    def __init__(
        self,
        nets: Networks,
        context: Context,
        seed: int = 0,
        start: Sequence[tuple[Path, int]] | None = None,
        handler: Callable[[float, float], Handler] | None = None,
        recombiner: Recombiner | None = None,
    ) -> None:
        """`handler` makes one, given the time and the cost of a usual leg."""
        self._nets = nets
        self._context = context
        self._start = None if start is None else seated(nets, start, np.random.default_rng(seed))
        self._annealer = Annealer(nets, context)
        rng = np.random.default_rng(seed)
        self._handler = handler(self._annealer.leg_s, self._annealer.leg_cost) if handler else None
        net = nets.shared
        districts = context.parameters.districts
        most_bred = max(districts.from_customers, districts.trips * usual_stops(net))
        large = len(net.customers) > most_bred
        self._strategy = (
            Districts(nets, rng, context, self._handler.judged if self._handler else None)
            if large
            else Population(nets, rng, context)
        )
        self._recombiner = None if large else recombiner
        self.best: SearchSolution | None = None  # Unlike the incumbent, it may pass a limit.
        self.runs = 0
        self.improved_at_work = 0.0

    def propose(self) -> Run:
        run = self._strategy.propose()
        start = self._start
        self._start = None
        return run if start is None else replace(run, paths=start, hot=run.cold)

    def carry_out(self, run: Run, *, eager: bool = True) -> SearchSolution:
        """An eager run offers its plans as it goes, so among threads timing decides the ties."""
        if self._recombiner and (schedules := self._recombiner.recombined()) is not None:
            routes = list(zip(paths_of(schedules), subproblems_of(schedules).tolist(), strict=True))
            paths = seated(self._nets, routes, np.random.default_rng(run.seed))
            run = replace(run, paths=paths, hot=min(run.hot, 10 * run.cold))
        with self._context.timing("search_s"):
            if self._handler:
                nets, rows = self._handler.conditions(run.seed)
                annealer = Annealer(nets, self._context, self._annealer.near)
                result = annealer.carry_out(run, self._handler.judged if eager else None, rows)
                self._handler.learn(rows)
                return self._handler.judged(result)
            result = self._annealer.carry_out(run, self._offer if eager else None)
        if self._context.clock.expired:  # After Ctrl-C, nobody absorbs the result.
            self._offer(result)
        return result

    def absorb(self, run: Run, result: SearchSolution) -> None:
        self.runs += 1
        if self._recombiner:
            self._recombiner.remember(result)
        result = self._strategy.absorb(run, result)
        if self.best is None or result.beats(self.best):
            self.best = result
            self.improved_at_work = self._context.clock.work
            self._offer(result)

    def _offer(self, plan: SearchSolution) -> None:
        if not plan.excess and not self._handler:
            fixed_costs = fixed_costs_of(self._nets, plan.schedules)
            self._context.incumbent.offer(plan.schedules, plan.cost, fixed_costs, "route search")
