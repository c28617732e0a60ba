"""The cases with known optima, made from Cheng's public files, and how results are judged."""

import argparse
import math
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from common import reference

import pyomo_drp as drp

SIZES = [10, 15, 20, 25, 30, 35, 40]


@dataclass(frozen=True)
class Case:
    path: Path
    layout: str
    battery_wh: float
    optimum: float | None  # None where it has no plan.

    @property
    def name(self) -> str:
        """Such as A1-10-1-centered."""
        return "-".join(["A1", *self.path.stem.split("_")[-2:], self.layout])

    def read(self) -> drp.Instance:
        with warnings.catch_warnings(action="ignore"):  # About the files' time windows.
            return drp.read_instance(self.path, layout=self.layout, battery_wh=self.battery_wh)


def add_case_arguments(
    parser: argparse.ArgumentParser, sizes: list[int], time_limit: float
) -> None:
    parser.add_argument("data", type=Path, help="the folder that holds cheng/")
    parser.add_argument("--sizes", type=int, nargs="+", default=sizes, help="numbers of customers")
    parser.add_argument("--match", default="", help="only cases whose name contains this")
    parser.add_argument("--time-limit", type=float, default=time_limit, help="seconds per solve")


def chosen_cases(arguments: argparse.Namespace, group: str = "paper") -> Iterator[Case]:
    """Those of the set `paper`, `tight` or `short` that the arguments ask for."""
    for row in reference("optima"):
        path = arguments.data / "cheng" / row["file"]
        optimum = float(row["latency_s"]) if row["latency_s"] else None
        case = Case(path, row["layout"], float(row["battery_wh"]), optimum)
        wanted = int(row["customers"]) in arguments.sizes and arguments.match in case.name
        if wanted and row["set"] == group:
            print(group, case.name, file=sys.stderr, flush=True)
            yield case


def verdict(results: Any, optimum: float | None) -> str:
    """WRONG where the bound and the plan's value do not enclose the known optimum."""
    true = math.inf if optimum is None else optimum
    lower = results.problem.lower_bound
    upper = results.problem.upper_bound
    if lower > true * (1 + 1e-6) or upper < true * (1 - 1e-6):
        return "WRONG"
    proofs = pyo.TerminationCondition.optimal, pyo.TerminationCondition.infeasible
    if results.solver.termination_condition in proofs:
        return "proven"
    return "plan" if upper < math.inf else "no plan"
