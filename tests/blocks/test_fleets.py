"""The blocks state real fleets: their rows admit what brute force does, whoever solves them."""

import pickle
import random
from dataclasses import replace
from functools import cache
from itertools import pairwise, product

import pyomo.environ as pyo
import pytest
from brute_force import least_objective
from model_checks import (
    assert_solves_to,
    highs_optimum,
    objective,
    seeds,
    violations,
    without_batteries,
)
from random_instances import fleet_instance

import pyomo_drp as drp
from pyomo_drp.engines.clock import Clock
from pyomo_drp.problem.evaluation import Itinerary, evaluate, make_plan
from pyomo_drp.solvers.reading.candidate import make_candidate
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.vndm import cuts

FORMS = ("flow", "big_m")
PLAIN = {"accelerate": False, "neighbourhoods": 1, "beta": 1}
SLOW = drp.Drone.alta8()
QUICK = drp.Drone(payload_kg=2, speed_m_s=20, endurance_s=1000)


def street(slow=(), quick=(), a=(), b=(), **changes):
    """Two customers on a line from H1 to H2. At best, the quick drone takes both, in 30 + 50 s."""
    groups = [
        replace(drp.DroneGroup("slow", SLOW, 1), **dict(slow)),
        replace(drp.DroneGroup("quick", QUICK, 1), **dict(quick)),
    ]
    customers = [drp.Customer("a", 600, 0, 1, **dict(a)), drp.Customer("b", 1000, 0, 1, **dict(b))]
    hives = [drp.Hive("H1", 0, 0), drp.Hive("H2", 2500, 0)]
    return drp.Instance(**{"hives": hives, "customers": customers, "groups": groups} | changes)


def random_days(instance, rng):
    """Days that can be flown, and that mostly break some rule."""
    hives, days = [hive.id for hive in instance.hives], []
    left = [c.id for c in instance.customers if c.skip_cost is None or rng.random() < 0.8]
    rng.shuffle(left)
    while left:
        stops = [rng.choice(hives)]
        while left and (len(stops) == 1 or (instance.reloads and rng.random() < 0.5)):
            stops += [left.pop() for _ in range(rng.randint(1, len(left)))]
            stops.append(stops[0] if rng.random() < 0.7 else rng.choice(hives))
        days.append(Itinerary(tuple(stops), rng.choice([*instance.fleet])))
    return days


@pytest.mark.parametrize("seed", seeds(20, 100))
def test_the_rows_hold_for_exactly_the_plans_that_the_checker_passes(seed):
    instance, rng = fleet_instance(seed, 4, 2, ferries=False), random.Random(seed)
    m = drp.build_model(instance, energy_form=FORMS[seed % 2])
    drawn = (evaluate(instance, random_days(instance, rng)) for _ in range(150))
    by_faults = {}  # One plan is kept for each way of breaking a single rule, and a few valid ones.
    for plan, faults in drawn:
        if plan is not None and len(faults) < 2:
            kind = "".join(filter(str.isalpha, faults[0])) if faults else rng.randrange(3)
            by_faults[kind] = plan, faults
    for plan, faults in by_faults.values():
        m.routing.hive_limit.deactivate()  # A block that was altered loads any routes.
        m.routing.load_plan(plan)
        m.routing.hive_limit.activate()
        assert bool(violations(m)) == bool(faults), (faults, violations(m))
        assert pyo.value(objective(m)) == pytest.approx(plan.objective)
        assert faults or set(m.routing.plan().routes) == set(plan.routes)


@pytest.mark.parametrize("seed", seeds(8, 40))
def test_a_plain_mip_solver_finds_the_optimum(seed):
    instance = without_batteries(fleet_instance(seed, 4, 2, ferries=False))
    m = drp.build_model(instance, energy_form=FORMS[seed % 2])
    m.energy.consumption.deactivate()
    best = least_objective(instance)
    assert highs_optimum(m) == pytest.approx(best, abs=1e-3)
    if best is not None:
        assert drp.check_plan(instance, m.routing.plan()) == []
        assert m.routing.plan().objective == pytest.approx(best)


@pytest.mark.parametrize("seed", seeds(5, 30))
def test_the_compact_master_finds_the_optimum_with_batteries(seed):
    instance = fleet_instance(seed, 4, 2, ferries=False)
    m = drp.build_model(instance)
    m.landings = pyo.ConstraintList()  # As a user's rows, these keep the engines out.
    for row in m.routing.landing_rule.values():
        m.landings.add(row.expr)
    m.routing.landing_rule.deactivate()
    assert_solves_to(m, least_objective(instance))


