"""Prove a folder of instance files both ways, and compare with its optima.csv (file, objective)."""

import argparse
import csv
import math
import time
from collections.abc import Callable
from pathlib import Path

from common import print_table, warm_up

import pyomo_drp as drp
from pyomo_drp.solvers.shortcut import solve_with


def by_vndm(instance: drp.Instance) -> drp.Plan:
    return solve_with("vndm", instance, time_limit=60, seed=0)


def verdict(method: Callable, path: Path, optimum: float) -> str:
    """`optimum` is infinite where there is no plan."""
    try:
        plan = method(drp.read_instance(path))
    except drp.InfeasibleError:
        return "infeasible" if optimum == math.inf else "WRONG: infeasible"
    except drp.InstanceError:
        return "refused"
    agrees = math.isclose(plan.objective, optimum, rel_tol=1e-6)
    return plan.status if agrees else f"WRONG: {plan.objective}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    rows = []
    warm_up()
    for case in csv.DictReader((folder / "optima.csv").read_text(encoding="utf-8").splitlines()):
        row = {"case": case["file"], "optimum": float(case["objective"] or math.inf)}
        for name, method in ("drp.solve", drp.solve), ("drp.vndm", by_vndm):
            began = time.perf_counter()
            row[name] = verdict(method, folder / case["file"], row["optimum"])
            row[f"{name} s"] = time.perf_counter() - began
        rows.append(row)
    print_table(rows)


if __name__ == "__main__":
    main()
