"""What the orders still to come will cost, by where and when the drones are free for them.

Futures are sampled from the orders so far, at their recent rate. Each is flown by a plain rule, and
all states meet the same ones. This is the rollout of Bertsekas, Tsitsiklis and Wu (1997).
"""

import math

import numpy as np

from pyomo_drp.engines.parameters import DispatchParameters
from pyomo_drp.engines.routing.network import OPEN, Network, battery_drain
from pyomo_drp.engines.routing.networks import Networks

_NEVER_S = 1e9


class Forecast:
    """A drone's *spot* is its subproblem and its hive, or one past the last before it flies."""

    def __init__(
        self, nets: Networks, params: DispatchParameters, rng: np.random.Generator
    ) -> None:
        self._nets = nets
        self._params = params
        self._rng = rng
        self._hives = nets[0].hives
        shape = len(nets[0].sites), len(nets) * (self._hives + 1)
        # A trip to one order from a spot gets there, frees its drone and leaves it at a spot.
        self._out_s, self._busy_s = np.full((2, *shape), _NEVER_S)
        self._lands = np.zeros(shape, np.int64)
        self._known: list[int] = []
        self._is_open = np.zeros(self._hives, bool)
        # So many orders so far were soonest reached from each hive.
        self.demand: np.ndarray = np.zeros(self._hives)
        self.trip_s = 1.0  # An order alone keeps a drone about so long.

    def spots(self, subproblem: np.ndarray, hive: np.ndarray) -> np.ndarray:
        return subproblem * (self._hives + 1) + hive

    def learn(self, known: list[int], is_open: np.ndarray) -> None:
        """Take in all orders so far, by their sites, and the hives that are open by now."""
        new = known[len(self._known) :] if np.array_equal(is_open, self._is_open) else known
        self._known = known[:]
        self._is_open = is_open
        for number, net in enumerate(self._nets) if new else ():
            spots = np.ix_(np.array(new), self.spots(np.array(number), np.arange(self._hives + 1)))
            out_s, busy_s, lands = _lone_trips(net, np.array(new), is_open)
            self._out_s[spots] = out_s
            self._busy_s[spots] = busy_s
            self._lands[spots] = self.spots(np.array(number), lands)
        if new:
            self._count_demand()
        if new and len(least_s := (own := self._busy_s[known].min(axis=1))[own < _NEVER_S]):
            self.trip_s = float(least_s.mean()) or 1.0

    def sample(self, now_s: float, stops: float) -> None:
        """Draw futures. A trip has had so many stops, so one order there stands for as many."""
        params = self._params
        sites = self._nets[0].sites[self._known]
        released_s = sites["release_s"]
        first_s = sites["release_s"].min()
        since_s = max(first_s, now_s - params.memory_trips * self.trip_s)
        rate = (released_s > since_s).sum() / max(now_s - since_s, self.trip_s) / stops
        ahead_s = params.horizon_trips * self.trip_s
        shape = min(math.ceil(rate * ahead_s) + (rate > 0), params.most_orders), params.futures
        self._orders = self._rng.choice(self._known, shape)
        self._released_s = now_s + self._rng.exponential(1 / (rate or 1), shape).cumsum(axis=0)
        self._stops = stops

    @property
    def is_empty(self) -> bool:
        return not len(self._orders)

    def _count_demand(self) -> None:
        soonest = self._out_s[self._known].reshape(len(self._known), len(self._nets), -1)
        self.demand = np.bincount(soonest.min(axis=1)[:, :-1].argmin(axis=1), minlength=self._hives)

    def costs(self, spots: np.ndarray, free_s: np.ndarray) -> np.ndarray:
        """[state], given both by [state, drone]. It is the mean cost of the futures' waits."""
        params = self._params
        weights = self._nets.shared.sites["per_wait_s"]
        spots, free_s = (np.repeat(own[:, None], params.futures, axis=1) for own in (spots, free_s))
        (state, future) = np.indices(spots.shape[:2])
        total = np.zeros(spots.shape[:2])
        for order, released_s in zip(self._orders, self._released_s, strict=True):
            start_s = np.maximum(free_s, released_s[:, None])
            reach_s = start_s + self._out_s[order[:, None], spots]
            chosen = state, future, reach_s.argmin(axis=2)
            waits_s = np.minimum(
                reach_s[chosen] - released_s, params.longest_wait_trips * self.trip_s
            )
            total += weights[order] * waits_s
            flies = reach_s[chosen] < _NEVER_S
            trip = (order, spots[chosen])
            free_s[chosen] = np.where(flies, start_s[chosen] + self._busy_s[trip], free_s[chosen])
            spots[chosen] = np.where(flies, self._lands[trip], spots[chosen])
        return params.trust * self._stops * total.mean(axis=1)


def _lone_trips(net: Network, orders: np.ndarray, is_open: np.ndarray) -> tuple[np.ndarray, ...]:
    """[order, hive or none yet]: the times to the delivery and until free, and the landing."""
    sites = net.sites[orders]
    hives = np.arange(net.hives)
    rows = np.arange(len(orders))[:, None]
    out_s = net.time_s[: net.hives, orders].T
    back_s = net.time_s[orders, : net.hives]
    lands = np.broadcast_to(hives, out_s.shape)
    if net.landing == OPEN and is_open.any():
        lands = np.broadcast_to(
            np.where(is_open, back_s, np.inf).argmin(axis=1)[:, None], out_s.shape
        )
    after_s = sites["service_s"][:, None] + back_s[rows, lands] + net.turnaround_s
    used = (
        battery_drain(net, sites["demand_kg"])[:, None] * out_s
        + battery_drain(net, 0.0) * back_s[rows, lands]
    )
    lifts = (sites["demand_kg"] <= net.payload_kg) & ~sites["barred"]
    able = (used <= net.battery_wh) & lifts[:, None]
    out_s = np.where(
        able & (net.inventory[orders] if len(net.inventory) else True), out_s, _NEVER_S
    )
    base = np.where(net.capacity > 0, out_s, _NEVER_S).argmin(axis=1)[:, None]
    unflown = out_s[rows, base], after_s[rows, base], lands[rows, base]
    if net.ferry:
        source = np.where(is_open, out_s, _NEVER_S).argmin(axis=1)[:, None]
        by_ferry_s = net.time_s[hives, source] + net.turnaround_s + out_s[rows, source]
        after_s = np.where(by_ferry_s < out_s, after_s[rows, source], after_s)
        out_s = np.minimum(out_s, by_ferry_s)
    out_s, after_s, lands = map(np.hstack, zip((out_s, after_s, lands), unflown, strict=True))
    return out_s, out_s + after_s, lands
