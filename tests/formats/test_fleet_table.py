"""The table of a fleet, and the settings that change its drones."""

import datetime
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

import pyomo_drp as drp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TOWN = drp.Instance(
    hives=[drp.Hive("North", 0, 0), drp.Hive("South", 0, -900)],
    customers=[drp.Customer("a", 600, 0), drp.Customer("b", 0, 600)],
    drones=1,
    min_drones=1,
    day_start="08:00",
)
SMALL = drp.Drone(payload_kg=2.5, speed_m_s=25, endurance_s=1200)
GROUPS = (
    drp.DroneGroup("small", SMALL, 2, base="North", from_s=1800, until_s=14400),
    drp.DroneGroup("large", drp.Drone.flycart30(), 1),
)
FLEET = """name,preset,count,base,shift,payload_kg,speed_m_s,range_km
small,,2,North,08:30-12:00,2.5,25,30
large,flycart30,1,,,,,
"""


@pytest.fixture
def read(tmp_path):
    def read(text, source=TOWN, **options):
        (tmp_path / "fleet.csv").write_text(text, encoding="utf-8")
        return drp.read_instance(source, fleet=tmp_path / "fleet.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        FLEET,
        "Our drones\n\nGroup|Model|Drones|Home|From|To|Max payload (g)|Cruise speed (km/h)|"
        "Range (m)\nsmall|-|2|north|8:30|noon|2500|90|30000\nlarge|DJI FlyCart 30|1|any||||n/a|\n",
        "NAME,PRESET,QTY,DEPOT,from_s,until_s,PAYLOAD,SPEED,FLIGHTTIME\n"
        "small,,2,North,1800,14400,2.5 kg,90 km/h,0:20:00\nlarge,FlyCart30,1,,,,,,\n",
        "Gruppe;Modell;Anzahl;Standort;Schichtbeginn;Schichtende;Nutzlast (kg);"
        "Geschwindigkeit (km/h);Flugzeit (Minuten)\n"
        "small;;2;North;08:30;12:00;2,5;90;20\nlarge;flycart30;1;;;;;;\n",
        "Nom;Modèle;Nombre;Base;Début;Fin;Charge utile (kg);Vitesse (m/s);Portée (km)\n"
        "small;;2;North;8h30;12h;2,5;25;30\nlarge;flycart30;1;;;;;;\n",
        "Nombre,Modelo,Cantidad,Base,Turno,Carga máxima (kg),Velocidad (km/h),Autonomía (min)\n"
        "small,,2,North,08:30-12:00,2.5,90,20\nlarge,flycart30,1,,,,,\n",
    ],
)
def test_one_fleet_in_many_spellings_replaces_the_instances_own(read, text):
    instance = read(text)
    assert instance == replace(TOWN, groups=GROUPS, drone=None, drones=None, min_drones=None)
    assert instance.remarks == ()


def test_every_figure_of_a_drone_and_a_group_has_a_column(read):
    cells = {
        "Name": "own",
        "Count": 2,
        "Min count": "all",
        "Payload (lb)": 10,
        "Speed (mph)": 50,
        "Frame (kg)": 4,
        "Battery (kg)": 2,
        "Battery (kWh)": 0.3,
        "Rotors": 6,
        "Disc area (m²)": 0.11,
        "Hover time (min)": 20,
        "Hover load (g)": 500,
        "Reserve (%)": 15,
        "Max parcels": 3,
        "Climb rate (m/s)": 4,
        "Descent rate (m/s)": 3,
        "Cost per drone": "€12",
        "Cost per flight hour": 36,
    }
    drone = drp.Drone(4, 2, 4.5359237, 300, 6, 0.11, 22.352, 0.15).calibrated(20, 0.5)
    drone = replace(drone, max_parcels=3, climb_m_s=4, descent_m_s=3)
    instance = drp.read_instance(TOWN, fleet=pd.DataFrame([cells]))
    assert instance.groups == (drp.DroneGroup("own", drone, 2, 2, per_drone=12, per_flight_s=0.01),)
    assert instance.remarks == ()


