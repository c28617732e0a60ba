"""Sheets that list pickups: by a row's kind, by its two ends, or by a weight each way."""

from dataclasses import replace

import pandas as pd
import pytest

import pyomo_drp as drp

HIVES = "id,x,y\nLab,0,0\nYard,9000,0\n"
CLINICS = "Name,x,y\nA,0,3000\nB,2000,4000\nC,-900,0\n"
LAB = "Lab,0,0\n"
MEDICINE = drp.Customer("M1", 0, 3000, 0.5, due_s=3600, place="A")
SAMPLE = drp.Customer("S1", 2000, 4000, pickup_kg=0.4, ready_s=600, return_by_s=3600, place="B")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def read(read_sheets, tmp_path):
    def read_with_places(orders, places=CLINICS, **options):
        (tmp_path / "places.csv").write_text(places)
        options |= {"places": tmp_path / "places.csv", "day_start": "08:00"}
        return read_sheets(orders, HIVES, **options)

    return read_with_places


def weights(instance):
    return [(order.demand_kg, order.pickup_kg) for order in instance.customers]


def two_rows(headings, first, second):
    return f"id,x,y,{headings}\na,300,0,{first}\nb,0,400,{second}\n"


@pytest.mark.parametrize(
    ("heading", "out", "back"),
    [
        ("Type", "Medicine delivery", "Sample pickup"),
        ("Type", "Delivery", "Pick-up"),
        ("Job type", "drop", "COLLECTION"),
        ("Task", "Deliver blood", "Collect swabs"),
        ("Service", "Pickup point", "Return"),
        ("Type", "Delivery", "Pickup (no delivery)"),
        ("Type", "Delivery", "Return to store"),
        ("Type", "Delivery", "Pick"),
        ("Direction", "outbound", "inbound"),
        ("P/D", "D", "P"),
        ("Art", "Lieferung", "Abholung"),
        ("Is pickup", "no", "yes"),
        ("Pickup", "0", "1"),
    ],
)
def test_a_column_tells_pickups_from_deliveries(read_sheets, heading, out, back):
    orders = two_rows(f"kg,{heading}", f"1,{out}", f"2,{back}")
    instance = read_sheets(orders, HIVES)
    assert weights(instance) == [(1, 0), (0, 2)]
    assert f"rows with {back!r} under {heading!r}, read as pickups: 1" in instance.remarks[-1]
    assert weights(read_sheets(orders, HIVES, columns={"kind": ""})) == [(1, 0), (2, 0)]


@pytest.mark.parametrize(
    ("headings", "first", "second"),
    [
        ("Type", "Blood collection tubes", "Spring collection"),
        ("Type", "Tax return", "Return trip"),
        ("Type", "Click and collect", "Store pickup"),
        ("Collect", "12.50", "3"),
        ("Source,Destination", "web,Lab", "web,Old Town"),
    ],
)
def test_deliveries_stay_deliveries(read_sheets, headings, first, second):
    orders = two_rows(f"kg,{headings}", f"1,{first}", f"2,{second}")
    assert weights(read_sheets(orders, HIVES)) == [(1, 0), (2, 0)]


def test_a_word_beside_pickups_that_is_not_understood_is_named(read_sheets):
    remarks = read_sheets(two_rows("kg,Type", "1,Pikcup", "2,Pickup"), HIVES).remarks
    assert remarks[0].endswith("words under 'Type' that are taken for deliveries: 'Pikcup'")


def test_a_column_that_is_named_may_have_bare_letters(read_sheets):
    orders = two_rows("kg,Type", "1,D", "2,P")
    assert weights(read_sheets(orders, HIVES, columns={"kind": "Type"})) == [(1, 0), (0, 2)]


@pytest.mark.parametrize(("heading", "named"), [("Released", None), ("Ready at", "Ready at")])
def test_a_pickups_release_stays_its_release(read_sheets, heading, named):
    orders = f"id,x,y,pickup_kg,{heading}\na,300,0,1,09:00\n"
    columns = named and {"release": named}
    (order,) = read_sheets(orders, HIVES, day_start="08:00", columns=columns).customers
    assert (order.release_s, order.ready_s) == (3600, 0)


def test_a_column_of_stock_must_agree_with_the_ends(read):
    with pytest.raises(drp.InstanceError, match="column 'Warehouse': the row starts or ends at"):
        read("Order,From,To,kg,Warehouse\nS1,A,Yard,1,Lab\n")


def test_a_pickup_that_ends_beside_no_hive_is_not_collected_there(read_sheets):
    orders = "id,Type,From x,From y,To x,To y,kg\nS1,Pickup,4000,0,70,0,1\n"
    with pytest.raises(drp.InstanceError, match="neither is a hive or within 50 m of one"):
        read_sheets(orders, HIVES)


