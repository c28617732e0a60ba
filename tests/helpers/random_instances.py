"""Little random instances, of a size that brute force can solve. A seed always gives the same."""

import math
import random
from dataclasses import replace
from functools import cache

from brute_force import plans_with_any_battery
from simple_brute_force import all_plans, measure

import pyomo_drp as drp

# Watts at 0, 1, 2.5 and 5 kg.
SHAPES = {
    "convex": (400, 450, 650, 1300),
    "concave": (400, 800, 1000, 1100),
    "stepped": (400, 400, 1100, 1200),
}

# Each shape alone, and with a hover curve above it, below it and across it.
CURVES = [
    ("convex", None),
    ("concave", None),
    ("stepped", None),
    ("convex", ("convex", 3)),
    ("concave", ("stepped", 0.3)),
    ("stepped", ("concave", 1)),
]


def awkward_instance(seed, customers=5):
    """A small instance that mixes the hard cases. Its battery usually binds; some have no plan."""
    rng = random.Random(seed)
    drones = rng.choice([1, 2, 2, 2, 3, customers if customers <= 4 else 2])
    spots = [(rng.randrange(3000), rng.randrange(3000)) for _ in range(customers + 3)]
    if rng.random() < 0.3:
        spots[-1] = spots[-2] = spots[-3]
    weights = [rng.choice([0, 0.1, 0.2, 0.7, 1.5, 2.5]) for _ in range(customers)]
    hover = rng.choice([0, 0, 40])
    heaviest_share = sum(sorted(weights)[-math.ceil(customers / drones) :])

    def matrix(high):
        return [[rng.randrange(high) * (rng.random() > 0.1) for _ in spots] for _ in spots]

    instance = drp.Instance(
        hives=[drp.Hive(f"H{h}", *spots[h], rng.choice([None, 1, 2])) for h in range(3)],
        customers=[
            drp.Customer(f"c{c}", *spots[3 + c], weights[c], rng.choice([0, hover]))
            for c in range(customers)
        ],
        drones=drones,
        drone=drp.Drone.alta8(battery_wh=None, payload_kg=rng.choice([9.1, heaviest_share])),
        max_hives=rng.choice([None, 1, 2, 2]),
        landing=("balanced", "open", "home")[seed % 3],
        flight_time_s=matrix(400) if rng.random() < 0.4 else None,
        uncertainty=rng.choice(
            [drp.Uncertainty(0), drp.Uncertainty(1, 0.3), drp.Uncertainty(0.5, 0, matrix(90))]
        ),
    )
    energy = cache(lambda stops: measure(instance, stops)[2])
    plans = [(latency, max(1.0, *map(energy, routes))) for latency, routes in all_plans(instance)]
    if not plans:
        return instance
    fastest, leanest = min(plans)[1], min(needed for _, needed in plans)
    usable = leanest + rng.uniform(0.01, 0.99) * (fastest - leanest) + 1e-3
    reserve = rng.choice([0, 0.2])
    battery = (0.99 * leanest if rng.random() < 0.15 else usable) / (1 - reserve)
    return replace(instance, drone=replace(instance.drone, battery_wh=battery, reserve=reserve))


def mixed_instance(seed, customers=5, hives=3, days=False):
    """Each feature is in about half of these. Some have no plan."""
    rng = random.Random(seed)

    def sometimes(value, otherwise=None, chance=0.5):
        return value if rng.random() < chance else otherwise

    def spot():
        return rng.randrange(3000), rng.randrange(3000)

    span = 2000 if days else 600
    has = {part: rng.random() < 0.5 for part in ("priority", "release", "ready", "due", "skip")}

    def customer(number):
        ready = sometimes(rng.randrange(span), 0, 0.5 * has["ready"])
        return drp.Customer(
            f"c{number}",
            *spot(),
            rng.choice([0, 0.3, 0.7, 1.5, 2.5]),
            rng.choice([0, 0, 40]),
            priority=rng.choice([0, 0.5, 1, 1, 4]) if has["priority"] else 1,
            release_s=sometimes(rng.randrange(span), 0, 0.5 * has["release"]),
            ready_s=ready,
            due_s=sometimes(ready + rng.randrange(200, 2 * span), None, 0.5 * has["due"]),
            skip_cost=sometimes(rng.randrange(2 * span), None, 0.6 * has["skip"]),
        )

    sites, drones = range(customers + hives), rng.choice([1, 2, 2] if days else [1, 2, 2, 3, 3])
    matrix = [[sometimes(None, rng.randrange(400), 0.1) for _ in sites] for _ in sites]
    instance = drp.Instance(
        hives=[
            drp.Hive(f"H{h}", *spot(), rng.choice([None, 1, 2]), cost=sometimes(300, 0, 0.3))
            for h in range(hives)
        ],
        customers=[customer(number) for number in range(customers)],
        drones=drones,
        min_drones=sometimes(rng.randrange(drones + 1)),
        drone=drp.Drone.alta8(
            battery_wh=rng.choice([None, 110, 150] if days else [None, 150, 220]),
            payload_kg=rng.choice([2.5, 3, 9.1] if days else [4, 9.1]),
        ),
        max_hives=rng.choice([None, 1, 2, 2]),
        landing=("balanced", "open", "home")[seed % 3],
        flight_time_s=sometimes(matrix, None, 0.35),
        uncertainty=drp.Uncertainty(1, rng.choice([0, 0.3])),
        costs=rng.choice(
            [
                drp.Costs(),
                drp.Costs(),
                drp.Costs(per_wh=6),
                drp.Costs(0, 1, 0.4),
                drp.Costs(per_drone=700),
            ]
        ),
        horizon_s=sometimes(rng.randrange(2 * span, 3 * span), None, 0.3),
    )
    if not days:
        return instance
    return replace(
        instance, max_trips=rng.choice([None, None, 2, 3]), turnaround_s=sometimes(120, 0)
    )


