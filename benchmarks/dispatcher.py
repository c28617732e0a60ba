"""A simple dispatcher to compare with, who sees only the orders that have come in."""

from collections.abc import Iterable
from dataclasses import replace

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import cost_parts, fly
from pyomo_drp.problem.faults import passed_limits
from pyomo_drp.problem.plan import served_by

LOOK = 30  # A drone considers so many of the oldest orders.


def dispatch(instance: drp.Instance) -> tuple[float, int]:
    """The objective, and how many required orders it could not serve in time or at all.

    Drones, of one kind, are spread over the hives. An order waits at the nearest that holds it.
    The drone that can be there soonest takes a hive's oldest orders while they fit, each in the
    best place. Drones stay at their hives, unless they may ferry.
    """
    hives = [hive.id for hive in instance.hives][: instance.max_hives]
    free = {n + 1: (0.0, hives[n % len(hives)]) for n in range(instance.all_drones)}
    usable = hives if instance.ferry else hives[: len(free)]
    flown = []
    queues = {}
    for order in sorted(instance.customers, key=lambda order: order.release_s):
        queues.setdefault(_nearest(instance, order.hives or usable, order.id), []).append(order)

    def ready(drone: int, hive: str) -> tuple[float, list[drp.Route]]:
        """When a drone could launch with a hive's oldest order, and the ferry flight it needs."""
        now_s = max(free[drone][0], queues[hive][0].release_s)
        at = free[drone][1]
        if at == hive:
            return now_s, []
        ferry = fly(instance, (at, hive), drone, now_s)
        return ferry.landing_s + instance.turnaround_s, [ferry]

    while waiting := [hive for hive in usable if queues.get(hive)]:
        hive = min(waiting, key=lambda hive: queues[hive][0].release_s)
        able = (drone for drone, (_, at) in free.items() if instance.ferry or at == hive)
        drone = min(able, key=lambda drone: ready(drone, hive)[0])
        now_s, ferries = ready(drone, hive)
        landings = usable if instance.ferry and instance.landing == "open" else [hive]
        if trip := _next_trip(instance, hive, landings, queues[hive], now_s):
            flown += [*ferries, replace(trip, drone=drone)]
            free[drone] = trip.landing_s + instance.turnaround_s, trip.landing
    required = {order.id for order in instance.customers if order.skip_cost is None}
    return sum(cost_parts(instance, flown).values()), len(required - served_by(flown))


def _nearest(instance: drp.Instance, hives: Iterable[str], order: str) -> str:
    site = instance.site_index
    return min(hives, key=lambda hive: instance.flight.worst_s(site[hive], site[order]))


def _next_trip(
    instance: drp.Instance, hive: str, landings: list[str], queue: list, now_s: float
) -> drp.Route | None:
    """Takes its orders off the queue. The oldest goes in any case: unserved, if it does not fit."""
    trip = None
    for order in [order for order in queue[:LOOK] if order.release_s <= now_s]:
        served = trip.customers if trip else ()
        turns = ((*served[:at], order.id, *served[at:]) for at in range(len(served) + 1))
        options = (
            fly(instance, (hive, *own, _nearest(instance, landings, own[-1])), free_s=now_s)
            for own in turns
        )
        fitting = [route for route in options if not any(passed_limits(instance, route))]
        if fitting or trip is None:
            queue.remove(order)
        trip = min(fitting, key=lambda route: sum(route.arrival_s), default=trip)
    return trip
