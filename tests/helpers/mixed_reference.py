"""Brute force over whole days, and little instances that mix times, costs and trips.

The arithmetic here owes nothing to the package. A day is a tuple of ids with its hives in it.
"""

import math
import random
from collections import Counter, namedtuple
from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise, permutations, product

from reference import measure, worst_time

import pyomo_drp as drp

Day = namedtuple("Day", "stops trips cost arrivals energy")
Whole = namedtuple("Whole", "objective days")


def limit(value):
    return math.inf if value is None else value


def flown(instance, stops):
    """A drone's day with each delivery as early as it can be, or None if it breaks a rule."""
    customers, drone, rates = {c.id: c for c in instance.customers}, instance.drone, instance.costs
    ends = [place for place, stop in enumerate(stops) if stop not in customers]
    trips = [stops[first : last + 1] for first, last in pairwise(ends)]
    if any(worst_time(instance, *leg) == math.inf for leg in pairwise(stops)):
        return None
    clock, cost, arrivals, total_wh = 0.0, rates.per_drone, {}, 0.0
    for trip in trips:
        _, load, energy = measure(instance, trip)
        if load > drone.payload_kg + 1e-9 or energy > limit(drone.battery_wh) * (1 - drone.reserve):
            return None
        clock = max(clock, *(customers[c].release_s for c in trip[1:-1]))
        for a, b in pairwise(trip):
            clock += worst_time(instance, a, b)
            cost += rates.per_flight_s * worst_time(instance, a, b)
            if c := customers.get(b):
                clock = arrivals[b] = max(clock, c.ready_s)
                cost += rates.per_wait_s * c.priority * (clock - max(c.ready_s, c.release_s))
                clock += c.service_s
        late = any(arrivals[c] > limit(customers[c].due_s) + 1e-9 for c in trip[1:-1])
        if late or clock > limit(instance.horizon_s) + 1e-9:
            return None
        clock, total_wh = clock + instance.turnaround_s, total_wh + energy
    return Day(stops, trips, cost + rates.per_wh * total_wh, arrivals, total_wh)


def days_serving(instance, group):
    hives = [hive.id for hive in instance.hives]
    for order, base in product(permutations(group), hives):
        choices = [base] if instance.landing == "home" else hives
        reloads = [None, *choices] if instance.max_trips != 1 else [None]
        for *between, landing in product(*[reloads] * (len(order) - 1), choices):
            if 1 + sum(map(bool, between)) <= limit(instance.max_trips):
                stops = [
                    stop for pair in zip(order, [*between, landing], strict=True) for stop in pair
                ]
                if day := flown(instance, (base, *filter(None, stops))):
                    yield day


def whole_plans(instance, *, cheapest_only=False):
    """Every valid plan; or enough of them to hold the best."""
    hive_cost = {hive.id: hive.cost for hive in instance.hives}

    @cache
    def days(group):
        found = sorted(days_serving(instance, group), key=lambda day: -day.cost)
        kinds = {(d.stops[0], d.stops[-1], frozenset(d.stops)): d for d in found}
        return list(kinds.values()) if cheapest_only else found

    least = instance.drones if instance.min_drones is None else instance.min_drones
    optional = [c for c in instance.customers if c.skip_cost is not None]
    for skipped in (s for size in range(len(optional) + 1) for s in combinations(optional, size)):
        served = tuple(c.id for c in instance.customers if c not in skipped)
        for groups in _groupings(served, least, instance.drones):
            for plan in product(*map(days, groups)):
                if _hives_allow(instance, plan):
                    fees = sum(hive_cost[h] for h in {day.stops[0] for day in plan})
                    fees += sum(c.skip_cost for c in skipped)
                    yield Whole(fees + sum(day.cost for day in plan), plan)


@cache
def least_objective(instance):
    """None where there is no plan."""
    return min((p.objective for p in whole_plans(instance, cheapest_only=True)), default=None)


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


def _groupings(items, least, most):
    """Every way to split the items into so many groups."""
    if not items and least <= 0:
        yield []
    for size in range(len(items) if most else 0):
        for others in combinations(items[1:], size):
            rest = tuple(item for item in items[1:] if item not in others)
            for tail in _groupings(rest, least - 1, most - 1):
                yield [(items[0], *others), *tail]


def _hives_allow(instance, plan):
    based = Counter(day.stops[0] for day in plan)
    if len(based) > limit(instance.max_hives):
        return False
    if any(based[hive.id] > limit(hive.capacity) for hive in instance.hives):
        return False
    if any(trip[-1] not in based for day in plan for trip in day.trips):
        return False
    return instance.landing != "balanced" or based == Counter(day.stops[-1] for day in plan)
