"""drp.vndm on models with a change of the user's. Each plan's objective is worked out again."""

import argparse
import math
import time
from collections import Counter
from collections.abc import Callable
from statistics import mean

import pyomo.environ as pyo
from cases import add_case_arguments, chosen_cases
from changes import CHANGES
from common import print_table

import pyomo_drp as drp

EARLY_S = 5  # A model that takes longer is solved again with this limit, to see if it has a plan.


def solved(change: Callable, standard: drp.Plan, time_limit: float) -> tuple[str, float]:
    """The result, and the seconds from building the model to the end of the solve."""
    began, m = time.perf_counter(), drp.build_model(standard.instance)
    objective_of = change(m, standard)
    left_s = time_limit - (time.perf_counter() - began)
    results = pyo.SolverFactory("drp.vndm").solve(m, time_limit=left_s)
    seconds, value = time.perf_counter() - began, results.problem.upper_bound
    result = results.solver.termination_condition.name
    if not math.isfinite(value):
        return result if result == "infeasible" else "no plan", seconds
    if not math.isclose(objective_of(m.routing.plan()) or math.nan, value, rel_tol=1e-6):
        raise SystemExit(f"{change.__name__}: the plan breaks the rule, or has another objective")
    return result if result == "optimal" else "unproven", seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_case_arguments(parser, sizes=[40], time_limit=60)
    parser.add_argument("--changes", default="", help="only those whose name contains this")
    options = parser.parse_args()
    cases = (case for case in chosen_cases(options) if case.optimum is not None)
    standards, rows = [drp.solve(case.read(), progress=False) for case in cases], []
    for change in (change for change in CHANGES if options.changes in change.__name__):
        runs = [solved(change, standard, options.time_limit) for standard in standards]
        results, seconds = zip(*runs, strict=True)
        slow = (
            s
            for s, run in zip(standards, runs, strict=True)
            if run[1] > EARLY_S and run[0] != "infeasible"
        )
        rows.append(
            {
                "change": change.__name__.replace("_", " "),
                "results": ", ".join(f"{n} {result}" for result, n in Counter(results).items()),
                "mean s": mean(seconds),
                "worst s": max(seconds),
                f"no plan in {EARLY_S} s": sum(
                    solved(change, s, EARLY_S)[0] == "no plan" for s in slow
                ),
            }
        )
    print_table(rows)


if __name__ == "__main__":
    main()
