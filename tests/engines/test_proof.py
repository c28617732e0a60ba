"""The proof alone, with no help from the search, against brute force."""

import math
import random
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import count, islice, pairwise

import numpy as np
import pytest
from proof_steps import BRANCHING, prove
from random_instances import awkward_instance
from simple_brute_force import all_plans, measure

import pyomo_drp as drp
from pyomo_drp.engines.arc_bounds import arc_bounds
from pyomo_drp.engines.optimize import optimize
from pyomo_drp.engines.outcome import UnboundedError
from pyomo_drp.engines.parameters import DEFAULTS
from pyomo_drp.engines.routing.extent import most_stops
from pyomo_drp.engines.routing.instances import networks_of
from pyomo_drp.engines.routing.schedule_arrays import array_of, keep_limits
from pyomo_drp.engines.side_constraints.constraints import (
    ANY,
    FLOWN,
    OBJECTIVE,
    TERM,
    VARIABLE_TERM,
    SideConstraints,
    scaled,
)


@cache
def case(seed):
    """The networks, and all of their plans as (latency, paths)."""
    instance = awkward_instance(seed, customers=4 + seed % 2)
    return networks_of(instance), [
        (latency, [tuple(instance.site_index[stop] for stop in stops) for stops in routes])
        for latency, routes in all_plans(instance)
    ]


def layered_arcs(paths):
    return [(r, a, b) for path in paths for r, (b, a) in enumerate(pairwise(path[::-1]))]


@pytest.fixture(params=[{}, BRANCHING], ids=["enumeration", "branching"])
def either_way(request):
    return request.param


@pytest.mark.parametrize("seed", range(60))
def test_the_proof_agrees_with_brute_force(seed, either_way):
    nets, plans = case(seed)
    best = min((latency for latency, _ in plans), default=math.inf)
    outcome, bounds = prove(nets, either_way)
    assert outcome.objective == pytest.approx(best)
    assert outcome.bound == pytest.approx(best)
    assert max(bounds, default=0) <= best + 1e-6


def random_extension(nets, plans, rng):
    """Two rows over arcs, hives and a whole number that has a price; fees, tolls and rewards."""
    arcs = sorted({arc for _, paths in plans for arc in layered_arcs(paths)})
    favourite = layered_arcs(min(plans)[1])
    terms = [(0, *arc, 1) for arc in rng.sample(favourite, 2)]
    terms += [(1, *arc, rng.choice([-1, 1, 2])) for arc in rng.choices(arcs, k=12) + favourite]
    terms += [(OBJECTIVE, *arc, rng.uniform(-300, 300)) for arc in rng.choices(arcs, k=6)]
    side = with_variable(nets, cost=80, upper=3, integer=True)
    side.upper[2] = rng.choice([0, 1, 1])
    side.cost[:3] = [rng.uniform(-100, 300) for _ in range(3)]
    return replace(
        side,
        row_lower=np.array([-np.inf, rng.choice([-np.inf, 0, 2])]),
        row_upper=np.array([rng.choice([0, 1]), 2.0]),
        variable_terms=np.array([(1, 0, 1), (1, len(side.cost) - 1, -2)], VARIABLE_TERM),
        terms=np.array([(row, FLOWN, *arc, ANY, value) for row, *arc, value in terms], TERM),
    )


def with_variable(nets, **own):
    """The standard problem, and one more variable that is at least 0."""
    plain = SideConstraints.none(nets)
    return replace(
        plain, **{k: np.r_[getattr(plain, k), v] for k, v in {"lower": 0, **own}.items()}
    )


def extended_cost(side, paths):
    flown, sums = set(layered_arcs(paths)), Counter()
    for row, _, *arc, _, coefficient in side.terms.tolist():
        sums[row] += coefficient * (tuple(arc) in flown)
    opened = [any(path[0] == hive for path in paths) for hive in range(3)]
    for extra in range(4):
        rows = np.array([sums[0], sums[1] + opened[0] - 2 * extra])
        inside = (side.row_lower <= rows) & (rows <= side.row_upper)
        if inside.all() and opened[2] <= side.upper[2]:
            return side.cost[:3] @ opened + 80 * extra + sums[OBJECTIVE]
    return math.inf


