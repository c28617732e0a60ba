"""A flown trip is a fact, whatever changes later."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import pytest
from model_checks import assert_solves_to

import pyomo_drp as drp
from pyomo_drp.cli import main

pytestmark = [
    pytest.mark.filterwarnings("ignore:orders that have flown would now have other times"),
    pytest.mark.filterwarnings("ignore:.*inside a no-fly zone"),
]

# At 10 m/s, the first trip reaches Mill after 200 s and lands at 400 s. Quay is 50 s away.
MILL = drp.Customer("Mill", 2000, 0, 2)
QUAY = drp.Customer("Quay", 0, 500, 2)
EARLY = drp.Instance(
    hives=[drp.Hive("H", 0, 0)],
    customers=[MILL],
    drones=1,
    drone=drp.Drone.alta8(payload_kg=2),
    max_trips=None,
    day_start="09:00",
    costs=drp.Costs(per_flight_s=0.5, per_wh=2),
)
LATER = replace(EARLY, customers=[MILL, QUAY])
CHANGES = {
    "zone on the order": {"no_fly": [drp.NoFlyZone("Fair", centre=(2000, 0), radius_m=100)]},
    "zone on the leg": {"no_fly": [drp.NoFlyZone("Fair", centre=(1000, 0), radius_m=600)]},
    "wind": {"wind": drp.Wind(6, 90)},
    "weak drone": {"drone": drp.Drone.alta8(payload_kg=2, speed_m_s=8, battery_wh=40)},
    "range": {
        "drone": drp.Drone(payload_kg=2, speed_m_s=20, endurance_s=100),
        "costs": drp.Costs(per_flight_s=0.5),
    },
    "forbidden leg": {"flight_time_s": [[0, None, 50], [None, 0, None], [50, None, 0]]},
    "deviation": {"uncertainty": drp.Uncertainty(relative_deviation=0.5)},
}


@pytest.fixture(scope="module")
def first():
    return drp.solve(EARLY)


@pytest.fixture(params=CHANGES)
def changed(request):
    return replace(LATER, **CHANGES[request.param])


def saved(plan, folder, instance=None):
    plan.write(folder / "plan.json")
    with warnings.catch_warnings(action="error"):
        return drp.read_plan(folder / "plan.json", instance)


def test_it_keeps_its_figures_and_its_cost(first, changed):
    plan = drp.replan(changed, first, 300)
    past, rest = plan.routes
    assert (past, rest.launch_s, plan.status) == (first.routes[0], pytest.approx(400), "optimal")
    energy_wh = past.energy_wh + (rest.energy_wh or 0)
    cost = 200 + rest.arrival_s[0] + 0.5 * (400 + rest.duration_s)
    assert plan.objective == pytest.approx(cost + changed.costs.per_wh * energy_wh)
    assert_solves_to(drp.build_model(plan.instance, implicit=True), plan.objective)


def test_it_is_the_same_in_files_checks_and_outputs(first, changed, tmp_path):
    plan = drp.replan(changed, first, 300)
    drp.write_instance(plan.instance, tmp_path / "state.json")
    state = drp.read_instance(tmp_path / "state.json")
    assert json.loads((tmp_path / "state.json").read_text())["version"] == 4
    assert drp.solve(state).objective == pytest.approx(plan.objective)
    for instance in changed, state:
        again = saved(plan, tmp_path, instance)
        assert (again.routes[0], drp.check_plan(instance, again)) == (first.routes[0], [])
        rows = again.to_frame().query("route == 1")
        assert rows.arrival_s.tolist() == pytest.approx([0, 200, 400])
        assert rows.idle_s.sum() == 0
        for name in "p.html", "p.xlsx", "p.svg", "battery.svg":
            again.write(tmp_path / name)
    assert drp.replan(changed, saved(plan, tmp_path), 420).routes[0] == first.routes[0]


@pytest.mark.filterwarnings("ignore:.*the instance gives other values")
def test_a_plan_that_is_read_with_the_new_instance_has_flown_as_its_file_says(tmp_path):
    plan = drp.solve(replace(EARLY, costs=drp.Costs()))  # Such a file lists no unserved orders.
    plan.write(tmp_path / "plan.json")
    windy = replace(LATER, **CHANGES["wind"])
    again = drp.replan(windy, drp.read_plan(tmp_path / "plan.json", windy), 300)
    assert (again.routes[0], again.changes) == (plan.routes[0], (("Quay",), (), ()))


def test_a_simulation_samples_only_what_is_still_to_fly(first):
    orders = [replace(MILL, due_s=201), QUAY]
    day = replace(LATER, customers=orders, uncertainty=drp.Uncertainty(0, 0.4))
    result = drp.simulate(day, drp.replan(day, first, 300))
    assert result.miss_chance == {"Mill": 0}
    assert result.wait_s["Mill"] == pytest.approx([200] * 3)
    assert result.wait_s["Quay"] == pytest.approx([432, 450, 468], abs=3)
    assert result.routes[0].most_wh == pytest.approx(first.routes[0].energy_wh)
    assert [route.flown for route in result.routes] == [True, False]


def test_a_remedy_asks_nothing_for_the_past(first):
    orders = [replace(MILL, due_s=10), replace(QUAY, due_s=420)]
    state = replace(LATER, **CHANGES["weak drone"], customers=orders, flown=first.routes, now_s=300)
    changes = [remedy.changes for remedy in drp.diagnose(state, threads=1).remedies]
    assert {"due_s": {"Quay": 463}} in changes
    assert not any("battery_wh" in change for change in changes)


def test_a_wait_on_the_ground_is_not_taken_for_flight(tmp_path):
    orders = [replace(QUAY, demand_kg=1, due_s=50), drp.Customer("Pier", 0, 900, 1, ready_s=500)]
    day = replace(EARLY, customers=orders, max_trips=1)
    plan = drp.solve(day)
    windy = drp.replan(replace(day, **CHANGES["wind"]), saved(plan, tmp_path), 100)
    assert windy.routes[0].flight_s == pytest.approx([50, 40, 90])
    assert windy.objective == pytest.approx(plan.objective)


def test_a_new_launch_moves_the_trip_and_a_trip_with_no_record_is_timed(first):
    later = replace(first.routes[0], launch_s=60)
    bare = drp.Route("H", ("Mill",), "H", drone=1, launch_s=60)
    for trip in later, bare:
        state = replace(LATER, **CHANGES["zone on the order"], flown=[trip], now_s=100)
        assert [route.arrival_s[0] for route in drp.solve(state).routes] == pytest.approx(
            [260, 510]
        )
    with pytest.raises(drp.InstanceError, match="give that trip's arrival_s"):
        drp.solve(replace(LATER, **CHANGES["forbidden leg"], flown=[bare]))


def test_what_version_3_can_hold_is_written_in_it(first, tmp_path):
    plan = drp.replan(LATER, first, 300)
    drp.write_instance(plan.instance, tmp_path / "state.json")
    assert json.loads((tmp_path / "state.json").read_text())["version"] == 3
    assert (saved(first, tmp_path).version, saved(first, tmp_path).day_start) == (2, "09:00")
    windy = drp.read_instance(tmp_path / "state.json", wind=drp.Wind(6, 90))
    assert drp.solve(windy).routes[0] == first.routes[0]


@pytest.mark.parametrize("landing_s", [350, 900])
def test_a_drone_is_free_from_when_it_landed(first, landing_s, tmp_path):
    plan = drp.replan(LATER, first, 300, landed={1: landing_s})
    assert plan.routes[0].arrival_s == first.routes[0].arrival_s
    assert plan.routes[0].energy_wh == first.routes[0].energy_wh
    assert plan.routes[1].launch_s == pytest.approx(landing_s)
    again = drp.replan(LATER, saved(plan, tmp_path), 320)
    assert again.routes[1].launch_s == pytest.approx(landing_s)
    assert drp.replan(plan.instance, first, 320).routes == plan.routes
    state = drp.replan(LATER, first, 300).instance
    assert drp.replan(state, None, 320, landed={1: landing_s}).routes == plan.routes


def test_a_trip_whose_drone_was_still_away_has_not_flown():
    plan = drp.solve(LATER)  # Quay's trip lands at 100 s, when Mill's launches.
    with pytest.warns(UserWarning, match="after its next launch at 09:01:40.*planned anew"):
        late = drp.replan(LATER, plan, 150, landed={1: 180})
    assert [route.launch_s for route in late.routes] == pytest.approx([0, 180])
    assert late.changes.moved == ("Mill",)


@pytest.mark.parametrize(("start", "later_s"), [("09:04", 240), ("08:00", -3600)])
def test_a_day_under_way_keeps_its_start(first, start, later_s, tmp_path):
    orders = [MILL, replace(QUAY, due_s=460 - later_s)]
    day = replace(LATER, customers=orders, day_start=start, horizon_s=500 - later_s)
    with pytest.warns(UserWarning, match="started at 09:00, and keeps that start"):
        plan = drp.replan(day, saved(first, tmp_path), 300 - later_s)
    assert (plan.instance.day_start, plan.now_s, plan.routes[0]) == ("09:00", 300, first.routes[0])
    assert (plan.instance.customers[1].due_s, plan.instance.horizon_s) == (460, 500)
    assert drp.check_plan(day, saved(plan, tmp_path, day)) == []


def test_a_plan_with_no_start_gets_a_warning(first):
    with pytest.warns(UserWarning, match="does not record when its day started"):
        drp.replan(LATER, replace(first, instance=None, day_start=None), 300)


def test_a_drone_that_has_not_flown_stays_grounded(tmp_path):
    day = replace(LATER, customers=[replace(c, release_s=100) for c in LATER.customers], drones=2)
    plan = drp.replan(day, drp.solve(day), 50, grounded=[1])
    assert [(r.drone, r.launch_s) for r in plan.routes] == [(2, 100), (2, pytest.approx(200))]
    drp.write_instance(plan.instance, tmp_path / "state.json")
    for instance in day, drp.read_instance(tmp_path / "state.json"):
        assert drp.check_plan(instance, saved(plan, tmp_path, instance)) == []
        assert drp.replan(instance, saved(plan, tmp_path), 150, grounded=[1]).routes == plan.routes
    assert {route.drone for route in drp.replay(plan.instance, hindsight_s=0).routes} == {2}
    with pytest.raises(drp.InfeasibleError, match="every drone is grounded"):
        drp.replan(day, plan, 60, grounded=[2])
    optional = replace(day, customers=[replace(c, skip_cost=7) for c in day.customers])
    assert drp.replan(optional, plan, 60, grounded=[2]).objective == pytest.approx(14)


def test_a_remedy_counts_the_drone_that_is_grounded():
    state = replace(LATER, drones=2, max_trips=1, grounded=[1])
    changes = [remedy.changes for remedy in drp.diagnose(state, threads=1).remedies]
    assert {"drones": 3} in changes


def test_it_is_grounded_in_its_own_group(tmp_path):
    fast = drp.DroneGroup("fast", drp.Drone.alta8(speed_m_s=20), 1)
    slow = drp.DroneGroup("slow", drp.Drone.alta8(), 1)
    orders = [replace(MILL, release_s=100)]
    day = replace(EARLY, customers=orders, drones=None, drone=None, groups=[slow, fast])
    planned = drp.solve(day)
    plan = drp.replan(day, planned, 50, grounded=[1])
    drp.write_instance(plan.instance, tmp_path / "state.json")
    again = drp.replan(day, saved(plan, tmp_path), 60)
    for result in plan, again, drp.solve(drp.read_instance(tmp_path / "state.json")):
        assert [(route.drone, route.group) for route in result.routes] == [(2, "slow")]
    assert drp.replan(day, planned, 50, grounded=[2]).grounded_groups == ((2, "slow"),)
    with pytest.raises(drp.InstanceError, match="no plan says which group"):
        drp.replan(day, None, 50, grounded=[1])


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("hive.csv").write_text("id,x,y\nH,0,0\n")
    Path("early.csv").write_text("id,x,y,weight_kg\nMill,2000,0,2\n")
    Path("later.csv").write_text("id,x,y,weight_kg\nMill,2000,0,2\nQuay,0,500,2\n")
    flags = "--hives hive.csv --drones 1 --trips any --payload-kg 2 --day-start 09:00"

    def run(line):
        assert main([*line.split(), *flags.split()]) == 0
        return "".join(capsys.readouterr())

    run("solve early.csv -o plan.json")
    return run


def launches_s(path):
    return [route["launch_s"] for route in json.loads(Path(path).read_text())["routes"]]


def test_the_command_takes_a_late_landing_from_a_flag_or_from_the_file(command):
    told = command("solve later.csv --start plan.json --now 09:05 --landed 1=09:20 -o flag.json")
    assert "New orders: Quay\nMoved orders: none" in told
    document = json.loads(Path("plan.json").read_text())
    document["routes"][0]["duration_s"] = 1200
    Path("plan.json").write_text(json.dumps(document))
    command("solve later.csv --start plan.json --now 09:05 -o file.json")
    assert launches_s("flag.json") == launches_s("file.json") == pytest.approx([0, 1200])
    assert "held to no limit: 1 trip" in command("check later.csv file.json")
    assert "flown" in command("simulate later.csv file.json")


def test_the_command_starts_from_now_with_no_plan(command):
    command("solve later.csv --now 09:05 -o next.json")
    assert launches_s("next.json") == pytest.approx([300, 400])


def test_the_command_does_not_call_a_delivered_order_unservable(command):
    zone = {"type": "Point", "coordinates": [2000, 0]}
    feature = {"type": "Feature", "properties": {"radius_m": 100}, "geometry": zone}
    Path("fair.geojson").write_text(json.dumps(feature))
    with warnings.catch_warnings(record=True, action="always") as caught:
        told = command("solve later.csv --start plan.json --now 09:05 --no-fly fair.geojson")
    assert "cannot be served" not in told + str([str(w.message) for w in caught])
