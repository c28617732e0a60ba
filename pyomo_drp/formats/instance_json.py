"""The instance file."""

import math
import os
from collections.abc import Iterator
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from pyomo_drp.formats import documents
from pyomo_drp.formats.documents import as_list, as_object, members, parse_document, speller
from pyomo_drp.formats.limits import (
    FEWER_SITES,
    MOST_INSTANCE_BYTES,
    MOST_MATRIX_BYTES,
    check_bytes,
    check_objects,
)
from pyomo_drp.formats.messages import at, warn
from pyomo_drp.formats.plan_json import flown_trips, respelt, route_entries
from pyomo_drp.formats.text import FilePath, opened
from pyomo_drp.formats.zones.repair import Repairs
from pyomo_drp.notices import Notice
from pyomo_drp.problem.costs import Costs
from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.evaluation import as_flown, fly
from pyomo_drp.problem.fields import expect
from pyomo_drp.problem.flight.scope import ZoneScope
from pyomo_drp.problem.flight.zones import NoFlyZone
from pyomo_drp.problem.groups import DroneGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Route
from pyomo_drp.problem.sites import Customer, Hive
from pyomo_drp.problem.weather import Uncertainty, Wind

FORMAT = "pyomo-drp-instance"

_COORDINATES = ("x", "y", "lat", "lon")
# The keys that each version added are written only where they do not have their defaults.
_SINCE_VERSION_2: dict[type, tuple[str, ...]] = {
    Instance: (
        "costs",
        "min_drones",
        "max_trips",
        "turnaround_s",
        "horizon_s",
        "day_start",
        "no_fly",
    ),
    Drone: ("efficiency",),
    Costs: ("per_wait_s", "per_flight_s", "per_wh", "per_drone"),
    Hive: ("cost",),
    Customer: ("priority", "release_s", "ready_s", "due_s", "skip_cost"),
}
_SINCE_VERSION_3: dict[type, tuple[str, ...]] = {
    Instance: (
        "groups",
        "ferry",
        "altitude_m",
        "drop_m",
        "clearance_m",
        "no_fly_scope",
        "flown",
        "now_s",
        "grounded",
    ),
    Drone: ("climb_m_s", "descent_m_s", "max_parcels", "endurance_s"),
    DroneGroup: ("min_count", "base", "from_s", "until_s", "per_drone", "per_flight_s"),
    Costs: ("per_late_s",),
    Hive: ("always_open",),
    Customer: ("hives", "groups", "place"),
}
_SINCE_VERSION_4: dict[type, tuple[str, ...]] = {
    Instance: ("grounded_groups",),
}
_VERSIONS = _SINCE_VERSION_2, _SINCE_VERSION_3, _SINCE_VERSION_4
_BY_ENDURANCE = ("payload_kg", "speed_m_s", "endurance_s")  # Such a drone needs only these keys.
_KEYS: dict[type, tuple[tuple[str, ...], tuple[str, ...]]] = {  # Required, then optional.
    Instance: (
        ("format", "version", "drone", "hives", "customers"),
        (
            *("name", "drones", "max_hives", "landing", "air_density_kg_m3"),
            *("uncertainty", "wind", "flight_time_s"),
        ),
    ),
    Drone: (
        (
            *("frame_kg", "battery_kg", "payload_kg", "battery_wh"),
            *("rotors", "disc_area_m2", "speed_m_s"),
        ),
        ("reserve",),
    ),
    DroneGroup: (("name", "drone", "count"), ()),
    Uncertainty: ((), ("psi", "relative_deviation", "deviation_s")),
    Costs: ((), ()),
    Wind: (("speed_m_s", "from_deg"), ()),
    NoFlyZone: (("name",), ("outline", "holes", "centre", "radius_m")),
    ZoneScope: ((), ("below_m", "start", "end")),
    Hive: (("id",), (*_COORDINATES, "capacity")),
    Customer: (("id", "demand_kg"), (*_COORDINATES, "service_s", "details")),
}


def instance_bytes(path: FilePath) -> bytes:
    """The file's content. Only a matrix, which follows the sites, lets it be very large."""
    with opened(path) as file:
        data = file.read(MOST_INSTANCE_BYTES + 1)
        if len(data) > MOST_INSTANCE_BYTES:
            _check_bytes(data, os.fstat(file.fileno()).st_size)
            data += file.read()
    return data


