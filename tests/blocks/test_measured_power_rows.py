"""Measured power in the layered blocks, solved by HiGHS alone and checked by brute force."""

import pickle
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from brute_force import least_objective, plans_with_any_battery
from model_checks import highs_optimum, varied, violations
from random_instances import CURVES, measured_instance, table

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import Itinerary, make_plan

FORMS = ["flow", "big_m"]
BY_ENERGY = drp.Costs(per_wait_s=0.01, per_wh=1)


def binaries(m):
    return [v for v in m.energy.component_data_objects(pyo.Var) if v.is_binary()]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("shape", "hover"), CURVES)
def test_highs_alone_finds_the_optimum(shape, hover, form):
    for seed in range(3):
        instance = measured_instance(seed, shape, hover)
        for case in instance, replace(instance, costs=BY_ENERGY):
            m = drp.build_model(case, energy_form=form)
            assert highs_optimum(m) == pytest.approx(least_objective(case), rel=1e-6)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("shape", "hover"), CURVES)
def test_a_plan_keeps_the_rows_just_if_it_keeps_the_battery(shape, hover, form):
    instance = measured_instance(4, shape, hover)
    m = drp.build_model(instance, energy_form=form)
    for _, energies, trips in list(plans_with_any_battery(instance))[::7]:
        m.energy.battery.deactivate()
        m.routing.load_plan(make_plan(instance, trips, waive=["battery"]))
        m.energy.battery.activate()
        broken = {name.partition("[")[0] for name in violations(m)}
        fits = max(energies) <= instance.drone.battery_wh
        assert broken == (set() if fits else {"energy.battery"})
        assert pyo.value(m.energy.total) == pytest.approx(sum(energies))


def test_a_battery_just_too_small_for_any_plan_is_infeasible():
    instance = measured_instance(1, "concave", ("stepped", 2))
    least_wh = min(max(energies) for _, energies, _ in plans_with_any_battery(instance))
    assert highs_optimum(drp.build_model(varied(instance, battery_wh=least_wh - 0.01))) is None
    assert highs_optimum(drp.build_model(varied(instance, battery_wh=least_wh + 0.01))) > 0


def test_only_a_table_that_is_not_convex_takes_binaries():
    instance = measured_instance(0, "convex", ("convex", 3))
    straight = [(kg / 10, 333.3 + 7.7 * kg) for kg in range(51)]
    assert not binaries(drp.build_model(instance))
    assert not binaries(drp.build_model(varied(instance, power_w=straight)))
    assert binaries(drp.build_model(varied(instance, power_w=table("concave"))))


@pytest.mark.parametrize("form", FORMS)
def test_an_implicit_model_gets_the_same_rows_with_its_layers(form):
    instance = replace(measured_instance(2, "stepped", ("concave", 1)), costs=BY_ENERGY)
    m = drp.build_model(instance, energy_form=form, implicit=True)
    pyo.TransformationFactory("drp.layers").apply_to(m)
    for copy in m.clone(), pickle.loads(pickle.dumps(m)):
        assert highs_optimum(copy) == pytest.approx(least_objective(instance), rel=1e-6)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(4))
def test_groups_with_different_tables_each_draw_theirs(seed, form):
    first = replace(measured_instance(seed, "concave", ("convex", 2)), landing="open")
    second = varied(first, power_w=[(0, 300), (0.7, 350), (1.2, 900), (6, 990)], hover_power_w=None)
    groups = [drp.DroneGroup("a", first.drone, 1, 1), drp.DroneGroup("b", second.drone, 1, 1)]
    both = replace(first, drone=None, drones=None, groups=groups, costs=BY_ENERGY)
    found = highs_optimum(drp.build_model(both, energy_form=form))
    assert found == pytest.approx(least_objective(both), rel=1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_a_measured_group_and_one_that_follows_the_law_share_the_block(form):
    alone = varied(measured_instance(3, "stepped", ("concave", 1)), battery_wh=None)
    by_law = drp.Drone.alta8(battery_wh=None)
    groups = [drp.DroneGroup("a", alone.drone, 1, 1), drp.DroneGroup("b", by_law, 1, 1)]
    both = replace(alone, drone=None, drones=None, groups=groups, landing="open")
    m = drp.build_model(both, energy_form=form)
    for _, _, (one, other) in list(plans_with_any_battery(alone))[::9]:
        m.routing.load_plan(make_plan(both, [Itinerary(one, "a"), Itinerary(other, "b")]))
        assert violations(m) == []
