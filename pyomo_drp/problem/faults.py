"""The rules of the problem, each as the faults that break it, in words."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate, compress, pairwise

import numpy as np

from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Route, days_of, drones_based, open_hives

TOLERANCE = 1e-6  # Kilograms, watt-hours or seconds by which rounding may pass a limit.
LIMITS = ("payload", "battery", "deadline", "horizon")  # A model may leave these out.


def unflyable(instance: Instance, routes: Sequence[Route]) -> Iterator[str]:
    """What keeps routes from having times at all: a stop out of place, or a forbidden leg.

    A trip that has flown has its times, whatever has been forbidden since.
    """
    for number, route in enumerate(routes, 1):
        if not route.customers and not (instance.ferry and route.launch != route.landing):
            yield f"route {number} serves no customer"
        if route.group not in instance.fleet:
            named = "no group" if route.group is None else f"the unknown group {route.group!r}"
            yield f"route {number} names {named}"
        for stop, kind in _misplaced_stops(instance, route):
            yield f"route {number}: {stop!r} is not a {kind}"
        for tail, head in _forbidden_legs(instance, route):
            yield f"route {number} flies from {tail!r} to {head!r}, which is forbidden"


def _misplaced_stops(instance: Instance, route: Route) -> Iterator[tuple[str, str]]:
    """Each with the kind of site that it should be."""
    for place, stop in enumerate(route.stops):
        site = instance.site_index.get(stop)
        at_end = place in (0, len(route.stops) - 1)
        if site is None or (site < len(instance.hives)) != at_end:
            yield stop, "hive" if at_end else "customer"


def _forbidden_legs(instance: Instance, route: Route) -> list[tuple[str, str]]:
    known = all(stop in instance.site_index for stop in route.stops)
    if not instance.flight.forbids or not known or instance.has_flown(route):
        return []
    sites = np.array([instance.site_index[stop] for stop in route.stops])
    legs_s = instance.flight.nominal_s(sites[:-1], sites[1:])
    return list(compress(pairwise(route.stops), legs_s == math.inf))


def broken_rules(instance: Instance, routes: Sequence[Route], waive: Collection[str]) -> list[str]:
    """The faults of flown routes, less those against the `LIMITS` in `waive`."""
    return [
        *_past_faults(instance, routes),
        *_fleet_faults(instance, routes),
        *_day_faults(instance, routes),
        *_service_faults(instance, routes),
        *_parcel_faults(instance, routes),
        *_hive_faults(instance, routes),
        *_landing_faults(instance, routes),
        *(
            f"route {number} {fault}"
            for number, route in enumerate(routes, 1)
            for limit, fault in passed_limits(instance, route)
            if limit not in waive
        ),
    ]


def on_board(out: Sequence[float], back: Sequence[float]) -> list[float]:
    """What each leg of a trip carries, given what goes out to each stop and what comes back."""
    to_deliver = [*accumulate(reversed(out), initial=0.0)][::-1]
    collected = accumulate(back, initial=0.0)
    return [ahead + behind for ahead, behind in zip(to_deliver, collected, strict=True)]


def most_parcels(instance: Instance, route: Route) -> int:
    """The most parcels and pickups that are on board at once."""
    orders = [instance.customer(stop) for stop in route.customers]
    return int(max(on_board([c.delivers for c in orders], [c.pickup_kg > 0 for c in orders])))


def flights_s(instance: Instance, route: Route) -> np.ndarray:
    """The time of each leg: as the route records it, or else its group's worst case."""
    if route.flight_s:
        return np.array(route.flight_s)
    sites = np.array([instance.site_index[stop] for stop in route.stops])
    return instance.fleet[route.group].flight.worst_s(sites[:-1], sites[1:])


def flown_s(instance: Instance, route: Route) -> float:
    """The seconds that a route spends flying between stops."""
    return float(flights_s(instance, route).sum())


def aloft_s(instance: Instance, route: Route) -> float:
    """The seconds that count against an endurance: flying, and hovering over customers."""
    return flown_s(instance, route) + sum(instance.customer(c).service_s for c in route.customers)


def passed_limits(instance: Instance, route: Route) -> Iterator[tuple[str, str]]:
    """Each of the `LIMITS` that a flown route passes, and by what.

    An endurance counts as the battery, and the end of a shift as the horizon. A trip that has
    launched is held to none.
    """
    if instance.has_flown(route):
        return
    group = instance.fleet[route.group]
    load_kg = max(route.load_kg)
    energy_wh = sum(route.leg_wh)
    drone = group.drone
    if load_kg > drone.payload_kg + TOLERANCE:
        yield "payload", f"carries {load_kg:g} kg, over the payload of {drone.payload_kg:g}"
    if energy_wh > drone.usable_wh + TOLERANCE:
        yield "battery", f"needs {energy_wh:.3f} Wh, over the battery's usable {drone.usable_wh:g}"
    if drone.endurance_s and (seconds := aloft_s(instance, route)) > drone.usable_s + TOLERANCE:
        yield (
            "battery",
            f"is aloft {seconds:.3f} s, over the usable endurance of {drone.usable_s:g}",
        )
    for fault in missed_deadlines(instance, route):
        yield "deadline", fault
    if group.until_s is not None and route.landing_s > group.until_s + TOLERANCE:
        end = "the horizon of" if group.until_s == instance.horizon_s else "its shift's end at"
        yield "horizon", f"lands at {route.landing_s:.3f} s, past {end} {group.until_s:g}"


