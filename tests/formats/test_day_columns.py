"""Priorities, clock times and costs in tables."""

from datetime import UTC, datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest

import pyomo_drp as drp

HIVES = "id,x,y\nH,0,0\n"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def read(read_sheets):
    """Read orders that have these cells under one more heading."""

    def read(heading, *cells, **options):
        rows = "".join(f'c{n},100,0,1,"{cell}"\n' for n, cell in enumerate(cells))
        options = {"day_start": "08:00", **options}
        return read_sheets(f"id,x,y,kg,{heading}\n{rows}", HIVES, **options)

    return read


def values(instance, field):
    return [getattr(customer, field) for customer in instance.customers]


@pytest.mark.parametrize(
    "typed",
    [
        *("13:30", "13:30:00", "1:30 PM", "1:30pm", "1.30 p.m.", "13h30", "13.30 Uhr", "0.5625"),
        *("2026-03-02 13:30", "2026-03-02T13:30:00", "02/03/2026 13:30", "3/2/26 1:30 PM"),
        *("2 Mar 2026, 13:30", "46083.5625", "2026-03-02T13:30:00+01:00", "'13:30", "1:30\u202fPM"),
    ],
)
def test_times_as_people_type_them(read, typed):
    assert values(read("Promised by", typed, "", "-"), "due_s") == [5.5 * 3600, None, None]


@pytest.mark.parametrize(
    "stored", [time(13, 30), timedelta(hours=13.5), datetime(2026, 3, 2, 13, 30), 0.5625]
)
def test_times_as_spreadsheets_and_frames_store_them(tmp_path, stored):
    book, rows = openpyxl.Workbook(), [["id", "x", "y", "kg", "Due"], ["a", 100, 0, 1, stored]]
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "day.xlsx")
    hives = pd.DataFrame({"id": ["H"], "x": [0], "y": [0]})
    for source in tmp_path / "day.xlsx", pd.DataFrame(rows[1:], columns=rows[0]):
        instance = drp.read_instance(source, hives=hives, drones=1, day_start=time(8))
        assert values(instance, "due_s") == [5.5 * 3600]


@pytest.mark.parametrize(
    ("heading", "field"),
    [
        *((h, "release_s") for h in ("Ready at", "Ready time", "Released", "Available from")),
        *((h, "ready_s") for h in ("Window start", "Earliest delivery", "Deliver from")),
        *((h, "due_s") for h in ("Window end", "Deadline", "Deliver by", "Due (hh:mm)")),
    ],
)
def test_what_each_heading_means(read, heading, field):
    expected = drp.Customer("c0", 100, 0, 1, **{field: 3600})
    assert read(heading, "09:00").customers == (expected,)


def test_a_window_in_one_cell(read):
    cells = (
        "09:00-10:30",
        "9 \u2013 11am",
        "1-3pm",
        "before 10:00",
        "after 09:00",
        "",
        "9:00 to noon",
    )
    instance = read("Delivery window", *cells)
    assert [s / 3600 for s in values(instance, "ready_s")] == [1, 1, 5, 0, 1, 0, 1]
    assert [s and s / 3600 for s in values(instance, "due_s")] == [2.5, 3, 7, 2, None, None, 4]


def test_a_unit_counts_from_the_start_of_the_day(read):
    assert values(read("Due (min)", 90), "due_s") == [5400]
    assert values(read("ready_s", 90), "ready_s") == [90]
    assert values(read("When", 2, day_start=None, columns={"due_min": "When"}), "due_s") == [120]


def test_one_leading_zero_shows_that_bare_numbers_are_times(read):
    assert values(read("Due", "0930", "1030"), "due_s") == [5400, 9000]
    assert values(read("Due", "09.30", "10.30"), "due_s") == [5400, 9000]


def test_times_before_the_start_and_after_midnight(read):
    early = read("Ready at", "7:30", "08:10")
    assert values(early, "release_s") == [0, 600]
    assert "times before the day starts at 08:00, taken as 08:00: 1" in early.remarks[-1]
    night = read("Due", "23:00", "01:00", "25:30", day_start="22:00")
    assert values(night, "due_s") == [3600, 3 * 3600, 3.5 * 3600]
    assert "after midnight" in night.remarks[-1]
    dated = read("Due", "2026-03-02 09:00", "2026-03-03 09:00", day_start="2026-03-02 08:00")
    assert values(dated, "due_s") == [3600, 25 * 3600]


