import math
from dataclasses import replace

import pytest
from brute_force import least_objective
from tight_fleets import LOCKER, group, ranged, squeezed, town

import pyomo_drp as drp


def diagnosed(instance):
    diagnosis = drp.diagnose(instance, threads=1)
    assert diagnosis.infeasible
    assert diagnosis.remedies
    for remedy in diagnosis.remedies:
        assert least_objective(remedy.instance) is not None, remedy
    return [remedy.changes for remedy in diagnosis.remedies], str(diagnosis)


def at_home(*groups, **settings):
    """With hive A alone, from which each order is 200 s away."""
    instance = town(*groups, **settings)
    return replace(instance, hives=instance.hives[:1])


def test_only_the_group_that_is_short_is_changed():
    fleet = group("small", 2, payload_kg=1), group("large", payload_kg=5)
    changes, text = diagnosed(at_home(*fleet, orders=[{"demand_kg": 3, "groups": ["large"]}] * 2))
    assert changes == [
        {"groups": {"large": {"payload_kg": 6}}},
        {"groups": {"large": {"count": 2}}},
        {"max_trips": 2},
    ]
    assert "a payload of 6 kg for group 'large', keeping the same endurance and fleet" in text
    assert "2 drones in group 'large', keeping the same endurance\n" in text
    assert "A larger endurance alone cannot help" in text


def test_an_order_that_groups_miss_for_different_reasons_has_a_remedy_for_each():
    fleet = group("short", endurance_s=300, reserve=0.2), group("early", until_s=350)
    changes, text = diagnosed(at_home(*fleet))
    assert changes == [
        {"groups": {"early": {"until_s": 400}}},
        {"groups": {"short": {"endurance_s": 500}}},
    ]
    assert "a shift until 400 s for group 'early'" in text
    assert "More drones alone cannot help" in text


def test_a_late_order_may_be_moved_or_priced_or_the_shift_brought_forward():
    changes, _ = diagnosed(at_home(group(from_s=100), orders=[{"due_s": 250}]))
    assert changes == [
        {"due_s": {"c0": 300}},
        {"per_late_s": 1},
        {"groups": {"van": {"from_s": 50}}},
    ]


def test_a_priced_deadline_is_never_moved():
    instance = at_home(group(payload_kg=0.5), orders=[{"due_s": 1}], costs=drp.Costs(per_late_s=2))
    assert diagnosed(instance)[0] == [{"groups": {"van": {"payload_kg": 1}}}]


def test_without_groups_a_drone_s_changes_are_the_instance_s_own():
    drone = ranged(max_parcels=1, endurance_s=399)
    changes, _ = diagnosed(at_home(orders=[{}, {}], drones=1, drone=drone))
    more_room = {"max_parcels": 2}, {"drones": 2}, {"max_trips": 2}
    assert changes == [{"endurance_s": 400, **more} for more in more_room]


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        ({"ferry": False}, {"ferry": True}),
        ({"b": {"capacity": 0}}, {"always_open": ["B"]}),
        ({"max_trips": 1, "ferry": False}, {"max_trips": 2, "ferry": True}),
        ({"landing": "home"}, {"groups": {"van": {"base": "B"}}, "capacity": {"B": 1}}),
    ],
)
def test_a_way_is_found_to_the_hive_that_holds_a_parcel(change, remedy):
    assert diagnosed(town(group(), orders=[{"hives": ["B"]}], **LOCKER | change))[0] == [remedy]


def test_a_group_with_no_drones_gets_one():
    instance = at_home(group("spare", 0), group(), orders=[{"groups": ["spare"]}])
    assert diagnosed(instance)[0] == [{"groups": {"spare": {"count": 1}}}]


def test_an_order_that_is_cut_off_from_one_base_only_has_a_remedy():
    times_s = [[0, None, None], [None, 0, 9], [None, 9, 0]]
    instance = town(group(), flight_time_s=times_s)
    assert diagnosed(instance)[0] == [{"groups": {"van": {"base": "B"}}}]
    tied = drp.diagnose(town(group(), orders=[{"hives": ["A"]}], flight_time_s=times_s))
    assert (tied.infeasible, tied.remedies) == (True, ())
    assert "No other change can help" in str(tied)


def test_a_study_varies_the_features_of_a_fleet():
    """The ferry flight to B takes 100 s, and the order is 100 s from there."""
    instance = town(group(), orders=[{"hives": ["B"]}], **LOCKER)
    table = drp.solve_many(instance, vary={"ferry": [False, True]}, threads=1)
    assert table["status"].tolist() == ["infeasible", "optimal"]
    assert "--ferry" in table["message"][0]
    assert table.loc[1, ["latency_s", "open_hives"]].tolist() == pytest.approx([200, 2])
    assert math.isnan(table["energy_wh"][1])


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, 120, 20))
def test_brute_force_accepts_every_remedy(first):
    instances = (replace(squeezed(seed), flight_time_s=None) for seed in range(first, first + 20))
    without_a_plan = [instance for instance in instances if least_objective(instance) is None]
    assert without_a_plan
    for instance in without_a_plan:
        diagnosis = drp.diagnose(instance, threads=1)
        assert diagnosis.infeasible
        assert diagnosis.remedies
        for remedy in diagnosis.remedies:
            assert remedy.changes
            assert remedy.plan.objective >= least_objective(remedy.instance) - 1e-6
