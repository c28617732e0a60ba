"""Re-planning and replay, from Python and from the command line."""

import json
import random
import warnings
from dataclasses import replace
from pathlib import Path

import pytest
from brute_force import least_objective
from model_checks import seeds
from random_instances import fleet_instance, midday_instance

import pyomo_drp as drp
from pyomo_drp.cli import main
from pyomo_drp.problem.faults import passed_limits

A, B = drp.Customer("A", 900, 0, 2), drp.Customer("B", 0, 2400, 2)
N = drp.Customer("N", 300, 0, 1, release_s=300, priority=10)
STREET = drp.Instance(
    hives=[drp.Hive("H", 0, 0)],
    customers=[A, B],
    drones=1,
    drone=drp.Drone.alta8(payload_kg=2),
    max_trips=None,
    day_start="08:00",
)


def launches(plan, before_s=float("inf")):
    return [(r.drone, r.stops, r.launch_s) for r in plan.routes if r.launch_s < before_s]


def busy_day(seed, orders=24):
    """The features of a small random fleet, with more orders, which come in over an hour."""
    day, rng = fleet_instance(seed), random.Random(seed)
    town = drp.generate_instance(orders, seed=seed).customers
    customers = []
    for own in town:
        like, release_s = rng.choice(day.customers), 30 * rng.randrange(120)
        due_s = like.due_s and release_s + like.due_s
        place = {"x": (like.x or 0) + own.x / 10, "y": (like.y or 0) + own.y / 10}
        times = {"release_s": release_s, "ready_s": like.ready_s and release_s + 200}
        customers.append(replace(like, id=own.id, due_s=due_s and due_s + 200, **place, **times))
    hives = [replace(h, x=h.x or 0, y=h.y or 0) for h in day.hives]
    customers.sort(key=lambda order: rng.random())
    return replace(
        day, hives=hives, customers=customers, flight_time_s=None, max_trips=None, horizon_s=None
    )


def quiet_replay(instance, **options):
    with warnings.catch_warnings(record=True, action="always") as told:
        return drp.replay(instance, hindsight_s=0, **options), " ".join(
            str(w.message) for w in told
        )


def test_a_trip_in_the_air_stays_so_and_the_new_order_waits_for_it():
    plan = drp.replan(replace(STREET, customers=[A, B, N]), drp.solve(STREET), 300)
    assert launches(plan) == [(1, ("H", c, "H"), s) for c, s in (("A", 0), ("B", 180), ("N", 660))]
    assert (plan.status, plan.objective) == ("optimal", 90 + 420 + 10 * 390)
    assert plan.changes == (("N",), (), ())
    assert "Planned again at 08:05, after 2 of 3 trips\nNew orders: N" in str(plan)


def test_it_says_what_has_moved_and_what_was_cancelled():
    far = drp.Customer("F", -3000, 0, 2)
    first = drp.solve(replace(STREET, customers=[A, B, far]))
    plan = drp.replan(replace(STREET, customers=[A, B, replace(N, release_s=60)]), first, 60)
    assert plan.changes == (("N",), ("B",), ("F",))


def test_a_grounded_drone_stays_grounded_through_files_and_further_plans(tmp_path):
    orders = [replace(A, id=f"A{n}", release_s=100 * n) for n in range(6)]
    day = replace(STREET, customers=orders, drones=2)
    plan = drp.replan(day, drp.solve(day), 150, grounded=[2])
    drp.write_instance(plan.instance, tmp_path / "state.json")
    plan.write(tmp_path / "plan.json")
    assert drp.read_instance(tmp_path / "state.json") == plan.instance
    for instance in plan.instance, day:
        assert drp.check_plan(instance, drp.read_plan(tmp_path / "plan.json", instance)) == []
    later = drp.replan(day, drp.read_plan(tmp_path / "plan.json"), 400)
    assert launches(later, 400) == launches(plan, 400)
    assert [route.drone for route in later.routes].count(2) == 1
    assert drp.simulate(day, later, samples=3).latency_s == pytest.approx([later.latency_s] * 3)


