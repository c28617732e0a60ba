"""The timing rows let no drone dawdle, so a plain MIP solver finds what brute force does."""

import random
from dataclasses import replace
from functools import cache

import pyomo.environ as pyo
import pytest
from brute_force import whole_plans
from model_checks import INFEASIBLE, OPTIMAL, assert_solves_to, varied, violations
from random_instances import mixed_instance

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import make_plan

EXACT = {
    "highs": {"mip_rel_gap": 0, "mip_feasibility_tolerance": 1e-8},
    "gurobi_direct": {"MIPGap": 0, "IntFeasTol": 1e-8, "Threads": 1},
}


@cache
def case(seed):
    """An instance and its plans. The seed's bits bring ready times, releases and reloads."""
    for draw in range(seed, 10**6, 1000):
        rng, base = random.Random(draw), mixed_instance(draw, 4 - (seed & 4 > 0), 2, days=seed & 4)
        customers = [
            replace(
                c,
                ready_s=rng.choice([0, 1, 300, rng.randrange(1500)]) if seed & 1 else 0,
                release_s=rng.choice([0, 300, 300, rng.randrange(1500)]) if seed & 2 else 0,
                due_s=c.due_s and c.due_s + 1500,
            )
            for c in base.customers
        ]
        instance = varied(replace(base, customers=customers, costs=drp.Costs()), battery_wh=None)
        if len(plans := list(whole_plans(instance))) > 5:
            return instance, plans


def linear_model(instance):
    m = pyo.ConcreteModel()
    m.routing = drp.RoutingBlock(instance=instance)
    m.load_flow = drp.LoadFlowBlock(routing=m.routing)
    m.timing = drp.TimingBlock(routing=m.routing)
    return m


def arrivals(instance, plan):
    served = {c: seconds for day in plan.days for c, seconds in day.arrivals.items()}
    return {c.id: served.get(c.id, 0) for c in instance.customers}


def mip_optimum(m, solver):
    results = pyo.SolverFactory(solver).solve(m, load_solutions=False, options=EXACT[solver])
    if results.solver.termination_condition in (INFEASIBLE, "infeasibleOrUnbounded"):
        return None
    assert results.solver.termination_condition == OPTIMAL
    m.solutions.load_from(results)
    return pyo.value(m.goal)


@pytest.mark.filterwarnings("ignore:.*seems to want")
@pytest.mark.parametrize("seed", range(24))
def test_a_reward_for_lateness_is_earned_by_routes_alone(seed):
    (instance, plans), rng = case(seed), random.Random(seed)
    m, times = linear_model(instance), [arrivals(instance, plan) for plan in plans]
    weights = {c: rng.choice([-1, -1, -3, 1]) for c in m.routing.customers}
    first, second = rng.sample(sorted(weights), 2)
    apart_s = max(own[second] - own[first] for own in times) + rng.choice([-400, -100, -1, 1])
    m.apart = pyo.Constraint(expr=m.timing.arrival_s[second] >= m.timing.arrival_s[first] + apart_s)
    m.goal = pyo.Objective(expr=sum(w * m.timing.arrival_s[c] for c, w in weights.items()))
    allowed = [own for own in times if own[second] >= own[first] + apart_s]
    best = min((sum(w * own[c] for c, w in weights.items()) for own in allowed), default=None)
    assert mip_optimum(m, "highs" if seed < 8 else "gurobi_direct") == pytest.approx(best, abs=1e-2)
    assert_solves_to(m, best)


@pytest.mark.parametrize("seed", range(1, 16))
def test_a_plan_leaves_each_time_one_value_which_is_the_one_loaded(seed):
    instance, plans = case(seed)
    m = linear_model(instance)
    times = [v for v in m.timing.component_data_objects(pyo.Var) if v.local_name[0] != "_"]
    m.goal = pyo.Objective(expr=sum(times))
    for plan in random.Random(seed).sample(plans, 3):
        m.routing.unfix_all_vars()
        m.routing.load_plan(make_plan(instance, [day.stops for day in plan.days]))
        assert violations(m) == []
        loaded = {c: v.value for c, v in m.timing.arrival_s.items()}
        assert loaded == pytest.approx(arrivals(instance, plan))
        m.routing.fix_all_vars()
        expected = [v.value for v in times]
        for m.goal.sense in pyo.minimize, pyo.maximize:
            mip_optimum(m, "gurobi_direct")
            assert [v.value for v in times] == pytest.approx(expected, abs=1e-3)


