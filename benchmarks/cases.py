"""What the benchmarks of the Pyomo solvers share: choosing cases and judging results."""

import argparse
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from common import optima


def add_case_arguments(
    parser: argparse.ArgumentParser, sizes: list[int], time_limit: float
) -> None:
    parser.add_argument("data", type=Path, help="the folder that holds paper/ and optima.csv")
    parser.add_argument("--sizes", type=int, nargs="+", default=sizes, help="numbers of customers")
    parser.add_argument("--match", default="", help="only cases whose name contains this")
    parser.add_argument("--time-limit", type=float, default=time_limit, help="seconds per solve")


def chosen_cases(arguments: argparse.Namespace) -> Iterator[tuple[Path, float | None]]:
    """Each file with its optimum, which is None where it has no plan."""
    known = optima(arguments.data)
    for size in arguments.sizes:
        for path in sorted((arguments.data / "paper").glob(f"*-{size}-*.json")):
            if arguments.match in path.stem:
                print(path.stem, file=sys.stderr, flush=True)
                yield path, known[f"paper/{path.name}"]


def verdict(results: Any, optimum: float | None) -> str:
    """WRONG where the bound and the plan's value do not enclose the known optimum."""
    true = math.inf if optimum is None else optimum
    lower, upper = results.problem.lower_bound, results.problem.upper_bound
    if lower > true * (1 + 1e-6) or upper < true * (1 - 1e-6):
        return "WRONG"
    proofs = pyo.TerminationCondition.optimal, pyo.TerminationCondition.infeasible
    if results.solver.termination_condition in proofs:
        return "proven"
    return "plan" if upper < math.inf else "no plan"
