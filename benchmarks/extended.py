"""drp.vndm on models with a change of the user's. Each plan's objective is worked out again."""

import argparse
import math
import time
from collections import Counter
from collections.abc import Callable
from statistics import mean
from typing import NamedTuple

import pyomo.environ as pyo
from cases import add_case_arguments, chosen_cases
from changes import CHANGES
from common import print_table, warm_up

import pyomo_drp as drp


class Solved(NamedTuple):
    """Times run from the start of building the model."""

    result: str
    seconds: float
    first_plan_s: float | None
    objective: float
    gap: float


def solved(
    change: Callable, standard: drp.Plan, implicit: bool, options: argparse.Namespace
) -> Solved:
    began = time.perf_counter()
    m = drp.build_model(standard.instance, implicit=implicit)
    objective_of = change(m, standard)
    planned = []

    def watch(progress: drp.Progress) -> None:
        if progress.objective is not None:
            planned.append(time.perf_counter() - began)

    left_s = options.time_limit - (time.perf_counter() - began)
    results = pyo.SolverFactory("drp.vndm").solve(
        m, time_limit=left_s, callback=watch, rel_gap=options.rel_gap
    )
    seconds = time.perf_counter() - began
    value = results.problem.upper_bound
    result = results.solver.termination_condition.name
    if not math.isfinite(value):
        proven = result == "infeasible"
        return Solved(result if proven else "no plan", seconds, None, value, 0 if proven else 1)
    if not math.isclose(objective_of(m.routing.plan()) or math.nan, value, rel_tol=1e-6):
        raise SystemExit(f"{change.__name__}: the plan breaks the rule, or has another objective")
    gap = 1 - results.problem.lower_bound / value
    result = "optimal" if result == "optimal" and gap < 2e-6 else "unproven"
    return Solved(result, seconds, min(planned, default=seconds), value, gap)


def figures(runs: list[Solved]) -> dict:
    return {
        "results": ", ".join(f"{n} {own}" for own, n in Counter(r.result for r in runs).items()),
        "worst gap %": 100 * max(run.gap for run in runs),
        "latest first plan s": max(filter(None, (run.first_plan_s for run in runs)), default=None),
        "mean s": mean(run.seconds for run in runs),
        "worst s": max(run.seconds for run in runs),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_case_arguments(parser, sizes=[40], time_limit=60)
    parser.add_argument("--changes", default="", help="only those whose name contains this")
    parser.add_argument("--town", type=int, help="one generated town of this size, implicit only")
    parser.add_argument("--rel-gap", type=float, default=0.0)
    options = parser.parse_args()
    rows = []
    warm_up()
    if options.town:
        instances = [drp.generate_instance(options.town)]
    else:
        instances = [case.read() for case in chosen_cases(options) if case.optimum is not None]
    standards = [drp.solve(own, time_limit=5, progress=False) for own in instances]
    for change in (change for change in CHANGES if options.changes in change.__name__):
        runs = [solved(change, standard, True, options) for standard in standards]
        rows.append({"change": change.__name__.replace("_", " ")} | figures(runs))
        if not options.town:
            layered = [solved(change, standard, False, options) for standard in standards]
            for one, other in zip(runs, layered, strict=True):
                proven = one.gap < 2e-6 and other.gap < 2e-6
                if proven and not math.isclose(one.objective, other.objective, rel_tol=3e-6):
                    raise SystemExit(f"{change.__name__}: the two kinds of model disagree")
            rows[-1] |= {f"layered: {name}": own for name, own in figures(layered).items()}
    print_table(rows)


if __name__ == "__main__":
    main()
