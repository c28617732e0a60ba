"""Missions as MAVSDK and the autopilots take them, KML as fastkml sees it, and the turns flown."""

import csv
import json
import time
import warnings
from dataclasses import replace

import fastkml
import numpy as np
import openpyxl
import pyproj
import pytest
import shapely
import shapely.affinity
from autopilot_reference import (
    DELAY,
    GRIPPER,
    LAND,
    PLACE,
    SPEED,
    TAKEOFF,
    WAYPOINT,
    arducopter_faults,
    px4_faults,
    release_heights_m,
)
from fastkml.utils import find_all
from fastkml.validator import validate
from mavsdk import ComponentType, Configuration, Mavsdk
from mavsdk.plugins.mission_raw import MissionRaw
from sample_plans import village

import pyomo_drp as drp
from pyomo_drp.cli import main
from pyomo_drp.problem.evaluation import Itinerary, make_plan

# The numbers of MAVLink's common message set.
EXCLUDED_VERTEX, EXCLUDED_CIRCLE = 5002, 5004
HEARTBEAT = bytes.fromhex("fd09000000010100000000000000020c000303b331")  # Of a quadrotor.
LOCAL = pyproj.Proj(proj="aeqd", lon_0=5, lat_0=52, ellps="WGS84")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def at(x, y):
    return dict(zip(("lon", "lat"), LOCAL(x, y, inverse=True), strict=True))


def ring(shape):
    return [LOCAL(x, y, inverse=True) for x, y in shape.exterior.coords]


PARK = shapely.box(400, -100, 600, 300)
TOWN = drp.Instance(
    hives=[drp.Hive("H", **at(0, 0))],
    customers=[drp.Customer("a", **at(1000, 0), service_s=20)],
    drones=1,
    no_fly=[drp.NoFlyZone("Park", outline=ring(PARK))],
    altitude_m=50,
    clearance_m=30,
)


def trip(**changes):
    town = replace(TOWN, **changes)
    return make_plan(town, [("H", *(order.id for order in town.customers), "H")])


@pytest.fixture(scope="module")
def importer():
    """MAVSDK imports only for a drone. This one is a few bytes handed over in memory."""
    station = Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION))
    station.add_any_connection("raw://")
    station.pass_received_raw_bytes(HEARTBEAT)
    while not station.system_count():  # Its own first_autopilot can miss one that is this quick.
        time.sleep(0.01)
    yield MissionRaw(station.get_systems()[0]).import_qgroundcontrol_mission
    station.destroy()


@pytest.fixture
def imported(importer, tmp_path):
    def write_and_import(plan, **choices):
        return [
            importer(str(p)) for p in drp.write_missions(plan, tmp_path / "missions", **choices)
        ]

    return write_and_import


@pytest.fixture
def written(tmp_path):
    """A plan's first mission as JSON, and the warnings as lines of one text."""

    def write_and_read(plan, **choices):
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            paths = drp.write_missions(plan, tmp_path / "missions", **choices)
        return json.loads(paths[0].read_text()), "\n".join(str(each.message) for each in told)

    return write_and_read


def first_params(document, command):
    return [
        item["params"][0] for item in document["mission"]["items"] if item["command"] == command
    ]


def metres(items):
    return np.array([LOCAL(item.y / 1e7, item.x / 1e7) for item in items if item.frame != 2])


def steps(mission):
    return [(item.command, item.z) for item in mission.mission_items if item.command != SPEED]


def fence_polygons(mission):
    vertices = [item for item in mission.geofence_items if item.command == EXCLUDED_VERTEX]
    while vertices:
        count = int(vertices[0].param1)
        yield shapely.Polygon(metres(vertices[:count]))
        del vertices[:count]


