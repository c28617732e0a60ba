"""The quickest ways around no-fly zones.

In a steady wind, as in calm air, no bend makes a flight quicker. So a quickest way is a taut
string: it bends only at corners of zones, along lines that graze them. The wind decides which
string is quickest, and the way back may be another.
"""

from collections.abc import Iterator

import numpy as np

from pyomo_drp.optional import require
from pyomo_drp.problem.flight.airspace import Airspace, cross
from pyomo_drp.problem.flight.straight import StraightLegs
from pyomo_drp.problem.weather import Wind

_BLOCK = 100_000  # Lines looked at in one step.


class Detours:
    """`time_s` from each site to each other, which is infinite where the zones leave no way.

    Points are numbered sites first, then corners.
    """

    def __init__(self, airspace: Airspace, speed_m_s: float, wind: Wind | None) -> None:
        self._airspace, self._sites = airspace, len(airspace.places)
        corners_m = airspace.corners_m()
        self._points_m = np.vstack([airspace.sites_m, corners_m[0]])
        self._edges_m = corners_m[1:] - corners_m[0]
        places = np.vstack([airspace.places, airspace.chart.places(corners_m[0])])
        legs = StraightLegs(places, airspace.geographic, speed_m_s, wind)
        corners, points = self._grazing_lines()
        self._search(legs, corners, points)
        self._last_legs = [  # For each site, the corners that lead to it, and how soon.
            (seen - self._sites, legs.between_s(seen, np.full_like(seen, site)))
            for site, seen in enumerate(_grouped(corners, points, self._sites))
        ]
        self._blocked = self._blocked_legs()
        straight = StraightLegs(airspace.places, airspace.geographic, speed_m_s, wind)
        self.time_s = np.empty(self._blocked.shape)
        for tails in _blocks(self._sites, self._sites):
            self.time_s[tails] = straight.rows_s(tails)
        for head, blocked in enumerate(self._blocked):
            self.time_s[blocked, head] = self._ways_s(blocked, head).min(axis=0, initial=np.inf)

    def track(self, tail: int, head: int) -> np.ndarray:
        """Places along a leg, from site to site. It is straight if there is no way at all."""
        way = [head]
        if self._blocked[tail, head] and self.time_s[tail, head] < np.inf:
            last = self._ways_s(np.array([tail]), head).argmin()
            way.append(self._sites + self._last_legs[head][0][last])
            while (before := self._before[way[-1] - self._sites, tail]) != tail:
                way.append(before)
        places = self._airspace.chart.line(self._points_m[[tail, *reversed(way)]])
        places[[0, -1]] = self._airspace.places[[tail, head]]
        return places

    def _ways_s(self, tails: np.ndarray, head: int) -> np.ndarray:
        """[last corner, tail]: the quickest way to a site by each corner that leads to it."""
        corners, last_s = self._last_legs[head]
        return self._reach_s[corners][:, tails] + last_s[:, None]

    def _grazes(self, corners: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Whether the line to each point has both of the corner's edges on one side."""
        line_m = self._points_m[points] - self._points_m[corners]
        one, other = (cross(line_m, edges_m[corners - self._sites]) for edges_m in self._edges_m)
        return one * other >= 0

    def _grazing_lines(self) -> np.ndarray:
        """[2, line]: a corner and an earlier point, joined by a clear line that could be taut."""
        found, size = [np.empty((2, 0), int)], len(self._points_m)
        for block in _blocks(size - self._sites, size):
            block = block + self._sites
            earlier = np.arange(block[-1])
            grazing = self._grazes(block[:, None], earlier) & (earlier < block[:, None])
            rows, points = np.nonzero(grazing)
            lines = np.array([block[rows], points])
            taut = points < self._sites
            taut[~taut] = self._grazes(*lines[::-1, ~taut])
            lines = lines[:, taut]
            found.append(lines[:, self._airspace.clear(*self._points_m[lines])])
        return np.hstack(found)

    def _search(self, legs: StraightLegs, corners: np.ndarray, points: np.ndarray) -> None:
        """[corner, site]: how soon the corner is reached from the site, and by which point."""
        sparse = require("scipy.sparse", "Flying around no-fly zones")
        graphs = require("scipy.sparse.csgraph", "Flying around no-fly zones")
        sites, size, inner = self._sites, len(self._points_m), points >= self._sites
        tails, heads = np.append(points, corners[inner]), np.append(corners, points[inner])
        arcs = (tails.astype(np.int32), heads.astype(np.int32))
        graph = sparse.csr_matrix((legs.between_s(tails, heads), arcs), (size, size))
        self._reach_s = np.empty((size - sites, sites))
        self._before = np.empty((size - sites, sites), np.int32)
        for block in _blocks(sites, size):
            reach_s, before = graphs.dijkstra(graph, indices=block, return_predecessors=True)
            self._reach_s[:, block], self._before[:, block] = (
                reach_s[:, sites:].T,
                before[:, sites:].T,
            )

    def _blocked_legs(self) -> np.ndarray:
        sites_m, blocked = self._airspace.sites_m, np.zeros((self._sites, self._sites), bool)
        for site in range(1, self._sites):
            blocked[site, :site] = ~self._airspace.clear(sites_m[site], sites_m[:site])
        blocked[list(self._airspace.zone_of)] = True  # Even to a neighbour at the same spot.
        np.fill_diagonal(blocked, False)
        return blocked | blocked.T


def _blocks(rows: int, columns: int) -> Iterator[np.ndarray]:
    step = max(1, _BLOCK // columns)
    return (np.arange(first, min(first + step, rows)) for first in range(0, rows, step))


def _grouped(values: np.ndarray, keys: np.ndarray, groups: int) -> list[np.ndarray]:
    """The values of each key below `groups`."""
    order = np.argsort(keys, kind="stable")
    return np.split(values[order], np.searchsorted(keys[order], np.arange(groups), "right"))[:-1]
