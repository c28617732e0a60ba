"""What a researcher needs of a solve: its log, its statistics, a gap to stop at, and repeats."""

import io
import random
import re
import time
from dataclasses import asdict, replace

import pyomo.environ as pyo
import pytest
from model_checks import assert_solves_to, best_latency, plans_of, violations
from model_checks import town as small_town

import pyomo_drp as drp
from pyomo_drp.cli import main
from pyomo_drp.engines.context import Context
from pyomo_drp.problem.evaluation import evaluate
from pyomo_drp.solvers import record


def tight_town(seed=2):
    """Its proof needs cuts and branching."""
    drone = drp.Drone.alta8(battery_wh=190, payload_kg=4.4)
    return replace(drp.generate_instance(30, drones=7, seed=seed), drone=drone)


def vndm(m, **options):
    return pyo.SolverFactory("drp.vndm").solve(m, **options)


def with_a_budget():
    m = drp.build_model(drp.generate_instance(14, drones=3, seed=1))
    used_wh = sum(route.energy_wh for route in drp.solve(m.routing.instance).routes)
    m.budget = pyo.Constraint(expr=m.energy.total <= 0.93 * used_wh)
    return m


def without_seconds(log):
    return re.sub(r" +\d+\.\d\d( s|$)", "", log, flags=re.MULTILINE)


def assert_tells(log, own):
    assert f"Root bound {own.root_bound:.4f}; {own.nodes} nodes, {own.columns} columns" in log
    assert f"{own.cuts} cuts" in log
    assert (
        f"search {own.search_s:.2f} s, master {own.master_s:.2f} s, pricing {own.pricing_s:.2f}"
        in log
    )
    assert min(own.nodes, own.columns, own.search_s, own.master_s, own.pricing_s) > 0


def test_the_log_of_solve_tells_the_plans_statistics(capsys):
    plan = drp.solve(tight_town(), tee=True)
    assert_tells(log := capsys.readouterr().out, plan.statistics)
    assert 0.9 * plan.objective < plan.statistics.root_bound < plan.objective
    assert log.splitlines()[-4].count(f"{plan.objective:.4f}") == 2


def test_the_log_of_vndm_tells_the_results_in_the_users_sense_and_units(capsys):
    m = drp.build_model(tight_town())
    m.total_wait.sense, m.total_wait.expr = pyo.maximize, -1e-6 * m.routing.latency
    results = vndm(m, tee=True)
    assert_tells(log := capsys.readouterr().out, results.solver)
    assert 0.9 < results.solver.root_bound / pyo.value(m.total_wait) < 1
    assert (results.solver.slowed_by, "slower" in log) == (None, False)


@pytest.mark.parametrize("method", ["auto", "vndm"])
def test_the_command_logs_to_standard_error_and_takes_a_gap(method, capsys):
    assert main(["solve", "--example", "--method", method, "--verbose", "--rel-gap", "20%"]) == 0
    out, log = capsys.readouterr()
    assert "Root bound" in log
    assert "Root bound" not in out
    assert "Feasible" in out


def add_a_square(m):
    m.square = pyo.Constraint(expr=m.routing.latency**2 >= 1)


def lift_the_landings(m):
    m.routing.landing_rule.deactivate()


def limit_a_helper(m):
    m.timing = drp.TimingBlock(routing=m.routing)
    m.early = pyo.Constraint(expr=m.timing.leave_s["C1", "C2"] <= 50)


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (add_a_square, "square"),
        (lift_the_landings, "routing.landing_rule"),
        (limit_a_helper, "early"),
    ],
)
def test_the_log_names_the_row_that_needs_a_slower_method(change, name, capsys):
    change(m := drp.build_model(small_town(4)))
    assert vndm(m, tee=True).solver.slowed_by == name
    assert f"A slower method may be needed, as {name} " in capsys.readouterr().out


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("gap", [0.003, 0.05])
def test_a_gap_ends_the_solve_with_a_true_bound(seed, gap):
    best, plan = (
        drp.solve(tight_town(seed), threads=1),
        drp.solve(tight_town(seed), threads=1, rel_gap=gap),
    )
    assert plan.lower_bound <= best.objective + 1e-6
    assert plan.gap <= gap + 2e-6
    assert plan.status == "feasible" or plan.objective == pytest.approx(best.objective)
    assert gap < 0.05 or plan.statistics.work < best.statistics.work


def test_vndm_stops_at_a_gap_and_the_plan_claims_no_more_than_was_proven():
    m = drp.build_model(tight_town())
    results = vndm(m, rel_gap=0.1, threads=1)
    pyo.assert_optimal_termination(results)
    assert "Within 0.1 of the optimum" in results.solver.message
    assert 0.9 <= results.problem.lower_bound / results.problem.upper_bound < 1
    assert m.routing.plan().status == "feasible"


