"""Prove a folder of instance files both ways, and compare with its optima.csv (file, objective)."""

import argparse
import csv
import math
import time
from pathlib import Path

import pyomo.environ as pyo
from common import print_table

import pyomo_drp as drp


def by_vndm(instance: drp.Instance) -> drp.Plan:
    m = drp.build_model(instance)
    pyo.SolverFactory("drp.vndm").solve(m, time_limit=60)
    return m.routing.plan()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, rows = parser.parse_args().folder, []
    drp.solve(drp.generate_instance(5))  # Compiles the kernels.
    for case in csv.DictReader((folder / "optima.csv").read_text(encoding="utf-8").splitlines()):
        row = {"case": case["file"], "optimum": float(case["objective"])}
        for name, method in ("drp.solve", drp.solve), ("drp.vndm", by_vndm):
            began, plan = time.perf_counter(), method(drp.read_instance(folder / case["file"]))
            agrees = math.isclose(plan.objective, row["optimum"], rel_tol=1e-6)
            row[name] = plan.status if agrees else f"WRONG: {plan.objective}"
            row[f"{name} s"] = time.perf_counter() - began
        rows.append(row)
    print_table(rows)


if __name__ == "__main__":
    main()
