"""The same solvers behind `pyomo.environ.SolverFactory` and the `pyomo solve` command.

Pyomo's own wrapper takes a fixed list of keywords, where users expect any option as a keyword.
"""

import math
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, ClassVar

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.enums import SolverAPIVersion
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, TerminationCondition
from pyomo.core.base.block import BlockData
from pyomo.core.base.PyomoModel import ModelSolution
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults
from pyomo.scripting.solve_config import default_config_block

from pyomo_drp.solvers.base import DrpSolver, canonical

_Status = pyo.SolverStatus
_Condition = pyo.TerminationCondition
_ENDINGS = {
    TerminationCondition.convergenceCriteriaSatisfied: (_Status.ok, _Condition.optimal),
    TerminationCondition.provenInfeasible: (_Status.warning, _Condition.infeasible),
    TerminationCondition.unbounded: (_Status.warning, _Condition.unbounded),
    TerminationCondition.maxTimeLimit: (_Status.aborted, _Condition.maxTimeLimit),
    TerminationCondition.interrupted: (_Status.aborted, _Condition.userInterrupt),
}
# Pyomo's scripts pass these to any solver. Here there are no problem files, and no duals to import.
_IDLE_KEYWORDS = ("solver_io", "keepfiles", "file_determinism", "report_timing", "suffixes")


def register(name: str, doc: str) -> Callable[[type[DrpSolver]], type[DrpSolver]]:
    def decorate(solver: type[DrpSolver]) -> type[DrpSolver]:
        legacy = type(f"Legacy{solver.__name__}", (LegacySolver,), {"SOLVER": solver})
        SolverFactory.register(name, doc=doc)(solver, legacy)
        return solver

    return decorate


class LegacySolver:
    SOLVER: ClassVar[type[DrpSolver]]

    def __init__(self, *, options: Any = None, **keywords: Any) -> None:
        self._solver = self.SOLVER(**_without_idle(keywords))
        self.name = self._solver.name
        self.CONFIG = self.SOLVER.CONFIG
        self.config = self._solver.config
        self.config.raise_exception_on_nonoptimal_result = False
        self.options = Bunch(**(options or {}))

    def __enter__(self) -> "LegacySolver":
        return self

    def __exit__(self, *error: object) -> None:
        """There is nothing to release."""

    @classmethod
    def api_version(cls) -> SolverAPIVersion:
        return SolverAPIVersion.V1

    def available(self, exception_flag: bool = False) -> bool:
        available = bool(self._solver.available())
        if exception_flag and not available:
            # This raises, and says what to install.
            self._solver._prepare(pyo.ConcreteModel(), self.config)
            raise ApplicationError(f"{self.name} is not available")
        return available

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return self._solver.version()

    def config_block(self, init: bool = False) -> Any:
        return default_config_block(self, init)[0]

    def set_options(self, options: Any) -> None:
        """From a mapping, or from text such as `accelerate=False beta=5`."""
        if isinstance(options, str):
            options = OptSolver._options_string_to_dict(options)
        self.options.update({key: value for key, value in options.items() if value is not None})

    def solve(
        self,
        model: BlockData,
        *,
        options: Any = None,
        options_string: str = "",
        logfile: str | Path | None = None,
        **keywords: Any,
    ) -> SolverResults:
        """Options come from keywords, else `options`, else `self.options`, else `self.config`."""
        merged: dict[str, Any] = {}
        in_text = OptSolver._options_string_to_dict(options_string)
        for given in self.options, options or {}, in_text, keywords:
            merged |= canonical(given)
        with ExitStack() as files:
            if logfile is not None:
                log = files.enter_context(Path(logfile).open("w", encoding="utf-8"))
                merged["tee"] = [*self._solver._configure(_without_idle(merged)).tee, log]
            results = self._solver.solve(model, **_without_idle(merged))
        legacy = _legacy_results(results)
        if results.incumbent_objective is not None:
            _attach_solution(legacy, results, model)
        return legacy


def _without_idle(keywords: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in keywords.items() if name not in _IDLE_KEYWORDS}


def _legacy_results(results: Results) -> SolverResults:
    legacy = SolverResults()
    solver = legacy.solver
    problem = legacy.problem
    best = results.incumbent_objective
    if best is None:
        ended = _Status.warning, _Condition.noSolution
    else:
        ended = _Status.ok, _Condition.feasible
    solver.status, solver.termination_condition = _ENDINGS.get(results.termination_condition, ended)
    solver.name = results.solver_name
    solver.time = solver.wallclock_time = results.timing_info.wall_time
    for name, value in results.extra_info.items():
        setattr(problem if name.startswith("number_of_") else solver, name, value)
    solver.termination_message = solver.message
    problem.sense = results.solution_loader.sense
    if results.solution_loader.sense == pyo.minimize:
        problem.lower_bound = results.objective_bound
        problem.upper_bound = math.inf if best is None else best
    else:
        problem.lower_bound = -math.inf if best is None else best
        problem.upper_bound = results.objective_bound
    return legacy


def _attach_solution(legacy: SolverResults, results: Results, model: BlockData) -> None:
    optimal = legacy.solver.termination_condition == _Condition.optimal
    status = SolutionStatus.optimal if optimal else SolutionStatus.feasible
    gap = abs(results.incumbent_objective - results.objective_bound)
    if not results.solver_config.load_solutions:
        solution = Solution()
        symbols = SymbolMap()
        solution.status = status
        solution.gap = gap
        for number, (variable, value) in enumerate(results.solution_loader.values()):
            symbols.addSymbol(variable, f"x{number}")
            solution.variable[f"x{number}"] = {"Value": value}
        legacy.solution.insert(solution)
        legacy._smap = symbols
        results.solution_loader.leave_proof()
    elif hasattr(model, "solutions"):
        # `pyomo solve` writes out the variables' values only if the model lists a solution.
        listed = ModelSolution()
        listed._metadata.update(status=status, gap=gap)
        model.solutions.clear(clear_symbol_maps=False)
        model.solutions.solutions.append(listed)
