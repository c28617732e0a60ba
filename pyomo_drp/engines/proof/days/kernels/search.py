"""The pricing of single trips: a depth-first search from each hive, in each step of the grid.

A trip's reduced cost is its cost, less what its visits earn, plus the fleet dual at its launch,
less that dual once its drone is free again. The network's times must keep the triangle inequality.
Leaving out a customer whose wait costs more than the visit earns then harms no trip, so such a
customer is only ever served alone, and the search stays near its hive and its time.
"""

import numpy as np

from pyomo_drp.engines.proof.days.kernels.arrays import (
    TOLERANCE,
    TripQuery,
    TripSpace,
    fleet_dual_at,
)
from pyomo_drp.engines.proof.days.kernels.completions import cannot_pay
from pyomo_drp.engines.proof.days.kernels.launches import fly, try_ferries, try_landings
from pyomo_drp.engines.resources import load, time
from pyomo_drp.engines.routing.network import HOME, Network
from pyomo_drp.engines.runtime.jit import Record, inline, inner, kernel


@kernel
def close_triangles(time_s: np.ndarray, halt: np.ndarray) -> None:
    """Shorten each time to that of the quickest way through other sites (Floyd, 1962)."""
    for via in range(len(time_s)):
        if halt[0]:
            return
        onward_s = time_s[via]
        for tail in range(len(time_s)):
            if tail != via:
                direct_s = time_s[tail]
                there_s = time_s[tail, via]
                for head in range(len(time_s)):
                    direct_s[head] = min(direct_s[head], there_s + onward_s[head])


@kernel
def find_trips(net: Network, query: TripQuery, space: TripSpace) -> None:
    """The network's releases at hives are overwritten, as that is how a launch is timed."""
    times = query.fleet_duals.shape[1]
    for step in range(times):
        from_s = max(query.first_s + step * query.step_s, query.shift_s)
        to_s = query.first_s + (step + 1) * query.step_s if step + 1 < times else np.inf
        if from_s > to_s or from_s > net.sites[0].due_s:
            continue
        nearby = _list_nearby(net, query, space, from_s, to_s)
        for index, hive in enumerate(query.launches):
            if space.halt[0]:
                return
            _search(net, query, space, hive, from_s, to_s, nearby)
            if net.ferry:
                slot = len(net.sites) + step * len(query.launches) + index
                try_ferries(net, query, space, hive, from_s, to_s, slot)


@inline
def _list_nearby(
    net: Network, query: TripQuery, space: TripSpace, from_s: float, to_s: float
) -> int:
    """List the customers of any trip in this step that may have a negative reduced cost."""
    most_dual = -np.inf
    least_dual = np.inf
    for hive in query.launches:
        most_dual = max(most_dual, fleet_dual_at(query, hive, from_s))
        least_dual = min(least_dual, fleet_dual_at(query, hive, to_s))
    count = 0
    for customer in range(net.hives, len(net.sites)):
        site = net.sites[customer]
        start_s = max(from_s, site.waits_from_s)
        in_time = site.release_s <= to_s and start_s <= site.due_s
        most_earned = query.earns[net.hives, customer] + most_dual - least_dual
        if in_time and not site.barred and time.wait_cost(site, start_s) < most_earned:
            space.nearby[count] = customer
            count += 1
    return count


@inline
def _gain(net: Network, query: TripQuery, hive: int, customer: int, reach_s: float) -> float:
    """The most that a visit brings a trip from this hive, if the drone comes no earlier."""
    site = net.sites[customer]
    start_s = max(reach_s, site.ready_s, site.release_s + net.time_s[hive, customer])
    if start_s > site.due_s:
        return -np.inf
    return query.earns[hive, customer] - time.wait_cost(site, start_s)


@inner
def _search(
    net: Network,
    query: TripQuery,
    space: TripSpace,
    hive: int,
    from_s: float,
    to_s: float,
    nearby: int,
) -> None:
    """Go through the trips from one hive that launch between two times."""
    space.stops[0].site = hive
    launch_price = query.per_trip + fleet_dual_at(query, hive, to_s)
    _list_first_stops(net, query, space, from_s, launch_price, nearby)
    visited = 0
    depth = 0
    while depth >= 0 and not space.halt[0]:
        node = space.nodes[depth]
        if node.tried == node.options:
            depth -= 1
            continue
        option = space.options[depth, node.tried]
        node.tried += 1
        if depth > 0:  # Every customer is tried alone.
            if node.floor - option.gain - node.spare >= -TOLERANCE:
                continue
            if visited > query.most_nodes or node.discrepancies < 0:
                space.tally.cut_short = 1
                depth -= 1
                continue
        visited += 1
        if _visit(net, query, space, depth, option, from_s, to_s, launch_price):
            depth += 1
    space.tally.nodes += visited


