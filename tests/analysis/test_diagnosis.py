import math
import signal
from contextlib import suppress
from dataclasses import replace

import pytest
from reference import all_plans, awkward_instance, measure, optimum

import pyomo_drp as drp
from pyomo_drp.analysis.diagnosis import diagnose


def crossroads(weights=(1, 1, 1, 1), drones=2, capacity=None, **drone):
    """Customers 1 km from the hive in each direction. One alone takes about 32 Wh."""
    turns = [2 * math.pi * c / len(weights) for c in range(len(weights))]
    return drp.Instance(
        hives=[drp.Hive("H", 0, 0, capacity)],
        customers=[
            drp.Customer(f"c{c}", 1000 * math.cos(turn), 1000 * math.sin(turn), kg)
            for c, (turn, kg) in enumerate(zip(turns, weights, strict=True))
        ],
        drones=drones,
        drone=drp.Drone.alta8(**drone),
    )


def changes(diagnosis):
    return [remedy.changes for remedy in diagnosis.remedies]


def test_with_no_single_cause_the_least_battery_and_the_least_fleet_are_found():
    instance = crossroads(battery_wh=50, reserve=0.2)
    pair_wh = math.ceil(measure(instance, ("H", "c0", "c1", "H"))[2] / 0.8)
    diagnosis = diagnose(instance)
    assert diagnosis.infeasible
    assert diagnosis.causes == ()
    assert changes(diagnosis) == [{"battery_wh": pair_wh}, {"drones": 4}]
    assert f"a battery of {pair_wh} Wh, keeping the same fleet" in str(diagnosis)
    assert "4 drones, keeping the same battery" in str(diagnosis)


def test_a_fleet_beyond_the_hives_comes_with_the_capacity_for_it():
    diagnosis = diagnose(crossroads(battery_wh=40, capacity=2))
    assert changes(diagnosis)[1] == {"drones": 4, "capacity": {"H": 4}}
    assert "More drones alone cannot help" in str(diagnosis)


def test_when_the_parcels_do_not_pack_no_battery_helps():
    diagnosis = diagnose(crossroads((3, 3, 3, 1), payload_kg=5.5))
    assert changes(diagnosis) == [{"payload_kg": 6}, {"drones": 3}]
    assert "A larger battery alone cannot help" in str(diagnosis)


def test_a_cause_that_hides_behind_another_is_mended_too():
    instance = crossroads(battery_wh=20)
    alone_wh = math.ceil(measure(instance, ("H", "c0", "H"))[2])
    diagnosis = diagnose(instance)
    assert "out of reach" in diagnosis.causes[0]
    assert changes(diagnosis)[0]["battery_wh"] > alone_wh
    assert changes(diagnosis)[1] == {"battery_wh": alone_wh, "drones": 4}
    assert "More drones alone cannot help" in str(diagnosis)


def test_too_little_capacity_is_mended_by_more_of_it_or_by_fewer_drones():
    diagnosis = diagnose(crossroads(drones=3, capacity=2))
    assert changes(diagnosis) == [{"capacity": {"H": 3}}, {"drones": 2}]


def test_max_hives_is_raised_where_no_fleet_helps():
    instance = drp.Instance(
        hives=[drp.Hive("west", 0, 0), drp.Hive("east", 50_000, 0)],
        customers=[drp.Customer("w", 100, 0), drp.Customer("e", 50_100, 0)],
        drones=2,
        max_hives=1,
    )
    assert changes(diagnose(instance))[1] == {"max_hives": 2}


def test_an_instance_with_a_plan_needs_no_change():
    diagnosis = diagnose(crossroads())
    assert changes(diagnosis) == [{}]
    assert "has a plan as it stands" in str(diagnosis)


def test_without_time_it_claims_nothing():
    diagnosis = diagnose(crossroads(battery_wh=40), time_limit=1e-9)
    assert diagnosis.remedies == ()
    assert not diagnosis.infeasible
    assert "No plan exists" not in str(diagnosis)
    assert "in the time allowed" in str(diagnosis)
    assert "cannot help" not in str(diagnosis)


def test_a_bad_time_limit_is_named():
    with pytest.raises(drp.InstanceError, match="time_limit"):
        diagnose(crossroads(), time_limit=-1)


@pytest.mark.parametrize("seed", range(12))
def test_brute_force_accepts_every_remedy(seed):
    instance = awkward_instance(seed, customers=4)
    while optimum(instance) is not None:
        battery_wh = 0.8 * instance.drone.battery_wh
        instance = replace(instance, drone=replace(instance.drone, battery_wh=battery_wh))
    remedies = diagnose(instance).remedies
    assert remedies
    for remedy in remedies:
        flown = {route.stops for route in remedy.plan.routes}
        assert any(flown == set(routes) for _, routes in all_plans(remedy.instance))


def test_ctrl_c_ends_a_diagnosis_even_if_a_trial_answers_it_with_a_plan(monkeypatch):
    def solve_through_ctrl_c(case, **options):
        plan = drp.solve(case, **options)
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return plan

    monkeypatch.setattr("pyomo_drp.analysis.diagnosis.solve", solve_through_ctrl_c)
    town = drp.read_instance(drp.generate_instance(5), battery_wh=5)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            drp.diagnose(town)
    finally:
        signal.signal(signal.SIGINT, before)


def with_one_at(metres):
    town = crossroads()
    return replace(town, customers=[*town.customers, drp.Customer("far", metres, 0, 1)])


def test_two_batteries_that_are_all_but_equal_are_one_remedy():
    instance = with_one_at(20_000)
    diagnosis = diagnose(instance)
    alone_wh = math.ceil(measure(instance, ("H", "far", "H"))[2])
    assert changes(diagnosis) == [{"battery_wh": alone_wh}]
    assert "check its position" in diagnosis.causes[0]


def test_a_mistyped_position_is_not_answered_with_a_battery():
    diagnosis = diagnose(with_one_at(3_000_000))
    assert (diagnosis.infeasible, diagnosis.remedies) == (True, ())
    assert "3,000.0 km" in str(diagnosis)
    assert "check its position" in str(diagnosis)
    assert "Wh" not in str(diagnosis)
    assert "time allowed" not in str(diagnosis)


def test_a_diagnosis_names_every_customer_at_fault():
    causes = diagnose(crossroads([20] * 8, battery_wh=5), time_limit=1e-9).causes
    assert all(sum(f"'c{c}'" in cause for cause in causes) == 2 for c in range(8))
    assert not any("position" in cause for cause in causes)


def test_a_mistyped_hive_is_not_answered_with_a_battery_either():
    diagnosis = diagnose(replace(crossroads(), hives=[drp.Hive("H", 900_000, 0)]))
    assert diagnosis.remedies == ()
    assert all("check the hives' positions" in cause for cause in diagnosis.causes)
    assert len(diagnosis.causes) == 4
