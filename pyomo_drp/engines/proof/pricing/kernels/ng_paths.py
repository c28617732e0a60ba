"""Completion bounds from tables of ng-paths, filled in level by level, for one-trip schedules.

This is the (level, site) relaxation of Roberti and Mingozzi (2014) for the delivery man problem. A
leg delays the customers after it, whose weights add up to at least its level times the least
weight. What a customer costs beyond that is counted as if it were reached at once.

The ng-paths include every schedule, so the bounds are valid for any flight times. They ignore the
limits, but each Lagrangian multiplier charges for the parcels and refunds a full payload, which can
only lower the cost of a schedule that keeps the payload.
"""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import NearArcs, PathGraph, PathTable, Query
from pyomo_drp.engines.routing.leg import Record, arc_cost, stay_s
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import inline, inner, kernel, signed

_MATCH = 1e-12  # Tracing takes two sums for equal if they differ by this share of their terms.


@inline
def stop_cost(net: Network, query: Query, level: int, site: int) -> float:
    """The least that a stay costs before a leg of that level."""
    return query.prices[site].least + query.least_weight * level * stay_s(net, site)


@inline
def leg_rate(query: Query, level: int) -> float:
    return query.least_weight * level + query.per_second


@inline
def step_cost(net: Network, query: Query, level: int, tail: int, head: int) -> float:
    """The least that putting a site before a label of this level adds to its key."""
    flight = leg_rate(query, level) * net.time_s[tail, head]
    return flight + arc_cost(net, level, tail, head) + stop_cost(net, query, level, tail)


@inline
def prefix_bound(net: Network, prefixes: PathTable, label: Record) -> float:
    """The least that a schedule adds to the key of a label in a state that `bound_prefixes` kept."""
    most = -np.inf
    memory = label.memory >> 1 & prefixes.cost.shape[3] - 2
    for multiplier in range(len(prefixes.per_kg)):
        refund = (
            prefixes.per_kg[multiplier] * (net.payload_kg - label.load_kg) if multiplier else 0.0
        )
        most = max(most, prefixes.cost[multiplier, label.level, label.site, memory] - refund)
    return most


@inner
def _by_far_arcs(graph: PathGraph, hives: int, level: int, rate: float, source: np.ndarray) -> None:
    """Set `graph.far[site]` to the least cost by way of an arc that forgets everything."""
    far = graph.far
    arcs = graph.arcs
    layer = graph.arc_cost[min(level, len(graph.arc_cost) - 1)]
    for site in range(len(far)):
        far[site] = np.inf
    for origin in range(hives if graph.sparse else len(far)):
        cost = source[origin, 0]
        time_s = graph.time_s[origin]
        arc_costs = layer[min(origin, len(layer) - 1)]
        if cost == np.inf or graph.halt[0]:
            continue
        first = arcs.start[origin]
        end = arcs.start[origin + 1]
        for arc in range(first, end):
            graph.kept[arc - first] = far[arcs.other[arc]]
        for site in range(len(far)):
            far[site] = min(far[site], cost + rate * time_s[site] + arc_costs[site])
        for arc in range(first, end):
            far[arcs.other[arc]] = graph.kept[arc - first]


@inline
def _by_any_arc(
    graph: PathGraph, level: int, rate: float, source: np.ndarray, site: int, costs: np.ndarray
) -> None:
    """Fill in `costs[memory]`, the least by way of any arc, after a `_by_far_arcs`."""
    arcs = graph.arcs
    least = graph.far[site]
    layer = graph.arc_cost[min(level, len(graph.arc_cost) - 1)]
    for memory in range(len(costs)):
        costs[memory] = np.inf
    for arc in range(arcs.start[site], arcs.start[site + 1]):
        origin = arcs.other[arc]
        carried = arcs.carried[arc]
        step = rate * arcs.time_s[graph.direction, arc]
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
def bound_suffixes(
    net: Network, query: Query, graph: PathGraph, suffixes: PathTable, only_best: bool
) -> None:
    """Fill in the least key of any label, given what the schedule remembers on reaching its site.

    With `only_best`, a state is dropped if one of a lower level does as well at any time. The table
    then still has the best path to each first stop, but bounds no label.
    """
    sites = len(net.sites)
    (_, levels, _, width) = suffixes.cost.shape
    for multiplier in range(len(suffixes.per_kg)):
        cost = suffixes.cost[multiplier]
        per_kg = suffixes.per_kg[multiplier]
        for site in range(sites):
            graph.best[site] = np.inf
            for level in range(levels):
                cost[level, site, 0] = np.inf
        for hive in range(net.hives):
            cost[0, hive, 0] = query.prices[hive].visit
        for level in range(levels - 1):
            rate = leg_rate(query, level)
            _by_far_arcs(graph, net.hives, level, rate, cost[level])
            for site in range(net.hives, sites):
                price = query.prices[site]
                if level + price.levels >= levels:
                    continue
                own = cost[level + price.levels, site]
                memories = graph.arcs.memories[site]
                _by_any_arc(graph, level, rate, cost[level], site, own[:memories])
                stop = stop_cost(net, query, level, site) + per_kg * net.sites[site].demand_kg
                for memory in range(memories):
                    own[memory] += stop
                own[width - 1] = np.inf
                if only_best:
                    soonest = query.least_weight * (level + price.levels) * price.first_s
                    if own[0] + soonest >= graph.best[site]:
                        own[0] = np.inf
                    else:
                        graph.best[site] = min(graph.best[site], own[memories - 1] + soonest)


