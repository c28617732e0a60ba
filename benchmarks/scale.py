"""Time to a first plan, gap and memory on towns and days. Each runs in a process of its own."""

import argparse
import time
from itertools import product

from common import CHECKOUT, add_beside_argument, peak_memory_mb, print_table, worker_in
from dispatcher import dispatch
from towns import town

import pyomo_drp as drp


def by_dispatcher(instance: drp.Instance) -> str:
    return "{:.0f}, leaving {}".format(*dispatch(instance))


def measure(name: str, seed: int, time_limit: float) -> dict:
    instance = town(name, seed)
    began = time.perf_counter()
    reached = {}

    def watch(progress: drp.Progress) -> None:
        gap = 1.0 if progress.gap is None else progress.gap
        marks = {
            "plan": progress.latency_s is not None,
            "10%": gap <= 0.1,
            "3%": gap <= 0.03,
            "2%": gap <= 0.02,
            "1%": gap <= 0.01,
        }
        for mark in filter(marks.get, marks):
            reached.setdefault(mark, time.perf_counter() - began)

    try:
        plan = drp.solve(instance, time_limit=time_limit, callback=watch, progress=False)
    except drp.InfeasibleError:
        plan = None
    return {
        "town": instance.name,
        "objective": plan and plan.objective,
        "status": plan.status if plan else "infeasible",
        "gap %": None if plan is None or plan.gap is None else 100 * plan.gap,
        "first plan s": reached.get("plan"),
        "within 10% s": reached.get("10%"),
        "within 3% s": reached.get("3%"),
        "within 2% s": reached.get("2%"),
        "within 1% s": reached.get("1%"),
        "total s": time.perf_counter() - began,
        "peak MB": round(peak_memory_mb()),
        "dispatcher": by_dispatcher(instance) if instance.reloads and not instance.groups else None,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("towns", nargs="+", help="instance files, or names that towns.py generates")
    parser.add_argument("--seeds", type=int, default=1, help="towns to generate of each name")
    parser.add_argument("--time-limit", type=float, default=120)
    add_beside_argument(parser)
    options = parser.parse_args()
    rows = []
    checkouts = {"this": CHECKOUT} | ({"other": options.beside} if options.beside else {})
    for name, seed, checkout in product(options.towns, range(options.seeds), checkouts):
        with worker_in(checkouts[checkout]) as worker:
            row = worker.submit(measure, name, seed, options.time_limit).result()
        rows.append({"checkout": checkout} | row if options.beside else row)
    print_table(rows)


if __name__ == "__main__":
    main()
