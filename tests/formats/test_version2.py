"""Instance and plan files of version 2, which adds times, costs and trips."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from random_instances import mixed_instance
from sample_plans import all_skipped, village, working_day

import pyomo_drp as drp
from pyomo_drp.formats import plan_json
from pyomo_drp.problem.fields import declarations

SAVED = Path(__file__).with_name("version2")
DAY = drp.Instance(
    name="day",
    drone=drp.Drone(6, 3, 5.5, 300, 6, 0.2, 12, efficiency=0.6),
    drones=2,
    costs=drp.Costs(2, 0.5, 0, 100),
    min_drones=1,
    max_trips=None,
    turnaround_s=60,
    horizon_s=3600,
    hives=[drp.Hive("Süd", cost=25)],
    customers=[
        drp.Customer("007", demand_kg=2, priority=3, release_s=20, due_s=400),
        drp.Customer("NA", demand_kg=0.5, ready_s=300),
        drp.Customer("far", demand_kg=1, skip_cost=40),
    ],
    flight_time_s=[[0, 100, 70, 900], [80, 0, None, 900], [90, 50, 0, None], [900, 900, 900, 0]],
)
PLAIN = village().instance

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.json"


def text_of(name):
    return (SAVED / name).read_text(encoding="utf-8")


def version(path):
    return json.loads(path.read_bytes())["version"]


def test_a_version_2_instance_opens():
    assert drp.read_instance(SAVED / "day.json") == DAY


def test_an_instance_with_zones_and_a_clock_opens_and_is_written_again(path):
    instance = drp.read_instance(SAVED / "zones.json")
    assert instance.day_start_s == 7.5 * 3600
    assert instance.no_fly == (
        drp.NoFlyZone("mast", centre=(0, 500), radius_m=50),
        drp.NoFlyZone(
            "park",
            outline=[(100, -100), (400, -100), (400, 100), (100, 100)],
            holes=[[(200, 0), (300, 0), (300, 50)]],
        ),
    )
    drp.write_instance(instance, path)
    assert (version(path), drp.read_instance(path)) == (2, instance)


def test_a_version_2_plan_opens_and_is_written_as_it_was():
    plan = drp.read_plan(SAVED / "plan.json")
    assert plan.objective == 2 * (3 * 100 + 30) + 0.5 * 340 + 100 + 25 + 40
    assert [(route.drone, route.launch_s) for route in plan.routes] == [(1, 20), (1, 260)]
    assert plan_json.plan_document(plan) == json.loads(text_of("plan.json"))
    assert drp.check_plan(DAY, drp.read_plan(SAVED / "plan.json", DAY)) == []


def test_the_saved_files_use_every_new_key():
    classes = drp.Instance, drp.Drone, drp.Hive, drp.Customer
    keys = {key.name for cls in classes for key in declarations(cls) if key.since == 2}
    assert {"costs", "efficiency", "cost", "due_s"} <= keys
    saved = text_of("day.json") + text_of("zones.json")
    assert {key for key in keys if f'"{key}"' in saved} == keys
    assert all(f'"{key}"' in text_of("plan.json") for key in plan_json._SINCE_VERSION_2)


def test_instances_read_back(path):
    for instance in DAY, *(mixed_instance(seed, days=seed % 2) for seed in range(40)):
        drp.write_instance(instance, path)
        assert drp.read_instance(path) == instance


@pytest.mark.parametrize("plan", [working_day(), all_skipped()])
def test_plans_read_back(plan, path):
    plan.write(path)
    assert version(path) == 2
    assert drp.read_plan(path) == drp.read_plan(path, plan.instance) == plan
    assert [r.drone for r in drp.read_plan(path).routes] == [r.drone for r in plan.routes]


def test_what_version_1_can_hold_is_written_as_version_1(path):
    defaults = {"max_trips": 1, "turnaround_s": 0, "per_wait_s": 1, "efficiency": 1}
    drp.write_instance(drp.read_instance(PLAIN, **defaults), path)
    assert version(path) == 1
    assert not any(key in path.read_text() for key in [*defaults, "priority", "cost"])
    village(max_trips=3, horizon_s=900).write(path)
    assert version(path) == 1
    assert not any(key in path.read_text() for key in ('"drone"', "launch_s", "objective"))


@pytest.mark.parametrize(
    "change",
    [
        *({name: 2} for name in ("max_trips", "turnaround_s", "horizon_s", "per_wh")),
        *({"min_drones": 0}, {"max_trips": None}, {"efficiency": 0.5}),
        *({"customer": {name: 0}} for name in ("priority", "due_s", "skip_cost")),
        *({"customer": {name: 2}} for name in ("release_s", "ready_s")),
    ],
    ids=str,
)
def test_any_one_addition_takes_version_2(change, path):
    customers = [replace(c, **change.get("customer", {})) for c in PLAIN.customers]
    settings = {} if "customer" in change else change
    instance = drp.read_instance(replace(PLAIN, customers=customers), **settings)
    drp.write_instance(instance, path)
    assert (version(path), drp.read_instance(path)) == (2, instance)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"ready_s": 300', '"ready_s": 300, "due_s": 9', "'NA': the window ends before it starts"),
        ('"priority": 3', '"priority": -3', "'007': priority must not be negative"),
        ('"min_drones": 1', '"min_drones": 3', "min_drones is 3, but there are only 2 drones"),
        ('2, "per_flight_s": 0.5, "per_wh": 0, "per_drone": 100', "0", "all four rates are 0"),
        ('"per_wh"', '"per_kwh"', "costs: unknown key 'per_kwh'; did you mean 'per_wh'"),
        ('"max_trips": null', '"max_trips": 0', "max_trips must be a whole number of at least 1"),
        ('"due_s": 400', '"due_s": "08:00"', "'007': due_s must be a finite number"),
        ('"efficiency": 0.6', '"efficiency": 60', "efficiency must be at most 1"),
        ('"cost": 25', '"cost": -1', "hive 'Süd': cost must not be negative"),
        ('"horizon_s": 3600', '"horizon_s": 0', "horizon_s must be greater than 0"),
    ],
)
def test_a_bad_value_gets_one_line(old, new, message, path):
    path.write_text(text_of("day.json").replace(old, new), encoding="utf-8")
    with pytest.raises(drp.InstanceError, match=message) as raised:
        drp.read_instance(path)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(("old", "new"), [('"drone": 1', '"drone": 1.0'), ("ü", "u\u0308")])
def test_a_plan_saved_by_another_program_opens(old, new, path):
    path.write_text(text_of("plan.json").replace(old, new), encoding="utf-8")
    plan = drp.read_plan(path, DAY)
    assert drp.check_plan(DAY, plan) == []
    assert str(plan) == str(drp.read_plan(SAVED / "plan.json", DAY))


def test_a_false_list_of_unserved_is_a_fault_but_misleads_no_output(path):
    path.write_text(text_of("plan.json").replace('["far"]', '["007", "who"]'), encoding="utf-8")
    plan = drp.read_plan(path, DAY)
    assert len(drp.check_plan(DAY, plan)) == 2
    assert plan.to_frame().query("action == 'unserved'").site.tolist() == ["far"]
    assert "Unserved: far" in str(plan).splitlines()
    assert list(plan.reasons) == ["far"]
