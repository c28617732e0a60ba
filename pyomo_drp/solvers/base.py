"""What both solvers do around their algorithms, in the manner of `pyomo.contrib.solver`."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

from pyomo.common.gc_manager import PauseGC
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.core.base.block import BlockData

from pyomo_drp.engines.clock import Clock, OutOfTimeError
from pyomo_drp.engines.outcome import meets
from pyomo_drp.solvers.options import ALIASES
from pyomo_drp.solvers.reading.candidate import UnboundedModelError, make_candidate
from pyomo_drp.solvers.reading.loading import PlanLoader
from pyomo_drp.solvers.reading.members import active_blocks, model_size
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.reading.waste import warn_of_waste
from pyomo_drp.solvers.record import Record, StoppedError

Algorithm = Callable[[Statement, Record], None]


class DrpSolver(SolverBase):
    def __init__(self, **options: Any) -> None:
        super().__init__(**canonical(options))

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        """All zeros where the package's metadata is missing, as in a copied or frozen program."""
        with suppress(ImportError, KeyError, OSError, ValueError):
            if release := re.match(r"\d+(\.\d+){0,2}", version("pyomo-drp") or ""):
                return tuple(map(int, release[0].split(".")))
        return 0, 0, 0

    def solve(self, model: BlockData, **options: Any) -> Results:
        """Solve a model that holds a RoutingBlock. `CONFIG` lists the options."""
        config = self._configure(options)
        timer = HierarchicalTimer() if config.timer is None else config.timer
        with _timed(timer, "prepare"):
            algorithm = self._prepare(model, config)
        record = Record(Clock(config.time_limit), config.tee, *self._watching(config))
        with PauseGC():
            size = model_size(active_blocks(model))
        resumes = self._resumes(config)
        with _timed(timer, "optimize"):
            statement, stop = _run(model, algorithm, record, config.warmstart, resumes)
        results = self._results(record, stop, config)
        for name, count in size.items():
            setattr(results.extra_info, name, count)
        results.solution_loader = PlanLoader(statement, record)
        record.output.totals(record.statistics)
        record.output.say(results.extra_info.message)
        if config.load_solutions and record.best is not None:
            with _timed(timer, "load solution"):
                results.solution_loader.load_vars()
                results.solution_loader.load_import_suffixes()
        results.timing_info.wall_time = record.clock.elapsed_s
        results.timing_info.timer = timer
        optimal = results.solution_status == SolutionStatus.optimal
        if config.raise_exception_on_nonoptimal_result and not optimal:
            raise NoOptimalSolutionError
        return results

    def _prepare(self, model: BlockData, config: SolverConfig) -> Algorithm:
        """Find the subsolvers and do what else is off the clock."""
        raise NotImplementedError

    def _resumes(self, config: SolverConfig) -> bool:
        """Whether a model that has changed since its last solve starts from that plan unasked."""
        return False

    def _watching(self, config: SolverConfig) -> tuple[float, Any]:
        """The gap to stop at and the user's callback, where the solver has those options."""
        return 0.0, None

    def _configure(self, options: Mapping[str, Any]) -> SolverConfig:
        options = canonical(options)
        for name in options:
            if name not in self.config:
                known = ", ".join(sorted(self.config))
                raise ValueError(f"{self.name} has no option {name!r}; its options are {known}")
        config = self.config(value=options, preserve_implicit=True)
        if config.time_limit is not None and math.isnan(config.time_limit):
            raise ValueError("time_limit must be a number of seconds or None, not NaN")
        config.threads = config.threads or None
        return config

    def _results(self, record: Record, stop: TerminationCondition, config: SolverConfig) -> Results:
        results = Results()
        results.solver_name = self.name
        results.solver_version = self.version()
        results.solver_config = config
        if record.best is not None:
            results.incumbent_objective = record.objective / record.scale
            results.solution_status = SolutionStatus.feasible
        if record.closed and record.best is not None:
            stop = TerminationCondition.convergenceCriteriaSatisfied
            results.solution_status = SolutionStatus.optimal
        elif record.closed:
            stop = TerminationCondition.provenInfeasible
        results.termination_condition = stop
        results.objective_bound = min(record.bound, record.objective) / record.scale
        extra = results.extra_info
        extra.found_by = record.found_by or None
        extra.found_at_s = record.found_at_s
        extra.proved_by = record.bound_by if record.closed else None
        extra.iterations = record.iterations
        for name, figure in asdict(record.statistics).items():
            setattr(extra, name, figure)
        extra.slowed_by = record.slowed_by or None
        extra.message = _message(record, stop)
        return results


