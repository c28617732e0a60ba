"""What the benchmarks share: reference values in, processes to run in, a Markdown table out."""

import argparse
import csv
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

CHECKOUT = Path(__file__).parents[1]
REFERENCE = Path(__file__).with_name("reference")


def reference(name: str) -> list[dict[str, str]]:
    """The rows of a table in reference/."""
    with (REFERENCE / f"{name}.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def processes(count: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))


def worker_in(checkout: Path) -> ProcessPoolExecutor:
    """A process of its own, which takes pyomo_drp from a checkout and has its kernels loaded."""
    worker = processes(1)
    with patch.object(sys, "path", [str(checkout.resolve()), *sys.path]):  # It inherits this.
        found = worker.submit(warm_up).result()
    if found != checkout.resolve():
        sys.exit(f"pyomo_drp came from {found}, not from {checkout}")
    return worker


def add_beside_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--beside",
        type=Path,
        metavar="OTHER",
        help="also run each case on the pyomo_drp/ in this folder, such as the last release's",
    )


def add_peer_arguments(
    parser: argparse.ArgumentParser, folder: str, time_limit: float, threads_help: str
) -> None:
    """Those of a script that runs other solvers too, on the cases in a folder of the data."""
    parser.add_argument("data", type=Path, help=f"the folder that holds {folder}/")
    parser.add_argument("--match", nargs="+", default=[""], help="parts of the files' names")
    parser.add_argument("--time-limit", type=float, default=time_limit)
    parser.add_argument("--threads", type=int, default=2, help=threads_help)
    parser.add_argument("--peers", action=argparse.BooleanOptionalAction, default=True)


def print_table(rows: list[dict]) -> None:
    """Print rows that share their keys."""
    if not rows:
        sys.exit("no case matched")
    lines = [list(rows[0]), ["---"] * len(rows[0]), *([*map(_cell, r.values())] for r in rows)]
    print("\n".join(f"| {' | '.join(line)} |" for line in lines), flush=True)


def peak_memory_mb() -> float:
    """The most memory that this process has held; NaN on Windows."""
    if sys.platform == "win32":
        return float("nan")
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def warm_up() -> Path:
    """Compile or load the kernels. Returns the folder that pyomo_drp came from."""
    import pyomo_drp as drp

    drp.solve(drp.generate_instance(5))
    drp.solve(drp.generate_instance(300), time_limit=0.5)
    drp.solve(replace(drp.generate_instance(60), max_trips=None), time_limit=1)
    if hasattr(drp, "DroneGroup"):  # An earlier checkout has none.
        groups = [drp.DroneGroup(name, drp.Drone.alta8(), 1) for name in "ab"]
        drp.solve(replace(drp.generate_instance(5), groups=groups, drones=None))
    return Path(drp.__file__).resolve().parents[1]


def _cell(value: object) -> str:
    if value is None:
        return "-"
    return f"{value:.2f}" if isinstance(value, float) else str(value)
