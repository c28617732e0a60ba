"""The typed interface of the kernels that price trips."""

from typing import Any, NamedTuple

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.proof.days.fleet_balance import FleetBalance
from pyomo_drp.engines.proof.days.kernels.arrays import (
    NODE,
    OPTION,
    TRIP,
    TRIP_TALLY,
    Completions,
    TripQuery,
    TripSpace,
)
from pyomo_drp.engines.proof.days.kernels.completions import fill_completions
from pyomo_drp.engines.proof.days.kernels.search import close_triangles, find_trips
from pyomo_drp.engines.proof.days.master import TripPrices
from pyomo_drp.engines.proof.days.trips import Trips
from pyomo_drp.engines.resources import energy, load
from pyomo_drp.engines.routing.extent import most_stops
from pyomo_drp.engines.routing.network import ARC_LAYERS, NO_ARCS, Network
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule import SCHEDULE, STOP
from pyomo_drp.engines.routing.schedule_arrays import PADDING, blank_array

_STEP_WORK = 3e-9  # The kernels count steps of this much work.
_TRIANGLE_WORK = 3e-10
_NEGATIVE = -1e-4  # A trip joins the master if its reduced cost is lower.
_NO_COMPLETIONS = Completions(np.zeros((0, 0, 0)), 0.0, 1.0, np.zeros(0, np.int64), 0.0, 0.0, False)


class PricedTrips(NamedTuple):
    trips: Trips
    value: float  # This would be a bound if no trip had been missed.
    duals: np.ndarray  # [customer]: no trip that was found would improve the master at these.
    complete: bool  # The search ended, so it missed no trip and `value` is a bound.