@pytest.mark.parametrize(
    ("heading", "cell", "changes"),
    [
        ("range_km", 6, {"endurance_s": 600}),
        ("battery_wh", "none", {"battery_wh": None}),
        ("battery_wh", "-", {}),
        ("reserve", "20%", {"reserve": 0.2}),
        ("Reserve (%)", 0.2, {"reserve": 0.2}),
        ("Reserve (%)", "0.5%", {"reserve": 0.005}),
    ],
)
def test_a_figure_changes_its_rows_preset(read, heading, cell, changes):
    (group,) = read(f"model,count,{heading}\nAlta 8,1,{cell}\n").groups
    assert (group.name, group.drone) == ("Alta 8", drp.Drone.alta8(**changes))


def test_what_is_assumed_or_ignored_is_told(read):
    told = read("name,model,count,payload,speed,range,cost per flight\nx,Kite,1,2,20,9,5\n").remarks
    for words in "kilograms", "metres a second", "kilometres", "'Kite'", "s: 'cost per flight'":
        assert any(words in remark and remark.startswith("fleet.csv") for remark in told), words


def test_groups_are_numbered_where_their_models_do_not_tell_them_apart(read):
    instance = read("preset,count,base\nalta8,1,North\nalta8,1,South\n")
    assert [(g.name, g.base) for g in instance.groups] == [("G1", "North"), ("G2", "South")]


def counts(instance):
    return {group.name: group.count for group in instance.groups}


def per_drone(heading, *cells):
    """Two like drones and another, with these cells under a further heading."""
    figures = zip(cells, ("3,25,40", "3,25,40", "8,12,10"), strict=True)
    rows = "".join(f"{cell},{rest}\n" for cell, rest in figures)
    return f"{heading},payload_kg,speed_m_s,range_km\n{rows}"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *(
            (per_drone(heading, "K1", "K2", "K3"), {"K1, K2": 2, "K3": 1})
            for heading in ("Drone ID", "Drone", "Name", "Serial no", "Number", "Nombre")
        ),
        (per_drone("Number", 1, 2, 3), {"1, 2": 2, "3": 1}),
        (per_drone("Number", 1.0, 2.0, 3.0), {"1.0, 2.0": 2, "3.0": 1}),
        (per_drone("Number", 41, 42, 43), {"41, 42": 2, "43": 1}),
        (per_drone("Number", "07", "02", "11"), {"07, 02": 2, "11": 1}),
        (per_drone("Colour", "red", "tan", "red"), {"G1": 2, "G2": 1}),
        (per_drone("Group", "near", "near", "far"), {"near": 2, "far": 1}),
        (per_drone("Drone,Model", "a,Kite", "b,Kite", "c,Ox"), {"Kite": 2, "Ox": 1}),
        (per_drone("Number,Model", "1,Kite", "2,Tern", "3,Ox"), {"Kite": 1, "Tern": 1, "Ox": 1}),
        (per_drone("id,base", "a,North", "b,north", "c,North"), {"a, b": 2, "c": 1}),
        (per_drone("id,base", "a,North", "b,South", "c,North"), {"a": 1, "b": 1, "c": 1}),
    ],
)
def test_with_no_counts_each_row_is_a_drone_and_like_ones_form_a_group(read, text, expected):
    instance = read(text)
    assert counts(instance) == expected
    assert [instance.groups[n].drone.payload_kg for n in (0, -1)] == [3, 8]
    assert "each row is one drone" in "".join(instance.remarks)


def test_a_drone_that_is_listed_twice_is_not_counted_twice(read):
    with pytest.raises(drp.InstanceError, match=r"row 3, .* 'K1' is repeated from row 2"):
        read(per_drone("Drone ID", "K1", "K1", "K3"))
    assert counts(read(per_drone("Name", "Kite", "Kite", "Ox"))) == {"Kite": 2, "Ox": 1}


