"""A simple dispatcher to compare with: the next free drone takes the oldest orders."""

import heapq
from dataclasses import replace

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import evaluate, fly
from pyomo_drp.problem.faults import passed_limits

LOOK = 30  # The oldest orders that a drone considers.


def dispatch(instance: drp.Instance) -> tuple[float, int]:
    """The objective, and how many required orders it could not serve in time or at all.

    Drones are spread over the hives and stay there. An order belongs to its nearest staffed hive.
    A drone takes the oldest that are waiting while they fit, each time in the best place.
    """
    hives = [hive.id for hive in instance.hives][: instance.max_hives]
    bases = [hives[number % len(hives)] for number in range(instance.drones)]
    site, queues = instance.site_index, {hive: [] for hive in bases}
    for order in sorted(instance.customers, key=lambda order: order.release_s):
        queues[min(queues, key=lambda h: instance.flight.worst_s(site[h], site[order.id]))].append(
            order
        )
    days, free = [[hive] for hive in bases], [(0.0, number) for number in range(len(bases))]
    while free:
        free_s, number = heapq.heappop(free)
        if queue := queues[bases[number]]:
            trip = _next_trip(instance, bases[number], queue, max(free_s, queue[0].release_s))
            days[number] += trip.stops[1:] if trip else ()
            heapq.heappush(
                free, (trip.landing_s + instance.turnaround_s if trip else free_s, number)
            )
    plan, _ = evaluate(replace(instance, min_drones=0), [day for day in days if day[1:]])
    return plan.objective, sum(instance.customer(c).skip_cost is None for c in plan.unserved)


def _next_trip(instance: drp.Instance, hive: str, queue: list, now_s: float) -> drp.Route | None:
    """Takes its orders off the queue. The oldest goes in any case: unserved, if it does not fit."""
    trip = None
    for order in [order for order in queue[:LOOK] if order.release_s <= now_s]:
        stops = trip.stops if trip else (hive, hive)
        options = (
            fly(instance, (*stops[:place], order.id, *stops[place:]), free_s=now_s)
            for place in range(1, len(stops))
        )
        fitting = [route for route in options if not any(passed_limits(instance, route))]
        if fitting or trip is None:
            queue.remove(order)
        trip = min(fitting, key=lambda route: sum(route.arrival_s), default=trip)
    return trip
