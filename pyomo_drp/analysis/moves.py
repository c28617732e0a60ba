"""Sets of levers, each with the value that loosens it all the way or as far as is surely needed."""

import math
from collections.abc import Iterator, Sequence

from pyomo_drp.analysis import levers
from pyomo_drp.analysis.levers import GroupLever, Lever, with_deadlines
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles import required
from pyomo_drp.problem.obstacles.reach import Bar, Kind, bars

Moves = Sequence[tuple[Lever, float]]


def beyond_levers(bar: Bar) -> bool:
    """Whether no one figure mends it."""
    return bar.kind in (Kind.STRANDED, Kind.CUT_OFF) or bar.unmeasured


def moved(instance: Instance, moves: Moves) -> Instance:
    for lever, value in moves:
        instance = lever.move(instance, value)
    return instance


def of_each_group(instance: Instance, lever_of: GroupLever, value: float = math.inf) -> Moves:
    return [(lever_of(instance, group), value) for group in instance.fleet.values()]


def any_load(instance: Instance) -> Moves:
    total_kg = sum(customer.demand_kg for customer in instance.customers)
    return of_each_group(instance, levers.payload, total_kg)


def any_shifts(instance: Instance) -> Moves:
    return [*of_each_group(instance, levers.shift_end), *of_each_group(instance, levers.head_start)]


def any_trips(instance: Instance) -> Moves:
    return [(levers.trips(instance), math.inf)]


def all_excused(instance: Instance) -> Moves:
    return [(levers.excused(instance, group), group.min_count) for group in instance.fleet.values()]


def any_hives(instance: Instance) -> Moves:
    """More room at each hive, and then more hives."""
    return [
        (levers.extra_capacity(instance), len(instance.customers)),
        (levers.most_hives(instance), len(instance.hives)),
    ]


def everything(instance: Instance) -> Moves:
    """Enough for a plan, deadlines aside, unless forbidden legs or zones rule one out."""
    tied = any(customer.hives or customer.groups for customer in instance.customers)
    groups = instance.fleet.values() if tied else ()  # Each may need a drone at every hive.
    return [
        (levers.horizon(instance), math.inf),
        *any_shifts(instance),
        *any_trips(instance),
        *all_excused(instance),
        *((levers.fleet(instance, g), max(g.count, len(instance.hives))) for g in groups),
        *of_each_group(instance, levers.battery),
        *of_each_group(instance, levers.parcels),
        *any_load(instance),
        *any_hives(instance),
        *of_each_group(instance, levers.any_base, 1),
    ]


def lifted_deadlines(instance: Instance) -> dict[str, float]:
    binding = [] if instance.soft_deadlines else required(instance)
    return {customer.id: math.inf for customer in binding if customer.due_s is not None}


def serving_each(instance: Instance) -> Instance:
    """The instance with what each customer needs when alone, of the group that needs least."""
    due_s, worst = {}, dict[object, Bar]()
    for own in bars(instance).values():
        for bar in _easiest(own):
            if bar.kind is Kind.LATE:
                due_s[bar.customer] = math.ceil(bar.needed)
            elif bar.needed >= worst.get((bar.kind, bar.group), bar).needed:
                worst[bar.kind, bar.group] = bar
    for bar in worst.values():
        instance = moved(instance, [*_mends(instance, bar)])
    return with_deadlines(instance, due_s)


def _easiest(own: list[Bar]) -> list[Bar]:
    """The bars of the group with the fewest, and then the lowest, of those that levers can mend."""
    by_group = ([b for b in own if b.group is g] for g in dict.fromkeys(b.group for b in own))
    return min(
        (theirs for theirs in by_group if not any(map(beyond_levers, theirs))),
        key=lambda theirs: (len(theirs), -sum(bar.limit / bar.needed for bar in theirs)),
        default=[],
    )


def _mends(instance: Instance, bar: Bar) -> Iterator[tuple[Lever, float]]:
    group, needed = instance.fleet[bar.group.name], bar.needed
    if bar.kind is Kind.HEAVY:
        binding = [levers.payload(instance, group)]
    elif bar.kind is Kind.DISTANT:
        binding, needed = [levers.battery(instance, group)], needed / (1 - group.drone.reserve)
    else:
        binding = [levers.horizon(instance), levers.shift_end(instance, group)]
    return ((lever, lever.round_up(needed)) for lever in binding if lever.current < needed)
