"""The route search as a supply of tasks, for any threads to carry out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.incumbent import Incumbent
from pyomo_drp.engines.referee import Referee
from pyomo_drp.engines.routing.extent import usual_stops
from pyomo_drp.engines.routing.network import Network, Path
from pyomo_drp.engines.search.districts import TRIPS_PER_DISTRICT, Districts
from pyomo_drp.engines.search.population import Population
from pyomo_drp.engines.search.run import Annealer, Run, SearchSolution
from pyomo_drp.engines.search.siting import seated

LARGEST_POPULATION_TOWN = 600  # Customers. Past this, too few runs fit to breed from,
# unless the routes are too long for the town to fall into districts.


class Search:
    """`propose` and `absorb` belong to one thread; `carry_out` may run on many at once."""

    def __init__(
        self,
        net: Network,
        board: Incumbent,
        clock: Clock,
        seed: int,
        start: Sequence[Path] | None,
        referee: Referee | None = None,
    ) -> None:
        self._board, self._clock = board, clock
        self._start = None if start is None else seated(net, start, np.random.default_rng(seed))
        self._referee = referee
        self._annealer = Annealer(net)
        large = len(net.customers) > max(
            LARGEST_POPULATION_TOWN, TRIPS_PER_DISTRICT * usual_stops(net)
        )
        self._strategy = (Districts if large else Population)(net, np.random.default_rng(seed))
        self.best: SearchSolution | None = None  # Which may pass a limit, unlike the scoreboard's.
        self.runs = 0
        self.improved_s = 0.0

    def propose(self) -> Run:
        run, start, self._start = self._strategy.propose(), self._start, None
        return run if start is None else replace(run, paths=start, hot=run.cold)

    def carry_out(self, run: Run, *, eager: bool = True) -> SearchSolution:
        """An eager run posts its plans as it goes, so timing decides between equal ones."""
        if self._referee:
            annealer = Annealer(self._referee.network(run.seed), self._annealer.near)
            return self._referee.judged(annealer.carry_out(run, self._clock, None))
        result = self._annealer.carry_out(run, self._clock, self._offer if eager else None)
        if self._clock.expired:  # After Ctrl-C, nobody absorbs it.
            self._offer(result)
        return result

    def absorb(self, run: Run, result: SearchSolution) -> None:
        self.runs += 1
        result = self._strategy.absorb(run, result)
        if self.best is None or result.beats(self.best):
            self.best, self.improved_s = result, self._clock.elapsed_s
            self._offer(result)

    def _offer(self, plan: SearchSolution) -> None:
        if not plan.excess and not self._referee:
            self._board.offer(plan.routes, plan.cost, "route search")
