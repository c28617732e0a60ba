"""What a route costs and which limits it passes, said once for search, pricing and master.

A route's stops are its base at place 0, its customers with a hive between trips, and its landing.
"""

import math
from typing import Any

import numpy as np

from pyomo_drp.engines.routing.network import LEG_WH, LOAD, ONWARD_WH, SPENT_WH, Network
from pyomo_drp.engines.runtime.jit import inline, inner

Record = Any  # One element of a structured array.

ROUTE = np.dtype(
    [
        ("length", np.uint32),  # The place of the last customer.
        ("landing", np.uint32),
        ("trips", np.int32),
        ("flies", bool),  # The search keeps idle drones' routes too.
        ("cost", float),
        ("last_wh", float),  # Of the last trip.
        ("landing_s", float),
        ("over_kg", float),  # These three add up what is past the limits.
        ("over_wh", float),
        ("over_s", float),
    ],
    align=True,
)
STOP = np.dtype(
    [
        ("site", np.uint32),
        ("position", np.uint32),  # These four describe the leg that ends at the stop.
        ("leg_s", float),
        ("load_kg", float),
        ("trip_wh", float),  # Used on that leg and the rest of its trip.
        ("weight", float),  # The most that a second's delay here costs, down to the route's end.
        ("waited", float),  # The cost of the waits up to here.
        ("reach_s", float),  # Before any wait.
        ("leave_s", float),
        ("ready_s", float),  # At a hive, a turnaround before the next trip's last release.
        ("latest_s", float),  # Reaching the stop after this makes the route later than it is.
    ],
    align=True,
)


@inline
def drain(net: Network, load_kg: float) -> float:
    """Watt-hours a second with this load on board."""
    mass_kg = net.empty_kg + load_kg
    return net.wh_per_s * mass_kg * math.sqrt(mass_kg)


@inline
def wait_cost(site: Record, start_s: float) -> float:
    """Of a delivery that starts then."""
    overdue_s = max(0.0, start_s - site.overdue_from_s)
    return site.per_wait_s * (start_s - site.waits_from_s) + site.per_overdue_s * overdue_s


@inline
def toll(net: Network, position: int, tail: int, head: int) -> float:
    return net.toll[min(position, len(net.toll) - 1), tail, head] if len(net.toll) else 0.0


@inline
def overload_kg(net: Network, position: int, tail: int, head: int, load_kg: float) -> float:
    """By how much a load passes the leg's own limit, which is below 0 if the leg is forbidden."""
    if len(net.most_kg) == 0:
        return 0.0
    return max(0.0, load_kg - net.most_kg[min(position, len(net.most_kg) - 1), tail, head])


@inline
def price_of_wh(net: Network, tail: int, head: int, later_price: float) -> float:
    """A meter of the energy spent so far charges for this leg and all before it on the trip."""
    return later_price + net.meters[SPENT_WH, tail, head] if len(net.meters) else later_price


@inline
def metered(
    net: Network, tail: int, head: int, load_kg: float, leg_wh: float, onward_wh: float
) -> float:
    """What a leg's other meters charge."""
    if len(net.meters) == 0:
        return 0.0
    cost = net.meters[LOAD, tail, head] * load_kg + net.meters[LEG_WH, tail, head] * leg_wh
    return cost + net.meters[ONWARD_WH, tail, head] * onward_wh


@inline
def stay_s(net: Network, site: int) -> float:
    return net.sites[site].service_s if site >= net.hives else net.turnaround_s


@inline
def start_at(reach_s: float, ready_s: float, due_s: float) -> tuple[float, float]:
    """When the stay starts, and how late that is. A late drone goes on as if it were on time.

    One delay is then counted once, and not again at every later stop (Nagata's time warp).
    """
    start_s = max(reach_s, ready_s)
    return min(start_s, due_s), max(0.0, start_s - due_s)


