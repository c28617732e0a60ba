"""A thin layer over HiGHS: sparse entries go in, arrays come out, and the work is counted."""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from pyomo_drp.engines.clock import OutOfTimeError
from pyomo_drp.engines.context import Context
from pyomo_drp.engines.outcome import NumericalError, UnboundedError
from pyomo_drp.highs import run_highs

_Status = highspy.HighsModelStatus
_DEAREST = 1e18
_PIVOTS_PER_RUN = 2000  # A program resumes from its basis, so it can look for a halt this often.
_POLL_WORK = 1.5e-3  # A mixed-integer search does this between two calls of its callback,
_POLL_ENTRY_WORK = 1e-6  # and this more for each entry.
# These are HiGHS's numbers for its strategies.
_PRIMAL_SIMPLEX = 4
_DUAL_SIMPLEX = 1


class Entries(NamedTuple):
    """Part of a sparse matrix. Entries that repeat add up."""

    row: np.ndarray
    column: np.ndarray
    value: np.ndarray

    def shifted(self, rows: int = 0, columns: int = 0) -> "Entries":
        return Entries(self.row + rows, self.column + columns, self.value)

    def negated(self) -> "Entries":
        return Entries(self.row, self.column, -self.value)


def entries(row: ArrayLike, column: ArrayLike, value: ArrayLike) -> Entries:
    """Entries from arrays and scalars that broadcast."""
    shape = np.broadcast(row, column, value).shape
    return Entries(
        np.full(shape, row, np.int64).ravel(),
        np.full(shape, column, np.int64).ravel(),
        np.full(shape, value, float).ravel(),
    )


def joined(*parts: Entries) -> Entries:
    return Entries(*map(np.concatenate, zip(*parts, strict=True)))


NO_ENTRIES = entries([], 0, 0)


def least_value(prices: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """The least that quantities within their limits can come to at these prices."""
    return float(prices @ np.select([prices > 0, prices < 0], [lower, upper]))


class RowList:
    """Rows that are being declared, with their limits and their entries."""

    def __init__(self) -> None:
        self._lower: list[float] = []
        self._upper: list[float] = []
        self._entries: list[Entries] = []

    def __len__(self) -> int:
        return len(self._lower)

    def add(self, count: int, lower: ArrayLike, upper: ArrayLike) -> np.ndarray:
        """Add so many rows, and return their numbers."""
        numbers = len(self) + np.arange(count)
        self._lower += np.full(count, lower, float).tolist()
        self._upper += np.full(count, upper, float).tolist()
        return numbers

    def put(self, row: ArrayLike, column: ArrayLike, value: ArrayLike) -> None:
        self._entries.append(entries(row, column, value))

    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self._lower), np.array(self._upper)

    def entries(self) -> Entries:
        return joined(*self._entries)


