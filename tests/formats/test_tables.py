import csv
import datetime
import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest

import pyomo_drp as drp
from pyomo_drp.formats.reading import read_instance

ORDERS = (
    "id,lat,lon,weight_kg\n007,52.5201,13.405,0.7\nNA,52.53,13.39,1.25\nMüller,52.512,13.42,2\n"
)
HIVES = "id,lat,lon,drones\nH1,52.52,13.4,2\nH2,52.5,13.41,\n"
PLANAR_HIVES = "id,x,y\nH1,0,0\n"
SITES = (
    drp.Hive("H1", lat=52.52, lon=13.4, capacity=2),
    drp.Hive("H2", lat=52.5, lon=13.41),
    drp.Customer("007", lat=52.5201, lon=13.405, demand_kg=0.7),
    drp.Customer("NA", lat=52.53, lon=13.39, demand_kg=1.25),
    drp.Customer("Müller", lat=52.512, lon=13.42, demand_kg=2),
)
EUROPEAN = ORDERS.replace(",", ";").replace(".", ",")
NOTED = ORDERS.replace("\n", ",\n").replace("kg,", "kg,notes")

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(read_sheets):
    return lambda orders, hives=HIVES, **options: read_sheets(orders, hives, **options)


def weighed(heading, *weights):
    rows = (f'c{n},52.5,13.4,"{weight}"\n' for n, weight in enumerate(weights))
    return f"id,lat,lon,{heading}\n" + "".join(rows)


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_unicode_is_read_without_a_word(read, codec):
    assert read(ORDERS, codec=codec).sites == SITES


def test_a_code_page_is_a_guess_that_is_told_and_can_be_corrected(read):
    with pytest.warns(UserWarning, match="Windows-1252; if 'Müller' on line 4"):
        assert read(ORDERS, codec="cp1252").sites == SITES
    assert read(ORDERS, codec="cp850", encoding="cp850").sites == SITES


def test_a_file_in_two_encodings_is_refused(read):
    with pytest.raises(drp.InstanceError, match="line 4 is not UTF-8"):
        read(ORDERS.replace("NA", "Ã¼"), codec="cp1252")


@pytest.mark.parametrize(
    "orders",
    [
        ORDERS.replace("\n", "\r\n"),
        ORDERS.replace("\n", "\r"),
        ORDERS.replace(",", "\t"),
        ORDERS.replace(",", " , "),
        ORDERS.replace("\n", ",,\n"),
        ORDERS.replace("\n", "\n\n,,,\n"),
        ORDERS.replace("007", '="007"'),
        ORDERS.replace("52.53,13.39", "52.53° N,13.39E"),
        ORDERS.replace("0.7", "0.7 kg").replace("1.25", "1.250"),
        ORDERS.replace("id,lat,lon,weight_kg", 'Order ID,LATITUDE,Lng,"Weight\n(kg)"'),
        ORDERS.replace("id,lat,lon,weight_kg", "Name,Delivery Lat.,long (deg),parcelWeightKg"),
        '"Monday" orders; north, east\n\n' + ORDERS,
        EUROPEAN,
        EUROPEAN.replace("1,25", "1,250"),
        "sep=;\n" + EUROPEAN,
        ORDERS.replace(",", ";").replace("0.7", "0,7").replace("1.25", "1,250"),
    ],
    ids=range(16),
)
def test_a_sheet_saved_another_way_gives_the_same_sites(read, orders):
    assert read(orders).sites == SITES


@pytest.mark.parametrize(
    ("heading", "typed", "options", "kilograms"),
    [
        ("weight_g", "700", {}, 0.7),
        ("Weight [lbs]", "10", {}, 4.5359237),
        ("lb", "1", {}, 0.45359237),
        ("grams", "1,250.5", {}, 1.2505),
        ("grams", "1.250,5", {}, 1.2505),
        ("grams", "1\u00a0250", {}, 1.25),
        ("grams", "1,250", {"decimal": "point"}, 1.25),
        ("kg", "1,250", {"decimal": "comma"}, 1.25),
        ("kg", "0,250", {}, 0.25),
        ("kg", "2.5E-1", {}, 0.25),
    ],
)
def test_weights_become_kilograms(read, heading, typed, options, kilograms):
    assert read(weighed(heading, typed), **options).customers[0].demand_kg == kilograms


def test_planar_sheets_convert_lengths_and_times(read):
    orders = "id;X (km);y;kg;Service time (min)\nc;1,5;\u2212200;1;2\nTotal;0;9;1;\n"
    assert read(orders, PLANAR_HIVES).customers == (
        drp.Customer("c", 1500, -200, 1, 120),
        drp.Customer("Total", 0, 9, 1, 0),
    )


