"""TripConstraint and TripCost as blocks: what a rule sees, its mistakes, and other solvers."""

import math
import pickle
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from model_checks import OPTIMAL
from pyomo.common import Executable
from random_instances import table

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import fly
from pyomo_drp.problem.timeless import TimelessTrips
from pyomo_drp.solvers.oa.nlp import find_nlp_solver


def solve(m, **options):
    return pyo.SolverFactory("drp.vndm").solve(m, **options)


def is_even(trip):
    return len(trip.customers) % 2 == 0


def model(rule=is_even, kind=drp.TripConstraint, implicit=False):
    town = drp.generate_instance(6, hives=2, drones=2, seed=1)
    m = drp.build_model(replace(town, drone=drp.Drone.alta8(battery_wh=None)), implicit=implicit)
    m.mine = kind(routing=m.routing, rule=rule)
    if kind is drp.TripCost:
        m.total_wait.expr += m.mine.total
    return m


def sizes(m):
    assert solve(m).solver.termination_condition == OPTIMAL
    return sorted(len(trip.customers) for trip in m.routing.plan().routes)


@pytest.mark.parametrize("measured", [False, True])
def test_a_rule_sees_the_evaluators_figures_to_the_last_bit(measured):
    instance = drp.generate_instance(12)
    if measured:
        drone = drp.Drone(
            payload_kg=5, speed_m_s=15, power_w=table("convex"), hover_power_w=table("concave", 2)
        )
        instance = replace(instance, drone=drone, altitude_m=40)
    group = next(iter(instance.fleet))
    hive = instance.hives[0].id
    for count in 1, 3, 11:
        stops = (hive, *(order.id for order in instance.customers[:count]), hive)
        seen = TimelessTrips(instance, group).through(stops)
        flown = fly(instance, stops, group=group)
        assert isinstance(seen, drp.Route)
        for name in "stops", "group", "load_kg", "flight_s", "leg_wh", "energy_wh":
            assert getattr(seen, name) == getattr(flown, name)


@pytest.mark.parametrize("implicit", [False, True])
def test_a_rule_can_be_deactivated_cloned_and_pickled(implicit):
    m = model(implicit=implicit)
    assert sizes(m) == sizes(m.clone()) == sizes(pickle.loads(pickle.dumps(m))) == [2, 4]
    m.mine.deactivate()
    assert sizes(m) == [3, 3]


def test_a_rule_stays_when_the_layers_are_added():
    m = model(implicit=True)
    pyo.TransformationFactory("drp.layers").apply_to(m)
    assert sizes(m) == [2, 4]


def test_a_deactivated_cost_is_not_asked_and_not_paid():
    m = model(lambda trip: 1 / 0, drp.TripCost)
    m.mine.deactivate()
    assert sizes(m) == [3, 3]
    assert m.mine.total.value == 0


def test_loading_a_plan_sets_the_total():
    m = model(lambda trip: len(trip.customers) ** 2, drp.TripCost)
    m.routing.load_plan(drp.solve(m.routing.instance))
    assert m.mine.total.value == 3**2 + 3**2


def test_the_statistics_count_the_calls_and_few_trips_are_asked_about_twice():
    asked = []
    results = pyo.SolverFactory("drp.vndm").solve(
        model(lambda trip: asked.append(trip.stops) or is_even(trip)), threads=1
    )
    assert results.solver.rule_calls == len(asked) > 20
    assert len(asked) - len(set(asked)) == 2  # The final plan is checked anew.


