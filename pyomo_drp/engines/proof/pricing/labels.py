"""Pricing kernels: routes of low reduced cost, built backward from the landing.

Going backward, the position r and the load on board are known at each step, so latency and
energy add up exactly. A label is the tail of a route.
"""

from typing import Any

import numpy as np

from pyomo_drp.engines.jit import inline, inner, kernel
from pyomo_drp.engines.network import Network
from pyomo_drp.engines.proof.pricing.arrays import (
    CHEAPEST,
    EVERY_ROUTE,
    Graph,
    Prices,
    Query,
    Space,
)
from pyomo_drp.engines.proof.pricing.completion import arc_cost, bound_heads
from pyomo_drp.engines.rules.extension import Windows
from pyomo_drp.engines.trips import drain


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
def _covers(label: Any, other: Any) -> bool:
    """Whether a label can go wherever the other can, under CHEAPEST."""
    return (
        (label.energy_wh <= other.energy_wh)
        & (label.load_kg <= other.load_kg)
        & (label.latest >= other.latest)
        & (label.memory & ~other.memory == 0)
    )


@inline
def _outdone(labels: np.ndarray, new: int) -> bool:
    """Whether one of the label's rivals, which all cost no more, can stand in for it.

    Rivals that the label covers leave the chain: whatever they would outdo later, it will too.
    None is lost if the label is then dropped, as no rival in the chain covers another.
    """
    label, newer = labels[new], new
    while labels[newer].rival >= 0:
        index = labels[newer].rival
        if _covers(labels[index], label):
            return True
        if _covers(label, labels[index]):
            labels[newer].rival = labels[index].rival
        else:
            newer = index
    return False


@inline
def _repeats(labels: np.ndarray, new: int) -> bool:
    """Whether a rival with the same customers and landing can stand in for the label."""
    label = labels[new]
    index = label.rival
    while index >= 0:
        rival = labels[index]
        thriftier = rival.energy_wh <= label.energy_wh and rival.latest >= label.latest
        if thriftier and rival.memory == label.memory:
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
        source.toll = arc_cost(net, prices, position - 1, site, head) + prices.site[site]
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
            if not (_outdone(labels, count) if query.mode == CHEAPEST else _repeats(labels, count)):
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
    bound_heads(net, prices, query, space)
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
            launch = query.launch_price + arc_cost(net, prices, position, query.hive, site)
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