def test_a_mission_flies_the_planned_track_and_lands_to_deliver(imported):
    plan = trip()
    (mission,) = imported(plan)
    leg = [(TAKEOFF, 50), *[(WAYPOINT, 50)] * 3, (LAND, 0)]
    assert steps(mission) == [*leg, (GRIPPER, 0), (DELAY, 0), *leg]
    params = {item.command: (item.param1, item.param2) for item in mission.mission_items}
    assert (params[SPEED], params[GRIPPER], params[DELAY]) == ((0, 10), (1, 0), (20, -1))
    assert {item.frame for item in mission.mission_items if item.z} <= {3, 6}  # Above home.
    track = shapely.LineString(metres(mission.mission_items))
    assert 30 <= track.distance(PARK) < 31
    climbs_s = 2 * (50 / 2.5 + 50 / 2)
    assert track.length / 10 + climbs_s + 20 == pytest.approx(plan.routes[0].duration_s, abs=0.01)


def test_parcels_fall_if_asked_and_a_wait_is_spent_on_the_ground(imported):
    a = drp.Customer("a", **at(1000, 0))
    orders = [a, replace(a, id="same door"), drp.Customer("b", **at(1000, 500), ready_s=400)]
    with pytest.warns(UserWarning) as told:
        (mission,) = imported(trip(customers=orders, no_fly=(), drop_m=10), let_fall=True)
    release = [(GRIPPER, 0), (DELAY, 0)]
    assert steps(mission) == [
        *[(TAKEOFF, 50), (WAYPOINT, 50), (WAYPOINT, 10), *release, *release],
        *[(WAYPOINT, 50), (WAYPOINT, 50), (LAND, 0), (DELAY, 0), *release],
        *[(TAKEOFF, 50), (WAYPOINT, 50), (LAND, 0)],
    ]
    delays_s = [item.param1 for item in mission.mission_items if item.command == DELAY]
    wait_s = 400 - (20 + 100 + 20) - (16 + 50 + 20)
    assert delays_s == pytest.approx([2, 2, wait_s, 2], abs=0.1)
    assert "several parcels" in str(told[0].message)
    assert "lands to wait for the window of 'b'" in str(told[1].message)
    assert "parcels fall from 10 m above the launch site" in str(told[2].message)


def orders_at(*places, **terms):
    return [drp.Customer(f"c{n}", **at(*place), **terms) for n, place in enumerate(places)]


def round_zone(x, y, radius_m, quad_segs=16):
    return drp.NoFlyZone(f"{x} {y}", outline=ring(shapely.Point(x, y).buffer(radius_m, quad_segs)))


SIX_ROUND_ZONES = [round_zone(x, y, 140) for x in (180, 500, 820) for y in (60, -330)]
ORDERS = {
    "one": orders_at((1000, 0)),
    "three": orders_at((1000, 0), (1000, 700), (0, 700), service_s=90),
    "early": orders_at((1000, 0), (1000, 700), ready_s=500),
    "at the hive first": orders_at((0, 0), (1000, 0)),
    "at the hive last": orders_at((1000, 0), (0, 0)),
    "only at the hive": orders_at((0, 0)),
    "twenty at one door": orders_at(*[(1000, 0)] * 20),
}


@pytest.mark.parametrize("orders", ORDERS)
@pytest.mark.parametrize(("drop_m", "let_fall"), [(0, False), (20, False), (20, True), (50, True)])
@pytest.mark.parametrize(
    ("autopilot", "faults"),
    [("px4", px4_faults), ("ardupilot", arducopter_faults), (None, arducopter_faults)],
)
def test_the_autopilot_accepts_and_completes_the_mission(
    autopilot, faults, drop_m, let_fall, orders, written
):
    plan = trip(customers=ORDERS[orders], drop_m=drop_m, no_fly=SIX_ROUND_ZONES)
    document, _ = written(plan, autopilot=autopilot, let_fall=let_fall)
    assert faults(document) == set()
    heights_m = release_heights_m(document)
    assert len(heights_m) == len(ORDERS[orders])
    assert set(heights_m) <= {0, drop_m if let_fall else 0}


