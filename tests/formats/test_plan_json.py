import json
from pathlib import Path

import pytest

import pyomo_drp as drp
from pyomo_drp.formats.documents import write_document
from pyomo_drp.formats.plan_json import plan_document, read_plan
from pyomo_drp.formats.reading import read_instance
from pyomo_drp.problem.plan_check import check_plan

SAVED = Path(__file__).with_name("version1")
INSTANCE = read_instance(SAVED / "matrices.json")
ROUTE = {"launch": "Süd", "customers": ["007", "NA"], "landing": "Süd"}

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def saved(tmp_path):
    def save(route=ROUTE, **keys):
        path = tmp_path / "plan.json"
        path.write_text(json.dumps({"routes": [route], **keys}))
        return path

    return save


def test_a_version_1_plan_opens_and_is_written_as_it_was():
    plan = read_plan(SAVED / "plan.json")
    assert (plan.status, plan.latency_s, plan.lower_bound_s) == ("feasible", 470, 21)
    assert plan.routes[0].stops == ("Süd", "007", "NA", "Süd")
    assert plan_document(plan) == json.loads((SAVED / "plan.json").read_bytes())
    assert check_plan(INSTANCE, read_plan(SAVED / "plan.json", INSTANCE)) == []


def test_stops_alone_are_a_plan_whose_figures_the_instance_supplies(saved, tmp_path):
    plan = read_plan(saved(), INSTANCE)
    assert plan.routes[0].arrival_s == (110, 360)
    assert (plan.latency_s, plan.instance) == (470, INSTANCE)
    write_document(plan_document(plan), tmp_path / "again.json")
    assert read_plan(tmp_path / "again.json") == plan


def test_a_false_latency_is_kept_for_the_check_to_find(saved):
    (fault,) = check_plan(INSTANCE, read_plan(saved(latency_s=400), INSTANCE))
    assert "400.0000" in fault


def test_an_unknown_stop_is_a_broken_rule_not_an_unreadable_file(saved):
    plan = read_plan(saved(ROUTE | {"landing": "Nord"}), INSTANCE)
    assert check_plan(INSTANCE, plan) == ["route 1: 'Nord' is not a hive"]


@pytest.mark.parametrize(
    ("extra", "named"), [({"pilot": "on duty"}, "'pilot'"), ({"arrival_s": [1, 2]}, "arrival_s")]
)
def test_what_is_not_taken_from_a_route_is_named(saved, extra, named):
    with pytest.warns(UserWarning, match=named):
        assert read_plan(saved(ROUTE | extra), INSTANCE).routes[0].arrival_s == (110, 360)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"version": 99}, "newer"),
        ({"format": "pyomo-drp-instance"}, "must be 'pyomo-drp-plan'"),
        ({"latency": 1}, "did you mean 'latency_s'"),
        ({"latency_s": float("nan")}, "latency_s must be a finite number"),
        ({"latency_s": 1, "status": "best"}, "status must be"),
        ({}, "'latency_s' is missing"),
        ({"route": ROUTE | {"customers": [7]}}, "route 1: an id must be text"),
        ({"route": ROUTE | {"customers": "007"}}, "route 1: customers must be a list"),
        ({"route": {"lunch": "H", "customers": [], "landing": "H"}}, "did you mean 'launch'"),
    ],
)
def test_a_fault_is_named(saved, keys, message):
    with pytest.raises(drp.InstanceError, match=f"plan.json: .*{message}"):
        read_plan(saved(**keys))
