"""The course of a day: orders come in, the plan is made anew, and trips launch when they are due.

Nothing that is decided depends on an order before its release, and no clock is read.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.dispatch.decision import Decision
from pyomo_drp.engines.dispatch.forecast import Forecast
from pyomo_drp.engines.resources import energy, time
from pyomo_drp.engines.routing.leg import empty_cost_per_s
from pyomo_drp.engines.routing.network import BALANCED, DEADLINES, OPEN, TIME_RATES, Network, Path
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.origins import Past, rest_of_day, sites_of_rest, without_customers
from pyomo_drp.engines.routing.schedule_arrays import (
    array_of,
    leg_figures,
    owned_paths,
)
from pyomo_drp.engines.search.run import SearchSolution

_SAME_S = 1e-6
_BISECTIONS = 40
_ENDLESS_TRIPS = 10**6


class Trip(NamedTuple):
    path: Path  # This is by the sites of the whole day.
    launch_s: float
    free_s: float


@dataclass
class _Day:
    """What is left of one drone's schedule."""

    drone: int | None  # This is an index of the pasts, or None until it has launched.
    subproblem: int
    trips: deque[Trip]


class Dispatcher:
    """Its plan keeps every rule even if no more orders come, so the day may end at any time."""

    def __init__(self, nets: Networks, context: Context, seed: int, pasts: Sequence[Past]) -> None:
        """`nets` are the whole day's, with limits that do not depend on its orders."""
        self._context = context
        self._params = context.parameters.dispatch
        self._rng = np.random.default_rng(seed)
        self.pasts = list(pasts)
        self._homing = nets.each(self._with_soft_deadlines)
        self._nets = self._homing.each(_roaming)
        self._forecast = Forecast(self._nets, self._params, self._rng)
        self._known: list[int] = []
        self._waiting: list[int] = []
        self._days: list[_Day] = []
        self._left_out = False  # Whether the plan has no room for an order that must be served.
        self._served: set[int] = set(range(len(pasts)))  # These drones need serve no more.
        self._next_decision_s = -math.inf  # Orders that come in before then are decided together.
        self._delivered = self._deliveries = 1  # So many orders have flown on so many trips.

    def fly(self, orders: Sequence[tuple[float, int]], now_s: float) -> Iterator[tuple[int, Trip]]:
        """Each launch with its drone, given orders by release and site. Some may be left out."""
        coming = deque(sorted(orders))
        nets = self._nets
        quiet_s = now_s if self.pasts else math.inf  # With no order by then, the day may be over.
        while (now_s := max(now_s, min(self._next_event_s(coming), quiet_s))) < math.inf:
            is_due = now_s >= self._next_decision_s
            if is_due and self._take_in(coming, now_s):
                nets = self._nets
                self._decide(nets, now_s)
                quiet_s = now_s + self._params.quiet_trips * self._forecast.trip_s
            elif now_s >= quiet_s:
                nets = self._homing
                self._decide(nets, now_s)
                quiet_s = math.inf
            elif is_due and self._waiting and self._params.futures:
                self._decide(nets, now_s)
            yield from self._launch_due(now_s)

    def _next_event_s(self, coming: deque[tuple[float, int]]) -> float:
        """The next launch, or the next order once a drone is free for it."""
        launch_s = min((day.trips[0].launch_s for day in self._days), default=math.inf)
        if not coming:
            return launch_s
        return min(launch_s, max(coming[0][0], self._first_free_s(), self._next_decision_s))

    def _take_in(self, coming: deque[tuple[float, int]], now_s: float) -> bool:
        """Learn of the orders released by now, and say whether there were any."""
        known_before = len(self._known)
        while coming and coming[0][0] <= now_s:
            _, order = coming.popleft()
            self._known.append(order)
            self._waiting.append(order)
        return len(self._known) > known_before

    def _launch_due(self, now_s: float) -> Iterator[tuple[int, Trip]]:
        for day in self._days:
            if day.trips and day.trips[0].launch_s <= now_s + _SAME_S:
                yield from self._launch(day)
        self._days = [day for day in self._days if day.trips]

    def _first_free_s(self) -> float:
        """Until a drone is free, there is nothing to decide."""
        if len(self.pasts) < sum(net.drones for net in self._nets):
            return 0.0
        return min((past.free_s for past in self.pasts if not past.grounded), default=0.0)

    def _is_open(self) -> np.ndarray:
        is_open = self._nets[0].always_open.copy()
        is_open[[past.hives[0] for past in self.pasts]] = True
        return is_open

    def _launch(self, day: _Day) -> Iterator[tuple[int, Trip]]:
        """Some trips settle others, as a drone must serve someone and a landing needs a base."""
        trip = day.trips.popleft()
        launch, *customers, landing = trip.path
        if day.drone is None:
            day.drone = len(self.pasts)
            self.pasts.append(Past(day.subproblem, (launch,), 0.0))
        past = self.pasts[day.drone]
        self.pasts[day.drone] = past._replace(hives=(*past.hives, landing), free_s=trip.free_s)
        if customers:
            self._waiting = [order for order in self._waiting if order not in customers]
            self._delivered += len(customers)
            self._deliveries += 1
            self._served.add(day.drone)
        yield day.drone, trip
        if day.trips and day.drone not in self._served:
            yield from self._launch(day)
        for other in self._days:
            opens = other.drone is None and other.trips[0].path[0] == landing
            if opens and not self._is_open()[landing]:
                yield from self._launch(other)

    def _decide(self, whole: Networks, now_s: float) -> None:
        """Make the plan anew, or keep the old one if no other is found that keeps the rules."""
        self._pause_after(now_s)
        hives = whole[0].hives
        planned = self._planned()
        self._waiting = [o for o in self._waiting if o in planned or self._may_pay(o, now_s)]
        orders = self._waiting or self._known[:1] or [hives]
        nets = rest_of_day(whole, self.pasts, orders, now_s).each(self._for_now)
        if not nets.shared.drones:
            return
        sites = sites_of_rest(hives, self.pasts, orders)
        plan = self._plan(nets, self._paths(sites), len({*self._waiting} - planned), now_s)
        if plan is None:
            return
        drone_at = dict(enumerate(self._under_way(), hives))
        self._days = [
            _Day(drone_at.get(path[0]), subproblem, _trips(nets[subproblem], path, sites, now_s))
            for path, subproblem in owned_paths(plan.schedules)
        ]
        unplanned = [*{*self._waiting} - self._planned()]
        self._left_out = not whole.shared.sites["optional"][unplanned].all()

    def _pause_after(self, now_s: float) -> None:
        """Decisions come at a limited rate, or a day's work would grow with the square of its size.

        A few may come at once after a lull, so a quiet day has no order wait for one.
        """
        pause_s = self._params.pause_trips * self._forecast.trip_s
        earliest_s = now_s - self._params.decisions_at_once * pause_s
        self._next_decision_s = max(self._next_decision_s, earliest_s) + pause_s

    def _plan(
        self, nets: Networks, start: list[tuple[Path, int]], new_orders: int, now_s: float
    ) -> SearchSolution | None:
        """A plan under the strictest rules for which one is found."""
        forecast = self._forecast
        forecast.learn(self._known, self._is_open())
        looks_ahead = bool(self._params.futures and self._waiting)
        if looks_ahead:
            forecast.sample(now_s, self._delivered / self._deliveries)
            looks_ahead = not forecast.is_empty
        attempts = [nets.each(self._with_every_order_optional)]
        if not self._left_out:
            rationed = self._with_bases_rationed(nets) if looks_ahead else []
            attempts = [*rationed, nets, *attempts]
        for rules in attempts:
            decision = Decision(rules, self._context, self._rng)
            plan = decision.best_known(start, new_orders)
            if not plan.excess:
                return decision.looking_ahead(plan, forecast, now_s) if looks_ahead else plan
        return None

    def _under_way(self) -> list[int]:
        """The drones that have flown and may fly on, in the order of their origins."""
        return [number for number, past in enumerate(self.pasts) if not past.grounded]

    def _planned(self) -> set[int]:
        return {site for day in self._days for trip in day.trips for site in trip.path}

    def _with_bases_rationed(self, nets: Networks) -> list[Networks]:
        """The networks with hives for new drones in proportion to the orders so far, if need be.

        A drone that must end where it started is based for the whole day, not for the next order.
        """
        shared = nets.shared
        if shared.landing == OPEN or shared.max_trips == 1 or not shared.fresh:
            return []
        is_open = self._is_open()
        hives = len(is_open)
        usable = (shared.capacity[:hives] > 0) & (is_open | (is_open.sum() < shared.max_hives))
        too_many = (usable | is_open).sum() > shared.max_hives
        priced = shared.sites["fixed_cost"][:hives][usable & ~is_open].any()
        alike = all((net.capacity[:hives] > 0)[usable].all() for net in nets if net.fresh)
        if too_many or priced or not alike:
            return []
        based = np.bincount([past.hives[0] for past in self.pasts], minlength=hives)
        room = (self._nets.shared.capacity - based) * usable
        demand = self._forecast.demand + self._params.prior_orders
        idle = sum(net.drones for net in self._nets) - len(self.pasts)
        rations = np.ones(shared.hives, np.int64)
        rations[:hives] = _apportioned(idle, demand, based, room)
        return [nets.each(lambda net: net._replace(capacity=np.minimum(net.capacity, rations)))]

    def _paths(self, sites: np.ndarray) -> list[tuple[Path, int]]:
        """The plan so far, by the sites of the rest of the day."""
        renumbered = {int(site): number for number, site in reversed([*enumerate(sites)])}
        origin_of = {
            drone: site for site, drone in enumerate(self._under_way(), self._nets[0].hives)
        }
        paths = []
        for day in self._days:
            base = day.trips[0].path[0] if day.drone is None else origin_of[day.drone]
            stops = (site for trip in day.trips for site in trip.path[1:] if site in renumbered)
            paths.append(((base, *(renumbered[site] for site in stops)), day.subproblem))
        return paths

    def _may_pay(self, order: int, now_s: float) -> bool:
        """Whether an order that waits must be served, or may yet be worth serving."""
        site = self._nets.shared.sites[order]
        pays = site["per_wait_s"] * (now_s - site["waits_from_s"]) <= site["fixed_cost"]
        return (pays and now_s <= min(site["due_s"], site["return_by_s"])) or not site["optional"]

    def _for_now(self, net: Network) -> Network:
        """No more drones need start than there are orders. With none, there is only a filler."""
        if not self._waiting:
            net = without_customers(net)
        return net._replace(min_drones=min(net.min_drones, net.fresh, len(net.servable)))

    def _with_soft_deadlines(self, net: Network) -> Network:
        """An order that must be served is better late than never, but only as a last resort."""
        sites = net.sites
        per_s = self._params.lateness_weight * (sites["per_wait_s"] + empty_cost_per_s(net))
        per_s[per_s <= 0] = 1.0
        changes = {}
        for hard, soft, rate in DEADLINES:
            softened = (sites[hard] < math.inf) & ~sites["optional"] & net.is_customer
            changes[soft] = np.where(softened, sites[hard], sites[soft])
            changes[rate] = np.where(softened, per_s, sites[rate])
            changes[hard] = np.where(softened, math.inf, sites[hard])
        return net.with_sites(**changes)

    def _with_every_order_optional(self, net: Network) -> Network:
        """Leaving out an order that must be served costs far more than anything else."""
        sites = net.sites
        per_s = np.sum([sites[rate] for rate in TIME_RATES], axis=0).max() + empty_cost_per_s(net)
        dearest_leg = per_s * time.free_after(net, net.time_s.max()) + 1
        dearest_fixed = sites["fixed_cost"].max() + sites["per_drone"].max()
        dear = self._params.skip_legs * dearest_leg + self._params.skip_fixed_costs * dearest_fixed
        required = ~sites["optional"] & net.is_customer
        return net._replace(min_drones=0).with_sites(
            optional=sites["optional"] | required,
            fixed_cost=np.where(required, dear, sites["fixed_cost"]),
        )


