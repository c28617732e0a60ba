"""Real fleets from sheets to a checked plan. Drones fly at 10 m/s unless a table says otherwise."""

import json
import math
import shlex
from pathlib import Path

import pytest

import pyomo_drp as drp
from pyomo_drp.cli import main

FILES = {
    "hives.csv": "id,x,y\nWest,0,0\nEast,4000,0\n",
    "crossed.csv": "id,x,y,kg,depot\nA,300,0,1,East\nB,3800,0,1,West\n",
    "locker.csv": "id,x,y,max drones,always open\nHome,0,0,1,no\nLocker,2000,0,0,yes\n",
    "far.csv": "id,x,y,kg\nA,2200,0,2\nB,2000,300,2\n",
    "due.csv": "id,x,y,kg,due\nA,0,1800,1,08:04\nB,0,-2400,1,08:05\n",
    "mixed.csv": "id,x,y,kg,group\nA,2000,0,1,\nB,4000,1500,20,\nC,0,900,1,large\n",
    "fleet.csv": "name,preset,count,base,payload_kg,speed_m_s,range_km\n"
    "small,,1,West,2,20,10\nlarge,flycart30,1,East,,,\n",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


@pytest.mark.parametrize(
    ("flags", "objective"),
    [
        ("crossed.csv --hives hives.csv --drones 2 --column hives=", 30 + 20),
        ("crossed.csv --hives hives.csv --drones 2", 370 + 380),
        ("crossed.csv --hives hives.csv --drones 2 --column hives=depot", 370 + 380),
        ("crossed.csv --hives hives.csv --drones 2 --altitude 50 --drop-height 10", 750 + 2 * 40),
        (
            "far.csv --hives locker.csv --drones 1 --trips 2 --max-parcels 1",
            3 * math.hypot(200, 30) + 220,
        ),
        (
            "far.csv --hives locker.csv --drones 1 --trips 2 --payload-kg 2 --always-open Locker",
            2 * math.hypot(200, 30) + 30 + 20,  # B, the locker, and then A.
        ),
        (
            "crossed.csv --hives hives.csv --drones 1 --trips any --column hives=depot "
            "--always-open all --range-km 4.5 --landing open",
            370 + (400 + 380),
        ),
        (
            "due.csv --hives hives.csv --drones 1 --day-start 08:00 --cost-per-late-s 2",
            180 + 600 + 2 * (600 - 300),
        ),
        (
            "mixed.csv --hives hives.csv --fleet fleet.csv",
            100 + 100 + (100 + math.hypot(4000, 600) / 15),
        ),
    ],
)
def test_sheets_give_the_optimum_and_every_command_takes_it(run, flags, objective):
    assert run(f"solve {flags} --threads 1 -o plan.json")[0] == 0
    assert run(f"convert {flags} -o town.json")[0] == 0
    plan = drp.read_plan("plan.json")
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(objective))
    assert run("check town.json plan.json")[0] == 0
    assert run("simulate town.json plan.json --samples 5")[0] == 0


def test_a_ferry_flight_fetches_a_parcel_from_a_locker(run):
    Path("stocked.csv").write_text("id,x,y,kg,at\nA,2200,0,2,Locker\n")
    flags = "stocked.csv --hives locker.csv --drones 1 --trips 2 --column hives=at"
    flags += " --column 'always_open=always open' --threads 1 --no-diagnosis"
    assert run(f"solve {flags}")[0] == 3
    assert run(f"solve {flags} --ferry -o plan.json")[0] == 0
    routes = json.loads(Path("plan.json").read_bytes())["routes"]
    assert [route.get("arrival_s") for route in routes] == [None, [220]]


def test_a_drone_given_by_its_range_shows_no_energy(run):
    status, out, _ = run("solve far.csv --hives hives.csv --drones 1 --range-km 9 -o plan.json")
    assert (status, "Wh" in out, "_wh" in Path("plan.json").read_text()) == (0, False, False)


@pytest.mark.parametrize(
    ("flags", "status", "told"),
    [
        ("--drones 1 --ferry", 0, "--ferry has no effect while each drone flies one trip"),
        ("--drones 1 --cost-per-late-s 1", 0, "has no effect while no order has a deadline"),
        ("--fleet fleet.csv --drones 1", 2, "--drones (in Python, drones=) does not go with"),
        ("--fleet fleet.csv -o fleet.csv", 2, "fleet.csv: it is an input of this command"),
        ("--drones 1 --range-km 0", 2, "expected a positive number of kilometres"),
    ],
)
def test_a_flag_that_cannot_count_is_named(run, flags, status, told):
    ended, _, err = run(f"convert far.csv --hives hives.csv {flags}")
    assert (ended, told in err) == (status, True)


@pytest.mark.parametrize("gap", ["1", "100%", "nan", "much"])
def test_a_gap_out_of_range_is_refused_before_any_file_is_read(run, gap):
    assert f"{gap!r} is not a share under 1" in run(f"solve absent.json --rel-gap {gap}")[2]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_study_varies_what_a_real_fleet_has(run):
    groups = [drp.DroneGroup("g", drp.Drone(payload_kg=5, speed_m_s=20, endurance_s=900), 2)]
    vary = {"hives": "hives.csv", "groups": groups, "altitude_m": [0, 10], "always_open": "East"}
    Path("one.csv").write_text("id,x,y,kg\nA,400,0,1\n")
    table = drp.solve_many("one.csv", vary=vary, threads=1)
    assert list(table["objective"]) == pytest.approx([20, 20 + 10 / 2.5 + 10 / 2])
    assert list(table["open_hives"]) == [2, 2] and table["energy_wh"].isna().all()
