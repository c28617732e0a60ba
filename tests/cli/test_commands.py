import json
import os
import shlex
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from brute_force import least_objective
from sample_plans import working_day
from simple_brute_force import optimum

import pyomo_drp as drp
from pyomo_drp.analysis.diagnosis import Diagnosis
from pyomo_drp.cli import main, outputs, solving
from pyomo_drp.formats.instance_json import write_instance
from pyomo_drp.formats.reading import read_instance

TOWN = drp.generate_instance(4, hives=2, drones=2, seed=1)
PROGRAM = [sys.executable, "-m", "pyomo_drp"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_instance(TOWN, "town.json")
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


def saved(name="plan.json"):
    return json.loads(Path(name).read_bytes())


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("method", solving.METHODS)
def test_each_method_prints_and_writes_the_optimum(run, method):
    status, out, err = run(f"solve town.json --method {method} -o plan.json --output stops.csv")
    assert status == 0, err
    assert saved()["latency_s"] == pytest.approx(optimum(TOWN))
    assert f"{optimum(TOWN):.2f}" in out
    assert "C4" in Path("stops.csv").read_text(encoding="utf-8")


def test_check_tells_a_valid_plan_from_a_broken_one(run):
    run("solve town.json -o plan.json")
    assert run("check town.json plan.json")[0] == 0
    status, out, _ = run("check town.json --payload-kg 0.1 plan.json")
    assert (status, "over the payload" in out) == (1, True)


def test_a_search_by_iterations_repeats_and_a_start_is_never_worsened(run):
    for name in "ab":
        run(f"solve --example --iterations 200 --seed 5 --threads 1 -o {name}.json")
    assert saved("a.json") == saved("b.json")
    assert run("solve --example --iterations 1 --start a.json -o plan.json")[0] == 0
    assert saved()["latency_s"] <= saved("a.json")["latency_s"] + 1e-6


def test_the_sample_sheets_solve_by_the_command_that_is_shown(run):
    shown = run("example 'my day'")[1].splitlines()[-1]
    status, out, err = run(shown.strip().removeprefix("pyomo-drp"))
    assert (status, err) == (0, "")
    assert "40 customers" in out


def test_the_sample_sheets_never_replace_a_users_own(run):
    Path("hives.csv").write_text("mine")
    assert run("example")[0] == 2
    assert (Path("hives.csv").read_text(), Path("orders.csv").exists()) == ("mine", False)


def test_every_flag_reaches_the_converted_instance(run):
    run(
        "convert town.json -o new.json --drones 3 --max-hives all --hive-capacity none --psi 2 "
        "--deviation 0.1 --wind-speed 3 --wind-from -45 --air-density 1.1 --battery-wh none "
        "--reserve 0.2 --payload-kg 4 --frame-kg 5 --battery-kg 1 --speed 15 --rotors 6 "
        "--disc-area 0.3 --landing home --name Tuesday"
    )
    assert read_instance("new.json") == drp.Instance(
        name="Tuesday",
        hives=[replace(hive, capacity=None) for hive in TOWN.hives],
        customers=TOWN.customers,
        drones=3,
        drone=drp.Drone(5, 1, 4, None, 6, 0.3, 15, 0.2),
        landing="home",
        uncertainty=drp.Uncertainty(2, 0.1),
        wind=drp.Wind(3, -45),
        air_density_kg_m3=1.1,
    )


def test_generate_prints_an_instance_file(run):
    Path("made.json").write_text(run("generate --customers 4 --hives 2 --drones 2 --seed 1")[1])
    assert read_instance("made.json") == TOWN


def test_simulate_takes_a_plan_made_with_another_psi(run):
    run("solve town.json --psi 0 -o plan.json")
    status, out, err = run("simulate town.json plan.json --samples 77")
    assert (status, "77 samples" in out, err) == (0, True, "")


def test_a_warning_is_one_line_on_standard_error(run):
    Path("a.dat").write_text("1 1 0 0 3 4 70 140 17 500 1000 0")
    status, out, err = run("solve a.dat --drones 1")
    assert (status, "5.00 s" in out) == (0, True)
    assert err.startswith("pyomo-drp: warning: a.dat: ignored")
    assert err.count("\n") == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve", "either a FILE or --example"),
        ("solve town.json --example", "either a FILE or --example"),
        ("solve absent.json", "absent.json: cannot be read"),
        ("solve .", "cannot be read"),
        ("solve town.json --time-limit nan", "--time-limit: expected a positive number"),
        ("solve town.json --drones 2.5", "--drones: expected a whole number"),
        ("solve town.json --drone 2", "unrecognized arguments"),
        ("solve town.json --method oa --iterations 5", "--iterations works only with"),
        ("solve town.json -o plan.json -o no/plan.csv", "no/plan.csv: cannot be written"),
        ("solve town.json -o plan.doc", "extension"),
        ("solve town.json -o ./town.json", "it is an input"),
        ("convert town.json -o town.json", "it is an input"),
        ("check town.json town.json", "must be 'pyomo-drp-plan'"),
        ("slove", "invalid choice"),
    ],
)
def test_bad_input_gets_one_line_and_no_solve(run, monkeypatch, line, message):
    monkeypatch.setattr(solving, "_run", raising(AssertionError))
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert (list(Path().iterdir()), read_instance("town.json")) == ([Path("town.json")], TOWN)


