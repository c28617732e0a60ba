"""Proven limits on the number of drones and of trips."""

import math

import numpy as np

from pyomo_drp.problem.evaluation import TOLERANCE
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.sites import Customer


def most_drones(instance: Instance) -> int:
    """The largest fleet that the hives can launch with a customer for each drone."""
    return min(sum(capacities(instance)[: instance.max_hives]), len(instance.customers))


def fewest_drones(instance: Instance) -> int:
    """A proven least fleet for the weight of the parcels that must go and that a drone can lift."""
    trips = fewest_trips(instance)
    return min(trips, 1) if instance.max_trips is None else math.ceil(trips / instance.max_trips)


def required(instance: Instance) -> list[Customer]:
    """The customers that every plan serves."""
    return [customer for customer in instance.customers if customer.skip_cost is None]


def fewest_trips(instance: Instance) -> int:
    if not required(instance):
        return 0
    return max(1, trips_by_weight(instance), trips_by_count(instance)[0])


def capacities(instance: Instance) -> list[int]:
    """Largest first, without the hives in no-fly zones."""
    unlimited = len(instance.customers)
    hives = (hive for hive in instance.hives if hive.id not in instance.zone_of)
    return sorted((unlimited if h.capacity is None else h.capacity for h in hives), reverse=True)


def _liftable_kg(instance: Instance) -> tuple[np.ndarray, float]:
    """The parcels that must go and that a drone can lift, lightest first, and its limit."""
    limit_kg = instance.drone.payload_kg + TOLERANCE
    parcel_kg = np.sort([customer.demand_kg for customer in required(instance)])
    return parcel_kg[parcel_kg <= limit_kg], limit_kg


def trips_by_weight(instance: Instance) -> int:
    parcel_kg, limit_kg = _liftable_kg(instance)
    return math.ceil(parcel_kg.sum() / limit_kg)


def trips_by_count(instance: Instance) -> tuple[int, int, int]:
    """The trips needed by some number of the heaviest parcels, that number, and how many fit one.

    Of any set of parcels, a trip holds no more than it could of the lightest in the set.
    """
    parcel_kg, limit_kg = _liftable_kg(instance)
    if not len(parcel_kg):
        return 0, 0, 0
    before_kg = np.append(0.0, parcel_kg.cumsum())
    first = np.arange(len(parcel_kg))
    together = np.searchsorted(before_kg, before_kg[first] + limit_kg, "right") - 1 - first
    parcels = len(parcel_kg) - first
    needed = np.ceil(parcels / together.clip(1))
    worst = needed.argmax()
    return int(needed[worst]), int(parcels[worst]), int(together[worst])
