"""What a release pickled still loads, and works like a new object."""

import pickle
from dataclasses import replace
from pathlib import Path

import pyomo.environ as pyo
import pytest
from model_checks import assert_solves_to, plans_of, violations
from public_face import measured_town, windy_town
from pyomo.version import version_info

import pyomo_drp as drp

# Pyomo cannot use the models that another version of it pickled, so there is a file for each.
MODELS = "models-6.10" if version_info < (6, 11) else "models-6.11"


def all_plans(town):
    """By brute force, which is given the flight times as it knows nothing of wind."""
    times = town.flight.worst_matrix_s().tolist()
    return plans_of(replace(town, wind=None, uncertainty=drp.Uncertainty(), flight_time_s=times))


def best_latency(town):
    return min(all_plans(town))[0]


@pytest.fixture(params=[0, 1], ids=["wind", "matrices"])
def number(request):
    return request.param


@pytest.fixture
def town(number):
    return (windy_town, measured_town)[number]()


@pytest.fixture
def load(number):
    folder = Path(__file__).with_name("release1")
    return lambda name: pickle.loads((folder / f"{name}.pickle").read_bytes())[number]


def test_an_instance(load, town, tmp_path):
    old = load("instances")
    assert (old, hash(old), repr(old)) == (town, hash(town), repr(town))
    assert drp.solve(old).latency_s == pytest.approx(best_latency(town))
    assert replace(old, drones=1) == drp.read_instance(old, drones=1) == replace(town, drones=1)
    assert_solves_to(drp.build_model(old), best_latency(town))
    drp.write_instance(old, tmp_path / "town.json")
    assert drp.read_instance(tmp_path / "town.json") == town


def test_a_plan(load, town, tmp_path):
    old = load("plans")
    assert (old.instance, old.status, drp.check_plan(town, old)) == (town, "optimal", [])
    assert old.latency_s == pytest.approx(best_latency(town))
    assert f"{old.latency_s:.2f}" in str(old)
    for name in "plan.json", "plan.csv", "plan.html":
        old.write(tmp_path / name)
    assert drp.read_plan(tmp_path / "plan.json", town) == old
    assert drp.solve(town, start=old, iterations=1).latency_s == pytest.approx(old.latency_s)
    assert "7 samples" in str(drp.simulate(town, old, samples=7))
    m = drp.build_model(town)
    m.routing.load_plan(old)
    assert pyo.value(m.total_wait) == pytest.approx(old.latency_s)


def test_a_solved_model_holds_its_plan_and_its_proof(load, town):
    m = load(MODELS)
    plan = m.routing.plan()
    assert (m.routing.instance, plan.status, violations(m)) == (town, "optimal", [])
    assert plan.latency_s == pytest.approx(best_latency(town))
    assert m.clone().routing.plan() == pickle.loads(pickle.dumps(m)).routing.plan() == plan


@pytest.mark.parametrize("options", [{}, {"accelerate": False, "neighbourhoods": 1, "beta": 1}])
def test_a_model_takes_a_new_rule_and_is_solved_again(load, town, options):
    m = load(MODELS)
    assert_solves_to(m, best_latency(town), **options)
    first = m.routing.plan().routes[0].stops[:2]
    m.routing.banned = pyo.Constraint(expr=m.routing.arc[first] == 0)
    others = (s for s, routes in all_plans(town) if all(tuple(r[:2]) != first for r in routes))
    assert_solves_to(m, min(others, default=None), **options)
