"""The rest of a day as networks of its own, with an *origin* for each drone that is under way.

An origin is one more hive, where its drone will land, and with a shift that starts
when the drone is free there. Only that drone starts from it, and no drone lands at it. The drone
may stay where it is, and a plan then has no schedule for it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.routing.network import (
    Network,
    most_trips,
)
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.renumbering import among


class Past(NamedTuple):
    """What one drone's flown trips mean for the rest of its day."""

    subproblem: int
    hives: tuple[int, ...]  # These are its base, and then the landing of each trip.
    free_s: float
    grounded: bool = False


def sites_of_rest(hives: int, pasts: Sequence[Past], customers: Sequence[int]) -> np.ndarray:
    """The hives, an origin for each drone that may still fly, and the customers."""
    waiting_at = [past.hives[-1] for past in pasts if not past.grounded]
    return np.array([*range(hives), *waiting_at, *customers], np.int64)


def rest_of_day(
    nets: Networks, pasts: Sequence[Past], customers: Sequence[int], now_s: float
) -> Networks:
    """The networks for serving these customers from `now_s` on. One may be named many times.

    The whole day's `nets` must not have had their limits cut down to their own few customers.
    """
    hives = nets[0].hives
    sites = sites_of_rest(hives, pasts, customers)
    based = np.bincount([past.hives[0] for past in pasts], minlength=hives)
    matrices: dict[int, np.ndarray] = {}
    rest = []
    for subproblem, whole in enumerate(nets):
        net = among(whole, sites, len(sites) - len(customers), matrices)
        net = _with_past_at_hives(net, pasts, based, now_s)
        rest.append(_with_origins(net, subproblem, pasts, based))
    return _with_one_capacity(rest, nets.shared.capacity - based)


def _with_past_at_hives(
    net: Network, pasts: Sequence[Past], based: np.ndarray, now_s: float
) -> Network:
    """The hives that flown trips have used stay open, and no trip launches before now."""
    hives = len(based)
    used = np.isin(np.arange(hives), [hive for past in pasts for hive in past.hives])
    sites = net.sites.copy()
    sites["always_open"][:hives] |= based > 0
    sites["must_open"][:hives] = used & ~sites["always_open"][:hives]
    sites["release_s"] = np.maximum(sites["release_s"], now_s)
    return net._replace(sites=sites)


def _with_origins(
    net: Network, subproblem: int, pasts: Sequence[Past], based: np.ndarray
) -> Network:
    """Turn the sites after the real hives into origins, and count the drones and trips left."""
    hives = len(based)
    working = [past for past in pasts if not past.grounded]
    needed_trips = max(most_trips(net.hives, len(net.customers), net.ferry), 2)
    max_trips = min(net.max_trips, needed_trips)
    sites = net.sites.copy()
    for origin, past in enumerate(working, hives):
        trips_left = net.max_trips - (len(past.hives) - 1)
        site = sites[origin]
        site["to_location"] = past.hives[-1] - origin
        site["to_base"] = past.hives[0] - origin
        site["release_s"] = max(site["release_s"], past.free_s)
        site["trips"] = max_trips - min(trips_left, max_trips)
        site["fixed_cost"] = site["per_drone"] = 0.0
        site["must_open"] = False
        site["always_open"] = site["barred"] = True

    is_member = np.array([past.subproblem == subproblem for past in working], bool)
    flown = sum(past.subproblem == subproblem for past in pasts)
    fresh = min(max(net.drones - flown, 0), len(net.customers))
    return net._replace(
        sites=sites,
        capacity=np.r_[(net.capacity - based).clip(0, fresh), is_member],
        drones=fresh + int(is_member.sum()),
        min_drones=max(net.min_drones - flown, 0),
        origins=int(is_member.sum()),
        trips_flown=int(sites["trips"][hives : net.hives][is_member].max(initial=0)),
        max_trips=max_trips,
    ).with_sites()


def without_customers(net: Network) -> Network:
    """A network must have a customer. Here that is a filler, who is left out at no cost."""
    filler = net.is_customer
    return net.with_sites(
        barred=net.sites["barred"] | filler,
        optional=filler,
        fixed_cost=np.where(filler, 0.0, net.sites["fixed_cost"]),
    )


def _with_one_capacity(nets: list[Network], room: np.ndarray) -> Networks:
    """A subproblem's capacity at a hive must be 0, or that for all subproblems."""
    room = np.r_[room.clip(0, sum(net.fresh for net in nets)), np.ones(nets[0].hives - len(room))]
    return Networks(
        net._replace(capacity=np.where(net.capacity > 0, room, 0).astype(np.int64)) for net in nets
    )
