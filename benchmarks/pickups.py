"""Public cases of simultaneous pickup and delivery at least distance, beside PyVRP."""

import argparse
import math
import statistics
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from common import add_peer_arguments, print_table, processes, reference, warm_up

import pyomo_drp as drp

WHOLE = 10_000  # PyVRP takes whole numbers, so distances and loads are multiplied by this.


def by_pyvrp(path: Path, time_limit: float, seed: int) -> float:
    import pyvrp
    from pyvrp.stop import MaxRuntime

    instance = drp.read_instance(path)
    distances = np.round(WHOLE * instance.flight.worst_matrix_s()).astype(np.int64)
    model = pyvrp.Model()
    places = [model.add_location(0, 0) for _ in instance.sites]
    model.add_depot(places[0])
    for place, order in zip(places[1:], instance.customers, strict=True):
        weights = {"delivery": order.demand_kg, "pickup": order.pickup_kg}
        model.add_client(place, **{name: round(WHOLE * kg) for name, kg in weights.items()})
    model.add_vehicle_type(instance.drones, capacity=round(WHOLE * instance.drone.payload_kg))
    for (tail, head), distance in np.ndenumerate(distances):
        model.add_edge(places[tail], places[head], int(distance))
    return model.solve(MaxRuntime(time_limit), seed=seed, display=False).cost() / WHOLE


def measure(path: Path, best: float, options: argparse.Namespace) -> dict:
    instance = drp.read_instance(path)
    began = time.perf_counter()
    plan = drp.solve(
        instance, time_limit=options.time_limit, threads=options.threads, progress=False
    )
    seconds = time.perf_counter() - began
    if plan.lower_bound > best * (1 + 1e-5):
        sys.exit(f"{path.stem} has a bound of {plan.lower_bound}, above a plan of {best}")
    theirs = math.nan
    if options.peers:
        with processes(options.threads) as pool:
            run = partial(by_pyvrp, path, options.time_limit)
            theirs = min(pool.map(run, range(options.threads)))
    return {
        "case": path.stem,
        "above best known %": 100 * (plan.objective / best - 1),
        "PyVRP %": 100 * (theirs / best - 1),
        "gap to its bound %": 100 * plan.gap,
        "proven in s": seconds if plan.status == "optimal" else None,
    }


def summaries(rows: list[dict]) -> list[dict]:
    *names, proven = list(rows[0])[1:]
    count = sum(row[proven] is not None for row in rows)
    return [
        {"case": title}
        | {name: f"{figure(row[name] for row in rows):.3f}" for name in names}
        | {proven: f"{count} of {len(rows)}"}
        for title, figure in (("mean", statistics.mean), ("worst", max))
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_peer_arguments(parser, "pickups", 20, "PyVRP gets as many runs at once")
    options = parser.parse_args()
    warm_up()
    rows = []
    for case in reference("pickups"):
        path = options.data / "pickups" / case["file"]
        if any(part in path.name for part in options.match):
            rows.append(measure(path, float(case["best_known"]), options))
            print(rows[-1], file=sys.stderr, flush=True)
    print_table(rows and [*rows, *summaries(rows)])


if __name__ == "__main__":
    main()
