"""drp.vndm on models that tie fleets together or add to a large town. Every row is checked."""

import argparse
import heapq
import math
import random
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations, product
from typing import Any

import pyomo.environ as pyo
from common import print_table, warm_up

import pyomo_drp as drp


def side_by_side(instances: list[drp.Instance], implicit: bool = False) -> Any:
    m = pyo.ConcreteModel()
    fleets = range(len(instances))
    m.routing = drp.RoutingBlock(fleets, instance=dict(enumerate(instances)), implicit=implicit)
    m.load_flow = drp.LoadFlowBlock(fleets, routing=m.routing)
    m.energy = drp.EnergyBlock(fleets, load_flow=m.load_flow)
    if instances[0].reloads:
        m.timing = drp.TimingBlock(fleets, routing=m.routing)
    m.waiting = pyo.Expression(expr=sum(m.routing[:].latency))
    m.rules = pyo.ConstraintList()
    return m


def two_carriers(seed: int, rng: random.Random) -> Any:
    """Each of 25 orders goes to a carrier with three large drones, or one with three quick ones."""
    large = replace(drp.generate_instance(25, seed=seed), drones=3)
    quick = drp.read_instance(large, payload_kg=3, battery_wh=150, speed_m_s=15)
    m = side_by_side([large, quick])
    m.routing[:].visit_once.deactivate()
    for order in large.customers:
        m.rules.add(sum(m.routing[:].served[order.id]) == 1)
    m.cost = pyo.Objective(expr=m.waiting)
    return m


def five_scenarios(seed: int, rng: random.Random) -> Any:
    """A hive's rent is paid before it is known which 25 of 50 customers will order."""
    town = replace(drp.generate_instance(50, hives=5, drones=7, seed=seed), max_hives=None)
    m = side_by_side([replace(town, customers=rng.sample(town.customers, 25)) for _ in range(5)])
    m.rent = pyo.Var(m.routing[0].hives, within=pyo.Binary)
    for day, hive in product(m.routing.values(), m.rent):
        m.rules.add(day.open[hive] <= m.rent[hive])
    m.cost = pyo.Objective(expr=m.waiting / len(m.routing) + 400 * sum(m.rent.values()))
    return m


def fixed_homes(seed: int, rng: random.Random) -> Any:
    """A third of 30 customers must be served from a given hive."""
    town = replace(drp.generate_instance(30, seed=seed), landing="home", max_hives=None)
    m = drp.build_model(town)
    for order in town.customers[:10]:
        m.routing.home[order.id, rng.choice(town.hives).id].fix(1)
    return m


def tight_budget(seed: int, rng: random.Random) -> Any:
    """30 customers wait least within the cost of a plan that weighed its cost heavily."""
    town = drp.generate_instance(30, hives=5, drones=10, seed=seed)
    m = drp.build_model(replace(town, max_hives=None, min_drones=1))
    rent = sum(rng.randrange(25, 70) * opened for opened in m.routing.open.values())
    m.cost = pyo.Expression(expr=rent + 20 * sum(m.routing.launches[:]) + m.energy.total / 10)
    m.total_wait.expr += 150 * m.cost
    pyo.SolverFactory("drp.vndm").solve(m, time_limit=5)
    m.budget = pyo.Constraint(expr=m.cost <= m.cost() + 0.5)
    m.total_wait.expr = m.routing.latency
    return m


def town_of_150(seed: int, rng: random.Random, customers: int = 150) -> Any:
    """Two hives share three pads, and hives and energy have prices."""
    m = drp.build_model(drp.generate_instance(customers, seed=seed), implicit=customers > 150)
    m.pads = pyo.Constraint(expr=m.routing.launches["H1"] + m.routing.launches["H2"] <= 3)
    m.total_wait.expr += 2 * m.energy.total + 200 * sum(m.routing.open[:])
    return m


def city_of_1000(seed: int, rng: random.Random) -> Any:
    """The same rules, with 100 urgent orders and two arcs banned."""
    m = town_of_150(seed, rng, 1000)
    m.timing = drp.TimingBlock(routing=m.routing)
    m.total_wait.expr += 4 * sum(m.timing.wait_s[f"C{number}"] for number in range(1, 101))
    m.bans = pyo.Constraint(expr=m.routing.arc["H3", "C1"] + m.routing.arc["C2", "C3"] <= 0)
    return m


def timed_town(seed: int) -> Any:
    m = drp.build_model(drp.generate_instance(40, seed=seed), implicit=True)
    m.timing = drp.TimingBlock(routing=m.routing)
    m.rules = pyo.ConstraintList()
    return m


