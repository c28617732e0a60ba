"""Why an instance has no plan, and changes with which a plan was really found."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from numbers import Real
from typing import Any

from pyomo_drp.analysis import remedy as levers
from pyomo_drp.analysis.remedy import Lever, Remedy, remedy_for
from pyomo_drp.interrupts import noticing_ctrl_c
from pyomo_drp.problem.errors import InfeasibleError, InstanceError, NoPlanFoundError
from pyomo_drp.problem.fields import expect
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles import fewest_drones, misplaced, most_drones, obstacles
from pyomo_drp.problem.plan import Plan
from pyomo_drp.problem.reach import out_of_reach
from pyomo_drp.solving import solve

_CLOSE_ENOUGH = 0.01  # Bisection stops within this share of a value.
_CUSTOMERS_PER_SECOND = 200  # A trial gets a second, and one more for each of these.
_MEND_POSITIONS = "No drone flies that far. Correct the position or remove the site, and try again."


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
            lines.append(f"A plan was found with{' either of' if self.remedies[1:] else ''}:")
            lines += [f"  - {remedy}" for remedy in self.remedies]
        elif _MEND_POSITIONS not in self.notes:
            lines.append("No change that gives a plan was found in the time allowed.")
        return "\n".join([*lines, *self.notes])


def diagnose(
    instance: Instance, *, time_limit: float = 45, seed: int = 0, threads: int | None = None
) -> Diagnosis:
    """Look for a stronger drone that gives a plan, and for a larger fleet that does.

    The sizes are small ones, not proven least: a trial that takes too long counts as a failure.
    """
    expect("instance", instance, Instance)
    if not isinstance(time_limit, Real) or not time_limit > 0:
        raise InstanceError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    causes = tuple(obstacles(instance, most_named=None))
    if misplaced(instance):
        return Diagnosis(True, causes, (), (_MEND_POSITIONS,))
    from pyomo_drp.engines.warmup import compile_kernels  # Loads Numba.

    compile_kernels()
    trials = _Trials(instance, time_limit, seed, threads)
    plans = _search(instance, trials)
    while not plans and trials.lengthen():
        plans = _search(instance, trials)
    remedies = _distinct([remedy_for(instance, plan) for plan in plans])
    if remedies and not remedies[0].changes:
        return Diagnosis(False, (), remedies)
    infeasible = bool(causes) or trials.disproved(instance)
    return Diagnosis(infeasible, causes, remedies, tuple(_notes(instance, remedies, trials)))


class _Trials:
    """Short solves that stop at the first plan, share a deadline and remember their failures."""

    def __init__(self, instance: Instance, seconds: float, seed: int, threads: int | None) -> None:
        self._end = self._deadline = time.monotonic() + seconds
        self._each_s = 1 + len(instance.customers) / _CUSTOMERS_PER_SECOND
        self._seed, self._threads = seed, threads
        self._proven: dict[object, bool] = {}

    def allot(self, share: float) -> None:
        """Let the next trials use this share of the time that is left."""
        now = time.monotonic()
        self._deadline = now + share * (self._end - now)

    def lengthen(self) -> bool:
        """Give the trials that ran out of time a longer turn. False if that is no use."""
        undecided = not all(self._proven.values())
        self._proven = {key: True for key, proven in self._proven.items() if proven}
        self._each_s *= 4
        return undecided and time.monotonic() < self._end

    def plan(self, case: Instance, *, turns: int = 1, share: float = 1) -> Plan | None:
        """A plan found in so many turns, and within this share of the allotted time."""
        left_s = self._deadline - time.monotonic()
        if left_s <= 0 or self._key(case) in self._proven:
            return None
        try:
            return self._first_plan(case, min(share * left_s, turns * self._each_s))
        except (InfeasibleError, NoPlanFoundError) as error:
            self._proven[self._key(case)] = isinstance(error, InfeasibleError)
            return None

    def disproved(self, case: Instance) -> bool:
        return self._proven.get(self._key(case), False)

    def tighten(self, case: Instance, plan: Plan, lever: Lever) -> tuple[Instance, Plan]:
        """Bisect a loosened limit back toward its current value, which is tried first."""
        low = value = lever.current
        high = lever.needed_by(plan)
        while value < high:
            if found := self.plan(lever.move(case, value)):
                plan, high = found, min(value, lever.needed_by(found))
            else:
                low = value
            if high - low <= _CLOSE_ENOUGH * high:
                break
            value = lever.round_up((low + high) / 2)
        return lever.move(case, high), plan

    def _first_plan(self, case: Instance, seconds: float) -> Plan:
        with noticing_ctrl_c() as pressed:
            plan = solve(
                case,
                time_limit=seconds,
                seed=self._seed,
                threads=self._threads,
                callback=lambda progress: progress.latency_s is not None,
                progress=False,
            )
        if pressed.is_set():
            raise KeyboardInterrupt
        return plan

    @staticmethod
    def _key(case: Instance) -> object:
        return case.drone, case.drones, case.max_hives or len(case.hives), case.hives


def _search(instance: Instance, trials: _Trials) -> list[Plan]:
    trials.allot(0.2)
    if plan := trials.plan(instance, turns=4):  # Its verdict matters most.
        return [plan]
    trials.allot(0.5)
    stronger = _stronger_drone(instance, trials)
    trials.allot(1)
    return [plan for plan in (stronger, _larger_fleet(instance, trials)) if plan is not None]


def _stronger_drone(instance: Instance, trials: _Trials) -> Plan | None:
    """Keep the fleet. Raise the battery, and the payload and hive capacity only if they bind."""
    base = _lifting_every_parcel(instance)
    loosened = [(levers.battery(base), float("inf"))]
    if most_drones(base) < base.drones:
        loosened.append((levers.extra_capacity(base), base.drones))
    every_parcel = (levers.payload(base), sum(c.demand_kg for c in base.customers))
    for moves in loosened, [*loosened, every_parcel]:
        case = _moved(base, moves)
        if plan := trials.plan(case):
            return _tightened(case, plan, [lever for lever, _ in reversed(moves)], trials)
    return None


def _larger_fleet(instance: Instance, trials: _Trials) -> Plan | None:
    """Keep the drone, if it can serve each customer alone. Loosen the hives only if they bind."""
    base = _reaching_every_customer(_lifting_every_parcel(instance))
    room = (levers.extra_capacity(base), len(base.customers))
    everywhere = (levers.open_hives(base), len(base.hives))
    for moves in [], [room], [room, everywhere]:
        loose = _moved(base, moves)
        for too_few, drones in _fleets(loose):
            case = replace(loose, drones=drones)
            if plan := trials.plan(case, share=0.5):  # Leave time for the next, easier fleet.
                fleet = replace(levers.fleet(base), current=too_few + 1)
                return _tightened(case, plan, [fleet, *(m[0] for m in reversed(moves))], trials)
    return None


def _fleets(instance: Instance) -> Iterator[tuple[int, int]]:
    """Fleets in growing steps, each with the one before it.

    The largest is no sure test: every drone must fly, so it can force a useless hive open.
    """
    least, most = fewest_drones(instance), most_drones(instance)
    drones, step = max(least, min(instance.drones, most)), 1 + instance.drones // 10
    too_few = drones - 1
    while too_few < drones <= most:
        yield too_few, drones
        too_few, drones, step = drones, min(drones + step, most), 2 * step


def _moved(instance: Instance, moves: Sequence[tuple[Lever, float]]) -> Instance:
    for lever, value in moves:
        instance = lever.move(instance, value)
    return instance


def _tightened(case: Instance, plan: Plan, order: list[Lever], trials: _Trials) -> Plan:
    for lever in order:
        case, plan = trials.tighten(case, plan, lever)
    return plan


def _lifting_every_parcel(instance: Instance) -> Instance:
    lever, heaviest_kg = levers.payload(instance), max(c.demand_kg for c in instance.customers)
    if heaviest_kg <= lever.current:
        return instance
    return lever.move(instance, lever.round_up(heaviest_kg))


def _reaching_every_customer(instance: Instance) -> Instance:
    lever, distant = levers.battery(instance), out_of_reach(instance)
    if not distant:
        return instance
    needed_wh = distant[0].direct / (1 - instance.drone.reserve)
    return lever.move(instance, lever.round_up(needed_wh))


def _distinct(remedies: list[Remedy]) -> tuple[Remedy, ...]:
    """Without a remedy that asks for all that another does."""
    by_battery = sorted(remedies, key=lambda remedy: remedy.changes.get("battery_wh", 0))
    for one, other in permutations(by_battery, 2):
        if all(_covers(other, name, value) for name, value in one.changes.items()):
            return (one,)
    return tuple(remedies)


def _covers(remedy: Remedy, name: str, value: Any) -> bool:
    """Whether a remedy makes this change too, as nearly as bisection can tell."""
    if name in ("battery_wh", "payload_kg"):
        return remedy.changes.get(name, 0) >= (1 - _CLOSE_ENOUGH) * value
    return remedy.changes.get(name) == value


def _notes(instance: Instance, remedies: tuple[Remedy, ...], trials: _Trials) -> Iterator[str]:
    """Whether the battery or the fleet was of no use alone, and how sure that is."""
    changed = [set(remedy.changes) for remedy in remedies]
    if {"battery_wh"} not in changed and instance.drone.battery_wh is not None:
        unlimited = levers.battery(instance).move(instance, float("inf"))
        if trials.disproved(unlimited) or obstacles(unlimited):
            yield "A larger battery alone cannot help: no plan exists even with no battery limit."
        else:
            yield "No plan was found with a larger battery alone."
    if {"drones"} not in changed:
        most = most_drones(instance)
        if _reaching_every_customer(_lifting_every_parcel(instance)) is not instance:
            yield "More drones alone cannot help: not even a drone each would serve every customer."
        elif most <= instance.drones:
            yield f"More drones alone cannot help: the hives and customers allow at most {most}."
        else:
            yield f"No plan was found with more drones alone; at most {most} can fly."
    if any("battery_wh" in names for names in changed):
        mass_kg = instance.drone.battery_kg
        yield f"The larger battery is taken to weigh the same {mass_kg:g} kg."
