"""The pricing of single trips: a depth-first search from each hive, in each step of the grid.

A trip's reduced cost is its cost, less what its visits earn, plus the worth of its drone at the
launch, less that worth once it is free again. The network's times must keep the triangle
inequality. Leaving out a customer whose wait costs more than the visit earns then harms no trip,
so such a customer is only ever served alone, and the search stays near its hive and its time.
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
from pyomo_drp.engines.routing.leg import holds, wait_cost
from pyomo_drp.engines.routing.network import HOME, Network
from pyomo_drp.engines.runtime.jit import inline, inner, kernel


@kernel
def close_triangles(time_s: np.ndarray, halt: np.ndarray) -> None:
    """Shorten each time to that of the quickest way through other sites (Floyd, 1962)."""
    for via in range(len(time_s)):
        onward_s = time_s[via]
        for tail in range(0 if halt[0] else len(time_s)):
            direct_s = time_s[tail]
            there_s = time_s[tail, via]
            for head in range(len(time_s) if tail != via else 0):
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
    most = -np.inf
    least = np.inf
    count = 0
    for hive in query.launches:
        most = max(most, fleet_dual_at(query, hive, from_s))
        least = min(least, fleet_dual_at(query, hive, to_s))
    for site in range(net.hives, len(net.sites)):
        own = net.sites[site]
        start_s = max(from_s, own.waits_from_s)
        if own.release_s <= to_s and start_s <= own.due_s and not own.barred:
            space.nearby[count] = site
            count += wait_cost(own, start_s) < query.earns[net.hives, site] + most - least
    return count


@inline
def _gain(net: Network, query: TripQuery, hive: int, site: int, reach_s: float) -> float:
    """The most that a visit brings a trip from this hive, if the drone comes no earlier."""
    own = net.sites[site]
    start_s = max(reach_s, own.ready_s, own.release_s + net.time_s[hive, site])
    return query.earns[hive, site] - wait_cost(own, start_s) if start_s <= own.due_s else -np.inf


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
    stops = space.stops
    level = space.levels[0]
    nodes = 0
    launch = query.per_trip + fleet_dual_at(query, hive, to_s)
    landing = -np.inf
    for other in query.launches:
        landing = max(landing, fleet_dual_at(query, other, from_s + net.turnaround_s))
    level.options = 0
    level.tried = 0
    level.earned = 0.0
    stops[0].site = hive
    level.discrepancies = query.discrepancies
    for site in space.nearby[:nearby]:
        gain = _gain(net, query, hive, site, from_s + net.time_s[hive, site])
        if holds(net, hive, site) and (gain > 0 or launch - landing < gain):
            _add_option(space, 0, site, gain, 0.0)
    space.tally.steps += 2 * nearby
    depth = 0
    while depth >= 0 and not space.halt[0]:
        level = space.levels[depth]
        if level.tried == level.options:
            depth -= 1
            continue
        option = space.options[depth, level.tried]
        level.tried = level.tried + 1
        if depth > 0 and level.floor - option.gain - level.spare >= -TOLERANCE:
            continue
        if depth > 0 and (nodes > query.most_nodes or level.discrepancies < 0):
            space.tally.cut_short = 1
            depth = depth - 1
            continue
        nodes += 1
        stops[depth + 1].site = option.site
        space.schedule.length = depth + 1
        earned = level.earned + query.earns[hive, option.site]
        if fly(net, space, from_s, hive if net.landing == HOME else query.nearest[option.site]):
            if len(query.completions.least) and cannot_pay(net, query, space, to_s, earned):
                continue
            load_kg = stops[1].load_kg
            leave_s = stops[depth + 1].leave_s
            floor = try_landings(net, query, space, from_s, to_s, earned, launch)
            if option.gain > 0 and depth + 2 < len(space.levels):
                depth += 1
                deeper = space.levels[depth]
                deeper.earned = earned
                deeper.floor = floor
                deeper.discrepancies = level.discrepancies
                level.discrepancies -= depth > 1
                _list_options(net, query, space, depth, load_kg, leave_s)
    space.tally.nodes += nodes


@inline
def _add_option(space: TripSpace, depth: int, site: int, gain: float, promise: float) -> None:
    """Keep a level's options in the order of falling promise."""
    options = space.options[depth]
    level = space.levels[depth]
    place = level.options
    level.options = level.options + 1
    while place > 0 and options[place - 1].promise < promise:
        options[place] = options[place - 1]
        place = place - 1
    options[place].site = site
    options[place].gain = gain
    options[place].promise = promise


@inline
def _list_options(
    net: Network, query: TripQuery, space: TripSpace, depth: int, load_kg: float, leave_s: float
) -> None:
    """List who may come next, among those who could have come in place of the last."""
    level = space.levels[depth]
    earlier = space.levels[depth - 1]
    stops = space.stops
    hive = stops[0].site
    last = stops[depth].site
    level.options = 0
    level.tried = 0
    ahead_s = 2 * query.step_s + net.time_s[last, hive] + net.turnaround_s
    per_s = (
        fleet_dual_at(query, hive, leave_s) - fleet_dual_at(query, hive, leave_s + ahead_s)
    ) / ahead_s
    room_kg = net.payload_kg - load_kg + 1e-6
    lightest_kg = np.inf
    per_kg = most = total = 0.0
    for option in space.options[depth - 1, : earlier.options]:
        leg_s = net.time_s[last, option.site]
        own = net.sites[option.site]
        site = option.site
        if option.gain > 0 and site != last and own.demand_kg <= room_kg:
            gain = _gain(net, query, hive, site, leave_s + leg_s)
            if gain > 0:
                busy_s = leg_s + own.service_s + net.time_s[site, hive] / 2
                _add_option(space, depth, site, gain, gain - (per_s + net.per_flight_s) * busy_s)
                lightest_kg = min(lightest_kg, own.demand_kg)
                most = max(most, gain)
                total = total + gain
                per_kg = max(per_kg, gain / (own.demand_kg + 1e-12))
    if level.options:
        more = min(
            level.options - 1, len(space.levels) - 2 - depth, room_kg / (lightest_kg + 1e-12) - 1
        )
        level.spare = min(total, int(more) * most, per_kg * (room_kg - lightest_kg))
    space.tally.steps += 3 * earlier.options
