"""How the search chooses among many hives."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import pyomo_drp as drp
from pyomo_drp.engines.routing.instances import networks_of
from pyomo_drp.engines.search.relocation import Relocations
from pyomo_drp.engines.search.siting import empty_schedules


def two_villages(far_priority=1, near_cost=0):
    """Three orders lie by the first hive, and one by the second. Only one hive may open."""
    hives = [drp.Hive("near", 0, 0, cost=near_cost), drp.Hive("far", 1000, 0)]
    orders = [drp.Customer(f"C{n}", 10, 10 * n, demand_kg=0.1) for n in range(3)]
    orders.append(drp.Customer("lone", 1010, 0, demand_kg=0.1, priority=far_priority))
    town = drp.generate_instance(4, hives=2, drones=2)
    return replace(town, hives=hives, customers=orders, max_hives=1)


@pytest.mark.parametrize(
    ("changes", "hive"), [({}, 0), ({"far_priority": 10}, 1), ({"near_cost": 1e5}, 1)]
)
def test_the_first_hive_heeds_priorities_and_costs(changes, hive):
    nets = networks_of(two_villages(**changes))
    paths = empty_schedules(nets, np.random.default_rng(0), noisy=False)
    assert {path[0] for path in paths if path} == {hive}


def test_every_exchange_of_one_hive_is_offered_once():
    town = drp.generate_instance(12, hives=6, drones=2)
    nets = networks_of(replace(town, max_hives=2))
    paths = [(0, *range(6, 12), 0), (1, *range(12, 18), 1)]
    relocations = Relocations(nets)
    offered = []
    while moved := relocations.next_for(paths):
        assert sorted(site for path in moved for site in path[1:-1]) == [*range(6, 18)]
        offered.append(tuple(sorted(relocations.open_hives(moved))))
    one_kept = [pair for pair in combinations(range(6), 2) if len({0, 1} & {*pair}) == 1]
    assert sorted(offered) == one_kept


def test_the_search_opens_the_hives_of_the_proven_optimum():
    town = drp.generate_instance(24, hives=20, drones=6, seed=3)
    town = replace(town, max_hives=3, hives=[replace(hive, capacity=6) for hive in town.hives])
    best = drp.solve(town, time_limit=None)
    assert best.status == "optimal"
    assert drp.solve(town, iterations=200_000).objective == pytest.approx(best.objective)
