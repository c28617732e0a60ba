"""What workbooks hold besides values, and the kinds of workbook."""

import datetime
import io
import re
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

import pyomo_drp as drp

HIVES = [["id", "x", "y"], ["H", 0, 0]]
ORDERS = [["id", "x", "y", "Weight"], ["a", 30, 40, 5], ["b", 60, 80, 2]]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in (sheets or {"Orders": ORDERS, "Hives": HIVES}).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


@pytest.fixture
def read(tmp_path):
    def read_book(book, edit=lambda xml: xml, **options):
        book.save(saved := io.BytesIO())
        with zipfile.ZipFile(saved) as raw, zipfile.ZipFile(tmp_path / "day.xlsx", "w") as day:
            for name in raw.namelist():
                day.writestr(name, edit(raw.read(name).decode()))
        return drp.read_instance(tmp_path / "day.xlsx", drones=1, **options)

    return read_book


def weights(instance):
    return [customer.demand_kg for customer in instance.customers]


def saving_zero(xml):
    return re.sub(r"</f><v ?(/|></v)>", "</f><v>0</v>", xml)


def test_a_zero_that_stands_in_for_a_result_is_refused_only_where_it_is_used(read):
    book = workbook()
    book["Orders"]["E1"], book["Orders"]["E2"] = "Price", "=D2*3"
    assert weights(read(book, saving_zero)) == [5, 2]
    book["Orders"]["D3"] = "=D2-5"
    with pytest.raises(drp.InstanceError, match=r"no saved result \(cell D3\)"):
        read(book, saving_zero)
    calculated = read(book, lambda xml: saving_zero(xml).replace('fullCalcOnLoad="1"', ""))
    assert weights(calculated) == [5, 0]


@pytest.mark.parametrize(
    ("number_format", "kilograms"),
    [('0" lb"', 5 * 0.45359237), (r"#,##0\ \g", 0.005), ('0.0 "Kg";[Red]-0.0', 5), ('0,"g"', 5)],
)
def test_a_number_format_gives_the_unit(read, number_format, kilograms):
    book = workbook()
    book["Orders"]["D2"].number_format = number_format
    assert weights(read(book))[0] == pytest.approx(kilograms)


def test_a_format_may_not_contradict_its_heading_and_does_not_change_an_id(read):
    book = workbook()
    orders = book["Orders"]
    orders["A2"] = 12
    orders["A2"].number_format = orders["D2"].number_format = '0" lb"'
    assert read(book).customers[0].id == "12"
    orders["D1"] = "Weight (kg)"
    with pytest.raises(drp.InstanceError, match="the cell is in lb but its column is in kg"):
        read(book)


def test_hidden_rows_are_counted_and_can_be_left_out(read):
    book = workbook()
    book["Orders"].row_dimensions[2].hidden = True
    kept, skipped = read(book), read(book, skip_hidden=True)
    assert (weights(kept), weights(skipped)) == ([5, 2], [2])
    assert "read: 1, from row 2; --skip-hidden" in kept.remarks[-1]
    assert "left out: 1" in skipped.remarks[-1]


def test_a_time_cell_is_a_duration(read):
    times = ["Hover time", datetime.time(0, 1, 15), datetime.timedelta(seconds=40)]
    orders = [[*row, time] for row, time in zip(ORDERS, times, strict=True)]
    instance = read(workbook(Orders=orders, Hives=HIVES))
    assert [customer.service_s for customer in instance.customers] == [75, 40]


def test_sheets_go_by_the_plainest_title_or_by_name(read):
    book = workbook(**{"Old orders": ORDERS[:2], "Orders": ORDERS, "A": HIVES, "B": HIVES})
    with pytest.raises(drp.InstanceError, match='--hives-sheet "A"'):
        read(book)
    assert weights(read(book, hives_sheet="B")) == [5, 2]
    assert weights(read(book, hives_sheet="b", sheet="old orders")) == [5]
    with pytest.raises(drp.InstanceError, match=r'--sheet "New" is none of .*Old orders'):
        read(book, sheet="New")


def test_strict_open_xml_is_read(read):
    def strict(xml):
        usual = r"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/(main|relat)"
        xml = re.sub(usual, r"purl.oclc.org/ooxml/\1/\2", xml)
        return xml.replace("<workbook ", '<workbook conformance="strict" ')

    assert read(workbook(), strict) == read(workbook())


def share_strings(path):
    """Move the workbook's text into a table of shared strings, where Excel keeps it."""
    strings = []

    def shared(match):
        strings.append(f"<si>{match[1]}</si>")
        return f't="s"><v>{len(strings) - 1}</v>'

    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name).decode() for name in book.namelist()}
    parts = {n: re.sub('(?s)t="inlineStr"><is>(.*?)</is>', shared, x) for n, x in parts.items()}
    if strings:
        space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
        parts["xl/sharedStrings.xml"] = f'<sst xmlns="{space}">{"".join(strings)}</sst>'
        kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
        entry = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/></Types>'
        parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("</Types>", entry)
    with zipfile.ZipFile(path, "w") as book:
        for name, xml in parts.items():
            book.writestr(name, xml)


@pytest.mark.parametrize("shared", [False, True])
def test_escaped_characters_are_read_as_a_spreadsheet_shows_them(tmp_path, shared):
    shown = {
        "Caf_x00e9__x000D_": "Caf\u00e9",
        "bay_x005F_x0041_": "bay_x0041_",
        "_x005F_x005F_": "_x005F_",
        "_xD83D__xDE81_": "\U0001f681",
        "two_x000D_\nlines": "two\nlines",
        "box_x12_": "box_x12_",
    }
    orders = [["id", "x", "y", "Weight_x000D_\n(g)"], *([name, 3, 4, 500] for name in shown)]
    workbook(**{"New_x0020_orders": orders, "Hives": HIVES}).save(path := tmp_path / "day.xlsx")
    if shared:
        share_strings(path)
    instance = drp.read_instance(path, drones=1, sheet="New orders")
    assert instance.customers == tuple(drp.Customer(name, 3, 4, 0.5) for name in shown.values())


