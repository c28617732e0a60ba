"""Kernels that bound what the two ends of a one-trip route can cost, by dynamic programming.

They count as a label's key does. A leg delays the customers after it, whose weights add up to at
least its *level* times the least weight; with equal weights, the level is the leg's position. What
a customer costs beyond that is counted as if it were reached at once.

They go over *walks*, which include every route, so the bounds are valid for any flight times. A
walk ignores the limits, and may come back to a customer once it has forgotten the visit. Each
*lane* of a table charges the parcels at a price and refunds a full payload, which can only lower
the cost of a route that keeps the payload.
"""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import Ends, Query, Sweep
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.routes import Record, stay_s, toll
from pyomo_drp.engines.runtime.jit import inline, inner, kernel


@inline
def stop_cost(net: Network, query: Query, level: int, site: int) -> float:
    """For a stay before a leg of that level."""
    return query.prices[site].least + query.least_weight * level * stay_s(net, site)


@inline
def leg_rate(query: Query, level: int) -> float:
    return query.least_weight * level + query.per_second


@inline
def step_cost(net: Network, query: Query, level: int, tail: int, head: int) -> float:
    """The least that putting a site before a label of this level adds to its key."""
    flight = leg_rate(query, level) * net.time_s[tail, head]
    return flight + toll(net, level, tail, head) + stop_cost(net, query, level, tail)


@inline
def head_bound(net: Network, heads: Ends, label: Record) -> float:
    """The least that a route adds to the key of a label in a state that `bound_heads` kept."""
    most, memory = -np.inf, label.memory >> 1 & heads.cost.shape[3] - 2
    for lane in range(len(heads.per_kg)):
        refund = heads.per_kg[lane] * (net.payload_kg - label.load_kg) if lane else 0.0
        most = max(most, heads.cost[lane, label.level, label.site, memory] - refund)
    return most


@inner
def _jump(sweep: Sweep, hives: int, level: int, rate: float, source: np.ndarray) -> None:
    """Set `sweep.far[site]` to the least cost by way of an arc that forgets everything."""
    far, arcs, layer = sweep.far, sweep.arcs, sweep.toll[min(level, len(sweep.toll) - 1)]
    for site in range(len(far)):
        far[site] = np.inf
    for origin in range(hives if sweep.narrow else len(far)):
        cost, time_s = source[origin, 0], sweep.time_s[origin]
        tolls = layer[min(origin, len(layer) - 1)]
        if cost == np.inf or sweep.halt[0]:
            continue
        first, end = arcs.start[origin], arcs.start[origin + 1]
        for arc in range(first, end):
            sweep.kept[arc - first] = far[arcs.other[arc]]
        for site in range(len(far)):
            far[site] = min(far[site], cost + rate * time_s[site] + tolls[site])
        for arc in range(first, end):
            far[arcs.other[arc]] = sweep.kept[arc - first]


@inline
def _gather(
    sweep: Sweep, level: int, rate: float, source: np.ndarray, site: int, costs: np.ndarray
) -> None:
    """Fill in `costs[memory]`, the least by way of any arc, after a `_jump`."""
    arcs, least, layer = sweep.arcs, sweep.far[site], sweep.toll[min(level, len(sweep.toll) - 1)]
    for memory in range(len(costs)):
        costs[memory] = np.inf
    for arc in range(arcs.start[site], arcs.start[site + 1]):
        origin, carried = arcs.other[arc], arcs.carried[arc]
        step = rate * arcs.time_s[sweep.direction, arc]
        step += layer[min(origin, len(layer) - 1), site]
        if step + source[origin, 0] >= least:
            continue
        if carried[len(carried) - 1] == 0:
            least = step + source[origin, 0]
            continue
        for memory in range(len(costs)):
            costs[memory] = min(costs[memory], step + source[origin, carried[memory]])
        least = min(least, costs[len(costs) - 1])  # The fullest memory costs most.
    for memory in range(len(costs)):
        costs[memory] = min(costs[memory], least)


