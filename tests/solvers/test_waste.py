"""A rule that seems to want a drone to wait or to waste energy is warned of by name."""

import warnings
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from pyomo.core.expr.expr_common import ExpressionType

import pyomo_drp as drp
from pyomo_drp.engines.clock import Clock
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.reading.waste import warn_of_waste


@pytest.fixture(params=["plain", "timed"])
def m(request):
    """`a`, `b` and `wh` are two arrivals and the energy. `x`, `y` and `z` are the user's own."""
    town = drp.generate_instance(3, hives=2, drones=1)
    if request.param == "timed":
        first, second, third = town.customers
        timed = replace(first, ready_s=40, skip_cost=900), replace(second, release_s=30), third
        town = replace(town, customers=timed, max_trips=2)
    m = drp.build_model(town, energy_form="flow" if request.param == "timed" else "big_m")
    if request.param == "plain":
        m.timing = drp.TimingBlock(routing=m.routing)
    cost = next(m.component_data_objects(pyo.Objective))
    cost.deactivate()
    m.goal, m.rule = pyo.Objective(expr=cost.expr), pyo.ConstraintList()
    m.a, m.b = (pyo.Expression(expr=m.timing.arrival_s[c]) for c in ("C1", "C2"))
    m.wh = pyo.Expression(expr=m.energy.total)
    m.x, m.y, m.z = pyo.Var(), pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    return m


def told(m, change):
    """`change` gives rows, and perhaps a term for the objective."""
    for part in change(m) or ():
        if part.is_expression_type(ExpressionType.RELATIONAL):
            m.rule.add(part)
        else:
            m.goal.expr += part
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_of_waste(Statement(m, Clock()), Clock())
    return [str(warning.message).partition(", but")[0] for warning in caught]


ORDINARY = {
    "nothing": lambda m: [],
    "deadline": lambda m: [m.a <= 600, 600 - m.b >= 0, pyo.inequality(0, m.a, 700)],
    "upper bound": lambda m: m.timing.arrival_s["C1"].setub(600),
    "lateness": lambda m: [m.y >= m.a - 100, 5 * m.y],
    "budget of lateness": lambda m: [m.y >= m.a - 100, m.z >= m.b - 100, m.y + m.z <= 50],
    "lateness by an equality": lambda m: [m.a - 100 == m.y - m.z, 5 * m.y],
    "longest wait": lambda m: [m.x >= m.a, m.x >= m.b, m.x],
    "energy": lambda m: [m.wh <= 500, 2 * m.wh],
    "a discount": lambda m: [-0.5 * m.timing.wait_s["C3"]],
    "definition": lambda m: [m.y == m.a, m.z == 3 * m.wh + 7],
    "definition of a difference": lambda m: [m.x == m.a - m.b],
    "priced definitions": lambda m: [m.x == m.a + 5, m.y == m.x + m.wh, m.y <= 9000, m.y],
    "rewarded slack": lambda m: [m.y == 600 - m.a, -m.y],
    "curved definition": lambda m: [m.y == m.a**2, m.y],
    "curved cost": lambda m: [(m.routing.latency / 100) ** 2, m.a * m.routing.open["H1"] <= 70],
    "what holds anyway": lambda m: [m.b >= m.routing.instance.customer("C2").waits_from_s],
    "an indicator": lambda m: [m.a <= 100 + 1e4 * m.y, m.y <= 1, m.y],
    "a floor that is switched off": lambda m: [m.a >= 600 - 600 * m.y],
    "a lifted limit": lambda m: next(iter(m.energy.battery.values())).deactivate(),
}
WAIT, WASTE = "seems to want a drone to wait", "seems to want a drone to waste energy"
WASTEFUL = {
    "floor": (lambda m: [m.a >= 600], f"rule[1]: {WAIT}"),
    "floor, turned round": (lambda m: [m.b <= 900, -2 * m.a <= -600], f"rule[2]: {WAIT}"),
    "appointment": (lambda m: [m.b == 600], f"rule[1]: {WAIT}"),
    "precedence": (lambda m: [m.a <= m.b], f"rule[1]: {WAIT}"),
    "latency": (lambda m: [m.routing.latency >= 600], f"rule[1]: {WAIT}"),
    "launch": (lambda m: [m.timing.leave_s["H1", "C1"] >= 9], f"rule[1]: {WAIT}"),
    "bound": (lambda m: m.timing.wait_s["C3"].setlb(60), f"timing.wait_s[C3]: {WAIT}"),
    "fixed": (lambda m: m.timing.arrival_s["C3"].fix(60), f"timing.arrival_s[C3]: {WAIT}"),
    "reward": (lambda m: [-2 * m.a], f"goal: {WAIT}"),
    "maximum": (lambda m: m.goal.set_sense(pyo.maximize), f"goal: {WAIT}"),
    "earliness": (lambda m: [m.y >= 600 - m.a, m.y], f"goal, rule[1]: {WAIT}"),
    "shortest wait": (lambda m: [m.x <= m.a, -m.x], f"goal, rule[1]: {WAIT}"),
    "defined, with a floor": (
        lambda m: [m.x == m.a, m.y == 2 * m.x, m.y >= 600],
        f"rule[3], rule[1]: {WAIT}",
    ),
    "defined, with a bound": (lambda m: m.y.setlb(600) or [m.y == m.a], f"y, rule[1]: {WAIT}"),
    "curved row": (lambda m: [m.a * m.routing.open["H1"] >= 600], f"rule[1]: {WAIT}"),
    "curved target": (lambda m: [(m.a - 600) ** 2], f"goal: {WAIT}"),
    "energy floor": (lambda m: [m.wh >= 600], f"rule[1]: {WASTE}"),
    "energy reward": (lambda m: [-m.wh], f"goal: {WASTE}"),
    "many": (
        lambda m: [m.a >= s for s in range(600, 606)],
        f"rule[1], rule[2], rule[3], rule[4], and 2 more: {WAIT}",
    ),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_rule_brings_no_warning(m, name):
    assert told(m, ORDINARY[name]) == []


@pytest.mark.parametrize("name", WASTEFUL)
def test_a_wasteful_rule_is_named_once(m, name):
    change, expected = WASTEFUL[name]
    assert told(m, change) == [expected]
