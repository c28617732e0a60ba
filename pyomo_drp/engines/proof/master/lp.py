"""A thin layer over HiGHS: sparse entries in, arrays out, and solves that keep to a clock."""

import math
from typing import Any

import highspy
import numpy as np

from pyomo_drp.engines.clock import Clock, OutOfTimeError
from pyomo_drp.engines.outcome import NumericalError, UnboundedError
from pyomo_drp.engines.proof.master.entries import NO_ENTRIES, Entries
from pyomo_drp.engines.proof.master.formulation import Formulation

_Status = highspy.HighsModelStatus
_DEAREST = 1e18
_SLICE_S = 0.5  # An LP resumes from its basis, so it can look at the clock this often.


class Program:
    """A linear program that grows, and is solved again from its last basis.

    The first solve on a thread fixes how many threads HiGHS may use from it ever after. So solve
    only on threads that the engines started, never on the caller's.
    """

    def __init__(self) -> None:
        self.highs: Any = highspy.Highs()
        self.set(output_flag=False, presolve="off", simplex_strategy=0, threads=1)

    @classmethod
    def of(cls, form: Formulation) -> "Program":
        """The formulation's rows and variables, with no routes yet."""
        program = cls()
        program.add_rows(form.row_lower, form.row_upper, NO_ENTRIES)
        program.add_columns(form.cost, form.lower, form.upper, form.variable_entries)
        return program

    def set(self, **options: object) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def add_rows(self, lower: np.ndarray, upper: np.ndarray, matrix: Entries) -> None:
        """`matrix.row` counts from the first new row."""
        packed = _packed(len(lower), matrix.row, matrix.column, matrix.value)
        _checked(self.highs.addRows(len(lower), lower, upper, *packed))

    def add_columns(
        self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, matrix: Entries
    ) -> None:
        """`matrix.column` counts from the first new column."""
        if np.abs(cost).max(initial=0) > _DEAREST:
            raise NumericalError("a route costs too much for HiGHS to tell routes apart")
        packed = _packed(len(cost), matrix.column, matrix.row, matrix.value)
        _checked(self.highs.addCols(len(cost), cost, lower, upper, *packed))

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_costs(self, cost: np.ndarray, first: int = 0) -> None:
        self.highs.changeColsCost(len(cost), first + np.arange(len(cost), dtype=np.int32), cost)

    def delete_columns(self, columns: np.ndarray) -> None:
        self.highs.deleteCols(len(columns), columns.astype(np.int32))

    def delete_rows(self, rows: np.ndarray) -> None:
        self.highs.deleteRows(len(rows), rows.astype(np.int32))

    def solve(self, clock: Clock) -> tuple[float, np.ndarray, np.ndarray] | None:
        """The optimal value, values and duals, or None if the program is infeasible."""
        restarts = 0
        while not clock.expired:
            # HiGHS counts its limit over all the solves of one object.
            self.set(time_limit=self.highs.getRunTime() + min(clock.left_s, _SLICE_S))
            self.highs.run()
            status = self.highs.getModelStatus()
            if status == _Status.kOptimal:
                solution = self.highs.getSolution()
                values, duals = np.array(solution.col_value), np.array(solution.row_dual)
                return self.highs.getObjectiveValue(), values, duals
            if status == _Status.kInfeasible and not restarts:  # After a failure it is no proof.
                return None
            if status == _Status.kUnbounded:
                raise UnboundedError
            if status != _Status.kTimeLimit:
                restarts += 1
                if restarts > 2:
                    raise NumericalError(f"HiGHS could not solve the route master: {status.name}")
                self.highs.clearSolver()
                self.set(simplex_strategy=(4, 1)[restarts - 1])
        raise OutOfTimeError

    def glance(self, basis: highspy.HighsBasis, pivots: int) -> float:
        """About the optimal value, after so many pivots of the dual simplex from a basis."""
        self.highs.setBasis(basis)
        self.set(
            simplex_iteration_limit=pivots, time_limit=math.inf, simplex_dual_edge_weight_strategy=1
        )
        self.highs.run()
        infeasible = self.highs.getModelStatus() == _Status.kInfeasible
        value = math.inf if infeasible else self.highs.getObjectiveValue()
        self.set(simplex_iteration_limit=highspy.kHighsIInf, simplex_dual_edge_weight_strategy=-1)
        self.highs.setBasis(basis)
        return value

    def search_integer(self, integer: np.ndarray, seconds: float) -> np.ndarray | None:
        """The best values found in so many seconds, with the marked columns whole."""
        columns = np.flatnonzero(integer).astype(np.int32)
        self.highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
        self.set(presolve="on", time_limit=seconds, mip_feasibility_tolerance=1e-7)
        self.highs.run()
        if self.highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return np.array(self.highs.getSolution().col_value)


def _packed(
    count: int, major: np.ndarray, minor: np.ndarray, value: np.ndarray
) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """Compressed form, with repeated entries added up."""
    keys, place = np.unique(major.astype(np.int64) << 32 | minor, return_inverse=True)
    starts = np.searchsorted(keys >> 32, np.arange(count)).astype(np.int32)
    summed = np.bincount(place, value, len(keys)).astype(float)
    return len(keys), starts, (keys & 0xFFFFFFFF).astype(np.int32), summed


def _checked(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise NumericalError("HiGHS refused part of the route master: a number is out of range")