def canonical(options: Mapping[str, Any]) -> dict[str, Any]:
    """With aliases renamed. Pyomo's scripts pass `timelimit=None` to mean that none was given."""
    renamed = {name: value for name, value in options.items() if name not in ALIASES}
    for alias, name in ALIASES.items():
        if options.get(alias) is not None:
            if renamed.get(name) not in (None, options[alias]):
                raise ValueError(f"{alias} and {name} are the same option; give one")
            renamed[name] = options[alias]
    return renamed


@contextmanager
def _timed(timer: HierarchicalTimer, step: str) -> Iterator[None]:
    timer.start(step)
    try:
        yield
    finally:
        timer.stop(step)


def _run(
    model: BlockData, algorithm: Algorithm, record: Record, warmstart: bool, resumes: bool
) -> tuple[Statement | None, TerminationCondition]:
    """The statement, and why the algorithm stopped unless it was for a proof."""
    statement = None
    stop = TerminationCondition.iterationLimit
    try:
        with PauseGC():
            statement = Statement(model, record.clock.at_least(0.5))
        for fleet in statement.fleets:
            fleet.internals.withdraw_proof()  # The model may have changed since it was proven.
        record.scale = statement.scale
        record.rules += [fleet.rules for fleet in statement.fleets]
        record.lone_fleet = statement.fleets[0] if len(statement.fleets) == 1 else None
        record.clock.set_aside(record.clock.elapsed_s)  # Loading takes about as long as reading.
        warn_of_waste(statement, record.clock.at_least(0.5))
        if warmstart or (resumes and _has_changed_since_a_solve(statement)):
            _offer_start(statement, record)
        algorithm(statement, record)
        record.clock.check()
    except OutOfTimeError:
        stop = TerminationCondition.maxTimeLimit
    except UnboundedModelError:
        record.best = None
        record.bound = -math.inf
        record.found_by = ""
        stop = TerminationCondition.unbounded
    except StoppedError:
        stop = TerminationCondition.interrupted
    except KeyboardInterrupt:
        if record.best is None:
            raise
        stop = TerminationCondition.interrupted
    return statement, stop


def _has_changed_since_a_solve(statement: Statement) -> bool:
    solved_as = {fleet.internals.solved_as for fleet in statement.fleets}
    return None not in solved_as and statement.fingerprint not in solved_as


def _offer_start(statement: Statement, record: Record) -> None:
    try:
        routes = [fleet.internals.days(lambda v: v.value or 0) for fleet in statement.fleets]
    except ValueError:  # The variables hold fragments, such as a few that were fixed.
        return
    record.start = dict(zip(statement.fleets, routes, strict=True))
    hint = {key: variable.value or 0 for key, variable in statement.free.items()}
    used = record.offer(make_candidate(statement, routes, hint, record.clock), "warm start")
    record.log("warm start" if used else "warm start, not valid")


def _message(record: Record, stop: TerminationCondition) -> str:
    if stop == TerminationCondition.unbounded:
        return "The objective is unbounded."
    if record.closed and record.best is None:
        return f"Infeasible. Proved by: {record.bound_by}. drp.diagnose(model) says why."
    if record.closed:
        exact = meets(record.objective, record.bound, record.fixed_cost)
        claim = "Optimal" if exact else f"Within {record.rel_gap:.3g} of the optimum"
        return f"{claim}. Found by: {record.found_by}. Proved by: {record.bound_by}."
    cause = {
        TerminationCondition.maxTimeLimit: "The time limit passed",
        TerminationCondition.interrupted: "Interrupted",
    }.get(stop, "The search ended")
    if record.best:
        result = f"with a plan not proven optimal. Found by: {record.found_by}"
    else:
        result = "with no plan, and no proof that none exists"
    return f"{cause} {result}. {record.note}".strip()
