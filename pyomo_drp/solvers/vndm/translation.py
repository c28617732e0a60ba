"""Rows over some fleets' components and free variables, as side constraints for the engines."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pyomo_drp.engines.routing.network import LEG_WH, LOAD, ONWARD_WH, SPENT_WH
from pyomo_drp.engines.side_constraints.constraints import (
    ANY,
    ENERGY,
    FLIGHT,
    FLOWN,
    OBJECTIVE,
    OVERDUE,
    RETURN,
    RETURN_OVERDUE,
    RULE,
    TERM,
    VARIABLE_TERM,
    WAIT,
    SideConstraints,
    based_variables,
    built_in_variables,
)
from pyomo_drp.problem.evaluation import fly_all
from pyomo_drp.solvers.reading.candidate import exact_point
from pyomo_drp.solvers.reading.fleet import TRIP_COST, Fleet
from pyomo_drp.solvers.reading.linear import Row, Terms
from pyomo_drp.solvers.reading.statement import Statement, variable_limits
from pyomo_drp.solvers.vndm.choices import Visit, visits_in
from pyomo_drp.solvers.vndm.joining import JointFleets

_OF_A_LEG = {
    **dict.fromkeys(("arc", "arc_by", "land"), FLOWN),
    **{"load": LOAD, "leg_wh": LEG_WH, "onward_wh": ONWARD_WH},
}
_OF_A_CUSTOMER = {
    "arrival_s": WAIT,
    "return_s": RETURN,
    "late_s": OVERDUE,
    "late_back_s": RETURN_OVERDUE,
}
_OF_A_FLEET = {"total": ENERGY, "_flown_s": FLIGHT}
_VARIABLES = ("open", "launches", "launches_by")
_ENERGIES = ("total", "leg_wh", "onward_wh", "spent_wh", "route_wh")
_MEASURED = {
    *(*_OF_A_LEG, *_OF_A_CUSTOMER, *_VARIABLES, *_ENERGIES),
    *("served", "served_by", "position", "launch", "hop"),
    *("wait_s", "latency", "_flown_s", TRIP_COST),
}


def is_measured(fleet: Fleet, name: str) -> bool:
    """Whether the engines can measure a built-in component. Their labels have one energy onward."""
    return name in _MEASURED and (name != "onward_wh" or all(n.load_drains for n in fleet.nets))


class _Measure(NamedTuple):
    """What a term counts of a route. A field that it has no use for is ANY."""

    kind: int
    position: int = ANY
    tail: int = ANY
    head: int = ANY


class Translation:
    """Gathers the terms of one set of side constraints, so it is used once."""

    def __init__(self, statement: Statement, joint: JointFleets) -> None:
        self._statement = statement
        self._joint = joint
        first = built_in_variables(joint.nets)
        self._columns = {key: first + number for number, key in enumerate(statement.free)}
        self._origins: dict[int, list[int]] = defaultdict(list)  # A leg from a hive may start here.
        for origin in np.flatnonzero(joint.nets[0].is_origin).tolist():
            self._origins[joint.nets[0].locations[origin]].append(origin)
        flown = tuple((f, r) for f in joint.fleets for r in fly_all(f.instance, f.instance.flown))
        self._past = exact_point(statement, flown) if flown else {}
        self._terms: list[tuple[int, int, int, int, int, int, float]] = []
        self._variable_terms: list[tuple[int, int, float]] = []

    def of(self, rows: Sequence[Row], cost: Terms) -> tuple[SideConstraints, float]:
        """The rows and an objective, and the constant that the objective leaves over."""
        constants = np.array([self._add(number, row.terms) for number, row in enumerate(rows)])
        offset = self._add(OBJECTIVE, cost)
        built_in = SideConstraints.none(self._joint.nets)
        free = self._statement.free.values()
        lower, upper = np.array([variable_limits(v) for v in free], float).reshape(-1, 2).T
        units = np.array([self._statement.units.get(key, 1.0) for key in self._statement.free])
        variable_terms = np.array(self._variable_terms, VARIABLE_TERM)
        priced = variable_terms[variable_terms["row"] == OBJECTIVE]
        variables = len(built_in.cost) + len(free)
        side_constraints = replace(
            built_in,
            lower=np.r_[built_in.lower, lower / units],
            upper=np.r_[built_in.upper, upper / units],
            cost=np.bincount(priced["variable"], priced["coefficient"], variables).astype(float),
            integer=np.r_[built_in.integer, np.array([v.is_integer() for v in free], bool)],
            row_lower=np.array([row.lower for row in rows], float) - constants,
            row_upper=np.array([row.upper for row in rows], float) - constants,
            variable_terms=variable_terms[variable_terms["row"] != OBJECTIVE],
            terms=np.array(self._terms, TERM),
            rules=self._joint.rules.for_engines(),
        )
        return side_constraints, offset

    def _add(self, row: int, terms: Terms) -> float:
        """Add a row's terms, and return the constant that they leave over."""
        past = 0.0
        if self._past:
            past, terms = self._less_past(terms)
        visits, rest = visits_in(self._statement, terms)
        for key, value in rest.items():
            role = self._statement.role(key)
            if role is None:
                unit = self._statement.units.get(key, 1.0)
                self._variable_terms.append((row, self._columns[key], value * unit))
                continue
            fleet, name = role
            index = self._statement.index_of(key)
            if name == TRIP_COST:
                rule = self._joint.rules.number_of[key]
                self._terms.append((row, *_Measure(RULE, position=rule), ANY, value))
            elif name in _VARIABLES:
                self._variable_terms.append((row, self._variable(fleet, name, index), value))
            else:
                self._add_member(row, fleet, name, index, value)
            # The engines measure the wait, which starts later.
            if name in ("arrival_s", "return_s"):
                visits[fleet, index] += value * fleet.instance.customer(index).waits_from_s
        return past + self._add_visits(row, visits)

    def _add_visits(self, row: int, visits: dict[Visit, float]) -> float:
        """Add the terms on who is served. Returns what they come to if nobody is skipped."""
        joint = self._joint
        by_site: dict[int, float] = {}
        for site in dict.fromkeys(joint.site_of[fleet][c] for fleet, c in visits):
            # Any visit counts as the first fleet's would, and the others pay the difference.
            first, *others = joint.visitors[site]
            by_site[site] = visits.get(first, 0)
            for fleet, c in others:
                if more := visits.get((fleet, c), 0) - by_site[site]:
                    self._add_member(row, fleet, "served", c, more)
        # The master has a variable for skipping a customer, where that is allowed.
        optional = joint.nets[0].sites["optional"]
        self._variable_terms += [(row, site, -x) for site, x in by_site.items() if optional[site]]
        return sum(by_site.values())

    def _less_past(self, terms: Terms) -> tuple[float, Terms]:
        """What flown trips give some terms, and the terms that the rest of the day may add to."""
        past = 0.0
        rest = {}
        for key, value in terms.items():
            role = self._statement.role(key)
            if role is None:
                rest[key] = value
                continue
            if role.name != "open":  # The engines hold the hives open that are so already.
                past += value * self._past.get(key, 0.0)
            index = self._statement.index_of(key)
            sites = index if isinstance(index, tuple) else (index,)
            if role.name.endswith("_by"):  # Its last index is a group.
                sites = sites[:-1]
            if role.fleet.delivered.isdisjoint(sites):
                rest[key] = value
        return past, rest

    def _variable(self, fleet: Fleet, name: str, index: Any) -> int:
        """The master's variable for a member of `open`, `launches` or `launches_by`."""
        joint = self._joint
        site = joint.site_of[fleet]
        if name == "launches_by":
            hive, group = index
            (subproblem,) = joint.subproblems(fleet, [group])
            return based_variables(joint.nets)[subproblem, site[hive]]
        if name == "launches":  # They are numbered after the one variable of each site.
            return len(joint.visitors) + site[index]
        return site[index]

    def _add_member(self, row: int, fleet: Fleet, name: str, index: Any, value: float) -> None:
        """Add the terms that measure a member of a built-in component."""
        subproblems = self._joint.subproblems(fleet, _groups_counted(fleet, name, index))
        counts_every_group = len(subproblems) == len(fleet.instance.fleet)
        measures = self._measures(fleet, name, index)
        # A leg from a hive may also start at an origin there. Those of `spent_wh` have every tail.
        if name != "spent_wh":
            measures += [
                measure._replace(tail=origin)
                for measure in measures
                for origin in self._origins.get(measure.tail, ())
            ]
        for measure in measures:
            # Presolve makes more of a term for any subproblem, which will do if no other can count.
            if counts_every_group and self._concerns_one_fleet(measure):
                self._terms.append((row, *measure, ANY, value))
            else:
                self._terms += [(row, *measure, subproblem, value) for subproblem in subproblems]

    def _concerns_one_fleet(self, measure: _Measure) -> bool:
        if len(self._joint.fleets) == 1:
            return True
        ends = {measure.tail, measure.head} - {ANY}
        return any(len(self._joint.visitors[end]) == 1 for end in ends)

    def _measures(self, fleet: Fleet, name: str, index: Any) -> list[_Measure]:
        """Those that add up to a member of a built-in component."""
        site = self._joint.site_of[fleet]
        if name in _OF_A_LEG:
            return [_Measure(_OF_A_LEG[name], tail=site[index[0]], head=site[index[1]])]
        if name in _OF_A_CUSTOMER:
            return [_Measure(_OF_A_CUSTOMER[name], head=site[index])]
        if name in _OF_A_FLEET:
            return [_Measure(_OF_A_FLEET[name])]
        match name, index:
            case "launch" | "hop", (a, b, r) if r <= fleet.most_stops:
                return [_Measure(FLOWN, position=r, tail=site[a], head=site[b])]
            case "position", (c, r) if r <= fleet.most_stops:
                return [_Measure(FLOWN, position=r, head=site[c])]
            case ("served", c) | ("served_by", (c, _)):
                return [_Measure(FLOWN, head=site[c])]
            case "wait_s", c:
                return [_wait_of(fleet, c, site[c])]
            case "latency", _:
                waiting = [c for c in fleet.routing.customers if c not in fleet.delivered]
                return [_wait_of(fleet, c, site[c]) for c in waiting]
            case "spent_wh", c:
                return [_Measure(SPENT_WH, tail=tail, head=site[c]) for tail in site.values()]
            case "route_wh", c:
                return [_Measure(SPENT_WH, tail=site[c], head=site[h]) for h in fleet.routing.hives]
        return []  # No trip is long enough to have that position.


def _wait_of(fleet: Fleet, customer: str, site: int) -> _Measure:
    return _Measure(RETURN if fleet.instance.customer(customer).pickup_kg else WAIT, head=site)


def _groups_counted(fleet: Fleet, name: str, index: Any) -> list[str | None]:
    """The groups whose drones add to a member of a built-in component."""
    groups = fleet.instance.fleet
    if name.endswith("_by"):
        return [index[-1]]
    if name == "_flown_s":
        return [list(groups)[index]]
    if name in _ENERGIES:
        return [group for group in groups if groups[group].drone.has_power_curve]
    return list(groups)
