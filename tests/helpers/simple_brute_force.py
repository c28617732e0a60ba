"""Brute force for the paper's problem alone. The arithmetic here owes nothing to the package.

`brute_force.py` covers everything else, and the two check each other.
"""

import math
from collections import Counter
from itertools import combinations, pairwise, permutations, product


def worst_time(instance, a, b):
    """Seconds between two ids, with planar coordinates or matrices and no wind."""
    i, j = instance.site_index[a], instance.site_index[b]
    if instance.flight_time_s:
        if (nominal := instance.flight_time_s[i][j]) is None:
            return math.inf
    else:
        p, q = instance.sites[i], instance.sites[j]
        nominal = math.hypot(p.x - q.x, p.y - q.y) / instance.drone.speed_m_s
    box = instance.uncertainty
    deviation = box.deviation_s[i][j] if box.deviation_s else box.relative_deviation * nominal
    return nominal + box.psi * deviation


def measure(instance, stops):
    """Latency in seconds, load in kg and energy in Wh of (hive, customers..., hive)."""
    drone = instance.drone
    k = (9.81**3 / (2 * instance.air_density_kg_m3 * drone.disc_area_m2 * drone.rotors)) ** 0.5
    customers = {c.id: c for c in instance.customers}
    total = load = sum(customers[c].demand_kg for c in stops[1:-1])
    clock = latency = joules = 0.0
    for a, b in pairwise(stops):
        seconds = worst_time(instance, a, b)
        mass = drone.frame_kg + drone.battery_kg + load
        if b in customers:
            latency += clock + seconds
            seconds += customers[b].service_s
            load -= customers[b].demand_kg
        clock += seconds
        joules += k * mass**1.5 * seconds
    return latency, total, joules / 3600


def all_plans(instance):
    """Every valid plan as (latency, routes), each route a tuple of ids from hive to hive."""
    hives = [h.id for h in instance.hives]
    drone = instance.drone
    battery = math.inf if drone.battery_wh is None else drone.battery_wh * (1 - drone.reserve)
    known = {}

    def flights(group):
        if group not in known:
            known[group] = []
            for order, launch, landing in product(permutations(group), hives, hives):
                stops = (launch, *order, landing)
                latency, load, energy = measure(instance, stops)
                if load <= drone.payload_kg + 1e-9 and energy <= battery + 1e-9:
                    known[group].append((latency, stops))
        return known[group]

    for groups in _partitions(tuple(c.id for c in instance.customers), instance.drones):
        for choice in product(*map(flights, groups)):
            routes = [stops for _, stops in choice]
            if _hives_allow(instance, routes):
                yield sum(latency for latency, _ in choice), routes


def optimum(instance):
    """The least latency, or None where there is no plan."""
    return min((latency for latency, _ in all_plans(instance)), default=None)


def _partitions(items, parts):
    if parts == 1:
        yield [items]
        return
    for size in range(len(items) - parts + 1):
        for others in combinations(items[1:], size):
            rest = tuple(item for item in items[1:] if item not in others)
            for tail in _partitions(rest, parts - 1):
                yield [(items[0], *others), *tail]


def _hives_allow(instance, routes):
    out, back = Counter(r[0] for r in routes), Counter(r[-1] for r in routes)
    if len(out) > (instance.max_hives or math.inf):
        return False
    if any(h.capacity is not None and out[h.id] > h.capacity for h in instance.hives):
        return False
    if instance.landing == "home":
        return all(r[0] == r[-1] for r in routes)
    return out == back if instance.landing == "balanced" else set(back) <= set(out)
