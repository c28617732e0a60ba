"""A model with some of its free variables held in a box, and those variables taken out.

Each row and the objective get the value in the box that suits them best. That is a relaxation, and
it is exact where the box is a point. What is left is often a plain problem: a threshold has become
a soft deadline, the size of a battery a battery, and days that shared their hives stand alone.
"""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace

from pyomo_drp.solvers.reading.linear import Row, Terms
from pyomo_drp.solvers.reading.statement import Statement

Box = Mapping[int, tuple[float, float]]  # It has the least and the most of each variable, by key.


def point_box(values: Mapping[int, float]) -> Box:
    return {key: (value, value) for key, value in values.items()}


def least_of(terms: Terms, box: Box) -> float:
    """The least that the terms on the box's variables can come to."""
    return sum(min(terms[key] * end for end in box[key]) for key in box if terms.get(key))


def restated(statement: Statement, box: Box) -> Statement:
    """No solution within the box costs less than this statement's optimum."""
    inside = copy.copy(statement)
    rows = (_lenient(row, box) for row in statement.rows)
    inside.rows = [row for row in rows if not _says_nothing(row)]
    inside.cost = _without(statement.cost, box)
    inside.offset = statement.offset + least_of(statement.cost, box)
    return inside


def _lenient(row: Row, box: Box) -> Row:
    if row.terms.keys().isdisjoint(box):
        return row
    negated = {key: -row.terms[key] for key in box if key in row.terms}
    lower = row.lower + least_of(negated, box) if row.lower > -math.inf else -math.inf
    upper = row.upper - least_of(row.terms, box) if row.upper < math.inf else math.inf
    return replace(row, terms=_without(row.terms, box), lower=lower, upper=upper)


def _without(terms: Terms, box: Box) -> Terms:
    return {key: value for key, value in terms.items() if key not in box}


def _says_nothing(row: Row) -> bool:
    if not row.terms:
        return row.holds({})
    return row.lower == -math.inf and row.upper == math.inf
