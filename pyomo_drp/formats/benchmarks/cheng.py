"""The files of Cheng, Adulyasak and Rousseau, as they are or with the paper's hives."""

import math
import re
from pathlib import Path
from statistics import fmean
from typing import Any

from pyomo_drp.formats.benchmarks.lines import record, table_lines
from pyomo_drp.formats.benchmarks.original import ORIGINAL, within_hours
from pyomo_drp.formats.messages import brief, warn
from pyomo_drp.formats.text import FilePath
from pyomo_drp.problem.costs import Costs
from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.sites import Customer, Hive
from pyomo_drp.problem.values import POSITIVE
from pyomo_drp.problem.weather import Uncertainty

LAYOUTS = ("centered", "marginal", ORIGINAL)

_METRES_PER_UNIT = 20
_SET_A1_SPAN = 480  # The units across the town for which that scale was chosen.
_FLEETS = {10: (2, 2), 15: (3, 2), 20: (4, 3), 25: (7, 5), 40: (8, 6)}  # Drones, hive capacity.
_COLUMNS = ("Node", "X_coor", "Y_coor", "Demand", "ReadyTime", "DueTime")
_THEIR_COSTS = Costs(per_wait_s=0, per_flight_s=1, per_wh=0.36)

_Nodes = dict[float, list[float]]  # The other columns, by node.


def parse_cheng(
    text: str, path: FilePath, layout: str = "centered", metres_per_unit: float | None = None
) -> dict[str, Any]:
    """The arguments of Instance for the authors' problem, or for a layout of the paper's hives."""
    if metres_per_unit is not None:
        POSITIVE("metres_per_unit", metres_per_unit)
    heads, nodes = _nodes(text)
    rows = _customer_rows(_declared(heads, "CustNum"), nodes)
    family = re.sub(r"^Set_(\w+?)_Cust_(\d+)_(\d+)$", r"\1-\2-\3", Path(path).stem)
    name = f"{family}-{layout}"
    if layout == ORIGINAL:
        fleet = {"name": name, "drones": _declared(heads, "DroneNum")}
        return fleet | _their_problem(rows, nodes.get(0), metres_per_unit or 1)
    scale = metres_per_unit or _METRES_PER_UNIT
    customers = [
        Customer(node, round(x * scale), round(y * scale), demand_kg)
        for node, (x, y, demand_kg, *_) in rows.items()
    ]
    if metres_per_unit is None:
        _warn_if_wide(customers, path)
    drones, capacity = _fleet(len(customers))
    spots = enumerate(_hive_spots(customers, layout), 1)
    warn(path, "ignored: the time windows, the depot rows and DroneNum")
    return {
        "name": name,
        "hives": [Hive(f"H{h}", round(x), round(y), capacity) for h, (x, y) in spots],
        "customers": customers,
        "drones": drones,
        "max_hives": 3,
        "uncertainty": Uncertainty(psi=1, relative_deviation=0.3),
    }


def _their_problem(
    rows: dict[str, list[float]], depot: list[float] | None, scale: float
) -> dict[str, Any]:
    """A unit is a second of flight at any scale, so the scale is also the speed."""
    if depot is None:
        raise InstanceError("node 0, the depot, is missing")
    customers = [
        Customer(node, x * scale, y * scale, demand_kg, ready_s=ready_s, due_s=due_s)
        for node, (x, y, demand_kg, ready_s, due_s) in rows.items()
    ]
    return {
        "hives": [Hive("0", depot[0] * scale, depot[1] * scale)],
        **within_hours(customers, *depot[3:]),
        "drone": Drone(1.5, 1.5, 1.5, 270, rotors=6, disc_area_m2=0.0064, speed_m_s=scale),
        "min_drones": 0,
        "max_trips": None,
        "costs": _THEIR_COSTS,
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


def _customer_rows(count: int, nodes: _Nodes) -> dict[str, list[float]]:
    # Node 0 is the depot, and node count + 1 is the depot again.
    if strays := [node for node in nodes if node not in range(count + 2)]:
        raise InstanceError(f"CustNum is {count}, but there is a node {strays[0]:g}")
    for node in range(1, count + 1):
        if node not in nodes:
            raise InstanceError(f"CustNum is {count}, but node {node} is missing")
    if count + 1 in nodes and nodes[count + 1][2]:
        raise InstanceError(f"CustNum is {count}, but node {count + 1} has a demand too")
    return {str(node): nodes[node] for node in range(1, count + 1)}


def _nodes(text: str) -> tuple[dict[str, list[str]], _Nodes]:
    """The words after CustNum and after DroneNum, and the table."""
    heads: dict[str, list[str]] = {"custnum": [], "dronenum": []}
    nodes: _Nodes = {}
    for number, line in table_lines(text):
        first, *rest = line.lower().split()
        if first in heads:
            heads[first] += rest
        elif not first.startswith(("#", "dronenum")):
            values = record((number, line), _COLUMNS)
            if values[0] in nodes:
                raise InstanceError(f"line {number}: node {values[0]:g} is repeated")
            nodes[values[0]] = values[1:]
    return heads, nodes


def _declared(heads: dict[str, list[str]], key: str) -> int:
    words = heads[key.lower()]
    if len(words) != 1 or not words[0].isdecimal() or int(words[0]) < 1:
        raise InstanceError(f"{key} must be one whole number, not {brief(' '.join(words))}")
    return int(words[0])


def _fleet(customers: int) -> tuple[int, int]:
    for most, (drones, capacity) in _FLEETS.items():
        if customers <= most:
            return min(drones, customers), capacity
    drones = math.ceil(customers / 5)  # Past the paper's sizes, keep the ratios of its largest.
    return drones, math.ceil(0.75 * drones)


def _hive_spots(customers: list[Customer], layout: str) -> list[tuple[float, float]]:
    xs = [c.x or 0.0 for c in customers]
    ys = [c.y or 0.0 for c in customers]
    west = min(xs)
    east = max(xs)
    south = min(ys)
    north = max(ys)
    if layout == "marginal":
        middle = (west + east) / 2
        return [(west, south), (east, south), (west, north), (east, north), (middle, south)]
    x = fmean(xs)
    y = fmean(ys)
    across = 0.2 * (east - west)
    up = 0.2 * (north - south)
    return [(x, y), (x, y - up), (x, y + up), (x - across, y), (x + across, y)]
