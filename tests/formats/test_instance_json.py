import json
from pathlib import Path

import pytest

import pyomo_drp as drp
from pyomo_drp.formats.instance_json import write_instance
from pyomo_drp.formats.reading import read_instance

SAVED = Path(__file__).with_name("version1")
TEXT = (SAVED / "matrices.json").read_text(encoding="utf-8")


def test_a_version_1_file_with_matrices_opens():
    assert read_instance(SAVED / "matrices.json") == drp.Instance(
        name="matrices",
        drone=drp.Drone(6, 3, 5.5, 300, 6, 0.2, 12, 0.1),
        drones=1,
        max_hives=1,
        landing="open",
        air_density_kg_m3=1.1,
        uncertainty=drp.Uncertainty(0.5, deviation_s=[[0, 20, 2], [4, 0, 40], [60, 8, 0]]),
        hives=[drp.Hive("Süd", 0, -5.5, 2)],
        customers=[drp.Customer("007", 10, 20, 2, 30), drp.Customer("NA", 30, 40, 0.5)],
        flight_time_s=[[0, 100, 7], [8, 0, 200], [300, 9, 0]],
    )


def test_a_version_1_file_on_the_globe_opens_with_the_defaults():
    assert read_instance(SAVED / "globe.json") == drp.Instance(
        drone=drp.Drone.alta8(battery_wh=None, reserve=0),
        drones=1,
        max_hives=None,
        landing="balanced",
        air_density_kg_m3=1.204,
        uncertainty=drp.Uncertainty(1, 0.3),
        wind=drp.Wind(4, 270),
        hives=[drp.Hive("H", lat=-16.8, lon=179.99)],
        customers=[drp.Customer("c", lat=-16.81, lon=-179.99, demand_kg=1)],
    )


@pytest.mark.parametrize("name", ["matrices.json", "globe.json"])
def test_a_written_instance_reads_back_and_is_null_only_for_no_battery_limit(name, tmp_path):
    instance = read_instance(SAVED / name)
    write_instance(instance, tmp_path / name)
    assert read_instance(tmp_path / name) == instance
    text = (tmp_path / name).read_text(encoding="utf-8")
    assert json.loads(text)["version"] == 1
    assert "null" not in text.replace('"battery_wh": null', "")


def test_an_instance_is_not_written_under_another_extension(tmp_path):
    with pytest.raises(drp.InstanceError, match=r"end the name with \.json"):
        write_instance(drp.generate_instance(3), tmp_path / "town.csv")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"max_hives"', '"max_hive"', "unknown key 'max_hive'; did you mean 'max_hives'?"),
        ('"demand_kg": 0.5', '"demand": 0.5', "customers, entry 2 (id 'NA'): unknown key 'demand'"),
        (', "demand_kg": 0.5', "", "entry 2 (id 'NA'): the key 'demand_kg' is missing"),
        ('"rotors": 6,', "", "drone: the key 'rotors' is missing"),
        ('"psi": 0.5', '"psi": 0.5, "psi": 1', "uncertainty: the key 'psi' is repeated"),
        ('"drones": 1,', '"drones": 1, "drones": 2,', "the key 'drones' is repeated"),
        ('"drones": 1,', "", "the number of drones is missing"),
        ('"drones": 1', '"drones": 3', "more drones (3) than customers (2)"),
        ('"x": 10', '"x": NaN', "customer '007': x must be a finite number"),
        ('"x": 10', '"x": 1e999', "customer '007': x must be a finite number"),
        ('"demand_kg": 2', '"demand_kg": -2', "customer '007': demand_kg must not be negative"),
        ('"NA"', '"007"', "the id '007' is repeated"),
        ('"NA"', "7", "id must be text"),
        ("[300, 9, 0]", "[300, 9]", "row 3 has 2 entries"),
        ('"version": 1', '"version": 99, "novelty": 0', "version 99 is newer"),
        ('"version": 1', '"version": true', "version must be a number from 1 to 4"),
        ("drp-instance", "drp-plan", "format is 'pyomo-drp-plan'"),
        ('"drones": 1,', '"drones": 1', "line 7, column 2: not valid JSON"),
        ('"hives": [', '"hives": [3, ', "hives, entry 1: expected an object"),
        (TEXT, "[" * 100_000, "not valid JSON"),
        (TEXT, " \n", "the file is empty"),
    ],
    ids=lambda text: text[:30],
)
def test_a_fault_is_named_with_its_file_and_place(old, new, message, tmp_path):
    path = tmp_path / "town.json"
    path.write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(drp.InstanceError) as raised:
        read_instance(path)
    assert str(raised.value).startswith(f"{path}: ")
    assert message in str(raised.value)
