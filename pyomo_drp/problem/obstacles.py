"""Single causes that prove an instance has no plan, in a planner's terms.

A shortfall is rounded down, so that it stays true. A remedy is rounded up, so that it removes
its cause; another cause may hide behind it, which `pyomo_drp.analysis.diagnosis` looks for.
"""

import math
from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from pyomo_drp.problem.errors import InfeasibleError
from pyomo_drp.problem.evaluation import TOLERANCE
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.reach import Trip, out_of_reach, strays

_MOST_NAMED = 5  # Customers named for one cause; the rest share a line.
_MOST_BATTERIES = 5  # No battery of more than so many times the drone's is advised for a stray.


def obstacles(instance: Instance, most_named: int | None = _MOST_NAMED) -> list[str]:
    """Each proven cause with its remedy. An empty list does not mean that a plan exists."""
    return [
        *_heavy_parcels(instance, most_named),
        *_distant_customers(instance, most_named),
        *_small_fleet(instance),
        *_small_hives(instance),
    ]


def refuse_if_obstructed(instance: Instance) -> None:
    """Raise InfeasibleError with every obstacle, if there is one."""
    if causes := obstacles(instance):
        raise InfeasibleError("no plan exists: " + "\n".join(causes))


def misplaced(instance: Instance) -> list[str]:
    """Customers so far from all other sites that only another position or hive makes sense."""
    distant = out_of_reach(instance)
    far = strays(instance, distant).km
    return [t.customer for t in distant if t.customer in far and _past_any_battery(instance, t)]


def most_drones(instance: Instance) -> int:
    """The largest fleet that the hives can launch with a customer for each drone."""
    return min(sum(_capacities(instance)[: instance.max_hives]), len(instance.customers))


def fewest_drones(instance: Instance) -> int:
    """A proven least fleet for the weight of the parcels that a drone can lift."""
    return max(1, _drones_by_weight(instance), _drones_by_count(instance)[0])


def _heavy_parcels(instance: Instance, most_named: int | None) -> Iterator[str]:
    payload_kg = instance.drone.payload_kg
    heavy = [c for c in instance.customers if c.demand_kg > payload_kg + TOLERANCE]
    heavy.sort(key=lambda customer: -customer.demand_kg)
    for customer in heavy[:most_named]:
        yield (
            f"the parcel of customer {customer.id!r} is too heavy: {customer.demand_kg:.10g} kg "
            f"against a payload of {payload_kg:.10g} kg; split it, or raise payload_kg to "
            f"{customer.demand_kg:.10g}"
        )
    if rest := len(heavy) - len(heavy[:most_named]):
        yield f"other parcels that are too heavy, which `diagnose` names: {rest}"


def _distant_customers(instance: Instance, most_named: int | None) -> Iterator[str]:
    drone, distant = instance.drone, out_of_reach(instance)
    far_km, hives_astray = strays(instance, distant)
    for trip in distant[:most_named]:
        cause = f"customer {trip.customer!r} is out of reach of every hive: "
        if trip.customer in far_km:
            cause += f"it is {far_km[trip.customer]:,.1f} km from the nearest, " + (
                "like all the others, so check the hives' positions"
                if hives_astray
                else "far beyond the other sites, so check its position"
            )
            if _past_any_battery(instance, trip):
                yield cause
                continue
            cause += ". Otherwise, "
        yield (
            f"{cause}serving it takes at least "
            f"{_down(trip.least_wh)} Wh, {_down(trip.least_wh - drone.usable_wh)} Wh more than "
            f"the usable {drone.usable_wh:.10g} Wh; add a nearer hive, or raise battery_wh to "
            f"{math.ceil(trip.round_trip_wh / (1 - drone.reserve))} for the round trip from "
            f"{trip.hive!r}"
        )
    if rest := len(distant) - len(distant[:most_named]):
        yield f"other customers that are out of reach, which `diagnose` names: at least {rest}"


def _past_any_battery(instance: Instance, trip: Trip) -> bool:
    return trip.least_wh > _MOST_BATTERIES * instance.drone.usable_wh


def _small_fleet(instance: Instance) -> Iterator[str]:
    drones, payload_kg = instance.drones, instance.drone.payload_kg
    needed = fewest_drones(instance)
    if needed <= drones:
        return
    remedy = f"it takes at least {needed} drones, or a larger payload"
    if needed > most_drones(instance):
        remedy += f", and the hives can launch only {most_drones(instance)}"
    if _drones_by_weight(instance) > drones:
        total_kg = sum(customer.demand_kg for customer in instance.customers)
        yield (
            f"too few drones for the total weight: the parcels weigh {total_kg:.10g} kg and a "
            f"fleet of {drones} lifts {drones * payload_kg:.10g} kg; {remedy}"
        )
    else:
        _, parcels, together = _drones_by_count(instance)
        yield (
            f"too few drones for the {parcels} heaviest parcels: a payload of {payload_kg:.10g} kg "
            f"holds only {together} of them and the fleet is {drones}; {remedy}"
        )


def _small_hives(instance: Instance) -> Iterator[str]:
    drones, launchable = instance.drones, most_drones(instance)
    if launchable >= drones:
        return
    remedies = [f"add {drones - launchable} to the capacity of the largest hive"]
    totals = list(accumulate(_capacities(instance)))
    if totals[-1] >= drones:
        remedies.append(f"raise max_hives to {1 + sum(total < drones for total in totals)}")
    if launchable >= fewest_drones(instance):
        remedies.append(f"lower drones to {launchable}")
    limited = instance.max_hives is not None and instance.max_hives < len(instance.hives)
    yield (
        f"too little hive capacity for the fleet of {drones}: the hives can launch {launchable}"
        f"{f' with max_hives at {instance.max_hives}' if limited else ''}; {', or '.join(remedies)}"
    )


def _capacities(instance: Instance) -> list[int]:
    """Largest first."""
    unlimited = len(instance.customers)
    capacities = (unlimited if hive.capacity is None else hive.capacity for hive in instance.hives)
    return sorted(capacities, reverse=True)


def _liftable_kg(instance: Instance) -> tuple[np.ndarray, float]:
    """The parcels that a drone can lift, lightest first, and the limit that it lifts."""
    limit_kg = instance.drone.payload_kg + TOLERANCE
    parcel_kg = np.sort([customer.demand_kg for customer in instance.customers])
    return parcel_kg[parcel_kg <= limit_kg], limit_kg


def _drones_by_weight(instance: Instance) -> int:
    parcel_kg, limit_kg = _liftable_kg(instance)
    return math.ceil(parcel_kg.sum() / limit_kg)


def _drones_by_count(instance: Instance) -> tuple[int, int, int]:
    """The drones needed by some number of the heaviest parcels, that number, and how many fit one.

    Of any set of parcels, a drone holds no more than it could of the lightest in the set.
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


def _down(watt_hours: float) -> str:
    digits = 1 if watt_hours >= 0.1 else 6
    return f"{math.floor(watt_hours * 10**digits) / 10**digits:.{digits}f}"
