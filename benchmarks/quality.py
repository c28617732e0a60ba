"""Gaps to the bounds and best known values of public instances, with others beside on request."""

import argparse
import json
import statistics
import subprocess
import sys
import time
import warnings
from collections import defaultdict
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from common import CHECKOUT, add_beside_argument, print_table, reference, worker_in

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import make_plan


def by_ortools(instance: drp.Instance, time_limit: float, python: str) -> float | None:
    """The latency of OR-Tools' plan, by our evaluator.

    It runs in a process of its own, so that it may be installed in another environment.
    """
    problem = {
        "time": instance.flight.worst_matrix_s().tolist(),
        "demand": [0, *(round(customer.demand_kg) for customer in instance.customers)],
        "capacity": round(instance.drone.payload_kg),
        "vehicles": instance.drones,
        "time_limit": time_limit,
    }
    command = [python, Path(__file__).with_name("ortools_ccvrp.py")]
    output = subprocess.check_output(command, input=json.dumps(problem), text=True)
    routes = [[instance.sites[site].id for site in route] for route in json.loads(output)]
    flown = [route for route in routes if len(route) > 2]  # It may leave a vehicle idle.
    return make_plan(replace(instance, drones=len(flown)), flown).latency_s if flown else None


def gap_percent(latency_s: float | None, best_known: float) -> float | None:
    return None if latency_s is None else 100 * (latency_s / best_known - 1)


def measure(file: Path, case: dict[str, str], options: argparse.Namespace, saves: bool) -> dict:
    instance = read(file, case)
    began = time.perf_counter()
    plan = drp.solve(instance, time_limit=options.time_limit, seed=options.seed, progress=False)
    seconds = time.perf_counter() - began
    best_known = float(case["best_known"])
    if saves and plan.latency_s < best_known - 0.01:  # The records have two decimals.
        options.plans.mkdir(parents=True, exist_ok=True)
        plan.write(options.plans / f"{file.stem}-{plan.latency_s:.2f}.json")
    return {
        "latency": plan.latency_s,
        "gap %": gap_percent(plan.latency_s, best_known),
        "status": plan.status,
        "over its bound %": None if plan.gap is None else 100 * plan.gap,
        "seconds": seconds,
    }


def read(file: Path, case: dict[str, str]) -> drp.Instance:
    fleet = {key: int(case[key]) for key in ("drones", "max_hives") if key in case}
    with warnings.catch_warnings(action="ignore"):  # About the costs that these files hold.
        return drp.read_instance(file, **fleet)


def summary(results: list[dict]) -> dict:
    gaps, bounds = ([own[key] for own in results] for key in ("gap %", "over its bound %"))
    return {
        "cases": len(results),
        "proven": sum(own["status"] == "optimal" for own in results),
        "with a bound": sum(bound is not None for bound in bounds),
        "most over its bound %": max((b for b in bounds if b is not None), default=None),
        "mean gap %": f"{statistics.mean(gaps):z.3f}",
        "worst gap %": f"{max(gaps):z.3f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the set's folder")
    parser.add_argument("set", choices=["ccvrp", "ccvrp-small", "llrp"])
    parser.add_argument("--only", nargs="+", default=["*"], help="patterns for the cases' names")
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--ortools",
        nargs="?",
        const=sys.executable,
        metavar="PYTHON",
        help="also run OR-Tools on VRPLIB files, with this interpreter if one is given",
    )
    parser.add_argument("--plans", type=Path, default=Path("plans"), help="for new records")
    add_beside_argument(parser)
    options = parser.parse_args()
    workers = {"": worker_in(CHECKOUT)} | (
        {"other ": worker_in(options.beside)} if options.beside else {}
    )
    rows = []
    results = defaultdict(list)
    for case in reference(options.set):
        file = options.data / options.set / case["file"]
        best_known = float(case["best_known"])
        if not any(fnmatchcase(file.stem, pattern) for pattern in options.only):
            continue
        row = {"case": file.stem, "best known": best_known}
        for name, worker in workers.items():
            results[name].append(
                own := worker.submit(measure, file, case, options, not name).result()
            )
            shown = own | {"gap %": f"{own['gap %']:z.3f}"}
            row |= {name + key: value for key, value in shown.items()}
        if options.ortools and file.suffix == ".vrp":
            latency_s = by_ortools(read(file, case), options.time_limit, options.ortools)
            row["OR-Tools gap %"] = gap_percent(latency_s, best_known)
        print(row, file=sys.stderr, flush=True)
        rows.append(row)
    print_table(rows)
    print()
    print_table(
        [{"checkout": name.strip() or "this"} | summary(own) for name, own in results.items()]
    )


if __name__ == "__main__":
    main()
