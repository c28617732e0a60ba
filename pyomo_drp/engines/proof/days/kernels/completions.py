"""Completion bounds for trips, for times of day at which many orders compete.

They are q-routes (Christofides, Mingozzi and Toth, 1981) over ticks of time, which are rounded
down. They know waits, deadlines and the worth of a drone. They relax the battery, and a path may
come to a customer twice.
"""

import numpy as np

from pyomo_drp.engines.proof.days.kernels.arrays import (
    TOLERANCE,
    TripQuery,
    TripSpace,
    fleet_dual_at,
)
from pyomo_drp.engines.routing.leg import drain, wait_cost
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import inline, kernel


@kernel
def fill_completions(net: Network, query: TripQuery, active: np.ndarray, halt: np.ndarray) -> None:
    """Go back from the last tick. `active` is scratch, with room for each site."""
    own = query.completions
    for tick in range(len(own.least) - 1, -1, -1):
        if halt[0]:
            return
        now_s = own.first_s + tick * own.tick_s
        count = 0
        latest_s = now_s + own.lag_s if tick + 1 < len(own.least) else np.inf
        for site in range(net.hives, len(net.sites)):
            own.least[tick, site] = _landing(net, query, site, now_s)
            active[count] = site
            pays = _gain(net, query, site, now_s - net.sites[site].service_s) > 0
            count += pays and net.sites[site].release_s <= latest_s
        # A step that ends within its tick draws on bounds that are not final yet.
        changed = True
        for turn in range(own.least.shape[2]):
            if changed and not halt[0]:
                changed = _add_stops(net, query, active[:count], tick, turn > 0)


@inline
def _gain(net: Network, query: TripQuery, site: int, reach_s: float) -> float:
    own = net.sites[site]
    start_s = max(reach_s, own.waits_from_s)
    if own.barred or start_s > own.due_s:
        return -np.inf
    return query.earns[net.hives, site] - wait_cost(own, start_s)


@inline
def _landing(net: Network, query: TripQuery, site: int, leave_s: float) -> float:
    least = np.inf
    per_s = net.per_flight_s + net.per_wh * drain(net, 0.0)
    for hive in query.launches:
        back_s = net.time_s[site, hive]
        least = min(
            least, per_s * back_s - fleet_dual_at(query, hive, leave_s + back_s + net.turnaround_s)
        )
    return least


@inline
def _add_stops(net: Network, query: TripQuery, active: np.ndarray, tick: int, again: bool) -> bool:
    """Lower a tick's bounds by each next stop. True if any step ends within the tick."""
    own = query.completions
    per_s = net.per_flight_s + net.per_wh * drain(net, 0.0)
    within = False
    now_s = own.first_s + tick * own.tick_s
    for tail in active:
        here = own.least[tick, tail]
        for head in active:
            site = net.sites[head]
            leg_s = net.time_s[tail, head]
            left_s = max(now_s + leg_s, site.waits_from_s) + site.service_s
            later = max(tick, int(min((left_s - own.first_s) / own.tick_s, len(own.least) - 1.0)))
            if head != tail and (later == tick or not again):
                cost = per_s * leg_s - _gain(net, query, head, now_s + leg_s)
                if cost < per_s * leg_s:
                    onward = own.least[later, head]
                    used = own.levels[head]
                    within |= later == tick
                    for level in range(len(here) - used):
                        here[level + used] = min(here[level + used], cost + onward[level])
    return within


@inline
def cannot_pay(
    net: Network, query: TripQuery, space: TripSpace, to_s: float, earned: float
) -> bool:
    """Whether no trip that starts as the one just flown has a negative reduced cost.

    Its launch may be put off until `to_s`, which is tried a tick at a time.
    """
    own = query.completions
    stops = space.stops
    length = space.schedule.length
    level = own.least.shape[2] - 1
    weight = 0.0
    for place in range(1, length + 1):
        level -= own.levels[stops[place].site]
        weight += net.sites[stops[place].site].per_wait_s
    level = int(max(min(level, (net.payload_kg - stops[1].load_kg) * own.levels_per_kg + 1e-6), 0))
    per_s = net.per_flight_s + net.per_wh * drain(net, 0.0)
    cost = space.schedule.cost - per_s * stops[length + 1].leg_s + query.per_trip - earned
    launch_s = stops[0].leave_s
    delay_s = 0.0
    while True:
        last = own.waits or to_s == np.inf or launch_s + delay_s + own.tick_s >= to_s
        fleet_duals = fleet_dual_at(
            query, stops[0].site, to_s if last else launch_s + delay_s + own.tick_s
        )
        tick = int(
            min((stops[length].leave_s + delay_s - own.first_s) / own.tick_s, len(own.least) - 1.0)
        )
        if (
            cost + weight * delay_s + fleet_duals + own.least[tick, stops[length].site, level]
            < -TOLERANCE
        ):
            return False
        if last:
            return True
        delay_s += own.tick_s