@kernel
def bound_tails(net: Network, query: Query, sweep: Sweep, tails: Ends, only_best: bool) -> None:
    """Fill in the least key of any label, given what the route remembers on reaching its site.

    With `only_best`, a state is dropped if one of a lower level does as well at any time. The table
    then still has the best walk to each first stop, but bounds no label.
    """
    sites, (_, levels, _, width) = len(net.sites), tails.cost.shape
    for lane in range(len(tails.per_kg)):
        cost, per_kg = tails.cost[lane], tails.per_kg[lane]
        for site in range(sites):
            sweep.best[site] = np.inf
            for level in range(levels):
                cost[level, site, 0] = np.inf
        for hive in range(net.hives):
            cost[0, hive, 0] = query.prices[hive].visit
        for level in range(levels - 1):
            rate = leg_rate(query, level)
            _jump(sweep, net.hives, level, rate, cost[level])
            for site in range(net.hives, sites):
                price = query.prices[site]
                if level + price.levels >= levels:
                    continue
                own, memories = cost[level + price.levels, site], sweep.arcs.memories[site]
                _gather(sweep, level, rate, cost[level], site, own[:memories])
                stop = stop_cost(net, query, level, site) + per_kg * net.sites[site].demand_kg
                for memory in range(memories):
                    own[memory] += stop
                own[width - 1] = np.inf
                if only_best:
                    soonest = query.least_weight * (level + price.levels) * price.first_s
                    if own[0] + soonest >= sweep.best[site]:
                        own[0] = np.inf
                    else:
                        sweep.best[site] = min(sweep.best[site], own[memories - 1] + soonest)


@inline
def _open_level(
    net: Network,
    query: Query,
    memories: np.ndarray,
    heads: Ends,
    head_cost: np.ndarray,
    level: int,
    lane: int,
) -> None:
    """Put in level 0, which no label at a customer has, the least cost up to leaving each site."""
    cost, source = heads.cost[lane], heads.cost[lane, 0]
    for site in range(len(net.sites)):
        price, source[site, 0] = query.prices[site], np.inf
        higher = level + price.levels
        if site < net.hives and level >= query.fewest_stops:
            source[site, 0] = price.launch
        elif site >= net.hives and higher < len(head_cost) and head_cost[higher, site] < np.inf:
            stop = stop_cost(net, query, level, site)
            stop += heads.per_kg[lane] * net.sites[site].demand_kg
            for memory in range(memories[site]):
                source[site, memory] = cost[higher, site, memory] + stop
            source[site, source.shape[1] - 1] = np.inf


@kernel
def bound_heads(
    net: Network, query: Query, sweep: Sweep, tails: Ends, heads: Ends, head_cost: np.ndarray
) -> None:
    """Fill in the least that reaching each state can cost, given what its label remembers.

    `head_cost` gets that for any label, and infinity where no route through the state fits.
    """
    for level in range(len(head_cost) - 1, 0, -1):
        rate, least = leg_rate(query, level), head_cost[level]
        for site in range(len(net.sites)):
            least[site] = -np.inf if site >= net.hives else np.inf
        for lane in range(len(heads.per_kg)):
            _open_level(net, query, sweep.arcs.memories, heads, head_cost, level, lane)
            source, per_kg = heads.cost[lane, 0], heads.per_kg[lane]
            refund = per_kg * net.payload_kg if lane else 0.0
            _jump(sweep, net.hives, level, rate, source)
            for site in range(net.hives, len(net.sites)):
                own, tail = heads.cost[lane, level, site], tails.cost[lane, level, site, 0]
                memories = sweep.arcs.memories[site]
                # Most states fail with an empty memory, so that one is tried first, alone.
                for size in range(1, memories + 1, max(memories - 1, 1)):
                    if least[site] < np.inf:
                        _gather(sweep, level, rate, source, site, own[:size])
                        own_refund = refund - per_kg * net.sites[site].demand_kg
                        fits = own[0] + tail - refund < query.below
                        least[site] = max(least[site], own[0] - own_refund) if fits else np.inf