@documents.collector_paused()
def parse_instance(text: str, place: Any) -> dict[str, Any]:
    """The arguments of Instance that a file gives. Warnings call it `place`."""
    parts = _members(Instance, parse_document(text, FORMAT))
    del parts["format"], parts["version"]
    one_kind = ("drone", "drones", "min_drones") if parts.get("groups") else ()
    for key in "wind", "groups", "no_fly_scope", *one_kind:
        if parts.get(key) is None:
            parts.pop(key, None)
    if replaced := " and ".join(key for key in one_kind if key in parts):
        raise InstanceError(f"groups take the place of {replaced}; give the one or the other")
    for key, kind in (
        ("drone", Drone),
        ("uncertainty", Uncertainty),
        ("wind", Wind),
        ("costs", Costs),
        ("no_fly_scope", ZoneScope),
    ):
        if key in parts:
            parts[key] = kind(**_values(kind, parts[key], key))
    notice, repairs = Notice(), Repairs()

    def entries(key: str, kind: type) -> Iterator[dict[str, Any]]:
        listed = notice.through(as_list(parts.get(key, []), key), f"reading {key}")
        return (_values(kind, entry, _place(key, n, entry)) for n, entry in enumerate(listed, 1))

    parts["groups"] = [_group(values) for values in entries("groups", DroneGroup)]
    for key, site in ("hives", Hive), ("customers", Customer):
        parts[key] = [site(**values) for values in entries(key, site)]
    parts["flown"] = flown_trips(parts.get("flown", []), place)
    _respell_names(parts)
    degrees = any(hive.lat is not None for hive in parts["hives"])
    zones = (repairs.zones(degrees=degrees, **values) for values in entries("no_fly", NoFlyZone))
    parts["no_fly"] = [zone for pieces in zones for zone in pieces]
    repairs.tell(place)
    return parts


def write_instance(instance: Instance, path: FilePath) -> None:
    """Save an instance as JSON. The file is written whole or not at all."""
    expect("instance", instance, Instance)
    if Path(path).suffix.lower() != ".json":
        raise InstanceError(f"{path}: an instance is saved as JSON; end the name with .json")
    document = instance_document(instance)
    documents.write_document(document, path)
    if document["version"] < 3 and any(order.details for order in instance.customers):
        warn(path, "it does not keep the orders' other columns; for those, solve from the sheets")
    parts = sum(isinstance(part, dict) for part in document.values())
    try:
        parts += (
            len(instance.flown)
            + len(instance.sites)
            + len(instance.no_fly)
            + 2 * len(instance.groups)
        )
        check_objects(1 + parts, FEWER_SITES)
        matrices = instance.flight_time_s or instance.uncertainty.deviation_s
        most = MOST_MATRIX_BYTES if matrices else MOST_INSTANCE_BYTES
        check_bytes(Path(path).stat().st_size, most, remedy=FEWER_SITES)
    except InstanceError as error:
        warn(path, f"the file is written, but pyomo-drp will not open it: {error}")


def version_of(instance: Instance) -> int:
    """The oldest version of the file that can hold the instance."""
    forbids = instance.flight_time_s is not None and instance.flight.forbids
    parts = instance, instance.drone, instance.costs, *instance.sites
    if any(_additions(part, _SINCE_VERSION_4) for part in parts):
        return 4
    if instance.withdrawn or any(_needs_its_record(instance, trip) for trip in instance.flown):
        return 4
    if any(_additions(part, _SINCE_VERSION_3) for part in parts):
        return 3
    return 2 if forbids or any(_additions(part, _SINCE_VERSION_2) for part in parts) else 1


def _needs_its_record(instance: Instance, trip: Route) -> bool:
    """Whether a reader of version 3, which times a flown trip anew, would get it wrong."""

    def figures(route: Route) -> list[float]:
        return [route.landing_s, route.energy_wh or 0.0, *route.arrival_s]

    if trip.duration_s is None and not trip.arrival_s and trip.energy_wh is None:
        return False
    anew = fly(instance, trip.stops, trip.drone, trip.launch_s, trip.group, launched=True)
    return not all(map(math.isclose, figures(as_flown(instance, trip)), figures(anew)))


