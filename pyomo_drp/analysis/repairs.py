"""The repairs that a diagnosis tries. Each relaxes limits, then takes back what it can.

A repair returns a plan for a relaxed instance, from which `remedy_for` reads the changes. A group's
limit is relaxed in every group at once, and taken back from one group after another.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from pyomo_drp.analysis import relaxable_limits as limits
from pyomo_drp.analysis.relaxable_limits import (
    Deadline,
    RelaxableLimit,
    missed_deadlines,
    with_deadlines,
)
from pyomo_drp.analysis.relaxations import (
    Relaxations,
    all_excused,
    any_hives,
    any_load,
    any_shifts,
    any_trips,
    everything,
    lifted_deadlines,
    of_each_group,
    relaxed,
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

Repair = Callable[[Instance, Trials], Plan | None]


def repairs_for(instance: Instance) -> list[Repair]:
    """Those that could make a difference, in the order in which their remedies are told."""
    groups = instance.fleet.values()
    # A feature of real fleets is put only to a planner who already uses one.
    real_fleet = version_of(instance) >= 3
    several_hives = len(instance.hives) > 1
    roams = real_fleet and several_hives and instance.landing != "home"
    has_deadlines = bool(lifted_deadlines(instance))
    applies: dict[Repair, object] = {
        later_deadlines: has_deadlines,
        priced_lateness: real_fleet and has_deadlines,
        later_horizon: instance.horizon_s,
        longer_shifts: _has_shifts(instance),
        stronger_drone: True,
        more_parcels: any(group.drone.max_parcels for group in groups),
        larger_fleet: True,
        fewer_flying: _may_be_idle(instance, real_fleet),
        other_bases: several_hives and any(group.base for group in groups),
        more_trips: instance.max_trips,
        ferry_flights: roams and not instance.ferry,
        hives_kept_open: roams and not all(hive.always_open for hive in instance.hives),
    }
    return [repair for repair in applies if applies[repair]]


def _has_shifts(instance: Instance) -> bool:
    return any(group.from_s or group.until_s for group in instance.groups)


def _may_be_idle(instance: Instance, real_fleet: bool) -> bool:
    """Whether a drone that must fly could be left with no order to serve."""
    if not instance.least_drones:
        return False
    optional = len(required(instance)) < len(instance.customers)
    return real_fleet or optional or instance.min_drones is not None or instance.flight.forbids


def later_deadlines(instance: Instance, trials: Trials) -> Plan | None:
    """Move few deadlines, and each by little."""
    case = serving_each(with_deadlines(instance, lifted_deadlines(instance)))
    if (plan := trials.plan(case)) is None:
        return None
    base = serving_each(replace(case, customers=instance.customers))
    fewer = with_deadlines(base, dict.fromkeys(_hardest_deadlines(base, plan, trials), math.inf))
    return _restoring_deadlines(instance, case, trials.plan(fewer) or plan, trials)


def priced_lateness(instance: Instance, trials: Trials) -> Plan | None:
    return _relaxing(limits.with_priced_lateness(instance), [], trials)


def later_horizon(instance: Instance, trials: Trials) -> Plan | None:
    return _relaxing(instance, [(limits.horizon(instance), math.inf)], trials)


def longer_shifts(instance: Instance, trials: Trials) -> Plan | None:
    return _relaxing(instance, any_shifts(instance), trials)


def stronger_drone(instance: Instance, trials: Trials) -> Plan | None:
    """Keep the fleet. Raise the battery, and the payload and hive capacity only if they bind."""
    relaxations = [*of_each_group(instance, limits.battery)]
    base = serving_each(relaxed(instance, relaxations))
    if most_drones(base) < base.all_drones:
        relaxations.append((limits.extra_capacity(base), base.all_drones))
    return _relaxing(base, relaxations, trials) or _relaxing(
        base, [*relaxations, *any_load(base)], trials
    )


def more_parcels(instance: Instance, trials: Trials) -> Plan | None:
    return _relaxing(instance, of_each_group(instance, limits.parcels), trials)


def larger_fleet(instance: Instance, trials: Trials) -> Plan | None:
    """Keep the drone, if it can serve each customer alone. Relax the hives only if they bind."""
    base = serving_each(instance)
    room, everywhere = any_hives(base)
    for relaxations in [], [room], [room, everywhere]:
        loose = relaxed(base, relaxations)
        for sizes in _fleets(loose):
            case = serving_each(relaxed(loose, sizes))
            if plan := trials.plan(case, share=0.5):  # Leave time for the next, easier fleet.
                return trials.tighten(case, plan, _last_first([*relaxations, *sizes]))[1]
    return None


def fewer_flying(instance: Instance, trials: Trials) -> Plan | None:
    """A drone that must fly needs a customer that it can serve."""
    return _relaxing(instance, all_excused(instance), trials)


def other_bases(instance: Instance, trials: Trials) -> Plan | None:
    return _relaxing(instance, of_each_group(instance, limits.any_base, 1), trials)


def more_trips(instance: Instance, trials: Trials) -> Plan | None:
    return _relaxing(instance, any_trips(instance), trials)


def ferry_flights(instance: Instance, trials: Trials) -> Plan | None:
    """A ferry flight counts as a trip, so it may take more of those too."""
    return _relaxing(instance, [(limits.ferry(instance), 1), *any_trips(instance)], trials)


def hives_kept_open(instance: Instance, trials: Trials) -> Plan | None:
    """Open every hive, with whatever it takes to fly there, then close those that can be spared."""
    shut = [hive.id for hive in instance.hives if not hive.always_open]
    most_hives = limits.most_hives(instance)
    opening = [(most_hives, len(instance.hives)), (limits.kept_open(shut), 1)]
    getting_there = [(limits.ferry(instance), 1), *any_trips(instance)]
    case = serving_each(relaxed(instance, [*opening, *getting_there]))
    if (plan := trials.plan(case)) is None:
        return None
    order = [*_last_first(getting_there), *(limits.kept_open([hive]) for hive in shut), most_hives]
    return trials.tighten(case, plan, order)[1]


def all_at_once(instance: Instance, trials: Trials) -> Plan | None:
    """The last resort, for when several limits bind. The drone and the hives are restored first."""
    relaxations = everything(instance)
    case = with_deadlines(relaxed(instance, relaxations), lifted_deadlines(instance))
    if (plan := trials.plan(case)) is None:
        return None
    case, plan = trials.tighten(case, plan, _last_first(relaxations))
    return _restoring_deadlines(instance, case, plan, trials)


# These relax so much that a plan is soon found, if they allow one.
EASY_REPAIRS = {more_trips, priced_lateness, ferry_flights, hives_kept_open, all_at_once}


def _relaxing(instance: Instance, relaxations: Relaxations, trials: Trials) -> Plan | None:
    case = serving_each(relaxed(instance, relaxations))
    if (plan := trials.plan(case)) is None:
        return None
    return trials.tighten(case, plan, _last_first(relaxations))[1]


def _last_first(relaxations: Relaxations) -> list[RelaxableLimit]:
    return [limit for limit, _ in reversed(relaxations)]


def _fleets(instance: Instance) -> Iterator[Relaxations]:
    """Fleets in growing steps. Each limit starts from the least count that is not known to fail.

    The largest is no sure test: where every drone must fly, it can force a useless hive open.
    """
    groups = list(instance.fleet.values())
    step = 1 + instance.all_drones // 10
    fleets = [limits.fleet(instance, group) for group in groups]
    most = most_drones(relaxed(instance, [(limit, limit.current or 1) for limit in fleets]))
    short = max(0, fewest_drones(instance) - instance.all_drones)
    counts = [min(group.count, most) + short for group in groups]
    untried = min(counts)  # No smaller count is worth a trial.
    while most > 0 and untried <= most:
        if len(groups) == 1:  # One of several may do with fewer once the others have more.
            fleets = [replace(fleets[0], current=untried)]
        yield [(limit, min(count, most)) for limit, count in zip(fleets, counts, strict=True)]
        untried = min(counts) + 1
        counts = [min(count + step, most) for count in counts]
        step *= 2


def _hardest_deadlines(instance: Instance, loose: Plan, trials: Trials) -> Sequence[Deadline]:
    """A guess at the fewest to move: those left out by a plan that keeps as many as it can."""
    dear = min(1 + 10 * sum(flown_s(instance, route) for route in loose.routes), LARGEST)
    timed = lifted_deadlines(instance)
    prices = {which.customer: dear for which in timed}
    prices |= {c.id: 0.0 for c in instance.customers if c.skip_cost is not None}
    choosy = replace(
        instance,
        hives=[replace(hive, cost=0) for hive in instance.hives],
        customers=[replace(c, skip_cost=prices.get(c.id)) for c in instance.customers],
        groups=[replace(group, per_drone=None, per_flight_s=None) for group in instance.groups],
        costs=Costs(per_wait_s=0, per_flight_s=1),
    )
    plan = trials.plan(relaxed(choosy, all_excused(choosy)), share=0.3, best=True)
    return [which for which in timed if plan is None or which.customer in plan.unserved]


def _restoring_deadlines(instance: Instance, case: Instance, plan: Plan, trials: Trials) -> Plan:
    """Put back the deadlines that the plan keeps, and bring each of the others forward."""
    late = missed_deadlines(instance, plan)
    due_s = {
        which: limits.deadline(instance, which).current for which in lifted_deadlines(instance)
    }
    case = with_deadlines(case, due_s | dict.fromkeys(late, math.inf))
    return trials.tighten(case, plan, (limits.deadline(instance, which) for which in late))[1]
