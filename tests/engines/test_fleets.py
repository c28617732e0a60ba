"""Groups, climbing, endurance, stock, open hives, ferry flights and lateness, by brute force."""

import math
from dataclasses import replace

import pytest
from brute_force import least_objective
from proof_steps import BRANCHING, FORWARD, prove, true_objective
from random_instances import fleet_instance

import pyomo_drp as drp
from pyomo_drp.engines.optimize import optimize
from pyomo_drp.engines.routing.instances import networks_of

SEEDS = [*range(24), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(24, 120))]


def best(seed):
    least = least_objective(fleet_instance(seed))
    return math.inf if least is None else least


@pytest.mark.parametrize("seed", SEEDS)
def test_the_proof_alone_agrees_with_brute_force(seed):
    instance = fleet_instance(seed)
    for way in {}, BRANCHING, FORWARD:
        outcome, bounds = prove(networks_of(instance), way)
        figures = outcome.objective, outcome.bound, true_objective(instance, outcome)
        assert figures == pytest.approx([best(seed)] * 3)
        assert max(bounds) <= best(seed) + 1e-6


@pytest.mark.parametrize("seed", SEEDS)
def test_solve_proves_the_optimum_or_that_there_is_none(seed):
    instance = fleet_instance(seed)
    if best(seed) == math.inf:
        with pytest.raises(drp.InfeasibleError):
            drp.solve(instance)
    else:
        plan = drp.solve(instance)
        assert (plan.status, plan.objective) == ("optimal", pytest.approx(best(seed)))
        assert drp.check_plan(instance, plan) == []


@pytest.mark.slow
def test_the_search_alone_finds_nearly_every_optimum_and_only_valid_plans():
    found = 0
    for seed in range(120):
        outcome = optimize(networks_of(fleet_instance(seed)), iterations=5_000)
        assert true_objective(fleet_instance(seed), outcome) == pytest.approx(outcome.objective)
        found += outcome.objective <= best(seed) + 1e-6
    assert found >= 114


def relay(**changes):
    """The one customer is three flights from the only base, with lockers on the way."""
    lockers = [drp.Hive(f"L{n}", 900 * n, 0, 0, always_open=True) for n in (1, 2, 3)]
    town = drp.Instance(
        hives=[drp.Hive("base", 0, 0), *lockers],
        customers=[drp.Customer("far", 3000, 0, 1)],
        drones=1,
        drone=drp.Drone(payload_kg=2, speed_m_s=10, endurance_s=100),
        max_trips=None,
        landing="open",
        ferry=True,
    )
    return replace(town, **changes)


@pytest.mark.parametrize("iterations", [None, 500])
@pytest.mark.parametrize(("landing", "ferries"), [("open", 3), ("balanced", 6)])
def test_ferry_flights_follow_each_other_where_the_range_is_short(landing, ferries, iterations):
    plan = drp.solve(relay(landing=landing), iterations=iterations)
    assert plan.latency_s == pytest.approx(300)
    assert sum(not route.customers for route in plan.routes) == ferries


def test_ferry_flights_count_as_trips():
    assert drp.solve(relay(max_trips=4)).latency_s == pytest.approx(300)
    with pytest.raises(drp.InfeasibleError):
        drp.solve(relay(max_trips=3))


def test_a_plan_of_groups_is_a_start():
    town = drp.generate_instance(30, hives=3)
    groups = [
        drp.DroneGroup("quick", drp.Drone.alta8(speed_m_s=16, payload_kg=2), 4, base="H2"),
        drp.DroneGroup("large", drp.Drone.alta8(), 5),
    ]
    town = replace(town, groups=groups, drones=None)
    plan = drp.solve(town, iterations=30_000)
    assert drp.solve(town, iterations=1, start=plan).objective <= plan.objective + 1e-6
    assert not optimize(networks_of(town), iterations=1).objective <= plan.objective
