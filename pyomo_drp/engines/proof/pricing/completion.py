"""Kernels that bound what the two ends of a route can cost, so that pricing can prune.

Both ignore the limits and allow revisits, so they are valid for any flight times.
"""

import numpy as np

from pyomo_drp.engines.jit import inline, kernel
from pyomo_drp.engines.network import Network
from pyomo_drp.engines.proof.pricing.arrays import Graph, Prices, Query, Space


@inline
def arc_cost(net: Network, prices: Prices, position: int, tail: int, head: int) -> float:
    latency_s = position * net.time_s[tail, head] + (position - 1) * net.service_s[head]
    return prices.weight * latency_s + prices.toll[min(position, len(prices.toll) - 1), tail, head]


@kernel
def bound_tails(net: Network, graph: Graph, prices: Prices, space: Space) -> None:
    """Fill in the least that any tail can cost."""
    sites, tail_cost = len(net.time_s), space.tail_cost
    for site in range(sites):
        tail_cost[0, site] = prices.site[site] if site < net.hives else np.inf
    for position in range(len(tail_cost) - 1):
        earlier, scale = tail_cost[position + 1], prices.weight * position
        for tail in range(sites):
            earlier[tail] = np.inf
        for head in range(sites):
            cost = tail_cost[position, head] + (scale - prices.weight) * net.service_s[head]
            if cost < np.inf and not space.halt[0]:
                toll = prices.toll_into[min(position, len(prices.toll) - 1), head]
                time_s = graph.time_into_s[head]
                for tail in range(sites):
                    earlier[tail] = min(earlier[tail], cost + scale * time_s[tail] + toll[tail])
        for tail in range(sites):
            earlier[tail] = np.inf if tail < net.hives else earlier[tail] + prices.site[tail]


@inline
def bound_heads(net: Network, prices: Prices, query: Query, space: Space) -> None:
    """Fill in the least that reaching each state can cost; infinity if no route through it fits."""
    sites, most = len(net.time_s), len(space.head_cost) - 1
    for position in range(most, 0, -1):
        head_cost, scale = space.head_cost[position], prices.weight * position
        for head in range(sites):
            head_cost[head] = np.inf
        for tail in range(sites):
            if space.halt[0]:
                break
            if tail == query.hive and position >= query.fewest_stops:
                cost = query.launch_price
            elif position < most and space.head_cost[position + 1, tail] < np.inf:
                cost = space.head_cost[position + 1, tail] + prices.site[tail]
            else:
                continue
            toll, time_s = prices.toll[min(position, len(prices.toll) - 1), tail], net.time_s[tail]
            for head in range(sites):
                head_cost[head] = min(head_cost[head], cost + scale * time_s[head] + toll[head])
        for head in range(sites):
            head_cost[head] += (scale - prices.weight) * net.service_s[head]
            if head_cost[head] + space.tail_cost[position, head] >= query.below:
                head_cost[head] = np.inf
