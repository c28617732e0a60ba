"""How a network is relaxed for the pricing of trips: shortest ways, and whole weights."""

import math
from typing import Any, NamedTuple

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.resources import energy, load
from pyomo_drp.engines.routing.extent import most_stops
from pyomo_drp.engines.routing.leg import empty_cost_per_s
from pyomo_drp.engines.routing.network import ARC_LAYERS, EVERY_HIVE, NO_ARCS, Network
from pyomo_drp.engines.runtime.jit import inline, kernel

_TRIANGLE_WORK = 2e-10
_BLOCK = 16
_CLEARLY_FEWER = 0.995  # Finer weights must let less than this share of the parcels fit.


class Weights(NamedTuple):
    """What the parcels count as in the table of q-routes."""

    of_site: np.ndarray  # No customer's is below 1.
    most: int  # Those of one trip add up to no more.
    per_kg: float  # No weight is more than this times its order's bulk.

    @property
    def fitting(self) -> float:
        """How many usual parcels a q-route can take."""
        return self.most / float(self.of_site[self.of_site > 0].mean())


def shortest_ways(net: Network, context: Context) -> tuple[Network, np.ndarray]:
    """A network in which no detour is quicker or cheaper, and the least cost of each leg there.

    No leg has a limit of its own, and any hive takes any pickup. No trip costs or takes more than
    it did.
    """
    bare: dict[str, Any] = dict.fromkeys(ARC_LAYERS, NO_ARCS) | {"intake": EVERY_HIVE}
    relaxed = energy.without_climbs(net)._replace(time_s=_closed(net.time_s, context), **bare)
    per_s = empty_cost_per_s(net)
    flight_cost = per_s * relaxed.time_s
    if not len(net.arc_cost):
        return relaxed, flight_cost
    leg_cost = _closed(per_s * net.time_s + net.arc_cost.min(axis=0), context)
    return relaxed._replace(arc_cost=(leg_cost - flight_cost)[None]), leg_cost


def like_q_routes(net: Network, leg_cost: np.ndarray, first_s: float, tick_s: float) -> Network:
    """The network without the limits that q-routes do not keep, so that a search can follow them.

    Where only deadlines make time matter, a q-route is up to a tick early after each leg, and may
    be a tick late. The times are then rounded alike, and each leg still costs what it did.
    """
    net = net._replace(payload_kg=math.inf, battery_wh=math.inf)
    sites = net.sites
    if sites["per_wait_s"].any() or np.isinf(net.customers["due_s"]).all():
        return net
    service_s = sites["service_s"][:, None]
    time_s = (service_s + net.time_s) // tick_s * tick_s - service_s
    net = net._replace(time_s=time_s, arc_cost=(leg_cost - empty_cost_per_s(net) * time_s)[None])
    ready_s = first_s + np.floor((sites["ready_s"] - first_s) / tick_s) * tick_s
    due_s = first_s + (np.floor((sites["due_s"] - first_s) / tick_s) + 1.001) * tick_s
    return net.with_sites(ready_s=ready_s, due_s=due_s)


def parcel_weights(net: Network, most_weight: int) -> Weights:
    """Of the weights that add up to at most so much, those that let fewest usual parcels fit."""
    bulk_kg = load.bulk_kg(net, net.customers)
    stops = most_stops(net)
    weights = np.ones(len(bulk_kg))
    most = stops
    most_units = max(most_weight, stops) if net.payload_kg < math.inf else 1
    for units in range(2, most_units + 1):
        # A full payload is just short of one more unit, which makes up for some of the rounding.
        scaled = np.floor(bulk_kg * (units + 0.999) / net.payload_kg).clip(1)
        most_scaled = min(load.most_weight(net, scaled), int(np.sort(scaled)[-stops:].sum()))
        is_tighter = most_scaled / scaled.mean() < _CLEARLY_FEWER * most / weights.mean()
        if is_tighter and most_scaled <= most_units:
            weights = scaled
            most = most_scaled
    per_kg = float((weights / bulk_kg.clip(1e-12)).max())
    return Weights(np.r_[np.zeros(net.hives), weights].astype(np.int64), most, per_kg)


def _closed(matrix: np.ndarray, context: Context) -> np.ndarray:
    closed = matrix.copy()
    _close_triangles(closed, context.clock.flag)
    context.count(proof_work=_TRIANGLE_WORK * len(matrix) ** 3)
    context.clock.check()
    return closed


@kernel
def _close_triangles(time_s: np.ndarray, halt: np.ndarray) -> None:
    """Shorten each time to that of the quickest way through other sites (Floyd, 1962).

    The sites to go through are taken a block at a time, whose rows then stay in the cache.
    """
    for first in range(0, len(time_s), _BLOCK):
        if halt[0]:
            return
        end = min(first + _BLOCK, len(time_s))
        for via in range(first, end):
            for tail in range(first, end):
                _shorten(time_s[tail], time_s[tail, via], time_s[via])
        for tail in range(len(time_s)):
            for via in range(first, end):
                _shorten(time_s[tail], time_s[tail, via], time_s[via])


@inline
def _shorten(direct_s: np.ndarray, there_s: float, onward_s: np.ndarray) -> None:
    """Few ways are shorter, and looking for one is three times as fast as writing."""
    shortens = False
    for head in range(len(direct_s)):
        shortens |= there_s + onward_s[head] < direct_s[head]
    if shortens:
        for head in range(len(direct_s)):
            direct_s[head] = min(direct_s[head], there_s + onward_s[head])
