"""The arrays that one annealing run works on, and the kernels that keep them consistent."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.jit import inline, inner
from pyomo_drp.engines.network import Network
from pyomo_drp.engines.trips import drain

UNSERVED = -1

ROUTE = np.dtype(
    [
        ("length", np.int32),
        ("landing", np.int32),
        ("load_kg", float),
        ("latency_s", float),
        ("delivery_wh", float),  # Without the flight to the landing hive.
        ("over_wh", float),  # Beyond the battery, landing included.
    ],
    align=True,
)
# Stop 0 of a route is its launch hive; `leg_s` is the flight that ends at the stop.
STOP = np.dtype([("site", np.int64), ("leg_s", float), ("leave_s", float)], align=True)
SCALARS = np.dtype(
    [
        ("random", np.uint64),
        ("touched", np.int64),  # These three count the entries of the lists of the same name.
        ("unsaved", np.int64),
        ("removed", np.int64),
        ("open_hives", np.int64),
        ("visit", np.int64),  # Stamps the routes that one insertion has looked at.
        ("step", np.int64),
        ("per_kg", float),  # Penalties, in seconds of latency.
        ("per_wh", float),
        ("least_per_kg", float),
        ("least_per_wh", float),
        ("latency_s", float),  # These three describe the accepted plan.
        ("heavy_routes", np.int64),
        ("flat_routes", np.int64),
        ("best_s", float),
    ],
    align=True,
)
MARK = np.dtype([("touched", bool), ("unsaved", bool), ("visit", np.int64)], align=True)


class Roster(NamedTuple):
    routes: np.ndarray  # [drone] of ROUTE
    stops: np.ndarray  # [drone, place] of STOP


class Nearby(NamedTuple):
    customers: np.ndarray  # [site, rank]
    hives: np.ndarray  # [site, rank], by the time to land there
    symmetric: bool


class State(NamedTuple):
    """`trial` differs from `accepted` in the touched routes; that from `best` in the unsaved."""

    trial: Roster
    accepted: Roster
    best: Roster
    route_of: np.ndarray  # [site], in the trial
    launches: np.ndarray  # [hive], in the trial
    marks: np.ndarray  # [drone] of MARK
    touched: np.ndarray
    unsaved: np.ndarray
    removed: np.ndarray
    keys: np.ndarray  # Sort keys of the removed customers.
    scalars: np.ndarray  # One record of SCALARS.


def empty_state(net: Network, room: int) -> State:
    """A state with no customer served, and room on a route for at least so many."""
    sites, drones = len(net.time_s), net.drones
    customers = sites - net.hives
    longest = min(customers - drones + 1, max(60, room, 6 * customers // drones))
    trial, accepted, best = (
        Roster(np.zeros(drones, ROUTE), np.zeros((drones, longest + 1), STOP)) for _ in range(3)
    )
    return State(
        trial,
        accepted,
        best,
        route_of=np.full(sites, UNSERVED),
        launches=np.zeros(net.hives, np.int64),
        marks=np.zeros(drones, MARK),
        touched=np.zeros(drones, np.int64),
        unsaved=np.zeros(drones, np.int64),
        removed=np.zeros(customers, np.int64),
        keys=np.zeros(customers),
        scalars=np.zeros(1, SCALARS),
    )


@inline
def uniform(state: State) -> float:
    """A random number in [0, 1), from a 64-bit linear congruential generator's high bits."""
    own = state.scalars[0]
    own.random = own.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(own.random >> np.uint64(11)) * 2.0**-53


@inline
def pick(state: State, count: int) -> int:
    return int(uniform(state) * count)


@inline
def touch(state: State, k: int) -> None:
    """Note that the trial changes route k."""
    own = state.scalars[0]
    if not state.marks[k].touched:
        state.marks[k].touched = True
        state.touched[own.touched] = k
        own.touched += 1


@inline
def over_wh(net: Network, roster: Roster, k: int, hive: int) -> float:
    """By how much route k would pass the battery if it landed at this hive."""
    route = roster.routes[k]
    landing_s = net.time_s[roster.stops[k, route.length].site, hive]
    return max(0.0, route.delivery_wh + drain(net, 0.0) * landing_s - net.battery_wh)


@inline
def penalised(net: Network, state: State, roster: Roster, k: int) -> float:
    """The latency of route k plus the penalties for the limits that it passes."""
    route, own = roster.routes[k], state.scalars[0]
    over_kg = max(0.0, route.load_kg - net.payload_kg)
    return route.latency_s + own.per_kg * over_kg + own.per_wh * route.over_wh


@inner
def refresh(net: Network, roster: Roster, route_of: np.ndarray, k: int) -> None:
    """Work out everything about route k from its sites."""
    route, stops = roster.routes[k], roster.stops[k]
    clock_s = latency_s = load_kg = 0.0
    for place in range(1, route.length + 1):
        stop = stops[place]
        route_of[stop.site] = k
        stop.leg_s = net.time_s[stops[place - 1].site, stop.site]
        latency_s += clock_s + stop.leg_s
        clock_s += stop.leg_s + net.service_s[stop.site]
        stop.leave_s = clock_s
        load_kg += net.demand_kg[stop.site]
    route.latency_s, route.load_kg = latency_s, load_kg
    if net.battery_wh < np.inf:
        route.delivery_wh = 0.0
        for place in range(1, route.length + 1):
            stop = stops[place]
            route.delivery_wh += drain(net, load_kg) * (stop.leg_s + net.service_s[stop.site])
            load_kg -= net.demand_kg[stop.site]
        route.over_wh = over_wh(net, roster, k, route.landing)


@inline
def copy_route(source: Roster, target: Roster, k: int) -> None:
    target.routes[k] = source.routes[k]
    for place in range(source.routes[k].length + 1):
        target.stops[k, place] = source.stops[k, place]


@inline
def count_launch(state: State, hive: int, change: int) -> None:
    was_open = state.launches[hive] > 0
    state.launches[hive] += change
    state.scalars[0].open_hives += int(state.launches[hive] > 0) - int(was_open)
