"""The paper's plain VND-M beside the default drp.vndm, on the same models in one run."""

import argparse
import time
from statistics import mean

import pyomo.environ as pyo
from cases import Case, add_case_arguments, chosen_cases, verdict
from common import print_table

import pyomo_drp as drp


def timed(instance: drp.Instance, form: str, **options: object) -> tuple[object, float]:
    """The results, and the seconds that building and solving took."""
    began = time.perf_counter()
    m = drp.build_model(instance, energy_form=form)
    results = pyo.SolverFactory("drp.vndm").solve(m, **options)
    return results, time.perf_counter() - began


def compare(case: Case, arguments: argparse.Namespace) -> dict:
    instance, optimum, limit = case.read(), case.optimum, arguments.time_limit
    default, default_s = timed(instance, arguments.form, time_limit=limit)
    plain, plain_s = timed(instance, arguments.form, time_limit=limit, accelerate=False)
    found = optimum is not None and plain.solver.found_by is not None
    return {
        "case": case.name,
        "default": verdict(default, optimum),
        "default s": default_s,
        "plain": verdict(plain, optimum),
        "plain gap %": max(0.0, 100 * (plain.problem.upper_bound / optimum - 1)) if found else None,
        "masters": plain.solver.iterations,
        "plain found at s": plain.solver.found_at_s,
        "plain s": plain_s,
        "ratio": plain_s / default_s,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_case_arguments(parser, sizes=[10, 15, 20], time_limit=60)
    parser.add_argument("--form", choices=["flow", "big_m"], default="flow")
    arguments = parser.parse_args()
    timed(drp.generate_instance(5), arguments.form)  # Loads the kernels.
    rows = [compare(case, arguments) for case in chosen_cases(arguments)]
    print_table(rows)
    default_s, plain_s = (mean(row[key] for row in rows) for key in ("default s", "plain s"))
    gaps = [row["plain gap %"] for row in rows if row["plain gap %"] is not None]
    proven = {key: sum(row[key] == "proven" for row in rows) for key in ("default", "plain")}
    print(
        f"\n{len(rows)} cases. Default: {proven['default']} proven, mean {default_s:.2f} s. "
        f"Plain: {proven['plain']} proven, {len(gaps)} plans, mean gap {mean(gaps or [0]):.2f}%, "
        f"mean {plain_s:.1f} s. Ratio of means {plain_s / default_s:.0f}, "
        f"least ratio {min(row['ratio'] for row in rows):.0f}."
    )
    if any("WRONG" in row.values() for row in rows):
        raise SystemExit("a result contradicts optima.csv")


if __name__ == "__main__":
    main()
