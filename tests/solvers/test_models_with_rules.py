"""Times, costs, trips and everyday rules through Pyomo: brute force, the engines and other solvers.

A rule changes the model so that the plan `aim` suffers. It returns a function from a plan's days
to the extra cost, which is infinite where the plan is forbidden.
"""

import math
import random
from dataclasses import replace
from functools import cache
from itertools import pairwise

import pyomo.environ as pyo
import pytest
from mixed_reference import least_objective, mixed_instance, whole_plans
from model_checks import INFEASIBLE, assert_solves_to, varied, violations
from reference import measure

import pyomo_drp as drp
from pyomo_drp.engines.search.driver import Search

FORMS = ("flow", "big_m")
# Some of these rules ask for lateness or for energy on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:.*seems to want a drone")


@cache
def case(seed):
    """Odd seeds fly several trips a drone."""
    return mixed_instance(seed, 4, 2, days=seed % 2)


@cache
def plans_of(instance):
    return sorted(whole_plans(instance), key=lambda plan: plan.objective)


def busy(seed):
    """The first case from this seed on with a choice of plans, the best of which serves most."""
    cases = (case(s) for s in range(seed, 999, 14))
    return next(
        c for c in cases if len(plans_of(c)) > 20 and len(arrivals(plans_of(c)[0].days)) > 2
    )


def objective_of(m):
    return next(m.component_data_objects(pyo.Objective, active=True))


def timing_of(m):
    if m.component("timing") is None:
        m.timing = drp.TimingBlock(routing=m.routing)
    return m.timing


def arrivals(days):
    return {c: seconds for day in days for c, seconds in day.arrivals.items()}


def trips(days):
    return [trip for day in days for trip in day.trips]


def only_if(allowed):
    return lambda days: 0 if allowed(days) else math.inf


def deadline(m, instance, aim, rng):
    c, seconds = rng.choice(sorted(arrivals(aim).items()))
    timing_of(m).arrival_s[c].setub(0.9 * seconds)
    return only_if(lambda days: arrivals(days).get(c, 0) <= 0.9 * seconds)


def not_before(m, instance, aim, rng):
    """Times are exact, so no drone may meet this by dawdling."""
    c, seconds = rng.choice(sorted(arrivals(aim).items()))
    m.rules.add(timing_of(m).arrival_s[c] >= 1.1 * seconds)
    return only_if(lambda days: arrivals(days).get(c, 0) >= 1.1 * seconds)


def precedence(m, instance, aim, rng):
    first, last = (f(arrivals(aim), key=arrivals(aim).get) for f in (min, max))
    m.rules.add(timing_of(m).arrival_s[last] <= m.timing.arrival_s[first])
    return only_if(lambda days: arrivals(days).get(last, 0) <= arrivals(days).get(first, 0) + 1e-9)


def weighted_arrivals(m, instance, aim, rng):
    weights = {c.id: rng.choice([-0.5, 0, 1, 3]) for c in instance.customers}
    objective_of(m).expr += sum(w * timing_of(m).arrival_s[c] for c, w in weights.items())
    return lambda days: sum(weights[c] * seconds for c, seconds in arrivals(days).items())


def lateness(m, instance, aim, rng):
    due_s, budgeted = 0.6 * max(arrivals(aim).values()), rng.random() < 0.5
    m.late = pyo.Var(m.routing.customers, within=pyo.NonNegativeReals)
    for c in m.late:
        m.rules.add(m.late[c] >= timing_of(m).arrival_s[c] - due_s)

    def late_s(days):
        return sum(max(seconds - due_s, 0) for seconds in arrivals(days).values())

    if budgeted:
        m.rules.add(sum(m.late.values()) <= 0.8 * late_s(aim))
        return only_if(lambda days: late_s(days) <= 0.8 * late_s(aim))
    objective_of(m).expr += 5 * sum(m.late.values())
    return lambda days: 5 * late_s(days)


def longest_wait(m, instance, aim, rng):
    m.longest = pyo.Var()
    for wait_s in timing_of(m).wait_s.values():
        m.rules.add(wait_s <= m.longest)
    objective_of(m).expr += 20 * m.longest
    from_s = {c.id: max(c.ready_s, c.release_s) for c in instance.customers}
    return lambda days: 20 * max([0, *(s - from_s[c] for c, s in arrivals(days).items())])


