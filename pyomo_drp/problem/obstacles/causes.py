"""Single causes that prove an instance has no plan, in a planner's terms.

A customer with a skip cost is never a cause, since a plan may leave it out.
A shortfall is rounded down, so that it stays true. A remedy is rounded up, so that it removes
its cause; another cause may hide behind it, which `pyomo_drp.analysis.diagnosis` looks for.
"""

import math
from collections.abc import Iterator
from itertools import accumulate

from pyomo_drp.problem.errors import InfeasibleError
from pyomo_drp.problem.evaluation import TOLERANCE
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles.fleet_size import (
    capacities,
    fewest_drones,
    fewest_trips,
    most_drones,
    required,
    trips_by_count,
    trips_by_weight,
)
from pyomo_drp.problem.obstacles.reach import (
    Trip,
    cut_off,
    out_of_reach,
    past_deadline,
    past_horizon,
    strays,
)
from pyomo_drp.problem.obstacles.unservable import (
    SKIP_ADVICE,
    isolation,
    moment,
    not_before,
    rounded_down,
)

_MOST_NAMED = 5  # Customers named for one cause; the rest share a line.
_MOST_BATTERIES = 5  # No battery of more than so many times the drone's is advised for a stray.


def obstacles(instance: Instance, most_named: int | None = _MOST_NAMED) -> list[str]:
    """Each proven cause with its remedy. An empty list does not mean that a plan exists."""
    return [*_by_customer(instance, most_named), *_small_fleet(instance), *_small_hives(instance)]


def skip_advice(instance: Instance) -> list[str]:
    """A line that names the flag, if any order that must be served cannot be."""
    return [SKIP_ADVICE] if _by_customer(instance, 1) else []


def _by_customer(instance: Instance, most_named: int | None) -> list[str]:
    by_customer = {
        "parcels that are too heavy, which `diagnose` names:": _heavy_parcels,
        "customers that are cut off, which `diagnose` names:": _isolated_customers,
        "customers that are out of reach, which `diagnose` names: at least": _distant_customers,
        "deadlines that cannot be met, which `diagnose` names: at least": _early_deadlines,
        "customers beyond the horizon, which `diagnose` names: at least": _short_horizon,
    }
    causes = []
    for others, causes_of in by_customer.items():
        found = list(causes_of(instance))
        causes += found[:most_named]
        if rest := len(found) - len(found[:most_named]):
            causes.append(f"other {others} {rest}")
    return causes


def refuse_if_obstructed(instance: Instance) -> None:
    """Raise InfeasibleError with every obstacle, if there is one."""
    if causes := obstacles(instance):
        raise InfeasibleError("no plan exists: " + "\n".join([*causes, *skip_advice(instance)]))


def misplaced(instance: Instance) -> list[str]:
    """Customers so far from all other sites that only another position or hive makes sense."""
    distant = out_of_reach(instance)
    far = strays(instance, distant).km
    return [t.customer for t in distant if t.customer in far and _past_any_battery(instance, t)]


def _heavy_parcels(instance: Instance) -> Iterator[str]:
    payload_kg = instance.drone.payload_kg
    heavy = [c for c in required(instance) if c.demand_kg > payload_kg + TOLERANCE]
    for customer in sorted(heavy, key=lambda customer: -customer.demand_kg):
        yield (
            f"the parcel of customer {customer.id!r} is too heavy: {customer.demand_kg:.10g} kg "
            f"against a payload of {payload_kg:.10g} kg; split it, or raise payload_kg to "
            f"{customer.demand_kg:.10g}"
        )


def _isolated_customers(instance: Instance) -> Iterator[str]:
    for customer, way_in, way_out in cut_off(instance):
        cause = isolation(instance, customer, way_in, way_out)
        remedy = "check the zones" if instance.no_fly else "allow a leg in flight_time_s"
        yield f"customer {customer!r} is cut off: {cause}; {remedy}, or give it a skip_cost"


def _distant_customers(instance: Instance) -> Iterator[str]:
    drone, distant = instance.drone, out_of_reach(instance)
    far_km, hives_astray = strays(instance, distant)
    for trip in distant:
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
            f"{rounded_down(trip.least)} Wh, {rounded_down(trip.least - drone.usable_wh)} Wh more "
            f"than the usable {drone.usable_wh:.10g} Wh; add a nearer hive, or raise battery_wh"
            + _enough(trip, "round trip", 1 - drone.reserve)
        )


