"""The arrays that one annealing run works on, and the kernels that keep them consistent."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.jit import inline, inner
from pyomo_drp.engines.network import Network
from pyomo_drp.engines.trips import DAY, STOP, Record, fly_day

UNSERVED = -1

PENALTY = np.dtype([("price", float), ("least", float), ("broken", np.int64)], align=True)
KG, WH, SECONDS = range(3)  # The soft limits. `broken` counts the accepted days that pass one.
SCALARS = np.dtype(
    [
        ("random", np.uint64),
        ("touched", np.int64),  # These three count the entries of the lists of the same name.
        ("unsaved", np.int64),
        ("removed", np.int64),
        ("visit", np.int64),  # Stamps the days that one insertion has looked at.
        ("step", np.int64),
        ("open_hives", np.int64),  # These three describe the trial.
        ("flying", np.int64),
        ("fees", float),  # Of its hives and drones.
        ("accepted_fees", float),
        ("accepted_cost", float),  # Up to a constant, as is the best.
        ("best_cost", float),
    ],
    align=True,
)
MARK = np.dtype([("touched", bool), ("unsaved", bool), ("visit", np.int64)], align=True)


class Roster(NamedTuple):
    days: np.ndarray  # [drone] of DAY
    stops: np.ndarray  # [drone, place] of STOP


class Nearby(NamedTuple):
    """What the kernels are told of a network in advance."""

    customers: np.ndarray  # [site, rank]
    hives: np.ndarray  # [site, rank], by the time to land there
    trip_stops: float  # A guess.
    symmetric: bool
    skips: bool  # Whether any customer is optional.
    landings_matter: bool


class State(NamedTuple):
    """`trial` differs from `accepted` in the touched days; that from `best` in the unsaved."""

    trial: Roster
    accepted: Roster
    best: Roster
    day_of: np.ndarray  # [site], in the trial
    based: np.ndarray  # [hive], in the trial
    marks: np.ndarray  # [drone] of MARK
    touched: np.ndarray
    unsaved: np.ndarray
    removed: np.ndarray
    keys: np.ndarray  # Sort keys of the removed customers.
    penalties: np.ndarray  # [soft limit] of PENALTY
    scalars: np.ndarray  # One record of SCALARS.


def empty_state(net: Network, room: int) -> State:
    """A state with no customer served, and room in a day for at least so many stops."""
    sites, drones, customers = len(net.time_s), net.drones, len(net.customers)
    longest = min(
        customers, max(60, 6 * customers // drones, 20_000 // drones * (net.min_drones < drones))
    )
    width = max(room, longest + min(longest, net.max_trips)) + 3
    trial, accepted, best = (
        Roster(np.zeros(drones, DAY), np.zeros((drones, width), STOP)) for _ in range(3)
    )
    return State(
        trial,
        accepted,
        best,
        day_of=np.full(sites, UNSERVED, np.int64),
        based=np.zeros(net.hives, np.int64),
        marks=np.zeros(drones, MARK),
        touched=np.zeros(drones, np.int64),
        unsaved=np.zeros(drones, np.int64),
        removed=np.zeros(customers, np.int64),
        keys=np.zeros(customers),
        penalties=np.zeros(3, PENALTY),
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
    """Note that the trial changes day k."""
    own = state.scalars[0]
    if not state.marks[k].touched:
        state.marks[k].touched = True
        state.touched[own.touched] = k
        own.touched += 1


@inline
def penalty(state: State, day: Record) -> float:
    """For the limits that a day passes."""
    prices = state.penalties
    return (
        prices[KG].price * day.over_kg
        + prices[WH].price * day.over_wh
        + prices[SECONDS].price * day.over_s
    )


@inline
def refresh(net: Network, state: State, k: int) -> None:
    """Work out day k of the trial, which has changed. Its cost is less the fees that it saves."""
    touch(state, k)
    _refresh(net, state.trial.days[k], state.trial.stops[k], state.day_of, k)


@inner
def _refresh(net: Network, day: Record, stops: np.ndarray, day_of: np.ndarray, k: int) -> None:
    fly_day(net, day, stops)
    if day.flies and day.length == 0:  # It counts as flying, so it must not be left so.
        day.over_kg = 1.0
    for place in range(1, day.length + 1):
        site = stops[place].site
        if site >= net.hives:
            day_of[site] = k
            day.cost -= net.sites[site].fee


@inline
def shift(stops: np.ndarray, day: Record, first: int, by: int) -> None:
    """Move the sites from place `first` on, to close a gap or open one."""
    if by < 0:
        for place in range(first, day.length + 1):
            stops[place + by].site = stops[place].site
    else:
        for place in range(day.length, first - 1, -1):
            stops[place + by].site = stops[place].site
    day.length += by


@inline
def copy_day(source: Roster, target: Roster, k: int) -> None:
    target.days[k] = source.days[k]
    for place in range(source.days[k].length + 2):
        target.stops[k, place] = source.stops[k, place]


@inline
def count_drone(net: Network, state: State, hive: int, change: int) -> None:
    """Base one drone more or fewer at a hive."""
    own, was_open = state.scalars[0], state.based[hive] > 0
    state.based[hive] += change
    opened = int(state.based[hive] > 0) - int(was_open)
    own.flying += change
    own.open_hives += opened
    own.fees += change * net.sites[hive].per_drone + opened * net.sites[hive].fee
