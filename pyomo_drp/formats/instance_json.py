"""The instance file."""

from dataclasses import fields
from pathlib import Path
from typing import Any

from pyomo_drp.formats import documents
from pyomo_drp.formats.documents import as_list, members, parse_document
from pyomo_drp.formats.messages import at
from pyomo_drp.formats.text import FilePath
from pyomo_drp.problem.drone import Drone
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import expect
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.sites import Customer, Hive
from pyomo_drp.problem.weather import Uncertainty, Wind

FORMAT = "pyomo-drp-instance"

_COORDINATES = ("x", "y", "lat", "lon")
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
    Uncertainty: ((), ("psi", "relative_deviation", "deviation_s")),
    Wind: (("speed_m_s", "from_deg"), ()),
    Hive: (("id",), (*_COORDINATES, "capacity")),
    Customer: (("id", "demand_kg"), (*_COORDINATES, "service_s")),
}


def parse_instance(text: str) -> dict[str, Any]:
    """The arguments of Instance that a file gives."""
    parts = members(parse_document(text, FORMAT), *_KEYS[Instance])
    del parts["format"], parts["version"]
    if parts.get("wind") is None:
        parts.pop("wind", None)
    for key, kind in ("drone", Drone), ("uncertainty", Uncertainty), ("wind", Wind):
        if key in parts:
            parts[key] = _build(kind, parts[key], key)
    for key, site in ("hives", Hive), ("customers", Customer):
        entries = enumerate(as_list(parts[key], key), 1)
        parts[key] = [_build(site, entry, _place(key, n, entry)) for n, entry in entries]
    return parts


def write_instance(instance: Instance, path: FilePath) -> None:
    """Save an instance as JSON. The file is written whole or not at all."""
    expect("instance", instance, Instance)
    if Path(path).suffix.lower() != ".json":
        raise InstanceError(f"{path}: an instance is saved as JSON; end the name with .json")
    documents.write_document(instance_document(instance), path)


def instance_document(instance: Instance) -> dict[str, Any]:
    """The file's content. A key with no value is left out; only `battery_wh` may be null."""
    document = {
        "format": FORMAT,
        "version": documents.VERSION,
        "name": instance.name,
        "drone": {own.name: getattr(instance.drone, own.name) for own in fields(Drone)},
        "drones": instance.drones,
        "max_hives": instance.max_hives,
        "landing": instance.landing,
        "air_density_kg_m3": instance.air_density_kg_m3,
        "uncertainty": _entry(instance.uncertainty),
        "wind": instance.wind and _entry(instance.wind),
        "hives": [_entry(hive) for hive in instance.hives],
        "customers": [_entry(customer) for customer in instance.customers],
        "flight_time_s": instance.flight_time_s,
    }
    return {key: value for key, value in document.items() if value is not None}


def _build(kind: type, entry: object, place: str) -> Any:
    with at(place):
        values = members(entry, *_KEYS[kind])
    return kind(**values)  # Its own errors name it.


def _place(key: str, number: int, entry: object) -> str:
    if isinstance(entry, dict) and "id" in entry:
        return f"{key}, entry {number} (id {entry['id']!r})"
    return f"{key}, entry {number}"


def _entry(part: Any) -> dict[str, Any]:
    entry = {own.name: getattr(part, own.name) for own in fields(part)}
    for usually_zero in "service_s", "relative_deviation":
        if not entry.get(usually_zero):
            entry.pop(usually_zero, None)
    return {key: value for key, value in entry.items() if value is not None}
