"""Label extension, which puts one more site before a label.

Going backward, the load on board and the position are known at each leg, so energy is exact.
The time of day is not, so a label's cost is a function of it.
"""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import (
    CHEAPEST,
    EPSILON,
    NONE,
    PIECES,
    Graph,
    Query,
    Workspace,
)
from pyomo_drp.engines.proof.pricing.kernels.dominance import counts_trips, price_of_cuts
from pyomo_drp.engines.routing.leg import (
    Record,
    drain,
    fly_leg,
    leg_energy,
    stay_s,
    wait_cost,
)
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import inline


@inline
def _fly(net: Network, graph: Graph, site: int, old: Record, new: Record) -> bool:
    """Add the leg from a site to the old label's. False if it passes a limit."""
    head = old.site
    cost, leg_wh, over_kg, new.per_wh = fly_leg(
        net, site, head, old.position, old.load_kg, old.energy_wh, old.per_wh, True
    )
    new.cost = old.cost + cost
    # Energy that nothing limits or meters is left at 0, so that more labels dominate.
    new.energy_wh = (
        old.energy_wh + leg_wh if net.battery_wh < np.inf or len(net.resource_cost) else 0.0
    )
    new.carried_limit = np.inf
    carried = graph.carried
    if len(carried.step):
        new.carried_limit = min(carried.upper[site], old.carried_limit - carried.step[site, head])
        if new.carried_limit < carried.lower[site]:
            return False
    return new.energy_wh <= net.battery_wh and new.cost < np.inf and over_kg == 0


@inline
def start_trip(net: Network, graph: Graph, hive: int, label: Record) -> None:
    """Make a label that of an empty drone which lands at a hive."""
    label.site = hive
    label.per_wh = net.per_wh
    label.release_s = net.sites[hive].release_s
    label.load_kg = label.energy_wh = label.position = label.stock = 0
    label.carried_limit = graph.carried.upper[hive] if len(graph.carried.step) else np.inf


@inline
def _remember(graph: Graph, query: Query, old: Record, new: Record, latest_s: float) -> bool:
    """Carry over the visits that the new site's neighbours include. False if it is one of them.

    A customer who cannot be served this early is in no danger of a revisit, and is forgotten.
    """
    new.memory = new.position > 0
    rank = 0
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
def _stock_after(query: Query, old: Record, site: int) -> int:
    return query.stock.after[old.stock, site] if len(query.stock.after) else 0


@inline
def _overfull(net: Network, label: Record) -> bool:
    """Whether it has too many parcels. With no such limit, an ng-route's cycles must be let be."""
    return label.position > net.most_parcels and net.most_parcels < len(net.sites) - net.hives


@inline
def _junction_head(net: Network, query: Query, old: Record) -> int:
    """Where a junction that leads on to this label ends, if any such junction is banned."""
    if old.site < net.hives:
        return old.next_stop
    return old.site if query.prices[old.site].restricted else NONE


@inline
def _stay(net: Network, graph: Graph, query: Query, site: int, old: Record, new: Record) -> bool:
    """Add the delivery or the reload at a site. False if no schedule can hold the label."""
    price = query.prices[site]
    own = net.sites[site]
    low = old.low_cuts & price.low_kept
    high = old.high_cuts & price.high_kept
    paid = price_of_cuts(query.cut_prices, low & price.low_member, high & price.high_member)
    new.low_cuts = low ^ price.low_member
    new.high_cuts = high ^ price.high_member
    new.cut_charge = old.cut_charge + paid
    new.next_stop = NONE
    new.level = old.level + price.levels
    new.cut_charge += query.cut_arc_costs[site, old.site] if len(query.cut_arc_costs) else 0.0
    new.stock = _stock_after(query, old, site)
    new.serves = old.serves or site >= net.hives
    if new.stock == NONE:
        return False
    if site < net.hives:
        ferries = old.site < net.hives
        start_trip(net, graph, site, new)
        new.cost += price.reload
        new.stops = old.stops + ferries
        new.level = old.level + ferries
        new.trips = old.trips + 1
        new.next_stop = _junction_head(net, query, old)
        return new.trips < net.max_trips or not counts_trips(net)
    new.cost += price.visit + paid
    new.site = site
    new.stops = old.stops + 1
    new.position = old.position + 1
    new.trips = old.trips
    new.load_kg = old.load_kg + own.demand_kg
    new.release_s = max(old.release_s, own.release_s)
    lead_wh = leg_energy(net, new.load_kg, price.lead_s, site)
    full = new.load_kg > net.payload_kg or (net.restricted and _overfull(net, new))
    if full or new.energy_wh + lead_wh > net.battery_wh:
        return False
    return old.next_stop == NONE or not query.banned_junctions[site, old.next_stop]


