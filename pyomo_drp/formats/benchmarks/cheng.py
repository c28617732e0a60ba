"""The customer files of Cheng, Adulyasak and Rousseau, with the hives that the paper adds."""

import math
import re
from pathlib import Path
from statistics import fmean
from types import SimpleNamespace
from typing import Any

from pyomo_drp.formats.benchmarks.lines import record, table_lines
from pyomo_drp.formats.messages import brief, unknown, warn
from pyomo_drp.formats.text import FilePath
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import LARGEST, Fields
from pyomo_drp.problem.sites import Customer, Hive
from pyomo_drp.problem.weather import Uncertainty

LAYOUTS = ("centered", "marginal")

_METRES_PER_UNIT = 20
_SET_A1_SPAN = 480  # The units across the town for which that scale was chosen.
_FLEETS = {10: (2, 2), 15: (3, 2), 20: (4, 3), 25: (7, 5), 40: (8, 6)}  # Drones, hive capacity.
_COLUMNS = ("Node", "X_coor", "Y_coor", "Demand", "ReadyTime", "DueTime")


def parse_cheng(
    text: str, path: FilePath, layout: str = "centered", metres_per_unit: float | None = None
) -> dict[str, Any]:
    """The arguments of Instance for a file's customers and one of the paper's hive layouts."""
    if layout not in LAYOUTS:
        raise unknown("layout", str(layout), LAYOUTS)
    if metres_per_unit is not None:
        Fields(SimpleNamespace(metres_per_unit=metres_per_unit)).number(
            "metres_per_unit", positive=True, most=LARGEST
        )
    customers = _customers(text, metres_per_unit or _METRES_PER_UNIT)
    if metres_per_unit is None:
        _warn_if_wide(customers, path)
    drones, capacity = _fleet(len(customers))
    spots = enumerate(_hive_spots(customers, layout), 1)
    warn(path, "ignored: the time windows, the depot rows and DroneNum")
    family = re.sub(r"^Set_(\w+?)_Cust_(\d+)_(\d+)$", r"\1-\2-\3", Path(path).stem)
    return {
        "name": f"{family}-{layout}",
        "hives": [Hive(f"H{h}", round(x), round(y), capacity) for h, (x, y) in spots],
        "customers": customers,
        "drones": drones,
        "max_hives": 3,
        "uncertainty": Uncertainty(psi=1, relative_deviation=0.3),
    }


def _warn_if_wide(customers: list[Customer], path: FilePath) -> None:
    axes = [c.x or 0.0 for c in customers], [c.y or 0.0 for c in customers]
    span = max(max(axis) - min(axis) for axis in axes) / _METRES_PER_UNIT
    if span > _SET_A1_SPAN:
        fitting = _METRES_PER_UNIT / math.ceil(span / _SET_A1_SPAN)
        warn(
            path,
            f"the customers span {span:g} units, or {span * _METRES_PER_UNIT / 1000:g} km at the "
            f"default scale of {_METRES_PER_UNIT} m a unit, which suits set A1's {_SET_A1_SPAN}; "
            f"for a town of that size, give --metres-per-unit {fitting:.3g}",
        )


def _customers(text: str, metres_per_unit: float) -> list[Customer]:
    count, nodes = _nodes(text)
    # Node 0 is the depot, and node count + 1 is the depot again.
    if strays := [node for node in nodes if node not in range(count + 2)]:
        raise InstanceError(f"CustNum is {count}, but there is a node {strays[0]:g}")
    customers = []
    for node in range(1, count + 1):
        if node not in nodes:
            raise InstanceError(f"CustNum is {count}, but node {node} is missing")
        x, y, demand_kg = nodes[node]
        x, y = round(x * metres_per_unit), round(y * metres_per_unit)
        customers.append(Customer(str(node), x, y, demand_kg))
    if count + 1 in nodes and nodes[count + 1][2]:
        raise InstanceError(f"CustNum is {count}, but node {count + 1} has a demand too")
    return customers


def _nodes(text: str) -> tuple[int, dict[float, list[float]]]:
    """The declared number of customers, and each node's x, y and demand."""
    counts: list[str] = []
    nodes: dict[float, list[float]] = {}
    for number, line in table_lines(text):
        words = line.lower().split()
        if words[0].startswith(("#", "dronenum")):
            continue
        if words[0] == "custnum":
            counts += words[1:]
            continue
        values = record((number, line), _COLUMNS)
        if values[0] in nodes:
            raise InstanceError(f"line {number}: node {values[0]:g} is repeated")
        nodes[values[0]] = values[1:4]
    if len(counts) != 1 or not counts[0].isdecimal() or int(counts[0]) < 1:
        raise InstanceError(f"CustNum must be one whole number, not {brief(' '.join(counts))}")
    return int(counts[0]), nodes


def _fleet(customers: int) -> tuple[int, int]:
    for most, (drones, capacity) in _FLEETS.items():
        if customers <= most:
            return min(drones, customers), capacity
    drones = math.ceil(customers / 5)  # Past the paper's sizes, keep the ratios of its largest.
    return drones, math.ceil(0.75 * drones)


def _hive_spots(customers: list[Customer], layout: str) -> list[tuple[float, float]]:
    xs, ys = [c.x or 0.0 for c in customers], [c.y or 0.0 for c in customers]
    west, east, south, north = min(xs), max(xs), min(ys), max(ys)
    if layout == "marginal":
        middle = (west + east) / 2
        return [(west, south), (east, south), (west, north), (east, north), (middle, south)]
    x, y = fmean(xs), fmean(ys)
    across, up = 0.2 * (east - west), 0.2 * (north - south)
    return [(x, y), (x, y - up), (x, y + up), (x - across, y), (x + across, y)]