@pytest.mark.parametrize(("command", "expected"), [("solve", 3), ("diagnose", 0)])
def test_an_instance_with_no_plan_gets_a_cause_and_a_remedy(run, command, expected):
    status, out, _ = run(f"{command} town.json --battery-wh 20")
    assert status == expected
    assert "Wh" in out
    assert "A plan was found with" in out


@pytest.mark.parametrize(
    ("flags", "limits"), [("", [45]), ("--time-limit 10", [9]), ("--time-limit 1", [])]
)
def test_the_diagnosis_gets_only_what_is_left_of_the_limit(run, monkeypatch, flags, limits):
    asked = []
    monkeypatch.setattr(solving, "_run", raising(drp.NoPlanFoundError("out of time")))
    monkeypatch.setattr(solving.time, "monotonic", lambda: 0.0)
    nothing = Diagnosis(False, (), ())
    monkeypatch.setattr(solving, "_diagnosis", lambda _, s, __: asked.append(s) or nothing)
    status, _, err = run(f"solve town.json {flags}")
    assert (status, asked, "out of time" in err) == (4, limits, True)


@pytest.mark.parametrize(
    ("error", "expected"), [(KeyboardInterrupt, 130), (MemoryError, 2), (KeyError, 70)]
)
def test_no_failure_ends_in_a_traceback(run, monkeypatch, error, expected):
    monkeypatch.setattr(solving, "_run", raising(error))
    status, _, err = run("solve town.json")
    assert (status, err.count("\n")) == (expected, 1)


def test_an_output_that_fails_late_loses_neither_the_plan_nor_the_other_files(run, monkeypatch):
    def solve_and_remove_the_folder(instance, *_):
        Path("gone").rmdir()
        return drp.solve(instance)

    Path("gone").mkdir()
    monkeypatch.setattr(solving, "_run", solve_and_remove_the_folder)
    status, out, _ = run("solve town.json -o gone/plan.csv -o plan.json")
    assert (status, "C4" in out, len(saved()["routes"])) == (2, True, 2)


def test_an_ascii_console_shows_any_name(run):
    command = [*PROGRAM, "solve", "town.json", "--name", "Süd"]
    ended = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert (ended.returncode, rb"S\xfcd" in ended.stdout) == (0, True)


def test_a_closed_pipe_is_quiet_and_loses_no_file(run):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*PROGRAM, "solve", "town.json", "-o", "plan.json"]
    ended = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (141, "pyomo-drp: wrote plan.json\n")
    assert saved()["status"] == "optimal"


@pytest.mark.parametrize(
    ("mishap", "expected"),
    [(lambda: signal.raise_signal(signal.SIGINT), 0), (raising(ValueError("no font")), 70)],
)
def test_a_mishap_while_writing_does_not_lose_the_plan(run, monkeypatch, mishap, expected):
    def write(plan, path):
        if path == "first.csv":
            mishap()
        plan.write(path)

    monkeypatch.setattr(outputs, "write_plan", write)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    status, out, _ = run("solve town.json -o first.csv -o plan.json")
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert (status, "C4" in out, len(saved()["routes"])) == (expected, True, 2)


def test_a_deviation_typed_as_a_percentage_is_queried(run):
    assert "means 3000%; for 30%, give 0.3" in run("convert town.json --deviation 30")[2]
    assert run("convert town.json --deviation 0.3")[2] == ""


def test_an_id_with_half_an_emoji_reaches_the_schedule(run):
    path = Path("town.json")
    path.write_bytes(path.read_bytes().replace(b'"C1"', rb'"C1\ud83d"'))
    assert run("solve town.json -o stops.csv")[0] == 0
    assert rb"C1\ud83d" in Path("stops.csv").read_bytes()


def test_flags_name_columns_and_fill_in_weights(run):
    Path("orders.csv").write_text("Docket,x,y,Gross weight,Net weight\na,30,40,2,1\nb,9,9,,\n")
    Path("hives.csv").write_text("id,x,y\nH,0,0\n")
    line = 'convert orders.csv --hives hives.csv --drones 1 --column weight="Gross weight"'
    status, out, _ = run(f"{line} --column id=Docket --default-weight 0.5")
    orders = [(c["id"], c["demand_kg"]) for c in json.loads(out)["customers"]]
    assert (status, orders) == (0, [("a", 2), ("b", 0.5)])
    assert "given twice" in run(f"{line} --column weight=x")[2]
    assert 'such as weight="Gross weight"' in run(f"{line} --column id")[2]


