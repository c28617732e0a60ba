"""Rules for a trip in Python give the optimum of brute force, by every method that takes them."""

import math
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from brute_force import least_objective, whole_plans
from model_checks import assert_solves_to, objective, seeds
from proof_steps import BRANCHING, FORWARD, prove
from random_instances import fleet_instance, midday_instance, mixed_instance
from random_trip_rules import charge_of, random_rules, with_rules

import pyomo_drp as drp
from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.optimize import optimize
from pyomo_drp.engines.side_constraints.presolve import presolved
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.vndm.relaxation import relax

KINDS = {
    "trips": lambda seed: mixed_instance(seed),
    "days": lambda seed: mixed_instance(seed, customers=4, days=True),
    "fleets": fleet_instance,
}


def ruled(instance, seed, implicit=True):
    """A model with random rules, and its optimum."""
    rules = random_rules(seed, instance)
    m = with_rules(drp.build_model(instance, implicit=implicit), rules)
    return m, least_objective(instance, charge_of(rules))


def engines_problem(m):
    statement = Statement(m, Clock())
    (relaxation,), _ = relax(statement)
    return relaxation.nets, relaxation.side_constraints, statement.scale


@pytest.mark.parametrize("seed", seeds(6, 20))
@pytest.mark.parametrize("kind", KINDS)
def test_an_implicit_model_has_the_optimum_of_brute_force(kind, seed):
    assert_solves_to(*ruled(KINDS[kind](seed), seed), threads=1 + seed % 2)


@pytest.mark.parametrize("seed", seeds(4, 12))
def test_a_layered_model_has_it_too(seed):
    instance = mixed_instance(seed, customers=4, days=seed % 2 == 0)
    assert_solves_to(*ruled(instance, seed, implicit=False))


@pytest.mark.parametrize("seed", seeds(6, 24))
@pytest.mark.parametrize("kind", KINDS)
def test_the_proof_alone_gets_there_from_a_poor_plan(kind, seed):
    m, best = ruled(KINDS[kind](100 + seed), seed)
    nets, side, scale = engines_problem(m)
    if nets.lacks_drones:
        assert best is None
        return
    poor = optimize(nets, iterations=1, seed=seed)  # It has no objective, and knows no rule.
    nets, side = presolved(nets, side)
    settings = [{}, BRANCHING, FORWARD][seed // 3 % 3]
    start = {"plan": poor.paths or (), "subproblems": poor.subproblems}
    outcome, bounds = prove(nets, settings, side=side, **start)
    expected = math.inf if best is None else scale * best
    assert outcome.objective == pytest.approx(expected)
    assert max(bounds) == pytest.approx(expected)


@pytest.mark.parametrize("seed", seeds(3, 12))
def test_the_search_alone_keeps_the_rules_and_comes_near(seed):
    m, best = ruled(drp.generate_instance(5, seed=seed), seed)
    results = pyo.SolverFactory("drp.vndm").solve(m, iterations=20_000)
    assert best - 1e-6 <= results.problem.upper_bound <= 1.25 * best


@pytest.mark.parametrize("seed", seeds(3, 10))
def test_what_has_flown_is_not_refused_but_is_paid_for(seed):
    instance = midday_instance(seed)
    flown = {trip.stops for trip in instance.flown if trip.customers}
    m = drp.build_model(instance, implicit=True)
    m.new_ways = drp.TripConstraint(routing=m.routing, rule=lambda trip: trip.stops not in flown)
    m.fee = drp.TripCost(routing=m.routing, rule=lambda trip: 70)
    objective(m).expr += m.fee.total
    best = least_objective(instance, lambda trip, group: 70)
    assert_solves_to(m, best and best + 70 * len(instance.flown))


def small_town(seed=0):
    town = drp.generate_instance(5, hives=2, drones=2, seed=seed)
    return replace(town, drone=drp.Drone.alta8(battery_wh=None))


def wear(trip):
    return trip.energy_wh**3 / 2000


def waits_and_wear(instance):
    for latency_s, days in whole_plans(instance):
        yield latency_s, sum(wear(trip) for day in days for trip in day.trips)


@pytest.mark.parametrize("way", ["row", "bound", "through a variable"])
@pytest.mark.parametrize("implicit", [False, True])
def test_a_total_may_be_limited_from_above(way, implicit):
    options = sorted(waits_and_wear(small_town()))
    most = (options[0][1] + min(worn for _, worn in options)) / 2
    m = drp.build_model(small_town(), implicit=implicit)
    m.wear = drp.TripCost(routing=m.routing, rule=wear, monotone=True)
    if way == "row":
        m.budget = pyo.Constraint(expr=m.wear.total <= most)
    elif way == "bound":
        m.wear.total.setub(most)
    else:
        m.spent = pyo.Var(bounds=(0, most))
        m.budget = pyo.Constraint(expr=m.spent >= m.wear.total)
    assert_solves_to(m, min(latency_s for latency_s, worn in options if worn <= most))
    assert m.wear.total.value == pytest.approx(sum(map(wear, m.routing.plan().routes)))


@pytest.mark.parametrize("seed", seeds(2, 6))
def test_the_plain_descent_takes_the_rules_as_its_subproblem(seed):
    instance = drp.generate_instance(3, hives=2, drones=2, seed=seed)
    m, best = ruled(instance, seed, implicit=seed % 2 == 1)
    results = pyo.SolverFactory("drp.vndm").solve(m, accelerate=False, beta=24)
    assert results.problem.upper_bound == pytest.approx(best or math.inf)
    assert results.problem.lower_bound <= (best or math.inf) + 1e-3


@pytest.mark.parametrize("seed", seeds(2, 6))
def test_the_compact_master_honours_them_where_the_engines_cannot_help(seed):
    m, best = ruled(drp.generate_instance(3, hives=2, drones=2, seed=seed), seed, implicit=False)
    m.routing.landing_rule.deactivate()
    m.balance = pyo.ConstraintList()
    for hive in m.routing.hives:
        landings = sum(m.routing.arc[c, hive] for c in m.routing.customers)
        m.balance.add(landings == m.routing.launches[hive])
    assert_solves_to(m, best)


def test_each_of_several_blocks_keeps_its_own_rule():
    towns = {day: small_town(day) for day in range(2)}
    most_wh = {0: 100, 1: 125}
    m = pyo.ConcreteModel()
    m.routing = drp.RoutingBlock(list(towns), instance=towns, implicit=True)
    m.cap = drp.TripConstraint(
        list(towns), routing=m.routing, rule=lambda trip, day: trip.energy_wh <= most_wh[day]
    )
    m.wear = drp.TripCost(list(towns), routing=m.routing, rule={0: wear, 1: lambda trip: 9})
    m.pads = pyo.Constraint(expr=sum(m.routing[day].launches["H1"] for day in towns) <= 4)
    m.goal = pyo.Objective(expr=sum(m.routing[day].latency + m.wear[day].total for day in towns))
    charges = [
        lambda trip, _: wear(trip) if trip.energy_wh <= most_wh[0] else math.inf,
        lambda trip, _: 9 if trip.energy_wh <= most_wh[1] else math.inf,
    ]
    assert_solves_to(m, sum(map(least_objective, towns.values(), charges)))
