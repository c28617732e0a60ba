import re
from collections import Counter
from dataclasses import replace

import pytest
from brute_force import least_objective
from tight_fleets import LOCKER, group, ranged, squeezed, town

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import Itinerary, make_plan
from pyomo_drp.problem.obstacles import fewest_drones, most_drones, obstacles
from pyomo_drp.problem.obstacles.unservable import unservable


def only_cause(instance):
    (cause,) = obstacles(instance)
    assert least_objective(instance) is None
    return cause


def assert_feasible(instance):
    assert least_objective(instance) is not None
    assert obstacles(instance) == []


def test_a_parcel_that_no_allowed_group_can_lift_is_named_with_the_group_that_could():
    fleet = group("small", payload_kg=1), group("medium"), group("large", payload_kg=9)
    assert_feasible(town(*fleet, orders=[{"demand_kg": 5}]))
    cause = only_cause(town(*fleet, orders=[{"demand_kg": 5, "groups": ["small", "medium"]}]))
    assert "'c0' is too heavy: 5 kg against a payload of 2 kg" in cause
    assert "payload_kg of group 'medium' to 5; its groups leave out group 'large'" in cause


def test_an_endurance_is_counted_from_the_base_with_hovering_and_reserve():
    """From A, the order takes 200 s each way and 20 s of hovering."""
    orders = [{"service_s": 20}]
    cause = only_cause(town(group(endurance_s=500, reserve=0.25), orders=orders))
    assert "at least 420.0 s aloft, 45.0 s more than the usable 375 s" in cause
    assert "endurance_s of group 'van' to 560 for the round trip from 'A'" in cause
    assert_feasible(town(group(endurance_s=560, reserve=0.25), orders=orders))
    assert_feasible(town(group(endurance_s=500, reserve=0.25, base=None), orders=orders))


def test_each_group_may_fail_for_a_reason_of_its_own():
    fleet = group("light", payload_kg=0.5), group("short", endurance_s=300), group("none", 0)
    cause = only_cause(town(*fleet))
    assert cause.startswith("no group can serve customer 'c0'")
    assert re.search(
        r"'light': too heavy.*'short': out of reach.*count of group 'none' is 0", cause
    )


def test_a_shift_delays_the_delivery_and_a_priced_deadline_is_no_obstacle():
    instance = town(group(from_s=100), group("slow", speed_m_s=5), orders=[{"due_s": 250}])
    assert "before 300.0 s, as the shift starts at 100 s (group 'van'" in only_cause(instance)
    assert_feasible(replace(instance, costs=drp.Costs(per_late_s=0)))


def test_a_shift_that_ends_too_soon_is_named():
    cause = only_cause(town(group(from_s=100, until_s=450)))
    assert "shift's end at 450 s is too early for customer 'c0'" in cause
    assert "until_s of group 'van' to 500" in cause


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"b": {"capacity": 0}}, "not always open.*make 'B' always_open"),
        ({"max_trips": 1}, "only one trip.*--trips"),
        ({"landing": "home"}, "lands at home.*--landing"),
        ({"ferry": False}, "there is no ferry.*--ferry"),
        ({"b": {}, "max_hives": 1}, "cannot open beside hive 'A'.*max_hives to 2"),
    ],
)
def test_a_parcel_whose_hive_cannot_be_reached_is_named(change, words):
    fleet, orders = group(min_count=1), [{"hives": ["B"]}]
    assert_feasible(town(fleet, orders=orders, **LOCKER))
    instance = town(fleet, orders=orders, **LOCKER | change)
    assert least_objective(instance) is None
    cause = obstacles(instance)[0]
    assert "customer 'c0' lies at hive 'B', which cannot be reached" in cause
    assert re.search(words, cause)


def test_another_order_leads_to_a_hive_as_a_ferry_flight_does():
    assert_feasible(town(group(), orders=[{"hives": ["B"]}, {}], **LOCKER | {"ferry": False}))


def test_the_flight_to_a_parcel_counts_against_its_deadline_and_the_range():
    due = town(group(), orders=[{"hives": ["B"], "due_s": 229}], turnaround_s=30, **LOCKER)
    assert "no drone can be there before 230.0 s" in only_cause(due)
    near = town(group(endurance_s=99), orders=[{"hives": ["B"], "x": 1010}], **LOCKER)
    assert "no trips in their range lead to 'B'" in only_cause(near)


def test_a_customer_at_the_very_hive_is_a_shortcut():
    """Two legs climb and descend 100 m at 1 m/s, or only 10 m by way of customers at the hive."""
    drone = group(endurance_s=441, climb_m_s=1, descent_m_s=1, payload_kg=3)
    heights = {"altitude_m": 100, "drop_m": 90}
    assert "at least 620.0 s aloft" in only_cause(town(drone, **heights))
    assert_feasible(town(drone, orders=[{}, {"x": 0}, {"x": 0}], **heights))