def test_a_cause_is_printed_once(run):
    status, out, err = run("solve town.json --payload-kg 0.01")
    assert (status, (out + err).count(f"{TOWN.customers[0].id!r} is too heavy")) == (3, 1)


@pytest.mark.parametrize("command", ["solve", "convert", "solve --output \u202e.json"])
def test_a_direction_mark_never_reaches_the_terminal(run, command):
    first, *others = TOWN.customers
    write_instance(replace(TOWN, customers=[replace(first, id="\u202eabc"), *others]), "town.json")
    _, out, err = run(f"{command} town.json")
    assert "\u202e" not in out + err
    assert "\\u202eabc" in out


def test_the_flags_of_a_day_reach_the_instance(run):
    flags = "--trips any --turnaround 90 --horizon 5000 --min-drones 0 --cost-per-wait-s 0"
    rates = "--cost-per-flight-s 1 --cost-per-wh 2 --cost-per-drone 3"
    run(f"convert town.json -o day.json {flags} {rates}")
    day = {"max_trips": None, "turnaround_s": 90, "horizon_s": 5000, "min_drones": 0}
    assert read_instance("day.json") == replace(TOWN, costs=drp.Costs(0, 1, 2, 3), **day)
    run("convert day.json -o wave.json --trips 1 --horizon none --min-drones all")
    wave = read_instance("wave.json")
    assert (wave.max_trips, wave.horizon_s, wave.min_drones) == (1, None, None)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--trips 0", "--trips: expected a whole number of at least 1 or any"),
        ("--turnaround -1", "--turnaround: expected a number of seconds, 0 or more"),
        ("--horizon 08:00", "--horizon 08:00 is a time of day; give --day-start"),
        ("--cost-per-wh -2", "--cost-per-wh: expected a cost of 0 or more"),
        ("--min-drones 3", "min_drones is 3, but there are only 2 drones"),
        ("--cost-per-wait-s 0", "all four rates are 0"),
    ],
)
def test_a_bad_flag_of_a_day_gets_one_line(run, flags, message):
    status, _, errors = run(f"solve town.json {flags}")
    assert (status, errors.count("\n")) == (2, 1)
    assert message in errors


def test_a_day_is_solved_checked_and_simulated(run):
    instance = working_day().instance
    write_instance(instance, "day.json")
    assert run("solve day.json -o plan.json --threads 1")[0] == 0
    status, printed, _ = run("check day.json plan.json")
    assert status == 0
    assert f"an objective of {least_objective(instance):.4f} and a latency of" in printed
    assert printed.endswith("Unserved: d\n")
    assert "Chance that any deadline is missed: 0.0%" in run("simulate day.json plan.json")[1]


def test_check_names_the_late_orders(run):
    """The order is 1,000 m away at 10 m/s, so it comes 40 s after it is due."""
    order = drp.Customer("a", 1000, 0, 1, due_s=60)
    drone = drp.Drone(payload_kg=2, speed_m_s=10, endurance_s=1000)
    costs = drp.Costs(per_late_s=2)
    instance = drp.Instance(
        hives=[drp.Hive("H", 0, 0)], customers=[order], drone=drone, drones=1, costs=costs
    )
    write_instance(instance, "late.json")
    assert run("solve late.json -o plan.json --threads 1")[0] == 0
    status, printed, _ = run("check late.json plan.json")
    assert status == 0
    assert "Late: 1 order, at a cost of 80.00\n  a is 40 seconds late" in printed


def test_the_sample_morning_is_planned_by_the_command_that_is_printed(run):
    command = run("example --morning")[1].splitlines()[-1].removeprefix("  pyomo-drp ")
    flags = "--priority urgent=8 --hover-minutes 25 --skip-unservable --iterations 300 --threads 1"
    status, out, err = run(f"{command} {flags} -o plan.json")
    assert (status, saved()["unserved"]) == (0, [])
    assert "08:00:00" in out and "urgent = 8, normal = 1" in err


def test_no_output_overwrites_the_zones_or_the_flight_times(run):
    for flag in "--no-fly", "--flight-times":
        status, _, err = run(f"solve --example {flag} town.json -o town.json")
        assert status == 2 and "an input of this command" in err


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ("--drones 1 --drones=3", "--drones is given twice; '3' replaces '1'"),
        ("--trips any --drones 3 --trips 2", "--trips is given twice; '2' replaces 'any'"),
        ("--drones 3 --landing open --landing home", "'home' replaces 'open'"),
        ("--drones 3 --speed 12 --speed 12.0 --drones 3", None),
    ],
)
def test_a_flag_given_two_values_takes_the_last_and_says_so(run, flags, warning):
    status, out, err = run(f"convert town.json {flags}")
    assert (status, json.loads(out)["drones"]) == (0, 3)
    assert [warning in line for line in err.splitlines()] == ([True] if warning else [])
