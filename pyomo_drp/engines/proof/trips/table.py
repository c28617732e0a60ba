"""The memory of a table of q-routes, and the choice of how finely it goes by time."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.proof.trips.fleet_balance import FleetBalance
from pyomo_drp.engines.proof.trips.kernels.arrays import BAND, WAVE, QRoutes
from pyomo_drp.engines.resources import energy
from pyomo_drp.engines.routing.network import DEADLINES, Network

_OVERRUN = 1.1  # The ticks go on for this times as long as the grid, as its last trips do.
_MOST_EXCESS = 16  # All bands have at most about this times the knots that usual ones would.
_LEAST_WORTH = 1e-3  # This gives a wait that is free a band, even where its visit earns nothing.


class Resolution(NamedTuple):
    """A *wave* is the trips that launch between two times. It has a table of its own, which leaves
    out the parcels that are released later.
    """

    tick_s: float
    ticks: int
    waves_s: np.ndarray  # [wave, 2]


def resolution_for(
    net: Network,
    balance: FleetBalance,
    earns: np.ndarray,
    spread: float,
    knots: float,
    waves: float,
) -> Resolution:
    """One that gives a usual customer's band about so many knots, and so many waves."""
    last_s = balance.grid_s[-1]
    band_s = usual_band_s(net, earns, last_s)
    wave_steps = max(round(band_s / waves / balance.step_s), 1)
    starts_s = np.r_[-np.inf, balance.grid_s[wave_steps::wave_steps]]
    # A wave in which nothing is released is part of the one before.
    starts_s = starts_s[np.unique(np.searchsorted(starts_s, net.customers["release_s"]) - 1)]
    waves_s = np.c_[starts_s, np.r_[starts_s[1:], np.inf]]
    if not time_matters(net):
        return Resolution(balance.step_s, 1, np.array([[-np.inf, np.inf]]))
    widest_s = wave_steps * balance.step_s + longest_trip_s(net) if len(waves_s) > 1 else math.inf

    # Where visits earn next to nothing, the fleet duals alone decide how wide the bands are.
    worth = earns + spread + _LEAST_WORTH
    all_bands_s = np.r_[np.full(net.hives, last_s), _bands_s(net, worth, last_s)]
    mean_band_s = all_bands_s.clip(max=widest_s).mean()
    band_s = max(min(band_s, widest_s), mean_band_s / _MOST_EXCESS)
    per_step = max(round(knots * balance.step_s / max(band_s, balance.step_s / 1000)), 1)
    ticks = int(_OVERRUN * (balance.times - 1) * per_step) + 2
    return Resolution(balance.step_s / per_step, ticks, waves_s)


def time_matters(net: Network) -> bool:
    """Whether a trip may cost more, or fail, for being late."""
    sites = net.sites
    has_deadline = any(
        min(sites[hard].min(), sites[soft].min()) < math.inf for hard, soft, _ in DEADLINES
    )
    return bool(has_deadline or sites["per_wait_s"].any())


def usual_band_s(net: Network, earns: np.ndarray, last_s: float) -> float:
    """About how long it pays to visit a customer, if each earns so much."""
    bands_s = _bands_s(net, earns, last_s)
    return float(bands_s[bands_s > 0].mean()) if bands_s.any() else 0.0


def _bands_s(net: Network, earns: np.ndarray, last_s: float) -> np.ndarray:
    customers = net.customers
    from_s = np.maximum(customers["release_s"], customers["ready_s"])
    until_s = from_s + earns.clip(0) / customers["per_wait_s"].clip(1e-9)
    until_s = np.minimum(until_s, customers["due_s"]).clip(max=last_s)
    return (until_s - from_s).clip(0)


def longest_trip_s(net: Network) -> float:
    """No trip takes longer from its launch to its landing."""
    if net.battery_wh == math.inf or net.sites["ready_s"].any():
        return math.inf
    return net.battery_wh / energy.empty_wh_per_s(net)


def empty_table(sites: int, arcs: int, most_weight: int) -> QRoutes:
    """One with room for no knots yet."""
    by_knot = np.zeros(0)
    by_room = np.zeros((most_weight + 1, 0))
    return QRoutes(
        tick_s=1.0,
        ticks=1,
        wave=np.zeros(1, WAVE)[0],
        customers=np.zeros(sites, np.int64),
        bands=np.zeros(sites, BAND),
        heads=np.zeros(2 * arcs, np.uint16),  # A near arc may be listed twice.
        first_knots=np.zeros(2 * arcs, np.uint32),
        visit_cost=by_knot,
        best=by_room,
        second=by_room,
        next=by_room.astype(np.int64),
        slopes=by_knot,
        news=by_knot,
        rows=np.zeros((3, 1)),
        turns_back=np.zeros((sites, sites), bool),
    )


def with_room(table: QRoutes, knots: int) -> QRoutes:
    best, second = np.empty((2, len(table.best), knots))
    visit_cost, slopes, news = np.empty((3, knots))
    following = np.empty(best.shape, np.int64)
    return table._replace(
        visit_cost=visit_cost, best=best, second=second, next=following, slopes=slopes, news=news
    )
