"""Each cut removes what it should and nothing more, over every plan of a small instance."""

from functools import cache
from itertools import pairwise

import pytest
from model_checks import plans_of, town, varied
from user_rules import arcs_of

import pyomo_drp as drp
from pyomo_drp.engines.clock import Clock
from pyomo_drp.solvers.reading.candidate import make_candidate
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.vndm import cuts


@cache
def master_solutions(form="flow"):
    """The statement, and every plan that ignores the battery as a candidate, the quickest first."""
    model = drp.build_model(town(4), energy_form=form)
    statement = Statement(model, Clock(None))
    plans = sorted(plans_of(varied(town(4), battery_wh=None)))
    candidates = [(r, make_candidate(statement, [r], {}, Clock(None))) for _, r in plans]
    return statement, candidates, model


def assert_removes(cut, should_go):
    candidates = master_solutions()[1]
    removed = [routes for routes, candidate in candidates if not cut.holds(candidate.point)]
    assert removed == [routes for routes, _ in candidates if should_go(routes)]
    assert 0 < len(removed) < len(candidates)


def deliveries(routes):
    return set(arcs_of(route[:-1] for route in routes))


def test_type_one_at_rhs_one_removes_only_plans_with_that_route():
    fleet, route = master_solutions()[1][0][1].overruns[0]
    assert_removes(cuts.type_one(fleet, route, 1), lambda routes: route.stops in routes)


@pytest.mark.parametrize("rhs", [2, 3, 9])
def test_a_wider_type_one_removes_plans_that_drop_too_few_arcs(rhs):
    fleet, route = master_solutions()[1][0][1].overruns[0]
    arcs = set(pairwise(route.stops))
    assert_removes(
        cuts.type_one(fleet, route, rhs),
        lambda routes: len(arcs - set(arcs_of(routes))) < min(rhs, len(arcs)),
    )


@pytest.mark.parametrize("rhs", [1, 3, 5])
def test_type_two_counts_launch_and_customer_arcs(rhs):
    statement, candidates, _ = master_solutions()
    centre, candidate = candidates[0]
    assert_removes(
        cuts.type_two(statement, candidate, rhs),
        lambda routes: len(deliveries(routes) ^ deliveries(centre)) < rhs,
    )


def test_a_no_good_removes_one_plan():
    statement, candidates, _ = master_solutions()
    centre, candidate = candidates[0]
    assert_removes(cuts.no_good(statement, candidate), lambda routes: routes == centre)


@pytest.mark.parametrize("form", ["flow", "big_m"])
def test_valid_cuts_keep_every_valid_plan(form):
    statement, candidates, _ = master_solutions(form)
    rows = [row for _, c in candidates[:15] for row in cuts.valid_cuts(statement, c)]
    valid = [routes for _, routes in plans_of(town(4))]
    kept = [routes for routes, c in candidates if all(row.holds(c.point) for row in rows)]
    assert all(routes in kept for routes in valid)
    assert all(routes in valid for routes, _ in candidates[:15] if routes in kept)
