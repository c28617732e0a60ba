"""The two brute forces check each other, and the general one's two ways to an optimum."""

from dataclasses import replace

import pytest
from brute_force import least_objective, trip_along, whole_plans
from random_instances import awkward_instance, fleet_instance
from simple_brute_force import optimum

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import make_plan


@pytest.mark.parametrize("seed", range(20))
def test_both_find_the_same_optimum_of_the_problem_in_the_paper(seed):
    instance = awkward_instance(seed, customers=4)
    assert least_objective(instance) == pytest.approx(optimum(instance))


@pytest.mark.parametrize("seed", range(20))
def test_the_days_that_are_dropped_never_hold_the_optimum(seed):
    instance = fleet_instance(seed, customers=3, hives=2, ferries=False)
    least = min((plan.objective for plan in whole_plans(instance)), default=None)
    assert least_objective(instance) == pytest.approx(least)


@pytest.mark.parametrize("from_deg", [0, 70, 200, -45])
def test_a_trip_in_a_wind_takes_what_the_evaluator_says(from_deg):
    still = drp.Instance(
        hives=[drp.Hive("H", 0, 0)],
        customers=[drp.Customer("a", 300, 700, 2, 30), drp.Customer("b", -500, 100, 1)],
        drones=1,
        altitude_m=40,
        uncertainty=drp.Uncertainty(1, 0.2),
    )
    windy = replace(still, wind=drp.Wind(6, from_deg))
    stops = ("H", "a", "b", "H")
    (route,) = make_plan(windy, [stops]).routes
    trip = trip_along(windy, stops)
    assert trip.energy_wh == pytest.approx(route.energy_wh)
    assert trip.legs_s[0] == pytest.approx(route.arrival_s[0])
    assert trip.energy_wh > trip_along(still, stops).energy_wh
