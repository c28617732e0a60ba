"""Why an instance has no plan, and changes with which a plan was really found."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

from pyomo_drp.analysis import levers
from pyomo_drp.analysis.levers import with_deadlines
from pyomo_drp.analysis.moves import (
    all_excused,
    beyond_levers,
    everything,
    lifted_deadlines,
    moved,
    of_each_group,
)
from pyomo_drp.analysis.remedy import Remedy, each_change, remedy_for
from pyomo_drp.analysis.trials import CLOSE_ENOUGH, Trials
from pyomo_drp.analysis.ways import EASY_WAYS, Way, all_at_once, ways_for
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import expect
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles import most_drones, obstacles, skip_advice
from pyomo_drp.problem.obstacles.reach import Bar, Kind, bars, worst_first
from pyomo_drp.problem.obstacles.strays import strays
from pyomo_drp.problem.obstacles.wording import of
from pyomo_drp.problem.plan import Plan
from pyomo_drp.problem.under_way import loosened

_RANGES = {"battery_wh", "endurance_s"}
_MEND_POSITIONS = "No drone flies that far. Correct the position or remove the site, and try again."
_MEND_LEGS = "No other change can help. Mend that, and try again."


@dataclass(frozen=True)
class Diagnosis:
    """Proven `causes`, `remedies` that each come with a plan, and `notes` on what did not help.

    `infeasible` is whether it is proven that no plan exists. If the instance has a plan after all,
    the only remedy is one with no changes.
    """

    infeasible: bool
    causes: tuple[str, ...]
    remedies: tuple[Remedy, ...]
    notes: tuple[str, ...] = ()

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
        elif not {_MEND_POSITIONS, _MEND_LEGS} & set(self.notes):
            lines.append("No change that gives a plan was found in the time allowed.")
        return "\n".join([*lines, *self.notes])


def diagnose(
    instance: Instance, *, time_limit: float = 45, seed: int = 0, threads: int | None = None
) -> Diagnosis:
    """Look for changes that give a plan: later times, stronger drones, more drones, and so on.

    The sizes are small ones, not proven least: a trial that takes too long counts as a failure.
    """
    expect("instance", instance, Instance)
    if not isinstance(time_limit, Real) or not time_limit > 0:
        raise InstanceError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    causes = tuple(obstacles(instance, most_named=None))
    advice = [f"{line}." for line in skip_advice(instance)]
    distant = worst_first(found := bars(rest := loosened(instance)), Kind.DISTANT)
    if any(map(strays(rest, distant).misplaced, distant)):
        return Diagnosis(True, causes, (), (_MEND_POSITIONS, *advice))
    if _beyond_levers(rest, found):
        return Diagnosis(True, causes, (), (_MEND_LEGS, *advice))
    from pyomo_drp.engines.warmup import compile_kernels  # This loads Numba.

    compile_kernels(subproblems=[len(instance.fleet)], threads=threads)
    trials = Trials(instance, time_limit, seed, threads)
    remedies = _distinct([remedy_for(instance, plan) for plan in _search(instance, trials)])
    if remedies and not remedies[0].changes:
        return Diagnosis(False, (), remedies)
    infeasible = bool(causes) or trials.disproved(instance)
    notes = [*_notes(instance, remedies, trials), *advice]
    if infeasible and not causes:
        notes[:0] = _conflicts(remedies)
    return Diagnosis(infeasible, causes, remedies, tuple(notes))


def _search(instance: Instance, trials: Trials) -> list[Plan]:
    """A plan from each way that finds one, in rounds of ever longer trials."""
    ways, found = ways_for(instance), dict[Way, Plan]()
    while True:
        trials.allot(0.2)
        if plan := trials.plan(instance, turns=4):  # Its verdict matters most.
            return [plan]
        # The easy ways go first, and leave their time to the others.
        waiting = sorted((w for w in ways if w not in found), key=lambda w: w not in EASY_WAYS)
        for done, way in enumerate(waiting):
            trials.allot(1 / (len(waiting) - done + (not found)))
            if plan := way(instance, trials):
                found[way] = plan
        trials.allot(0.5)
        if not found and (plan := all_at_once(instance, trials)):
            found[all_at_once] = plan
        # The success of an easy way is no sign that the others had time enough.
        if found.keys() - EASY_WAYS or not trials.lengthen():
            return [found[way] for way in (*ways, all_at_once) if way in found]


def _beyond_levers(instance: Instance, found: dict[str, list[Bar]]) -> bool:
    """Whether zones, forbidden legs or a table's end keep an order from every drone anywhere."""

    def isolated(barred: dict[str, list[Bar]]) -> bool:
        return any(beyond_levers(bar) for own in barred.values() for bar in own)

    unmeasured = any(bar.unmeasured for barred in found.values() for bar in barred)
    if not (unmeasured or (instance.flight.forbids and isolated(found))):
        return False
    loosest = with_deadlines(moved(instance, everything(instance)), lifted_deadlines(instance))
    return isolated(bars(loosest))


