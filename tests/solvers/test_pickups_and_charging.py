"""Pickups and charging among all other features: each way of solving agrees with brute force."""

import pickle
import random
from dataclasses import replace
from functools import cache
from itertools import count

import pyomo.environ as pyo
import pytest
from brute_force import least_objective
from day_rules import FORMS, PICKUP_RULES, arrivals, extended, plans_of
from model_checks import assert_solves_to, highs_optimum, seeds, violations, without_batteries
from random_instances import (
    CURVES,
    fleet_instance,
    measured_instance,
    midday_instance,
    mixed_instance,
    with_charging,
    with_pickups,
)

import pyomo_drp as drp

pytestmark = pytest.mark.filterwarnings("ignore:.*seems to want a drone")

CHANGES = [(with_pickups,), (with_charging,), (with_pickups, with_charging)]


def mixed(seed):
    instance = fleet_instance(seed, 5, 2)
    for change in CHANGES[seed % 3]:
        instance = change(instance, seed)
    return instance


def layered(seed):
    return with_pickups(fleet_instance(seed, 4, 2, ferries=False), seed)


@cache
def busy(seed, changes=(with_pickups,)):
    """The first case from this seed on with a choice of plans, the best of which serves most."""
    for number in count(seed, 41):
        instance = mixed_instance(number, 4, 2, days=number % 2)
        for change in changes:
            instance = change(instance, number)
        plans = plans_of(instance)
        if len(plans) > 10 and len(arrivals(plans[0].days)) > 2:
            return instance


def assert_solve_agrees(instance):
    best = least_objective(instance)
    if best is None:
        with pytest.raises(drp.InfeasibleError):
            drp.solve(instance, threads=1)
        return
    plan = drp.solve(instance, threads=1)
    assert (plan.status, drp.check_plan(instance, plan)) == ("optimal", [])
    assert plan.objective == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("seed", seeds(30, 150))
def test_solve_proves_what_brute_force_finds(seed):
    assert_solve_agrees(mixed(seed))


@pytest.mark.parametrize("seed", seeds(6, 36))
def test_it_does_so_in_a_day_under_way(seed):
    assert_solve_agrees(midday_instance(seed, CHANGES[seed % 3]))


@pytest.mark.parametrize("seed", seeds(12, 45))
def test_an_implicit_model_agrees(seed):
    assert_solves_to(drp.build_model(mixed(seed), implicit=True), least_objective(mixed(seed)))


@pytest.mark.parametrize("seed", seeds(12, 50))
def test_the_optimum_keeps_every_layered_row(seed):
    m = drp.build_model(layered(seed), energy_form=FORMS[seed % 2])
    assert_solves_to(m, least_objective(layered(seed)))


@pytest.mark.parametrize("seed", seeds(10, 70))
def test_the_layered_rows_admit_no_better_plan(seed):
    instance = without_batteries(layered(seed))
    m = drp.build_model(instance)
    m.energy.consumption.deactivate()
    assert highs_optimum(m) == pytest.approx(least_objective(instance), abs=1e-3)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("shape", "hover"), CURVES)
def test_the_energy_rows_weigh_pickups_on_every_leg(shape, hover, form):
    instance = with_pickups(measured_instance(1, shape, hover), len(shape))
    drone = replace(instance.drone, battery_wh=2 * instance.drone.battery_wh)
    orders = [replace(order, return_by_s=None, hives=None) for order in instance.customers]
    instance = replace(instance, drone=drone, customers=orders, costs=drp.Costs(0.01, per_wh=1))
    m = drp.build_model(instance, energy_form=form)
    assert instance.has_pickups
    assert highs_optimum(m) == pytest.approx(least_objective(instance), rel=1e-6)


@pytest.mark.parametrize("rule", PICKUP_RULES)
@pytest.mark.parametrize("seed", seeds(1, 3))
def test_an_everyday_rule_holds_with_pickups(rule, seed):
    assert_solves_to(*extended(busy(seed), [rule], seed))


@pytest.mark.parametrize("seed", seeds(6, 45))
def test_rules_mixed_at_random(seed):
    rules = random.Random(seed).sample(PICKUP_RULES, 2)
    instance = busy(seed, CHANGES[seed % 3])
    assert_solves_to(*extended(instance, rules, seed, implicit=seed % 3 > 0))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_papers_methods_agree(seed):
    instance = busy(seed)
    best = least_objective(instance)
    assert_solves_to(drp.build_model(instance), best, "drp.oa")
    m = drp.build_model(instance)
    pyo.SolverFactory("drp.vndm").solve(m, accelerate=False, neighbourhoods=1, beta=3)
    assert (m.routing.plan().objective, violations(m)) == (pytest.approx(best), [])


def test_an_implicit_model_gets_the_rows_on_pickups_with_its_layers():
    instance = without_batteries(busy(2))
    m = drp.build_model(instance, implicit=True)
    pyo.TransformationFactory("drp.layers").apply_to(m)
    m.energy.consumption.deactivate()
    for copy in m.clone(), pickle.loads(pickle.dumps(m)):
        assert highs_optimum(copy) == pytest.approx(least_objective(instance), abs=1e-3)


def test_load_is_the_kilograms_on_board():
    orders = [drp.Customer("a", 600, 0, 2, pickup_kg=0.5), drp.Customer("b", 900, 0, pickup_kg=1)]
    m = drp.build_model(drp.Instance(hives=[drp.Hive("H", 0, 0)], customers=orders, drones=1))
    m.routing.arc["a", "b"].expr.args[0].fix(1)
    assert_solves_to(m, 2 * 180)
    legs = ("H", "a"), ("a", "b"), ("b", "H")
    assert [m.load_flow.load[leg].value for leg in legs] == [2, 0.5, 1.5]
    assert [m.load_flow.collected[leg].value for leg in legs] == [0, 0.5, 1.5]
    assert (m.timing.arrival_s["a"].value, m.timing.return_s["a"].value) == (60, 180)


def test_the_layers_refuse_charging_by_name():
    drone = drp.Drone.alta8(charge_s=600, swaps_battery=False)
    instance = replace(drp.generate_instance(3), drone=drone, max_trips=2)
    with pytest.raises(drp.InstanceError, match=r"charging on the pad .*implicit=True"):
        drp.build_model(instance)
    drp.build_model(replace(instance, max_trips=1))