def test_each_autopilot_needs_its_own_missions(written):
    unnamed, told = written(trip())
    assert px4_faults(unnamed) == {"for another firmware", "take-off is not the first item"}
    assert unnamed["mission"]["firmwareType"] == 0
    assert "suit ArduPilot only" in told
    for_px4, told = written(trip(), autopilot="PX4")
    assert arducopter_faults(for_px4) == {"for another firmware", "disarms midway"}
    assert "ArduPilot" not in told
    for_ardupilot, told = written(trip(), autopilot="ardupilot")
    assert for_ardupilot["mission"]["firmwareType"] == 3
    assert "suit ArduPilot only" not in told


def test_ardupilot_gets_the_vertical_speeds_at_each_take_off(imported):
    plan = trip(drone=drp.Drone.alta8(climb_m_s=4, descent_m_s=3), no_fly=())
    (mission,) = imported(plan, autopilot="ardupilot")
    items = [(item.command, item.param1, item.param2) for item in mission.mission_items]
    leaving = [(SPEED, 2, 4), (TAKEOFF, 0, 0), (SPEED, 0, 10), (SPEED, 3, 3)]
    assert [item for item in items if item[0] in (SPEED, TAKEOFF)] == leaving * 2


def test_a_parcel_is_lowered_within_the_service_time(imported, written):
    plan = trip(customers=orders_at((1000, 0), service_s=60), no_fly=(), drop_m=20)
    (mission,) = imported(plan)
    assert steps(mission)[2:6] == [(WAYPOINT, 20), (PLACE, 20), (DELAY, 0), (WAYPOINT, 50)]
    document, told = written(plan, autopilot="ardupilot")
    assert first_params(document, DELAY) == pytest.approx([60 - 20 / 0.5 - 2 - 20 / 2.5])
    assert "until its parcel touches the ground" in told
    assert "PLDP_DELAY 2" in told
    assert "MIS_OPTIONS" not in told  # It does not land on the way.
    document, told = written(plan, autopilot="px4")
    lowering_s = 10 / 2 + 10 / 0.7 + 20 / 2.5
    assert first_params(document, DELAY) == pytest.approx([60 - lowering_s], abs=0.05)
    assert "lands to deliver in spite of the drop height" in told


def test_the_parameters_are_named_once_with_each_groups_speeds(written):
    groups = [
        drp.DroneGroup("slow", drp.Drone.alta8(), 1),
        drp.DroneGroup("quick", drp.Drone.alta8(descent_m_s=3), 1),
    ]
    town = replace(TOWN, customers=orders_at((1000, 0), (0, 900)), groups=groups, drones=None)
    days = [Itinerary(("H", "c0", "H"), "slow"), Itinerary(("H", "c1", "H"), "quick")]
    _, told = written(make_plan(town, days), autopilot="ardupilot")
    for words in "MIS_OPTIONS", "DISARM_DELAY 0", "GRIP_ENABLE 1", "FENCE_ENABLE 1":
        assert told.count(words) == 1
    assert "WPNAV_SPEED_DN 200 cm/s, for the planned speeds of 'slow'" in told
    assert "WPNAV_SPEED_DN 300 cm/s, for the planned speeds of 'quick'" in told
    _, told = written(trip(), autopilot="px4")
    assert told.count("MPC_Z_V_AUTO_UP 2.5, MPC_Z_V_AUTO_DN 2,") == 1


@pytest.mark.parametrize("limit", ["battery_wh", "endurance_s"])
def test_the_time_beyond_the_plan_is_told_and_so_is_a_battery_that_it_empties(limit, written):
    (route,) = trip().routes
    used = {"battery_wh": route.energy_wh, "endurance_s": route.duration_s}[limit]
    _, told = written(trip(drone=drp.Drone.alta8(**{limit: 1.05 * used})), autopilot="ardupilot")
    assert f"about {2 * (10 / 0.5 - 10 / 2):.0f} s longer than planned" in told
    assert "may empty the battery in drone-1_00-00-00_trip-1.plan" in told
    _, told = written(trip(drone=drp.Drone.alta8(**{limit: 1.2 * used})), autopilot="ardupilot")
    assert "battery" not in told


