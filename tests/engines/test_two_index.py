"""The two-index relaxation and its cuts, on towns at least flight time."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

import pyomo_drp as drp
from pyomo_drp.engines.context import Context
from pyomo_drp.engines.optimize import optimize
from pyomo_drp.engines.parameters import DEFAULTS
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.warm_start.lagrangian import Lagrangian
from pyomo_drp.engines.proof.warm_start.two_index import TwoIndexRelaxation
from pyomo_drp.engines.routing.instances import networks_of

NEVER = DEFAULTS.changed(two_index={"most_sites": 0})
ALWAYS = DEFAULTS.changed(two_index={"from_stops": 0})


def at_least_flight_time(hives, orders, payload_kg, **more):
    return drp.Instance(
        hives=hives,
        customers=orders,
        drones=len(orders),
        min_drones=0,
        drone=drp.Drone.alta8(payload_kg=payload_kg, battery_wh=None, speed_m_s=10),
        costs=drp.Costs(per_wait_s=0, per_flight_s=1),
        **more,
    )


def town(seed):
    rng = random.Random(seed)

    def spot():
        return rng.uniform(0, 3000), rng.uniform(0, 3000)

    hives = [drp.Hive(f"H{n}", *spot()) for n in range(rng.choice([1, 1, 3]))]
    orders = [
        drp.Customer(
            f"C{n}",
            *spot(),
            rng.uniform(0.1, 1),
            pickup_kg=rng.choice([0, rng.uniform(0.1, 1)]),
            skip_cost=rng.choice([None, None, None, rng.uniform(10, 200)]),
        )
        for n in range(13)
    ]
    wind = rng.choice([None, drp.Wind(6, rng.uniform(0, 360))])
    return at_least_flight_time(hives, orders, rng.uniform(1.5, 5), wind=wind)


def relaxed(instance):
    relaxation = TwoIndexRelaxation(Lagrangian(Formulation(networks_of(instance), None), Context()))
    return max(relaxation.steps())


@pytest.mark.parametrize("seed", range(25))
def test_its_bound_is_true_and_its_cuts_keep_the_optimum(seed):
    instance = town(seed)
    best = optimize(networks_of(instance), threads=1, parameters=NEVER).objective
    assert best / 2 < relaxed(instance) <= best * (1 + 1e-9)
    proven = optimize(networks_of(instance), threads=1, parameters=ALWAYS)
    assert (proven.objective, proven.bound) == pytest.approx((best, best))


@pytest.mark.parametrize("wind", [None, drp.Wind(6, 70)])
def test_it_is_exact_for_a_ring_in_any_steady_wind(wind):
    angles = np.linspace(0, 2 * math.pi, 30, endpoint=False)
    (x, y), *spots = zip(1000 * np.cos(angles), 1000 * np.sin(angles), strict=True)
    orders = [drp.Customer(f"C{n}", *spot, 0.1) for n, spot in enumerate(spots)]
    instance = at_least_flight_time([drp.Hive("H", x, y)], orders, 5, wind=wind)
    sites = np.arange(30)
    ring_s = instance.flight.worst_s(sites, np.roll(sites, -1)).sum()
    assert relaxed(instance) == pytest.approx(ring_s)


def test_a_far_cluster_is_flown_to_as_often_as_its_pickups_need():
    orders = [drp.Customer(f"C{n}", 5000, 0, 0.1, pickup_kg=1) for n in range(9)]
    instance = at_least_flight_time([drp.Hive("H", 0, 0)], orders, 4)
    assert relaxed(instance) == pytest.approx(3 * 1000)
    light = [replace(order, pickup_kg=0.1) for order in orders]
    assert relaxed(replace(instance, customers=light)) == pytest.approx(1000)
