"""The plain rule that flies a sampled future: each order goes alone, with the soonest drone.

Only the first free drone of each spot can be the soonest, so the work does not grow with the fleet.
"""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.runtime.jit import inline, kernel

NEVER_S = 1e9

LONE_TRIP = np.dtype(  # This is a trip to one order from one spot.
    [
        ("out_s", float),  # It gets there after so long, or NEVER_S,
        ("busy_s", float),  # frees its drone after so long,
        ("lands", np.int64),  # and leaves it at this spot.
    ]
)


class Futures(NamedTuple):
    orders: np.ndarray  # [turn, future]: a site
    released_s: np.ndarray  # [turn, future]
    longest_wait_s: float  # No order there waits longer.


class Queues(NamedTuple):
    """When the drones of each spot are free, the soonest last."""

    free_s: np.ndarray  # [spot, place]
    lengths: np.ndarray  # [spot]


@kernel
def roll_out(
    trips: np.ndarray,
    per_wait_s: np.ndarray,
    futures: Futures,
    spots: np.ndarray,
    free_s: np.ndarray,
    queues: Queues,
) -> float:
    """The mean cost of the futures' waits. `trips` is by [site, spot], and the state by drone."""
    turns, count = futures.orders.shape
    total = 0.0
    for future in range(count):
        for spot in range(len(queues.lengths)):
            queues.lengths[spot] = 0
        for drone in range(len(spots)):
            _join(queues, spots[drone], free_s[drone])
        for turn in range(turns):
            order = futures.orders[turn, future]
            wait_s = _serve(trips[order], futures.released_s[turn, future], queues)
            total += per_wait_s[order] * min(wait_s, futures.longest_wait_s)
    return total / count


@inline
def _serve(trips: np.ndarray, released_s: float, queues: Queues) -> float:
    """Send the soonest drone on an order's trip from its spot, and return the order's wait."""
    chosen = 0
    reach_s = NEVER_S
    for spot in range(len(trips)):
        if queues.lengths[spot] > 0:
            start_s = max(queues.free_s[spot, queues.lengths[spot] - 1], released_s)
            if start_s + trips[spot].out_s < reach_s:
                chosen = spot
                reach_s = start_s + trips[spot].out_s
    if reach_s < NEVER_S:
        trip = trips[chosen]
        queues.lengths[chosen] -= 1
        _join(queues, trip.lands, reach_s - trip.out_s + trip.busy_s)
    return reach_s - released_s


@inline
def _join(queues: Queues, spot: int, free_s: float) -> None:
    place = queues.lengths[spot]
    while place > 0 and queues.free_s[spot, place - 1] < free_s:
        queues.free_s[spot, place] = queues.free_s[spot, place - 1]
        place -= 1
    queues.free_s[spot, place] = free_s
    queues.lengths[spot] += 1
