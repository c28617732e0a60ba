"""Spans and clock times as the values of flags, and the help that shows them."""

import json
import re

import pytest

from pyomo_drp.cli import main

TOWN = ["generate", "--customers", "2"]


@pytest.mark.parametrize(
    ("flags", "key", "seconds"),
    [
        ("--turnaround 3min", "turnaround_s", 180),
        ("--turnaround 1m30s", "turnaround_s", 90),
        ("--turnaround 1e2", "turnaround_s", 100),
        ("--horizon 1230", "horizon_s", 1230),
        ("--horizon 1.5h --day-start 08:00", "horizon_s", 5400),
        ("--horizon 12:30 --day-start 08:00", "horizon_s", 4.5 * 3600),
        ("--horizon 1pm --day-start 08:00", "horizon_s", 5 * 3600),
        ("--horizon 02:00 --day-start 22:00", "horizon_s", 4 * 3600),
    ],
)
def test_times_are_understood(flags, key, seconds, capsys):
    assert main([*TOWN, *flags.split()]) == 0
    assert json.loads(capsys.readouterr().out)[key] == seconds


def test_a_horizon_goes_by_the_clock_of_an_instance_file(tmp_path, capsys):
    assert main([*TOWN, "--day-start", "09:00", "-o", str(tmp_path / "day.json")]) == 0
    assert main(["convert", str(tmp_path / "day.json"), "--horizon", "12:30"]) == 0
    assert json.loads(capsys.readouterr().out)["horizon_s"] == 3.5 * 3600


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--horizon 12:30", "give --day-start too"),
        ("--horizon 1:30 --day-start 08:00", "25:30 for the next day"),
        ("--horizon 4h30 --day-start 02:00", "such as 4h30min"),
        ("--turnaround 2:30", "such as 3min"),
        ("--turnaround 3km", "such as 3min"),
    ],
)
def test_a_time_in_doubt_is_refused(flags, advice, capsys):
    assert main([*TOWN, *flags.split()]) == 2
    assert advice in capsys.readouterr().err


def test_the_help_opens_with_an_example_and_has_every_flag_in_a_group(capsys):
    with pytest.raises(SystemExit):
        main(["solve", "--help-all"])
    text = capsys.readouterr().out
    assert "pyomo-drp solve morning.csv" in "".join(text.splitlines()[:10])
    assert re.search(r"\noptions:\n  -h, --help .*\n  --help-all .*\n(  .*\n)?\ninputs:\n", text)
