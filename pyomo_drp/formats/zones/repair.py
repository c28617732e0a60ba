"""Tangled polygons and open paths, as official files often have, repaired to cover no less."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pyomo_drp.formats.messages import warn_of
from pyomo_drp.optional import require
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.flight.walls import cross
from pyomo_drp.problem.flight.zones import (
    NoFlyZone,
    Point,
    TangledZoneError,
    check_degrees,
    checked_points,
    polygon_of,
)

Edge = tuple[Point, Point]

_MOST_CROSSINGS = 2_000  # More than this is a scribble, whose repair could take minutes.
_HAIR = 1e-7  # In metres or in degrees. A spike with no width is given this much on each side.


class Repairs:
    """Makes the zones of one file, and remembers which of them had to be repaired."""

    def __init__(self) -> None:
        self._repaired: list[str] = []
        self._closed: list[str] = []

    def zones(self, name: str, *, degrees: bool, **shape: Any) -> list[NoFlyZone]:
        """The zone with these arguments, or one for each piece if its rings had to be untangled."""
        try:
            return [NoFlyZone(name, **shape)]
        except TangledZoneError:
            given = (shape["outline"], *shape.get("holes", ()))
            rings = [checked_points(name, "each ring", ring) for ring in given]
        if degrees:  # An outline that spans the date line only seems to cross itself.
            check_degrees(name, rings[0])
        pieces = _untangled(name, rings)
        self._repaired.append(name)
        return [zone_from(name, piece) for piece in pieces]

    def zones_along(
        self, name: str, lines: Sequence[Any], beside: Sequence[NoFlyZone], *, degrees: bool
    ) -> list[NoFlyZone]:
        """What paths and upright walls enclose, unless the zones `beside` them cover them."""
        edges = _edges_outside(name, lines, beside)
        if not edges:
            return []
        shapely = require("shapely", "A no-fly zone")
        paths = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(edges)))
        loops = [np.array([*path.coords, path.coords[0]]) for path in paths]
        if degrees:
            for loop in loops:
                check_degrees(name, loop.tolist())
        if not shapely.is_closed(paths).all():
            self._closed.append(name)
        faces, hairs = _faces_and_hairs(name, loops)
        pieces = shapely.get_parts(shapely.union_all([*faces, *hairs]))
        return [zone_from(name, piece) for piece in pieces]

    def tell(self, place: object) -> None:
        tangled = "no-fly zones whose edges touch or cross, or whose holes are out of place"
        warn_of(place, f"{tangled}, repaired to cover no less", self._repaired)
        unclosed = "paths that do not end where they start"
        warn_of(place, f"{unclosed}, closed by a straight line and avoided", self._closed)


def is_wall(ring: Sequence[Any]) -> bool:
    """Whether a ring comes back along each of its edges, as an upright wall does from above."""
    try:
        points = [tuple(point) for point in ring]
        if len(set(points)) >= max(3, len(points) - 1):  # Most rings pass no point twice.
            return False
    except TypeError:
        return False  # Its points are refused when the zone is made.
    edges = set(pairwise([*points, points[0]]))
    return all((end, start) in edges for start, end in edges)


def zone_from(name: str, polygon: Any) -> NoFlyZone:
    holes = [list(hole.coords) for hole in polygon.interiors]
    return NoFlyZone(name, outline=list(polygon.exterior.coords), holes=holes)


def _untangled(name: str, rings: Sequence[Sequence[Point]]) -> np.ndarray:
    """Valid polygons that cover whatever any usual reading of the rings puts inside.

    The edges cut the plane into faces. A face is kept by the non-zero rule, if the outline winds
    around it and no hole does an odd number of times; by the even-odd rule, over all the rings; or
    if GEOS would keep it. Shapely's own repairs each drop area that another reading keeps, such as
    the middle of a five-pointed star.
    """
    shapely = require("shapely", "A no-fly zone")
    loops = [np.array([*ring, ring[0]]) for ring in rings if len(set(ring)) >= 3]
    faces, hairs = _faces_and_hairs(name, loops)
    inside = shapely.point_on_surface(faces)
    outline, *holes = (_windings(loop, shapely.get_coordinates(inside)) for loop in loops)
    in_holes = sum(winding % 2 for winding in holes)
    by_geos = shapely.get_parts(shapely.make_valid(shapely.Polygon(loops[0], loops[1:])))
    by_non_zero = (outline != 0) & (in_holes == 0)
    by_even_odd = (outline + in_holes) % 2 == 1
    kept = by_non_zero | by_even_odd | shapely.intersects(by_geos[:, None], inside).any(axis=0)
    if not kept.any():
        raise InstanceError(f"no-fly zone {name!r}: it encloses no area; redraw it")
    return shapely.get_parts(shapely.union_all([*faces[kept], *hairs]))


def _faces_and_hairs(name: str, loops: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The faces that loops enclose, and a thin polygon on each edge that bounds none."""
    shapely = require("shapely", "A no-fly zone")
    _check_crossings(name, loops)
    edges = shapely.union_all([shapely.linestrings(loop) for loop in loops])
    faces, bridges, spikes, _ = shapely.polygonize_full(shapely.get_parts(edges))
    lines = shapely.get_parts([bridges, spikes])
    hairs = shapely.buffer(lines, _HAIR, cap_style="square", join_style="mitre")
    return shapely.get_parts(faces), hairs


