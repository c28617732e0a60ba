"""Subgradient ascent on the Lagrangian bound.

Its direction has momentum and its step size adapts, as in the volume algorithm of Barahona and
Anbil (2000).
"""

import math
from collections import deque
from collections.abc import Generator
from itertools import count

import numpy as np

from pyomo_drp.engines.parameters import Parameters
from pyomo_drp.engines.proof.warm_start.lagrangian import Lagrangian
from pyomo_drp.engines.routing.extent import usual_stops
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.schedule_arrays import cost_of


def suits_subgradient(net: Network, parameters: Parameters) -> bool:
    """On small towns with short schedules, the master does better alone."""
    params = parameters.subgradient
    return len(net.sites) > params.from_sites or usual_stops(net) >= params.from_stops


def subgradient_ascent(
    lagrangian: Lagrangian, plan: np.ndarray
) -> Generator[float, None, tuple[np.ndarray, list[np.ndarray]]]:
    """Yields bounds, and returns the customers' best duals and the last tables of ng-paths."""
    form = lagrangian.form
    context = lagrangian.context
    floors = lagrangian.least_costs
    params = context.parameters.subgradient
    plan_cost = cost_of(form.subproblems, plan)

    def target() -> float:
        incumbent = context.incumbent.outcome
        return incumbent.objective if incumbent.paths else plan_cost

    lagrangian.add_arcs(plan)
    # The duals start smooth, because a plan's own savings are too uneven.
    best_duals = duals = floors + 2 * max(target() - floors.sum(), 0) / len(floors)
    (least_size, size, most_size) = params.step_sizes
    (shrink, grow) = params.step_factors
    kept = params.columns_per_customer * len(duals) // form.net.drones
    recent = deque[np.ndarray](maxlen=kept)
    direction = np.zeros(len(duals))
    idle = 0
    best = -math.inf
    last_round = -math.inf
    sparse = form.sites > params.sparse_from_sites
    for step in count(1):
        relaxed = lagrangian.solve(duals, sparse=sparse)
        recent.append(relaxed.schedules)
        direction += max(1 - params.momentum, 1 / step) * (relaxed.subgradient - direction)
        if relaxed.value > best:
            size = min(size * grow, most_size) if relaxed.subgradient @ direction > 0 else size
            best = relaxed.value
            best_duals = duals
            idle = 0
        elif (idle := idle + 1) == params.patience:
            size = size * shrink
            idle = 0
        gap = target() - best
        square = float(direction @ direction)
        ended = size < least_size or gap <= 0 or square < 1e-12
        if step % params.round_steps == 0:
            ended = ended or best - last_round < params.round_gain * gap
            last_round = best
        if sparse and (ended or step % params.sparse_steps == 0):
            whole = lagrangian.solve(best_duals, sparse=False)
            lagrangian.add_arcs(whole.schedules)
            yield (best := whole.value)
        else:
            yield -math.inf if sparse else best
        if ended:
            break
        duals = duals + (1 - params.momentum) * size * gap / square * direction
    return best_duals, list(recent)
