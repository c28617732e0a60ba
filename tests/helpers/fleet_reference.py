"""Brute force for real fleets, and little instances that mix their features at random.

The arithmetic here owes nothing to the package.
"""

import math
import random
from collections import Counter, defaultdict, namedtuple
from dataclasses import replace
from functools import cache
from itertools import pairwise, permutations, product

from mixed_reference import limit, mixed_instance

import pyomo_drp as drp

Kind = namedtuple("Kind", "group base landing served hives")  # All that ties a day to the others.


def groups_of(instance):
    least = instance.drones if instance.min_drones is None else instance.min_drones
    return instance.groups or [drp.DroneGroup("all", instance.drone, instance.drones, least)]


def leg_s(instance, drone, a, b):
    if instance.flight_time_s:
        nominal = limit(
            instance.flight_time_s[instance.site_index[a.id]][instance.site_index[b.id]]
        )
    elif nominal := math.hypot(a.x - b.x, a.y - b.y) / drone.speed_m_s:
        up, down = (
            instance.altitude_m - instance.drop_m * (s in instance.customers) for s in (a, b)
        )
        nominal += up / drone.climb_m_s + down / drone.descent_m_s
    return nominal * (1 + instance.uncertainty.psi * instance.uncertainty.relative_deviation)


def trips_from(instance, group, launch):
    """The trips that keep every limit but those on times, with their legs and their flying cost."""
    drone, rates = group.drone, instance.costs
    able = [
        c
        for c in instance.customers
        if launch.id in (c.hives or [launch.id]) and group.name in (c.groups or [group.name])
    ]
    sizes = range(not instance.ferry, min(len(able), limit(drone.max_parcels)) + 1)
    orders = (order for size in sizes for order in permutations(able, size))
    for order, landing in product(
        orders, [launch] if instance.landing == "home" else instance.hives
    ):
        legs = [leg_s(instance, drone, *leg) for leg in pairwise([launch, *order, landing])]
        aloft = [
            s + hover for s, hover in zip(legs, [*(c.service_s for c in order), 0], strict=True)
        ]
        loads, energy = [sum(c.demand_kg for c in order[k:]) for k in range(len(legs))], 0
        if drone.frame_kg:
            area = drone.disc_area_m2 * drone.rotors
            per_s = math.sqrt(9.81**3 / (2 * instance.air_density_kg_m3 * area)) / 3600
            masses = (drone.frame_kg + drone.battery_kg + load for load in loads)
            energy = sum(per_s * mass**1.5 * s for mass, s in zip(masses, aloft, strict=True))
        if (
            (order or landing != launch)
            and sum(legs) < math.inf
            and loads[0] <= drone.payload_kg + 1e-9
            and energy <= limit(drone.battery_wh) * (1 - drone.reserve)
            and sum(aloft) <= limit(drone.endurance_s) * (1 - drone.reserve)
        ):
            per_flight_s = rates.per_flight_s if group.per_flight_s is None else group.per_flight_s
            yield order, landing, legs, per_flight_s * sum(legs) + rates.per_wh * energy


def timed(instance, order, legs, clock):
    """When a trip lands and what its waits cost. The cost is infinite if it misses a deadline."""
    rates, cost, clock = instance.costs, 0, max([clock, *(c.release_s for c in order)])
    for c, leg in zip(order, legs, strict=False):
        clock = max(clock + leg, c.ready_s)
        cost += rates.per_wait_s * c.priority * (clock - max(c.ready_s, c.release_s))
        if (late := clock - limit(c.due_s)) > 1e-9:
            cost += math.inf if rates.per_late_s is None else rates.per_late_s * c.priority * late
        clock += c.service_s
    return clock + legs[-1], cost


