"""Gaps to the best known values of public instances, with OR-Tools beside them on request."""

import argparse
import json
import re
import statistics
import subprocess
import sys
import time
import warnings
from collections import defaultdict
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from common import print_table, reference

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
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # About the costs and capacities that these files hold.
    drp.solve(drp.generate_instance(5))  # Compiles the kernels.
    rows, gaps = [], defaultdict(list)
    for case in reference(options.set):
        file, best_known = options.data / options.set / case["file"], float(case["best_known"])
        if not any(fnmatchcase(file.stem, pattern) for pattern in options.only):
            continue
        fleet = {key: int(case[key]) for key in ("drones", "max_hives") if key in case}
        instance, began = drp.read_instance(file, **fleet), time.perf_counter()
        plan = drp.solve(instance, time_limit=options.time_limit, seed=options.seed, progress=False)
        gap = gap_percent(plan.latency_s, best_known)
        row = {
            "case": file.stem,
            "best known": best_known,
            "latency": plan.latency_s,
            "gap %": f"{gap:z.3f}",
            "status": plan.status,
            "seconds": f"{time.perf_counter() - began:.1f}",
        }
        if options.ortools and file.suffix == ".vrp":
            latency_s = by_ortools(instance, options.time_limit, options.ortools)
            row["OR-Tools gap %"] = gap_percent(latency_s, best_known)
        rows.append(row)
        gaps[re.match("[A-Za-z]*", file.stem)[0]].append(gap)
    print_table(rows)
    for family, values in gaps.items():
        print(f"\nMean gap on {family}: {statistics.mean(values):z.3f}%")


if __name__ == "__main__":
    main()
