"""Prove the cases of paper/, tight/ and short/, and compare them with optima.csv."""

import argparse
import math
import statistics
import sys
import time
from pathlib import Path

import pyomo.environ as pyo
from common import optima, peak_memory_mb, print_table

import pyomo_drp as drp


def by_solve(instance: drp.Instance, time_limit: float) -> tuple[str, float | None]:
    try:
        plan = drp.solve(instance, time_limit=time_limit, progress=False)
    except drp.InfeasibleError:
        return "infeasible", None
    except drp.NoPlanFoundError:
        return "no plan", None
    return plan.status, plan.latency_s


def by_vndm(instance: drp.Instance, time_limit: float) -> tuple[str, float | None]:
    model = drp.build_model(instance)
    results = pyo.SolverFactory("drp.vndm").solve(model, time_limit=time_limit)
    status = str(results.solver.termination_condition)
    return status, model.routing.plan().latency_s if status == "optimal" else None


def agrees(status: str, latency_s: float | None, optimum: float | None) -> bool:
    if optimum is None:
        return status == "infeasible"
    return status == "optimal" and math.isclose(latency_s, optimum, rel_tol=1e-6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--sets", nargs="+", default=["paper", "tight", "short"])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--time-limit", type=float, default=60)
    options = parser.parse_args()
    drp.solve(drp.generate_instance(5))  # Compiles the kernels.
    rows = []
    for method in options.methods:
        for name in options.sets:
            seconds, proven = [], {"optimal": 0, "infeasible": 0}
            for file, optimum in optima(options.data).items():
                if file.startswith(f"{name}/"):
                    began = time.perf_counter()
                    instance = drp.read_instance(options.data / file)
                    status, latency_s = METHODS[method](instance, options.time_limit)
                    seconds.append(time.perf_counter() - began)
                    if agrees(status, latency_s, optimum):
                        proven[status] += 1
                    else:
                        print(f"{file}: {status} {latency_s}, not {optimum}", file=sys.stderr)
            times = {"mean s": statistics.mean(seconds), "worst s": max(seconds)}
            rows.append({"method": method, "set": name, "cases": len(seconds), **proven, **times})
    print_table(rows)
    print(f"\nPeak memory: {peak_memory_mb():.0f} MB")


METHODS = {"drp.solve": by_solve, "drp.vndm": by_vndm}

if __name__ == "__main__":
    main()