@inline
def _open_level(
    net: Network,
    query: Query,
    memories: np.ndarray,
    prefixes: PathTable,
    by_bucket: np.ndarray,
    level: int,
    multiplier: int,
) -> None:
    """Put in level 0, which no label at a customer has, the least cost up to leaving each site."""
    source = prefixes.cost[multiplier, 0]
    cost = prefixes.cost[multiplier]
    for site in range(len(net.sites)):
        price = query.prices[site]
        source[site, 0] = np.inf
        higher = level + price.levels
        if site < net.hives and level >= query.fewest_stops:
            source[site, 0] = price.launch
        elif site >= net.hives and higher < len(by_bucket) and by_bucket[higher, site] < np.inf:
            stop = stop_cost(net, query, level, site)
            stop += prefixes.per_kg[multiplier] * net.sites[site].demand_kg
            for memory in range(memories[site]):
                source[site, memory] = cost[higher, site, memory] + stop
            source[site, source.shape[1] - 1] = np.inf


@kernel
def bound_prefixes(
    net: Network,
    query: Query,
    graph: PathGraph,
    suffixes: PathTable,
    prefixes: PathTable,
    by_bucket: np.ndarray,
) -> None:
    """Fill in the least that reaching each state can cost, given what its label remembers.

    `by_bucket` gets that for any label, and infinity where no schedule through the state fits.
    """
    for level in range(len(by_bucket) - 1, 0, -1):
        rate = leg_rate(query, level)
        least = by_bucket[level]
        for site in range(len(net.sites)):
            least[site] = -np.inf if site >= net.hives else np.inf
        for multiplier in range(len(prefixes.per_kg)):
            _open_level(net, query, graph.arcs.memories, prefixes, by_bucket, level, multiplier)
            source = prefixes.cost[multiplier, 0]
            per_kg = prefixes.per_kg[multiplier]
            refund = per_kg * net.payload_kg if multiplier else 0.0
            _by_far_arcs(graph, net.hives, level, rate, source)
            for site in range(net.hives, len(net.sites)):
                own = prefixes.cost[multiplier, level, site]
                suffix = suffixes.cost[multiplier, level, site, 0]
                memories = graph.arcs.memories[site]
                # Most states fail with an empty memory, so that one is tried first, alone.
                for size in range(1, memories + 1, max(memories - 1, 1)):
                    if least[site] < np.inf:
                        _by_any_arc(graph, level, rate, source, site, own[:size])
                        own_refund = refund - per_kg * net.sites[site].demand_kg
                        fits = own[0] + suffix - refund < query.threshold
                        least[site] = max(least[site], own[0] - own_refund) if fits else np.inf


@kernel
def launch_paths(
    net: Network, query: Query, suffixes: np.ndarray, costs: np.ndarray, levels: np.ndarray
) -> None:
    """Lower `costs[hive, first stop]` to the cheapest path's, from `suffixes[level, site]`."""
    for hive in range(net.hives):
        for level in range(max(query.fewest_stops, 1), len(suffixes)):
            rate = leg_rate(query, level)
            for site in range(net.hives, len(net.sites)):
                cost = suffixes[level, site] + rate * net.time_s[hive, site]
                cost += arc_cost(net, level, hive, site)
                if cost < costs[hive, site]:
                    costs[hive, site] = cost
                    levels[hive, site] = level


@inline
def _next_stop(
    net: Network,
    query: Query,
    arcs: NearArcs,
    suffixes: np.ndarray,
    level: int,
    site: int,
    memory: int,
) -> tuple[int, int]:
    """Where the cheapest suffix of a state goes on to, and its memory there."""
    lower = level - query.prices[site].levels
    rate = leg_rate(query, lower)
    stop = stop_cost(net, query, lower, site)
    rest = suffixes[level, site, memory] - stop
    first = signed(arcs.start[site])
    near = signed(arcs.start[site + 1] - arcs.start[site])
    for turn in range(near + len(net.sites)):
        head = signed(arcs.other[first + turn]) if turn < near else turn - near
        kept = signed(arcs.carried[first + turn, memory]) if turn < near else 0
        step = rate * net.time_s[site, head] + arc_cost(net, lower, site, head)
        if suffixes[lower, head, 0] < np.inf and step < np.inf:
            error = abs(step + suffixes[lower, head, kept] - rest)
            if error <= _MATCH * (abs(rest) + abs(stop) + abs(step)):
                return head, kept
    return 0, 0


@kernel
def trace_paths(
    net: Network,
    query: Query,
    arcs: NearArcs,
    suffixes: np.ndarray,
    paths: np.ndarray,
    schedules: np.ndarray,
) -> None:
    """Write paths of (hive, first stop, level) into a blank table. Each lands where it started."""
    for row in range(len(paths)):
        level = paths[row, 2]
        site = paths[row, 1]
        memory = 0
        place = 1
        schedules[row, 0] = paths[row, 0]
        while site >= net.hives:
            schedules[row, place] = site
            place = place + 1
            head, memory = _next_stop(net, query, arcs, suffixes, level, site, memory)
            level = level - query.prices[site].levels
            site = head
        schedules[row, place] = paths[row, 0]
        for column in range(1, (place + 1) // 2):
            a = schedules[row, column]
            b = schedules[row, place - column]
            schedules[row, column] = b
            schedules[row, place - column] = a