@pytest.mark.parametrize(
    ("orders", "remark"),
    [
        (NOTED.replace("0.7,", '0.7,"ring,\nthen wait"'), "ignored columns: 'notes'"),
        (ORDERS.replace("_kg", ""), "'weight' has no unit; numbers are read as kilograms"),
        ("lat,lon,kg\n52.5,13.4,1\n52.5,13.4,1\n52.5,13.4,1\n", "numbered from C1"),
    ],
)
def test_what_is_ignored_or_assumed_is_told(read, orders, remark):
    with pytest.warns(UserWarning, match=f"orders.csv: .*{remark}"):
        assert len(read(orders).customers) == 3


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        (weighed("kg", "0.7", "1,250"), "row 3, column 'kg': '1,250' is ambiguous"),
        (EUROPEAN.replace("1,25", "1.250"), "row 3, column 'weight_kg': '1.250' is ambiguous"),
        (ORDERS.replace("1.25", ""), "row 3, column 'weight_kg': the cell is empty"),
        (ORDERS.replace("1.25", "NaN"), "row 3, column 'weight_kg': 'NaN' is not a number"),
        (ORDERS.replace("1.25", "1.2.5"), "row 3, column 'weight_kg': '1.2.5' is not a number"),
        (ORDERS.replace("1.25", "-1"), "row 3, column 'weight_kg': demand_kg must not be negative"),
        (ORDERS.replace("1.25", "700 g"), "row 3, column 'weight_kg': the cell is in g"),
        (ORDERS.replace("1.25", "1,25"), "row 3, column 'weight_kg': the row has 5 cells"),
        (NOTED.replace("1.25", "1,25"), "row 3, column 'weight_kg': the row has 6 cells"),
        (NOTED.replace("0.7,", '0.7,"ring'), "row 2: a quotation mark is not closed"),
        (NOTED.replace("0.7,", '0.7,"a').replace("25,", '25,5"'), "row 2: a quotation mark"),
        (ORDERS.replace("52.53,13.39", "13.39,52.53"), "row 3, columns 'lat' and 'lon': .*swapped"),
        (ORDERS.replace("lat,lon", "lon,lat"), "row 2, .*swapped, here or in .*hives.csv"),
        (ORDERS.replace("52.53,13.39", "151.2,-33.9"), "row 3, .*impossible.*swapped"),
        (ORDERS.replace("52.53", "-52.53 S"), "row 3, column 'lat': .*hemisphere"),
        (ORDERS.replace("NA", "007"), "row 3, column 'id': .*repeated from .*orders.csv: row 2"),
        (ORDERS.replace("NA", "H2"), "row 3, column 'id': .*repeated from .*hives.csv: row 3"),
        (ORDERS.replace("NA", ""), "row 3, column 'id': the cell is empty"),
        (ORDERS + "Total,,,3.95\n", "row 5: it looks like a row of totals"),
        (ORDERS + "Total,157.5621,40.215,3.95\n", "row 5: it looks like a row of totals"),
        ("a,52.5,13.4,1\n" + ORDERS, "row 1: it looks like a site but stands above the header"),
        (ORDERS.replace("_kg", " (stone)"), "row 1: .*'weight \\(stone\\)'.* no column of weights"),
        (ORDERS.replace("lon", "east"), "row 1: .* no columns of coordinates"),
        (NOTED.replace("notes", "lb"), "row 1: the columns 'weight_kg' and 'lb' both"),
        (ORDERS.partition("\n")[0], "row 1: .* no rows below it"),
    ],
    ids=lambda text: text[:40],
)
def test_a_doubtful_sheet_is_refused_with_the_row_column_and_cause(read, orders, message):
    with pytest.raises(drp.InstanceError, match=f"orders.csv: {message}"):
        read(orders)


@pytest.mark.parametrize(
    ("orders", "hives", "message"),
    [
        (ORDERS, HIVES.replace("52.5,13.41", "13.41,52.5"), "hives.csv: row 3, .*swapped"),
        (ORDERS, HIVES.replace(",2\n", ",2.5\n"), "hives.csv: row 2, column 'drones'.*whole"),
        (ORDERS, PLANAR_HIVES, "use one kind in both"),
        ("id;x;y;kg\nc;4.580;900;1\n", PLANAR_HIVES, "column 'x': '4.580' is ambiguous"),
        (ORDERS.replace("lat,lon", "Y,X"), HIVES.replace("lat,lon", "Y,X"), "look like degrees"),
    ],
    ids=range(5),
)
def test_the_two_sheets_must_agree(read, orders, hives, message):
    with pytest.raises(drp.InstanceError, match=message):
        read(orders, hives)


def test_a_town_across_the_date_line_does_not_look_swapped(read):
    instance = read("id,lat,lon,kg\nc,-16.8,-179.99,1\n", "id,lat,lon\nH,-16.8,179.99\n")
    assert instance.customers[0].lon == -179.99


