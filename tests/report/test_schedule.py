import csv
import unicodedata

import openpyxl
import pytest
from python_calamine import CalamineWorkbook
from sample_plans import bare, on_the_date_line, village
from simple_brute_force import measure

import pyomo_drp as drp


def read_csv(plan, folder):
    plan.write(folder / "plan.csv")
    with (folder / "plan.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_row_per_stop_with_times_loads_and_battery():
    plan = village()
    frame = plan.to_frame()
    assert list(frame.site) == ["H1", "a", "b", "H1", "H1", "c", "H1"]
    first = frame[frame.route == 1]
    assert list(first.action) == ["launch", "deliver", "deliver", "land"]
    assert list(first.arrival_s) == pytest.approx([0, 30, 90, 140])
    assert list(first.departure_s[:3]) == pytest.approx([0, 50, 90])
    assert list(first.load_kg) == [3, 2, 0, 0]
    assert list(first.x) == [0, 300, 300, 0]
    energy_wh = measure(plan.instance, plan.routes[0].stops)[2]
    assert first.battery_left_wh.iloc[-1] == pytest.approx(355 - energy_wh)


def test_the_files_hold_the_figures_of_the_frame(tmp_path):
    plan = on_the_date_line()
    plan.write(tmp_path / "plan.xlsx")
    header, *cells = openpyxl.load_workbook(tmp_path / "plan.xlsx")["Schedule"].values
    sheet = [dict(zip(header, row, strict=True)) for row in cells]
    frame = plan.to_frame()
    for rows in read_csv(plan, tmp_path), sheet:
        assert list(rows[0])[: len(frame.columns)] == list(frame.columns)
        for name in "arrival_s", "battery_left_wh", "lon":
            assert [float(row[name]) for row in rows] == pytest.approx(list(frame[name]), abs=1e-4)


def test_a_workbook_keeps_names_as_text(tmp_path):
    village(("=1+1", "007", "#N/A"), hive="bell\a", name="=A1").write(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    cells = [book["Schedule"][place] for place in ("D2", "D3", "D4", "D7")] + [
        book["Summary"]["B1"]
    ]
    assert [cell.value for cell in cells] == [r"bell\x07", "=1+1", "007", "#N/A", "=A1"]
    assert {cell.data_type for cell in cells} == {"s"}


def test_a_csv_file_defuses_formulas_and_keeps_other_names(tmp_path):
    rows = read_csv(village(("=1+1", "007", 'Müller, "B"'), hive="@x"), tmp_path)
    assert {row["site"] for row in rows} == {"'=1+1", "007", 'Müller, "B"', "'@x"}


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize(
    "name",
    ["a;=1+1", "a; @b;+c", 'a;"=1', "a\t-1", "a\n=1", "a\r=1", "\uff1d1+1", "a;\uff20b", "\ufe661"],
)
def test_no_cell_is_a_formula_wherever_a_spreadsheet_splits_the_file(tmp_path, name, delimiter):
    rows = read_csv(village((name, "a-b; c", "c")), tmp_path)
    assert [row["site"].replace("'", "") for row in rows[1:3]] == [name, "a-b; c"]
    assert "'" not in rows[2]["site"]
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig", newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
    texts = [cell for cell in cells if not cell.lstrip("-").replace(".", "").isdigit()]
    starts = {unicodedata.normalize("NFKC", text).lstrip(' "')[:1] for text in texts}
    assert starts.isdisjoint("=+-@")


def test_a_name_that_looks_like_an_escape_is_shown_as_it_is(tmp_path):
    names = ("bay_x0041_", "_x005F_", "_x000d_x000A_")
    village(names).write(tmp_path / "plan.xlsx")
    rows = CalamineWorkbook.from_path(tmp_path / "plan.xlsx").get_sheet_by_index(0).to_python()
    assert tuple(row[3] for row in rows if row[2] == "deliver") == names


def test_unknown_figures_are_empty(tmp_path):
    rows = read_csv(bare(), tmp_path)
    assert [row["site"] for row in rows[:4]] == ["H1", "a", "b", "H1"]
    assert rows[1]["arrival_s"] == rows[1]["load_kg"] == ""
    unlimited = village(drone=drp.Drone.alta8(battery_wh=None)).to_frame()
    assert unlimited.battery_left_wh.isna().all()
    assert unlimited.energy_used_wh.notna().all()
