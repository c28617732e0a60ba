"""Little fleets with limits that bind, for the tests of obstacles and diagnoses."""

import random
from dataclasses import replace

from random_instances import fleet_instance

import pyomo_drp as drp

LOCKER = {"b": {"capacity": 0, "always_open": True}, "ferry": True, "max_trips": 2}


def ranged(payload_kg=2, endurance_s=1000, speed_m_s=10, **more):
    return drp.Drone(payload_kg=payload_kg, speed_m_s=speed_m_s, endurance_s=endurance_s, **more)


def town(*groups, orders=({},), b=None, **settings):
    """Hive A, hive B 1 km to its east, and orders 2 km to its east."""
    return drp.Instance(
        hives=[drp.Hive("A", 0, 0), drp.Hive("B", 1000, 0, **(b or {}))],
        customers=[
            drp.Customer(f"c{n}", **{"x": 2000, "y": 0, "demand_kg": 1} | terms)
            for n, terms in enumerate(orders)
        ],
        groups=groups,
        **settings,
    )


def group(name="van", count=1, min_count=0, base="A", from_s=0, until_s=None, **drone):
    shift = {"from_s": from_s, "until_s": until_s}
    return drp.DroneGroup(name, ranged(**drone), count, min_count, base=base, **shift)


def squeezed(seed):
    """A little instance with limits that are near to what its orders need."""
    instance, rng = fleet_instance(seed, customers=3), random.Random(seed)

    def weaker(drone):
        field = "battery_wh" if drone.endurance_s is None else "endurance_s"
        return replace(drone, **{field: (getattr(drone, field) or 200) * rng.uniform(0.3, 1)})

    def moved(customer):
        hive = rng.choice(instance.hives)
        return rng.choice(
            [
                customer,
                replace(customer, hives=[hive.id]),
                replace(customer, x=hive.x, y=hive.y),
                replace(customer, due_s=customer.ready_s + rng.randrange(500)),
            ]
        )

    if seed % 2:
        instance = replace(instance, customers=[*map(moved, instance.customers)])
    if seed % 3:
        return instance
    groups = [replace(own, drone=weaker(own.drone)) for own in instance.groups]
    return replace(instance, groups=groups, drone=instance.drone and weaker(instance.drone))