def energy_budget(m, instance, aim, rng):
    used_wh, share = sum(day.energy for day in aim), rng.choice([0.95, 0.95, 1.05])
    m.rules.add((m.energy.total - share * used_wh) * (1 - share) <= 0)
    return only_if(lambda days: (sum(d.energy for d in days) - share * used_wh) * (1 - share) <= 0)


def energy_price(m, instance, aim, rng):
    price = rng.choice([-2, 5, 20])
    objective_of(m).expr += price * m.energy.total
    return lambda days: price * sum(day.energy for day in days)


def energy_of_some_trips(m, instance, aim, rng):
    """Under the flow form those from a hive, and under big-M those that end with a customer."""
    hive, *_, last, _ = rng.choice(trips(aim))
    if m.energy.form == "big_m":
        amount, counts = m.energy.route_wh[last], lambda trip: trip[-2] == last
    else:
        legs = [
            wh[hive, c] for c in m.routing.customers for wh in (m.energy.leg_wh, m.energy.onward_wh)
        ]
        amount, counts = sum(legs), lambda trip: trip[0] == hive
    objective_of(m).expr += 9 * amount
    return lambda days: 9 * sum(measure(instance, trip)[2] for trip in trips(days) if counts(trip))


def light_launches(m, instance, aim, rng):
    heaviest = max(trips(aim), key=lambda trip: measure(instance, trip)[1])
    hive, most_kg = heaviest[0], 0.9 * measure(instance, heaviest)[1]
    for c in m.routing.customers:
        m.rules.add(m.load_flow.load[hive, c] <= most_kg)
    return only_if(
        lambda days: all(measure(instance, t)[1] <= most_kg for t in trips(days) if t[0] == hive)
    )


def hive_throughput(m, instance, aim, rng):
    hive, price = rng.choice(instance.hives).id, rng.choice([-100, 200])
    objective_of(m).expr += price * sum(m.load_flow.load[hive, c] for c in m.routing.customers)
    return lambda days: price * sum(measure(instance, t)[1] for t in trips(days) if t[0] == hive)


def banned_leg(m, instance, aim, rng):
    leg = rng.choice([leg for trip in trips(aim) for leg in pairwise(trip)])
    m.rules.add(m.routing.arc[leg] == 0)
    return only_if(lambda days: all(leg not in pairwise(trip) for trip in trips(days)))


def short_trips(m, instance, aim, rng):
    most = max(1, max(map(len, trips(aim))) - 3)
    for (_, r), position in m.routing.position.items():
        if r > most:
            position.fix(0)
    return only_if(lambda days: all(len(trip) - 2 <= most for trip in trips(days)))


def served_together(m, instance, aim, rng):
    a, b = rng.sample([c.id for c in instance.customers], 2)
    m.rules.add(m.routing.served[a] == m.routing.served[b])
    return only_if(lambda days: (a in arrivals(days)) == (b in arrivals(days)))


def hive_rent(m, instance, aim, rng):
    hive = aim[0].stops[0]
    objective_of(m).expr += 150 * m.routing.launches[hive]
    return lambda days: 150 * sum(day.stops[0] == hive for day in days)


RULES = [
    *(deadline, not_before, precedence, weighted_arrivals, lateness, longest_wait),
    *(energy_budget, energy_price, energy_of_some_trips, light_launches, hive_throughput),
    *(banned_leg, short_trips, served_together, hive_rent),
]


def extended(instance, rules, seed):
    """The model with these rules, and its optimum by brute force."""
    rng, plans = random.Random(seed), plans_of(instance)
    m = drp.build_model(instance, energy_form=rng.choice(FORMS))
    m.rules = pyo.ConstraintList()
    costs = [rule(m, instance, plans[0].days, rng) for rule in rules]
    best = min(plan.objective + sum(cost(plan.days) for cost in costs) for plan in plans)
    return m, None if best == math.inf else best