def fleet_instance(seed, customers=4, hives=3, *, ferries=True):
    """Each feature of a real fleet is in about half of these. Some have no plan."""
    rng = random.Random(f"fleet {seed}")
    plain = mixed_instance(seed, customers, hives, days=rng.random() < 0.6)
    ids = [hive.id for hive in plain.hives]

    def sometimes(value, otherwise=None, chance=0.5):
        return value if rng.random() < chance else otherwise

    def drone():
        varied = replace(
            plain.drone,
            speed_m_s=rng.choice([10, 14, 20]),
            payload_kg=rng.choice([1.6, 3, 9.1]),
            max_parcels=sometimes(rng.choice([1, 2]), chance=0.25),
            climb_m_s=rng.choice([2.5, 5]),
        )
        endurance_s = rng.choice([300, 450, 800])
        if rng.random() < 0.6:
            return varied
        if plain.costs.per_wh or rng.random() < 0.5:
            return replace(varied, battery_wh=None, endurance_s=endurance_s, reserve=0.1)
        return drp.Drone(payload_kg=varied.payload_kg, speed_m_s=12, endurance_s=endurance_s)

    def group(name):
        return drp.DroneGroup(
            name,
            drone(),
            rng.choice([1, 1, 2]),
            sometimes(1, 0, 0.2),
            base=sometimes(rng.choice(ids), chance=0.35),
            from_s=sometimes(rng.randrange(400), 0, 0.25),
            until_s=sometimes(rng.randrange(900, 4000), chance=0.25),
            per_drone=sometimes(rng.choice([0, 400]), chance=0.3),
            per_flight_s=sometimes(rng.choice([0, 2]), chance=0.3),
        )

    names = rng.choice([[], ["a"], ["a", "b"], ["a", "b"], ["a", "b", "c"]])
    fleet = {"drone": replace(drone(), payload_kg=plain.drone.payload_kg)}
    if names:
        fleet = {"groups": [*map(group, names)], "drone": None, "drones": None, "min_drones": None}
    stocked, tied, lockers = (sometimes(0.45, 0) for _ in range(3))
    orders = [
        replace(
            c,
            hives=sometimes(rng.sample(ids, rng.randint(1, min(2, hives))), chance=stocked),
            groups=sometimes(rng.sample(names, min(1, len(names))), chance=tied / 2),
        )
        for c in plain.customers
    ]
    if rng.random() < 0.1:  # With a drop height, this customer is a shortcut.
        orders[0] = replace(orders[0], x=plain.hives[0].x, y=plain.hives[0].y)
    altitude_m = 0 if plain.flight_time_s else sometimes(60, 0)
    return replace(
        plain,
        hives=[
            sometimes(
                replace(h, always_open=True, capacity=sometimes(0, h.capacity, 0.4)), h, lockers
            )
            for h in plain.hives
        ],
        customers=orders,
        max_hives=sometimes(plain.max_hives, chance=0.35),
        ferry=sometimes(ferries, False, 0.6),
        altitude_m=altitude_m,
        drop_m=sometimes(altitude_m / 2, 0),
        costs=replace(plain.costs, per_late_s=sometimes(rng.choice([0, 5, 5]), chance=0.4)),
        **fleet,
    )