def test_warnings_count_only_trips_still_to_fly(written):
    orders = orders_at((1000, 0), (1000, 500), (0, 500))
    orders[1] = replace(orders[1], ready_s=400)
    town = replace(TOWN, customers=orders, no_fly=(), drop_m=10, max_trips=2)
    plan = make_plan(town, [("H", "c0", "c1", "H", "c2", "H")])
    _, told = written(plan)
    assert "several parcels: 1" in told
    assert "lands to wait" in told
    document, told = written(replace(plan, now_s=60))
    assert len(release_heights_m(document)) == 1
    for words in "several parcels", "lands to wait", "MIS_OPTIONS":
        assert words not in told


def test_round_zones_are_covered_by_circles(written):
    document, told = written(trip(no_fly=SIX_ROUND_ZONES), autopilot="px4")
    assert document["geoFence"]["polygons"] == []
    assert "fence points" not in told
    for zone, area in zip(SIX_ROUND_ZONES, document["geoFence"]["circles"], strict=True):
        centre = LOCAL(*area["circle"]["center"][::-1])
        corners = np.array([LOCAL(*corner) for corner in zone.outline])
        assert 0 <= area["circle"]["radius"] - np.hypot(*(corners - centre).T).max() < 2


def test_a_round_zone_stays_a_polygon_if_its_circle_would_bar_the_track(written):
    octagon = shapely.affinity.rotate(shapely.Point(500, 1000).buffer(1040, 2), 22.5)
    document, _ = written(trip(no_fly=[drp.NoFlyZone("Base", outline=ring(octagon))]))
    assert document["geoFence"]["circles"] == []
    assert len(document["geoFence"]["polygons"]) == 1
    assert arducopter_faults(document) == set()


@pytest.mark.parametrize(("squares", "too_large"), [(16, False), (17, True)])
def test_a_fence_past_the_limit_is_whole_and_gets_a_warning(squares, too_large, written):
    boxes = [shapely.box(60 * n, 200, 60 * n + 20, 220) for n in range(squares)]
    zones = [drp.NoFlyZone(f"z{n}", outline=ring(box)) for n, box in enumerate(boxes)]
    document, told = written(trip(no_fly=zones), autopilot="px4")
    assert len(document["geoFence"]["polygons"]) == squares
    assert ("fence too large" in px4_faults(document)) == too_large
    assert ("only 64 fence points" in told) == too_large


@pytest.mark.parametrize(
    ("choice", "cause"),
    [({"autopilot": "ardu"}, "unknown autopilot 'ardu'"), ({"let_fall": "no"}, "True or False")],
)
def test_a_wrong_choice_is_refused_and_nothing_is_written(choice, cause, tmp_path):
    with pytest.raises(drp.InstanceError, match=cause):
        drp.write_missions(trip(), tmp_path / "missions", **choice)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["solve", "replay"])
