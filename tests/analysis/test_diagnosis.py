import math
import signal
from contextlib import suppress
from dataclasses import replace

import pytest
from brute_force import least_objective, whole_plans
from random_instances import awkward_instance, mixed_instance
from simple_brute_force import measure, optimum

import pyomo_drp as drp
from pyomo_drp.analysis.diagnosis import diagnose
from pyomo_drp.problem.evaluation import stops_by_drone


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


def assert_brute_force_accepts(remedy):
    flown = set(stops_by_drone(remedy.plan.routes))
    assert any(flown == {day.stops for day in plan.days} for plan in whole_plans(remedy.instance))


def test_with_no_single_cause_the_least_battery_and_the_least_fleet_are_found():
    instance = crossroads(battery_wh=50, reserve=0.2)
    pair_wh = math.ceil(measure(instance, ("H", "c0", "c1", "H"))[2] / 0.8)
    diagnosis = diagnose(instance)
    assert diagnosis.infeasible
    assert diagnosis.causes == ()
    assert changes(diagnosis) == [{"battery_wh": pair_wh}, {"drones": 4}, {"max_trips": 2}]
    assert f"a battery of {pair_wh} Wh, keeping the same fleet" in str(diagnosis)
    assert "4 drones, keeping the same battery" in str(diagnosis)
    assert "up to 2 trips for each drone, keeping the same battery and fleet" in str(diagnosis)


def test_a_fleet_beyond_the_hives_comes_with_the_capacity_for_it():
    diagnosis = diagnose(crossroads(battery_wh=40, capacity=2))
    assert changes(diagnosis)[1] == {"drones": 4, "capacity": {"H": 4}}
    assert "More drones alone cannot help" in str(diagnosis)


def test_when_the_parcels_do_not_pack_no_battery_helps():
    diagnosis = diagnose(crossroads((3, 3, 3, 1), payload_kg=5.5))
    assert changes(diagnosis) == [{"payload_kg": 6}, {"drones": 3}, {"max_trips": 2}]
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
        assert_brute_force_accepts(remedy)


def test_ctrl_c_ends_a_diagnosis_even_if_a_trial_answers_it_with_a_plan(monkeypatch):
    def solve_through_ctrl_c(case, **options):
        plan = drp.solve(case, **options)
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return plan

    monkeypatch.setattr("pyomo_drp.analysis.trials.solve", solve_through_ctrl_c)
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


def with_terms(instance, **terms):
    """Each term has a value for each customer."""
    rows = (dict(zip(terms, row, strict=True)) for row in zip(*terms.values(), strict=True))
    pairs = zip(instance.customers, rows, strict=True)
    return replace(instance, customers=[replace(customer, **row) for customer, row in pairs])


def test_a_deadline_that_no_flight_meets_is_moved_to_the_earliest_delivery():
    diagnosis = diagnose(with_terms(crossroads(), due_s=[None, 60, None, 900]), threads=1)
    assert "deadline of customer 'c1' cannot be met" in diagnosis.causes[0]
    assert changes(diagnosis) == [{"due_s": {"c1": 100}}]
    assert "More drones alone cannot help" in str(diagnosis)


def test_of_deadlines_that_conflict_the_fewest_are_moved():
    """One drone reaches its first three customers at 100, 241.4 and 382.8 s."""
    instance = with_terms(crossroads(drones=1), due_s=[110, 250, 390, 120])
    diagnosis = diagnose(instance, threads=1)
    assert (diagnosis.infeasible, diagnosis.causes) == (True, ())
    ((customer, due_s),) = changes(diagnosis)[0]["due_s"].items()
    assert (customer, due_s) == ("c3", 525)
    assert changes(diagnosis)[1:] == [{"drones": 2}]
    assert "the deadline of customer 'c3' moved to 525 s" in str(diagnosis)
    assert "The deadlines cannot all be met together" in str(diagnosis)


def test_a_horizon_is_moved_to_the_end_of_the_shortest_days():
    instance = replace(crossroads(payload_kg=1), max_trips=None, turnaround_s=30, horizon_s=300)
    diagnosis = diagnose(instance, threads=1)
    assert changes(diagnosis) == [{"horizon_s": 430}, {"drones": 4}]
    assert "The horizon allows for each order's own flight" in str(diagnosis)


def test_limits_that_bind_together_are_loosened_together():
    instance = with_terms(crossroads(drones=1, payload_kg=1), due_s=[110] * 4)
    instance = replace(instance, horizon_s=210)
    blocked = [[None if 0 not in (i, j) else 100 for i in range(5)] for j in range(5)]
    blocked[0][2], blocked[1][2] = None, 100  # The only way to c1 is through c0.
    remedies = diagnose(replace(instance, flight_time_s=blocked), threads=1).remedies
    assert remedies
    for remedy in remedies:
        assert remedy.changes.keys() >= {"payload_kg", "due_s", "horizon_s"}
        assert_brute_force_accepts(remedy)


def test_optional_orders_ask_for_no_remedy():
    instance = crossroads((50, 3, 3, 3), drones=1, payload_kg=6)
    instance = with_terms(instance, skip_cost=[1e6, None, None, None], due_s=[1, None, None, None])
    diagnosis = diagnose(replace(instance, min_drones=0), threads=1)
    assert changes(diagnosis) == [{"payload_kg": 9}, {"drones": 2}, {"max_trips": 2}]


def test_a_drone_with_no_order_that_it_can_serve_may_stay_down():
    instance = with_terms(crossroads(), skip_cost=[5] * 4, due_s=[1] * 4)
    assert changes(diagnose(instance, threads=1)) == [{"min_drones": 0}]


def test_a_customer_that_is_cut_off_is_not_answered_with_a_remedy():
    times_s = [[0, 9, None], [9, 0, None], [9, 9, 0]]
    diagnosis = diagnose(replace(crossroads((1, 1)), flight_time_s=times_s))
    assert (diagnosis.infeasible, diagnosis.remedies) == (True, ())
    assert "time allowed" not in str(diagnosis)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow
def test_brute_force_accepts_every_remedy_with_times_costs_and_trips(seed):
    instance = replace(mixed_instance(seed, 4, 2, days=seed % 2), flight_time_s=None)
    instance = replace(instance, min_drones=instance.least_drones or 1)
    share = 1
    while least_objective(case := squeezed(instance, seed // 2 % 3, share)) is not None:
        share *= 0.7
    diagnosis = diagnose(case, threads=1)
    assert diagnosis.infeasible
    assert diagnosis.remedies
    for remedy in diagnosis.remedies:
        assert remedy.changes
        assert_brute_force_accepts(remedy)


def squeezed(instance, limit, share):
    if limit == 2:
        return with_terms(instance, ready_s=[0] * 4, due_s=[2000 * share] * 4)
    return drp.read_instance(instance, **{("battery_wh", "horizon_s")[limit]: 2000 * share})