@inline
def _recall(net: Network, graph: Graph, labels: np.ndarray, new: Record) -> bool:
    """Remember every visit, as an enumeration does. False if the new site is among them."""
    new.memory = new.position > 0
    index = new.parent
    trips = 0 if net.ferry else new.trips
    new.hash = labels[index].hash ^ (graph.hashes[new.site] if new.position else trips)
    while index != NONE:
        visited = labels[index].site
        index = labels[index].parent
        if visited >= net.hives and graph.rank_of[new.site, visited] >= 0:
            if visited == new.site:
                return False
            new.memory |= 1 << graph.rank_of[new.site, visited]
    return True


@inline
def key_of(net: Network, query: Query, label: Record) -> float:
    """The label's cost, counted so that the tables of ng-paths bound the rest of a schedule."""
    key = label.cost - query.least_weight * label.level * label.earliest_s
    if net.per_wh:
        loaded_wh = (drain(net, label.load_kg) - drain(net, 0.0)) * query.prices[label.site].lead_s
        key += net.per_wh * loaded_wh
    return key


@inline
def _floor_s(net: Network, site: int, old: Record) -> float:
    """A drone that comes from this site starts the old label's stay no earlier."""
    if site >= net.hives:
        return net.sites[old.site].ready_s
    released_s = max(old.release_s, net.sites[site].release_s)
    return max(released_s + net.time_s[site, old.site], net.sites[old.site].ready_s)


@inline
def _may_wait(net: Network, query: Query, site: int, old: Record, floor_s: float) -> bool:
    """Whether a drone that is early from this site falls within the old label's times.

    If an earlier release let that label dominate another, its drone must be free to stay at the
    hive as long as the other's would. That overstates its cost, and the true one is no higher.
    """
    by_choice = site < net.hives and query.monotone_in_time and query.mode == CHEAPEST
    return by_choice or old.earliest_s <= floor_s + EPSILON


@inline
def extend(
    net: Network, graph: Graph, query: Query, space: Workspace, site: int, parent: int
) -> int:
    """Make the labels of a site before a parent, and count them: one for each straight piece."""
    first = space.tally[0].labels
    own = net.sites[site]
    old = space.labels[parent]
    new = space.labels[first]
    lag_s = stay_s(net, site) + net.time_s[site, old.site]
    floor_s = _floor_s(net, site, old)
    start_s = max(old.earliest_s, floor_s)
    high_s = min(own.due_s, old.latest_s - lag_s)
    if high_s < query.prices[site].first_s or start_s > old.latest_s:
        return 0
    if not (_fly(net, graph, site, old, new) and _stay(net, graph, query, site, old, new)):
        return 0
    new.parent = parent
    new.schedule_bound = -np.inf
    if query.mode == CHEAPEST:
        new.hash, fresh = 0, _remember(graph, query, old, new, high_s)
    else:
        fresh = _recall(net, graph, space.labels, new)
    if not fresh:
        return 0
    cost = new.cost + old.weight * (start_s - old.earliest_s)
    count = 0
    low_s = max(query.prices[site].first_s, new.release_s + query.prices[site].lead_s)
    turn_s = start_s - lag_s  # A stay that starts before this is followed by a wait.
    waits = turn_s > low_s + EPSILON and _may_wait(net, query, site, old, floor_s)
    if waits and old.weight == 0:
        turn_s = low_s
        waits = False
    for piece in range(0 if waits else 2, PIECES if own.per_overdue_s else 3):
        moving = piece >= 2
        overdue = piece & 1
        from_s, to_s = (max(low_s, turn_s), high_s) if moving else (low_s, min(turn_s, high_s))
        if overdue:
            from_s = max(from_s, own.overdue_from_s if own.per_overdue_s else np.inf)
        elif own.per_overdue_s:
            to_s = min(to_s, own.overdue_from_s)
        if from_s <= to_s and from_s < np.inf:
            if count:
                space.labels[first + count] = new
            label = space.labels[first + count]
            count = count + 1
            label.earliest_s = from_s
            label.latest_s = to_s
            label.cost = cost + moving * old.weight * (from_s - turn_s) + wait_cost(own, from_s)
            label.weight = moving * old.weight + own.per_wait_s + overdue * own.per_overdue_s
    return count


@inline
def launch_cost(
    net: Network, graph: Graph, query: Query, space: Workspace, hive: int, old: Record
) -> float:
    """The reduced cost of launching from a hive and going on as a label, or infinity."""
    new = space.labels[space.tally[0].labels]
    start_s = _floor_s(net, hive, old)
    head = _junction_head(net, query, old)
    base = net.sites[hive]
    banned = _stock_after(query, old, hive) == NONE or not (old.serves or base.to_location)
    banned = banned or (base.trips > 0 and old.trips + base.trips >= net.max_trips)
    banned = banned or (head != NONE and query.banned_junctions[hive, head])
    if banned or old.stops < query.fewest_stops or start_s > old.latest_s:
        return np.inf
    if not (_may_wait(net, query, hive, old, start_s) and _fly(net, graph, hive, old, new)):
        return np.inf
    return new.cost + old.weight * max(0.0, start_s - old.earliest_s) + query.prices[hive].launch
