"""The columns of an order's hives and groups, and of hives that are always open."""

import pandas as pd
import pytest

import pyomo_drp as drp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HIVES = 'id,x,y\nNorth,0,0\nSt Mary,0,900\n"Mill, east",900,0\nX,900,900\n'
GROUPS = [drp.DroneGroup(name, drp.Drone.alta8(), 1) for name in ("small", "large")]


def orders(heading, *cells):
    rows = (f'o{n},500,{n},1,"{cell}"\n' for n, cell in enumerate(cells))
    return f"id,x,y,kg,{heading}\n{''.join(rows)}"


@pytest.mark.parametrize(
    "heading", ["depot", "From hive", "From", "Lager", "Blood bank", "Stocked at", "Supplied by"]
)
@pytest.mark.parametrize("day_start", [None, "08:00"])
def test_an_orders_hives_are_read_unless_a_flag_turns_that_off(read_sheets, heading, day_start):
    text = orders(heading, "North", "", "any", "st mary; X")
    instance = read_sheets(text, HIVES, day_start=day_start)
    assert [c.hives for c in instance.customers] == [("North",), None, None, ("St Mary", "X")]
    assert '--column hives=""' in "".join(instance.remarks)
    assert read_sheets(text, HIVES, columns={"hives": heading}).remarks == ()
    unread = read_sheets(text, HIVES, columns={"hives": ""})
    assert {c.hives for c in unread.customers} == {None}


@pytest.mark.parametrize(
    ("heading", "cells"), [("Region", ["North"]), ("Origin", ["Spain", "North", "Peru"])]
)
def test_a_column_needs_both_its_heading_and_its_cells_to_name_hives(read_sheets, heading, cells):
    instance = read_sheets(orders(heading, *cells), HIVES)
    assert {c.hives for c in instance.customers} == {None}
    assert f'--column hives="{heading}"' in "".join(instance.remarks)


@pytest.mark.parametrize(("first", "slip"), [("North", "Quay"), ("", "Nrth"), ("", "North.")])
def test_one_slip_does_not_free_every_parcel_from_its_hive(read_sheets, first, slip):
    with pytest.raises(drp.InstanceError, match=f'row 3.* unknown hive .{slip}.*hives="" ignores'):
        read_sheets(orders("Stocked at", first, slip), HIVES)


def test_two_columns_of_hives_must_agree(read_sheets):
    text = "id,x,y,kg,Depot,Warehouse\na,500,0,1,North,{}\n"
    assert read_sheets(text.format("North"), HIVES).customers[0].hives == ("North",)
    with pytest.raises(drp.InstanceError, match="'Depot' and 'Warehouse' both give the hives"):
        read_sheets(text.format("St Mary"), HIVES)


def test_a_cell_may_name_several_hives_or_any(read_sheets):
    meanings = {
        "north": ("North",),
        "X": ("X",),
        "Mill, east": ("Mill, east",),
        "Mill, east; St Mary": ("Mill, east", "St Mary"),
        "St  Mary,North,": ("St Mary", "North"),
        "St Mary or North / X": ("St Mary", "North", "X"),
        "North X": ("North", "X"),
        "": None,
        "Any": None,
    }
    instance = read_sheets(orders("depot", *meanings), HIVES, columns={"hives": "depot"})
    assert [c.hives for c in instance.customers] == [*meanings.values()]


def test_numbered_hives_are_found_after_they_get_an_h():
    frame = pd.DataFrame({"id": [1, 2, 3], "x": 500, "y": 0, "kg": 1, "at": [2.0, [1, 2], None]})
    hives = pd.DataFrame({"id": [1, 2], "x": [0, 900], "y": 0})
    instance = drp.read_instance(frame, hives=hives, drones=1, columns={"hives": "at"})
    assert [c.hives for c in instance.customers] == [("H2",), ("H1", "H2"), None]


def test_an_unknown_hive_is_told_once(read_sheets):
    told = r"orders.csv: row 3, column 'depot': unknown hive 'Nort'; the hives .* \(in 2 rows\)$"
    with pytest.raises(drp.InstanceError, match=told):
        read_sheets(orders("depot", "X", "X;Nort", "Nort"), HIVES, columns={"hives": "depot"})


def test_a_fault_of_a_hive_is_not_blamed_on_its_orders(read_sheets):
    with pytest.raises(drp.InstanceError, match=r"^\S*hives.csv: row 2, column 'x'[^\n]*$"):
        read_sheets(orders("at", "N"), "id,x,y\nN,?,0\nS,0,0\n", columns={"hives": "at"})


def test_a_fleet_of_groups_asks_for_the_orders_groups(read_sheets, tmp_path):
    alike = read_sheets(orders("Drone type", "Small", ""), HIVES)
    assert '--column groups="Drone type"' in alike.remarks[0]

    def read(**options):
        instance = drp.read_instance(
            tmp_path / "orders.csv", hives=tmp_path / "hives.csv", **options
        )
        return [customer.groups for customer in instance.customers]

    assert read(groups=GROUPS) == [("small",), None]
    assert read(groups=GROUPS[1:], columns={"groups": None}) == [None, None]
    with pytest.raises(drp.InstanceError, match=r"row 2.* group 'Small'.* --column groups=\"\""):
        read(groups=GROUPS[1:])


def test_a_hive_may_be_always_open(read_sheets):
    hives = "id,x,y,Always open\nA,0,0,yes\nB,1,0,\nC,2,0,FALSE\nD,3,0,1\nE,4,0,Sí\n"
    unasked = read_sheets(orders("note", ""), hives, day_start="08:00")
    assert not any(hive.always_open for hive in unasked.hives)
    assert '--column always_open="Always open"' in unasked.remarks[0]
    asked = {"columns": {"always_open": "Always open"}}
    instance = read_sheets(orders("note", ""), hives, always_open=["c"], **asked)
    assert [hive.id for hive in instance.hives if hive.always_open] == ["A", "C", "D", "E"]
    with pytest.raises(drp.InstanceError, match=r"row 2, .* 'weekdays' is neither yes nor no"):
        read_sheets(orders("note", ""), hives.replace("yes", "weekdays"), **asked)


@pytest.mark.parametrize(
    ("capacity", "settings", "cause"),
    [
        (1, {}, ""),
        (0, {}, """'L'; their capacity is 0, so they do not open; --always-open "L" lets"""),
        (0, {"always_open": "L", "max_trips": 2}, ""),
        (0, {"always_open": "L", "landing": "open"}, ""),
        (0, {"always_open": "L"}, "'L'; their capacity is 0, and with landing balanced no other"),
        (1, {"always_open": "L", "max_hives": 1}, "'H'; those that are always open take up all"),
        (1, {"groups": [drp.DroneGroup("g", drp.Drone.alta8(), 1, base="H")]}, "'L'; every group"),
    ],
)
def test_a_hive_that_can_never_be_used_gets_a_warning(capacity, settings, cause):
    frame = pd.DataFrame({"id": ["a"], "x": 500, "y": 0, "kg": 1})
    hives = pd.DataFrame({"id": ["H", "L"], "x": [0, 900], "y": 0, "max drones": [1, capacity]})
    fleet = {} if "groups" in settings else {"drones": 1}
    told = "".join(drp.read_instance(frame, hives=hives, **fleet, **settings).remarks)
    assert f"hives that can never be used: {cause}" in told if cause else not told
