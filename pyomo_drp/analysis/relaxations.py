"""Relaxations: limits, each with the value that lifts it, or with one that is surely needed."""

import math
from collections.abc import Sequence

from pyomo_drp.analysis import relaxable_limits as limits
from pyomo_drp.analysis.relaxable_limits import (
    Deadline,
    LimitOfGroup,
    RelaxableLimit,
    with_deadlines,
)
from pyomo_drp.problem.groups import FlyingGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles import required
from pyomo_drp.problem.obstacles.reach import Bar, Kind, bars, by_group

Relaxations = Sequence[tuple[RelaxableLimit, float]]

_DEADLINES = {Kind.LATE: "due_s", Kind.LATE_BACK: "return_by_s"}


def beyond_relaxing(bar: Bar) -> bool:
    """Whether no one limit's value mends it."""
    return bar.kind in (Kind.STRANDED, Kind.CUT_OFF) or bar.unmeasured


def relaxed(instance: Instance, relaxations: Relaxations) -> Instance:
    for limit, value in relaxations:
        instance = limit.apply(instance, value)
    return instance


def of_each_group(
    instance: Instance, limit_of: LimitOfGroup, value: float = math.inf
) -> Relaxations:
    return [(limit_of(instance, group), value) for group in instance.fleet.values()]


def any_load(instance: Instance) -> Relaxations:
    total_kg = sum(customer.heavier_kg for customer in instance.customers)
    return of_each_group(instance, limits.payload, total_kg)


def any_shifts(instance: Instance) -> Relaxations:
    return [*of_each_group(instance, limits.shift_end), *of_each_group(instance, limits.head_start)]


def any_trips(instance: Instance) -> Relaxations:
    return [(limits.trips(instance), math.inf)]


def all_excused(instance: Instance) -> Relaxations:
    return [(limits.excused(instance, group), group.min_count) for group in instance.fleet.values()]


def any_hives(instance: Instance) -> Relaxations:
    """More room at each hive, and then more hives."""
    return [
        (limits.extra_capacity(instance), len(instance.customers)),
        (limits.most_hives(instance), len(instance.hives)),
    ]


def everything(instance: Instance) -> Relaxations:
    """Enough for a plan, deadlines aside, unless forbidden legs or zones rule one out."""
    tied = any(customer.hives or customer.groups for customer in instance.customers)
    groups = instance.fleet.values() if tied else ()  # Each may need a drone at every hive.
    fleets = [(limits.fleet(instance, g), max(g.count, len(instance.hives))) for g in groups]
    return [
        (limits.horizon(instance), math.inf),
        *any_shifts(instance),
        *any_trips(instance),
        *all_excused(instance),
        *fleets,
        *of_each_group(instance, limits.battery),
        *of_each_group(instance, limits.parcels),
        *any_load(instance),
        *any_hives(instance),
        *of_each_group(instance, limits.any_base, 1),
    ]


def lifted_deadlines(instance: Instance) -> dict[Deadline, float]:
    binding = [] if instance.soft_deadlines else required(instance)
    deadlines = (Deadline(order.id, field) for order in binding for field in _DEADLINES.values())
    return {which: math.inf for which in deadlines if which.of(instance) is not None}


def serving_each(instance: Instance) -> Instance:
    """The instance with what each customer needs when alone, of the group that needs least."""
    due_s = {}
    worst: dict[tuple[Kind, FlyingGroup], Bar] = {}
    for barring in bars(instance).values():
        for bar in _easiest(barring):
            if bar.kind in _DEADLINES:
                due_s[Deadline(bar.customer, _DEADLINES[bar.kind])] = math.ceil(bar.needed)
            elif bar.needed >= worst.get((bar.kind, bar.group), bar).needed:
                worst[bar.kind, bar.group] = bar
    for bar in worst.values():
        instance = relaxed(instance, _lifting(instance, bar))
    return with_deadlines(instance, due_s)


def _easiest(barring: list[Bar]) -> list[Bar]:
    """The bars of the group with the fewest, and then the lowest, where all can be lifted."""
    liftable = [theirs for theirs in by_group(barring) if not any(map(beyond_relaxing, theirs))]

    def difficulty(theirs: list[Bar]) -> tuple[int, float]:
        return len(theirs), -sum(bar.limit / bar.needed for bar in theirs)

    return min(liftable, key=difficulty, default=[])


def _lifting(instance: Instance, bar: Bar) -> Relaxations:
    """The least relaxations that take a bar away."""
    group = instance.fleet[bar.group.name]
    needed = bar.needed
    if bar.kind is Kind.HEAVY:
        binding = [limits.payload(instance, group)]
    elif bar.kind is Kind.DISTANT:
        binding = [limits.battery(instance, group)]
        needed /= 1 - group.drone.reserve
    else:
        binding = [limits.horizon(instance), limits.shift_end(instance, group)]
    return [(limit, limit.round_up(needed)) for limit in binding if limit.current < needed]
