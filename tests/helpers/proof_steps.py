"""Runs the proof alone, with no help from the search."""

import math
from concurrent.futures import ThreadPoolExecutor

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.parameters import DEFAULTS
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.prover import Prover
from pyomo_drp.engines.proof.trips.bound import TripBound
from pyomo_drp.engines.routing.instances import itineraries_of
from pyomo_drp.engines.routing.schedule_arrays import array_of
from pyomo_drp.problem.evaluation import make_plan

# Small cases are all settled by enumeration, so these settings force what large ones need.
BRANCHING = {"enumeration": {"most_schedules": 0}, "pricing": {"first_ng_size": 1}}
FORWARD = {"pricing": {"forward_work": 0.0}}
TRIP_WAYS = (
    {"refinement_gain": -1.0, "most_grids": 3},
    # These stop at q-routes, on a coarse table, with hardly any search.
    {"exact_stops": 0, "cheap_round_work": 0, "most_visits": 1, "visits": 1, "most_grids": 1}
    | {"knots": 2, "most_knots": 2, "weights": (5, 5), "neighbours": 1},
    # These give their bounds at discounted duals too.
    {"most_visits": 1, "visits": 1, "most_grids": 1, "discounts_from": -1.0},
    {"first_rows": 6, "most_rows": 6, "exact_stops": 0},  # Here hives share their drones.
)


def context_with(*settings):
    parameters = DEFAULTS
    for changes in settings:
        parameters = parameters.changed(**changes)
    return Context(parameters)


def claims(context, steps):
    """Post each bound, and list what the incumbent then claims. HiGHS gets a thread of its own."""

    def claim(bound):
        context.incumbent.raise_bound(bound)
        return context.incumbent.outcome.bound

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(list, map(claim, steps)).result()


def prove(nets, *settings, side=None, plan=(), subproblems=0, cutoff=math.inf):
    """The outcome, and every bound claimed on the way. A `cutoff` is a plan with no routes."""
    context = context_with(*settings)
    context.incumbent.offer(array_of([]), cutoff, 0.0, "the test")
    bounds = claims(context, Prover(nets, side, context)._bounds(array_of(plan, 0, subproblems)))
    return context.outcome, bounds


def trip_bound(nets, found, **settings):
    """The trip master's best bound from an outcome's plan, with no cutoff, and its context."""
    context = context_with({"trips": settings})
    relaxation = TripBound(Formulation(nets), context, array_of(found.paths, 0, found.subproblems))
    return max(claims(context, relaxation.steps()), default=-math.inf), context


def true_objective(instance, outcome):
    """What the evaluator makes of an outcome's plan. It raises an error if that is invalid."""
    if outcome.paths is None:
        return math.inf
    return make_plan(instance, itineraries_of(instance, outcome.schedules)).objective
