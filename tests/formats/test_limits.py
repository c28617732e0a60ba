import zipfile

import pandas as pd
import pytest

import pyomo_drp as drp

HIVES = pd.DataFrame({"id": ["H"], "x": [0], "y": [0]})
HEADER = "id,x,y,kg\n"
TOO_LARGE = {
    "rows.csv": (lambda: HEADER + "a,1,1,1\n" * 50_000, "50,000 rows"),
    "stray-quote.csv": (lambda: HEADER + 'a 5",1,1,1\n' + "a,1,1,1\n" * 50_000, "50,000 rows"),
    "empty-rows.csv": (lambda: HEADER + "\n" * 2_000_000, "50,000 rows"),
    "columns.csv": (lambda: "ab;" * 1001, "1,000 columns"),
    "empty-columns.csv": (lambda: HEADER + "," * 20_000, "1,000 columns"),
    "cells.csv": (lambda: ("a," * 500 + "\n") * 4001, "2,000,000 cells"),
    "one-cell.csv": (lambda: HEADER + "a" * 200_000, "131,072 characters"),
    "bytes.csv": (lambda: "a" * 20_000_001, "20 MB"),
    "cheng.txt": (lambda: "CustNum 50001\n" + "1 1 1 1 0 9\n" * 50_001, "50,000 rows"),
    "nodes.vrp": (lambda: "DEMAND_SECTION\n" + "1 1\n" * 50_001, "50,000 rows"),
    "nodes.dat": (lambda: "60000 2\n1 1\n", "50,000 rows"),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_file_past_a_limit_is_told_which(name, tmp_path):
    text, limit = TOO_LARGE[name]
    (tmp_path / name).write_text(text())
    with pytest.raises(drp.InstanceError, match=f"{name}: .* the limit of {limit}"):
        drp.read_instance(tmp_path / name, drones=1)


@pytest.mark.parametrize(
    ("xml", "times", "limit"),
    [
        ('<row><c r="A1"><v>1</v></c></row>', 50_001, "50,000 rows"),
        ('<row><c r="ALM1"><v>1</v></c></row>', 1, "1,000 columns"),
        (" " * 1000, 100_001, "100 MB"),
    ],
    ids=["rows", "columns", "bytes"],
)
def test_a_workbook_is_measured_before_it_is_opened(xml, times, limit, tmp_path):
    with zipfile.ZipFile(tmp_path / "day.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/worksheets/sheet1.xml", xml * times)  # No parser would accept this.
    with pytest.raises(drp.InstanceError, match=f"the limit of {limit}"):
        drp.read_instance(tmp_path / "day.xlsx", drones=1)


def test_a_data_frame_has_the_same_limits():
    with pytest.raises(drp.InstanceError, match="50,000 rows"):
        drp.read_instance(pd.DataFrame({"x": range(50_001)}), hives=HIVES, drones=1)


def test_padding_and_the_inside_of_a_quoted_cell_do_not_count(tmp_path):
    note = '"' + "x," * 2000 + "\nx" * 51_000 + '"'
    text = f"id,x,y,kg,note\na,30,40,1,{note}\nb,60,80,1{',' * 2000}\n" + ",,,\n" * 51_000
    (tmp_path / "orders.csv").write_text(text)
    with pytest.warns(UserWarning, match="ignored columns: 'note'"):
        instance = drp.read_instance(tmp_path / "orders.csv", hives=HIVES, drones=1)
    assert [customer.id for customer in instance.customers] == ["a", "b"]
