"""The one evaluator: every plan that leaves a solver is flown and checked here."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pyomo_drp.problem.drone import SECONDS_PER_HOUR
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import expect
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import OPTIMALITY_GAP, Plan, Route

TOLERANCE = 1e-6  # Kilograms or watt-hours by which rounding may pass a limit.
_FAULTS_TOLD = 5

Stops = Sequence[str]  # The ids of a launch hive, some customers and a landing hive.


def fly(instance: Instance, stops: Stops) -> Route:
    """The times, loads and energy of a route, whether or not it keeps the limits."""
    sites = np.array([instance.site_index[stop] for stop in stops])
    served = [instance.customers[site - len(instance.hives)] for site in sites[1:-1]]
    hover_s = np.array([customer.service_s for customer in served] + [0.0])
    parcel_kg = np.array([customer.demand_kg for customer in served] + [0.0])
    load_kg = parcel_kg[::-1].cumsum()[::-1]
    leg_s = instance.flight.worst_s(sites[:-1], sites[1:]) + hover_s
    leg_wh = instance.power_w(load_kg) * leg_s / SECONDS_PER_HOUR
    return Route(
        launch=stops[0],
        customers=tuple(stops[1:-1]),
        landing=stops[-1],
        arrival_s=tuple((leg_s.cumsum() - hover_s)[:-1].tolist()),
        load_kg=tuple(load_kg.tolist()),
        leg_wh=tuple(leg_wh.tolist()),
        energy_wh=float(leg_wh.sum()),
        duration_s=float(leg_s.sum()),
    )


def evaluate(
    instance: Instance, routes: Iterable[Stops], *, waive: Collection[str] = ()
) -> tuple[Plan | None, list[str]]:
    """Fly the routes, and list the rules that they break.

    The plan is None where a stop is unknown or misplaced. `waive` may hold "payload" and
    "battery", for models that leave those limits out.
    """
    routes = list(routes)
    if faults := list(_misplaced_stops(instance, routes)):
        return None, faults
    flown = tuple(fly(instance, stops) for stops in routes)
    plan = Plan(flown, sum(sum(route.arrival_s) for route in flown), instance=instance)
    return plan, [
        *_service_faults(instance, flown),
        *_hive_faults(instance, flown),
        *_limit_faults(instance, flown, waive),
    ]


def make_plan(instance: Instance, routes: Iterable[Stops], *, waive: Collection[str] = ()) -> Plan:
    """The plan that flies these routes. Raises InstanceError if they break a rule."""
    plan, faults = evaluate(instance, routes, waive=waive)
    if plan is None or faults:
        told, rest = "; ".join(faults[:_FAULTS_TOLD]), len(faults) - _FAULTS_TOLD
        more = f"; and {rest:,} more" if rest > 0 else ""
        raise InstanceError(f"the routes are not a valid plan: {told}{more}")
    return plan


def with_bound(plan: Plan, lower_bound_s: float | None) -> Plan:
    """The plan with a proven bound on latency, and `optimal` if it meets the bound."""
    if lower_bound_s is None or not np.isfinite(lower_bound_s):
        return plan
    bound = min(max(float(lower_bound_s), 0.0), plan.latency_s)
    closed = plan.latency_s - bound <= OPTIMALITY_GAP * plan.latency_s
    return replace(plan, lower_bound_s=bound, status="optimal" if closed else "feasible")


def check_plan(instance: Instance, plan: Plan) -> list[str]:
    """The rules that a plan breaks, in words. The list is empty for a valid plan."""
    expect("instance", instance, Instance)
    expect("plan", plan, Plan)
    flown, faults = evaluate(instance, (route.stops for route in plan.routes))
    if flown is None:
        return faults
    slack_s = TOLERANCE * max(1.0, flown.latency_s)
    if abs(flown.latency_s - plan.latency_s) > slack_s:
        faults.append(
            f"the plan states a latency of {plan.latency_s:.4f} s, "
            f"but its routes give {flown.latency_s:.4f} s"
        )
    return [*faults, *_proof_faults(plan, slack_s)]


def _proof_faults(plan: Plan, slack_s: float) -> Iterator[str]:
    """The proof is not repeated, but the status and the bound must agree with the latency."""
    bound_s = plan.lower_bound_s
    if bound_s is None:
        return
    if bound_s > plan.latency_s + slack_s:
        yield f"the lower bound of {bound_s:.4f} s is above the plan's latency"
    if plan.status == "optimal" and bound_s < plan.latency_s * (1 - OPTIMALITY_GAP) - slack_s:
        yield (
            f"the plan claims to be optimal, but its lower bound of {bound_s:.4f} s "
            f"is below its latency of {plan.latency_s:.4f} s"
        )


def _misplaced_stops(instance: Instance, routes: Sequence[Stops]) -> Iterator[str]:
    for number, stops in enumerate(routes, 1):
        if len(stops) < 3:
            yield f"route {number} serves no customer"
        for place, stop in enumerate(stops):
            at_end = place in (0, len(stops) - 1)
            site = instance.site_index.get(stop)
            if site is None or (site < len(instance.hives)) != at_end:
                yield f"route {number}: {stop!r} is not a {'hive' if at_end else 'customer'}"


def _service_faults(instance: Instance, routes: Sequence[Route]) -> Iterator[str]:
    if len(routes) != instance.drones:
        yield f"there are {len(routes)} routes for {instance.drones} drones"
    visits = Counter(customer for route in routes for customer in route.customers)
    for customer in instance.customers:
        if visits[customer.id] != 1:
            yield f"customer {customer.id!r} is served {visits[customer.id]} times, not once"


def _hive_faults(instance: Instance, routes: Sequence[Route]) -> Iterator[str]:
    launches = Counter(route.launch for route in routes)
    landings = Counter(route.landing for route in routes)
    if instance.max_hives is not None and len(launches) > instance.max_hives:
        yield f"{len(launches)} hives are open, but max_hives is {instance.max_hives}"
    for hive in instance.hives:
        out, back = launches[hive.id], landings[hive.id]
        if hive.capacity is not None and out > hive.capacity:
            yield f"hive {hive.id!r} launches {out} drones, over its capacity of {hive.capacity}"
        if instance.landing == "balanced" and out != back:
            yield f"landings are not balanced: hive {hive.id!r} launches {out} and gets back {back}"
        if instance.landing == "open" and back and not out:
            yield f"a drone lands at hive {hive.id!r}, which is not open"
    for number, route in enumerate(routes, 1):
        if instance.landing == "home" and route.launch != route.landing:
            yield f"route {number} lands at {route.landing!r}, not at its home {route.launch!r}"


def _limit_faults(
    instance: Instance, routes: Sequence[Route], waive: Collection[str]
) -> Iterator[str]:
    drone = instance.drone
    for number, route in enumerate(routes, 1):
        load_kg, energy_wh = route.load_kg[0], sum(route.leg_wh)
        if "payload" not in waive and load_kg > drone.payload_kg + TOLERANCE:
            yield f"route {number} carries {load_kg:g} kg, over the payload of {drone.payload_kg:g}"
        if "battery" not in waive and energy_wh > drone.usable_wh + TOLERANCE:
            yield (
                f"route {number} needs {energy_wh:.3f} Wh, "
                f"over the battery's usable {drone.usable_wh:g}"
            )
