import sys

import pytest
from sample_plans import bare, village, without_coordinates

import pyomo_drp as drp
from pyomo_drp.formats.plan_json import read_plan
from pyomo_drp.report.writing import check_output


def test_a_json_file_reads_back_as_the_plan(tmp_path):
    plan = village(("007", "Müller", "c"))
    plan.write(str(tmp_path / "plan.json"))
    assert read_plan(tmp_path / "plan.json") == plan


@pytest.mark.parametrize(
    ("plan", "name", "cause"),
    [
        (village(), "plan.pdf", "must be one of .json, .csv"),
        (village(), "missing/plan.csv", "no folder"),
        (village(), "plan.geojson", "only latitude and longitude"),
        (without_coordinates(), "plan.png", "a map needs coordinates"),
    ],
)
def test_what_cannot_be_written_is_known_before_a_solve(tmp_path, plan, name, cause):
    with pytest.raises(drp.InstanceError, match=f"{name}: .*{cause}"):
        check_output(tmp_path / name, plan.instance)
    with pytest.raises(drp.InstanceError, match=f"{name}: .*{cause}"):
        plan.write(tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["map.svg", "battery.svg", "plan.geojson"])
def test_a_failed_write_keeps_the_old_file(tmp_path, name):
    (tmp_path / name).write_text("old")
    with pytest.raises(drp.InstanceError, match=r"read_plan\(path, instance\)"):
        bare().write(tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_missing_extra_is_named_and_the_report_needs_none(tmp_path, monkeypatch):
    for package in "matplotlib", "openpyxl", "pandas":
        monkeypatch.setitem(sys.modules, package, None)
    for name, extra in ("plan.png", "plot"), ("plan.xlsx", "excel"):
        with pytest.raises(ImportError, match=rf"\[{extra}\]"):
            check_output(tmp_path / name)
    village().write(tmp_path / "plan.html")
    assert "<svg" in (tmp_path / "plan.html").read_text(encoding="utf-8")
