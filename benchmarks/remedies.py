"""Diagnose each instance that has no plan, and check that every suggested change yields one.

python benchmarks/remedies.py DATA_FOLDER
"""

import argparse
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from common import print_table

import pyomo_drp as drp
from pyomo_drp.engines.warmup import compile_kernels

LIMIT_S = 60


def yields_a_plan(instance: drp.Instance, changes: dict[str, Any]) -> bool:
    """Make the changes as a planner would, and solve afresh with another seed."""
    drone = {name: changes[name] for name in changes.keys() & {"battery_wh", "payload_kg"}}
    fleet = {name: changes[name] for name in changes.keys() & {"drones", "max_hives"}}
    capacity = changes.get("capacity", {})
    hives = [replace(h, capacity=capacity.get(h.id, h.capacity)) for h in instance.hives]
    changed = replace(instance, drone=replace(instance.drone, **drone), hives=hives, **fleet)
    try:
        plan = drp.solve(changed, time_limit=LIMIT_S, seed=1, progress=False)
    except (drp.InfeasibleError, drp.NoPlanFoundError):
        return False
    return not drp.check_plan(changed, plan)


def run(path: Path) -> dict[str, Any]:
    instance = drp.read_instance(path)
    started = time.perf_counter()
    diagnosis = drp.diagnose(instance)
    seconds = time.perf_counter() - started
    changes = [remedy.changes for remedy in diagnosis.remedies]
    works = bool(changes) and all(yields_a_plan(instance, change) for change in changes)
    return {
        "case": path.stem,
        "battery_wh": f"{instance.drone.battery_wh:g}",
        "drones": instance.drones,
        "causes": len(diagnosis.causes),
        "remedies": " or ".join(", ".join(f"{k}={v}" for k, v in c.items()) for c in changes),
        "seconds": round(seconds, 2),
        "passed": works and seconds <= LIMIT_S,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds short/")
    folder = parser.parse_args().data / "short"
    if not (paths := sorted(folder.glob("*.json"))):
        parser.error(f"{folder} holds no instance")
    compile_kernels()
    rows = [run(path) for path in paths]
    print_table(rows)
    passed, worst_s = sum(row["passed"] for row in rows), max(row["seconds"] for row in rows)
    print(f"{passed} of {len(rows)} mended; the slowest diagnosis took {worst_s} s")
    return passed < len(rows)


if __name__ == "__main__":
    sys.exit(main())