@cache
def midday_instance(seed, changes=()):
    """A poor plan was followed for a while. Then a drone may have failed, or an order changed.

    Each of the `changes` is applied to the day first, with a seed.
    """
    rng = random.Random(f"midday {seed}")
    for attempt in range(seed * 1000, seed * 1000 + 1000):
        day = fleet_instance(attempt, 5)
        day = replace(day, max_trips=rng.choice([day.max_trips, None, 2, 3]))
        for change in changes:
            day = change(day, attempt)
        try:
            plan = drp.solve(day, iterations=rng.choice([3, 100]), seed=seed, threads=1)
        except (drp.InfeasibleError, drp.NoPlanFoundError):
            continue
        if plan.routes:
            break
    now_s = rng.choice(plan.routes).launch_s + rng.choice([1, 1, 200])
    flown = [route for route in plan.routes if route.launch_s < now_s]
    gone = {order for route in flown for order in route.customers}
    orders = [
        c if c.id in gone or rng.random() < 0.7 else replace(c, priority=7, due_s=None)
        for c in day.customers
    ]
    grounded = [flown[0].drone] * (rng.random() < 0.25)
    return replace(day, customers=orders, flown=flown, now_s=now_s, grounded=grounded)


def with_pickups(instance, seed):
    """Some orders become pickups, and some get one too. Some of those are due back."""
    rng = random.Random(f"pickups {seed}")
    ids = [hive.id for hive in instance.hives]
    span = 2000 if instance.reloads else 700
    timed = rng.random() < 0.5
    tied = rng.random() < 0.3

    def changed(order):
        if rng.random() < 0.35:
            return order
        due_back = timed and rng.random() < 0.6
        return replace(
            order,
            demand_kg=rng.choice([0, order.demand_kg]),
            pickup_kg=rng.choice([0.2, 0.9, 1.5]),
            return_by_s=order.waits_from_s + rng.randrange(300, 2 * span) if due_back else None,
            hives=[rng.choice(ids)] if tied and rng.random() < 0.5 else order.hives,
        )

    return replace(instance, customers=[*map(changed, instance.customers)])


def with_drones(instance, change):
    if not instance.groups:
        return replace(instance, drone=change(instance.drone))
    groups = [replace(group, drone=change(group.drone)) for group in instance.groups]
    return replace(instance, groups=groups)


def with_charging(instance, seed):
    """Most drones charge on the pad, and may fly several trips."""
    rng = random.Random(f"charging {seed}")

    def charging(drone):
        if rng.random() < 0.2:
            return drone
        battery_wh = None if drone.endurance_s else drone.battery_wh or 250
        charge_s = rng.choice([100, 600, 2000])
        return replace(drone, battery_wh=battery_wh, charge_s=charge_s, swaps_battery=False)

    trips = instance.max_trips if instance.reloads else rng.choice([None, 2, 3])
    return with_drones(replace(instance, max_trips=trips), charging)


def table(shape, scale=1.0):
    return [(kg, scale * watts) for kg, watts in zip((0, 1, 2.5, 5), SHAPES[shape], strict=True)]


def measured_instance(seed, shape, hover=None, customers=4):
    """Its battery binds if any could. `hover` is a shape and a factor, as in ("convex", 2)."""
    rng = random.Random(seed)
    spots = [(rng.randrange(3000), rng.randrange(3000)) for _ in range(customers + 2)]
    if rng.random() < 0.3:
        spots[-1] = rng.choice(spots[:-1])

    def matrix(high):
        return [[rng.randrange(high) for _ in spots] for _ in spots]

    times = rng.choice([{"flight_time_s": matrix(400)}, *[{"altitude_m": 90, "drop_m": 30}] * 3])
    drone = drp.Drone(
        payload_kg=5, speed_m_s=15, power_w=table(shape), hover_power_w=hover and table(*hover)
    )
    instance = drp.Instance(
        hives=[drp.Hive(f"H{h}", *spots[h]) for h in range(2)],
        customers=[
            drp.Customer(f"c{c}", *spot, rng.choice([0, 0.4, 0.9, 1.6]), rng.choice([0, 45]))
            for c, spot in enumerate(spots[2:])
        ],
        drones=2,
        drone=drone,
        landing=("balanced", "open", "home")[seed % 3],
        uncertainty=rng.choice([drp.Uncertainty(1, 0.3), drp.Uncertainty(0.5, 0, matrix(90))]),
        **times,
    )
    needs = [(latency, max(energies)) for latency, energies, _ in plans_with_any_battery(instance)]
    fastest_wh = min(needs)[1]
    leanest_wh = min(wh for _, wh in needs)
    battery_wh = leanest_wh + rng.uniform(0.1, 0.9) * (fastest_wh - leanest_wh) + 1e-3
    return replace(instance, drone=replace(drone, battery_wh=battery_wh))
