"""The pricing of single trips: branch and bound from each first stop, on the table of q-routes.

A trip's reduced cost is its cost, less what its visits earn, plus the fleet dual at its launch,
less that dual once its drone is free again. The search takes the node with the least bound, and
dives from it. It may stop after any dive, as the least bound that is left covers what it missed.
"""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.heaps import push, sift_down
from pyomo_drp.engines.proof.trips.kernels.arrays import (
    NONE,
    TOLERANCE,
    QRoutes,
    TripQuery,
    TripSpace,
    dual_at,
    threshold_of,
)
from pyomo_drp.engines.proof.trips.kernels.bands import lay_out
from pyomo_drp.engines.proof.trips.kernels.launches import fly, try_landings
from pyomo_drp.engines.proof.trips.kernels.q_routes import fill_q_routes, value_after
from pyomo_drp.engines.resources import load, time
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import Record, inline, inner, kernel


@kernel
def find_trips(
    net: Network, searched: Network, query: TripQuery, table: QRoutes, space: TripSpace
) -> bool:
    """Go through the waves from the table's own on. False if one has more knots than fit.

    The tables are of the first network, and the trips are of the second, which may be a relaxation.
    Its releases at hives are overwritten, as that is how a launch is timed.
    """
    wave = table.wave
    while wave.number < len(query.waves_s) and not space.halt[0]:
        wave.from_s = query.waves_s[wave.number, 0]
        wave.to_s = query.waves_s[wave.number, 1]
        lay_out(net, query, table)
        if wave.knots > len(table.visit_cost):
            return False
        fill_q_routes(net, query, table, space.halt)
        for first in table.customers[: wave.customers]:
            for hive in query.launches:
                if load.holds(net, hive, first) and not space.halt[0]:
                    _search(searched, query, table, space, hive, first)
        wave.number += 1
    return True


@inline
def _add_roots(
    net: Network, query: TripQuery, table: QRoutes, space: TripSpace, hive: int, first: int
) -> None:
    """Add a node for each step in which a trip from the hive to its first stop may pay."""
    prefix = space.prefix
    prefix.hive = prefix.site = hive
    prefix.per_delay_s = prefix.per_ride_s = prefix.reduced = 0.0
    prefix.hurries = True
    end_price = query.end_prices[hive, first]
    first_step = _step_at(query, max(net.sites[first].release_s, table.wave.from_s))
    for step in range(first_step, _step_at(query, table.wave.to_s - TOLERANCE) + 1):
        prefix.launch_s, prefix.to_s = _times_of(query, table, step)
        prefix.leave_s = prefix.launch_s
        prefix.room = len(table.best) - 1
        bound = _bound(net, query, table, prefix, first) + end_price
        if bound == np.inf and step > first_step:
            return
        if end_price > 0:  # A trip to this stop alone and back pays that price only once.
            prefix.room = query.weights[first]
            bound = min(bound, _bound(net, query, table, prefix, first))
        space.tally.steps += 4
        if bound < threshold_of(query, space, hive, first):
            _keep(space, _new_node(space, NONE, first, step, bound))


@inline
def _times_of(query: TripQuery, table: QRoutes, step: int) -> tuple[float, float]:
    from_s = query.first_s + step * query.step_s
    to_s = from_s + query.step_s if step + 1 < query.launch_duals.shape[1] else np.inf
    return max(from_s, table.wave.from_s), min(to_s, table.wave.to_s)


@inline
def _step_at(query: TripQuery, time_s: float) -> int:
    """The last step has no end."""
    return int(min((time_s - query.first_s) / query.step_s, query.launch_duals.shape[1] - 1.0))


@inline
def _new_node(space: TripSpace, parent: int, site: int, step: int, bound: float) -> int:
    node = space.nodes[space.tally.nodes]
    node.parent = parent
    node.site = site
    node.stops = 1 if parent == NONE else space.nodes[parent].stops + 1
    node.step = step
    node.bound = bound
    space.tally.nodes += 1
    return space.tally.nodes - 1


