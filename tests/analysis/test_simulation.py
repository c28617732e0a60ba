import random
from dataclasses import replace

import pytest
from brute_force import allowed_trips, empty_day, groups_of, whole_plans, with_trip
from random_instances import awkward_instance, fleet_instance, mixed_instance
from sample_plans import BY_RANGE, all_skipped, bare, city, mixed_fleet, village, working_day
from simple_brute_force import all_plans, measure

import pyomo_drp as drp
from pyomo_drp.analysis.simulation import simulate
from pyomo_drp.problem.evaluation import Itinerary, evaluate, make_plan


def one_risky_leg(share, reserve=0.0, psi=0.0):
    """100 +/- 50 s out and 100 s back, with a battery that lasts `share` of that range."""
    instance = drp.Instance(
        hives=[drp.Hive("H", 0, 0)],
        customers=[drp.Customer("c", 1000, 0)],
        drones=1,
        uncertainty=drp.Uncertainty(psi, deviation_s=[[0, 50], [0, 0]]),
    )
    plan = make_plan(instance, [("H", "c", "H")])
    calm = replace(instance, uncertainty=drp.Uncertainty(0))
    battery_wh = measure(calm, ("H", "c", "H"))[2] / 200 * (150 + 100 * share)
    return replace(instance, drone=drp.Drone.alta8(battery_wh=battery_wh, reserve=reserve)), plan


def test_the_chances_and_the_waits_are_those_of_a_uniform_draw():
    result = simulate(*one_risky_leg(0.75, reserve=1 / 9), samples=20_000)
    (risk,) = result.routes
    assert result.flat_chance == risk.flat_chance == pytest.approx(0.25, abs=0.01)
    assert risk.reserve_chance == pytest.approx(0.5, abs=0.01)
    assert result.wait_s["c"] == pytest.approx((55, 100, 145), abs=1)
    assert f"{risk.flat_chance:.1%}" in str(result)
    assert "Uses reserve" in str(result)


def test_safe_psi_is_where_the_worst_case_meets_the_battery():
    assert simulate(*one_risky_leg(0.75)).routes[0].safe_psi == pytest.approx(0.5)


def test_the_draws_depend_on_the_seed_and_not_on_psi():
    def waits(psi, seed):
        return list(simulate(*one_risky_leg(0.75, psi=psi), samples=9, seed=seed).latency_s)

    assert waits(0, seed=1) == waits(1, seed=1) != waits(1, seed=2)


def test_draws_inside_the_box_never_exhaust_a_robust_plan():
    flown = failing_outside = 0
    for seed in range(40):
        instance = awkward_instance(seed, customers=4)
        if best := min(all_plans(instance), default=None):
            plan, psi = make_plan(instance, best[1]), instance.uncertainty.psi
            for correlation in 0, 1:
                inside = simulate(instance, plan, spread=psi, correlation=correlation)
                assert not any(risk.reserve_chance for risk in inside.routes)
                assert inside.latency_s.max() <= best[0] + 1e-9
            flown += 1
            failing_outside += simulate(instance, plan, spread=psi + 3).flat_chance > 0
    assert flown > 20
    assert failing_outside > 5


def test_with_no_deviation_every_sample_is_the_plan():
    result = simulate(village().instance, bare(), samples=3)
    assert list(result.latency_s) == pytest.approx([30 + 90 + 60] * 3)
    assert list(result.longest_wait_s) == pytest.approx([90] * 3)
    assert "Every sample is alike" in str(result)


@pytest.mark.parametrize("correlation", [0, 0.4, 1])
def test_correlation_sets_the_variance_of_the_total(correlation):
    plan = village(uncertainty=drp.Uncertainty(1, 0.3))
    weights = [0.3 * seconds for seconds in (2 * 30, 40, 60)]  # The first leg delays two.
    alone, together = sum(w * w for w in weights), sum(weights) ** 2
    result = simulate(plan.instance, plan, samples=40_000, correlation=correlation)
    expected = (alone + correlation * (together - alone)) / 3
    assert result.latency_s.var() == pytest.approx(expected, rel=0.03)


