"""Calibration, against a drone that was measured and one that has a data sheet."""

import math

import pytest

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import make_plan


def watts(drone, load_kg):
    return drp.read_instance(drp.example_instance(), drone=drone).power_w(load_kg)


def test_a_matrice_100_calibrated_empty_predicts_its_loaded_power():
    """Rodrigues et al. measured 453 W empty, and 541 W with 500 g. Any battery will do."""
    drone = drp.Drone(3.715, 0, 1, 100, 4, math.pi * 0.15**2, 10).calibrated(60 * 100 / 453)
    assert watts(drone, 0) == pytest.approx(453)
    assert watts(drone, 0.5) == pytest.approx(541, rel=0.1)


@pytest.mark.parametrize(
    ("load_kg", "measured_wh", "predicted_wh"), [(0, 11.7, 11.55), (0.5, 14.3, 13.96)]
)
def test_a_climb_and_a_descent_cost_what_a_matrice_100_used(load_kg, measured_wh, predicted_wh):
    """These are medians of the flights at 100 m by Rodrigues et al., which cruised at 462 W empty.

    That power is the only figure fitted: the speeds up and down are the defaults.
    """
    drone = drp.Drone(3.715, 0, 1, 100, 4, math.pi * 0.15**2, 10).calibrated(60 * 100 / 462)
    sites = {"hives": [drp.Hive("H", 0, 0)], "customers": [drp.Customer("c", 500, 0, load_kg)]}

    def outward_wh(altitude_m):
        instance = drp.Instance(**sites, drones=1, drone=drone, altitude_m=altitude_m)
        return make_plan(instance, [("H", "c", "H")]).routes[0].leg_wh[0]

    climb_wh = outward_wh(100) - outward_wh(0)
    assert climb_wh == pytest.approx(measured_wh, rel=0.1)
    assert climb_wh == pytest.approx(predicted_wh, abs=0.01)  # As docs/drones.md has it.


def test_a_flycart_30_calibrated_empty_predicts_its_loaded_hover_time():
    drone = drp.Drone.flycart30()
    assert (drone.empty_kg, drone.payload_kg, drone.speed_m_s) == (65, 30, 15)
    assert 60 * 3968.8 / watts(drone, 0) == pytest.approx(29)
    assert 60 * 3968.8 / watts("flycart30", 30) == pytest.approx(18, rel=0.1)


def test_the_law_flatters_a_loaded_alta_x():
    drone = drp.Drone(10.4, 9.2, 15.9, 1421, 4, 0.554, 10).calibrated(50)
    minutes = [60 * 1421 / watts(drone, load_kg) for load_kg in (4.5, 15.9)]
    assert minutes == pytest.approx([36.7, 20.5], abs=0.05)  # Its maker gives 33.3 and 10.75.


def test_a_hover_time_is_of_the_whole_battery_of_the_drone_as_set():
    settings = {"battery_wh": 400, "reserve": 0.2, "hover_min": 12, "hover_load_kg": 2}
    instance = drp.read_instance(drp.example_instance(), drone="flycart30", frame_kg=1, **settings)
    assert instance.power_w(2) == pytest.approx(400 * 60 / 12)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"hover_min": 600}, "even ideal rotors"),
        ({"hover_min": 0}, "greater than 0"),
        ({"hover_min": 20, "battery_wh": None}, "needs the battery"),
        ({"hover_min": 20, "efficiency": 0.5}, "not both"),
        ({"hover_load_kg": 2}, "needs --hover-minutes"),
        ({"drone": "flycart"}, "did you mean 'flycart30'"),
    ],
)
def test_bad_figures_are_refused(settings, cause):
    with pytest.raises(drp.InstanceError, match=cause):
        drp.read_instance(drp.example_instance(), **settings)
