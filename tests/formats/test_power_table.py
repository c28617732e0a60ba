"""Measured power: from a data sheet's table, from a fleet's table, and in instance files."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pyomo_drp as drp
from pyomo_drp.cli import main

DRONE = drp.Drone.alta8(payload_kg=4, battery_wh=600)
TOWN = drp.Instance(
    hives=[drp.Hive("North", 0, 0)],
    customers=[drp.Customer("a", 600, 0, 1), drp.Customer("b", 0, 600, 2)],
    drones=1,
    drone=DRONE,
)
MINUTES = "Payload (kg),Flight time (min)\n0,40\n1.5,30\n4,20\n"
WATTS = ((0, 900), (1.5, 1200), (4, 1800))  # These are 600 Wh over those times.
HOVER_WATTS = ((0, 2000), (1.5, 2400), (4, 3000))
MASSLESS = drp.Drone(payload_kg=4, speed_m_s=20, battery_wh=600, power_w=WATTS)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("orders.csv").write_text("id,x,y,weight_kg\na,600,0,1\n")
    Path("hives.csv").write_text("id,x,y\nNorth,0,0\n")


def read(text, source=TOWN, **options):
    Path("power.csv").write_text(text, encoding="utf-8")
    return drp.read_instance(source, power_table="power.csv", **options)


def same(table, expected):
    return np.shape(table) == np.shape(expected) and np.allclose(table, expected)


@pytest.mark.parametrize(
    "text",
    [
        MINUTES,
        "Kestrel, at 20 degrees\n\nPayload [g];Endurance (s)\n4000;1200\n0;2400\n1500;1800\n",
        "kg,minutes\n0,40\n1.5,30\n4,20\n",
        "Load kg,Minutes of flight\n0,40\n1.5,30\n4,20\n",
        "Nutzlast (kg);Flugzeit (min)\n0;40\n1,5;30\n4;20\n",
        "Payload,Flight time\n0 kg,0:40:00\n1500 g,30 min\n4 kg,20 min\n",
        "payload_kg,power_w\n0,900\n1.5,1200\n4,1800\n",
        "Watts,Weight (kg)\n900,0\n1200,1.5\n1800,4\n",
        "Payload (kg),Cruise power (kW)\n0,0.9\n1.5,1.2\n4,1.8\n",
        "Kestrel\nPayload (kg),0,1.5,4\nFlight time (min),40,30,20\n",
    ],
)
def test_a_data_sheet_gives_watts(text):
    drone = read(text).drone
    assert same(drone.power_w, WATTS)
    assert drone.hover_power_w is None


@pytest.mark.parametrize(
    ("heading", "figures"),
    [("Hover power (W)", (2000, 2400, 3000)), ("Hovering (min)", (18, 15, 12))],
)
def test_a_column_for_hovering(heading, figures):
    lines = zip(MINUTES.splitlines(), (heading, *figures), strict=True)
    drone = read("".join(f"{line},{cell}\n" for line, cell in lines)).drone
    assert same(drone.power_w, WATTS)
    assert same(drone.hover_power_w, HOVER_WATTS)


@pytest.mark.parametrize(
    ("heading", "warning"),
    [("Hover time (min)", "hold in cruise too"), ("Flight time", "read as minutes")],
)
def test_what_is_assumed_is_told(heading, warning):
    with pytest.warns(UserWarning, match=warning):
        assert same(read(MINUTES.replace("Flight time (min)", heading)).drone.power_w, WATTS)


def test_minutes_that_became_hours_are_doubted():
    with pytest.warns(UserWarning, match="aloft for 25.5 hours"):
        read("Payload (kg),Flight time\n0,25:30:00\n4,12:00:00\n")


def test_the_default_battery_is_not_taken_silently():
    with pytest.warns(UserWarning, match="power.csv: .* battery of 355 Wh; --battery-wh"):
        drone = read(MINUTES, "orders.csv", hives="hives.csv", drones=1, payload_kg=4).drone
    assert drone.frame_kg is None
    assert drone.power_w[0] == pytest.approx((0, 355 * 60 / 40))


def test_a_workbook_a_frame_and_named_columns():
    book = openpyxl.Workbook()
    book.active.append(["Read the manual first"])
    sheet = book.create_sheet("Sheet 2")
    for row in [("Payload (kg)", "Power (W)"), *WATTS]:
        sheet.append(row)
    book.save("sheet.xlsx")
    frame = pd.DataFrame(WATTS, columns=["m", "p"])
    for options in (
        {"power_table": "sheet.xlsx"},
        {"power_table": "sheet.xlsx", "power_table_sheet": "sheet 2"},
        {"power_table": frame, "columns": {"power_payload_kg": "m", "power_watts_w": "p"}},
    ):
        assert drp.read_instance(TOWN, **options).drone == replace(DRONE, power_w=WATTS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kg,W\n0,900\n2,850\n4,1800\n", "falls from 900 W at 0 kg to 850 W at 2 kg"),
        ("kg,min\n0,30\n4,35\n", "rises from 30 minutes at 0 kg to 35 minutes at 4 kg"),
        ("kg,min\n0,30\n3,20\n", "stops at 3 kg, short of the payload of 4 kg"),
        ("kg,min\n9,30\n13,20\n", "must start at 0 kg"),
        ("kg,min\n0,30\n4,20\n4,19\n", "list each load once"),
        ("kg,min\n0,30\n4,0\n", "row 3, column 'min': it must be greater than 0"),
        ("kg,min\n0,30\n2,\n4,20\n", "row 3, column 'min': the cell is empty"),
        ("kg,min,W\n0,30,900\n4,20,1800\n", "both give the power"),
        ("Payload (kg),Range (km)\n0,30\n4,20\n", "no column of minutes or watts"),
        ("Take-off mass (kg),min\n9,30\n13,20\n", "no column of loads"),
    ],
)
def test_a_bad_table_gets_one_message_that_names_its_file(text, message):
    with pytest.raises(drp.InstanceError, match=rf"^power\.csv: .*{message}.*\Z"):
        read(text, "orders.csv", hives="hives.csv", drones=1, payload_kg=4, battery_wh=600)


def test_a_new_table_replaces_both_of_the_old_and_allows_a_larger_payload():
    winged = replace(TOWN, drone=replace(MASSLESS, hover_power_w=HOVER_WATTS))
    drone = read("kg,min\n0,30\n8,15\n", winged, payload_kg=8, battery_wh=900).drone
    assert same(drone.power_w, [(0, 1800), (8, 3600)])
    assert drone.hover_power_w is None


def test_settings_of_a_measured_drone():
    assert drp.read_instance(TOWN, power_w=WATTS).drone.power_w == WATTS
    larger = drp.read_instance(replace(TOWN, drone=MASSLESS), battery_wh=900).drone
    assert larger == replace(MASSLESS, battery_wh=900)
    with pytest.raises(drp.InstanceError, match="both give the power"):
        read(MINUTES, power_w=WATTS)
    with pytest.raises(drp.InstanceError, match="need the battery"):
        read(MINUTES, range_km=10)
    with pytest.raises(drp.InstanceError, match="--power-table-sheet needs --power-table"):
        drp.read_instance(TOWN, power_table_sheet="Power")


@pytest.fixture
def fleet():
    Path("ours/sheets").mkdir(parents=True)
    Path("ours/sheets/kestrel.csv").write_text(MINUTES)
    Path("ours/fleet.csv").write_text(
        "Name,Preset,Count,Payload (kg),Speed (m/s),Battery (Wh),Power table\n"
        "kestrel,,2,4,20,600,sheets\\kestrel.csv\n"
        "large,flycart30,1,,,,\n"
    )
    return Path("ours/fleet.csv")


def test_a_fleet_names_tables_relative_to_itself(fleet):
    kestrel, large = drp.read_instance(TOWN, fleet=fleet).groups
    assert same(kestrel.drone.power_w, WATTS)
    assert replace(kestrel.drone, power_w=WATTS) == MASSLESS
    assert large.drone == drp.Drone.flycart30()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",4,20", ",5,20", r"kestrel\.csv: .*short of the payload of 5 kg"),
        ("kestrel.csv", "lost.csv", r"lost\.csv: cannot be read"),
        (",600,", ",,", "give battery_wh"),
    ],
)
def test_faults_in_a_fleet_name_the_row(fleet, old, new, message):
    fleet.write_text(fleet.read_text().replace(old, new))
    with pytest.raises(drp.InstanceError, match=rf"fleet\.csv: row 2.*{message}"):
        drp.read_instance(TOWN, fleet=fleet)


@pytest.mark.filterwarnings("default::UserWarning")
def test_the_command(fleet, capsys):
    table = "ours/sheets/kestrel.csv"
    sheets = ["orders.csv", "--hives", "hives.csv"]
    drone = ["--drones=1", "--payload-kg=4", "--speed=20", "--battery-wh=600", "--air-density=1"]
    assert main(["convert", *sheets, *drone, "--power-table", table, "--output", "a.json"]) == 0
    assert same(drp.read_instance("a.json").drone.power_w, WATTS)
    assert "--air-density has no effect while the power is measured" in capsys.readouterr().err
    assert main(["solve", *sheets, "--fleet", str(fleet), "--output", table]) == 2
    assert "it is an input of this command" in capsys.readouterr().err
    assert Path(table).read_text() == MINUTES


def saved(instance):
    drp.write_instance(instance, "town.json")
    return json.loads(Path("town.json").read_text())


@pytest.mark.parametrize(
    "drone",
    [
        MASSLESS,
        replace(MASSLESS, battery_wh=None),
        replace(MASSLESS, battery_wh=None, endurance_s=900),
        replace(DRONE, power_w=WATTS, hover_power_w=HOVER_WATTS),
    ],
)
def test_files_of_version_4_hold_it(drone):
    grouped = replace(TOWN, drone=None, drones=None, groups=[drp.DroneGroup("g", drone, 1)])
    for instance in replace(TOWN, drone=drone), grouped:
        assert saved(instance)["version"] == 4
        assert drp.read_instance("town.json") == instance
    assert saved(TOWN)["version"] == 1


@pytest.mark.parametrize(
    "changes",
    [
        {"customers": [replace(order, pickup_kg=1, return_by_s=900) for order in TOWN.customers]},
        {"hives": [replace(hive, chargers=0) for hive in TOWN.hives]},
        {"drone": drp.Drone.alta8(charge_s=1800, swaps_battery=False)},
    ],
)
def test_files_of_version_4_hold_pickups_and_charging(changes):
    instance = replace(TOWN, **changes)
    assert saved(instance)["version"] == 4
    assert drp.read_instance("town.json") == instance
