"""A zone of EUROCAE ED-269 as a feature of ED-318, its successor, which is GeoJSON.

ED-269 has a zone's properties at the top, and as its geometry a list of volumes. Each has a
horizontal projection and limits, with one unit for the limits and for a circle's radius.
"""

import json
from collections.abc import Mapping
from typing import Any

from pyomo_drp.formats.messages import brief
from pyomo_drp.formats.zones.members import code_of, object_of, one_or_more, plain_members
from pyomo_drp.problem.errors import InstanceError


def as_feature(entry: Mapping[str, Any]) -> Mapping[str, Any]:
    """The entry as a feature. What is no zone of ED-269 is returned as it is."""
    volumes = one_or_more(entry.get("geometry"))
    if not any(map(_is_volume, volumes)):
        return entry
    geometries = [_geometry(plain_members(volume)) for volume in volumes]
    return {
        "crs": entry.get("crs"),
        "properties": entry.get("properties") or entry,
        "geometry": {"type": "GeometryCollection", "geometries": geometries},
    }


def layers_in(properties: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The volumes that GeoJSON made from ED-269 keeps among its properties, for their heights."""
    given = properties.get("geometry")
    if isinstance(given, str):  # A GIS saves what is nested as text.
        try:
            given = json.loads(given)
        except (ValueError, RecursionError):
            return []
    volumes = one_or_more(given)
    if not all(isinstance(volume, Mapping) for volume in volumes):
        return []
    return [plain_members(volume) for volume in volumes]


def _is_volume(value: object) -> bool:
    return isinstance(value, Mapping) and "horizontal projection" in plain_members(value)


def _geometry(volume: dict[str, Any]) -> dict[str, Any]:
    if "horizontal projection" not in volume:
        raise InstanceError("one of its volumes has no horizontalProjection")
    shape = dict(object_of(volume.pop("horizontal projection")))
    unit = volume.get("uom dimensions")
    if code_of(shape.get("type")) == "CIRCLE":
        if unit is not None and code_of(unit) not in ("M", "FT"):
            raise InstanceError(f"its uomDimensions is {brief(unit)}, but must be M or FT")
        radius = {f"radius {code_of(unit or '').lower()}": shape.get("radius")}
        centre = shape.get("center", shape.get("coordinates"))
        shape = {"type": "Point", "coordinates": centre, "extent": radius}
    return shape | {"layer": volume | {"uom": unit or "unknown"}}