def cheapest_days(instance, group, starts=None, flown=0, gone=frozenset()):
    """The least cost of each kind of day. A day that is later, dearer and longer is dropped.

    Days go on from `starts`, if given, after so many trips and without the orders that have gone.
    """
    trips = {
        hive: [t for t in trips_from(instance, group, hive) if gone.isdisjoint(c.id for c in t[0])]
        for hive in instance.hives
    }
    fee = instance.costs.per_drone if group.per_drone is None else group.per_drone
    until = min(limit(group.until_s), limit(instance.horizon_s))
    days = starts or [
        (Kind(group.name, h, h, frozenset(), frozenset([h])), group.from_s, fee)
        for h in instance.hives
        if group.base in (None, h.id)
    ]
    seen = defaultdict(list)
    while days and (flown := flown + 1) <= limit(instance.max_trips):
        days, shorter = [], days
        for kind, free, cost in shorter:
            for order, landing, legs, flying in trips[kind.landing]:
                if kind.served.isdisjoint(ids := [c.id for c in order]):
                    landed, waiting = timed(instance, order, legs, free)
                    new = kind._replace(
                        landing=landing, served=kind.served.union(ids), hives=kind.hives | {landing}
                    )
                    total = cost + flying + waiting
                    beaten = any(t <= landed and c <= total for t, c in seen[new])
                    if landed <= until + 1e-9 and total < math.inf and not beaten:
                        seen[new].append((landed, total))
                        days.append((new, landed + instance.turnaround_s, total))
    return {
        kind: min(c for _, c in own)
        for kind, own in seen.items()
        if own and (kind.served or starts)
    }


def plans_cost(instance, kinds, gone=frozenset()):
    """What hives and skipped customers cost with these days, or infinity if they break a rule."""
    based, flying = Counter(k.base for k in kinds), Counter(k.group for k in kinds)
    opened = {h for h in instance.hives if h.always_open or based[h]}
    starts, ends = (Counter((k.group, k[end]) for k in kinds) for end in (1, 2))
    if (
        any(not g.min_count <= flying[g.name] <= g.count for g in groups_of(instance))
        or len(opened) > limit(instance.max_hives)
        or any(count > limit(hive.capacity) for hive, count in based.items())
        or any(not k.hives <= opened for k in kinds)
        or (instance.landing == "balanced" and starts != ends)
    ):
        return math.inf
    served = gone.union(*(k.served for k in kinds))
    skipped = (c for c in instance.customers if c.id not in served)
    return sum(h.cost for h in opened) + sum(limit(c.skip_cost) for c in skipped)


@cache
def least_objective(instance):
    """None where there is no plan."""
    by_set, best = defaultdict(list), math.inf
    for group in groups_of(instance):
        for kind, cost in cheapest_days(instance, group).items():
            by_set[kind.served].append((cost, kind))

    def extend(left, kinds, cost):
        nonlocal best
        if cost < best and not left:
            best = min(best, cost + plans_cost(instance, kinds))
        elif cost < best:
            first = instance.customer(min(left))
            if first.skip_cost is not None:
                extend(left - {first.id}, kinds, cost)
            for served in by_set if len(kinds) < sum(g.count for g in groups_of(instance)) else ():
                for own, kind in by_set[served] if first.id in served and served <= left else ():
                    extend(left - served, [*kinds, kind], cost + own)

    extend(frozenset(c.id for c in instance.customers), [], 0)
    return None if best == math.inf else best


def fleet_instance(seed, customers=4, hives=3, *, ferries=True):
    """Each feature of a real fleet is in about half of these. Some have no plan."""
    rng = random.Random(f"fleet {seed}")
    plain = mixed_instance(seed, customers, hives, days=rng.random() < 0.6)
    ids = [hive.id for hive in plain.hives]

    def sometimes(value, otherwise=None, chance=0.5):
        return value if rng.random() < chance else otherwise

    def drone():
        own = replace(
            plain.drone,
            speed_m_s=rng.choice([10, 14, 20]),
            payload_kg=rng.choice([1.6, 3, 9.1]),
            max_parcels=sometimes(rng.choice([1, 2]), chance=0.25),
            climb_m_s=rng.choice([2.5, 5]),
        )
        endurance_s = rng.choice([300, 450, 800])
        if rng.random() < 0.6:
            return own
        if plain.costs.per_wh or rng.random() < 0.5:
            return replace(own, battery_wh=None, endurance_s=endurance_s, reserve=0.1)
        return drp.Drone(payload_kg=own.payload_kg, speed_m_s=12, endurance_s=endurance_s)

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