def test_a_column_of_chargers_that_counts_nothing_is_ignored(read_sheets):
    instance = read_sheets(two_rows("kg", "1", "2"), "id,x,y,Chargers\nH,0,0,yes\n")
    assert instance.hives[0].chargers is None


def test_a_row_of_both_kinds_has_its_weight_each_way(read_sheets):
    instance = read_sheets(two_rows("kg,action", "1,dropoff", "2,Pickup & delivery"), HIVES)
    assert weights(instance) == [(1, 0), (2, 2)]


@pytest.mark.parametrize(
    ("headings", "first", "second"),
    [
        ("demand_kg,pickup_kg", "1,0.5", "0,2"),
        ("Weight out (kg),Weight back (kg)", "1,0.5", ",2"),
        ("Weight out (g),Weight in (g)", "1000,500", "-,2000"),
        ("Delivery (kg),Return weight (g)", "1,500", ",2000"),
        ("demand,pickup", "1,0.5", "0,2"),
        ("Gewicht,Abholung (kg)", "1,0.5", "0,2"),
        ("Weight,Return weight,Unit", "1000,500,g", ",2,kg"),
    ],
)
def test_a_weight_out_and_a_weight_back(read_sheets, headings, first, second):
    assert weights(read_sheets(two_rows(headings, first, second), HIVES)) == [(1, 0.5), (0, 2)]


def test_a_sheet_may_have_only_weights_back_and_name_their_column(read_sheets):
    orders = two_rows("Samples", "500", "2000")
    instance = read_sheets(orders, HIVES, columns={"pickup_g": "Samples"})
    assert weights(instance) == [(0, 0.5), (0, 2)]


def test_the_default_weight_fills_only_a_row_with_neither(read_sheets):
    orders = two_rows("kg,Pickup (kg)", ",", ",2")
    assert weights(read_sheets(orders, HIVES, default_weight_kg=3)) == [(3, 0), (0, 2)]
    with pytest.raises(drp.InstanceError, match=r"row 2, columns 'kg' and .*--default-weight"):
        read_sheets(orders, HIVES)


@pytest.mark.parametrize(
    ("headings", "second", "cause"),
    [
        ("kg,Type", "0,pickup", "it is a pickup but has no weight"),
        ("kg,Return qty", "1,4", "no column says what that weighs"),
    ],
)
def test_a_pickup_needs_a_weight(read_sheets, headings, second, cause):
    with pytest.raises(drp.InstanceError, match=f"^[^\n]*row 3, .*{cause}"):
        read_sheets(two_rows(headings, "1,", second), HIVES)


def test_a_pickup_is_ready_at_its_place_and_due_at_the_hive(read):
    instance = read(
        "Order,Clinic,Type,Weight (kg),Ready at,Due\n"
        "M1,A,Medicine delivery,0.5,08:00,09:00\n"
        "S1,B,Sample pickup,0.4,08:10,09:00\n"
    )
    assert instance.customers == (MEDICINE, SAMPLE)
    told = "for a pickup, 'Ready at' is when it can be collected, and 'Due' is when it must be at"
    assert any(told in remark for remark in instance.remarks)


@pytest.mark.parametrize(
    ("headings", "cells", "due_s", "return_by_s"),
    [
        ("Window", "08:00-09:00", 3600, None),
        ("Window end", "09:00", 3600, None),
        ("Earliest,Latest", "08:10,09:00", 3600, None),
        ("From,To", "08:10,09:00", 3600, None),
        ("Earliest,Due", "08:10,09:00", None, 3600),
        ("due_s", "3600", 3600, None),
        ("Due,Back by", "09:00,09:30", 3600, 5400),
        ("return_by_s", "5400", None, 5400),
    ],
)
def test_a_time_that_says_what_it_is_keeps_its_meaning(
    read_sheets, headings, cells, due_s, return_by_s
):
    orders = f"id,x,y,pickup_kg,{headings}\na,300,0,1,{cells}\n"
    (order,) = read_sheets(orders, HIVES, day_start="08:00").customers
    assert (order.due_s, order.return_by_s) == (due_s, return_by_s)


def test_a_time_to_be_back_needs_a_pickup_in_its_row(read_sheets):
    among_deliveries = two_rows("kg,Return by", "1,09:00", "2,")
    assert weights(read_sheets(among_deliveries, HIVES, day_start="08:00")) == [(1, 0), (2, 0)]
    mixed = two_rows("kg,Return by,Type", "1,09:00,delivery", "2,,pickup")
    with pytest.raises(drp.InstanceError, match=r"row 2, column 'Return by': .*it has none"):
        read_sheets(mixed, HIVES, day_start="08:00")


FROM_TO = "Order,From,To,kg,Ready at,Due\nM1,Lab,A,0.5,08:00,09:00\nS1,B,Lab,0.4,08:10,09:00\n"


