import re
from collections import Counter
from dataclasses import replace

import pytest
from brute_force import least_objective
from random_instances import awkward_instance, mixed_instance
from simple_brute_force import measure, optimum

import pyomo_drp as drp
from pyomo_drp.problem.obstacles import obstacles
from pyomo_drp.problem.obstacles.reach import Kind, bars, worst_first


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
    (trip,) = worst_first(bars(instance), Kind.DISTANT)
    assert (trip.customer, trip.hive) == ("typo", "H")
    assert 355 < trip.least <= trip.direct + 1e-6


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


def with_customers(instance, **changes):
    return replace(instance, customers=[replace(c, **changes) for c in instance.customers])


def test_a_customer_that_may_be_skipped_is_no_obstacle():
    instance = with_customers(street([20, 9, 9], battery_wh=1), due_s=1)
    assert len(obstacles(instance)) == 8
    assert obstacles(replace(with_customers(instance, skip_cost=5), min_drones=0)) == []


def test_more_trips_lift_more():
    (cause,) = obstacles(replace(street([4] * 10, 2), max_trips=2))
    assert "lifts 36.4 kg on 2 trips each; it takes at least 3 drones" in cause
    assert "fly 3 trips or more" in cause
    for trips in 3, None:
        assert obstacles(replace(street([4] * 10, 2), max_trips=trips)) == []


def test_hives_need_launch_only_the_drones_that_must_fly():
    instance = street([5] * 3, 3, capacities=[2])
    assert "for the fleet of 3" in obstacles(replace(instance, min_drones=0))[0]
    assert obstacles(replace(instance, min_drones=0, max_trips=2)) == []
    (cause,) = obstacles(replace(instance, drones=9, min_drones=3, max_trips=2))
    assert "for the 3 that must fly" in cause
    assert "lower min_drones to 2" in cause


def test_a_deadline_is_named_with_the_earliest_delivery():
    instance = with_customers(street([1, 1], 2), release_s=100, due_s=115)
    (cause,) = obstacles(instance)
    assert "'c1' cannot be met: it is due at 115 s, and no drone can be there before 120.0" in cause
    assert "due_s to 120" in cause
    assert obstacles(with_customers(instance, due_s=120)) == []


def test_the_horizon_is_named_with_the_earliest_landing():
    instance = with_customers(street([1, 1], 2), ready_s=50, service_s=5)
    (cause,) = obstacles(replace(instance, horizon_s=70))
    assert "'c1': no drone can serve it and land before 75.0 s" in cause
    assert obstacles(replace(instance, horizon_s=75)) == []


@pytest.mark.parametrize(
    ("times_s", "way"),
    [
        ([[0, 9, None], [9, 0, None], [9, 9, 0]], "lead to it from a hive;"),
        ([[0, 9, 9], [9, 0, 9], [None, None, 0]], "lead from it to a hive;"),
        ([[0, 9, None], [9, 0, None], [None, None, 0]], "from a hive, or from it to a hive;"),
    ],
)
def test_a_customer_that_forbidden_legs_cut_off_is_blamed_once(times_s, way):
    (cause,) = obstacles(replace(street([1, 1]), flight_time_s=times_s, horizon_s=100))
    assert cause.startswith("customer 'c1' is cut off")
    assert way in cause


def test_no_battery_is_advised_for_a_round_trip_that_is_forbidden():
    times_s = [[0, 10, None], [10, 0, 900], [10, None, 0]]
    (cause,) = obstacles(replace(street([1, 1], battery_wh=20), flight_time_s=times_s))
    assert cause.endswith("or raise battery_wh")


def test_an_obstacle_is_a_proof_with_times_costs_and_trips():
    kinds = ("heavy", "cut off", "reach", "deadline", "horizon", "few drones", "hive capacity")
    seen = Counter()
    for seed in range(150):
        instance = mixed_instance(seed, customers=3, hives=2, days=seed % 2 == 1)
        sparse = [[None if (i * i + j + seed) % 3 else 90 for i in range(5)] for j in range(5)]
        for case in (
            instance,
            with_drone(instance, battery_wh=50),
            with_drone(instance, payload_kg=(1.5, 2.5)[seed // 2 % 2]),
            replace(instance, horizon_s=400),
            replace(instance, flight_time_s=sparse),
            replace(instance, hives=[replace(h, capacity=seed % 3 % 2) for h in instance.hives]),
            with_customers(instance, ready_s=0, due_s=150),
        ):
            if causes := obstacles(case):
                seen.update(kind for kind in kinds if kind in causes[0] and not causes[1:])
                assert least_objective(case) is None, (seed, causes)
    assert set(seen) == set(kinds)
