"""Public cases at least distance, beside an exact peer and a heuristic one.

Solomon's cases are proven on one thread, beside VRPSolverEasy, whose licence is for research. The
large cases get a plan and a bound, beside PyVRP.
"""

import argparse
import math
import statistics
import sys
import time
from functools import partial
from itertools import combinations
from pathlib import Path

from common import add_peer_arguments, print_table, processes, reference, warm_up

import pyomo_drp as drp


def by_vrp_solver_easy(path: Path, time_limit: float) -> tuple[float | None, float]:
    """The optimum, if it is proven, and the seconds of the solve alone."""
    from VRPSolverEasy.src import solver

    lines = [line.split() for line in path.read_text().splitlines()]
    fleet, *sites = ([*map(int, line)] for line in lines if line and line[0].isdigit())
    vehicles, capacity = fleet
    horizon = sites[0][5]
    model = solver.Model()
    model.add_vehicle_type(
        id=1,
        start_point_id=0,
        end_point_id=0,
        max_number=vehicles,
        capacity=capacity,
        tw_end=horizon,
        var_cost_dist=1,
    )
    model.add_depot(id=0, tw_end=horizon)
    for number, _, _, demand, ready, due, service in sites[1:]:
        # Its windows bound the end of a service, and Solomon's the start.
        window = {"tw_begin": ready, "tw_end": due + service}
        model.add_customer(id=number, demand=demand, service_time=service, **window)
    for tail, head in combinations(sites, 2):
        length = math.floor(10 * math.dist(tail[1:3], head[1:3])) / 10
        model.add_link(tail[0], head[0], distance=length, time=length)
    model.set_parameters(time_limit=time_limit, print_level=-2)

    began = time.perf_counter()
    model.solve()
    seconds = time.perf_counter() - began
    return (model.solution.value if model.status == 0 else None), seconds


def by_pyvrp(path: Path, time_limit: float, seed: int) -> float:
    import pyvrp
    from pyvrp.stop import MaxRuntime

    in_tenths = "TIME_WINDOW_SECTION" in path.read_text()
    data = pyvrp.read(path, round_func="dimacs" if in_tenths else "round")
    cost = pyvrp.solve(data, MaxRuntime(time_limit), seed=seed, display=False).cost()
    return cost / 10 if in_tenths else cost


def solomon_row(path: Path, best: float, options: argparse.Namespace) -> dict:
    instance = drp.read_instance(path, layout="original")
    began = time.perf_counter()
    plan = drp.solve(instance, time_limit=options.time_limit, threads=1, progress=False)
    seconds = time.perf_counter() - began
    optimum = peer_s = None
    if options.peers:
        with processes(1) as pool:
            optimum, peer_s = pool.submit(by_vrp_solver_easy, path, options.time_limit).result()

    is_proven = plan.status == "optimal"
    for value in (plan.objective if is_proven else None, optimum):
        if value is not None and not math.isclose(value, best, abs_tol=0.01):
            sys.exit(f"{path.stem} was proven at {value}, but its optimum is {best}")
    return {
        "case": path.stem,
        "gap to its bound %": 100 * plan.gap,
        "drp.solve s": seconds if is_proven else None,
        "VRPSolverEasy s": optimum and peer_s,
    }


def solomon_summary(rows: list[dict]) -> dict:
    names = "drp.solve s", "VRPSolverEasy s"
    both = [row for row in rows if all(row[name] for name in names)]
    totals = {name: sum(row[name] for row in both) for name in names}
    return {"case": f"the {len(both)} that both prove"} | totals


def large_row(path: Path, best: float, options: argparse.Namespace) -> dict:
    instance = drp.read_instance(path, layout="original")
    limits = {"time_limit": options.time_limit, "threads": options.threads}
    plan = drp.solve(instance, **limits, progress=False)
    theirs = math.nan
    if options.peers:
        with processes(options.threads) as pool:
            run = partial(by_pyvrp, path, options.time_limit)
            theirs = min(pool.map(run, range(options.threads)))
    return {
        "case": path.stem,
        "gap to its bound %": 100 * plan.gap,
        "above best known %": 100 * (plan.objective / best - 1),
        "PyVRP %": 100 * (theirs / best - 1),
    }


def large_summary(rows: list[dict]) -> dict:
    names = list(rows[0])[1:]
    return {"case": "mean"} | {name: statistics.mean(row[name] for row in rows) for name in names}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_peer_arguments(parser, "classics", 30, "for the large cases")
    options = parser.parse_args()
    warm_up()
    tables = {".txt": (solomon_row, solomon_summary), ".vrp": (large_row, large_summary)}
    for suffix, (measure, summary) in tables.items():
        rows = []
        for case in reference("classics"):
            path = options.data / "classics" / case["file"]
            if path.suffix == suffix and any(part in path.name for part in options.match):
                rows.append(measure(path, float(case["best_known"]), options))
                print(rows[-1], file=sys.stderr, flush=True)
        if rows:
            print_table([*rows, dict.fromkeys(rows[0]) | summary(rows)])


if __name__ == "__main__":
    main()
