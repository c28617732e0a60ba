"""The rest of a day that is under way, by brute force."""

import pyomo.environ as pyo
import pytest
from brute_force import least_objective, limit
from model_checks import assert_solves_to, seeds
from proof_steps import BRANCHING, FORWARD, prove, true_objective
from random_instances import midday_instance

import pyomo_drp as drp
from pyomo_drp.engines.optimize import optimize
from pyomo_drp.engines.routing.instances import networks_of
from pyomo_drp.engines.side_constraints.presolve import with_needed_hives

SEEDS = seeds(20, 80)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_proof_alone_agrees_with_brute_force(seed):
    instance = midday_instance(seed)
    nets = networks_of(instance)
    best = limit(least_objective(instance))
    for way in {}, BRANCHING, FORWARD:
        outcome, bounds = prove(nets, way, side=with_needed_hives(nets, None))
        figures = outcome.objective, outcome.bound, true_objective(instance, outcome)
        assert figures == pytest.approx([best] * 3)
        assert max(bounds) <= best + 1e-6


@pytest.mark.parametrize("seed", SEEDS)
def test_solve_keeps_the_past_and_launches_no_drone_that_is_in_the_air(seed):
    instance = midday_instance(seed)
    if least_objective(instance) is None:
        with pytest.raises(drp.InfeasibleError):
            drp.solve(instance)
        return
    plan = drp.solve(instance)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(least_objective(instance)))
    assert drp.check_plan(instance, plan) == []
    past = [(r.drone, r.stops, r.launch_s) for r in plan.routes if r.launch_s < instance.now_s]
    assert past == [(r.drone, r.stops, r.launch_s) for r in instance.flown]
    for earlier, later in zip(plan.routes, plan.routes[1:], strict=False):
        if earlier.drone == later.drone:
            assert later.launch_s >= earlier.landing_s + instance.turnaround_s - 1e-6
            assert later.drone not in instance.grounded or later.launch_s < instance.now_s


@pytest.mark.slow
def test_the_search_alone_finds_nearly_every_optimum_and_only_valid_plans():
    found = 0
    for instance in map(midday_instance, range(80)):
        outcome = optimize(networks_of(instance), iterations=5_000)
        assert true_objective(instance, outcome) == pytest.approx(outcome.objective)
        found += outcome.objective <= limit(least_objective(instance)) + 1e-6
    assert found >= 76


@pytest.mark.parametrize("seed", seeds(10, 40))
def test_an_implicit_model_takes_it_and_its_rules_count_the_past(seed):
    instance = midday_instance(seed)
    m, best = drp.build_model(instance, implicit=True), least_objective(instance)
    assert_solves_to(m, best)
    if best is None:
        return
    plan, routing = m.routing.plan(), m.routing
    assert (plan.status, drp.check_plan(instance, plan)) == ("optimal", [])
    launches = sum(routing.arc[h, c] for h in routing.hives for c in routing.customers)
    trips, latency_s = sum(bool(route.customers) for route in plan.routes), plan.latency_s
    m.same = pyo.ConstraintList(rule=[launches == trips, routing.latency <= latency_s + 1e-4])
    m.same.add(sum(routing.launches.values()) == len({route.drone for route in plan.routes}))
    m.same.add(sum(routing.served.values()) == len(instance.customers) - len(plan.unserved))
    assert_solves_to(m, best, warmstart=False)


def test_the_layers_refuse_it_by_name():
    with pytest.raises(drp.InstanceError, match=r"flown.*implicit=True"):
        drp.build_model(midday_instance(0))
