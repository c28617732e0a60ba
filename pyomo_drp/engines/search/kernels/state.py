"""The arrays that one annealing run works on, and the kernels that keep them consistent."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.routing.leg import Record
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule import SCHEDULE, STOP, evaluate_schedule
from pyomo_drp.engines.runtime.jit import inline
from pyomo_drp.engines.search.kernels.stacked import Stacked, network_of

UNSERVED = -1

SCALARS = np.dtype(
    [
        ("random", np.uint64),
        ("touched", np.int64),  # These two count the entries of the lists of the same name.
        ("removed", np.int64),
        ("visit", np.int64),  # This stamps the schedules that one insertion has looked at.
        ("fixed_costs", float),  # Hives, drones and skipped customers cost this, up to a constant.
        ("per_kg", float),  # These three are the penalties for passing the soft limits.
        ("per_wh", float),
        ("per_late_s", float),
    ],
    align=True,
)
CLASS = np.dtype(  # These are the drones of one subproblem.
    [
        *((name, np.int64) for name in ("first", "drones", "least", "flying")),
        (
            "lacking",
            np.int64,
        ),  # In a recreation, so many of its empty schedules must get a customer.
        ("carrier", np.int64),  # This is its carrier's first subproblem,
        ("open_hives", np.int64),  # which counts the open hives for all.
    ]
)
MARK = np.dtype(
    [
        *((name, bool) for name in ("touched", "unsaved")),
        ("subproblem", np.uint16),
        ("option", np.uint32),
        ("visit", np.int64),
    ],
    align=True,
)
REMOVED = np.dtype([("customer", np.int64), ("key", float)])


class Nearby(NamedTuple):
    """What the kernels are told of a network in advance."""

    customers: np.ndarray  # [site, rank]
    hives: np.ndarray  # [site, rank], by the time to land there
    sources: np.ndarray  # This is the same, but with the hives that hold the site's parcel first.
    trip_stops: float  # A trip has about so many.
    segment_share: float  # This share of the steps moves segments, if the estimates hold.
    symmetric: bool
    metric: bool  # A stop on the way seems to make no flight shorter.
    rewards_nothing: bool  # No trip costs less than 0.
    skips: bool  # Some customer is optional.
    landings_matter: bool
    shares_hives: bool  # Some drone may land where only others are based.
    params: Record  # of AnnealingParameters


class State(NamedTuple):
    """The plan on trial. It differs from the accepted one in the touched schedules.

    Each drone belongs to one subproblem for good. A kernel that is given a drone takes any network,
    and finds the drone's own with `network_for`. With one subproblem `nets` is None, so that Numba
    compiles kernels for that case which look nothing up and are a quarter faster.
    """

    nets: Stacked | None
    classes: np.ndarray  # [subproblem] of CLASS
    schedules: np.ndarray  # [drone] of SCHEDULE
    stops: np.ndarray  # [drone, place] of STOP
    schedule_of: np.ndarray  # [site]
    place_of: np.ndarray  # [site], in the accepted plan
    based: np.ndarray  # [hive]
    marks: np.ndarray  # [drone] of MARK, and one for UNSERVED. The options are a list of schedules.
    touched: np.ndarray
    removed: np.ndarray  # of REMOVED
    own: Record  # of SCALARS


def empty_state(nets: Networks, stack: Stacked | None, room: int) -> State:
    """A state with no customer served, and room in a schedule for at least so many stops."""
    net = nets.shared
    drones = len(nets.of_drone)
    customers = len(nets.shared.customers)
    if_few_fly = 20_000 // drones if net.min_drones < drones else 0
    longest = min(customers, max(60, 6 * customers // drones, if_few_fly))
    width = max(room, longest + min(longest + net.ferry * (longest + 8), net.max_trips)) + 3
    classes = np.zeros(len(nets), CLASS)
    marks = np.zeros(drones + 1, MARK)
    classes["drones"] = [own.drones for own in nets]
    classes["least"] = [own.min_drones + own.origins for own in nets]
    classes["first"] = classes["drones"].cumsum() - classes["drones"]
    marks["subproblem"][:-1] = nets.of_drone
    for members in nets.carriers:
        always = net.sites["always_open"][: net.hives] & nets[members[0]].carrier_hives
        classes["carrier"][members] = members[0]
        classes["open_hives"][members] = always.sum()
    return State(
        nets=stack,
        classes=classes,
        schedules=np.zeros(drones, SCHEDULE),
        stops=np.zeros((drones, width), STOP),
        schedule_of=np.full(len(net.sites), UNSERVED, np.int64),
        place_of=np.zeros(len(net.sites), np.int64),
        based=np.zeros(net.hives, np.int64),
        marks=marks,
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
def network_for(net: Network, state: State, k: int) -> Network:
    return network_of(net, state.nets, state.marks[k].subproblem)


@inline
def class_of(state: State, k: int) -> Record:
    return state.classes[state.marks[k].subproblem]


@inline
def under_way(net: Network, state: State, k: int) -> bool:
    """Whether drone k starts from an origin. It then always counts as flying, and never moves."""
    return (
        net.origins > 0
        and state.schedules[k].flies
        and net.sites[state.stops[k, 0].site].to_location != 0
    )


@inline
def hive_at(net: Network, hive: int) -> int:
    """The hive itself, or the one that an origin's drone is at."""
    return hive + net.sites[hive].to_location


