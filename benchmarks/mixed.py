"""Proofs of small cases whose features are mixed at random: generated, or a folder of your own."""

import argparse
import statistics
import sys
import time
from pathlib import Path

from common import print_table
from families import mixed

import pyomo_drp as drp


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="of instance files")
    parser.add_argument("--seeds", type=int, default=40, help="how many cases to generate")
    parser.add_argument("--time-limit", type=float, default=10)
    options = parser.parse_args()
    gaps = {}
    seconds = []
    drp.solve(drp.generate_instance(300), time_limit=1)  # Compiles the kernels.
    for name, instance in mixed(options.folder, options.seeds):
        began = time.perf_counter()
        try:
            plan = drp.solve(instance, time_limit=options.time_limit, progress=False)
            gaps[name] = 0.0 if plan.status == "optimal" else plan.gap
        except drp.InfeasibleError:
            gaps[name] = 0.0
        except drp.NoPlanFoundError:
            gaps[name] = 1.0
        seconds.append(time.perf_counter() - began)
        print(f"{name}: gap {gaps[name]:.3%} in {seconds[-1]:.1f} s", file=sys.stderr, flush=True)
    left_open = ", ".join(f"{name} at {gap:.2%}" for name, gap in gaps.items() if gap)
    counts = {"cases": len(gaps), "proven": sum(not gap for gap in gaps.values())}
    times = {"median s": statistics.median(seconds), "mean s": statistics.mean(seconds)}
    print_table([counts | times | {"open": left_open or None}])


if __name__ == "__main__":
    main()
