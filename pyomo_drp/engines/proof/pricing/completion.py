"""Kernels that bound what the two ends of a one-trip route can cost, so that pricing can prune.

They count as a label's key does. A leg at position r delays r customers, each of at least the
least weight. What a customer costs beyond that is counted as if it were reached at once. Limits
are ignored and revisits allowed, so the bounds are valid for any flight times.
"""

import numpy as np

from pyomo_drp.engines.jit import inline, kernel
from pyomo_drp.engines.network import Network
from pyomo_drp.engines.proof.pricing.arrays import Query
from pyomo_drp.engines.trips import stay_s, toll


@inline
def _stop_cost(net: Network, query: Query, stops: int, site: int) -> float:
    """For a stay that delays so many customers."""
    return query.prices[site].least + query.least_weight * stops * stay_s(net, site)


@inline
def step_cost(net: Network, query: Query, stops: int, tail: int, head: int) -> float:
    """The least that putting a site before a label of so many stops adds to its key."""
    flight = (query.least_weight * stops + query.per_second) * net.time_s[tail, head]
    return flight + toll(net, stops, tail, head) + _stop_cost(net, query, stops, tail)


@kernel
def bound_tails(
    net: Network,
    query: Query,
    time_into_s: np.ndarray,
    toll_into: np.ndarray,
    tail_cost: np.ndarray,
    halt: np.ndarray,
) -> None:
    """Fill in the least key of any label, by [stops, site]. The matrices are by [head, tail]."""
    sites = len(net.time_s)
    for site in range(sites):
        tail_cost[0, site] = query.prices[site].visit if site < net.hives else np.inf
    for stops in range(len(tail_cost) - 1):
        earlier, rate = tail_cost[stops + 1], query.least_weight * stops + query.per_second
        for tail in range(sites):
            earlier[tail] = np.inf
        for head in range(sites):
            cost = tail_cost[stops, head]
            if cost < np.inf and not halt[0]:
                tolls, time_s = toll_into[min(stops, len(toll_into) - 1), head], time_into_s[head]
                for tail in range(sites):
                    earlier[tail] = min(earlier[tail], cost + rate * time_s[tail] + tolls[tail])
        for tail in range(sites):
            earlier[tail] += np.inf if tail < net.hives else _stop_cost(net, query, stops, tail)


@kernel
def bound_heads(
    net: Network, query: Query, tail_cost: np.ndarray, head_cost: np.ndarray, halt: np.ndarray
) -> None:
    """Fill in the least that reaching each state can cost; infinity if no route through it fits."""
    sites, most = len(net.time_s), len(head_cost) - 1
    for stops in range(most, 0, -1):
        later, rate = head_cost[stops], query.least_weight * stops + query.per_second
        for head in range(sites):
            later[head] = np.inf
        for tail in range(sites):
            cost = np.inf
            if tail < net.hives and stops >= query.fewest_stops:
                cost = query.prices[tail].launch
            elif tail >= net.hives and stops < most:
                cost = head_cost[stops + 1, tail] + _stop_cost(net, query, stops, tail)
            if cost < np.inf and not halt[0]:
                tolls, time_s = net.toll[min(stops, len(net.toll) - 1), tail], net.time_s[tail]
                for head in range(sites):
                    later[head] = min(later[head], cost + rate * time_s[head] + tolls[head])
        for head in range(sites):
            if later[head] + tail_cost[stops, head] >= query.below:
                later[head] = np.inf
