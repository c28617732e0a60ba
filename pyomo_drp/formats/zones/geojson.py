"""No-fly zones from GeoJSON: polygons, points with a radius, and what paths enclose.

EUROCAE ED-318 is GeoJSON too. It adds a `layer` of heights to each geometry, an `extent` to the
point at a circle's centre, and properties for the zone's kind and dates.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from pyomo_drp.formats.messages import at, brief, warn
from pyomo_drp.formats.tables.cells.numerals import lacks_unit, read_number
from pyomo_drp.formats.tables.columns.specs import LENGTH, Column, FieldSpec
from pyomo_drp.formats.zones.crs import System, declared_system
from pyomo_drp.formats.zones.ed269 import as_feature, layers_in
from pyomo_drp.formats.zones.filter import ZoneFilter
from pyomo_drp.formats.zones.members import object_of, one_or_more, plain_members
from pyomo_drp.formats.zones.repair import Repairs, is_wall
from pyomo_drp.notices import Notice
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.flight.zones import NoFlyZone
from pyomo_drp.problem.values import LARGEST

_NAME_KEYS = ("name", "title", "label", "id", "identifier")
_KINDS = ("Polygon", "LineString", "Point")


class _Shape(NamedTuple):
    """One polygon, path or point. Shapes in a row with the same `crs` and `layer` are a volume."""

    kind: str
    coordinates: Any
    crs: str | None
    layer: object
    extent: object


def zones_in(
    document: object, place: str, zone_filter: ZoneFilter, crs: str | None = None
) -> list[NoFlyZone]:
    """The zones that may apply, of a collection, a list of features, or one feature or geometry."""
    features = document
    if isinstance(document, Mapping):
        crs = declared_system(object_of(document), crs)
        features = document.get("features", document.get("UASZoneList", [document]))
        # The schema has the first name, and Ireland's file the second.
        metadata = document.get("metadata") or document.get("datasetMetadata")
        zone_filter.check_validity(metadata, place)
    if not isinstance(features, list | tuple):
        raise InstanceError(f"expected GeoJSON features, not {brief(features)}")
    reader = _FeatureReader(zone_filter)
    zones = []
    for number, entry in enumerate(Notice().through(features, "reading no-fly zones"), 1):
        with at(f"feature {number}"):
            zones += reader.zones(as_feature(object_of(entry)), number, crs)
    reader.tell(place)
    if not zones and not zone_filter.has_left_out:
        warn(place, "it holds no zones")
    zone_filter.tell(place)
    return zones


class _FeatureReader:
    """Makes the zones of one file in the sites' coordinates, and remembers what it assumed."""

    def __init__(self, zone_filter: ZoneFilter) -> None:
        self._filter = zone_filter
        self._repairs = Repairs()
        self._systems: dict[str | None, System] = {}
        self._unitless_radii = 0

    def zones(self, feature: Mapping[str, Any], number: int, crs: str | None) -> list[NoFlyZone]:
        """The zones of those volumes of a feature that may apply."""
        properties = plain_members(feature.get("properties"))
        name = _name(properties) or f"zone {number}"
        shapes = list(_shapes(feature.get("geometry", feature), declared_system(feature, crs)))
        zones = []
        for (volume_crs, layer), volume in groupby(shapes, lambda shape: (shape.crs, shape.layer)):
            if self._filter.keeps(properties, _layers(layer, properties, len(shapes))):
                zones += self._placed(name, list(volume), properties, volume_crs)
        return zones

    def tell(self, place: str) -> None:
        for system in self._systems.values():
            system.tell(place)
        self._repairs.tell(place)
        if self._unitless_radii:
            advice = "radius_m or radius_km has one"
            warn(place, f"radii with no unit, read as metres: {self._unitless_radii:,}; {advice}")

    def _placed(
        self, name: str, volume: Sequence[_Shape], properties: Mapping[str, Any], crs: str | None
    ) -> list[NoFlyZone]:
        """The zones of a volume, in the sites' coordinates."""
        if crs not in self._systems:
            self._systems[crs] = System(crs, self._filter.geographic)
        system = self._systems[crs]
        zones = self._footprint(name, volume, properties, system.degrees)
        if not zones:
            raise InstanceError(f"no-fly zone {name!r}: it encloses no area; redraw it")
        if self._filter.geographic and crs is None:
            for zone in zones:
                zone.check_degrees()
        return [system.placed(zone) for zone in zones]

    def _footprint(
        self, name: str, volume: Sequence[_Shape], properties: Mapping[str, Any], degrees: bool
    ) -> list[NoFlyZone]:
        """All the ground under a volume. One that is drawn as a solid has upright walls too."""
        zones = []
        lines = []
        only_paths = all(shape.kind == "LineString" for shape in volume)
        for shape in volume:
            if shape.kind == "Point":
                zones.append(self._circle(name, shape, properties))
            elif shape.kind == "LineString":
                if shape.extent or (_radius_keys(properties) and only_paths):
                    raise InstanceError(f"{name!r} is a path with a radius; draw it as a polygon")
                lines.append(_ring(shape.coordinates))
            else:
                outline, *holes = map(_ring, _list(shape.coordinates))
                if is_wall(outline) and all(map(is_wall, holes)):
                    lines.append(outline)
                else:
                    zones += self._repairs.zones(
                        name, degrees=degrees, outline=outline, holes=holes
                    )
        if lines:
            zones += self._repairs.zones_along(name, lines, zones, degrees=degrees)
        return zones

    def _circle(self, name: str, point: _Shape, properties: Mapping[str, Any]) -> NoFlyZone:
        radius_m, unitless = _radius_m(plain_members(point.extent) or properties)
        if unitless and not point.extent:  # ED-318 defines the radius of an extent in metres.
            self._unitless_radii += 1
        return NoFlyZone(name, centre=_point(point.coordinates), radius_m=radius_m)


