"""The evaluator against the brute force over whole days."""

import random
from dataclasses import replace

import pytest
from brute_force import whole_plans
from random_instances import mixed_instance
from sample_plans import working_day

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import cost_parts, evaluate

DAY = working_day().instance


def random_days(instance, rng):
    """Any days at all, most of which break some rule."""
    hives = [hive.id for hive in instance.hives]
    days = [[rng.choice(hives)] for _ in range(rng.randint(1, instance.drones + 1))]
    for customer in rng.sample(instance.customers, len(instance.customers)):
        if rng.random() < 0.9:
            day = rng.choice(days)
            day += [rng.choice(hives)] * (len(day) > 1 and rng.random() < 0.3) + [customer.id]
    return [(*day, rng.choice(hives)) for day in days if day[1:]]


def test_it_accepts_just_what_brute_force_does_with_the_same_figures():
    verdicts = []
    for seed in range(60):
        instance, rng = mixed_instance(seed, 3, 2, days=seed % 2), random.Random(seed)
        valid = {frozenset(day.stops for day in p.days): p for p in whole_plans(instance)}
        some_valid = [[day.stops for day in p.days] for p in list(valid.values())[::9]]
        for days in [*some_valid[:10], *(random_days(instance, rng) for _ in range(40))]:
            plan, faults = evaluate(instance, days)
            expected = valid.get(frozenset(days))
            assert bool(faults) == (expected is None), (seed, days, faults)
            verdicts.append(bool(faults))
            if expected:
                assert plan.objective == pytest.approx(expected.objective)
                times = {
                    c: s for r in plan.routes for c, s in zip(r.customers, r.arrival_s, strict=True)
                }
                due = {c: s for day in expected.days for c, s in day.arrivals.items()}
                assert times == pytest.approx(due)
    assert min(verdicts.count(True), verdicts.count(False)) > 300


def test_a_day_launches_as_late_as_delays_no_delivery():
    plan = working_day()
    assert [route.launch_s for route in plan.routes] == [70, 410]
    assert [route.arrival_s for route in plan.routes] == [(100, 300), (470,)]
    assert (plan.latency_s, plan.unserved) == (270, ("d",))
    parts = {"waiting": 540, "flying": 120, "drones": 10, "unserved": 25, "energy": 0, "hives": 0}
    assert cost_parts(DAY, plan.routes) == parts | {"lateness": 0}


def test_efficiency_divides_the_power():
    thirsty = evaluate(drp.read_instance(DAY, efficiency=0.5), working_day())[0]
    assert thirsty.routes[0].energy_wh == pytest.approx(2 * working_day().routes[0].energy_wh)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"turnaround_s": 100}, "route 2 reaches 'c' at 510.000 s, but it is due at 480"),
        ({"horizon_s": 500}, "route 2 lands at 530.000 s, past the horizon of 500"),
        ({"max_trips": 1}, "drone 1 flies 2 trips, but max_trips is 1"),
        ({"min_drones": 2}, "the number of drones that fly is 1, but at least 2 must"),
    ],
)
def test_a_broken_rule_is_named(changes, fault):
    assert evaluate(replace(DAY, **changes), working_day())[1] == [fault]
