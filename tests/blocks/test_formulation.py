"""The blocks' rows admit exactly the plans that brute force does, whoever solves them."""

import random
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from model_checks import awkward, best_latency, plans_of, town, varied, violations
from simple_brute_force import measure
from user_rules import arcs_of, energy_of

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import evaluate


def highs_optimum(m):
    results = pyo.SolverFactory("highs").solve(m, load_solutions=False, options={"mip_rel_gap": 0})
    if results.solver.termination_condition == pyo.TerminationCondition.infeasible:
        return None
    m.solutions.load_from(results)
    return pyo.value(m.total_wait)


@pytest.mark.parametrize("seed", range(9))
def test_routing_alone_assumes_no_limit(seed):
    instance = varied(awkward(seed, 4), payload_kg=0.05, battery_wh=1)
    m = pyo.ConcreteModel()
    m.routing = drp.RoutingBlock(instance=instance)
    m.total_wait = pyo.Objective(expr=m.routing.latency)
    expected = best_latency(varied(instance, payload_kg=99, battery_wh=None))
    assert highs_optimum(m) == pytest.approx(expected, abs=1e-4)
    if expected is not None:
        assert m.routing.plan().latency_s == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(9))
def test_load_flow_adds_the_payload_and_no_battery(seed):
    m = drp.build_model(awkward(seed, 4))
    m.energy.deactivate()
    expected = best_latency(varied(awkward(seed, 4), battery_wh=None))
    assert highs_optimum(m) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("form", ["flow", "big_m"])
@pytest.mark.parametrize("seed", range(9))
def test_a_loaded_plan_breaks_the_battery_rows_exactly_when_it_runs_flat(seed, form):
    instance = awkward(seed, 4)
    m = drp.build_model(instance, energy_form=form)
    plans = plans_of(varied(instance, battery_wh=None))
    for latency, routes in random.Random(seed).sample(plans, min(len(plans), 6)):
        m.energy.deactivate()
        m.routing.load_plan(evaluate(instance, routes)[0])
        m.energy.activate()
        broken = {name.partition("[")[0] for name in violations(m)}
        fits = (latency, routes) in plans_of(instance)
        assert broken == (set() if fits else {"energy.battery"})
        assert pyo.value(m.routing.latency) == pytest.approx(latency)
        assert pyo.value(m.energy.total) == pytest.approx(energy_of(instance, routes))
        assert {arc for arc in m.routing.arc if m.routing.arc[arc]()} == set(arcs_of(routes))
        for route in routes:
            assert m.load_flow.load[route[:2]].value == pytest.approx(measure(instance, route)[1])


@pytest.mark.parametrize("form", ["flow", "big_m"])
def test_the_nonlinear_rows_allow_no_less_than_the_true_energy(form):
    m = drp.build_model(town(), energy_form=form)
    routes = min(plans_of(town()))[1]
    m.routing.load_plan(evaluate(town(), routes)[0])
    arc = routes[0][:2]
    (m.energy.leg_wh[arc] if form == "flow" else m.energy.spent_wh[arc[1]]).value -= 1e-3
    assert m.energy.consumption[arc].name in violations(m)


def test_one_customer():
    instance = replace(town(), customers=town().customers[:1], drones=1)
    m = drp.build_model(varied(instance, battery_wh=None))
    m.energy.consumption.deactivate()
    assert highs_optimum(m) == pytest.approx(best_latency(varied(instance, battery_wh=None)))
