"""Completion bounds from tables of ng-paths, filled in by rising weight, for single trips.

This is the relaxation of Roberti and Mingozzi (2014) for the delivery man problem. A leg delays the
customers after it, which costs at least their cumulative weight times `per_weight_s` a second. What
a customer costs beyond that is counted as if it were reached at once. Here `weight` is cumulative.

The ng-paths include every trip, so the bounds are valid for any flight times. They ignore the
limits, but for the payload where weights measure load.

A table goes by [weight, site, memory], with one more memory for a revisit.
"""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import NearArcs, PathGraph, Query
from pyomo_drp.engines.resources import time
from pyomo_drp.engines.routing.leg import arc_cost
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import Record, inline, inner, kernel, signed

_MATCH = 1e-12  # Tracing takes two sums for equal if they differ by this share of their terms.


@inline
def stop_cost(net: Network, query: Query, weight: int, site: int) -> float:
    """The least that a stay costs before customers of so much weight."""
    return query.prices[site].least + query.per_weight_s * weight * time.stay_s(net, site)


@inline
def leg_rate(query: Query, weight: int) -> float:
    """The least that a second of flight costs before them."""
    return query.per_weight_s * weight + query.empty_cost_per_s


@inline
def step_cost(net: Network, query: Query, weight: int, tail: int, head: int) -> float:
    """The least that putting a site before a label of this weight adds to its key."""
    flight = leg_rate(query, weight) * net.time_s[tail, head]
    return flight + arc_cost(net, weight, tail, head) + stop_cost(net, query, weight, tail)


@inline
def prefix_bound(prefixes: np.ndarray, label: Record) -> float:
    """The least that a trip adds to the key of a label in a state that `bound_prefixes` kept."""
    if not len(prefixes):
        return -np.inf
    memory = (label.memory >> 1) & (prefixes.shape[2] - 2)
    return prefixes[label.cumulative_weight, label.site, memory]


@inner
def _by_far_arcs(
    graph: PathGraph, hives: int, weight: int, rate: float, source: np.ndarray
) -> None:
    """Set `graph.far[site]` to the least cost by way of an arc that forgets everything."""
    far = graph.far
    arcs = graph.arcs
    layer = graph.arc_cost[min(weight, len(graph.arc_cost) - 1)]
    for site in range(len(far)):
        far[site] = np.inf
    known_sites = hives if graph.sparse else len(far)
    for known in range(known_sites):
        cost = source[known, 0]
        if cost == np.inf or graph.halt[0]:
            continue
        time_s = graph.time_s[known]
        arc_costs = layer[min(known, len(layer) - 1)]
        # The near arcs are put back afterwards, so that the loop over all sites has no branch.
        first = arcs.start[known]
        end = arcs.start[known + 1]
        for arc in range(first, end):
            graph.kept[arc - first] = far[arcs.other[arc]]
        for site in range(len(far)):
            far[site] = min(far[site], cost + rate * time_s[site] + arc_costs[site])
        for arc in range(first, end):
            far[arcs.other[arc]] = graph.kept[arc - first]


@inline
def _by_any_arc(
    graph: PathGraph, weight: int, rate: float, source: np.ndarray, site: int, costs: np.ndarray
) -> None:
    """Fill in `costs[memory]`, the least by way of any arc, after a `_by_far_arcs`."""
    arcs = graph.arcs
    layer = graph.arc_cost[min(weight, len(graph.arc_cost) - 1)]
    for memory in range(len(costs)):
        costs[memory] = np.inf
    ceiling = graph.far[site]  # No memory costs more.
    for arc in range(arcs.start[site], arcs.start[site + 1]):
        known = arcs.other[arc]
        recalled = arcs.recalled[arc]
        step = rate * arcs.time_s[graph.direction, arc]
        step += layer[min(known, len(layer) - 1), site]
        if step + source[known, 0] >= ceiling:
            continue
        if recalled[len(recalled) - 1] == 0:  # Even the fullest memory is forgotten on this arc.
            ceiling = step + source[known, 0]
            continue
        for memory in range(len(costs)):
            costs[memory] = min(costs[memory], step + source[known, recalled[memory]])
        ceiling = min(ceiling, costs[len(costs) - 1])
    for memory in range(len(costs)):
        costs[memory] = min(costs[memory], ceiling)


@kernel
def bound_suffixes(
    net: Network, query: Query, graph: PathGraph, suffixes: np.ndarray, only_best: bool
) -> None:
    """Fill in the least key of any label, given what the trip remembers on reaching its site.

    With `only_best`, a state is dropped if one of less weight does as well at any time. The table
    then still has the best path to each first stop, but bounds no label.
    """
    for site in range(len(net.sites)):
        graph.best[site] = np.inf
        for weight in range(len(suffixes)):
            suffixes[weight, site, 0] = np.inf
    for hive in range(net.hives):
        suffixes[0, hive, 0] = query.prices[hive].visit
    for weight in range(len(suffixes) - 1):
        _by_far_arcs(graph, net.hives, weight, leg_rate(query, weight), suffixes[weight])
        for site in range(net.hives, len(net.sites)):
            if weight + query.prices[site].weight < len(suffixes):
                _extend_suffixes(net, query, graph, suffixes, weight, site, only_best)


