"""A mixed-integer program as arrays, which no solver can confuse with the user's model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from pyomo_drp.engines.clock import Clock, OutOfTimeError
from pyomo_drp.solvers.reading.linear import Point, Row, Terms

Column = tuple[float, float, bool]  # A column has two bounds, and may be integer.
_SLACK = 1e-4  # This is wider than any solver's tolerances or rounding in files.


@dataclass(frozen=True)
class MipResult:
    """`bound` is proven: +inf if infeasible, -inf if nothing is known."""

    points: list[dict[int, float]] = field(default_factory=list)  # The best is last.
    bound: float = -math.inf
    finished: bool = False
    unbounded: bool = False  # It may be infeasible instead, as solvers often cannot tell.
    interrupted: bool = False
    timed_out: bool = False  # Some solvers stop a little early, so the clock alone cannot tell.

    def raise_if_cut_short(self, clock: Clock) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        if not self.finished and (self.timed_out or clock.expired):
            raise OutOfTimeError


@dataclass(frozen=True)
class Matrix:
    """Minimise `cost @ x + offset`. Entries are sorted by row.

    A *point* has the variables' own values. A *vector* has the columns', each counted in its unit.
    """

    keys: np.ndarray
    units: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    cost: np.ndarray
    offset: float
    row_lower: np.ndarray = field(default_factory=lambda: np.zeros(0))
    row_upper: np.ndarray = field(default_factory=lambda: np.zeros(0))
    entry_row: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    entry_column: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    entry_value: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(cls, columns: dict[int, Column], cost: Terms, offset: float, units: Terms) -> "Matrix":
        keys = list(columns)
        lower, upper, integer = np.array([columns[key] for key in keys], float).reshape(-1, 3).T
        costs = np.array([cost.get(key, 0.0) for key in keys])
        unit = np.array([units.get(key, 1.0) for key in keys])
        return cls(
            keys=np.array(keys, np.int64),
            units=unit,
            lower=lower / unit,
            upper=upper / unit,
            integer=integer > 0,
            cost=costs * unit,
            offset=offset,
        )

    def with_rows(self, rows: Sequence[Row]) -> "Matrix":
        keys = np.fromiter(chain.from_iterable(row.terms for row in rows), np.int64)
        values = np.fromiter(chain.from_iterable(row.terms.values() for row in rows), float)
        numbers = np.arange(len(rows), dtype=np.int64).repeat([len(row.terms) for row in rows])
        columns = self.columns_of(keys)
        return replace(
            self,
            row_lower=np.append(self.row_lower, [row.lower for row in rows]),
            row_upper=np.append(self.row_upper, [row.upper for row in rows]),
            entry_row=np.append(self.entry_row, numbers + len(self.row_lower)),
            entry_column=np.append(self.entry_column, columns),
            entry_value=np.append(self.entry_value, values * self.units[columns]),
        )

    def columns_of(self, keys: np.ndarray) -> np.ndarray:
        order = self.keys.argsort()
        return order[np.searchsorted(self.keys, keys, sorter=order)]

    def restricted(self, kept: np.ndarray) -> "Matrix":
        """With the other columns at 0 and gone, as are the rows that then say nothing."""
        entries = kept[self.entry_column]
        rows = (self.row_lower > 1e-9) | (self.row_upper < -1e-9)
        rows[self.entry_row[entries]] = True
        return Matrix(
            keys=self.keys[kept],
            units=self.units[kept],
            lower=self.lower[kept],
            upper=self.upper[kept],
            integer=self.integer[kept],
            cost=self.cost[kept],
            offset=self.offset,
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            entry_row=(rows.cumsum() - 1)[self.entry_row[entries]],
            entry_column=(kept.cumsum() - 1)[self.entry_column[entries]],
            entry_value=self.entry_value[entries],
        )

    def row_starts(self) -> np.ndarray:
        return np.searchsorted(self.entry_row, np.arange(len(self.row_lower) + 1))

    def vector(self, point: Point) -> list[float]:
        values = [point.get(key, 0.0) for key in self.keys.tolist()]
        return (values / self.units).tolist()

    def admits(self, vector: Sequence[float] | np.ndarray) -> bool:
        """Whether these values are a solution. A solver that stops short may hand back others."""
        x = np.asarray(vector, float)
        rows = len(self.row_lower)
        terms = self.entry_value * x[self.entry_column]
        activity = np.bincount(self.entry_row, terms, rows)
        slack = _SLACK * (1 + np.bincount(self.entry_row, abs(terms), rows))
        held = (self.row_lower - slack <= activity) & (activity <= self.row_upper + slack)
        return bool(held.all() and (abs(x - x.round())[self.integer] <= _SLACK).all())

    def point(self, vector: Sequence[float] | np.ndarray) -> dict[int, float]:
        values = np.clip(np.where(self.integer, np.round(vector), vector), self.lower, self.upper)
        values *= self.units
        nonzero = values != 0
        return dict(zip(self.keys[nonzero].tolist(), values[nonzero].tolist(), strict=True))

    def pyomo_columns(self, clock: Clock) -> pyo.ConcreteModel:
        """A new model with the variables `x` and the `objective`."""
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(len(self.keys)))
        for x, lower, upper, integer in zip(
            m.x.values(), self.lower.tolist(), self.upper.tolist(), self.integer, strict=True
        ):
            clock.check()
            if integer:
                x.domain = pyo.Binary if lower >= 0 and upper <= 1 else pyo.Integers
            x.bounds = lower, upper
        costs = zip(self.cost.tolist(), m.x.values(), strict=True)
        terms = [MonomialTermExpression(term) for term in costs if term[0]]
        m.objective = pyo.Objective(expr=LinearExpression([self.offset, *terms]))
        return m

    def add_pyomo_rows(self, m: pyo.ConcreteModel, clock: Clock) -> None:
        """Add `rows` to a model from `pyomo_columns`."""
        x = list(m.x.values())
        starts = self.row_starts().tolist()
        columns = self.entry_column.tolist()
        values = self.entry_value.tolist()
        m.rows = pyo.ConstraintList()
        m.zero = pyo.Var(bounds=(0, 0))  # Writers would reject a row with no variable.
        for row, (lower, upper) in enumerate(np.c_[self.row_lower, self.row_upper].tolist()):
            clock.check()
            entries = range(starts[row], starts[row + 1])
            terms = [MonomialTermExpression((values[e], x[columns[e]])) for e in entries]
            body = LinearExpression(terms) if terms else m.zero
            if lower == upper:
                m.rows.add(body == lower)
            elif lower > -math.inf or upper < math.inf:
                m.rows.add((lower, body, upper))
