"""drp.vndm behaves as Pyomo's solvers do."""

import _thread
import json
import re
import subprocess
import time
from pathlib import Path

import pyomo.environ as pyo
import pytest
from model_checks import (
    OPTIMAL,
    PYOMO,
    assert_solves_to,
    best_latency,
    plans_of,
    structure,
    town,
    varied,
)
from pyomo.common.errors import ApplicationError
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import (
    NoDualsError,
    NoOptimalSolutionError,
    NoReducedCostsError,
)

import pyomo_drp as drp
from pyomo_drp.engines.context import Incumbent
from pyomo_drp.problem.evaluation import make_plan
from pyomo_drp.solvers import options
from pyomo_drp.solvers.mip import highs
from pyomo_drp.solvers.shortcut import solve_with

EXACT_PLAIN = {"accelerate": False, "neighbourhoods": 1, "beta": 1}


def solve(m, **keywords):
    return pyo.SolverFactory("drp.vndm").solve(m, **keywords)


def test_the_newer_factory():
    m, solver = drp.build_model(town()), SolverFactory("drp.vndm", load_solutions=False)
    assert solver.available() and solver.version() >= (1, 0, 0)
    results = solver.solve(m, time_limit=60)
    assert results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    assert results.solution_status == SolutionStatus.optimal
    assert results.incumbent_objective == pytest.approx(best_latency(town()))
    assert results.extra_info.found_by and results.extra_info.proved_by == "route master"
    assert m.routing.open["H1"].value is None
    results.solution_loader.load_vars()
    assert m.routing.plan().status == "optimal"
    with pytest.raises(NoOptimalSolutionError):
        solver.solve(drp.build_model(varied(town(), battery_wh=1)))


def test_a_solution_can_be_loaded_later():
    m = drp.build_model(town())
    results = solve(m, load_solutions=False)
    assert all(variable.value is None for variable in m.component_data_objects(pyo.Var))
    m.solutions.load_from(results)
    assert m.routing.plan().latency_s == pytest.approx(best_latency(town()))


