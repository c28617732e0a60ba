"""The quickest ways around no-fly zones.

In a steady wind, as in calm air, no bend makes a flight quicker. So a quickest way is a taut
string: it bends only at corners of zones, along lines that graze them. The wind decides which
string is quickest, and the way back may be another.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyomo_drp.optional import require
from pyomo_drp.problem.flight.geodesics import StraightLegs
from pyomo_drp.problem.flight.visibility import Visibility, Watch, blocks
from pyomo_drp.problem.flight.walls import Walls
from pyomo_drp.problem.weather import Wind


class _LastLegs(NamedTuple):
    """The corners from which a site can be seen, counted from 0, and the flight from each."""

    corners: np.ndarray
    time_s: np.ndarray


class Detours:
    """`time_s` from each site to each other, which is infinite where the walls leave no way.

    `blocked` says which straight legs they bar. Points are numbered sites first, then corners.
    `step` gives what reports on each step of the work, by that step's name.
    """

    def __init__(
        self,
        walls: Walls,
        blocked: np.ndarray,
        speed_m_s: float,
        wind: Wind | None,
        step: Callable[[str], Watch],
    ) -> None:
        airspace = walls.airspace
        graph = Visibility(walls)
        self._airspace = airspace
        self._sites = len(airspace.places)
        self._blocked = blocked
        self.points_m = graph.points_m
        places = np.vstack([airspace.places, airspace.chart.places(self.points_m[self._sites :])])
        legs = StraightLegs(places, airspace.geographic, speed_m_s, wind)
        corners, points = graph.lines(step("clear lines"))
        self._search(legs, corners, points, step("ways to corners"))
        self._last_legs = [
            _LastLegs(seen - self._sites, legs.between_s(seen, np.full_like(seen, site)))
            for site, seen in enumerate(_grouped(corners, points, self._sites))
        ]
        straight = StraightLegs(airspace.places, airspace.geographic, speed_m_s, wind)
        self.time_s = np.empty(blocked.shape)
        for tails in blocks(self._sites, self._sites):
            self.time_s[tails] = straight.rows_s(tails)
        for heads in step("ways to sites")(blocks(self._sites, self._sites)):
            for head in heads:
                tails = np.flatnonzero(blocked[head])
                self.time_s[tails, head] = self._ways_s(tails, head).min(axis=0, initial=np.inf)

    def track(self, tail: int, head: int) -> np.ndarray:
        """Places along a leg, from site to site. It is straight if there is no way at all."""
        places = self._airspace.chart.line(self.points_m[[tail, *self._bends(tail, head), head]])
        places[[0, -1]] = self._airspace.places[[tail, head]]
        return places

    def turns(self, tail: int, head: int) -> np.ndarray:
        """The places at which a leg bends, in the order flown."""
        return self._airspace.chart.places(self.points_m[self._bends(tail, head)])

    def lines_m(self, watch: Watch) -> np.ndarray:
        """[line, end, axis]: the straight pieces of all the tracks that bend."""
        sites = self._sites
        size = len(self.points_m)
        found = [np.empty(0, int)]  # Each line is one number, so that repeats are quick to drop.
        passed = np.zeros(self._before.shape, bool)  # [corner, tail]
        for heads in watch(blocks(sites, sites)):
            for head in heads:
                tails = np.flatnonzero(self._blocked[head] & (self.time_s[:, head] < np.inf))
                if tails.size:
                    last = self._last_legs[head].corners[self._ways_s(tails, head).argmin(axis=0)]
                    passed[last, tails] = True
                    found.append((sites + np.unique(last)) * size + head)
        corners, tails = np.nonzero(passed)
        while corners.size:  # Each round follows all the ways one corner back.
            before = self._before[corners, tails]
            found.append(np.unique((sites + corners) * size + before))
            from_corner = before >= sites
            corners = before[from_corner].astype(int) - sites
            tails = tails[from_corner]
            new = ~passed[corners, tails]
            corners = corners[new]
            tails = tails[new]
            passed[corners, tails] = True
        ends = np.sort(np.divmod(np.concatenate(found), size), axis=0)
        return self.points_m[np.unique(ends, axis=1).T]

    def _bends(self, tail: int, head: int) -> list[int]:
        way = []
        if self._blocked[tail, head] and self.time_s[tail, head] < np.inf:
            last = self._ways_s(np.array([tail]), head).argmin()
            way.append(self._sites + self._last_legs[head].corners[last])
            while (before := self._before[way[-1] - self._sites, tail]) != tail:
                way.append(before)
        return way[::-1]

    def _ways_s(self, tails: np.ndarray, head: int) -> np.ndarray:
        """[last corner, tail]: the quickest way to a site by each corner that leads to it."""
        corners, last_s = self._last_legs[head]
        return self._reach_s[corners][:, tails] + last_s[:, None]

    def _search(
        self, legs: StraightLegs, corners: np.ndarray, points: np.ndarray, watch: Watch
    ) -> None:
        """[corner, site]: how soon the corner is reached from the site, and by which point."""
        sparse = require("scipy.sparse", "Flying around no-fly zones")
        graphs = require("scipy.sparse.csgraph", "Flying around no-fly zones")
        sites = self._sites
        size = len(self.points_m)
        two_way = points >= sites  # No arc leads into a site, so no way passes through one.
        tails = np.append(points, corners[two_way])
        heads = np.append(corners, points[two_way])
        arcs = (tails.astype(np.int32), heads.astype(np.int32))
        graph = sparse.csr_matrix((legs.between_s(tails, heads), arcs), (size, size))
        self._reach_s = np.empty((size - sites, sites))
        self._before = np.empty((size - sites, sites), np.int32)
        for block in watch(blocks(sites, size)):
            reach_s, before = graphs.dijkstra(graph, indices=block, return_predecessors=True)
            self._reach_s[:, block] = reach_s[:, sites:].T
            self._before[:, block] = before[:, sites:].T


def _grouped(values: np.ndarray, keys: np.ndarray, groups: int) -> list[np.ndarray]:
    """The values of each key below `groups`."""
    order = np.argsort(keys, kind="stable")
    ends = np.searchsorted(keys[order], np.arange(groups), "right")
    return np.split(values[order], ends)[:-1]
