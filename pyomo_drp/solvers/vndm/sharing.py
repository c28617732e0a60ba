"""Fleets tied by counting rows, such as a shared hive's capacity: branch on who gives way.

If the fleets' separate plans together pass a shared limit, then in every solution some fleet uses
less of it than now. Each branch gives one fleet a smaller quota, which is a row of its own that
the engines can take.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

from pyomo.contrib.solver.common.config import SolverConfig

from pyomo_drp.engines.outcome import Outcome, meets
from pyomo_drp.engines.routing.network import stops_of
from pyomo_drp.solvers.reading.candidate import exact_point, flights_of
from pyomo_drp.solvers.reading.linear import Row, Terms, activity
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.record import Record
from pyomo_drp.solvers.vndm.engine_runs import joint_bound, limits_for, offer_plans, run_engines
from pyomo_drp.solvers.vndm.relaxation import Relaxation
from pyomo_drp.solvers.vndm.translation import COUNTS

Quotas = tuple[float, ...]  # A fleet has one quota for each shared limit.


class SharedLimit(NamedTuple):
    """The fleets' parts, which take whole values, add up to at most `most`."""

    parts: list[Terms]
    most: int


class _Solved(NamedTuple):
    quotas: Quotas
    outcome: Outcome
    uses: tuple[int, ...]  # The plan uses so much of each shared limit, if there is a plan.


def shared_limits(statement: Statement) -> list[SharedLimit]:
    limits = []
    for row in statement.rows if len(statement.fleets) > 1 else ():
        roles = {key: statement.role(key) or (None, "") for key in row.terms}
        counts = all(name in COUNTS for _, name in roles.values())
        whole = all(float(value).is_integer() for value in row.terms.values())
        if counts and whole and len({fleet for fleet, _ in roles.values()}) > 1:
            for sign, most in (1, row.upper), (-1, -row.lower):
                parts = [
                    {
                        key: sign * value
                        for key, value in row.terms.items()
                        if roles[key][0] is fleet
                    }
                    for fleet in statement.fleets
                ]
                limits += [SharedLimit(parts, math.floor(most + 1e-6))] if most < math.inf else []
    return limits


class QuotaSearch:
    def __init__(
        self,
        statement: Statement,
        relaxations: Sequence[Relaxation],
        record: Record,
        config: SolverConfig,
    ) -> None:
        self._statement, self._relaxations = statement, relaxations
        self._record, self._config = record, config
        self._limits = shared_limits(statement)
        self._solved: list[list[_Solved]] = [[] for _ in relaxations]

    def run(self, outcomes: Sequence[Outcome]) -> None:
        """Start from the fleets' plans without quotas. Dives until a plan, then goes by bound."""
        record, order = self._record, count()
        free = (math.inf,) * len(self._limits)
        for fleet, outcome in enumerate(outcomes):
            self._keep(fleet, free, outcome)
        root = (free,) * len(outcomes)
        waiting, seen = [(joint_bound(outcomes), next(order), root)], {root}
        settled = math.inf  # This bounds the nodes that have nothing left to branch on.
        while waiting and self._limits and not record.closed:
            if record.best is None and settled == math.inf:
                inherited, _, node = newest = max(waiting, key=lambda entry: entry[1])
                waiting.remove(newest)
                heapq.heapify(waiting)
            else:
                inherited, _, node = heapq.heappop(waiting)
            solved = [self._solve(fleet, quotas) for fleet, quotas in enumerate(node)]
            bound = max(inherited, joint_bound([own.outcome for own in solved]))
            children = [] if meets(record.objective, bound) else self._branch(node, solved)
            for child in children:
                if child not in seen:
                    seen.add(child)
                    heapq.heappush(waiting, (bound, next(order), child))
            if not children:
                settled = min(settled, bound)
            record.prove(min(settled, waiting[0][0] if waiting else math.inf), "quota search")
            if waiting and settled < waiting[0][0] and not meets(record.objective, settled):
                return  # Some other row holds the bound down, which only the master can lift.

    def _branch(self, node: tuple[Quotas, ...], solved: list[_Solved]) -> list[tuple[Quotas, ...]]:
        """The children for the limit that is passed most. Plans that pass none are offered."""
        if any(own.outcome.paths is None for own in solved):
            return []
        totals = map(sum, zip(*(own.uses for own in solved), strict=True))
        excesses = [total - limit.most for total, limit in zip(totals, self._limits, strict=True)]
        if max(excesses) <= 0:
            outcomes = [own.outcome for own in solved]
            offer_plans(self._statement, self._relaxations, outcomes, self._record)
            self._record.log("quota search")
            return []
        number = excesses.index(max(excesses))
        return [*self._children(node, number, [own.uses[number] for own in solved])]

    def _children(
        self, node: tuple[Quotas, ...], number: int, uses: list[int]
    ) -> Iterator[tuple[Quotas, ...]]:
        # The levels add up to one over the limit, so no solution has every fleet at its level.
        levels = list(uses)
        while sum(levels) > self._limits[number].most + 1:
            levels[levels.index(max(levels))] -= 1
        for fleet in sorted(range(len(levels)), key=levels.__getitem__):
            quotas = (*node[fleet][:number], levels[fleet] - 1, *node[fleet][number + 1 :])
            if self._limits[number].parts[fleet] or levels[fleet] > 0:
                yield (*node[:fleet], quotas, *node[fleet + 1 :])

    def _solve(self, fleet: int, quotas: Quotas) -> _Solved:
        """A result under looser quotas stands if its plan keeps these too, or if it has none."""
        self._record.clock.check()
        for known in self._solved[fleet]:
            looser = all(new <= old for new, old in zip(quotas, known.quotas, strict=True))
            if looser and all(use <= most for use, most in zip(known.uses, quotas, strict=False)):
                return known
        rows = [
            Row(limit.parts[fleet], upper=quota)
            for limit, quota in zip(self._limits, quotas, strict=True)
            if quota < math.inf
        ]
        relaxation = self._relaxations[fleet].with_rows(rows)
        limits = limits_for(0.25, self._record, self._config)
        outcome = run_engines(relaxation, limits, self._record, self._config)
        return self._keep(fleet, quotas, outcome)

    def _keep(self, number: int, quotas: Quotas, outcome: Outcome) -> _Solved:
        fleet, uses = self._statement.fleets[number], []
        if outcome.paths is not None:
            days = [stops_of(fleet.instance, path) for path in outcome.paths]
            point = exact_point(self._statement, flights_of(fleet, days))
            uses = [round(activity(limit.parts[number], point)) for limit in self._limits]
        self._solved[number].append(_Solved(quotas, outcome, tuple(uses)))
        return self._solved[number][-1]
