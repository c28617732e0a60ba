"""What the routing benchmarks share when they are read as their authors meant them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_drp.problem.costs import Costs
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.sites import Customer

ORIGINAL = "original"
LEAST_DISTANCE = {"costs": Costs(per_wait_s=0, per_flight_s=1), "min_drones": 0}

Rounding = Callable[[np.ndarray], np.ndarray]

_MOST_ROUNDED = 5000  # Sites. Their table of distances takes about a gigabyte.


def to_nearest(distance: np.ndarray) -> np.ndarray:
    """TSPLIB's rule, under which a half goes up."""
    return np.floor(distance + 0.5)


def down_to_tenths(distance: np.ndarray) -> np.ndarray:
    """The rule for cases with time windows. A hair is added, since 10 * 0.3 may fall short of 3."""
    return np.floor(10 * distance + 1e-9) / 10


def distances(spots: Sequence[Sequence[Any]], rounding: Rounding) -> np.ndarray:
    """The rounded distance between every two points."""
    x, y = np.array(spots).T
    return rounding(np.hypot(x[:, None] - x, y[:, None] - y))


def check_roundable(sites: int) -> None:
    if sites > _MOST_ROUNDED:
        raise InstanceError(
            f"the original layout rounds each distance, which takes a table of them all, and "
            f"{sites:,} sites are over its limit of {_MOST_ROUNDED:,}; leave the layout out"
        )


def within_hours(customers: Sequence[Customer], opens_s: float, closes_s: float) -> dict[str, Any]:
    """The arguments of Instance for a depot's window: nothing leaves before it or lands after."""
    if closes_s <= max(opens_s, 0):
        raise InstanceError(
            f"the depot's window must end after it starts, but is from {opens_s:g} to {closes_s:g}"
        )
    held = [replace(c, release_s=max(c.release_s, opens_s)) for c in customers]
    return {"customers": held, "horizon_s": closes_s}
