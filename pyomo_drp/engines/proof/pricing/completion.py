"""Kernels that bound what the two ends of a one-trip route can cost, so that pricing can prune.

They count as a label's key does. A leg delays the customers after it, whose weights add up to at
least its *level* times the least weight; with equal weights, the level is the leg's position. What
a customer costs beyond that is counted as if it were reached at once. Limits are ignored and
revisits allowed, so the bounds are valid for any flight times.
"""

import numpy as np

from pyomo_drp.engines.jit import inline, kernel
from pyomo_drp.engines.network import Network
from pyomo_drp.engines.proof.pricing.arrays import Query
from pyomo_drp.engines.trips import stay_s, toll


@inline
def _stop_cost(net: Network, query: Query, level: int, site: int) -> float:
    """For a stay before a leg of that level."""
    return query.prices[site].least + query.least_weight * level * stay_s(net, site)


@inline
def step_cost(net: Network, query: Query, level: int, tail: int, head: int) -> float:
    """The least that putting a site before a label of this level adds to its key."""
    flight = (query.least_weight * level + query.per_second) * net.time_s[tail, head]
    return flight + toll(net, level, tail, head) + _stop_cost(net, query, level, tail)


@kernel
def bound_tails(
    net: Network,
    query: Query,
    time_into_s: np.ndarray,
    toll_into: np.ndarray,
    tail_cost: np.ndarray,
    halt: np.ndarray,
) -> None:
    """Lower `tail_cost[level, site]` from infinity to the least key of any label.

    Its last row is scratch. The two matrices are by [head, tail].
    """
    sites, most = len(net.time_s), len(tail_cost) - 2
    least = tail_cost[most + 1]
    for hive in range(net.hives):
        tail_cost[0, hive] = query.prices[hive].visit
    for level in range(most):
        rate = query.least_weight * level + query.per_second
        for tail in range(sites):
            least[tail] = np.inf
        for head in range(sites):
            cost = tail_cost[level, head]
            if cost < np.inf and not halt[0]:
                tolls, time_s = toll_into[min(level, len(toll_into) - 1), head], time_into_s[head]
                for tail in range(sites):
                    least[tail] = min(least[tail], cost + rate * time_s[tail] + tolls[tail])
        for tail in range(net.hives, sites):
            higher = level + query.prices[tail].levels
            if higher <= most:
                tail_cost[higher, tail] = least[tail] + _stop_cost(net, query, level, tail)


@kernel
def bound_heads(
    net: Network, query: Query, tail_cost: np.ndarray, head_cost: np.ndarray, halt: np.ndarray
) -> None:
    """Fill in the least that reaching each state can cost; infinity if no route through it fits."""
    sites, most = len(net.time_s), len(head_cost) - 1
    for level in range(most, 0, -1):
        later, rate = head_cost[level], query.least_weight * level + query.per_second
        for head in range(sites):
            later[head] = np.inf
        for tail in range(sites):
            cost, higher = np.inf, level + query.prices[tail].levels
            if tail < net.hives and level >= query.fewest_stops:
                cost = query.prices[tail].launch
            elif tail >= net.hives and higher <= most:
                cost = head_cost[higher, tail] + _stop_cost(net, query, level, tail)
            if cost < np.inf and not halt[0]:
                tolls, time_s = net.toll[min(level, len(net.toll) - 1), tail], net.time_s[tail]
                for head in range(sites):
                    later[head] = min(later[head], cost + rate * time_s[head] + tolls[head])
        for head in range(sites):
            if later[head] + tail_cost[level, head] >= query.below:
                later[head] = np.inf