def test_options_by_every_route_and_only_for_one_call():
    m = drp.build_model(town(4))
    with pyo.SolverFactory("drp.vndm", accelerate=False) as solver:
        solver.options["beta"] = 1
        assert solver.solve(m).solver.iterations == 2
        assert solver.solve(m, options={"beta": 2}, timelimit=60).solver.iterations == 3
        assert solver.solve(m, accelerate=True).solver.iterations == 0
        assert solver.solve(m).solver.iterations == 2


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"timeout": 5}, "no option 'timeout'.*time_limit"),
        ({"time_limit": -1}, "time_limit"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"time_limit": 1, "timelimit": 2}, "same option"),
        ({"beta": 0}, "beta"),
        ({"solver_options": {"no_such": 1}}, "no_such"),
    ],
)
def test_a_bad_option_is_named(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        solve(drp.build_model(town(4)), **keywords)


def test_the_classic_keywords(tmp_path, capsys):
    m, log = drp.build_model(town(4)), tmp_path / "solve.log"
    text = "accelerate=False beta=2"
    results = solve(m, options_string=text, logfile=log, tee=True, suffixes=["dual"], seed=2**40)
    assert results.solver.iterations == 3
    assert results.solver.time == results.solver.wallclock_time > 0
    assert "Optimal" in log.read_text() == capsys.readouterr().out


def test_an_instance_is_not_a_model():
    with pytest.raises(TypeError, match=r"build_model.*not Instance"):
        solve(town(4))


@pytest.mark.parametrize(
    ("name", "limit", "condition"),
    [
        ("highs", {"mip_max_nodes": 0}, "noSolution"),
        ("gurobi", {"SolutionLimit": 1}, "feasible"),
        ("highs", {"time_limit": 1e-9}, "maxTimeLimit"),
        ("gurobi", {"TimeLimit": 0}, "maxTimeLimit"),
    ],
)
def test_a_mip_solvers_own_limit_is_kept_and_told_from_the_clock(name, limit, condition):
    m = drp.build_model(town())
    results = solve(m, mip_solver=name, solver_options=limit, time_limit=600, **EXACT_PLAIN)
    assert results.solver.termination_condition == condition


def test_tee_shows_the_papers_steps(capsys):
    m = drp.build_model(town(), energy_form="big_m")
    results = solve(m, accelerate=False, beta=2, alpha=0, tee=True)
    rows = re.findall(r"^ +(\d+)  (master|type I+, rhs \d)", capsys.readouterr().out, re.M)
    assert [int(number) for number, _ in rows] == [*range(1, results.solver.iterations + 1)]
    assert [step for _, step in rows[:2]] == ["master", "type I, rhs 1"]
    assert any(step.startswith("type II") for _, step in rows)
    solve(m)
    assert capsys.readouterr().out == ""


def test_alpha_decides_whether_an_overdrawn_plan_widens_the_neighbourhood(capsys):
    m = drp.build_model(town(), energy_form="big_m")
    solve(m, accelerate=False, alpha=1e6, beta=4, tee=True)
    assert "rhs 2" not in capsys.readouterr().out
    solve(m, accelerate=False, alpha=0, beta=4, tee=True)
    assert "rhs 2" in capsys.readouterr().out


@pytest.mark.parametrize("accelerate", [True, False])
def test_no_time_returns_the_warm_start_and_claims_nothing(accelerate):
    latency, routes = max(plans_of(town()))
    m = drp.build_model(town())
    cold = solve(m, time_limit=0, accelerate=accelerate)
    assert cold.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    assert cold.problem.upper_bound == float("inf")
    m.routing.load_plan(make_plan(town(), routes))
    warm = solve(m, time_limit=0, accelerate=accelerate, warmstart=True)
    assert warm.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    assert (warm.solver.found_by, warm.solver.proved_by) == ("warm start", None)
    assert m.routing.plan().latency_s == pytest.approx(latency)
    assert m.routing.plan().status == "feasible"
    assert_solves_to(m, best_latency(town()), warmstart=True)


def test_a_warm_start_that_breaks_a_new_rule_is_not_used():
    m = drp.build_model(town())
    solve(m)
    m.slower = pyo.Constraint(expr=m.routing.latency >= best_latency(town()) + 1)
    expected = min(s for s, _ in plans_of(town()) if s >= best_latency(town()) + 1)
    with pytest.warns(UserWarning, match="^slower: seems to want a drone to wait"):
        assert_solves_to(m, expected, warmstart=True)


@pytest.mark.parametrize("masters", [0, 1])
def test_ctrl_c_leaves_the_model_clean_with_the_best_plan(masters, monkeypatch):
    m, calls, run = drp.build_model(town(4)), [], highs._Run._run
    before = structure(m)

    def run_until_interrupted(self):
        if len(calls) == masters:
            _thread.interrupt_main()
        else:
            calls.append(run(self))

    monkeypatch.setattr(highs._Run, "_run", run_until_interrupted)
    if masters:
        assert solve(m, accelerate=False).solver.iterations == 2
        assert m.routing.plan().latency_s == pytest.approx(best_latency(town(4)))
    else:
        with pytest.raises(KeyboardInterrupt):
            solve(m, accelerate=False)
    assert structure(m) == before


@pytest.mark.parametrize("keywords", [{}, EXACT_PLAIN])
def test_only_values_change(keywords):
    m = drp.build_model(town(4), energy_form="big_m")
    m.total_wait.expr += m.energy.total / 100
    before = structure(m)
    solve(m, **keywords)
    assert structure(m) == before


@pytest.mark.usefixtures("cbc")
@pytest.mark.parametrize(
    "name", ["gurobi", "gurobi_direct", "gurobi_persistent", "appsi_gurobi", "cbc"]
)
def test_other_mip_solvers(name):
    m = drp.build_model(town(4), energy_form="big_m")
    assert_solves_to(m, best_latency(town(4)), mip_solver=name, time_limit=60, **EXACT_PLAIN)
    m.closed = pyo.Constraint(expr=sum(m.routing.open.values()) <= 0)
    assert_solves_to(m, None, mip_solver=name, **EXACT_PLAIN)


def test_a_mip_solver_that_is_missing_or_too_small():
    with pytest.raises(ApplicationError, match="'no_such' is not available"):
        solve(drp.build_model(town(4)), mip_solver="no_such")
    m = drp.build_model(drp.generate_instance(16))
    with pytest.raises(ApplicationError, match="too large for Gurobi's size-limited licence"):
        solve(m, mip_solver="gurobi", accelerate=False)


def test_the_pyomo_command(tmp_path):
    (tmp_path / "model.py").write_text(
        "import pyomo_drp as drp\nmodel = drp.build_model(drp.generate_instance(4, drones=2))"
    )
    command = [*PYOMO, "solve", "--solver=drp.vndm"]
    command += ["model.py", "--solver-options=accelerate=False beta=1", "--results-format=json"]
    subprocess.run(command, cwd=tmp_path, check=True)
    results = json.loads((tmp_path / "results.json").read_text())
    expected = best_latency(drp.generate_instance(4, drones=2))
    assert results["Solver"][0]["Termination condition"] == OPTIMAL
    assert results["Solution"][1]["Objective"]["total_wait"]["Value"] == pytest.approx(expected)


@pytest.mark.parametrize("method", ["vndm", "vndm-plain"])
def test_the_shortcut_returns_a_plan_or_raises(method):
    plan = solve_with(method, town(3), time_limit=60, seed=0)
    assert (plan.latency_s, plan.status) == (pytest.approx(best_latency(town(3))), "optimal")
    with pytest.raises(drp.InfeasibleError):
        solve_with(method, varied(town(3), battery_wh=1), time_limit=60, seed=0)
    with pytest.raises(drp.NoPlanFoundError):
        solve_with(method, town(3), time_limit=1e-9, seed=0)
    with pytest.raises(drp.InstanceError, match="seed"):
        solve_with(method, town(3), time_limit=60, seed=-1)


def test_the_manual_lists_every_option_with_its_default():
    page = (Path(__file__).parents[2] / "docs" / "solvers.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \| `(.*?)` \| (.*) \|$", page.partition("## Results")[0], re.M)
    listed = {name: (default, text) for name, default, text in rows}
    inherited = SolverFactory("highs").config
    for config in options.VNDM, options.OA:
        for name in set(config) - set(inherited):
            option = config.get(name)
            default = repr(option.value()).replace("'", '"')
            assert listed[name] == (default, option._description)
    assert set(listed) <= set(options.VNDM) | set(options.OA)


def test_found_at_s_is_when_the_plan_was_found_and_not_when_the_run_ended(monkeypatch):
    offer, offered_at = Incumbent.offer, []

    def note(incumbent, paths, objective, *others):
        if objective < incumbent.cutoff:
            offered_at.append(time.monotonic())
        offer(incumbent, paths, objective, *others)

    monkeypatch.setattr(Incumbent, "offer", note)
    monkeypatch.setattr(Incumbent, "raise_bound", lambda *_: time.sleep(0.05))
    results = SolverFactory("drp.vndm").solve(
        drp.build_model(town()), raise_exception_on_nonoptimal_result=False
    )
    since_s = time.monotonic() - offered_at[-1]
    assert results.timing_info.wall_time - results.extra_info.found_at_s > since_s / 2


def test_there_are_no_duals_and_an_earlier_solves_are_cleared():
    m = drp.build_model(town(4))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.dual[m.routing.hive_limit] = m.priority[m.routing.open["H1"]] = 3
    loader = SolverFactory("drp.vndm").solve(m, load_solutions=False).solution_loader
    with pytest.raises(NoDualsError, match="there are no duals"):
        loader.get_duals()
    with pytest.raises(NoReducedCostsError, match="there are no reduced costs"):
        loader.get_reduced_costs()
    assert len(m.dual) == 1
    pyo.SolverFactory("drp.vndm").solve(m)
    assert (len(m.dual), len(m.priority)) == (0, 1)


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])
def test_a_timer_gets_the_steps_of_each_solve(factory):
    timer = HierarchicalTimer()
    for _ in range(2):
        factory("drp.vndm").solve(drp.build_model(town(4)), timer=timer)
    calls = {step: timer.get_num_calls(step) for step in timer.get_timers()}
    assert calls == {"prepare": 2, "optimize": 2, "load solution": 2}
