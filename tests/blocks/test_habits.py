"""The blocks behave as Pyomo's own components do."""

import io
import pickle
import subprocess
import sys
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from model_checks import assert_solves_to, best_latency, plans_of, town, varied
from pyomo.core.base.block import declare_custom_block

import pyomo_drp as drp
from pyomo_drp.blocks import RoutingBlockData
from pyomo_drp.problem.evaluation import make_plan


@declare_custom_block("OneHiveBlock", rule="build")
class OneHiveBlockData(RoutingBlockData):
    def build(self, *index, **arguments):
        super().build(*index, **arguments)
        self.one_hive = pyo.Constraint(expr=sum(self.open.values()) == 1)


def attach(parent, routing):
    parent.flights = routing
    parent.cargo = drp.LoadFlowBlock(routing=parent.flights)
    parent.power = drp.EnergyBlock(load_flow=parent.cargo)
    parent.wait = pyo.Objective(expr=parent.flights.latency)


def test_any_name_at_any_depth():
    m = pyo.ConcreteModel()
    m.city = pyo.Block([1])
    attach(m.city[1], drp.RoutingBlock(instance=town()))
    assert_solves_to(m, best_latency(town()))
    assert_solves_to(m.city[1], best_latency(town()))


def test_a_subclass_adds_its_own_rows():
    m = pyo.ConcreteModel()
    instance = varied(town(), battery_wh=None)
    attach(m, OneHiveBlock(instance=instance))  # noqa: F821
    assert_solves_to(m, best_latency(replace(instance, max_hives=1)))


def test_indexed_blocks_take_a_mapping():
    days = {"calm": varied(town(), battery_wh=None), "cold": town()}
    m = pyo.ConcreteModel()
    m.routing = drp.RoutingBlock(list(days), instance=days)
    m.load_flow = drp.LoadFlowBlock(list(days), routing=m.routing)
    m.energy = drp.EnergyBlock(list(days), load_flow=m.load_flow)
    m.wait = pyo.Objective(expr=sum(m.routing[day].latency for day in days))
    assert_solves_to(m, sum(map(best_latency, days.values())))
    assert m.routing["cold"].plan().latency_s == pytest.approx(best_latency(town()))


def test_an_abstract_model_with_a_dat_file(tmp_path):
    (tmp_path / "fleet.dat").write_text("param drones := 3;")
    abstract = pyo.AbstractModel()
    abstract.drones = pyo.Param()
    abstract.routing = drp.RoutingBlock(instance=lambda m: replace(town(), drones=m.drones()))
    abstract.load_flow = drp.LoadFlowBlock(routing=abstract.routing)
    abstract.energy = drp.EnergyBlock(load_flow=lambda m: m.load_flow)
    abstract.wait = pyo.Objective(rule=lambda m: m.routing.latency)
    m = abstract.create_instance(str(tmp_path / "fleet.dat"))
    assert_solves_to(m, best_latency(replace(town(), drones=3)))
    with pytest.raises(ValueError, match="create_instance"):
        pyo.SolverFactory("drp.vndm").solve(abstract)


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_is_whole_and_independent(copy):
    m = drp.build_model(town())
    assert_solves_to(m, best_latency(town()))
    twin = copy(m)
    assert twin.routing.plan() == m.routing.plan()
    twin.energy.battery.deactivate()
    results = assert_solves_to(twin, best_latency(varied(town(), battery_wh=None)))
    assert results.solver.proved_by == "route master"
    assert pyo.value(m.total_wait) == pytest.approx(best_latency(town()))


def test_pprint_and_the_writers(tmp_path):
    m, text = drp.build_model(town()), io.StringIO()
    m.pprint(ostream=text)
    assert "visit_once : (2)" in text.getvalue()
    m.write(str(tmp_path / "m.nl"))
    nonlinear_rows = (tmp_path / "m.nl").read_text().splitlines()[2].split()[0]
    assert int(nonlinear_rows) == len(m.energy.consumption)
    m.energy.consumption.deactivate()
    m.write(str(tmp_path / "m.lp"), io_options={"symbolic_solver_labels": True})
    assert "routing_visit_once(C1)" in (tmp_path / "m.lp").read_text()


def test_a_plan_is_read_back_as_loaded():
    m = drp.build_model(town())
    with pytest.raises(ValueError, match="holds no plan"):
        m.routing.plan()
    plan = make_plan(town(), max(plans_of(town()))[1])
    m.routing.load_plan(plan)
    assert set(m.routing.plan().routes) == set(plan.routes)
    assert m.routing.plan().status == "feasible"


def test_a_plan_that_breaks_a_rule_or_a_fixed_variable_is_not_loaded():
    m, free = drp.build_model(town()), varied(town(), battery_wh=None)
    with pytest.raises(drp.InstanceError, match="battery"):
        m.routing.load_plan(make_plan(free, min(plans_of(free))[1]))
    plan = make_plan(town(), min(plans_of(town()))[1])
    m.routing.open[plan.routes[0].launch].fix(0)
    with pytest.raises(ValueError, match=r"routing.open\[.*fixed"):
        m.routing.load_plan(plan)
    assert all(variable.value is None for variable in m.routing.launch.values())


def test_wrong_arguments_are_named():
    m = pyo.ConcreteModel()
    with pytest.raises(TypeError, match="instance=<Instance>"):
        m.routing = drp.RoutingBlock(instance="town.json")
    with pytest.raises(TypeError, match="routing=<RoutingBlock>"):
        m.load_flow = drp.LoadFlowBlock()
    with pytest.raises(TypeError, match="takes an Instance"):
        drp.build_model("town.json")
    with pytest.raises(ValueError, match="flow, big_m"):
        drp.build_model(town(), energy_form="bigm")


@pytest.mark.parametrize("customers", [600, 10_000])
def test_a_model_too_large_for_memory_is_refused(customers):
    with pytest.raises(drp.InstanceError, match=r"GB.*drp\.solve"):
        drp.build_model(drp.generate_instance(customers))


def test_building_loads_no_heavy_package():
    code = (
        "import sys, pyomo_drp as drp; drp.build_model(drp.generate_instance(5));"
        "print(*{'numba', 'idaes', 'gurobipy', 'matplotlib', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_the_data_cannot_be_swapped_under_the_rows():
    m = drp.build_model(town(4))
    with pytest.raises(AttributeError, match="build a new block"):
        m.routing.instance = town()
    assert m.routing.instance == town(4)


@declare_custom_block("DetourBlock", rule="build")
class DetourBlockData(drp.RoutingBlockData):
    def flight_s(self, tail, head):
        return 2 * super().flight_s(tail, head)


def test_a_subclass_cannot_give_latency_other_times_than_energy_has():
    with pytest.raises(TypeError, match="flight_time_s"):
        pyo.ConcreteModel().routing = DetourBlock(instance=town(4))  # noqa: F821


def test_load_plan_takes_only_a_plan():
    with pytest.raises(TypeError, match="takes a Plan, not str"):
        drp.build_model(town(4)).routing.load_plan("plan.json")