@pytest.mark.parametrize("gap", [-0.1, 1, float("nan"), "wide"])
def test_a_bad_gap_is_named(gap):
    with pytest.raises(drp.InstanceError, match="rel_gap"):
        drp.solve(small_town(), rel_gap=gap)
    with pytest.raises(ValueError, match="rel_gap"):
        vndm(drp.build_model(small_town()), rel_gap=gap)


@pytest.mark.parametrize("make", [with_a_budget, lambda: drp.build_model(tight_town())])
def test_vndm_by_iterations_gives_one_plan_on_any_number_of_threads_and_no_proof(make):
    plans, m = [], make()
    for threads in 1, 3:
        results = vndm(m, iterations=60_000, threads=threads, seed=4)
        assert results.solver.termination_condition == "feasible"
        assert (results.solver.nodes, violations(m)) == (0, [])
        plans.append(m.routing.plan())
    assert plans[0] == plans[1]


def test_iterations_are_refused_where_the_search_cannot_run():
    lift_the_landings(m := drp.build_model(small_town(4)))
    with pytest.raises(ValueError, match=r"iterations.*routing\.landing_rule"):
        vndm(m, iterations=10)
    with pytest.raises(ValueError, match="needs accelerate"):
        vndm(m, iterations=10, accelerate=False)


def test_a_callback_sees_valid_plans_and_true_bounds_and_can_stop_vndm():
    m, seen = drp.build_model(tight_town()), []
    results = vndm(m, threads=1, callback=lambda now: seen.append(now) or now.plan is not None)
    assert results.solver.termination_condition == "userInterrupt"
    assert drp.check_plan(m.routing.instance, seen[-1].plan) == []
    assert seen[-1].objective == pytest.approx(seen[-1].plan.latency_s)
    assert pyo.value(m.total_wait) <= seen[-1].objective + 1e-6


def test_a_plan_is_flown_only_for_a_callback_that_looks_at_it(monkeypatch):
    flown, seen = [], []
    monkeypatch.setattr(record, "evaluate", lambda *given: flown.append(given) or evaluate(*given))
    vndm(drp.build_model(small_town()), accelerate=False, beta=2, callback=seen.append)
    assert not flown
    assert (
        seen[-1].latency_s == seen[-1].plan.latency_s == pytest.approx(best_latency(small_town()))
    )
    assert len(flown) == 1


def test_a_callback_follows_the_papers_descent_too():
    seen = []
    vndm(drp.build_model(small_town()), accelerate=False, beta=2, callback=seen.append)
    assert seen[-1].objective == pytest.approx(best_latency(small_town()))


def by_solve():
    orders = [
        replace(c, priority=n % 3, ready_s=60 * (n % 9))
        for n, c in enumerate(tight_town().customers)
    ]
    plan = drp.solve(replace(tight_town(), customers=orders), threads=1, tee=(log := io.StringIO()))
    return (
        plan,
        log.getvalue(),
        {k: v for k, v in asdict(plan.statistics).items() if k[-2:] != "_s"},
    )


def by_vndm():
    results = vndm(m := with_a_budget(), threads=1, time_limit=200, tee=[log := io.StringIO()])
    return m.routing.plan(), log.getvalue(), (results.solver.work, results.solver.labels)


@pytest.mark.parametrize("solve", [by_solve, by_vndm])
def test_on_one_thread_a_solve_repeats_exactly_however_busy_the_machine(solve, monkeypatch):
    plan, log, counts = solve()
    count, rng = Context.count, random.Random(0)

    def stalling(context, **amounts):
        time.sleep(0.15 * (rng.random() < 0.01))
        count(context, **amounts)

    monkeypatch.setattr(Context, "count", stalling)
    slow_plan, slow_log, slow_counts = solve()
    assert (slow_plan, without_seconds(slow_log), slow_counts) == (
        plan,
        without_seconds(log),
        counts,
    )
    assert slow_log != log


@pytest.mark.parametrize("implicit", [False, True])
@pytest.mark.parametrize("use", [None, "cost", "row"])
def test_a_carried_quantity_is_blamed_only_if_it_has_more_than_limits(use, implicit):
    m = drp.build_model(small_town(), implicit=implicit)
    m.stop = pyo.Var(m.routing.customers, bounds=(1, 3))
    m.order = pyo.Constraint(
        m.routing.hops, rule=lambda m, i, j: m.stop[j] >= m.stop[i] + 9 * m.routing.arc[i, j] - 8
    )
    m.early = pyo.Constraint(expr=m.stop["C1"] <= 1)
    if use == "cost":
        m.total_wait.expr += m.stop["C1"]
    if use == "row":
        m.both = pyo.Constraint(expr=m.stop["C1"] + m.stop["C2"] <= 9)
    best = min(
        latency
        for latency, routes in plans_of(small_town())
        if max(map(len, routes)) <= 5 and any(route[1] == "C1" for route in routes)
    )
    slowed_by = assert_solves_to(m, best + (use == "cost")).solver.slowed_by
    assert slowed_by.startswith("order") if use else slowed_by is None
