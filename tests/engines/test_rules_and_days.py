"""Times, costs, optional orders and whole days: each engine alone, against brute force."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from brute_force import days_serving, least_objective
from proof_steps import BRANCHING, FORWARD, prove
from random_instances import mixed_instance

import pyomo_drp as drp
from pyomo_drp.engines.optimize import optimize
from pyomo_drp.engines.outcome import NumericalError
from pyomo_drp.engines.parameters import DEFAULTS
from pyomo_drp.engines.proof.master import lp
from pyomo_drp.engines.routing.instances import networks_of, path_of, stops_of
from pyomo_drp.engines.routing.schedule_arrays import array_of, keep_limits, schedule_figures
from pyomo_drp.engines.search.run import solution_of_paths
from pyomo_drp.problem.evaluation import make_plan


@cache
def case(seed):
    """Even seeds fly one trip a drone, and odd ones several."""
    if seed % 2 == 0:
        return mixed_instance(seed // 2)
    return mixed_instance(seed // 2, *((4, 3) if seed % 4 == 1 else (5, 2)), days=True)


def best(seed):
    return math.inf if least_objective(case(seed)) is None else least_objective(case(seed))


def assert_is_flown_at_its_cost(instance, outcome):
    if outcome.paths is not None:
        plan = make_plan(instance, [stops_of(instance, path) for path in outcome.paths])
        assert plan.objective == pytest.approx(outcome.objective)


NO_ENUMERATION = {"enumeration": {"most_schedules": 0}}
WAYS = {
    "enumeration": [],
    "enumeration after a sweep": [{"enumeration": {"labels_before_sweep": 0}}],
    "cuts and branching": [BRANCHING],
    "smoothed duals": [NO_ENUMERATION, {"generation": {"smoothing_from_stops": 0.1}}],
    "forward labels": [FORWARD],
    "forward labels and branching": [FORWARD, BRANCHING],
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", range(90))
@pytest.mark.slow
def test_the_proof_agrees_with_brute_force(seed, way):
    outcome, bounds = prove(networks_of(case(seed)), *WAYS[way])
    assert (outcome.objective, outcome.bound) == pytest.approx([best(seed)] * 2)
    assert max(bounds, default=0) <= best(seed) + 1e-6
    assert_is_flown_at_its_cost(case(seed), outcome)


@pytest.mark.parametrize("seed", range(30))
def test_first_order_solutions_give_only_true_bounds(seed):
    nets = networks_of(case(seed))
    plan = optimize(nets, iterations=1).paths or []
    outcome, bounds = prove(nets, {"first_order": {"from_sites": 0}}, plan=plan)
    assert max(bounds, default=0) <= best(seed) + 1e-6
    assert outcome.objective == pytest.approx(best(seed))


@pytest.mark.slow
def test_the_search_finds_nearly_every_optimum_and_only_valid_plans():
    hits = 0
    for seed in range(90):
        outcome = optimize(networks_of(case(seed)), iterations=20_000)
        assert_is_flown_at_its_cost(case(seed), outcome)
        hits += outcome.objective == pytest.approx(best(seed))
    assert hits >= 85


@pytest.mark.parametrize("seed", range(90, 130))
def test_solve_proves_the_optimum(seed):
    instance = case(seed)
    if best(seed) == math.inf:
        with pytest.raises(drp.InfeasibleError):
            drp.solve(instance)
        return
    plan = drp.solve(instance)
    assert (plan.status, drp.check_plan(instance, plan)) == ("optimal", [])
    assert (plan.objective, plan.lower_bound) == pytest.approx([best(seed)] * 2, abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_the_kernels_cost_a_day_as_brute_force_does(seed):
    instance = case(seed)
    days = list(days_serving(instance, tuple(c.id for c in instance.customers[:3])))
    net, table = networks_of(instance)[0], array_of(path_of(instance, day.stops) for day in days)
    expected = [day.cost - instance.costs.per_drone for day in days]
    assert schedule_figures(net, table)["cost"].tolist() == pytest.approx(expected)
    assert keep_limits(net, table).all()


@pytest.mark.parametrize("seed", range(8))
def test_enumeration_and_branching_agree_on_days_past_the_reach_of_brute_force(seed):
    nets = networks_of(replace(mixed_instance(seed, 9, 2, days=True), drones=3, horizon_s=None))
    enumerated, (branched, bounds) = optimize(nets), prove(nets, NO_ENUMERATION)
    assert max(bounds) <= enumerated.objective + 1e-6
    assert branched.objective == pytest.approx(enumerated.objective)


@pytest.mark.parametrize("rate", [1e-10, 1e9])
def test_the_unit_of_cost_changes_no_plan(rate):
    town = drp.generate_instance(25, seed=3)
    plan = drp.solve(replace(town, costs=drp.Costs(per_wait_s=rate)))
    assert plan.status == "optimal"
    assert plan.latency_s == pytest.approx(drp.solve(town).latency_s)
    assert plan.lower_bound == pytest.approx(rate * plan.latency_s, rel=1e-6, abs=0)


def test_one_huge_priority_blurs_no_other_wait():
    town = drp.generate_instance(25, seed=3)
    vip = replace(town.customers[0], ready_s=3000)
    plans = [
        drp.solve(replace(town, customers=[replace(vip, priority=p), *town.customers[1:]]))
        for p in (50, 1e9)
    ]
    assert [plan.status for plan in plans] == ["optimal"] * 2
    assert plans[1].objective == pytest.approx(plans[0].objective)


def test_with_no_room_for_a_drone_every_order_is_skipped():
    orders = [drp.Customer("a", 9, 9, ready_s=50, skip_cost=7)]
    plan = drp.solve(
        drp.Instance(hives=[drp.Hive("H", 0, 0, 0)], customers=orders, drones=1, min_drones=0)
    )
    assert (plan.status, plan.objective, plan.unserved) == ("optimal", 7, ("a",))


def test_districts_serve_no_optional_customer_twice():
    town = drp.generate_instance(400, seed=1)
    town = replace(
        town, customers=[replace(c, skip_cost=350) for c in town.customers], min_drones=0
    )
    districts = DEFAULTS.changed(districts={"from_customers": 0})
    outcome = optimize(networks_of(town), iterations=400_000, parameters=districts)
    plan = make_plan(town, [stops_of(town, path) for path in outcome.paths])
    assert plan.unserved
    assert drp.check_plan(town, plan) == []


def test_a_solution_that_misses_or_repeats_a_customer_is_no_plan():
    nets = networks_of(drp.generate_instance(3, hives=1, drones=2))
    plans = [(0, 1, 2, 0), (0, 3, 0)], [(0, 1, 0), (0, 3, 0)], [(0, 1, 2, 0), (0, 3, 1, 0)]
    assert [solution_of_paths(nets, paths).excess for paths in plans] == [0, 1, 1]


@pytest.mark.parametrize("huge", [1e9, 1e15, 1e30, 1e200])
def test_a_huge_time_is_a_way_not_taken(huge):
    times = np.random.default_rng(0).integers(20, 200, (7, 7)).astype(float)
    blocked = np.random.default_rng(1).random((7, 7)) < 0.3
    blocked[:, :2] = False  # With no battery limit, a long flight home would cost nothing.
    town = replace(
        drp.generate_instance(5, hives=2, drones=2), drone=drp.Drone.alta8(battery_wh=None)
    )
    plan = drp.solve(replace(town, flight_time_s=np.where(blocked, huge, times)))
    forbidden = replace(town, flight_time_s=np.where(blocked, None, times))
    assert (plan.status, plan.latency_s) == ("optimal", pytest.approx(least_objective(forbidden)))


def test_when_highs_fails_the_best_plan_stands_without_a_proof(monkeypatch):
    def fail(*_):
        raise NumericalError

    monkeypatch.setattr(lp.LinearProgram, "solve", fail)
    town = drp.generate_instance(20)
    plan = drp.solve(town, time_limit=None)
    assert (plan.status, drp.check_plan(town, plan)) == ("feasible", [])
    assert plan.lower_bound < 0.9 * plan.objective


def test_entries_are_packed_alike_from_narrow_integers():
    major, minor = np.array([1, 0, 1, 1], np.int32), np.array([2, 2, 0, 2], np.int32)
    count, starts, indices, values = lp._packed(2, major, minor, np.array([1.0, 2, 4, 8]))
    assert (count, starts.tolist(), indices.tolist(), values.tolist()) == (
        3,
        [0, 1],
        [2, 0, 2],
        [2, 4, 9],
    )