def _edges_outside(name: str, lines: Sequence[Any], zones: Sequence[NoFlyZone]) -> list[Edge]:
    """The distinct edges of the lines, or none if the outlined zones cover them all."""
    edges = _edges([checked_points(name, "each path", line) for line in lines])
    outlined = [zone for zone in zones if zone.outline]
    if edges <= _edges([[*zone.outline, zone.outline[0]] for zone in outlined]):
        return []  # The walls of a solid stand on its outline, which is quick to see.
    shapely = require("shapely", "A no-fly zone")
    area = shapely.union_all([polygon_of(zone.outline, zone.holes) for zone in outlined])
    if shapely.covers(area.buffer(_HAIR), shapely.MultiLineString(list(edges))):
        return []
    return sorted(edges)


def _edges(lines: Sequence[Sequence[Point]]) -> set[Edge]:
    """Each edge that has a length, with its lesser end first."""
    pairs = (pair for line in lines for pair in pairwise(line))
    return {(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]}


def _windings(loop: np.ndarray, points: np.ndarray) -> np.ndarray:
    """How often the loop runs anticlockwise around each point: the angles of its edges, summed."""

    def winding(point: np.ndarray) -> int:
        start = loop[:-1] - point
        end = loop[1:] - point
        angles = np.arctan2(cross(start, end), (start * end).sum(axis=1))
        return round(angles.sum() / (2 * np.pi))

    within = ((loop.min(axis=0) < points) & (points < loop.max(axis=0))).all(axis=1)
    windings = np.zeros(len(points), int)
    windings[within] = [winding(point) for point in points[within]]
    return windings


def _check_crossings(name: str, loops: Sequence[np.ndarray]) -> None:
    shapely = require("shapely", "A no-fly zone")
    ends = [np.stack([loop[:-1], loop[1:]], axis=1) for loop in loops]
    edges = shapely.linestrings(np.vstack(ends))
    tree = shapely.STRtree(edges)
    crossings = 0.0
    for some in np.array_split(edges, len(edges) // 20 + 1):
        crossings += tree.query(some, "crosses").shape[1] / 2  # Each is met from both its edges.
        if crossings > _MOST_CROSSINGS:
            raise InstanceError(
                f"no-fly zone {name!r}: its edges cross more than the limit of "
                f"{_MOST_CROSSINGS:,} times; list its points in their order around the outline"
            )
