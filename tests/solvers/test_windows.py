"""Big-M rows that carry a quantity along the routes, against brute force."""

import random
from itertools import accumulate, pairwise

import pyomo.environ as pyo
import pytest
from random_instances import awkward_instance
from simple_brute_force import all_plans, worst_time

import pyomo_drp as drp

BIG = 10_000


def arrivals(instance, routes):
    """Flight time until each stop after the launch, the landings included."""
    for stops in routes:
        legs = (worst_time(instance, a, b) for a, b in pairwise(stops))
        yield from zip(stops[1:], accumulate(legs), strict=True)


def with_deadlines(instance, deadlines, shift_s, sign):
    """With sign -1 the variable counts down, and its deadlines are rows instead of bounds."""
    m = drp.build_model(instance)
    r = m.routing
    m.x = pyo.Var(r.customers, bounds=lambda _, c: (0, deadlines.get(c)) if sign > 0 else (None, 0))
    m.rows = pyo.ConstraintList()
    for a, b in r.arcs:
        before = sign * m.x[a] if a in r.customers else 0
        after = sign * m.x[b] if b in r.customers else shift_s
        m.rows.add(2 * after >= 2 * (before + r.flight_s(a, b)) - BIG * (1 - r.arc[a, b]))
    for c in deadlines if sign < 0 else ():
        m.rows.add(-m.x[c] <= deadlines[c])
    return m


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(16))
@pytest.mark.slow
def test_deadlines_are_settled_by_the_route_master(seed, sign):
    instance, rng = awkward_instance(seed), random.Random(seed)
    plans = sorted(all_plans(instance))
    reached = list(arrivals(instance, rng.choice(plans)[1])) if plans else []
    served = [(site, s) for site, s in reached if site.startswith("c")]
    deadlines = dict(rng.sample(served, min(2, len(served))))
    shift_s = max((s for _, s in reached), default=1) * rng.choice([0.8, 1, 1, 1])
    on_time = [
        latency
        for latency, routes in plans
        if all(
            s <= min(deadlines.get(c, BIG), shift_s) + 1e-9 for c, s in arrivals(instance, routes)
        )
    ]
    m = with_deadlines(instance, deadlines, shift_s, sign)
    results = pyo.SolverFactory("drp.vndm").solve(m)
    assert str(results.solver.termination_condition) == ("optimal" if on_time else "infeasible")
    assert results.solver.proved_by == "route master"
    if on_time:
        assert pyo.value(m.total_wait) == pytest.approx(on_time[0])
        assert all(min(row.lslack(), row.uslack()) > -1e-5 for row in m.rows.values())


def test_a_quantity_in_the_objective_is_still_exact():
    instance = drp.generate_instance(5, hives=2, drones=2)
    m = with_deadlines(instance, {}, 4000, 1)
    m.total_wait.expr += 10 * m.x["C3"]
    pyo.assert_optimal_termination(pyo.SolverFactory("drp.vndm").solve(m))
    best = min(s + 10 * dict(arrivals(instance, routes))["C3"] for s, routes in all_plans(instance))
    assert pyo.value(m.total_wait) == pytest.approx(best)
