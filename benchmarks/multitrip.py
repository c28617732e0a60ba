"""Several trips with windows and release times, at least distance, beside PyVRP."""

import argparse
import multiprocessing
import statistics
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from common import print_table, reference

import pyomo_drp as drp


def by_pyvrp(path: Path, time_limit: float, seed: int) -> float:
    import pyvrp
    from pyvrp.stop import MaxRuntime

    tenths = pyvrp.read(path, round_func="dimacs")
    return pyvrp.solve(tenths, MaxRuntime(time_limit), seed=seed, display=False).cost() / 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds multitrip/")
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--threads", type=int, default=2, help="PyVRP gets as many seeds at once")
    options = parser.parse_args()
    rows = []
    drp.solve(drp.generate_instance(5))  # Compiles the kernels.
    for case in reference("multitrip"):
        path = options.data / "multitrip" / case["file"]
        best = float(case["best_known"])
        instance = drp.read_instance(path, layout="original")
        plan = drp.solve(
            instance, time_limit=options.time_limit, threads=options.threads, progress=False
        )
        with ProcessPoolExecutor(options.threads, multiprocessing.get_context("spawn")) as pool:
            theirs = min(
                pool.map(partial(by_pyvrp, path, options.time_limit), range(options.threads))
            )
        gaps = {
            "gap %": 100 * (plan.objective / best - 1),
            "PyVRP gap %": 100 * (theirs / best - 1),
        }
        rows.append({"case": path.stem, "best known": best, "drp.solve": plan.objective, **gaps})
    means = {name: statistics.mean(row[name] for row in rows) for name in gaps}
    print_table([*rows, dict.fromkeys(rows[0]) | {"case": "mean", **means}])


if __name__ == "__main__":
    main()
