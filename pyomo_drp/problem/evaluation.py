"""The one evaluator: every plan that leaves a solver is flown and checked here."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from pyomo_drp.phrases import abridged
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.faults import (
    aloft_s,
    broken_rules,
    flown_s,
    on_board,
    unflyable,
)
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import (
    Plan,
    Route,
    days_of,
    open_hives,
    optimality_tolerance,
    served_by,
)
from pyomo_drp.problem.records import completed
from pyomo_drp.problem.under_way import caught_up, fresh_numbers

_FAULTS_TOLD = 5

Stops = Sequence[str]  # Ids from a hive to a hive: one trip, or a day with its reloads between.


class Itinerary(NamedTuple):
    """One drone's day. Where there are no groups, bare stops will do in its place."""

    stops: Stops
    group: str | None = None


def fly(
    instance: Instance,
    stops: Stops,
    drone: int | None = None,
    free_s: float = 0.0,
    group: str | None = None,
    launched: bool = False,
) -> Route:
    """One trip of a drone that is free from `free_s`, whether or not it keeps the limits.

    Each delivery is as early as it can be, and the launch as late as delays none. A trip that has
    `launched` did so at `free_s`.
    """
    flying = instance.fleet[group]
    sites = np.array([instance.site_index[stop] for stop in stops])
    served = [instance.customer(stop) for stop in stops[1:-1]]
    flight_s = flying.flight.worst_s(sites[:-1], sites[1:])
    service_s = np.array([customer.service_s for customer in served] + [0.0])
    load_kg = np.array(on_board([c.demand_kg for c in served], [c.pickup_kg for c in served]))
    leg_wh = np.zeros(0)
    if flying.power:
        hover_s = flying.flight.vertical_s(sites[:-1], sites[1:]) + service_s
        leg_wh = flying.power.energy_wh(load_kg, flight_s + service_s, hover_s)
    in_time_s = (first.ready_s - flight_s.item(0) for first in served[:1])
    later_s = () if launched else (flying.from_s, *in_time_s)
    launch_s = max([free_s, *later_s, *(c.release_s for c in served)])
    clock_s = launch_s
    arrival_s = []
    for customer, leg_s in zip(served, flight_s.tolist(), strict=False):
        arrival_s.append(max(clock_s + leg_s, customer.ready_s))
        clock_s = arrival_s[-1] + customer.service_s
    return Route(
        launch=stops[0],
        customers=tuple(stops[1:-1]),
        landing=stops[-1],
        arrival_s=tuple(arrival_s),
        load_kg=tuple(load_kg.tolist()),
        leg_wh=tuple(leg_wh.tolist()),
        energy_wh=float(leg_wh.sum()) if len(leg_wh) else None,
        duration_s=clock_s + flight_s.item(-1) - launch_s,
        drone=drone,
        launch_s=launch_s,
        group=group,
        flight_s=tuple(flight_s.tolist()),
    )


def estimate(instance: Instance, trip: Route) -> Route:
    """What the instance gives for a flown trip from its launch, whatever its record says."""
    guess = fly(instance, trip.stops, trip.drone, trip.launch_s, trip.group, launched=True)
    if guess.landing_s == math.inf and instance.no_fly:  # The zones must have come after it.
        return estimate(replace(instance, no_fly=(), flown=(), grounded=()), trip)
    return guess


def as_flown(instance: Instance, trip: Route) -> Route:
    """A flown trip with its record, and with an estimate of each figure that is not on record."""
    return completed(instance, trip, estimate(instance, trip))


def trips_of(instance: Instance, days: Iterable[Itinerary | Stops]) -> list[Route]:
    """The routes, not yet flown, of each drone's stops. A hive on the way ends a trip.

    The drones that are under way come first, in the order of `instance.pasts`.
    """
    hives = {hive.id for hive in instance.hives}
    routes = []
    numbers = chain(instance.pasts, fresh_numbers(instance))
    for drone, day in zip(numbers, days, strict=False):
        stops, group = day if isinstance(day, Itinerary) else (day, None)
        reloads = [at for at in range(1, len(stops) - 1) if instance.reloads and stops[at] in hives]
        for first, last in pairwise([0, *reloads, len(stops) - 1]):
            trip = stops[first], tuple(stops[first + 1 : last]), stops[last]
            routes.append(Route(*trip, drone=drone, group=group))
    return routes


def itineraries(routes: Iterable[Route], first: Iterable[int | None] = ()) -> list[Itinerary]:
    """The converse of `trips_of`, with the days of some drones first."""
    days = days_of(routes)
    return [
        Itinerary((day[0].launch, *(stop for trip in day for stop in trip.stops[1:])), day[0].group)
        for day in ({drone: days[drone] for drone in first if drone in days} | days).values()
    ]


def stops_by_drone(routes: Iterable[Route]) -> list[Stops]:
    return [day.stops for day in itineraries(routes)]


def fly_all(instance: Instance, routes: Iterable[Route]) -> tuple[Route, ...]:
    """The routes with their figures. A drone flies its trips in the order given.

    Those that have flown come with their record, and the others are worked out.
    """
    trips = []
    free_s: dict[int | None, float] = {}
    pasts = {drone: iter(past) for drone, past in instance.pasts.items()}
    for route in routes:
        past = next(pasts[route.drone], None) if route.drone in pasts else None
        if past and (past.stops, past.group) == (route.stops, route.group):
            trip = as_flown(instance, past)
        else:
            from_s = max(free_s.get(route.drone, 0.0), instance.now_s)
            trip = fly(instance, route.stops, route.drone, from_s, route.group)
        trips.append(trip)
        free_s[route.drone] = trip.landing_s + rest_s(instance, trip)
    return tuple(trips)


