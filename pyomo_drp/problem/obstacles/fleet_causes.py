"""Causes that lie with no one customer: too few drones, too little room, or too few hives."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from pyomo_drp.phrases import abridged
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles.access import stays_put, surely_open
from pyomo_drp.problem.obstacles.fleet_size import (
    Workload,
    capacities,
    carriers,
    fewest_drones,
    most_drones,
    needed_hives,
    required,
    workloads,
)
from pyomo_drp.problem.obstacles.wording import MORE_TRIPS, MOST_NAMED, cargo_of, in_zone, of


def fleet_causes(instance: Instance) -> list[str]:
    """Each with its remedy."""
    narrow = [*_too_many_hives(instance), *_small_bases(instance)]
    return [
        *_small_fleet(instance),
        *(narrow or _small_hives(instance)),  # It would only repeat those in other words.
        *_unmanned_hives(instance),
        *_idle_groups(instance),
    ]


def _small_fleet(instance: Instance) -> Iterator[str]:
    trips = instance.max_trips
    if trips is None:
        return
    short = next((load for load in workloads(instance) if load.trips_each().max() > trips), None)
    if short is None:
        return
    if short.trips_each()[0] > trips:
        fact = _too_much_weight(instance, short, trips)
        larger = "a larger payload"
    else:
        fact, larger = _too_many_parcels(instance, short, trips)
    if instance.reloads:
        fact += f" on {trips} trips each"
    needed = short.drones + max(1, short.drones_short(trips))
    remedy = f"it takes at least {needed} drones, or {larger}"
    if needed > most_drones(instance):
        remedy += f", and the hives can launch only {most_drones(instance)}"
    yield (
        f"too few drones{of(*short.groups)} for {fact}; {remedy}; "
        f"or let each drone fly {short.trips_each().max():.0f} trips or more, with {MORE_TRIPS}"
    )


def _too_much_weight(instance: Instance, load: Workload, trips: int) -> str:
    must_go = required(instance)
    parcels = f"the {load.cargo}"
    if not all({*carriers(instance, order)} <= {*load.groups} for order in must_go):
        parcels += " that no other group can take"
    elif len(must_go) < len(instance.customers):
        parcels += " that must go"
    total_kg = load.needs[0]
    lifted_kg = sum(group.count * trips * group.drone.payload_kg for group in load.groups)
    return (
        f"the total weight: {parcels} weigh {total_kg:.10g} kg "
        f"and a fleet of {load.drones} lifts {lifted_kg:.10g} kg"
    )


def _too_many_parcels(instance: Instance, load: Workload, trips: int) -> tuple[str, str]:
    """The parcels that do not fit, and what a drone would need more of."""
    measure = np.where(load.trips_each() > trips, load.fewest_trips(), 0).argmax()
    per_trip = dict(zip(load.groups, load.takes[:, measure].astype(int).tolist(), strict=True))
    by_count = [parcels == group.drone.max_parcels for group, parcels in per_trip.items()]
    first = load.groups[0]
    if len(load.groups) > 1:
        held = trips * sum(group.count * parcels for group, parcels in per_trip.items())
        holds = f"only {held} of them fit in the fleet of {load.drones}"
    elif any(by_count):
        holds = f"max_parcels is {per_trip[first]} and the fleet is {load.drones}"
    else:
        holds = (
            f"a payload of {first.drone.payload_kg:.10g} kg holds only {per_trip[first]} of them "
            f"and the fleet is {load.drones}"
        )
    which = load.cargo if all(by_count) else f"heaviest {load.cargo}"
    fact = f"the {int(load.needs[measure])} {which}: {holds}"
    if not any(by_count):
        return fact, "a larger payload"
    flag = "" if instance.groups else ", with --max-parcels"
    return fact, f"a larger max_parcels{flag}"


def _too_many_hives(instance: Instance) -> Iterator[str]:
    if instance.max_hives is None:
        return
    needed = needed_hives(instance)
    if len(needed) > instance.max_hives:
        told = _with_roles(instance, needed, kept_open=True)
        yield (
            f"max_hives is {instance.max_hives}, but {len(needed)} hives must be open: "
            f"{told}; raise max_hives to {len(needed)}"
        )


def _unmanned_hives(instance: Instance) -> Iterator[str]:
    """A launch needs a drone based at its hive, unless one can come there and find it open."""
    visited = {hive.id for hive in instance.hives if hive.always_open and not stays_put(instance)}
    choices = needed_hives(instance, launching=True)
    needed = [hives for hives in choices if visited.isdisjoint(hives)]
    if len(needed) > instance.all_drones:
        remedy = "make hives always_open"
        if stays_put(instance):
            remedy += f" and let drones land at them between trips, with {MORE_TRIPS}"
        if instance.landing == "home":
            remedy += " and --landing"
        told = _with_roles(instance, needed, kept_open=False)
        yield (
            f"too few drones for the hives: the fleet is {instance.all_drones}, but {len(needed)} "
            f"hives each need a drone based there: {told}; "
            f"it takes at least {len(needed)} drones; or {remedy}"
        )


def _with_roles(instance: Instance, needed: list[tuple[str, ...]], *, kept_open: bool) -> str:
    """The hives, each with why it is needed."""
    always = {(hive.id,) for hive in instance.hives if hive.always_open and kept_open}
    stocks = {c.hives: c for c in reversed(required(instance))}

    def role(hives: tuple[str, ...]) -> str:
        if hives in always:
            return "always open"
        if hives in stocks:
            return f"for {cargo_of(stocks[hives])}"
        return f"the base{of(*(g for g in instance.fleet.values() if g.base in hives))}"

    told = [f"{' or '.join(map(repr, hives))} ({role(hives)})" for hives in needed]
    return ", ".join(abridged(told, MOST_NAMED))


def _small_bases(instance: Instance) -> Iterator[str]:
    for hive in instance.hives:
        groups = [g for g in instance.fleet.values() if g.base == hive.id and g.min_count]
        if not (drones := sum(group.min_count for group in groups)):
            continue
        cause = (
            f"hive {hive.id!r} has no room for the drones{of(*groups)}, of which {drones} must fly"
        )
        if hive.id in instance.zone_of:
            yield f"{cause}: it is {in_zone(instance, hive.id)}; choose another base"
        elif hive.capacity is not None and hive.capacity < drones:
            yield (
                f"{cause}: its capacity is {hive.capacity}; raise that to {drones}, "
                f"or lower min_count by {drones - hive.capacity}"
            )


def _small_hives(instance: Instance) -> Iterator[str]:
    launchable = most_drones(instance)
    must_fly = max(instance.least_drones, min(fewest_drones(instance), instance.all_drones))
    if launchable >= must_fly:
        return
    in_zones = [hive.id for hive in instance.hives if hive.id in instance.zone_of]
    for hive in in_zones:
        yield f"hive {hive!r} can launch no drone: it is {in_zone(instance, hive)}"
    if len(in_zones) == len(instance.hives):
        return
    whom = f"{must_fly} that must fly"
    if must_fly == instance.all_drones:
        whom = f"fleet of {must_fly}"
    fact = f"the hives can launch {launchable}"
    if instance.max_hives is not None and instance.max_hives < len(instance.hives):
        fact += f" with max_hives at {instance.max_hives}"
    remedies = ", or ".join(_more_room(instance, must_fly, launchable))
    yield f"too little hive capacity for the {whom}: {fact}; {remedies}"


def _more_room(instance: Instance, must_fly: int, launchable: int) -> Iterator[str]:
    largest = "base" if all(group.base for group in instance.fleet.values()) else "hive"
    if len(surely_open(instance)) == instance.max_hives:
        largest += " that must be open"
    yield f"add {must_fly - launchable} to the capacity of the largest {largest}"
    totals = list(accumulate(capacities(instance)))
    if max(totals, default=0) >= must_fly:
        yield f"raise max_hives to {1 + bisect_left(totals, must_fly)}"
    if launchable < fewest_drones(instance):
        return
    if instance.groups:
        yield f"lower the sum of min_count to {launchable}"
    elif instance.min_drones is None and launchable:
        yield f"lower drones to {launchable}"
    else:
        yield f"lower min_drones to {launchable}"


def _idle_groups(instance: Instance) -> Iterator[str]:
    """A drone that must fly needs an order to serve."""
    bound = [g for g in instance.fleet.values() if g.min_count and len(instance.fleet) > 1]
    if not bound:
        return
    orders = Counter(group for c in instance.customers for group in carriers(instance, c))
    for group in bound:
        if orders[group] < group.min_count:
            yield (
                f"too few orders for the drones{of(group)}: min_count is {group.min_count}, but "
                f"they may serve and can lift only {orders[group]}; lower min_count to that"
            )