class LinearProgram:
    """A linear program that grows, and is solved again from its last basis.

    Solve only on threads that the engines started. The caller's may have a scheduler of HiGHS for
    another number of threads, which HiGHS would refuse to run on.
    """

    def __init__(
        self, context: Context, row_lower: np.ndarray, row_upper: np.ndarray, sparse: bool = False
    ) -> None:
        """The factors of a `sparse` program's basis stay so, which makes a pivot far less work."""
        self._context = context
        self.work = 0.0
        self._sparse = sparse
        self.highs: Any = highspy.Highs()
        self._set(output_flag=False, presolve="off", simplex_strategy=0, threads=1)
        self.add_rows(row_lower, row_upper, NO_ENTRIES)

    def add_rows(self, lower: np.ndarray, upper: np.ndarray, matrix: Entries) -> None:
        """`matrix.row` counts from the first new row."""
        packed = _packed(len(lower), matrix.row, matrix.column, matrix.value)
        _checked(self.highs.addRows(len(lower), lower, upper, *packed))

    def add_columns(
        self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray, matrix: Entries
    ) -> None:
        """`matrix.column` counts from the first new column."""
        if np.abs(cost).max(initial=0) > _DEAREST:
            raise NumericalError("a schedule costs too much for HiGHS to tell schedules apart")
        packed = _packed(len(cost), matrix.column, matrix.row, matrix.value)
        _checked(self.highs.addCols(len(cost), cost, lower, upper, *packed))

    def add_flows(self, cost: np.ndarray, matrix: Entries) -> None:
        """Add columns that may take any value from 0 up."""
        self.add_columns(cost, np.zeros(len(cost)), np.full(len(cost), np.inf), matrix)

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_costs(self, cost: np.ndarray, first: int = 0) -> None:
        self.highs.changeColsCost(len(cost), first + np.arange(len(cost), dtype=np.int32), cost)

    def delete_columns(self, columns: np.ndarray) -> None:
        self.highs.deleteCols(len(columns), columns.astype(np.int32))

    def delete_rows(self, rows: np.ndarray) -> None:
        self.highs.deleteRows(len(rows), rows.astype(np.int32))

    def solve(self) -> tuple[float, np.ndarray, np.ndarray] | None:
        """The optimal value, values and duals, or None if the program is infeasible."""
        restarts = 0
        while not self._context.clock.expired:
            status = self._run(max(_PIVOTS_PER_RUN, 2 * self.highs.getNumRow()))
            if status == _Status.kOptimal:
                solution = self.highs.getSolution()
                values = np.array(solution.col_value)
                duals = np.array(solution.row_dual)
                return self.highs.getObjectiveValue(), values, duals
            if status == _Status.kInfeasible and not restarts:  # After a failure it is no proof.
                return None
            if status == _Status.kUnbounded:
                raise UnboundedError
            if status not in (_Status.kTimeLimit, _Status.kIterationLimit):
                restarts += 1
                if restarts > 2:
                    raise NumericalError(f"HiGHS could not solve the route master: {status.name}")
                self.highs.clearSolver()
                self._set(simplex_strategy=_PRIMAL_SIMPLEX if restarts == 1 else _DUAL_SIMPLEX)
        raise OutOfTimeError

    def estimate(self, basis: highspy.HighsBasis, pivots: int) -> float:
        """About the optimal value, after so many pivots of the dual simplex method from a basis."""
        self.highs.setBasis(basis)
        self._set(simplex_dual_edge_weight_strategy=1)
        infeasible = self._run(pivots) == _Status.kInfeasible
        value = math.inf if infeasible else self.highs.getObjectiveValue()
        self._set(simplex_dual_edge_weight_strategy=-1)
        self.highs.setBasis(basis)
        return value

    def search_integer(
        self, integer: np.ndarray, cutoff: float, most_work: float, seconds: float
    ) -> Any:
        """The best values that a short search finds with the marked columns integer, or None."""
        poll_work = _POLL_WORK + _POLL_ENTRY_WORK * self.highs.getNumNz()
        columns = np.flatnonzero(integer).astype(np.int32)
        polls = 0

        def poll(event: Any) -> None:
            nonlocal polls
            polls += 1
            if polls * poll_work > most_work:
                event.interrupt()

        self.highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
        self._set(presolve="on", time_limit=seconds, mip_feasibility_tolerance=1e-7)
        self._set(objective_bound=float(cutoff))
        self.highs.cbMipInterrupt.subscribe(poll)
        with self._context.timing("master_s"):
            run_highs(self.highs)
        self.highs.clearCallbacks()
        self.work += (1 + polls) * poll_work
        self._context.count(proof_work=(1 + polls) * poll_work)
        found = self.highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        if not found or self.highs.getObjectiveValue() >= cutoff:
            return None
        return np.array(self.highs.getSolution().col_value)

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def _run(self, most_pivots: int) -> Any:
        highs = self.highs
        context = self._context
        # HiGHS counts its time limit over all the solves of one object.
        time_limit = highs.getRunTime() + context.clock.left_s
        self._set(simplex_iteration_limit=most_pivots, time_limit=time_limit)
        with context.timing("master_s"):
            run_highs(highs)
        pivots = max(highs.getInfoValue("simplex_iteration_count")[1], 0)
        rows = highs.getNumRow()
        basis_work = 2e-8 * rows if self._sparse else 2e-10 * rows**2
        work = (pivots + 20) * (7e-6 + 1.2e-9 * highs.getNumNz() + basis_work)
        self.work += work
        context.count(proof_work=work)
        return highs.getModelStatus()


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
