"""drp.oa, which is MindtPy's outer approximation, with each form of the energy rows."""

import argparse
import math
import time
from statistics import mean

import pyomo.environ as pyo
from cases import Case, add_case_arguments, chosen_cases, verdict
from common import print_table

import pyomo_drp as drp

FORMS = ["flow", "big_m"]


def run(case: Case, form: str, time_limit: float) -> dict:
    began = time.perf_counter()
    m = drp.build_model(case.read(), energy_form=form)
    results = pyo.SolverFactory("drp.oa").solve(m, time_limit=time_limit)
    upper, lower = results.problem.upper_bound, results.problem.lower_bound
    return {
        "case": case.name,
        "form": form,
        "result": verdict(results, case.optimum),
        "latency s": upper if math.isfinite(upper) else None,
        "bound s": lower if math.isfinite(lower) else None,
        "masters": results.solver.iterations,
        "seconds": time.perf_counter() - began,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_case_arguments(parser, sizes=[10, 15], time_limit=120)
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=FORMS)
    arguments = parser.parse_args()
    rows = [
        run(case, form, arguments.time_limit)
        for case in chosen_cases(arguments)
        for form in arguments.forms
    ]
    print_table(rows)
    print()
    for form in arguments.forms:
        own = [row for row in rows if row["form"] == form]
        seconds = [row["seconds"] for row in own]
        proven = sum(row["result"] == "proven" for row in own)
        print(
            f"{form}: {proven} of {len(own)} proven, "
            f"mean {mean(seconds):.1f} s, worst {max(seconds):.1f} s."
        )
    if any(row["result"] == "WRONG" for row in rows):
        raise SystemExit("a result contradicts optima.csv")


if __name__ == "__main__":
    main()
