"""The bounds on walks and the Lagrangian bound, against plain enumeration at asymmetric times."""

import math
from dataclasses import replace
from itertools import combinations, pairwise, permutations, product

import numpy as np
import pytest
from wide_reference import least_objective, wide_instance

import pyomo_drp as drp
from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.incumbent import Incumbent
from pyomo_drp.engines.optimize import optimize
from pyomo_drp.engines.proof import enumeration, prover, stabilization
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.pricing import graph
from pyomo_drp.engines.proof.pricing.kernels.arrays import PRICE
from pyomo_drp.engines.proof.pricing.ng_paths import NgPaths, sharing_a_neighbour
from pyomo_drp.engines.proof.pricing.queries import Pace, query_for, set_least
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.proof.warm_start import subgradient
from pyomo_drp.engines.proof.warm_start.fleet import best_fleet
from pyomo_drp.engines.proof.warm_start.lagrangian import Lagrangian
from pyomo_drp.engines.routing.network import HOME, network_of
from pyomo_drp.engines.routing.tables import cost_of, paths_of, table_of

CUSTOMERS, STOPS = range(2, 8), 5


def lopsided(seed):
    """Two hives and six customers, with times that keep no triangle inequality."""
    times = np.random.default_rng(seed).integers(1, 300, (8, 8)) * ~np.eye(8, dtype=bool)
    town = drp.generate_instance(6, hives=2, drones=2, seed=seed)
    drone, sure = drp.Drone.alta8(battery_wh=None), drp.Uncertainty(0)
    return network_of(replace(town, flight_time_s=times.tolist(), drone=drone, uncertainty=sure))


def walks_of(neighbours, length):
    """Every sequence that revisits a customer only after a site that has it not as a neighbour."""
    for stops in product(CUSTOMERS, repeat=length):
        loops = [(a, b) for a, b in combinations(range(length), 2) if stops[a] == stops[b]]
        if all(any(stops[a] not in neighbours[site] for site in stops[a:b]) for a, b in loops):
            yield stops


@pytest.mark.parametrize("seed", range(8))
def test_the_tables_hold_the_cheapest_tail_and_head_of_each_state(seed):
    net, rng = lopsided(seed)._replace(toll=np.zeros((1, 8, 8))), np.random.default_rng(seed)
    others = [rng.permutation([c for c in CUSTOMERS if c != site])[: seed % 4] for site in range(8)]
    neighbours = np.array([[max(site, 2), *own] for site, own in enumerate(others)])
    prices, per_kg = np.zeros(8, PRICE), np.array([0, 150.0])
    prices["visit"][2:], prices["launch"][:2] = rng.uniform(-900, 0, 6), rng.uniform(0, 50, 2)
    query = query_for(Formulation(net, None), net, prices, PricingStage(), Pace())[0]
    query = query._replace(below=math.inf, fewest_stops=1)
    set_least(net, query, prices)
    pairs = np.nonzero(sharing_a_neighbour(neighbours))
    walks = NgPaths(net, net.time_s.T.copy(), neighbours, pairs, Clock().flag)
    tails = walks.tails(net, query, net.toll, STOPS + 1, per_kg, narrow=False)
    heads = walks.heads(net, query, tails, np.zeros((STOPS + 1, 8)), narrow=False)

    least_tail, least_head = np.full((2, 2, STOPS + 1, 8), np.inf)
    fees = prices["visit"] + per_kg[:, None] * net.sites["demand_kg"]
    for length in range(1, STOPS + 1):
        for stops in walks_of(neighbours, length):
            legs_s = np.array([net.time_s[arc] for arc in pairwise(stops)])
            tail = legs_s.cumsum().sum() + fees[:, stops].sum(axis=1)
            np.minimum.at(least_tail, (slice(None), length, stops[0]), tail)
            for level in range(1, STOPS + 2 - length):
                served = level + length - 1
                launch = (prices["launch"][:2] + served * net.time_s[:2, stops[0]]).min()
                head = launch + legs_s @ np.arange(served - 1, level - 1, -1)
                head += fees[:, stops[:-1]].sum(axis=1)
                np.minimum.at(least_head, (slice(None), level, stops[-1]), head)
    assert tails.cost[:, 1:, 2:, 0] == pytest.approx(least_tail[:, 1:, 2:])
    assert heads.cost[:, 1:, 2:, 0] == pytest.approx(least_head[:, 1:, 2:])


