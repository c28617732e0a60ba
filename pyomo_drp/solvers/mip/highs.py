"""Solves a matrix with HiGHS, on a thread so that the time limit and Ctrl-C always get through."""

import math
import threading
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.highs import run_highs
from pyomo_drp.solvers.mip.matrix import Matrix, MipResult
from pyomo_drp.solvers.reading.linear import Point

MIP_GAP = 1e-7  # This is well inside the gap that counts as a proof.
_GRACE_S = 0.3  # HiGHS can be slow to look at its clock. After this it is left to stop alone.
_POINTS_KEPT = 4
_Status = highspy.HighsModelStatus
_FAILURES = (
    _Status.kNotset,
    _Status.kPresolveError,
    _Status.kSolveError,
    _Status.kPostsolveError,
    _Status.kUnknown,
)
# These are tried in turn after a numerical failure, most of which come from undoing the presolve.
_REMEDIES = ({"presolve": "off"}, {"mip_feasibility_tolerance": 1e-5})


class Highs:
    def __init__(self, options: Mapping[str, Any]) -> None:
        self._options = {"output_flag": False, "mip_rel_gap": MIP_GAP, "mip_abs_gap": 0.0}
        self._options |= dict(options)
        self._configured()

    def solve(self, matrix: Matrix, clock: Clock, start: Point | None = None) -> MipResult:
        result, failed = self._attempt(self._configured(), matrix, clock, start)
        if not failed:
            return result
        # On numbers that have failed once, HiGHS often calls a feasible program infeasible. So
        # further attempts are for their solutions alone, and prove nothing.
        points = result.points
        for remedy in _REMEDIES:
            result, failed = self._attempt(self._configured(**remedy), matrix, clock, start)
            points = points + result.points
            if result.points or result.interrupted or clock.expired:
                break
        return MipResult(points, interrupted=result.interrupted, timed_out=result.timed_out)

    def _attempt(
        self, highs: highspy.Highs, matrix: Matrix, clock: Clock, start: Point | None
    ) -> tuple[MipResult, bool]:
        """The result of one run, and whether HiGHS failed in it."""
        _pass_model(highs, matrix)
        if start is not None:
            solution = highspy.HighsSolution()
            solution.col_value = matrix.vector(start)
            highs.setSolution(solution)
        highs.setOptionValue("time_limit", min(clock.left_s, highs.getOptions().time_limit))
        run = _Run(highs)
        interrupted = run.wait(clock)
        points = [matrix.point(x) for x in run.vectors[-_POINTS_KEPT:] if matrix.admits(x)]
        if interrupted or not run.done.is_set():
            return MipResult(points, run.bound, interrupted=interrupted), False
        status = highs.getModelStatus()
        if status in _FAILURES:
            return MipResult(points), True
        timed_out = status == _Status.kTimeLimit
        return replace(_result(highs, matrix, points), timed_out=timed_out), False

    def _configured(self, **changes: Any) -> highspy.Highs:
        highs = highspy.Highs()
        for name, value in (self._options | changes).items():
            if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"solver_options: HiGHS does not accept {name}={value!r}")
        return highs


class _Run:
    """A solve in progress, with the solutions and the bound that it has reported."""

    def __init__(self, highs: highspy.Highs) -> None:
        self.vectors: list[np.ndarray] = []
        self.bound = -math.inf
        self.done = threading.Event()
        self._highs = highs
        self._cancelled = False
        highs.cbMipImprovingSolution.subscribe(self._keep_solution)
        highs.cbMipInterrupt.subscribe(self._poll)

    def wait(self, clock: Clock) -> bool:
        """Run until the end or the time limit. True if Ctrl-C came first."""
        try:
            threading.Thread(target=self._run).start()
            while clock.left_s and not self.done.wait(0.05):
                pass
            self.done.wait(_GRACE_S)
        except KeyboardInterrupt:
            return True
        finally:
            self._cancelled = True
        return False

    def _run(self) -> None:
        try:
            run_highs(self._highs)
        finally:
            self._highs.clearCallbacks()
            self.done.set()

    def _keep_solution(self, event: Any) -> None:
        self.vectors.append(np.array(event.data_out.mip_solution))

    def _poll(self, event: Any) -> None:
        if math.isfinite(event.data_out.mip_dual_bound):
            self.bound = event.data_out.mip_dual_bound
        if self._cancelled:
            event.interrupt()


def _pass_model(highs: highspy.Highs, matrix: Matrix) -> None:
    status = highs.passModel(
        len(matrix.keys),
        len(matrix.row_lower),
        len(matrix.entry_value),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        matrix.offset,
        matrix.cost,
        matrix.lower,
        matrix.upper,
        matrix.row_lower,
        matrix.row_upper,
        matrix.row_starts().astype(np.int32),
        matrix.entry_column.astype(np.int32),
        matrix.entry_value,
        matrix.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise ValueError("HiGHS rejected the model: look for an infinite or huge coefficient")


def _result(highs: highspy.Highs, matrix: Matrix, points: list[dict[int, float]]) -> MipResult:
    status = highs.getModelStatus()
    info = highs.getInfo()
    if status == _Status.kInfeasible:
        return MipResult(bound=math.inf, finished=True)
    if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
        return MipResult(finished=True, unbounded=True)
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        points = [*points[:-1], matrix.point(np.array(highs.getSolution().col_value))]
    finished = status == _Status.kOptimal
    if not matrix.integer.any():
        return MipResult(points, info.objective_function_value if finished else -math.inf, finished)
    searched = status in (_Status.kOptimal, _Status.kTimeLimit) and info.mip_node_count >= 0
    bound = info.mip_dual_bound if searched and math.isfinite(info.mip_dual_bound) else -math.inf
    return MipResult(points, bound, finished)
