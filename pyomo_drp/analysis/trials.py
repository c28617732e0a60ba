"""The short solves with which a diagnosis tries out changes."""

import time
from collections.abc import Iterable
from dataclasses import fields

from pyomo_drp.analysis.relaxable_limits import RelaxableLimit
from pyomo_drp.interrupts import noticing_ctrl_c
from pyomo_drp.problem.errors import InfeasibleError, NoPlanFoundError
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan
from pyomo_drp.solving import solve

CLOSE_ENOUGH = 0.01  # Bisection stops within this share of a value.
_CUSTOMERS_PER_SECOND = 200  # A trial gets a second, and one more for each of these.


class Trials:
    """Short solves that stop at the first plan, share a deadline and remember their failures."""

    def __init__(self, instance: Instance, seconds: float, seed: int, threads: int | None) -> None:
        self._end = time.monotonic() + seconds
        self._deadline = self._end
        self._each_s = 1 + len(instance.customers) / _CUSTOMERS_PER_SECOND
        self._seed = seed
        self._threads = threads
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

    def plan(
        self, case: Instance, *, turns: int = 1, share: float = 1, best: bool = False
    ) -> Plan | None:
        """A plan found in so many turns, and within this share of the allotted time.

        It is the first one found, unless the `best` is asked for.
        """
        left_s = self._deadline - time.monotonic()
        if left_s <= 0 or self._key(case) in self._proven:
            return None
        try:
            return self._solve(case, min(share * left_s, turns * self._each_s), best)
        except (InfeasibleError, NoPlanFoundError) as error:
            self._proven[self._key(case)] = isinstance(error, InfeasibleError)
            return None

    def disproved(self, case: Instance) -> bool:
        return self._proven.get(self._key(case), False)

    def tighten(
        self, case: Instance, plan: Plan, limits: Iterable[RelaxableLimit]
    ) -> tuple[Instance, Plan]:
        """Take back as much as can be of each relaxation in turn, while there is time."""
        for limit in limits:
            if time.monotonic() >= self._deadline:
                break
            case, plan = self._bisect(case, plan, limit)
        return case, plan

    def _bisect(self, case: Instance, plan: Plan, limit: RelaxableLimit) -> tuple[Instance, Plan]:
        """Bisect a relaxed limit back toward its current value, which is tried first."""
        low = limit.current
        value = low
        high = limit.needed_by(plan)
        while value < high:
            if found := self.plan(limit.apply(case, value)):
                plan = found
                high = min(value, limit.needed_by(found))
            else:
                low = value
            if high - low <= CLOSE_ENOUGH * (high - limit.origin):
                break
            value = limit.round_up((low + high) / 2)
        return limit.apply(case, high), plan

    def _solve(self, case: Instance, seconds: float, best: bool) -> Plan:
        with noticing_ctrl_c() as pressed:
            plan = solve(
                case,
                time_limit=seconds,
                seed=self._seed,
                threads=self._threads,
                callback=lambda progress: not best and progress.objective is not None,
                progress=False,
            )
        if pressed.is_set():
            raise KeyboardInterrupt
        return plan

    @staticmethod
    def _key(case: Instance) -> object:
        """Every field, so that no limit can be missed; but one spelling for what has two."""
        spelt = {"max_hives": case.max_hives or len(case.hives), "min_drones": case.least_drones}
        return tuple(spelt.get(field.name, getattr(case, field.name)) for field in fields(case))
