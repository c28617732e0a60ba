"""Why an instance has no plan, and changes with which a plan was really found."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from numbers import Real
from textwrap import shorten
from typing import Any

from pyomo.core.base.block import BlockData

from pyomo_drp.analysis import relaxable_limits as limits
from pyomo_drp.analysis.conflicts import ConflictSearch
from pyomo_drp.analysis.relaxable_limits import with_deadlines
from pyomo_drp.analysis.relaxations import (
    all_excused,
    beyond_relaxing,
    everything,
    lifted_deadlines,
    of_each_group,
    relaxed,
)
from pyomo_drp.analysis.remedy import RANGES, Remedy, each_change, remedy_for
from pyomo_drp.analysis.repairs import EASY_REPAIRS, Repair, all_at_once, repairs_for
from pyomo_drp.analysis.trials import CLOSE_ENOUGH, Trials
from pyomo_drp.blocks.built_in import STAND_IN
from pyomo_drp.engines.clock import Clock
from pyomo_drp.phrases import abridged
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import expect
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles import most_drones, obstacles, skip_advice
from pyomo_drp.problem.obstacles.reach import Kind, bars, worst_first
from pyomo_drp.problem.obstacles.strays import strays
from pyomo_drp.problem.obstacles.wording import of
from pyomo_drp.problem.plan import Plan
from pyomo_drp.problem.under_way import loosened
from pyomo_drp.report.web.notebook import blocks_html

_MEND_POSITIONS = "No drone flies that far. Correct the position or remove the site, and try again."
_MEND_CAUSE = "No other change can help. Mend that, and try again."
_NOT_THE_RULES = "That holds even without the model's own rows and rules."
_MOST_TOLD = 20
_WIDTH = 100  # A constraint is shown up to so many characters.


@dataclass(frozen=True)
class Diagnosis:
    """What `diagnose` found.

    Attributes:
        infeasible: Whether it is proven that no plan exists.
        causes: The proven single causes, in words.
        remedies: At most one `Remedy` for each way. There is none if time ran out, or if a position
            or a leg must be corrected first; and one with no changes if there is a plan after all.
        notes: What did not help, in words.
        conflict: Of a Pyomo model, the constraints, restricted variables and rules for a trip that
            are proven not to hold together.
    """

    infeasible: bool
    causes: tuple[str, ...]
    remedies: tuple[Remedy, ...]
    notes: tuple[str, ...] = ()
    conflict: tuple[Any, ...] = ()

    def __str__(self) -> str:
        if any(not remedy.changes for remedy in self.remedies):
            return "The instance has a plan as it stands; solve it, with more time if need be."
        verdict = "No plan exists" if self.infeasible else "A short trial found no plan"
        lines = [verdict + (":" if self.causes else ". No single cause shows.")]
        lines += [f"  - {cause}" for cause in self.causes]
        if self.remedies:
            choice = {1: "", 2: " either of"}.get(len(self.remedies), " any one of")
            lines.append(f"A plan was found with{choice}:")
            lines += [f"  - {remedy}" for remedy in self.remedies]
        elif not {_MEND_POSITIONS, _MEND_CAUSE} & set(self.notes):
            lines.append("No change that gives a plan was found in the time allowed.")
        return "\n".join([*lines, *self.notes])

    def _repr_html_(self) -> str:
        return blocks_html(str(self).splitlines())


class _OfModel(Diagnosis):
    """Its first note is the verdict."""

    def __str__(self) -> str:
        verdict, *notes = self.notes
        causes = abridged(self.causes, _MOST_TOLD)
        return "\n".join([verdict, *(f"  - {cause}" for cause in causes), *notes])


def diagnose(
    instance: Instance | BlockData,
    *,
    time_limit: float = 45,
    seed: int = 0,
    threads: int | None = None,
) -> Diagnosis:
    """Look for changes that give a plan: later times, stronger drones, more drones, and so on.

    The sizes are small ones, not proven least: a trial that takes too long counts as a failure.

    Given a Pyomo model instead, it names a small set of the user's rows and rules that conflict.
    """
    if not isinstance(time_limit, Real) or not time_limit > 0:
        raise InstanceError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    if isinstance(instance, BlockData):
        return _diagnose_model(instance, time_limit, seed, threads)
    expect("instance", instance, Instance)
    causes = tuple(obstacles(instance, most_named=None))
    advice = [f"{line}." for line in skip_advice(instance)]
    if verdict := _hopeless(loosened(instance)):
        return Diagnosis(True, causes, (), (verdict, *advice))
    from pyomo_drp.engines.warmup import compile_kernels  # This loads Numba.

    compile_kernels(subproblems=[len(instance.fleet)], threads=threads)
    trials = Trials(instance, time_limit, seed, threads)
    remedies = _distinct([remedy_for(instance, plan) for plan in _search(instance, trials)])
    if remedies and not remedies[0].changes:
        return Diagnosis(False, (), remedies)
    infeasible = bool(causes) or trials.disproved(instance)
    notes = [*_notes(instance, remedies, trials), *advice]
    if infeasible and not causes:
        notes = [*_conflicts(remedies), *notes]
    return Diagnosis(infeasible, causes, remedies, tuple(notes))


def _diagnose_model(
    model: BlockData, time_limit: float, seed: int, threads: int | None
) -> Diagnosis:
    clock = Clock(time_limit)
    search = ConflictSearch(model, time_limit, seed=seed, threads=threads)
    has_plan = search.has_plan()
    if has_plan:
        return _OfModel(False, (), (), ("The model has a plan as it stands.",))
    if has_plan is None:
        return _OfModel(False, (), (), ("A trial found no plan, and no proof that none exists.",))
    search.narrow()
    if conflict := search.conflict:
        verdict = "No plan exists, as the instance does not allow all of these together:"
        least = "Without any one of them, the others allow a plan."
        note = least if search.is_least else "More time may show that fewer are enough."
        return _OfModel(True, tuple(map(_described, conflict)), (), (verdict, note), conflict)
    for instance in search.instances:
        if clock.left_s:
            found = diagnose(instance, time_limit=clock.left_s, seed=seed, threads=threads)
            if found.infeasible:
                return replace(found, notes=(*found.notes, _NOT_THE_RULES))
    return _OfModel(True, (), (), ("No plan exists.", _NOT_THE_RULES))


def _described(rule: Any) -> str:
    if isinstance(rule, BlockData):
        return f"{rule.name}, a rule for each trip"
    if not rule.is_variable_type():
        return f"{rule.name}: {shorten(str(rule.expr), _WIDTH, placeholder=' ...')}"
    name = rule.name.replace(STAND_IN, "")
    return f"{name} is fixed at {rule.value:g}" if rule.fixed else f"{name} is in {rule.bounds}"


def _hopeless(instance: Instance) -> str | None:
    """What to tell the planner if no repair is worth a trial."""
    found = bars(instance)
    distant = worst_first(found, Kind.DISTANT)
    if any(map(strays(instance, distant).misplaced, distant)):
        return _MEND_POSITIONS
    # Zones, forbidden legs or the end of a table of power may bar an order whatever is relaxed.
    barring = list(chain(*found.values()))
    unmeasured = any(bar.unmeasured for bar in barring)
    isolated = instance.flight.forbids and any(map(beyond_relaxing, barring))
    if not (unmeasured or isolated):
        return None
    loosest = with_deadlines(relaxed(instance, everything(instance)), lifted_deadlines(instance))
    still_barring = chain(*bars(loosest).values())
    return _MEND_CAUSE if any(map(beyond_relaxing, still_barring)) else None


def _search(instance: Instance, trials: Trials) -> list[Plan]:
    """A plan from each repair that finds one, in rounds of ever longer trials."""
    repairs = repairs_for(instance)
    found: dict[Repair, Plan] = {}
    while True:
        trials.allot(0.2)
        if plan := trials.plan(instance, turns=4):  # Its verdict matters most.
            return [plan]
        _try_each(repairs, instance, trials, found)
        trials.allot(0.5)
        if not found and (plan := all_at_once(instance, trials)):
            found[all_at_once] = plan
        # The success of an easy repair is no sign that the others had time enough.
        if found.keys() - EASY_REPAIRS or not trials.lengthen():
            return [found[repair] for repair in (*repairs, all_at_once) if repair in found]


def _try_each(
    repairs: list[Repair], instance: Instance, trials: Trials, found: dict[Repair, Plan]
) -> None:
    """Add to the plans `found`. The easy repairs go first, and leave their time to the others."""
    waiting = [repair for repair in repairs if repair not in found]
    waiting.sort(key=lambda repair: repair not in EASY_REPAIRS)
    for done, repair in enumerate(waiting):
        shares = len(waiting) - done
        if not found:
            shares += 1  # This one is kept for the last resort.
        trials.allot(1 / shares)
        if plan := repair(instance, trials):
            found[repair] = plan


def _distinct(remedies: list[Remedy]) -> tuple[Remedy, ...]:
    """Without a remedy that asks for all that another does."""

    def total_range(remedy: Remedy) -> float:
        return sum(value for name, _, value in each_change(remedy.changes) if name in RANGES)

    kept: list[Remedy] = []
    for remedy in sorted(remedies, key=total_range):
        if not any(_covers(remedy, other) for other in kept):
            kept = [other for other in kept if not _covers(other, remedy)]
            kept.append(remedy)
    return tuple(remedy for remedy in remedies if any(remedy is other for other in kept))


def _covers(remedy: Remedy, another: Remedy) -> bool:
    """Whether its changes include the other's, as nearly as bisection can tell."""
    changes = {(name, group): value for name, group, value in each_change(remedy.changes)}
    return all(
        (name, group) in changes and _goes_as_far(name, changes[name, group], value)
        for name, group, value in each_change(another.changes)
    )