@inline
def _visit(
    net: Network,
    query: TripQuery,
    space: TripSpace,
    depth: int,
    option: Record,
    from_s: float,
    to_s: float,
    launch_price: float,
) -> bool:
    """Try a trip with one more stop. True if longer ones may pay, which are then listed."""
    stops = space.stops
    node = space.nodes[depth]
    hive = stops[0].site
    stops[depth + 1].site = option.site
    space.trip.length = depth + 1
    earned = node.earned + query.earns[hive, option.site]
    if not fly(net, space, from_s, hive if net.landing == HOME else query.nearest[option.site]):
        return False
    if len(query.completions.least) and cannot_pay(net, query, space, to_s, earned):
        return False
    load_kg = stops[1].load_kg
    leave_s = stops[depth + 1].leave_s
    floor = try_landings(net, query, space, from_s, to_s, earned, launch_price)
    if option.gain <= 0 or depth + 2 >= len(space.nodes):
        return False
    child = space.nodes[depth + 1]
    child.earned = earned
    child.floor = floor
    child.discrepancies = node.discrepancies
    if depth > 0:
        node.discrepancies -= 1
    _list_options(net, query, space, depth + 1, load_kg, leave_s)
    return True


@inline
def _list_first_stops(
    net: Network,
    query: TripQuery,
    space: TripSpace,
    from_s: float,
    launch_price: float,
    nearby: int,
) -> None:
    hive = space.stops[0].site
    most_refund = -np.inf
    for landing in query.launches:
        most_refund = max(most_refund, fleet_dual_at(query, landing, time.free_after(net, from_s)))
    root = space.nodes[0]
    root.options = root.tried = 0
    root.earned = 0.0
    root.discrepancies = query.discrepancies
    for customer in space.nearby[:nearby]:
        gain = _gain(net, query, hive, customer, from_s + net.time_s[hive, customer])
        if load.holds(net, hive, customer) and (gain > 0 or launch_price - most_refund < gain):
            _add_option(space, 0, customer, gain, 0.0)
    space.tally.steps += 2 * nearby


@inline
def _add_option(space: TripSpace, depth: int, site: int, gain: float, promise: float) -> None:
    """Keep a node's options in the order of falling promise."""
    options = space.options[depth]
    rank = space.nodes[depth].options
    space.nodes[depth].options += 1
    while rank > 0 and options[rank - 1].promise < promise:
        options[rank] = options[rank - 1]
        rank -= 1
    options[rank].site = site
    options[rank].gain = gain
    options[rank].promise = promise


@inline
def _list_options(
    net: Network, query: TripQuery, space: TripSpace, depth: int, load_kg: float, leave_s: float
) -> None:
    """List who may come next, among those who could have come in place of the last."""
    node = space.nodes[depth]
    node.options = node.tried = 0
    hive = space.stops[0].site
    last = space.stops[depth].site
    # A drone's second is worth about what the fleet dual falls by in one.
    ahead_s = time.free_after(net, 2 * query.step_s + net.time_s[last, hive])
    fall = fleet_dual_at(query, hive, leave_s) - fleet_dual_at(query, hive, leave_s + ahead_s)
    per_busy_s = fall / ahead_s + net.per_flight_s

    room_kg = net.payload_kg - load_kg + 1e-6
    lightest_kg = np.inf
    most_per_kg = most_gain = all_gains = 0.0
    earlier_options = space.options[depth - 1, : space.nodes[depth - 1].options]
    for option in earlier_options:
        site = net.sites[option.site]
        if option.gain <= 0 or option.site == last or site.demand_kg > room_kg:
            continue
        leg_s = net.time_s[last, option.site]
        gain = _gain(net, query, hive, option.site, leave_s + leg_s)
        if gain > 0:
            busy_s = leg_s + site.service_s + net.time_s[option.site, hive] / 2
            _add_option(space, depth, option.site, gain, gain - per_busy_s * busy_s)
            lightest_kg = min(lightest_kg, site.demand_kg)
            most_gain = max(most_gain, gain)
            all_gains += gain
            most_per_kg = max(most_per_kg, gain / (site.demand_kg + 1e-12))
    if node.options:
        by_payload = room_kg / (lightest_kg + 1e-12) - 1
        more = int(min(node.options - 1, len(space.nodes) - 2 - depth, by_payload))
        node.spare = min(all_gains, more * most_gain, most_per_kg * (room_kg - lightest_kg))
    space.tally.steps += 3 * len(earlier_options)