@pytest.mark.parametrize("seed", seeds(6, 30))
def test_planning_again_and_again_with_nothing_new_keeps_the_past_and_the_optimum(seed):
    days = (replace(fleet_instance(seed + 100 * n), max_trips=None) for n in range(20))
    day = next(day for day in days if least_objective(day) is not None and drp.solve(day).routes)
    plan = drp.solve(day)
    for now_s in 1, 150, 400, 5000:
        past = launches(plan, now_s)
        plan = drp.replan(day, plan, now_s)
        assert launches(plan, now_s) == past
        assert (plan.status, plan.objective) == ("optimal", pytest.approx(least_objective(day)))
    assert past


def test_a_flown_trip_is_held_to_no_limit_and_blocks_no_plan():
    heavier = replace(STREET, customers=[replace(A, demand_kg=5, due_s=10), B])
    plan = drp.replan(heavier, drp.solve(STREET), 100)
    assert (plan.status, drp.check_plan(plan.instance, plan)) == ("optimal", [])
    assert "A is 1 minute 20 seconds late" in str(plan)
    moved = replace(plan, routes=plan.routes[::-1])
    assert (
        "does not start with the trips that it has flown" in drp.check_plan(plan.instance, moved)[0]
    )


def test_a_deadline_that_has_passed_is_named_and_diagnosed():
    day = replace(STREET, customers=[A, replace(B, due_s=500)])
    state = replace(day, flown=drp.solve(STREET).routes[:1], now_s=400)
    with pytest.raises(drp.InfeasibleError, match="'B'"):
        drp.solve(state)
    found = drp.diagnose(state, time_limit=20)
    assert found.infeasible
    assert all(launches(remedy.plan, 400) == [(1, ("H", "A", "H"), 0)] for remedy in found.remedies)


@pytest.mark.parametrize(
    ("orders", "now_s", "grounded", "cause"),
    [
        ([B], 100, (), "orders that have flown are missing: 'A'"),
        ([A, B], 100, [2], "drone 2 cannot be grounded, as it has not flown"),
        ([A, B], -1, (), "now_s must be seconds"),
        ([A, B], "08:05", (), "now_s must be seconds"),
        ([A, B], 100, 1, "grounded must be a list"),
    ],
)
def test_bad_input_names_its_cause(orders, now_s, grounded, cause):
    with pytest.raises(drp.InstanceError, match=cause):
        drp.replan(replace(STREET, customers=orders), drp.solve(STREET), now_s, grounded=grounded)


def test_it_does_not_go_back_in_time_and_warns_if_flown_orders_have_changed_places():
    plan = drp.replan(STREET, drp.solve(STREET), 200)
    with pytest.raises(drp.InstanceError, match="already been flown until 08:03"):
        drp.replan(STREET, plan, 100)
    swapped = replace(STREET, customers=[replace(B, id="A"), replace(A, id="B")])
    with pytest.warns(UserWarning, match="other times than in the plan: 'A', 'B'"):
        drp.replan(swapped, plan, 300)


@pytest.mark.parametrize("seed", seeds(8, 40))
def test_a_replay_keeps_the_rules_and_no_launch_depends_on_a_later_order(seed):
    day = busy_day(seed)
    plan, told = quiet_replay(day, seed=seed)
    # The check holds a flown trip to no limit but its deadlines, so the rest are asked for here.
    limits = [limit for route in plan.routes for limit, _ in passed_limits(day, route)]
    assert set(limits) <= {"deadline"}
    faults = drp.check_plan(day, plan)
    excused = ("is due at", "is served 0 times", "must", "hives are open")
    assert [fault for fault in faults if not any(map(fault.__contains__, excused))] == []
    assert bool(faults) == bool(told)
    for cut_s in 900, 2000:
        known = [order for order in day.customers if order.release_s <= cut_s]
        if len(known) >= max(day.least_drones, 1):
            early, _ = quiet_replay(replace(day, customers=known), seed=seed)
            assert launches(early, cut_s) == launches(plan, cut_s)


@pytest.mark.parametrize("seed", seeds(4, 20))
def test_a_replay_goes_on_from_a_day_under_way(seed):
    state = midday_instance(seed)
    plan, _ = quiet_replay(state)
    assert launches(plan, state.now_s) == [(r.drone, r.stops, r.launch_s) for r in state.flown]