def worst_waits(seed: int, rng: random.Random) -> Any:
    """The conditional value at risk of 40 waits: the mean of the longest eight."""
    m = timed_town(seed)
    m.value_at_risk = pyo.Var()
    m.beyond = pyo.Var(m.routing.customers, bounds=(0, None))
    for order, wait_s in m.timing.wait_s.items():
        m.rules.add(wait_s <= m.value_at_risk + m.beyond[order])
    m.total_wait.expr = m.value_at_risk + sum(m.beyond[:]) / 8
    return m


def battery_for_sale(seed: int, rng: random.Random) -> Any:
    """All drones get the same battery, at 40 for each watt-hour."""
    m = timed_town(seed)
    m.battery_wh = pyo.Var(bounds=(0, None))
    for launch in product(m.routing.hives, m.routing.customers):
        m.rules.add(m.battery_wh >= m.energy.leg_wh[launch] + m.energy.onward_wh[launch])
    m.total_wait.expr += 40 * m.battery_wh
    return m


def spaced_neighbours(seed: int, rng: random.Random) -> Any:
    """A minute lies between the deliveries of each of the eight nearest pairs, in either order."""
    m = timed_town(seed)
    pairs = heapq.nsmallest(
        8, combinations(m.routing.customers, 2), lambda p: m.routing.flight_s(*p)
    )
    m.in_order = pyo.Var(pairs, within=pyo.Binary)
    for (first, second), in_order in m.in_order.items():
        between_s = m.timing.arrival_s[second] - m.timing.arrival_s[first]
        m.rules.add(between_s + 3000 * (1 - in_order) >= 60)
        m.rules.add(between_s - 3000 * in_order <= -60)
    return m


def thirty_days(seed: int, rng: random.Random) -> Any:
    """Three of 15 hives serve 30 days, on each of which 40 of 200 customers order."""
    town = drp.generate_instance(200, hives=15, drones=4, seed=seed)
    town = drp.read_instance(town, max_hives=3, turnaround_s=180, payload_kg=2.5, speed_m_s=20)
    town = replace(town, max_trips=None, hives=[replace(h, capacity=None) for h in town.hives])
    days = []
    for _ in range(30):
        orders = rng.sample(town.customers, 40)
        orders = [replace(order, release_s=rng.randrange(4 * 3600)) for order in orders]
        days.append(replace(town, customers=orders))
    m = side_by_side(days, implicit=True)
    m.rent = pyo.Var(m.routing[0].hives, within=pyo.Binary)
    m.rules.add(sum(m.rent[:]) <= 3)
    for day, hive in product(m.routing.values(), m.rent):
        m.rules.add(day.open[hive] <= m.rent[hive])
    m.cost = pyo.Objective(expr=m.waiting / len(days))
    return m


# Each model is solved to this gap.
MODELS = dict.fromkeys((two_carriers, five_scenarios, fixed_homes, tight_budget), 0.0)
MODELS |= {town_of_150: 0.005, city_of_1000: 0.02}
MODELS |= {worst_waits: 0.02, battery_for_sale: 0.02, spaced_neighbours: 0.02, thirty_days: 0.1}


def measure(build: Callable, seed: int, options: argparse.Namespace) -> dict:
    began = time.perf_counter()
    m = build(seed, random.Random(seed))
    built = time.perf_counter()
    planned = []

    def watch(progress: drp.Progress) -> None:
        if progress.objective is not None:
            planned.append(time.perf_counter() - built)

    results = pyo.SolverFactory("drp.vndm").solve(
        m,
        time_limit=options.time_limit,
        rel_gap=MODELS[build],
        callback=watch,
        warmstart=False,
    )
    seconds = time.perf_counter() - built
    value = results.problem.upper_bound
    for row in m.component_data_objects(pyo.Constraint, active=True):
        if planned and min(row.lslack(), row.uslack()) < -1e-5:
            raise SystemExit(f"{build.__name__}: the plan breaks {row.name}")
    return {
        "model": build.__name__.replace("_", " "),
        "seed": seed,
        "result": results.solver.termination_condition.name,
        "gap %": 100 * (1 - results.problem.lower_bound / value) if math.isfinite(value) else None,
        "build s": built - began,
        "first plan s": min(planned, default=None),
        "solve s": seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--match", default="", help="only models whose name contains this")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--time-limit", type=float, default=60)
    options = parser.parse_args()
    warm_up()
    warnings.filterwarnings("ignore", ".*seems to want a drone")
    runs = product((build for build in MODELS if options.match in build.__name__), options.seeds)
    print_table([measure(build, seed, options) for build, seed in runs])


if __name__ == "__main__":
    main()
