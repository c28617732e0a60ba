"""The record of a flown trip: its times, loads and energy, which no later change can move."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import Fields
from pyomo_drp.problem.plan import Route
from pyomo_drp.problem.values import AMOUNT, ListOf, Number, WholeNumber, some_amounts

if TYPE_CHECKING:
    from pyomo_drp.problem.instance import Instance

SAME_S = 1e-6  # Rounding may part two equal times by this much.


def flown_routes(name: str, routes: object) -> tuple[Route, ...]:
    listed = ListOf(Route)(name, routes)
    return tuple(_checked(route, number) for number, route in enumerate(listed, 1))


def _checked(route: Route, number: int) -> Route:
    """A flown trip with plain numbers, and without any series that cannot be its own."""
    trip = replace(route, customers=tuple(route.customers))
    fields = Fields(trip, f"flown trip {number}")
    fields.check("drone", WholeNumber(1))
    fields.check("launch_s", AMOUNT)
    fields.check("duration_s", AMOUNT, optional=True)
    fields.check("energy_wh", Number(0), optional=True)
    legs = len(trip.customers) + 1
    sizes = {"arrival_s": legs - 1, "load_kg": legs, "leg_wh": legs, "flight_s": legs}
    for name, size in sizes.items():
        fields.check(name, some_amounts)
        if len(getattr(trip, name)) != size:
            fields.store(name, ())
    return trip


def completed(instance: "Instance", trip: Route, estimate: Route) -> Route:
    """A flown trip with every figure. The estimate gives only those that its record lacks."""
    arrival_s = _deliveries_s(instance, trip) or estimate.arrival_s
    duration_s = _duration_s(trip, estimate, arrival_s)
    leg_wh = trip.leg_wh or estimate.leg_wh
    if not math.isfinite(duration_s + sum(arrival_s) + sum(leg_wh)):
        raise InstanceError(
            f"flown: drone {trip.drone} has flown a leg that flight_time_s forbids; "
            "give that trip's arrival_s, duration_s and any leg_wh"
        )
    if arrival_s and trip.launch_s + duration_s < arrival_s[-1] - SAME_S:
        raise InstanceError(
            f"flown: drone {trip.drone} lands before it has served {trip.customers[-1]!r}; "
            "correct that trip's arrival_s or its duration_s"
        )
    energy_wh = estimate.energy_wh if trip.energy_wh is None else trip.energy_wh
    if trip.energy_wh is None and trip.leg_wh:
        energy_wh = sum(leg_wh)
    whole = replace(
        trip,
        arrival_s=arrival_s,
        duration_s=duration_s,
        load_kg=trip.load_kg or estimate.load_kg,
        leg_wh=_adding_up(leg_wh, energy_wh),
        energy_wh=energy_wh,
    )
    return replace(whole, flight_s=_flights_s(instance, whole, estimate))


def spans_s(instance: "Instance", route: Route) -> list[float]:
    """For each leg, the time from leaving one stop until the delivery or landing at the next."""
    starts_s = [route.launch_s]
    for order, arrival_s in zip(route.customers, route.arrival_s, strict=True):
        starts_s.append(arrival_s + instance.customer(order).service_s)
    ends_s = [*route.arrival_s, route.landing_s]
    return [max(0.0, end_s - start_s) for start_s, end_s in zip(starts_s, ends_s, strict=True)]


def stands_idle(instance: "Instance", route: Route) -> bool:
    """Whether the drone waits on the ground, so that its other times do not tell `flight_s`."""
    if not route.flight_s or len(route.arrival_s) != len(route.customers):
        return False
    return sum(spans_s(instance, route)) > sum(route.flight_s) + SAME_S


def _deliveries_s(instance: "Instance", trip: Route) -> tuple[float, ...]:
    """The recorded deliveries, or none if they are out of order.

    If only `launch_s` was changed, the first and the last leg are off by opposite amounts. The
    deliveries then move with the launch, as the landing does.
    """
    arrival_s = trip.arrival_s
    if arrival_s and trip.flight_s:
        moved_s = trip.launch_s + trip.flight_s[0] - arrival_s[0]
        left_s = arrival_s[-1] + instance.customer(trip.customers[-1]).service_s
        spare_s = trip.landing_s - left_s - trip.flight_s[-1]
        if abs(moved_s - spare_s) <= SAME_S < abs(moved_s):
            arrival_s = tuple(seconds + moved_s for seconds in arrival_s)
    in_order = all(earlier <= later for earlier, later in pairwise([trip.launch_s, *arrival_s]))
    return arrival_s if in_order else ()


def _duration_s(trip: Route, estimate: Route, arrival_s: tuple[float, ...]) -> float:
    """With no record of it, the landing is as much later as the last delivery was."""
    if trip.duration_s is not None:
        return trip.duration_s
    delay_s = arrival_s[-1] - estimate.arrival_s[-1] if arrival_s else 0.0
    return (estimate.duration_s or 0.0) + delay_s


def _flights_s(instance: "Instance", trip: Route, estimate: Route) -> tuple[float, ...]:
    """A leg takes its whole span, unless the drone stood on the ground for a part of it."""
    flights_s = spans_s(instance, trip)
    for leg, order in enumerate(trip.customers):
        if trip.flight_s:
            flights_s[leg] = min(flights_s[leg], trip.flight_s[leg])
        elif leg and trip.arrival_s[leg] <= instance.customer(order).ready_s + SAME_S:
            flights_s[leg] = min(flights_s[leg], estimate.flight_s[leg])
    return tuple(flights_s)


def _adding_up(leg_wh: tuple[float, ...], energy_wh: float | None) -> tuple[float, ...]:
    """The legs share a total that was corrected as they shared the planned one."""
    if energy_wh is None or not sum(leg_wh) or math.isclose(sum(leg_wh), energy_wh):
        return leg_wh
    return tuple(wh * energy_wh / sum(leg_wh) for wh in leg_wh)
