"""What real fleets add to the problem: the checks on their fields, and the evaluator's rules."""

import math
import pickle
import random
from collections import Counter
from dataclasses import replace

import pytest
from brute_force import day_along, groups_of, objective_of
from random_instances import fleet_instance

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import Itinerary, cost_parts, evaluate, make_plan

SMALL = drp.Drone(payload_kg=2, speed_m_s=20, endurance_s=600)
QUICK = drp.DroneGroup("quick", SMALL, 1, from_s=100, per_drone=7, per_flight_s=2)
TOWN = drp.Instance(
    hives=[drp.Hive("H", 0, 0), drp.Hive("L", 2000, 0, 0, cost=3, always_open=True)],
    customers=[
        drp.Customer("a", 1000, 0, 1, 30, priority=2, due_s=200),
        drp.Customer("b", 2000, 500, 1, hives=["L"], groups=["quick"]),
    ],
    groups=[QUICK, drp.DroneGroup("heavy", drp.Drone.alta8(), 1, base="H")],
    max_trips=None,
    ferry=True,
)
DAY = [Itinerary(("H", "a", "L", "b", "H"), "quick")]


def with_quick(**changes):
    return replace(TOWN, groups=[replace(QUICK, **changes), TOWN.groups[1]])


def test_a_group_flies_at_its_own_speed_from_its_shift_and_at_its_own_rates():
    plan = make_plan(TOWN, DAY)
    assert [(r.launch_s, r.arrival_s) for r in plan.routes] == [(100, (150,)), (230, (255,))]
    assert [(r.energy_wh, r.leg_wh) for r in plan.routes] == [(None, ())] * 2
    flown_s = 100 + 25 + math.hypot(2000, 500) / 20
    assert plan.objective == pytest.approx(2 * 150 + 255 + 2 * flown_s + 7 + 3)


def test_a_leg_climbs_and_descends_between_its_ends_heights():
    plain = drp.Instance(hives=TOWN.hives[:1], customers=TOWN.customers[:1], drones=1)
    level, high = (
        make_plan(replace(plain, altitude_m=altitude_m, drop_m=altitude_m / 2), [("H", "a", "H")])
        for altitude_m in (0, 100)
    )
    out_s, back_s = 100 + 100 / 2.5 + 50 / 2, 100 + 50 / 2.5 + 100 / 2
    assert (high.latency_s, high.routes[0].duration_s) == (out_s, out_s + 30 + back_s)
    longer = [(out_s + 30) / 130, back_s / 100]
    assert high.routes[0].leg_wh == pytest.approx(
        [wh * times for wh, times in zip(level.routes[0].leg_wh, longer, strict=True)]
    )


def test_a_price_makes_a_deadline_soft():
    late = with_quick(from_s=180)
    assert evaluate(late, DAY)[1] == ["route 1 reaches 'a' at 230.000 s, but it is due at 200"]
    for price in 0, 5:
        soft = replace(late, costs=drp.Costs(per_late_s=price))
        assert cost_parts(soft, make_plan(soft, DAY).routes)["lateness"] == price * 2 * 30


def test_a_ferry_flight_is_a_trip_with_its_turnaround():
    days = [Itinerary(("H", "L", "b", "H"), "quick"), Itinerary(("H", "a", "H"), "heavy")]
    plan = make_plan(replace(TOWN, turnaround_s=60), days)
    assert [(r.customers, r.launch_s) for r in plan.routes[:2]] == [((), 100), (("b",), 260)]
    assert evaluate(replace(TOWN, ferry=False), days)[1] == ["route 1 serves no customer"]


