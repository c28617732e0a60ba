"""`simulate` with a user's own samples of flight times or winds."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import trip_along
from random_instances import table

import pyomo_drp as drp

WINDS = [drp.Wind(0, 0), drp.Wind(6, 90), drp.Wind(4, 200)]


def out_and_back(**changes):
    drone = drp.Drone.alta8(battery_wh=80)
    return drp.Instance(
        hives=[drp.Hive("H", 0, 0)],
        customers=[drp.Customer("a", 1000, 0, 1)],
        drones=1,
        drone=drone,
        **changes,
    )


def test_each_matrix_is_one_sample():
    town = out_and_back()
    times_s = [[[0, 100], [100, 0]], [[0, 130], [900, 0]], [[np.nan, 70], [50, np.nan]]]
    result = drp.simulate(town, drp.solve(town), flight_times_s=times_s)
    assert result.latency_s.tolist() == [100, 130, 70]
    assert result.flat_chance == pytest.approx(1 / 3)
    assert str(result).startswith("3 samples, with the flight times given")


@pytest.mark.parametrize("wind", WINDS)
def test_a_wind_gives_the_times_and_energy_of_an_instance_with_that_wind(wind):
    drone = drp.Drone(
        payload_kg=5, speed_m_s=15, power_w=table("convex"), hover_power_w=table("concave", 2)
    )
    town = replace(drp.generate_instance(6), drone=drone, altitude_m=40, wind=drp.Wind(3, 10))
    plan = drp.solve(town)
    windy = replace(town, wind=wind, uncertainty=drp.Uncertainty(psi=0))
    trips = [trip_along(windy, route.stops) for route in plan.routes]
    result = drp.simulate(town, plan, winds=[wind])
    assert [risk.mean_wh for risk in result.routes] == pytest.approx([t.energy_wh for t in trips])
    assert [risk.mean_aloft_s for risk in result.routes] == pytest.approx(
        [sum(t.legs_s) + sum(order.service_s for order in t.orders) for t in trips]
    )


def test_in_any_wind_a_drone_keeps_to_its_way_around_a_zone():
    zone = drp.NoFlyZone("square", outline=[(400, -100), (600, -100), (600, 200), (400, 200)])
    town = out_and_back(no_fly=[zone])
    plan = drp.solve(town)
    calm_s, head_on_s, _ = drp.simulate(town, plan, winds=WINDS).latency_s
    assert calm_s == pytest.approx(plan.latency_s)
    assert head_on_s == pytest.approx(
        drp.solve(replace(town, wind=WINDS[1], drone=drp.Drone.alta8())).latency_s
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"flight_times_s": [[0, 1], [1, 0]]},
            r"matrices of 2 by 2 seconds, but its shape is \(2, 2\)",
        ),
        ({"flight_times_s": "slow"}, "a list of matrices"),
        ({"flight_times_s": [[[0, 1], [-1, 0]]]}, r"flight_times_s\[0\] has -1 from a to H"),
        ({"winds": []}, "a list of drp.Wind"),
        ({"winds": drp.Wind(1, 0)}, "a list of drp.Wind"),
        ({"winds": [*WINDS, drp.Wind(10, 0)]}, r"winds\[3\] blows at 10 m/s"),
        ({"winds": WINDS, "spread": 2}, "not for your own samples"),
        ({"winds": WINDS, "flight_times_s": [[[0, 1], [1, 0]]]}, "not both"),
    ],
)
def test_bad_samples_get_a_clear_error(options, message):
    town = out_and_back()
    with pytest.raises(drp.InstanceError, match=message):
        drp.simulate(town, drp.solve(town), **options)