def test_more_hives_are_needed_than_may_open():
    instance = town(group(base=None), orders=[{"hives": ["A"]}], max_hives=1, **LOCKER)
    assert least_objective(instance) is None
    assert obstacles(instance)[-1] == (
        "max_hives is 1, but 2 hives must be open: 'B' (always open), "
        "'A' (for the parcel of 'c0'); raise max_hives to 2"
    )
    assert_feasible(replace(instance, max_hives=2))


def test_parcels_at_two_hives_need_two_drones_or_an_open_hive():
    orders = [{"hives": ["A"]}, {"hives": ["B"]}]
    cause = only_cause(town(group(base=None), orders=orders, max_trips=None, ferry=True))
    assert "the fleet is 1, but 2 hives each need a drone" in cause
    assert_feasible(town(group(base=None), orders=orders, max_trips=2, b={"always_open": True}))


def test_a_base_needs_room_for_the_drones_that_must_fly():
    fleet = group("a", 2, 1, "B"), group("b", 1, 1, "B")
    cause = only_cause(town(*fleet, orders=[{}, {}], b={"capacity": 1}))
    assert "hive 'B' has no room for the drones of groups 'a' and 'b', of which 2 must fly" in cause
    assert_feasible(town(*fleet, orders=[{}, {}], b={"capacity": 2}))


def test_a_drone_that_must_fly_needs_an_order_that_it_may_serve():
    instance = town(group("a", 2, 2), group("b"), orders=[{}, {"groups": ["b"]}])
    assert "group 'a': min_count is 2, but they may serve and can lift only 1" in only_cause(
        instance
    )


def test_too_many_parcels_for_the_trips():
    instance = town(
        orders=[{"demand_kg": 0}] * 5, drones=1, drone=ranged(max_parcels=2), max_trips=2
    )
    cause = only_cause(instance)
    assert "the 5 parcels: max_parcels is 2 and the fleet is 1 on 2 trips each" in cause
    assert re.search("at least 2 drones.*--max-parcels.*fly 3 trips", cause)
    assert_feasible(replace(instance, max_trips=3))


def test_a_group_is_too_small_for_the_parcels_that_only_it_can_lift():
    instance = town(
        group("small", 9), group("large", payload_kg=5), orders=[{"demand_kg": 3}] * 2 + [{}]
    )
    assert only_cause(instance).startswith(
        "too few drones of group 'large' for the total weight: the parcels that no other group "
        "can take weigh 6 kg and a fleet of 1 lifts 5 kg; it takes at least 2 drones"
    )


def test_a_plan_gives_each_group_s_reason_for_an_order_that_it_leaves_out():
    fleet = group("light", payload_kg=1), group("short", endurance_s=300)
    orders = [{}, {"demand_kg": 2, "skip_cost": 0}, {"skip_cost": 0}]
    plan = make_plan(town(*fleet, orders=orders), [Itinerary(("A", "c0", "A"), "light")])
    assert plan.reasons == {
        "c1": "too heavy: 2 kg against a payload of 1 kg (group 'light'); "
        "out of reach: it takes at least 400.0 s aloft of the usable 300 s (group 'short')"
    }


@pytest.mark.parametrize("seeds", [range(70), pytest.param(range(70, 800), marks=pytest.mark.slow)])
def test_no_obstacle_or_reason_contradicts_brute_force(seeds):
    seen = Counter()
    for seed in seeds:
        instance = squeezed(seed)
        if causes := obstacles(instance):
            assert least_objective(instance) is None, (seed, causes)
        elif least_objective(instance) is not None:
            assert fewest_drones(instance) <= min(most_drones(instance), instance.all_drones), seed
        reasons = unservable(instance, [c.id for c in instance.customers])
        for name, reason in reasons.items():
            alone = [replace(c, skip_cost=None if c.id == name else 0) for c in instance.customers]
            assert least_objective(replace(instance, customers=alone)) is None, (seed, reason)
        seen.update(blocked=bool(causes), reasons=len(reasons))
    assert min(seen.values()) > len(seeds) / 5


@pytest.mark.parametrize("roomy", range(4))
def test_of_too_many_open_hives_the_roomiest_counts(roomy):
    hives = [drp.Hive(f"H{h}", h, 0, 2 if h == roomy else 1, always_open=True) for h in range(4)]
    customers = [drp.Customer(f"c{c}", 100, c) for c in range(3)]
    assert most_drones(drp.Instance(hives=hives, customers=customers, drones=1, max_hives=1)) == 2
