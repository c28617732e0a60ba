"""Pricing kernels: routes of low reduced cost, built backward from the landing.

Going backward, the position r and the load on board are known at each step, so latency and
energy add up exactly. A label is the tail of a route. Two relaxations that ignore the limits and
allow revisits bound what a tail, and what the flight up to it, can cost.
"""

from typing import Any, NamedTuple

import numpy as np

from pyomo_drp.engines.extension import Windows
from pyomo_drp.engines.jit import inline, inner, kernel
from pyomo_drp.engines.network import Network
from pyomo_drp.engines.physics import drain

# What makes one label redundant beside a cheaper one at the same site and position:
CHEAPEST = 0  # it is no lighter, no thriftier and no freer to visit. Far revisits are allowed.
DISTINCT_SETS = 1  # it has the same customers and landing, and is no thriftier. No revisits.
EVERY_ROUTE = 2  # nothing. No revisits.

LABEL = np.dtype(
    [
        ("cost", float),
        ("load_kg", float),
        ("energy_wh", float),
        ("latest", float),  # The most that the windows' quantity may be at the site.
        ("memory", np.int64),  # CHEAPEST: a bit per neighbour not to revisit. Else the set's hash.
        ("site", np.int32),
        ("parent", np.int32),
        ("rival", np.int32),  # The previous label that may make a later one redundant.
    ],
    align=True,
)
SOURCE = np.dtype([("cost", float), ("toll", float), ("label", np.int32), ("end", np.int32)])
FOUND = np.dtype([("cost", float), ("label", np.int32), ("position", np.int32)])


class Prices(NamedTuple):
    """A route costs `weight * latency`, its tolls, and a price for each site that it touches."""

    weight: float
    toll: np.ndarray  # [position, tail, head]; the last layer stands for all later ones.
    toll_into: np.ndarray  # [position, head, tail]
    site: np.ndarray  # [site]: visiting a customer, or landing at a hive.


class Graph(NamedTuple):
    time_into_s: np.ndarray  # [head, tail]
    lead_s: np.ndarray  # [hive, site]: the quickest way there, through any customers.
    neighbours: np.ndarray  # [site, rank]
    rank_of: np.ndarray  # [site, other site], -1 if it is no neighbour
    hashes: np.ndarray  # [site]
    windows: Windows  # Of empty arrays, where there are none.


class Query(NamedTuple):
    hive: int
    launch_price: float
    below: float
    mode: int
    beam: int  # The most labels kept per site and position.
    fewest_stops: int


class Space(NamedTuple):
    tail_cost: np.ndarray  # [position, site]: from arriving at the site to the landing.
    head_cost: np.ndarray  # [position, site]: from the launch to arriving at the site.
    labels: np.ndarray
    buckets: np.ndarray  # [position, site, 2]: a range of labels, cheapest first.
    active: np.ndarray  # [position, index]: the sites with labels, ended by -1.
    heap: np.ndarray  # of SOURCE
    rivals: np.ndarray  # [hash slot]: the newest label.
    found: np.ndarray
    halt: np.ndarray


@inline
def _arc_cost(net: Network, prices: Prices, position: int, tail: int, head: int) -> float:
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
def _bound_heads(net: Network, prices: Prices, query: Query, space: Space) -> None:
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


@inner
def _sift_down(heap: np.ndarray, size: int, place: int) -> None:
    heap[len(heap) - 1] = heap[place]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and heap[child + 1].cost < heap[child].cost
        if heap[child].cost >= heap[len(heap) - 1].cost:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = heap[len(heap) - 1]


@inner
def _visits(labels: np.ndarray, label: int, site: int) -> bool:
    while label >= 0 and labels[label].site != site:
        label = labels[label].parent
    return label >= 0


@inline
def _latest(windows: Windows, site: int, label: Any) -> float:
    """The most that the quantity may be at a site just before the label's; -inf if nothing fits."""
    if len(windows.step) == 0:
        return np.inf
    latest = min(windows.upper[site], label.latest - windows.step[site, label.site])
    return latest if latest >= windows.lower[site] else -np.inf


@inline
def _extend(net: Network, graph: Graph, query: Query, space: Space, parent: int, new: int) -> bool:
    """Complete label `new`, whose site comes before the parent's. False if no route can hold it."""
    old, label = space.labels[parent], space.labels[new]
    site = label.site
    label.parent = parent
    label.load_kg = old.load_kg + net.demand_kg[site]
    leg_s = net.time_s[site, old.site] + net.service_s[old.site]
    label.energy_wh = old.energy_wh + drain(net, old.load_kg) * leg_s
    lead_wh = drain(net, label.load_kg) * (graph.lead_s[query.hive, site] + net.service_s[site])
    if label.load_kg > net.payload_kg or label.energy_wh + lead_wh > net.battery_wh:
        return False
    label.latest = _latest(graph.windows, site, old)
    if label.latest == -np.inf:
        return False
    if query.mode != CHEAPEST:
        label.memory = old.memory ^ graph.hashes[site]
        return not _visits(space.labels, parent, site)
    label.memory, rank = 1, 0
    while old.memory >> rank:
        if old.memory >> rank & 1:
            visited = graph.neighbours[old.site, rank]
            if visited == site:
                return False
            if graph.rank_of[site, visited] >= 0:
                label.memory |= 1 << graph.rank_of[site, visited]
        rank += 1
    return True


