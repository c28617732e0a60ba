"""Time to a first plan, gap and memory on towns and days. Each runs in a process of its own."""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

from common import peak_memory_mb, print_table
from dispatcher import dispatch
from towns import town

import pyomo_drp as drp


def measure(name: str, seed: int, time_limit: float) -> dict:
    drp.solve(drp.generate_instance(5))  # Loads the kernels.
    instance = town(name, seed)
    began, reached = time.perf_counter(), {}

    def watch(progress: drp.Progress) -> None:
        gap = 1.0 if progress.gap is None else progress.gap
        marks = {
            "plan": progress.latency_s is not None,
            "3%": gap <= 0.03,
            "2%": gap <= 0.02,
            "1%": gap <= 0.01,
        }
        for mark in filter(marks.get, marks):
            reached.setdefault(mark, time.perf_counter() - began)

    plan = drp.solve(instance, time_limit=time_limit, callback=watch, progress=False)
    return {
        "town": instance.name,
        "objective": plan.objective,
        "status": plan.status,
        "gap %": None if plan.gap is None else 100 * plan.gap,
        "first plan s": reached.get("plan"),
        "within 3% s": reached.get("3%"),
        "within 2% s": reached.get("2%"),
        "within 1% s": reached.get("1%"),
        "total s": time.perf_counter() - began,
        "peak MB": round(peak_memory_mb()),
        "dispatcher": "{:.0f}, leaving {}".format(*dispatch(instance))
        if instance.reloads
        else None,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("towns", nargs="+", help="instance files, or names that towns.py generates")
    parser.add_argument("--seeds", type=int, default=1, help="towns to generate of each name")
    parser.add_argument("--time-limit", type=float, default=120)
    options = parser.parse_args()
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        runs = [
            (name, seed, options.time_limit)
            for name in options.towns
            for seed in range(options.seeds)
        ]
        print_table([pool.submit(measure, *run).result() for run in runs])


if __name__ == "__main__":
    main()
