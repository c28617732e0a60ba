"""The benchmarks make their cases from public files and the tables in benchmarks/reference."""

from argparse import Namespace
from importlib import import_module
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")


@pytest.fixture
def choose(tmp_path):
    cases = import_module("cases")
    return lambda group, match="": list(
        cases.chosen_cases(Namespace(data=tmp_path, sizes=cases.SIZES, match=match), group)
    )


@pytest.mark.parametrize(
    ("group", "count", "with_a_plan"), [("paper", 70, 68), ("tight", 55, 55), ("short", 11, 0)]
)
def test_the_sets_are_as_the_manual_says(choose, group, count, with_a_plan):
    cases = choose(group)
    assert len({case.name for case in cases}) == count
    assert sum(case.optimum is not None for case in cases) == with_a_plan


def test_a_case_is_a_file_with_its_layout_and_battery(choose, tmp_path):
    (tmp_path / "cheng").mkdir()
    rows = "".join(f"{node} {node} {2 * node} 0.5 0 900\n" for node in range(11))
    (tmp_path / "cheng" / "Set_A1_Cust_10_1.txt").write_text(f"CustNum 10\n{rows}")
    (case,) = choose("short", "10-1-marginal")
    instance = case.read()
    assert (instance.name, instance.hives[0].x, instance.hives[0].y) == (case.name, 20, 40)
    assert instance.drone.battery_wh == case.battery_wh < 355


def test_a_worker_takes_the_package_from_the_checkout_it_is_given(tmp_path):
    (tmp_path / "pyomo_drp").mkdir()
    other = (
        "from dataclasses import make_dataclass\n"
        "solve = generate_instance = lambda *_, **__: make_dataclass('Town', ['max_trips'])(1)\n"
        "NAME = 'the other'"
    )
    (tmp_path / "pyomo_drp" / "__init__.py").write_text(other)
    with import_module("common").worker_in(tmp_path) as worker:
        assert worker.submit(eval, "__import__('pyomo_drp').NAME").result() == "the other"


def test_a_folder_without_the_package_is_no_checkout(tmp_path):
    with pytest.raises(SystemExit, match="pyomo_drp came from"):
        import_module("common").worker_in(tmp_path)
