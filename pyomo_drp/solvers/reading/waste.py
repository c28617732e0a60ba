"""Warns of rules that seem to want a drone to wait, or to waste energy.

No drone does either, so such a rule is met by worse routes or not at all, which is seldom what its
author meant. A warning changes no result.

A rule wants more of an amount if that amount helps it to hold where it could otherwise fail. The
user's own variables are taken to help as far as the other rules and the objective let them. So
`y == arrival_s[c]` wants nothing by itself, and wants a later delivery once something pushes y up.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from pyomo.core.base.component import ComponentData

from pyomo_drp.blocks.times.earliest import PREFIX
from pyomo_drp.engines.clock import Clock
from pyomo_drp.formats.messages import warn
from pyomo_drp.phrases import abridged
from pyomo_drp.problem.faults import TOLERANCE
from pyomo_drp.solvers.reading.expressions import slopes, value_at
from pyomo_drp.solvers.reading.fleet import BINARIES, Fleet
from pyomo_drp.solvers.reading.linear import Row, Terms, bounded
from pyomo_drp.solvers.reading.statement import Statement, variable_limits

_TIME = "time"
_ENERGY = "energy"
_KINDS = {
    **dict.fromkeys(("latency", "wait_s", "arrival_s", "leave_s", "launched_s", "free_s"), _TIME),
    **dict.fromkeys(("late_s", "return_s", "late_back_s", "lands_s"), _TIME),
    **dict.fromkeys(("total", "leg_wh", "onward_wh", "spent_wh", "route_wh"), _ENERGY),
    "landing_wh": _ENERGY,
}
_PARTS_OF_TOTAL = ("leg_wh", "route_wh")
_ADVICE = {
    _TIME: "seems to want a drone to wait, but each delivery is as early as its route allows, so "
    "only other routes can make it later; to make a drone wait, give the customer a ready_s",
    _ENERGY: "seems to want a drone to waste energy, but a drone uses just what its route takes, "
    "so only other routes can use more",
}
_NAMES_TOLD = 4
_MOST_VISITS = 12  # Rows that push each other round a circle would never settle.
_PROBES = (1.0, 1e4)  # A curved rule is tried with all amounts small, and with all of them large.


@dataclass(eq=False)
class _Side:
    """One side of a row: the amounts that help, and the terms of its `free` variables.

    Those terms must reach `need` where all the built-in terms are at their worst.
    """

    source: ComponentData
    wanted: set[str]
    free: Terms
    need: float
    visits: int = 0


class _Push(NamedTuple):
    """The row `source` may need a variable at `level`, in the end because of `origin`."""

    level: float
    source: ComponentData
    origin: ComponentData


def warn_of_waste(statement: Statement, clock: Clock) -> None:
    """One warning for each component and kind of amount.

    Where drones may ferry, it is an error: they could meet such a rule by flying about for ever.
    """
    names: dict[tuple[int, str], dict[str, None]] = defaultdict(dict)
    for origin, side in _Demands(statement, clock).wasteful():
        if any(fleet.instance.may_ferry for fleet in statement.fleets):
            raise ValueError(
                f"{origin.name} wants more {' or '.join(sorted(side.wanted))} to be spent, which "
                "needless ferry flights would give, and those are not planned; set ferry to False"
            )
        for kind in sorted(side.wanted):
            rules = dict.fromkeys([origin.name, side.source.name])
            names[id(origin.parent_component()), kind] |= rules
    for (_, kind), rules in names.items():
        warn(", ".join(abridged(list(rules), _NAMES_TOLD)), _ADVICE[kind])


class _Demands:
    """How far the rules push each free variable. A push `(key, sign)` is on `sign * variable`."""

    def __init__(self, statement: Statement, clock: Clock) -> None:
        self._statement = statement
        self._clock = clock
        self._amounts = _Amounts(statement)
        self._limits = {key: variable_limits(v) for key, v in statement.free.items()}
        # No row pushes against itself, so the two hardest from different rows are kept.
        self._pushes: dict[tuple[int, int], list[_Push]] = defaultdict(list)

    def wasteful(self) -> Iterator[tuple[ComponentData, _Side]]:
        """Each side that wants more of an amount, after the rule that makes it do so."""
        halves = [(row, sign) for row in self._rows() for sign in _signs(row)]
        if not any(self._amounts.any_helps(row.terms, sign) for row, sign in halves):
            return
        sides = [self._side(row, sign) for row, sign in halves]
        self._settle(sides)
        for side in sides:
            if side.wanted and sum(self._help(side).values()) < side.need - TOLERANCE:
                yield next((origin for _, origin in self._origins(side)), side.source), side

    def _rows(self) -> Iterator[Row]:
        """The objective counts as a row that is never met."""
        statement = self._statement
        yield Row(statement.cost, upper=-math.inf, source=statement.objective)
        for row in statement.rows:
            if not row.source.parent_component().local_name.startswith(PREFIX):
                yield row
        for part, probe in product(statement.nonlinear_parts(), _PROBES):
            self._clock.check()
            yield self._straightened(part, probe)

    def _straightened(self, part: ComponentData, probe: float) -> Row:
        """A curved rule as a line through its value at 0, with its slopes at a probe."""
        statement = self._statement

        def guess(key: int) -> float:
            lower, upper = self._limits.get(key) or self._amounts.limits(key)
            if upper - lower < math.inf:
                return (lower + upper) / 2
            return min(max(probe, lower), upper)

        if part is statement.objective:
            terms = slopes(statement.scale * part.expr, statement.linear.atoms, guess)
            return Row(terms, upper=-math.inf, source=part)
        lower, body, upper = bounded(part)
        start = value_at(body, {})
        start = start if math.isfinite(start) else 0.0
        return Row(slopes(body, statement.linear.atoms, guess), lower - start, upper - start, part)

    def _side(self, row: Row, sign: int) -> _Side:
        self._clock.check()
        free = {key: sign * x for key, x in row.terms.items() if key in self._limits}
        built_in = {key: sign * x for key, x in row.terms.items() if key not in free}
        wanted, worst = self._amounts.weigh(built_in)
        need = (row.lower if sign > 0 else -row.upper) - worst
        if row.source is self._statement.objective:
            for key, weight in free.items():
                self._add((key, _sign(weight)), _Push(math.inf, row.source, row.source))
            free = {}
        return _Side(row.source, wanted, free, need)

    def _hindrance(self, side: _Side, key: int) -> _Push:
        """What keeps a variable from helping a side: another rule, or else its own bound."""
        against = -_sign(side.free[key])
        variable = self._statement.free[key]
        least, utmost = sorted(against * limit for limit in self._limits[key])
        for push in self._pushes[key, against]:
            if push.source is not side.source and push.level > least:
                return push._replace(level=min(push.level, utmost))
        return _Push(least, variable, variable if least > 0 else None)

    def _help(self, side: _Side) -> Terms:
        """The most that each free variable can add to a side."""
        return {key: -abs(x) * self._hindrance(side, key).level for key, x in side.free.items()}

    def _origins(self, side: _Side) -> list[tuple[int, ComponentData]]:
        """The rules whose pushes a side passes on, each after the variable that it pushes."""
        found = ((key, self._hindrance(side, key).origin) for key in side.free)
        return [(key, rule) for key, rule in found if rule is not None and side.need < math.inf]

    def _settle(self, sides: list[_Side]) -> None:
        """Pass pushes from row to row. Stopping early can only lose a warning."""
        hindered: dict[tuple[int, int], list[_Side]] = defaultdict(list)
        for side in sides:
            for key, weight in side.free.items():
                hindered[key, -_sign(weight)].append(side)
        waiting = deque(side for side in sides if side.free)
        listed = set(waiting)
        while waiting:
            self._clock.check()
            side = waiting.popleft()
            listed.remove(side)
            side.visits += 1
            for direction in self._push(side):
                for other in hindered[direction]:
                    if other not in listed and other.visits < _MOST_VISITS:
                        listed.add(other)
                        waiting.append(other)

    def _push(self, side: _Side) -> Iterator[tuple[int, int]]:
        """Ask of each variable what the others cannot give. Yields the pushes that grew."""
        origins = self._origins(side)[:2]
        for key, from_others in _help_of_others(self._help(side)):
            weight = side.free[key]
            origin = next((origin for other, origin in origins if other != key), side.source)
            push = _Push((side.need - from_others) / abs(weight), side.source, origin)
            if self._add((key, _sign(weight)), push):
                yield key, _sign(weight)

    def _add(self, direction: tuple[int, int], push: _Push) -> bool:
        """Keep a push if it is among the hardest, and say whether it is."""
        known = self._pushes[direction]
        if any(old.source is push.source and old.level >= push.level for old in known):
            return False
        others = [old for old in known if old.source is not push.source]
        known[:] = sorted([*others, push], key=lambda each: -each.level)[:2]
        return any(each is push for each in known)


def _help_of_others(most: Terms) -> Iterator[tuple[int, float]]:
    """Each variable with the most that the others can add, unless they can add without end."""
    endless = [key for key, amount in most.items() if amount == math.inf]
    if len(endless) > 1:
        return
    finite = {key: amount for key, amount in most.items() if math.isfinite(amount)}
    hopeless = most.keys() - finite.keys() - set(endless)
    reach = sum(finite.values())
    for key in endless or most:
        if any(other != key for other in hopeless):
            yield key, -math.inf
        else:
            yield key, reach - finite.get(key, 0)


def _sign(weight: float) -> int:
    return 1 if weight > 0 else -1


def _signs(row: Row) -> list[int]:
    """1 if the row asks for a least value, and -1 if for a most."""
    return [sign for sign, least in ((1, row.lower), (-1, -row.upper)) if least > -math.inf]


class _Amounts:
    """The built-in terms of a rule as amounts of time and of energy, and the range of the rest.

    A sum counts by its net terms, so `latency - wait_s[c]` gains nothing from c's wait.
    """

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        roles = ((key, statement.role(key)) for key in statement.linear.objects)
        self._keys = {key for key, role in roles if role and role.name in _KINDS}

    def any_helps(self, terms: Terms, sign: int) -> bool:
        """A quick test that `weigh` may find an amount which raises `sign` times the terms."""
        return any(sign * terms[key] > 0 for key in self._keys & terms.keys())

    def limits(self, key: int) -> tuple[float, float]:
        """What a built-in variable or atom can be in any plan."""
        return _limits(*self._member(key))

    def weigh(self, terms: Terms) -> tuple[set[str], float]:
        """The kinds of amount that raise a sum of built-in terms, and the least that it can be."""
        net = self._net_terms(terms)
        wanted = set()
        least = 0.0
        for (fleet, name, index), weight in net.items():
            in_total = net.get((fleet, "total", None), 0) if name in _PARTS_OF_TOTAL else 0
            if name in _KINDS and weight + in_total > 1e-9 * abs(in_total):
                wanted.add(_KINDS[name])
            if weight:
                lower, upper = _limits(fleet, name, index)
                least += weight * (lower if weight > 0 else upper)
        return wanted, least

    def _net_terms(self, terms: Terms) -> dict[tuple[Fleet, str, object], float]:
        """By fleet, name and index, with arrivals and the latency written as waits."""
        net: dict[tuple[Fleet, str, object], float] = defaultdict(float)
        for key, weight in terms.items():
            fleet, name, index = self._member(key)
            if name in ("arrival_s", "return_s") and name == _end_of_wait(fleet, str(index)):
                from_s = fleet.instance.customer(str(index)).waits_from_s
                net[fleet, "served", index] += weight * from_s
                name = "wait_s"
            net[fleet, name, index] += weight
        for fleet in self._statement.fleets:
            if (weight := net.pop((fleet, "latency", None), 0)) != 0:
                for c in fleet.routing.customers:
                    net[fleet, "wait_s", c] += weight
        return net

    def _member(self, key: int) -> tuple[Fleet, str, object]:
        role = self._statement.role(key)
        assert role is not None
        return role.fleet, role.name, self._statement.index_of(key)


def _end_of_wait(fleet: Fleet, customer: str) -> str:
    return "return_s" if fleet.instance.customer(customer).pickup_kg else "arrival_s"


def _limits(fleet: Fleet, name: str, index: Any) -> tuple[float, float]:
    instance = fleet.instance
    if name == "served" and instance.customer(str(index)).skip_cost is None:
        return 1, 1
    if name == "launches":
        return 0, instance.all_drones
    if name == "launches_by":
        return 0, instance.fleet[index[1]].count
    if name in ("load", "load_by", "collected"):
        return 0, sum(customer.heavier_kg for customer in instance.customers)
    if name in (*BINARIES, "home", "destination"):
        return 0, 1
    return 0, math.inf
