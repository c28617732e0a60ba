"""Models in which a few variables tie all routes or all fleets together, against brute force."""

import math
import random
from dataclasses import replace
from itertools import combinations

import pyomo.environ as pyo
import pytest
from brute_force import least_objective, whole_plans
from model_checks import assert_solves_to, seeds, violations

import pyomo_drp as drp
from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.side_constraints.presolve import presolved
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.vndm import accelerated, relaxation

pytestmark = pytest.mark.filterwarnings("ignore:.*seems to want a drone")


def town(seed):
    instance = drp.generate_instance(5, hives=2, drones=2, seed=seed)
    rng = random.Random(seed)
    orders = [
        replace(order, service_s=rng.choice([0, 20]), ready_s=rng.choice([0, 0, 0, 150]))
        for order in instance.customers
    ]
    return replace(instance, customers=orders, drone=drp.Drone.alta8(battery_wh=None))


def timed(instance, implicit=True, energy_form="flow"):
    m = drp.build_model(instance, implicit=implicit, energy_form=energy_form)
    if m.component("timing") is None:
        m.timing = drp.TimingBlock(routing=m.routing)
    return m


def arrivals_s(days):
    return {order: s for day in days for order, s in day.arrivals.items()}


def waits_s(instance, days):
    return [s - instance.customer(order).ready_s for order, s in arrivals_s(days).items()]


@pytest.fixture
def boxes_alone(monkeypatch):
    """The route master, which would settle so small a model, gets no first try."""
    monkeypatch.setattr(accelerated, "_FIRST_TRY_WORK", 1e-9)


def worst_waits(instance, count=2, domain=pyo.Reals):
    m = timed(instance)
    m.level = pyo.Var(within=domain)
    m.excess = pyo.Var(m.routing.customers, within=pyo.NonNegativeReals)
    m.over = pyo.Constraint(
        m.routing.customers, rule=lambda m, c: m.excess[c] >= m.timing.wait_s[c] - m.level
    )
    m.total_wait.expr = m.level + sum(m.excess.values()) / count
    return m


def least_worst_waits_s(instance):
    return min(sum(sorted(waits_s(instance, days))[-2:]) / 2 for _, days in whole_plans(instance))


@pytest.mark.parametrize("seed", seeds(2, 5))
def test_boxes_bound_the_mean_of_the_worst_waits(seed, boxes_alone):
    best = least_worst_waits_s(town(seed))
    m = worst_waits(town(seed))
    results = pyo.SolverFactory("drp.vndm").solve(m, rel_gap=0.03, threads=1)
    assert results.solver.proved_by == "thresholds"
    assert 0.96 * best <= results.problem.lower_bound <= best <= results.problem.upper_bound + 1e-6
    assert violations(m) == []


@pytest.mark.parametrize("seed", seeds(1, 3))
def test_a_small_model_with_a_threshold_is_proven(seed):
    assert_solves_to(worst_waits(town(seed)), least_worst_waits_s(town(seed)))


def test_boxes_prove_the_optimum_where_the_threshold_is_whole(boxes_alone):
    instance = town(0)
    best = min(
        level + sum(max(wait_s - level, 0) for wait_s in waits) / 2
        for waits in (waits_s(instance, days) for _, days in whole_plans(instance))
        for level in (math.floor(sorted(waits)[-2]), math.ceil(sorted(waits)[-2]))
    )
    assert_solves_to(worst_waits(instance, domain=pyo.Integers), best)


def with_battery_for_sale(instance, by_launch):
    m = timed(instance, energy_form="flow" if by_launch else "big_m")
    energy = m.energy
    m.size = pyo.Var(within=pyo.NonNegativeReals)
    m.lasts = pyo.ConstraintList()
    for c in m.routing.customers:
        for h in m.routing.hives:
            if by_launch:
                m.lasts.add(energy.leg_wh[h, c] + energy.onward_wh[h, c] <= m.size)
        if not by_launch:
            m.lasts.add(energy.route_wh[c] <= m.size)
    m.total_wait.expr += 12 * m.size
    return m


@pytest.mark.parametrize("seed", seeds(2, 5))
def test_boxes_prove_the_best_size_of_a_battery(seed, boxes_alone):
    best = min(
        latency_s + 12 * max(trip.energy_wh for day in days for trip in day.trips)
        for latency_s, days in whole_plans(town(seed))
    )
    results = assert_solves_to(with_battery_for_sale(town(seed), by_launch=seed % 2), best)
    assert results.solver.proved_by == "thresholds"


def engines_problem(m):
    (part,), _ = relaxation.relax(Statement(m, Clock()))
    return presolved(part.nets, part.side_constraints)


@pytest.mark.parametrize("lifted", [False, True])
@pytest.mark.parametrize("by_launch", [False, True])
def test_rows_on_every_trips_energy_are_a_battery_but_those_on_some_are_not(by_launch, lifted):
    m = with_battery_for_sale(town(0), by_launch)
    m.size.fix(90)
    if lifted:
        m.lasts[1].deactivate()
    (net,), side = engines_problem(m)
    assert net.battery_wh == pytest.approx(math.inf if lifted else 90)
    assert (side is None) != lifted


