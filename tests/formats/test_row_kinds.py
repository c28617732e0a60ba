"""Depots among the orders."""

import openpyxl
import pandas as pd
import pytest

import pyomo_drp as drp

HIVES = "id,x,y\nH,5,5\n"
ORDERS = (drp.Customer("a", 300, 0, 1), drp.Customer("b", 0, 400, 2))
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def sheet(heading, usual, other, weight="0", name="Yard"):
    return (
        f"id,x,y,kg,{heading}\na,300,0,1,{usual}\n{name},5,5,{weight},{other}\nb,0,400,2,{usual}\n"
    )


@pytest.fixture
def read_alone(tmp_path):
    def read(text, **options):
        (tmp_path / "stops.csv").write_text(text, encoding="utf-8")
        return drp.read_instance(tmp_path / "stops.csv", drones=1, **options)

    return read


@pytest.mark.parametrize(
    "marked",
    [
        ("Type", "customer", "Depot"),
        ("node_type", "", "HIVE", ""),
        ("Role", "client", "Warehouse", "0.0"),
        ("STOPTYPE", "drop", "Start depot", "-"),
        ("Typ", "Kunde", "Lager"),
        ("is_depot", "0", "1"),
        ("Depot", "FALSE", "TRUE"),
        ("Note", "", "", "0", "Depot 1"),
    ],
)
def test_a_depots_row_is_the_hive_or_gives_way_to_the_table_of_hives(
    read_alone, read_sheets, marked
):
    alone, both = read_alone(sheet(*marked)), read_sheets(sheet(*marked), HIVES)
    assert alone.customers == both.customers == ORDERS
    assert [(hive.x, hive.y) for hive in alone.hives] == [(5, 5)]
    assert both.hives == (drp.Hive("H", 5, 5),)
    assert alone.remarks == (
        "stops.csv: rows that are depots, and so are the hives and no orders: row 3",
    )
    assert both.remarks[0].endswith("left out as the hives have a table: row 3")


def test_depots_keep_their_ids_and_capacities_under_the_orders_headings():
    columns = ["Customer", "Delivery position", "kg", "Max drones", "What"]
    rows = [
        ["North", "52.1, 5.1", None, 2, "hub"],
        ["South", "52.0, 5.1", None, None, "hub"],
        ["Ann", "52.05, 5.1", 1, None, "shop"],
    ]
    frame = pd.DataFrame(rows, columns=columns)
    assert drp.read_instance(frame, drones=1, columns={"kind": "What"}).sites == (
        drp.Hive("North", lat=52.1, lon=5.1, capacity=2),
        drp.Hive("South", lat=52.0, lon=5.1),
        drp.Customer("Ann", lat=52.05, lon=5.1, demand_kg=1),
    )


def test_a_workbooks_other_sheet_need_not_be_the_hives(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Planned by Jo"])
    stops = book.create_sheet("Stops")
    for line in sheet("type", "order", "depot").splitlines():
        stops.append(line.split(","))
    book.save(tmp_path / "day.xlsx")
    instance = drp.read_instance(tmp_path / "day.xlsx", drones=1)
    assert instance.sites == (drp.Hive("Yard", 5, 5), *ORDERS)


@pytest.mark.parametrize(
    "marked",
    [
        ("Type", "home", "warehouse", "3"),
        ("Type", "home", "Pickup point", "3"),
        ("Vehicle type", "van", "pickup", "3"),
        ("Depot", "0", "1", ""),
        ("Pickup", "Mill Lane", "09:00", "3"),
        ("Pickup (kg)", "0", "0.0", "3"),
        ("Note", "", "", "3", "Depot"),
        ("Note", "", "", "", "Warehouse"),
    ],
)
def test_a_delivery_is_not_taken_for_anything_else(read_sheets, marked):
    instance = read_sheets(sheet(*marked), HIVES, default_weight_kg=3)
    assert [order.demand_kg for order in instance.customers] == [1, 3, 2]


def test_a_depot_with_a_weight_or_with_no_orders_is_refused(read_alone):
    with pytest.raises(drp.InstanceError, match=r"column 'Type': .*depot but has a weight"):
        read_alone(sheet("Type", "order", "depot", "40") + "Shed,1,1,0,depot\n")
    with pytest.raises(drp.InstanceError, match=r"row 3, column 'Type': .*has a weight"):
        read_alone(sheet("Type", "order", "depot", "40"))
    with pytest.raises(drp.InstanceError, match="no rows below it but depots"):
        read_alone("id,x,y,kg,type\nYard,0,0,0,depot\n")


def test_an_order_of_nothing_at_a_hive_is_queried(read_sheets):
    instance = read_sheets(sheet("Note", "", ""), HIVES)
    assert "row 3: the order 'Yard' weighs nothing and lies at the hive 'H'" in instance.remarks[0]


def test_a_row_of_totals_that_counts_the_depot_is_no_order(read_alone):
    with pytest.raises(drp.InstanceError, match="row 5: it looks like a row of totals"):
        read_alone(sheet("Type", "order", "depot") + "Total,305,405,3,\n")