def write_ods(path, repeats=1, settings="", **sheets):
    def cell(value):
        kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
        if isinstance(value, tuple):
            kind = '{0}" office:{0}-value="{1}'.format(*value)
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="{kind}">{text}</table:table-cell>'

    def row(cells):
        padding = '<table:table-cell table:number-columns-repeated="16000"/>'
        start = f'<table:table-row table:number-rows-repeated="{repeats}">'
        return f"{start}{''.join(map(cell, cells))}{padding}</table:table-row>"

    tables = "".join(
        f'<table:table table:name="{title}">{"".join(map(row, rows))}</table:table>'
        for title, rows in sheets.items()
    )
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f"<office:spreadsheet>{settings}{tables}</office:spreadsheet>")
    return path


def test_ods_gives_its_values_and_says_what_it_cannot_see(tmp_path, read):
    path = write_ods(tmp_path / "day.ods", Orders=ORDERS, Hives=HIVES)
    instance = drp.read_instance(path, drones=1)
    assert instance == read(workbook())
    assert "only its values are read" in instance.remarks[0]
    with pytest.raises(drp.InstanceError, match="--skip-hidden cannot see"):
        drp.read_instance(path, drones=1, skip_hidden=True)


def test_repeated_rows_of_an_ods_file_count_toward_the_limit(tmp_path):
    with pytest.raises(drp.InstanceError, match="limit of 50,000 rows"):
        drp.read_instance(write_ods(tmp_path / "day.ods", 30_000, Orders=ORDERS), drones=1)


def test_xls_is_read():
    instance = drp.read_instance(Path(__file__).with_name("one_order.xls"), drones=1)
    assert instance.sites == (drp.Hive("H", 0, 0), drp.Customer("7", 300, 400, 1.5))


def test_an_empty_file_is_not_called_damaged(tmp_path):
    (tmp_path / "day.xlsx").touch()
    with pytest.raises(drp.InstanceError, match="the file is empty"):
        drp.read_instance(tmp_path / "day.xlsx", drones=1)


def due_at(*cells):
    return [["id", "x", "y", "kg", "Due"], *([f"c{n}", 9, 0, 1, c] for n, c in enumerate(cells))]


def hours_due(source, day_start="2026-03-02 08:00"):
    hives = pd.DataFrame(HIVES[1:], columns=HIVES[0])
    instance = drp.read_instance(source, hives=hives, drones=1, day_start=day_start)
    return [8 + customer.due_s / 3600 for customer in instance.customers]


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH])
@pytest.mark.parametrize("number_format", ["hh:mm", "[h]:mm", "h:mm AM/PM"])
def test_times_from_midnight_on_in_either_calendar(tmp_path, epoch, number_format):
    hours = [13.5, 24, 25.5, 49]
    book = workbook(Orders=due_at(*(hour / 24 for hour in hours)))
    book.epoch = epoch
    for cell in book["Orders"]["E"][1:]:
        cell.number_format = number_format
    book.save(path := tmp_path / "day.xlsx")
    frame = pd.read_excel(path, "Orders", engine="openpyxl")
    assert hours_due(path) == hours_due(frame, "08:00") == hours


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH])
def test_a_format_tells_a_midnight_from_a_date_alone(tmp_path, epoch):
    book = workbook(Orders=due_at(datetime.datetime(2026, 3, 3)))
    book.epoch = epoch
    book.save(path := tmp_path / "day.xlsx")
    assert hours_due(path) == hours_due(path, "08:00") == [24]
    book["Orders"]["E2"].number_format = '[$-th-TH]d "th" mmm yyyy'
    book.save(path)
    with pytest.raises(drp.InstanceError, match="a date with no time of day"):
        hours_due(path)


@pytest.mark.parametrize("year", [1900, 1904])
def test_times_from_midnight_on_in_xls(year):
    # The cells show 00:00 and 01:30 (a day on), 25:30, and 2026-03-03 00:00.
    assert hours_due(Path(__file__).with_name(f"night_{year}.xls")) == [24, 25.5, 25.5, 24]


def test_times_from_midnight_on_in_ods(tmp_path):
    times = [("time", "PT24H00M00S"), ("time", "PT25H30M00S"), ("time", "P1DT2H")]
    dates = ["2026-03-03T00:00:00", "2026-03-03", "1899-12-31T03:00:00", "1900-01-01"]
    orders = due_at(*times, *(("date", date) for date in dates))
    assert hours_due(write_ods(tmp_path / "a.ods", Orders=orders)) == [24, 25.5, 26, 24, 24, 27, 48]
    calendar = '<table:null-date table:date-value="1900-01-01"/>'
    orders = due_at(("date", "1900-01-02T03:00:00"))
    assert hours_due(write_ods(tmp_path / "b.ods", settings=calendar, Orders=orders)) == [27]


def test_with_no_format_to_go_by_a_midnight_needs_other_times_beside_it():
    header, *rows = due_at(pd.Timestamp("2026-03-03"), pd.Timestamp("2026-03-02 18:00"))
    with pytest.warns(UserWarning, match="may have no time of day, and are read as 00:00: 1"):
        assert hours_due(pd.DataFrame(rows, columns=header), "08:00") == [24, 18]
    with pytest.raises(drp.InstanceError, match="a date with no time of day"):
        hours_due(pd.DataFrame(rows[:1], columns=header), "08:00")
