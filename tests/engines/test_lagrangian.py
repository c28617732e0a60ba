"""The bounds on paths and the Lagrangian bound, against plain enumeration at asymmetric times."""

import math
from dataclasses import replace
from itertools import combinations, pairwise, permutations, product

import numpy as np
import pytest
from brute_force import least_objective
from proof_steps import context_with, prove
from random_instances import mixed_instance

import pyomo_drp as drp
from pyomo_drp.engines.context import Context
from pyomo_drp.engines.optimize import optimize
from pyomo_drp.engines.parameters import DEFAULTS
from pyomo_drp.engines.proof.master.formulation import Formulation, StopLimits
from pyomo_drp.engines.proof.pricing.kernels.arrays import PRICE
from pyomo_drp.engines.proof.pricing.ng_paths import NgPaths, sharing_a_neighbour
from pyomo_drp.engines.proof.pricing.queries import query_for, set_least
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.proof.warm_start.lagrangian import Lagrangian, best_fleet
from pyomo_drp.engines.proof.warm_start.subgradient import subgradient_ascent
from pyomo_drp.engines.routing.instances import networks_of
from pyomo_drp.engines.routing.network import HOME
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.plans import cost_of
from pyomo_drp.engines.routing.schedule_arrays import array_of, paths_of

CUSTOMERS, STOPS = range(2, 8), 5


def lopsided(seed):
    """Two hives and six customers, with times that keep no triangle inequality."""
    times = np.random.default_rng(seed).integers(1, 300, (8, 8)) * ~np.eye(8, dtype=bool)
    town = drp.generate_instance(6, hives=2, drones=2, seed=seed)
    drone, sure = drp.Drone.alta8(battery_wh=None), drp.Uncertainty(0)
    return networks_of(replace(town, flight_time_s=times.tolist(), drone=drone, uncertainty=sure))[
        0
    ]


def ng_paths_of(neighbours, length):
    """Every sequence that revisits a customer only after a site that has it not as a neighbour."""
    for stops in product(CUSTOMERS, repeat=length):
        loops = [(a, b) for a, b in combinations(range(length), 2) if stops[a] == stops[b]]
        if all(any(stops[a] not in neighbours[site] for site in stops[a:b]) for a, b in loops):
            yield stops


@pytest.mark.parametrize("seed", range(8))
def test_the_tables_hold_the_cheapest_suffix_and_prefix_of_each_state(seed):
    net, rng = lopsided(seed)._replace(arc_cost=np.zeros((1, 8, 8))), np.random.default_rng(seed)
    others = [rng.permutation([c for c in CUSTOMERS if c != site])[: seed % 4] for site in range(8)]
    neighbours = np.array([[max(site, 2), *own] for site, own in enumerate(others)])
    prices = np.zeros(8, PRICE)
    prices["visit"][2:], prices["launch"][:2] = rng.uniform(-900, 0, 6), rng.uniform(0, 50, 2)
    query = query_for(net, StopLimits(1, STOPS), prices, PricingStage(), DEFAULTS.pricing)[0]
    query = query._replace(threshold=math.inf)
    set_least(net, query, prices)
    pairs = np.nonzero(sharing_a_neighbour(neighbours))
    paths = NgPaths(net, net.time_s.T.copy(), neighbours, pairs, np.zeros(1, bool))
    suffixes = paths.suffixes(net, query, net.arc_cost, STOPS + 1, sparse=False)
    prefixes = paths.prefixes(net, query, suffixes, np.zeros((STOPS + 1, 8)), sparse=False)

    least_suffix, least_prefix = np.full((2, STOPS + 1, 8), np.inf)
    fees = prices["visit"]
    for length in range(1, STOPS + 1):
        for stops in ng_paths_of(neighbours, length):
            legs_s = np.array([net.time_s[arc] for arc in pairwise(stops)])
            tail = legs_s.cumsum().sum() + fees[list(stops)].sum()
            np.minimum.at(least_suffix, (length, stops[0]), tail)
            for level in range(1, STOPS + 2 - length):
                served = level + length - 1
                launch = (prices["launch"][:2] + served * net.time_s[:2, stops[0]]).min()
                head = launch + legs_s @ np.arange(served - 1, level - 1, -1)
                head += fees[list(stops[:-1])].sum()
                np.minimum.at(least_prefix, (level, stops[-1]), head)
    assert suffixes[1:, 2:, 0] == pytest.approx(least_suffix[1:, 2:])
    assert prefixes[1:, 2:, 0] == pytest.approx(least_prefix[1:, 2:])


