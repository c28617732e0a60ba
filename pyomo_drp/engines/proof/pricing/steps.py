"""Kernels that put one more site before a label.

Going backward, the load on board and the position are known at each leg, so energy is exact.
The time of day is not, so a label's cost is a function of it.
"""

import numpy as np

from pyomo_drp.engines.jit import inline
from pyomo_drp.engines.network import Network
from pyomo_drp.engines.proof.pricing.arrays import CHEAPEST, NONE, Graph, Query, Space
from pyomo_drp.engines.proof.pricing.dominance import TIE, price_of_cuts, visits
from pyomo_drp.engines.proof.pricing.heaps import push
from pyomo_drp.engines.trips import (
    Record,
    drain,
    metered,
    overload_kg,
    price_of_wh,
    stay_s,
    toll,
    wait_cost,
)


@inline
def _fly(net: Network, graph: Graph, site: int, old: Record, new: Record) -> bool:
    """Add the leg from a site to the old label's. False if it passes a limit."""
    head, leg_s = old.site, net.time_s[site, old.site]
    leg_wh = drain(net, old.load_kg) * (leg_s + net.sites[head].service_s)
    new.per_wh = price_of_wh(net, site, head, old.per_wh)
    new.cost = old.cost + net.per_flight_s * leg_s + new.per_wh * leg_wh
    new.cost += toll(net, old.position, site, head)
    new.cost += metered(net, site, head, old.load_kg, leg_wh, old.energy_wh)
    new.energy_wh = old.energy_wh + leg_wh if net.battery_wh < np.inf or len(net.meters) else 0.0
    new.allowance, windows = np.inf, graph.windows
    if len(windows.step):
        new.allowance = min(windows.upper[site], old.allowance - windows.step[site, head])
        if new.allowance < windows.lower[site]:
            return False
    fits = new.energy_wh <= net.battery_wh and new.cost < np.inf
    return fits and overload_kg(net, old.position, site, head, old.load_kg) == 0


@inline
def start_trip(net: Network, graph: Graph, hive: int, label: Record) -> None:
    """Make a label that of an empty drone which lands at a hive."""
    label.site, label.position, label.per_wh = hive, 0, net.per_wh
    label.load_kg = label.energy_wh = label.release_s = 0.0
    label.allowance = graph.windows.upper[hive] if len(graph.windows.step) else np.inf


@inline
def _remember(graph: Graph, query: Query, old: Record, new: Record, latest_s: float) -> bool:
    """Carry over the visits that the new site's neighbours include. False if it is one of them.

    A customer who cannot be served this early is in no danger of a revisit, and is forgotten.
    """
    new.memory, rank = new.position > 0, 0
    while old.memory >> rank:
        if old.memory >> rank & 1:
            visited = graph.neighbours[old.site, rank]
            if visited == new.site:
                return False
            if graph.rank_of[new.site, visited] >= 0 and query.prices[visited].first_s <= latest_s:
                new.memory |= 1 << graph.rank_of[new.site, visited]
        rank += 1
    return True


@inline
def _stay(net: Network, graph: Graph, query: Query, site: int, old: Record, new: Record) -> bool:
    """Add the delivery or the reload at a site. False if no route can hold the label."""
    price, own = query.prices[site], net.sites[site]
    low, high = old.low_cuts & price.low_kept, old.high_cuts & price.high_kept
    paid = price_of_cuts(query.cut_prices, low & price.low_member, high & price.high_member)
    new.low_cuts, new.high_cuts = low ^ price.low_member, high ^ price.high_member
    new.surcharge, new.tie = old.surcharge + paid, NONE
    if site < net.hives:
        start_trip(net, graph, site, new)
        new.cost += price.reload
        new.stops = old.stops
        new.trips = old.trips + (net.max_trips < len(net.sites) - net.hives)
        new.tie = old.site if query.prices[old.site].tied else NONE
        return new.trips < net.max_trips
    new.cost += price.visit + paid
    new.site, new.stops, new.position, new.trips = site, old.stops + 1, old.position + 1, old.trips
    new.load_kg, new.release_s = old.load_kg + own.demand_kg, max(old.release_s, own.release_s)
    lead_wh = drain(net, new.load_kg) * (price.lead_s + own.service_s)
    if new.load_kg > net.payload_kg or new.energy_wh + lead_wh > net.battery_wh:
        return False
    return old.tie == NONE or not query.unjoined[site, old.tie]


@inline
def stage_of(query: Query, label: Record) -> int:
    """The earliest stage for a label. Any order is valid; a good one finds rivals in time."""
    used = query.stages_per_s * (query.last_s - min(label.latest_s, query.last_s))
    return int(used + query.stages_per_wh * label.energy_wh + query.stages_per_kg * label.load_kg)


