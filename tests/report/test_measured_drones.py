"""The outputs of a plan for a drone with wings, which has measured power and no masses."""

import csv
import json

import openpyxl
import pytest

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import make_plan
from pyomo_drp.report.curves import gauge_curve

WINGED = drp.Drone(
    payload_kg=3,
    speed_m_s=20,
    battery_wh=500,
    power_w=[(0, 600), (4, 1000)],
    hover_power_w=[(0, 2000), (4, 3600)],
)


def flown(hive, order, **figures):
    town = drp.Instance(hives=[hive], customers=[order], drones=1, drone=WINGED, **figures)
    return make_plan(town, [("H", "a", "H")])


@pytest.fixture
def plan():
    """It flies 90 s at 800 W, serves for 45 s at 2,800 W, and returns in 90 s at 600 W."""
    return flown(drp.Hive("H", 0, 0), drp.Customer("a", 1800, 0, demand_kg=2, service_s=45))


def test_the_text_and_the_schedule(plan, tmp_path):
    assert "70.0" in str(plan)
    assert "ideal" not in str(plan).lower()
    plan.write(tmp_path / "plan.csv")
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig") as file:
        left_wh = [float(row["battery_left_wh"]) for row in csv.DictReader(file)]
    assert left_wh == pytest.approx([500, 500 - 20 - 35, 500 - 20 - 35 - 15])


def test_the_report_says_what_was_measured_and_nothing_speaks_of_rotors(plan, tmp_path):
    plan.write(tmp_path / "plan.html")
    plan.write(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    cells = " ".join(str(cell) for sheet in book for row in sheet.values for cell in row)
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert "600 W empty, 900 W with 3 kg" in page
    assert "2,000 W empty, 3,200 W with 3 kg" in page
    assert "kg empty" not in page
    assert "battery_left_wh" in cells
    assert "rotors" not in page + cells


def test_the_battery_falls_faster_while_it_serves(plan, tmp_path):
    curve = gauge_curve(plan, plan.routes[0])
    corners = dict(zip(curve.seconds.round(), curve.used, strict=True))
    assert corners == pytest.approx({0: 0, 90: 20, 135: 55, 225: 70})
    plan.write(tmp_path / "battery.svg")
    assert "<svg" in (tmp_path / "battery.svg").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_maps_and_missions(tmp_path):
    order = drp.Customer("a", lat=52.01, lon=5, demand_kg=2, service_s=45)
    plan = flown(drp.Hive("H", lat=52, lon=5), order, altitude_m=50)
    cruise_s = 1112.7 / 20
    vertical_s = 50 / 2.5 + 50 / 2
    watt_s = cruise_s * (800 + 600) + vertical_s * (2800 + 2000) + 45 * 2800
    plan.write(tmp_path / "plan.geojson")
    features = json.loads((tmp_path / "plan.geojson").read_text(encoding="utf-8"))["features"]
    energy_wh = [f["properties"]["energy_wh"] for f in features if "energy_wh" in f["properties"]]
    assert energy_wh == pytest.approx([watt_s / 3600], rel=1e-3)
    drp.write_missions(plan, tmp_path / "missions")
    assert any((tmp_path / "missions").glob("*.plan"))