@inline
def _redundant(labels: np.ndarray, mode: int, new: int) -> bool:
    """Whether one of the label's rivals, which all cost no more, can stand in for it."""
    label = labels[new]
    index = label.rival
    while index >= 0:
        rival = labels[index]
        if rival.energy_wh <= label.energy_wh and rival.latest >= label.latest:
            if mode == CHEAPEST:
                if rival.load_kg <= label.load_kg and rival.memory & ~label.memory == 0:
                    return True
            elif rival.memory == label.memory:
                step = label.parent  # Equal hashes are no proof of equal sets.
                while step >= 0 and _visits(labels, index, labels[step].site):
                    step = labels[step].parent
                if step < 0:
                    return True
        index = rival.rival
    return False


@inline
def _fill_bucket(
    net: Network,
    graph: Graph,
    prices: Prices,
    query: Query,
    space: Space,
    position: int,
    site: int,
    count: int,
) -> tuple[int, float]:
    """Make the labels of one site and position, by merging the earlier buckets in order of cost.

    Returns the new count of labels, and a bound on the routes that the beam cut off.
    """
    labels, heap, size, first = space.labels, space.heap, 0, count
    below = query.below - space.head_cost[position, site]
    for head in space.active[position - 1]:
        if head < 0:
            break
        source = heap[size]
        source.label = space.buckets[position - 1, head, 0]
        source.end = space.buckets[position - 1, head, 1]
        source.toll = _arc_cost(net, prices, position - 1, site, head) + prices.site[site]
        source.cost = labels[source.label].cost + source.toll
        size += source.cost < below
    for place in range(size // 2 - 1, -1, -1):
        _sift_down(heap, size, place)
    slots = 0 if query.mode == CHEAPEST else len(space.rivals) - 1
    while size > 0:
        source, label = heap[0], labels[count]
        if count - first == query.beam or count + 1 == len(labels) or space.halt[0]:
            return count, source.cost + space.head_cost[position, site]
        label.site, label.cost = site, source.cost
        if _extend(net, graph, query, space, source.label, count):
            slot = label.memory & slots
            newest = space.rivals[slot]  # Left over from another bucket unless it passes this:
            in_bucket = first <= newest < count and labels[newest].memory & slots == slot
            label.rival = newest if in_bucket and query.mode != EVERY_ROUTE else -1
            if not _redundant(labels, query.mode, count):
                space.rivals[slot] = count
                count += 1
        source.label += 1
        source.cost = labels[source.label].cost + source.toll
        if source.label == source.end or source.cost >= below:
            size -= 1
            heap[0] = heap[size]
        _sift_down(heap, size, 0)
    return count, np.inf


@kernel
def find_routes(
    net: Network, graph: Graph, prices: Prices, query: Query, space: Space
) -> tuple[int, float]:
    """List routes from one hive that cost less than `query.below`, in `space.found`.

    Returns their number, and a lower bound on those that the beam or a full array made it miss
    (infinite if it missed none). CHEAPEST lists one route per site and position. What a halted
    run returns is void.
    """
    labels, count, found, missed = space.labels, 0, 0, np.inf
    _bound_heads(net, prices, query, space)
    for hive in range(net.hives):
        label = labels[hive]
        label.site, label.parent, label.cost = hive, -1, prices.site[hive]
        label.load_kg = label.energy_wh = 0.0
        label.latest = graph.windows.upper[hive] if len(graph.windows.step) else np.inf
        label.memory = 0 if query.mode == CHEAPEST else graph.hashes[hive]
        space.buckets[0, hive, 0], space.buckets[0, hive, 1] = hive, hive + 1
        space.active[0, hive] = hive
        count += 1
    space.active[0, net.hives] = -1
    for position in range(1, len(space.head_cost)):
        active = 0
        for site in range(net.hives, len(net.time_s)):
            if space.head_cost[position, site] == np.inf:
                continue
            first = count
            count, cut_off = _fill_bucket(net, graph, prices, query, space, position, site, count)
            missed = min(missed, cut_off)
            if count + 1 == len(labels) or space.halt[0]:
                return found, -np.inf
            space.buckets[position, site, 0], space.buckets[position, site, 1] = first, count
            space.active[position, active] = site
            active += count > first
            launch = query.launch_price + _arc_cost(net, prices, position, query.hive, site)
            leg_s = net.time_s[query.hive, site] + net.service_s[site]
            for index in range(first, count):
                label = labels[index]
                if label.cost + launch >= query.below or position < query.fewest_stops:
                    break
                energy_wh = label.energy_wh + drain(net, label.load_kg) * leg_s
                if (
                    energy_wh <= net.battery_wh
                    and _latest(graph.windows, query.hive, label) > -np.inf
                ):
                    if found == len(space.found):
                        return found, -np.inf
                    route = space.found[found]
                    route.cost, route.label, route.position = label.cost + launch, index, position
                    found += 1
                    if query.mode == CHEAPEST:
                        break
        space.active[position, active] = -1
    return found, missed


@kernel
def trace(labels: np.ndarray, found: np.ndarray, hive: int, routes: np.ndarray) -> None:
    """Write out found routes by position: the landing, the customers backward, the launch."""
    for index in range(len(found)):
        label = found[index].label
        routes[index, found[index].position + 1] = hive
        for position in range(found[index].position, -1, -1):
            routes[index, position] = labels[label].site
            label = labels[label].parent
