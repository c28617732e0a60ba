"""Places, carried columns, priorities and the workbook's plain columns. Drones fly at 10 m/s."""

import csv
import re
from dataclasses import replace
from datetime import timedelta

import openpyxl
import pandas as pd
import pytest

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import with_bound
from pyomo_drp.report.punctuality import by_priority, priority_rows

DETAILS = {"Phone": "+31 06", "=Code": "007", "site": "=1+1", "gate_time": "noon", "size_kg": "big"}


@pytest.fixture
def plan(tmp_path):
    """A and B arrive after 100 s and C after 300 s. D is left out."""
    mill, quay = {"x": 1000, "y": 0, "place": "Mill"}, {"x": 3000, "y": 0, "place": "Quay"}
    instance = drp.Instance(
        hives=[drp.Hive("Yard", 0, 0)],
        customers=[
            drp.Customer("A", **mill, priority=5, due_s=40, details=DETAILS),
            drp.Customer("B", **mill),
            drp.Customer("C", **quay, priority=5, due_s=400),
            drp.Customer("D", **quay, due_s=900, skip_cost=1),
        ],
        drones=1,
        day_start="08:00",
        costs=drp.Costs(per_late_s=1),
        remarks=("orders.csv: --column mends it",),
    )
    routes = '{"routes": [{"launch": "Yard", "customers": ["A", "B", "C"], "landing": "Yard"}]}'
    (tmp_path / "plan.json").write_text(routes)
    return drp.read_plan(tmp_path / "plan.json", instance)


def test_waits_and_lateness_by_priority(plan):
    assert list(by_priority(plan).items()) == [
        (5, pytest.approx((2, 2, 200, 290, 300, 2, 1, 1, 60))),
        (1, pytest.approx((2, 1, 100, 100, 100, 1, 0, 0, None))),
    ]
    rows = priority_rows({"Flown": plan, "Idle": replace(plan, routes=())})
    assert [(row["Priority"], row["Plan"], row["Mean wait"]) for row in rows] == [
        ("5", "Flown", "3 min 20 s"),
        ("5", "Idle", ""),
        ("1", "Flown", "1 min 40 s"),
        ("1", "Idle", ""),
    ]


def test_text_and_maps_name_places_and_count_orders(plan, tmp_path):
    for text in "3 orders to 2 places", "Mill (A, by 08:00:40) > Mill (B)", "Unserved: Quay (D)":
        assert text in str(plan)
    for name in "map.svg", "map.html":
        plan.write(tmp_path / name)
        labels = re.findall(r">(\w+ \(2 orders\))</text>", (tmp_path / name).read_text("utf-8"))
        assert sorted(labels) == ["Mill (2 orders)", "Quay (2 orders)"]


def test_the_report_folds_flags_and_the_bound_away(plan, tmp_path):
    with_bound(plan, 1234.5).write(tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text("utf-8")
    notes = re.search('<details class="notes">.*?</details>', page)[0]
    shown = " ".join(re.findall(">([^<]+)<", page[page.index("<main>") :].replace(notes, "")))
    for text in "--column", "--altitude", "--hover-minutes", "1,234.50", "1 warning":
        assert (text in notes, text in shown) == (True, False)
    for text in "Climbing is left out", "left to gain", "By priority", "3 min 20 s":
        assert text in shown
    assert "+31 06" not in page


def test_the_schedule_carries_texts_as_they_are_and_no_formula(plan, tmp_path):
    carried = {name.replace("site", "site (2)"): text for name, text in DETAILS.items()}
    row = plan.to_frame().iloc[1]
    assert (row.site, row.place, dict(row.iloc[-5:])) == ("A", "Mill", carried)
    plan.write(tmp_path / "plan.xlsx")
    header, _, cells, *_ = openpyxl.load_workbook(tmp_path / "plan.xlsx").active
    assert {h.value: c.value for h, c in zip(header[-5:], cells[-5:], strict=True)} == carried
    assert {cell.data_type for cell in (*header[-5:], *cells[-5:])} == {"s"}
    plan.write(tmp_path / "plan.csv")
    header, _, cells, *_ = csv.reader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines())
    assert (header[-4], cells[-5:-2]) == ("'=Code", ["'+31 06", "007", "'=1+1"])


def test_the_first_sheet_shows_plain_columns_and_keeps_those_of_programs(plan, tmp_path):
    plan.write(tmp_path / "plan.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "plan.xlsx").worksheets[0]
    shown = {
        heading.value: cell.value
        for heading, cell in zip(sheet[1][:-5], sheet[3], strict=False)
        if not sheet.column_dimensions[heading.column_letter].hidden
    }
    assert shown == {
        **{"Drone no.": 1, "Trip no.": 1, "Time": timedelta(hours=8, seconds=100)},
        **{"Step": "Deliver", "Where": "Mill", "Order": "A", "Parcel (kg)": 0},
        **{"Waited": timedelta(seconds=100), "Promised by": timedelta(hours=8, seconds=40)},
        **{"Late by": timedelta(seconds=60), "Why unserved": None},
    }
    frame, own = pd.read_excel(tmp_path / "plan.xlsx"), list(plan.to_frame().columns[:-5])
    assert list(frame.columns[: len(own)]) == own
    assert list(frame.arrival_s[:4]) == [0, 100, 100, 300]
