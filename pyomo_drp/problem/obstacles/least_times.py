"""Lower bounds on the seconds that a trip flies between two sites, by way of any customers."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pyomo_drp.problem.flight.times import FlightTimes
from pyomo_drp.problem.groups import FlyingGroup
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.power import Power

MOST_LEGS = 300_000  # Geodesics that take well under a second.
_MOST_SCANNED = 100 * MOST_LEGS  # Entries of a matrix that take about as long to read.


class Span(NamedTuple):
    """Seconds aloft, and how many of them are known to be spent cruising, and in climbs."""

    aloft_s: Any
    cruise_s: Any = 0.0
    vertical_s: Any = 0.0

    @classmethod
    def direct(cls, flight: FlightTimes, tails: np.ndarray, heads: np.ndarray) -> "Span":
        worst_s = flight.worst_s(tails, heads)
        vertical_s = flight.vertical_s(tails, heads)
        return cls(worst_s, worst_s - vertical_s, vertical_s)

    def least_among(self, hives: np.ndarray) -> "Span":
        """Of arrays [hive, site], the least of each part over those hives that can be reached."""
        reached = hives & np.isfinite(self.aloft_s)
        return Span(*(np.where(reached, part_s, np.inf).min(axis=0) for part_s in self))

    def least_wh(self, power: Power, load_kg: Any, service_s: Any = 0.0) -> np.ndarray:
        """The energy of this flight and of a service at its end, with at least such a load."""
        hover_s = self.vertical_s + service_s
        return power.least_wh(load_kg, self.aloft_s + service_s, self.cruise_s, hover_s)


class LeastTimes:
    """The bounds for one group. If `hasty`, it settles for weaker ones in a large town."""

    def __init__(self, instance: Instance, group: FlyingGroup, hasty: bool) -> None:
        self._instance = instance
        self._group = group
        self._hasty = hasty
        mapped = instance.flight_time_s is None and instance.uncertainty.deviation_s is None
        # Distances, and a steady wind on a plane, reward no detour. Among zones a leg is the
        # quickest of all ways, and those over other customers are among them.
        self._metric = mapped and (instance.wind is None or not instance.geographic)
        self._open_sky = mapped and not instance.no_fly
        self._found_s: dict[tuple[bool, bytes], np.ndarray] = {}

    def between_hives(self) -> Span:
        """[hive, hive], or zeros where a better bound would take long to find."""
        hives = np.arange(len(self._instance.hives))
        if len(hives) ** 2 <= MOST_LEGS and (self._metric or self._open_sky):
            return self._straight(hives[:, None], hives)
        return Span(np.zeros((1, 1)))

    def out_and_back(
        self, holds: np.ndarray, landings: np.ndarray, sites: np.ndarray
    ) -> tuple[Span, Span]:
        """From each hive to these sites, and back, in arrays that broadcast to [hive, site].

        A bound is valid out of a hive that `holds` the site's parcel, and back to the `landings`.
        """
        if not (self._metric or self._open_sky):
            out_s, back_s = self.by_any_path_s(holds, landings, sites)
            return Span(out_s), Span(back_s)
        hives = np.arange(len(self._instance.hives))[:, None]
        out = self._straight(hives, sites)
        back = self._straight(sites, hives)
        large = self._hasty and len(self._instance.sites) ** 2 > MOST_LEGS
        if self._metric or large:
            return out, back
        out_s, back_s = self.by_any_path_s(holds, landings, sites)
        return out._replace(aloft_s=out_s), back._replace(aloft_s=back_s)

    def by_any_path_s(
        self, holds: np.ndarray, landings: np.ndarray, sites: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same from the quickest paths, in one row for all the hives."""
        sources = holds.T.copy()
        searches = len({hives.tobytes() for hives in sources})
        if self._hasty and searches * len(self._instance.sites) ** 2 > _MOST_SCANNED:
            sources[:] = holds.any(axis=1)
        out_s = [self._shortest_s(hives)[site] for hives, site in zip(sources, sites, strict=True)]
        return np.array([out_s]), self._shortest_s(landings, backward=True)[None, sites]

    def _straight(self, tails: np.ndarray, heads: np.ndarray) -> Span:
        """A way over other customers cruises no less than this, and climbs no less."""
        tails = self._doors[tails]
        heads = self._doors[heads]
        if self._metric or self._instance.wind is None:
            return Span.direct(self._group.flight, tails, heads)
        # Nothing beats a tailwind all the way.
        gain = 1 + self._instance.wind.speed_m_s / self._group.drone.speed_m_s
        calm = Span.direct(self._in_calm.flight, tails, heads)
        return Span(calm.aloft_s / gain, calm.cruise_s / gain, calm.vertical_s)

    @cached_property
    def _in_calm(self) -> FlyingGroup:
        return replace(self._instance, wind=None).fleet[self._group.name]

    @cached_property
    def _doors(self) -> np.ndarray:
        """Each site's number, but for a hive that of a customer in the same place, if any.

        The leg between those two takes no time, and saves the climb to the height of a drop.
        """
        instance = self._instance
        doors = np.arange(len(instance.sites))
        first = len(instance.hives)
        if instance.drop_m:
            at = {(c.x, c.y, c.lat, c.lon): n for n, c in enumerate(instance.customers, first)}
            doors[:first] = [
                at.get((h.x, h.y, h.lat, h.lon), n) for n, h in enumerate(instance.hives)
            ]
        return doors

    @cached_property
    def _matrix_s(self) -> np.ndarray:
        return self._group.flight.worst_matrix_s()

    def _shortest_s(self, hives: np.ndarray, backward: bool = False) -> np.ndarray:
        key = backward, hives.tobytes()
        if key not in self._found_s:
            time_s = self._matrix_s.T if backward else self._matrix_s
            self._found_s[key] = _dijkstra_s(self._instance, time_s, np.flatnonzero(hives))
        return self._found_s[key]


def _dijkstra_s(instance: Instance, time_s: np.ndarray, hives: np.ndarray) -> np.ndarray:
    """Dijkstra's algorithm from all these hives at once, hovering at each customer on the way."""
    first = len(instance.hives)
    best_s = time_s[hives].min(axis=0)
    waiting = np.arange(len(time_s)) >= first
    while (waiting & np.isfinite(best_s)).any():
        site = int(np.where(waiting, best_s, np.inf).argmin())
        waiting[site] = False
        leave_s = best_s[site] + instance.customers[site - first].service_s
        np.minimum(best_s, leave_s + time_s[site], out=best_s)
    return best_s