@inline
def _load(net: Network, route: Record, stops: np.ndarray, rich: bool) -> None:
    """Go backward from the landing, so that each leg's load, and so its energy, is known."""
    cost = over_kg = over_wh = weight = load_kg = trip_wh = release_s = 0.0
    position, trips, per_wh = 0, 0, net.per_wh
    for place in range(route.length + 1, 0, -1):
        stop, tail = stops[place], stops[place - 1].site
        head, site = stop.site, net.sites[stop.site]
        if head >= net.hives:
            position += 1
            load_kg += site.demand_kg
            weight += site.per_wait_s
            if rich and net.timed:
                weight += site.per_overdue_s
                release_s, stop.ready_s = max(release_s, site.release_s), site.ready_s
        leg_s = net.time_s[tail, head]
        leg_wh = drain(net, load_kg) * (leg_s + site.service_s) if net.wh_per_s else 0.0
        if rich:
            per_wh = price_of_wh(net, tail, head, per_wh)
            cost += toll(net, position, tail, head)
            cost += metered(net, tail, head, load_kg, leg_wh, trip_wh)
            over_kg += overload_kg(net, position, tail, head, load_kg)
        cost += net.per_flight_s * leg_s + per_wh * leg_wh
        trip_wh += leg_wh
        stop.position, stop.leg_s, stop.load_kg = position, leg_s, load_kg
        stop.trip_wh, stop.weight = trip_wh, weight
        if tail < net.hives:
            over_kg += max(0.0, load_kg - net.payload_kg)
            over_wh += max(0.0, trip_wh - net.battery_wh)
            stops[place - 1].ready_s = release_s - net.turnaround_s
            if trips == 0:
                route.last_wh = trip_wh
            load_kg = trip_wh = release_s = 0.0
            position, trips, per_wh = 0, trips + 1, net.per_wh
    stops[0].weight = weight
    route.cost, route.trips, route.over_kg, route.over_wh = cost, trips, over_kg, over_wh


@inline
def _time(net: Network, route: Record, stops: np.ndarray, rich: bool) -> None:
    """Go forward from the first launch, with each delivery as early as it can be."""
    cost = over_s = 0.0
    clock_s = stops[0].ready_s + net.turnaround_s
    stops[0].reach_s, stops[0].leave_s = -net.turnaround_s, clock_s
    for place in range(1, route.length + 2):
        stop = stops[place]
        clock_s = stop.reach_s = clock_s + stop.leg_s
        if rich and net.timed:
            clock_s, late_s = start_at(clock_s, stop.ready_s, net.sites[stop.site].due_s)
            cost += wait_cost(net.sites[stop.site], clock_s)
            over_s += late_s
        else:
            cost += net.sites[stop.site].per_wait_s * clock_s
        clock_s = stop.leave_s = clock_s + stay_s(net, stop.site)
        stop.waited = cost
    route.cost, route.over_s, route.landing_s = (
        route.cost + cost,
        over_s,
        stops[route.length + 1].reach_s,
    )
    latest_s = np.inf
    for place in range(route.length + 1 if rich and net.timed else -1, -1, -1):
        stop = stops[place]
        latest_s = min(net.sites[stop.site].due_s, latest_s - stay_s(net, stop.site))
        latest_s = stop.latest_s = max(latest_s, stop.ready_s)
        latest_s -= stop.leg_s


@inner
def evaluate_route(net: Network, route: Record, stops: np.ndarray) -> None:
    """Work out everything about a route from its length, its landing and its stops' sites."""
    stops[route.length + 1].site, stops[route.length + 1].ready_s = route.landing, 0.0
    # Merged in with a constant, each call becomes a loop without the tests that it has no use for.
    if net.timed or len(net.toll) + len(net.meters) + len(net.most_kg) > 0:
        _load(net, route, stops, True)
        _time(net, route, stops, True)
    else:
        _load(net, route, stops, False)
        _time(net, route, stops, False)
    if route.length == 0:
        route.cost = route.last_wh = route.over_wh = route.over_s = 0.0
        route.over_kg = route.flies  # A drone that counts as flying must not be left with no stop.
