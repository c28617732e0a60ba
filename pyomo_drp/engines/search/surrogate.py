"""A battery that stands in for a user's rules, where the search keeps breaking them.

A rule only says yes or no, which tells insertion nothing and gives a penalty no slope. Most rules
are about energy, so a run may be given a battery of about the size at which trips get refused.
"""

import math
import threading
from collections import deque

import numpy as np

from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import arcs_of, leg_figures, subproblems_of

_REMEMBERED = 200  # So many of each subproblem's latest schedules are.


class SurrogateBatteries:
    """Any number of threads may use it at once."""

    def __init__(self, nets: Networks) -> None:
        self._nets = nets
        self._seen: list[deque[tuple[float, bool]]] = [deque(maxlen=_REMEMBERED) for _ in nets]
        self._lock = threading.Lock()

    def learn(self, schedules: np.ndarray, allowed: np.ndarray) -> None:
        """Note the hungriest trip of each schedule, and whether the rules allow the schedule."""
        owners = subproblems_of(schedules)
        for subproblem, net in enumerate(self._nets):
            owned = schedules[owners == subproblem]
            most_wh = np.zeros(len(owned))
            legs = leg_figures(net, owned)
            np.maximum.at(most_wh, arcs_of(owned).schedule, legs["trip_wh"])
            with self._lock:
                self._seen[subproblem] += zip(most_wh, allowed[owners == subproblem], strict=True)

    def fitted_to(self, nets: Networks, rng: np.random.Generator) -> Networks:
        with self._lock:
            sizes_wh = [_size_wh(np.array(seen).reshape(-1, 2), rng) for seen in self._seen]
        return Networks(map(_with_at_most, nets, sizes_wh))


def _size_wh(seen: np.ndarray, rng: np.random.Generator) -> float:
    """A size among those at which the verdicts are mixed, or infinity if none was a refusal."""
    most_wh, allowed = seen.T
    refused_wh = most_wh[allowed == 0]
    if not refused_wh.any():
        return math.inf
    ends_wh = refused_wh.min(), most_wh[allowed == 1].max(initial=refused_wh.min() / 2)
    return float(rng.uniform(min(ends_wh), max(ends_wh)))


def _with_at_most(net: Network, battery_wh: float) -> Network:
    return net._replace(battery_wh=min(net.battery_wh, battery_wh or math.inf))
