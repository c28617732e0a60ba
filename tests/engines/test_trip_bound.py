"""The trip master's bound on days and single trips, and the plans that it dives for."""

import math
import random
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from brute_force import least_objective
from model_checks import seeds
from proof_steps import TRIP_WAYS, context_with, trip_bound
from random_instances import fleet_instance, midday_instance

import pyomo_drp as drp
from pyomo_drp.engines.optimize import optimize
from pyomo_drp.engines.proof.trips.columns import timed
from pyomo_drp.engines.proof.trips.fleet_balance import FleetBalance
from pyomo_drp.engines.proof.trips.master import TripPrices
from pyomo_drp.engines.proof.trips.pricer import Effort, TripPricer
from pyomo_drp.engines.proof.trips.table import resolution_for
from pyomo_drp.engines.routing.instances import networks_of
from pyomo_drp.engines.routing.plans import cost_of
from pyomo_drp.engines.routing.schedule_arrays import array_of, keep_limits


def crooked(seed):
    """A day whose flight times break the triangle inequality, with releases and windows."""
    day, rng = fleet_instance(seed), random.Random(seed)
    size = range(len(day.sites))
    times_s = [[rng.choice([20, 60, 400]) * (a != b) for b in size] for a in size]
    orders = [
        replace(c, release_s=rng.randrange(500), ready_s=(s := rng.randrange(600)), due_s=s + 900)
        for c in day.customers
    ]
    return replace(
        day, flight_time_s=times_s, altitude_m=0, drop_m=0, customers=orders, max_trips=None
    )


CASES = {
    "fleets": lambda seed: replace(fleet_instance(seed), max_trips=(None, 2)[seed % 2]),
    "single trips": lambda seed: replace(fleet_instance(seed, ferries=False), max_trips=1),
    "crooked": crooked,
    "under way": midday_instance,
}


@pytest.mark.parametrize("kind", CASES)
@pytest.mark.parametrize("first", seeds(1, 3))
def test_it_never_passes_the_optimum_of_brute_force_and_mostly_comes_near(kind, first):
    shares = []
    for instance in map(CASES[kind], range(8 * first, 8 * first + 8)):
        nets = networks_of(instance)
        plan = optimize(nets, iterations=200, threads=1)
        if plan.paths:
            bounds = [trip_bound(nets, plan, dives=False, **way)[0] for way in TRIP_WAYS]
            optimum = least_objective(instance)
            assert max(bounds) <= optimum * (1 + 1e-7) + 1e-5
            shares.append(bounds[0] / (optimum or math.inf))
    assert np.median(shares) > (0.4 if kind == "crooked" else 0.9)


def morning(orders, drones, span_s, seed=0):
    town, rng = (
        drp.generate_instance(orders, hives=2, drones=drones, seed=seed),
        random.Random(seed),
    )
    customers = [replace(c, release_s=rng.randrange(span_s), service_s=30) for c in town.customers]
    return replace(
        town,
        hives=[replace(hive, capacity=None) for hive in town.hives],
        customers=customers,
        drone=drp.Drone.alta8(payload_kg=2.5, speed_m_s=20),
        max_hives=None,
        min_drones=0,
        max_trips=None,
        turnaround_s=120,
    )


@pytest.mark.parametrize("visits", [1, 10**6])
@pytest.mark.parametrize("seed", seeds(4, 16))
def test_pricing_misses_no_trip_at_any_time_of_launch(seed, visits):
    day, rng = morning(5, 2, 400, seed), np.random.default_rng(seed)
    orders = [replace(c, ready_s=seed % 2 * 500 * rng.random(), due_s=600) for c in day.customers]
    (net,) = nets = networks_of(
        replace(day, customers=orders, costs=drp.Costs(per_wh=2, per_late_s=3))
    )
    balance, earns = FleetBalance.within(99, net, 1, 150.0, 1500.0), rng.uniform(300, 1200, 7)
    fleet_duals = rng.uniform(0, 400, (2, balance.times))[:, ::-1].cumsum(axis=1)[:, ::-1].copy()
    no_prices = np.zeros((2, 7))
    prices = TripPrices(0.0, (earns + no_prices)[None], no_prices, fleet_duals[None], np.zeros(1))
    effort = Effort(exact=True, dense=True, visits=visits, knots=4)
    priced = TripPricer(nets, 0, effort.knots, 1, context_with()).price(balance, prices, effort, 8)
    grid_s, least = balance.step_s * np.arange(balance.times), 0.0
    for stops in (own for size in (1, 2, 3) for own in permutations(range(2, 7), size)):
        for trip in (0, *stops, 1), (1, *stops, 1):
            if keep_limits(net, array_of([trip]))[0]:
                for launch_s in net.sites["release_s"][[*stops]].max() + rng.uniform(0, 500, 6):
                    cost, free_s = timed(net, trip, launch_s)
                    cost += (
                        np.interp(launch_s, grid_s, fleet_duals[trip[0]]) - earns[[*stops]].sum()
                    )
                    least = min(least, cost - np.interp(free_s, grid_s, fleet_duals[1]))
    assert priced.least.min() <= least + 2e-6 < 0
    if visits > 1:
        assert priced.least.min() == pytest.approx(priced.trips.figures["reduced"].min())


def test_the_table_stays_small_where_visits_earn_next_to_nothing_and_some_waits_are_free():
    day = morning(20, 2, 400)
    orders = [replace(c, priority=number % 2) for number, c in enumerate(day.customers)]
    (net,) = networks_of(replace(day, customers=orders))
    balance = FleetBalance.within(999, net, 1, 150.0, 15_000.0)
    earns = 1e-6 * net.customers["per_wait_s"]
    resolution = resolution_for(net, balance, earns, spread=0, knots=16, waves=1e-9)
    assert balance.times <= resolution.ticks < 10 * balance.times


def test_discounted_duals_raise_a_bound_where_pricing_cannot_look_harder():
    town = drp.generate_instance(60, hives=2, drones=8, seed=0)
    drone = drp.Drone.alta8(battery_wh=2000, payload_kg=15)
    nets = networks_of(replace(town, drone=drone, costs=drp.Costs(per_wh=100)))
    plan = optimize(nets, iterations=200, threads=1)
    hasty = {"visits": 1, "most_visits": 1}
    plain, _ = trip_bound(nets, plan, discounts_from=math.inf, **hasty)
    discounted, _ = trip_bound(nets, plan, **hasty)
    assert plain + 0.2 * plan.objective < discounted <= plan.objective


def test_a_dive_gives_a_whole_plan_near_the_bound():
    nets = networks_of(morning(80, 6, 6000))
    bound, context = trip_bound(nets, optimize(nets, iterations=200, threads=1), most_grids=3)
    routes, _ = context.fractional_plan
    assert sorted(routes[routes >= 2]) == [*range(2, 82)]
    assert bound <= cost_of(nets, routes) <= 1.1 * bound


def test_solve_bounds_a_long_day_far_above_serving_each_order_at_once():
    instance = morning(130, 8, 9000)
    plan = drp.solve(instance, rel_gap=0.04, threads=1)
    at_once = instance.flight.worst_matrix_s()[:2, 2:].min(axis=0).sum()
    assert (plan.statistics.nodes, drp.check_plan(instance, plan)) == (0, [])
    assert plan.lower_bound >= 0.959 * plan.objective > 1.1 * at_once
