"""How long schedules can get, and which customers belong together."""

import math

import numpy as np

from pyomo_drp.engines.parameters import GUESSES
from pyomo_drp.engines.resources import energy, load
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.support import DIRECT_FERRIES, STOP_LIMIT

_BLOCK = 256  # The nearest customers of so many sites are found at once.


def most_stops(net: Network) -> int:
    """A proven limit on the customers of one trip."""
    most = min(_spare_customers(net), load.most_orders(net))
    if len(net.most_kg) > 1:
        forbidden_positions = (net.most_kg[1:, :, net.hives :] < 0).all(axis=(1, 2))
        if forbidden_positions.any():
            most = min(most, int(forbidden_positions.argmax()))
    if STOP_LIMIT.supports(net):
        most = _stops_within_limits(net, most)
    return max(most, 1)


def _stops_within_limits(net: Network, most: int) -> int:
    """How many of so many stops the payload and the battery may allow.

    A trip's legs end at distinct customers, so they take at least the shortest ways into them.
    Pairing the heaviest of the least loads with the shortest leg drains least.
    """
    load_kg = load.lightest_kg(net)
    bulk_kg = np.sort(load.bulk_kg(net, net.servable)).cumsum()
    most = min(most, int((np.maximum(load_kg, bulk_kg) <= net.payload_kg).sum()))
    if math.isfinite(net.battery_wh):
        aloft_s = shortest_legs_s(net) + net.customers["service_s"]
        aloft_s = np.sort(aloft_s[~net.customers["barred"]])
        per_s = energy.least_drain_per_s(net, load_kg)
        while most > 1 and per_s[:most] @ aloft_s[:most][::-1] > net.battery_wh:
            most -= 1
    return most


def shortest_legs_s(net: Network) -> np.ndarray:
    """[customer]: the shortest leg into each."""
    others = ~np.eye(len(net.time_s), dtype=bool)
    return net.time_s.min(axis=0, where=others, initial=np.inf)[net.hives :]


def most_schedule_stops(net: Network) -> int:
    return max(1, min(_spare_customers(net), net.max_trips * most_stops(net)))


def most_ferries(net: Network) -> int:
    """A proven limit on the ferry flights that one schedule needs."""
    if not net.ferry:
        return 0
    in_a_row = 1 if _ferries_directly(net) else int(net.carrier_hives.sum()) - 1
    return min(in_a_row * (most_schedule_stops(net) + 1), net.max_trips - 1)


def _ferries_directly(net: Network) -> bool:
    """Whether a direct flight between two hives is always possible, and as quick as any other."""
    legs = np.ix_(net.carrier_hives, net.carrier_hives)
    if not (DIRECT_FERRIES.supports(net) and energy.can_ferry(net)[legs].all()):
        return False
    if len(net.most_kg) and (net.most_kg[0][legs] < 0).any():
        return False
    time_s = net.time_s[legs]
    by_third_s = (time_s[:, [via]] + time_s[via] for via in range(len(time_s)))
    return all((time_s <= detour_s + 1e-9).all() for detour_s in by_third_s)


def usual_schedule_stops(net: Network) -> float:
    """A guess at the customers of a schedule. If nobody minds waiting, spare drones stay idle."""
    if_all_fly = len(net.customers) / max(net.drones, 1)
    if net.max_trips > 1 or net.sites["per_wait_s"].any():
        return if_all_fly
    if_fewest_fly = len(net.customers) / max(net.min_drones, 1)
    return max(if_all_fly, min(_full_trip_stops(net), if_fewest_fly))


def usual_stops(net: Network) -> float:
    """A guess at the customers of a trip."""
    in_a_day = usual_schedule_stops(net)
    if net.max_trips == 1:
        return in_a_day
    if_full = min(_full_trip_stops(net), load.most_orders(net))
    needed = in_a_day / net.max_trips
    return max(1.0, min(in_a_day, max(needed, if_full)))


def _full_trip_stops(net: Network) -> float:
    by_payload = net.payload_kg / (load.bulk_kg(net, net.customers).mean() or 1e-9)
    return min(by_payload, GUESSES.full_trip_stops)


def nearest_customers(net: Network, count: int) -> np.ndarray:
    """[site, rank]: the customers least far from each site. A customer is its own first."""
    sites = len(net.time_s)
    count = min(count, sites - net.hives)
    nearest = np.empty((sites, count), np.int32)
    for first in range(0, sites, _BLOCK):
        rows = np.arange(first, min(first + _BLOCK, sites))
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
    return net.time_s[sites] + GUESSES.per_second_apart * apart_s.clip(0)


def _spare_customers(net: Network) -> int:
    """How many are left for one drone when every other drone that must fly has a customer."""
    return len(net.servable) - max(net.min_drones - 1, 0)