class TripPricer:
    """It relaxes each network: flights take the quickest way, and no leg has a cost or a limit."""

    def __init__(self, nets: Networks, context: Context) -> None:
        self._context = context
        self._params = context.parameters.days
        quickest_s = {id(net.time_s): net.time_s.copy() for net in nets}
        for time_s in quickest_s.values():
            close_triangles(time_s, context.clock.flag)
            context.count(proof_work=_TRIANGLE_WORK * len(time_s) ** 3)
        bare: dict[str, Any] = dict.fromkeys(ARC_LAYERS, NO_ARCS)
        self._nets = [
            energy.without_climbs(net)._replace(time_s=quickest_s[id(net.time_s)], **bare)
            for net in nets
        ]
        self._may_open = np.any([net.capacity > 0 for net in nets], axis=0)
        self._stops = [most_stops(net) for net in self._nets]
        self._crowded = False
        self.width = max(self._stops) + 3  # An array of trips has this width.

    def price(self, balance: FleetBalance, prices: TripPrices, thoroughly: bool) -> PricedTrips:
        """Once a search has been too long, later ones keep to likely trips unless `thoroughly`."""
        trips = Trips(blank_array(0, self.width), np.zeros(0, TRIP))
        value = prices.value
        least = np.zeros(prices.earns.shape[1])
        complete = True
        for subproblem, net in enumerate(self._nets):
            query = self._query(subproblem, balance, prices, thoroughly)
            if query is None:
                continue
            ferries = balance.times * len(query.launches) if net.ferry else 0
            space = self._space(subproblem, ferries, least)
            self._search(subproblem, query, space, thoroughly)
            found = Trips(space.schedules, space.found)
            trips = trips.plus(found.taken(_best(space.found, len(net.sites))))
            # A run of ferry flights comes before a trip, or at the end of a drone's day.
            value += space.tally["least_ferry"] * (len(net.servable) + net.drones)
            complete &= not space.tally["cut_short"]
        self._crowded |= not complete
        duals = prices.customers + least[self._nets[0].hives :]
        return PricedTrips(trips, float(value + least.sum()), duals, complete)

    def _query(
        self, subproblem: int, balance: FleetBalance, prices: TripPrices, thoroughly: bool
    ) -> TripQuery | None:
        """None if the subproblem can fly no trip."""
        net = self._nets[subproblem]
        params = self._params
        launches = np.flatnonzero(net.carrier_hives & (net.always_open | self._may_open))
        if not (net.drones and len(launches)):
            return None
        return TripQuery(
            earns=np.r_[prices.earns, prices.earns.max(axis=0, keepdims=True)],
            fleet_duals=prices.fleet_duals[subproblem],
            per_trip=float(prices.per_trip[subproblem]),
            first_s=balance.first_s,
            step_s=balance.step_s,
            shift_s=float(net.sites["release_s"][launches].min()),
            launches=launches,
            nearest=launches[net.time_s[:, launches].argmin(axis=1)],
            most_nodes=params.most_thorough_nodes if thoroughly else params.most_nodes,
            discrepancies=params.discrepancies if self._crowded and not thoroughly else 2**60,
            completions=_NO_COMPLETIONS,
        )

    def _search(
        self, subproblem: int, query: TripQuery, space: TripSpace, thoroughly: bool
    ) -> None:
        net = self._nets[subproblem]
        context = self._context
        with context.timing("pricing_s"):
            if thoroughly:
                query = self._with_completions(net, query, self._stops[subproblem])
            find_trips(net._replace(sites=net.sites.copy(), timed=True), query, space)
        tally = space.tally
        context.count(proof_work=_STEP_WORK * int(tally["steps"]), labels=int(tally["nodes"]))
        context.clock.check()

    def _with_completions(self, net: Network, query: TripQuery, stops: int) -> TripQuery:
        """The ticks are as short as the room for the table allows."""
        params = self._params
        demand_kg = net.customers["demand_kg"]
        weights = (demand_kg * params.payload_weight / net.payload_kg + 1e-9).clip(1) // 1
        most_weight = min(load.most_weight(net, weights), int(np.sort(weights)[-stops:].sum()))
        ticks = max(params.completion_entries // (len(net.sites) * (most_weight + 1)), 2)
        span_s = query.step_s * query.fleet_duals.shape[1]
        tick_s = max(span_s / ticks, params.least_tick * query.step_s)
        completions = Completions(
            least=np.empty((int(span_s / tick_s) + 1, len(net.sites), most_weight + 1)),
            first_s=query.first_s,
            tick_s=tick_s,
            weights=np.r_[np.zeros(net.hives), weights].astype(np.int64),
            weight_per_kg=float((weights / demand_kg.clip(1e-12)).max()),
            lag_s=query.step_s + (stops + 2) * tick_s,
            waits=bool(net.sites["ready_s"].any()),
        )
        query = query._replace(completions=completions)
        fill_completions(net, query, np.zeros(len(net.sites), np.int64), self._context.clock.flag)
        self._context.count(proof_work=_TRIANGLE_WORK * completions.least.size * len(net.sites))
        return query

    def _space(self, subproblem: int, ferries: int, least: np.ndarray) -> TripSpace:
        sites = len(least)
        depths = self._stops[subproblem] + 1
        schedules = blank_array(sites + ferries, self.width)
        schedules[:, -1] = PADDING - subproblem
        trip = np.zeros(1, SCHEDULE)[0]
        trip["flies"] = True
        return TripSpace(
            schedules=schedules,
            found=np.zeros(len(schedules), TRIP),
            least=least,
            nearby=np.zeros(sites, np.int64),
            options=np.empty((depths, sites), OPTION),
            nodes=np.zeros(depths, NODE),
            trip=trip,
            stops=np.zeros(self.width, STOP),
            tally=np.zeros(1, TRIP_TALLY)[0],
            halt=self._context.clock.flag,
        )


def _best(found: np.ndarray, sites: int) -> np.ndarray:
    """The trips that would improve the master, with no more ferry flights than there are sites."""
    ferries = sites + np.argsort(found["reduced"][sites:], kind="stable")[:sites]
    chosen = np.r_[np.arange(sites), ferries]
    return chosen[found["reduced"][chosen] < _NEGATIVE]
