"""Towns of 40 to 400 orders, with features mixed at random."""

import random
from dataclasses import replace

import pyomo_drp as drp


def mixed_town(seed: int) -> drp.Instance:
    """A quarter fly one trip a drone. The others have a backlog, or orders that come over hours."""
    rng = random.Random(seed)
    size = round(40 * 10 ** rng.random())
    kind = rng.choice(["wave", "backlog", "day", "day"])
    orders_per_drone = rng.choice([4, 8] if kind == "wave" else [12, 35, 70])
    drones = max(2, -(-size // orders_per_drone))
    hives = _hives(rng)
    span_s = rng.uniform(250, 700) * size / drones if kind == "day" else 0
    town = drp.Instance(
        hives=hives,
        customers=_orders(rng, size, span_s),
        drone=drp.Drone.alta8(
            payload_kg=12 if kind == "wave" else rng.choice([2.5, 5]),
            battery_wh=rng.choice([420, 700]),
            max_parcels=None if kind == "wave" else rng.choice([None, None, 1, 3]),
        ),
        drones=drones,
        min_drones=0,
        max_hives=rng.choice([None, min(3, len(hives))]),
        max_trips=1 if kind == "wave" else None,
        turnaround_s=rng.choice([0, 180]),
        landing=rng.choice(["balanced", "open", "home"]),
        altitude_m=rng.choice([0, 60]),
        costs=_costs(rng),
        name=f"mixed-town-{seed}",
    )
    if kind != "wave" and len(hives) > 1 and rng.random() < 0.15:
        return _with_stock(rng, town)
    return _with_quick_drones(town) if rng.random() < 0.35 else town


def _hives(rng: random.Random) -> list[drp.Hive]:
    return [
        drp.Hive(f"H{number}", rng.uniform(400, 3600), rng.uniform(400, 3600), cost=cost)
        for number, cost in enumerate(rng.choices([0, 500], k=rng.choice([1, 3, 8, 20])), 1)
    ]


def _orders(rng: random.Random, size: int, span_s: float) -> list[drp.Customer]:
    """Most live in a few clusters. Some may be due soon, and some may be skipped at a price."""
    centres = [(rng.uniform(0, 4000), rng.uniform(0, 4000)) for _ in range(rng.randint(1, 6))]
    priorities = rng.choice([[1], [1, 1, 1, 5], [0, 0.3, 1, 2.5]])
    due_share, skip_share = rng.choices([0, 0, 0.3], k=2)
    orders = []
    for number in range(1, size + 1):
        x, y = (min(max(rng.gauss(middle, 800), -500), 4500) for middle in rng.choice(centres))
        release_s = round(rng.uniform(0, span_s))
        order = drp.Customer(
            f"C{number}",
            x,
            y,
            demand_kg=round(rng.uniform(0.1, 1.5), 2),
            service_s=rng.choice([0, 40]),
            priority=rng.choice(priorities),
            release_s=release_s,
        )
        if rng.random() < due_share:
            order = replace(order, due_s=release_s + round(rng.uniform(500, 1900)))
        if rng.random() < skip_share:
            order = replace(order, skip_cost=round(rng.uniform(300, 3500)))
        orders.append(order)
    return orders


def _costs(rng: random.Random) -> drp.Costs:
    rates = [{}, {"per_wh": 6}, {"per_flight_s": 2, "per_drone": 700}]
    return drp.Costs(**rng.choice([*rates, {"per_wait_s": 0, "per_flight_s": 1}]), per_late_s=5)


def _with_stock(rng: random.Random, town: drp.Instance) -> drp.Instance:
    """Half of the parcels are at one hive each. All hives are open, and drones may ferry."""
    hives = [replace(hive, always_open=True) for hive in town.hives]
    orders = [
        replace(order, hives=[rng.choice(hives).id]) if number % 2 else order
        for number, order in enumerate(town.customers)
    ]
    return replace(town, hives=hives, customers=orders, max_hives=None, ferry=True, landing="open")


def _with_quick_drones(town: drp.Instance) -> drp.Instance:
    """They come on top of the others, carry less and cost more."""
    quick = replace(town.drone, speed_m_s=18, payload_kg=0.7 * town.drone.payload_kg)
    groups = [
        drp.DroneGroup("alta", town.drone, town.drones),
        drp.DroneGroup("quick", quick, max(1, town.drones // 3), per_drone=300),
    ]
    return replace(town, groups=groups, drone=None, drones=None, min_drones=None)