def _goes_as_far(name: str, value: Any, other: Any) -> bool:
    """Whether one new value of a field relaxes it as much as another does."""
    if isinstance(other, dict):
        return all(value.get(site, -1) >= figure for site, figure in other.items())
    if isinstance(other, list):
        return {*value} >= {*other}
    if name in (*RANGES, "payload_kg"):
        return value >= (1 - CLOSE_ENOUGH) * other
    if name in ("max_trips", "max_parcels", "horizon_s", "until_s"):
        return value >= other
    if name == "from_s":
        return value <= other
    return value == other


def _conflicts(remedies: tuple[Remedy, ...]) -> Iterator[str]:
    """Where no plan exists and no single cause shows: the times that are at fault together."""
    for names in map(_changed, remedies):
        if names <= {"due_s", "return_by_s"}:
            yield "The deadlines cannot all be met together, though each allows for its own flight."
        if names == {"horizon_s"}:
            yield "The horizon allows for each order's own flight, but not for all together."


def _changed(remedy: Remedy) -> set[str]:
    return {name for name, _, _ in each_change(remedy.changes)}


def _notes(instance: Instance, remedies: tuple[Remedy, ...], trials: Trials) -> Iterator[str]:
    """Whether the battery or the fleet was of no use alone, and what the remedies take as given."""
    changed = [*map(_changed, remedies)]
    if not any(names <= RANGES for names in changed):
        yield from _range_alone(instance, trials)
    if {"drones"} not in changed:
        yield _drones_alone(instance)
    yield from _same_weights(instance, remedies)
    if any("max_trips" in names for names in changed):
        yield (
            f"A further trip is taken to launch {instance.turnaround_s:g} s after a landing, with "
            "a full battery; --turnaround sets that time, and --trips the number."
        )


