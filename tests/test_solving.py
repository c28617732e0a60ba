import io
import os
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise
from unittest.mock import Mock

import pytest
from numba import njit
from random_instances import awkward_instance
from simple_brute_force import optimum

import pyomo_drp as drp
from pyomo_drp.engines import warmup
from pyomo_drp.engines.runtime.machine import cores

LARGE = drp.generate_instance(700)  # Too large for a proof to end a test early.


@pytest.mark.parametrize("seed", range(100, 130))
def test_solve_agrees_with_brute_force(seed):
    instance = awkward_instance(seed)
    best = optimum(instance)
    if best is None:
        with pytest.raises(drp.InfeasibleError):
            drp.solve(instance)
    else:
        plan = drp.solve(instance, time_limit=None, threads=1 + seed % 2)
        assert plan.status == "optimal"
        assert plan.latency_s == pytest.approx(best)


@pytest.mark.parametrize("landing", ["balanced", "open"])
def test_drones_take_the_short_way_home(landing):
    hives = [drp.Hive("W", 0, 0, capacity=1), drp.Hive("E", 3000, 0, capacity=1)]
    spots = {"w1": (500, 0), "w2": (1600, 0), "e1": (2800, 500), "e2": (1000, 2500)}
    customers = [drp.Customer(name, *spot, demand_kg=4) for name, spot in spots.items()]
    plan = drp.solve(drp.Instance(hives=hives, customers=customers, drones=2, landing=landing))
    assert {route.stops for route in plan.routes} == {
        ("W", "w1", "w2", "E"),
        ("E", "e1", "e2", "W"),
    }


def test_everyone_at_the_hive_waits_no_time():
    customers = [drp.Customer(str(c), 5, 5) for c in range(30)]
    plan = drp.solve(drp.Instance(hives=[drp.Hive("H", 5, 5)], customers=customers, drones=3))
    assert (plan.status, plan.latency_s) == ("optimal", 0)


def test_with_a_drone_each_everyone_is_served_from_the_nearest_hive():
    town = drp.generate_instance(25, drones=25)
    town = replace(town, max_hives=None, hives=[replace(h, capacity=None) for h in town.hives])
    metres = sum(
        min(((h.x - c.x) ** 2 + (h.y - c.y) ** 2) ** 0.5 for h in town.hives)
        for c in town.customers
    )
    assert drp.solve(town).latency_s == pytest.approx(metres / 10 * 1.3)


def test_no_time_still_returns_the_starting_plan_or_better():
    start = drp.solve(LARGE, iterations=100_000)
    plan = drp.solve(LARGE, time_limit=0, start=start)
    assert plan.latency_s <= start.latency_s + 1e-6
    assert (plan.status, plan.lower_bound_s) == ("feasible", None)


@pytest.mark.parametrize("trips", [1, None])
@pytest.mark.parametrize("landing", ["balanced", "open", "home"])
def test_a_starting_plan_is_mended_for_new_and_cancelled_orders(landing, trips):
    town = replace(drp.generate_instance(30, drones=5), landing=landing, max_trips=trips)
    start = drp.solve(replace(town, customers=town.customers[:27]), iterations=20_000)
    emptied = {c for route in start.routes if route.drone == 1 for c in route.customers}
    now = replace(town, customers=[c for c in town.customers if c.id not in emptied])
    with pytest.warns(UserWarning, match=f"3 new and {len(emptied)} cancelled"):
        plan = drp.solve(now, start=start, iterations=1)
    assert drp.check_plan(now, plan) == []
    before, after = (
        {arc for r in p.routes for arc in pairwise(r.customers)} for p in (start, plan)
    )
    assert len(before & after) >= len(after) / 2


def test_a_mended_start_follows_a_fleet_that_shrank_with_its_orders():
    town = drp.generate_instance(6, drones=5)
    now = replace(town, customers=town.customers[:3], drones=3)
    with pytest.warns(UserWarning, match="0 new and 3 cancelled"):
        assert drp.solve(now, start=drp.solve(town)).latency_s == pytest.approx(optimum(now))


def test_the_plan_of_another_town_is_no_start():
    town = drp.generate_instance(5)
    renamed = replace(town, customers=[replace(c, id=c.id + "x") for c in town.customers])
    with pytest.raises(drp.InstanceError, match=r"does not fit.*is not a customer"):
        drp.solve(renamed, start=drp.solve(town))


def test_a_starting_plan_that_breaks_a_rule_is_refused():
    town = drp.generate_instance(10)
    with pytest.raises(drp.InstanceError, match="3 routes for 4 drones"):
        drp.solve(replace(town, drones=4), start=drp.solve(town))


def test_a_callback_sees_plans_and_stops_the_solve():
    seen = []

    def stop_at_first_plan(progress):
        seen.append(progress)
        return progress.plan is not None

    plan = drp.solve(LARGE, time_limit=None, callback=stop_at_first_plan)
    first = next(progress for progress in seen if progress.plan)
    assert drp.check_plan(LARGE, first.plan) == []
    assert first.latency_s == pytest.approx(first.plan.latency_s)
    assert plan.latency_s <= first.latency_s + 1e-6


