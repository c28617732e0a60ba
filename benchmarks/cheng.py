"""Cheng, Adulyasak and Rousseau's own problem, beside their published results."""

import argparse
import time
from pathlib import Path

import pyomo.environ as pyo
from cases import SIZES, add_case_arguments
from common import print_table, reference

import pyomo_drp as drp

ROUNDING = 0.05 + 1e-6  # The published values have one decimal.


def with_an_arc_banned(plan: drp.Plan, time_limit: float) -> dict:
    """drp.vndm without the first hop of the plan's longest trip. Building the model is timed."""
    began = time.perf_counter()
    m = drp.build_model(plan.instance)
    hop = max(plan.routes, key=lambda route: len(route.customers)).customers[:2]
    m.ban = pyo.Constraint(expr=m.routing.arc[hop] == 0)
    results = pyo.SolverFactory("drp.vndm").solve(m, time_limit=time_limit)
    return {
        "banned": results.problem.upper_bound,
        "banned status": results.solver.termination_condition.name,
        "banned s": time.perf_counter() - began,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_case_arguments(parser, [*SIZES, 45], time_limit=60)
    parser.add_argument("--plans", type=Path, default="plans", help="where better plans are saved")
    parser.add_argument("--ban", action="store_true", help="also ban an arc, through drp.vndm")
    options = parser.parse_args()
    rows = []
    drp.solve(drp.generate_instance(5))  # Compiles the kernels.
    for case in reference("cheng"):
        path = options.data / "cheng" / case["file"]
        published = float(case["best_known"])
        if int(path.stem.split("_")[-2]) not in options.sizes or options.match not in path.stem:
            continue
        instance = drp.read_instance(path, layout="original")
        began = time.perf_counter()
        plan = drp.solve(instance, time_limit=options.time_limit, progress=False)
        seconds = time.perf_counter() - began
        verdict = "same"
        if plan.objective < float(case["lower_bound"]) - ROUNDING:
            verdict = "UNDER THE BOUND"
        elif plan.objective > published + ROUNDING:
            verdict = "worse"
        elif plan.objective < published - ROUNDING:
            verdict = "better"
            options.plans.mkdir(parents=True, exist_ok=True)
            plan.write(options.plans / f"{path.stem}.json")
        row = {"case": path.stem, "published": published, "objective": plan.objective}
        row |= {"verdict": verdict, "status": plan.status, "gap %": plan.gap and 100 * plan.gap}
        row |= {"seconds": seconds, "proven there": case["proven"] == "1"}
        rows.append(row | (with_an_arc_banned(plan, options.time_limit) if options.ban else {}))
    print_table(rows)
    print(f"\n{sum(row['status'] == 'optimal' for row in rows)} of {len(rows)} proven.")


if __name__ == "__main__":
    main()
