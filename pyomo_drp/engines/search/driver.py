"""The route search as a stream of annealing runs, for any threads to carry out."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Protocol

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.routing.extent import usual_stops
from pyomo_drp.engines.routing.network import Path
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.plans import fixed_costs_of
from pyomo_drp.engines.routing.schedule_arrays import owned_paths
from pyomo_drp.engines.search.districts import Districts
from pyomo_drp.engines.search.kernels.rows import Rows
from pyomo_drp.engines.search.population import Population
from pyomo_drp.engines.search.run import Annealer, Run, SearchSolution
from pyomo_drp.engines.search.siting import seated


class Handler(Protocol):
    """Stands for a user's rows, and offers the plans that keep them."""

    def conditions(self, seed: int) -> AbstractContextManager[tuple[Networks, Rows]]: ...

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
        make_handler: Callable[[float, float], Handler] | None = None,
        recombiner: Recombiner | None = None,
    ) -> None:
        """`make_handler` is given the time and the cost of a usual leg."""
        self._nets = nets
        self._context = context
        self.net = net = nets.shared
        self._start = None if start is None else seated(nets, start, np.random.default_rng(seed))
        self._annealer = Annealer(nets, context)
        scales = self._annealer.scales
        self._handler = make_handler(scales.leg_s, scales.penalty_unit) if make_handler else None

        rng = np.random.default_rng(seed)
        params = context.parameters.districts
        self._strategy: Districts | Population
        if len(net.customers) > max(params.from_customers, params.trips * usual_stops(net)):
            judged = self._handler.judged if self._handler else None
            self._strategy = Districts(nets, rng, context, judged)
            self._recombiner = None
        else:
            self._strategy = Population(nets, rng, context)
            self._recombiner = recombiner
        self.best: SearchSolution | None = None  # Unlike the incumbent, it may exceed a limit.
        self.runs = 0
        self._improved_at_work = 0.0

    @property
    def has_handler(self) -> bool:
        return self._handler is not None

    @property
    def is_idle(self) -> bool:
        """Whether it has found nothing better for most of the work so far."""
        ratio = self._context.parameters.scheduling.stale_work_ratio
        return self._context.clock.work > ratio * self._improved_at_work

    @property
    def is_stale(self) -> bool:
        """Whether it is idle after many runs."""
        return self.is_idle and self.runs > self._context.parameters.scheduling.stale_runs

    def propose(self) -> Run:
        run = self._strategy.propose()
        start = self._start
        self._start = None
        return run if start is None else replace(run, paths=start, hot=run.cold)

    def carry_out(self, run: Run, *, eager: bool = True) -> SearchSolution:
        """An eager run offers its plans as it goes, so among threads timing decides the ties."""
        recombined = self._recombiner.recombined() if self._recombiner else None
        if recombined is not None:
            paths = seated(self._nets, owned_paths(recombined), np.random.default_rng(run.seed))
            warmth = self._context.parameters.recombination.warmth
            run = replace(run, paths=paths, hot=min(run.hot, warmth * run.cold))
        with self._context.timing("search_s"):
            if self._handler:
                with self._handler.conditions(run.seed) as (nets, rows):
                    annealer = Annealer(nets, self._context, self._annealer.near)
                    result = annealer.carry_out(run, self._handler.judged if eager else None, rows)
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
            self._improved_at_work = self._context.clock.work
            self._offer(result)

    def _offer(self, plan: SearchSolution) -> None:
        if not plan.excess and not self._handler:
            fixed_costs = fixed_costs_of(self._nets, plan.schedules)
            self._context.incumbent.offer(plan.schedules, plan.cost, fixed_costs, "route search")
