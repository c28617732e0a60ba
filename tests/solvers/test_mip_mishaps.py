"""A MIP solver that stops short, fails or has company loses no plan and proves nothing false."""

import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import highspy
import pyomo.environ as pyo
import pytest
from model_checks import assert_solves_to, best_latency, plans_of, town, violations
from pyomo.common.tee import capture_output
from pyomo.solvers.plugins.solvers.CBCplugin import CBCSHELL

import pyomo_drp as drp
from pyomo_drp.engines.clock import Clock
from pyomo_drp.problem.evaluation import make_plan
from pyomo_drp.solvers.mip import choice
from pyomo_drp.solvers.mip.matrix import Matrix
from pyomo_drp.solvers.mip.turns import turn
from pyomo_drp.solvers.reading.linear import Row

PLAIN = {"accelerate": False, "neighbourhoods": 1, "beta": 1}
Status = highspy.HighsModelStatus


def solve(m, **keywords):
    return pyo.SolverFactory("drp.vndm").solve(m, **PLAIN, **keywords)


def assert_keeps_the_worst_plan(condition, **keywords):
    """Start from it, and expect it back with no bound."""
    latency, routes = max(plans_of(town()))
    m = drp.build_model(town())
    m.routing.load_plan(make_plan(town(), routes))
    results = solve(m, warmstart=True, **keywords)
    assert results.solver.termination_condition == condition
    assert results.problem.lower_bound == -math.inf
    assert m.routing.plan().latency_s == pytest.approx(latency)


@pytest.mark.parametrize(
    ("vector", "admitted"),
    [([1, 0.5], True), ([1 - 1e-6, 0.5], True), ([0.5, 1], False), ([0, 0], False)],
)
def test_a_solution_is_whole_and_keeps_the_rows(vector, admitted):
    columns = {7: (0, 1, True), 3: (0, 9, False)}
    matrix = Matrix.of(columns, {}, 0, units={}).with_rows([Row({7: 1, 3: 1}, 1.5, 2)])
    assert matrix.admits(vector) == admitted


@pytest.mark.usefixtures("cbc")
@pytest.mark.parametrize(
    ("limit", "condition"), [({"sec": 1e-6}, "maxTimeLimit"), ({"maxNodes": 0}, "noSolution")]
)
def test_the_fractional_point_where_cbc_stops_is_no_plan(limit, condition):
    m = drp.build_model(town())
    options = {"heuristicsOnOff": "off", "cuts": "off", "strong": 0, **limit}
    results = solve(m, mip_solver="cbc", solver_options=options, time_limit=600)
    assert results.solver.termination_condition == condition
    assert results.problem.upper_bound == math.inf


@pytest.mark.usefixtures("cbc")
def test_a_program_that_pyomo_ends_for_overrunning_has_met_the_time_limit(monkeypatch):
    def overrun(self, command):
        raise subprocess.TimeoutExpired(command.cmd, 600)

    monkeypatch.setattr(CBCSHELL, "_execute_command", overrun)
    assert_keeps_the_worst_plan("maxTimeLimit", mip_solver="cbc", time_limit=600)


@pytest.mark.usefixtures("cbc")
def test_infeasible_is_not_believed_of_a_solver_that_ran_out_of_time(monkeypatch):
    results = pyo.SolverFactory("cbc").solve(impossible_model(), load_solutions=False)
    assert results.solver.termination_condition == "infeasible"
    monkeypatch.setattr(choice._PyomoSolver, "_run", lambda *_: (results, True))
    assert_keeps_the_worst_plan("maxTimeLimit", mip_solver="cbc", time_limit=600)


def impossible_model():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=pyo.Binary)
    m.too_much = pyo.Constraint(expr=m.x >= 2)
    m.cost = pyo.Objective(expr=m.x)
    return m


def fail_highs(monkeypatch, *statuses):
    """The next runs of HiGHS do nothing, and end with these statuses."""
    left = list(statuses)

    class Failing(highspy.Highs):
        status = None

        def run(self):
            self.status = left.pop(0) if left else None
            return highspy.HighsStatus.kError if self.status else super().run()

        def getModelStatus(self):
            return self.status or super().getModelStatus()

    monkeypatch.setattr(highspy, "Highs", Failing)


@pytest.mark.parametrize("second", [(), (Status.kUnknown,), (Status.kInfeasible,)])
def test_after_a_numerical_failure_highs_is_tried_again_for_a_plan(monkeypatch, second):
    m = drp.build_model(town())
    fail_highs(monkeypatch, Status.kSolveError, *second)
    results = solve(m)
    assert results.solver.termination_condition == "feasible"
    assert m.routing.plan().latency_s == pytest.approx(best_latency(town()))
    assert violations(m) == []


@pytest.mark.parametrize("later", [Status.kSolveError, Status.kInfeasible])
def test_when_highs_keeps_failing_the_best_plan_is_kept(monkeypatch, later):
    fail_highs(monkeypatch, Status.kSolveError, *[later] * 9)
    assert_keeps_the_worst_plan("feasible")


@pytest.mark.parametrize("name", ["gurobi", "gurobi_direct", "gurobi_persistent", "appsi_gurobi"])
def test_gurobi_solves_in_several_threads(name):
    expected, streams = best_latency(town(4)), (sys.stdout, sys.stderr)
    models = [drp.build_model(town(4)) for _ in range(6)]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda m: assert_solves_to(m, expected, mip_solver=name, **PLAIN), models))
    assert (sys.stdout, sys.stderr) == streams


def test_waiting_for_another_threads_solver_ends_at_the_time_limit():
    solve(drp.build_model(town(3)), mip_solver="gurobi")
    with turn(Clock()):
        assert_keeps_the_worst_plan("maxTimeLimit", mip_solver="gurobi", time_limit=0.5)


def test_a_log_does_not_go_to_the_stream_that_another_solve_has_swapped_in(capsys):
    with turn(Clock()), capture_output() as swapped:
        solve(drp.build_model(town(3)), tee=True)
    assert (swapped.getvalue(), "Optimal" in capsys.readouterr().out) == ("", True)
