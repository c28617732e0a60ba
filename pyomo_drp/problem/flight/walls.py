"""Some of the zones, merged into walls: which lines are clear, and where a track may bend."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from pyomo_drp.optional import require
from pyomo_drp.problem.flight.airspace import Airspace

_GRAZE_M = 1e-6  # A line along the edge of the clearance is clear, whatever the rounding.
_FEWEST_CELLS = 512  # Along each side of the grid of solid cells.
_MOST_CELLS = 2048
_CELLS_PER_WALL = 2_500  # A wall needs many cells, or few of them will be solid.
_LINES_WITHOUT_GRID = 50_000  # Testing these takes about as long as making the grid.
_CELLS_PER_PROBE = 8  # The probes of a line across the whole grid end up about so far apart.


class Walls:
    """The `zones` of an airspace, by number, as if it had no others."""

    def __init__(self, airspace: Airspace, zones: np.ndarray) -> None:
        self._shapely = require("shapely", "A no-fly zone")
        self.airspace = airspace
        self.zones = zones
        self._barred = self._shapely.union_all(airspace.grown(zones, -_GRAZE_M))
        self._shapely.prepare(self._barred)
        self._lines_tested = 0

    def clear(self, starts_m: np.ndarray, ends_m: np.ndarray) -> np.ndarray:
        """Whether each straight line keeps out of every wall."""
        lines_m = np.stack(np.broadcast_arrays(starts_m, ends_m), axis=1)
        clear = np.ones(len(lines_m), bool)
        if self._barred.is_empty:
            return clear
        self._lines_tested += len(lines_m)
        if self._lines_tested > _LINES_WITHOUT_GRID:
            clear = self._grid.may_be_clear(lines_m)
        # GEOS looks at every wall in the box around a line, so short pieces are much the cheaper.
        pieces = 1 + int(self._shapely.get_num_geometries(self._barred) ** 0.5 / 4)
        for shares in pairwise(np.linspace(0, 1, pieces + 1)):
            piece_m = np.c_[1 - np.array(shares), shares] @ lines_m[clear]
            lines = self._shapely.linestrings(piece_m)
            clear[clear] = ~self._shapely.intersects(self._barred, lines)
        return clear

    def corners_m(self) -> np.ndarray:
        """[3, corner, axis]: each corner that juts into the sites' air, and its two neighbours."""
        shapely = self._shapely
        sites = shapely.multipoints(self.airspace.sites_m)
        walls = self._without_empty_bays(shapely.union_all(self.airspace.grown(self.zones)), sites)
        frame = shapely.GeometryCollection([walls, sites]).envelope.buffer(10).envelope
        found = [np.empty((3, 0, 2))]
        for air in shapely.get_parts(frame.difference(walls)):
            if not air.intersects(sites):
                continue
            for number, ring in enumerate(shapely.get_rings(air)):
                is_outline = number == 0
                ring_m = shapely.get_coordinates(ring)[:-1]
                found.append(_jutting_corners_m(ring_m, air_is_left=ring.is_ccw == is_outline))
        return np.concatenate(found, axis=1)

    def _without_empty_bays(self, walls: Any, sites: Any) -> Any:
        """Fill each bay, between a wall and its convex hull, that holds no site and no other wall.

        A track that enters such a bay has to leave by the same mouth, and the straight line across
        the mouth is clear and quicker. So a ragged zone costs no more than its hull.
        """
        shapely = self._shapely
        parts = shapely.get_parts(walls)
        hulls = shapely.convex_hull(parts)
        ragged = np.flatnonzero(shapely.area(hulls) > shapely.area(parts) * (1 + 1e-9))
        gaps = shapely.difference(hulls[ragged], parts[ragged])
        bays, owners = shapely.get_parts(gaps, return_index=True)
        owners = ragged[owners]
        tree = shapely.STRtree(np.append(parts, shapely.get_parts(sites)))
        bay, other = tree.query(bays)
        foreign = other != owners[bay]
        bay = bay[foreign]
        other = other[foreign]
        shapely.prepare(tree.geometries)
        empty = np.ones(len(bays), bool)
        empty[bay[shapely.intersects(tree.geometries[other], bays[bay])]] = False
        whole = np.setdiff1d(ragged, owners[~empty])
        parts[whole] = hulls[whole]
        return shapely.union_all(np.append(parts, bays[empty & ~np.isin(owners, whole)]))

    @cached_property
    def _grid(self) -> "_SolidCells":
        return _SolidCells(self._barred, self.airspace.sites_m)


