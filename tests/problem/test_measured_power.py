"""Tables of power: what is accepted, and what the evaluator and the obstacles make of them."""

import pickle
from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest
from brute_force import plans_with_any_battery, trip_along, watts
from random_instances import CURVES, SHAPES, measured_instance, table

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import evaluate, make_plan
from pyomo_drp.problem.obstacles import obstacles
from pyomo_drp.problem.obstacles.reach import bars
from pyomo_drp.problem.power import Power, PowerTable

ALTA_X_MINUTES = {
    0: 50,
    2.3: 41.7,
    4.5: 33.3,
    6.8: 26.6,
    9.1: 22,
    11.3: 18,
    13.6: 12.5,
    15.9: 10.75,
}


def drone(**changes):
    return drp.Drone(**{"payload_kg": 5, "speed_m_s": 10, "power_w": table("concave")} | changes)


def one_order(flyer, demand_kg=2, service_s=0, **settings):
    """It lies 1 km from the only hive."""
    customers = [drp.Customer("c", 1000, 0, demand_kg, service_s)]
    settings.setdefault("uncertainty", drp.Uncertainty(0))
    return drp.Instance(
        hives=[drp.Hive("H", 0, 0)], customers=customers, drones=1, drone=flyer, **settings
    )


def test_a_table_is_stored_as_tuples_however_it_is_given():
    forms = table("concave"), dict(table("concave")), np.array(table("concave"))
    (only,) = {drone(power_w=form) for form in forms}
    assert only.power_w == ((0, 400), (1, 800), (2.5, 1000), (5, 1100))
    assert pickle.loads(pickle.dumps(only)) == only


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"power_w": [(0, 500), (2, 480), (5, 900)]}, "falls from 500 W at 0 kg to 480 W at 2 kg"),
        ({"power_w": [(0, 500), (4, 900)]}, "power_w stops at 4 kg, short of the payload of 5 kg"),
        ({"power_w": [(1, 500), (5, 900)]}, "must start at 0 kg on board, not at 1 kg"),
        ({"power_w": [(0, 500), (5, 900), (5, 950)]}, "has 5 kg after 5 kg"),
        ({"power_w": [(0, 500), (5, 900), (3, 700)]}, "has 3 kg after 5 kg"),
        ({"power_w": [(0, 0), (5, 900)]}, "pair 1: figure must be greater than 0"),
        ({"power_w": [(0, 500), (5, float("nan"))]}, "pair 2: figure must be a finite number"),
        ({"power_w": [(0, 500), ("5", 900)]}, "pair 2: load must be a finite number"),
        ({"power_w": []}, "is empty"),
        ({"power_w": 500}, "must list pairs"),
        ({"power_w": "curve.csv"}, "must list pairs"),
        ({"power_w": [(0, 500, 1)]}, "must list pairs"),
        ({"hover_power_w": [(0, 900), (4, 990)]}, "hover_power_w stops at 4 kg"),
        ({"power_w": None, "hover_power_w": table("convex")}, "hover_power_w needs power_w"),
    ],
)
def test_a_bad_table_gets_one_clear_message(changes, message):
    with pytest.raises(drp.InstanceError, match=message):
        drone(**changes)


def test_a_data_sheets_minutes_come_back_at_every_load():
    alta_x = drp.Drone.alta8(payload_kg=15.9, battery_wh=1420, reserve=0.2).measured(ALTA_X_MINUTES)
    for load_kg, minutes in ALTA_X_MINUTES.items():
        assert 60 * 1420 / one_order(alta_x).power_w(load_kg) == pytest.approx(minutes)


def test_measured_takes_watts_and_hovering_in_any_order():
    winged = drone(battery_wh=100).measured(watts=[(5, 300), (0, 200)], hover_minutes={0: 6, 5: 4})
    assert winged.power_w == ((0, 200), (5, 300))
    assert np.allclose(winged.hover_power_w, [(0, 1000), (5, 1500)])
    assert winged.measured(watts={0: 1, 5: 2}).hover_power_w is None


@pytest.mark.parametrize(
    ("battery_wh", "arguments", "message"),
    [
        (100, {}, "needs minutes or watts"),
        (100, {"minutes": {0: 20, 5: 10}, "watts": {0: 1, 5: 2}}, "minutes or watts, not both"),
        (100, {"minutes": {0: 20, 5: 25}}, "rises from 20 minutes at 0 kg to 25 minutes at 5 kg"),
        (100, {"minutes": {0: 20, 3: 15}}, "minutes stops at 3 kg"),
        (None, {"minutes": {0: 20, 5: 10}}, "battery_wh"),
    ],
)
def test_measured_refuses_in_the_data_sheets_terms(battery_wh, arguments, message):
    with pytest.raises(drp.InstanceError, match=message):
        drone(battery_wh=battery_wh).measured(**arguments)


def test_a_measured_drone_has_no_law_to_calibrate():
    measured = drp.Drone.alta8(payload_kg=5, power_w=table("convex"))
    with pytest.raises(drp.InstanceError, match="power_w is measured"):
        measured.calibrated(20)
    with pytest.raises(drp.InstanceError, match="power_w is measured"):
        measured.power_coefficient(1.2)