def _apportioned(
    drones: int, demand: np.ndarray, based: np.ndarray, room: np.ndarray
) -> np.ndarray:
    """[hive]: its part of so many more drones, by the method of Sainte-Laguë."""
    room = room.clip(0)
    if room.sum() <= drones:
        return room

    def shares(per_order: float) -> np.ndarray:
        return (np.floor(per_order * demand + 0.5) - based).clip(0, room).astype(np.int64)

    # Bisection hands out all but the drones for which hives tie.
    low = 0.0
    high = (drones + based.max() + 1) / demand.min()
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if shares(middle).sum() <= drones:
            low = middle
        else:
            high = middle
    given = shares(low)
    while given.sum() < drones:
        claims = demand / (based + given + 0.5)
        given[np.where(given < room, claims, 0).argmax()] += 1
    return given


def _roaming(net: Network) -> Network:
    """Drones may land anywhere, if ferry flights can always balance them in the end."""
    closed = len(net.most_kg) and net.most_kg[0, : net.hives, : net.hives].min() < 0
    direct = energy.can_ferry(net).all() and not closed
    endless = net.max_trips >= _ENDLESS_TRIPS and net.horizon_s == math.inf
    roams = net.landing == BALANCED and net.ferry and direct and endless
    return net._replace(landing=OPEN) if roams else net


def _trips(net: Network, path: Path, sites: np.ndarray, now_s: float) -> deque[Trip]:
    """A schedule's trips. Each launches as late as delays no delivery."""
    legs = leg_figures(net, array_of([path]))[::-1]
    trips = deque[Trip]()
    for first, last in pairwise(place for place, site in enumerate(path) if site < net.hives):
        reach_s = max(legs[first]["reach_s"], net.sites["ready_s"][path[first + 1]])
        launch_s = max(now_s, reach_s - legs[first]["leg_s"])  # Rounding may put it just before.
        free_s = time.free_after_trip(net, legs[last - 1]["reach_s"], legs[first]["trip_wh"])
        stops = sites[list(path[first : last + 1])]
        trips.append(Trip(tuple(stops.tolist()), float(launch_s), float(free_s)))
    return trips
