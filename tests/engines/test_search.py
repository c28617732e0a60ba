"""The search alone: `iterations` turns the proof off."""

import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from random_instances import awkward_instance
from simple_brute_force import optimum

import pyomo_drp as drp
from pyomo_drp.engines.context import Context
from pyomo_drp.engines.optimize import optimize
from pyomo_drp.engines.parameters import DEFAULTS
from pyomo_drp.engines.routing.instances import networks_of, stops_of
from pyomo_drp.engines.search.kernels.anneal import anneal
from pyomo_drp.engines.search.run import Annealer, Run
from pyomo_drp.engines.search.siting import empty_schedules
from pyomo_drp.problem.evaluation import make_plan

RULES = ["balanced", "open", "home"]


def searched(town, districts, **options):
    parameters = DEFAULTS.changed(districts={"from_customers": 0}) if districts else DEFAULTS
    outcome = optimize(networks_of(town), parameters=parameters, **options)
    return make_plan(town, [stops_of(town, path) for path in outcome.paths])


@pytest.mark.parametrize("seed", range(45))
@pytest.mark.slow
def test_the_search_finds_the_optimum_of_a_small_case(seed):
    instance = awkward_instance(seed)
    best = optimum(instance)
    outcome = optimize(networks_of(instance), iterations=30_000)
    assert (outcome.objective if outcome.paths else None) == pytest.approx(best)


@pytest.mark.parametrize("landing", RULES)
@pytest.mark.parametrize("strategy", ["population", "districts"])
@pytest.mark.slow
def test_a_seed_gives_one_valid_plan_on_any_number_of_threads(landing, strategy):
    search = partial(searched, iterations=150_000, districts=strategy == "districts")
    town = drp.generate_instance(250, seed=1)
    town = replace(town, landing=landing, drone=drp.Drone.alta8(battery_wh=220))
    one, three = (search(town, seed=7, threads=n) for n in (1, 3))
    assert one == three
    assert drp.check_plan(town, one) == []
    assert one != search(town, seed=8)


@pytest.mark.slow
def test_annealing_by_districts_comes_close_to_the_proven_optimum():
    town = drp.generate_instance(150, seed=2)
    best = drp.solve(town, time_limit=None)
    assert searched(town, iterations=1_000_000, districts=True).latency_s < 1.003 * best.latency_s


def test_the_search_packs_parcels_that_fill_every_drone_exactly():
    town, rng = drp.generate_instance(48, drones=12), np.random.default_rng(0)
    quarters = [np.diff([0, *sorted(rng.choice(39, 3, replace=False) + 1), 40]) for _ in range(12)]
    weights = rng.permutation(np.concatenate(quarters)) / 10
    parcels = [replace(c, demand_kg=kg) for c, kg in zip(town.customers, weights, strict=True)]
    town = replace(town, customers=parcels, drone=drp.Drone.alta8(payload_kg=4))
    plan = drp.solve(town, iterations=200_000)
    assert [route.load_kg[0] for route in plan.routes] == pytest.approx([4] * 12)


@pytest.mark.parametrize("landing", RULES)
@pytest.mark.slow
def test_the_search_finds_a_plan_within_a_percent_of_the_least_battery(landing):
    town = replace(drp.generate_instance(20, seed=3), landing=landing)
    too_small, enough = 50.0, 355.0
    while enough > 1.01 * too_small:
        middle = (too_small + enough) / 2
        trial = replace(town, drone=drp.Drone.alta8(battery_wh=middle))
        try:
            drp.solve(trial)
            enough, tightest = middle, trial
        except drp.InfeasibleError:
            too_small = middle
    assert drp.check_plan(tightest, drp.solve(tightest, iterations=300_000)) == []


def test_the_first_hives_can_launch_the_whole_fleet():
    town = drp.generate_instance(30, hives=6, drones=9)
    hives = [replace(h, capacity=c) for h, c in zip(town.hives, [1, 1, 5, 1, 0, 4], strict=True)]
    nets = networks_of(replace(town, hives=hives, max_hives=2))
    for seed in range(10):
        routes = empty_schedules(nets, np.random.default_rng(seed), noisy=True)
        assert sorted(launch for launch, _ in routes) == [2] * 5 + [5] * 4


def long_schedules(customers, drones, **changes):
    town = drp.generate_instance(customers, hives=2, drones=drones)
    return replace(town, drone=drp.Drone.alta8(battery_wh=None, payload_kg=100), **changes)


def exchanged(nets, steps):
    """The first plan, the best by exchanges alone, and the share that their true costs undid."""
    annealer = Annealer(nets, Context())
    paths = empty_schedules(nets, np.random.default_rng(0), False)
    state, history = annealer._start(Run(paths, 0, 0, 0, 0))
    near, plans = annealer.near._replace(segment_share=10.0), []
    for count in 1, steps:
        anneal(
            nets.shared,
            near,
            state,
            history,
            annealer.customers,
            count,
            20.0,
            1.0,
            np.zeros(1, bool),
        )
        plans.append(annealer._result(history))
    return *plans, history.run["undone_share"]


@pytest.mark.parametrize("costs", [drp.Costs(), drp.Costs(1, 5)])
def test_at_symmetric_times_no_exchange_is_overturned_by_its_true_cost(costs):
    town = long_schedules(60, 3, costs=costs, max_hives=1, landing="home")
    orders = [replace(c, priority=1 + n % 3, service_s=20) for n, c in enumerate(town.customers)]
    first, last, undone = exchanged(
        networks_of(replace(town, customers=orders, hives=town.hives[:1])), 3000
    )
    assert (undone, last.excess) == (0, 0)
    assert last.cost < 0.95 * first.cost


def test_at_asymmetric_times_exchanges_still_leave_a_better_valid_plan():
    times = np.random.default_rng(0).integers(1, 300, (42, 42)) * ~np.eye(42, dtype=bool)
    town = long_schedules(40, 2, flight_time_s=times.tolist())
    first, last, undone = exchanged(networks_of(town), 3000)
    plan = make_plan(town, [stops_of(town, path) for path in last.paths])
    assert plan.objective == pytest.approx(last.cost)
    assert last.cost < first.cost
    assert undone > 0


def test_the_search_finds_the_proven_optimum_of_a_lone_long_route():
    town = long_schedules(35, 1)
    best = drp.solve(town, time_limit=None)
    assert best.status == "optimal"
    assert drp.solve(town, iterations=200_000).latency_s == pytest.approx(best.latency_s)


def test_the_search_alone_loads_no_kernel_of_the_proof():
    code = (
        "import pyomo_drp as drp; drp.solve(drp.generate_instance(9), iterations=9);"
        "from pyomo_drp.engines.proof.pricing.kernels.labelling import find_schedules;"
        "print(len(find_schedules.compiled.signatures))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "0\n"


def test_the_first_hives_include_the_only_one_from_which_a_deadline_can_be_met():
    hives = [drp.Hive(f"H{x}", x, 0) for x in (0, 300, 2000)]
    crowd = [drp.Customer(f"C{n}", 300 * (n % 2), 10 + n, demand_kg=0.1) for n in range(40)]
    hurried = [drp.Customer(f"F{n}", 2000, n, priority=0.01, due_s=30) for n in range(1, 20)]
    town = drp.Instance(hives=hives, customers=crowd + hurried, drones=4, max_hives=2)
    paths = empty_schedules(networks_of(town), np.random.default_rng(0), noisy=False)
    assert 2 in {path[0] for path in paths}