def test_a_plan_is_never_worse_than_the_plain_plan_completed():
    instance = drp.generate_instance(25)
    plain = drp.solve(instance)
    arrivals = sorted(s for route in plain.routes for s in route.arrival_s)
    results = pyo.SolverFactory("drp.vndm").solve(
        worst_waits(instance, count=5), callback=lambda progress: progress.objective is not None
    )
    assert results.problem.upper_bound <= sum(arrivals[-5:]) / 5 + 1e-6


@pytest.mark.parametrize("seed", seeds(3, 10))
def test_customers_kept_apart_in_either_order(seed):
    instance = town(seed)
    pairs = random.Random(seed).sample([*combinations([c.id for c in instance.customers], 2)], 3)
    m = timed(instance)
    arrival_s = m.timing.arrival_s
    m.first = pyo.Var(pairs, within=pyo.Binary)
    m.apart = pyo.ConstraintList()
    for a, b in pairs:
        m.apart.add(arrival_s[b] >= arrival_s[a] + 90 - 3000 * (1 - m.first[a, b]))
        m.apart.add(arrival_s[a] >= arrival_s[b] + 90 - 3000 * m.first[a, b])
    plans = ((latency_s, arrivals_s(days)) for latency_s, days in whole_plans(instance))
    kept = [value for value, at in plans if all(abs(at[a] - at[b]) >= 90 for a, b in pairs)]
    assert_solves_to(m, min(kept, default=None))

    (net,), _ = engines_problem(m)
    for tail, head in (*pairs, *(pair[::-1] for pair in pairs)):
        later_s = instance.customer(tail).service_s + m.routing.flight_s(tail, head)
        arc = 0, instance.site_index[tail], instance.site_index[head]
        is_banned = len(net.most_kg) > 0 and net.most_kg[arc] < 0
        assert is_banned == (later_s < 90 and not instance.customer(head).ready_s)


@pytest.mark.parametrize("seed", seeds(1, 3))
def test_days_too_many_for_one_master_agree_on_their_hives(seed, monkeypatch):
    monkeypatch.setattr(relaxation, "_MOST_JOINT_ARCS", 0)
    pool = replace(drp.generate_instance(12, hives=4, drones=2, seed=seed), max_hives=None)
    pool = replace(pool, drone=drp.Drone.alta8(battery_wh=None))
    pool = replace(pool, hives=[replace(hive, capacity=None) for hive in pool.hives])
    days = {day: replace(pool, customers=pool.customers[day::4]) for day in range(4)}
    hives = [hive.id for hive in pool.hives]
    m = pyo.ConcreteModel()
    m.routing = drp.RoutingBlock(list(days), instance=days, implicit=True)
    m.rented = pyo.Var(hives, within=pyo.Binary)
    m.only_rented = pyo.Constraint(
        list(days), hives, rule=lambda m, day, h: m.routing[day].open[h] <= m.rented[h]
    )
    m.two = pyo.Constraint(expr=sum(m.rented.values()) <= 2)
    m.goal = pyo.Objective(expr=sum(m.routing[:].latency) + 100 * sum(m.rented.values()))

    choices = [rented for count in (1, 2) for rented in combinations(pool.hives, count)]
    costs = [
        [least_objective(replace(day, hives=rented)) + 25 * len(rented) for day in days.values()]
        for rented in choices
    ]
    results = pyo.SolverFactory("drp.vndm").solve(m)
    assert violations(m) == []
    assert results.problem.lower_bound == pytest.approx(sum(map(min, zip(*costs, strict=True))))
    assert results.problem.upper_bound == pytest.approx(m.goal())
    assert m.goal() <= 1.1 * min(map(sum, costs))


@pytest.mark.parametrize("implicit", [False, True])
def test_the_square_of_a_binary_is_linear(implicit):
    instance = town(1)
    means = {"H1": 0.9, "H2": 0.2}
    m = timed(instance, implicit)
    m.total_wait.expr += 800 * sum((m.routing.open[h] - means[h]) ** 2 for h in means)
    flown = m.routing.arc["C1", "C2"]
    m.total_wait.expr += 300 * (flown - 0.8) * (flown - 0.8)

    def value(latency_s, days):
        opened = {day.stops[0] for day in days}
        is_flown = any("C1 C2" in " ".join(day.stops) for day in days)
        squares = sum(((h in opened) - means[h]) ** 2 for h in means)
        return latency_s + 800 * squares + 300 * (is_flown - 0.8) ** 2

    assert_solves_to(m, min(value(*plan) for plan in whole_plans(instance)))


def test_the_square_of_any_other_variable_is_still_refused():
    m = timed(town(1))
    m.total_wait.expr += m.routing.launches["H1"] ** 2
    with pytest.raises(ValueError, match="total_wait: it is nonlinear"):
        pyo.SolverFactory("drp.vndm").solve(m)
