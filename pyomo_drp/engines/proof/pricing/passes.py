"""Turns the master's duals into passes of the pricing kernel, and chooses how each is made."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import Duals, Master
from pyomo_drp.engines.proof.pricing.graph import (
    FIRST_NEIGHBOURS,
    MOST_IN_A_TABLE,
    impossible_arcs,
    leads_s,
    mirrored_arcs,
)
from pyomo_drp.engines.proof.pricing.kernels.arrays import Ends, Graph, Query
from pyomo_drp.engines.proof.pricing.ng_paths import (
    NO_ENDS,
    NgPaths,
    memories_of,
    sharing_a_neighbour,
)
from pyomo_drp.engines.proof.pricing.prices import group_tolls, site_prices
from pyomo_drp.engines.proof.pricing.queries import pace_for, query_for, set_least
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.routing.extent import nearest_customers, usual_stops
from pyomo_drp.engines.routing.network import HOME, Network
from pyomo_drp.engines.routing.tables import PADDING

MOST_STATES = 2_000_000  # In one lane of a table of walks, unless the first neighbours need more.
LANES = np.array([0, 0.1, 0.3])  # Prices on parcels, as shares of what their visits earn.
NEAR = 12  # The customers that a narrow pass may fly on to.


class Pass(NamedTuple):
    net: Network  # At reduced costs.
    query: Query
    head_cost: np.ndarray
    heads: Ends

    @property
    def bounded(self) -> bool:
        """Whether `head_cost` prunes anything."""
        return len(self.heads.per_kg) > 0

    def with_battery(self, battery_wh: float) -> "Pass":
        return self._replace(net=self.net._replace(battery_wh=battery_wh))

    def listing(self, mode: int, most_stops: int) -> "Pass":
        """The same routes, for a mode whose labels have no rivals but of their own level."""
        query = self.query._replace(mode=mode, most_stops=most_stops, layered=True)
        query = query._replace(stages_per_s=0.0, stages_per_wh=0.0, stages_per_kg=0.0)
        stages = None if self.query.layered else most_stops + 1
        return self._replace(query=query, head_cost=self.head_cost[:stages])


class Passes:
    def __init__(self, form: Formulation, graph: Graph, halt: np.ndarray, every_plan: bool) -> None:
        self._graph, self._remembered = graph, np.zeros(0)
        self._form, self._halt, net = form, halt, form.net
        self._time_into_s, self._lead_s = net.time_s.T.copy(), leads_s(net)
        if net.max_trips > 1 and net.landing != HOME:
            self._lead_s[:] = self._lead_s.min(axis=0)
        impossible = impossible_arcs(net, self._lead_s, form.extension.windows)
        if not every_plan:
            impossible |= mirrored_arcs(net, form.anonymous_customers)
        self._impossible = impossible | (net.most_kg < 0) if len(net.most_kg) else impossible[None]
        self._banned: np.ndarray | None = None
        self._far = np.zeros(net.time_s.shape)
        self._far[net.hives :, net.hives :] = np.inf
        np.put_along_axis(self._far, nearest_customers(net, NEAR), 0, axis=1)
        self._far = np.minimum(self._far, self._far.T)
        others = np.partition(self._time_into_s[net.hives :], 1, axis=1)[:, 1]
        self._leg_s = float(np.median(others))

    def of(
        self, master: Master, duals: Duals, effort: PricingStage, below: float
    ) -> Iterator[Pass]:
        """Passes that between them cover every route. Each overwrites the arrays of the last."""
        form, cut_tolls = self._form, group_tolls(master, duals)
        net, toll_into = self._network(master, duals, effort, cut_tolls)
        prices, cut_prices, apart = site_prices(master, duals, self._lead_s)
        earned = np.abs(prices["visit"][0, form.customers]).mean()
        pace = pace_for(form, net, earned, self._leg_s, effort)
        query, stages = query_for(form, net, prices, effort, pace)
        query = query._replace(
            cut_prices=cut_prices,
            cut_tolls=cut_tolls,
            unjoined=master.unjoined,
            below=float(below),
            plain=query.plain and not len(master.unjoined),
        )
        head_cost = np.full((stages, form.sites), -np.inf)
        hives = np.flatnonzero(~master.banned[: net.hives].all(axis=1))
        if not len(hives):
            return
        shared = _below_all(prices[hives])
        if form.lands_anywhere and not apart:
            shared["visit"][hives[1:]] = np.inf
        set_least(net, query, shared)
        query, tails, heads = query._replace(prices=shared), None, NO_ENDS
        if query.ordered and net.max_trips == 1:
            walks, per_kg = self._current_walks(), _lanes(net, earned, effort)
            tails = walks.tails(net, query, toll_into, stages, per_kg, narrow=effort.narrow)
            apart |= not form.lands_anywhere  # A base's own bounds are sharper.
        if apart:
            set_least(net, query, prices)
        for own in prices[hives] if apart else [shared]:
            query = query._replace(prices=own)
            if tails:
                heads = walks.heads(net, query, tails, head_cost, narrow=effort.narrow)
            yield Pass(net, query, head_cost, heads)

    def _current_walks(self) -> NgPaths:
        """With as long a memory as a table can afford."""
        neighbours = self._graph.neighbours[:, :MOST_IN_A_TABLE]
        if not np.array_equal(neighbours, self._remembered):
            self._remembered, most = neighbours.copy(), MOST_STATES / self._form.most_stops
            neighbours = neighbours[:, (neighbours != PADDING).any(axis=0)]
            while neighbours.shape[1] > FIRST_NEIGHBOURS and memories_of(neighbours).sum() > most:
                neighbours = neighbours[:, :-1]
            near = np.nonzero((self._far == 0) | sharing_a_neighbour(neighbours))
            self._walks = NgPaths(self._form.net, self._time_into_s, neighbours, near, self._halt)
        return self._walks

    def _network(
        self, master: Master, duals: Duals, effort: PricingStage, cut_tolls: np.ndarray
    ) -> tuple[Network, np.ndarray]:
        """The network at reduced costs with bans as tolls, and those tolls by [head, tail]."""
        net = self._form.priced(master.net, duals.rows, duals.weight)
        if master.banned is not self._banned:
            self._banned = master.banned
            self._bans = _both_ways(np.where(master.banned | self._impossible, np.inf, 0.0))
        toll, toll_into = self._bans
        if len(net.toll):
            layers = np.arange(max(len(toll), len(net.toll)))
            toll = toll.take(layers, 0, mode="clip") + net.toll.take(layers, 0, mode="clip")
            toll, toll_into = _both_ways(toll)
        if len(cut_tolls):
            toll, toll_into = toll + cut_tolls, toll_into + cut_tolls
        if effort.narrow:
            toll, toll_into = toll + self._far, toll_into + self._far.T
            net = _while_they_pay(net, duals) if net.waits else net
        if effort.lifts_battery:
            net = net._replace(battery_wh=math.inf)
        if effort.lifts_payload:
            net = net._replace(payload_kg=math.inf)
            if not net.meters_energy and not len(net.most_kg):
                net = net.with_sites(demand_kg=0.0)
        return net._replace(toll=toll), toll_into


def _below_all(prices: np.ndarray) -> np.ndarray:
    """Prices that are no higher than those of any of these bases."""
    least = prices[0].copy()
    for name in "visit", "launch", "reload", "lead_s":
        least[name] = prices[name].min(axis=0)
    return least


def _lanes(net: Network, earned: float, effort: PricingStage) -> np.ndarray:
    """The prices of a kilogram in the tables of walks."""
    usual_kg = net.customers["demand_kg"].mean()
    binds = 2 * usual_kg * usual_stops(net) > net.payload_kg
    return LANES * earned / usual_kg if binds and not effort.narrow else np.zeros(1)


def _while_they_pay(net: Network, duals: Duals) -> Network:
    """The network with each delivery due when its wait has used up its dual."""
    sites, earns = net.sites, np.maximum(duals.rows[: len(net.sites)], 0)
    last_s = sites["waits_from_s"] + earns / sites["per_wait_s"].clip(1e-9)
    last_s[sites["per_wait_s"] <= 0] = np.inf
    return net.with_sites(due_s=np.minimum(sites["due_s"], last_s))


def _both_ways(tolls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return tolls, tolls.transpose(0, 2, 1).copy()