@pytest.mark.parametrize(
    ("instance", "days", "fault"),
    [
        (with_quick(until_s=300), DAY, "route 2 lands at 358.078 s, past its shift's end at 300"),
        (with_quick(base="L"), DAY, "drone 1 starts at 'H', not at its group's base 'L'"),
        (with_quick(count=0), DAY, "drones of group 'quick' that fly is 1, but at most 0 may"),
        (with_quick(drone=replace(SMALL, reserve=0.785)), DAY, "route 1 is aloft 130.000 s"),
        (replace(TOWN, max_hives=1), DAY, "2 hives are open, but max_hives is 1"),
        (TOWN, [Itinerary(("H", "a", "b", "H"), "quick")], "does not hold the parcel of 'b'"),
        (TOWN, [Itinerary(DAY[0].stops, "heavy")], "group 'heavy', which may not serve 'b'"),
        (TOWN, [Itinerary(DAY[0].stops, "slow")], "route 1 names the unknown group 'slow'"),
        (TOWN, [DAY[0].stops], "route 1 names no group"),
        (TOWN, [*DAY, Itinerary(("H", "L", "H"), "heavy")], "drone 2 flies but serves no customer"),
        (TOWN, [Itinerary(("H", "a", "L", "L", "b", "H"), "quick")], "route 2 serves no customer"),
        (
            with_quick(drone=replace(SMALL, max_parcels=1), from_s=0),
            [Itinerary(("H", "L", "a", "b", "H"), "quick")],
            "route 2 carries 2 parcels, but max_parcels is 1",
        ),
    ],
)
def test_a_broken_rule_is_named(instance, days, fault):
    assert fault in evaluate(instance, days)[1][0]


def test_groups_may_not_balance_each_others_landings():
    town = replace(TOWN, hives=[TOWN.hives[0], drp.Hive("L", 2000, 0)])
    days = [Itinerary(("L", "b", "H"), "quick"), Itinerary(("H", "a", "L"), "heavy")]
    assert "landings of group 'quick' are not balanced" in evaluate(town, days)[1][0]
    assert evaluate(replace(town, landing="open"), days)[1] == []


def test_a_drone_belongs_to_one_group():
    first, second = make_plan(TOWN, DAY).routes
    mixed = drp.Plan((replace(first, group="heavy"), second), 0)
    assert "the trips of drone 1 name different groups" in drp.check_plan(TOWN, mixed)


def random_days(instance, rng):
    """Each drone's group, base and trips. A trip is its orders and the hive where it lands."""
    days = []
    for group in rng.choices(groups_of(instance), k=rng.randint(1, 2)):
        own = [hive for hive in instance.hives if hive.id == group.base]
        days.append((group, rng.choice([*instance.hives, *own * 6]), []))
    for customer in rng.sample(instance.customers, len(instance.customers)):
        _, base, trips = rng.choice(days)
        if rng.random() < (0.25 if instance.ferry and instance.reloads else 0.02):
            trips.append(([], rng.choice(instance.hives)))
        if not trips or rng.random() < (0.4 if instance.reloads else 0.05):
            trips.append(([], base if rng.random() < 0.8 else rng.choice(instance.hives)))
        trips[-1][0].append(customer)
    return [day for day in days if day[2]]


def stops_of(base, trips):
    return (base.id, *(site.id for orders, landing in trips for site in (*orders, landing)))


def cost_by_brute_force(instance, days):
    flown = [day_along(instance, group, stops_of(base, trips)) for group, base, trips in days]
    return math.inf if None in flown else objective_of(instance, flown)


def test_it_accepts_just_what_brute_force_does_at_the_same_cost():
    verdicts = Counter()
    for seed in range(120):
        instance, rng = fleet_instance(seed, 3, 2), random.Random(seed)
        if seed % 2:  # Days that roam between hives are seldom valid unless the rules are lax.
            hives = [replace(hive, always_open=True) for hive in instance.hives]
            lax = {"max_hives": None, "max_trips": None, "landing": "open", "flight_time_s": None}
            instance = replace(instance, hives=hives, ferry=True, **lax)
        for days in (random_days(instance, rng) for _ in range(12)):
            given = [
                Itinerary(stops_of(base, trips), group.name if instance.groups else None)
                for group, base, trips in days
            ]
            plan, faults = evaluate(instance, given)
            expected = cost_by_brute_force(instance, days)
            assert (math.inf if faults else plan.objective) == pytest.approx(expected), (
                seed,
                given,
            )
            ferried = not faults and not all(route.customers for route in plan.routes)
            verdicts["broken" if faults else "ferried" if ferried else "valid"] += 1
    assert min(verdicts[kind] for kind in ("broken", "ferried", "valid")) > 10, verdicts