@pytest.mark.parametrize("places", [CLINICS, CLINICS + LAB])
@pytest.mark.parametrize("ends", ["From,To", "Origin,Destination", "Pickup location,Deliver to"])
def test_a_row_that_ends_at_a_hive_is_a_pickup(read, places, ends):
    instance = read(FROM_TO.replace("From,To", ends), places)
    assert instance.customers == tuple(replace(c, hives=["Lab"]) for c in (MEDICINE, SAMPLE))
    assert not any("ignored" in remark for remark in instance.remarks)


def test_a_place_stands_for_the_hive_at_its_position(read):
    instance = read(FROM_TO.replace("Lab", "Pathology"), CLINICS + "Pathology,10,10\n")
    assert [order.hives for order in instance.customers] == [("Lab",), ("Lab",)]
    assert weights(instance) == [(0.5, 0), (0, 0.4)]


def test_every_row_may_end_at_a_hive_or_leave_it_open(read):
    instance = read("Order,From,To,kg\nS1,A,Yard,1\nS2,B,,2\n")
    assert [(c.place, c.pickup_kg, c.hives) for c in instance.customers] == [
        ("A", 1, ("Yard",)),
        ("B", 2, None),
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("T1,C,A,1", "'T1' goes from 'C' to 'A'.*between two customers"),
        ("T1,Z,Lab,1", "'Z' is not among the places"),
        ("T1,Lap,A,1", "unknown hive 'Lap'"),
    ],
)
def test_a_row_with_a_wrong_end_is_refused(read, row, cause):
    with pytest.raises(drp.InstanceError, match=f"^[^\n]*row 4, columns 'From' and 'To': {cause}"):
        read(f"{FROM_TO}{row},,\n")


def test_a_lone_column_of_starts_is_queried(read):
    remarks = read("Order,From,kg\nS1,A,1\n").remarks
    assert "flown to the places under 'From'; if they start there" in remarks[0]


def test_names_beside_one_position_tell_the_way(read_sheets):
    orders = "id,From,To,x,y,kg\nM1,Lab,A,0,3000,1\nS1,B,Lab,2000,4000,2\n"
    _, sample = read_sheets(orders, HIVES).customers
    assert sample == drp.Customer("S1", 2000, 4000, pickup_kg=2, hives=["Lab"], place="B")


@pytest.mark.parametrize(
    "ends",
    [
        {
            "Pickup lat": [47.0, 47.1],
            "Pickup lon": [8.0, 8.1],
            "Dropoff lat": [47.1, 47.0001],
            "Dropoff lon": [8.1, 8.0],
        },
        {
            "Pickup location": ["47.0, 8.0", "47.1, 8.1"],
            "Dropoff location": ["47.1, 8.1", "47.0, 8.0"],
        },
        {"From": ["47.0, 8.0", "47.1, 8.1"], "To": ["47.1, 8.1", "47.0, 8.0"]},
    ],
)
def test_two_positions_tell_the_way(ends):
    hives = pd.DataFrame({"id": ["1"], "lat": [47.0], "lon": [8.0]})
    orders = pd.DataFrame({"id": ["1", "2"], "kg": [1, 2], **ends})
    instance = drp.read_instance(orders, hives=hives, drones=1)
    assert weights(instance) == [(1, 0), (0, 2)]
    assert {(c.lat, c.lon, c.hives) for c in instance.customers} == {(47.1, 8.1, ("H1",))}


def test_two_positions_away_from_the_hives(read_sheets):
    between = "id,From x,From y,To x,To y,kg\nT1,500,500,800,800,1\n"
    alone = read_sheets(between, HIVES)
    assert weights(alone) == [(1, 0)]
    assert "ignored columns: 'From x', 'From y'" in alone.remarks[0]
    with pytest.raises(drp.InstanceError, match=r"'T1' goes from \(500.0, 500.0\) to"):
        read_sheets(between + "M1,0,0,800,800,1\n", HIVES)


def test_chargers_and_charging_come_from_the_tables(read_sheets):
    fleet = pd.DataFrame(
        {
            "Name": ["pad", "swap"],
            "Count": [1, 1],
            "Model": ["alta8", "alta8"],
            "Charge (kg)": [2, 3],
            "Charge time (min)": [40, 60],
            "Swaps battery": ["no", None],
        }
    )
    orders = pd.DataFrame({"id": ["a"], "x": [300], "y": [0], "kg": [1]})
    hives = pd.DataFrame({"id": ["H", "K"], "x": [0, 9], "y": [0, 9], "Chargers": [2, None]})
    instance = drp.read_instance(orders, hives=hives, fleet=fleet)
    assert [hive.chargers for hive in instance.hives] == [2, None]
    drones = [group.drone for group in instance.groups]
    assert [(d.payload_kg, d.charge_s, d.swaps_battery) for d in drones] == [
        (2, 2400, False),
        (3, 3600, True),
    ]
    assert [h.chargers for h in drp.read_instance(instance, chargers=5).hives] == [5, 5]