@pytest.mark.parametrize("seed", range(8))
def test_a_choice_is_worth_what_its_paths_cost_and_no_other_is_cheaper(seed):
    net = lopsided(seed)._replace(capacity=np.array([2, 0]))
    lagrangian = Lagrangian(Formulation(Networks([net])), Context())
    lagrangian.add_arcs(array_of([]))
    duals = np.random.default_rng(seed).uniform(0, 900, 6)
    choice = lagrangian.solve(duals, sparse=False)

    def reduced(stops):
        arrivals = np.cumsum([net.time_s[arc] for arc in pairwise((0, *stops))])
        return arrivals.sum() - duals[np.array(stops) - 2].sum()

    nearest = [
        [s, *(c for c in 2 + net.time_s[s, 2:].argsort(kind="stable") if c != s)] for s in range(8)
    ]
    routes = [stops for n in range(1, 6) for stops in ng_paths_of([own[:4] for own in nearest], n)]
    best = sorted(min(reduced(r) for r in routes if r[0] == first) for first in CUSTOMERS)
    chosen = [path[1:-1] for path in paths_of(choice.schedules)]
    visits = np.bincount(np.concatenate(chosen), minlength=8)[2:]
    assert choice.value == pytest.approx(duals.sum() + sum(map(reduced, chosen)))
    assert choice.subgradient == pytest.approx(1 - visits)
    assert choice.value <= duals.sum() + sum(best[:2]) + 1e-6


@pytest.mark.parametrize("seed", range(30))
def test_no_use_of_the_fleet_costs_less_than_its_bound(seed):
    net, rng = networks_of(mixed_instance(seed))[0], np.random.default_rng(seed)
    cost, hives = rng.uniform(-800, 400, (3, 3)), net.sites[:3]
    totals = []
    for count in range(net.min_drones, net.drones + 1):
        for options in combinations(product(range(3), repeat=2), count):
            based = np.bincount([hive for hive, _ in options], minlength=3)
            if (based <= net.capacity).all() and np.count_nonzero(based) <= net.max_hives:
                fees = hives["fixed_cost"] @ (based > 0) + hives["per_drone"] @ based
                totals.append(fees + sum(cost[option] for option in options))
    bound = best_fleet(net, cost)[0]
    assert bound <= min(totals, default=math.inf) + 1e-6
    if totals and net.max_hives == 3 and not hives["fixed_cost"].any():
        assert bound == pytest.approx(min(totals), abs=0.01)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.slow
def test_the_ascent_stays_under_the_optimum_and_comes_near_it(sparse):
    settings = {"sparse_from_sites": 0 if sparse else 100}
    shares = []
    for instance in map(mixed_instance, range(80)):
        best = least_objective(instance)
        if best is None:
            continue
        nets = networks_of(instance)
        context, plan = context_with({"subgradient": settings}), optimize(nets).paths
        if (lagrangian := Lagrangian(Formulation(nets), context)).applies and plan:
            context.incumbent.offer(
                array_of(plan), 1.1 * cost_of(nets, array_of(plan)), 0.0, "the test"
            )
            shares.append(max(subgradient_ascent(lagrangian, array_of(plan))) / best)
    assert len(shares) > 10
    assert max(shares) <= 1 + 1e-9
    assert np.median(shares) > 0.9


@pytest.mark.parametrize("days", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_the_trivial_bound_is_under_the_optimum_of_any_problem(seed, days):
    instance = mixed_instance(seed, 4, 3, days=days)
    floor = Lagrangian(Formulation(networks_of(instance), None), Context()).trivial_bound()
    best = least_objective(instance)
    assert -1e-6 <= floor <= (math.inf if best is None else best + 1e-6)


def test_a_town_too_large_to_prove_still_gets_a_close_bound():
    town = drp.generate_instance(60, hives=2, drones=5)
    town = replace(town, drone=drp.Drone.alta8(battery_wh=None, payload_kg=100))
    best = drp.solve(town, time_limit=None).latency_s
    outcome = optimize(networks_of(town), parameters=DEFAULTS.changed(branching={"most_sites": 10}))
    assert 0.95 * best < outcome.bound <= best * (1 + 1e-9)


@pytest.mark.parametrize("way", ["enumeration", "branching"])
@pytest.mark.parametrize("seed", range(20))
def test_the_methods_for_long_routes_prove_what_enumeration_finds(seed, way):
    """One drone, or two with a payload that binds; any hive will do to land at."""
    net, drones = lopsided(seed), 1 + seed % 2
    weights = net.sites["demand_kg"]
    net = net._replace(drones=drones, min_drones=drones, payload_kg=1.15 * weights.sum() / drones)
    net = net._replace(landing=HOME, wh_per_s=0.0)

    def cost(stops):
        arrivals = (np.cumsum([net.time_s[a] for a in pairwise((h, *stops))]) for h in (0, 1))
        return min(map(sum, arrivals)) if weights[[*stops]].sum() <= net.payload_kg else math.inf

    orders, cuts = permutations(CUSTOMERS), range(1, 6) if drones == 2 else [6]
    best = min(cost(o[:cut]) + cost(o[cut:]) for o, cut in product(orders, cuts))
    settings = {
        "subgradient": {"from_stops": 0},
        "generation": {"smoothing_from_stops": 1},
        "pricing": {"first_ng_size": 2},
        "enumeration": {"most_schedules": 0 if way == "branching" else 10**5},
    }
    outcome, bounds = prove(
        Networks([net]), settings, plan=[(0, 2, 3, 4, 0), (0, 5, 6, 7, 0)][:drones]
    )
    assert max(bounds) <= best + 1e-6
    assert (outcome.objective, outcome.bound) == pytest.approx((best, best))