@pytest.mark.parametrize("limit", [{}, {"battery_wh": 90}, {"endurance_s": 900}])
def test_neither_the_limit_nor_the_air_nor_the_efficiency_changes_the_watts(limit):
    instance = one_order(drone(efficiency=0.5, **limit), demand_kg=1, air_density_kg_m3=0.9)
    (trip,) = make_plan(instance, [("H", "c", "H")]).routes
    assert trip.leg_wh == pytest.approx((800 * 100 / 3600, 400 * 100 / 3600))


@pytest.mark.parametrize(("shape", "hover"), CURVES)
def test_check_plan_holds_each_trip_to_the_tables(shape, hover):
    verdicts = set()
    for seed in range(6):
        instance = measured_instance(seed, shape, hover)
        for latency, energies, trips in list(plans_with_any_battery(instance))[::5]:
            plan = evaluate(instance, trips)[0]
            assert plan.latency_s == pytest.approx(latency)
            assert [trip.energy_wh for trip in plan.routes] == pytest.approx(energies)
            fits = max(energies) <= instance.drone.battery_wh
            assert fits == (not drp.check_plan(instance, plan))
            verdicts.add(fits)
    assert verdicts == {True, False}


@pytest.mark.parametrize(("shape", "hover"), CURVES)
def test_no_order_is_barred_that_some_trip_can_serve(shape, hover):
    for seed in range(25):
        instance = measured_instance(seed, shape, hover, customers=3)
        orders = [customer.id for customer in instance.customers]
        trips = [
            (launch, *served, landing)
            for size in (1, 2, 3)
            for served in permutations(orders, size)
            for launch, landing in product(["H0", "H1"], repeat=2)
            if launch == landing or instance.landing != "home"
        ]
        for order in orders:
            least_wh = min(trip_along(instance, trip).energy_wh for trip in trips if order in trip)
            enough = replace(instance.drone, battery_wh=least_wh + 1e-4)
            assert order not in bars(replace(instance, drone=enough))


@pytest.mark.parametrize("factor", [0.3, 4])
def test_on_a_map_an_order_just_out_of_reach_is_named(factor):
    winged = drone(hover_power_w=table("convex", factor))
    instance = one_order(winged, service_s=30, altitude_m=80, uncertainty=drp.Uncertainty(1, 0.2))
    needed_wh = trip_along(instance, ("H", "c", "H")).energy_wh
    (cause,) = obstacles(replace(instance, drone=replace(winged, battery_wh=needed_wh - 0.01)))
    assert f"raise battery_wh to {int(needed_wh) + 1} " in cause


def test_no_payload_is_advised_past_the_end_of_a_table():
    small = drone(payload_kg=2, battery_wh=60)
    assert "raise payload_kg to 4" in obstacles(one_order(small, demand_kg=4))[0]
    (cause,) = obstacles(one_order(small, demand_kg=60))
    assert cause.endswith("split it, as the power is measured only up to 5 kg")


@pytest.mark.parametrize("factor", [0.3, 4])
def test_a_simulation_shares_a_delay_between_cruising_and_climbing(factor):
    winged = drone(hover_power_w=table("stepped", factor))
    instance = one_order(winged, service_s=30, altitude_m=80)
    plan = make_plan(instance, [("H", "c", "H")])

    def needed_wh(psi):
        delayed = replace(instance, uncertainty=drp.Uncertainty(psi, 0.4))
        return trip_along(delayed, ("H", "c", "H")).energy_wh

    gusty = replace(
        instance,
        drone=replace(winged, battery_wh=needed_wh(0.5)),
        uncertainty=drp.Uncertainty(0, 0.4),
    )
    (risk,) = drp.simulate(gusty, plan, samples=20_000, correlation=1).routes
    assert risk.safe_psi == pytest.approx(0.5)
    assert risk.flat_chance == pytest.approx(0.25, abs=0.01)
    assert risk.mean_wh == pytest.approx(needed_wh(0), rel=0.01)
    assert risk.most_wh == pytest.approx(needed_wh(1), rel=0.001)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("most_kg", [0.5, 2.5, 4, 5])
def test_the_envelope_and_the_least_curve_stay_under_the_tables(shape, most_kg):
    cruise = PowerTable(tuple(table(shape)))
    hover = PowerTable(tuple(table("concave", 0.9)))
    envelope = cruise.envelope(most_kg)
    least = Power(cruise, hover).least(most_kg)
    assert (np.diff(envelope.slopes) >= 0).all()
    assert envelope.watts(most_kg) == pytest.approx(watts(cruise.points, most_kg))
    for load_kg in np.linspace(0, most_kg, 41):
        assert envelope.watts(load_kg) <= watts(cruise.points, load_kg) + 1e-9
        both = watts(cruise.points, load_kg), watts(hover.points, load_kg)
        assert least.watts(load_kg) <= min(both) + 1e-9
