"""Generated towns by name: `100`, `rules-100`, `backlog-20` or `day-300`. Any other is a file.

`lone-50` has one drone and no limits, and `long-100` ten customers for each Alta 8. `groups-40`
has three groups of drones, and `stocked-40` is a day with half of its parcels at one hive each.
`measured-40` has a drone with random tables of power.
"""

import random
import re
from dataclasses import replace
from itertools import accumulate
from operator import mul

import pyomo_drp as drp


def town(name: str, seed: int = 0) -> drp.Instance:
    match = re.fullmatch(rf"(?:({'|'.join(_KINDS)})-)?(\d+)", name)
    if not match:
        return drp.read_instance(name)
    size = int(match[2])
    if not match[1]:
        return drp.generate_instance(size, seed=seed)
    return replace(_KINDS[match[1]](size, seed), name=f"{name}-seed-{seed}")


def _lone(customers: int, seed: int) -> drp.Instance:
    plain = drp.generate_instance(customers, drones=1, seed=seed)
    return replace(plain, drone=drp.Drone.alta8(battery_wh=None, payload_kg=2 * customers))


def _long(customers: int, seed: int) -> drp.Instance:
    plain = drp.generate_instance(customers, drones=customers // 10, seed=seed)
    return replace(plain, drone=drp.Drone.alta8())


def _measured(customers: int, seed: int) -> drp.Instance:
    """Tables of any shape, half of them with climbs, and a battery too small for the best plan."""
    rng = random.Random(seed)

    def table(empty_w: float) -> list[tuple[float, float]]:
        factors = (rng.choice([1, rng.uniform(1, 1.35)]) for _ in range(4))
        return list(
            zip((0, 1.5, 3, 4.5, 6), accumulate(factors, mul, initial=empty_w), strict=True)
        )

    drone = drp.Drone.alta8(payload_kg=6, battery_wh=None, power_w=table(400))
    plain = drp.generate_instance(customers, drones=customers // 4, seed=seed)
    if rng.random() < 0.5:
        drone = replace(drone, hover_power_w=table(rng.uniform(300, 900)))
        served = [replace(customer, service_s=30) for customer in plain.customers]
        plain = replace(plain, customers=served, altitude_m=60, drop_m=20)
    unlimited = drp.solve(replace(plain, drone=drone), iterations=500 * customers, progress=False)
    battery_wh = rng.uniform(0.7, 0.9) * max(route.energy_wh for route in unlimited.routes)
    alone = replace(plain, drone=replace(drone, max_parcels=1), max_trips=None)
    lone_trips = drp.solve(alone, iterations=100 * customers, progress=False).routes
    battery_wh = max(battery_wh, 1.2 * max(trip.energy_wh for trip in lone_trips))
    return replace(plain, drone=replace(drone, battery_wh=battery_wh))


def _with_rules(size: int, seed: int) -> drp.Instance:
    """Priorities, an energy cost, and deadlines on a fifth, which a plan of least flying keeps."""
    rng = random.Random(seed)
    plain = drp.generate_instance(size, seed=seed)
    thrifty = replace(plain, costs=drp.Costs(per_flight_s=3))
    routes = drp.solve(thrifty, iterations=60 * len(plain.customers), progress=False).routes
    served_s = {c: s for r in routes for c, s in zip(r.customers, r.arrival_s, strict=True)}
    customers = [
        replace(
            c, priority=rng.choice([1, 1, 1, 2, 5]), due_s=None if n % 5 else served_s[c.id] + 1
        )
        for n, c in enumerate(plain.customers)
    ]
    return replace(plain, customers=customers, costs=drp.Costs(per_wh=5))


def _with_three_groups(customers: int, seed: int) -> drp.Instance:
    """Quick drones with a short endurance, Alta 8s, and slow ones that lift more. All climb."""
    plain = drp.generate_instance(customers, seed=seed)
    third = -(-plain.drones // 3)
    quick = drp.Drone(payload_kg=2.5, speed_m_s=18, endurance_s=900, max_parcels=3)
    heavy = drp.Drone.alta8(speed_m_s=8, payload_kg=12, battery_kg=5.6, battery_wh=710)
    groups = [
        drp.DroneGroup("quick", quick, third),
        drp.DroneGroup("alta", drp.Drone.alta8(), third),
        drp.DroneGroup("heavy", heavy, third, per_drone=200),
    ]
    return replace(plain, groups=groups, drones=None, altitude_m=40, drop_m=10)


def _stocked_day(orders: int, seed: int) -> drp.Instance:
    """Three hives are always open, and drones may ferry between them."""
    day = _working_day(orders, True, seed, hives=3)
    rng = random.Random(seed)
    hives = [replace(hive, always_open=True) for hive in day.hives]
    customers = [
        replace(c, hives=[rng.choice(hives).id]) if number % 2 else c
        for number, c in enumerate(day.customers)
    ]
    return replace(day, hives=hives, customers=customers, ferry=True)


def _working_day(orders: int, released: bool, seed: int, hives: int = 0) -> drp.Instance:
    """A few drones that carry 3 kg. A day's orders come over hours, and a sixth are urgent."""
    rng = random.Random(seed)
    hives = hives or max(1 + (not released), round(orders**0.5 / 4))
    drones = 2 + orders // 33 if released else 2 + orders // 14
    area = drp.generate_instance(orders, hives=hives, drones=drones, seed=seed)
    shrink = 3500 * hives**0.5 / (750 * orders**0.5)  # About 12 square kilometres to a hive.
    span_s = 520 * orders / drones if released else 0

    def order(c: drp.Customer) -> drp.Customer:
        release_s = 60 * round(rng.uniform(0, span_s) / 60)
        c = replace(c, x=c.x * shrink, y=c.y * shrink, service_s=45, release_s=release_s)
        urgent = released and rng.random() < 1 / 6
        return replace(c, priority=5, due_s=release_s + 2700, skip_cost=50_000) if urgent else c

    return replace(
        area,
        hives=[drp.Hive(h.id, h.x * shrink, h.y * shrink) for h in area.hives],
        customers=[order(c) for c in area.customers],
        drone=drp.Drone.alta8(payload_kg=3, reserve=0.15),
        max_hives=None,
        min_drones=0,
        max_trips=None,
        turnaround_s=180,
    )


_KINDS = {
    "rules": _with_rules,
    "backlog": lambda orders, seed: _working_day(orders, False, seed),
    "day": lambda orders, seed: _working_day(orders, True, seed),
    "lone": _lone,
    "long": _long,
    "groups": _with_three_groups,
    "stocked": _stocked_day,
    "measured": _measured,
}
