"""Tables 1 and 2 of the paper: VND-M and outer approximation, beside the accelerated solver.

The first two run on the paper's model, with its big-M energy rows. The lower bound is the paper's:
the master with every integer variable relaxed but those that open hives. So is the gap: from the
plan of outer approximation if there is one, and else from that bound.
"""

import argparse
import math
import time
from statistics import mean
from typing import NamedTuple

import pyomo.environ as pyo
from cases import SIZES, Case, add_case_arguments, chosen_cases, verdict
from common import print_table, warm_up

import pyomo_drp as drp

PAPER_LIMIT_S = 500
TABLES = {"centered": "Table 1", "marginal": "Table 2"}


class Run(NamedTuple):
    objective: float | None
    seconds: float
    verdict: str

    def cells(self, method: str) -> dict:
        shown = self.objective
        if shown is None and self.verdict == "proven":
            shown = "infeasible"
        return {method: shown, f"{method} s": self.seconds}


def run(case: Case, solver: str, form: str, time_limit: float, **options: object) -> Run:
    began = time.perf_counter()
    m = drp.build_model(case.read(), energy_form=form)
    results = pyo.SolverFactory(solver).solve(m, time_limit=time_limit, **options)
    seconds = time.perf_counter() - began
    outcome = verdict(results, case.optimum)
    if outcome == "WRONG":
        raise SystemExit(f"{solver} contradicts optima.csv on {case.name}")
    value = results.problem.upper_bound
    return Run(value if math.isfinite(value) else None, seconds, outcome)


def papers_bound(instance: drp.Instance, form: str, time_limit: float) -> float | None:
    m = drp.build_model(instance, energy_form=form)
    m.energy.consumption.deactivate()
    for variable in m.component_data_objects(pyo.Var):
        if variable.is_binary() and variable.parent_component() is not m.routing.open:
            variable.domain = pyo.UnitInterval
    highs = pyo.SolverFactory("highs")
    results = highs.solve(m, timelimit=time_limit, load_solutions=False, options={"mip_rel_gap": 0})
    bound = results.problem.lower_bound
    return bound if bound is not None and math.isfinite(bound) else None


def papers_gap(vndm: Run, oa: Run, bound: float | None) -> float | None:
    reference = bound if oa.objective is None else oa.objective
    if vndm.objective is None or reference is None:
        return None
    return 100 * (vndm.objective - reference) / vndm.objective


def row_of(case: Case, arguments: argparse.Namespace) -> dict:
    instance = case.read()
    form = arguments.form
    limit = arguments.time_limit
    mip = {"mip_solver": arguments.mip_solver}
    vndm = run(case, "drp.vndm", form, limit, accelerate=False, **mip)
    oa = run(case, "drp.oa", form, limit, **mip)
    bound = papers_bound(instance, form, limit)
    return {
        "instance": case.name.removesuffix(f"-{case.layout}"),
        "customers": len(instance.customers),
        "hives": len(instance.hives),
        "drones": instance.drones,
        "per hive": instance.hives[0].capacity,
        **vndm.cells("VND-M"),
        **oa.cells("OA"),
        "LB": bound,
        "gap %": papers_gap(vndm, oa, bound),
        **run(case, "drp.vndm", "flow", limit).cells("accelerated"),
    }


def averages(rows: list[dict]) -> dict:
    """Of the seconds, and of the gaps that there are."""
    row = dict.fromkeys(rows[0], "") | {"instance": "average"}
    for name in row:
        if name.endswith((" s", "%")):
            known = [each[name] for each in rows if each[name] is not None]
            row[name] = mean(known) if known else None
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_case_arguments(parser, sizes=SIZES, time_limit=PAPER_LIMIT_S)
    parser.add_argument("--form", choices=["big_m", "flow"], default="big_m")
    parser.add_argument("--mip-solver", default="highs", help="the paper's is gurobi")
    arguments = parser.parse_args()
    warm_up()
    rows: dict[str, list[dict]] = {}
    for case in chosen_cases(arguments):
        rows.setdefault(case.layout, []).append(row_of(case, arguments))
    if not rows:
        raise SystemExit("no case matched")
    for layout, table in rows.items():
        print(f"\n{TABLES[layout]}: {layout} hives, with latencies in seconds\n")
        print_table([*table, averages(table)])


if __name__ == "__main__":
    main()