def test_the_command_takes_the_autopilot_and_lets_a_parcel_fall(
    command, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pyomo_drp.engines.warmup.compile_kernels", lambda **_: None)
    for solver in "pyomo_drp.solving.solve", "pyomo_drp.replaying.replay":
        monkeypatch.setattr(solver, lambda town, **_: make_plan(town, trip()))
    drp.write_instance(TOWN, "town.json")
    flags = [command, "town.json", "--drop-height", "20", "--autopilot", "px4"]
    assert main(flags) == 2
    assert "need --missions" in capsys.readouterr().err
    for more, height_m in ([], 0), (["--let-fall"], 20):
        assert main([*flags, "--missions", "out", *more]) == 0
        assert capsys.readouterr().err.count("MPC_Z_V_AUTO_DN") == 1
        (path,) = tmp_path.glob("out/*")
        document = json.loads(path.read_text())
        assert px4_faults(document) == set()
        assert release_heights_m(document) == [height_m]


def test_the_fence_has_the_near_zones_and_covers_them_in_few_corners(imported):
    lake = shapely.affinity.scale(shapely.Point(500, 0).buffer(200, quad_segs=100), 1, 0.6)
    zones = [
        drp.NoFlyZone("Lake", outline=ring(lake)),
        drp.NoFlyZone("Mast", centre=LOCAL(0, 400, inverse=True), radius_m=80),
        drp.NoFlyZone("Far", centre=LOCAL(0, 4000, inverse=True), radius_m=80),
    ]
    (mission,) = imported(trip(no_fly=zones))
    (circle,) = (item for item in mission.geofence_items if item.command == EXCLUDED_CIRCLE)
    assert (circle.param1, *metres([circle])[0]) == pytest.approx((80, 0, 400), abs=0.02)
    (fence,) = fence_polygons(mission)
    assert fence.covers(lake) and not fence.exterior.is_ccw
    assert len(fence.exterior.coords) < 40
    assert fence.distance(shapely.LineString(metres(mission.mission_items))) > 30 / 4


@pytest.mark.parametrize("north_m", range(0, 30, 3))
def test_a_town_in_the_hole_of_a_zone_is_not_fenced_out(imported, north_m):
    """The fence reaches past both ends of a track that doubles back, however that rounds."""
    outside = shapely.box(-300, -300, 1300, 300)
    hole = shapely.box(-100, -100, 1100, 100)
    zone = drp.NoFlyZone("Moat", outline=ring(outside), holes=[ring(hole)])
    customer = replace(TOWN.customers[0], **at(1000, north_m))
    (mission,) = imported(trip(no_fly=[zone], customers=[customer]))
    fence = shapely.union_all(list(fence_polygons(mission)))
    assert fence.symmetric_difference(outside - hole).area < 1e-3 * hole.area


def test_groups_and_ferry_flights_have_their_own_names_and_speeds(importer, tmp_path):
    town = replace(
        TOWN,
        hives=[*TOWN.hives, drp.Hive("K", **at(0, -1000), always_open=True)],
        customers=[*TOWN.customers, drp.Customer("b", **at(0, -1500))],
        groups=[
            drp.DroneGroup("big/slow", drp.Drone.alta8(), 1),
            drp.DroneGroup("quick", drp.Drone.alta8(speed_m_s=20), 1, from_s=300),
        ],
        drones=None,
        ferry=True,
        max_trips=2,
        landing="open",
        day_start="08:00",
    )
    days = [Itinerary(("H", "a", "H"), "big/slow"), Itinerary(("H", "K", "b", "K"), "quick")]
    paths = drp.write_missions(make_plan(town, days), tmp_path)
    assert [path.name for path in paths] == [
        "drone-1-big-slow_08-00-00_trip-1.plan",
        "drone-2-quick_08-05-00_trip-1_ferry.plan",
        "drone-2-quick_08-06-35_trip-2.plan",  # After 20 s up, 50 s along and 25 s down.
    ]
    ferry = importer(str(paths[1]))
    assert steps(ferry) == [(TAKEOFF, 50), (WAYPOINT, 50), (LAND, 0)]
    assert ferry.mission_items[1].param2 == 20
    assert metres(ferry.mission_items)[-1] == pytest.approx([0, -1000], abs=0.02)


def test_missions_of_an_earlier_plan_are_removed_but_not_a_pilots_own(tmp_path):
    (old,) = drp.write_missions(trip(day_start="07:00"), tmp_path)
    edited = tmp_path / "drone-1_06-00-00_trip-1.plan"
    edited.write_text(json.dumps(json.loads(old.read_text()) | {"groundStation": "QGroundControl"}))
    with pytest.warns(UserWarning, match=f"not of this plan: {edited.name}"):
        (new,) = drp.write_missions(trip(day_start="08:00"), tmp_path)
    assert set(tmp_path.iterdir()) == {edited, new}


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (village(altitude_m=50), "need sites with lat and lon$"),
        (trip(altitude_m=0, clearance_m=0), "give --altitude .*; and .* give --clearance"),
        (trip(altitude_m=0, no_fly=(), flight_time_s=[[0, 9], [9, 0]]), "need tracks"),
        (replace(trip(), instance=None), "need the plan's instance"),
        (replace(trip(), instance=replace(TOWN, horizon_s=10)), "the plan breaks a rule"),
    ],
)
def test_what_missions_lack_is_named_and_nothing_is_written(plan, cause, tmp_path):
    with pytest.raises(drp.InstanceError, match=cause):
        drp.write_missions(plan, tmp_path / "missions")
    assert not list(tmp_path.iterdir())