def test_the_drones_that_must_fly_are_added_up(read):
    groups = read(per_drone("Must fly", 1, "all", 0)).groups
    assert [group.min_count for group in groups] == [2, 0]


def test_numbers_that_are_no_series_are_counts(read):
    instance = read(per_drone("Number", 4, 1, 4))
    assert counts(instance) == {"G1": 4, "G2": 1, "G3": 4}
    assert "read 'Number' as each row's count" in "".join(instance.remarks)


@pytest.mark.parametrize("numbers", [(1, 2, 4), (730, 215, 988)])
def test_numbers_that_may_be_counts_or_serial_are_asked_about(read, numbers):
    text = per_drone("Number", *numbers)
    with pytest.raises(drp.InstanceError, match=r'fleet_count="Number" or .*fleet_name="Number"'):
        read(text)
    assert read(text, columns={"fleet_count": "Number"}).all_drones == sum(numbers)
    assert read(text, columns={"fleet_name": "Number"}).all_drones == 3


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("speed_kmph", 90), ("Avg speed (km per hour)", 90), ("Speed km/hr", 90), ("velocity_ms", 25)],
)
def test_a_speeds_unit_in_any_spelling(read, heading, cell):
    (group,) = read(f"preset,count,{heading}\nalta8,1,{cell}\n").groups
    assert group.drone.speed_m_s == pytest.approx(25)


def test_columns_may_be_named(read):
    columns = {"fleet_name": "Crew", "fleet_count": "N", "fleet_speed": "V (km/h)"}
    (group,) = read("Crew,N,preset,V (km/h)\nx,2,alta8,54\n", columns=columns).groups
    assert group == drp.DroneGroup("x", drp.Drone.alta8(speed_m_s=15), 2)


