"""The rules of the problem, each as the faults that break it, in words."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

import numpy as np

from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Route, days_of, drones_based

TOLERANCE = 1e-6  # Kilograms, watt-hours or seconds by which rounding may pass a limit.
LIMITS = ("payload", "battery", "deadline", "horizon")  # A model may leave these out.


def unflyable(instance: Instance, routes: Sequence[Route]) -> Iterator[str]:
    """What keeps routes from having times at all: a stop out of place, or a forbidden leg."""
    for number, route in enumerate(routes, 1):
        sites = [instance.site_index.get(stop, -1) for stop in route.stops]
        if not route.customers:
            yield f"route {number} serves no customer"
        for place, (stop, site) in enumerate(zip(route.stops, sites, strict=True)):
            at_end = place in (0, len(sites) - 1)
            if site < 0 or (site < len(instance.hives)) != at_end:
                yield f"route {number}: {stop!r} is not a {'hive' if at_end else 'customer'}"
        if instance.flight.forbids and min(sites) >= 0:
            leg_s = instance.flight.nominal_s(np.array(sites[:-1]), np.array(sites[1:]))
            for (a, b), seconds in zip(pairwise(route.stops), leg_s, strict=True):
                if seconds == math.inf:
                    yield f"route {number} flies from {a!r} to {b!r}, which is forbidden"


def broken_rules(instance: Instance, routes: Sequence[Route], waive: Collection[str]) -> list[str]:
    """The faults of flown routes, less those against the `LIMITS` in `waive`."""
    return [
        *_fleet_faults(instance, routes),
        *_service_faults(instance, routes),
        *_hive_faults(instance, routes),
        *(
            f"route {number} {fault}"
            for number, route in enumerate(routes, 1)
            for limit, fault in passed_limits(instance, route)
            if limit not in waive
        ),
    ]


def passed_limits(instance: Instance, route: Route) -> Iterator[tuple[str, str]]:
    """Each of the `LIMITS` that a flown route passes, and by what."""
    drone, load_kg, energy_wh = instance.drone, route.load_kg[0], sum(route.leg_wh)
    if load_kg > drone.payload_kg + TOLERANCE:
        yield "payload", f"carries {load_kg:g} kg, over the payload of {drone.payload_kg:g}"
    if energy_wh > drone.usable_wh + TOLERANCE:
        yield "battery", f"needs {energy_wh:.3f} Wh, over the battery's usable {drone.usable_wh:g}"
    for stop, arrival_s in zip(route.customers, route.arrival_s, strict=True):
        due_s = instance.customer(stop).due_s
        if due_s is not None and arrival_s > due_s + TOLERANCE:
            yield "deadline", f"reaches {stop!r} at {arrival_s:.3f} s, but it is due at {due_s:g}"
    if instance.horizon_s is not None and route.landing_s > instance.horizon_s + TOLERANCE:
        yield (
            "horizon",
            f"lands at {route.landing_s:.3f} s, past the horizon of {instance.horizon_s:g}",
        )


def _fleet_faults(instance: Instance, routes: Sequence[Route]) -> Iterator[str]:
    days, least, most = days_of(routes), instance.least_drones, instance.drones
    if least == most != len(days) == len(routes):
        yield f"there are {len(routes)} routes for {most} drones"
    elif not least <= len(days) <= most:
        allowed = f"at least {least} must" if len(days) < least else f"at most {most} may"
        yield f"the number of drones that fly is {len(days)}, but {allowed}"
    for drone, day in days.items():
        if instance.max_trips is not None and len(day) > instance.max_trips:
            yield f"drone {drone} flies {len(day)} trips, but max_trips is {instance.max_trips}"
        for trip, (earlier, later) in enumerate(pairwise(day), 2):
            if earlier.landing != later.launch:
                yield (
                    f"drone {drone} lands at {earlier.landing!r}, "
                    f"but its trip {trip} launches from {later.launch!r}"
                )


def _service_faults(instance: Instance, routes: Sequence[Route]) -> Iterator[str]:
    visits = Counter(customer for route in routes for customer in route.customers)
    for customer in instance.customers:
        if visits[customer.id] > 1 or (customer.skip_cost is None and not visits[customer.id]):
            yield f"customer {customer.id!r} is served {visits[customer.id]} times, not once"


def _hive_faults(instance: Instance, routes: Sequence[Route]) -> Iterator[str]:
    days = days_of(routes).values()
    based = drones_based(routes)
    ended = Counter(day[-1].landing for day in days)
    landed = {route.landing for route in routes}
    if instance.max_hives is not None and len(based) > instance.max_hives:
        yield f"{len(based)} hives are open, but max_hives is {instance.max_hives}"
    for hive in instance.hives:
        out, back = based[hive.id], ended[hive.id]
        if hive.capacity is not None and out > hive.capacity:
            yield f"hive {hive.id!r} launches {out} drones, over its capacity of {hive.capacity}"
        if instance.landing == "balanced" and out != back:
            yield f"landings are not balanced: hive {hive.id!r} launches {out} and gets back {back}"
        elif instance.landing != "home" and hive.id in landed and not out:
            yield f"a drone lands at hive {hive.id!r}, which is not open"
    for number, route in enumerate(routes, 1):
        if instance.landing == "home" and route.launch != route.landing:
            yield f"route {number} lands at {route.landing!r}, not at its home {route.launch!r}"
