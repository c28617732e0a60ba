"""The instance that a VRPLIB file gives, as a problem of least waiting or as its authors' own."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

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
from pyomo_drp.formats.benchmarks.vrplib_pickups import PICKUP_COLUMNS
from pyomo_drp.formats.benchmarks.vrplib_sections import (
    by_node,
    check_nodes,
    is_section,
    parse_sections,
    unfolded,
)
from pyomo_drp.formats.messages import warn
from pyomo_drp.formats.text import FilePath
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.sites import Customer, Hive

_USED = {
    *("name", "type", "dimension", "vehicles", "capacity", "service_time", "depot", "demand"),
    *("node_coord", "node_coord_type", "edge_weight", "edge_weight_type", "edge_weight_format"),
    *("edge_weight_layout", "backhaul"),
}
_NODE_COLUMNS = {"NODE_COORD_SECTION": 3, "DEMAND_SECTION": 2, "SERVICE_TIME_SECTION": 2}
_NODE_COLUMNS |= PICKUP_COLUMNS
_CUSTOMER_FIELDS = {
    "time_window": ("ready_s", "due_s"),
    "release_time": ("release_s",),
    "prize": ("skip_cost",),
}
# These give the fields of a Vehicle, in their order.
_VEHICLE_KEYS = ("capacity", "vehicles_depot", "vehicles_fixed_cost", "vehicles_unit_distance_cost")
_ALSO_ORIGINALLY_USED = {
    *_CUSTOMER_FIELDS,
    *_VEHICLE_KEYS,
    *("vehicles_reload_depot", "vehicles_max_reloads"),
}
# Without these sections, every plan of the authors' problem is still a plan. Any other section may
# allow more plans or cheaper ones, so that ignoring it would make a proof false.
_SAFE_TO_IGNORE = {
    *("display_data", "fixed_edges", "vehicles_allowed_clients"),
    *("vehicles_max_distance", "vehicles_max_duration"),
}
_LOOSER_TYPES = {
    "OVRP": "routes need not return",
    "SDVRP": "deliveries may be split",
    "OP": "prizes are all that counts",
    "TOP": "prizes are all that counts",
}
_ORIGINAL_COLUMNS = _NODE_COLUMNS | {
    "VEHICLES_RELOAD_DEPOT_SECTION": 2,
    **{f"{key.upper()}_SECTION": 1 + len(fields) for key, fields in _CUSTOMER_FIELDS.items()},
    **{f"{key.upper()}_SECTION": 2 for key in _VEHICLE_KEYS},
}
_NOWHERE: list[Any] = [None, None]
_ROUNDING: dict[str, Rounding] = {"CEIL_2D": np.ceil, "FLOOR_2D": np.floor}


def parse_vrplib(text: str, path: FilePath, original: bool = False) -> dict[str, Any]:
    """The arguments of Instance that a file gives. Depots become hives; ids are node numbers."""
    data = _sections(text, original)
    demand = by_node(data, "demand")
    spots = dict.fromkeys(demand, _NOWHERE)
    if "node_coord" in data:
        spots = by_node(data, "node_coord")
    service = _service(data, demand)
    pickups = by_node(data, "backhaul") if "backhaul" in data else {node: [0] for node in demand}
    others = {"NODE_COORD": spots, "SERVICE_TIME": service, "BACKHAUL": pickups}
    check_nodes(data, demand, {f"{name}_SECTION": rows for name, rows in others.items()})
    depots = _depots(data, demand)
    served = [node for node in demand if node not in depots]
    at_depots = [loads[node][0] for loads in (demand, pickups) for node in depots]
    if ignored := list(_ignored(data, at_depots, original)):
        warn(path, f"ignored: {', '.join(ignored)}")
    rounding = _rounding(data, len(demand), original)
    parts: dict[str, Any] = {
        "name": str(data.get("name", Path(path).stem)),
        "hives": [Hive(str(node), *spots[node]) for node in depots],
        "customers": [
            Customer(str(n), *spots[n], *demand[n], *service[n], pickup_kg=pickups[n][0])
            for n in served
        ],
        "flight_time_s": _times(data, spots, [*depots, *served], rounding),
    }
    data.setdefault("capacity", sum(demand[node][0] + pickups[node][0] for node in served))
    if original:
        return parts | _their_problem(data, parts["customers"], depots)
    return parts | {"drones": data.get("vehicles"), "drone": benchmark_drone(data["capacity"])}


def _sections(text: str, original: bool) -> dict[str, Any]:
    """The file's keys and sections, unless the layout cannot take one of them."""
    if original:
        data = parse_sections(text, _ORIGINAL_COLUMNS)
        _refuse_what_loosens(data)
        return data
    data = parse_sections(text, _NODE_COLUMNS)
    if is_section(data, "capacity"):
        raise InstanceError(
            "CAPACITY_SECTION describes a mixed fleet; give --layout original, "
            "or replace it with one line, CAPACITY : NUMBER"
        )
    return data


