"""drp.vndm under rules for a trip in Python: on generated towns, or on published robust cases."""

import argparse
import cmath
import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from common import print_table, reference, warm_up

import pyomo_drp as drp

Measure = Callable[[drp.Route], float]

DELAY = 0.3  # A slow leg takes this share longer.
TIGHTNESS = 0.85  # A limit is this share of the most that a trip of the plain optimum takes.
WINDS = [cmath.rect(5, eighth * math.pi / 4) for eighth in range(8)]  # These are in m/s.


def limit_on(m: Any, measure: Measure, monotone: bool = False) -> None:
    plain = drp.solve(m.routing.instance, time_limit=5, progress=False)
    most = TIGHTNESS * max(measure(trip) for trip in plain.routes)
    m.rule = drp.TripConstraint(
        routing=m.routing, rule=lambda trip: measure(trip) <= most, monotone=monotone
    )


def budget(m: Any) -> None:
    """The two hungriest legs of a trip are slow."""
    limit_on(m, lambda trip: trip.energy_wh + DELAY * sum(sorted(trip.leg_wh)[-2:]))


def chance(m: Any) -> None:
    """Legs are slow independently, and the margin is two standard deviations."""
    limit_on(m, lambda trip: trip.energy_wh + 2 * DELAY * math.hypot(*trip.leg_wh))


def winds(m: Any) -> None:
    """The wind comes from the worst of eight directions."""
    town = m.routing.instance
    place = {site.id: complex(site.x, site.y) for site in town.sites}
    airspeed = town.drone.speed_m_s

    def stretch(tail: str, head: str, wind: complex) -> float:
        turned = wind / cmath.rect(1, cmath.phase(place[head] - place[tail]))
        return airspeed / (turned.real + math.sqrt(airspeed**2 - turned.imag**2))

    def in_wind_wh(trip: drp.Route, wind: complex) -> float:
        legs = zip(pairwise(trip.stops), trip.leg_wh, strict=True)
        return sum(stretch(*leg, wind) * calm_wh for leg, calm_wh in legs)

    limit_on(m, lambda trip: max(in_wind_wh(trip, wind) for wind in WINDS), monotone=True)


def apart(m: Any) -> None:
    """Two quarters of the orders may never share a trip."""
    orders = list(m.routing.customers)
    food = set(orders[0::4])
    chemicals = set(orders[1::4])
    m.rule = drp.TripConstraint(
        routing=m.routing,
        rule=lambda trip: food.isdisjoint(trip.customers) or chemicals.isdisjoint(trip.customers),
        monotone=True,
    )


def in_pairs(m: Any) -> None:
    m.rule = drp.TripConstraint(routing=m.routing, rule=lambda trip: not len(trip.customers) % 2)


def wear(m: Any) -> None:
    m.rule = drp.TripCost(routing=m.routing, rule=lambda t: t.energy_wh**3 / 2e4, monotone=True)
    m.total_wait.expr += m.rule.total


def robust_windows(m: Any) -> None:
    """Every window holds, whichever two legs of a route take a quarter longer."""
    town = m.routing.instance

    def is_punctual(trip: drp.Route) -> bool:
        clocks_s = [0.0, 0.0, 0.0]  # These are after at most none, one and two slow legs.
        for order_id, leg_s in zip((*trip.customers, None), trip.flight_s, strict=True):
            slowed_s = [-math.inf] + [clock_s + 1.25 * leg_s for clock_s in clocks_s[:2]]
            clocks_s = [
                max(clock_s + leg_s, s) for clock_s, s in zip(clocks_s, slowed_s, strict=True)
            ]
            if order_id is None:
                break
            order = town.customer(order_id)
            if clocks_s[-1] > order.due_s + 1e-6:
                return False
            clocks_s = [max(clock_s, order.ready_s) + order.service_s for clock_s in clocks_s]
        return clocks_s[-1] <= town.horizon_s + 1e-6

    m.rule = drp.TripConstraint(routing=m.routing, rule=is_punctual)


RULES = budget, chance, winds, apart, in_pairs, wear


def measure(instance: drp.Instance, add_rule: Callable, options: argparse.Namespace) -> dict:
    m = drp.build_model(instance, implicit=True)
    add_rule(m)
    began = time.perf_counter()
    planned_s = []

    def watch(progress: drp.Progress) -> None:
        if progress.objective is not None:
            planned_s.append(time.perf_counter() - began)

    limits = {"time_limit": options.time_limit, "rel_gap": options.rel_gap}
    results = pyo.SolverFactory("drp.vndm").solve(m, callback=watch, **limits)
    value = results.problem.upper_bound
    return {
        "objective": value,
        "gap %": 100 * (1 - results.problem.lower_bound / value) if planned_s else None,
        "first plan s": min(planned_s, default=None),
        "solve s": time.perf_counter() - began,
        "calls": results.solver.rule_calls,
    }


def town_rows(options: argparse.Namespace) -> list[dict]:
    rows = []
    chosen = [rule for rule in RULES if any(part in rule.__name__ for part in options.match)]
    for rule, seed in product(chosen, options.seeds):
        town = drp.generate_instance(options.customers, seed=seed)
        calm = replace(town, uncertainty=drp.Uncertainty(0), drone=drp.Drone.alta8(battery_wh=None))
        rows.append({"rule": rule.__name__, "seed": seed} | measure(calm, rule, options))
    return rows


def robust_rows(options: argparse.Namespace) -> list[dict]:
    rows = []
    for case in reference("robust"):
        instance = drp.read_instance(options.data / "robust" / case["file"])
        row = measure(instance, robust_windows, options)
        if row["gap %"] == 0 and abs(row["objective"] - float(case["best_known"])) > 0.005:
            sys.exit(f"{case['file']} was proven at {row['objective']}, not {case['best_known']}")
        rows.append({"case": case["file"], **row, "published s": case["published_seconds"]})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="the folder that holds robust/")
    parser.add_argument("--match", nargs="+", default=[""], help="parts of the rules' names")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--customers", type=int, default=40)
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--rel-gap", type=float, default=0)
    options = parser.parse_args()
    warm_up()
    toy = drp.build_model(drp.generate_instance(8), implicit=True)
    wear(toy)
    pyo.SolverFactory("drp.vndm").solve(toy)  # This compiles the kernels that only rules need.
    print_table(robust_rows(options) if options.data else town_rows(options))


if __name__ == "__main__":
    main()
