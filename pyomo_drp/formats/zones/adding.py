"""Adding zones to an instance, from whatever holds them."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from pyomo_drp.formats.documents import collector_paused, parse_json
from pyomo_drp.formats.limits import FEWER_ZONES, MOST_ZONE_BYTES
from pyomo_drp.formats.messages import at, brief, warn
from pyomo_drp.formats.text import decode, read_bytes
from pyomo_drp.formats.zones.archives import is_archive, members_of
from pyomo_drp.formats.zones.crs import declared_system
from pyomo_drp.formats.zones.filter import ZoneFilter
from pyomo_drp.formats.zones.geojson import zones_in
from pyomo_drp.formats.zones.kml import declared_encoding, kml_collection
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.flight.scope import check_scope
from pyomo_drp.problem.flight.zones import NoFlyZone, extents
from pyomo_drp.problem.instance import Instance

_NEAR_M = 50_000  # Well past a delivery drone's range.
_SMALLEST_ZONES_M = 3


def with_zones(
    instance: Instance, source: Any, encoding: str | None, settings: Mapping[str, Any]
) -> tuple[Instance, list[NoFlyZone]]:
    """The instance with those zones of the source that may apply to it, and those zones.

    The source is a path, a JSON object, whatever has a `__geo_interface__`, a zone, or a list.
    `settings` are those that the caller has changed.
    """
    if source is None:
        # A saved instance may lack headroom. It still opens, and `doubts` tells of that.
        check_scope(instance, with_headroom="altitude_m" in settings or "clearance_m" in settings)
        return instance, []
    zone_filter = ZoneFilter(instance)
    zones = _read(source, encoding, zone_filter)
    no_fly = tuple(dict.fromkeys([*instance.no_fly, *zones]))
    return replace(instance, no_fly=no_fly, no_fly_scope=zone_filter.scope), zones


def doubts(instance: Instance, zones: list[NoFlyZone]) -> Iterator[str]:
    """Signs that zones are missing, or that those just read are not in the sites' coordinates."""
    try:
        check_scope(instance)
    except InstanceError as error:
        yield str(error)
    airspace = instance.flight.airspace if zones else None
    if airspace is None:
        return
    if not instance.geographic and _look_like_degrees(zones):
        yield "the no-fly zones look like degrees, but are read as metres, like the sites' x and y"
    elif not airspace.has_near(_NEAR_M, zones):
        order = "longitude, then latitude" if instance.geographic else "x, then y, in metres"
        yield f"no no-fly zone is within 50 km of the sites; check that each point is {order}"


def _look_like_degrees(zones: list[NoFlyZone]) -> bool:
    corners = extents(zones).reshape(-1, 2)
    huddled = np.ptp(corners, axis=0).max() < _SMALLEST_ZONES_M and abs(corners).max() <= 180
    return huddled and any(x % 1 or y % 1 for zone in zones for x, y in zone.points)


def _read(source: Any, encoding: str | None, zone_filter: ZoneFilter) -> list[NoFlyZone]:
    crs = getattr(source, "crs", None)  # A GeoDataFrame leaves this out of its GeoJSON.
    source = getattr(source, "__geo_interface__", source)
    if isinstance(source, NoFlyZone):
        return [source]
    if isinstance(source, str | os.PathLike):
        place = os.fspath(source)
        with at(place), collector_paused():
            data = read_bytes(source, MOST_ZONE_BYTES, FEWER_ZONES)
            if is_archive(data):
                return _unpacked(data, place, encoding, zone_filter)
            return zones_in(_parsed(data, place, encoding), place, zone_filter)
    if isinstance(source, Mapping):
        with at("no_fly"):
            system = declared_system({"crs": crs if isinstance(crs, Mapping) else str(crs or "")})
            return zones_in(source, "no_fly", zone_filter, system)
    if not isinstance(source, Iterable):
        raise InstanceError(f"no_fly must be a path, GeoJSON or zones, not {brief(source)}")
    return [zone for part in source for zone in _read(part, encoding, zone_filter)]


def _parsed(data: bytes, place: str, encoding: str | None, beside: Iterable[str] = ()) -> Any:
    """A file's content as JSON would give it, or None if it only links to the files `beside` it."""
    text = decode(data, place, encoding or declared_encoding(data))
    if not text.lstrip().startswith("<"):
        return parse_json(text, FEWER_ZONES)
    collection, links = kml_collection(text.lstrip(), place)
    outside = [link for link in links if "//" in link or PurePosixPath(link).name not in beside]
    if outside:
        advice = f"it links to {brief(outside[0])}, and links are never followed; give that file"
        if not collection["features"]:
            raise InstanceError(f"{advice} instead")
        warn(place, f"{advice} too if it holds zones")
    return None if links and not collection["features"] else collection


def _unpacked(
    data: bytes, place: str, encoding: str | None, zone_filter: ZoneFilter
) -> list[NoFlyZone]:
    """The zones of every KML and JSON file in a KMZ or ZIP archive."""
    members = members_of(data, place)
    zones = []
    for member in members:
        member_place = place if len(members) == 1 else f"{place}: {member.path}"
        with at(member.path):
            document = _parsed(member.content, member_place, encoding, member.beside)
            if document is not None:
                zones += zones_in(document, member_place, zone_filter)
    return zones
