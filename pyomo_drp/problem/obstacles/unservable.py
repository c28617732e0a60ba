"""Orders that no plan could serve, each with a reason that is a proof."""

import math
from collections.abc import Collection, Iterator

from pyomo_drp.problem.faults import TOLERANCE
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles.reach import cut_off, out_of_reach, past_deadline, past_horizon

SKIP_ADVICE = (
    "--skip-unservable (in Python, read_instance with skip_unservable=True) plans the rest, "
    "without the orders that no plan could serve"
)


def unservable(instance: Instance, among: Collection[str]) -> dict[str, str]:
    """The first reason for each of these customers that has one, in the instance's order."""
    reasons: dict[str, str] = {}
    for customer, reason in _reasons(instance, set(among)):
        reasons.setdefault(customer, reason)
    return {c.id: reasons[c.id] for c in instance.customers if c.id in reasons}


def isolation(instance: Instance, customer: str, way_in: bool, way_out: bool) -> str:
    """What cuts a customer off."""
    if zone := instance.zone_of.get(customer):
        return f"it is inside the no-fly zone {zone.name!r}"
    if instance.no_fly:
        return "no-fly zones close every way to it from a hive"
    ways = ["to it from a hive"] * (not way_in) + ["from it to a hive"] * (not way_out)
    return f"no allowed legs lead {', or '.join(ways)}"


def rounded_down(figure: float, limit: float = 0.0) -> str:
    """With the digits that it takes to show that the figure is above the limit."""
    digits = 1 if figure - limit >= 0.1 else 6
    return f"{math.floor(figure * 10**digits) / 10**digits:.{digits}f}"


def moment(instance: Instance, seconds: float) -> str:
    """A time that the instance states: by the clock if the day has a start, or else in seconds."""
    return instance.clock_time(seconds, brief=True) or f"{seconds:.10g} s"


def not_before(instance: Instance, seconds: float, limit_s: float) -> str:
    """A time that cannot be beaten, rounded down so that this stays true."""
    by_clock = seconds - limit_s >= 1 and instance.clock_time(math.floor(seconds))
    return by_clock or f"{rounded_down(seconds, limit_s)} s"


def _reasons(instance: Instance, among: set[str]) -> Iterator[tuple[str, str]]:
    payload_kg, usable_wh = instance.drone.payload_kg, instance.drone.usable_wh
    for customer, way_in, way_out in cut_off(instance, among):
        yield customer, f"cut off: {isolation(instance, customer, way_in, way_out)}"
    for customer in among:
        if (kg := instance.customer(customer).demand_kg) > payload_kg + TOLERANCE:
            yield customer, f"too heavy: {kg:.10g} kg against a payload of {payload_kg:.10g} kg"
    for trip in out_of_reach(instance, among):
        needed = f"it takes at least {rounded_down(trip.least, usable_wh)} Wh"
        yield trip.customer, f"out of reach: {needed} of the usable {usable_wh:.10g} Wh"
    for trip in past_deadline(instance, among):
        due_s = instance.customer(trip.customer).due_s or 0.0
        soonest = f"no drone can be there before {not_before(instance, trip.least, due_s)}"
        yield trip.customer, f"due too soon: by {moment(instance, due_s)}, and {soonest}"
    for trip in past_horizon(instance, among):
        end_s = instance.horizon_s or 0.0
        soonest = f"no drone can serve it and land before {not_before(instance, trip.least, end_s)}"
        yield trip.customer, f"past the horizon of {moment(instance, end_s)}: {soonest}"
