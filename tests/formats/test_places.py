"""Orders that name their places, and the columns that orders carry along."""

import json
import warnings

import openpyxl
import pandas as pd
import pytest

import pyomo_drp as drp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HIVES = "id,x,y\nYard,0,0\n"
PLACES = "Clinic,x,y\nSt Ann's on the Hill,900,0\nMill,0,-1200\n"
ANN, MILL = ("St Ann's on the Hill", 900, 0), ("Mill", 0, -1200)


@pytest.fixture
def read(read_sheets, tmp_path):
    def with_places(orders, places=PLACES, hives=HIVES, **options):
        (tmp_path / "places.csv").write_text(places, encoding="utf-8")
        options.setdefault("default_weight_kg", 1)
        return read_sheets(orders, hives, places=tmp_path / "places.csv", **options)

    return with_places


def spots(instance):
    return [(order.place, order.x, order.y) for order in instance.customers]


@pytest.mark.parametrize(
    "orders",
    [
        "Clinic\nMill\nMill\nSt Ann's on the Hill\n",
        "Customer,kg\nmill,1\n MILL ,1\nst ann\u2019s  on the hill,1\n",
        "Orders\n\nNaar;Wat\nMill;blood\nMill;gauze\n\nSt Ann's on the Hill;blood\n\nSent by Jo\n",
        "Order no,Location\n1,Mill\n2,Mill\n3,St Ann's on the Hill\n",
    ],
)
def test_orders_name_a_place_again_and_again(read, orders):
    assert spots(read(orders)) == [MILL, MILL, ANN]


@pytest.mark.parametrize("orders", ["id,Clinic no\n1,2\n2,1\n", "id,To\n1,Mill\n2,Quay\n"])
def test_a_place_is_known_by_its_code_or_its_name(read, orders):
    instance = read(orders, "id,Name,x,y\n1,Quay,5,6\n2,Mill,7,8\n")
    assert spots(instance) == [("Mill", 7, 8), ("Quay", 5, 6)]


def test_an_order_with_a_position_keeps_it(read):
    instance = read("Clinic,x,y\nMill,,\nMill,5,6\n,7,8\nQuay,9,9\n")
    assert spots(instance) == [MILL, ("Mill", 5, 6), (None, 7, 8), ("Quay", 9, 9)]


@pytest.mark.parametrize(
    ("orders", "places", "message"),
    [
        ("Clinic\nMill\nMil\n", PLACES, r"row 3, column 'Clinic': 'Mil' is not .*mean 'Mill'\?"),
        ("Clinic,kg\nMill,1\n,2\n", PLACES, "row 3, column 'Clinic': the cell is empty"),
        ("Clinic\nMill\n", PLACES + "mill,1,1\n", "gives 2 positions for 'Mill'"),
        ("Item,Count\nblood,1\n", PLACES, "no column that names the places.*--column place="),
        ("id,Boxes\n1,2\n2,1\n", "id,x,y\n1,5,6\n2,7,8\n", "no column that names the places"),
        ("Old,New\nMill,St Ann's on the Hill\n", PLACES, "'Old' and 'New' both give the place"),
        ("Clinic\nMill\n", "Clinic,lat,lon\nMill,52,5\n", "places.csv has latitude and longitude"),
        ("Clinic\nMill\n", "Clinic,x,y\nMill,,5\n", "places.csv: row 2, column 'x'"),
        ("Clinic\nMill\n", "x,y\n1,5\n", "no column of names"),
        ("Clinic,kg\nMill,1\nMill,2\nTotal,3\n", PLACES, "a row of totals"),
    ],
)
def test_a_fault_is_named(read, orders, places, message):
    with pytest.raises(drp.InstanceError, match=message):
        read(orders, places)


