"""A genetic search over annealed plans, for towns of up to some hundreds of customers."""

from itertools import pairwise

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.routing.network import Path
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.search.crossover import (
    district_crossover,
    rounded,
    time_crossover,
    with_hive_moved,
)
from pyomo_drp.engines.search.relocation import Relocations
from pyomo_drp.engines.search.run import Run, SearchSolution
from pyomo_drp.engines.search.siting import empty_schedules


class Population:
    """Proposes runs from scratch until it is full, then from pairs of members; or by rounding."""

    def __init__(self, nets: Networks, rng: np.random.Generator, context: Context) -> None:
        self._nets = nets
        self._rng = rng
        self._context = context
        self._params = params = context.parameters.population
        self._customers = len(nets.shared.customers)
        self._size = int(np.clip(params.customers_in_all // self._customers, *params.sizes))
        self._members: list[tuple[SearchSolution, set[tuple[int, int]]]] = []
        self._proposed = self._age = self._idle = 0
        self._relocations = Relocations(nets)
        self._vain_probes = 0  # So many have been made since the best plan had other hives.
        self._probe_steps = self._bred_steps = 0

    def propose(self) -> Run:
        if probe := self._probe():
            self._probe_steps += probe.steps
            return probe
        run = self._bred()
        self._bred_steps += run.steps
        return run

    def _probe(self) -> Run | None:
        """A short run on the best plan with one hive exchanged, for as long as those may pay."""
        params = self._params
        is_due = self._probe_steps < params.probe_ratio * self._bred_steps
        if not (self._members and is_due and self._vain_probes < params.most_vain_probes):
            return None
        self._vain_probes += 1
        paths = self._relocations.next_for(self._members[0][0].paths)
        if paths is None:
            return None
        steps = params.probe_steps * self._customers
        seed = int(self._rng.integers(1 << 62))
        return Run(paths, steps, params.probe_temperature, params.final_temperature, seed)

    def _bred(self) -> Run:
        nets = self._nets
        rng = self._rng
        params = self._params
        self._proposed += 1
        self._age += 1
        steps = self._steps()
        seed = int(rng.integers(1 << 62))
        filling = self._age <= self._size
        fractional = self._context.fractional_plan
        rounding_share = params.first_rounding_share if filling else params.rounding_share
        if fractional and rng.random() < rounding_share:
            return self._child(rounded(nets, *fractional, rng), steps, seed)
        if filling or len(self._members) < 2 or rng.random() < params.fresh_share:
            paths = self._empty_schedules()
            return Run(paths, steps, params.fresh_temperature, params.final_temperature, seed)
        return self._child(self._offspring(), steps, seed)

    def _empty_schedules(self) -> list[Path]:
        """Once probes have compared hives, most runs from scratch start at the best plan's."""
        probed = self._members and self._probe_steps
        if probed and self._rng.random() < self._params.probed_hives_share:
            return [path and (path[0], path[-1]) for path in self._members[0][0].paths]
        return empty_schedules(self._nets, self._rng, noisy=self._proposed > 1)

    def _steps(self) -> int:
        """The first runs are short, so that a plan comes soon."""
        params = self._params
        length = 1.0
        if self._nets.shared.max_trips > 1:  # Long days gain more from long runs than from many.
            length = min(max(self._customers / params.day_customers, 1), params.most_day_length)
        if len(self._nets) > 1:
            length *= params.mixed_fleet_length
        earlier = self._proposed - 1 if self._members or not self._relocations.may_pay else 0
        grown = 1 + length * earlier * (params.sizes[1] / self._size) ** 2
        per_customer = min(length * params.steps_per_customer, params.first_steps * grown)
        return self._customers * int(per_customer)

    def _offspring(self) -> list[Path]:
        nets = self._nets
        rng = self._rng
        parents = sorted(rng.choice(len(self._members), 2, replace=False))
        base, donor = (self._members[parent][0].paths for parent in parents)
        by_time = nets.shared.max_trips > 1 and rng.random() < self._params.by_time_share
        crossover = time_crossover if by_time else district_crossover
        paths = crossover(nets, base, donor, rng)
        moved = (
            with_hive_moved(nets, paths, rng)
            if rng.random() < self._params.mutation_share
            else None
        )
        return moved[0] if moved else paths

    def _child(self, paths: list[Path], steps: int, seed: int) -> Run:
        temperature = float(np.exp(self._rng.uniform(*np.log(self._params.child_temperatures))))
        return Run(paths, steps, temperature, self._params.final_temperature, seed)

    def absorb(self, run: Run, result: SearchSolution) -> SearchSolution:
        """Take in the result of a run, and return the plan that it leads to."""
        leads = not self._members or result.beats(self._members[0][0])
        self._idle = 0 if leads else self._idle + 1
        if leads and self._members:
            hives = self._relocations.open_hives
            if hives(result.paths) != hives(self._members[0][0].paths):
                self._vain_probes = 0
        if self._idle > self._params.restart_after:
            self._members = []
            self._age = 0
            return result
        arcs = {arc for path in result.paths for arc in pairwise(path[:-1])}
        few = self._params.least_diversity * self._customers
        alike = [member for member in self._members if len(arcs - member[1]) <= few]
        if all(result.beats(member) for member, _ in alike):
            others = [member for member in self._members if member not in alike]
            self._members = sorted([*others, (result, arcs)], key=lambda m: m[0].rank)[: self._size]
        return result