def test_one_workbook_holds_orders_hives_and_fleet(tmp_path):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in {
        "Fleet": [
            ["name", "preset", "count", "base", "from"],
            [7, "alta8", 1, 1, datetime.time(8, 30)],
        ],
        "A": [["id", "x", "y", "kg", "group"], [1, 600, 0, 1, 7]],
        "B": [["id", "x", "y", "drones"], [1, 0, 0, 3]],
    }.items():
        for sheet in [book.create_sheet(title)]:
            [*map(sheet.append, rows)]
    book.save(path := tmp_path / "day.xlsx")
    assert "--fleet" in "".join(drp.read_instance(path, hives_sheet="B", drones=1).remarks)
    book["Fleet"].title = "C"
    book.save(untitled := tmp_path / "untitled.xlsx")
    for file, sheet in (path, None), (untitled, None), (untitled, "C"):
        instance = drp.read_instance(file, fleet=file, fleet_sheet=sheet, day_start="08:00")
        assert instance.groups == (
            drp.DroneGroup("7", drp.Drone.alta8(), 1, base="H1", from_s=1800),
        )
        assert instance.customers[0].groups == ("7",)
        assert "ignored" not in "".join(instance.remarks)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("North", "Nord", "row 2, column 'base': unknown hive 'Nord'; the hives are 'North', 'S"),
        ("North", "North/South", "row 2, column 'base': a group has one base"),
        (
            "flycart30",
            "flycart",
            "row 3: 'flycart' is no preset .* payload_kg, speed_m_s, range_km$",
        ),
        (",30\n", ",\n", "row 2: it names no preset .* give range_km$"),
        ("large", "small", "row 3, column 'name': the name 'small' is repeated from row 2"),
        ("large", "", "row 3, column 'name': the cell is empty"),
        (",2,", ",,", "row 2, column 'count': the cell is empty"),
        (",2,", ",1.5,", "row 2, column 'count': count must be a whole number"),
        (",25,", ",0,", "row 2, column 'speed_m_s': speed_m_s must be greater than 0"),
        (",30\n", ",-1\n", "row 2, column 'range_km': range_km must be greater than 0"),
        ("2.5", "2,5", "row 2.*: the row has 9 cells but the header has 8"),
        ("08:30-12:00", "06:00-07:00", "row 2, column 'shift': .* is before the day starts"),
        ("08:30-12:00", "09:00-09:00", "row 2.*: the shift must end after it starts"),
        ("payload_kg", "battery_wh", "row 2: .* give payload_kg$"),
        ("speed_m_s", "pace", "row 2: .* speed_m_s. .* not understood: 'pace'; --column fleet_spe"),
        ("30,1,,,,,\n", "30,1,,,,,\nTotal,,3,,,,,\n", "row 4: it looks like a row of totals"),
    ],
)
def test_a_fault_is_told_with_its_row(read, old, new, message):
    with pytest.raises(drp.InstanceError, match=rf"^\S*fleet.csv: {message}"):
        read(FLEET.replace(old, new))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("preset,count,battery_wh,range_km\nalta8,1,9,9", {}, "row 2, columns .* both limit a"),
        ("preset,count\nalta8,0", {}, "fleet.csv: every count is 0"),
        (FLEET, {"source": replace(TOWN, day_start=None)}, "row 2, .* needs --day-start"),
        (FLEET, {"drones": 2}, r"--drones \(in Python, drones=\) does not go with groups"),
        (FLEET, {"min_drones": None}, "--min-drones .* does not go with groups"),
        (FLEET, {"drone": "alta8"}, "--drone-model .* does not go with groups"),
        (FLEET, {"groups": GROUPS}, "fleet and groups both give the groups"),
        (FLEET, {"battery_wh": 300}, "group 'small': battery_wh needs all the masses"),
        (FLEET, {"fleet_sheet": "Fleet"}, "--fleet-sheet applies only to a workbook"),
        (FLEET, {"columns": {"weight": "kg"}}, "columns applies only to a table of orders"),
    ],
)
def test_what_cannot_go_together_is_refused(read, text, options, message):
    with pytest.raises(drp.InstanceError, match=message):
        read(text, **options)


@pytest.mark.parametrize("options", [{"fleet_sheet": "A"}, {"columns": {"fleet_count": "N"}}])
def test_a_fleets_options_need_a_fleet(options):
    with pytest.raises(drp.InstanceError, match="needs --fleet"):
        drp.read_instance(TOWN, **options)


def test_a_drones_setting_holds_for_every_group(read):
    instance = read(FLEET, range_km=15, reserve=0.1)
    assert [(g.drone.usable_s, g.drone.battery_wh) for g in instance.groups] == [
        (0.9 * 15_000 / 25, None),
        (0.9 * 15_000 / 15, None),
    ]
    assert instance.remarks == ()
    assert "replace every group's own payload_kg" in read(FLEET, payload_kg=2).remarks[0]
    (group,) = read("name,count,payload_kg\nx,1,2.5\n", speed_m_s=25, range_km=30).groups
    assert group.drone == SMALL


def test_the_groups_own_rates_may_be_the_only_ones(read):
    instance = read("preset,count,per_flight_s\nalta8,1,2\nflycart30,1,5\n", per_wait_s=0)
    assert [group.per_flight_s for group in instance.fleet.values()] == [2, 5]
    assert (instance.costs.per_wait_s, instance.costs.per_drone) == (0, 0)


def test_distances_cannot_serve_groups_of_different_speeds(read):
    ids = [site.id for site in TOWN.sites]
    metres = pd.DataFrame(1000, index=pd.Index(ids, name="distance (m)"), columns=ids)
    with pytest.raises(drp.InstanceError, match="the groups differ in speed"):
        read(FLEET, flight_times=metres)
    assert read(FLEET, flight_times=metres, speed_m_s=20).flight_time_s[0][1] == 50
