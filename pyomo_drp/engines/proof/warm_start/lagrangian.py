"""The problem without the rule that each customer is served once, and with a price on each.

What is left is to choose hives and, for each drone, a walk with a first stop of its own. That takes
little memory and no linear program, and any prices give a bound (Lagrangian relaxation).
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.pricing.graph import quickest_s
from pyomo_drp.engines.proof.pricing.kernels.arrays import PRICE
from pyomo_drp.engines.proof.pricing.kernels.cheapest import launch_walks, trace_walks
from pyomo_drp.engines.proof.pricing.ng_paths import NgPaths
from pyomo_drp.engines.proof.pricing.queries import Pace, query_for, set_least
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.proof.warm_start.fleet import best_fleet
from pyomo_drp.engines.routing.extent import nearest_customers, shortest_legs_s
from pyomo_drp.engines.routing.tables import arcs_of, blank_table

NEAR = 8  # The customers that a narrow walk may fly on to, at first.
NEIGHBOURS = 4  # Of a site, itself included.


class Choice(NamedTuple):
    """The relaxation's optimum at some prices."""

    value: float
    unserved: np.ndarray  # [customer]: 1 less its visits, which is a subgradient.
    table: np.ndarray  # Its walks, each landing where it started.


class Lagrangian:
    """Of a formulation with no extension."""

    def __init__(self, form: Formulation, clock: Clock) -> None:
        self.form, self._clock, net = form, clock, form.net
        self._prices = prices = np.zeros(form.sites, PRICE)
        lead_s = quickest_s(net.time_s, net.time_s[: net.hives].min(axis=0), net.hives)
        prices["lead_s"][form.customers] = lead_s[form.customers]
        self._query, self._levels = query_for(form, net, prices, PricingStage(), Pace())
        set_least(net, self._query, prices)
        self._least = prices["least"][form.customers].copy()
        self._skip = np.where(net.customers["optional"], net.customers["fee"], np.inf)
        self._pairs, self._narrow_levels = np.zeros((2, 0), int), 0

    @property
    def has_walks(self) -> bool:
        """Whether `choose` applies. NgPaths know no reloads, and no time of day."""
        net, servable = self.form.net, bool(np.isfinite(self.floors).all())
        return servable and self._query.ordered and net.max_trips == 1 and not net.waits

    @cached_property
    def floors(self) -> np.ndarray:
        """[customer]: the cost of a delivery at once, over the shortest leg in; or of skipping."""
        query, prices = self._query, self._prices[self.form.customers]
        waited = query.least_weight * prices["levels"] * prices["first_s"]
        flown = query.per_second * shortest_legs_s(self.form.net) if query.per_second else 0.0
        return np.minimum(self._least + waited + flown, self._skip)

    def floor(self) -> float:
        """A bound for any problem in which nothing is gained by flying, carrying or being late."""
        net, query = self.form.net, self._query
        if min(net.per_flight_s, net.toll.min(initial=0)) < 0 or not (
            query.monotone_in_time and query.monotone_in_energy
        ):
            return -math.inf
        hives = net.sites[: net.hives]
        fleet = (hives["per_drone"].min() * np.array([net.min_drones, net.drones])).min()
        return float(net.offset + hives["fee"].clip(max=0).sum() + fleet + self.floors.sum())

    def widen(self, table: np.ndarray) -> None:
        """Let narrow walks fly these routes too. This comes before any `choose`."""
        net, arcs, (nearest, time_into_s, _) = self.form.net, arcs_of(table), self._layout
        self._pairs = np.c_[self._pairs, [arcs.tail, arcs.head]]
        pairs = np.c_[self._pairs, [np.indices(nearest.shape)[0].ravel(), nearest.ravel()]]
        self._walks = NgPaths(
            net, time_into_s, nearest[:, :NEIGHBOURS], (*pairs,), self._clock.flag
        )
        longest = np.bincount(arcs.route, self._prices["levels"][arcs.head]).max(initial=0)
        self._narrow_levels = min(max(self._narrow_levels, int(1.1 * longest) + 3), self._levels)

    def choose(self, duals: np.ndarray, *, narrow: bool) -> Choice:
        """A narrow choice keeps to near customers and usual lengths, so its value is no bound."""
        form, net, query = self.form, self.form.net, self._query
        self._prices["least"][form.customers] = self._least - duals
        levels = self._narrow_levels if narrow else self._levels
        only_best = len(net.toll) <= 1 and form.fewest_stops <= 1 and query.least_weight >= 0
        tails = self._walks.tails(
            net, query, self._layout[2], levels, np.zeros(1), narrow=narrow, only_best=only_best
        ).cost[0]
        self._clock.check()
        reached = 1 + np.flatnonzero((tails[..., 0] < np.inf).any(axis=1))[-1]
        costs = np.full((net.hives, form.sites), np.inf)
        level_of = np.zeros(costs.shape, np.int16)
        launch_walks(net, query, tails[:reached, :, 0].copy(), costs, level_of)
        value, chosen, flown = best_fleet(net, costs)
        table, walks = blank_table(len(flown), levels + 1), np.c_[*chosen, level_of[chosen]]
        trace_walks(net, query, self._walks.back.arcs, tails, np.ascontiguousarray(walks), table)
        arcs = arcs_of(table)
        visits = np.bincount(arcs.head, flown[arcs.route], form.sites)[form.customers]
        value += net.offset + np.minimum(duals, self._skip).sum()
        return Choice(value, (duals < self._skip) - visits, table)

    @cached_property
    def _layout(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each site's nearest customers, and the flight times and the tolls by [head, tail]."""
        net = self.form.net
        symmetric = np.array_equal(net.time_s, net.time_s.T)  # A copy may take a gigabyte.
        self._clock.check()
        time_into_s = net.time_s if symmetric else net.time_s.T.copy()
        return nearest_customers(net, NEAR), time_into_s, net.toll.transpose(0, 2, 1).copy()
