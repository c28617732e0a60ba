"""The coordinate system that zones declare, and their way from it into the sites' coordinates."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_drp.formats.messages import brief, warn
from pyomo_drp.formats.zones.repair import zone_from
from pyomo_drp.optional import require
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.flight.zones import NoFlyZone, polygon_of

_KEYS = ("crs", "spatialreference", "srsname")  # GeoJSON's of 2008, Esri's and GML's.
_NAMING_KEYS = ("name", "code", "urn", "href", "latestWkid", "wkid", "wkt", "wkt2")
_WGS_84 = re.compile(r"(?i)(.*[:/])?CRS:?84h?|WGS[ _-]?(19)?84|EPSG:(4326|4979)")
_CODE = re.compile(r"(?i)(?:.*?\b(EPSG|ESRI)\b.*?\W)?(\d+)(?:\.0|/|/[a-z]\w*/?|\.[a-z]+)?")
_STEP_M = 200.0  # So short an edge is straight to a few millimetres in any usual projection.
_STRAIGHT_DEG = 1e-7  # About a centimetre.
_MOST_STEPS = 10_000
_OUTSIDE_DEG = 15  # Countries stretch a UTM zone over their whole width, but no farther than this.
_REMEDY = "export the zones in WGS 84 (EPSG:4326)"


def declared_system(member: Mapping[str, Any], around: str | None = None) -> str | None:
    """The system that a collection, a feature or a geometry names, or else the one `around` it."""
    for key, value in member.items():
        if str(key).strip().lower() in _KEYS and value not in (None, "", {}):
            return _system(value)
    return around


def _system(given: Any) -> str:
    """Text for pyproj. A link is never followed, but most have the system's code in them."""
    if isinstance(given, Mapping):
        if "coordinate_system" in given or str(given.get("type")).endswith(("dCRS", "icCRS")):
            return json.dumps(given)  # It is PROJJSON.
        inner = given.get("properties")
        inner = inner if isinstance(inner, Mapping) else given
        given = next((inner[key] for key in _NAMING_KEYS if inner.get(key)), given)
    if not isinstance(given, str | int | float):
        raise InstanceError(f"its crs, {brief(given)}, names no coordinate system; {_REMEDY}")
    text = str(given).strip()
    if not re.search(r"[\[{=+,]", text) and (code := _CODE.fullmatch(text)):
        # Esri's own codes have six digits, and its files give them with no authority.
        authority, number = code.groups()
        authority = authority or ("ESRI" if len(number) > 5 else "EPSG")
        return f"{authority.upper()}:{number}"
    return text


