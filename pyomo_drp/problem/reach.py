"""Customers that no route can serve on one battery."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_drp.problem.drone import SECONDS_PER_HOUR
from pyomo_drp.problem.evaluation import TOLERANCE
from pyomo_drp.problem.geodesics import directions
from pyomo_drp.problem.instance import Instance

_MOST_LEGS = 300_000  # Geodesics that take well under a second.
_STRAY_DISTANCE = 10  # Times the usual distance, past which a position is in doubt.


class Trip(NamedTuple):
    """No route serves `customer` on less than `least_wh`. The round trip from `hive` is real."""

    customer: str
    least_wh: float
    hive: str
    round_trip_wh: float


def out_of_reach(instance: Instance) -> list[Trip]:
    """Customers proven out of reach, farthest first. Of thousands, only the farthest are listed."""
    hives = np.flatnonzero([hive.capacity != 0 for hive in instance.hives])
    if instance.drone.battery_wh is None or not len(hives):
        return []
    limit_wh = instance.drone.usable_wh + TOLERANCE
    sites = _suspects(instance, hives, limit_wh)[: max(1, _MOST_LEGS // len(hives))]
    if not len(sites):
        return []
    direct_s = _direct_s(instance, hives[:, None], sites)
    round_trip_wh = _energy_wh(instance, sites, *direct_s)
    out_s, back_s = _quickest_s(instance, hives, sites, direct_s)
    if instance.landing != "home" and 1 not in (instance.drones, instance.max_hives):
        out_s, back_s = out_s.min(axis=0, keepdims=True), back_s.min(axis=0, keepdims=True)
    least_wh = _energy_wh(instance, sites, out_s, back_s).min(axis=0)
    trips = [
        Trip(instance.sites[site].id, least, instance.hives[hives[wh.argmin()]].id, wh.min())
        for site, least, wh in zip(sites, least_wh, round_trip_wh.T, strict=True)
        if least > limit_wh
    ]
    return sorted(trips, key=lambda trip: -trip.round_trip_wh)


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
    calm = replace(instance, wind=None) if instance.wind else instance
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


def _suspects(instance: Instance, hives: np.ndarray, limit_wh: float) -> np.ndarray:
    """The customers that a round trip from a near hive cannot serve, farthest first."""
    sites = np.arange(len(instance.hives), len(instance.sites))
    near = _near_hives(instance, hives, sites)
    energy_wh = _energy_wh(instance, sites, *_direct_s(instance, near, sites))
    order = np.argsort(-energy_wh, kind="stable")
    return sites[order[energy_wh[order] > limit_wh]]


def _direct_s(instance: Instance, hives: np.ndarray, sites: np.ndarray) -> tuple[np.ndarray, ...]:
    return instance.flight.worst_s(hives, sites), instance.flight.worst_s(sites, hives)


def _energy_wh(
    instance: Instance, sites: np.ndarray, out_s: np.ndarray, back_s: np.ndarray
) -> np.ndarray:
    """Out and hovering with the one parcel, back empty: other parcels only add to this."""
    served = [instance.customers[site - len(instance.hives)] for site in sites]
    parcel_kg, hover_s = np.array([(c.demand_kg, c.service_s) for c in served]).T
    joules = instance.power_w(parcel_kg) * (out_s + hover_s) + instance.power_w(0.0) * back_s
    return joules / SECONDS_PER_HOUR


def _quickest_s(
    instance: Instance, hives: np.ndarray, sites: np.ndarray, direct_s: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, ...]:
    """Lower bounds on the seconds out and back by any path: a row per hive, or one for all."""
    if instance.flight_time_s is None and instance.uncertainty.deviation_s is None:
        if instance.wind is None or not instance.geographic:
            return direct_s  # Distances, and a steady wind on a plane, reward no detour.
        if len(instance.sites) ** 2 > _MOST_LEGS:  # Nothing beats a tailwind all the way.
            airspeed = instance.drone.speed_m_s
            calm_s = _direct_s(replace(instance, wind=None), hives[:, None], sites)
            return tuple(leg_s / (1 + instance.wind.speed_m_s / airspeed) for leg_s in calm_s)
    time_s = instance.flight.worst_matrix_s()
    return tuple(_shortest_s(instance, legs_s, hives)[None, sites] for legs_s in (time_s, time_s.T))


def _shortest_s(instance: Instance, time_s: np.ndarray, hives: np.ndarray) -> np.ndarray:
    """Dijkstra's algorithm from all the hives at once, hovering at each customer on the way."""
    first = len(instance.hives)
    best_s = time_s[hives].min(axis=0)
    waiting = np.arange(len(time_s)) >= first
    while waiting.any():
        site = int(np.where(waiting, best_s, np.inf).argmin())
        waiting[site] = False
        leave_s = best_s[site] + instance.customers[site - first].service_s
        np.minimum(best_s, leave_s + time_s[site], out=best_s)
    return best_s
