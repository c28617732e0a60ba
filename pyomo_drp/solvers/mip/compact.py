"""The compact master: the user's model without its nonlinear rows, copied into a matrix."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from pyomo.core.base.var import VarData

from pyomo_drp.blocks.internal_api import Internals
from pyomo_drp.engines.clock import Clock
from pyomo_drp.solvers.mip.choice import MipSolver
from pyomo_drp.solvers.mip.matrix import Column, Matrix, MipResult
from pyomo_drp.solvers.reading.fleet import Fleet
from pyomo_drp.solvers.reading.linear import Point, Row, Terms
from pyomo_drp.solvers.reading.statement import Statement, variable_limits


class CompactMaster:
    """`floors` has, for each column, a proven bound on any solution in which it is not 0."""

    def __init__(self, statement: Statement, clock: Clock) -> None:
        self._statement = statement
        self._clock = clock
        self._spelt_out: dict[int, tuple[Terms, float]] = {}
        rows = []
        for row in self._rows():
            clock.check()
            rows.append(row)
        cost, constant = self._expanded(statement.cost)
        offset = statement.offset + constant
        self.matrix = Matrix.of(self._columns(), cost, offset, statement.units).with_rows(rows)
        self.floors = np.full(len(self.matrix.keys), -math.inf)
        for fleet in statement.fleets:
            sites = len(fleet.instance.sites)
            self.rank(fleet, np.full((fleet.most_stops + 1, sites, sites), -math.inf))

    def rank(self, fleet: Fleet, arc_bounds: np.ndarray) -> None:
        """Take floors from bounds by `[position, tail, head]`. Later positions cannot be flown."""
        routing = fleet.routing
        site = fleet.instance.site_index
        arcs = [(id(v), 0, site[c], site[h]) for (c, h), v in routing.land.items()]
        for component in routing.launch, routing.hop:
            self._clock.check()
            arcs += [(id(v), r, site[a], site[b]) for (a, b, r), v in component.items()]
        keys, positions, tails, heads = np.array(arcs, np.int64).T
        last = len(arc_bounds) - 1
        floors = np.where(
            positions > last, math.inf, arc_bounds[positions.clip(max=last), tails, heads]
        )
        self.floors[self.matrix.columns_of(keys)] = floors
        self._rule_out_zeros(fleet, last)

    def _rule_out_zeros(self, fleet: Fleet, last: int) -> None:
        """Presolve would find these too, but a size-limited licence counts them first."""
        routing = fleet.routing
        zeros = [v for (_, r), v in routing.position.items() if r > last]
        zeros += [v for (_, _, r), v in routing.hop.items() if r == last]
        if fleet.load_flow is not None and not fleet.instance.has_pickups:
            zeros += [fleet.load_flow.load[arc] for arc in routing.land]
        self.floors[self.matrix.columns_of(np.array([*map(id, zeros)], np.int64))] = math.inf

    def solve(
        self, solver: MipSolver, cuts: Sequence[Row], kept: np.ndarray, start: Point | None
    ) -> MipResult:
        """Solve with the cuts, over the columns in `kept`."""
        self._clock.check()
        matrix = self.matrix.with_rows(cuts).restricted(kept)
        result = solver.solve(matrix, self._clock, start)
        if not result.unbounded:
            return result
        # The model itself may be bounded. Any plan will do to find out, but it proves no bound.
        result = solver.solve(replace(matrix, cost=0 * matrix.cost), self._clock)
        if result.unbounded or result.bound == math.inf:
            return MipResult(bound=math.inf, finished=True)
        return replace(result, bound=-math.inf)

    def _rows(self) -> Iterator[Row]:
        statement = self._statement
        linear = self._statement.linear
        for fleet in statement.fleets:
            for arc in fleet.routing.arc.values():
                terms, constant = linear.linear_form(arc.expr)
                yield Row(terms | {id(arc): -1.0}, -constant, -constant)
            for component in fleet.implied_constraints():
                if component.local_name != "consumption":
                    block = Internals(component.parent_block())
                    for constraint in block.unchanged(component.local_name):
                        if row := linear.row(constraint):
                            yield self._expanded_row(row)
        yield from map(self._expanded_row, statement.rows)

    def _expanded_row(self, row: Row) -> Row:
        terms, constant = self._expanded(row.terms)
        return Row(terms, row.lower - constant, row.upper - constant)

    def _expanded(self, terms: Terms) -> tuple[Terms, float]:
        """With the atoms but arcs spelt out, which MIP solvers prefer to columns for them."""
        linear = self._statement.linear
        expanded = dict(terms)
        constant = 0.0
        for key, weight in terms.items():
            if key in linear.atoms and linear.atoms[key].parent_component().local_name != "arc":
                if key not in self._spelt_out:
                    self._spelt_out[key] = linear.linear_form(linear.atoms[key].expr)
                parts, fixed = self._spelt_out[key]
                constant += weight * fixed
                del expanded[key]
                for part, value in parts.items():
                    expanded[part] = expanded.get(part, 0) + weight * value
        return expanded, constant

    def _columns(self) -> dict[int, Column]:
        columns: dict[int, Column] = {}
        for fleet in self._statement.fleets:
            columns |= dict.fromkeys(map(id, fleet.routing.arc.values()), (0.0, 1.0, True))
            for _, component in fleet.exact_variables():
                self._clock.check()
                columns |= {id(variable): _column(variable) for variable in component.values()}
        return columns | {key: _column(v) for key, v in self._statement.free.items()}


def _column(variable: VarData) -> Column:
    return *variable_limits(variable), variable.is_integer() and not variable.fixed