class System:
    """The system that `text` names, for sites that are `geographic` or else in metres."""

    def __init__(self, text: str | None, geographic: bool) -> None:
        self._text = text
        self._geographic = geographic
        self._wgs_84 = text is not None and bool(_WGS_84.fullmatch(text))
        self._as_it_is = text is None or (geographic and self._wgs_84)
        self._accuracies_m: list[float] = []

    @cached_property
    def degrees(self) -> bool:
        """Whether points are given as longitudes and latitudes."""
        return self._geographic and (self._as_it_is or self._unit_is("degree"))

    def placed(self, zone: NoFlyZone) -> NoFlyZone:
        """The zone in the sites' coordinates."""
        if self._as_it_is:
            return zone
        like_degrees = bool((abs(np.array(zone.points)) <= (180, 90)).all())
        if not self._geographic:
            self._check_beside_metres(like_degrees)
            return zone
        if like_degrees and self._crs.is_projected:
            raise self._error("but its points look like degrees; correct the crs, or remove it")
        if zone.centre is not None:
            return replace(zone, centre=self._transformed(np.array([zone.centre]))[0])
        shapely = require("shapely", "A no-fly zone")
        polygon = polygon_of(zone.outline, zone.holes)
        if self._crs.is_projected:  # Its straight edges are curves in degrees.
            step = _STEP_M / self._crs.axis_info[0].unit_conversion_factor
            polygon = polygon.segmentize(max(step, polygon.length / _MOST_STEPS))
        polygon = shapely.transform(polygon, self._transformed)
        return zone_from(zone.name, polygon.simplify(_STRAIGHT_DEG))

    def tell(self, place: object) -> None:
        if self._accuracies_m:
            known = min(self._accuracies_m) >= 0
            worst_m = max(self._accuracies_m)
            within = f"which is accurate to about {worst_m:g} m" if known else "of unknown accuracy"
            note = "" if known and not worst_m else f", by a method {within}; allow for that"
            warn(place, f"the zones were transformed from {self._name} to WGS 84{note}")
        elif not self._as_it_is and not self._geographic:
            warn(place, f"the zones declare {self._name}, but are read as the sites' x and y")

    def _check_beside_metres(self, like_degrees: bool) -> None:
        """Sites with x and y name no system, so they can only be taken to share the zones'."""
        with suppress(ImportError):  # Such sites need no pyproj, and `tell` names the system.
            # Some programs label every file as WGS 84, so the points have the last word.
            in_degrees = self._wgs_84 or self._crs.is_geographic
            in_other_unit = like_degrees if in_degrees else not self._unit_is("metre")
            if in_other_unit:
                raise self._error(
                    "which is not in metres like the sites' x and y; give the sites latitudes and "
                    "longitudes, or export the zones in the sites' system"
                )

    def _transformed(self, points: np.ndarray) -> np.ndarray:
        """GeoJSON has the east before the north, whatever order the system itself has."""
        lon, lat = self._transformer.transform(*points.T.tolist())
        if not np.isfinite([lon, lat]).all() or not self._is_meant_for(lon[0], lat[0]):
            x, y = points[0]
            raise self._error(
                f"but ({x:.10g}, {y:.10g}) is outside the area that it is for; "
                "check the crs, and that each point has the east before the north"
            )
        method = self._transformer
        if not method.operations:  # PROJ chooses among several methods, by where the point is.
            with suppress(self._pyproj.exceptions.ProjError):
                method = method.get_last_used_operation()
        self._accuracies_m.append(method.accuracy)
        return np.c_[lon, lat]

    def _is_meant_for(self, lon: float, lat: float) -> bool:
        if (area := self._crs.area_of_use) is None:
            return True
        width = area.east - area.west
        if width < 0:  # The area spans the date line.
            width += 360
        along = (lon - area.west + _OUTSIDE_DEG) % 360 <= width + 2 * _OUTSIDE_DEG
        return along and area.south - _OUTSIDE_DEG <= lat <= area.north + _OUTSIDE_DEG

    @cached_property
    def _transformer(self) -> Any:
        with suppress(self._pyproj.exceptions.ProjError):
            if self._crs.is_geographic or self._crs.is_projected:
                # A ballpark transformation ignores the datum, which is the very fault to avoid.
                return self._pyproj.Transformer.from_crs(
                    self._crs, "EPSG:4326", always_xy=True, allow_ballpark=False
                )
        raise self._error(f"from which no way to WGS 84 is known; {_REMEDY}")

    @cached_property
    def _crs(self) -> Any:
        with suppress(self._pyproj.exceptions.CRSError, UnicodeError):
            crs = self._pyproj.CRS(self._text)
            # PROJ takes a bare word for any system whose name has those letters in it.
            if re.search(r"[:\[=]", str(self._text)) or crs.name.lower() == str(self._text).lower():
                return crs.to_2d()
        raise InstanceError(f"its crs, {brief(self._text)}, is not known; {_REMEDY}")

    @property
    def _name(self) -> str:
        given = brief(self._text)
        with suppress(ImportError):
            if not self._wgs_84 and (name := self._crs.name) != "unknown":
                return f"{name} ({self._text})" if _CODE.fullmatch(str(self._text)) else name
        return given

    @property
    def _pyproj(self) -> Any:
        return require("pyproj", "Reading zones that have a crs")

    def _unit_is(self, name: str) -> bool:
        factor = {"metre": 1.0, "degree": np.pi / 180}[name]
        return bool(abs(self._crs.axis_info[0].unit_conversion_factor / factor - 1) < 1e-6)

    def _error(self, cause: str) -> InstanceError:
        return InstanceError(f"its crs is {self._name}, {cause}")
