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
_MULTI_DEPOT = 2
_WITH_WINDOWS = 6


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
    _warn_of_ignored(path, kind, fleets)
    hives = [Hive(f"{n:g}", x, y, vehicles) for n, x, y, *_ in nodes[customers:]]
    return {
        "name": Path(path).stem,
        "hives": hives,
        "customers": [Customer(f"{n:g}", x, y, kg, s) for n, x, y, s, kg in nodes[:customers]],
        **_fleet(hives, [capacity for _, capacity in fleets], vehicles, customers),
    }


def _warn_of_ignored(path: FilePath, kind: int, fleets: list[list[float]]) -> None:
    if any(duration for duration, _ in fleets):
        warn(path, "ignored: the limit on a route's duration")
    if kind == _WITH_WINDOWS:
        warn(path, "ignored: the time windows")


def _fleet(
    hives: list[Hive], capacities: list[float], per_depot: int, customers: int
) -> dict[str, Any]:
    """Like drones; or a group for each depot, if their vehicles differ."""
    vehicles = per_depot * len(hives)
    if len(set(capacities)) == 1:
        return {"drones": min(vehicles, customers), "drone": benchmark_drone(capacities[0])}
    kinds = (Vehicle(capacity, hive.id) for capacity, hive in zip(capacities, hives, strict=True))
    return {
        "groups": vehicle_groups(dict.fromkeys(kinds, per_depot), all_fly=vehicles <= customers)
    }
