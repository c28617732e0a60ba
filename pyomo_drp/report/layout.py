"""Where each site is drawn and what colour each drone has, alike in every picture."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, days_of, drones_based

PALETTE = (
    *("#2a6fdb", "#e8710a", "#12997b", "#d6336c", "#7c4dcc"),
    *("#b58900", "#0aa2c0", "#8c564b", "#5c940d", "#56657a"),
)
INK, MUTED, GRID, ALARM = "#1b2433", "#687385", "#e6e9ef", "#c92a2a"
MOST_LABELS = 60  # Beyond this many, names would hide the map.

SIDES = {"above": (0, 1), "below": (0, -1), "right": (1, 0), "left": (-1, 0)}

_METRES_PER_DEGREE = 111_195.0
_LABEL_SIZE = (0.032, 0.022)  # From a site to the middle of its label, in widths of the map.


@dataclass(frozen=True)
class Layout:
    """Each id's (x, y), or (longitude, latitude), and the metres in a unit of each."""

    at: dict[str, tuple[float, float]]
    metres_per_unit: tuple[float, float]

    def points_m(self, sites: Iterable[str]) -> np.ndarray:
        return np.array([self.at[site] for site in sites]) * self.metres_per_unit


def has_coordinates(instance: Instance) -> bool:
    return instance.geographic or instance.hives[0].x is not None


def located(instance: Instance | None, purpose: str = "a map") -> Instance:
    """The instance, if its sites can be drawn."""
    if instance is None:
        raise InstanceError(f"{purpose} needs the plan's instance: use read_plan(path, instance)")
    if not has_coordinates(instance):
        raise InstanceError(
            f"{purpose} needs coordinates, and this instance has only flight times; "
            "give its sites x and y, or lat and lon"
        )
    return instance


def layout_of(instance: Instance) -> Layout:
    """Longitudes run on past 180 degrees, so that a town on the date line stays in one piece."""
    if instance.geographic:
        east, north = np.array([(site.lon, site.lat) for site in instance.sites], float).T
        east += 360 * np.round((east[0] - east) / 360)
        shrink = math.cos(math.radians((north.min() + north.max()) / 2))
        metres = (_METRES_PER_DEGREE * max(shrink, 1e-6), _METRES_PER_DEGREE)
    else:
        east, north = np.array([(site.x, site.y) for site in instance.sites], float).T
        metres = (1.0, 1.0)
    points = zip(east.tolist(), north.tolist(), strict=True)
    return Layout(dict(zip(instance.site_index, points, strict=True)), metres)


def label_sides(plan: Plan, layout: Layout) -> dict[str, str]:
    """The side of each site where its label is clearest of lines, sites and earlier labels."""
    sides = dict.fromkeys(layout.at, "above")
    if len(sides) > 2 * MOST_LABELS:
        return sides
    points_m = layout.points_m(sides)
    label_m = (np.ptp(points_m, axis=0).max() or 1.0) * np.array(_LABEL_SIZE)
    at = dict(zip(sides, points_m / label_m, strict=True))
    legs = (np.linspace(at[a], at[b], 40) for r in plan.routes for a, b in pairwise(r.stops))
    taken = np.vstack([*at.values(), *legs])
    for site, point in at.items():
        spots = point + np.array(list(SIDES.values()))
        room = np.linalg.norm(spots[:, None] - taken, axis=2).min(axis=1)
        best = room.clip(max=0.8).argmax()  # With room to spare, the first side wins.
        sides[site], taken = list(SIDES)[best], np.vstack([taken, spots[best]])
    return sides


def coloured_by_hive(plan: Plan) -> bool:
    """Among many drones, one hive's territory is easier to see than one drone's routes."""
    based = drones_based(plan.routes)
    return based.total() > 2 * len(PALETTE) and len(based) > 3


def drone_colours(plan: Plan) -> dict[int | None, str]:
    days = days_of(plan.routes)
    if not coloured_by_hive(plan):
        return {drone: PALETTE[place % len(PALETTE)] for place, drone in enumerate(days)}
    hives = list(drones_based(plan.routes))
    shades = np.arange(len(hives)) % len(PALETTE)
    if plan.instance is not None and has_coordinates(plan.instance):
        points_m = layout_of(plan.instance).points_m(hives)
        for hive in range(len(PALETTE), len(hives)):  # Take the colour last seen farthest away.
            away_m = np.hypot(*(points_m[:hive] - points_m[hive]).T)
            shades[hive] = np.argmax(
                [away_m[shades[:hive] == s].min() for s in range(len(PALETTE))]
            )
    shade_of = dict(zip(hives, shades, strict=True))
    return {drone: PALETTE[shade_of[day[0].launch]] for drone, day in days.items()}


def mark_scale(plan: Plan) -> float:
    """How much to shrink dots and lines, from 1 for a village to 0.3 for a city."""
    customers = sum(len(route.customers) for route in plan.routes) + len(plan.unserved)
    return min(1.0, max(0.3, (MOST_LABELS / max(customers, 1)) ** 0.22))
