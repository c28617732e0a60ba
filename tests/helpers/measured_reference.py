"""Little instances with measured power, and brute force with arithmetic of its own."""

import math
import random
from dataclasses import replace
from functools import cache
from itertools import pairwise

from reference import all_plans

import pyomo_drp as drp

# Watts at 0, 1, 2.5 and 5 kg.
SHAPES = {
    "convex": (400, 450, 650, 1300),
    "concave": (400, 800, 1000, 1100),
    "stepped": (400, 400, 1100, 1200),
}


def table(shape, scale=1.0):
    return [(kg, scale * watts) for kg, watts in zip((0, 1, 2.5, 5), SHAPES[shape], strict=True)]


def watts(points, load_kg):
    for (light_kg, low), (heavy_kg, high) in pairwise(points):
        if load_kg <= heavy_kg + 1e-9:
            return low + (high - low) * (load_kg - light_kg) / (heavy_kg - light_kg)
    return math.inf


def leg_s(instance, tail, head):
    """Worst-case seconds of cruising, and of climbing and descending, on a plane with no wind."""
    drone = instance.drone
    i = instance.site_index[tail]
    j = instance.site_index[head]
    start = instance.sites[i]
    end = instance.sites[j]
    cruise = math.hypot(start.x - end.x, start.y - end.y) / drone.speed_m_s
    if instance.flight_time_s:
        cruise = instance.flight_time_s[i][j]
    up_m = instance.altitude_m - (instance.drop_m if isinstance(start, drp.Customer) else 0)
    down_m = instance.altitude_m - (instance.drop_m if isinstance(end, drp.Customer) else 0)
    vertical = up_m / drone.climb_m_s + down_m / drone.descent_m_s if cruise else 0
    box = instance.uncertainty
    nominal = cruise + vertical
    delay = box.psi * (
        box.deviation_s[i][j] if box.deviation_s else box.relative_deviation * nominal
    )
    if not nominal:
        return delay, 0
    return cruise + delay * cruise / nominal, vertical + delay * vertical / nominal


def flown(instance, stops):
    """The latency in seconds and the energy in Wh of (hive, customers..., hive)."""
    drone = instance.drone
    customers = {customer.id: customer for customer in instance.customers}
    clock = latency = joules = 0.0
    for place, (tail, head) in enumerate(pairwise(stops), 1):
        load_kg = sum(customers[stop].demand_kg for stop in stops[place:-1])
        cruise, hover = leg_s(instance, tail, head)
        if head in customers:
            latency += clock + cruise + hover
            hover += customers[head].service_s
        clock += cruise + hover
        joules += cruise * watts(drone.power_w, load_kg)
        joules += hover * watts(drone.hover_power_w or drone.power_w, load_kg)
    return latency, joules / 3600


def plans(instance):
    """Each plan that keeps all but the battery: its latency, its trips' energies and its trips."""
    unlimited = drp.Drone.alta8(battery_wh=None, payload_kg=instance.drone.payload_kg)
    figures = cache(lambda stops: flown(instance, stops))
    for _, trips in all_plans(replace(instance, drone=unlimited)):
        latencies, energies = zip(*map(figures, trips), strict=True)
        yield sum(latencies), energies, trips


def optimum(instance):
    """The least objective, or None where there is no plan."""
    rates = instance.costs
    objectives = [
        rates.per_wait_s * latency + rates.per_wh * sum(energies)
        for latency, energies, _ in plans(instance)
        if max(energies) <= instance.drone.usable_wh
    ]
    return min(objectives, default=None)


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
    needs = [(latency, max(energies)) for latency, energies, _ in plans(instance)]
    fastest_wh = min(needs)[1]
    leanest_wh = min(wh for _, wh in needs)
    battery_wh = leanest_wh + rng.uniform(0.1, 0.9) * (fastest_wh - leanest_wh) + 1e-3
    return replace(instance, drone=replace(drone, battery_wh=battery_wh))


# Each shape alone, and with a hover curve above it, below it and across it.
CURVES = [
    ("convex", None),
    ("concave", None),
    ("stepped", None),
    ("convex", ("convex", 3)),
    ("concave", ("stepped", 0.3)),
    ("stepped", ("concave", 1)),
]
