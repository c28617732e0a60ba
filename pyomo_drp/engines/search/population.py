"""The search on towns of up to some hundreds of customers: a population of annealed plans."""

from itertools import pairwise

import numpy as np

from pyomo_drp.engines.routing.network import Network, Path
from pyomo_drp.engines.search.crossover import route_crossover, time_crossover, with_hive_moved
from pyomo_drp.engines.search.run import Run, SearchSolution
from pyomo_drp.engines.search.siting import empty_routes

SIZE = (5, 16)
CUSTOMERS_IN_ALL = 3200  # Of a population's plans, as far as its size allows: large plans are dear.
STEPS_PER_CUSTOMER = 400
ALIKE = 0.1  # Plans that differ in a smaller share of their arcs compete for one place.
PATIENCE = 150  # Runs without a better plan, before the population starts afresh.
HOT = (0.07, 0.5)
FRESH, COLD = 0.6, 0.01


class Population:
    """Proposes runs from scratch until it is full, and then from pairs of its members."""

    def __init__(self, net: Network, rng: np.random.Generator) -> None:
        self._net, self._rng = net, rng
        self._customers = len(net.time_s) - net.hives
        self._size = min(max(CUSTOMERS_IN_ALL // self._customers, SIZE[0]), SIZE[1])
        self._members: list[tuple[SearchSolution, set[tuple[int, int]]]] = []
        self._proposed = self._age = self._idle = 0

    def propose(self) -> Run:
        net, rng = self._net, self._rng
        self._proposed += 1
        self._age += 1
        # Routes of many trips and many customers gain more from long runs than from many.
        effort = 1 if net.max_trips == 1 else min(max(self._customers / 25, 1), 4)
        grown = 1 + effort * (self._proposed - 1) * (SIZE[1] / self._size) ** 2
        steps = self._customers * int(min(effort * STEPS_PER_CUSTOMER, 60 * grown))
        seed = int(rng.integers(1 << 62))
        if self._age <= self._size or len(self._members) < 2 or rng.random() < 0.05:
            return Run(empty_routes(net, rng, noisy=self._proposed > 1), steps, FRESH, COLD, seed)
        base, donor = rng.choice(len(self._members), 2, replace=False)
        paths: list[Path] = (
            time_crossover if net.max_trips > 1 and rng.random() < 0.8 else route_crossover
        )(
            net,
            self._members[min(base, donor)][0].paths,
            self._members[max(base, donor)][0].paths,
            rng,
        )
        if rng.random() < 0.2 and (moved := with_hive_moved(net, paths, rng)):
            paths = moved[0]
        return Run(paths, steps, float(np.exp(rng.uniform(*np.log(HOT)))), COLD, seed)

    def absorb(self, run: Run, result: SearchSolution) -> SearchSolution:
        """Take in the result of a run, and return the plan that it leads to."""
        leads = not self._members or result.beats(self._members[0][0])
        self._idle = 0 if leads else self._idle + 1
        if self._idle > PATIENCE:
            self._members, self._age = [], 0
            return result
        arcs = {arc for path in result.paths for arc in pairwise(path[:-1])}
        alike = [m for m in self._members if len(arcs - m[1]) <= ALIKE * self._customers]
        if all(result.beats(member) for member, _ in alike):
            others = [member for member in self._members if member not in alike]
            self._members = sorted([*others, (result, arcs)], key=lambda m: m[0].rank)[: self._size]
        return result
