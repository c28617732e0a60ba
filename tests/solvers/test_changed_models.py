"""Whatever a user does to the stock components is honoured, or refused by name."""

import math
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from model_checks import assert_solves_to, best_latency, plans_of, town, varied
from pyomo.gdp import Disjunction
from simple_brute_force import measure
from user_rules import energy_of

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import make_plan


def tight():
    """A town in which the hive limit binds."""
    return varied(replace(drp.generate_instance(5, drones=2), max_hives=1), battery_wh=None)


@pytest.mark.parametrize("form", ["flow", "big_m"])
@pytest.mark.parametrize("change", ["block", "rows", "delete"])
def test_without_the_battery(change, form):
    m = drp.build_model(town(), energy_form=form)
    if change == "delete":
        m.del_component(m.energy)
    else:
        (m.energy if change == "block" else m.energy.battery).deactivate()
    expected = best_latency(varied(town(), battery_wh=None))
    assert_solves_to(m, expected)
    assert m.routing.plan().latency_s == pytest.approx(expected)


def test_without_the_payload():
    m = drp.build_model(varied(town(), payload_kg=0.05))
    assert_solves_to(m, None)
    m.load_flow.payload.deactivate()
    assert_solves_to(m, best_latency(town()))
    assert m.routing.plan().status == "optimal"


def test_one_battery_row_gone_leaves_the_others_in_force():
    free = varied(town(4), battery_wh=None)
    m = drp.build_model(town(4), energy_form="big_m")
    m.energy.battery["C1"].deactivate()

    def allowed(route):
        return route[-2] == "C1" or measure(free, route)[2] <= town(4).drone.battery_wh

    best = min(latency for latency, routes in plans_of(free) if all(map(allowed, routes)))
    assert_solves_to(m, best)


def test_the_hive_limit_altered_in_place():
    m = drp.build_model(tight())
    m.routing.hive_limit.set_value(sum(m.routing.open.values()) <= 2)
    expected = best_latency(replace(tight(), max_hives=2))
    assert expected < best_latency(tight())
    assert assert_solves_to(m, expected).solver.iterations == 0
    assert len({route.launch for route in m.routing.plan().routes}) == 2


def test_one_capacity_deleted_and_another_added():
    hives = [replace(hive, capacity=1) for hive in tight().hives]
    m = drp.build_model(replace(tight(), hives=hives))
    assert_solves_to(m, None)
    del m.routing.launch_capacity["H2"]
    hives[1] = replace(hives[1], capacity=None)
    assert_solves_to(m, best_latency(replace(tight(), hives=hives)))
    m.routing.launch_capacity["H2"] = m.routing.launches["H2"] <= 1
    assert_solves_to(m, None)


def test_a_row_added_to_a_stock_constraint():
    instance = replace(tight(), hives=[replace(hive, capacity=None) for hive in tight().hives])
    m = drp.build_model(instance)
    for hive in m.routing.hives:
        m.routing.launch_capacity[hive] = m.routing.launches[hive] <= 1
    assert_solves_to(m, None)


def test_a_fleet_of_any_size_at_a_price():
    m = drp.build_model(tight())
    m.routing.fleet_size.deactivate()
    m.total_wait.expr += 5000 * sum(m.routing.launches.values())
    assert_solves_to(m, best_latency(replace(tight(), drones=1)) + 5000)
    assert len(m.routing.plan().routes) == 1


def test_an_optional_customer():
    m = drp.build_model(town(4))
    m.routing.visit_once["C1"].set_value(sum(m.routing.position["C1", :]) <= 1)
    without = replace(town(4), customers=town(4).customers[1:])
    assert_solves_to(m, min(best_latency(without), best_latency(town(4))))


def test_a_changed_latency_expression():
    m = drp.build_model(town())
    m.routing.latency.set_value(2 * m.routing.latency.expr + 1)
    assert_solves_to(m, 2 * best_latency(town()) + 1)


def test_every_routing_variable_fixed():
    latency, routes = max(plans_of(town()))
    m = drp.build_model(town())
    m.routing.load_plan(make_plan(town(), routes))
    m.routing.fix_all_vars()
    assert_solves_to(m, latency)
    assert_solves_to(m, latency, accelerate=False)


@pytest.mark.parametrize("accelerate", [True, False])
def test_a_row_with_no_variable_left(accelerate):
    m = drp.build_model(town(4))
    m.x = pyo.Var()
    m.x.fix(1)
    m.never = pyo.Constraint(expr=m.x >= 2)
    assert_solves_to(m, None, accelerate=accelerate)


