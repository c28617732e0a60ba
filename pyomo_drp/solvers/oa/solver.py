"""`SolverFactory("drp.oa")`: MindtPy's outer approximation, with its subsolvers found and set.

MindtPy works on a copy of the model in a process of its own. That process can be stopped at the
time limit, and the global settings that it changes die with it. Every solution it reports is
judged here at exact values.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.contrib.mindtpy.config_options import _get_MindtPy_OA_config
from pyomo.contrib.solver.common.base import Availability
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.core.base.block import BlockData

from pyomo_drp.blocks.internal_api import Internals
from pyomo_drp.blocks.lazy import NOT_WRITTEN, in_python
from pyomo_drp.engines.clock import OutOfTimeError
from pyomo_drp.solvers import options
from pyomo_drp.solvers.base import Algorithm, DrpSolver
from pyomo_drp.solvers.legacy import register
from pyomo_drp.solvers.mip.choice import HIGHS_NAMES, check_licence, mip_solver, native_options
from pyomo_drp.solvers.mip.compact import CompactMaster
from pyomo_drp.solvers.mip.matrix import Matrix
from pyomo_drp.solvers.oa.nlp import MissingSolverError, find_nlp_solver
from pyomo_drp.solvers.oa.process import WRAP_UP_S, Job, Report, reports
from pyomo_drp.solvers.reading.candidate import broken_parts, read_candidate
from pyomo_drp.solvers.reading.expressions import rebuilt
from pyomo_drp.solvers.reading.linear import bounded, limits
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.record import Record


@register("drp.oa", doc="MindtPy's outer approximation, set up for drone routing")
class OaSolver(DrpSolver):
    CONFIG = options.OA

    def available(self) -> Availability:
        try:
            find_nlp_solver(self.config.nlp_executable)
        except MissingSolverError:
            return Availability.NotFound
        return Availability.FullLicense

    def _prepare(self, model: BlockData, config: SolverConfig) -> Algorithm:
        nlp = find_nlp_solver(config.nlp_executable)
        mip_solver(config)  # This refuses a missing solver, and options that HiGHS would skip.
        mip = _mindtpy_name(config.mip_solver)
        return partial(_search, mip=mip, nlp=nlp, config=config)


def _mindtpy_name(name: str) -> str:
    if name in HIGHS_NAMES:
        return "appsi_highs"
    if "gurobi" in name:
        return "appsi_gurobi"  # MindtPy takes this interface, and it needs only gurobipy.
    try:
        _get_MindtPy_OA_config().mip_solver = name
    except ValueError as error:
        raise ValueError(f"MindtPy does not take mip_solver={name!r}: {error}") from None
    return name


def _search(statement: Statement, record: Record, mip: str, nlp: str, config: SolverConfig) -> None:
    if statement.implicit:
        raise ValueError(NOT_WRITTEN)
    for rule in (rule for fleet in statement.fleets for rule in fleet.rules):
        raise ValueError(in_python(rule.block))
    master = CompactMaster(statement, record.clock)
    matrix = master.matrix.restricted(master.floors < math.inf)
    model, rows, objective = _nonlinear_copy(statement, matrix, record)
    job = Job(model, rows, objective, matrix, mip, native_options(mip, config), nlp)
    # Outer approximation cuts off solutions of a model that is not convex.
    doubtful = [] if config.assume_convex else statement.nonlinear_parts()
    if doubtful:
        record.note = f"No bound is claimed: {doubtful[0].name} may not be convex."
    with closing(reports(job, record.clock)) as stream:
        _follow(stream, statement, matrix, record, trusted=not doubtful)
    if record.clock.left_s <= WRAP_UP_S:
        raise OutOfTimeError


def _follow(
    stream: Iterator[Report], statement: Statement, matrix: Matrix, record: Record, trusted: bool
) -> None:
    for report in stream:
        if report.error:
            check_licence(report.error)
            _fail(record, report.error)
            return
        record.iterations = report.iterations
        if trusted:
            record.prove(report.bound, "outer approximation")
        if report.vector is not None:
            candidate = read_candidate(statement, matrix.point(report.vector), record.clock)
            record.offer(candidate, "outer approximation")
            if report.step == "NLP" and not candidate.valid:
                broken = broken_parts(statement, candidate.point, statement.free)
                if broken:
                    record.note = f"{broken[0].name} fails at the exact energy; use drp.vndm."
        record.log(report.step)
        if record.closed:
            return


def _fail(record: Record, error: str) -> None:
    cause = error.strip().rpartition("\n")[2]  # This is the end of a traceback.
    record.note = f"MindtPy failed: {cause}"
    if record.best is None:
        raise ApplicationError(record.note) from ChildProcessError(error)


def _nonlinear_copy(
    statement: Statement, matrix: Matrix, record: Record
) -> tuple[pyo.ConcreteModel, list[Any], Any]:
    """The matrix's variables, and the nonlinear rows and objective over them alone."""
    m = matrix.pyomo_columns(record.clock)
    columns = {}
    for key, x in zip(matrix.keys.tolist(), m.x.values(), strict=True):
        unit = statement.units.get(key, 1)
        columns[key] = unit * x
        # The user's own starting values may be all that keeps a logarithm or a root defined.
        start = 0
        if key in statement.free:
            start = statement.free[key].value or 0
        lower, upper = limits(*x.bounds)
        x.set_value(min(max(start / unit, lower), upper), skip_validation=True)

    constraints = list(statement.curved)
    for fleet in statement.fleets:
        if fleet.energy is not None:
            constraints += Internals(fleet.energy).unchanged("consumption")
    rows = []
    objective = None
    for constraint in constraints:
        record.clock.check()
        lower, body, upper = bounded(constraint)
        rows.append((lower, rebuilt(body, columns), upper))
    if statement.curved_objective:
        objective = statement.scale * rebuilt(statement.objective.expr, columns)
    return m, rows, objective