@pytest.mark.parametrize("options", [{}, {"iterations": 100}, {"accelerate": False}])
@pytest.mark.parametrize(
    ("kind", "rule", "message"),
    [
        (drp.TripConstraint, lambda trip: {}["wind"], "raised KeyError for the trip H. > C"),
        (drp.TripConstraint, lambda trip: None, "returned None for the trip H"),
        (drp.TripConstraint, lambda trip: trip.energy_wh, "return True or False"),
        (drp.TripConstraint, lambda trip: max(trip.arrival_s) < 9, "may not read arrival_s"),
        (drp.TripCost, lambda trip: -1, "returned -1 for the trip H"),
        (drp.TripCost, lambda trip: math.nan, "returned nan"),
        (drp.TripCost, lambda trip: math.inf, "a finite number of at least 0"),
        (drp.TripCost, lambda trip: "3", "returned '3'"),
    ],
)
def test_a_mistake_stops_the_solve_with_the_rules_name_and_the_trip(kind, rule, message, options):
    with pytest.raises(drp.TripRuleError, match=f"^mine .*{message}"):
        solve(model(rule, kind), **options)


def test_a_duration_may_be_read_unless_it_depends_on_the_time_of_day():
    town = drp.generate_instance(3)
    stops = "H1", "C1", "C2", "H1"
    seen = TimelessTrips(town, None).through(stops)
    assert seen.duration_s == pytest.approx(fly(town, stops).duration_s)
    windows = replace(town, customers=[replace(order, ready_s=60) for order in town.customers])
    with pytest.raises(ValueError, match="may not read duration_s"):
        _ = TimelessTrips(windows, None).through(stops).duration_s


@pytest.mark.parametrize("rule", [None, 3, lambda: True, lambda m, trip: True])
def test_a_rule_must_be_a_function_of_a_trip(rule):
    with pytest.raises(TypeError, match="mine: pass rule=<a function of a trip>"):
        model(rule)


@pytest.mark.parametrize("reward", ["objective", "floor", "equality"])
def test_nothing_may_gain_from_a_greater_total(reward):
    m = model(lambda trip: 1, drp.TripCost)
    if reward == "objective":
        m.total_wait.expr -= 2 * m.mine.total
    else:
        m.row = pyo.Constraint(expr=m.mine.total >= 1 if reward == "floor" else m.mine.total == 2)
    with pytest.raises(ValueError, match=r"(total_wait|row) could gain from a greater mine\.total"):
        solve(m)


def test_a_rule_whose_routing_block_is_gone_is_refused():
    m = model()
    m.other = drp.RoutingBlock(instance=m.routing.instance)
    m.lost = drp.TripConstraint(routing=m.other, rule=is_even)
    m.other.deactivate()
    with pytest.raises(ValueError, match="lost is a rule for a routing block that is deactivated"):
        solve(m)


def linear(kind):
    m = model(is_even, kind)
    m.energy.deactivate()
    return m


@pytest.mark.parametrize("kind", [drp.TripConstraint, drp.TripCost])
@pytest.mark.parametrize(
    "solver", ["highs", "appsi_highs", "gurobi_direct", "appsi_gurobi", "mindtpy", "drp.oa"]
)
def test_no_other_solver_ignores_a_rule(kind, solver, request):
    options = {}
    if solver == "mindtpy":
        options = {"mip_solver": "appsi_highs", "nlp_solver": "ipopt"}
        Executable("ipopt").set_path(find_nlp_solver())
        request.addfinalizer(lambda: Executable("ipopt").set_path(None))
    with pytest.raises((ValueError, KeyError), match="mine is a rule in Python"):
        pyo.SolverFactory(solver).solve(linear(kind), **options)


@pytest.mark.parametrize("kind", [drp.TripConstraint, drp.TripCost])
@pytest.mark.parametrize("ending", ["lp", "nl", "mps", "gms", "bar"])
def test_no_writer_ignores_a_rule(kind, ending, tmp_path):
    with pytest.raises((ValueError, KeyError, RuntimeError), match=r"mine.*[ _]in[ _][Pp]ython"):
        linear(kind).write(str(tmp_path / f"model.{ending}"))


def test_other_solvers_take_the_model_once_the_rule_is_deactivated():
    m = linear(drp.TripCost)
    m.mine.deactivate()
    pyo.SolverFactory("highs").solve(m)
    assert m.total_wait() == pytest.approx(drp.solve(m.routing.instance).objective, rel=1e-4)
