"""Sheets as planners keep them, and the keywords that settle what a sheet leaves open."""

import re
import shlex

import pandas as pd
import pytest

import pyomo_drp as drp

HIVES = "id,lat,lon\nH,48.1,11.5\n"
PLAIN = "id,lat,lon,kg\na,48.11,11.51,1\nb,48.12,11.52,2\n"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def read(read_sheets):
    return lambda orders, hives=HIVES, **options: read_sheets(orders, hives, **options)


def ids(sites):
    return [site.id for site in sites]


def told(instance):
    return "\n".join(instance.remarks)


def test_columns_that_nothing_would_recognise_can_be_named(read):
    instance = read(
        "Monday\nDocket;Up;Across;Heft (g);Wait\na;48,11;11,51;700;2\n",
        "Shed;P;Pads\nH;48.1, 11.5;3\n",
        columns={"id": "docket", "lat": "Up", "lon": "Across", "weight": "Heft  (g)"}
        | {"service_min": "Wait", "hive_id": "Shed", "hive_position": "P", "capacity": "Pads"},
    )
    assert instance.sites == (
        drp.Hive("H", lat=48.1, lon=11.5, capacity=3),
        drp.Customer("a", lat=48.11, lon=11.51, demand_kg=0.7, service_s=120),
    )


def test_the_flags_in_a_message_settle_an_ambiguity(read):
    orders = 'id,lat,lon,"Gross\nweight",Net weight\na,48.11,11.51,3,2\n'
    with pytest.raises(drp.InstanceError) as refusal:
        read(orders)
    flags = re.findall(r'--column (\w+="[^"]*")', str(refusal.value))
    choices = [dict([shlex.split(flag)[0].split("=")]) for flag in flags]
    assert [read(orders, columns=c).customers[0].demand_kg for c in choices] == [3, 2]


def test_named_metres_come_before_degrees_that_were_not_named(read):
    instance = read(
        "id,lat,lon,E,N,kg\na,48.11,11.51,30,40,1\n",
        "id,lat,lon,x,y\nH,48.1,11.5,0,0\n",
        columns={"x": "E", "y": "N"},
    )
    assert instance.customers == (drp.Customer("a", 30, 40, 1),)


@pytest.mark.parametrize(
    ("orders", "options", "message"),
    [
        (PLAIN.replace("kg", "Heft"), {}, '--column weight="HEADING", or give --default-weight'),
        ("A;B;C\n1,5;2,5;3,5\n", {}, r"\('A', 'B', 'C'\).*--column lat=.*--column weight="),
        (PLAIN, {"columns": {"weight": "Heft"}}, 'no column for --column weight="Heft"'),
        (PLAIN, {"columns": {"wieght": "kg"}}, "did you mean 'weight'"),
        (PLAIN, {"columns": {"weight_stone": "kg"}}, "unknown unit of weight 'stone'"),
        (PLAIN, {"columns": {"weight": "kg", "weight_g": "kg"}}, "named twice"),
        (PLAIN, {"columns": ["weight"]}, "columns must be a dict"),
        (PLAIN, {"default_weight_kg": -1}, "default_weight_kg must not be negative"),
        (PLAIN, {"sheet": "Monday"}, "--sheet applies only to a workbook"),
        (PLAIN, {"metres_per_unit": 5}, "applies only to Cheng's files"),
    ],
)
def test_a_choice_that_is_missing_or_wrong_is_named(read, orders, options, message):
    with pytest.raises(drp.InstanceError, match=message):
        read(orders, **options)


def test_a_default_weight_fills_empty_cells_or_a_missing_column(read):
    some = read(PLAIN.replace(",2\n", ",\n"), default_weight_kg=0.4)
    assert [c.demand_kg for c in some.customers] == [1, 0.4]
    assert "0.4 kg each: 1" in told(some)
    assert read("id,lat,lon\na,48.11,11.51\n", default_weight_kg=0.4).customers[0].demand_kg == 0.4