def missed_deadlines(instance: Instance, route: Route) -> Iterator[str]:
    if instance.soft_deadlines:
        return
    for stop, arrival_s in zip(route.customers, route.arrival_s, strict=True):
        order = instance.customer(stop)
        if order.due_s is not None and arrival_s > order.due_s + TOLERANCE:
            yield f"reaches {stop!r} at {arrival_s:.3f} s, but it is due at {order.due_s:g}"
        if order.return_by_s is not None and route.landing_s > order.return_by_s + TOLERANCE:
            yield (
                f"lands with the pickup of {stop!r} at {route.landing_s:.3f} s, "
                f"but that is due back at {order.return_by_s:g}"
            )


def _past_faults(instance: Instance, routes: Sequence[Route]) -> Iterator[str]:
    days = days_of(routes)
    for drone, past in instance.pasts.items():
        day = days.get(drone, [])
        if [(r.stops, r.group) for r in day[: len(past)]] != [(r.stops, r.group) for r in past]:
            yield f"drone {drone} does not start with the trips that it has flown"
    for drone in instance.grounded:
        if len(days.get(drone, ())) > len(instance.pasts.get(drone, ())):
            yield f"drone {drone} is grounded, but flies again"


def _fleet_faults(instance: Instance, routes: Sequence[Route]) -> Iterator[str]:
    flying = Counter(day[0].group for day in days_of(routes).values())
    for name, group in instance.fleet.items():
        least = group.min_count
        most = group.count
        count = flying[name]
        if name is None and least == most != count == len(routes):
            yield f"there are {len(routes)} routes for {most} drones"
        elif not least <= count <= most:
            allowed = f"at least {least} must" if count < least else f"at most {most} may"
            yield f"the number of drones{_of(name)} that fly is {count}, but {allowed}"


def _day_faults(instance: Instance, routes: Sequence[Route]) -> Iterator[str]:
    for drone, day in days_of(routes).items():
        base = instance.fleet[day[0].group].base
        if base not in (None, day[0].launch):
            yield f"drone {drone} starts at {day[0].launch!r}, not at its group's base {base!r}"
        if len({route.group for route in day}) > 1:
            yield f"the trips of drone {drone} name different groups"
        if not any(route.customers for route in day) and drone not in instance.pasts:
            yield f"drone {drone} flies but serves no customer"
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


def _parcel_faults(instance: Instance, routes: Sequence[Route]) -> Iterator[str]:
    for number, route in enumerate(routes, 1):
        if instance.has_flown(route):
            continue
        group = instance.fleet[route.group]
        most = group.drone.max_parcels
        if most is not None and (parcels := most_parcels(instance, route)) > most:
            yield f"route {number} carries {parcels} parcels, but max_parcels is {most}"
        for customer in map(instance.customer, route.customers):
            if route.launch not in (customer.launch_hives or [route.launch]):
                yield (
                    f"route {number} launches from {route.launch!r}, "
                    f"which does not hold the parcel of {customer.id!r}"
                )
            if route.landing not in (customer.landing_hives or [route.landing]):
                yield (
                    f"route {number} lands at {route.landing!r}, "
                    f"which does not take the pickup of {customer.id!r}"
                )
            if not group.may_serve(customer):
                yield f"route {number} is{_of(group.name)}, which may not serve {customer.id!r}"


def _hive_faults(instance: Instance, routes: Sequence[Route]) -> Iterator[str]:
    based = drones_based(routes)
    opened = open_hives(instance, routes)
    if instance.max_hives is not None and len(opened) > instance.max_hives:
        yield f"{len(opened)} hives are open, but max_hives is {instance.max_hives}"
    for hive in instance.hives:
        if hive.capacity is not None and (out := based[hive.id]) > hive.capacity:
            yield f"hive {hive.id!r} launches {out} drones, over its capacity of {hive.capacity}"


def _landing_faults(instance: Instance, routes: Sequence[Route]) -> Iterator[str]:
    if instance.landing == "home":
        for number, route in enumerate(routes, 1):
            if route.launch != route.landing:
                yield f"route {number} lands at {route.landing!r}, not at its home {route.launch!r}"
        return
    unbalanced = _balance_faults(instance, routes) if instance.landing == "balanced" else {}
    closed = {route.landing for route in routes} - {*open_hives(instance, routes)}
    for hive in instance.hives:
        if hive.id in unbalanced:
            yield from unbalanced[hive.id]
        elif hive.id in closed:
            yield f"a drone lands at hive {hive.id!r}, which is not open"


def _balance_faults(instance: Instance, routes: Sequence[Route]) -> dict[str, list[str]]:
    """By hive, for those that have any."""
    days = [day for drone, day in days_of(routes).items() if drone not in instance.grounded]
    based = Counter((day[0].launch, day[0].group) for day in days)
    ended = Counter((day[-1].landing, day[0].group) for day in days)
    faults: dict[str, list[str]] = {}
    for hive in instance.hives:
        for name in instance.fleet:
            if based[hive.id, name] != ended[hive.id, name]:
                faults.setdefault(hive.id, []).append(
                    f"landings{_of(name)} are not balanced: hive {hive.id!r} launches "
                    f"{based[hive.id, name]} and gets back {ended[hive.id, name]}"
                )
    return faults


def _of(group: str | None) -> str:
    return "" if group is None else f" of group {group!r}"