def test_a_gap_that_only_dawdling_would_give_is_infeasible_for_every_solver():
    town = drp.generate_instance(5, hives=2)
    town = replace(town, customers=[replace(c, ready_s=1) for c in town.customers])
    times = [arrivals(town, plan) for plan in whole_plans(town)]
    gap_s = max(600, max(own["C2"] - own["C1"] for own in times) + 1)
    m = drp.build_model(town)
    m.energy.deactivate()
    m.apart = pyo.Constraint(expr=m.timing.arrival_s["C2"] >= m.timing.arrival_s["C1"] + gap_s)
    with pytest.warns(UserWarning, match="^apart: seems to want a drone to wait"):
        assert_solves_to(m, None)
    assert mip_optimum(m, "gurobi_direct") is None


@pytest.mark.parametrize("accelerate", [True, False])
def test_binaries_that_another_solver_left_may_be_fixed(accelerate):
    """With equal releases either parcel may be named as the one that holds the launch."""
    orders = [drp.Customer(c, x, 0, release_s=50) for c, x in (("a", 100), ("b", 200))]
    town = drp.Instance(hives=[drp.Hive("H", 0, 0)], customers=orders, drones=1)
    m = drp.build_model(town)
    best = min(plan.objective for plan in whole_plans(town))
    assert_solves_to(m, best)
    m.timing._earliest_by_release["a"].value = 1 - m.timing._earliest_by_release["a"].value
    assert violations(m) == []
    for variable in m.component_data_objects(pyo.Var):
        variable.fixed = variable.is_binary()
    assert_solves_to(m, best, accelerate=accelerate)


def test_the_block_takes_no_public_name_that_it_did_not_have():
    order = drp.Customer("a", 100, 0, release_s=50, ready_s=90)
    m = linear_model(
        drp.Instance(hives=[drp.Hive("H", 0, 0)], customers=[order], drones=1, max_trips=2)
    )
    names = {c.local_name for c in m.timing.component_objects()}
    assert {name for name in names if not name.startswith("_earliest_")} == {
        *("leave_s", "arrival_s", "wait_s", "launched_s", "free_s", "time_needs_arc", "arrive"),
        *("depart", "waiting", "deadline", "horizon", "launch_time_needs_arc", "launch_time"),
        *("release", "time_needs_reload", "turnaround", "relaunch"),
    }


def two_trips():
    """One drone takes one parcel at a time."""
    orders = [drp.Customer("a", 100, 0, 1), drp.Customer("b", 300, 0, 1)]
    drone = drp.Drone.alta8(payload_kg=1)
    hives = [drp.Hive("H", 0, 0)]
    town = drp.Instance(hives=hives, customers=orders, drones=1, max_trips=2, drone=drone)
    return drp.build_model(town)


@pytest.mark.parametrize("pause_s", [0, 5])
def test_a_plan_that_cannot_hold_the_models_delay_warns_and_claims_nothing(pause_s, recwarn):
    m = two_trips()
    earliest = drp.solve(m.routing.instance).objective
    m.timing._earliest_free.deactivate()
    m.timing._earliest_launch.deactivate()
    m.pause = pyo.Constraint(expr=m.timing.leave_s["H", "a"] >= pause_s)
    assert_solves_to(m, earliest + 2 * pause_s)
    plan = m.routing.plan()
    warned = any("in the altered model" in str(warning.message) for warning in recwarn)
    assert plan.objective == pytest.approx(earliest)
    assert (plan.status, warned) == (("feasible", True) if pause_s else ("optimal", False))


def test_a_bound_on_waits_that_no_route_gives_is_not_the_plans():
    m = two_trips()
    m.timing.deactivate()
    m.timing.wait_s["a"].setlb(5000)
    assert_solves_to(m, 5000)
    assert (m.routing.plan().status, m.routing.plan().lower_bound) == ("feasible", None)