def _past_any_battery(instance: Instance, trip: Trip) -> bool:
    return trip.least > _MOST_BATTERIES * instance.drone.usable_wh


def _early_deadlines(instance: Instance) -> Iterator[str]:
    for trip in past_deadline(instance):
        customer = instance.customer(trip.customer)
        due_s = customer.due_s or 0.0
        released = f", as its parcel is released at {moment(instance, customer.release_s)}"
        yield (
            f"the deadline of customer {trip.customer!r} cannot be met: it is due at "
            f"{moment(instance, due_s)}, and no drone can be there before "
            f"{not_before(instance, trip.least, due_s)}"
            f"{released if customer.release_s else ''}; give it a skip_cost, or raise its due_s"
            + _enough(trip, "flight")
        )


def _short_horizon(instance: Instance) -> Iterator[str]:
    horizon_s = instance.horizon_s or 0.0
    for trip in past_horizon(instance):
        yield (
            f"the horizon of {moment(instance, horizon_s)} is too early for customer "
            f"{trip.customer!r}: no drone can serve it and land before "
            f"{not_before(instance, trip.least, horizon_s)}; give it a "
            "skip_cost, or raise horizon_s" + _enough(trip, "round trip")
        )


def _enough(trip: Trip, flight: str, share: float = 1.0) -> str:
    """The limit at which a direct flight would do, if one is allowed."""
    if trip.direct == math.inf:
        return ""
    return f" to {math.ceil(trip.direct / share)} for the {flight} from {trip.hive!r}"


def _small_fleet(instance: Instance) -> Iterator[str]:
    drones, payload_kg = instance.drones, instance.drone.payload_kg
    needed = fewest_drones(instance)
    if needed <= drones or instance.max_trips is None:
        return
    remedy = f"it takes at least {needed} drones, or a larger payload"
    if needed > most_drones(instance):
        remedy += f", and the hives can launch only {most_drones(instance)}"
    remedy += (
        f"; or let each drone fly {math.ceil(fewest_trips(instance) / drones)} trips or more, "
        "with --trips (in Python, max_trips=)"
    )
    trips = drones * instance.max_trips
    each = f" on {instance.max_trips} trips each" if instance.reloads else ""
    if trips_by_weight(instance) > trips:
        total_kg = sum(customer.demand_kg for customer in required(instance))
        which = " that must go" if len(required(instance)) < len(instance.customers) else ""
        yield (
            f"too few drones for the total weight: the parcels{which} weigh {total_kg:.10g} kg and "
            f"a fleet of {drones} lifts {trips * payload_kg:.10g} kg{each}; {remedy}"
        )
    else:
        _, parcels, together = trips_by_count(instance)
        yield (
            f"too few drones for the {parcels} heaviest parcels: a payload of {payload_kg:.10g} kg "
            f"holds only {together} of them and the fleet is {drones}{each}; {remedy}"
        )


def _small_hives(instance: Instance) -> Iterator[str]:
    fewest, launchable = fewest_drones(instance), most_drones(instance)
    drones = max(instance.least_drones, min(fewest, instance.drones))  # So many must fly.
    if launchable >= drones:
        return
    grounded = [hive.id for hive in instance.hives if hive.id in instance.zone_of]
    for hive in grounded:
        zone = instance.zone_of[hive].name
        yield f"hive {hive!r} can launch no drone: it is inside the no-fly zone {zone!r}"
    if len(grounded) == len(instance.hives):
        return
    remedies = [f"add {drones - launchable} to the capacity of the largest hive"]
    totals = list(accumulate(capacities(instance)))
    if totals[-1] >= drones:
        remedies.append(f"raise max_hives to {1 + sum(total < drones for total in totals)}")
    if launchable >= fewest:
        setting = "drones" if instance.min_drones is None and launchable else "min_drones"
        remedies.append(f"lower {setting} to {launchable}")
    limited = instance.max_hives is not None and instance.max_hives < len(instance.hives)
    fleet = f"fleet of {drones}" if drones == instance.drones else f"{drones} that must fly"
    yield (
        f"too little hive capacity for the {fleet}: the hives can launch {launchable}"
        f"{f' with max_hives at {instance.max_hives}' if limited else ''}; {', or '.join(remedies)}"
    )