def order(**changes):
    return replace(TOWN, customers=[replace(TOWN.customers[0], **changes)])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: order(hives=["X"]), "customer 'a' names the unknown hive 'X'; the hives are 'H'"),
        (lambda: order(hives=["a"]), "names the unknown hive 'a'"),
        (lambda: order(groups="slow"), "unknown group 'slow'; the groups are 'quick', 'heavy'"),
        (lambda: order(hives=[1]), "hives must be a list of names in quotes"),
        (lambda: replace(TOWN, groups=(), drones=1), "'quick'; the fleet has no groups"),
        (lambda: replace(TOWN, drones=2), "groups take the place of drones"),
        (lambda: replace(TOWN, drone=SMALL), "groups take the place of drone;"),
        (lambda: replace(TOWN, groups=()), "drones must be a whole number of at least 1"),
        (lambda: replace(TOWN, groups=[QUICK, QUICK]), "the group name 'quick' is repeated"),
        (lambda: replace(TOWN, groups=[replace(QUICK, count=0)]), "every group has a count of 0"),
        (lambda: replace(TOWN, groups=QUICK), "groups must be a list of DroneGroup objects"),
        (lambda: replace(TOWN, altitude_m=50, drop_m=60), "drop_m is 60, which is above"),
        (lambda: replace(TOWN, altitude_m=-1), "altitude_m must not be negative"),
        (lambda: replace(TOWN, altitude_m=9, flight_time_s=[[1] * 4] * 4), "altitude_m cannot"),
        (lambda: replace(TOWN, ferry="no"), "ferry must be true or false"),
        (lambda: replace(TOWN, wind=drp.Wind(12, 0)), "airspeed of 10 m/s in group 'heavy'"),
        (lambda: replace(TOWN, costs=drp.Costs(per_wh=1)), "that of group 'quick' is not known"),
        (lambda: with_quick(base="X"), "group 'quick' names the unknown hive 'X'"),
        (lambda: with_quick(min_count=2), "min_count is 2, but count is only 1"),
        (lambda: with_quick(count=3, min_count=3), r"more drones \(3\) .* lower min_count"),
        (lambda: with_quick(until_s=100), "the shift must end after it starts"),
        (lambda: with_quick(per_drone=-1), "per_drone must not be negative"),
        (lambda: with_quick(drone="alta8"), "drone must be a Drone"),
        (lambda: with_quick(name=" "), "name must be text"),
        (lambda: replace(SMALL, battery_wh=300), "battery_wh and endurance_s both limit a trip"),
        (lambda: replace(SMALL, endurance_s=None), "only a drone with endurance_s may leave out"),
        (lambda: replace(SMALL, frame_kg=3), "battery_kg must be a finite number"),
        (lambda: replace(SMALL, max_parcels=0), "max_parcels must be a whole number of at least 1"),
        (lambda: replace(SMALL, descent_m_s=0), "descent_m_s must be greater than 0"),
        (lambda: SMALL.empty_kg, "its energy is not known"),
        (lambda: drp.Hive("H", 0, 0, always_open=1), "always_open must be true or false"),
        (lambda: drp.Costs(per_late_s=-1), "per_late_s must not be negative"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(drp.InstanceError, match=message):
        make()


def test_names_are_stored_in_one_form():
    stored = [order(hives=given).customers[0].hives for given in ("H", ["H", "H"], {"L", "H"}, [])]
    assert stored == [("H",), ("H",), ("H", "L"), None]


def test_an_instance_with_groups_can_be_hashed_and_pickled():
    assert {pickle.loads(pickle.dumps(TOWN)), replace(TOWN)} == {TOWN}
