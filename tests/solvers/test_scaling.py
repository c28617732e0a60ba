"""No path loses a tiny coefficient, or is misled by a great one."""

import random
from itertools import pairwise

import pyomo.environ as pyo
import pytest
from model_checks import assert_solves_to, best_latency, plans_of, town, violations

import pyomo_drp as drp
from pyomo_drp.blocks import size

pytestmark = pytest.mark.filterwarnings("ignore:.*seems to want")
METHODS = {
    "accelerated": {},
    "implicit": {},
    "plain": {"accelerate": False, "beta": 2},
    "oa": {"solver": "drp.oa"},
}


def model(method="accelerated"):
    return drp.build_model(town(4), implicit=method == "implicit")


def arcs_of(routes):
    return {arc for route in routes for arc in pairwise(route)}


def unused_hops():
    customers = [customer.id for customer in town(4).customers]
    hops = {(i, j) for i in customers for j in customers if i != j}
    flown_by_some = set().union(*(arcs_of(routes) for _, routes in plans_of(town(4))))
    return sorted(hops & flown_by_some - arcs_of(min(plans_of(town(4)))[1]))


def best_with_one_of(hops):
    return min(latency for latency, routes in plans_of(town(4)) if arcs_of(routes) & {*hops})


def paid_variable(m):
    m.microseconds = pyo.Var(within=pyo.NonNegativeReals)
    m.covers = pyo.Constraint(expr=3e-11 * m.microseconds >= m.routing.latency)
    m.total_wait.expr += 6e-11 * m.microseconds
    return 3 * best_latency(town(4))


def rewarded_variable(m):
    m.stored = pyo.Var(bounds=(0, 4e13))
    m.refund = pyo.Var()
    m.earned = pyo.Constraint(expr=m.refund <= 1e-12 * m.stored)
    m.total_wait.expr -= m.refund
    return best_latency(town(4)) - 40


def tiny_row(m):
    least = best_latency(town(4)) + 1
    m.slower = pyo.Constraint(expr=1e-12 * m.routing.latency >= 1e-12 * least)
    return min(latency for latency, _ in plans_of(town(4)) if latency >= least)


def rounding_left_on_an_arc(m):
    arc = m.routing.arc[unused_hops()[0]]
    m.budget = pyo.Constraint(expr=m.routing.latency + (0.1 + 0.2 - 0.3) * arc <= 1e4)
    return best_latency(town(4))


def big_m_on_arcs(m):
    first, second = unused_hops()[:2]
    m.either = pyo.Constraint(expr=1e10 * m.routing.arc[first] + m.routing.arc[second] >= 1)
    return best_with_one_of([first, second])


def big_m_that_cannot_be_cut(m):
    hop = unused_hops()[0]
    m.unless = pyo.Constraint(expr=m.routing.latency <= 10 + 1e10 * m.routing.arc[hop])
    return best_with_one_of([hop])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "rule", [paid_variable, rewarded_variable, tiny_row, rounding_left_on_an_arc, big_m_on_arcs]
)
def test_each_method_finds_the_optimum(rule, method):
    m = model(method)
    assert_solves_to(m, rule(m), **METHODS[method])


@pytest.mark.parametrize("method", ["accelerated", "implicit"])
def test_a_big_m_that_cannot_be_cut_goes_to_the_compact_master(method):
    m = model(method)
    assert_solves_to(m, big_m_that_cannot_be_cut(m), threads=1)


def test_a_big_m_that_can_be_cut_needs_no_layers(monkeypatch):
    m = model("implicit")
    monkeypatch.setattr(size, "MOST_BYTES", 1000)
    assert assert_solves_to(m, big_m_on_arcs(m)).solver.slowed_by is None


@pytest.mark.parametrize("seed", range(8))
def test_cutting_a_big_m_changes_no_plans_validity(seed):
    rng = random.Random(seed)
    m = model("implicit")
    hops = rng.sample(sorted(m.routing.hops), 5)
    weights = dict(zip(hops, [1e8, -1e8, rng.choice([3e7, -3e7]), 2, -3], strict=True))
    sign = rng.choice([1, -1])
    limit = rng.choice([-1, 1e8 - 1, -1e8 + 1])
    body = sum(weight * m.routing.arc[hop] for hop, weight in weights.items())
    m.rule = pyo.Constraint(expr=body <= limit if sign > 0 else body >= limit)
    valid = [
        latency
        for latency, routes in plans_of(town(4))
        if sign * sum(weights.get(arc, 0) for arc in arcs_of(routes)) <= sign * limit
    ]
    assert_solves_to(m, min(valid, default=None))


def test_outer_approximation_keeps_a_tiny_coefficient_of_a_nonlinear_row():
    m = model()
    m.area = pyo.Var(within=pyo.NonNegativeReals)
    m.covers = pyo.Constraint(expr=1e-11 * m.area >= (m.routing.latency / 100) ** 2)
    assert_solves_to(m, best_latency(town(4)), "drp.oa", assume_convex=True)


def test_a_warm_start_is_read_in_the_users_units():
    m = model()
    assert_solves_to(m, expected := paid_variable(m))
    assert m.microseconds.value == pytest.approx(best_latency(town(4)) / 3e-11)
    results = assert_solves_to(m, expected, warmstart=True, accelerate=False, beta=1)
    assert (results.solver.found_by, violations(m)) == ("warm start", [])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("term", ["integer", "latency"])
def test_a_coefficient_that_cannot_be_scaled_is_refused_by_name(term, method):
    m = model(method)
    m.count = pyo.Var(within=pyo.NonNegativeIntegers)
    small = m.count if term == "integer" else m.routing.latency
    m.lopsided = pyo.Constraint(expr=1e-10 * small >= m.routing.open["H1"])
    with pytest.raises(ValueError, match="lopsided has a coefficient that is too small"):
        assert_solves_to(m, None, **METHODS[method])
