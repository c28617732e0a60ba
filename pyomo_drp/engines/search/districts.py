"""The search on large towns: one plan, annealed a district at a time.

Runs on districts that lie apart change different schedules, so they can go on side by side.
"""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.routing.extent import separation_s, usual_stops
from pyomo_drp.engines.routing.network import Path
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.search.crossover import rounded, with_hive_moved
from pyomo_drp.engines.search.run import Run, SearchSolution, solution_of_paths
from pyomo_drp.engines.search.siting import empty_schedules


class Districts:
    """Proposes runs on the whole town until it has a plan, and on districts from then on."""

    def __init__(
        self,
        nets: Networks,
        rng: np.random.Generator,
        context: Context,
        judged: Callable[[SearchSolution], SearchSolution] | None = None,
    ) -> None:
        self._context = context
        self._judged = judged
        params = context.parameters.districts
        self._nets = nets
        self._rng = rng
        self._params = params
        self._net = net = nets.shared
        self._customers = len(net.time_s) - net.hives
        self._size = int(np.clip(params.trips * usual_stops(net), *params.sizes))
        self._best: SearchSolution | None = None
        self._bases: dict[int, SearchSolution] = {}  # Each run under way started from this plan.
        self._recent: deque[int] = deque(maxlen=params.spots)
        self._tries = 0
        self._rounded_at_work = 0.0
        self._fractional: object = None  # This solution of the master was rounded last.

    def propose(self) -> Run:
        seed = int(self._rng.integers(1 << 62))
        best = self._best
        if best is None or best.excess:
            return self._on_whole_town(seed)
        params = self._params
        fractional = self._context.fractional_plan
        work = self._context.clock.work
        is_due = work > params.rounding_growth * self._rounded_at_work
        if fractional and fractional is not self._fractional and is_due:
            self._fractional = fractional
            self._rounded_at_work = work
            paths = rounded(self._nets, *fractional, self._rng)
            trips = (best.schedules[:, 1:] < self._net.hives) & (best.schedules[:, 1:] >= 0)
            most_steps = params.rounded_trip_steps * max(int(trips.sum()), 1)
            steps = min(params.steps_per_customer * self._customers, most_steps)
            return Run(paths, steps, params.rounded_temperature, params.cold, seed)
        return self._on_district(best, seed)

    def _on_whole_town(self, seed: int) -> Run:
        """Ever longer runs take turns to start from scratch, and from the best so far."""
        params = self._params
        self._tries += 1
        paths: Sequence[Path]
        if self._best and self._tries % 2 == 0:
            paths = self._best.paths
        else:
            paths = empty_schedules(self._nets, self._rng, noisy=self._tries > 1)
        steps = params.first_steps * self._customers * min(self._tries, params.most_growth)
        return Run(paths, steps, params.first_temperature, params.cold, seed)

    def _on_district(self, best: SearchSolution, seed: int) -> Run:
        params = self._params
        self._bases[seed] = best
        moved = None
        if self._rng.random() < params.mutation_share:
            moved = with_hive_moved(self._nets, best.paths, self._rng)
        paths, *centres = moved or (best.paths, self._quiet_spot())
        focus = np.unique([self._district(centre) for centre in centres])
        return Run(
            paths, params.steps_per_customer * len(focus), params.hot, params.cold, seed, focus
        )

    def absorb(self, run: Run, result: SearchSolution) -> SearchSolution:
        """Take in the result of a run, and return the plan that it leads to."""
        base = self._bases.pop(run.seed, None)
        if base and self._best and result.beats(base):
            result = self._merged(self._best, base, result) or result
        if self._best is None or result.beats(self._best):
            self._best = result
        return self._best

    def _quiet_spot(self) -> int:
        """A customer away from the runs that may still be under way."""
        drawn = self._net.hives + self._rng.integers(self._customers, size=self._params.spots)
        apart_s = self._net.time_s[np.ix_(np.array(self._recent, int), drawn)]
        self._recent.append(int(drawn[apart_s.min(axis=0, initial=np.inf).argmax()]))
        return self._recent[-1]

    def _district(self, centre: int) -> np.ndarray:
        apart_s = separation_s(self._net, np.array([centre]))[0, self._net.hives :]
        return self._net.hives + np.argsort(apart_s, kind="stable")[: self._size]

    def _merged(
        self, best: SearchSolution, base: SearchSolution, result: SearchSolution
    ) -> SearchSolution | None:
        """The best plan with the changes from `base` to `result`, unless they clash."""
        paths: list[Path] = []
        for ours, before, after in zip(best.paths, base.paths, result.paths, strict=True):
            if before != after and before != ours:
                return None
            paths.append(ours if before == after else after)
        # Two runs may have taken up the same skipped customer or the same room, which shows as an
        # excess.
        merged = solution_of_paths(self._nets, paths)
        merged = self._judged(merged) if self._judged and not merged.excess else merged
        return None if merged.excess else merged
