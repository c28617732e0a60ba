"""Customers that no route can serve: on one battery, in time, or at all.

A trip launches from a hive that can open and lands at one, so it is no quicker than the quickest
path between them. Other parcels, earlier trips and waiting only add to its energy and its times.

Each check looks at the customers that must be served, and takes shortcuts in a large town. Given
the ids to look `among`, it looks at those instead, and takes none that could miss one.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pyomo_drp.problem.drone import SECONDS_PER_HOUR
from pyomo_drp.problem.evaluation import TOLERANCE
from pyomo_drp.problem.flight.geodesics import directions
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.sites import Customer

_MOST_LEGS = 300_000  # Geodesics that take well under a second.
_STRAY_DISTANCE = 10  # Times the usual distance, past which a position is in doubt.

# A figure of the trips that serve these sites, which never falls as the seconds out and back grow.
_Measure = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
_Among = Collection[str] | None


class Trip(NamedTuple):
    """Serving `customer` takes at `least` so many watt-hours, or until so many seconds.

    The round trip from `hive` takes `direct`, which is infinite if it has a forbidden leg.
    """

    customer: str
    least: float
    hive: str
    direct: float


def cut_off(instance: Instance, among: _Among = None) -> list[tuple[str, bool, bool]]:
    """Customers that forbidden legs or zones isolate, with whether there is a way in, and out."""
    hives, sites = _usable_hives(instance), _looked_at(instance, among, lambda _: True)
    if not (len(hives) and len(sites) and instance.flight.forbids):
        return []
    direct_s = _direct_s(instance, hives[:, None], sites)
    sites = sites[np.isinf(sum(direct_s)).all(axis=0)]
    if not len(sites):
        return []
    way_in, way_out = (np.isfinite(s[0]).tolist() for s in _by_any_path_s(instance, hives, sites))
    ways = zip((instance.sites[site].id for site in sites), way_in, way_out, strict=True)
    return [way for way in ways if not all(way[1:])]


def out_of_reach(instance: Instance, among: _Among = None) -> list[Trip]:
    """Customers proven out of reach, farthest first. Of thousands, only the farthest are listed."""
    usable_wh = instance.drone.usable_wh
    return _past_limit(instance, among, partial(_energy_wh, instance), lambda _: usable_wh)


def past_deadline(instance: Instance, among: _Among = None) -> list[Trip]:
    """Customers whose earliest delivery is after their `due_s`, latest first."""
    return _past_limit(instance, among, partial(_delivery_s, instance), lambda c: c.due_s)


def past_horizon(instance: Instance, among: _Among = None) -> list[Trip]:
    """Customers after whom no drone can land by the horizon, latest first."""
    return _past_limit(instance, among, partial(_landing_s, instance), lambda _: instance.horizon_s)


class Strays(NamedTuple):
    """Customers whose distance puts a position in doubt: the km to a hive, by id.

    With `hives_astray`, the customers lie together, and it is the hives that are far from all.
    """

    km: dict[str, float]
    hives_astray: bool = False


def strays(instance: Instance, trips: list[Trip]) -> Strays:
    """Which of the customers that are out of reach are far beyond the town's size."""
    if not trips or instance.flight_time_s is not None:
        return Strays({})
    calm = replace(instance, wind=None, no_fly=()) if instance.wind or instance.no_fly else instance
    sites = np.arange(len(instance.hives), len(instance.sites))
    near = _near_hives(calm, np.arange(len(instance.hives)), sites)
    km, across_km = (
        calm.flight.nominal_s(tails, sites) * instance.drone.speed_m_s / 1000
        for tails in (near, sites[:1])
    )
    usual_km = np.sort(km)[(len(km) - 1) // 2]
    town_km = km[km <= _STRAY_DISTANCE * usual_km].max()
    hives_astray = bool(0 < _STRAY_DISTANCE * across_km.max() < km.min())
    bar_km = 0 if hives_astray else max(_STRAY_DISTANCE * usual_km, 2 * town_km)
    by_id = dict(zip((customer.id for customer in instance.customers), km.tolist(), strict=True))
    far = {trip.customer: by_id[trip.customer] for trip in trips if by_id[trip.customer] > bar_km}
    return Strays(far, hives_astray)


def _near_hives(instance: Instance, hives: np.ndarray, sites: np.ndarray) -> np.ndarray:
    if instance.geographic:  # Chords pick the hive, as every geodesic would take seconds.
        unit = directions(*np.array([(site.lat, site.lon) for site in instance.sites]).T).T
        return hives[(unit[hives] @ unit[sites].T).argmax(axis=0)]
    return hives[instance.flight.nominal_s(hives[:, None], sites).argmin(axis=0)]


def _usable_hives(instance: Instance) -> np.ndarray:
    return np.flatnonzero([hive.capacity != 0 for hive in instance.hives])


def _looked_at(instance: Instance, among: _Among, chosen: Callable[[Customer], bool]) -> np.ndarray:
    wanted = [
        (c.skip_cost is None if among is None else c.id in among) and chosen(c)
        for c in instance.customers
    ]
    return len(instance.hives) + np.flatnonzero(wanted)


def _served(instance: Instance, sites: np.ndarray) -> list[Customer]:
    return [instance.customers[site - len(instance.hives)] for site in sites]


def _past_limit(
    instance: Instance,
    among: _Among,
    measure: _Measure,
    limit_of: Callable[[Customer], float | None],
) -> list[Trip]:
    """Where the measure passes its limit by any path. Having no path at all is `cut_off`."""
    hives = _usable_hives(instance)
    sites = _looked_at(instance, among, lambda customer: limit_of(customer) not in (None, np.inf))
    if not len(hives) or not len(sites):
        return []
    limits = np.array([limit_of(c) for c in _served(instance, sites)], float) + TOLERANCE
    # Only those that a round trip from a near hive cannot serve are worth a closer look.
    near = _near_hives(instance, hives, sites)
    excess = measure(sites, *_direct_s(instance, near, sites)) - limits
    order = np.argsort(-excess, kind="stable")
    suspects = order[excess[order] > 0][
        : max(1, _MOST_LEGS // len(hives)) if among is None else None
    ]
    if not len(suspects):
        return []
    sites, limits = sites[suspects], limits[suspects]
    direct_s = _direct_s(instance, hives[:, None], sites)
    out_s, back_s = _quickest_s(instance, hives, sites, direct_s, hasty=among is None)
    if instance.landing != "home" and 1 not in (instance.drones, instance.max_hives):
        out_s, back_s = out_s.min(axis=0, keepdims=True), back_s.min(axis=0, keepdims=True)
    least, direct = measure(sites, out_s, back_s).min(axis=0), measure(sites, *direct_s).T
    trips = [
        Trip(instance.sites[site].id, bound, instance.hives[hives[row.argmin()]].id, row.min())
        for site, bound, row, limit in zip(sites, least, direct, limits, strict=True)
        if limit < bound < np.inf
    ]
    return sorted(trips, key=lambda trip: -trip.direct)


def _direct_s(instance: Instance, hives: np.ndarray, sites: np.ndarray) -> tuple[np.ndarray, ...]:
    return instance.flight.worst_s(hives, sites), instance.flight.worst_s(sites, hives)


def _energy_wh(
    instance: Instance, sites: np.ndarray, out_s: np.ndarray, back_s: np.ndarray
) -> np.ndarray:
    """Out and hovering with the one parcel, back empty: other parcels only add to this."""
    parcel_kg, hover_s = np.array([(c.demand_kg, c.service_s) for c in _served(instance, sites)]).T
    joules = instance.power_w(parcel_kg) * (out_s + hover_s) + instance.power_w(0.0) * back_s
    return joules / SECONDS_PER_HOUR


def _delivery_s(
    instance: Instance, sites: np.ndarray, out_s: np.ndarray, _back_s: np.ndarray
) -> np.ndarray:
    release_s, ready_s = np.array([(c.release_s, c.ready_s) for c in _served(instance, sites)]).T
    return np.maximum(release_s + out_s, ready_s)


def _landing_s(
    instance: Instance, sites: np.ndarray, out_s: np.ndarray, back_s: np.ndarray
) -> np.ndarray:
    hover_s = np.array([customer.service_s for customer in _served(instance, sites)])
    return _delivery_s(instance, sites, out_s, back_s) + hover_s + back_s


def _quickest_s(
    instance: Instance,
    hives: np.ndarray,
    sites: np.ndarray,
    direct_s: tuple[np.ndarray, ...],
    hasty: bool,
) -> tuple[np.ndarray, ...]:
    """Lower bounds on the seconds out and back by any path: a row per hive, or one for all."""
    if instance.flight_time_s is None and instance.uncertainty.deviation_s is None:
        if instance.wind is None or not instance.geographic:
            # Distances, and a steady wind on a plane, reward no detour. Among zones a leg is the
            # quickest of all ways, and those over other customers are among them.
            return direct_s
        if hasty and not instance.no_fly and len(instance.sites) ** 2 > _MOST_LEGS:
            # Nothing beats a tailwind all the way.
            airspeed = instance.drone.speed_m_s
            calm_s = _direct_s(replace(instance, wind=None), hives[:, None], sites)
            return tuple(leg_s / (1 + instance.wind.speed_m_s / airspeed) for leg_s in calm_s)
    return _by_any_path_s(instance, hives, sites)


def _by_any_path_s(
    instance: Instance, hives: np.ndarray, sites: np.ndarray
) -> tuple[np.ndarray, ...]:
    time_s = instance.flight.worst_matrix_s()
    return tuple(_shortest_s(instance, legs_s, hives)[None, sites] for legs_s in (time_s, time_s.T))


def _shortest_s(instance: Instance, time_s: np.ndarray, hives: np.ndarray) -> np.ndarray:
    """Dijkstra's algorithm from all the hives at once, hovering at each customer on the way."""
    first = len(instance.hives)
    best_s = time_s[hives].min(axis=0)
    waiting = np.arange(len(time_s)) >= first
    while (waiting & np.isfinite(best_s)).any():
        site = int(np.where(waiting, best_s, np.inf).argmin())
        waiting[site] = False
        leave_s = best_s[site] + instance.customers[site - first].service_s
        np.minimum(best_s, leave_s + time_s[site], out=best_s)
    return best_s
