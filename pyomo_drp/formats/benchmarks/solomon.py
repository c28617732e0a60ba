"""Solomon's files, and Gehring and Homberger's: a fleet, then a row for each node."""

from pathlib import Path
from typing import Any

from pyomo_drp.formats.benchmarks.lines import record, table_lines
from pyomo_drp.formats.benchmarks.original import (
    LEAST_DISTANCE,
    check_roundable,
    distances,
    down_to_tenths,
    within_hours,
)
from pyomo_drp.formats.benchmarks.vehicle import benchmark_drone
from pyomo_drp.formats.messages import warn
from pyomo_drp.formats.text import FilePath
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.sites import Customer, Hive

_NODE = ("number", "x", "y", "demand", "ready time", "due date", "service time")
_HEADINGS = ("VEHICLE", "NUMBER", "CUST", "#")


def parse_solomon(text: str, path: FilePath, original: bool = False) -> dict[str, Any]:
    """The arguments of Instance that a file gives. Its first node is the depot."""
    # The vrplib package reads this format too, but takes every number for a whole one.
    lines = table_lines(text)
    start = next(n for n, (_, line) in enumerate(lines) if line.upper().startswith("VEHICLE"))
    rows = [line for line in lines[start:] if not line[1].upper().startswith(_HEADINGS)]
    if len(rows) < 3:
        raise InstanceError("a Solomon file needs a fleet, a depot and at least one customer")
    vehicles, capacity = record(rows[0], ("the number of vehicles", "their capacity"))
    depot, *nodes = (record(row, _NODE) for row in rows[1:])
    parts = {
        "name": lines[start - 1][1] if start else Path(path).stem,
        "hives": [Hive(f"{depot[0]:g}", depot[1], depot[2])],
        "customers": [Customer(f"{n:g}", x, y, kg, hover_s) for n, x, y, kg, *_, hover_s in nodes],
        "drones": min(vehicles, len(nodes)),
        "drone": benchmark_drone(capacity),
    }
    if not original:
        warn(path, "ignored: the time windows")
        return parts
    check_roundable(1 + len(nodes))
    customers = [
        Customer(f"{n:g}", x, y, kg, hover_s, ready_s=ready_s, due_s=due_s)
        for n, x, y, kg, ready_s, due_s, hover_s in nodes
    ]
    times_s = distances([node[1:3] for node in (depot, *nodes)], down_to_tenths)
    return {
        **parts,
        **LEAST_DISTANCE,
        **within_hours(customers, *depot[4:6]),
        "flight_time_s": times_s,
    }
