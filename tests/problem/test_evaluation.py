from dataclasses import replace
from itertools import permutations, product

import pytest
from random_instances import awkward_instance
from simple_brute_force import all_plans, measure

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import evaluate, fly, make_plan, with_bound
from pyomo_drp.problem.plan_check import check_plan

LINE = drp.Instance(
    hives=[drp.Hive("A", 0, 0), drp.Hive("B", 4000, 0)],
    customers=[drp.Customer("a", 1000, 0, 2, service_s=30), drp.Customer("b", 3000, 0, 5)],
    drones=2,
)
SWAP = ["AaB", "BbA"]


def test_a_route_hovers_at_its_arrival_mass_and_lands_empty():
    route = fly(LINE, "AabB")
    assert route.arrival_s == (100, 330)
    assert route.load_kg == (7, 5, 0)
    assert route.duration_s == 430
    joules = [19.753 * kg**1.5 * s for kg, s in ((16, 130), (14, 200), (9, 100))]
    assert route.leg_wh == pytest.approx([j / 3600 for j in joules], rel=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_the_evaluator_accepts_just_the_plans_that_brute_force_does(seed):
    instance = awkward_instance(seed, customers=3)
    instance = replace(instance, drones=2)
    valid = {frozenset(routes): latency for latency, routes in all_plans(instance)}
    hives = [hive.id for hive in instance.hives]
    for a, b, c in permutations(customer.id for customer in instance.customers):
        for ends in product(hives, repeat=4):
            routes = [(ends[0], a, b, ends[1]), (ends[2], c, ends[3])]
            plan, faults = evaluate(instance, routes)
            assert (not faults) == (frozenset(routes) in valid)
        assert plan.latency_s == pytest.approx(sum(measure(instance, r)[0] for r in routes))
        assert plan.routes[0].energy_wh == pytest.approx(measure(instance, routes[0])[2])


@pytest.mark.parametrize(
    ("changes", "routes", "fault"),
    [
        ({}, ["AabA"], "1 routes for 2 drones"),
        ({}, ["AaA", "BabB"], "customer 'a' is served 2 times"),
        ({}, ["AabA", "BB"], "route 2 serves no customer"),
        ({}, ["AaA", "BzB"], "'z' is not a customer"),
        ({}, ["AaA", "Bba"], "'a' is not a hive"),
        ({}, ["AaB", "BbB"], "not balanced"),
        ({"landing": "open"}, ["AaA", "AbB"], "'B', which is not open"),
        ({"landing": "home"}, SWAP, "not at its home"),
        ({"max_hives": 1}, SWAP, "2 hives are open"),
        ({"hives": [drp.Hive("A", 0, 0, 1)]}, ["AaA", "AbA"], "over its capacity of 1"),
        ({"drone": drp.Drone.alta8(payload_kg=4.9)}, SWAP, "route 2 carries 5 kg"),
        ({"drone": drp.Drone.alta8(reserve=0.8)}, SWAP, "over the battery's usable 71"),
    ],
)
def test_each_broken_rule_is_named(changes, routes, fault):
    with pytest.raises(drp.InstanceError, match=fault):
        make_plan(replace(LINE, **changes), routes)


def test_a_load_exactly_at_the_payload_is_allowed_despite_rounding():
    customers = [drp.Customer("a", 1, 0, 0.1), drp.Customer("b", 2, 0, 0.2)]
    full = replace(LINE, customers=customers, drones=1, drone=drp.Drone.alta8(payload_kg=0.3))
    assert evaluate(full, ["AabA"])[1] == []


def test_a_plan_is_optimal_only_within_a_millionth_of_its_bound():
    plan = make_plan(LINE, SWAP)
    assert with_bound(plan, 200 - 1e-4).status == "optimal"
    assert with_bound(plan, 200 - 1e-3).status == "feasible"
    assert with_bound(plan, 150).gap == 0.25
    assert with_bound(plan, None).gap is None


def test_a_plans_claims_are_checked():
    plan = make_plan(LINE, SWAP)
    assert check_plan(LINE, plan) == []
    assert "its routes give 200" in check_plan(LINE, replace(plan, latency_s=199))[0]
    assert "lower bound" in check_plan(LINE, replace(plan, lower_bound_s=201))[0]


def test_a_claim_of_optimality_must_agree_with_the_bound():
    plan = make_plan(LINE, SWAP)
    assert check_plan(LINE, with_bound(plan, 200 - 1.9e-4)) == []
    assert check_plan(LINE, replace(plan, lower_bound_s=199)) == []
    [fault] = check_plan(LINE, replace(plan, status="optimal", lower_bound_s=199))
    assert "claims to be optimal" in fault


def test_a_plan_for_another_town_is_refused_in_a_short_message():
    with pytest.raises(drp.InstanceError, match=r"'C5' is served 0 times, not once; and 495 more$"):
        make_plan(drp.generate_instance(501, drones=1), [("H1", "C501", "H1")])


@pytest.mark.parametrize(
    "call",
    [
        lambda plan: drp.check_plan(plan, LINE),
        lambda plan: drp.check_plan(LINE, "plan.json"),
        lambda plan: drp.simulate(plan, LINE),
        lambda plan: drp.diagnose("town.json"),
        lambda plan: drp.write_instance("town.json", LINE),
        lambda plan: drp.read_plan("plan.json", "town.json"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(call):
    with pytest.raises(drp.InstanceError, match=r"(instance|plan) must be a drp\.(Instance|Plan)"):
        call(make_plan(LINE, SWAP))


def test_numbers_that_would_overflow_are_refused():
    with pytest.raises(drp.InstanceError, match="x must be at most"):
        drp.Customer("a", 1e200, 0)
    with pytest.raises(drp.InstanceError, match="frame_kg must be at most"):
        drp.Drone.alta8(frame_kg=1e250)


@pytest.mark.parametrize(("short_by", "proven"), [(1e-5, True), (40, False)])
def test_a_great_fee_hides_no_gap_from_the_check(short_by, proven):
    orders = [drp.Customer("near", 400, 0, 1), drp.Customer("piano", 0, 90, 80, skip_cost=5e8)]
    town = drp.Instance(hives=[drp.Hive("H", 0, 0)], customers=orders, drones=1)
    plan = make_plan(town, [["H", "near", "H"]])
    bounded = with_bound(plan, plan.objective - short_by)
    assert (bounded.status == "optimal") == proven
    assert (drp.check_plan(town, replace(bounded, status="optimal")) == []) == proven