def test_a_missed_deadline_is_counted_and_hindsight_stands_beside_it(tmp_path):
    day = replace(STREET, customers=[B, replace(N, release_s=60, due_s=200)])
    with pytest.warns(UserWarning, match="deadlines that the dispatcher missed: 1"):
        plan = drp.replay(day)
    assert (plan.objective, plan.hindsight.objective) == (240 + 10 * 450, 300 + 360)
    assert "N is 5 minutes 10 seconds late" in str(plan)
    assert "known in advance, even" not in str(plan)
    for suffix in "json", "csv", "xlsx", "svg", "html":
        plan.write(tmp_path / f"day.{suffix}")
    for text in str(plan), (tmp_path / "day.html").read_text("utf-8"):
        assert (text.count("Hindsight"), text.count("Replayed")) == (2, 1 + 2)


def test_looking_ahead_lands_where_the_orders_come_from():
    hives = [drp.Hive(name, x, 0, always_open=True) for name, x in (("Shop", 0), ("Pad", 1500))]
    orders = [replace(A, id=f"A{n}", x=1400, release_s=700 * n, hives=["Shop"]) for n in range(9)]
    day = replace(
        STREET,
        hives=hives,
        customers=orders,
        landing="open",
        ferry=True,
        costs=drp.Costs(per_flight_s=0.01),
    )
    ahead, blind = (quiet_replay(day, look_ahead=own)[0] for own in (True, False))
    assert ahead.routes[-1].stops == ("Shop", "A8", "Shop")
    assert ahead.latency_s < 0.8 * blind.latency_s


def test_a_study_replays_each_fleet():
    orders = [replace(B, id=f"B{n}", release_s=200 * n, due_s=200 * n + 400) for n in range(5)]
    day = replace(STREET, customers=orders, min_drones=0)
    table = drp.solve_many(day, vary={"drones": [1, 3]}, replay=True)
    assert (list(table["late"]), table["latency_s"][1]) == ([4, 0], 5 * 240)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("hive.csv").write_text("id,x,y\nH,0,0\n")
    rows = "id,x,y,weight_kg,ready at\nA,900,0,2,08:00\nB,0,2400,2,08:00\n"
    Path("before.csv").write_text(rows)
    Path("after.csv").write_text(rows + "N,300,0,1,08:05\n")
    flags = "--hives hive.csv --drones 1 --trips any --payload-kg 2 --day-start 08:00"

    def run(line):
        status = main([*line.split(), *flags.split()])
        return status, "".join(capsys.readouterr())

    run("solve before.csv -o plan.json")
    return run


def test_the_command_plans_again_and_again(command):
    status, told = command("solve after.csv --start plan.json --now 08:05 -o next.json")
    assert (status, "New orders: N\nMoved orders: none" in told) == (0, True)
    assert json.loads(Path("next.json").read_text())["routes"][2]["launch_s"] == 660
    assert command("check after.csv next.json")[0] == 0
    assert "New orders: none" in command("solve after.csv --start next.json --now 10min")[1]
    assert (
        command("solve after.csv --start next.json --now 08:06 --ground 1 --no-diagnosis")[0] == 3
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--start plan.json --landed 1=08:05", "--landed needs --now"),
        ("--start plan.json --now 08:05 --landed 08:05", "a drone and a time such as 1=09:25"),
        ("--start plan.json --now 08:05 --landed 1=08:12 --landed 1=08:13", "1 is given twice"),
        ("--start plan.json --now 08:05 --landed 1=08:01", "had not made its deliveries"),
        ("--now 08:05 --landed 1=08:05", "drone 1 cannot have landed, as it has not flown"),
        ("--start plan.json --ground 1", "--ground needs --now"),
        ("--start plan.json --now soon", "expected a time such as"),
        ("--start plan.json --now 07:00", "--now 07:00 is not after the day's start"),
        ("--start next.json", "its day is under way; give --now"),
    ],
)
def test_the_command_refuses_by_name(command, flags, cause):
    command("solve after.csv --start plan.json --now 08:05 -o next.json")
    status, told = command(f"solve after.csv {flags}")
    assert (status, cause in told) == (2, True)


def test_the_command_replays_and_the_plan_checks_as_flown(command):
    status, told = command("replay after.csv -o day.json")
    assert (status, "Replayed. " in told, "Hindsight" in told) == (0, True, True)
    assert command("check after.csv day.json")[0] == 0