def _layers(layer: object, properties: Mapping[str, Any], shapes: int) -> list[object]:
    """Each account of a volume's heights, in a feature of so many shapes."""
    if isinstance(layer, Mapping) and layer:
        return [{"uom": "m", **layer}]  # ED-318's unit is metres, unless it names another.
    if layer:
        return [layer]
    nested = layers_in(properties)
    if not nested:
        return [properties]
    if len(nested) < shapes:
        return [{}]  # The heights of some shape are not known.
    # Which shape each belongs to is not known, and heights beside them may contradict them.
    return [*nested, *(volume | dict(properties) for volume in nested)]


def _name(properties: Mapping[str, Any]) -> str:
    """ED-318 gives a name in several languages, of which the first is taken."""
    for key in _NAME_KEYS:
        for given in one_or_more(properties.get(key)):
            text = (given.get("text") or "") if isinstance(given, Mapping) else given
            if name := str(text).strip():
                return name
    return ""


def _shapes(geometry: object, crs: str | None, layer: object = None) -> Iterator[_Shape]:
    if geometry is None:
        raise InstanceError("it has no geometry; draw it, or remove it")
    members = object_of(geometry)
    kind = members.get("type")
    crs = declared_system(members, crs)
    layer = members.get("layer", layer)
    if kind == "GeometryCollection":
        for part in _list(members.get("geometries")):
            yield from _shapes(part, crs, layer)
        return
    single = str(kind).removeprefix("Multi")
    if single not in _KINDS:
        raise InstanceError(
            f"its type is {brief(kind)}, but a zone is a Polygon, or a Point with a radius_m"
        )
    given = members.get("coordinates")
    parts = [given] if kind == single else _list(given)
    for coordinates in parts:
        yield _Shape(single, coordinates, crs, layer, members.get("extent"))


def _radius_keys(properties: Mapping[str, Any]) -> list[str]:
    return [key for key in properties if key.split()[:1] == ["radius"]]


def _radius_m(properties: Mapping[str, Any]) -> tuple[float, bool]:
    """The radius, and whether it was given with no unit."""
    keys = _radius_keys(properties)
    if len(keys) != 1:
        raise InstanceError("a point needs one radius among its properties, such as radius_m")
    unit = keys[0].removeprefix("radius").strip()
    if unit and unit not in LENGTH:
        raise InstanceError(f"the radius is in {unit!r}; give it as radius_m or radius_km")
    column = Column(0, "radius", FieldSpec("radius_m", units=LENGTH), unit or None)
    cell = properties[keys[0]]
    with at("its radius"):
        if isinstance(cell, int) and abs(cell) > LARGEST:  # JSON's may be too large for a float.
            raise InstanceError(f"{brief(cell)} is far too large")
        radius_m = read_number(cell, column, {"."}, None)
        unitless = not unit and lacks_unit(cell, column)
    return radius_m, unitless


def _ring(ring: object) -> Any:
    positions = _list(ring)
    if set(map(type, positions)) == {list} and set(map(len, positions)) == {2}:
        return positions  # Most rings are pairs already, and a country has many.
    return [_point(position) for position in positions]


def _point(position: object) -> Any:
    return _list(position)[:2]  # A third number is a height, but says nothing of a floor or a top.


def _list(value: object) -> Any:
    if not isinstance(value, list | tuple) or not value:
        raise InstanceError(f"expected a list of coordinates, not {brief(value)}")
    return value
