"""Users' own flight times."""

import math
import random

import numpy as np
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


def scaled(corner, scale):
    rows = [
        [site, *("" if s is None else f"{s / scale:.12g}" for s in row)]
        for site, row in zip("Ha7", EXPECTED, strict=True)
    ]
    return f"{corner},H,a,7\n" + "".join(",".join(row) + "\n" for row in rows)


def as_array(matrix):
    return np.array(matrix, dtype=float)


@pytest.mark.parametrize(
    ("corner", "seconds_per_unit"),
    [
        *((label, 3600) for label in ("h", "Hours", "Time (h)", "duration_hrs", "Stunden")),
        *((label, 1000 / 20) for label in ("km", "Distance [km]", "Kilometres at 72 km/h\n")),
        *((label, 1 / 20) for label in ("m", "metres", "Flight times\nDistance in m\n")),
        ("miles", 1609.344 / 20),
        ("Nautical miles", 1852 / 20),
        ("ms", 0.001),
        ("Minutes from H at 120 m and 10 m/s\n", 60),
        ("Flights from H within 5 km\n", 1),
        ("From,To\nmin", 60),
    ],
)
def test_a_label_gives_the_unit_and_distances_are_flown_at_the_drones_speed(
    read, corner, seconds_per_unit
):
    instance = read(scaled(corner, seconds_per_unit), speed_m_s=20)
    np.testing.assert_allclose(as_array(instance.flight_time_s), as_array(EXPECTED))


def test_distances_may_carry_their_units_and_follow_a_presets_speed(read):
    text = ",H,a,7\nH,0,1.5 km,900 m\na,3 km,0,600 m\n7,1 km,1 km,0\n"
    instance, speed_m_s = read(text, drone="flycart30"), drp.Drone.flycart30().speed_m_s
    assert instance.flight_time_s[0] == (0, 1500 / speed_m_s, 900 / speed_m_s)
    assert f"become times at {speed_m_s:g} m/s" in instance.remarks[-1]


@pytest.mark.parametrize(
    ("corner", "cause"),
    [
        ("Distance", "distances with no unit; write m, km or mi"),
        ("time (m)", "leaves the unit in doubt"),
        ("km or minutes", "leaves the unit in doubt"),
    ],
)
def test_a_doubtful_unit_is_refused(read, corner, cause):
    with pytest.raises(drp.InstanceError, match=f"times.csv: .*{cause}"):
        read(scaled(corner, 1))


def layouts(ids, seconds, order):
    """The rows of each layout. Those that have ids list the sites in this `order`."""
    top = [ids[n] for n in order]
    body = [[seconds[i][j] for j in order] for i in order]
    lines = [[site, *row] for site, row in zip(top, body, strict=True)]
    legs = [[ids[i], ids[j], seconds[i][j]] for i in order for j in order]
    return {
        "both edges": [["", *top], *lines],
        "no corner": [top, *lines],
        "top only": [top, *body],
        "left only": lines,
        "bare": seconds,
        "numbered rows": [["", *top], *([n, *row] for n, row in enumerate(body))],
        "list": [["From", "To", "Time"], *(leg for leg in legs if leg[0] != leg[1])],
        "wide list": [
            ["km", "seconds", "DestinationID", "origin_id"],
            *([9, *g[::-1]] for g in legs),
        ],
        "unheaded list": legs,
    }


@pytest.mark.parametrize("seed", range(40))
def test_every_layout_gives_the_same_times(read_sheets, tmp_path, seed):
    dice, size = random.Random(seed), 2 + seed % 5
    names = [range(size), range(1, size + 1), ["Start", "End", "i", "j", "m", "Mill Lane"][:size]]
    ids, order = [*map(str, names[seed % 3])], dice.sample(range(size), size)
    seconds = [[dice.randint(1, 9) * (i != j) for j in range(size)] for i in range(size)]
    orders = "id,kg\n" + "".join(f"{site},1\n" for site in ids[1:])
    for name, rows in layouts(ids, seconds, order).items():
        title, delimiter = dice.choice(["", "Monday's legs\n\n"]), dice.choice(",;\t")
        text = title + "".join(delimiter.join(map(str, row)) + "\n" for row in rows)
        (path := tmp_path / "times.csv").write_text(text)
        instance = read_sheets(orders, f"id\n{ids[0]}\n", flight_times=path)
        assert [*map(list, instance.flight_time_s)] == seconds, f"{name}:\n{text}"
        assert any("the hives and then the orders" in r for r in instance.remarks) == (
            name == "bare"
        )


