"""Diagnoses and replayed days with measured power, checked by independent arithmetic."""

from dataclasses import replace

import pytest
from brute_force import plans_with_any_battery, trip_along
from model_checks import varied
from random_instances import CURVES, measured_instance, table

import pyomo_drp as drp


def one_drone(*parcels_kg, **drone):
    """Its table ends at 4.97 kg, which is not a round payload."""
    measured = drp.Drone(payload_kg=2, speed_m_s=10, power_w=[(0, 400), (4.97, 900)], **drone)
    orders = [drp.Customer(f"c{n}", 500, 100 * n, kg) for n, kg in enumerate(parcels_kg)]
    return drp.Instance(hives=[drp.Hive("H", 0, 0)], customers=orders, drones=1, drone=measured)


def payloads_offered(diagnosis):
    return [r.changes["payload_kg"] for r in diagnosis.remedies if "payload_kg" in r.changes]


@pytest.mark.parametrize(("shape", "hover"), CURVES[3:])
def test_the_battery_that_is_offered_is_about_the_least(shape, hover):
    instance = measured_instance(1, shape, hover)
    least_wh = min(max(energies) for _, energies, _ in plans_with_any_battery(instance))
    diagnosis = drp.diagnose(varied(instance, battery_wh=0.8 * least_wh), threads=1)
    offered = [r.changes for r in diagnosis.remedies if r.changes.keys() == {"battery_wh"}]
    assert diagnosis.infeasible
    assert least_wh <= offered[0]["battery_wh"] <= 1.01 * least_wh + 1
    assert "The larger battery is taken to weigh the same." in diagnosis.notes


def test_a_payload_is_offered_up_to_the_end_of_the_table():
    assert payloads_offered(drp.diagnose(one_drone(2, 2, 0.95), threads=1)) == [4.97]


def test_past_the_end_of_the_table_only_other_remedies_are_offered():
    diagnosis = drp.diagnose(one_drone(2, 2, 2), threads=1)
    assert diagnosis.remedies
    assert all(kg <= 4.97 for kg in payloads_offered(diagnosis))
    assert all(not drp.check_plan(r.instance, r.plan) for r in diagnosis.remedies)


def test_nothing_is_offered_for_a_parcel_heavier_than_was_measured():
    diagnosis = drp.diagnose(one_drone(1, 6, battery_wh=100))
    assert diagnosis.infeasible
    assert not diagnosis.remedies
    assert "measured only up to 4.97 kg" in str(diagnosis)
    assert "No other change can help" in str(diagnosis)


@pytest.mark.parametrize(("shape", "hover"), CURVES[2:5])
def test_every_trip_of_a_replayed_day_keeps_the_measured_battery(shape, hover):
    drone = drp.Drone(
        payload_kg=5, speed_m_s=15, power_w=table(shape), hover_power_w=hover and table(*hover)
    )
    orders = [
        drp.Customer(f"c{n}", 900 + 150 * n, 200 * (n % 3), 0.9, 40, release_s=60 * (n // 3))
        for n in range(9)
    ]
    day = drp.Instance(
        hives=[drp.Hive("H", 0, 0)],
        customers=orders,
        drones=1,
        drone=drone,
        max_trips=None,
        altitude_m=60,
    )
    battery_wh = 1.7 * max(trip_along(day, ("H", order.id, "H")).energy_wh for order in orders)
    day = replace(day, drone=replace(drone, battery_wh=battery_wh))
    plan = drp.replay(day)
    assert sorted(c for trip in plan.routes for c in trip.customers) == [c.id for c in orders]
    assert 2 < len(plan.routes) < len(orders)  # The payload alone would allow two trips.
    for trip in plan.routes:
        assert trip.energy_wh == pytest.approx(trip_along(day, trip.stops).energy_wh)
        assert trip.energy_wh <= battery_wh + 1e-6
