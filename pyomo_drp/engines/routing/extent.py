"""How long schedules can get, and which customers belong together."""

import math

import numpy as np

from pyomo_drp.engines.routing.network import Network, battery_drain, drain

_PER_SECOND_APART = 0.3  # A second between two customers' times counts as so much flight.
_FULL_TRIP = 8  # A trip is guessed to take at most so many stops where the fleet does not tell.


def most_stops(net: Network) -> int:
    """A proven limit on the customers of one trip.

    The r-th last leg of a trip carries at least the r lightest parcels. Its legs end at distinct
    customers, so they take at least the shortest ways into them, and pairing the heaviest load with
    the shortest leg gives the least energy.
    """
    load_kg = np.sort(net.servable["demand_kg"]).cumsum()
    most = min(_spare_customers(net), net.most_parcels, int((load_kg <= net.payload_kg).sum()))
    if len(net.most_kg) > 1:
        into_customers = net.most_kg[1:, :, net.hives :]
        most = min([most, *np.flatnonzero((into_customers < 0).all(axis=(1, 2)))[:1].tolist()])
    if math.isfinite(net.battery_wh):
        leg_s = np.sort(
            (shortest_legs_s(net) + net.customers["service_s"])[~net.customers["barred"]]
        )
        rate = battery_drain(net, load_kg)
        while most > 1 and rate[:most] @ leg_s[:most][::-1] > net.battery_wh:
            most -= 1
    return max(most, 1)


def shortest_legs_s(net: Network) -> np.ndarray:
    """[customer]: the shortest leg into each."""
    others = ~np.eye(len(net.time_s), dtype=bool)
    return net.time_s.min(axis=0, where=others, initial=np.inf)[net.hives :]


def most_schedule_stops(net: Network) -> int:
    return max(1, min(_spare_customers(net), net.max_trips * most_stops(net)))


def most_ferries(net: Network) -> int:
    """A proven limit on the ferry flights that one schedule needs.

    Where a direct flight between two hives is always possible and no longer than one by way of a
    third, no two ferry flights need follow each other.
    """
    if not net.ferry:
        return 0
    own = np.ix_(net.carrier_hives, net.carrier_hives)
    time_s = net.time_s[own]
    direct = not (len(net.arc_cost) or len(net.resource_cost) or net.has_rewards)
    direct &= (drain(net, 0.0) * time_s <= net.battery_wh).all()
    direct &= not len(net.most_kg) or (net.most_kg[0][own] >= 0).all()
    by_third_s = (time_s[:, [via]] + time_s[via] for via in range(len(time_s)))
    in_a_row = (
        1 if direct and all((time_s <= s + 1e-9).all() for s in by_third_s) else len(time_s) - 1
    )
    return min(in_a_row * (most_schedule_stops(net) + 1), net.max_trips - 1)


def usual_schedule_stops(net: Network) -> float:
    """A guess at the customers of a schedule. If nobody minds waiting, spare drones stay idle."""
    shared = len(net.customers) / max(net.drones, 1)
    if net.max_trips > 1 or net.sites["per_wait_s"].any():
        return shared
    by_payload = net.payload_kg / (net.customers["demand_kg"].mean() or 1e-9)
    return max(shared, min(by_payload, _FULL_TRIP, len(net.customers) / max(net.min_drones, 1)))


def usual_stops(net: Network) -> float:
    """A guess at the customers of a trip."""
    a_day = usual_schedule_stops(net)
    if net.max_trips == 1:
        return a_day
    by_payload = net.payload_kg / (net.customers["demand_kg"].mean() or 1e-9)
    return max(
        1.0, min(a_day, max(a_day / net.max_trips, min(by_payload, net.most_parcels, _FULL_TRIP)))
    )


def nearest_customers(net: Network, count: int) -> np.ndarray:
    """[site, rank]: the customers least far from each site. A customer is its own first."""
    sites = len(net.time_s)
    count = min(count, sites - net.hives)
    nearest = np.empty((sites, count), np.int32)
    for first in range(0, sites, 256):
        rows = np.arange(first, min(first + 256, sites))
        time_s = separation_s(net, rows)
        time_s[rows - first, rows] = -1
        time_s = time_s[:, net.hives :]
        closest = np.argpartition(time_s, count - 1, axis=1)[:, :count]
        order = np.lexsort((closest, np.take_along_axis(time_s, closest, axis=1)))
        nearest[rows] = np.take_along_axis(closest, order, axis=1) + net.hives
    return nearest


def separation_s(net: Network, sites: np.ndarray) -> np.ndarray:
    """[one of these, any site]: the flight time, and more if they are served at different times."""
    if not net.waits:
        return net.time_s[sites]
    opens_s = net.sites["waits_from_s"]  # If a wait costs anything, it is best ended at once.
    closes_s = np.where(net.sites["per_wait_s"] > 0, opens_s, net.sites["due_s"])
    apart_s = np.maximum(opens_s[sites, None] - closes_s, opens_s - closes_s[sites, None])
    return net.time_s[sites] + _PER_SECOND_APART * apart_s.clip(0)


def _spare_customers(net: Network) -> int:
    """How many are left for one drone when every other drone that must fly has a customer."""
    return len(net.servable) - max(net.min_drones - 1, 0)
