"""Where each site is drawn, alike in every picture."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress, pairwise

import numpy as np

from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.faults import flights_s
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route
from pyomo_drp.problem.sites import Customer
from pyomo_drp.report.wording import brief, place_of

MOST_LABELS = 60  # Beyond this many, names would hide the map.

SIDES = {"above": (0, 1), "below": (0, -1), "right": (1, 0), "left": (-1, 0)}

_FEW_HIVES = 15
_FEW_CROSSINGS = 25  # Widths of the map that its lines may add up to before they get thinner.
_METRES_PER_DEGREE = 111_195.0
_ZONES_AROUND_M = 50_000  # A file of zones may cover a country.
_LABEL_SIZE = (0.032, 0.022)  # From a site to the middle of its label, in widths of the map.


@dataclass(frozen=True)
class Layout:
    """Each id's (x, y), or (longitude, latitude), and the metres in a unit of each."""

    instance: Instance
    at: dict[str, tuple[float, float]]
    metres_per_unit: tuple[float, float]

    def points_m(self, sites: Iterable[str]) -> np.ndarray:
        return np.array([self.at[site] for site in sites]) * self.metres_per_unit

    def tracks(self, route: Route) -> dict[str, np.ndarray]:
        """A route's points while `loaded` and on its `empty` return, or those of a `ferry`."""
        legs = legs_of(self.instance, route)
        if not route.customers:
            parts = {"ferry": legs[0]}
        elif returns_empty(route):
            parts = {"loaded": joined(legs[:-1]), "empty": legs[-1]}
        else:
            parts = {"loaded": joined(legs)}
        return {kind: self._unbroken(places) for kind, places in parts.items()}

    def zones(self) -> list[tuple[str, list[np.ndarray]]]:
        """The name and the rings of each piece of a no-fly zone that a map could show."""
        return [(name, [*map(self._unbroken, rings)]) for name, rings in zone_pieces(self.instance)]

    def frame_m(self, plan: Plan) -> np.ndarray:
        """The corners of what a map shows, which is not stretched for an order far out of reach."""
        shown = self.points_m(site for site in self.at if site not in plan.reasons)
        if self.instance.no_fly:
            tracks = (track for route in plan.routes for track in self.tracks(route).values())
            shown = np.vstack([shown, *(track * self.metres_per_unit for track in tracks)])
        every_m = self.points_m(self.at)
        size_m = np.ptp(shown, axis=0).max()
        near = abs(every_m - shown.mean(axis=0)).max(axis=1) <= (2 * size_m or math.inf)
        shown = np.vstack([shown, every_m[near]])
        return np.array([shown.min(axis=0), shown.max(axis=0)])

    def beyond(self, frame_m: np.ndarray) -> set[str]:
        """The sites outside a frame."""
        points_m = self.points_m(self.at)
        outside = ((points_m < frame_m[0]) | (points_m > frame_m[1])).any(axis=1)
        return set(compress(self.at, outside))

    def _unbroken(self, places: np.ndarray) -> np.ndarray:
        first_lon = self.instance.hives[0].lon
        if first_lon is None:
            return places
        return places + np.outer(np.round((first_lon - places[:, 0]) / 360), (360, 0))


def returns_empty(route: Route) -> bool:
    return not any(route.load_kg[-1:])


def legs_of(instance: Instance, route: Route) -> list[np.ndarray]:
    """The places along each leg, around any no-fly zones. In a wind, each group has its own."""
    flight = instance.fleet[route.group].flight
    sites = (instance.site_index[stop] for stop in route.stops)
    legs = []
    for leg, (tail, head) in enumerate(pairwise(sites)):
        track = flight.track(tail, head)
        legs.append(track if took_detour(instance, route, leg) else track[[0, -1]])
    return legs


