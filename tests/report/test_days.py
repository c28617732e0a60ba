"""Every output of a plan with trips, windows, costs and unserved orders."""

import csv
import json
import re
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from matplotlib.figure import Figure
from sample_plans import all_skipped, village, working_day

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import make_plan, with_bound
from pyomo_drp.report.wording import KNOWN_IN_ADVANCE

FILES = ("p.json", "p.csv", "p.xlsx", "p.html", "p.geojson", "p.svg", "p-battery.svg")


def on_the_globe(plan):
    """With the same flight times, since a table gives them."""
    town = plan.instance
    sites = {
        kind: [
            replace(s, x=None, y=None, lat=s.y / 1e5, lon=s.x / 1e5) for s in getattr(town, kind)
        ]
        for kind in ("hives", "customers")
    }
    return make_plan(replace(town, flight_time_s=town.flight.worst_matrix_s(), **sites), plan)


def test_the_text_has_the_objective_the_day_and_the_unserved():
    lines = str(with_bound(working_day(), 600.129)).splitlines()
    assert lines[:5] == [
        "day: 3 customers, 1 drone, 2 trips, 1 hive, 1 unserved",
        "Objective: 695.00 (waiting 540.00, flying 120.00, drones 10.00, unserved 25.00)",
        "Total waiting time (latency): 270.00 s; mean wait 1:30, longest 4:30",
        "Feasible, at most 13.66% left to gain. No plan has an objective below 600.12.",
        "Open hive: H1",
    ]
    assert lines[8].split()[:6] == ["2", "1", "H1", "6:50", "H1", "8:50"]
    assert lines[8].endswith("4:30  c (by 8:00)")
    assert lines[9:] == ["Unserved: d", "", KNOWN_IN_ADVANCE]


def test_the_schedule_has_a_row_per_stop_and_per_unserved_order(tmp_path):
    frame = working_day().to_frame()
    served = frame.query("action == 'deliver'")
    assert served[["drone", "trip", "arrival_s", "wait_s", "idle_s"]].to_numpy().tolist() == [
        [1, 1, 100, 0, 0],
        [1, 1, 300, 0, 140],
        [1, 2, 470, 270, 0],
    ]
    assert frame.query("action == 'launch'").departure_s.tolist() == [70, 410]
    assert frame.query("action == 'land'").arrival_s.tolist() == [350, 530]
    assert frame.query("action == 'launch'").battery_left_wh.tolist() == [355, 355]
    working_day().write(tmp_path / "p.csv")
    rows = list(csv.DictReader((tmp_path / "p.csv").read_text("utf-8-sig").splitlines()))
    assert list(rows[0]) == list(frame.columns)
    last = [rows[-1][key] for key in ("route", "action", "site", "skip_cost", "x")]
    assert last == ["", "unserved", "d", "25.0", "0.0"]


def test_the_columns_follow_the_problem_not_the_plan():
    assert "drone" not in village().to_frame()
    assert "drone" in village(max_trips=2).to_frame()


def test_the_workbook_sums_up_the_objective(tmp_path):
    with_bound(working_day(), 600).write(tmp_path / "p.xlsx")
    summary = dict(openpyxl.load_workbook(tmp_path / "p.xlsx")["Summary"].values)
    keys = "objective", "objective: flying", "lower_bound", "lower_bound_s", "unserved"
    assert [summary[key] for key in keys] == [695, 120, 600, None, 1]


def test_geojson_tells_the_day(tmp_path):
    on_the_globe(working_day()).write(tmp_path / "p.geojson")
    features = [
        f["properties"] for f in json.loads((tmp_path / "p.geojson").read_text())["features"]
    ]
    by_id = {feature.get("id", feature.get("route")): feature for feature in features}
    assert [by_id[2][key] for key in ("drone", "trip", "launch_s", "landing_s")] == [1, 2, 410, 530]
    assert (by_id["H1"]["launches"], by_id["H1"]["drones"]) == (2, 1)
    assert (by_id["c"]["wait_s"], by_id["c"]["due_s"]) == (270, 480)
    assert (by_id["d"]["kind"], by_id["d"]["skip_cost"]) == ("unserved", 25)


def test_the_report_has_a_row_for_each_drone_with_all_its_trips(tmp_path):
    working_day().write(tmp_path / "p.html")
    page = (tmp_path / "p.html").read_text(encoding="utf-8")
    marks = "<details style", '<g class="route"', "<polygon", 'class="idle"', 'class="window"'
    assert [page.count(mark) for mark in marks] == [1, 1, 2, 1, 3]
    assert page.count('class="customer unserved"') == 1
    texts = set(re.findall(">([^<]+)<", page))
    assert {"695.00", "540.00", "1 of 2", "by 8:00", "Unserved orders: 1"} <= texts
    assert "c: drone 1, waits 4:30, wanted by 8:00" in texts


def test_the_battery_is_full_on_each_trip_and_level_on_the_ground():
    (line,) = working_day().plot_battery(Figure().add_subplot()).lines
    seconds, level_wh = 60 * line.get_xdata(), line.get_ydata()
    assert seconds == pytest.approx(
        [70, 120, 160, 300, 300, 350, np.nan, 410, 470, 530], nan_ok=True
    )
    assert level_wh[0] == level_wh[7] == 355
    assert level_wh[1] > level_wh[2] == level_wh[3] == pytest.approx(level_wh[4])


def test_the_map_marks_the_unserved():
    ax = working_day().plot_map(Figure().add_subplot())
    (marks,) = (c for c in ax.collections if c.get_label() == "Unserved")
    assert marks.get_offsets().tolist() == [[0, -800]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
def test_a_plan_with_no_route_is_written(name, tmp_path):
    on_the_globe(all_skipped()).write(tmp_path / name)
    assert (tmp_path / name).stat().st_size > 100


def test_a_plan_with_no_route_names_its_orders():
    plan = all_skipped()
    assert str(plan).endswith("Unserved: a, b, c")
    assert "Unserved: a, b, c" in plan._repr_html_()
    assert plan.to_frame().site.tolist() == ["a", "b", "c"]


def test_without_its_instance_a_plan_shows_no_wait_that_it_cannot_know(tmp_path):
    working_day().write(tmp_path / "p.json")
    plan = drp.read_plan(tmp_path / "p.json")
    assert "Objective: 695.00\n" in str(plan)
    assert "mean wait" not in str(plan)
    assert plan.to_frame().wait_s.isna().all()
    plan.write(tmp_path / "p.html")
    assert "Unserved orders: 1" in (tmp_path / "p.html").read_text(encoding="utf-8")