def _distinct(remedies: list[Remedy]) -> tuple[Remedy, ...]:
    """Without a remedy that asks for all that another does."""

    def total_range(remedy: Remedy) -> float:
        return sum(value for name, _, value in each_change(remedy.changes) if name in _RANGES)

    kept: list[Remedy] = []
    for remedy in sorted(remedies, key=total_range):
        if not any(_covers(remedy, other) for other in kept):
            kept = [other for other in kept if not _covers(other, remedy)]
            kept.append(remedy)
    return tuple(remedy for remedy in remedies if any(remedy is other for other in kept))


def _covers(remedy: Remedy, another: Remedy) -> bool:
    """Whether its changes include the other's, as nearly as bisection can tell."""

    def includes(name: str, own: Any, other: Any) -> bool:
        if isinstance(other, dict):
            return all(own.get(site, -1) >= value for site, value in other.items())
        if isinstance(other, list):
            return {*own} >= {*other}
        if name in (*_RANGES, "payload_kg"):
            return own >= (1 - CLOSE_ENOUGH) * other
        if name in ("max_trips", "max_parcels", "horizon_s", "until_s"):
            return own >= other
        return own <= other if name == "from_s" else own == other

    changes = {(name, group): value for name, group, value in each_change(remedy.changes)}
    return all(
        (name, group) in changes and includes(name, changes[name, group], value)
        for name, group, value in each_change(another.changes)
    )


def _conflicts(remedies: tuple[Remedy, ...]) -> Iterator[str]:
    """Where no plan exists and no single cause shows: the times that are at fault together."""
    for names in map(_changed, remedies):
        if names == {"due_s"}:
            yield "The deadlines cannot all be met together, though each allows for its own flight."
        if names == {"horizon_s"}:
            yield "The horizon allows for each order's own flight, but not for all together."


def _changed(remedy: Remedy) -> set[str]:
    return {name for name, _, _ in each_change(remedy.changes)}


def _notes(instance: Instance, remedies: tuple[Remedy, ...], trials: Trials) -> Iterator[str]:
    """Whether the battery or the fleet was of no use alone, and what the remedies take as given."""
    changed = [*map(_changed, remedies)]
    if not any(names <= _RANGES for names in changed):
        yield from _range_alone(instance, trials)
    if {"drones"} not in changed:
        yield _drones_alone(instance)
    changes = (change for remedy in remedies for change in each_change(remedy.changes))
    for group in dict.fromkeys(group for name, group, _ in changes if name == "battery_wh"):
        own = instance.fleet[group]
        same = "" if own.drone.power_w else f" {own.drone.battery_kg:g} kg"
        yield f"The larger battery{of(own)} is taken to weigh the same{same}."
    if any("max_trips" in names for names in changed):
        yield (
            f"A further trip is taken to launch {instance.turnaround_s:g} s after a landing, with "
            "a full battery; --turnaround sets that time, and --trips the number."
        )


def _range_alone(instance: Instance, trials: Trials) -> Iterator[str]:
    drones = [group.drone for group in instance.fleet.values()]
    limits = ["battery"] * any(drone.battery_wh for drone in drones)
    limits += ["endurance"] * any(drone.endurance_s for drone in drones)
    if not (limit := " or ".join(limits)):
        return
    unlimited = moved(instance, of_each_group(instance, levers.battery))
    if trials.disproved(unlimited) or obstacles(unlimited):
        yield f"A larger {limit} alone cannot help: no plan exists even with no {limit} limit."
    else:
        yield f"No plan was found with a larger {limit} alone."


def _drones_alone(instance: Instance) -> str:
    groups = instance.fleet.values()
    one_more = [(levers.fleet(instance, group), group.count + 1) for group in groups]
    several = moved(instance, [*all_excused(instance), *one_more])  # They may swap hives.
    most = most_drones(several)
    if bars(several):
        return "More drones alone cannot help: not even a drone each would serve every customer."
    if all(most <= group.count for group in groups):
        return f"More drones alone cannot help: the hives and customers allow at most {most}."
    return f"No plan was found with more drones alone; at most {most} can fly."