@pytest.mark.parametrize("accelerate", [True, False])
def test_an_unbounded_objective(accelerate):
    m = drp.build_model(town(4))
    m.x = pyo.Var()
    m.total_wait.expr += m.x
    results = pyo.SolverFactory("drp.vndm").solve(m, accelerate=accelerate)
    assert results.solver.termination_condition == pyo.TerminationCondition.unbounded


def test_a_variable_that_only_an_energy_row_bounds():
    m = drp.build_model(town(4))
    m.bill = pyo.Var()
    m.meter = pyo.Constraint(expr=m.bill >= m.energy.total)
    m.total_wait.expr += m.bill
    assert_solves_to(m, min(s + energy_of(town(4), routes) for s, routes in plans_of(town(4))))


def test_a_solve_that_finds_no_plan_withdraws_the_last_proof():
    m = drp.build_model(town(4))
    assert_solves_to(m, best_latency(town(4)))
    m.sooner = pyo.Constraint(expr=m.routing.latency <= 1)
    assert_solves_to(m, None)
    assert (m.routing.plan().status, m.routing.plan().lower_bound_s) == ("feasible", None)


def test_no_objective_asks_for_any_plan():
    m = drp.build_model(town())
    m.total_wait.deactivate()
    assert pyo.check_optimal_termination(pyo.SolverFactory("drp.vndm").solve(m))
    assert m.routing.plan().status == "feasible"


def test_a_disjunction_is_refused_until_it_is_transformed():
    m = drp.build_model(town())
    first, second = (route[:2] for route in min(plans_of(town()))[1])
    m.either = Disjunction(expr=[[m.routing.arc[first] == 0], [m.routing.arc[second] == 0]])
    with pytest.raises(ValueError, match=r"either.*gdp\.bigm"):
        pyo.SolverFactory("drp.vndm").solve(m)
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    others = [s for s, routes in plans_of(town()) if {r[:2] for r in routes} != {first, second}]
    assert_solves_to(m, min(others))


def add_nonlinear_row(m):
    m.x = pyo.Var()
    m.mine = pyo.Constraint(expr=m.x**2 <= m.routing.latency)


def add_logic(m):
    m.flag = pyo.BooleanVar()
    m.mine = pyo.LogicalConstraint(expr=~m.flag)


def add_nan_coefficient(m):
    m.mine = pyo.Constraint(expr=math.nan * m.routing.launches["H1"] <= 1)


REFUSALS = [
    (add_nonlinear_row, "mine"),
    (add_logic, "mine"),
    (lambda m: m.add_component("mine", pyo.SOSConstraint(var=m.routing.open, sos=1)), "mine"),
    (lambda m: m.add_component("mine", pyo.Objective(expr=m.energy.total)), "total_wait, mine"),
    (lambda m: m.total_wait.set_value(m.routing.latency**2), "total_wait"),
    (lambda m: m.total_wait.set_value(math.inf * m.routing.open["H1"]), "total_wait.*infinite"),
    (lambda m: m.total_wait.set_value(m.routing.latency + math.nan), "total_wait.*NaN"),
    (add_nan_coefficient, "mine.*NaN"),
    (lambda m: m.routing.enter["C1", 1].deactivate(), "routing.enter"),
    (lambda m: m.routing.arc["C1", "C2"].set_value(0), "routing.arc"),
    (lambda m: m.load_flow.deactivate(), "energy.consumption"),
    (lambda m: m.routing.deactivate(), "no active RoutingBlock"),
    (lambda m: m.routing.open["H1"].fix(), r"routing.open\[H1\]"),
    (lambda m: m.routing.open["H1"].fix(2, skip_validation=True), "outside its bounds"),
    (pyo.TransformationFactory("core.relax_integer_vars").apply_to, "no longer binary"),
]


@pytest.mark.parametrize(("change", "name"), REFUSALS)
def test_what_cannot_be_honoured_is_refused_by_name(change, name):
    m = drp.build_model(town(4))
    change(m)
    with pytest.raises(ValueError, match=name):
        pyo.SolverFactory("drp.vndm").solve(m)


def test_layers_dropped_for_a_limit_need_that_limit():
    m = pyo.ConcreteModel()
    m.routing = drp.RoutingBlock(instance=varied(town(), payload_kg=1.5), assume_limits=True)
    with pytest.raises(ValueError, match="payload is not in force"):
        pyo.SolverFactory("drp.vndm").solve(m)
