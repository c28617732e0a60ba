"""Rows over one fleet's components and free variables, as an Extension for the engines."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_drp.engines.routing.network import LEG_WH, LOAD, ONWARD_WH, SPENT_WH
from pyomo_drp.engines.rules.extension import (
    ANY,
    ENERGY,
    FLOWN,
    OBJECTIVE,
    TERM,
    VARIABLE_TERM,
    WAIT,
    Extension,
    stock_variables,
)
from pyomo_drp.solvers.reading.fleet import Fleet
from pyomo_drp.solvers.reading.linear import Row, Terms
from pyomo_drp.solvers.reading.statement import Statement, variable_limits

_OF_A_LEG = {"arc": FLOWN, "land": FLOWN, "load": LOAD, "leg_wh": LEG_WH, "onward_wh": ONWARD_WH}
# The stock components in COUNTS take whole values, and the engines can measure those in MEASURED.
COUNTS = ("open", "launches", "served", "position", "launch", "hop", "land", "arc")
MEASURED = {*COUNTS, *_OF_A_LEG, "latency", "wait_s", "arrival_s", "total", "spent_wh", "route_wh"}


class Translation:
    """Makes one extension."""

    def __init__(self, statement: Statement, fleet: Fleet) -> None:
        self._statement, self._fleet, self._site = statement, fleet, fleet.instance.site_index
        first = stock_variables(fleet.net)
        self._columns = {key: first + number for number, key in enumerate(statement.free)}
        self._terms: list[tuple[int, int, int, int, int, float]] = []
        self._variable_terms: list[tuple[int, int, float]] = []

    def extension(self, rows: Sequence[Row], cost: Terms) -> tuple[Extension, float]:
        """The rows and an objective, and the constant that the objective leaves over."""
        constants = np.array([self._add(number, row.terms) for number, row in enumerate(rows)])
        offset, stock = self._add(OBJECTIVE, cost), Extension.none(self._fleet.net)
        free = self._statement.free.values()
        lower, upper = np.array([variable_limits(v) for v in free], float).reshape(-1, 2).T
        variable_terms = np.array(self._variable_terms, VARIABLE_TERM)
        priced = variable_terms[variable_terms["row"] == OBJECTIVE]
        costs = np.bincount(priced["variable"], priced["coefficient"], len(stock.cost) + len(free))
        return replace(
            stock,
            lower=np.r_[stock.lower, lower],
            upper=np.r_[stock.upper, upper],
            cost=costs.astype(float),
            integer=np.r_[stock.integer, np.array([v.is_integer() for v in free], bool)],
            row_lower=np.array([row.lower for row in rows], float) - constants,
            row_upper=np.array([row.upper for row in rows], float) - constants,
            variable_terms=variable_terms[variable_terms["row"] != OBJECTIVE],
            terms=np.array(self._terms, TERM),
        ), offset

    def visits(self, terms: Terms) -> tuple[dict[str, float], Terms]:
        """The multiples of each customer's `served`, even if summed over layers; and the rest."""
        statement, routing, rest = self._statement, self._fleet.routing, dict(terms)
        visits: dict[str, float] = defaultdict(float)
        layered: dict[str, float] = {}
        for key, value in terms.items():
            _, name = statement.role(key) or (None, "")
            if name == "served":
                visits[statement.linear.objects[key].index()] += rest.pop(key)
            elif name == "position":
                layered[statement.linear.objects[key].index()[0]] = value
        for c, value in layered.items():
            positions = [routing.position[c, r] for r in routing.layers]
            possible = [v for v in positions[: self._fleet.most_stops] if not v.fixed or v.value]
            if all(terms.get(id(v)) == value for v in possible):
                visits[c] += value
                for variable in positions:
                    rest.pop(id(variable), None)
        return visits, rest

    def _add(self, row: int, terms: Terms) -> float:
        """Add a row's terms, and return the constant that they leave over."""
        (visits, rest), site = self.visits(terms), self._site
        for key, value in rest.items():
            role, index = self._statement.role(key), self._statement.linear.objects[key].index()
            if role is None:
                self._variable_terms.append((row, self._columns[key], value))
            elif role[1] in ("open", "launches"):
                variable = site[index] + (len(site) if role[1] == "launches" else 0)
                self._variable_terms.append((row, variable, value))
            else:
                self._terms += [(row, *term, value) for term in self._measures(role[1], index)]
                if role[1] == "arrival_s":
                    visits[index] += value * self._fleet.instance.customer(index).waits_from_s
        # The master has a variable for skipping a customer, where that is allowed.
        optional = self._fleet.net.sites["optional"]
        self._variable_terms += [(row, site[c], -x) for c, x in visits.items() if optional[site[c]]]
        return sum(visits.values())

    def _measures(self, name: str, index: Any) -> Iterator[tuple[int, int, int, int]]:
        """The measure, position, tail and head of each term that adds up to a stock member."""
        site, net = self._site, self._fleet.net
        if name in _OF_A_LEG:
            yield _OF_A_LEG[name], ANY, site[index[0]], site[index[1]]
        elif name in ("launch", "hop") and index[2] <= self._fleet.most_stops:
            yield FLOWN, index[2], site[index[0]], site[index[1]]
        elif name == "position" and index[1] <= self._fleet.most_stops:
            head = site[index[0]]
            yield from ((FLOWN, index[1], tail, head) for tail in site.values() if tail != head)
        elif name in ("wait_s", "arrival_s"):
            yield WAIT, ANY, 0, site[index]
        elif name == "latency":
            yield from ((WAIT, ANY, 0, head) for head in range(net.hives, len(site)))
        elif name == "total":
            yield ENERGY, ANY, 0, 0
        elif name == "spent_wh":
            yield from ((SPENT_WH, ANY, tail, site[index]) for tail in site.values())
        elif name == "route_wh":
            yield from ((SPENT_WH, ANY, site[index], hive) for hive in range(net.hives))
