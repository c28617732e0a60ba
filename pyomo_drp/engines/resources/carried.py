"""A user's quantity that grows along a trip, such as a time of arrival in big-M rows.

It extends backward, as the most that the quantity may be at a site. A reload resets it.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pyomo_drp.engines.runtime.jit import inline


class CarriedQuantity(NamedTuple):
    """It grows by at least `step` along each arc, and is within limits at every site."""

    step: np.ndarray  # [tail, head], -inf where the arc asks nothing
    lower: np.ndarray  # [site]
    upper: np.ndarray


NOTHING_CARRIED = CarriedQuantity(np.zeros((0, 0)), np.zeros(0), np.zeros(0))


@inline
def limit_before(carried: CarriedQuantity, tail: Any, head: Any, limit: Any) -> Any:
    """The most that it may be at a leg's tail, given that at its head."""
    return np.minimum(carried.upper[tail], limit - carried.step[tail, head])


def breaking_arcs(carried: CarriedQuantity) -> np.ndarray:
    """[tail, head]: whether even the least value at the tail grows past the limit at the head."""
    return carried.lower[:, None] + carried.step > carried.upper


def keep_carried(carried: CarriedQuantity, schedules: np.ndarray, hives: int) -> np.ndarray:
    """Which schedules can keep the quantity within its limits at every site."""
    kept = np.ones(len(schedules), bool)
    limit = carried.upper[schedules[:, 0]]
    for head, tail in pairwise(schedules.T):
        limit = limit_before(carried, tail, head, limit)
        kept &= (tail < 0) | (limit >= carried.lower[tail])
        limit = np.where(tail < hives, carried.upper[tail], limit)
    return kept
