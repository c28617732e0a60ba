"""The arrays that one annealing run works on, and the kernels that keep them consistent."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule import SCHEDULE, STOP, evaluate_schedule
from pyomo_drp.engines.runtime.jit import Record, inline
from pyomo_drp.engines.search.kernels.stacked import Stacked, network_of

UNSERVED = -1

TRIAL = np.dtype(
    [
        ("random", np.uint64),
        ("touched", np.int64),  # These two count the entries of the lists of the same name.
        ("removed", np.int64),
        ("stamp", np.int64),  # This marks the schedules that one move has looked at.
        ("fixed_costs", float),  # Hives, drones and skipped customers cost this, up to a constant.
        ("per_kg", float),  # These three are the penalties for passing the soft limits.
        ("per_wh", float),
        ("per_late_s", float),
        ("has_skipped", bool),  # Some trial has left a customer out.
    ],
    align=True,
)
FLEET = np.dtype(  # These are the drones of one subproblem.
    [
        ("first", np.int64),
        ("drones", np.int64),
        ("least", np.int64),  # So many must fly.
        ("flying", np.int64),
        ("lacking", np.int64),  # In a recreation, so many empty schedules must get a customer.
        ("carrier", np.int64),  # This is its carrier's first subproblem,
        ("open_hives", np.int64),  # which counts the open hives for all.
    ]
)
MARK = np.dtype(
    [
        ("touched", bool),
        ("unsaved", bool),
        ("subproblem", np.uint16),
        ("option", np.uint32),  # This column is scratch space for a list of drones.
        ("stamp", np.int64),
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
    and finds the drone's own with `network_for`. With one subproblem `stack` is None, so that Numba
    compiles kernels for that case which look nothing up and are a quarter faster.
    """

    stack: Stacked | None
    fleets: np.ndarray  # [subproblem] of FLEET
    schedules: np.ndarray  # [drone] of SCHEDULE
    stops: np.ndarray  # [drone, place] of STOP
    drone_of: np.ndarray  # [site]
    place_of: np.ndarray  # [site], in the accepted plan
    based: np.ndarray  # [hive]
    marks: np.ndarray  # [drone] of MARK, and one for UNSERVED
    touched: np.ndarray
    removed: np.ndarray  # of REMOVED
    trial: Record  # of TRIAL


def empty_state(nets: Networks, stack: Stacked | None, room: int) -> State:
    """A state with no customer served, and room in a schedule for at least so many stops."""
    net = nets.shared
    drones = len(nets.of_drone)
    marks = np.zeros(drones + 1, MARK)
    marks["subproblem"][:-1] = nets.of_drone
    return State(
        stack=stack,
        fleets=_fleets(nets),
        schedules=np.zeros(drones, SCHEDULE),
        stops=np.zeros((drones, max(room, _most_places(net, drones)) + 3), STOP),
        drone_of=np.full(len(net.sites), UNSERVED, np.int64),
        place_of=np.zeros(len(net.sites), np.int64),
        based=np.zeros(net.hives, np.int64),
        marks=marks,
        touched=np.zeros(drones, np.int64),
        removed=np.zeros(len(net.customers), REMOVED),
        trial=np.zeros(1, TRIAL)[0],
    )


def _fleets(nets: Networks) -> np.ndarray:
    fleets = np.zeros(len(nets), FLEET)
    fleets["drones"] = [net.drones for net in nets]
    fleets["least"] = [net.min_drones + net.origins for net in nets]
    fleets["first"] = fleets["drones"].cumsum() - fleets["drones"]
    for members in nets.carriers:
        always_open = nets.shared.always_open & nets[members[0]].carrier_hives
        fleets["carrier"][members] = members[0]
        fleets["open_hives"][members] = always_open.sum()
    return fleets


def _most_places(net: Network, drones: int) -> int:
    """Room for several times a drone's share of the customers, and for the hives between them."""
    customers = max(60, 6 * len(net.customers) // drones)
    if net.min_drones < drones:  # A few drones may do all the work.
        customers = max(customers, 20_000 // drones)
    customers = min(customers, len(net.customers))
    hives = 2 * customers + 8 if net.ferry else customers
    return customers + min(hives, net.max_trips)


@inline
def uniform(state: State) -> float:
    """A random number in [0, 1), from a 64-bit linear congruential generator's high bits."""
    trial = state.trial
    trial.random = trial.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(trial.random >> np.uint64(11)) * 2.0**-53


@inline
def pick(state: State, count: int) -> int:
    return int(uniform(state) * count)


@inline
def network_for(net: Network, state: State, drone: int) -> Network:
    return network_of(net, state.stack, state.marks[drone].subproblem)


@inline
def fleet_of(state: State, drone: int) -> Record:
    return state.fleets[state.marks[drone].subproblem]


@inline
def under_way(net: Network, state: State, drone: int) -> bool:
    """Whether a drone starts from an origin. It then always counts as flying, and never moves."""
    return (
        net.origins > 0
        and state.schedules[drone].flies
        and net.sites[state.stops[drone, 0].site].to_location != 0
    )


@inline
def hive_at(net: Network, hive: int) -> int:
    """The hive itself, or the one that an origin's drone is at."""
    return hive + net.sites[hive].to_location


@inline
def idle_drone(state: State, subproblem: int) -> int:
    drone = state.fleets[subproblem].first
    while state.schedules[drone].flies:
        drone += 1
    return drone


@inline
def penalty(state: State, schedule: Record) -> float:
    """For the limits that a schedule passes."""
    trial = state.trial
    return (
        trial.per_kg * schedule.over_kg
        + trial.per_wh * schedule.over_wh
        + trial.per_late_s * schedule.over_s
    )


@inline
def refresh(net: Network, state: State, drone: int) -> None:
    """Note that the trial has changed a drone's schedule, and work it out anew."""
    if not state.marks[drone].touched:
        state.marks[drone].touched = True
        state.touched[state.trial.touched] = drone
        state.trial.touched += 1
    evaluate_schedule(network_for(net, state, drone), state.schedules[drone], state.stops[drone])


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
    """Drones a and b keep so many stops, and exchange the sites of the rest."""
    stops = state.stops
    rest_a = state.schedules[a].length - keep_a
    rest_b = state.schedules[b].length - keep_b
    for step in range(1, max(rest_a, rest_b) + 1):
        site_a = stops[a, keep_a + step].site if step <= rest_a else 0
        if step <= rest_b:
            stops[a, keep_a + step].site = stops[b, keep_b + step].site
        if step <= rest_a:
            stops[b, keep_b + step].site = site_a
    state.schedules[a].length = keep_a + rest_b
    state.schedules[b].length = keep_b + rest_a


@inline
def count_drone(net: Network, state: State, drone: int, hive: int, change: int) -> None:
    """Count a drone in at a hive, or out."""
    site = network_for(net, state, drone).sites[hive]
    was_open = state.based[hive] > 0
    state.based[hive] += change
    opened = 0 if site.always_open else int(state.based[hive] > 0) - int(was_open)
    fleet = fleet_of(state, drone)
    fleet.flying += change
    state.fleets[fleet.carrier].open_hives += opened
    state.trial.fixed_costs += change * site.per_drone + opened * site.fixed_cost
