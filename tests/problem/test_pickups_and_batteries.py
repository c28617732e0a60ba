"""Pickups and charging in the problem itself: bad input, diagnosis, and counting batteries."""

import re
from collections import Counter
from dataclasses import replace

import pytest
from random_instances import fleet_instance, with_charging, with_pickups

import pyomo_drp as drp
from pyomo_drp.problem.batteries import batteries_needed
from pyomo_drp.problem.evaluation import charging_s

HIVE = drp.Hive("H", 0, 0)
DRONE = drp.Drone(payload_kg=2, speed_m_s=10, endurance_s=1000, charge_s=1500)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def town(orders, drone=DRONE, hive=HIVE, **more):
    return drp.Instance(hives=[hive], customers=orders, drones=1, drone=drone, **more)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: drp.Customer("a", 0, 0, 1, return_by_s=60), "return_by_s .* it has none"),
        (lambda: drp.Customer("a", 0, 0, pickup_kg=-1), "pickup_kg"),
        (lambda: drp.Drone.alta8(battery_wh=None, charge_s=60), "its battery, but it has none"),
        (lambda: drp.Drone.alta8(swaps_battery=False), "so it needs charge_s"),
        (lambda: drp.Hive("H", 0, 0, chargers=1.5), "chargers"),
    ],
)
def test_bad_input_gets_one_clear_message(make, cause):
    with pytest.raises(drp.InstanceError, match=f"^[^\n]*{cause}[^\n]*$"):
        make()


def test_a_pickup_past_the_payload_is_named():
    with pytest.raises(drp.InfeasibleError, match=r"'a'.*3 kg.*payload"):
        drp.solve(town([drp.Customer("a", 100, 0, pickup_kg=3)]))


def test_a_diagnosis_names_the_pickup_that_cannot_be_back_in_time():
    sample = drp.Customer("sample", 1000, 0, pickup_kg=1, return_by_s=150)
    diagnosis = drp.diagnose(town([drp.Customer("b", 0, 100, 1), sample]))
    assert "'sample'" in str(diagnosis)
    assert "'b'" not in str(diagnosis)


def test_a_diagnosis_moves_one_of_two_pickups_that_cannot_both_be_back():
    orders = [
        drp.Customer(name, x, 0, pickup_kg=1, return_by_s=250)
        for name, x in (("east", 1000), ("west", -1000))
    ]
    told = str(drp.diagnose(town([*orders, drp.Customer("b", 0, 100, 1)], max_trips=None)))
    assert re.search("the pickup of customer '(east|west)' moved to 400 s", told)


def test_a_drone_on_the_pad_puts_back_what_its_trip_used():
    orders = [drp.Customer("a", 1000, 0, 2), drp.Customer("b", 0, 2000, 2)]
    drone = replace(DRONE, swaps_battery=False)
    plan = drp.solve(town(orders, drone, max_trips=None, turnaround_s=30))
    assert [route.launch_s for route in plan.routes] == pytest.approx([0, 200 + 30 + 0.2 * 1500])


@pytest.mark.parametrize(("chargers", "batteries"), [(None, 3), (2, 3), (1, 4), (0, 7)])
def test_fewer_chargers_need_more_batteries(chargers, batteries):
    """Trips of 200 s follow each other, and each battery then charges for 300 s."""
    orders = [drp.Customer(f"c{n}", 1000, 0, 2) for n in range(7)]
    instance = town(orders, hive=replace(HIVE, chargers=chargers), max_trips=None, turnaround_s=0)
    plan = drp.solve(instance, iterations=50)
    assert batteries_needed(instance, plan.routes) == {"H": Counter({None: batteries})}


def runs_short(instance, routes, stock):
    """Fly the day second by second, with so many full batteries by hive and group."""
    full = Counter(stock)
    events = [(r.landing_s, 0, r) for r in routes] + [(r.launch_s + 1e-5, 1, r) for r in routes]
    charging = {hive.id: [] for hive in instance.hives}
    chargers = {hive.id: hive.chargers for hive in instance.hives}
    back = []
    for now_s, is_launch, route in sorted(events, key=lambda event: event[:2]):
        if is_launch:
            full.update(key for at_s, key in back if at_s <= now_s)
            back = [(at_s, key) for at_s, key in back if at_s > now_s]
            full[route.launch, route.group] -= 1
            if full[route.launch, route.group] < 0:
                return True
            continue
        ends_s = sorted(charging[route.landing], reverse=True)
        places = chargers[route.landing]
        start_s = now_s if len(ends_s) < places else max(now_s, ends_s[places - 1])
        charging[route.landing].append(start_s + charging_s(instance, route))
        back.append((charging[route.landing][-1], (route.landing, route.group)))
    return False


@pytest.mark.parametrize("seed", range(30))
def test_the_count_is_enough_and_no_battery_is_spare(seed):
    instance = with_charging(with_pickups(fleet_instance(seed, 8, 2), seed), seed)
    hives = [replace(hive, chargers=1 + seed % 2) for hive in instance.hives]
    instance = drp.read_instance(replace(instance, hives=hives), swaps_battery=True)
    routes = drp.replay(instance, hindsight_s=0).routes
    counted = [route for route in routes if instance.fleet[route.group].drone.charge_s]
    stock = {
        (hive, group): count
        for hive, by_group in batteries_needed(instance, routes).items()
        for group, count in by_group.items()
    }
    assert not runs_short(instance, counted, stock)
    for key, count in stock.items():
        assert runs_short(instance, counted, stock | {key: count - 1})