def solvable_case(number):
    """So many cases with a plan come before this one."""
    solvable = (case(seed) for seed in count() if case(seed)[1])
    return next(islice(solvable, number, None))


@pytest.mark.parametrize("seed", range(33))
def test_an_extension_is_honoured(seed, either_way):
    nets, plans = solvable_case(seed)
    rng = random.Random(seed)
    side = random_extension(nets, plans, rng)
    weight, offset = rng.choice([1, 1, 0.5, 0, -1]), rng.choice([0.0, -5000.0])
    best = offset + min(weight * latency + extended_cost(side, paths) for latency, paths in plans)
    outcome = optimize(
        nets.each(lambda net: scaled(net, weight)._replace(offset=offset)),
        side,
        start=[(path, 0) for path in plans[0][1]],
        parameters=DEFAULTS.changed(**either_way),
    )
    assert outcome.objective == pytest.approx(best)
    assert outcome.optimal or outcome.infeasible
    if outcome.paths:
        latency = next(cost for cost, paths in plans if sorted(paths) == list(outcome.paths))
        assert offset + weight * latency + extended_cost(side, outcome.paths) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(15))
def test_no_plan_is_cheaper_than_the_bound_of_an_arc_it_flies(seed):
    nets, plans = solvable_case(seed)
    bounds = arc_bounds(nets)
    for latency, paths in plans:
        assert all(bounds[arc] <= latency for arc in layered_arcs(paths))
    assert (bounds > min(plans)[0]).mean() > 0.5


def with_free_variable(nets, cost, row_upper):
    """A variable that a row holds under `row_upper`."""
    side = with_variable(nets, cost=cost, upper=np.inf, integer=False)
    return replace(
        side,
        row_lower=np.array([-np.inf]),
        row_upper=np.array([row_upper]),
        variable_terms=np.array([(0, 0, 1e-9), (0, len(side.cost) - 1, 1)], VARIABLE_TERM),
    )


def test_a_large_reward_is_not_mistaken_for_an_unbounded_one():
    nets, plans = solvable_case(0)
    outcome = optimize(nets, with_free_variable(nets, -1e6, 2.0))
    assert outcome.objective == pytest.approx(min(plans)[0] - 2e6)
    with pytest.raises(UnboundedError):
        optimize(nets, with_free_variable(nets, -1, np.inf))


@pytest.mark.parametrize("seed", range(15))
def test_no_route_has_more_stops_than_the_limit(seed):
    nets, plans = solvable_case(seed)
    paths = {path for _, plan in plans for path in plan}
    assert max(map(len, paths)) - 2 <= most_stops(nets[0])
    assert keep_limits(nets[0], array_of(paths)).all()


def test_a_route_with_no_customer_is_no_column():
    nets = networks_of(drp.generate_instance(3, hives=2))
    assert keep_limits(nets[0], array_of([(0, 1), (0, 2, 1)])).tolist() == [False, True]


def test_a_route_over_the_battery_is_recognised():
    town = drp.generate_instance(3, hives=1, drones=1)
    needed = measure(town, ("H1", "C1", "C2", "C3", "H1"))[2]
    for battery, fits in (needed + 0.01, True), (needed - 0.01, False):
        nets = networks_of(replace(town, drone=drp.Drone.alta8(battery_wh=battery)))
        assert keep_limits(nets[0], array_of([(0, 1, 2, 3, 0)])).tolist() == [fits]


@pytest.mark.parametrize("seed", range(6))
def test_enumeration_and_branching_agree_past_the_reach_of_brute_force(seed):
    town = drp.generate_instance(14, hives=4, drones=3, seed=seed)
    landing = ("balanced", "open", "home")[seed % 3]
    nets = networks_of(replace(town, landing=landing, drone=drp.Drone.alta8(battery_wh=150)))
    listed, _ = prove(nets)
    branched, _ = prove(nets, {"enumeration": {"most_schedules": 0}})
    assert listed.optimal
    assert branched.objective == pytest.approx(listed.objective)
