"""Recognises big-M rows that carry a quantity along a trip, such as a time of arrival.

Rows like `x[b] >= x[a] + step - M * (1 - arc[a, b])` are nearly useless in a linear relaxation.
Pricing can enforce them exactly instead, trip by trip, as it does the battery.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.resources.carried import CarriedQuantity
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.side_constraints.constraints import ANY, FLOWN, OBJECTIVE, SideConstraints

_ROUNDING = 1e-6  # The limits must not cut off a plan over rounding.


class _BigMRow(NamedTuple):
    """While the arc is flown, `x[larger] >= x[smaller] + step`. None stands for the constant 0."""

    row: int
    tail: int
    head: int
    larger: int | None
    smaller: int | None
    step: float


def with_carried_quantity(net: Network, side: SideConstraints) -> SideConstraints:
    """A relaxation of the side constraints, in which a carried quantity stands for its rows.

    Its limits follow from those rows, so every plan that keeps the rows keeps them. The converse
    usually holds, but the caller must check its plan against the rows.
    """
    terms = _variable_terms(side)
    candidates = list(_big_m_rows(side, terms))
    # The quantity may grow along a trip, or shrink.
    readings = {sign: _along_trips(net, candidates, sign) for sign in (1, -1)}
    sign = max(readings, key=lambda sign: len(readings[sign][0]))
    big_m_rows, variable_of = readings[sign]
    if not big_m_rows:
        return side

    sites = len(net.time_s)
    step = np.full((sites, sites), -np.inf)
    for big_m in big_m_rows:
        step[big_m.tail, big_m.head] = max(step[big_m.tail, big_m.head], big_m.step)
    lower = np.where(net.is_customer, -np.inf, 0.0)
    upper = np.where(net.is_customer, np.inf, 0.0)
    ranges = _ranges(side, terms)
    for site, variable in variable_of.items():
        lower[site], upper[site] = (sign * ranges[variable])[::sign]
    for _ in range(sites):  # Some arc leads to each customer.
        reached = lower[:, None] + step
        np.fill_diagonal(reached, np.inf)
        lower[net.hives :] = np.maximum(lower, reached.min(axis=0))[net.hives :]
    carried = CarriedQuantity(step, lower - _ROUNDING, upper + _ROUNDING)
    return replace(side.without_rows([big_m.row for big_m in big_m_rows]), carried=carried)


def _variable_terms(side: SideConstraints) -> dict[int, dict[int, float]]:
    terms: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for row, variable, coefficient in side.variable_terms.tolist():
        terms[row][variable] += coefficient
    return {row: {v: c for v, c in in_row.items() if c} for row, in_row in terms.items()}


def _big_m_rows(side: SideConstraints, terms: dict[int, dict[int, float]]) -> Iterator[_BigMRow]:
    """The one-sided rows over one whole arc and a variable, or the difference of two."""
    _, first, counts = np.unique(side.terms["row"], return_index=True, return_counts=True)
    alone = side.terms[first[counts == 1]]
    whole_arc = (alone["measure"] == FLOWN) & (alone["position"] == ANY) & (alone["tail"] != ANY)
    alone = alone[whole_arc & (alone["subproblem"] == ANY) & (alone["row"] != OBJECTIVE)]
    for row, tail, head, big_m in alone[["row", "tail", "head", "coefficient"]].tolist():
        is_floor = np.isfinite(side.row_lower[row])
        if is_floor == np.isfinite(side.row_upper[row]):
            continue
        sign, limit = (1, side.row_lower[row]) if is_floor else (-1, side.row_upper[row])
        variables = terms.get(row, {})
        by_sign = {sign * value > 0: variable for variable, value in variables.items()}
        scales = {abs(value) for value in variables.values()}
        if len(scales) == 1 and len(by_sign) == len(variables):
            step = sign * (limit - big_m) / scales.pop()
            yield _BigMRow(row, tail, head, by_sign.get(True), by_sign.get(False), step)


def _along_trips(
    net: Network, big_m_rows: list[_BigMRow], sign: int
) -> tuple[list[_BigMRow], dict[int, int]]:
    """The rows in which `sign * x` grows along the arc, with one variable for each customer."""
    kept: list[_BigMRow] = []
    variable_of: dict[int, int] = {}

    def fits(site: int, variable: int | None) -> bool:
        if site < net.hives:
            return variable is None
        return variable is not None and variable_of.get(site, variable) == variable

    for big_m in big_m_rows:
        at_head, at_tail = (big_m.larger, big_m.smaller)[::sign]
        ends = {big_m.head: at_head, big_m.tail: at_tail}
        if all(fits(site, variable) for site, variable in ends.items()):
            variable_of |= {site: v for site, v in ends.items() if v is not None}
            kept.append(big_m)
    return kept, variable_of


def _ranges(side: SideConstraints, terms: dict[int, dict[int, float]]) -> np.ndarray:
    """[variable, 2]: the bounds, with those that are written as rows."""
    ranges = np.c_[side.lower, side.upper]
    for row in set(terms) - set(side.terms["row"].tolist()):
        if len(terms[row]) == 1:
            ((variable, coefficient),) = terms[row].items()
            lower, upper = sorted(
                np.array([side.row_lower[row], side.row_upper[row]]) / coefficient
            )
            ranges[variable] = max(ranges[variable, 0], lower), min(ranges[variable, 1], upper)
    return ranges
