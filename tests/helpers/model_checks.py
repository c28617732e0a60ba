"""Checks on Pyomo models that rely on Pyomo and brute force alone."""

import io
import sys
from dataclasses import replace
from functools import cache

import pyomo.environ as pyo
import pytest
from random_instances import awkward_instance
from simple_brute_force import all_plans, measure

import pyomo_drp as drp

OPTIMAL = pyo.TerminationCondition.optimal
INFEASIBLE = pyo.TerminationCondition.infeasible
PYOMO = [sys.executable, "-m", "pyomo.scripting.pyomo_main"]  # The command, wherever pip put it.


@cache
def plans_of(instance):
    return list(all_plans(instance))


def best_latency(instance):
    return min((latency for latency, _ in plans_of(instance)), default=None)


def varied(instance, **drone):
    return replace(instance, drone=replace(instance.drone, **drone))


@cache
def town(customers=5):
    """Two drones, and a battery that rules out the quickest plan."""
    for seed in range(300):
        free = varied(drp.generate_instance(customers, drones=2, seed=seed), battery_wh=None)
        quickest = min(plans_of(free))
        needed_wh = max(measure(free, route)[2] for route in quickest[1])
        bound = varied(free, battery_wh=0.93 * needed_wh)
        if len(plans_of(bound)) > 2 * customers and best_latency(bound) > quickest[0] + 1:
            return bound
    raise AssertionError("no seed gave such a town")


awkward = cache(awkward_instance)


def violations(m):
    """Names of the active constraints and the variables that the loaded values break."""
    broken = [
        c.name
        for c in m.component_data_objects(pyo.Constraint, active=True)
        if min(c.lslack(), c.uslack()) < -1e-5
    ]
    for v in m.component_data_objects(pyo.Var):
        low, high = v.bounds
        if v.value is not None and (
            (low is not None and v.value < low - 1e-6)
            or (high is not None and v.value > high + 1e-6)
            or (v.is_integer() and abs(v.value - round(v.value)) > 1e-6)
        ):
            broken.append(v.name)
    return broken


def structure(m):
    """Everything about a model but its variables' values."""
    text = io.StringIO()
    for component in m.component_objects((pyo.Constraint, pyo.Objective, pyo.Expression)):
        component.pprint(ostream=text)
    variables = [(v.name, v.bounds, v.fixed, v.domain) for v in m.component_data_objects(pyo.Var)]
    return text.getvalue(), variables, [c.name for c in m.component_objects()]


def assert_solves_to(m, expected, solver="drp.vndm", **options):
    """A proof of `expected`, or of infeasibility where that is None."""
    results = pyo.SolverFactory(solver).solve(m, **options)
    if expected is None:
        assert results.solver.termination_condition == INFEASIBLE
        return results
    assert results.solver.termination_condition == OPTIMAL
    objective = next(m.component_data_objects(pyo.Objective, active=True))
    reported = results.problem.lower_bound, results.problem.upper_bound, pyo.value(objective)
    assert reported == pytest.approx([expected] * 3, rel=2e-6, abs=1e-6)
    assert violations(m) == []
    return results


def seeds(quick, in_all):
    return [pytest.param(n, marks=[pytest.mark.slow] * (n >= quick)) for n in range(in_all)]


def objective(m):
    return next(m.component_objects(pyo.Objective))


def without_batteries(instance):
    """Endurances stay, as their rows are linear."""
    costs = replace(instance.costs, per_wh=0)
    if instance.drone is not None:
        return replace(instance, costs=costs, drone=replace(instance.drone, battery_wh=None))
    groups = [replace(g, drone=replace(g.drone, battery_wh=None)) for g in instance.groups]
    return replace(instance, costs=costs, groups=groups)


def highs_optimum(m):
    options = {"mip_rel_gap": 0, "mip_feasibility_tolerance": 1e-8}
    results = pyo.SolverFactory("highs").solve(m, load_solutions=False, options=options)
    if results.solver.termination_condition == INFEASIBLE:
        return None
    m.solutions.load_from(results)
    return pyo.value(objective(m))
