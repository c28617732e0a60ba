"""Time to a first plan, gap and memory on large towns. Each runs in a process of its own."""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

from common import peak_memory_mb, print_table

import pyomo_drp as drp


def measure(town: str, time_limit: float) -> dict:
    drp.solve(drp.generate_instance(5))  # Loads the kernels.
    began, reached = time.perf_counter(), {}

    def watch(progress: drp.Progress) -> None:
        gap = 1.0 if progress.gap is None else progress.gap
        marks = {"plan": progress.latency_s is not None, "3%": gap <= 0.03, "1%": gap <= 0.01}
        for mark in filter(marks.get, marks):
            reached.setdefault(mark, time.perf_counter() - began)

    instance = drp.generate_instance(int(town)) if town.isdigit() else drp.read_instance(town)
    plan = drp.solve(instance, time_limit=time_limit, callback=watch, progress=False)
    return {
        "town": instance.name,
        "latency s": plan.latency_s,
        "status": plan.status,
        "gap %": None if plan.gap is None else 100 * plan.gap,
        "first plan s": reached.get("plan"),
        "within 3% s": reached.get("3%"),
        "within 1% s": reached.get("1%"),
        "total s": time.perf_counter() - began,
        "peak MB": round(peak_memory_mb()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("towns", nargs="+", help="instance files, or sizes to generate")
    parser.add_argument("--time-limit", type=float, default=120)
    options = parser.parse_args()
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        limits = [options.time_limit] * len(options.towns)
        print_table(list(pool.map(measure, options.towns, limits)))


if __name__ == "__main__":
    main()