def charging_s(instance: Instance, route: Route) -> float:
    """How long it takes to put back into the battery what a flown route has used."""
    drone = instance.fleet[route.group].drone
    if drone.charge_s is None:
        return 0.0
    return drone.charging_s(sum(route.leg_wh), aloft_s(instance, route))


def rest_s(instance: Instance, route: Route) -> float:
    """The time from a flown route's landing until its drone can launch again."""
    if instance.fleet[route.group].drone.swaps_battery:
        return instance.turnaround_s
    return instance.turnaround_s + charging_s(instance, route)


def waits_s(instance: Instance, route: Route) -> list[float]:
    """How long each of a flown route's customers waits, which with a pickup is until it lands."""
    visits = zip(map(instance.customer, route.customers), route.arrival_s, strict=True)
    return [
        (route.landing_s if order.pickup_kg else arrival_s) - order.waits_from_s
        for order, arrival_s in visits
    ]


def lateness_s(instance: Instance, route: Route) -> list[float]:
    """For each of a flown route's customers, how late the visit is plus how late the return is."""
    visits = zip(map(instance.customer, route.customers), route.arrival_s, strict=True)
    return [
        overdue_s(arrival_s, order.due_s) + overdue_s(route.landing_s, order.return_by_s)
        for order, arrival_s in visits
    ]


def overdue_s(time_s: float, deadline_s: float | None) -> float:
    return 0.0 if deadline_s is None else max(0.0, time_s - deadline_s)


def cost_parts(instance: Instance, routes: Sequence[Route]) -> dict[str, float]:
    """The objective of flown routes by what it pays for."""
    rates = instance.costs
    fleet = instance.fleet
    served = served_by(routes)

    def weighted_s(seconds_of: Callable[[Instance, Route], list[float]]) -> float:
        return sum(
            instance.customer(customer).priority * seconds
            for route in routes
            for customer, seconds in zip(route.customers, seconds_of(instance, route), strict=True)
        )

    flying = ((fleet[route.group].per_flight_s, route) for route in routes)
    opened = set(open_hives(instance, routes))
    return {
        "waiting": rates.per_wait_s * weighted_s(waits_s),
        "lateness": rates.per_late_s * weighted_s(lateness_s) if rates.per_late_s else 0.0,
        "flying": sum(rate * flown_s(instance, route) for rate, route in flying if rate),
        "energy": rates.per_wh * sum(sum(route.leg_wh) for route in routes),
        "drones": sum(fleet[day[0].group].per_drone for day in days_of(routes).values()),
        "hives": sum(hive.cost for hive in instance.hives if hive.id in opened),
        "unserved": sum(c.skip_cost or 0.0 for c in instance.customers if c.id not in served),
    }


def evaluate(
    instance: Instance, given: Plan | Iterable[Itinerary | Stops], *, waive: Collection[str] = ()
) -> tuple[Plan | None, list[str]]:
    """Fly a plan's routes anew, or each drone's stops, and list the rules that they break.

    The plan is None where the routes cannot be flown. `waive` may hold any of `faults.LIMITS`,
    for models that leave those out. The new plan's instance has any past that `given` brings.
    """
    if isinstance(given, Plan):
        try:
            instance = caught_up(instance, given)
        except InstanceError as error:
            return None, [str(error)]
    routes = given.routes if isinstance(given, Plan) else trips_of(instance, given)
    if faults := list(unflyable(instance, routes)):
        return None, faults
    if instance.pasts and not isinstance(given, Plan):
        routes = sorted(routes, key=lambda route: route.drone or 0)
    flown = fly_all(instance, routes)
    served = served_by(routes)
    latency_s = float(sum(sum(waits_s(instance, route)) for route in flown))
    plain = instance.minimises_latency
    plan = Plan(
        flown,
        latency_s,
        instance=instance,
        objective=latency_s if plain else float(sum(cost_parts(instance, flown).values())),
        unserved=tuple(c.id for c in instance.customers if c.id not in served),
        now_s=instance.now_s,
        grounded=tuple(instance.grounded),
        grounded_groups=tuple(instance.grounded_groups),
    )
    return plan, broken_rules(instance, flown, waive)


def make_plan(
    instance: Instance, given: Plan | Iterable[Itinerary | Stops], *, waive: Collection[str] = ()
) -> Plan:
    """As `evaluate`, but raises InstanceError if the routes break a rule."""
    plan, faults = evaluate(instance, given, waive=waive)
    if plan is None or faults:
        told = "; ".join(abridged(faults, _FAULTS_TOLD))
        raise InstanceError(f"the routes are not a valid plan: {told}")
    return plan


def with_bound(plan: Plan, lower_bound: float | None) -> Plan:
    """The plan with a proven bound on its objective, and `optimal` if it meets the bound."""
    if lower_bound is None or not np.isfinite(lower_bound):
        return plan
    bound = min(max(float(lower_bound), 0.0), plan.objective)
    plain = plan.instance is None or plan.instance.minimises_latency
    return replace(
        plan,
        lower_bound=bound,
        lower_bound_s=bound if plain else None,
        status="optimal" if proves(bound, plan.objective, fees_of(plan)) else "feasible",
    )


def proves(bound: float, objective: float, fees: float) -> bool:
    """The one rule for making a claim of optimality, and for checking one."""
    return objective - bound <= optimality_tolerance(objective, fees)


def fees_of(plan: Plan) -> float:
    """Its fixed costs, which count for less in the tolerance of a proof."""
    if plan.instance is None or plan.instance.minimises_latency:
        return 0.0
    parts = cost_parts(plan.instance, plan.routes)
    return parts["drones"] + parts["hives"] + parts["unserved"]
