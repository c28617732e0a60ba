"""The built-in terms of a rule as amounts of time and of energy, and the range of the rest."""

import math
from collections import defaultdict
from typing import Any

from pyomo_drp.solvers.reading.fleet import BINARIES, Fleet
from pyomo_drp.solvers.reading.linear import Terms
from pyomo_drp.solvers.reading.statement import Statement

TIME, ENERGY = "time", "energy"
_KINDS = {
    **dict.fromkeys(("latency", "wait_s", "arrival_s", "leave_s", "launched_s", "free_s"), TIME),
    "late_s": TIME,
    **dict.fromkeys(("total", "leg_wh", "onward_wh", "spent_wh", "route_wh"), ENERGY),
}
_PARTS_OF_TOTAL = ("leg_wh", "route_wh")


class Amounts:
    """A sum counts by its net terms, so `latency - wait_s[c]` gains nothing from c's wait."""

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        roles = ((key, statement.role(key)) for key in statement.linear.objects)
        self._keys = {key for key, role in roles if role and role[1] in _KINDS}

    def any_helps(self, terms: Terms, sign: int) -> bool:
        """A quick test that `weigh` may find an amount which raises `sign` times the terms."""
        return any(sign * terms[key] > 0 for key in self._keys & terms.keys())

    def limits(self, key: int) -> tuple[float, float]:
        """What a built-in variable or atom can be in any plan."""
        return _limits(*self._member(key))

    def weigh(self, terms: Terms) -> tuple[set[str], float]:
        """The kinds of amount that raise a sum of built-in terms, and the least that it can be."""
        net: dict[tuple[Fleet, str, object], float] = defaultdict(float)
        for key, weight in terms.items():
            fleet, name, index = self._member(key)
            if name == "arrival_s":
                from_s = fleet.instance.customer(str(index)).waits_from_s
                net[fleet, "served", index] += weight * from_s
                name = "wait_s"
            net[fleet, name, index] += weight
        for fleet in self._statement.fleets:
            if (weight := net.pop((fleet, "latency", None), 0)) != 0:
                for c in fleet.routing.customers:
                    net[fleet, "wait_s", c] += weight
        wanted, least = set(), 0.0
        for (fleet, name, index), weight in net.items():
            whole = net.get((fleet, "total", None), 0) if name in _PARTS_OF_TOTAL else 0
            if name in _KINDS and weight + whole > 1e-9 * abs(whole):
                wanted.add(_KINDS[name])
            if weight:
                least += weight * _limits(fleet, name, index)[weight < 0]
        return wanted, least

    def _member(self, key: int) -> tuple[Fleet, str, object]:
        role = self._statement.role(key)
        assert role is not None
        return *role, self._statement.linear.objects[key].index()


def _limits(fleet: Fleet, name: str, index: Any) -> tuple[float, float]:
    instance = fleet.instance
    if name == "served" and instance.customer(str(index)).skip_cost is None:
        return 1, 1
    if name == "launches":
        return 0, instance.all_drones
    if name == "launches_by":
        return 0, instance.fleet[index[1]].count
    if name in ("load", "load_by"):
        return 0, sum(customer.demand_kg for customer in instance.customers)
    return 0, 1 if name in (*BINARIES, "home") else math.inf
