"""One master with a subproblem for each class of drones, against brute force."""

import math
from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from mixed_reference import days_serving, mixed_instance
from proof_steps import BRANCHING, FORWARD, claims, context_with

from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.tree import Tree
from pyomo_drp.engines.routing.network import network_of, stops_of


@cache
def classes(seed):
    """Two instances of one drone each, which differ in the drone, its price and its base."""
    own = mixed_instance(seed, 4 + seed % 2, 2, days=seed % 2 == 0)
    hives = [replace(hive, capacity=None, cost=0) for hive in own.hives]
    own = replace(own, hives=hives, drones=1, min_drones=0, max_hives=None, landing="home")
    small = replace(own.drone, payload_kg=2.5, speed_m_s=14, frame_kg=4)
    based = [hives[0], replace(hives[1], capacity=seed % 3)]
    costs = replace(own.costs, per_drone=50, per_wh=1)
    return own, replace(own, drone=small, hives=based, costs=costs, min_drones=int(seed % 5 == 0))


def day_costs(instance, group):
    bases = {hive.id for hive in instance.hives if hive.capacity != 0}
    return {day.stops: day.cost for day in days_serving(instance, group) if day.stops[0] in bases}


@cache
def optimum(seed):
    instances, orders = classes(seed), classes(seed)[0].customers
    groups = [g for n in range(1, len(orders) + 1) for g in combinations([c.id for c in orders], n)]
    least = [
        {(): math.inf if own.min_drones else 0}
        | {group: min(day_costs(own, group).values(), default=math.inf) for group in groups}
        for own in instances
    ]
    totals = []
    for servers in product(range(3), repeat=len(orders)):
        shares = [[c for c, own in zip(orders, servers, strict=True) if own == k] for k in range(3)]
        skipped = sum(math.inf if c.skip_cost is None else c.skip_cost for c in shares[2])
        totals.append(skipped + sum(least[k][tuple(c.id for c in shares[k])] for k in range(2)))
    return min(totals)


@pytest.mark.parametrize(
    "way", [{}, BRANCHING, FORWARD], ids=["enumeration", "branching", "forward"]
)
@pytest.mark.parametrize("seed", range(30))
def test_the_proof_over_two_subproblems_agrees_with_brute_force(seed, way):
    instances, context = classes(seed), context_with(way)
    nets = [network_of(instance) for instance in instances]
    shared = nets[0]._replace(drones=2, capacity=np.array([2, 2]), max_hives=2)
    bounds = claims(context, Tree(Formulation(shared, None, nets), context).steps([]))
    outcome = context.outcome
    assert (outcome.objective, outcome.bound) == pytest.approx([optimum(seed)] * 2)
    assert max(bounds) <= optimum(seed) + 1e-6
    for path, k in zip(outcome.paths or (), outcome.subproblems, strict=True):
        stops = stops_of(instances[k], path)
        assert stops in day_costs(instances[k], tuple(s for s in stops if s.startswith("c")))
