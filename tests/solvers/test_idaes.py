"""The blocks inside a real IDAES flowsheet."""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.core.util import from_json, model_statistics, to_json
from model_checks import assert_solves_to, best_latency, town

import pyomo_drp as drp


def flowsheet():
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.routing = drp.RoutingBlock(instance=town())
    m.fs.load_flow = drp.LoadFlowBlock(routing=m.fs.routing)
    m.fs.energy = drp.EnergyBlock(load_flow=m.fs.load_flow)
    m.fs.total_wait = pyo.Objective(expr=m.fs.routing.latency)
    return m


def test_statistics_of_a_solved_flowsheet():
    m = flowsheet()
    assert_solves_to(m, best_latency(town()))
    assert not model_statistics.large_residuals_set(m)
    assert model_statistics.number_activated_blocks(m) == 5
    free = model_statistics.degrees_of_freedom(m)
    m.fs.routing.land["C1", "H1"].fix(0)
    assert model_statistics.degrees_of_freedom(m) == free - 1


def test_json_carries_a_plan_to_a_new_model():
    m, restored = flowsheet(), flowsheet()
    assert_solves_to(m, best_latency(town()))
    from_json(restored, sd=to_json(m, return_dict=True))
    assert restored.fs.routing.plan().routes == m.fs.routing.plan().routes
    results = assert_solves_to(restored, best_latency(town()), warmstart=True)
    assert (results.solver.found_by, results.solver.iterations) == ("warm start", 0)
