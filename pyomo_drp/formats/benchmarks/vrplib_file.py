"""VRPLIB files, parsed by the vrplib package."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_drp.formats.benchmarks.lines import filled_lines, numbers_in
from pyomo_drp.formats.benchmarks.matrix_layouts import unfolded
from pyomo_drp.formats.benchmarks.original import (
    LEAST_DISTANCE,
    Rounding,
    check_roundable,
    distances,
    down_to_tenths,
    to_nearest,
    within_hours,
)
from pyomo_drp.formats.benchmarks.vehicle import Vehicle, benchmark_drone, vehicle_groups
from pyomo_drp.formats.limits import MOST_COLUMNS, check_size
from pyomo_drp.formats.messages import brief, warn
from pyomo_drp.formats.text import FilePath
from pyomo_drp.optional import require
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.sites import Customer, Hive

_USED = {
    *("name", "type", "dimension", "vehicles", "capacity", "service_time", "depot", "demand"),
    *("node_coord", "node_coord_type", "edge_weight", "edge_weight_type", "edge_weight_format"),
    "edge_weight_layout",
}
_NODE_COLUMNS = {"NODE_COORD_SECTION": 3, "DEMAND_SECTION": 2, "SERVICE_TIME_SECTION": 2}
_TIME_FIELDS = {"time_window": ("ready_s", "due_s"), "release_time": ("release_s",)}
# These give the fields of a Vehicle, in their order.
_VEHICLE_KEYS = ("capacity", "vehicles_depot", "vehicles_fixed_cost", "vehicles_unit_distance_cost")
_ALSO_ORIGINALLY_USED = {
    *_TIME_FIELDS,
    *_VEHICLE_KEYS,
    *("prize", "vehicles_reload_depot", "vehicles_max_reloads"),
}
# Without these sections, every plan of the authors' problem is still a plan. Any other section may
# allow more plans or cheaper ones, so that ignoring it would make a proof false.
_SAFE_TO_IGNORE = {
    *("display_data", "fixed_edges", "backhaul", "vehicles_allowed_clients"),
    *("vehicles_max_distance", "vehicles_max_duration"),
}
_LOOSER_TYPES = {
    "OVRP": "routes need not return",
    "SDVRP": "deliveries may be split",
    "OP": "prizes are all that counts",
    "TOP": "prizes are all that counts",
}
_ORIGINAL_COLUMNS = _NODE_COLUMNS | {
    "TIME_WINDOW_SECTION": 3,
    "RELEASE_TIME_SECTION": 2,
    "VEHICLES_RELOAD_DEPOT_SECTION": 2,
    "PRIZE_SECTION": 2,
    **{f"{key.upper()}_SECTION": 2 for key in _VEHICLE_KEYS},
}
_LONGEST_KEY = 200
_NOWHERE: list[Any] = [None, None]
_ROUNDING: dict[str, Rounding] = {"CEIL_2D": np.ceil, "FLOOR_2D": np.floor}
_WEIGHT_TYPES = ("EUC_2D", "EXACT_2D", *_ROUNDING, "EXPLICIT")


def parse_vrplib(text: str, path: FilePath, original: bool = False) -> dict[str, Any]:
    """The arguments of Instance that a file gives. Depots become hives; ids are node numbers."""
    data = _parsed(text, _ORIGINAL_COLUMNS if original else _NODE_COLUMNS)
    if original:
        _refuse_what_loosens(data)
    elif _is_section(data, "capacity"):
        raise InstanceError(
            "CAPACITY_SECTION describes a mixed fleet; give --layout original, "
            "or replace it with one line, CAPACITY : NUMBER"
        )
    demand = _by_node(data, "demand")
    spots = (
        _by_node(data, "node_coord") if "node_coord" in data else dict.fromkeys(demand, _NOWHERE)
    )
    service = _service(data, demand)
    _check_nodes(data, demand, {"NODE_COORD_SECTION": spots, "SERVICE_TIME_SECTION": service})
    depots = [int(node) + 1 for node in data["depot"]]  # vrplib counts from 0.
    if strays := set(depots) - set(demand):
        raise InstanceError(f"DEPOT_SECTION names node {min(strays)}, which has no demand row")
    served = [node for node in demand if node not in depots]
    if ignored := list(_ignored(data, [demand[node][0] for node in depots], original)):
        warn(path, f"ignored: {', '.join(ignored)}")
    rounding = _ROUNDING.get(data["edge_weight_type"])
    if original and (usual := _usual_rounding(data)):
        check_roundable(len(demand))
        rounding = usual
    parts: dict[str, Any] = {
        "name": str(data.get("name", Path(path).stem)),
        "hives": [Hive(str(node), *spots[node]) for node in depots],
        "customers": [
            Customer(str(node), *spots[node], *demand[node], *service[node]) for node in served
        ],
        "flight_time_s": _times(data, spots, [*depots, *served], rounding),
    }
    data.setdefault("capacity", sum(demand[node][0] for node in served))
    if original:
        return parts | _their_problem(data, parts["customers"], depots)
    return parts | {"drones": data.get("vehicles"), "drone": benchmark_drone(data["capacity"])}


def _refuse_what_loosens(data: dict[str, Any]) -> None:
    remedy = "remove it to solve the problem without it"
    if (kind := data.get("type")) in _LOOSER_TYPES:
        raise InstanceError(
            f"TYPE is {kind}, in which {_LOOSER_TYPES[kind]}, and that is not modelled; {remedy}"
        )
    known = _USED | _ALSO_ORIGINALLY_USED | _SAFE_TO_IGNORE
    for key in data:
        if key not in known and _is_section(data, key):
            raise InstanceError(
                f"{key.upper()}_SECTION is not modelled, and may allow plans that would be "
                f"missed; {remedy}"
            )


def _is_section(data: dict[str, Any], key: str) -> bool:
    return isinstance(data.get(key), np.ndarray)


def _their_problem(
    data: dict[str, Any], customers: list[Customer], depots: list[int]
) -> dict[str, Any]:
    """The arguments of Instance that the original layout adds or changes."""
    demand = _by_node(data, "demand")
    timed = {key: _by_node(data, key) for key in _TIME_FIELDS if key in data}
    _check_nodes(data, demand, {f"{key.upper()}_SECTION": rows for key, rows in timed.items()})
    for key, rows in timed.items():
        times = (dict(zip(_TIME_FIELDS[key], rows[int(c.id)], strict=True)) for c in customers)
        customers = [replace(c, **own) for c, own in zip(customers, times, strict=True)]
    if "prize" in data:
        prizes = _by_node(data, "prize")
        _check_nodes(data, demand, {"PRIZE_SECTION": prizes})
        # As in PyVRP's collection, a customer with no prize must be served.
        customers = [replace(c, skip_cost=prizes[int(c.id)][0] or None) for c in customers]
    parts: dict[str, Any] = {"customers": customers, "max_trips": _trips(data, depots)}
    if windows := timed.get("time_window"):
        hours, *others = {tuple(windows[node]) for node in depots}
        if others:
            raise InstanceError("the depots' windows differ, but all hives share one horizon")
        parts |= within_hours(customers, *hours)
    if depots[1:]:
        parts["landing"] = "home"
    if not _cumulative(data):
        parts |= LEAST_DISTANCE
    return parts | _their_fleet(data, depots, len(customers))


def _their_fleet(data: dict[str, Any], depots: list[int], customers: int) -> dict[str, Any]:
    """Like drones; or groups, where the vehicles differ, or have costs or depots of their own."""
    count = data.get("vehicles", None if _cumulative(data) else customers)
    listed = {key: _by_node(data, key) for key in _VEHICLE_KEYS if _is_section(data, key)}
    if listed:
        counts = Counter(_vehicles(data, listed, depots))
    else:
        counts = Counter({_vehicle(data, depots): count})
    vehicle = next(iter(counts))
    if len(counts) == 1 and vehicle == Vehicle(vehicle.capacity):
        return {"drones": counts[vehicle], "drone": benchmark_drone(vehicle.capacity)}
    return {"groups": vehicle_groups(counts, all_fly=_cumulative(data))}


def _vehicles(
    data: dict[str, Any], listed: dict[str, dict[int, list[Any]]], depots: list[int]
) -> Iterator[Vehicle]:
    """Each vehicle, from the sections that have a row for each."""
    count = data.get("vehicles", max(map(len, listed.values())))
    for key, rows in listed.items():
        if not rows or len(rows) != count or list(rows) != list(range(1, len(rows) + 1)):
            raise InstanceError(
                f"{key.upper()}_SECTION needs a row for each vehicle, numbered from 1 to {count}"
            )
    for number in range(1, int(count) + 1):
        figures = {key: rows[number][0] for key, rows in listed.items()}
        yield _vehicle(data | figures, depots)


def _vehicle(figures: dict[str, Any], depots: list[int]) -> Vehicle:
    _, depot, fixed_cost, distance_cost = map(figures.get, _VEHICLE_KEYS)
    if depot is not None and depot not in depots:
        raise InstanceError(f"VEHICLES_DEPOT_SECTION names node {depot}, which is no depot")
    base = str(int(depot)) if depot is not None and len(depots) > 1 else None
    return Vehicle(figures["capacity"], base, fixed_cost, distance_cost)


def _trips(data: dict[str, Any], depots: list[int]) -> int | None:
    """The most trips that a vehicle may make."""
    if "vehicles_reload_depot" not in data:
        return 1
    section, rows = "VEHICLES_RELOAD_DEPOT_SECTION", _by_node(data, "vehicles_reload_depot")
    if any(row != depots for row in rows.values()):
        raise InstanceError(f"{section} is read only where it names the file's one depot")
    if len(rows) != data.get("vehicles"):
        raise InstanceError(
            f"{section} lists {len(rows)} vehicles, but VEHICLES is "
            f"{data.get('vehicles', 'missing')}; all drones have one limit on trips, so list each"
        )
    reloads = data.get("vehicles_max_reloads")
    if reloads is not None and not (isinstance(reloads, int) and reloads >= 0):
        raise InstanceError("VEHICLES_MAX_RELOADS must be one whole number for all vehicles")
    return None if reloads is None else reloads + 1


def _cumulative(data: dict[str, Any]) -> bool:
    return data.get("type") == "CCVRP"


def _usual_rounding(data: dict[str, Any]) -> Rounding | None:
    """What the literature on each family makes of EUC_2D."""
    if data["edge_weight_type"] != "EUC_2D" or _cumulative(data) or len(data["depot"]) > 1:
        return None
    if data.get("type") == "HFVRP":
        return None
    return down_to_tenths if "time_window" in data else to_nearest


def _parsed(text: str, columns: dict[str, int]) -> dict[str, Any]:
    parser = require("vrplib.parse", "Reading a VRPLIB file")
    # vrplib unfolds only one of the triangles, so it is asked for the numbers as they stand.
    screened = "".join(["EDGE_WEIGHT_FORMAT: FULL_MATRIX", *_screened(text, columns)])
    try:
        data = parser.parse_vrplib(screened, compute_edge_weights=False)
    except (ValueError, TypeError, RuntimeError, IndexError) as error:
        raise InstanceError(f"the vrplib package cannot read it: {error}") from None
    if _is_section(data, "vehicles"):
        raise InstanceError(
            "VEHICLES_SECTION has no agreed columns; replace it with one line, VEHICLES : NUMBER, "
            "and give a mixed fleet in CAPACITY_SECTION"
        )
    for section in "demand", "depot":
        if not isinstance(data.get(section), np.ndarray):
            raise InstanceError(f"{section.upper()}_SECTION is missing")
    if (kind := data.get("edge_weight_type")) not in _WEIGHT_TYPES:
        raise InstanceError(
            f"EDGE_WEIGHT_TYPE is {kind or 'missing'}; use {', '.join(_WEIGHT_TYPES)}"
        )
    if (needed := "edge_weight" if kind == "EXPLICIT" else "node_coord") not in data:
        raise InstanceError(f"{needed.upper()}_SECTION is missing")
    return data


def _screened(text: str, columns: dict[str, int]) -> Iterator[str]:
    """The text, checked line by line and rid of what vrplib would misread without a word.

    It stops at "EOF" inside a comment, lets a repeated key win, and drops node numbers on trust.
    """
    section, seen, rows = "", set(), 0
    for number, line in filled_lines(text):
        key = line[:_LONGEST_KEY].partition(":")[0].strip().upper()
        if line.startswith("#") or key == "COMMENT":
            continue
        if "EOF" in seen:
            raise InstanceError(f"line {number}: there is more after EOF")
        if key.endswith("_SECTION") or key == "EOF" or ":" in line:
            if key in seen:
                raise InstanceError(f"line {number}: {key} is repeated")
            seen.add(key)
            section, rows = key if key.endswith("_SECTION") else "", 0
            yield f"\n{_heading(key, line)}"
        elif not section:
            raise InstanceError(f"line {number}: expected KEY : VALUE, not {brief(line)}")
        else:
            rows += section in columns
            check_size(rows, what=section)
            yield _data_row(section, line, number, columns.get(section))


def _heading(key: str, line: str) -> str:
    if key == "NAME":
        return "" if "EOF" in line or "_SECTION" in line else line
    if key == "EDGE_WEIGHT_FORMAT":
        return line.upper().replace("FORMAT", "LAYOUT", 1)
    return f"{key}\n" if key.endswith("_SECTION") else line.upper()


def _data_row(section: str, line: str, number: int, columns: int | None) -> str:
    if section in ("EDGE_WEIGHT_SECTION", "DEPOT_SECTION"):
        numbers_in(line, number)
        return f" {line}"  # One stream, wherever its lines wrap.
    if columns is None:
        return ""
    check_size(1, len(line.split(maxsplit=MOST_COLUMNS)), section)
    values = numbers_in(line, number)
    if len(values) != columns or not values[0].is_integer():
        raise InstanceError(
            f"line {number}: a row of {section} is a node number and {columns - 1} more, "
            f"not {brief(line)}"
        )
    return f"\n0 {line}"  # vrplib drops the first column, and so keeps the node number.


def _by_node(data: dict[str, Any], key: str) -> dict[int, list[Any]]:
    if not isinstance(data[key], np.ndarray):
        raise InstanceError(f"{key.upper()} must be a section, {key.upper()}_SECTION")
    rows: dict[int, list[Any]] = {}
    for node, *values in sorted(data[key].tolist()):
        if node in rows:
            raise InstanceError(f"{key.upper()}_SECTION: node {node:g} is repeated")
        rows[int(node)] = values
    return rows


def _service(data: dict[str, Any], nodes: dict[int, Any]) -> dict[int, list[Any]]:
    if isinstance(data.get("service_time"), np.ndarray):
        return _by_node(data, "service_time")
    return {node: [data.get("service_time", 0)] for node in nodes}


def _check_nodes(data: dict[str, Any], demand: dict[int, Any], others: dict[str, Any]) -> None:
    for section, rows in others.items():
        if odd := set(rows) ^ set(demand):
            lacking = section if min(odd) in demand else "DEMAND_SECTION"
            raise InstanceError(f"{lacking} has no row for node {min(odd)}")
    if data.get("dimension", len(demand)) != len(demand):
        raise InstanceError(f"DIMENSION is {data['dimension']}, but there are {len(demand)} nodes")


def _ignored(data: dict[str, Any], depot_demands: list[float], original: bool) -> Iterator[str]:
    for key, value in data.items():
        if key not in _USED and not (original and key in _ALSO_ORIGINALLY_USED):
            yield key.upper() + ("_SECTION" if isinstance(value, np.ndarray) else "")
    if any(depot_demands):
        yield "the depot's demand"
    if original:
        return
    if data["edge_weight_type"] == "EUC_2D":
        yield "the rounding of EUC_2D distances"
    if data.get("type", "CCVRP") != "CCVRP":
        yield f"TYPE {data['type']} (the objective is latency)"


def _times(
    data: dict[str, Any], spots: dict[int, Any], order: list[int], rounding: Rounding | None
) -> np.ndarray | None:
    """The matrix in the order of sites, or None where plain distance serves."""
    if rounding:
        return distances([spots[node] for node in order], rounding)
    if data["edge_weight_type"] != "EXPLICIT":
        return None
    weights = unfolded(data["edge_weight"], data.get("edge_weight_layout"), len(order))
    rows = np.searchsorted(sorted(order), order)
    return weights[np.ix_(rows, rows)]