def test_a_long_table_starts_with_the_riskiest_route():
    plan = city(80)
    hungriest = max(range(80), key=lambda number: plan.routes[number].energy_wh)
    lines = str(simulate(plan.instance, plan, samples=10)).splitlines()
    assert lines[8].split()[0] == str(hungriest + 1)
    assert "30 routes at less risk" in lines[-3]


def test_no_battery_limit_is_said_in_words():
    plan = village(drone=drp.Drone.alta8(battery_wh=None))
    assert "no route can run flat" in str(simulate(plan.instance, plan))


@pytest.mark.parametrize(
    "option", [{"samples": 0}, {"samples": 10**9}, {"seed": -1}, {"spread": -1}, {"correlation": 2}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(drp.InstanceError, match=next(iter(option))):
        simulate(village().instance, village(), **option)


def test_a_plan_for_another_instance_is_refused():
    with pytest.raises(drp.InstanceError, match="'a' is not a customer"):
        simulate(village(("x", "b", "c")).instance, village())


def test_with_no_spread_a_day_has_the_waits_of_brute_force():
    compared = 0
    for seed in range(30):
        instance = replace(mixed_instance(seed, 4, 2, days=True), uncertainty=drp.Uncertainty())
        if (whole := next(whole_plans(instance), None)) is None:
            continue
        result = simulate(instance, make_plan(instance, [d.stops for d in whole.days]), samples=2)
        arrivals = {c: s for day in whole.days for c, s in day.arrivals.items()}
        starts = {c.id: max(c.release_s, c.ready_s) for c in instance.customers}
        waits = {c: arrivals[c] - starts[c] for c in arrivals}
        assert {c: wait[1] for c, wait in result.wait_s.items()} == pytest.approx(waits)
        assert result.longest_wait_s[0] == pytest.approx(max(waits.values()))
        assert result.late_chance == result.horizon_chance == 0
        compared += 1
    assert compared > 15


def test_a_delay_carries_over_to_the_next_trip():
    """The flight from b back to the hive takes 50 +/- 40 s, and c has 10 s to spare."""
    deviation_s = [[40 * ((i, j) == (3, 0)) for j in range(6)] for i in range(6)]
    box = drp.Uncertainty(0, deviation_s=deviation_s)
    instance = replace(working_day().instance, uncertainty=box, horizon_s=560)
    result = simulate(instance, working_day(), samples=20_000)
    assert result.miss_chance == pytest.approx({"b": 0, "c": 30 / 80}, abs=0.01)
    assert result.late_chance == result.miss_chance["c"]
    assert result.horizon_chance == result.days[1].horizon_chance == pytest.approx(1 / 8, abs=0.01)
    assert result.days[1].landing_s == pytest.approx((494, 530, 566), abs=1)
    assert f"Chance that any deadline is missed: {result.late_chance:.1%}" in str(result)
    assert f"lands after 560 s: {result.horizon_chance:.1%}" in str(result)


def test_a_plan_may_miss_the_deadlines_of_the_instance_that_it_is_simulated_on():
    instance = replace(working_day().instance, turnaround_s=200)
    result = simulate(instance, working_day())
    assert (result.miss_chance["c"], result.horizon_chance) == (1, 1)


def test_a_plan_with_no_route_has_no_risk():
    result = simulate(all_skipped().instance, all_skipped())
    assert (result.flat_chance, result.latency_s.max()) == (0, 0)
    assert "No drone flies" in str(result)


def test_an_endurance_runs_out_like_a_battery_and_counts_the_hover():
    """100 +/- 50 s out, 25 s over the customer and 100 s back, with 250 s less a tenth."""
    instance, plan = one_risky_leg(0.75)
    drone = replace(BY_RANGE, speed_m_s=10, endurance_s=250)
    orders = [replace(instance.customers[0], service_s=25)]
    result = simulate(replace(instance, drone=drone, customers=orders), plan, samples=20_000)
    (risk,) = result.routes
    assert (risk.flat_chance, risk.reserve_chance) == pytest.approx((0.25, 0.5), abs=0.01)
    assert (risk.mean_aloft_s, risk.most_aloft_s) == pytest.approx((225, 275), abs=1)
    assert (risk.mean_wh, risk.safe_psi) == (None, pytest.approx(0, abs=1e-6))
    assert f"outlasts its endurance of 250 s: {risk.flat_chance:.1%}" in str(result)


def test_each_group_meets_its_own_delays_limits_and_shift():
    """All legs are slow together, by up to a half. The quick drone flies for 200 s in all."""
    plan = mixed_fleet(uncertainty=drp.Uncertainty(0, 0.5))
    result = simulate(plan.instance, plan, samples=20_000, correlation=1)
    assert result.days[1].landing_s == pytest.approx((330, 420, 510), abs=2)
    assert result.days[1].horizon_chance == pytest.approx(90 / 200, abs=0.01)
    assert (result.days[2].horizon_chance, result.days[2].group) == (0, "heavy")
    assert [risk.safe_psi for risk in result.routes[:3]] == pytest.approx([13, 13, 9.25])
    assert [risk.ferry for risk in result.routes] == [False, True, False, False]
    assert result.routes[3].mean_wh == pytest.approx(plan.routes[3].energy_wh, rel=0.01)
    assert f"lands after its shift: {result.horizon_chance:.1%}" in str(result)


def test_soft_deadlines_get_their_lateness_and_its_cost():
    """b is late by 30 +/- 35 s at priority 2, and c by -5 +/- 15 s. Being early earns nothing."""
    plan = mixed_fleet(uncertainty=drp.Uncertainty(0, 0.5))
    result = simulate(plan.instance, plan, samples=20_000, correlation=1)
    assert result.miss_chance == pytest.approx({"b": 65 / 70, "c": 10 / 30}, abs=0.01)
    assert result.late_s["c"] == pytest.approx((0, 0, 8.5), abs=0.2)
    mean_s = {"b": 65 / 70 * 65 / 2, "c": 10 / 30 * 10 / 2}
    assert result.late_cost.mean() == pytest.approx(3 * (2 * mean_s["b"] + mean_s["c"]), rel=0.02)
    assert f"Cost of lateness: mean {result.late_cost.mean():.2f}" in str(result)


def test_with_no_spread_a_real_fleets_day_has_the_times_of_brute_force():
    compared = ferries = 0
    for seed in range(120):
        town, rng = fleet_instance(seed, 3, 2), random.Random(seed)
        town = replace(
            town,
            customers=[replace(c, skip_cost=1) for c in town.customers],
            uncertainty=drp.Uncertainty(),
            landing="open",
            hives=[replace(hive, always_open=True) for hive in town.hives],
        )
        group = rng.choice(groups_of(town))
        base = next(hive for hive in town.hives if group.base in (None, hive.id))
        day = empty_day(town, group, base.id)
        trips = allowed_trips(town, group, [order.id for order in town.customers])
        for _ in range(min(town.max_trips or 3, 3)):
            onward = trips[day.stops[-1]]
            fresh = [trip for trip in onward if day.arrivals.keys().isdisjoint(trip.stops)]
            if fresh:
                day = with_trip(town, day, rng.choice(fresh))
        plan, faults = evaluate(town, [Itinerary(day.stops, group.name if town.groups else None)])
        if not faults:
            result = simulate(town, plan, samples=2)
            assert result.days[1].landing_s[1] == pytest.approx(day.free_s - town.turnaround_s)
            assert result.flat_chance == result.horizon_chance == 0
            assert "Waiting time" in str(result)
            compared, ferries = compared + 1, ferries + any(r.ferry for r in result.routes)
    assert compared > 20 and ferries > 2
