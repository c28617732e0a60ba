"""No-fly zones from GeoJSON: polygons, and points with a radius."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from pyomo_drp.formats.documents import parse_json
from pyomo_drp.formats.limits import MOST_BYTES
from pyomo_drp.formats.messages import at, brief, warn
from pyomo_drp.formats.tables.cells.numerals import lacks_unit, read_number
from pyomo_drp.formats.tables.headers import UNITS, Column, words_of
from pyomo_drp.formats.text import decode, read_bytes
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.flight.zones import NoFlyZone
from pyomo_drp.problem.instance import Instance

_NAME_KEYS = ("name", "title", "label", "id")
_NEAR_M = 50_000  # Well past a delivery drone's range.
_SMALLEST_ZONES_M = 3


def read_zones(source: Any, encoding: str | None) -> list[NoFlyZone]:
    """From a path, a GeoJSON object, whatever has a `__geo_interface__`, a zone, or a list."""
    source = getattr(source, "__geo_interface__", source)
    if isinstance(source, NoFlyZone):
        return [source]
    if isinstance(source, str | os.PathLike):
        with at(place := os.fspath(source)):
            text = decode(read_bytes(source, MOST_BYTES), place, encoding)
            if text.lstrip().startswith("<"):
                raise InstanceError("it is XML, such as KML; export the zones as GeoJSON")
            return _zones(parse_json(text), place)
    if isinstance(source, Mapping):
        with at("no_fly"):
            return _zones(source, "no_fly")
    if not isinstance(source, Iterable):
        raise InstanceError(f"no_fly must be a path, GeoJSON or zones, not {brief(source)}")
    return [zone for part in source for zone in read_zones(part, encoding)]


def doubts(instance: Instance, zones: list[NoFlyZone]) -> Iterator[str]:
    """Signs that the zones just read are not in the sites' coordinates, and so guard nothing."""
    if not zones or (airspace := instance.flight.airspace) is None:
        return
    points = np.array([point for zone in zones for point in zone.points])
    huddled = np.ptp(points, axis=0).max() < _SMALLEST_ZONES_M and abs(points).max() <= 180
    if not instance.geographic and huddled and (points % 1).any():
        yield "the no-fly zones look like degrees, but are read as metres, like the sites' x and y"
    elif not set(airspace.near(_NEAR_M)) & set(zones):
        order = "longitude, then latitude" if instance.geographic else "x, then y, in metres"
        yield f"no no-fly zone is within 50 km of the sites; check that each point is {order}"


def _zones(document: object, place: str) -> list[NoFlyZone]:
    features = document.get("features", [document]) if isinstance(document, Mapping) else document
    if not isinstance(features, list | tuple):
        raise InstanceError(f"expected GeoJSON features, not {brief(features)}")
    zones: list[NoFlyZone] = []
    bare = 0
    for number, feature in enumerate(features, 1):
        with at(f"feature {number}"):
            given = _object(_object(feature).get("properties") or {})
            properties = {" ".join(words_of(k)): v for k, v in given.items() if v not in (None, "")}
            name = next((properties[key] for key in _NAME_KEYS if key in properties), "")
            name = str(name).strip() or f"zone {number}"
            for kind, coordinates in _shapes(feature.get("geometry", feature)):
                if kind == "Polygon":
                    outline, *holes = [[*map(_point, _list(ring))] for ring in _list(coordinates)]
                    zones.append(NoFlyZone(name, outline=outline, holes=holes))
                    continue
                radius_m, unitless = _radius_m(properties)
                zones.append(NoFlyZone(name, centre=_point(coordinates), radius_m=radius_m))
                bare += unitless
    if bare:
        warn(place, f"radii with no unit, read as metres: {bare:,}; radius_m or radius_km has one")
    if not zones:
        warn(place, "it holds no zones")
    return zones


def _shapes(geometry: object) -> Iterator[tuple[str, Any]]:
    """Each polygon and point in a geometry."""
    if geometry is None:
        raise InstanceError("it has no geometry; draw it, or remove it")
    found = _object(geometry)
    kind = found.get("type")
    if kind == "GeometryCollection":
        for part in _list(found.get("geometries")):
            yield from _shapes(part)
    elif kind in ("MultiPolygon", "MultiPoint"):
        yield from ((kind.removeprefix("Multi"), part) for part in _list(found.get("coordinates")))
    elif kind in ("Polygon", "Point"):
        yield kind, found.get("coordinates")
    else:
        raise InstanceError(
            f"its type is {brief(kind)}, but a zone is a Polygon, or a Point with a radius_m"
        )


def _radius_m(properties: Mapping[str, Any]) -> tuple[float, bool]:
    """The radius, and whether it was given with no unit."""
    keys = [key for key in properties if key.split()[:1] == ["radius"]]
    if len(keys) != 1:
        raise InstanceError("a point needs one radius among its properties, such as radius_m")
    unit = keys[0].removeprefix("radius").strip()
    if unit and unit not in UNITS["x"]:
        raise InstanceError(f"the radius is in {unit!r}; give it as radius_m or radius_km")
    column, cell = Column(0, "radius", "x", unit or None), properties[keys[0]]
    with at("its radius"):
        return read_number(cell, column, {"."}, None), not unit and lacks_unit(cell, column)


def _point(position: object) -> Any:
    return _list(position)[:2]  # A third number is a height, and zones are closed at every height.


def _object(value: object) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InstanceError(f"expected an object in braces, not {brief(value)}")
    if repeated := getattr(value, "repeated", None):
        raise InstanceError(f"the key {repeated!r} is repeated")
    return value


def _list(value: object) -> Any:
    if not isinstance(value, list | tuple) or not value:
        raise InstanceError(f"expected a list of coordinates, not {brief(value)}")
    return value
