"""The search nearly always finds the optimum, which would hide a proof that prunes too much.

So here the proof starts from a poor plan and a cutoff just above a known one, and must find it.
"""

import math
from dataclasses import replace

import pytest
from brute_force import least_objective
from proof_steps import BRANCHING, FORWARD, prove
from random_instances import mixed_instance

from pyomo_drp.engines.optimize import optimize
from pyomo_drp.engines.routing.instances import networks_of, stops_of
from pyomo_drp.engines.side_constraints.presolve import simplified
from pyomo_drp.problem.evaluation import make_plan

LONG_ROUTES = {"subgradient": {"from_stops": 0}, "generation": {"smoothing_from_stops": 1}}
WAYS = pytest.mark.parametrize(
    "way",
    [[], [BRANCHING], [FORWARD], [FORWARD, BRANCHING, LONG_ROUTES]],
    ids=["default", "branching", "forward", "everything"],
)


def found_under(known, instance, way):
    nets = simplified(networks_of(instance), None)
    poor = optimize(nets, iterations=1).paths or ()
    outcome, bounds = prove(nets, *way, plan=poor, cutoff=known * (1 + 1e-5) + 1e-3)
    assert outcome.found_by == "branch-and-price"
    plan = make_plan(instance, [stops_of(instance, path) for path in outcome.paths])
    assert max(bounds) == pytest.approx(plan.objective)
    return plan.objective


def small(seed):
    return mixed_instance(1000 + seed, 4 + seed % 2, 2, days=seed % 2 == 0)


@WAYS
@pytest.mark.parametrize("seed", range(30))
def test_the_proof_finds_the_optimum_of_brute_force(seed, way):
    best = least_objective(small(seed))
    if best is None:
        outcome, _ = prove(simplified(networks_of(small(seed)), None), *way)
        assert outcome.infeasible
    else:
        assert found_under(best, small(seed), way) == pytest.approx(best)


def larger(seed):
    """Routes of four to eleven stops, with limits that leave most such cases a plan."""
    instance = mixed_instance(2000 + seed, 11, 2)
    orders = [replace(c, due_s=c.due_s and 3 * c.due_s) for c in instance.customers]
    drone = replace(instance.drone, payload_kg=14 / instance.drones + 2)
    drone = replace(drone, battery_wh=drone.battery_wh and 5 * drone.battery_wh / instance.drones)
    hives = [replace(hive, capacity=None) for hive in instance.hives]
    return replace(instance, customers=orders, hives=hives, drone=drone, horizon_s=None)


@pytest.mark.parametrize("way", [[], [FORWARD, LONG_ROUTES]], ids=["default", "forward"])
@pytest.mark.parametrize("seed", range(30))
@pytest.mark.slow
def test_the_proof_matches_a_long_search_past_the_reach_of_brute_force(seed, way):
    known = optimize(networks_of(larger(seed)), iterations=20_000).objective
    if known == math.inf:
        assert prove(networks_of(larger(seed)), *way)[0].infeasible
    else:
        assert found_under(known, larger(seed), way) <= known + 1e-6
