"""The standard problem's speed beside another checkout's, such as the last release.

The two take turns on each workload, each in a process of its own, and the best of a few counts.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from cases import SIZES, add_case_arguments, chosen_cases
from common import CHECKOUT, print_table, worker_in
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


def seconds(workload: str, options: argparse.Namespace) -> float:
    began = time.perf_counter()
    WORKLOADS[workload](options)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_case_arguments(parser, SIZES, time_limit=60)
    parser.add_argument("other", type=Path, help="the folder that holds the other pyomo_drp/")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--only", default="", help="only workloads whose name contains this")
    options = parser.parse_args()
    rows = []
    workers = worker_in(CHECKOUT), worker_in(options.other)
    for name in (name for name in WORKLOADS if options.only in name):
        runs = [
            [worker.submit(seconds, name, options).result() for worker in workers]
            for _ in range(options.repeats)
        ]
        ours, theirs = map(min, zip(*runs, strict=True))
        rows.append({"workload": name, "this s": ours, "other s": theirs, "ratio": ours / theirs})
    print_table(rows)


if __name__ == "__main__":
    main()
