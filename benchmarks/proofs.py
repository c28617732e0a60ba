"""Prove the cases of the sets paper, tight and short, and compare them with the known optima."""

import argparse
import math
import statistics
import sys
import time

import pyomo.environ as pyo
from cases import SIZES, add_case_arguments, chosen_cases
from common import peak_memory_mb, print_table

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
    add_case_arguments(parser, SIZES, time_limit=60)
    parser.add_argument("--sets", nargs="+", default=["paper", "tight", "short"])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    options = parser.parse_args()
    drp.solve(drp.generate_instance(5))  # Compiles the kernels.
    rows = []
    for method in options.methods:
        for name in options.sets:
            seconds = []
            proven = {"optimal": 0, "infeasible": 0}
            for case in chosen_cases(options, name):
                began = time.perf_counter()
                status, latency_s = METHODS[method](case.read(), options.time_limit)
                seconds.append(time.perf_counter() - began)
                if agrees(status, latency_s, case.optimum):
                    proven[status] += 1
                else:
                    print(f"{case.name}: {status} {latency_s}, not {case.optimum}", file=sys.stderr)
            if not seconds:
                continue
            times = {"mean s": statistics.mean(seconds), "worst s": max(seconds)}
            rows.append({"method": method, "set": name, "cases": len(seconds), **proven, **times})
    print_table(rows)
    print(f"\nPeak memory: {peak_memory_mb():.0f} MB")


METHODS = {"drp.solve": by_solve, "drp.vndm": by_vndm}

if __name__ == "__main__":
    main()
