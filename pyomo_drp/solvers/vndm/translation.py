"""Rows over the components of some fleets and free variables, as an Extension for the engines."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_drp.engines.routing.network import LEG_WH, LOAD, ONWARD_WH, SPENT_WH
from pyomo_drp.engines.rules.extension import (
    ANY,
    ENERGY,
    FLIGHT,
    FLOWN,
    OBJECTIVE,
    OVERDUE,
    TERM,
    VARIABLE_TERM,
    WAIT,
    Extension,
    based_variables,
    stock_variables,
)
from pyomo_drp.problem.evaluation import fly_all
from pyomo_drp.solvers.reading.candidate import exact_point
from pyomo_drp.solvers.reading.fleet import Fleet
from pyomo_drp.solvers.reading.linear import Row, Terms
from pyomo_drp.solvers.reading.statement import Statement, variable_limits
from pyomo_drp.solvers.vndm.choices import visits_in
from pyomo_drp.solvers.vndm.joining import JointFleets

_OF_A_LEG = {
    **dict.fromkeys(("arc", "arc_by", "land"), FLOWN),
    **{"load": LOAD, "leg_wh": LEG_WH, "onward_wh": ONWARD_WH},
}
_OF_A_CUSTOMER = {"wait_s": WAIT, "arrival_s": WAIT, "late_s": OVERDUE}
_VARIABLES = ("open", "launches", "launches_by")
_ENERGIES = ("total", "leg_wh", "onward_wh", "spent_wh", "route_wh")
_MEASURED = {
    *(*_OF_A_LEG, *_OF_A_CUSTOMER, *_VARIABLES, *_ENERGIES),
    *("served", "served_by", "position", "launch", "hop", "latency", "_flown_s"),
}


def is_measured(fleet: Fleet, name: str) -> bool:
    """Whether the engines can measure a built-in component. Their labels have one energy onward."""
    return name in _MEASURED and (name != "onward_wh" or all(n.load_drains for n in fleet.nets))


class Translation:
    """Makes one extension."""

    def __init__(self, statement: Statement, joint: JointFleets) -> None:
        self._statement, self._joint = statement, joint
        first = stock_variables(joint.nets)
        self._columns = {key: first + number for number, key in enumerate(statement.free)}
        self._origins: dict[int, list[int]] = defaultdict(list)  # A leg from a hive may start here.
        for origin in np.flatnonzero(joint.nets[0].is_origin).tolist():
            self._origins[joint.nets[0].places[origin]].append(origin)
        flown = ((f, r) for f in joint.fleets for r in fly_all(f.instance, f.instance.flown))
        self._past = exact_point(statement, flights) if (flights := tuple(flown)) else {}
        self._terms: list[tuple[int, int, int, int, int, int, float]] = []
        self._variable_terms: list[tuple[int, int, float]] = []

    def extension(self, rows: Sequence[Row], cost: Terms) -> tuple[Extension, float]:
        """The rows and an objective, and the constant that the objective leaves over."""
        constants = np.array([self._add(number, row.terms) for number, row in enumerate(rows)])
        offset, stock = self._add(OBJECTIVE, cost), Extension.none(self._joint.nets)
        free = self._statement.free.values()
        lower, upper = np.array([variable_limits(v) for v in free], float).reshape(-1, 2).T
        units = np.array([self._statement.units.get(key, 1.0) for key in self._statement.free])
        variable_terms = np.array(self._variable_terms, VARIABLE_TERM)
        priced = variable_terms[variable_terms["row"] == OBJECTIVE]
        costs = np.bincount(priced["variable"], priced["coefficient"], len(stock.cost) + len(free))
        return replace(
            stock,
            lower=np.r_[stock.lower, lower / units],
            upper=np.r_[stock.upper, upper / units],
            cost=costs.astype(float),
            integer=np.r_[stock.integer, np.array([v.is_integer() for v in free], bool)],
            row_lower=np.array([row.lower for row in rows], float) - constants,
            row_upper=np.array([row.upper for row in rows], float) - constants,
            variable_terms=variable_terms[variable_terms["row"] != OBJECTIVE],
            terms=np.array(self._terms, TERM),
        ), offset

    def _add(self, row: int, terms: Terms) -> float:
        """Add a row's terms, and return the constant that they leave over."""
        past, terms = self._less_past(terms) if self._past else (0.0, terms)
        (visits, rest), joint = visits_in(self._statement, terms), self._joint
        for key, value in rest.items():
            role, index = self._statement.role(key), self._statement.linear.objects[key].index()
            if role is None:
                unit = self._statement.units.get(key, 1.0)
                self._variable_terms.append((row, self._columns[key], value * unit))
            elif role[1] in _VARIABLES:
                self._variable_terms.append((row, self._variable(*role, index), value))
            else:
                self._add_member(row, *role, index, value)
                if role[1] == "arrival_s":
                    visits[role[0], index] += value * role[0].instance.customer(index).waits_from_s
        by_site: dict[int, float] = defaultdict(float)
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
        return past + sum(by_site.values())

    def _less_past(self, terms: Terms) -> tuple[float, Terms]:
        """What flown trips give some terms, and the terms that the rest of the day may add to."""
        past, rest = 0.0, {}
        for key, value in terms.items():
            role, index = self._statement.role(key), self._statement.linear.objects[key].index()
            if role and role[1] != "open":  # The engines hold the hives open that are so already.
                past += value * self._past.get(key, 0.0)
            ids = index if isinstance(index, tuple) else (index,)
            if not role or role[0].gone.isdisjoint(ids[:-1] if role[1].endswith("_by") else ids):
                rest[key] = value
        return past, rest

    def _variable(self, fleet: Fleet, name: str, index: Any) -> int:
        joint, site = self._joint, self._joint.site_of[fleet]
        if name == "launches_by":
            subproblem = joint.subproblems(fleet, index[1:])[0]
            return based_variables(joint.nets)[subproblem, site[index[0]]]
        return site[index] + (len(joint.visitors) if name == "launches" else 0)

    def _add_member(self, row: int, fleet: Fleet, name: str, index: Any, value: float) -> None:
        joint, fleet_groups = self._joint, fleet.instance.fleet
        groups: Iterable[str | None] = index[-1:] if name.endswith("_by") else fleet_groups
        if name == "_flown_s":
            groups = [[*fleet_groups][index]]
        elif name in _ENERGIES:
            groups = [g for g in groups if fleet_groups[g].drone.has_power_curve]
        own = joint.subproblems(fleet, groups)
        measures = [*self._measures(fleet, name, index)]
        for measure, position, tail, head in measures[:] if name != "spent_wh" else ():
            measures += [(measure, position, own, head) for own in self._origins.get(tail, ())]
        for measure, position, tail, head in measures:
            # Presolve makes more of a term for any subproblem, which will do if no other can count.
            ends = {tail, head} - {ANY}
            private = len(joint.fleets) == 1 or any(len(joint.visitors[end]) == 1 for end in ends)
            for subproblem in [ANY] if private and len(own) == len(fleet_groups) else own:
                self._terms.append((row, measure, position, tail, head, subproblem, value))

    def _measures(self, fleet: Fleet, name: str, index: Any) -> Iterator[tuple[int, int, int, int]]:
        """The measure, position, tail and head of each term that adds up to a built-in member."""
        site = self._joint.site_of[fleet]
        if name in _OF_A_LEG:
            yield _OF_A_LEG[name], ANY, site[index[0]], site[index[1]]
        elif name in _OF_A_CUSTOMER:
            yield _OF_A_CUSTOMER[name], ANY, ANY, site[index]
        elif name in ("launch", "hop") and index[2] <= fleet.most_stops:
            yield FLOWN, index[2], site[index[0]], site[index[1]]
        elif name in ("served", "served_by") or (
            name == "position" and index[1] <= fleet.most_stops
        ):
            head = site[index if name == "served" else index[0]]
            position = index[1] if name == "position" else ANY
            yield FLOWN, position, ANY, head
        elif name == "latency":
            yield from (
                (WAIT, ANY, ANY, site[c]) for c in fleet.routing.customers if c not in fleet.gone
            )
        elif name in ("total", "_flown_s"):
            yield ENERGY if name == "total" else FLIGHT, ANY, ANY, ANY
        elif name == "spent_wh":
            yield from ((SPENT_WH, ANY, tail, site[index]) for tail in site.values())
        elif name == "route_wh":
            yield from ((SPENT_WH, ANY, site[index], site[h]) for h in fleet.routing.hives)
