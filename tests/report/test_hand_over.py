"""What the pilot and the manager are handed, and what a notebook shows."""

import datetime
import re
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest
from sample_plans import mixed_fleet, village, without_coordinates

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import make_plan

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def town():
    orders = pd.DataFrame(
        {
            "id": ["first", "sample", "last"],
            "lat": [52.01, 52.02, 52.03],
            "lon": 5.0,
            "kg": [1, 0, 2],
            "Pickup (kg)": [0, 0.5, 0],
            "Priority": ["STAT", "Routine", "routine"],
        }
    )
    hives = pd.DataFrame({"id": ["H"], "lat": [52.0], "lon": [5.0]})
    return drp.read_instance(orders, hives=hives, drones=1, day_start="08:00", altitude_m=50)


def test_the_workbook_says_what_to_load_first_and_which_mission_to_open(town, tmp_path):
    plan = make_plan(town, [["H", "first", "sample", "last", "H"]])
    (mission,) = drp.write_missions(plan, tmp_path)
    plan.write(tmp_path / "day.xlsx")
    headings, *rows = openpyxl.load_workbook(tmp_path / "day.xlsx")["Loading"].values
    sheet = dict(zip(headings, zip(*rows, strict=True), strict=True))
    assert sheet["Order"] == ("last", "first", "sample")
    assert sheet["Load in this order"] == (1, 2, "nothing")
    assert sheet["Stop"] == (3, 1, 2)
    assert set(sheet["Mission"]) == {mission.name}
    assert set(sheet["Launch"]) == {datetime.timedelta(hours=8)}


def test_no_mission_is_named_where_none_can_be_written(tmp_path):
    mixed_fleet().write(tmp_path / "day.xlsx")
    headings, *rows = openpyxl.load_workbook(tmp_path / "day.xlsx")["Loading"].values
    assert "Mission" not in headings
    assert any("ferry flight to depot" in row for row in rows)


def test_the_report_has_the_sheets_words_for_priorities(town, tmp_path):
    drp.solve(drp.read_instance(town, reserve=0.1)).write(tmp_path / "day.html")
    page = (tmp_path / "day.html").read_text(encoding="utf-8")
    by_priority = re.search('priorities">(.*?)</table>', page)[1]
    assert re.findall('<td class="words">(.*?)<', by_priority) == ["STAT", "Routine"]


def test_a_mixed_fleet_has_one_measure_for_the_battery(tmp_path):
    mixed_fleet().write(tmp_path / "day.html")
    page = (tmp_path / "day.html").read_text(encoding="utf-8")
    assert "Battery left" in page
    assert not re.search("Endurance (used|left)|Used Wh|Left Wh", page)


def test_a_study_names_the_open_hives():
    assert drp.solve_many(village().instance)["open_hive_ids"].tolist() == [("H1",)]


def test_an_instance_shows_its_sites_and_assumptions_in_a_notebook():
    view = replace(mixed_fleet().instance, name="<b>&")._repr_html_()
    assert "&lt;b&gt;&amp;" in view
    assert (view.count('<g class="customer"'), view.count('<g class="hive"')) == (4, 4)
    assert "Group quick" in view
    assert "<svg" not in without_coordinates().instance._repr_html_()


def test_a_simulation_and_a_diagnosis_show_in_a_notebook():
    plan = village()
    simulation = drp.simulate(plan.instance, plan, samples=5)._repr_html_()
    assert simulation.count("<table>") == 2
    assert "Runs flat" in simulation
    diagnosis = drp.diagnose(drp.read_instance(plan.instance, payload_kg=0.6))._repr_html_()
    assert re.search('<p class="item">[^<]*too heavy', diagnosis)
