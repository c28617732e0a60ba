"""A plan as KML 2.2, for Google Earth: GeoJSON's features in folders, with tracks in the air."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route
from pyomo_drp.report import wording
from pyomo_drp.report.colours import ALARM, INK, MUTED, drone_colours
from pyomo_drp.report.geojson import features_of, on_the_globe
from pyomo_drp.report.layout import legs_of
from pyomo_drp.report.schedule import tidy, trip_numbers

_FOLDERS = {"no_fly": "No-fly zones", "hive": "Hives", "customer": "Orders", "unserved": "Unserved"}
_COLOURS = {"no_fly": ALARM, "hive": INK, "customer": MUTED, "unserved": ALARM}


def write_kml(plan: Plan, path: Path) -> None:
    instance = on_the_globe(plan.instance, "KML")
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document", name=wording.title(plan))
    for style, colour in _COLOURS.items():
        _style(document, style, colour)
    for drone, colour in drone_colours(plan).items():
        _style(document, f"drone-{drone}", colour)
    folders: dict[str, Element] = {}
    trips = zip(plan.routes, trip_numbers(plan), strict=True)

    def placemark(folder: str, name: str, style: str, properties: dict[str, Any]) -> Element:
        if folder not in folders:
            folders[folder] = _add(document, "Folder", name=folder)
        made = _add(folders[folder], "Placemark", name=name, styleUrl=f"#{style}")
        _data(made, properties)
        return made

    for feature in features_of(plan):
        properties = feature["properties"]
        geometry = feature["geometry"]
        if (kind := properties["kind"]) == "route":
            route, trip = next(trips)
            folder = f"Drone {route.drone}" + (f" ({route.group})" if route.group else "")
            names = (wording.called(plan, site) for site in route.customers)
            stops = ", ".join(names) or f"ferry flight to {route.landing}"
            name = f"Trip {trip} at {wording.when(plan, route.launch_s)}: {stops}"
            _track(placemark(folder, name, f"drone-{route.drone}", properties), instance, route)
            continue
        name = properties["name"] if kind == "no_fly" else wording.called(plan, properties["id"])
        made = placemark(_FOLDERS[kind], name, kind, properties)
        if kind == "no_fly":
            _zone(made, geometry)
        else:
            _add(made, "Point", coordinates=_coordinates([geometry["coordinates"]]))
    indent(root, " ")
    ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)


def _add(parent: Element, tag: str, /, **texts: object) -> Element:
    """A new element, with a child for each text. KML's schema fixes the children's order."""
    element = SubElement(parent, tag)
    for name, text in texts.items():
        SubElement(element, name).text = wording.printable(str(text))
    return element


def _style(document: Element, name: str, colour: str) -> None:
    style = SubElement(document, "Style", id=name)
    blue_green_red = bytes.fromhex(colour[1:])[::-1].hex()
    _add(style, "IconStyle", color=f"ff{blue_green_red}", scale=1 if name == "hive" else 0.7)
    _add(style, "LineStyle", color=f"ff{blue_green_red}", width=3)
    _add(style, "PolyStyle", color=f"55{blue_green_red}")


def _data(placemark: Element, properties: dict[str, Any]) -> None:
    table = _add(placemark, "ExtendedData")
    for name, value in tidy(properties).items():
        text = ", ".join(value) if isinstance(value, list | tuple) else value
        if text not in (None, ""):
            _add(table, "Data", value=text).set("name", name)


def _track(placemark: Element, instance: Instance, route: Route) -> None:
    """With no altitude, the track lies on the ground."""
    heights_m = [0.0, *[instance.drop_m] * len(route.customers), 0.0]
    legs = legs_of(instance, route)
    points = [(*legs[0][0], 0.0)]
    for leg, height_m in zip(legs, heights_m[1:], strict=True):
        if (leg[0] != leg[-1]).any():
            points += [(*place, instance.altitude_m) for place in leg]
        points.append((*leg[-1], height_m))
    mode = "relativeToGround" if instance.altitude_m else "clampToGround"
    _add(placemark, "LineString", tessellate=1, altitudeMode=mode, coordinates=_coordinates(points))


def _zone(placemark: Element, geometry: dict[str, Any]) -> None:
    if geometry["type"] == "MultiPolygon":
        parent = _add(placemark, "MultiGeometry")
        polygons = geometry["coordinates"]
    else:
        parent = placemark
        polygons = [geometry["coordinates"]]
    for rings in polygons:
        polygon = _add(parent, "Polygon", tessellate=1)
        for number, ring in enumerate(rings):
            side = _add(polygon, "innerBoundaryIs" if number else "outerBoundaryIs")
            _add(side, "LinearRing", coordinates=_coordinates(ring))


def _coordinates(points: Iterable[Iterable[float]]) -> str:
    return " ".join(
        ",".join([f"{(lon + 180) % 360 - 180 if abs(lon) > 180 else lon:.7f}", f"{lat:.7f}"])
        + "".join(f",{height_m:g}" for height_m in height)
        for lon, lat, *height in points
    )