def test_orders_alone_ask_for_hives(tmp_path):
    (tmp_path / "orders.csv").write_text(ORDERS, encoding="utf-8")
    with pytest.raises(drp.InstanceError, match="give --hives"):
        read_instance(tmp_path / "orders.csv", drones=1)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        header, *rows = csv.reader(io.StringIO(text))
        for row in header, *([name, *(float(x) if x else None for x in xs)] for name, *xs in rows):
            sheet.append(row)
    return book


def opened(book, folder):
    book.save(folder / "day.xlsx")
    return read_instance(folder / "day.xlsx", drones=1)


@pytest.mark.parametrize("titles", [("Candidate sites", "Deliveries"), ("Blatt1", "Blatt2")])
def test_a_workbook_holds_both_tables_in_any_order(titles, tmp_path):
    book = workbook(**dict(zip(titles, (HIVES, ORDERS), strict=True)))
    orders = book[titles[1]]
    orders["A2"] = 7
    orders["A2"].number_format = "000"
    orders["Z1000000"].number_format = "0.0"
    assert opened(book, tmp_path).sites == SITES


def test_a_third_sheet_is_named_if_ignored_and_refused_if_it_could_be_the_orders(tmp_path):
    with pytest.warns(UserWarning, match="sheet 'Old': the sheet is ignored"):
        assert opened(workbook(Old=ORDERS, Orders=ORDERS, Hives=HIVES), tmp_path).sites == SITES
    with pytest.raises(drp.InstanceError, match=r"which sheet lists the customers.*'Mon'.*'Tue'"):
        opened(workbook(Mon=ORDERS, Tue=ORDERS, Hives=HIVES), tmp_path)


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ("D3", "=1+1", "column 'drones': its formula has no saved result"),
        ("D3", "#REF!", "column 'drones': it holds the error #REF!"),
        ("D3", True, "column 'drones': 'True' is not a number"),
        ("A3", datetime.datetime(2024, 1, 2), "column 'id': the id has become a datetime"),
        ("D2:D3", None, "column 'drones': it is merged"),
    ],
)
def test_a_workbook_cell_with_no_sure_value_is_refused(cell, value, message, tmp_path):
    book = workbook(Orders=ORDERS, Hives=HIVES)
    if value is None:
        book["Hives"].merge_cells(cell)
    else:
        book["Hives"][cell] = value
    with pytest.raises(drp.InstanceError, match=f"day.xlsx, sheet 'Hives': row 3, {message}"):
        opened(book, tmp_path)


def test_a_formula_gives_its_saved_result(tmp_path):
    book = workbook(Orders=ORDERS, Hives=HIVES)
    book["Hives"]["D2"], book["Hives"]["D3"] = "=1+1", '=""'
    book.save(tmp_path / "raw.xlsx")
    with (  # openpyxl calculates nothing, so put in the results as Excel stores them.
        zipfile.ZipFile(tmp_path / "raw.xlsx") as raw,
        zipfile.ZipFile(tmp_path / "day.xlsx", "w") as day,
    ):
        for name in raw.namelist():
            xml = re.sub(rb"(<f>1\+1</f>)<v ?(/|></v)>", rb"\1<v>2</v>", raw.read(name))
            day.writestr(name, xml.replace(b'><f>""', b' t="str"><f>""'))
    assert read_instance(tmp_path / "day.xlsx", drones=1).sites == SITES


def test_a_damaged_workbook_is_refused(tmp_path):
    (tmp_path / "day.xlsx").write_bytes(b"PK\x03\x04 cut short")
    with pytest.raises(drp.InstanceError, match=r"day\.xlsx: it is not a readable"):
        read_instance(tmp_path / "day.xlsx", drones=1)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.set_index("id"),
        lambda frame: frame.set_index("id").rename_axis(None),
        lambda frame: frame.astype({"weight_kg": "float32"}),
        lambda frame: frame.convert_dtypes(),
    ],
)
def test_data_frames_are_tables(change):
    orders = pd.read_csv(io.StringIO(ORDERS), dtype={"id": str}, keep_default_na=False)
    hives = pd.read_csv(io.StringIO(HIVES))
    assert read_instance(change(orders), hives=hives, drones=1).sites == SITES


def test_an_id_that_pandas_took_for_a_gap_is_refused():
    orders, hives = (pd.read_csv(io.StringIO(text)) for text in (ORDERS, HIVES))
    with pytest.raises(drp.InstanceError, match="row at index 1, column 'id': the cell is empty"):
        read_instance(orders, hives=hives, drones=1)