@inline
def idle_drone(state: State, subproblem: int) -> int:
    k = state.classes[subproblem].first
    while state.schedules[k].flies:
        k += 1
    return k


@inline
def touch(state: State, k: int) -> None:
    """Note that the trial changes schedule k."""
    own = state.own
    if not state.marks[k].touched:
        state.marks[k].touched = True
        state.touched[own.touched] = k
        own.touched += 1


@inline
def penalty(state: State, schedule: Record) -> float:
    """For the limits that a schedule passes."""
    own = state.own
    return (
        own.per_kg * schedule.over_kg
        + own.per_wh * schedule.over_wh
        + own.per_late_s * schedule.over_s
    )


@inline
def refresh(net: Network, state: State, k: int) -> None:
    """Work out schedule k, which has changed."""
    touch(state, k)
    evaluate_schedule(network_for(net, state, k), state.schedules[k], state.stops[k])


@inline
def shift(stops: np.ndarray, schedule: Record, first: int, by: int) -> None:
    """Move the sites from place `first` on, to close a gap or open one."""
    if by < 0:
        for place in range(first, schedule.length + 1):
            stops[place + by].site = stops[place].site
    else:
        for place in range(schedule.length, first - 1, -1):
            stops[place + by].site = stops[place].site
    schedule.length += by


@inline
def exchange_suffixes(state: State, a: int, keep_a: int, b: int, keep_b: int) -> None:
    """Schedules a and b keep so many stops, and exchange the sites of the rest."""
    schedules = state.schedules
    stops = state.stops
    rest_a = schedules[a].length - keep_a
    rest_b = schedules[b].length - keep_b
    for step in range(1, max(rest_a, rest_b) + 1):
        site_a = stops[a, keep_a + step].site if step <= rest_a else 0
        if step <= rest_b:
            stops[a, keep_a + step].site = stops[b, keep_b + step].site
        if step <= rest_a:
            stops[b, keep_b + step].site = site_a
    schedules[a].length = keep_a + rest_b
    schedules[b].length = keep_b + rest_a


@inline
def count_drone(net: Network, state: State, k: int, hive: int, change: int) -> None:
    """Count drone k in at a hive, or out."""
    own = class_of(state, k)
    site = network_for(net, state, k).sites[hive]
    was_open = state.based[hive] > 0
    state.based[hive] += change
    opened = 0 if site.always_open else int(state.based[hive] > 0) - int(was_open)
    own.flying += change
    state.classes[own.carrier].open_hives += opened
    state.own.fixed_costs += change * site.per_drone + opened * site.fixed_cost
