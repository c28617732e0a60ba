"""The time and memory to build an implicit model, and drp.vndm on it beside drp.solve."""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import pyomo.environ as pyo
from common import CHECKOUT, peak_memory_mb, print_table, worker_in

import pyomo_drp as drp


def built(customers: int) -> dict:
    instance = drp.generate_instance(customers)
    before_mb = peak_memory_mb()
    began = time.perf_counter()
    drp.build_model(instance, implicit=True)
    return {
        "customers": customers,
        "build s": time.perf_counter() - began,
        "peak MB": round(peak_memory_mb()),
        "of which the model's": round(peak_memory_mb() - before_mb),
    }


def seconds_to(gap: float, customers: int, seeds: int) -> dict:
    """The totals over some towns. A model's time includes building it."""
    total_s = {"drp.solve s": 0.0, "drp.vndm s": 0.0}
    for seed in range(seeds):
        instance = drp.generate_instance(customers, seed=seed)
        began = time.perf_counter()
        drp.solve(replace(instance), rel_gap=gap, time_limit=300, progress=False)
        solved = time.perf_counter()
        m = drp.build_model(replace(instance), implicit=True)
        pyo.SolverFactory("drp.vndm").solve(m, rel_gap=gap, time_limit=300)
        total_s["drp.solve s"] += solved - began
        total_s["drp.vndm s"] += time.perf_counter() - solved
    return total_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1_000, 10_000])
    parser.add_argument("--gaps", type=float, nargs="+", default=[0.01, 0.15], help="one a size")
    parser.add_argument("--seeds", type=int, nargs="+", default=[3, 1], help="towns of each size")
    options = parser.parse_args()
    rows = []
    for customers, gap, seeds in zip(options.sizes, options.gaps, options.seeds, strict=False):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            row = fresh.submit(built, customers).result()
        with worker_in(CHECKOUT) as worker:
            rows.append(row | {"to a gap of %": 100 * gap})
            rows[-1] |= worker.submit(seconds_to, gap, customers, seeds).result()
    print_table(rows)


if __name__ == "__main__":
    main()