@pytest.mark.parametrize("seed", range(8))
def test_a_choice_is_worth_what_its_walks_cost_and_no_other_is_cheaper(seed):
    net = lopsided(seed)._replace(capacity=np.array([2, 0]))
    lagrangian = Lagrangian(Formulation(net, None), Clock())
    lagrangian.widen(table_of([]))
    duals = np.random.default_rng(seed).uniform(0, 900, 6)
    choice = lagrangian.choose(duals, narrow=False)

    def reduced(stops):
        arrivals = np.cumsum([net.time_s[arc] for arc in pairwise((0, *stops))])
        return arrivals.sum() - duals[np.array(stops) - 2].sum()

    nearest = [
        [s, *(c for c in 2 + net.time_s[s, 2:].argsort(kind="stable") if c != s)] for s in range(8)
    ]
    routes = [stops for n in range(1, 6) for stops in walks_of([own[:4] for own in nearest], n)]
    best = sorted(min(reduced(r) for r in routes if r[0] == first) for first in CUSTOMERS)
    chosen = [path[1:-1] for path in paths_of(choice.table)]
    visits = np.bincount(np.concatenate(chosen), minlength=8)[2:]
    assert choice.value == pytest.approx(duals.sum() + sum(map(reduced, chosen)))
    assert choice.unserved == pytest.approx(1 - visits)
    assert choice.value <= duals.sum() + sum(best[:2]) + 1e-6


@pytest.mark.parametrize("seed", range(30))
def test_no_use_of_the_fleet_costs_less_than_its_bound(seed):
    net, rng = network_of(wide_instance(seed)), np.random.default_rng(seed)
    cost, hives = rng.uniform(-800, 400, (3, 3)), net.sites[:3]
    totals = []
    for count in range(net.min_drones, net.drones + 1):
        for options in combinations(product(range(3), repeat=2), count):
            based = np.bincount([hive for hive, _ in options], minlength=3)
            if (based <= net.capacity).all() and np.count_nonzero(based) <= net.max_hives:
                fees = hives["fee"] @ (based > 0) + hives["per_drone"] @ based
                totals.append(fees + sum(cost[option] for option in options))
    bound = best_fleet(net, cost)[0]
    assert bound <= min(totals, default=math.inf) + 1e-6
    if totals and net.max_hives == 3 and not hives["fee"].any():
        assert bound == pytest.approx(min(totals), abs=0.01)


SOLVABLE = [seed for seed in range(80) if least_objective(wide_instance(seed)) is not None]


@pytest.mark.parametrize("narrow", [False, True])
def test_the_ascent_stays_under_the_optimum_and_comes_near_it(narrow, monkeypatch):
    monkeypatch.setattr(subgradient, "NARROW_FROM", 0 if narrow else 100)
    shares = []
    for instance in map(wide_instance, SOLVABLE):
        net, best = network_of(instance), least_objective(instance)
        lagrangian, plan = Lagrangian(Formulation(net, None), Clock()), optimize(net).paths
        if lagrangian.has_walks and plan:
            target = 1.1 * cost_of(net, plan)
            shares.append(
                max(subgradient.subgradient_ascent(lagrangian, plan, target.__float__)) / best
            )
    assert len(shares) > 10
    assert max(shares) <= 1 + 1e-9
    assert np.median(shares) > 0.9


@pytest.mark.parametrize("days", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_the_floor_is_under_the_optimum_of_any_problem(seed, days):
    instance = wide_instance(seed, 4, 3, days=days)
    floor = Lagrangian(Formulation(network_of(instance), None), Clock()).floor()
    best = least_objective(instance)
    assert -1e-6 <= floor <= (math.inf if best is None else best + 1e-6)


def test_a_town_too_large_to_prove_still_gets_a_close_bound(monkeypatch):
    town = drp.generate_instance(60, hives=2, drones=5)
    town = replace(town, drone=drp.Drone.alta8(battery_wh=None, payload_kg=100))
    best = drp.solve(town, time_limit=None).latency_s
    monkeypatch.setattr(prover, "MOST_SITES_TO_PROVE", 10)
    assert 0.95 * best < drp.solve(town, time_limit=None).lower_bound_s <= best * (1 + 1e-9)


@pytest.mark.parametrize("way", ["listing", "branching"])
@pytest.mark.parametrize("seed", range(20))
def test_the_methods_for_long_routes_prove_what_enumeration_finds(seed, way, monkeypatch):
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
    monkeypatch.setattr(subgradient, "FROM_STOPS", 0)
    monkeypatch.setattr(stabilization, "STEADY_STOPS", 1)
    monkeypatch.setattr(graph, "FIRST_NEIGHBOURS", 2)
    monkeypatch.setattr(enumeration, "MOST_ENUMERATED", 1 if way == "branching" else 10**5)
    board, poor = Incumbent(net, Clock()), [(0, 2, 3, 4, 0), (0, 5, 6, 7, 0)][:drones]
    proof = prover.Prover(net, None, board, Clock())
    while task := proof.task(poor):
        task()
        assert board.outcome.bound <= best + 1e-6
    assert (board.outcome.objective, board.outcome.bound) == pytest.approx((best, best))