def took_detour(instance: Instance, route: Route, leg: int) -> bool:
    """Whether a leg follows the instance's track. It does, unless it has flown without a detour.

    A record holds no track, so a flown leg took the way whose time is nearer to its own.
    """
    if not (instance.no_fly and instance.has_flown(route)):
        return True
    flight = instance.fleet[route.group].flight
    tail, head = (instance.site_index[stop] for stop in route.stops[leg : leg + 2])
    if not len(flight.turns(tail, head)[0]):
        return True
    track = flight.track(tail, head)
    ends = np.array(tail), np.array(head)
    detour_share = 1 - flight.length_m(track[[0, -1]]) / flight.length_m(track)
    saved_s = detour_share * flight.cruise_s(*ends)
    return bool(flights_s(instance, route)[leg] >= flight.worst_s(*ends) - saved_s / 2)


def joined(legs: list[np.ndarray]) -> np.ndarray:
    return np.vstack([legs[0][:1], *(leg[1:] for leg in legs)])


def length_m(instance: Instance, route: Route) -> float:
    return instance.flight.length_m(joined(legs_of(instance, route)))


def zone_pieces(instance: Instance) -> list[tuple[str, list[np.ndarray]]]:
    """Each polygon of the no-fly zones around the town, with its zone's name."""
    near = instance.flight.airspace.near(_ZONES_AROUND_M) if instance.flight.airspace else {}
    return [(zone.name, rings) for zone, pieces in near.items() for rings in pieces]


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
    return Layout(instance, dict(zip(instance.site_index, points, strict=True)), metres)


def order_labels(layout: Layout) -> dict[str, str]:
    """By id, what a map writes at an order. Orders to one place share the first one's label."""
    sharing: dict[object, list[Customer]] = {}
    for order in layout.instance.customers:
        spot = (order.place, layout.at[order.id]) if order.place else order.id
        sharing.setdefault(spot, []).append(order)
    return {
        first.id: brief(first.place or first.id) + (f" ({len(rest) + 1:,} orders)" if rest else "")
        for first, *rest in sharing.values()
    }


def label_sides(plan: Plan, layout: Layout) -> dict[str, str]:
    """The side of each labelled site that is clearest of lines, sites and earlier labels."""
    hives = (hive.id for hive in layout.instance.hives)
    sides = dict.fromkeys((*hives, *order_labels(layout)), "above")
    if len(sides) > 2 * MOST_LABELS:
        return sides
    points_m = layout.points_m(sides)
    label_m = (np.ptp(layout.frame_m(plan), axis=0).max() or 1.0) * np.array(_LABEL_SIZE)
    at = dict(zip(sides, points_m / label_m, strict=True))
    flown = {(layout.at[a], layout.at[b]) for r in plan.routes for a, b in pairwise(r.stops)}
    legs = (np.linspace(a, b, 40) * layout.metres_per_unit / label_m for a, b in flown)
    taken = np.vstack([*at.values(), *legs])
    for site, point in at.items():
        spots = point + np.array(list(SIDES.values()))
        room = np.linalg.norm(spots[:, None] - taken, axis=2).min(axis=1)
        best = room.clip(max=0.8).argmax()  # With room to spare, the first side wins.
        sides[site] = list(SIDES)[best]
        taken = np.vstack([taken, spots[best]])
    return sides


def mark_scale(plan: Plan) -> float:
    """How much to shrink dots and lines, from 1 for a village to 0.3 for a city."""
    orders = (*(site for route in plan.routes for site in route.customers), *plan.unserved)
    dots = len({place_of(plan, site) or site for site in orders})
    return min(1.0, max(0.3, (MOST_LABELS / max(dots, 1)) ** 0.22))


def line_scale(plan: Plan, layout: Layout) -> float:
    """How much more to thin the lines, where drones cross the same town all day."""
    legs_m = (np.diff(layout.points_m(route.stops), axis=0) for route in plan.routes)
    drawn_m = sum(np.hypot(*legs.T).sum() for legs in legs_m) * mark_scale(plan)
    room_m = _FEW_CROSSINGS * np.ptp(layout.frame_m(plan), axis=0).max()
    return max(0.4, float(room_m / drawn_m) ** 0.7) if drawn_m > room_m else 1.0


def hive_scale(plan: Plan) -> float:
    """How much more to shrink the hives, where so many are open that they would hide the routes."""
    always_open = sum(hive.always_open for hive in plan.instance.hives) if plan.instance else 0
    return min(1.0, max(0.5, (_FEW_HIVES / max(always_open, 1)) ** 0.2))
