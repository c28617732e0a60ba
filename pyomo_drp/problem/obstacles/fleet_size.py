"""Proven limits on the number of drones, of trips and of open hives."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pyomo_drp.problem.faults import TOLERANCE
from pyomo_drp.problem.groups import FlyingGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles.access import surely_open
from pyomo_drp.problem.sites import Customer

_MOST_WORKLOADS = 50  # There may be as many sets of groups as customers.


class Workload(NamedTuple):
    """Parcels that must go and that only these `groups` can take, by several measures.

    All of a trip's parcels are on board at its launch, and all of its pickups at its landing. So
    the `cargo` is either the "parcels" or the "pickups".

    The first measure is their weight. Each of the others is a number of the heaviest parcels,
    starting with all. `needs` is by measure, and what one trip `takes` is by group and measure.
    """

    groups: Sequence[FlyingGroup]
    needs: np.ndarray
    takes: np.ndarray
    cargo: str

    def trips_each(self) -> np.ndarray:
        """By measure, the trips that some drone must fly even if all of them do."""
        return np.ceil(self.needs / (self._counts @ self.takes))

    def fewest_trips(self) -> np.ndarray:
        """By measure, if every trip were flown by the group that takes most."""
        return np.ceil(self.needs / self.takes.max(axis=0))

    def drones_short(self, trips_each: int) -> int:
        """The drones to add at least, of whichever group."""
        left = self.needs - trips_each * self._counts @ self.takes
        return int(np.ceil(left / (trips_each * self.takes.max(axis=0))).max())

    @property
    def drones(self) -> int:
        return sum(group.count for group in self.groups)

    @property
    def _counts(self) -> np.ndarray:
        return np.array([group.count for group in self.groups], float)


def most_drones(instance: Instance) -> int:
    """The largest fleet that the hives can launch with a customer for each drone."""
    return min(sum(capacities(instance)[: instance.max_hives]), len(instance.customers))


def fewest_drones(instance: Instance) -> int:
    """A proven least fleet for the parcels that must go and that some drone can lift."""
    if not required(instance):
        return 0
    trips = max((load.fewest_trips().max() for load in workloads(instance)), default=1)
    return max(1, math.ceil(trips / (instance.max_trips or math.inf)))


def required(instance: Instance) -> list[Customer]:
    """The customers that every plan serves."""
    return [customer for customer in instance.customers if customer.skip_cost is None]


def capacities(instance: Instance) -> list[int]:
    """The drones that can start at each hive: first at those surely open, then the largest."""
    unlimited = len(instance.customers)
    opened = surely_open(instance)
    bases = {group.base for group in instance.fleet.values() if group.count}
    room = {
        hive.id: unlimited if hive.capacity is None else hive.capacity
        for hive in instance.hives
        if hive.id not in instance.zone_of and bases & {None, hive.id}
    }
    others = sorted((drones for hive, drones in room.items() if hive not in opened), reverse=True)
    return sorted((room.get(hive, 0) for hive in opened), reverse=True) + others


def carriers(instance: Instance, customer: Customer) -> tuple[FlyingGroup, ...]:
    """The groups with drones that may serve the customer and can lift what it orders."""
    return tuple(
        group
        for group in instance.fleet.values()
        if group.count
        and customer.heavier_kg <= group.drone.payload_kg + TOLERANCE
        and group.may_serve(customer)
    )


def workloads(instance: Instance) -> Iterator[Workload]:
    orders = required(instance)
    yield from _workloads(instance, "parcels", [(c, c.demand_kg) for c in orders if c.delivers])
    yield from _workloads(instance, "pickups", [(c, c.pickup_kg) for c in orders if c.pickup_kg])


def _workloads(
    instance: Instance, cargo: str, weights_kg: Sequence[tuple[Customer, float]]
) -> Iterator[Workload]:
    """One for each set of groups that some parcel is left to, and last for them all together."""
    parcels_kg: dict[tuple[FlyingGroup, ...], list[float]] = {}
    for customer, kg in weights_kg:
        parcels_kg.setdefault(carriers(instance, customer), []).append(kg)
    parcels_kg.pop((), None)
    anyone = {group for groups in parcels_kg for group in groups}
    everyone = tuple(group for group in instance.fleet.values() if group in anyone)
    for groups in dict.fromkeys([*sorted(parcels_kg, key=len)[:_MOST_WORKLOADS], everyone]):
        if theirs := [kg for able, kg in parcels_kg.items() if {*able} <= {*groups}]:
            parcel_kg = np.sort(np.concatenate(theirs))
            needs = np.append(parcel_kg.sum(), np.arange(len(parcel_kg), 0, -1))
            yield Workload(groups, needs, np.array([_takes(g, parcel_kg) for g in groups]), cargo)


def _takes(group: FlyingGroup, parcel_kg: np.ndarray) -> np.ndarray:
    """Of any set of parcels, a trip holds no more than it could of the lightest in the set."""
    limit_kg = group.drone.payload_kg + TOLERANCE
    before_kg = np.append(0.0, parcel_kg.cumsum())
    first = np.arange(len(parcel_kg))
    together = np.searchsorted(before_kg, before_kg[first] + limit_kg, "right") - 1 - first
    alone = np.where(parcel_kg <= limit_kg, 1, 0)
    return np.append(limit_kg, together.clip(alone, group.drone.max_parcels))


def needed_hives(instance: Instance, *, launching: bool = False) -> list[tuple[str, ...]]:
    """Sets with no hive in common, of each of which every plan opens one.

    With `launching`, some trip launches from a hive of each set.
    """
    others: list[tuple[str, ...]] = []
    if not launching:
        others += [(hive.id,) for hive in instance.hives if hive.always_open]
        others += [tuple(c.landing_hives) for c in required(instance) if c.landing_hives]
    choices = dict.fromkeys([*others, *_launch_choices(instance)])
    apart = []
    taken = set[str]()
    for hives in sorted(choices, key=len):
        if taken.isdisjoint(hives):
            apart.append(hives)
            taken.update(hives)
    return apart


def _launch_choices(instance: Instance) -> Iterator[tuple[str, ...]]:
    """Sets of hives, from one of which some trip must launch."""
    based = [group for group in instance.fleet.values() if group.base]
    for group in based:
        if group.min_count:
            yield _bases([group])
    for customer in required(instance):
        if customer.launch_hives:
            yield tuple(customer.launch_hives)
        groups = carriers(instance, customer) if based else ()
        if groups and all(group.base for group in groups):
            yield _bases(groups)


def _bases(groups: Sequence[FlyingGroup]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(group.base for group in groups if group.base))
