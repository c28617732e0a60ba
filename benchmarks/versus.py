"""The standard problem's speed beside another checkout's, such as the last release.

The two take turns on each workload, each in a process of its own, and the best of a few counts.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from cases import SIZES, add_case_arguments, chosen_cases
from common import print_table
from proofs import by_solve, by_vndm

import pyomo_drp as drp


def prove_set(method: Callable, group: str, options: argparse.Namespace) -> None:
    for case in chosen_cases(options, group):
        method(case.read(), options.time_limit)


def prove_towns(options: argparse.Namespace) -> None:
    for seed in range(10):
        by_solve(drp.generate_instance(100, seed=seed), options.time_limit)


def search(customers: int, drones: int | None, _: argparse.Namespace) -> None:
    town = drp.generate_instance(customers, drones=drones)
    town = drp.read_instance(town, battery_wh=None, payload_kg=100) if drones else town
    drp.solve(town, iterations=400_000, threads=1, progress=False)


WORKLOADS = {
    "`paper`, `drp.solve`": partial(prove_set, by_solve, "paper"),
    "`tight`, `drp.solve`": partial(prove_set, by_solve, "tight"),
    "`short`, `drp.solve`": partial(prove_set, by_solve, "short"),
    "`paper`, `drp.vndm`": partial(prove_set, by_vndm, "paper"),
    "Ten towns of 100, proven": prove_towns,
    "400,000 steps of search, 4 stops a route": partial(search, 200, None),
    "400,000 steps of search, 40 stops a route": partial(search, 200, 5),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_case_arguments(parser, SIZES, time_limit=60)
    parser.add_argument("other", type=Path, help="the folder that holds the other pyomo_drp/")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--workload", choices=WORKLOADS, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.workload:
        by_vndm(drp.generate_instance(5), 60)  # Compiles the kernels.
        began = time.perf_counter()
        WORKLOADS[options.workload](options)
        return print(time.perf_counter() - began)

    def seconds(workload: str, checkout: Path) -> float:
        command = [sys.executable, *sys.argv, "--workload", workload]
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        return float(subprocess.check_output(command, env=environment, stderr=subprocess.DEVNULL))

    rows, checkouts = [], (Path(__file__).parents[1], options.other)
    for name in WORKLOADS:
        runs = [[seconds(name, checkout) for checkout in checkouts] for _ in range(options.repeats)]
        ours, theirs = map(min, zip(*runs, strict=True))
        rows.append({"workload": name, "this s": ours, "other s": theirs, "ratio": ours / theirs})
    return print_table(rows)


if __name__ == "__main__":
    main()