@pytest.mark.parametrize(
    ("cells", "options", "cause"),
    [
        (["1:30"], {}, r"row 2, column 'Due': '1:30' is ambiguous.*01:30 or 13:30"),
        (["9"], {}, r"'9' is ambiguous.*09:00.*--column due_min=\"Due\""),
        (["9.50"], {}, "ambiguous"),
        (["soon"], {}, "not a time such as 09:30"),
        (["09:75"], {}, "not a time such as 09:30"),
        (["07:00"], {}, "before the day starts at 08:00"),
        (["2026-03-02"], {}, 'no time of day.*--column due=""'),
        (["2026-03-02 09:00", "2026-03-03 09:00"], {}, '--day-start "2026-03-02 08:00"'),
        (["03/04/2026 09:00"], {"day_start": "2026-03-02 08:00"}, "2026-03-04 or 2026-04-03"),
        (["09:00"], {"day_start": None, "columns": {"due": "Due"}}, "needs --day-start"),
        (["09:00"], {"day_start": "8"}, "day_start must be a time"),
    ],
)
def test_a_doubtful_time_is_named(read, cells, options, cause):
    with pytest.raises(drp.InstanceError, match=cause):
        read("Due", *cells, **options)


def test_priorities_are_words_or_weights(read):
    instance = read("Priority", "URGENT!", "Normal", "low priority", "", "2.5")
    assert values(instance, "priority") == [5, 1, 0.5, 1, 2.5]
    assert "urgent = 5, normal = 1, low = 0.5" in instance.remarks[0]
    assert "3 is more urgent than 1" in instance.remarks[1]
    own = read("Priority", "Gold", "1", day_start=None, priorities={"gold": 4, 1: 9})
    assert values(own, "priority") == [4, 9]
    with pytest.raises(drp.InstanceError, match=r"'Gold' is not a usual .*--priority \"gold=2\""):
        read("Priority", "Gold")


@pytest.mark.parametrize("cell", ["-1", "-1.0", "- 1", "\u22121"])
def test_a_negative_priority_is_not_taken_for_a_rank(read, cell):
    with pytest.raises(drp.InstanceError, match="row 2, column 'Priority'"):
        read("Priority", cell, priorities={1: 5})


def test_a_rank_is_matched_with_its_sign_and_its_point(read):
    instance = read("Priority", "-1", "1", ".5", priorities={-1: 0.25, 1: 4, 5: 9})
    assert values(instance, "priority") == [0.25, 4, 0.5]


def test_orders_of_other_dates_are_planned_and_counted(read):
    cells = [f"2027-05-{day} 10:00" for day in (10, 11, 11, 12, 13)]
    instance = read("Ready at", *cells, day_start="2027-05-11 08:00")
    assert [s / 3600 for s in values(instance, "release_s")] == [0, 2, 2, 26, 50]
    assert "another date than 2027-05-11, which are planned all the same: 3" in instance.remarks[-1]
    one_day = read("Due", "2027-05-11 10:00", "2027-05-12 00:00", day_start="2027-05-11 08:00")
    assert "another date" not in "".join(one_day.remarks)


@pytest.mark.parametrize("other", ["2027-01-05T12:00Z", "12:00 UTC-5", "12:00+0530", "1799150400"])
def test_times_in_several_zones_are_refused(read, other):
    with pytest.raises(drp.InstanceError, match=r"several time zones \(.*UTC\+05:00"):
        read("Due", "2027-01-05T12:00+05:00", other)


def test_one_zone_may_be_spelt_in_several_ways(read):
    instance = read("Due", "09:00+02:00", "10:00 UTC+2", "11:00+0200", "12:00")
    assert [s / 3600 for s in values(instance, "due_s")] == [1, 2, 3, 4]


def test_costs(read_sheets):
    orders = "id,x,y,kg,Skip cost (\u20ac)\na,100,0,1,\u20ac12.50\nb,0,100,1,\n"
    instance = read_sheets(orders, "id,x,y,Opening cost\nH,0,0,$40\n", day_start="08:00")
    assert (values(instance, "skip_cost"), instance.hives[0].cost) == ([12.5, None], 40)


@pytest.mark.parametrize("heading", ["Priority", "Ready at", "Due (min)", "Time slot", "Skip cost"])
def test_a_column_that_the_first_release_ignored_waits_for_its_flag(read, heading):
    instance = read(heading, "10", day_start=None)
    assert instance.customers == (drp.Customer("c0", 100, 0, 1),)
    assert f"ignored columns: {heading!r}; --day-start" in instance.remarks[0]