def test_a_bare_capacity_is_queried_and_can_be_confirmed_or_ignored(read):
    hives = "id,lat,lon,Capacity\nH,48.1,11.5,800\n"
    assert "'Capacity' has no unit; numbers are read as the drones" in told(read(PLAIN, hives))
    assert read(PLAIN, hives, columns={"capacity_drones": "Capacity"}).remarks == ()
    assert read(PLAIN, hives, columns={"capacity": None}).hives[0].capacity is None


def test_a_customer_may_repeat_but_an_order_number_may_not(read):
    orders = "Tracking no,Customer,lat,lon,kg\nT1,Ann,48.11,11.51,1\nT2,Ann,48.12,11.52,2\n"
    assert ids(read(orders).customers) == ["T1", "T2"]
    assert ids(read(orders.replace("T2,Ann", "T2,Bo")).customers) == ["Ann", "Bo"]
    twice = orders.replace("Customer", "Order no")
    with pytest.raises(drp.InstanceError, match=r"'Ann' is repeated .*--column id="):
        read(twice)
    assert ids(read(twice, columns={"id": ""}).customers) == ["C1", "C2"]


def test_orders_and_hives_may_both_count_from_one(read):
    orders = PLAIN.replace("\na,", "\n1,").replace("\nb,", "\n2,")
    instance = read(orders, "id,lat,lon\n2,48.1,11.5\n3,48.1,11.6\n")
    assert ids(instance.sites) == ["H2", "H3", "1", "2"]
    assert "hive 2 is H2" in told(instance)
    assert ids(read(orders, "id,lat,lon\n3,48.1,11.5\n").hives) == ["3"]


@pytest.mark.parametrize(
    "header",
    [
        "Auftragsnummer,Geografische Breite,Geografische Länge,Bruttogewicht (kg)",
        "Ordernummer,Breedtegraad,Lengtegraad,Gewicht in kg",
        "N° de commande,Latitude,Longitude,Poids brut (kg)",
        "Nº pedido,Latitud,Longitud,Peso en kg",
        "Número da encomenda,Latitude,Longitude,Peso (kg)",
        "Ordine,Latitudine,Longitudine,Peso lordo kg",
        "Nr zamówienia,Szerokość geograficzna,Długość geograficzna,Waga (kg)",
        "Номер заказа,Широта,Долгота,Вес (кг)",  # noqa: RUF001
    ],
)
def test_headings_in_other_languages(read, header):
    instance = read(PLAIN.replace("id,lat,lon,kg", header))
    assert (instance, instance.remarks) == (read(PLAIN), ())


def test_a_translated_heading_never_displaces_or_spoils_what_english_gives(read):
    orders = "Auftrag,Name,lat,lon,kg,Waga\n7,a,48.11,11.51,1,9\n8,b,48.12,11.52,2,9\n"
    assert read(orders) == read(PLAIN)
    repeats = PLAIN.replace("id", "Kunde").replace("\nb,", "\na,")
    assert ids(read(repeats).customers) == ["C1", "C2"]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("lat;lon", "33°52'30\"S;70°45'00\"W"),
        ("lat;lon", "S 33° 52.5';W 70° 45'"),
        ("lat;lon", "-33° 52\u2032 30,0\u2033;70 45 0 W"),
        ("Coordinates", "-33.875, -70.75"),
        ("Location", "(-33.875,-70.75)"),
        ("GPS", "-33,875 -70,75"),
        ("Lon/Lat", "-70.75 -33.875"),
        ("Position", "33°52'30\"S 70°45'00\"W"),
        ("Koordinaten", "S33.875 W70.75"),
    ],
)
def test_positions_as_maps_show_them(read, heading, cells):
    (customer,) = read(f"id;{heading};kg\na;{cells};1\n", "id,lat,lon\nH,-33.9,-70.7\n").customers
    assert (customer.lat, customer.lon) == pytest.approx((-33 - 52.5 / 60, -70 - 45 / 60))


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        ("lat;lon;kg\n48°61'N;11.5;1\n", "below 60"),
        ("lat;lon;kg\n48°06'E;11.5;1\n", "is not a number"),
        (
            "GPS;kg\n48.1, 11.5;1\n48,11;1\n",
            "^[^\n]*row 3, column 'GPS': '48,11' is not a position",
        ),
        ("Location;kg\nMain Street 5;1\n", "no columns of coordinates"),
        ("lat;lon;kg;Service time\n48.1;11.5;1;2:30\n", "hours or minutes"),
        ("lat;lon;kg;Service time\n48.1;11.5;1;14:30:00\n", "time of day"),
    ],
)
def test_a_doubtful_angle_or_time_is_refused(read, orders, message):
    with pytest.raises(drp.InstanceError, match=message):
        read(orders)


