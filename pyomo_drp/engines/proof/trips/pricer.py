"""The pricing of one subproblem's trips. Its work has a limit, and it always gives a bound."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.proof.pricing.kernels.arrays import ENTRY
from pyomo_drp.engines.proof.trips.arcs import TripArcs
from pyomo_drp.engines.proof.trips.columns import Trips
from pyomo_drp.engines.proof.trips.ferries import best_ferries
from pyomo_drp.engines.proof.trips.fleet_balance import FleetBalance
from pyomo_drp.engines.proof.trips.kernels.arrays import (
    NODE,
    PREFIX,
    TRIP,
    TRIP_TALLY,
    TripQuery,
    TripSpace,
)
from pyomo_drp.engines.proof.trips.kernels.search import find_trips
from pyomo_drp.engines.proof.trips.master import TripPrices
from pyomo_drp.engines.proof.trips.relaxation import like_q_routes, parcel_weights, shortest_ways
from pyomo_drp.engines.proof.trips.table import (
    Resolution,
    empty_table,
    longest_trip_s,
    resolution_for,
    time_matters,
    with_room,
)
from pyomo_drp.engines.resources import load
from pyomo_drp.engines.routing.extent import most_stops
from pyomo_drp.engines.routing.network import HOME
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule import SCHEDULE, STOP
from pyomo_drp.engines.routing.schedule_arrays import PADDING, blank_array

_TABLE_WORK = 5e-9  # The kernels count steps of this much work.
_SEARCH_WORK = 1e-8
_NEGATIVE = -1e-4  # A trip joins the master if its reduced cost is lower.
_MOST_NODES = 1 << 20


class Effort(NamedTuple):
    """How hard pricing looks."""

    exact: bool  # If not, it looks for q-routes, which its table knows almost exactly.
    dense: bool  # Only with every arc is there a bound.
    visits: int  # The search from one first stop ends its last dive after so many nodes.
    knots: float  # A usual band of the table has so many.


class PricedTrips(NamedTuple):
    trips: Trips
    found: np.ndarray  # [first stop]: the least reduced cost that was found, or 0
    least: np.ndarray  # [first stop]: a bound on that of any trip on these arcs
    ferries: float  # The ferry flights of any plan have at least this reduced cost in all.


class TripPricer:
    def __init__(
        self, nets: Networks, subproblem: int, knots: float, stops: float, context: Context
    ) -> None:
        """A usual band of its tables will have about so many knots, and a trip so many stops."""
        self._context = context
        self._params = params = context.parameters.trips
        self._subproblem = subproblem
        self._net, self._leg_cost = shortest_ways(nets[subproblem], context)
        net = self._net
        self.reloads = net.max_trips > 1
        may_open = nets.shared.always_open | (nets.shared.capacity > 0)
        self._hives = np.flatnonzero(net.carrier_hives & may_open)
        self.arcs = TripArcs(net, params.neighbours)

        by_hive = net.landing == HOME or len(net.inventory)
        self._launches = self._hives[:, None] if by_hive else self._hives[None]
        arcs = len(self.arcs.all.head)
        entries = len(nets) * len(self._launches) * arcs * (knots if time_matters(net) else 1)
        if len(net.inventory):
            entries *= np.mean(net.inventory[net.hives :].mean(axis=0) ** 2)
        most_weight = np.clip(params.table_entries // (entries + 1), *params.weights)
        self._weights = parcel_weights(net, int(most_weight))
        fitting = net.payload_kg / max(load.bulk_kg(net, net.customers).mean(), 1e-9)
        is_full = stops > params.full_share * fitting
        if is_full and self._weights.fitting > params.most_overload * fitting:
            self._weights = parcel_weights(net, params.finest_weights)
        self._table = empty_table(len(net.sites), arcs, self._weights.most)
        self._stride = max(len(net.customers) // params.far_arcs, 2)
        self._turn = 0
        # The master must see the longest q-routes too, or its duals would favour them for ever.
        longest = self._weights.most // self._weights.of_site[net.hives :].min()
        self.is_short = most_stops(net) <= params.exact_stops
        self.width = 3 + (most_stops(net) if self.is_short else max(most_stops(net), int(longest)))
        self._nodes = np.empty(_MOST_NODES + 2 * len(net.sites) * self.width, NODE)
        self._heap = np.empty(len(self._nodes) + 1, ENTRY)

    def price(
        self, balance: FleetBalance, prices: TripPrices, effort: Effort, width: int
    ) -> PricedTrips:
        """The trips come in an array of this width."""
        net = self._net
        space = self._space(width)
        queries = list(self._queries(balance, prices, effort))
        if queries:
            earns = prices.earns[self._subproblem, :, net.hives :].max(axis=0)
            spread = max(query.spread for query in queries)
            waves = self._params.waves
            resolution = resolution_for(net, balance, earns, spread, effort.knots, waves)
            with self._context.timing("pricing_s"):
                self._search(queries, resolution, space)

        trips = Trips(space.schedules, space.found).taken(self._wanted(space.found["reduced"]))
        self.arcs.learn(trips.schedules)
        self._turn = (self._turn + 1) % self._stride
        least_ferries = 0.0
        if queries and net.ferry:
            ferries = best_ferries(net, queries[0], self._hives, self._blank(1, width))
            trips = trips.plus(ferries.taken(ferries.figures["reduced"] < _NEGATIVE))
            # A run of ferry flights comes before a trip, or at the end of a drone's day.
            runs = len(net.servable) + net.drones
            least_ferries = runs * ferries.figures["reduced"].min(initial=0)
        least = np.minimum(space.least_found, space.least_missed)
        return PricedTrips(trips, space.least_found, least, least_ferries)

    def _search(self, queries: list[TripQuery], resolution: Resolution, space: TripSpace) -> None:
        net = searched = self._net
        tick_s, ticks, waves_s = resolution
        if not queries[0].elementary:
            searched = like_q_routes(net, self._leg_cost, queries[0].first_s, tick_s)
        searched = searched._replace(sites=searched.sites.copy(), timed=True)
        table = self._table._replace(tick_s=tick_s, ticks=ticks, rows=np.empty((3, ticks)))
        table.wave["steps"] = 0
        for query in queries:
            shift_s = net.sites["release_s"][query.launches].min()
            query = query._replace(waves_s=waves_s[waves_s[:, 1] >= shift_s].clip(shift_s))
            table.wave["number"] = 0
            while not find_trips(net, searched, query, table, space):
                table = self._table = with_room(table, int(table.wave["knots"]) * 5 // 4)

        work = _TABLE_WORK * int(table.wave["steps"]) + _SEARCH_WORK * int(space.tally["steps"])
        self._context.count(proof_work=work, labels=int(space.tally["visits"]))
        self._context.clock.check()

    def _wanted(self, reduced: np.ndarray) -> np.ndarray:
        """[launch, first stop]: the best trip from each first stop, and the best of the others."""
        most = self._params.new_trips * reduced.shape[1]
        dearest = np.sort(reduced, axis=None)[:most][-1]
        return reduced <= np.maximum(reduced.min(axis=0), dearest).clip(max=_NEGATIVE)

    def _queries(
        self, balance: FleetBalance, prices: TripPrices, effort: Effort
    ) -> Iterator[TripQuery]:
        """One for all hives, or one for each where their trips differ in more than their ends."""
        net = self._net
        if not (net.drones and len(self._hives)):
            return
        launch_duals = landing_duals = prices.fleet_duals[self._subproblem]
        if net.max_trips == 1:  # Its drones start before the grid does, and end after it.
            launch_duals = launch_duals[:, :1]
            landing_duals = landing_duals[:, -1:]
        launch_duals = launch_duals + prices.per_trip[self._subproblem]

        for launches in self._launches:
            landings = launches if net.landing == HOME else self._hives
            spreads = landing_duals[landings].max(axis=0) - launch_duals[launches].min(axis=0)
            yield TripQuery(
                earns=prices.earns[self._subproblem, launches].max(axis=0),
                end_prices=prices.end_prices,
                launch_duals=np.ascontiguousarray(launch_duals),
                landing_duals=np.ascontiguousarray(landing_duals),
                spread=float(spreads.max(initial=0)),
                first_s=balance.first_s,
                step_s=balance.step_s,
                waves_s=np.zeros((0, 2)),
                longest_s=longest_trip_s(net),
                waits=net.waits,
                launches=launches,
                landings=landings,
                nearest=landings[net.time_s[:, landings].argmin(axis=1)],
                leg_cost=self._leg_cost,
                near=self.arcs.near,
                arcs=self.arcs.all,
                stride=1 if effort.dense else self._stride,
                turn=0 if effort.dense else self._turn,
                weights=self._weights.of_site,
                weight_per_kg=self._weights.per_kg,
                elementary=effort.exact,
                rivalry=1.0 if effort.dense else self._params.rivalry,
                most_visits=effort.visits,
            )

    def _blank(self, trips: int, width: int) -> np.ndarray:
        schedules = blank_array(trips, width)
        schedules[:, -1] = PADDING - self._subproblem
        return schedules

    def _space(self, width: int) -> TripSpace:
        hives = self._net.hives
        sites = len(self._net.sites)
        trip = np.zeros(1, SCHEDULE)[0]
        trip["flies"] = True
        return TripSpace(
            schedules=self._blank(hives * sites, width).reshape(hives, sites, width),
            found=np.zeros((hives, sites), TRIP),
            least_found=np.zeros(sites),
            least_missed=np.zeros(sites),
            nodes=self._nodes,
            heap=self._heap,
            on_board=np.zeros(sites, bool),
            prefix=np.zeros(1, PREFIX)[0],
            trip=trip,
            stops=np.zeros(self.width, STOP),
            tally=np.zeros(1, TRIP_TALLY)[0],
            halt=self._context.clock.flag,
        )