@pytest.mark.parametrize("seed", range(40))
def test_vndm_proves_what_brute_force_finds(seed):
    instance = case(seed)
    m = drp.build_model(instance, energy_form=FORMS[seed // 2 % 2])
    assert assert_solves_to(m, least_objective(instance)).solver.iterations == 0
    assert objective_of(m).name == ("total_wait" if instance.minimises_latency else "total_cost")
    if least_objective(instance) is not None:
        plan = m.routing.plan()
        assert (plan.status, drp.check_plan(instance, plan)) == ("optimal", [])
        assert plan.lower_bound == pytest.approx(least_objective(instance), abs=1e-5)
        assert pyo.value(m.routing.latency) == pytest.approx(plan.latency_s)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_a_plain_mip_solver_agrees_on_the_algebraic_model(seed):
    rates = case(seed).costs
    instance = replace(varied(case(seed), battery_wh=None), costs=replace(rates, per_wh=0))
    m = drp.build_model(instance)
    m.energy.deactivate()
    options = {"mip_rel_gap": 0, "mip_feasibility_tolerance": 1e-9}
    results = pyo.SolverFactory("highs").solve(m, load_solutions=False, options=options)
    if least_objective(instance) is None:
        assert results.solver.termination_condition == INFEASIBLE
        return
    m.solutions.load_from(results)
    values = pyo.value(objective_of(m)), m.routing.plan().objective
    assert values == pytest.approx([least_objective(instance)] * 2, abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_the_papers_descent_agrees(seed):
    m, options = drp.build_model(case(seed)), {"accelerate": False, "neighbourhoods": 1, "beta": 3}
    results, best = pyo.SolverFactory("drp.vndm").solve(m, **options), least_objective(case(seed))
    if best is None:
        assert results.solver.termination_condition == INFEASIBLE
    else:
        assert results.problem.lower_bound - 1e-4 <= best
        assert (pyo.value(objective_of(m)), violations(m)) == (pytest.approx(best), [])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_mindtpy_agrees(seed):
    assert_solves_to(drp.build_model(busy(seed)), least_objective(busy(seed)), "drp.oa")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rule", RULES)
def test_an_everyday_rule_is_proven_without_the_compact_master(rule, seed):
    assert assert_solves_to(*extended(busy(seed), [rule], seed)).solver.iterations == 0


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.slow
def test_rules_mixed_at_random(seed):
    rules = random.Random(seed).sample(RULES, 3)
    assert assert_solves_to(*extended(busy(seed), rules, seed)).solver.iterations == 0


@pytest.mark.parametrize("seed", range(8))
def test_a_lifted_fleet_size_and_optional_customers_stay_with_the_engines(seed):
    instance = replace(
        case(seed), customers=[replace(c, skip_cost=None) for c in case(seed).customers]
    )
    m = drp.build_model(instance)
    m.routing.fleet_size.deactivate()
    m.routing.visit_once.deactivate()
    visits = {c: sum(m.routing.position[c, :]) for c in m.routing.customers}
    m.at_most_once = pyo.Constraint(m.routing.customers, rule=lambda m, c: visits[c] <= 1)
    objective_of(m).expr += 400 * sum(1 - own for own in visits.values())
    optional = [replace(c, skip_cost=400) for c in instance.customers]
    loose = replace(instance, customers=optional, drones=4, min_drones=0)
    assert assert_solves_to(m, least_objective(loose)).solver.iterations == 0


def test_a_customer_who_may_be_served_twice_is_refused():
    m = drp.build_model(drp.generate_instance(3, drones=2))
    m.routing.visit_once.deactivate()
    m.total_wait.expr -= 1e4 * sum(m.routing.served.values())
    with pytest.raises(ValueError, match="serves a customer twice"):
        pyo.SolverFactory("drp.vndm").solve(m)


@pytest.mark.parametrize("limit", ["deadline", "horizon"])
def test_a_limit_of_the_timing_block_can_be_lifted(limit):
    free = drp.generate_instance(4, hives=2, drones=2)
    due = [replace(c, due_s=1) for c in free.customers]
    m = drp.build_model(
        replace(free, horizon_s=1) if limit == "horizon" else replace(free, customers=due)
    )
    assert_solves_to(m, None)
    m.timing.component(limit).deactivate()
    assert_solves_to(m, least_objective(free))
    assert m.routing.plan().latency_s == pytest.approx(least_objective(free))


def test_a_rule_on_reloads_is_honoured_by_the_compact_master():
    instance = next(
        c for c in map(busy, range(1, 99, 2)) if len(trips(plans_of(c)[0].days)) > c.drones
    )
    first, second = max((day.trips for day in plans_of(instance)[0].days), key=len)[:2]
    junction = first[-2], *second[:2]
    m = drp.build_model(instance)
    m.routing.reload[junction].fix(0)

    def allowed(day):
        return all((a[-2], *b[:2]) != junction for a, b in pairwise(day.trips))

    assert_solves_to(m, min(p.objective for p in plans_of(instance) if all(map(allowed, p.days))))


def test_the_latency_follows_a_new_timing_block():
    instance = replace(drp.generate_instance(3, hives=2), max_trips=2)
    m = drp.build_model(instance)
    m.del_component(m.timing)
    m.timing = drp.TimingBlock(routing=m.routing)
    assert_solves_to(m, least_objective(instance))


def test_a_model_may_have_a_served_of_its_own():
    town = drp.generate_instance(4, hives=2)
    m = drp.build_model(town)
    m.routing.add_component("served", pyo.Var(bounds=(0, 1)))
    assert_solves_to(m, least_objective(town))
    assert m.routing.plan().status == "optimal"
    with pytest.raises(drp.InstanceError, match="not a valid plan"):
        m.routing.load_plan(drp.solve(replace(town, drones=2)))


def test_a_rule_on_a_trips_energy_may_need_the_lighter_of_two_neighbours_first():
    spots = [(500, 0, 3.0, 60), (500, 0, 0.5, 60), (900, 0, 0.1, 0)]
    orders = [drp.Customer(name, *spot) for name, spot in zip("abc", spots, strict=True)]
    town = drp.Instance(hives=[drp.Hive("H", 0, 0)], customers=orders, drones=1)
    m = drp.build_model(town, energy_form="big_m")
    m.energy.route_wh["c"].setlb(measure(town, "HbacH")[2] - 0.01)
    assert_solves_to(m, measure(town, "HbacH")[0])


def test_times_of_a_replaced_block_are_refused():
    town = drp.generate_instance(3)
    m = drp.build_model(replace(town, customers=[replace(c, priority=2) for c in town.customers]))
    m.del_component(m.timing)
    with pytest.raises(ValueError, match="deleted or replaced"):
        pyo.SolverFactory("drp.vndm").solve(m)


@pytest.mark.parametrize("options", [{}, {"accelerate": False, "neighbourhoods": 1, "beta": 1}])
@pytest.mark.parametrize("scale", [1e-10, -1e-10, 1e8])
def test_the_scale_of_the_objective_changes_no_plan(scale, options):
    town = drp.generate_instance(5 if options else 25, seed=3)
    m = drp.build_model(town)
    m.total_wait.set_value(scale * m.routing.latency)
    m.total_wait.sense = pyo.minimize if scale > 0 else pyo.maximize
    results, best_s = pyo.SolverFactory("drp.vndm").solve(m, **options), drp.solve(town).latency_s
    assert (m.routing.plan().status, m.routing.plan().latency_s) == (
        "optimal",
        pytest.approx(best_s),
    )
    assert results.problem.lower_bound == pytest.approx(scale * best_s, rel=1e-6, abs=0)


def test_a_plan_that_the_proof_finds_loads_when_the_users_variables_have_folded_away(monkeypatch):
    monkeypatch.setattr(Search, "_offer", lambda *_: None)
    instance = drp.generate_instance(5, hives=2, drones=2)
    m = drp.build_model(instance)
    m.late_s = pyo.Var(m.routing.customers, bounds=(0, None))
    times = timing_of(m).arrival_s
    m.promise = pyo.Constraint(m.routing.customers, rule=lambda m, c: times[c] - m.late_s[c] <= 60)
    objective_of(m).expr += 5 * sum(m.late_s.values())
    assert_solves_to(
        m,
        min(
            sum(max(s, 6 * s - 300) for s in arrivals(plan.days).values())
            for plan in whole_plans(instance)
        ),
    )
