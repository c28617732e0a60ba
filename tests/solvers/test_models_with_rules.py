"""Times, costs, trips and everyday rules through Pyomo: brute force, the engines, other solvers."""

import random
from dataclasses import replace
from itertools import pairwise

import pyomo.environ as pyo
import pytest
from brute_force import least_objective, whole_plans
from day_rules import (
    FORMS,
    RULES,
    arrivals,
    busy,
    case,
    extended,
    objective_of,
    plans_of,
    timing_of,
    trips,
)
from model_checks import INFEASIBLE, assert_solves_to, varied, violations
from simple_brute_force import measure

import pyomo_drp as drp
from pyomo_drp.engines.search.driver import Search

# Some of these rules ask for lateness or for energy on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:.*seems to want a drone")


@pytest.mark.parametrize("seed", range(40))
def test_vndm_proves_what_brute_force_finds(seed):
    instance = case(seed)
    m = drp.build_model(instance, energy_form=FORMS[seed // 2 % 2])
    assert assert_solves_to(m, least_objective(instance)).solver.iterations == 0
    assert objective_of(m).name == ("total_wait" if instance.minimises_latency else "total_cost")
    if least_objective(instance) is not None:
        plan = m.routing.plan()
        assert (plan.status, drp.check_plan(instance, plan)) == ("optimal", [])
        assert plan.lower_bound == pytest.approx(least_objective(instance), abs=1e-5)
        assert pyo.value(m.routing.latency) == pytest.approx(plan.latency_s)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_a_plain_mip_solver_agrees_on_the_algebraic_model(seed):
    rates = case(seed).costs
    instance = replace(varied(case(seed), battery_wh=None), costs=replace(rates, per_wh=0))
    m = drp.build_model(instance)
    m.energy.deactivate()
    options = {"mip_rel_gap": 0, "mip_feasibility_tolerance": 1e-9}
    results = pyo.SolverFactory("highs").solve(m, load_solutions=False, options=options)
    if least_objective(instance) is None:
        assert results.solver.termination_condition == INFEASIBLE
        return
    m.solutions.load_from(results)
    values = pyo.value(objective_of(m)), m.routing.plan().objective
    assert values == pytest.approx([least_objective(instance)] * 2, abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_the_papers_descent_agrees(seed):
    m, options = drp.build_model(case(seed)), {"accelerate": False, "neighbourhoods": 1, "beta": 3}
    results, best = pyo.SolverFactory("drp.vndm").solve(m, **options), least_objective(case(seed))
    if best is None:
        assert results.solver.termination_condition == INFEASIBLE
    else:
        assert results.problem.lower_bound - 1e-4 <= best
        assert (pyo.value(objective_of(m)), violations(m)) == (pytest.approx(best), [])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_mindtpy_agrees(seed):
    assert_solves_to(drp.build_model(busy(seed)), least_objective(busy(seed)), "drp.oa")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rule", RULES)
def test_an_everyday_rule_is_proven_without_the_compact_master(rule, seed):
    assert assert_solves_to(*extended(busy(seed), [rule], seed)).solver.iterations == 0


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.slow
def test_rules_mixed_at_random(seed):
    rules = random.Random(seed).sample(RULES, 3)
    assert assert_solves_to(*extended(busy(seed), rules, seed)).solver.iterations == 0


@pytest.mark.parametrize("seed", range(8))
def test_a_lifted_fleet_size_and_optional_customers_stay_with_the_engines(seed):
    instance = replace(
        case(seed), customers=[replace(c, skip_cost=None) for c in case(seed).customers]
    )
    m = drp.build_model(instance)
    m.routing.fleet_size.deactivate()
    m.routing.visit_once.deactivate()
    visits = {c: sum(m.routing.position[c, :]) for c in m.routing.customers}
    m.at_most_once = pyo.Constraint(m.routing.customers, rule=lambda m, c: visits[c] <= 1)
    objective_of(m).expr += 400 * sum(1 - own for own in visits.values())
    optional = [replace(c, skip_cost=400) for c in instance.customers]
    loose = replace(instance, customers=optional, drones=4, min_drones=0)
    assert assert_solves_to(m, least_objective(loose)).solver.iterations == 0


def test_a_customer_who_may_be_served_twice_is_refused():
    m = drp.build_model(drp.generate_instance(3, drones=2))
    m.routing.visit_once.deactivate()
    m.total_wait.expr -= 1e4 * sum(m.routing.served.values())
    with pytest.raises(ValueError, match="serves a customer twice"):
        pyo.SolverFactory("drp.vndm").solve(m)


@pytest.mark.parametrize("limit", ["deadline", "horizon"])
def test_a_limit_of_the_timing_block_can_be_lifted(limit):
    free = drp.generate_instance(4, hives=2, drones=2)
    due = [replace(c, due_s=1) for c in free.customers]
    m = drp.build_model(
        replace(free, horizon_s=1) if limit == "horizon" else replace(free, customers=due)
    )
    assert_solves_to(m, None)
    m.timing.component(limit).deactivate()
    assert_solves_to(m, least_objective(free))
    assert m.routing.plan().latency_s == pytest.approx(least_objective(free))


def test_a_rule_on_reloads_is_honoured_by_the_compact_master():
    instance = next(
        c for c in map(busy, range(1, 99, 2)) if len(trips(plans_of(c)[0].days)) > c.drones
    )
    first, second = max((trips([day]) for day in plans_of(instance)[0].days), key=len)[:2]
    junction = first[-2], *second[:2]
    m = drp.build_model(instance)
    m.routing.reload[junction].fix(0)

    def allowed(day):
        return all((a[-2], *b[:2]) != junction for a, b in pairwise(trips([day])))

    assert_solves_to(m, min(p.objective for p in plans_of(instance) if all(map(allowed, p.days))))


def test_the_latency_follows_a_new_timing_block():
    instance = replace(drp.generate_instance(3, hives=2), max_trips=2)
    m = drp.build_model(instance)
    m.del_component(m.timing)
    m.timing = drp.TimingBlock(routing=m.routing)
    assert_solves_to(m, least_objective(instance))


def test_a_model_may_have_a_served_of_its_own():
    town = drp.generate_instance(4, hives=2)
    m = drp.build_model(town)
    m.routing.add_component("served", pyo.Var(bounds=(0, 1)))
    assert_solves_to(m, least_objective(town))
    assert m.routing.plan().status == "optimal"
    with pytest.raises(drp.InstanceError, match="not a valid plan"):
        m.routing.load_plan(drp.solve(replace(town, drones=2)))


def test_a_rule_on_a_trips_energy_may_need_the_lighter_of_two_neighbours_first():
    spots = [(500, 0, 3.0, 60), (500, 0, 0.5, 60), (900, 0, 0.1, 0)]
    orders = [drp.Customer(name, *spot) for name, spot in zip("abc", spots, strict=True)]
    town = drp.Instance(hives=[drp.Hive("H", 0, 0)], customers=orders, drones=1)
    m = drp.build_model(town, energy_form="big_m")
    m.energy.route_wh["c"].setlb(measure(town, "HbacH")[2] - 0.01)
    assert_solves_to(m, measure(town, "HbacH")[0])


def test_times_of_a_replaced_block_are_refused():
    town = drp.generate_instance(3)
    m = drp.build_model(replace(town, customers=[replace(c, priority=2) for c in town.customers]))
    m.del_component(m.timing)
    with pytest.raises(ValueError, match="deleted or replaced"):
        pyo.SolverFactory("drp.vndm").solve(m)


@pytest.mark.parametrize("options", [{}, {"accelerate": False, "neighbourhoods": 1, "beta": 1}])
@pytest.mark.parametrize("scale", [1e-10, -1e-10, 1e8])
def test_the_scale_of_the_objective_changes_no_plan(scale, options):
    town = drp.generate_instance(5 if options else 25, seed=3)
    m = drp.build_model(town)
    m.total_wait.set_value(scale * m.routing.latency)
    m.total_wait.sense = pyo.minimize if scale > 0 else pyo.maximize
    results, best_s = pyo.SolverFactory("drp.vndm").solve(m, **options), drp.solve(town).latency_s
    assert (m.routing.plan().status, m.routing.plan().latency_s) == (
        "optimal",
        pytest.approx(best_s),
    )
    assert results.problem.lower_bound == pytest.approx(scale * best_s, rel=1e-6, abs=0)


def test_a_plan_that_the_proof_finds_loads_when_the_users_variables_have_folded_away(monkeypatch):
    monkeypatch.setattr(Search, "_offer", lambda *_: None)
    instance = drp.generate_instance(5, hives=2, drones=2)
    m = drp.build_model(instance)
    m.late_s = pyo.Var(m.routing.customers, bounds=(0, None))
    times = timing_of(m).arrival_s
    m.promise = pyo.Constraint(m.routing.customers, rule=lambda m, c: times[c] - m.late_s[c] <= 60)
    objective_of(m).expr += 5 * sum(m.late_s.values())
    assert_solves_to(
        m,
        min(
            sum(max(s, 6 * s - 300) for s in arrivals(plan.days).values())
            for plan in whole_plans(instance)
        ),
    )