@pytest.mark.parametrize(
    "header",
    [
        "id,dest_lat,dest_lon,Net weight (kg)",
        "id,Ship To Lat,Ship To Long,Shipment weight kg",
        "id,Latitude (Y),Longitude (X),WEIGHTKG",
        "id,address.lat,address.lng,Cargo kg",
        "id,Client Latitude,Client Longitude,Wgt (kg)",
    ],
)
def test_the_headings_of_other_programs_exports(read, header):
    assert read(ORDERS.replace("id,lat,lon,weight_kg", header)).sites == SITES


@pytest.mark.parametrize("heading", ["Max drone capacity", "Number of drones", "Max launches"])
def test_a_hives_capacity_under_other_headings(read, heading):
    assert read(ORDERS, f"id,Hub lat,Hub lon,{heading}\n" + HIVES.split("\n", 1)[1]).sites == SITES


def test_an_orders_depot_is_not_taken_for_its_address(read):
    with pytest.warns(UserWarning, match="ignored columns: 'depot_lat', 'depot_lon'"):
        instance = read("id,depot_lat,depot_lon,cust_lat,cust_lon,kg\na,52.1,13.1,52.5,13.4,1\n")
    assert (instance.customers[0].lat, instance.customers[0].lon) == (52.5, 13.4)


def test_a_column_of_units_gives_each_weights_unit(read):
    orders = "id,lat,lon,Weight,UoM\na,52.5,13.4,2,LB\nb,52.5,13.4,700,g\n"
    assert [c.demand_kg for c in read(orders).customers] == [0.90718474, 0.7]
    with pytest.raises(drp.InstanceError, match="row 4, column 'Weight': its unit, under 'UoM'"):
        read(orders + "c,52.5,13.4,3,\n")


def test_a_unit_in_every_cell_leaves_nothing_to_assume(read):
    assert read(weighed("Weight", "700 g")).customers[0].demand_kg == 0.7


def test_the_coordinates_decimal_mark_does_not_make_1250_grams_a_feather(read):
    with pytest.raises(drp.InstanceError, match=r"row 2, column 'weight_g': '1\.250' is ambiguous"):
        read(weighed("weight_g", "1.250", "700"))
    with pytest.raises(drp.InstanceError, match="'1,250' is ambiguous"):
        read("id;lat;lon;weight_g\na;52,5;13,4;1,250\n")
    assert read(weighed("weight_g", "700.000")).customers[0].demand_kg == 0.7


def test_a_failed_geocode_is_refused(read):
    with pytest.raises(drp.InstanceError, match=r"row 5, .*looks like a missing position"):
        read(ORDERS + "lost,0,0,1\n")


def test_new_york_swapped_in_both_tables_is_queried(read):
    with pytest.warns(UserWarning, match="row 2, .*Antarctic.*swapped in both tables"):
        read("id,lat,lon,kg\na,-73.99,40.7,1\n", "id,lat,lon\nH,-74,40.71\n")


def test_a_sheets_title_that_speaks_of_both_roles_does_not_mislead(tmp_path):
    book = openpyxl.Workbook()
    for tab, text in (book.active, ORDERS), (book.create_sheet("Delivery hubs"), HIVES):
        for row in csv.reader(io.StringIO(text)):
            tab.append([cell or None for cell in row])
    book.save(tmp_path / "book.xlsx")
    assert read_instance(tmp_path / "book.xlsx", drones=1).sites == SITES


@pytest.mark.parametrize(
    "header",
    [
        "CUSTNO,XCOORD.,YCOORD.,DEMANDKG,SERVICEMIN",
        "orderid,xpos,ypos,grossweightkg,servicetimemin",
        "CUST NO.,CoordX,COORDY,PARCELWEIGHTKG,HOVERMINUTES",
    ],
)
def test_headings_that_are_run_together(read, header):
    instance = read(f"{header}\n7,30,40,1.5,2\n", "DEPOTID,XCOORD,YCOORD,MAXDRONES\nD,5,6,2\n")
    assert instance.sites == (drp.Hive("D", 5, 6, 2), drp.Customer("7", 30, 40, 1.5, 120))


@pytest.mark.parametrize("heading", ["Loading", "Weighting", "Latency", "Service hours"])
def test_a_word_is_not_cut_up_to_make_it_a_heading(read, heading):
    with pytest.warns(UserWarning, match="ignored columns|with no weight"):
        instance = read(f"id,x,y,{heading}\na,3,4,9\n", PLANAR_HIVES, default_weight_kg=1)
    assert instance.customers == (drp.Customer("a", 3, 4, 1),)
    assert f"ignored columns: {heading!r}" in instance.remarks[0]


def test_a_hover_time_in_hours(read):
    instance = read("id,x,y,kg,Service time (h)\na,3,4,1,0.05\n", PLANAR_HIVES)
    assert instance.customers[0].service_s == 180