def test_the_command_checks_before_it_solves_and_then_writes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    drp.write_instance(replace(TOWN, clearance_m=0), "town.json")
    assert main(["solve", "town.json", "--missions", "day/out"]) == 2
    assert main(["solve", "town.json", "--clearance", "30", "--missions", "town.json/out"]) == 2
    assert "town.json is a file" in capsys.readouterr().err
    monkeypatch.setattr("pyomo_drp.engines.warmup.compile_kernels", lambda **_: None)
    monkeypatch.setattr("pyomo_drp.solving.solve", lambda town, **_: make_plan(town, trip()))
    assert main(["solve", "town.json", "--clearance", "30", "--missions", "day/out"]) == 0
    assert "wrote 1 mission to day/out" in capsys.readouterr().err
    assert [p.name for p in tmp_path.glob("day/out/*")] == ["drone-1_00-00-00_trip-1.plan"]


def test_kml_is_valid_and_has_the_track_in_the_air(tmp_path):
    orders = [drp.Customer("a <&>\x01", **at(1000, 0)), drp.Customer("b", **at(0, 9), skip_cost=0)]
    town = replace(TOWN, customers=orders, drop_m=10, day_start="08:00")
    make_plan(town, [("H", orders[0].id, "H")]).write(path := tmp_path / "day.kml")
    assert validate(file_to_validate=path)
    marks = {m.name: m for m in find_all(fastkml.KML.parse(path), of_type=fastkml.Placemark)}
    name = "a <&>\\x01"
    assert list(marks) == ["Park", f"Trip 1 at 08:00:00: {name}", "H", name, "b"]
    line = marks[f"Trip 1 at 08:00:00: {name}"].kml_geometry
    lon, lat, height = np.array(line.geometry.coords).T
    assert line.altitude_mode.value == "relativeToGround"
    assert [h for h in height if h != 50] == [0, 10, 0]
    assert 30 <= shapely.LineString(np.transpose(LOCAL(lon, lat))).distance(PARK) < 31
    with pytest.raises(drp.InstanceError, match="KML holds only latitude and longitude"):
        village().write(path)


def test_the_schedule_has_each_turn_with_its_time(tmp_path):
    plan = make_plan(
        drp.Instance(
            hives=[drp.Hive("H", 0, 0)],
            customers=[drp.Customer("a", 1000, 0, service_s=5)],
            drones=1,
            no_fly=[
                drp.NoFlyZone("Park", outline=[(400, -300), (600, -300), (600, 900), (400, 900)])
            ],
            altitude_m=50,
            uncertainty=drp.Uncertainty(relative_deviation=0.1),
        ),
        [("H", "a", "H")],
    )
    frame = plan.to_frame()
    assert list(frame.action) == ["launch", "turn", "turn", "deliver", "turn", "turn", "land"]
    assert list(frame.x.round()) == [0, 400, 600, 1000, 600, 400, 0]
    out_s = 1.1 * np.array([0, 20 + 50, 20 + 70, 20 + 120 + 25])
    assert list(frame.arrival_s) == pytest.approx([*out_s, *out_s[1:] + out_s[3] + 5], abs=0.01)


def test_a_turn_has_its_latitude_in_the_right_column(tmp_path):
    for name in "day.csv", "day.xlsx":
        trip().write(tmp_path / name)
    rows = csv.DictReader((tmp_path / "day.csv").read_text("utf-8-sig").splitlines())
    headings, *cells = openpyxl.load_workbook(tmp_path / "day.xlsx")["Schedule"].values
    for table in rows, [dict(zip(headings, row, strict=True)) for row in cells]:
        track = shapely.LineString([LOCAL(float(r["lon"]), float(r["lat"])) for r in table])
        assert 30 <= track.distance(PARK) < 31
