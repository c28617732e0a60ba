"""Little days that are under way, and brute force for the rest of them."""

import math
import random
from dataclasses import replace
from functools import cache
from itertools import pairwise

from fleet_reference import (
    Kind,
    cheapest_days,
    fleet_instance,
    groups_of,
    leg_s,
    plans_cost,
    timed,
    trips_from,
)

import pyomo_drp as drp


@cache
def midday_instance(seed):
    """A poor plan was followed for a while. Then a drone may have failed, or an order changed."""
    rng = random.Random(f"midday {seed}")
    for attempt in range(seed * 1000, seed * 1000 + 1000):
        day = fleet_instance(attempt, 5)
        day = replace(day, max_trips=rng.choice([day.max_trips, None, 2, 3]))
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


def past_of(instance, group, routes):
    """What some flown trips cost, with their drone, and when that is free."""
    sites, cost = {site.id: site for site in instance.sites}, 0
    for route in routes:
        stops = [sites[stop] for stop in route.stops]
        trips = trips_from(instance, group, stops[0])
        flying = next(t[3] for t in trips if (list(t[0]), t[1]) == (stops[1:-1], stops[-1]))
        legs = [leg_s(instance, group.drone, *leg) for leg in pairwise(stops)]
        landed, waiting = timed(instance, stops[1:-1], legs, route.launch_s)
        cost += flying + waiting
    fee = instance.costs.per_drone if group.per_drone is None else group.per_drone
    return cost + fee, max(landed + instance.turnaround_s, instance.now_s)


def ways_on(instance, drone, gone):
    """The least cost of each kind of whole day for a drone that is under way."""
    routes = [route for route in instance.flown if route.drone == drone]
    group = next(g for g in groups_of(instance) if g.name == (routes[0].group or "all"))
    hives = [instance.sites[instance.site_index[stop]] for r in routes for stop in r.stops]
    hives = [site for site in hives if site in instance.hives]
    start = Kind(group.name, hives[0], hives[-1], frozenset(), frozenset(hives))
    cost, free = past_of(instance, group, routes)
    if drone in instance.grounded:
        return {start._replace(landing=start.base): cost}
    days = cheapest_days(instance, group, [(start, free, cost)], len(routes), gone)
    return days | {start: min(cost, days.get(start, math.inf))}


@cache
def least_objective(instance):
    """Infinite where there is no plan."""
    gone = frozenset(order for route in instance.flown for order in route.customers)
    drones = [*dict.fromkeys(route.drone for route in instance.flown)]
    options = [[*ways_on(instance, drone, gone).items()] for drone in drones]
    for group in groups_of(instance):
        used = {r.drone for r in instance.flown if (r.group or "all") == group.name}
        from_s = max(group.from_s, instance.now_s)
        starts = [
            (Kind(group.name, h, h, frozenset(), frozenset([h])), from_s, fee)
            for h in instance.hives
            for fee in [instance.costs.per_drone if group.per_drone is None else group.per_drone]
            if group.base in (None, h.id)
        ]
        days = cheapest_days(instance, group, starts, 0, gone).items()
        options += [[None, *(day for day in days if day[0].served)]] * (group.count - len(used))
    best = math.inf

    def extend(drone, kinds, served, cost):
        nonlocal best
        if drone == len(options):
            best = min(best, cost + plans_cost(instance, kinds, gone))
            return
        for option in options[drone]:
            if option is None:
                extend(drone + 1, kinds, served, cost)
            elif served.isdisjoint(option[0].served) and cost + option[1] < best:
                extend(drone + 1, [*kinds, option[0]], served | option[0].served, cost + option[1])

    extend(0, [], frozenset(), 0)
    return best
