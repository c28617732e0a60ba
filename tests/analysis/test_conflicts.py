"""`drp.diagnose(model)` names the user's rules that conflict."""

from dataclasses import replace

import pyomo.environ as pyo
import pytest
from model_checks import structure

import pyomo_drp as drp


def with_harmless_rules(implicit):
    m = drp.build_model(drp.generate_instance(6, drones=2), implicit=implicit)
    m.timing = drp.TimingBlock(routing=m.routing)
    m.soon = pyo.Constraint(m.routing.customers, rule=lambda m, c: m.timing.wait_s[c] <= 900)
    m.short = drp.TripConstraint(routing=m.routing, rule=lambda trip: len(trip.customers) <= 5)
    m.routing.position["C6", 1].fix(0)
    return m


def names(diagnosis):
    return sorted(rule.name for rule in diagnosis.conflict)


@pytest.mark.parametrize("implicit", [False, True])
def test_a_row_and_a_rule_that_conflict_are_named_among_many(implicit):
    m = with_harmless_rules(implicit)
    m.chain = pyo.Constraint(
        range(1, 4), rule=lambda m, n: m.routing.arc[f"C{n}", f"C{n + 1}"] >= 1
    )
    m.apart = drp.TripConstraint(
        routing=m.routing, rule=lambda trip: not {"C2", "C4"} <= set(trip.customers)
    )
    before = structure(m)
    diagnosis = drp.diagnose(m)
    assert diagnosis.infeasible
    assert names(diagnosis) == ["apart", "chain[2]", "chain[3]"]
    assert diagnosis.conflict[-1] is m.apart
    assert "chain[2]: 1 <= " in str(diagnosis)
    assert "Without any one of them" in str(diagnosis)
    assert structure(m) == before


def test_a_fixed_variable_and_rows_through_a_variable_of_ones_own_are_named():
    m = with_harmless_rules(implicit=True)
    m.routing.open["H2"].fix(1)
    m.rented = pyo.Var(within=pyo.Binary)
    m.needs_rent = pyo.Constraint(expr=m.routing.open["H2"] <= m.rented)
    m.budget = pyo.Constraint(expr=500 * m.rented <= 100)
    diagnosis = drp.diagnose(m)
    assert names(diagnosis) == ["budget", "needs_rent", "routing.open[H2]"]
    assert "routing.open[H2] is fixed at 1" in diagnosis.causes


def test_a_model_with_a_plan_is_said_to_have_one():
    diagnosis = drp.diagnose(with_harmless_rules(implicit=True))
    assert (diagnosis.infeasible, diagnosis.conflict) == (False, ())
    assert str(diagnosis) == "The model has a plan as it stands."


def test_where_the_instance_is_at_fault_it_is_diagnosed():
    town = replace(drp.generate_instance(5), drone=drp.Drone.alta8(payload_kg=0.01))
    m = drp.build_model(town, implicit=True)
    m.harmless = pyo.Constraint(expr=m.routing.open["H1"] <= 1)
    diagnosis = drp.diagnose(m)
    assert (diagnosis.infeasible, diagnosis.conflict) == (True, ())
    assert "payload" in diagnosis.causes[0]
    assert "even without the model's own rows" in str(diagnosis)


def test_a_model_that_the_solver_refuses_is_refused():
    m = with_harmless_rules(implicit=True)
    m.broken = drp.TripConstraint(routing=m.routing, rule=lambda trip: None)
    with pytest.raises(drp.TripRuleError, match="broken returned None"):
        drp.diagnose(m)
