"""Diagnose each instance that has no plan, and check that every suggested change yields one.

python benchmarks/remedies.py DATA
"""

import argparse
import sys
import time
from dataclasses import replace
from typing import Any

from cases import SIZES, Case, add_case_arguments, chosen_cases
from common import print_table

import pyomo_drp as drp
from pyomo_drp.engines.warmup import compile_kernels


def yields_a_plan(instance: drp.Instance, changes: dict[str, Any], limit_s: float) -> bool:
    """Make the changes as a planner would, and solve afresh with another seed."""
    drone = {name: changes[name] for name in changes.keys() & {"battery_wh", "payload_kg"}}
    fleet = {
        name: changes[name]
        for name in changes.keys() & {"drones", "max_hives", "max_trips", "min_drones"}
    }
    capacity = changes.get("capacity", {})
    hives = [replace(h, capacity=capacity.get(h.id, h.capacity)) for h in instance.hives]
    changed = replace(instance, drone=replace(instance.drone, **drone), hives=hives, **fleet)
    try:
        plan = drp.solve(changed, time_limit=limit_s, seed=1, progress=False)
    except (drp.InfeasibleError, drp.NoPlanFoundError):
        return False
    return not drp.check_plan(changed, plan)


def run(case: Case, limit_s: float) -> dict[str, Any]:
    instance = case.read()
    started = time.perf_counter()
    diagnosis = drp.diagnose(instance)
    seconds = time.perf_counter() - started
    changes = [remedy.changes for remedy in diagnosis.remedies]
    works = bool(changes) and all(yields_a_plan(instance, change, limit_s) for change in changes)
    return {
        "case": case.name,
        "battery_wh": f"{instance.drone.battery_wh:g}",
        "drones": instance.drones,
        "causes": len(diagnosis.causes),
        "remedies": " or ".join(", ".join(f"{k}={v}" for k, v in c.items()) for c in changes),
        "seconds": round(seconds, 2),
        "passed": works and seconds <= limit_s,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_case_arguments(parser, SIZES, time_limit=60)
    arguments = parser.parse_args()
    compile_kernels()
    rows = [run(case, arguments.time_limit) for case in chosen_cases(arguments, "short")]
    print_table(rows)
    passed = sum(row["passed"] for row in rows)
    worst_s = max(row["seconds"] for row in rows)
    print(f"{passed} of {len(rows)} mended; the slowest diagnosis took {worst_s} s")
    return passed < len(rows)


if __name__ == "__main__":
    sys.exit(main())
