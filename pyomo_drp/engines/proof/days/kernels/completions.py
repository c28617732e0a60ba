"""Completion bounds for trips, for times of day at which many orders compete.

They are q-routes (Christofides, Mingozzi and Toth, 1981) over ticks of time, which are rounded
down. They know waits, deadlines and the fleet duals. They relax the battery, and a path may come to
a customer twice.
"""

import numpy as np

from pyomo_drp.engines.proof.days.kernels.arrays import (
    TOLERANCE,
    Completions,
    TripQuery,
    TripSpace,
    fleet_dual_at,
)
from pyomo_drp.engines.proof.days.kernels.launches import cost_before_landing
from pyomo_drp.engines.resources import time
from pyomo_drp.engines.routing.leg import empty_cost_per_s
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import inline, kernel


@kernel
def fill_completions(net: Network, query: TripQuery, active: np.ndarray, halt: np.ndarray) -> None:
    """Go back from the last tick. `active` is scratch, with room for each site."""
    table = query.completions
    for tick in range(len(table.least) - 1, -1, -1):
        now_s = table.first_s + tick * table.tick_s
        latest_s = now_s + table.lag_s if tick + 1 < len(table.least) else np.inf
        count = 0
        for customer in range(net.hives, len(net.sites)):
            site = net.sites[customer]
            table.least[tick, customer] = _landing(net, query, customer, now_s)
            pays = _gain(net, query, customer, now_s - site.service_s) > 0
            if pays and site.release_s <= latest_s:
                active[count] = customer
                count += 1
        # A step that ends within its tick draws on bounds that are not final yet.
        for turn in range(table.least.shape[2]):
            if halt[0]:
                return
            if not _add_stops(net, query, active[:count], tick, turn > 0):
                break


@inline
def _gain(net: Network, query: TripQuery, customer: int, reach_s: float) -> float:
    site = net.sites[customer]
    start_s = max(reach_s, site.waits_from_s)
    if site.barred or start_s > site.due_s:
        return -np.inf
    return query.earns[net.hives, customer] - time.wait_cost(site, start_s)


@inline
def _landing(net: Network, query: TripQuery, customer: int, leave_s: float) -> float:
    least = np.inf
    for hive in query.launches:
        back_s = net.time_s[customer, hive]
        earned = fleet_dual_at(query, hive, time.free_after(net, leave_s + back_s))
        least = min(least, empty_cost_per_s(net) * back_s - earned)
    return least


@inline
def _tick_of(table: Completions, time_s: float) -> int:
    return int(min((time_s - table.first_s) / table.tick_s, len(table.least) - 1.0))


@inline
def _add_stops(net: Network, query: TripQuery, active: np.ndarray, tick: int, again: bool) -> bool:
    """Lower a tick's bounds by each next stop. True if any step ends within the tick."""
    table = query.completions
    per_s = empty_cost_per_s(net)
    now_s = table.first_s + tick * table.tick_s
    ends_within = False
    for tail in active:
        here = table.least[tick, tail]
        for head in active:
            site = net.sites[head]
            leg_s = net.time_s[tail, head]
            left_s = max(now_s + leg_s, site.waits_from_s) + site.service_s
            later = max(tick, _tick_of(table, left_s))
            if head == tail or (again and later > tick):
                continue
            cost = per_s * leg_s - _gain(net, query, head, now_s + leg_s)
            if cost < per_s * leg_s:
                ends_within |= later == tick
                onward = table.least[later, head]
                used = table.weights[head]
                for weight in range(len(here) - used):
                    here[weight + used] = min(here[weight + used], cost + onward[weight])
    return ends_within


@inline
def cannot_pay(
    net: Network, query: TripQuery, space: TripSpace, to_s: float, earned: float
) -> bool:
    """Whether no trip that starts as the one just flown has a negative reduced cost.

    Its launch may be put off until `to_s`, which is tried a tick at a time.
    """
    table = query.completions
    stops = space.stops
    length = space.trip.length
    room = table.least.shape[2] - 1
    per_delay_s = 0.0
    for place in range(1, length + 1):
        room -= table.weights[stops[place].site]
        per_delay_s += net.sites[stops[place].site].per_wait_s
    room = int(max(min(room, (net.payload_kg - stops[1].load_kg) * table.weight_per_kg + 1e-6), 0))
    cost = cost_before_landing(net, space) + query.per_trip - earned

    delay_s = 0.0
    while True:
        until_s = stops[0].leave_s + delay_s + table.tick_s
        is_last = table.waits or to_s == np.inf or until_s >= to_s
        paid = fleet_dual_at(query, stops[0].site, to_s if is_last else until_s)
        rest = table.least[
            _tick_of(table, stops[length].leave_s + delay_s), stops[length].site, room
        ]
        if cost + per_delay_s * delay_s + paid + rest < -TOLERANCE:
            return False
        if is_last:
            return True
        delay_s += table.tick_s
