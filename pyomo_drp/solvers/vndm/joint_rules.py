"""The rules for a trip of several fleets, numbered as the engines' verdicts are."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyomo_drp.engines.routing.network import Path
from pyomo_drp.engines.rules.verdicts import REFUSALS, TripRules
from pyomo_drp.solvers.reading.fleet import Fleet


class JointRules:
    """`owners` has the fleet and the group of each subproblem."""

    def __init__(
        self, owners: Sequence[tuple[Fleet, str | None]], site_of: Mapping[Fleet, Mapping[Any, int]]
    ) -> None:
        self._owners = owners
        self._names = {f: {site: name for name, site in site_of[f].items()} for f in site_of}
        self._first_cost: dict[Fleet, int] = {}
        self.number_of: dict[int, int] = {}  # The key is that of a cost's `total`.
        self._monotone = [True, False]
        for fleet in site_of:
            self._first_cost[fleet] = len(self._monotone)
            for rule in fleet.rules.costs:
                self.number_of[id(rule.total)] = len(self._monotone)
                self._monotone.append(rule.monotone)

    def for_engines(self) -> TripRules | None:
        """None if there is no rule."""
        rules = [rule for fleet in self._names for rule in fleet.rules]
        if not rules:
            return None
        # A column that is always 0 is better not called monotone, as that would only cost calls.
        constraints = [rule for fleet in self._names for rule in fleet.rules.constraints]
        has_monotone = any(rule.monotone for rule in constraints)
        all_monotone = all(rule.monotone for rule in rules)
        return TripRules(self._ask, [has_monotone, *self._monotone[1:]], all_monotone)

    def _ask(self, subproblem: int, sites: Path) -> list[float]:
        """A refusal counts the trip's legs, so that the search gains by making it shorter."""
        fleet, group = self._owners[subproblem]
        numbers = [0.0] * len(self._monotone)
        stops = tuple(map(self._names[fleet].get, sites))
        goes_nowhere = len(stops) == 2 and stops[0] == stops[1]
        if None in stops or goes_nowhere:  # No plan has such a trip, so no rule should see it.
            return numbers
        refused_by, costs = fleet.rules.verdict_on(stops, group)  # type: ignore[arg-type]
        if refused_by:
            numbers[0 if refused_by.monotone else REFUSALS - 1] = len(stops) - 1
        first = self._first_cost[fleet]
        numbers[first : first + len(costs)] = costs
        return numbers
