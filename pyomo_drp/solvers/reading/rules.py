"""The rules for a trip that are in force on one routing block."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from pyomo.core.base.block import BlockData

from pyomo_drp.blocks import RoutingBlockData, TripConstraintData, TripCostData
from pyomo_drp.blocks.internal_api import RuleInternals
from pyomo_drp.problem.plan import Route
from pyomo_drp.problem.timeless import TimelessTrips

_REMEMBERED = 10_000  # The verdicts on so many trips of whole plans are kept.


class Verdict(NamedTuple):
    refused_by: RuleInternals | None
    costs: list[float]  # These are in the order of the rules, and 0 if the trip is refused.


class Rules:
    """The monotone constraints are asked first, and no rule is asked once one has refused."""

    def __init__(self, routing: RoutingBlockData, blocks: Sequence[BlockData]) -> None:
        def of_kind(kind: type) -> list[RuleInternals]:
            rules = (RuleInternals(block) for block in blocks if isinstance(block, kind))
            return [rule for rule in rules if rule.base is routing]

        self._instance = instance = routing.instance
        self.constraints = sorted(of_kind(TripConstraintData), key=lambda rule: not rule.monotone)
        self.costs = of_kind(TripCostData)
        self.calls = 0
        self._makers = {group: TimelessTrips(instance, group) for group in instance.fleet}
        self._forbids = {
            name: bool(self) and g.flight.forbids for name, g in instance.fleet.items()
        }
        self._remembered = lru_cache(_REMEMBERED)(self.verdict_on)

    def __iter__(self) -> Iterator[RuleInternals]:
        return iter([*self.constraints, *self.costs])

    def __bool__(self) -> bool:
        return bool(self.constraints or self.costs)

    def verdict_on(self, stops: Sequence[str], group: str | None, flown: bool = False) -> Verdict:
        """A trip that has flown is a fact, which no constraint can refuse."""
        trip = self._makers[group].through(stops)
        if flown:
            return self._priced(trip)
        if self._forbids[group] and math.inf in trip.flight_s:
            return Verdict(None, [0.0] * len(self.costs))  # It has no figures for a rule to read.
        for rule in self.constraints:
            self.calls += 1
            if not rule.allows(trip):
                return Verdict(rule, [0.0] * len(self.costs))
        return self._priced(trip)

    def _priced(self, trip: Route) -> Verdict:
        self.calls += len(self.costs)
        return Verdict(None, [rule.cost(trip) for rule in self.costs])

    def of(self, route: Route) -> Verdict:
        """The verdict on a trip of a plan."""
        return self._remembered(route.stops, route.group, self._instance.has_flown(route))

    def totals(self, routes: Sequence[Route]) -> Iterator[tuple[int, float]]:
        """The key of each cost's `total`, with its value in a plan."""
        for number, rule in enumerate(self.costs):
            yield id(rule.total), sum(self.of(route).costs[number] for route in routes)
