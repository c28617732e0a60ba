"""What a release pickled or saved still loads, and works like a new object."""

import math
import pickle
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import pyomo.environ as pyo
import pytest
from brute_force import least_objective, whole_plans
from close_enough import assert_close
from model_checks import assert_solves_to, violations
from public_face import FLEETS, TOWNS, day_under_way, laboratory, mixed_fleet
from pyomo.version import version_info

import pyomo_drp as drp

# Pyomo cannot use the models that another version of it pickled, so there is a file for each.
MODELS = "models-6.10" if version_info < (6, 11) else "models-6.11"
FROZEN = [("release1", town) for town in TOWNS[:2]] + [
    (release, town) for release in ("release2", "release3", "release4") for town in TOWNS
]
FROZEN_FLEETS = [
    (release, town) for release in ("release3", "release4") for town in (mixed_fleet, day_under_way)
] + [("release4", laboratory)]


def without_zones(town):
    """Brute force knows nothing of zones, so it is given the flight times around them."""
    if not town.no_fly:
        return town
    times = town.flight.worst_matrix_s().tolist()
    return replace(town, flight_time_s=times, no_fly=(), uncertainty=drp.Uncertainty())


def optimum(town):
    return least_objective(without_zones(town))


@pytest.fixture(params=FROZEN, ids=lambda frozen: f"{frozen[0]}-{frozen[1].__name__}")
def frozen(request):
    return request.param


@pytest.fixture
def town(frozen):
    return frozen[1]()


@pytest.fixture
def load(frozen):
    folder, number = Path(__file__).with_name(frozen[0]), TOWNS.index(frozen[1])
    return lambda name: pickle.loads((folder / f"{name}.pickle").read_bytes())[number]


@pytest.mark.parametrize("release", ["release2", "release3", "release4"])
@pytest.mark.parametrize("make_town", TOWNS)
def test_saved_files(release, make_town):
    folder = Path(__file__).with_name(release)
    town = make_town()
    assert drp.read_instance(folder / f"{make_town.__name__}.json") == town
    plan = drp.read_plan(folder / f"{make_town.__name__}-plan.json", town)
    assert (plan.status, drp.check_plan(town, plan)) == ("optimal", [])
    assert plan.objective == pytest.approx(optimum(town))


@pytest.mark.parametrize(("release", "make_town"), FROZEN_FLEETS)
def test_the_files_and_pickles_of_a_fleet(release, make_town):
    folder = Path(__file__).with_name(release)
    number = (TOWNS + FLEETS).index(make_town)
    town = drp.read_instance(folder / f"{make_town.__name__}.json")
    if make_town is day_under_way:
        assert replace(town, flown=(), now_s=0, grounded=()) == mixed_fleet()
        assert (town.now_s, len(town.grounded)) == (100, 1)
    else:
        assert town == make_town()
    plan = drp.read_plan(folder / f"{make_town.__name__}-plan.json", town)
    assert (plan.status, drp.check_plan(town, plan)) == ("optimal", [])
    assert plan.objective == pytest.approx(optimum(town))
    old_town, old_plan, m = (
        pickle.loads((folder / f"{name}.pickle").read_bytes())[number]
        for name in ("instances", "plans", MODELS)
    )
    assert_close(old_town, town)
    assert_close(old_plan, plan)
    assert m.routing.plan().objective == pytest.approx(plan.objective)
    assert_solves_to(m, plan.objective)


def test_an_instance(load, town, tmp_path):
    old = load("instances")
    assert (old, hash(old), repr(old)) == (town, hash(town), repr(town))
    assert drp.solve(old).objective == pytest.approx(optimum(town))
    assert replace(old, drones=1) == drp.read_instance(old, drones=1) == replace(town, drones=1)
    assert_solves_to(drp.build_model(old), optimum(town))
    drp.write_instance(old, tmp_path / "town.json")
    assert drp.read_instance(tmp_path / "town.json") == town


def test_a_plan(load, town, tmp_path):
    old = load("plans")
    assert (old.instance, old.status, drp.check_plan(town, old)) == (town, "optimal", [])
    assert old.objective == pytest.approx(optimum(town))
    assert f"{old.latency_s:.2f}" in str(old)
    for name in "plan.json", "plan.csv", "plan.html":
        old.write(tmp_path / name)
    assert_close(drp.read_plan(tmp_path / "plan.json", town), old)
    assert drp.solve(town, start=old, iterations=1).objective == pytest.approx(old.objective)
    assert "7 samples" in str(drp.simulate(town, old, samples=7))
    m = drp.build_model(town)
    m.routing.load_plan(old)
    assert pyo.value(next(m.component_objects(pyo.Objective))) == pytest.approx(old.objective)


def test_a_saved_figure_may_differ_by_rounding_and_no_more():
    def plan_with(leg_wh):
        return drp.Plan((drp.Route("H", ("a",), "H", leg_wh=leg_wh),), latency_s=60.0)

    saved = plan_with((7.1, 5.3))
    assert_close(plan_with((7.1, math.nextafter(5.3, 6))), saved)
    for leg_wh in (7.1, 5.300001), (7.1,), (7.1, None):
        with pytest.raises(AssertionError, match=r"routes\[0\].leg_wh"):
            assert_close(plan_with(leg_wh), saved)


def test_a_solved_model_holds_its_plan_and_its_proof(load, town):
    m = load(MODELS)
    plan = m.routing.plan()
    assert (m.routing.instance, plan.status, violations(m)) == (town, "optimal", [])
    assert plan.objective == pytest.approx(optimum(town))
    assert m.clone().routing.plan() == pickle.loads(pickle.dumps(m)).routing.plan() == plan


@pytest.mark.parametrize("options", [{}, {"accelerate": False, "neighbourhoods": 1, "beta": 1}])
def test_a_model_takes_a_new_rule_and_is_solved_again(load, town, options):
    m = load(MODELS)
    assert_solves_to(m, optimum(town), **options)
    first = m.routing.plan().routes[0].stops[:2]
    m.routing.banned = pyo.Constraint(expr=m.routing.arc[first] == 0)
    others = (
        plan.objective
        for plan in whole_plans(without_zones(town))
        if all(first not in pairwise(day.stops) for day in plan.days)
    )
    assert_solves_to(m, min(others, default=None), **options)
