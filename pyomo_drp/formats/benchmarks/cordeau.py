"""Cordeau's multi-depot files: sizes, each depot's vehicles, the customers, then the depots."""

from pathlib import Path
from typing import Any

from pyomo_drp.formats.benchmarks.lines import record, table_lines
from pyomo_drp.formats.benchmarks.vehicle import Vehicle, benchmark_drone, vehicle_groups
from pyomo_drp.formats.messages import warn
from pyomo_drp.formats.text import FilePath
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.sites import Customer, Hive

_SIZES = ("type", "vehicles at a depot", "customers", "depots")
_NODE = ("number", "x", "y", "service time", "demand")
_MULTI_DEPOT, _WITH_WINDOWS = 2, 6


def parse_cordeau(text: str, path: FilePath) -> dict[str, Any]:
    """The arguments of Instance that a file gives. A hive launches its depot's vehicles."""
    first, *lines = table_lines(text)
    kind, vehicles, customers, depots = map(int, record(first, _SIZES))
    if kind not in (_MULTI_DEPOT, _WITH_WINDOWS):
        raise InstanceError(
            f"it is a Cordeau file of type {kind}; only the multi-depot types, 2 and 6, are read"
        )
    if len(lines) != customers + 2 * depots or not depots:
        raise InstanceError(
            f"{customers} customers and {depots} depots take {customers + 2 * depots} lines "
            f"below the first, but the file has {len(lines)}"
        )
    fleets = [record(line, ("longest duration", "capacity")) for line in lines[:depots]]
    nodes = [record(line, _NODE, more=True) for line in lines[depots:]]
    if any(duration for duration, _ in fleets):
        warn(path, "ignored: the limit on a route's duration")
    if kind == _WITH_WINDOWS:
        warn(path, "ignored: the time windows")
    parts: dict[str, Any] = {
        "name": Path(path).stem,
        "hives": [Hive(f"{n:g}", x, y, vehicles) for n, x, y, *_ in nodes[customers:]],
        "customers": [Customer(f"{n:g}", x, y, kg, s) for n, x, y, s, kg in nodes[:customers]],
    }
    capacities = [capacity for _, capacity in fleets]
    if len(set(capacities)) == 1:
        drones = min(vehicles * depots, customers)
        return parts | {"drones": drones, "drone": benchmark_drone(capacities[0])}
    counts = {
        Vehicle(capacity, hive.id): vehicles
        for capacity, hive in zip(capacities, parts["hives"], strict=True)
    }
    return parts | {"groups": vehicle_groups(counts, all_fly=vehicles * depots <= customers)}
