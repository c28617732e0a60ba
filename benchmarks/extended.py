"""drp.vndm on models with a user's rule, each aimed at the standard optimum of its case.

Each rule changes the model, and returns a plan's objective under it: None if it is forbidden.
"""

import argparse
import math
import time
from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from statistics import mean
from typing import Any

import pyomo.environ as pyo
from cases import Case, add_case_arguments, chosen_cases
from common import print_table

import pyomo_drp as drp
from pyomo_drp.problem.evaluation import check_plan

Objective = Callable[[drp.Plan], float | None]
FEE_SHARE = 0.05  # Of the standard latency, for each open hive: enough to make closing one pay.


def ban_three_arcs(m: Any, standard: drp.Plan) -> Objective:
    longest = sorted(standard.routes, key=lambda route: -len(route.customers))[:3]
    arcs = [route.stops[place : place + 2] for place, route in enumerate(longest)]
    m.no_fly = pyo.Constraint(arcs, rule=lambda m, a, b: m.routing.arc[a, b] == 0)

    def objective(plan: drp.Plan) -> float | None:
        flown = {arc for route in plan.routes for arc in pairwise(route.stops)}
        return plan.latency_s if flown.isdisjoint(arcs) else None

    return objective


def close_busiest_hive(m: Any, standard: drp.Plan) -> Objective:
    hive = Counter(route.launch for route in standard.routes).most_common(1)[0][0]
    m.routing.open[hive].fix(0)
    return lambda plan: plan.latency_s if all(r.launch != hive for r in plan.routes) else None


def charge_hive_fee(m: Any, standard: drp.Plan) -> Objective:
    fee = FEE_SHARE * standard.latency_s
    m.total_wait.expr += fee * sum(m.routing.open.values())
    return lambda plan: plan.latency_s + fee * len({route.launch for route in plan.routes})


def serve_two_first(m: Any, standard: drp.Plan) -> Objective:
    latest = sorted(standard.routes, key=lambda route: -route.arrival_s[-1])[:2]
    urgent = [route.customers[-1] for route in latest]
    m.first = pyo.Constraint(
        urgent, rule=lambda m, c: sum(m.routing.arc[h, c] for h in m.routing.hives) == 1
    )
    return lambda p: p.latency_s if {r.customers[0] for r in p.routes} >= {*urgent} else None


RULES = ban_three_arcs, close_busiest_hive, charge_hive_fee, serve_two_first


def run(case: Case, time_limit: float) -> list[dict]:
    instance, optimum, rows = case.read(), case.optimum, []
    standard = drp.solve(instance, progress=False)
    for rule in RULES:
        began = time.perf_counter()
        m = drp.build_model(instance)
        objective_of = rule(m, standard)
        results = pyo.SolverFactory("drp.vndm").solve(m, time_limit=time_limit)
        seconds, value = time.perf_counter() - began, results.problem.upper_bound
        result = str(results.solver.termination_condition)
        if math.isfinite(value):
            plan = m.routing.plan()
            agrees = math.isclose(objective_of(plan) or math.nan, value, rel_tol=1e-6)
            if check_plan(instance, plan) or not agrees or value < optimum * (1 - 1e-6):
                result = "WRONG"
        rows.append(
            {
                "case": case.name,
                "rule": rule.__name__.replace("_", " "),
                "result": result,
                "objective": value,
                "standard": optimum,
                "proved by": results.solver.proved_by,
                "seconds": seconds,
            }
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_case_arguments(parser, sizes=[40], time_limit=60)
    arguments = parser.parse_args()
    cases = (case for case in chosen_cases(arguments) if case.optimum is not None)
    rows = [row for case in cases for row in run(case, arguments.time_limit)]
    print_table(rows)
    seconds = [row["seconds"] for row in rows]
    proven = sum(row["proved by"] is not None for row in rows)
    print(
        f"\n{proven} of {len(rows)} proven, mean {mean(seconds):.2f} s, worst {max(seconds):.2f} s."
    )
    if any(row["result"] == "WRONG" for row in rows):
        raise SystemExit("a plan breaks its rule or contradicts optima.csv")


if __name__ == "__main__":
    main()
