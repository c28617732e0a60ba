"""Pickups and batteries in each output, in a re-plan, a replay, a simulation and a study."""

import json
from dataclasses import replace

import openpyxl
import pytest

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import make_plan

DRONE = drp.Drone(payload_kg=2, speed_m_s=10, endurance_s=3000, charge_s=6000)
ORDERS = [
    drp.Customer("both", 1000, 0, 1.5, pickup_kg=0.5),
    drp.Customer("sample", 2000, 0, pickup_kg=1, return_by_s=340),
]
TOWN = drp.Instance(
    hives=[drp.Hive("H", 0, 0, chargers=1)],
    customers=ORDERS,
    drones=1,
    drone=DRONE,
    day_start="08:00",
    costs=drp.Costs(per_late_s=2),
)
ON_THE_GLOBE = replace(
    TOWN,
    hives=[drp.Hive("H", lat=52, lon=5)],
    customers=[replace(c, x=None, y=None, lat=52 + c.x / 1e5, lon=5, service_s=40) for c in ORDERS],
    altitude_m=30,
    drop_m=10,
)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def plan():
    return make_plan(TOWN, [["H", "both", "sample", "H"]])


def test_the_schedule_says_what_is_collected_and_waits_until_the_landing(plan):
    visits = plan.to_frame().iloc[1:3].astype(object).fillna(0)
    assert visits["action"].tolist() == ["deliver and collect", "collect"]
    assert visits["parcel_kg"].tolist() == [1.5, 0]
    assert visits["pickup_kg"].tolist() == [0.5, 1]
    assert visits["load_kg"].tolist() == [0.5, 1.5]
    assert visits["wait_s"].tolist() == [400, 400]
    assert visits["late_s"].tolist() == [0, 60]
    assert visits["return_by_time"].tolist() == [0, "08:05:40"]


def test_a_plan_of_deliveries_has_no_column_for_pickups():
    plan = drp.solve(replace(TOWN, customers=[drp.Customer("a", 100, 0, 1)]))
    assert not [name for name in plan.to_frame() if "pickup" in name or "return" in name]


def test_the_text_and_the_page_tell_of_the_late_return_and_the_batteries(plan, tmp_path):
    text = str(plan)
    assert "sample (collect, back by 08:05:40)" in text
    assert "sample is 1 minute late (due 08:05:40, back 08:06:40, cost 120.00)" in text
    assert "mean wait 6:40" in text
    assert "H: 1 with 1 charger" in text
    plan.write(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "1 with 1 charger" in page
    assert "Pickup kg" in page
    assert 'polyline class="empty"' not in page


def test_the_workbook_has_the_pickups_and_the_batteries(plan, tmp_path):
    plan.write(tmp_path / "day.xlsx")
    book = openpyxl.load_workbook(tmp_path / "day.xlsx")
    columns = {heading: cells for heading, *cells in zip(*book["Schedule"].values, strict=True)}
    assert columns["Pickup (kg)"] == [None, 0.5, 1, None]
    assert columns["Step"][2] == "Collect"
    assert ("batteries: H", "1 with 1 charger") in book["Summary"].values


def test_a_plan_without_its_instance_claims_no_waits(plan, tmp_path):
    plan.write(tmp_path / "plan.json")
    alone = drp.read_plan(tmp_path / "plan.json")
    assert "mean wait" not in str(alone)
    assert alone.to_frame()["action"][2] == "collect"


def test_geojson_has_the_weight_each_way(tmp_path):
    drp.solve(ON_THE_GLOBE).write(tmp_path / "plan.geojson")
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    orders = {f["properties"].get("id"): f["properties"] for f in features}
    assert (orders["sample"]["parcel_kg"], orders["sample"]["pickup_kg"]) == (None, 1)


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_a_mission_lands_for_a_pickup_and_releases_only_a_parcel(tmp_path, autopilot):
    plan = make_plan(ON_THE_GLOBE, [["H", "both", "sample", "H"]])
    with pytest.warns(UserWarning, match="pickups: 2; for each the drone lands"):
        (path,) = drp.write_missions(plan, tmp_path, autopilot=autopilot, let_fall=True)
    items = json.loads(path.read_text())["mission"]["items"]
    names = {21: "land", 93: "wait", 211: "release"}
    steps = [names[item["command"]] for item in items if item["command"] in names]
    assert steps == ["land", "release", "wait", "land", "wait", "land"]
    assert [item["params"][0] for item in items if item["command"] == 93] == [40, 40]


def test_a_mission_warns_of_a_pickup_with_no_time_to_load(tmp_path):
    hurried = [replace(order, service_s=0) for order in ON_THE_GLOBE.customers]
    with pytest.warns(UserWarning, match="longer service time to 'both', 'sample'"):
        drp.write_missions(drp.solve(replace(ON_THE_GLOBE, customers=hurried)), tmp_path)


def test_a_simulation_without_delays_has_the_plans_waits(plan):
    simulation = drp.simulate(TOWN, plan, samples=3)
    assert simulation.latency_s == pytest.approx([800] * 3)


def test_a_replan_waits_for_the_charge_of_a_trip_that_has_flown():
    day = replace(TOWN, drone=replace(DRONE, swaps_battery=False), max_trips=None, turnaround_s=0)
    flown = make_plan(day, [["H", "both", "sample", "H"]])
    later = replace(day, customers=[*ORDERS, drp.Customer("new", 0, 500, pickup_kg=1)])
    plan = drp.replan(later, flown, now_s=100)
    assert plan.routes[1].launch_s == pytest.approx(400 + 6000 * 400 / 3000)


@pytest.mark.parametrize("replay", [False, True])
def test_a_study_counts_batteries_for_each_number_of_chargers(replay):
    orders = [drp.Customer(f"c{n}", 1000, 0, pickup_kg=2) for n in range(7)]
    day = replace(TOWN, customers=orders, max_trips=None, turnaround_s=0)
    study = drp.solve_many(day, vary={"chargers": [0, 2]}, iterations=50, replay=replay)
    assert study["batteries_by_hive"].tolist() == [{"H": 7}, {"H": 3}]
    assert study["batteries"].tolist() == [7, 3]
    assert "batteries" not in drp.solve_many(day, vary={"charge_s": [None]}, iterations=1)
