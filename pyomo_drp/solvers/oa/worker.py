"""The process that runs MindtPy for `drp.oa`. Reports go to standard output as pickles."""

import math
import os
import pickle
import sys
import threading
from pathlib import Path
from time import time
from typing import IO, Any

import pyomo.environ as pyo
from pyomo.common import Executable
from pyomo.opt import SolverResults

from pyomo_drp.engines.clock import Clock
from pyomo_drp.solvers.mip.choice import proven_bound, solution_of
from pyomo_drp.solvers.mip.highs import MIP_GAP
from pyomo_drp.solvers.oa.process import WRAP_UP_S, Job, Report, stop

_FRAMES_PER_OPERATOR = 10  # MindtPy copies and reads expressions by recursion.


class _Watched:
    """MindtPy's MIP solver, kept to the deadline, with each solution and true bound reported.

    MindtPy's own limit does not reach every solver, and its bound is the master's objective
    value, which is no bound if the master stopped within a gap.
    """

    def __init__(self, solver: Any, worker: "_Worker") -> None:
        self._solver = solver
        self._worker = worker

    def __getattr__(self, name: str) -> Any:
        return getattr(self._solver, name)

    def solve(self, model: pyo.ConcreteModel, **keywords: Any) -> SolverResults:
        worker = self._worker
        if worker.deadline < math.inf and worker.job.mip_solver.startswith("appsi"):
            keywords["timelimit"] = max(worker.deadline - time() - WRAP_UP_S, 0.01)
        results = self._solver.solve(model, **keywords)
        worker.report_master(model, results)
        return results


class _Worker:
    def __init__(self, job: Job, deadline: float, channel: IO[bytes]) -> None:
        self.job = job
        self.deadline = deadline
        self._channel = channel
        self._iterations = 0

    def run(self) -> None:
        job = self.job
        m = self.job.model
        job.matrix.add_pyomo_rows(m, Clock(None))
        m.curved = pyo.ConstraintList()
        for lower, body, upper in job.rows:
            # MindtPy fails on a row whose variables have all vanished.
            m.curved.add((lower, m.zero + body if body.is_constant() else body, upper))
        if job.objective is not None:
            m.objective.expr = job.objective
        m.zero.value = 0
        Executable("ipopt").set_path(job.nlp_executable)
        mindtpy = pyo.SolverFactory("mindtpy.oa")
        initialize = mindtpy.initialize_subsolvers

        def initialize_and_watch() -> None:
            initialize()
            mindtpy.mip_opt.options.update(job.mip_options)
            mindtpy.mip_opt = _Watched(mindtpy.mip_opt, self)

        mindtpy.initialize_subsolvers = initialize_and_watch
        # Its own test trusts the NLP relaxation, which proves nothing. The parent stops it at a
        # proof, and otherwise it ends when a master repeats a solution.
        mindtpy.bounds_converged = lambda: False
        mindtpy.solve(
            m,
            mip_solver=job.mip_solver,
            nlp_solver="ipopt",
            init_strategy="rNLP",
            # MindtPy would hold the master's objective above the relaxation's. An NLP solver stops
            # a little above the minimum, so with a tight relaxation that cuts off the optimum.
            use_dual_bound=False,
            time_limit=math.ceil(min(self.deadline - time(), 1e6)) + 1,
            iteration_limit=10**6,
            stalling_limit=10**6,
            mip_solver_mipgap=MIP_GAP,
            call_after_subproblem_feasible=lambda nlp: self.send("NLP", model=nlp),
        )

    def report_master(self, model: pyo.ConcreteModel, results: SolverResults) -> None:
        self._iterations += 1
        if results.solver.termination_condition == pyo.TerminationCondition.infeasible:
            self.send("master", math.inf)
            return
        solved = solution_of(results, model, self.job.matrix) is not None
        results.solution.clear()
        self.send("master", proven_bound(results), model if solved else None)

    def send(self, step: str, bound: float = -math.inf, model: pyo.ConcreteModel = None) -> None:
        vector = None if model is None else [x.value or 0.0 for x in model.x.values()]
        pickle.dump(Report(step, self._iterations, bound, vector), self._channel)
        self._channel.flush()


def _stop_with_parent() -> None:
    """Stop when the parent's end of standard input closes, however the parent ended.

    The pipe is moved off standard input first. On Windows, a library that inspects that stream as
    it loads, as SciPy's do, would wait for ever behind the thread that is reading it.
    """
    lifeline = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)

    def watch() -> None:
        os.read(lifeline, 1)
        stop(os.getpid())

    threading.Thread(target=watch, daemon=True).start()


def main() -> None:
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever the solvers print must stay out of the channel.
    _stop_with_parent()
    _, operators, job, deadline = pickle.loads(Path(sys.argv[1]).read_bytes())
    sys.setrecursionlimit(sys.getrecursionlimit() + _FRAMES_PER_OPERATOR * len(operators))
    _Worker(job, deadline, channel).run()


if __name__ == "__main__":
    main()