@inline
def _extend_suffixes(
    net: Network,
    query: Query,
    graph: PathGraph,
    suffixes: np.ndarray,
    weight: int,
    site: int,
    only_best: bool,
) -> None:
    """Put a customer before the suffixes of one weight."""
    price = query.prices[site]
    memories = graph.arcs.memories[site]
    by_memory = suffixes[weight + price.weight, site]
    rate = leg_rate(query, weight)
    _by_any_arc(graph, weight, rate, suffixes[weight], site, by_memory[:memories])
    stop = stop_cost(net, query, weight, site)
    for memory in range(memories):
        by_memory[memory] += stop
    by_memory[len(by_memory) - 1] = np.inf
    if only_best:
        soonest = query.per_weight_s * (weight + price.weight) * price.first_s
        if by_memory[0] + soonest >= graph.best[site]:
            by_memory[0] = np.inf
        else:
            graph.best[site] = min(graph.best[site], by_memory[memories - 1] + soonest)


@kernel
def bound_prefixes(
    net: Network,
    query: Query,
    graph: PathGraph,
    suffixes: np.ndarray,
    prefixes: np.ndarray,
    by_span: np.ndarray,
) -> None:
    """Fill in the least that reaching each state can cost, given what its label remembers.

    `by_span` gets that for any label, and infinity where no trip through the state fits.
    """
    for weight in range(len(by_span) - 1, 0, -1):
        rate = leg_rate(query, weight)
        least = by_span[weight]
        for site in range(len(net.sites)):
            least[site] = np.inf
        _set_departures(net, query, graph, prefixes, by_span, weight)
        source = prefixes[0]
        _by_far_arcs(graph, net.hives, weight, rate, source)
        for site in range(net.hives, len(net.sites)):
            by_memory = prefixes[weight, site, : graph.arcs.memories[site]]
            # Most states fail with an empty memory, so that one is tried first, alone.
            _by_any_arc(graph, weight, rate, source, site, by_memory[:1])
            if by_memory[0] + suffixes[weight, site, 0] < query.threshold:
                least[site] = by_memory[0]
                if len(by_memory) > 1:
                    _by_any_arc(graph, weight, rate, source, site, by_memory)


@inline
def _set_departures(
    net: Network,
    query: Query,
    graph: PathGraph,
    prefixes: np.ndarray,
    by_span: np.ndarray,
    weight: int,
) -> None:
    """Work out the least cost up to leaving each site for customers of so much weight.

    It goes in the table at weight 0, which no label at a customer has.
    """
    source = prefixes[0]
    for site in range(len(net.sites)):
        price = query.prices[site]
        source[site, 0] = np.inf
        heavier = weight + price.weight
        if site < net.hives and weight >= query.fewest_stops:
            source[site, 0] = price.launch
        elif site >= net.hives and heavier < len(by_span) and by_span[heavier, site] < np.inf:
            stop = stop_cost(net, query, weight, site)
            for memory in range(graph.arcs.memories[site]):
                source[site, memory] = prefixes[heavier, site, memory] + stop
            source[site, source.shape[1] - 1] = np.inf


@kernel
def launch_paths(
    net: Network, query: Query, suffixes: np.ndarray, costs: np.ndarray, weights: np.ndarray
) -> None:
    """Lower `costs[hive, first stop]` to the cheapest path's, from `suffixes[weight, site]`."""
    for hive in range(net.hives):
        for weight in range(max(query.fewest_stops, 1), len(suffixes)):
            rate = leg_rate(query, weight)
            for site in range(net.hives, len(net.sites)):
                cost = suffixes[weight, site] + rate * net.time_s[hive, site]
                cost += arc_cost(net, weight, hive, site)
                if cost < costs[hive, site]:
                    costs[hive, site] = cost
                    weights[hive, site] = weight


@inline
def _next_stop(
    net: Network,
    query: Query,
    arcs: NearArcs,
    suffixes: np.ndarray,
    weight: int,
    site: int,
    memory: int,
) -> tuple[int, int]:
    """Where the cheapest suffix of a state goes on to, and its memory there."""
    later = weight - query.prices[site].weight
    rate = leg_rate(query, later)
    stop = stop_cost(net, query, later, site)
    rest = suffixes[weight, site, memory] - stop
    first = signed(arcs.start[site])
    near = signed(arcs.start[site + 1]) - first
    for turn in range(near + len(net.sites)):  # The near arcs come first, and then the far ones.
        head = signed(arcs.other[first + turn]) if turn < near else turn - near
        recalled = signed(arcs.recalled[first + turn, memory]) if turn < near else 0
        step = rate * net.time_s[site, head] + arc_cost(net, later, site, head)
        if suffixes[later, head, 0] < np.inf and step < np.inf:
            error = abs(step + suffixes[later, head, recalled] - rest)
            if error <= _MATCH * (abs(rest) + abs(stop) + abs(step)):
                return head, recalled
    return 0, 0


@kernel
def trace_paths(
    net: Network,
    query: Query,
    arcs: NearArcs,
    suffixes: np.ndarray,
    starts: np.ndarray,
    schedules: np.ndarray,
) -> None:
    """Write the paths from (hive, first stop, weight) into a blank array. Each flies home."""
    for row in range(len(starts)):
        hive = starts[row, 0]
        site = starts[row, 1]
        weight = starts[row, 2]
        path = schedules[row]
        path[0] = hive
        memory = 0
        place = 1
        while site >= net.hives:
            path[place] = site
            place += 1
            head, memory = _next_stop(net, query, arcs, suffixes, weight, site, memory)
            weight -= query.prices[site].weight
            site = head
        path[place] = hive
        for column in range(1, (place + 1) // 2):  # A row runs from the landing back.
            path[column], path[place - column] = path[place - column], path[column]
