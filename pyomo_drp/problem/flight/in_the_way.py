"""Which zones the detours have to heed, and how many there may be.

Leaving zones out can only make a way quicker. So a quickest way among some of the zones that keeps
out of the others too is a quickest way among all. The search starts with the zones near the
straight legs, and adds those that its tracks then cross, as with lazy constraints. A zone that no
leg comes near is never even drawn.
"""

from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from pyomo_drp.notices import Notice
from pyomo_drp.optional import require
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.flight.airspace import Airspace
from pyomo_drp.problem.flight.detours import Detours
from pyomo_drp.problem.flight.visibility import Watch, blocked_legs
from pyomo_drp.problem.flight.walls import Walls
from pyomo_drp.problem.weather import Wind

MOST_ZONES = 2_000
MOST_CORNERS = 150_000
MOST_CORNERS_TIMES_SITES = 300_000_000  # The ways from each site to each corner then take 3.6 GB.

_GROUPS = 40  # More sites than this are taken in groups, to find the zones near them quickly.
_NEAR_SHARE = 0.03  # A zone is near a leg within this share of the leg's length.
_NEAR_M = 300.0  # No zone farther off is near, however long the leg.
_SPARE = 0.25  # A new round takes on this share more corners than it must, to save later rounds.


def detours_in(airspace: Airspace, speed_m_s: float, wind: Wind | None) -> Detours:
    """The quickest ways around all the zones."""
    shapely = require("shapely", "A no-fly zone")
    notice = Notice()
    zones = zones_in_the_way(airspace)

    def step(name: str) -> Watch:
        doing = f"finding the ways around {len(zones):,} of the no-fly zones ({name})"
        return partial(notice.through, doing=doing)

    walls = Walls(airspace, zones)
    blocked = blocked_legs(walls, step("straight legs"))
    while True:
        detours = Detours(walls, blocked, speed_m_s, wind, step)
        others = _others_among(airspace, zones, detours.points_m)
        if not others.size:
            return detours
        tracks = shapely.multilinestrings(shapely.linestrings(detours.lines_m(step("tracks"))))
        crossed = np.concatenate([np.empty(0, int), *airspace.meeting([tracks], others)])
        if not crossed.size:
            return detours
        zones = _with_spares(airspace, np.union1d(zones, crossed))
        walls = Walls(airspace, zones)


@lru_cache(maxsize=1)
def zones_in_the_way(airspace: Airspace) -> np.ndarray:
    """Every zone on or near a straight leg, and few others. Counting stops at a limit."""
    among = airspace.boxed_in(_hull(airspace.sites_m).buffer(_NEAR_M, join_style="mitre"))
    if not among.size:
        return np.empty(0, int)
    found = [np.empty(0, int)]
    zones = 0
    corners = 0
    for some in airspace.meeting(_corridors(airspace.sites_m), among):
        found.append(some)
        zones += len(some)
        corners += airspace.corners[some].sum()
        _check_limits(zones, corners, sites=len(airspace.sites_m))
    return np.sort(np.concatenate(found))


def _check_limits(zones: int, corners: int, sites: int) -> None:
    if zones > MOST_ZONES:
        raise InstanceError(
            f"more than the limit of {MOST_ZONES:,} no-fly zones lie near the legs between "
            "the sites; merge zones that are close together, or split the town into districts"
        )
    most_corners = min(MOST_CORNERS, MOST_CORNERS_TIMES_SITES // sites)
    if corners > most_corners:
        because = f" for {sites:,} sites" if most_corners < MOST_CORNERS else ""
        raise InstanceError(
            f"the no-fly zones near the legs have more than the limit of {most_corners:,} "
            f"corners{because}; simplify their outlines, or split the town into districts"
        )


def _corridors(sites_m: np.ndarray) -> Iterator[Any]:
    """The convex hull of each two groups of close sites, with a margin. Every leg lies in one.

    Each group forms around the site that is farthest from the groups before it. In a small town
    each site is a group, and the hulls are the legs themselves.
    """
    shapely = require("shapely", "A no-fly zone")
    away_m = np.full(len(sites_m), np.inf)
    group_of = np.zeros(len(sites_m), int)
    for group in range(_GROUPS):
        from_new_m = np.hypot(*(sites_m - sites_m[away_m.argmax()]).T)
        group_of[from_new_m < away_m] = group
        away_m = np.minimum(away_m, from_new_m)
    hulls = [_hull(sites_m[group_of == group]) for group in np.unique(group_of)]
    for pair in combinations_with_replacement(map(shapely.get_coordinates, hulls), 2):
        points_m = np.vstack(pair)
        near_m = np.clip(_NEAR_SHARE * np.hypot(*np.ptp(points_m, axis=0)), 1, _NEAR_M)
        yield _hull(points_m).buffer(near_m, quad_segs=2)


def _with_spares(airspace: Airspace, zones: np.ndarray) -> np.ndarray:
    """These zones and a few of their closest neighbours, which the tracks around them may cross."""
    shapely = require("shapely", "A no-fly zone")
    reach_m = np.vstack([airspace.sites_m, shapely.get_coordinates(airspace.boxes[zones])])
    others = _others_among(airspace, zones, reach_m)
    _, away_m = shapely.STRtree(airspace.boxes[zones]).query_nearest(
        airspace.boxes[others], return_distance=True, all_matches=False
    )
    others = others[np.argsort(away_m, kind="stable")]
    affordable = airspace.corners[others].cumsum() <= _SPARE * airspace.corners[zones].sum()
    return np.union1d(zones, others[affordable])


def _others_among(airspace: Airspace, zones: np.ndarray, points_m: np.ndarray) -> np.ndarray:
    """The zones, other than these, that a line between two of the points might cross."""
    return np.setdiff1d(airspace.boxed_in(_hull(points_m)), zones)


def _hull(points_m: np.ndarray) -> Any:
    closed = np.vstack([points_m, points_m[:1]])  # One line is quicker to make than many points.
    return require("shapely", "A no-fly zone").linestrings(closed).convex_hull