@pytest.mark.filterwarnings("ignore:.*seems to want")
@pytest.mark.parametrize("seed", seeds(5, 60))
def test_the_engines_and_a_plain_solver_agree_on_rules_by_group(seed):
    drawn = (fleet_instance(n, 4, 2, ferries=False) for n in range(seed, 10**6, 1000))
    instance = without_batteries(next(i for i in drawn if i.groups and least_objective(i)))
    m, rng = drp.build_model(instance, energy_form=FORMS[seed % 2]), random.Random(seed)
    counts = [m.routing.served_by, m.routing.launches_by, m.routing.arc_by]
    for component in counts:
        for member in rng.sample([*component.values()], 2):
            objective(m).expr += rng.choice([-200, 300]) * member
    m.rule = pyo.Constraint(expr=sum(rng.sample([*rng.choice(counts).values()], 2)) == 1)
    if instance.soft_deadlines:
        m.little_late = pyo.Constraint(expr=sum(m.timing.late_s.values()) <= rng.randrange(200))
    if (lifted := m.find_component(rng.choice([*LIFTED]))) is not None:
        rng.choice([lifted, lifted, *[*lifted.values()][:1]]).deactivate()
    linear = m.clone()
    linear.energy.consumption.deactivate()
    assert_solves_to(m, highs_optimum(linear))


@pytest.mark.parametrize("seed", seeds(0, 8))
def test_outer_approximation_finds_the_optimum(seed):
    instance = fleet_instance(seed, 4, 2, ferries=False)
    m = drp.build_model(instance, energy_form=FORMS[seed % 2])
    assert_solves_to(m, least_objective(instance), "drp.oa")


@pytest.mark.parametrize("max_trips", [1, 2])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_plan_leaves_a_plain_solver_no_freedom_in_shifts_and_lateness(sense, max_trips):
    instance = street(
        slow={"from_s": 100},
        quick={"from_s": 10},
        a={"release_s": 40, "due_s": 150},
        b={"release_s": 40, "due_s": 150},
        costs=drp.Costs(per_late_s=2),
        max_trips=max_trips,
    )
    m = drp.build_model(instance)
    m.energy.deactivate()
    days = [Itinerary(("H1", "a", "H1"), "slow"), Itinerary(("H1", "b", "H1"), "quick")]
    m.routing.load_plan(make_plan(instance, days))
    m.routing.arc_by.fix()
    m.total_cost.sense = sense
    assert highs_optimum(m) == pytest.approx((160 - 40) + 2 * 10 + (90 - 40))
    assert m.timing.late_s.extract_values() == pytest.approx({"a": 10, "b": 0}, abs=1e-4)


LIFTED = {
    "routing.fleet_size": ({"quick": {"count": 0}}, 60 + 100),
    "routing.group_base": ({"quick": {"base": "H2"}}, 60 + 75),
    "routing.allowed_group": ({"a": {"groups": ["slow"]}}, 60 + 50),
    "routing.parcel_at_hive": ({"b": {"hives": ["H2"]}}, 60 + 75),
    "routing.parcel_limit": ({"quick": {"drone": replace(QUICK, max_parcels=1)}}, 60 + 50),
    "load_flow.payload": ({"quick": {"drone": replace(QUICK, payload_kg=1)}}, 60 + 50),
    "energy.battery": ({"quick": {"drone": replace(QUICK, endurance_s=99)}}, 30 + 100),
    "timing.horizon": ({"quick": {"until_s": 99}}, 30 + 100),
}


@pytest.mark.parametrize("options", [{}, PLAIN])
@pytest.mark.parametrize("name", LIFTED)
def test_each_rule_binds_until_it_is_deactivated(name, options):
    changes, bound_s = LIFTED[name]
    m = drp.build_model(street(**changes))
    assert_solves_to(m, bound_s, **options)
    m.find_component(name).deactivate()
    # Without a fleet size, a second quick drone could fly, and would be no quicker.
    assert_solves_to(m, 30 + 50, **options)


def test_a_hive_that_is_always_open_is_paid_for_and_takes_reloads():
    locker = drp.Hive("H2", 800, 0, 0, cost=7, always_open=True)
    lone = {"drone": replace(QUICK, max_parcels=1)}
    instance = street({"count": 0}, lone, hives=[drp.Hive("H1", 0, 0), locker], max_trips=2)
    m = drp.build_model(instance)
    assert_solves_to(m, 7 + 30 + 50, **PLAIN)
    assert [route.launch for route in m.routing.plan().routes] == ["H1", "H2"]
    idle = replace(instance, customers=[replace(c, skip_cost=1) for c in instance.customers])
    assert_solves_to(drp.build_model(idle), 7 + 2, **PLAIN)


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_takes_a_rule_on_served_by(copy):
    m = drp.build_model(street())
    assert_solves_to(m, 30 + 50, **PLAIN)
    twin = copy(m)
    assert (twin.routing.plan(), twin.routing.plan().status) == (m.routing.plan(), "optimal")
    twin.rule = pyo.Constraint(expr=twin.routing.served_by["b", "slow"] == 1)
    assert Statement(twin, Clock(None)).rows[0].source is twin.rule  # No stock row looks altered.
    assert_solves_to(twin, 30 + 100, **PLAIN)
    assert {r.customers: r.group for r in twin.routing.plan().routes} == {
        ("a",): "quick",
        ("b",): "slow",
    }
    assert pyo.value(m.routing.served_by["b", "quick"]) == 1


