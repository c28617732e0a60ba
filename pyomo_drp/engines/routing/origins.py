"""The rest of a day as networks of its own, with an *origin* for each drone that is under way.

An origin is one more hive, in the place where its drone will land, and with a shift that starts
when the drone is free there. Only that drone starts from it, and no drone lands at it. The drone
may stay where it is, and a table then has no schedule for it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.routing.network import (
    FULL_INVENTORY,
    NO_ARCS,
    Network,
    breach_kg_for,
    most_trips,
)
from pyomo_drp.engines.routing.networks import Networks


class Past(NamedTuple):
    """What one drone's flown trips mean for the rest of its day."""

    subproblem: int
    hives: tuple[int, ...]  # These are its base, and then the landing of each trip.
    free_s: float
    grounded: bool = False


def sites_of_rest(hives: int, pasts: Sequence[Past], customers: Sequence[int]) -> np.ndarray:
    """The hives, an origin for each drone that may still fly, and the customers."""
    locations = [past.hives[-1] for past in pasts if not past.grounded]
    return np.array([*range(hives), *locations, *customers], np.int64)


def rest_of_day(
    nets: Networks, pasts: Sequence[Past], customers: Sequence[int], now_s: float
) -> Networks:
    """The networks for serving these customers from `now_s` on. One may be named many times.

    The whole day's `nets` must not have had their limits cut down to their own few customers.
    """
    hives = nets[0].hives
    working = [past for past in pasts if not past.grounded]
    sites = sites_of_rest(hives, pasts, customers)
    based = np.bincount([past.hives[0] for past in pasts], minlength=hives)
    used = np.isin(np.arange(hives), [hive for past in pasts for hive in past.hives])
    origins = hives + np.arange(len(working))
    matrices = dict[int, np.ndarray]()
    rest = []
    for number, whole in enumerate(nets):
        net = _among(whole, sites, hives + len(working), matrices)
        own = net.sites.copy()
        flown = sum(past.subproblem == number for past in pasts)
        own["always_open"][:hives] |= based > 0
        own["must_open"][:hives] = used & ~own["always_open"][:hives]
        own["release_s"] = np.maximum(own["release_s"], now_s)
        mine = np.array([past.subproblem == number for past in working], bool)
        fresh = min(max(whole.drones - flown, 0), len(customers))
        trips = min(whole.max_trips, max(most_trips(net.hives, len(customers), net.ferry), 2))
        for origin, past in zip(origins, working, strict=True):
            site = own[origin]
            left = whole.max_trips - len(past.hives) + 1
            site["to_location"] = past.hives[-1] - origin
            site["to_base"] = past.hives[0] - origin
            site["release_s"] = max(site["release_s"], past.free_s)
            site["trips"] = trips - min(left, trips)
            site["fixed_cost"] = 0.0
            site["per_drone"] = 0.0
            site["must_open"] = False
            site["always_open"] = site["barred"] = True
        net = net._replace(
            sites=own,
            capacity=np.r_[(whole.capacity - based).clip(0, fresh), mine],
            drones=fresh + int(mine.sum()),
            min_drones=max(whole.min_drones - flown, 0),
            origins=int(mine.sum()),
            trips_flown=int(own["trips"][origins[mine]].max(initial=0)),
            max_trips=trips,
        )
        rest.append(net.with_sites())
    return _with_one_capacity(rest, nets.shared.capacity - based)


def without_customers(net: Network) -> Network:
    """A network must have a customer. Here that is a filler, who is left out at no cost."""
    filler = np.arange(len(net.sites)) >= net.hives
    sites = net.sites
    return net.with_sites(
        barred=sites["barred"] | filler, optional=filler, fixed_cost=sites["fixed_cost"] * ~filler
    )


def _with_one_capacity(nets: list[Network], room: np.ndarray) -> Networks:
    """A subproblem's capacity at a hive must be 0, or that for all subproblems."""
    room = np.r_[room.clip(0, sum(net.fresh for net in nets)), np.ones(nets[0].hives - len(room))]
    return Networks(
        net._replace(capacity=np.where(net.capacity > 0, room, 0).astype(np.int64)) for net in nets
    )


def _among(net: Network, sites: np.ndarray, hives: int, matrices: dict[int, np.ndarray]) -> Network:
    """The network of some sites, of which nothing depends on the others."""
    legs = np.ix_(sites, sites)
    inventory = FULL_INVENTORY
    most_kg = NO_ARCS
    if len(net.most_kg) and (net.most_kg[0][legs] < math.inf).any():
        most_kg = net.most_kg[0][legs][None]
    if len(net.inventory) and not net.inventory[sites].all():
        inventory = net.inventory[np.ix_(sites, sites[:hives])]
    if id(net.time_s) not in matrices:
        time_s = matrices[id(net.time_s)] = net.time_s[legs]
        for forbidden in most_kg < 0:
            time_s[forbidden] = 2 * time_s[~forbidden].max(initial=0) + 1
    return net._replace(
        time_s=matrices[id(net.time_s)],
        sites=net.sites[sites],
        most_kg=most_kg,
        inventory=inventory,
        hives=hives,
        most_parcels=min(net.most_parcels, len(sites) - hives),
        breach_kg=breach_kg_for(net.sites["demand_kg"][sites[hives:]]),
    )
