"""The package's solvers on models with measured power, against brute force."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest
from brute_force import least_objective, plans_with_any_battery
from model_checks import assert_solves_to, seeds, varied, violations
from random_instances import CURVES, measured_instance, table

import pyomo_drp as drp
from pyomo_drp.blocks.internal_api import EnergyInternals
from pyomo_drp.problem.evaluation import make_plan

BY_ENERGY = drp.Costs(per_wait_s=0.01, per_wh=1)
MODELS = [{}, {"energy_form": "big_m"}, {"implicit": True}]


@pytest.mark.parametrize("seed", seeds(1, 5))
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("shape", "hover"), CURVES)
def test_vndm_proves_the_optimum(shape, hover, model, seed):
    instance = measured_instance(seed, shape, hover)
    for case in instance, replace(instance, costs=BY_ENERGY):
        assert_solves_to(drp.build_model(case, **model), least_objective(case))


@pytest.mark.parametrize("seed", seeds(1, 4))
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("shape", "hover"), CURVES[1::2])
def test_the_plain_descent_proves_the_optimum(shape, hover, model, seed):
    case = replace(measured_instance(seed, shape, hover), costs=BY_ENERGY)
    assert_solves_to(drp.build_model(case, **model), least_objective(case), accelerate=False)


@pytest.mark.parametrize("form", ["flow", "big_m"])
@pytest.mark.parametrize(("shape", "hover"), [CURVES[0], CURVES[-1]])
def test_outer_approximation_proves_the_optimum(shape, hover, form):
    case = replace(measured_instance(1, shape, hover), costs=BY_ENERGY)
    assert_solves_to(drp.build_model(case, energy_form=form), least_objective(case), "drp.oa")


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("shape", "hover"), CURVES[2:])
def test_a_users_budget_of_energy_is_honoured(shape, hover, model, curved):
    """The curved rule sends the solve to the compact master, with its cuts."""
    instance = varied(measured_instance(5, shape, hover), battery_wh=None)
    totals = [(latency, sum(energies)) for latency, energies, _ in plans_with_any_battery(instance)]
    budget_wh = (min(totals)[1] + min(wh for _, wh in totals)) / 2 + 1e-3
    m = drp.build_model(instance, **model)
    rule = m.energy.total**2 <= budget_wh**2 if curved else m.energy.total <= budget_wh
    m.budget = pyo.Constraint(expr=rule)
    assert_solves_to(m, min(latency for latency, wh in totals if wh <= budget_wh))


@pytest.mark.parametrize(("shape", "hover"), CURVES)
def test_no_tangent_cuts_off_a_plan(shape, hover):
    instance = varied(measured_instance(2, shape, hover), battery_wh=None)
    m = drp.build_model(instance)
    m.cuts = pyo.ConstraintList()
    for a, b in m.routing.deliveries:
        for load_kg in 0, 0.4, 1, 1.7, 2.5:
            m.cuts.add(EnergyInternals(m.energy).tangent(a, b, load_kg))
    for _, _, trips in list(plans_with_any_battery(instance))[::11]:
        m.routing.load_plan(make_plan(instance, trips))
        assert violations(m) == []


@pytest.mark.parametrize("solver", ["drp.vndm", "drp.oa"])
def test_a_measured_group_and_one_that_follows_the_law_are_solved_together(solver):
    alone = varied(measured_instance(3, "stepped", ("concave", 1)), battery_wh=None)
    alone = replace(alone, landing="open")
    by_law = drp.Drone(3, 1, 5, None, rotors=4, disc_area_m2=0.05, speed_m_s=15)
    groups = [drp.DroneGroup("a", alone.drone, 1, 1), drp.DroneGroup("b", by_law, 1, 1)]
    both = replace(alone, drone=None, drones=None, groups=groups, costs=BY_ENERGY)
    assert_solves_to(drp.build_model(both), least_objective(both), solver)


@pytest.mark.parametrize("accelerate", [True, False])
def test_either_band_may_be_fixed_for_a_load_on_their_border(accelerate):
    drone = drp.Drone(payload_kg=5, speed_m_s=10, battery_wh=500, power_w=table("concave"))
    orders = [drp.Customer("a", 100, 0, 1), drp.Customer("b", 0, 200, 1)]
    town = drp.Instance(hives=[drp.Hive("H", 0, 0)], customers=orders, drones=2, drone=drone)
    m = drp.build_model(town)
    assert_solves_to(m, least_objective(town))
    for band in m.energy._band_of_load["a", :]:
        band.value = 1 - band.value
    assert violations(m) == []
    for variable in m.component_data_objects(pyo.Var):
        variable.fixed = variable.is_binary()
    assert_solves_to(m, least_objective(town), accelerate=accelerate)


@pytest.mark.parametrize("implicit", [False, True])
@pytest.mark.parametrize(("shape", "hover"), CURVES[2:])
def test_a_price_on_what_is_used_after_a_launch_is_exact(shape, hover, implicit):
    """Over all launches, the leg and what follows it add up to the whole energy."""
    instance = replace(measured_instance(6, shape, hover), costs=drp.Costs(per_wait_s=0, per_wh=1))
    m = drp.build_model(instance, implicit=implicit)
    launches = [(h, c) for h in m.routing.hives for c in m.routing.customers]
    m.total_cost.expr = sum(m.energy.leg_wh[arc] + m.energy.onward_wh[arc] for arc in launches)
    assert_solves_to(m, least_objective(instance))
