"""Files of version 3, and that older ones are written and read as they were."""

import json
from dataclasses import replace

import pytest
from random_instances import fleet_instance

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import Itinerary, make_plan

pytestmark = pytest.mark.filterwarnings("ignore:.*can never be used")
BY_RANGE = {"payload_kg": 2, "speed_m_s": 20, "endurance_s": 900}
FILE = {
    "format": "pyomo-drp-instance",
    "version": 3,
    "groups": [{"name": "Bär", "count": 1, "drone": BY_RANGE, "base": "H"}],
    "ferry": True,
    "max_trips": 2,
    "hives": [{"id": "H", "x": 0, "y": 0}, {"id": "L", "x": 400, "y": 0, "always_open": True}],
    "customers": [{"id": "a", "x": 600, "y": 0, "demand_kg": 1, "hives": ["L"]}],
}
PLAIN = drp.Instance(hives=[drp.Hive("H", 0, 0)], customers=[drp.Customer("a", 600, 0)], drones=1)


@pytest.fixture
def saved(tmp_path):
    def save(document):
        (tmp_path / "file.json").write_text(json.dumps(document))
        return tmp_path / "file.json"

    return save


def test_every_instance_comes_back_as_it_was(tmp_path):
    for instance in map(fleet_instance, range(40)):
        drp.write_instance(instance, tmp_path / "town.json")
        assert drp.read_instance(tmp_path / "town.json") == instance


@pytest.mark.parametrize(
    ("settings", "version"),
    [
        ({"ferry": False, "altitude_m": 0, "max_parcels": None, "groups": ()}, 1),
        ({"per_drone": 1, "per_late_s": None}, 2),
        *(({name: 3}, 3) for name in ("altitude_m", "max_parcels", "range_km", "climb_m_s")),
        ({"per_late_s": 0}, 3),
        ({"ferry": True}, 3),
        ({"always_open": "H"}, 3),
    ],
)
def test_an_instance_is_written_in_the_oldest_version_that_holds_it(tmp_path, settings, version):
    drp.write_instance(drp.read_instance(PLAIN, **settings), tmp_path / "town.json")
    text = (tmp_path / "town.json").read_text()
    assert json.loads(text)["version"] == version
    assert version == 3 or not any(key in text for key in ("late", "ferry", "climb", "groups"))


def test_a_plan_keeps_its_groups_and_ferry_flights(saved, tmp_path):
    instance = drp.read_instance(saved(FILE))
    plan = make_plan(instance, [Itinerary(("H", "L", "a", "H"), "Bär")])
    plan.write(path := tmp_path / "plan.json")
    written = json.loads(path.read_bytes())
    assert (written["version"], written["latency_s"]) == (3, 30)
    assert [(r["group"], r["customers"]) for r in written["routes"]] == [
        ("Bär", []),
        ("Bär", ["a"]),
    ]
    assert "_wh" not in path.read_text(encoding="utf-8")
    assert drp.read_plan(path) == plan == drp.read_plan(path, instance)


def test_a_plan_from_another_program_needs_no_version_and_may_part_its_accents(saved):
    instance, trips = drp.read_instance(saved(FILE)), [("H", [], "L"), ("L", ["a"], "H")]
    routes = [
        {"launch": a, "customers": ids, "landing": b, "drone": 1, "group": "Ba\u0308r"}
        for a, ids, b in trips
    ]
    assert drp.check_plan(instance, drp.read_plan(saved({"routes": routes}), instance)) == []


@pytest.mark.parametrize("header", [{}, {"version": 1}, {"version": 2}])
@pytest.mark.parametrize("group", ["morning", 7])
def test_a_dispatchers_own_group_key_is_ignored_in_older_plans(saved, header, group):
    route = {"launch": "H", "customers": ["a"], "landing": "H", "group": group}
    with pytest.warns(UserWarning, match="ignored in routes: 'group'"):
        plan = drp.read_plan(saved(header | {"routes": [route]}), PLAIN)
    assert (drp.check_plan(PLAIN, plan), plan.version) == ([], 1)


def test_empty_keys_beside_a_fleet_say_nothing(saved):
    alone = {"groups": [], "drone": BY_RANGE, "drones": 1}
    assert drp.read_instance(saved(FILE | alone)).drone == drp.Drone(**BY_RANGE)
    assert drp.read_instance(saved(FILE | {"drone": None, "drones": None})).all_drones == 1


def test_an_order_may_name_a_group_with_its_accents_parted(saved):
    customers = [FILE["customers"][0] | {"groups": ["Ba\u0308r"]}]
    assert drp.read_instance(saved(FILE | {"customers": customers})).customers[0].groups == ("Bär",)


def group(**changes):
    return {"groups": [FILE["groups"][0] | changes]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"drones": 2}, "groups take the place of drones; give the one or the other$"),
        ({"drone": BY_RANGE}, "groups take the place of drone;"),
        ({"groups": {"name": "a"}}, "groups must be a list"),
        ({"drop_m": 5}, "drop_m is 5, which is above the altitude_m of 0"),
        (group(base="X"), "group 'Bär' names the unknown hive 'X'"),
        (group(until=5), "groups, entry 1: unknown key 'until'; did you mean 'until_s'"),
        (group(drone=BY_RANGE | {"battery_wh": 9}), "group 'Bär': drone: battery_wh and endur"),
        (group(drone={"payload_kg": 2, "endurance_s": 9}), "drone: the key 'speed_m_s' is missing"),
    ],
)
def test_a_fault_is_named_with_its_file(saved, changes, message):
    with pytest.raises(drp.InstanceError, match=f"file.json: .*{message}"):
        drp.read_instance(saved(FILE | changes))


def test_groups_replace_a_files_fleet_and_drones_replace_its_groups(saved):
    grouped = drp.read_instance(saved(FILE))
    assert drp.read_instance(PLAIN, groups=grouped.groups).drones is None
    alike = drp.read_instance(grouped, groups=(), drones=1)
    assert alike == replace(grouped, groups=(), drones=1, drone=drp.Drone.alta8())
