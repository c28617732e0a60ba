"""An instance as the arrays that the engines and their kernels work on."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from pyomo_drp.problem.drone import SECONDS_PER_HOUR
from pyomo_drp.problem.evaluation import TOLERANCE, Stops
from pyomo_drp.problem.instance import LANDING_RULES, Instance

BALANCED, OPEN, HOME = range(3)  # Places in LANDING_RULES.

MOST_SITES = 12_000  # The matrix of flight times then takes 1.15 GB.
MOST_SITES_TO_PROVE = 2_500

Path = tuple[int, ...]  # The site numbers of a launch hive, some customers and a landing hive.


class Network(NamedTuple):
    """Sites are numbered hives first. The two limits are infinite where they do not apply."""

    time_s: np.ndarray  # [tail, head], worst case
    demand_kg: np.ndarray  # [site], 0 at a hive
    service_s: np.ndarray  # [site], 0 at a hive
    capacity: np.ndarray  # [hive]
    hives: int
    drones: int
    max_hives: int
    landing: int
    payload_kg: float
    battery_wh: float
    empty_kg: float
    wh_per_s: float  # A second of flight takes wh_per_s * kilograms ** 1.5.


def network_of(instance: Instance, waive: Collection[str] = ()) -> Network:
    """The arrays of an instance. `waive` may hold "payload" and "battery"."""
    drone, drones, hives = instance.drone, instance.drones, len(instance.hives)
    slack = TOLERANCE / 10  # Admits a load exactly at the payload, however its sum rounds.
    capacity = [drones if h.capacity is None else min(h.capacity, drones) for h in instance.hives]
    return Network(
        time_s=instance.flight.worst_matrix_s(),
        demand_kg=np.array([0.0] * hives + [c.demand_kg for c in instance.customers]),
        service_s=np.array([0.0] * hives + [c.service_s for c in instance.customers]),
        capacity=np.array(capacity, np.int64),
        hives=hives,
        drones=drones,
        max_hives=min(instance.max_hives or hives, hives, drones),
        landing=LANDING_RULES.index(instance.landing),
        payload_kg=math.inf if "payload" in waive else drone.payload_kg + slack,
        battery_wh=math.inf if "battery" in waive else drone.usable_wh + slack,
        empty_kg=drone.empty_kg,
        wh_per_s=drone.power_coefficient(instance.air_density_kg_m3) / SECONDS_PER_HOUR,
    )


def path_of(instance: Instance, stops: Stops) -> Path:
    return tuple(instance.site_index[stop] for stop in stops)


def stops_of(instance: Instance, path: Path) -> Stops:
    return tuple(instance.sites[site].id for site in path)


def most_stops(net: Network) -> int:
    """A proven limit on the customers of one route.

    The r-th last leg of a route carries at least the r lightest parcels. Its legs end at distinct
    customers, so they take at least the shortest ways into them, and pairing the heaviest load with
    the shortest leg gives the least energy.
    """
    customers = slice(net.hives, None)
    load_kg = np.sort(net.demand_kg[customers]).cumsum()
    most = min(len(load_kg) - net.drones + 1, int((load_kg <= net.payload_kg).sum()))
    if math.isfinite(net.battery_wh):
        into_s = net.time_s + np.diag(np.full(len(net.time_s), np.inf))
        leg_s = np.sort((into_s.min(axis=0) + net.service_s)[customers])
        rate = net.wh_per_s * (net.empty_kg + load_kg) ** 1.5
        while most > 1 and rate[:most] @ leg_s[:most][::-1] > net.battery_wh:
            most -= 1
    return max(most, 1)


def nearest_customers(net: Network, count: int) -> np.ndarray:
    """[site, rank]: the customers soonest reached from each site. A customer is its own first."""
    sites = len(net.time_s)
    count = min(count, sites - net.hives)
    nearest = np.empty((sites, count), np.int32)
    for first in range(0, sites, 256):
        rows = np.arange(first, min(first + 256, sites))
        time_s = net.time_s[rows]
        time_s[rows - first, rows] = -1
        time_s = time_s[:, net.hives :]
        closest = np.argpartition(time_s, count - 1, axis=1)[:, :count]
        order = np.lexsort((closest, np.take_along_axis(time_s, closest, axis=1)))
        nearest[rows] = np.take_along_axis(closest, order, axis=1) + net.hives
    return nearest