@inline
def queue(net: Network, query: Query, space: Space, stage: int, now: int, label: Record) -> None:
    """Let a copy of the label wait for a stage, unless no route through it can be cheap enough."""
    tally, lead_s = space.tally[0], query.prices[label.site].lead_s
    if stage >= len(space.buckets) or label.stops > query.most_stops:
        # Only stages by stops keep the longer labels from outdoing shorter ones.
        tally.missed = tally.missed if query.layered else -np.inf
        return
    label.key = label.cost - query.least_weight * label.stops * label.earliest_s
    if net.per_wh:
        label.key += net.per_wh * (drain(net, label.load_kg) - drain(net, 0.0)) * lead_s
    if query.stages_per_s:  # Compare the labels of a stage at the same time of day.
        stage_s = min(query.last_s - (stage + 1) / query.stages_per_s, label.latest_s)
        label.key += label.weight * max(0.0, stage_s - label.earliest_s)
    if label.key + space.head_cost[stage, label.site] >= query.below:
        return
    index = tally.free if tally.free != NONE else tally.sketches
    if index == len(space.sketches):
        tally.missed = -np.inf
        return
    tally.sketches += tally.free == NONE
    tally.free = space.sketches[index].rival if tally.free != NONE else NONE
    space.sketches[index] = label
    if stage == now:
        push(space.ready, tally.ready, label.key, index)
        tally.ready += 1
    else:
        bucket = space.buckets[stage, label.site]
        space.sketches[index].rival, bucket.waiting = bucket.waiting, index


@inline
def _floor_s(net: Network, site: int, old: Record) -> float:
    """A drone that comes from this site starts the old label's stay no earlier."""
    released_s = old.release_s + net.time_s[site, old.site] if site < net.hives else 0.0
    return max(released_s, net.sites[old.site].ready_s)


@inline
def extend(
    net: Network, graph: Graph, query: Query, space: Space, stage: int, site: int, parent: int
) -> None:
    """Queue the labels of a site before a parent: one for each straight piece of their cost."""
    old, new, own = space.labels[parent], space.labels[space.tally[0].labels], net.sites[site]
    lag_s, floor_s = stay_s(net, site) + net.time_s[site, old.site], _floor_s(net, site, old)
    start_s, high_s = max(old.earliest_s, floor_s), min(own.due_s, old.latest_s - lag_s)
    if high_s < query.prices[site].first_s or start_s > old.latest_s:
        return
    if not (_fly(net, graph, site, old, new) and _stay(net, graph, query, site, old, new)):
        return
    if query.mode != CHEAPEST:
        new.memory = old.memory ^ (graph.hashes[site] if site >= net.hives else 0)
        if site >= net.hives and visits(space.labels, parent, site):
            return
    elif not _remember(graph, query, old, new, high_s):
        return
    new.parent, cost = parent, new.cost + old.weight * (start_s - old.earliest_s)
    low_s = max(query.prices[site].first_s, new.release_s + query.prices[site].lead_s)
    # A stay that starts before `turn_s` is followed by a wait. Where an earlier release let the
    # parent outdo another label, the drone must be free to wait at the hive as that one would.
    turn_s = start_s - lag_s
    waits = turn_s > low_s + TIE and (
        old.earliest_s <= floor_s + TIE or (site < net.hives and query.punctual)
    )
    if waits and old.weight == 0:
        turn_s, waits = low_s, False
    for piece in range(0 if waits else 2, 4 if own.per_overdue_s else 3):
        moving, overdue = piece >= 2, piece & 1
        from_s, to_s = (max(low_s, turn_s), high_s) if moving else (low_s, min(turn_s, high_s))
        if overdue:
            from_s = max(from_s, own.overdue_from_s if own.per_overdue_s else np.inf)
        elif own.per_overdue_s:
            to_s = min(to_s, own.overdue_from_s)
        if from_s <= to_s and from_s < np.inf:
            new.earliest_s, new.latest_s = from_s, to_s
            new.cost = cost + moving * old.weight * (from_s - turn_s) + wait_cost(own, from_s)
            new.weight = moving * old.weight + own.per_wait_s + overdue * own.per_overdue_s
            queue(net, query, space, max(stage, stage_of(query, new)), stage, new)


@inline
def launch_cost(
    net: Network, graph: Graph, query: Query, space: Space, hive: int, old: Record
) -> float:
    """The reduced cost of the route that starts the day from a hive to a label, or infinity.

    Under CHEAPEST it may be overstated, for a drone that waits until the label's times begin.
    """
    new, start_s = space.labels[space.tally[0].labels], _floor_s(net, hive, old)
    early = start_s < old.earliest_s - TIE and not query.punctual
    if early or start_s > old.latest_s or not _fly(net, graph, hive, old, new):
        return np.inf
    return new.cost + old.weight * max(0.0, start_s - old.earliest_s) + query.prices[hive].launch
