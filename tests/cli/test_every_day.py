"""What a planner does each day: short help, flags from a file, fleets compared, a re-plan."""

import re
import shlex
from pathlib import Path

import openpyxl
import pytest

import pyomo_drp as drp
from pyomo_drp.cli import main

FILES = {
    "hives.csv": "id,x,y\nWest,0,0\nEast,90000,0\n",
    "day.csv": "id,x,y,kg,Priority,Item\nA,1000,0,2,Urgent,x\nB,0,2000,2,routine,y\n"
    "C,-3000,0,2,routine,z\n",
    "day.flags": "# The usual.\n--hives hives.csv --drones=1 \\\n--trips any --payload-kg 2\n"
    "--day-start 08:00 --name 'Run #2'  # A comment.\n--time-limit 5 --battery-wh none\n",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)

    def run_line(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run_line


def test_the_version_is_the_same_everywhere(run):
    root = Path(__file__).parents[2]
    assert run("--version")[1] == f"pyomo-drp {drp.__version__}\n"
    assert f"\nversion: {drp.__version__}\n" in (root / "CITATION.cff").read_text()
    assert re.search("## (.*)", (root / "CHANGELOG.md").read_text())[1] == drp.__version__


@pytest.mark.parametrize("command", ["solve", "replay", "check", "convert"])
def test_the_help_shows_the_everyday_flags_and_help_all_the_rest(run, command):
    short, whole = (
        set(re.findall(r"^  (?:-\w(?: \w+)?, )?(--[\w-]+)", run(f"{command} {flag}")[1], re.M))
        for flag in ("--help", "--help-all")
    )
    assert {"--drones", "--help-all", "--flags"} <= short < whole
    assert len(short) < 30
    assert {"--rotors", "--encoding"} <= whole - short


def test_one_file_of_flags_serves_every_command_and_a_typed_flag_wins(run):
    status, out, err = run("solve day.csv --flags day.flags --drones 2 -o plan.json")
    assert (status, out.split(",")[:2]) == (0, ["Run #2: 3 customers", " 2 drones"])
    assert "twice" not in err
    assert run("check day.csv plan.json --drones 2 --flags=day.flags")[0] == 0
    assert run("check day.csv plan.json --flags day.flags")[0] == 1


def test_convert_does_not_write_over_the_plan_that_a_file_of_flags_names(run):
    Path("day.flags").write_text(FILES["day.flags"] + "--output plan.json")
    assert run("solve day.csv --flags day.flags")[0] == 0
    assert '"pyomo-drp-instance"' in run("convert day.csv --flags day.flags")[1]
    assert drp.read_plan("plan.json").routes


def test_check_names_the_launch_that_a_charge_rules_out(run):
    flags = "--flags day.flags --battery-wh 900"
    run(f"solve day.csv {flags} -o plan.json")
    status, out, err = run(f"check day.csv plan.json {flags} --charge-time 40 --swaps-battery no")
    assert (status, "route 2 cannot launch at 200.0 s" in out) == (1, True)
    assert "for minutes, give 40min" in err


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16"])
def test_a_file_of_flags_may_come_from_windows(run, codec):
    text = '--hives hives.csv\r\n--drones 1 --name "C:\\day one"\r\n'
    Path("windows.flags").write_bytes(text.encode(codec))
    assert run("convert day.csv --flags windows.flags -o day.json")[0] == 0
    assert drp.read_instance("day.json").name == "C:\\day one"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("--drones 1\n--dornes 2", "bad.flags: line 2: unknown flag '--dornes'; did you mean"),
        ("--name 'Monday", "bad.flags: line 1: a quote is not closed"),
        ("--flags day.flags", "cannot name another"),
        ("--drones none", "--drones: expected a whole number"),
    ],
)
def test_a_fault_in_a_file_of_flags_is_named(run, text, cause):
    Path("bad.flags").write_text(text)
    status, _, err = run("solve day.csv --flags bad.flags")
    assert (status, cause in err) == (2, True)


@pytest.mark.parametrize("command", ["solve", "replay"])
def test_fleets_are_compared_by_priority(run, command):
    status, out, err = run(f"{command} day.csv --flags day.flags --drones 1,3 -o plan.json")
    rows = [" ".join(line.split()) for line in out.splitlines()]
    assert status == 0
    assert rows[1].startswith("1 1 3 1,800.0 ")
    assert rows[1].endswith(" West")
    assert "Urgent 1 1 of 1 1 min 40 s 1 min 40 s 1 min 40 s" in rows
    assert "routine 3 2 of 2 4 min 10 s 4 min 55 s 5 min 00 s" in rows
    assert err.count("ignored columns") == 1
    assert len({route.drone for route in drp.read_plan("3-drones-plan.json").routes}) == 3


def test_a_fleet_with_no_plan_is_a_result_unless_all_are(run):
    status, out, _ = run("solve day.csv --flags day.flags --trips 1 --drones 2,3")
    assert (status, "Drones 2: proven infeasible" in out) == (0, True)
    assert run("solve day.csv --flags day.flags --trips 1 --drones 1,2")[0] == 3


@pytest.mark.parametrize("line", ["solve day.csv --now 08:05", "convert day.csv"])
def test_several_fleets_are_refused_where_one_is_needed(run, line):
    assert run(f"{line} --flags day.flags --drones 1,2")[0] == 2


def test_warnings_come_first_and_notes_share_one_line(run):
    Path("day.csv").write_text(FILES["day.csv"].replace(",kg,", ",weight,"))
    warning, note = run("solve day.csv --flags day.flags")[2].splitlines()
    assert warning.startswith("pyomo-drp: warning: day.csv: the heading 'weight' has no unit")
    assert note.startswith("pyomo-drp: note: day.csv: ignored columns: 'Item'; under 'Priority'")
    in_full = run("solve day.csv --flags day.flags --notes")[2].splitlines()
    assert (len(in_full), "--column FIELD=HEADING" in in_full[1]) == (3, True)


def test_a_replan_prints_and_loads_only_the_trips_still_to_fly(run):
    run("solve day.csv --flags day.flags -o plan.json")
    _, out, _ = run("solve day.csv --flags day.flags --start plan.json --now 08:05 -o rest.xlsx")
    assert "Open hive: West" in out
    assert "Still to fly: 1 trip" in out
    assert re.findall(r"^ +(\d) .* (\w)$", out, re.MULTILINE) == [("3", "C")]
    assert len(list(openpyxl.load_workbook("rest.xlsx")["Loading"].values)) == 2