def test_a_drone_without_a_power_curve_has_no_energy_and_a_linear_model():
    m = drp.build_model(street(groups=(), drone=QUICK, drones=1))
    m.total_wait.expr -= m.energy.total
    assert highs_optimum(m) == pytest.approx(30 + 50)


@pytest.mark.parametrize("name", ["arc_has_group", "keep_group", "launches_by"])
def test_routes_cannot_be_read_without_the_rows_that_give_them_a_group(name):
    m = drp.build_model(street())
    m.routing.del_component(name)
    with pytest.raises(ValueError, match=f"routing.{name} was deactivated, deleted or altered"):
        pyo.SolverFactory("drp.vndm").solve(m, **PLAIN)


def test_layers_that_max_parcels_ruled_out_are_missed_when_it_is_lifted():
    m = pyo.ConcreteModel()
    instance = street(groups=(), drone=replace(QUICK, max_parcels=1), drones=2, min_drones=1)
    m.routing = drp.RoutingBlock(instance=instance, assume_limits=True)
    m.total_wait = pyo.Objective(expr=m.routing.latency)
    assert (len(m.routing.layers), highs_optimum(m)) == (1, pytest.approx(30 + 50))
    m.routing.parcel_limit.deactivate()
    with pytest.raises(ValueError, match=r"parcel_limit.* is not in force"):
        pyo.SolverFactory("drp.vndm").solve(m)


def test_a_program_may_have_its_own_served_by():
    m = drp.build_model(street())
    m.routing.add_component("served_by", pyo.Var(bounds=(5, 9)))
    m.total_wait.expr += m.routing.served_by
    assert_solves_to(m, 30 + 50 + 5, **PLAIN)


def test_a_flight_time_needs_its_group():
    routing = drp.build_model(street()).routing
    assert [routing.flight_s("H1", "a", group) for group in routing.groups] == [60, 30]
    with pytest.raises(ValueError, match="group must be one of 'slow', 'quick', not None"):
        routing.flight_s("H1", "a")


def test_ferries_are_refused_only_where_one_could_be_flown():
    with pytest.raises(drp.InstanceError, match=r"ferry.*drp\.solve"):
        drp.build_model(street(ferry=True, max_trips=2))
    with pytest.raises(drp.InstanceError, match=r"ferry.*drp\.solve"):
        pyo.ConcreteModel().routing = drp.RoutingBlock(instance=street(ferry=True, max_trips=2))
    for instance in street(ferry=True), street(ferry=True, max_trips=2, landing="home"):
        assert_solves_to(drp.build_model(instance), least_objective(instance), **PLAIN)


def test_groups_count_towards_the_memory_that_a_model_needs():
    groups = [drp.DroneGroup(str(number), SLOW, 1) for number in range(2000)]
    with pytest.raises(drp.InstanceError, match=r"GB.*drp\.solve"):
        drp.build_model(replace(drp.generate_instance(30), groups=groups, drones=None))


def test_only_a_rule_that_wants_lateness_is_warned_of():
    m = drp.build_model(street(a={"due_s": 35}, costs=drp.Costs(per_late_s=2)))
    assert_solves_to(m, 30 + 50, **PLAIN)
    m.tardy = pyo.Constraint(expr=m.timing.late_s["a"] >= 1)
    with pytest.warns(UserWarning, match="^tardy: seems to want a drone to wait"):
        assert_solves_to(m, 60 + 2 * 25 + 50, **PLAIN)


@cache
def trips_by_either_group():
    """The statement, and a candidate for each single trip. Its battery fails the slow drone."""
    m = drp.build_model(street(slow={"drone": replace(SLOW, battery_wh=1)}))
    statement, stops = Statement(m, Clock(None)), [("H1", "a", "b", "H1"), ("H1", "b", "a", "H1")]
    days = [Itinerary(*day) for day in product(stops, ["slow", "quick"])]
    return statement, {day: make_candidate(statement, [[day]], {}, Clock(None)) for day in days}, m


def test_a_cut_leaves_the_same_route_to_another_group():
    statement, candidates, _ = trips_by_either_group()
    for day, candidate in candidates.items():
        assert candidate.valid == (day.group == "quick")
        made = [cuts.no_good(statement, candidate), cuts.type_two(statement, candidate, 1)]
        made += [cuts.type_one(*flight, 1) for flight in candidate.overruns]
        for cut in made:
            assert [own for own, c in candidates.items() if not cut.holds(c.point)] == [day]
        for cut in cuts.valid_cuts(statement, candidate):
            assert all(cut.holds(c.point) for c in candidates.values() if c.valid)


def test_a_candidate_gives_each_name_by_group_its_value():
    _, candidates, m = trips_by_either_group()
    day = Itinerary(("H1", "b", "a", "H1"), "quick")
    expected = {
        "arc_by": {(*arc, "quick") for arc in pairwise(day.stops)},
        "served_by": {("a", "quick"), ("b", "quick")},
        "launches_by": {("H1", "quick")},
    }
    for name, ones in expected.items():
        members = m.routing.component(name).items()
        assert {index for index, x in members if candidates[day].point.get(id(x))} == ones
