import re
from dataclasses import replace

import pytest
from reference import awkward_instance, measure, optimum

import pyomo_drp as drp
from pyomo_drp.problem.obstacles import obstacles
from pyomo_drp.problem.reach import out_of_reach


def street(weights, drones=1, capacities=(None,), max_hives=None, **drone):
    return drp.Instance(
        hives=[drp.Hive(f"H{h}", 0, h, capacity) for h, capacity in enumerate(capacities)],
        customers=[drp.Customer(f"c{c}", 100 * (c + 1), 0, kg) for c, kg in enumerate(weights)],
        drones=drones,
        max_hives=max_hives,
        drone=drp.Drone.alta8(**drone),
    )


def with_drone(instance, **changes):
    return replace(instance, drone=replace(instance.drone, **changes))


def test_a_heavy_parcel_is_named_and_blamed_alone():
    (cause,) = obstacles(street([1, 12.5]))
    assert "'c1' is too heavy: 12.5 kg" in cause
    assert "payload_kg to 12.5" in cause


def test_loads_exactly_at_the_payload_are_no_obstacle():
    assert obstacles(street([0.1, 0.2, 0.3], 2, payload_kg=0.3)) == []


def test_too_few_drones_for_the_total_weight():
    (cause,) = obstacles(street([4] * 5, 2))
    assert "weigh 20 kg and a fleet of 2 lifts 18.2 kg; it takes at least 3 drones" in cause


def test_too_few_drones_for_parcels_that_cannot_share():
    (cause,) = obstacles(street([5, 5, 5, 0.1], 2, capacities=[2]))
    assert "the 3 heaviest parcels" in cause
    assert "at least 3 drones" in cause
    assert "can launch only 2" in cause


def test_each_remedy_for_hive_capacity_removes_it():
    instance = street([1] * 6, 5, capacities=(1, 2, 2), max_hives=1)
    (cause,) = obstacles(instance)
    assert "add 3 to the capacity" in cause
    assert "raise max_hives to 3, or lower drones to 2" in cause
    assert not obstacles(replace(instance, max_hives=3))
    assert obstacles(replace(instance, max_hives=2))


def test_a_distant_customer_is_told_with_a_true_shortfall_and_a_sufficient_battery():
    instance = street([1, 1, 2], 3, battery_wh=10, reserve=0.1)
    needed_wh = measure(instance, ("H0", "c2", "H0"))[2]
    (cause,) = obstacles(instance)
    assert "'c2' is out of reach" in cause
    assert 0 <= needed_wh - 9 - float(re.search(r"([\d.]+) Wh more", cause)[1]) < 0.1
    battery_wh = int(re.search(r"battery_wh to (\d+)", cause)[1])
    assert optimum(with_drone(instance, battery_wh=battery_wh)) is not None
    assert optimum(with_drone(instance, battery_wh=battery_wh - 1)) is None


def test_a_hive_that_cannot_open_reaches_nobody():
    instance = street([1], battery_wh=10)
    hives = [drp.Hive("near", 0, 0, capacity=0), drp.Hive("far", 9000, 0)]
    assert "from 'far'" in obstacles(replace(instance, hives=hives))[0]


def test_a_customer_may_be_in_reach_only_through_others():
    times_s = [[0, 10, 9999, 9999], [9999, 0, 10, 9999], [9999, 9999, 0, 10], [10, 9999, 9999, 0]]
    instance = replace(street([1, 1, 1], battery_wh=10), flight_time_s=times_s)
    assert optimum(instance) is not None
    assert obstacles(instance) == []
    assert len(obstacles(with_drone(instance, battery_wh=5))) == 3


@pytest.mark.parametrize("customers", [5, 600])
@pytest.mark.parametrize("wind", [None, drp.Wind(4, 70)])
def test_a_mistyped_latitude_is_found(customers, wind):
    near = [drp.Customer(f"c{c}", lat=52 + c * 1e-5, lon=5.01) for c in range(customers)]
    instance = drp.Instance(
        hives=[drp.Hive("far", lat=50, lon=5), drp.Hive("H", lat=52, lon=5)],
        customers=[*near, drp.Customer("typo", lat=53, lon=5)],
        drones=1,
        wind=wind,
    )
    (trip,) = out_of_reach(instance)
    assert (trip.customer, trip.hive) == ("typo", "H")
    assert 355 < trip.least_wh <= trip.round_trip_wh + 1e-6


def test_many_causes_of_one_kind_share_a_line():
    causes = obstacles(street([20] * 30))
    assert len(causes) == 6
    assert causes[-1].endswith(": 25")


def test_an_obstacle_is_a_proof():
    blocked = 0
    for seed in range(60):
        instance = awkward_instance(seed, customers=4)
        drone = instance.drone
        for changes in (
            {},
            {"battery_wh": 0.7 * (drone.battery_wh or 100)},
            {"payload_kg": 0.6 * drone.payload_kg},
        ):
            if obstacles(case := with_drone(instance, **changes)):
                blocked += 1
                assert optimum(case) is None, (seed, changes)
    assert blocked > 30