def _same_weights(instance: Instance, remedies: tuple[Remedy, ...]) -> Iterator[str]:
    changes = chain(*(each_change(remedy.changes) for remedy in remedies))
    for name in dict.fromkeys(group for field, group, _ in changes if field == "battery_wh"):
        group = instance.fleet[name]
        weight = "" if group.drone.power_w else f" {group.drone.battery_kg:g} kg"
        rate = "" if group.drone.charge_s is None else ", and to charge at the same rate"
        yield f"The larger battery{of(group)} is taken to weigh the same{weight}{rate}."


def _range_alone(instance: Instance, trials: Trials) -> Iterator[str]:
    drones = [group.drone for group in instance.fleet.values()]
    kinds = []
    if any(drone.battery_wh for drone in drones):
        kinds.append("battery")
    if any(drone.endurance_s for drone in drones):
        kinds.append("endurance")
    if not kinds:
        return
    limit = " or ".join(kinds)
    unlimited = relaxed(instance, of_each_group(instance, limits.battery))
    if trials.disproved(unlimited) or obstacles(unlimited):
        yield f"A larger {limit} alone cannot help: no plan exists even with no {limit} limit."
    else:
        yield f"No plan was found with a larger {limit} alone."


def _drones_alone(instance: Instance) -> str:
    groups = instance.fleet.values()
    one_more = [(limits.fleet(instance, group), group.count + 1) for group in groups]
    several = relaxed(instance, [*all_excused(instance), *one_more])  # They may swap hives.
    most = most_drones(several)
    if bars(several):
        return "More drones alone cannot help: not even a drone each would serve every customer."
    if all(most <= group.count for group in groups):
        return f"More drones alone cannot help: the hives and customers allow at most {most}."
    return f"No plan was found with more drones alone; at most {most} can fly."