def test_what_numpy_and_pandas_make_of_a_matrix(read_sheets, tmp_path):
    array = np.nan_to_num(as_array(EXPECTED), nan=math.inf)
    np.savetxt(tmp_path / "spaced.txt", array)
    pd.DataFrame(array).to_csv(tmp_path / "numbered.csv")
    legs = [(t, h, array[i, j]) for i, t in enumerate("Ha7") for j, h in enumerate("Ha7")]
    for times in (
        *(tmp_path / "spaced.txt", tmp_path / "numbered.csv"),
        pd.DataFrame(array),
        pd.DataFrame(array[::-1, ::-1], columns=["7", "a", "H"]),
        pd.DataFrame(legs, columns=["from", "to", "seconds"]),
    ):
        assert read_sheets(ORDERS, HIVES, flight_times=times).flight_time_s == EXPECTED


def test_a_bare_table_with_decimal_commas(read):
    assert read("min\n0;1;1,5\n2;0;\n2,5;0,5;0\n").flight_time_s == EXPECTED
    assert read("0;1 000,5;2 000\n1;0;1\n1;1;0\n").flight_time_s[0] == (0, 1000.5, 2000)


LEGS = "from,to,minutes\nH,a,1\nH,7,1.5\na,H,2\n7,H,2.5\n7,a,0.5\n"


def test_a_list_forbids_the_legs_that_it_lacks_and_ignores_other_sites(read):
    instance = read(LEGS + "H,b,4\nH,a,1\n")
    assert instance.flight_time_s == EXPECTED
    assert instance.remarks[0].endswith("no site has the id: 'b'")
    assert instance.remarks[1].endswith("the first from 'a' to '7'")


def test_a_note_below_a_list_is_skipped(read):
    instance = read(LEGS + "\nExported on Monday\n")
    assert instance.flight_time_s == EXPECTED
    assert "row 8 is skipped as a note" in instance.remarks[0]


def test_a_list_with_no_way_back_holds_both_ways(read):
    instance = read("source,target,distance,unit\nH,a,1,km\nH,7,2,km\na,7,3,km\n")
    assert instance.flight_time_s == ((0, 100, 200), (100, 0, 300), (200, 300, 0))
    assert "the same both ways" in instance.remarks[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LEGS + "H,a,3\n", "row 7: row 2 has another value from 'H' to 'a'"),
        (LEGS.replace("H,a", "H,A."), "row 2: no site has the id 'A.'; write 'a'"),
        (LEGS + "H,,3\n", "row 7: the leg lacks an id"),
        (LEGS.replace("1.5", "1,5"), "row 3: it has more cells"),
        (LEGS.replace("1.5", "soon"), "row 3, column 'minutes': 'soon' is not a time"),
        (LEGS.replace("7", "8"), "no leg starts or ends at '7'"),
        ("from,to,day_s,night_s\nH,a,1,2\n", "'day_s' and 'night_s' may each hold"),
        ("0,1\n1,0\n", "it has 2 rows and 2 columns.* give 3 rows of 3 values"),
        ("1,2,3\n4,5,6\n8,9,10\n", "0 on the diagonal"),
        ("H,a,7\n0,1,2\n1,0,3\n2,3,0\n4,4,4\n", "a row for each of its 3 columns"),
        ("H,a,7\n1,0,3\n0,1,2\n2,3,0\n", "in their order"),
        ("0,NaN,2\nlate,0,3\n2,3,0\n", "row 1, column 'a': 'NaN' is not a time"),
        ("H,a,7\n0,1,2\nn/a,0,3\n2,3,0\n", "row 3, column 'H': 'n/a' is not a time"),
        ("a,7\n0,1,2\n1,0,3\n2,3,0\n", "the top edge lacks 'H'"),
        (",H,a\nH,0,1\na,1,0\n", "the top edge lacks '7'"),
    ],
)
def test_a_fault_in_another_layout_is_named(read, text, cause):
    with pytest.raises(drp.InstanceError, match=f"(?s)times.csv: .*{cause}"):
        read(text)


@pytest.mark.parametrize("text", [",0,1\n0,0,90\n1,90,0\n", ",0,1,2\n0,0,5,6\n1,5,0,7\n2,6,7,0\n"])
def test_numbered_edges_that_are_not_the_ids_are_not_read_as_times(read_sheets, tmp_path, text):
    (tmp_path / "times.csv").write_text(text)
    with pytest.raises(drp.InstanceError, match="the top edge lacks"):
        read_sheets("id,kg\n2,1\n3,1\n", "id\n1\n", flight_times=tmp_path / "times.csv")
