"""The reduced visibility graph: the clear lines along which a taut string can run."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from pyomo_drp.problem.flight.walls import Walls, cross

Watch = Callable[[Sequence[np.ndarray]], Iterable[np.ndarray]]  # Reports progress through blocks.

_BLOCK = 100_000  # Lines looked at in one step.
_ROUNDING_RAD = 1e-9


def blocks(rows: int, columns: int) -> list[np.ndarray]:
    """The numbers of the rows of a table, in parts of a size that suits the processor's cache."""
    step = max(1, _BLOCK // max(columns, 1))
    return [np.arange(first, min(first + step, rows)) for first in range(0, rows, step)]


def blocked_legs(walls: Walls, watch: Watch) -> np.ndarray:
    """[site, site]: whether a wall bars the straight leg."""
    sites_m = walls.airspace.sites_m
    sites = len(sites_m)
    blocked = np.zeros((sites, sites), bool)
    for block in watch(blocks(sites, sites // 2)):
        rows, heads = np.nonzero(np.arange(sites) < block[:, None])
        blocked[block[rows], heads] = ~walls.clear(sites_m[block[rows]], sites_m[heads])
    blocked[list(walls.airspace.zone_of)] = True  # Even to a neighbour at the same spot.
    np.fill_diagonal(blocked, False)
    return blocked | blocked.T


class Visibility:
    """`points_m` has the sites, and then the corners of the walls."""

    def __init__(self, walls: Walls) -> None:
        self._walls = walls
        self._sites = len(walls.airspace.sites_m)
        corners_m = walls.corners_m()
        self.points_m = np.vstack([walls.airspace.sites_m, corners_m[0]])
        self._edges_m = corners_m[1:] - corners_m[0]

    def lines(self, watch: Watch) -> np.ndarray:
        """[2, line]: a corner and an earlier point, joined by a clear line that could be taut."""
        order, partners = self._by_direction()
        size = len(self.points_m)
        lines_per_corner = self._sites + partners.sum() // max(len(order), 1)
        found = [np.empty(0, int)]  # Each line is one number, so that repeats are quick to drop.
        for block in watch(blocks(len(order), lines_per_corner)):
            to_corners = self._to_corners(order, block, partners[block])
            lines = np.hstack([self._to_sites(order[block]), to_corners])
            lines = lines[:, self._walls.clear(*self.points_m[lines])]
            found.append(lines.max(axis=0) * size + lines.min(axis=0))
        return np.array(np.divmod(np.unique(np.concatenate(found)), size))

    def _by_direction(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners in order of direction, and how many of the next ones each could be joined to.

        The lines that graze a corner form a fan between the directions of its two edges. A line
        that grazes two corners lies in both fans, so one fan starts within the other. Directions
        count modulo a half turn, as a line has no front. A circle's fans are narrow, so this
        leaves few of all pairs.
        """
        arriving = -self._edges_m[0]
        leaving = self._edges_m[1]
        turn = np.arctan2(cross(arriving, leaving), (arriving * leaving).sum(axis=1))
        first = np.where((turn > 0)[:, None], arriving, leaving)
        starts = np.arctan2(first[:, 1], first[:, 0]) % np.pi
        order = np.argsort(starts, kind="stable")
        starts = starts[order]
        ends = starts + abs(turn[order]) + _ROUNDING_RAD
        past = np.searchsorted(np.append(starts, starts + np.pi), ends, "right")
        partners = np.minimum(past - np.arange(len(order)), len(order)) - 1
        return order + self._sites, partners

    def _to_sites(self, corners: np.ndarray) -> np.ndarray:
        rows, sites = np.nonzero(self._grazes(corners[:, None], np.arange(self._sites)))
        return np.array([corners[rows], sites])

    def _to_corners(self, order: np.ndarray, places: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """The grazing lines from the corners at these places in the order to so many next ones."""
        later = np.arange(counts.sum()) + np.repeat(places + 1 - counts.cumsum() + counts, counts)
        lines = np.array([np.repeat(order[places], counts), order.take(later, mode="wrap")])
        lines = lines[:, self._grazes(*lines)]
        return lines[:, self._grazes(*lines[::-1])]

    def _grazes(self, corners: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Whether the line to each point has both of the corner's edges on one side."""
        line_m = self.points_m.take(points, axis=0) - self.points_m.take(corners, axis=0)
        one, other = cross(line_m, self._edges_m.take(corners - self._sites, axis=1))
        return one * other >= 0