def _depots(data: dict[str, Any], nodes: dict[int, Any]) -> list[int]:
    depots = [int(node) + 1 for node in data["depot"]]  # vrplib counts from 0.
    if strays := set(depots) - set(nodes):
        raise InstanceError(f"DEPOT_SECTION names node {min(strays)}, which has no demand row")
    return depots


def _rounding(data: dict[str, Any], nodes: int, original: bool) -> Rounding | None:
    if original and (usual := _usual_rounding(data)):
        check_roundable(nodes)
        return usual
    return _ROUNDING.get(data["edge_weight_type"])


def _refuse_what_loosens(data: dict[str, Any]) -> None:
    remedy = "remove it to solve the problem without it"
    if (kind := data.get("type")) in _LOOSER_TYPES:
        raise InstanceError(
            f"TYPE is {kind}, in which {_LOOSER_TYPES[kind]}, and that is not modelled; {remedy}"
        )
    known = _USED | _ALSO_ORIGINALLY_USED | _SAFE_TO_IGNORE
    for key in data:
        if key not in known and is_section(data, key):
            raise InstanceError(
                f"{key.upper()}_SECTION is not modelled, and may allow plans that would be "
                f"missed; {remedy}"
            )


def _their_problem(
    data: dict[str, Any], customers: list[Customer], depots: list[int]
) -> dict[str, Any]:
    """The arguments of Instance that the original layout adds or changes."""
    customers = _with_times_and_prizes(data, customers)
    parts: dict[str, Any] = {"customers": customers, "max_trips": _trips(data, depots)}
    if "time_window" in data:
        windows = by_node(data, "time_window")
        hours, *others = {tuple(windows[node]) for node in depots}
        if others:
            raise InstanceError("the depots' windows differ, but all hives share one horizon")
        parts |= within_hours(customers, *hours)
    if depots[1:]:
        parts["landing"] = "home"
    if not _cumulative(data):
        parts |= LEAST_DISTANCE
    return parts | _their_fleet(data, depots, len(customers))


def _with_times_and_prizes(data: dict[str, Any], customers: list[Customer]) -> list[Customer]:
    demand = by_node(data, "demand")
    terms: dict[int, dict[str, Any]] = {node: {} for node in demand}
    for key, fields in _CUSTOMER_FIELDS.items():
        if key in data:
            rows = by_node(data, key)
            check_nodes(data, demand, {f"{key.upper()}_SECTION": rows})
            for node, values in rows.items():
                terms[node].update(zip(fields, values, strict=True))
    for node_terms in terms.values():
        # As in PyVRP's collection, a customer with no prize must be served.
        if node_terms.get("skip_cost") == 0:
            del node_terms["skip_cost"]
    return [replace(customer, **terms[int(customer.id)]) for customer in customers]


def _their_fleet(data: dict[str, Any], depots: list[int], customers: int) -> dict[str, Any]:
    """Like drones; or groups, where the vehicles differ, or have costs or depots of their own."""
    count = data.get("vehicles", None if _cumulative(data) else customers)
    listed = {key: by_node(data, key) for key in _VEHICLE_KEYS if is_section(data, key)}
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
    section = "VEHICLES_RELOAD_DEPOT_SECTION"
    rows = by_node(data, "vehicles_reload_depot")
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


def _service(data: dict[str, Any], nodes: dict[int, Any]) -> dict[int, list[Any]]:
    if isinstance(data.get("service_time"), np.ndarray):
        return by_node(data, "service_time")
    return {node: [data.get("service_time", 0)] for node in nodes}


def _ignored(data: dict[str, Any], depot_demands: list[float], original: bool) -> Iterator[str]:
    for key, value in data.items():
        if key not in _USED and not (original and key in _ALSO_ORIGINALLY_USED):
            yield key.upper() + ("_SECTION" if isinstance(value, np.ndarray) else "")
    if any(depot_demands):
        yield "the depot's demand"
    if original:
        if str(data.get("type")).startswith("VRPB"):
            yield f"the rule of TYPE {data['type']} that a route delivers before it collects"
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