@inline
def _keep(space: TripSpace, node: int) -> None:
    push(space.heap, space.tally.waiting, space.nodes[node].bound, node)
    space.tally.waiting += 1


@inner
def _search(
    net: Network, query: TripQuery, table: QRoutes, space: TripSpace, hive: int, first: int
) -> None:
    tally = space.tally
    tally.nodes = tally.waiting = 0
    space.stops[0].site = hive
    _add_roots(net, query, table, space, hive, first)
    heap = space.heap
    last_visit = tally.visits + query.most_visits
    last_node = len(space.nodes) - 2 * len(space.stops) * len(net.sites)  # One more dive then fits.
    while tally.waiting and heap[0].key < threshold_of(query, space, hive, first):
        if tally.visits >= last_visit or tally.nodes > last_node or space.halt[0]:
            space.least_missed[first] = min(space.least_missed[first], heap[0].key)
            return
        node = heap[0].index
        tally.waiting -= 1
        heap[0] = heap[tally.waiting]
        sift_down(heap, tally.waiting, 0)
        while node != NONE:
            tally.visits += 1
            node = _visit(net, query, table, space, node)


@inner
def _visit(net: Network, query: TripQuery, table: QRoutes, space: TripSpace, index: int) -> int:
    """Try a node as a whole trip, and branch on its next stop. Returns the best child, or NONE."""
    node = space.nodes[index]
    stops = space.stops
    _set_stops(space, index)
    from_s, to_s = _times_of(query, table, node.step)
    if not fly(net, space, from_s, query.nearest[node.site]):
        return NONE
    _set_prefix(net, query, table, space, to_s)
    try_landings(net, query, space)
    if node.stops + 3 >= len(stops):
        return NONE

    # A q-route remembers only the stop before its last.
    first_remembered = 1 if query.elementary else node.stops - 1
    for place in range(first_remembered, node.stops):
        space.on_board[stops[place].site] = True
    child = _branch(net, query, table, space, index)
    for place in range(first_remembered, node.stops):
        space.on_board[stops[place].site] = False
    return child


@inline
def _set_stops(space: TripSpace, index: int) -> None:
    space.trip.length = space.nodes[index].stops
    while index != NONE:
        node = space.nodes[index]
        space.stops[node.stops].site = node.site
        index = node.parent


@inline
def _set_prefix(
    net: Network, query: TripQuery, table: QRoutes, space: TripSpace, to_s: float
) -> None:
    """Sum up the trip just flown, less the least that its last leg can cost.

    That leg is to the nearest landing, so any other way on costs at least what is left of it.
    """
    prefix = space.prefix
    stops = space.stops
    length = space.trip.length
    prefix.hive = stops[0].site
    prefix.site = stops[length].site
    prefix.launch_s = stops[0].leave_s
    prefix.to_s = min(to_s, time.free_after(net, stops[0].latest_s) + TOLERANCE)
    prefix.leave_s = stops[length].leave_s
    prefix.reduced = space.trip.cost - query.leg_cost[prefix.site, space.trip.landing]
    prefix.reduced += query.end_prices[prefix.hive, stops[1].site]

    prefix.room = len(table.best) - 1
    prefix.per_delay_s = prefix.per_ride_s = 0.0
    prefix.hurries = True
    for place in range(1, length + 1):
        stop = stops[place]
        site = net.sites[stop.site]
        prefix.reduced -= query.earns[stop.site]
        prefix.room -= query.weights[stop.site]
        prefix.hurries = prefix.hurries and stop.reach_s >= site.ready_s
        prefix.per_ride_s += site.per_ride_s
        if prefix.hurries:
            prefix.per_delay_s += time.wait_slope(site, stop.reach_s) - site.per_ride_s
    if prefix.hurries:  # Only then does a later launch surely delay the landing.
        prefix.per_delay_s += prefix.per_ride_s
    spare_weight = load.spare_bulk_kg(net, stops) * query.weight_per_kg
    prefix.room = int(min(prefix.room, spare_weight + TOLERANCE))


