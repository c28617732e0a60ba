"""Raises the relaxation's bound by subgradient steps with momentum."""

import math
from collections import deque
from collections.abc import Callable, Generator, Sequence
from itertools import count

import numpy as np

from pyomo_drp.engines.proof.warm_start.lagrangian import Lagrangian
from pyomo_drp.engines.routing.extent import usual_stops
from pyomo_drp.engines.routing.network import Network, Path
from pyomo_drp.engines.routing.tables import paths_of, table_of

FROM_SITES, FROM_STOPS = 250, 12  # Below both, the master does better alone.
NARROW_FROM = 300  # Sites.
NARROW_STEPS = 40  # For each step that gives a bound.
MOMENTUM = 0.9
STEP_SIZES = 0.02, 0.1, 2.0  # The last, the first and the most, as shares of a step across the gap.
LONGER, SHORTER = 1.1, 0.66
PATIENCE = 10  # Steps without progress, before the step_size shortens.
ROUND, WORTH = 120, 0.03  # So many steps must close this share of the gap to earn as many more.
WALKS_KEPT = 3  # For each customer.


def suits_subgradient(net: Network) -> bool:
    return len(net.sites) > FROM_SITES or usual_stops(net) >= FROM_STOPS


def subgradient_ascent(
    lagrangian: Lagrangian, plan: Sequence[Path], target: Callable[[], float]
) -> Generator[float, None, tuple[np.ndarray, list[Path]]]:
    """Yields bounds, and returns the customers' best duals and the last walks chosen.

    `target()` is about the optimum. The duals start smooth: a plan's own savings are too uneven.
    """
    form, floors = lagrangian.form, lagrangian.floors
    lagrangian.widen(table_of(plan))
    best_duals = duals = floors + 2 * max(target() - floors.sum(), 0) / len(floors)
    (least, step_size, most), idle, direction = STEP_SIZES, 0, np.zeros(len(duals))
    recent: deque[np.ndarray] = deque(maxlen=WALKS_KEPT * len(duals) // form.net.drones)
    best, last_round, narrow = -math.inf, -math.inf, form.sites > NARROW_FROM
    for step in count(1):
        choice = lagrangian.choose(duals, narrow=narrow)
        recent.append(choice.table)
        direction += max(1 - MOMENTUM, 1 / step) * (choice.unserved - direction)
        if choice.value > best:
            step_size = (
                min(step_size * LONGER, most) if choice.unserved @ direction > 0 else step_size
            )
            best, best_duals, idle = choice.value, duals, 0
        elif (idle := idle + 1) == PATIENCE:
            step_size, idle = step_size * SHORTER, 0
        gap, size = target() - best, float(direction @ direction)
        ended = step_size < least or gap <= 0 or size < 1e-12
        if step % ROUND == 0:
            ended, last_round = ended or best - last_round < WORTH * gap, best
        if narrow and (ended or step % NARROW_STEPS == 0):
            wide = lagrangian.choose(best_duals, narrow=False)
            lagrangian.widen(wide.table)
            yield (best := wide.value)
        else:
            yield -math.inf if narrow else best
        if ended:
            break
        duals = duals + (1 - MOMENTUM) * step_size * gap / size * direction
    return best_duals, [path for table in recent for path in paths_of(table)]
