"""The placemarks of a KML file as GeoJSON features."""

import math
import re
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from pyomo_drp.formats.limits import FEWER_ZONES, MOST_XML_TAGS
from pyomo_drp.formats.messages import at, brief, warn, warn_of
from pyomo_drp.formats.zones.members import plain_members
from pyomo_drp.problem.errors import InstanceError

Ring = list[list[float]]

_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}?encoding\s*=\s*[\"'](?!utf)([\w.-]+)", re.IGNORECASE)
_CONTAINERS = ("kml", "Document", "Folder")
_ENDS = ("begin", "end")
_DRAWN = ("Placemark", "GroundOverlay")


def declared_encoding(data: bytes) -> str | None:
    """What an XML file says that it is in. UTF is often claimed wrongly, and is easy to tell."""
    declared = _DECLARED.match(data)
    return declared[1].decode() if declared else None


def kml_collection(text: str, place: str) -> tuple[dict[str, Any], list[str]]:
    """The file's zones as a feature collection, and the addresses that it links to."""
    root = _tree(text)
    if root.tag not in (*_CONTAINERS, *_DRAWN):
        raise InstanceError(
            f"it is XML that starts with <{root.tag}>, and not KML; "
            "export the zones as GeoJSON, ED-269, ED-318 or KML"
        )
    features = []
    pins = []
    overlays = []
    drawn = [element for element in root.iter() if element.tag in _DRAWN]
    for number, element in enumerate(drawn, 1):
        properties = _properties(element)
        name = properties.setdefault("name", f"placemark {number}")
        with at(f"placemark {brief(name)}"):
            if element.tag == "GroundOverlay":
                overlays.append(name)
                shapes = [_shape("Polygon", [_ground_under(element)])]
            else:
                shapes = _shapes(element, any(key.startswith("radius") for key in properties))
        if shapes:
            geometry = {"type": "GeometryCollection", "geometries": shapes}
            features.append({"properties": properties, "geometry": geometry})
        else:
            pins.append(name)
    warn_of(place, "placemarks that are no zones, as they have no area and no radius", pins)
    warn_of(place, "pictures laid on the ground, all of which is avoided", overlays)
    _tell_of_shared_dates(root, place)
    links = [(link.findtext(".//href") or "").strip() for link in root.iter("NetworkLink")]
    return {"crs": "EPSG:4326", "features": features}, links


def _tree(text: str) -> Element:
    """The elements by their bare names. Many files use prefixes that they never declare."""
    if text.count("<") > MOST_XML_TAGS:
        raise InstanceError(f"it has more than the limit of {MOST_XML_TAGS:,} tags; {FEWER_ZONES}")

    def refuse_entity(*_: object) -> None:
        raise InstanceError("it declares an XML entity, which KML has no use for; remove that")

    builder = TreeBuilder()
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, given: builder.start(tag.rpartition(":")[2], given)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        where = f"line {error.lineno}, column {error.offset + 1}"
        raise InstanceError(f"{where}: not valid XML: {expat.ErrorString(error.code)}") from None
    return builder.close()


def _tell_of_shared_dates(root: Element, place: str) -> None:
    """A document's time span is often the date of its edition, as in the United Kingdom's file."""
    for tag in _CONTAINERS:
        for container in root.iter(tag):
            if (span := container.find("TimeSpan")) is not None:
                dates = " to ".join(span.findtext(end, "").strip() or "any time" for end in _ENDS)
                warn(
                    place,
                    f"a whole {tag.lower()} is dated {dates}, which leaves none of its zones out; "
                    "check that this is the edition for the day",
                )
                return


def _properties(element: Element) -> dict[str, Any]:
    """What a placemark says of itself. It inherits nothing from the folders around it."""
    given = {data.get("name"): data.findtext("value") for data in element.iter("Data")}
    given |= {data.get("name"): data.text for data in element.iter("SimpleData")}
    properties = plain_members({key: text.strip() for key, text in given.items() if key and text})
    if (span := element.find("TimeSpan")) is not None:
        start, end = (span.findtext(tag, "").strip() for tag in _ENDS)
        properties["time span"] = {"startDateTime": start, "endDateTime": end}
    if name := " ".join(element.findtext("name", "").split()):
        properties["name"] = name
    return properties


def _shapes(placemark: Element, has_radius: bool) -> list[dict[str, Any]]:
    """Every shape as a GeoJSON geometry. A pin with no radius only places a label."""
    shapes = []
    in_polygons: set[Element] = set()
    for polygon in placemark.iter("Polygon"):
        outlines = polygon.findall("outerBoundaryIs/LinearRing")
        holes = polygon.findall("innerBoundaryIs/LinearRing")
        if not outlines:
            raise InstanceError("a Polygon needs an outerBoundaryIs with a LinearRing in it")
        in_polygons.update(outlines, holes)
        for outline in outlines:
            shapes.append(_shape("Polygon", [_points(ring) for ring in (outline, *holes)]))
    for ring in placemark.iter("LinearRing"):
        if ring not in in_polygons:
            shapes.append(_shape("Polygon", [_points(ring)]))
    for line in map(_points, placemark.iter("LineString")):
        closed = line[0] == line[-1]  # Circles are often drawn so.
        shapes.append(_shape("Polygon", [line]) if closed else _shape("LineString", line))
    if has_radius:
        shapes += [_shape("Point", _points(point)[0]) for point in placemark.iter("Point")]
    return shapes


def _shape(kind: str, coordinates: list[Any]) -> dict[str, Any]:
    return {"type": kind, "coordinates": coordinates}


def _ground_under(overlay: Element) -> Ring:
    """The outline of a picture. One that is turned gets a box that holds it at any angle."""
    if (corners := overlay.find("LatLonQuad")) is not None:
        return _points(corners)
    try:
        sides = ("west", "south", "east", "north")
        west, south, east, north = (float(overlay.findtext(f"LatLonBox/{s}", "")) for s in sides)
        turned = float(overlay.findtext("LatLonBox/rotation") or 0) != 0
        shrink = math.cos(math.radians((south + north) / 2))  # Of a degree of longitude.
    except ValueError:
        raise InstanceError(
            "it is a picture with no LatLonBox to say where it lies; draw its zones, or remove it"
        ) from None
    if turned:
        diagonal = math.hypot((east - west) * shrink, north - south)
        wider = (diagonal / shrink - (east - west)) / 2
        taller = (diagonal - (north - south)) / 2
        west -= wider
        east += wider
        south -= taller
        north += taller
    return [[west, south], [east, south], [east, north], [west, north]]


def _points(shape: Element) -> Ring:
    """Longitudes and latitudes. A height here may be a zone's top or its floor, so it is unused."""
    text = shape.findtext("coordinates", "")
    positions = [part.split(",") for part in re.sub(r"\s+,\s*|,\s+", ",", text).split()]
    try:
        if positions and max(map(len, positions)) <= 3:
            return [[float(lon), float(lat)] for lon, lat, *_ in positions]
    except ValueError:
        pass
    raise InstanceError(
        f"its coordinates, {brief(' '.join(text.split()))}, must be longitude,latitude or "
        "longitude,latitude,height, with spaces between the points"
    )
