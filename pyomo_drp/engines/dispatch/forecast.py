"""What the orders still to come will cost, by where and when the drones are free for them.

Futures are sampled from the orders so far, at their recent rate. Each is flown by a plain rule, and
all states meet the same ones. This is the rollout of Bertsekas, Tsitsiklis and Wu (1997).
"""

import math

import numpy as np

from pyomo_drp.engines.dispatch.rollout import LONE_TRIP, NEVER_S, Futures, Queues, roll_out
from pyomo_drp.engines.parameters import DispatchParameters
from pyomo_drp.engines.resources import energy, load, time
from pyomo_drp.engines.routing.network import OPEN, Network
from pyomo_drp.engines.routing.networks import Networks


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
        self._trips = np.zeros(shape, LONE_TRIP)
        self._known = np.zeros(0, np.int64)
        self._is_open = np.zeros(self._hives, bool)
        # So many orders so far were soonest reached from each hive.
        self.demand: np.ndarray = np.zeros(self._hives)
        self.trip_s = 1.0  # An order alone keeps a drone about so long.

    def spots(self, subproblem: np.ndarray, hive: np.ndarray) -> np.ndarray:
        return subproblem * (self._hives + 1) + hive

    def learn(self, known: list[int], is_open: np.ndarray) -> None:
        """Take in all orders so far, by their sites, and the hives that are open by now."""
        same_hives = np.array_equal(is_open, self._is_open)
        learnt = len(self._known) if same_hives else 0
        self._known = np.r_[self._known[:learnt], known[learnt:]].astype(np.int64)
        new = self._known[learnt:]
        self._is_open = is_open
        if not len(new):
            return
        for subproblem, net in enumerate(self._nets):
            cells = np.ix_(new, self.spots(np.array(subproblem), np.arange(self._hives + 1)))
            out_s, busy_s, lands = _lone_trips(net, new, is_open)
            self._trips["out_s"][cells] = out_s
            self._trips["busy_s"][cells] = busy_s
            self._trips["lands"][cells] = self.spots(np.array(subproblem), lands)
        self._count_demand()
        least_s = self._trips["busy_s"][self._known].min(axis=1)
        if (least_s < NEVER_S).any():
            self.trip_s = float(least_s[least_s < NEVER_S].mean()) or 1.0

    def sample(self, now_s: float, stops: float) -> None:
        """Draw futures. A trip has had so many stops, so one order there stands for as many."""
        params = self._params
        released_s = self._nets[0].sites["release_s"][self._known]
        since_s = max(released_s.min(), now_s - params.memory_trips * self.trip_s)
        rate = (released_s > since_s).sum() / max(now_s - since_s, self.trip_s) / stops
        orders = math.ceil(rate * (params.horizon_trips * self.trip_s)) + 1 if rate > 0 else 0
        shape = min(orders, params.most_orders), params.futures
        self._futures = Futures(
            orders=self._rng.choice(self._known, shape),
            released_s=now_s + self._rng.exponential(1 / (rate or 1), shape).cumsum(axis=0),
            longest_wait_s=params.longest_wait_trips * self.trip_s,
        )
        self._stops = stops

    @property
    def is_empty(self) -> bool:
        return not len(self._futures.orders)

    def _count_demand(self) -> None:
        soonest = self._trips["out_s"][self._known].reshape(len(self._known), len(self._nets), -1)
        self.demand = np.bincount(soonest.min(axis=1)[:, :-1].argmin(axis=1), minlength=self._hives)

    def costs(self, spots: np.ndarray, free_s: np.ndarray) -> np.ndarray:
        """[state], given both by [state, drone]. It is the mean cost of the futures' waits."""
        per_wait_s = self._nets.shared.sites["per_wait_s"].copy()
        all_spots = self._trips.shape[1]
        queues = Queues(np.zeros((all_spots, spots.shape[1])), np.zeros(all_spots, np.int64))
        means = [
            roll_out(self._trips, per_wait_s, self._futures, *state, queues)
            for state in zip(spots, free_s, strict=True)
        ]
        return self._params.trust * self._stops * np.array(means)


def _lone_trips(net: Network, orders: np.ndarray, is_open: np.ndarray) -> tuple[np.ndarray, ...]:
    """[order, hive or none yet]: the times to the delivery and until free, and the landing."""
    customers = orders[:, None]
    sites = net.sites[customers]
    hives = np.arange(net.hives)
    rows = np.arange(len(orders))[:, None]
    out_s = net.time_s[hives, customers]
    takes = net.intake[orders] if len(net.intake) else np.ones(out_s.shape, bool)
    usable = takes & is_open if is_open.any() else takes
    nearest = np.where(usable, net.time_s[customers, hives], np.inf).argmin(axis=1)
    stays = takes & (net.landing != OPEN or not is_open.any())
    lands = np.where(stays, hives, nearest[:, None])
    back_s = net.time_s[customers, lands]

    drain_wh = energy.leg_drain_wh(net, sites["demand_kg"], hives, customers, out_s)
    drain_wh += energy.leg_drain_wh(net, sites["pickup_kg"], customers, lands, back_s)
    after_s = time.free_after_trip(net, sites["service_s"] + back_s, drain_wh)
    fits = load.peak_with_kg(sites, load.EMPTY_KG, load.EMPTY_KG) <= net.payload_kg
    able = (drain_wh <= net.battery_wh) & fits & ~sites["barred"]
    if len(net.inventory):
        able &= net.inventory[orders]
    out_s = np.where(able, out_s, NEVER_S)

    base = np.where(net.capacity > 0, out_s, NEVER_S).argmin(axis=1)[:, None]
    unflown = out_s[rows, base], after_s[rows, base], lands[rows, base]
    if net.ferry:
        source = np.where(is_open, out_s, NEVER_S).argmin(axis=1)[:, None]
        by_ferry_s = time.free_after(net, net.time_s[hives, source]) + out_s[rows, source]
        after_s = np.where(by_ferry_s < out_s, after_s[rows, source], after_s)
        out_s = np.minimum(out_s, by_ferry_s)
    out_s, after_s, lands = map(np.hstack, zip((out_s, after_s, lands), unflown, strict=True))
    return out_s, out_s + after_s, lands
