"""The ways to a plan that a diagnosis tries. Each loosens limits, then takes back what it can.

A way returns a plan for a loosened instance, from which `remedy_for` reads the changes. A group's
limit is loosened in every group at once, and taken back from one group after another.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from pyomo_drp.analysis import levers
from pyomo_drp.analysis.levers import Lever, missed_deadlines, with_deadlines
from pyomo_drp.analysis.moves import (
    Moves,
    all_excused,
    any_hives,
    any_load,
    any_shifts,
    any_trips,
    everything,
    lifted_deadlines,
    moved,
    of_each_group,
    serving_each,
)
from pyomo_drp.analysis.trials import Trials
from pyomo_drp.formats.instance_json import version_of
from pyomo_drp.problem.costs import Costs
from pyomo_drp.problem.evaluation import flown_s
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles import fewest_drones, most_drones, required
from pyomo_drp.problem.plan import Plan
from pyomo_drp.problem.values import LARGEST

Way = Callable[[Instance, Trials], Plan | None]


def ways_for(instance: Instance) -> list[Way]:
    """Those that could make a difference, in the order in which their remedies are told."""
    groups = instance.fleet.values()
    # A feature of real fleets is put only to a planner who already uses one.
    real_fleet = version_of(instance) >= 3
    roams = real_fleet and len(instance.hives) > 1 and instance.landing != "home"
    optional = len(required(instance)) < len(instance.customers)
    may_be_idle = optional or instance.min_drones is not None or instance.flight.forbids
    applies: dict[Way, object] = {
        later_deadlines: lifted_deadlines(instance),
        priced_lateness: real_fleet and lifted_deadlines(instance),
        later_horizon: instance.horizon_s,
        longer_shifts: any(group.from_s or group.until_s for group in instance.groups),
        stronger_drone: True,
        more_parcels: any(group.drone.max_parcels for group in groups),
        larger_fleet: True,
        fewer_flying: (may_be_idle or real_fleet) and instance.least_drones,
        other_bases: any(group.base for group in groups) and len(instance.hives) > 1,
        more_trips: instance.max_trips,
        ferry_flights: roams and not instance.ferry,
        hives_kept_open: roams and not all(hive.always_open for hive in instance.hives),
    }
    return [way for way in applies if applies[way]]


def later_deadlines(instance: Instance, trials: Trials) -> Plan | None:
    """Move few deadlines, and each by little."""
    case = serving_each(with_deadlines(instance, lifted_deadlines(instance)))
    if (plan := trials.plan(case)) is None:
        return None
    base = serving_each(replace(case, customers=instance.customers))
    fewer = with_deadlines(base, dict.fromkeys(_hardest_deadlines(base, plan, trials), math.inf))
    return _restoring_deadlines(instance, case, trials.plan(fewer) or plan, trials)


def priced_lateness(instance: Instance, trials: Trials) -> Plan | None:
    return _loosening(levers.with_priced_lateness(instance), [], trials)


def later_horizon(instance: Instance, trials: Trials) -> Plan | None:
    return _loosening(instance, [(levers.horizon(instance), math.inf)], trials)


def longer_shifts(instance: Instance, trials: Trials) -> Plan | None:
    return _loosening(instance, any_shifts(instance), trials)


def stronger_drone(instance: Instance, trials: Trials) -> Plan | None:
    """Keep the fleet. Raise the battery, and the payload and hive capacity only if they bind."""
    moves = [*of_each_group(instance, levers.battery)]
    base = serving_each(moved(instance, moves))
    if most_drones(base) < base.all_drones:
        moves.append((levers.extra_capacity(base), base.all_drones))
    return _loosening(base, moves, trials) or _loosening(base, [*moves, *any_load(base)], trials)


def more_parcels(instance: Instance, trials: Trials) -> Plan | None:
    return _loosening(instance, of_each_group(instance, levers.parcels), trials)


def larger_fleet(instance: Instance, trials: Trials) -> Plan | None:
    """Keep the drone, if it can serve each customer alone. Loosen the hives only if they bind."""
    base = serving_each(instance)
    room, everywhere = any_hives(base)
    for moves in [], [room], [room, everywhere]:
        loose = moved(base, moves)
        for sizes in _fleets(loose):
            case = serving_each(moved(loose, sizes))
            if plan := trials.plan(case, share=0.5):  # Leave time for the next, easier fleet.
                return trials.tighten(case, plan, _last_first([*moves, *sizes]))[1]
    return None


def fewer_flying(instance: Instance, trials: Trials) -> Plan | None:
    """A drone that must fly needs a customer that it can serve."""
    return _loosening(instance, all_excused(instance), trials)


def other_bases(instance: Instance, trials: Trials) -> Plan | None:
    return _loosening(instance, of_each_group(instance, levers.any_base, 1), trials)


def more_trips(instance: Instance, trials: Trials) -> Plan | None:
    return _loosening(instance, any_trips(instance), trials)


def ferry_flights(instance: Instance, trials: Trials) -> Plan | None:
    """A ferry flight counts as a trip, so it may take more of those too."""
    return _loosening(instance, [(levers.ferry(instance), 1), *any_trips(instance)], trials)


def hives_kept_open(instance: Instance, trials: Trials) -> Plan | None:
    """Open every hive, with whatever it takes to fly there, then close those that can be spared."""
    shut = [hive.id for hive in instance.hives if not hive.always_open]
    limit, getting_there = (
        any_hives(instance)[1],
        [(levers.ferry(instance), 1), *any_trips(instance)],
    )
    case = serving_each(moved(instance, [limit, (levers.kept_open(shut), 1), *getting_there]))
    if (plan := trials.plan(case)) is None:
        return None
    order = [*_last_first(getting_there), *(levers.kept_open([hive]) for hive in shut), limit[0]]
    return trials.tighten(case, plan, order)[1]


def all_at_once(instance: Instance, trials: Trials) -> Plan | None:
    """The last resort, for when several limits bind. The drone and the hives are restored first."""
    moves = everything(instance)
    case = with_deadlines(moved(instance, moves), lifted_deadlines(instance))
    if (plan := trials.plan(case)) is None:
        return None
    return _restoring_deadlines(instance, *trials.tighten(case, plan, _last_first(moves)), trials)


# These loosen so much that a plan is soon found, if they allow one.
EASY_WAYS = {more_trips, priced_lateness, ferry_flights, hives_kept_open, all_at_once}


def _loosening(instance: Instance, moves: Moves, trials: Trials) -> Plan | None:
    case = serving_each(moved(instance, moves))
    plan = trials.plan(case)
    return plan and trials.tighten(case, plan, _last_first(moves))[1]


def _last_first(moves: Moves) -> list[Lever]:
    return [lever for lever, _ in reversed(moves)]


def _fleets(instance: Instance) -> Iterator[Moves]:
    """Fleets in growing steps. Each lever starts from the least count that is not known to fail.

    The largest is no sure test: where every drone must fly, it can force a useless hive open.
    """
    groups, step = list(instance.fleet.values()), 1 + instance.all_drones // 10
    fleets = [levers.fleet(instance, group) for group in groups]
    most = most_drones(moved(instance, [(lever, lever.current or 1) for lever in fleets]))
    short = max(0, fewest_drones(instance) - instance.all_drones)
    counts = floors = [min(group.count, most) + short for group in groups]
    while min(floors) <= most > 0:
        alone = len(groups) == 1  # One of several may do with fewer once the others have more.
        yield [
            (replace(lever, current=floor) if alone else lever, min(count, most))
            for lever, floor, count in zip(fleets, floors, counts, strict=True)
        ]
        floors = [count + 1 for count in counts]
        counts, step = [min(count + step, most) for count in counts], 2 * step


def _hardest_deadlines(instance: Instance, loose: Plan, trials: Trials) -> Sequence[str]:
    """A guess at the fewest to move: those left out by a plan that keeps as many as it can."""
    dear = min(1 + 10 * sum(flown_s(instance, route) for route in loose.routes), LARGEST)
    prices = dict.fromkeys(timed := lifted_deadlines(instance), dear)
    prices |= {c.id: 0.0 for c in instance.customers if c.skip_cost is not None}
    choosy = replace(
        instance,
        hives=[replace(hive, cost=0) for hive in instance.hives],
        customers=[replace(c, skip_cost=prices.get(c.id)) for c in instance.customers],
        groups=[replace(group, per_drone=None, per_flight_s=None) for group in instance.groups],
        costs=Costs(per_wait_s=0, per_flight_s=1),
    )
    plan = trials.plan(moved(choosy, all_excused(choosy)), share=0.3, best=True)
    return [customer for customer in timed if plan is None or customer in plan.unserved]


def _restoring_deadlines(instance: Instance, case: Instance, plan: Plan, trials: Trials) -> Plan:
    """Put back the deadlines that the plan keeps, and bring each of the others forward."""
    late = missed_deadlines(instance, plan)
    due_s = {c: levers.deadline(instance, c).current for c in lifted_deadlines(instance)}
    case = with_deadlines(case, due_s | dict.fromkeys(late, math.inf))
    return trials.tighten(case, plan, (levers.deadline(instance, c) for c in late))[1]
