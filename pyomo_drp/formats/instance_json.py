"""The instance file. Its keys are the fields of the classes, as those declare them."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import is_dataclass, replace
from functools import cache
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
from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.evaluation import as_flown, fly
from pyomo_drp.problem.fields import (
    Declaration,
    declarations,
    expect,
)
from pyomo_drp.problem.flight.zones import NoFlyZone
from pyomo_drp.problem.groups import DroneGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Route
from pyomo_drp.problem.sites import Customer, Hive
from pyomo_drp.problem.values import (
    ListOf,
    OfClass,
)

FORMAT = "pyomo-drp-instance"

# These keys of version 1 are written only where they do not have their defaults, as later ones are.
_RARELY_GIVEN = ("service_s", "relative_deviation", "outline", "holes")
_FIRST_KEYS = (
    *("name", "drone", "drones", "max_hives", "landing"),
    *("air_density_kg_m3", "uncertainty", "wind"),
)
_LAST_KEYS = ("hives", "customers", "flight_time_s")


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
    parts = _members(Instance, parse_document(text, FORMAT), header=("format", "version"))
    del parts["format"], parts["version"]
    if parts.get("groups"):
        _drop_single_fleet(parts)
    elif parts.get("groups") is None:
        parts["groups"] = []
    _make_single_parts(Instance, parts)
    notice = Notice()

    def entries(key: str, cls: type) -> Iterator[dict[str, Any]]:
        listed = notice.through(as_list(parts.get(key, []), key), f"reading {key}")
        return (_values(cls, entry, _place(key, n, entry)) for n, entry in enumerate(listed, 1))

    parts["groups"] = [_group(values) for values in entries("groups", DroneGroup)]
    parts["hives"] = [Hive(**values) for values in entries("hives", Hive)]
    parts["customers"] = [Customer(**values) for values in entries("customers", Customer)]
    parts["flown"] = _flown(parts, place)
    _respell_names(parts)
    degrees = any(hive.lat is not None for hive in parts["hives"])
    repairs = Repairs()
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
    objects = 1 + sum(isinstance(part, dict) for part in document.values())
    objects += len(instance.flown) + len(instance.sites) + len(instance.no_fly)
    objects += 2 * len(instance.groups)  # Each has a drone.
    try:
        check_objects(objects, FEWER_SITES)
        matrices = instance.flight_time_s or instance.uncertainty.deviation_s
        most = MOST_MATRIX_BYTES if matrices else MOST_INSTANCE_BYTES
        check_bytes(Path(path).stat().st_size, most, remedy=FEWER_SITES)
    except InstanceError as error:
        warn(path, f"the file is written, but pyomo-drp will not open it: {error}")


def version_of(instance: Instance) -> int:
    """The oldest version of the file that can hold the instance."""
    if instance.withdrawn or any(_needs_its_record(instance, trip) for trip in instance.flown):
        return 4
    forbids = instance.flight_time_s is not None and instance.flight.forbids
    return max(_newest_key(instance), 2 if forbids else 1)


def _newest_key(part: Any) -> int:
    """The version that brought the newest key of a part, or of the parts within it."""
    versions = [1]
    for key, value in _written(part):
        versions.append(key.since or 1)
        if isinstance(key.kind, ListOf):
            versions += map(_newest_key, value)
        elif is_dataclass(value):
            versions.append(_newest_key(value))
    return max(versions)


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
    entry = _entry(instance)
    last = {key: entry.pop(key) for key in _LAST_KEYS if key in entry}
    document = {"format": FORMAT, "version": version_of(instance), **entry, **last}
    if document["version"] < 3:  # Details alone must not shut an earlier release out of the file.
        for order in document["customers"]:
            order.pop("details", None)
    if instance.flown:
        document["flown"] = list(route_entries(instance.flown, instance))
    return document


def _members(cls: type, entry: object, header: tuple[str, ...] = ()) -> dict[str, Any]:
    required = [*header, *_required_keys(cls, as_object(entry))]
    return members(entry, required, [key.name for key in _keys(cls) if key.name not in required])


def _required_keys(cls: type, entry: dict[str, Any]) -> Sequence[str]:
    if cls is Drone and entry.get("endurance_s") is not None:
        return "payload_kg", "speed_m_s", "endurance_s"
    if cls is Drone and entry.get("power_w") is not None:
        return "payload_kg", "battery_wh", "speed_m_s"
    required = [key.name for key in _keys(cls) if key.required]
    if cls is Instance and entry.get("groups"):
        required.remove("drone")
    if cls is Customer and entry.get("pickup_kg"):
        required.remove("demand_kg")
    return required


def _drop_single_fleet(parts: dict[str, Any]) -> None:
    """Beside groups, the keys of a fleet of like drones may only be null."""
    given = [key for key in ("drone", "drones", "min_drones") if parts.pop(key, None) is not None]
    if replaced := " and ".join(given):
        raise InstanceError(f"groups take the place of {replaced}; give the one or the other")


def _make_single_parts(cls: type, values: dict[str, Any]) -> None:
    """Turn each entry that stands for one object, such as a drone, into that object."""
    for key in _keys(cls):
        entry = values.get(key.name, key.default)
        if (
            entry is not key.default
            and isinstance(key.kind, OfClass)
            and is_dataclass(key.kind.cls)
        ):
            values[key.name] = key.kind.cls(**_values(key.kind.cls, entry, key.name))


def _group(values: dict[str, Any]) -> DroneGroup:
    with at(f"group {values['name']!r}"):
        _make_single_parts(DroneGroup, values)
    return DroneGroup(**values)


def _flown(parts: dict[str, Any], place: Any) -> Sequence[Route]:
    if trips := flown_trips(parts.get("flown", []), place):
        ids = [site.id for site in (*parts["hives"], *parts["customers"])]
        return respelt(trips, ids, [group.name for group in parts["groups"]])
    return ()


def _respell_names(parts: dict[str, Any]) -> None:
    """Groups and customers name hives and groups as those spell themselves."""
    as_hive = speller(hive.id for hive in parts["hives"])
    as_group = speller(group.name for group in parts["groups"])
    parts["groups"] = [replace(g, base=g.base and as_hive(g.base)) for g in parts["groups"]]

    def respelt_order(order: Customer) -> Customer:
        if not order.hives and not order.groups:
            return order
        hives = [*map(as_hive, order.hives or ())]
        groups = [*map(as_group, order.groups or ())]
        return replace(order, hives=hives, groups=groups)

    parts["customers"] = [*map(respelt_order, parts["customers"])]


def _values(cls: type, entry: object, place: str) -> dict[str, Any]:
    """The arguments for a part. It is made outside `at`, as its own errors name it."""
    with at(place):
        return _members(cls, entry)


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


def _entry(part: Any) -> dict[str, Any]:
    entry = {}
    for key, value in _written(part):
        if isinstance(key.kind, ListOf):
            value = [_entry(inner) for inner in value]
        elif is_dataclass(value):
            value = _entry(value)
        entry[key.name] = value
    return entry


def _written(part: Any) -> Iterator[tuple[Declaration, Any]]:
    """The keys that a part has in a file, with their values."""
    for key in _keys(part.__class__):
        value = getattr(part, key.name)
        if key.since == 1 and key.name not in _RARELY_GIVEN:
            is_written = value is not None or key.name == "battery_wh"
        else:
            is_written = value != key.default
        if is_written:
            yield key, value


@cache
def _keys(cls: type) -> list[Declaration]:
    """The fields that a file can hold, from the oldest to the newest."""
    keys = [key for key in declarations(cls) if key.since is not None]
    rank = {name: place for place, name in enumerate(_FIRST_KEYS)}
    return sorted(keys, key=lambda key: (key.since, rank.get(key.name, len(rank))))