def test_ctrl_c_returns_the_best_plan_so_far():
    def interrupt(progress):
        if progress.latency_s:
            raise KeyboardInterrupt

    plan = drp.solve(LARGE, time_limit=None, callback=interrupt)
    assert plan.status == "feasible"
    assert drp.check_plan(LARGE, plan) == []


def test_a_search_that_finds_nothing_does_not_claim_infeasibility():
    town = drp.generate_instance(4, drones=2)
    parcels = [replace(c, demand_kg=kg) for c, kg in zip(town.customers, [7, 3, 4, 4], strict=True)]
    unpackable = replace(town, customers=parcels)
    with pytest.raises(drp.NoPlanFoundError):
        drp.solve(unpackable, iterations=100)
    with pytest.raises(drp.InfeasibleError):
        drp.solve(unpackable)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    drp.solve(drp.generate_instance(10), iterations=1000)
    assert ("bound none yet" in stream.getvalue()) is terminal


@pytest.mark.parametrize(
    "option", [{"time_limit": -1}, {"time_limit": float("nan")}, {"threads": 0}, {"seed": 1.5}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(drp.InstanceError, match=next(iter(option))):
        drp.solve(LARGE, **option)


def test_an_instance_past_the_limits_is_refused_with_a_way_out():
    with pytest.raises(drp.InstanceError, match=r"limit is 12,000.*solve_many"):
        drp.solve(drp.generate_instance(12_000))
    with pytest.raises(drp.InstanceError, match="give a time_limit"):
        drp.solve(drp.generate_instance(3_000), time_limit=None)


def test_the_times_of_climbs_count_toward_the_limit():
    winged = drp.Drone.alta8(power_w=[(0, 300), (10, 400)], hover_power_w=[(0, 900), (10, 1500)])
    town = replace(drp.generate_instance(9_000), drone=winged, altitude_m=50)
    with pytest.raises(drp.InstanceError, match="limit is 8,485 where climbing draws"):
        drp.solve(town)


def run_python(code, **environment):
    command, environment = [sys.executable, "-c", code], os.environ | environment
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


def test_importing_the_package_loads_nothing_heavy():
    loaded = run_python("import sys, pyomo_drp; print(*sys.modules)").stdout.split()
    assert {"numba", "matplotlib", "gurobipy", "idaes", "pandas"}.isdisjoint(loaded)


SOLVE = "import pyomo_drp as drp; print(drp.solve(drp.generate_instance(12)).status)"


@pytest.mark.slow
def test_only_the_first_run_compiles_and_it_says_so(tmp_path):
    loaded = "from pyomo_drp.engines.proof.pricing.kernels.labelling import find_schedules"
    code = f"{SOLVE}; {loaded}; print(len(find_schedules.compiled.stats.cache_hits))"
    first, second = (run_python(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stderr.count("compiling") == 1
    assert first.stdout == f"optimal\n{int(cores() > 1)}\n"  # Another core compiled the proof.
    assert (second.stdout, second.stderr) == ("optimal\n1\n", "")


@pytest.mark.parametrize(("program", "tries"), [("python3", 1), ("qgis", 0)])
def test_compiling_starts_only_a_python_and_can_do_without_it(monkeypatch, program, tries):
    monkeypatch.setattr(sys, "executable", program)
    monkeypatch.setattr(subprocess, "Popen", start := Mock(side_effect=OSError))
    with warmup._proof_compiled_meanwhile():
        assert [njit(lambda: 1)(), njit(lambda: 2)()] == [1, 2]
    assert start.call_count == tries


@pytest.mark.parametrize(("threads", "processes"), [(1, 0), (2, 1)])
def test_one_thread_compiles_alone(monkeypatch, threads, processes):
    monkeypatch.setattr(warmup, "cores", lambda: 2)
    monkeypatch.setattr(warmup, "_search_a_toy", lambda _: njit(lambda: 1)())
    monkeypatch.setattr(subprocess, "Popen", start := Mock(side_effect=OSError))
    drp.solve(drp.generate_instance(3), threads=threads)
    assert min(start.call_count, 1) == processes


USERS_HIGHS = """
import highspy, pyomo.environ as pyo, pyomo_drp as drp

def solve_with(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.maximize(highs.addIntegral(ub=2.5))
    return highs.getObjectiveValue()

def plan():
    m = drp.build_model(drp.generate_instance(5))
    best_s = drp.solve(m.routing.instance).latency_s
    m.for_the_compact_master = pyo.Constraint(expr=m.routing.latency**2 >= 1.01 * best_s**2)
    results = pyo.SolverFactory("drp.vndm").solve(m)
    return results.solver.termination_condition
"""


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.slow
def test_the_callers_own_highs_runs_on_any_number_of_threads_after_a_solve_and_before(threads):
    code = f"{USERS_HIGHS}print(plan(), solve_with({threads}), plan())"
    assert run_python(code).stdout == "optimal 2.0 optimal\n"


@pytest.mark.slow
def test_it_works_with_nowhere_to_keep_compiled_kernels():
    nowhere = "from numba.core.caching import CacheImpl; CacheImpl._locator_classes.clear(); "
    assert run_python(nowhere + SOLVE).stdout == "optimal\n"
