"""A window's two ends are read as a pair, whenever the day starts."""

import pytest

import pyomo_drp as drp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FORMS = {"Window start,Window end": "{},{}", "Time slot": "{} - {}", "Ready at,Due": "{},{}"}


@pytest.fixture(params=FORMS)
def hours(request, read_sheets):
    """Read one order's window, and give its ends in hours from the start of the day."""

    def read(opens, closes, day_start):
        orders = f"id,x,y,kg,{request.param}\na,9,0,1,{FORMS[request.param].format(opens, closes)}"
        (order,) = read_sheets(orders, "id,x,y\nH,0,0\n", day_start=day_start).customers
        return order.waits_from_s / 3600, order.due_s / 3600

    return read


@pytest.mark.parametrize("closes", ["24:00", "00:00", "midnight", "23:30"])
def test_a_window_of_the_whole_day_is_open_at_any_start(hours, closes):
    end = 23.5 if closes == "23:30" else 24
    for start in range(24):
        assert hours("00:00", closes, f"{start:02}:00") == (0, end - start)


@pytest.mark.parametrize(
    ("opens", "closes", "day_start", "expected"),
    [
        ("17:00", "00:00", "09:00", (8, 15)),
        ("5 pm", "12 am", "09:00", (8, 15)),
        ("09:00", "00:00", "00:00", (9, 24)),
        ("22:00", "02:00", "09:00", (13, 17)),
        ("22:00", "2:00", "09:00", (13, 17)),
        ("22:00", "02:00", "23:00", (0, 3)),
        ("22:00", "02:00", "01:00", (0, 1)),
        ("25:00", "09:00", "08:00", (17, 25)),
        ("00:00", "02:00", "21:00", (3, 5)),
        ("01:00", "03:00", "21:00", (4, 6)),
        ("06:00", "23:00", "21:00", (0, 2)),
        ("09:00", "01:00", "21:00", (0, 4)),
        ("8:00", "17:00", "15:00", (0, 2)),
        ("10:00", "23:00", "15:00", (0, 8)),
        ("2026-08-03 22:00", "02:00", "09:00", (13, 17)),
        ("2026-08-03 18:00", "2026-08-04 00:00", "09:00", (9, 15)),
        ("2026-08-03 00:00", "2026-08-04 00:00", "2026-08-03 15:00", (0, 9)),
        ("2026-08-03T10:00-04:00", "2026-08-03T11:00-04:00", "09:00", (1, 2)),
    ],
)
def test_each_end_is_put_on_its_day(hours, opens, closes, day_start, expected):
    assert hours(opens, closes, day_start) == expected


@pytest.mark.parametrize(
    ("opens", "closes", "day_start", "cause"),
    [
        ("11:00", "01:00", "09:00", "before the day starts at 09:00.* write 25:00 for tomorrow"),
        ("9:00", "5:00", "09:00", "write 05:00 or 17:00"),
        ("00:00", "12:00", "15:00", "before the day starts"),
        ("2026-08-03 18:00", "2026-08-03 00:00", "09:00", "before the day starts"),
    ],
)
def test_a_window_that_looks_like_a_slip_is_refused(hours, opens, closes, day_start, cause):
    with pytest.raises(drp.InstanceError, match=cause):
        hours(opens, closes, day_start)


@pytest.mark.parametrize(
    ("window", "cause"), [("16:00-10:00", "ends before it starts"), ("9-12am", "is not a window")]
)
def test_a_window_is_not_stretched_to_make_sense(read_sheets, window, cause):
    with pytest.raises(drp.InstanceError, match=cause):
        read_sheets(f"id,x,y,kg,Slot\na,9,0,1,{window}", "id,x,y\nH,0,0\n", day_start="09:00")


@pytest.mark.parametrize(("day_start", "ready_s"), [("16:00", 0), ("22:00", 7200)])
def test_from_midnight_with_no_end_is_tonight_only_in_the_evening(read_sheets, day_start, ready_s):
    orders = "id,x,y,kg,Window start,Window end\na,9,0,1,00:00,"
    instance = read_sheets(orders, "id,x,y\nH,0,0\n", day_start=day_start)
    assert instance.customers[0].ready_s == ready_s