def instance_document(instance: Instance) -> dict[str, Any]:
    """The file's content. A key with no value is left out, unless null means no limit."""
    document: dict[str, Any] = {
        "format": FORMAT,
        "version": version_of(instance),
        "name": instance.name,
        "drone": instance.drone and _entry(instance.drone, nullable="battery_wh"),
        "drones": instance.drones,
        "max_hives": instance.max_hives,
        "landing": instance.landing,
        "air_density_kg_m3": instance.air_density_kg_m3,
        "uncertainty": _entry(instance.uncertainty),
        "wind": instance.wind and _entry(instance.wind),
        **_additions(instance, *_VERSIONS),
        "hives": [_entry(hive) for hive in instance.hives],
        "customers": [_entry(customer) for customer in instance.customers],
        "flight_time_s": instance.flight_time_s,
    }
    if document["version"] < 3:  # Details alone must not shut an earlier release out of the file.
        for entry in document["customers"]:
            entry.pop("details", None)
    if "costs" in document:
        document["costs"] = _without_nulls(asdict(instance.costs))
    if "groups" in document:
        document["groups"] = [
            _entry(group) | {"drone": _entry(group.drone, nullable="battery_wh")}
            for group in instance.groups
        ]
    if "no_fly_scope" in document:
        document["no_fly_scope"] = _entry(instance.no_fly_scope)
    if "flown" in document:
        document["flown"] = list(route_entries(instance.flown, instance))
    if "no_fly" in document:
        zones = map(asdict, instance.no_fly)
        document["no_fly"] = [{key: value for key, value in z.items() if value} for z in zones]
    return _without_nulls(document, nullable="max_trips")


def _members(kind: type, entry: object) -> dict[str, Any]:
    required, optional = _KEYS[kind]
    known = (*required, *optional, *_newer_keys(kind))
    if kind is Instance and as_object(entry).get("groups"):
        required = tuple(key for key in required if key != "drone")
    elif kind is Drone and as_object(entry).get("endurance_s") is not None:
        required = _BY_ENDURANCE
    return members(entry, required, tuple(key for key in known if key not in required))


def _newer_keys(kind: type) -> tuple[str, ...]:
    return tuple(key for keys in _VERSIONS for key in keys.get(kind, ()))


def _group(values: dict[str, Any]) -> DroneGroup:
    with at(f"group {values['name']!r}"):
        values["drone"] = Drone(**_values(Drone, values["drone"], "drone"))
    return DroneGroup(**values)


def _respell_names(parts: dict[str, Any]) -> None:
    """Groups and customers name hives and groups as those spell themselves."""
    hive = speller(own.id for own in parts["hives"])
    group = speller(own.name for own in parts["groups"])
    parts["groups"] = [replace(g, base=g.base and hive(g.base)) for g in parts["groups"]]
    if parts["flown"]:
        ids = [site.id for site in (*parts["hives"], *parts["customers"])]
        parts["flown"] = respelt(parts["flown"], ids, [own.name for own in parts["groups"]])
    for place, c in enumerate(parts["customers"]):
        if c.hives or c.groups:
            names = {"hives": map(hive, c.hives or ()), "groups": map(group, c.groups or ())}
            parts["customers"][place] = replace(c, **names)


def _values(kind: type, entry: object, place: str) -> dict[str, Any]:
    """The arguments for a part. It is made outside `at`, as its own errors name it."""
    with at(place):
        return _members(kind, entry)


def _check_bytes(data: bytes, size: int) -> None:
    """Refuse a file of this size, which starts with `data`, if it is too large for its content."""
    start = data[:MOST_INSTANCE_BYTES].replace(b"\0", b"")  # UTF-16 has zeros between letters.
    if any(key in start for key in (b'"flight_time_s"', b'"deviation_s"')):
        check_bytes(size, MOST_MATRIX_BYTES, remedy=FEWER_SITES)
    else:
        size = max(size, len(data))  # A pipe has no size of its own.
        check_bytes(size, MOST_INSTANCE_BYTES, "with no matrix, it", FEWER_SITES)


def _place(key: str, number: int, entry: object) -> str:
    if isinstance(entry, dict) and "id" in entry:
        return f"{key}, entry {number} (id {entry['id']!r})"
    return f"{key}, entry {number}"


def _entry(part: Any, nullable: str = "") -> dict[str, Any]:
    newer = _newer_keys(type(part))
    entry = {own.name: getattr(part, own.name) for own in fields(part) if own.name not in newer}
    for usually_zero in "service_s", "relative_deviation":
        if not entry.get(usually_zero):
            entry.pop(usually_zero, None)
    return _without_nulls(entry | _additions(part, *_VERSIONS), nullable)


def _additions(part: object, *versions: dict[type, tuple[str, ...]]) -> dict[str, Any]:
    """What a part has of the keys that these versions added."""
    values = {name: getattr(part, name) for keys in versions for name in keys.get(type(part), ())}
    return {name: value for name, value in values.items() if value != getattr(type(part), name)}


def _without_nulls(entry: dict[str, Any], nullable: str = "") -> dict[str, Any]:
    return {key: value for key, value in entry.items() if value is not None or key == nullable}
