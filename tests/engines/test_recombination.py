"""Plans that are put together from the routes of others."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from proof_steps import context_with

import pyomo_drp as drp
from pyomo_drp.engines.proof.prover import Prover
from pyomo_drp.engines.recombination import Recombination
from pyomo_drp.engines.routing.instances import networks_of
from pyomo_drp.engines.routing.schedule_arrays import array_of, paths_of
from pyomo_drp.engines.search.crossover import rounded
from pyomo_drp.engines.search.run import solution_of_paths

# Site 0 is the hive, with two customers to the east of it and two to the west, all 100 s apart.
STREET = drp.Instance(
    hives=[drp.Hive("H", 0, 0)],
    customers=[drp.Customer(f"at {x}", x, 0, 1) for x in (1000, 2000, -1000, -2000)],
    drones=2,
    drone=drp.Drone.alta8(battery_wh=None),
)
EAST, WEST = (0, 1, 2, 0), (0, 3, 4, 0)


def test_two_plans_that_each_have_one_good_route_give_the_optimum():
    nets, context = networks_of(STREET), context_with({"recombination": {"after_runs": 2}})
    context.count(search_work=10)
    recombination = Recombination(Prover(nets, None, context), context)
    recombination.remember(solution_of_paths(nets, [EAST, WEST[::-1]]))
    assert recombination.recombined() is None
    recombination.remember(solution_of_paths(nets, [EAST[::-1], WEST]))
    with ThreadPoolExecutor(1) as pool:
        table = pool.submit(recombination.recombined).result()
    assert sorted(paths_of(table)) == [EAST, WEST]
    assert context.incumbent.outcome.objective == pytest.approx(2 * (100 + 200))


@pytest.mark.parametrize("seed", range(5))
def test_rounding_serves_nobody_twice_and_keeps_to_the_fleet(seed):
    nets = networks_of(replace(STREET, min_drones=0))
    table = array_of([EAST, WEST, (0, 1, 2, 1, 3, 0), (0, 4, 0), (0, 2, 3, 4, 0)])
    paths = rounded(nets, table, np.full(len(table), 0.4), np.random.default_rng(seed))
    served = [site for path in paths for site in path if site]
    assert len(paths) == 2
    assert len(served) == len(set(served)) >= 3
