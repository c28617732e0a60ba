"""Mixed fleets at least cost, beside PyVRP."""

import argparse
import multiprocessing
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from common import print_table, reference, warm_up

import pyomo_drp as drp

PRECISION = 1000  # PyVRP takes whole numbers, so lengths and loads are in thousandths,
RATE_PRECISION = 10  # and rates in tenths.


def by_pyvrp(path: Path, time_limit: float, seed: int) -> float:
    """The cost of its plan at unrounded distances. All groups of a case fly at one speed."""
    import pyvrp
    from pyvrp.stop import MaxRuntime

    instance = drp.read_instance(path)
    model = pyvrp.Model()
    groups = list(instance.fleet.values())
    places = [model.add_location(site.x, site.y) for site in instance.sites]
    model.add_depot(places[0])
    for place, customer in zip(places[1:], instance.customers, strict=True):
        model.add_client(place, delivery=round(customer.demand_kg * PRECISION))
    for group in groups:
        model.add_vehicle_type(
            group.count,
            capacity=round(group.drone.payload_kg * PRECISION),
            fixed_cost=round(group.per_drone * PRECISION * RATE_PRECISION),
            unit_distance_cost=round(group.per_flight_s * RATE_PRECISION),
        )
    time_s = groups[0].flight.worst_matrix_s()
    for tail, row in zip(places, time_s.tolist(), strict=True):
        for head, leg_s in zip(places, row, strict=True):
            model.add_edge(tail, head, round(leg_s * PRECISION))
    best = model.solve(MaxRuntime(time_limit), seed=seed, display=False).best
    cost = 0.0 if best.is_feasible() else float("inf")
    for route in best.routes():
        group = groups[route.vehicle_type()]
        stops = [0, *(1 + visit.idx for visit in route if visit.is_client()), 0]
        cost += group.per_drone + group.per_flight_s * time_s[stops[:-1], stops[1:]].sum()
    return cost


def measure(path: Path, best: float, options: argparse.Namespace) -> dict:
    instance = drp.read_instance(path)
    began = time.perf_counter()
    plan = drp.solve(
        instance, time_limit=options.time_limit, threads=options.threads, progress=False
    )
    row = {
        "case": path.stem,
        "best known": best,
        "drp.solve": plan.objective,
        "gap %": 100 * (plan.objective / best - 1),
        "over its bound %": None if plan.gap is None else 100 * plan.gap,
        "seconds": time.perf_counter() - began,
    }
    if options.alone:
        return row
    with ProcessPoolExecutor(options.threads, multiprocessing.get_context("spawn")) as pool:
        theirs = min(pool.map(partial(by_pyvrp, path, options.time_limit), range(options.threads)))
    return row | {"PyVRP gap %": 100 * (theirs / best - 1)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds fleets/")
    parser.add_argument("--match", default="", help="only cases whose name contains this")
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--threads", type=int, default=2, help="PyVRP gets as many seeds at once")
    parser.add_argument("--alone", action="store_true", help="leave PyVRP out")
    options = parser.parse_args()
    rows = []
    warm_up()
    for case in (case for case in reference("fleets") if options.match in case["file"]):
        path = options.data / "fleets" / case["file"]
        rows.append(measure(path, float(case["best_known"]), options))
        print(rows[-1], file=sys.stderr, flush=True)
    gaps = [name for row in rows[:1] for name in row if name.endswith("gap %")]
    means = {name: f"{statistics.mean(row[name] for row in rows):z.3f}" for name in gaps}
    print_table([*rows, *(dict.fromkeys(row) | {"case": "mean", **means} for row in rows[:1])])


if __name__ == "__main__":
    main()
