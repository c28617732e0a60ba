"""The gap that a short solve leaves on mixed towns: generated, or a folder of your own."""

import argparse
import csv
import statistics
import sys
import time
from pathlib import Path

from common import print_table, warm_up
from mixed_towns import mixed_town

import pyomo_drp as drp


def measure(instance: drp.Instance, time_limit: float, known: float | None) -> dict:
    began = time.perf_counter()
    planned_s = []

    def watch(progress: drp.Progress) -> None:
        if progress.latency_s is not None:
            planned_s.append(time.perf_counter() - began)

    plan = drp.solve(instance, time_limit=time_limit, callback=watch, progress=False)
    return {
        "orders": len(instance.customers),
        "objective": plan.objective,
        "gap %": 100 * plan.gap,
        "above known %": known and 100 * (plan.objective / known - 1),
        "first plan s": min(planned_s, default=time.perf_counter() - began),
        "total s": time.perf_counter() - began,
    }


def known_plans(folder: Path | None) -> dict[str, float]:
    """The values in a folder's known.csv, if it has one."""
    if not (folder and (folder / "known.csv").exists()):
        return {}
    with (folder / "known.csv").open(newline="", encoding="utf-8") as file:
        return {Path(row["file"]).stem: float(row["known_plan"]) for row in csv.DictReader(file)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="of instance files")
    parser.add_argument("--seeds", type=int, default=30, help="how many towns to generate")
    parser.add_argument("--match", nargs="+", default=[""], help="parts of the towns' names")
    parser.add_argument("--time-limit", type=float, default=15)
    options = parser.parse_args()
    towns = {f"seed-{seed:02}": mixed_town(seed) for seed in range(options.seeds)}
    if options.folder:
        towns = {
            file.stem: drp.read_instance(file) for file in sorted(options.folder.glob("*.json"))
        }
    known = known_plans(options.folder)

    warm_up()
    rows = []
    for name, instance in towns.items():
        if any(part in name for part in options.match):
            rows.append({"town": name} | measure(instance, options.time_limit, known.get(name)))
            print(f"{name}: gap {rows[-1]['gap %']:.2f}%", file=sys.stderr, flush=True)
    print_table(rows)

    gaps = [row["gap %"] for row in rows]
    summary = {"towns": len(gaps), "median gap %": statistics.median(gaps), "worst": max(gaps)}
    print()
    print_table([summary | {"within 10%": sum(gap <= 10 for gap in gaps)}])


if __name__ == "__main__":
    main()
