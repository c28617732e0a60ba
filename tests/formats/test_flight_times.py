"""Users' own flight times."""

import math

import openpyxl
import pandas as pd
import pytest

import pyomo_drp as drp

ORDERS, HIVES = "id,kg\na,1\n7,1\n", "id\nH\n"
TIMES = "s,7,H,a\nH,90,,60\na,inf,120,0\n7,-,150,30\n"
EXPECTED = ((0, 60, 90), (120, 0, None), (150, 30, 0))
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def read(read_sheets, tmp_path):
    def read(text, **options):
        (tmp_path / "times.csv").write_text(text, encoding="utf-8")
        return read_sheets(ORDERS, HIVES, flight_times=tmp_path / "times.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        TIMES,
        TIMES.replace(",", ";").replace("inf", ""),
        TIMES.removeprefix("s,"),
        "Monday's times in minutes\n\n;H;a;7\nH;0;1;1,5\na;2;0;\n7;2,5;0,5;0\n",
        ",H,a,7,b\nH,0,0:01:00,90 s,1\na,2 min,0,Inf,1\nb,1,1,1,0\n7,150,30,0,1\n",
    ],
)
def test_a_table_in_any_order_and_unit(read, text):
    instance = read(text)
    assert instance.flight_time_s == EXPECTED
    assert instance.remarks[-1].endswith("empty or inf: 1, the first from 'a' to '7'")


def test_a_frame_with_the_ids_as_its_index_or_its_first_column(read_sheets):
    frame = pd.DataFrame(EXPECTED, index=["H", "a", 7], columns=["H", "a", 7])
    for times in frame, frame.fillna(math.inf), frame.reset_index():
        assert read_sheets(ORDERS, HIVES, flight_times=times).flight_time_s == EXPECTED


def test_one_workbook_holds_orders_hives_and_times(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "day.xlsx"
    for title, text in ("Orders", ORDERS), ("Hives", HIVES), ("Flight times", TIMES):
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append([int(c) if c.isdigit() else c or None for c in line.split(",")])
    book.save(path)
    instance = drp.read_instance(path, flight_times=path, drones=1)
    assert (instance.flight_time_s, len(instance.remarks)) == (EXPECTED, 1)
    assert drp.solve(instance, threads=1).routes[0].stops == ("H", "7", "a", "H")
    with pytest.raises(drp.InstanceError, match="--flight-times-sheet"):
        drp.read_instance(path, flight_times=path, flight_times_sheet="Legs", drones=1)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("s,7", "s,8", "the top edge lacks '7'"),
        ("\na,", "\nH,", "the left edge repeats 'H'"),
        ("120", "-120", "row 3, column 'H': '-120' is no possible time"),
        ("120", "n/a", "'n/a' is not a time; an empty cell or inf forbids"),
        ("120", "2:00", "ambiguous"),
        ("120", "120,5", "row 3: it has more cells"),
    ],
)
def test_a_fault_is_named(read, old, new, cause):
    with pytest.raises(drp.InstanceError, match=cause):
        read(TIMES.replace(old, new))