def test_a_saved_day_cannot_be_given_another_start(read):
    with pytest.raises(drp.InstanceError, match="would move every deadline"):
        drp.read_instance(read("Due", "09:00"), day_start="08:30")


@pytest.mark.parametrize("word", ["Resupply", "2nd", "***"])
def test_an_unknown_priority_is_said_once(read, word):
    with pytest.raises(drp.InstanceError, match="there are 2 faults") as refusal:
        read("Priority", "low", *[word, word.upper()] * 40, "Gold")
    _, many, one = str(refusal.value).splitlines()
    assert f"row 3, column 'Priority': {word!r} is not a usual" in many
    assert many.endswith(f'--priority "{word.lower()}=2" (in 80 rows)')
    assert one.endswith('--priority "gold=2"')


def test_a_missing_date_of_the_day_is_said_once(read):
    with pytest.raises(drp.InstanceError, match=r"^[^\n]*several dates.*\(in 9 rows\)$"):
        read("Due", *(f"2026-03-0{day} 09:00" for day in range(1, 10)))


@pytest.mark.parametrize(
    "typed",
    [
        *("2026-07-09T13:30:00.5-07:00", "2026-07-09T13:30:00,123456789+05:30", "13:30+02:00"),
        *("2026-07-09 13:30:00+02", "2026-07-09T13:30-0800", "2026-07-09 13:30 -03:00"),
        *(
            "20260709T133000Z",
            "20260709T1330+0200",
            "2026-07-09 13:30 UTC+2",
            "9 Jul 2026 1:30 PM GMT",
        ),
        "2026-07-09T13:30:00+02:00[Europe/Paris]",
    ],
)
def test_a_time_with_any_zone_is_read_as_it_stands(read, typed):
    instance = read("Due", typed)
    assert values(instance, "due_s") == [5.5 * 3600]
    assert "a time zone" in instance.remarks[-1]


@pytest.mark.parametrize("typed", ["09:00-10:30", "2026-07-09 09:00-10:00", "22:00-02:00"])
def test_the_end_of_a_window_is_not_taken_for_a_zone(read, typed):
    with pytest.raises(drp.InstanceError, match="is not a time"):
        read("Due", typed)


@pytest.mark.parametrize("heading", ["Due", "due_s", "due_timestamp", "tw_end_ms"])
@pytest.mark.parametrize("suffix", ["", ".0", "000", "000000000"])
def test_unix_time_is_read_in_utc(read, heading, suffix):
    count = int(datetime(2027, 1, 5, 9, 15, tzinfo=UTC).timestamp())
    instance = read(heading, f"{count}{suffix}", day_start="2027-01-05 08:00")
    assert values(instance, "due_s") == [4500]
    assert "Unix time, in UTC" in instance.remarks[-1]


@pytest.mark.parametrize(
    ("heading", "field"),
    [
        *((h, "release_s") for h in ("READYTIME", "releasedate", "AVAILABLEFROM")),
        *((h, "ready_s") for h in ("Delivery start", "TWSTART", "starttime", "Opens", "From")),
        *((h, "ready_s") for h in ("timewindowstart", "NOTBEFORE", "service_start", "tw_early")),
        *((h, "due_s") for h in ("DUEDATE", "deliveryend", "End time", "time_to", "DELIVERBY")),
        *((h, "due_s") for h in ("Close", "TWEnd", "Latest start", "PROMISEDTIME")),
    ],
)
def test_headings_that_are_run_together_or_loose(read, heading, field):
    assert read(heading, "09:00").customers == (drp.Customer("c0", 100, 0, 1, **{field: 3600}),)
    assert "--day-start HH:MM reads" in read(heading, "09:00", day_start=None).remarks[0]


@pytest.mark.parametrize(
    ("heading", "cell"), [("From", "Mill Lane"), ("To", "2125550123"), ("Start date", "2026-03-02")]
)
def test_a_loose_heading_needs_times_below_it(read, heading, cell):
    instance = read(heading, cell)
    assert instance.customers == (drp.Customer("c0", 100, 0, 1),)
    assert f"ignored columns: {heading!r}" in instance.remarks[0]


def test_a_loose_heading_gives_way_to_a_plain_one(read_sheets):
    orders = "id,x,y,kg,Start time,Window start\na,100,0,1,11:00,09:00\n"
    assert values(read_sheets(orders, HIVES, day_start="08:00"), "ready_s") == [3600]