@inline
def _branch(net: Network, query: TripQuery, table: QRoutes, space: TripSpace, parent: int) -> int:
    """Make the children that may pay. The best is returned, and the others wait."""
    node = space.nodes[parent]
    prefix = space.prefix
    threshold = threshold_of(query, space, prefix.hive, space.stops[1].site)
    best = NONE
    least = np.inf
    for arc in range(table.bands[node.site].first_arc, table.bands[node.site].end_arc):
        site = table.heads[arc]
        space.tally.steps += 1
        if query.weights[site] > prefix.room or space.on_board[site]:
            continue
        space.tally.steps += 3
        bound = _bound(net, query, table, prefix, site)
        if bound < threshold:
            child = _new_node(space, parent, site, node.step, max(bound, node.bound))
            if bound < least:
                least = bound
                best, child = child, best
            if child != NONE:
                _keep(space, child)
    return best


@inline
def _bound(net: Network, query: TripQuery, table: QRoutes, prefix: Record, site: int) -> float:
    """A bound on the trips that go on from a prefix to a site, whenever in its step they launch."""
    launch_s = max(prefix.launch_s, net.sites[site].release_s)
    if launch_s > prefix.to_s:
        return np.inf
    delay_s = launch_s - prefix.launch_s
    reach_s = prefix.leave_s + net.time_s[prefix.site, site] + (delay_s if prefix.hurries else 0.0)
    tick = (reach_s - query.first_s) / table.tick_s
    bound = prefix.reduced + prefix.per_delay_s * delay_s + query.leg_cost[prefix.site, site]
    if prefix.per_ride_s:
        bound += prefix.per_ride_s * _detour_s(net, query, prefix.site, site)
    rest = _rest(table, prefix, site, tick)

    # A later launch pays a lower fleet dual, but delays the deliveries and the landing.
    paid = dual_at(query, query.launch_duals, prefix.hive, launch_s)
    spare_s = prefix.to_s - launch_s
    saved = paid - dual_at(query, query.launch_duals, prefix.hive, prefix.to_s)
    if saved > 0:
        saved -= prefix.per_delay_s * spare_s
    if saved <= 0 or rest == np.inf:
        return bound + paid + rest
    if not prefix.hurries:
        return bound + paid + rest - saved
    ticks = spare_s / table.tick_s
    return bound + paid + min(rest, _later_rest(table, prefix, site, tick, ticks, saved / ticks))


@inline
def _detour_s(net: Network, query: TripQuery, last: int, site: int) -> float:
    """A trip lands at least so much later for going on to a site from its last stop."""
    by_site_s = net.time_s[last, site] + net.sites[site].service_s
    by_site_s += net.time_s[site, query.nearest[site]]
    return by_site_s - net.time_s[last, query.nearest[last]]


@inline
def _rest(table: QRoutes, prefix: Record, site: int, tick: float) -> float:
    """The table's bound for a drone that reaches the site at some time."""
    band = table.bands[site]
    along = max(tick - band.first, 0.0)
    if along > band.knots - 1 + TOLERANCE and not band.endless:
        return np.inf
    if along >= band.knots - 1:
        return value_after(table, prefix.site, prefix.room, band.offset + band.knots - 1)
    knot = band.offset + int(along)
    before = value_after(table, prefix.site, prefix.room, knot)
    after = value_after(table, prefix.site, prefix.room, knot + 1)
    return before + (along - int(along)) * (after - before)


@inline
def _later_rest(
    table: QRoutes, prefix: Record, site: int, tick: float, ticks: float, saving: float
) -> float:
    """The least of `_rest` up to so many ticks later, if each saves so much. It bends at knots."""
    band = table.bands[site]
    least = _rest(table, prefix, site, tick + ticks) - saving * ticks
    last = int(min(tick + ticks, band.first + band.knots - 1))
    for later in range(max(int(tick) + 1, band.first), last + 1):
        value = value_after(table, prefix.site, prefix.room, band.offset + later - band.first)
        least = min(least, value - saving * (later - tick))
    return least