@pytest.mark.parametrize("cells", [",", "5,", "tbc,tbc", "1,5,2,5"])
def test_a_fault_in_a_place_stops_only_the_orders_that_need_it(read, cells):
    places = PLACES.replace("Mill", f"Quay,{cells}\nMill")
    instance = read("Clinic\nMill\n", places)
    assert spots(instance) == [MILL]
    assert "as their rows have faults: row 3" in "".join(instance.remarks)
    assert spots(read("Clinic,x,y\nQuay,7,8\n", places)) == [("Quay", 7, 8)]
    with pytest.raises(drp.InstanceError, match=r"row 3, .*'Quay' has a fault .*places.csv: row 3"):
        read("Clinic\nMill\nQuay\n", places)


def test_swapped_angles_are_found_among_the_places(read):
    with pytest.raises(drp.InstanceError, match="'Clinic': latitude and longitude look swapped"):
        read("Clinic\nMill\n", "Name,lat,lon\nMill,5.1,52.1\n", "id,lat,lon\nYard,52,5\n")


@pytest.mark.parametrize(
    ("mask", "phone"),
    [
        ("0000000000", "0612345678"),
        (r"00\-0000\ 0000", "06-1234 5678"),
        ('"+31 "0', "+31 612345678"),
        ("+#", "+612345678"),
        ("General", "612345678"),
    ],
)
def test_one_workbook_holds_all_three_tables(tmp_path, mask, phone):
    book, path = openpyxl.Workbook(), tmp_path / "day.xlsx"
    book.remove(book.active)
    for title, rows in (
        ("Monday", [["Clinic", "kg"], ["Mill", 1]]),
        ("Clinics", [["Name", "x", "y", "Phone"], ["Mill", 0, -1200, 612345678]]),
        ("Depots", [["id", "x", "y"], ["Yard", 0, 0]]),
    ):
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book["Clinics"]["D2"].number_format = mask
    book.save(path)
    instance = drp.read_instance(path, places=path, drones=1)
    assert (spots(instance), instance.customers[0].details) == ([MILL], {"Phone": phone})


def test_frames_and_named_columns():
    instance = drp.read_instance(
        pd.DataFrame({"From": ["Quay"], "To": ["Mill"], "kg": [1]}),
        hives=pd.DataFrame({"x": [0], "y": [0]}),
        places=pd.DataFrame({"Area": "East", "Pad": ["Quay", "Mill"], "x": [5, 7], "y": [6, 8]}),
        columns={"place": "To", "place_id": "Pad"},
        drones=1,
    )
    assert spots(instance) == [("Mill", 7, 8)]
    assert instance.customers[0].details == {"From": "Quay", "Area": "East"}


def test_columns_that_a_release_ignored_change_no_old_call(read, read_sheets, tmp_path):
    orders = "id,x,y,kg,Clinic,Received\na,5,6,1,Mill,08:10\n"
    old = read_sheets(orders, HIVES, day_start="08:00")
    assert old.customers == (drp.Customer("a", 5, 6, 1),)
    assert any('--column release="Received"' in remark for remark in old.remarks)
    assert read(orders, day_start="08:00").customers[0].release_s == 600

    with pytest.warns(UserWarning, match="does not keep the orders' other columns"):
        drp.write_instance(old, tmp_path / "old.json")
    saved = json.loads((tmp_path / "old.json").read_bytes())
    assert (saved["version"], list(saved["customers"][0])) == (2, ["id", "x", "y", "demand_kg"])


def test_an_instance_file_keeps_places_and_details(read, tmp_path):
    instance = read("Clinic,Phone,Phone\nMill,+31 6 12,007\n")
    with warnings.catch_warnings(action="error"):
        drp.write_instance(instance, tmp_path / "day.json")
    again = drp.read_instance(tmp_path / "day.json")
    assert (again, hash(again)) == (instance, hash(instance))
    assert again.customers[0].details == {"Phone": "+31 6 12", "Phone (2)": "007"}


@pytest.mark.parametrize("terms", [{"place": 7}, {"details": ["a"]}, {"details": {"a": 1}}])
def test_places_and_details_are_texts(terms):
    with pytest.raises(drp.InstanceError, match=f"customer 'a': {next(iter(terms))} must"):
        drp.Customer("a", **terms)
