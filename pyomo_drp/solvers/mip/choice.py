"""The MIP solver that the user named: HiGHS directly, any other through Pyomo."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from subprocess import TimeoutExpired
from typing import Any, Protocol

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.opt import SolverResults
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from pyomo_drp.engines.clock import Clock, OutOfTimeError
from pyomo_drp.solvers.mip.highs import MIP_GAP, Highs
from pyomo_drp.solvers.mip.matrix import Matrix, MipResult
from pyomo_drp.solvers.mip.turns import turn
from pyomo_drp.solvers.reading.linear import Point

HIGHS_NAMES = ("highs", "appsi_highs")
_SEEDS = 2_000_000_000  # Both HiGHS and Gurobi take this many.
_Condition = pyo.TerminationCondition


class MipSolver(Protocol):
    def solve(self, matrix: Matrix, clock: Clock, start: Point | None = None) -> MipResult: ...


def mip_solver(config: SolverConfig) -> MipSolver:
    name = config.mip_solver
    options = native_options(config.mip_solver, config)
    if name in HIGHS_NAMES:
        return Highs(options)
    _require_solver(name)
    return _PyomoSolver(name, options)


def native_options(name: str, config: SolverConfig) -> dict[str, Any]:
    """The gap, seed and threads in the words of the solvers that we know, and the user's own."""
    options: dict[str, Any] = {}
    seed = config.seed % _SEEDS
    if name in HIGHS_NAMES:
        options = {"mip_rel_gap": MIP_GAP, "random_seed": seed, "threads": config.threads}
    elif "gurobi" in name:
        options = {"MIPGap": MIP_GAP, "Seed": seed, "Threads": config.threads}
    given = {key: value for key, value in options.items() if value is not None}
    return given | config.solver_options.value()


@cache  # Without this, each solve would wait off its clock for another thread's master to end.
def _require_solver(name: str) -> None:
    # Pyomo logs a traceback for a name it does not know.
    with turn(Clock()), LoggingIntercept(module="pyomo"):
        available = pyo.SolverFactory(name).available(exception_flag=False)
    if not available:
        remedy = "leave the option out to use HiGHS"
        if "gurobi" in name:
            remedy = f'run `pip install ".[gurobi]"` in the pyomo-drp folder, or {remedy}'
        raise ApplicationError(f"mip_solver={name!r} is not available; {remedy}")


def proven_bound(results: SolverResults) -> float:
    """The lower bound in a solver's classic results; -inf where it gives none to be trusted."""
    bound = results.problem.lower_bound
    if not (isinstance(bound, int | float) and math.isfinite(bound)):
        return -math.inf
    condition = results.solver.termination_condition
    if condition == _Condition.intermediateNonInteger:  # Even the relaxation may be unfinished.
        return -math.inf
    # Some interfaces give the best value found as both bounds, whatever was proven.
    finished = condition == _Condition.optimal
    return bound if finished or bound != results.problem.upper_bound else -math.inf


def solution_of(results: SolverResults, m: pyo.ConcreteModel, matrix: Matrix) -> list[float] | None:
    """Load a solver's values into a matrix's model, and return them if they are a solution."""
    if not (len(results.solution) and results.solution(0).variable):
        return None
    status = results.solver.status
    results.solver.status = pyo.SolverStatus.ok
    m.solutions.load_from(results)  # With any other status, Pyomo warns about a time limit.
    results.solver.status = status
    vector = [x.value or 0.0 for x in m.x.values()]
    finished = results.solver.termination_condition == _Condition.optimal
    return vector if finished or matrix.admits(vector) else None


def check_licence(error_text: str) -> None:
    if "size-limited" in error_text:
        raise ApplicationError(
            "the model is too large for Gurobi's size-limited licence, which allows about 2,000 "
            "variables and 2,000 constraints; install a full licence, or leave mip_solver out "
            "to use HiGHS"
        ) from None


class _PyomoSolver:
    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        self._name = name
        self._options = options

    def solve(self, matrix: Matrix, clock: Clock, start: Point | None = None) -> MipResult:
        began_s = clock.elapsed_s
        m = matrix.pyomo_columns(clock)
        matrix.add_pyomo_rows(m, clock)
        # Handing the model over is off the solver's clock, and takes about twice its building.
        handover_s = 2 * (clock.elapsed_s - began_s)
        with turn(clock):
            seconds = clock.left_s - handover_s
            if seconds <= 0:
                raise OutOfTimeError
            if seconds < math.inf and "gurobi" not in self._name:
                seconds = max(1, math.floor(seconds))  # Some take whole seconds only.
            due_s = clock.elapsed_s + seconds
            try:
                results, timed_out = self._run(m, seconds)
            except TimeoutExpired:  # Pyomo ended a program that overran its limit.
                return MipResult(timed_out=True)
            except Exception as error:
                check_licence(str(error))
                raise
        # Not every interface names the time limit as the reason for stopping.
        timed_out |= clock.elapsed_s >= due_s
        if timed_out and results.solver.termination_condition == _Condition.infeasible:
            return MipResult(timed_out=True)  # CBC says so of a preprocessing that was cut short.
        return replace(_result(results, m, matrix), timed_out=timed_out)

    def _run(self, m: pyo.ConcreteModel, seconds: float) -> tuple[SolverResults, bool]:
        """The results, and whether the solver says that its time ran out."""
        solver = pyo.SolverFactory(self._name)
        keywords: dict[str, Any] = {"load_solutions": False, "options": dict(self._options)}
        if seconds < math.inf and "gurobi" in self._name:
            keywords["options"]["TimeLimit"] = min(seconds, self._options.get("TimeLimit", seconds))
        elif seconds < math.inf:
            keywords["timelimit"] = seconds
        if isinstance(solver, PersistentSolver):
            solver.set_instance(m)
        results = solver.solve(m, **keywords)
        condition = results.solver.termination_condition
        if condition == _Condition.intermediateNonInteger:  # Only the log says which limit it met.
            return results, "Stopped on time" in getattr(solver, "_log", "")
        return results, condition == _Condition.maxTimeLimit


def _result(results: SolverResults, m: pyo.ConcreteModel, matrix: Matrix) -> MipResult:
    condition = results.solver.termination_condition
    if condition == _Condition.infeasible:
        return MipResult(bound=math.inf, finished=True)
    if condition in (_Condition.unbounded, _Condition.infeasibleOrUnbounded):
        return MipResult(finished=True, unbounded=True)
    finished = condition == _Condition.optimal
    vector = solution_of(results, m, matrix)
    points = [] if vector is None else [matrix.point(vector)]
    interrupted = condition in (_Condition.userInterrupt, _Condition.resourceInterrupt)
    return MipResult(points, proven_bound(results), finished, interrupted=interrupted)
