"""Several routing blocks in one master, with rows and variables between them, beside HiGHS."""

import random
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from brute_force import least_objective
from model_checks import assert_solves_to, highs_optimum, seeds, without_batteries
from random_instances import fleet_instance

import pyomo_drp as drp

pytestmark = pytest.mark.filterwarnings("ignore:.*seems to want")


def shared_customers(m, rng):
    for fleet in m.fleet.values():
        fleet.routing.visit_once.deactivate()
    for c in m.fleet[0].routing.customers:
        visits = sum(fleet.routing.served[c] for fleet in m.fleet.values())
        m.ties.add(visits == 1 if rng.random() < 0.8 else visits <= 1)


def rented_hives(m, rng):
    m.rented = pyo.Var(m.fleet[0].routing.hives, within=pyo.Binary)
    for h, rented in m.rented.items():
        for fleet in m.fleet.values():
            m.ties.add(fleet.routing.open[h] <= rented)
        m.goal.expr += rng.randrange(100, 900) * rented


def shared_pads(m, rng):
    hive = rng.choice([*m.fleet[0].routing.hives])
    m.ties.add(sum(fleet.routing.launches[hive] for fleet in m.fleet.values()) <= 1)


def one_corridor(m, rng):
    a, b = rng.sample([*m.fleet[0].routing.customers], 2)
    flights = sum(fleet.routing.arc[a, b] + fleet.routing.arc[b, a] for fleet in m.fleet.values())
    m.ties.add(flights == rng.choice([0, 1]))


def worst_fleet(m, rng):
    m.worst_s = pyo.Var()
    for fleet in m.fleet.values():
        m.ties.add(fleet.routing.latency <= m.worst_s)
    m.goal.expr += rng.choice([1, 3]) * m.worst_s


def parcel_at_one_hive(m, rng):
    for fleet in m.fleet.values():
        if (home := fleet.routing.component("home")) is not None:
            rng.choice([*home.values()]).fix(rng.choice([0, 1]))


TIES = [shared_customers, rented_hives, shared_pads, one_corridor, worst_fleet, parcel_at_one_hive]


def tied(seed):
    """Two fleets whose sites have the same ids. Half the time they are in the same town."""
    rng = random.Random(seed)
    drawn = (fleet_instance(n, 3, 2, ferries=False) for n in range(seed, 10**6, 1000))
    feasible = (without_batteries(instance) for instance in drawn if least_objective(instance))
    first, second = next(feasible), next(feasible)
    if seed % 2:
        second = replace(first, landing="home", max_hives=None, turnaround_s=30)
    m = pyo.ConcreteModel()
    m.fleet, m.ties, costs = pyo.Block([0, 1]), pyo.ConstraintList(), []
    for number, instance in enumerate([first, second]):
        m.fleet[number].transfer_attributes_from(drp.build_model(instance))
        (own,) = m.fleet[number].component_objects(pyo.Objective)
        own.deactivate()
        costs.append(own.expr)
    m.goal = pyo.Objective(expr=sum(costs))
    for tie in [TIES[seed % len(TIES)], rng.choice(TIES[: seed % len(TIES)] or TIES[1:])]:
        tie(m, rng)
    return m


@pytest.mark.parametrize("seed", seeds(12, 60))
def test_the_engines_alone_prove_what_a_plain_solver_finds(seed):
    m = tied(seed)
    linear = m.clone()
    for fleet in linear.fleet.values():
        fleet.energy.consumption.deactivate()
    assert assert_solves_to(m, highs_optimum(linear)).solver.iterations == 0
