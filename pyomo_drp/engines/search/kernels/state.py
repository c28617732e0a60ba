"""The arrays that one annealing run works on, and the kernels that keep them consistent."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.routing.leg import Record
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.routes import ROUTE, STOP, evaluate_route
from pyomo_drp.engines.runtime.jit import inline

UNSERVED = -1

SCALARS = np.dtype(
    [
        ("random", np.uint64),
        ("touched", np.int64),  # These two count the entries of the lists of the same name.
        ("removed", np.int64),
        ("visit", np.int64),  # This stamps the routes that one insertion has looked at.
        ("open_hives", np.int64),
        ("flying", np.int64),
        ("fees", float),  # Hives, drones and skipped customers cost this, up to a constant.
        ("per_kg", float),  # These three are the penalties for passing the soft limits.
        ("per_wh", float),
        ("per_late_s", float),
    ],
    align=True,
)
MARK = np.dtype(
    [("touched", bool), ("unsaved", bool), ("option", np.uint32), ("visit", np.int64)], align=True
)
REMOVED = np.dtype([("customer", np.int64), ("key", float)])


class Nearby(NamedTuple):
    """What the kernels are told of a network in advance."""

    customers: np.ndarray  # [site, rank]
    hives: np.ndarray  # [site, rank], by the time to land there
    trip_stops: float  # A trip has about so many.
    segment_share: float  # This share of the steps moves segments, if the estimates hold.
    symmetric: bool
    skips: bool  # Some customer is optional.
    landings_matter: bool
    params: Record  # of AnnealingParameters


class State(NamedTuple):
    """The plan on trial. It differs from the accepted one in the touched routes."""

    routes: np.ndarray  # [drone] of ROUTE
    stops: np.ndarray  # [drone, place] of STOP
    route_of: np.ndarray  # [site]
    place_of: np.ndarray  # [site], in the accepted plan
    based: np.ndarray  # [hive]
    marks: np.ndarray  # [drone] of MARK, and one for UNSERVED. The options are a list of routes.
    touched: np.ndarray
    removed: np.ndarray  # of REMOVED
    own: Record  # of SCALARS


def empty_state(net: Network, room: int) -> State:
    """A state with no customer served, and room in a route for at least so many stops."""
    drones, customers = net.drones, len(net.customers)
    if_few_fly = 20_000 // drones if net.min_drones < drones else 0
    longest = min(customers, max(60, 6 * customers // drones, if_few_fly))
    width = max(room, longest + min(longest, net.max_trips)) + 3
    return State(
        routes=np.zeros(drones, ROUTE),
        stops=np.zeros((drones, width), STOP),
        route_of=np.full(len(net.sites), UNSERVED, np.int64),
        place_of=np.zeros(len(net.sites), np.int64),
        based=np.zeros(net.hives, np.int64),
        marks=np.zeros(drones + 1, MARK),
        touched=np.zeros(drones, np.int64),
        removed=np.zeros(customers, REMOVED),
        own=np.zeros(1, SCALARS)[0],
    )


@inline
def uniform(state: State) -> float:
    """A random number in [0, 1), from a 64-bit linear congruential generator's high bits."""
    own = state.own
    own.random = own.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(own.random >> np.uint64(11)) * 2.0**-53


@inline
def pick(state: State, count: int) -> int:
    return int(uniform(state) * count)


@inline
def touch(state: State, k: int) -> None:
    """Note that the trial changes route k."""
    own = state.own
    if not state.marks[k].touched:
        state.marks[k].touched = True
        state.touched[own.touched] = k
        own.touched += 1


@inline
def penalty(state: State, route: Record) -> float:
    """For the limits that a route passes."""
    own = state.own
    return own.per_kg * route.over_kg + own.per_wh * route.over_wh + own.per_late_s * route.over_s


@inline
def refresh(net: Network, state: State, k: int) -> None:
    """Work out route k, which has changed."""
    touch(state, k)
    evaluate_route(net, state.routes[k], state.stops[k])


@inline
def shift(stops: np.ndarray, route: Record, first: int, by: int) -> None:
    """Move the sites from place `first` on, to close a gap or open one."""
    if by < 0:
        for place in range(first, route.length + 1):
            stops[place + by].site = stops[place].site
    else:
        for place in range(route.length, first - 1, -1):
            stops[place + by].site = stops[place].site
    route.length += by


@inline
def count_drone(net: Network, state: State, hive: int, change: int) -> None:
    """Base one drone more or fewer at a hive."""
    own, was_open = state.own, state.based[hive] > 0
    state.based[hive] += change
    opened = int(state.based[hive] > 0) - int(was_open)
    own.flying += change
    own.open_hives += opened
    own.fees += change * net.sites[hive].per_drone + opened * net.sites[hive].fee
