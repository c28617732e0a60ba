"""Fees that dwarf the waits, which is how people say what matters first."""

import random
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from brute_force import least_objective
from random_instances import mixed_instance

import pyomo_drp as drp
from pyomo_drp.engines.outcome import Outcome
from pyomo_drp.engines.routing.great_costs import ShrunkCosts
from pyomo_drp.engines.routing.instances import networks_of
from pyomo_drp.problem.evaluation import with_bound


def with_great_fixed_costs(seed):
    """On skipping, drones or hives; alike, in tiers, or with no common unit."""
    instance, rng = mixed_instance(seed, 4 + seed % 2, 2, days=seed % 2 == 0), random.Random(seed)
    size = rng.choice([1e6, 1e9, 1e12])
    fee = rng.choice(
        [lambda: size, lambda: size * rng.choice([1e-3, 0.5, 1]), lambda: 1e9 * rng.uniform(1, 2)]
    )
    if seed % 4 == 1:
        return replace(instance, min_drones=0, costs=replace(instance.costs, per_drone=size))
    if seed % 4 == 2:
        instance = replace(instance, hives=[replace(h, cost=fee()) for h in instance.hives])
    customers = [replace(c, skip_cost=fee()) for c in instance.customers]
    return replace(instance, customers=customers, drone=replace(instance.drone, payload_kg=2.5))


@pytest.mark.parametrize("seed", range(40))
def test_the_search_and_the_proof_reach_the_optimum_to_the_second(seed):
    instance, bounds = with_great_fixed_costs(seed), []
    best = least_objective(instance)
    if best is None:
        with pytest.raises(drp.InfeasibleError):
            drp.solve(instance)
        return
    plan = drp.solve(instance, callback=lambda now: bounds.append(now.lower_bound or 0))
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(best, abs=0.1, rel=0))
    assert max(bounds) <= best + 0.1
    assert drp.solve(instance, iterations=20_000).objective == pytest.approx(best, abs=0.1, rel=0)


def crowded(skip_cost):
    """Three drones have room for 18 of the 24 parcels."""
    town = drp.generate_instance(24, hives=1, drones=3)
    customers = [replace(c, demand_kg=1, skip_cost=skip_cost) for c in town.customers]
    return replace(town, customers=customers, drone=drp.Drone.alta8(battery_wh=None, payload_kg=6))


@pytest.mark.parametrize("skip_cost", [1e6, 1e9, 1e12])
def test_a_greater_skip_cost_leaves_the_waits_as_they_are(skip_cost):
    modest, plan = drp.solve(crowded(1e4)), drp.solve(crowded(skip_cost))
    m = drp.build_model(plan.instance)
    pyo.assert_optimal_termination(pyo.SolverFactory("drp.vndm").solve(m))
    for found in plan, m.routing.plan():
        assert (found.status, len(found.unserved)) == ("optimal", 6)
        assert found.latency_s == pytest.approx(modest.latency_s)


def test_a_bound_that_leaves_the_waits_open_proves_nothing():
    plan = drp.solve(crowded(1e9), iterations=100)
    assert with_bound(plan, plan.objective - plan.latency_s / 100).status == "feasible"
    assert with_bound(plan, plan.objective - plan.latency_s / 1e7).status == "optimal"


@pytest.mark.parametrize("noise", [0, 4e-16, -4e-16])
def test_rounding_noise_in_a_bound_adds_no_fee(noise):
    nets = networks_of(replace(drp.generate_instance(9), costs=drp.Costs(0, per_drone=100)))
    fees = ShrunkCosts.of(nets)
    three_drones = 3 * fees.nets[0].sites["per_drone"][0] * (1 + noise)
    assert fees.restored(Outcome(bound=three_drones)).bound == pytest.approx(300)
