"""Subgradient ascent on the Lagrangian bound.

Its direction has momentum and its step size adapts, as in the volume algorithm of Barahona and
Anbil (2000).
"""

import math
from collections import deque
from collections.abc import Generator

import numpy as np

from pyomo_drp.engines.parameters import Parameters, SubgradientParameters
from pyomo_drp.engines.proof.warm_start.lagrangian import Lagrangian, RelaxedSolution
from pyomo_drp.engines.routing.extent import usual_stops
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.plans import cost_of


def suits_subgradient(net: Network, parameters: Parameters) -> bool:
    """On small towns with short schedules, the master does better alone."""
    params = parameters.subgradient
    return len(net.sites) > params.from_sites or usual_stops(net) >= params.from_stops


def subgradient_ascent(
    lagrangian: Lagrangian, plan: np.ndarray
) -> Generator[float, None, tuple[np.ndarray, list[np.ndarray]]]:
    """Yields bounds, and returns the customers' best duals and the last arrays of ng-paths."""
    form = lagrangian.form
    incumbent = lagrangian.context.incumbent
    params = lagrangian.context.parameters.subgradient
    plan_cost = cost_of(form.subproblems, plan)

    def target() -> float:
        return incumbent.outcome.objective if incumbent.outcome.paths else plan_cost

    lagrangian.add_arcs(plan)
    # The duals start smooth, because a plan's own savings are too uneven.
    floors = lagrangian.least_costs
    ascent = _Ascent(floors + 2 * max(target() - floors.sum(), 0) / len(floors), params)
    recent = deque[np.ndarray](maxlen=params.columns_per_customer * len(floors) // form.net.drones)
    sparse = form.sites > params.sparse_from_sites
    while True:
        relaxed = lagrangian.solve(ascent.duals, sparse=sparse)
        recent.append(relaxed.schedules)
        goes_on = ascent.step(relaxed, target())
        if not sparse:
            yield ascent.best
        elif not goes_on or ascent.steps % params.sparse_steps == 0:
            whole = lagrangian.solve(ascent.best_duals, sparse=False)
            lagrangian.add_arcs(whole.schedules)
            ascent.best = whole.value
            yield whole.value
        else:
            yield -math.inf
        if not goes_on:
            return ascent.best_duals, list(recent)


class _Ascent:
    def __init__(self, duals: np.ndarray, params: SubgradientParameters) -> None:
        self._params = params
        self.duals = self.best_duals = duals
        self.best = self._best_before_round = -math.inf
        self.steps = self._idle_steps = 0
        self._direction = np.zeros(len(duals))
        self._size = params.first_size

    def step(self, relaxed: RelaxedSolution, target: float) -> bool:
        """Move the duals on from their solution. False if that is no longer worth it."""
        params = self._params
        self.steps += 1
        share = max(1 - params.momentum, 1 / self.steps)
        self._direction += share * (relaxed.subgradient - self._direction)
        self._adapt_size(relaxed)

        gap = target - self.best
        square = float(self._direction @ self._direction)
        if self._size < params.least_size or gap <= 0 or square < 1e-12:
            return False
        if self.steps % params.round_steps == 0:
            if self.best - self._best_before_round < params.round_gain * gap:
                return False
            self._best_before_round = self.best
        length = (1 - params.momentum) * self._size * gap / square
        self.duals = self.duals + length * self._direction
        return True

    def _adapt_size(self, relaxed: RelaxedSolution) -> None:
        params = self._params
        self._idle_steps += 1
        if relaxed.value > self.best:
            if relaxed.subgradient @ self._direction > 0:
                self._size = min(self._size * params.growth, params.most_size)
            self.best = relaxed.value
            self.best_duals = self.duals
            self._idle_steps = 0
        elif self._idle_steps == params.patience:
            self._size *= params.shrinkage
            self._idle_steps = 0