def test_a_typed_time_is_seconds_whatever_the_headings_unit(read):
    instance = read("id,lat,lon,kg,Service (min)\na,48.11,11.51,1,0:01:30\n")
    assert instance.customers[0].service_s == 90


@pytest.mark.parametrize(
    "note", ["\nPrinted Monday\n", "Checked by Ann, night shift\n", "# end\n", "```\n"]
)
def test_a_note_below_the_table_is_skipped_with_a_warning(read, note):
    instance = read(PLAIN + note)
    assert instance == read(PLAIN)
    assert "skipped as a note" in told(instance)


@pytest.mark.parametrize("last", ["c\n", "\nc,,,\n", "Order 3,,,\n", "\nAnn de Wit,,,2\n"])
def test_an_unfinished_last_order_is_no_note(read, last):
    with pytest.raises(drp.InstanceError, match="column 'lat': the cell is empty"):
        read(PLAIN + last)


def test_every_kind_of_bad_row_in_both_tables_is_told_in_one_run(read):
    bad = "c,48.1,11.5,heavy\nd,48.1,11.5,1,5\na,48.1,11.5,1\ne,0,0,1\nf,11.5,48.1,1\n"
    with pytest.raises(drp.InstanceError, match="there are 6 faults") as refusal:
        read(PLAIN + bad, HIVES + "G,,11.5\n")
    places = re.findall(r"^  .*?(\w+)\.csv: row (\d)", str(refusal.value), re.MULTILINE)
    assert places == [*(("orders", row) for row in "45678"), ("hives", "3")]


def test_faults_past_a_screenful_are_counted(read):
    with pytest.raises(drp.InstanceError) as refusal:
        read(PLAIN + "".join(f"c{n},48.1,11.5,?\n" for n in range(50)))
    lines = str(refusal.value).splitlines()
    assert (len(lines), lines[-1].strip()) == (22, "and 30 more")


@pytest.mark.parametrize(
    ("codec", "name"), [("gbk", "北京市朝阳区一号"), ("shift_jis", "東京、品川")]
)
def test_asian_code_pages_are_told_about_the_flag(read, codec, name):
    orders = PLAIN.replace("\na,", f"\n{name},")
    with pytest.raises(drp.InstanceError, match=f"line 2 is not UTF-8, and.*--encoding.*{codec}"):
        read(orders, codec=codec)
    assert read(orders, codec=codec, encoding=codec).customers[0].id == name


def test_a_data_frame_takes_the_same_choices():
    orders = pd.DataFrame({"x": [3], "y": [4], 0: [500], "Service": [pd.Timedelta(minutes=2)]})
    hives = pd.DataFrame({"x": [0], "y": [0]})
    columns = {"weight_g": 0, "service": "Service"}
    instance = drp.read_instance(orders, hives=hives, drones=1, columns=columns)
    assert instance.customers == (drp.Customer("C1", 3, 4, 0.5, 120),)