class _SolidCells:
    """The cells of a grid over the town that lie wholly in a wall.

    Among many zones nearly every long line is blocked. A point of it in a solid cell shows that at
    a fraction of the price of the exact test, which is left for the other lines.
    """

    def __init__(self, barred: Any, sites_m: np.ndarray) -> None:
        shapely = require("shapely", "A no-fly zone")
        walls = shapely.get_parts(barred)
        self._side = int(np.clip((_CELLS_PER_WALL * len(walls)) ** 0.5, _FEWEST_CELLS, _MOST_CELLS))
        low_m, high_m = np.percentile(sites_m, [1, 99], axis=0)  # No stray site coarsens the grid.
        low_m = np.maximum(low_m, barred.bounds[:2])
        high_m = np.minimum(high_m, barred.bounds[2:])
        self._cell_m = 1.2 * max(*(high_m - low_m), 1.0) / self._side
        self._origin_m = (low_m + high_m - self._side * self._cell_m) / 2
        middles = self._origin_m + self._cell_m * (np.arange(self._side)[:, None] + 0.5)
        # The whole of a cell is within 0.71 widths of its middle, and the rest allows for rounding.
        cores = shapely.buffer(walls, -0.8 * self._cell_m, join_style="mitre")
        rims = shapely.boundary(walls)
        shapely.prepare(rims)
        # Shrinking can leave a false remnant of a small wall, so each core is checked.
        sound = shapely.contains(walls, cores) & ~shapely.dwithin(rims, cores, 0.71 * self._cell_m)
        self._solid = np.zeros((self._side, self._side), bool)
        for core in cores[sound]:
            west, south, east, north = core.bounds
            x = slice(*np.searchsorted(middles[:, 0], [west, east]))
            y = slice(*np.searchsorted(middles[:, 1], [south, north]))
            shapely.prepare(core)
            self._solid[x, y] |= shapely.contains_xy(core, middles[x, :1], middles[y, 1])
        self._solid[[0, -1]] = self._solid[:, [0, -1]] = False  # The rim stands for all beyond it.

    def may_be_clear(self, lines_m: np.ndarray) -> np.ndarray:
        """`lines_m` is [line, end, axis]."""
        (x, y), (to_x, to_y) = ((lines_m - self._origin_m) / self._cell_m).transpose(1, 2, 0)
        east = to_x - x
        north = to_y - y
        left = np.arange(len(lines_m))
        for step in range(round(np.log2(self._side / _CELLS_PER_PROBE))):
            shares = (np.arange(2**step) + 0.5) / 2**step  # Halfway between the earlier probes.
            columns = self._cell_at(x[left] + shares[:, None] * east[left])
            rows = self._cell_at(y[left] + shares[:, None] * north[left])
            left = left[~self._solid.take(columns * self._side + rows).any(axis=0)]
        open_lines = np.zeros(len(lines_m), bool)
        open_lines[left] = True
        return open_lines

    def _cell_at(self, cells_along: np.ndarray) -> np.ndarray:
        return cells_along.clip(0, self._side - 1).astype(np.int32)


def _jutting_corners_m(ring_m: np.ndarray, air_is_left: bool) -> np.ndarray:
    """[3, corner, axis]: each corner where a ring turns away from the air, and its neighbours."""
    before = np.roll(ring_m, 1, axis=0)
    after = np.roll(ring_m, -1, axis=0)
    turn = cross(ring_m - before, after - ring_m)
    juts = turn < 0 if air_is_left else turn > 0
    return np.array([ring_m, before, after])[:, juts]


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Above 0 where `b` points to the left of `a`. The last axis holds x and y."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
