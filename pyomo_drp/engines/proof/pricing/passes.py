"""Turns the master's duals into passes of the labelling algorithm, with their completion bounds."""

from collections.abc import Iterator

import numpy as np

from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import Duals, Master
from pyomo_drp.engines.proof.pricing.forward import ForwardLabels
from pyomo_drp.engines.proof.pricing.kernels.arrays import NO_BOUNDS, Query
from pyomo_drp.engines.proof.pricing.labeller import Labeller, Pass
from pyomo_drp.engines.proof.pricing.ng_paths import NgPaths, memories_of, sharing_a_neighbour
from pyomo_drp.engines.proof.pricing.preprocessing import (
    impossible_arcs,
    inventory_states,
    mirrored_arcs,
)
from pyomo_drp.engines.proof.pricing.prices import capacity_cut_costs, least_of, site_prices
from pyomo_drp.engines.proof.pricing.queries import BucketRates, bucket_rates, query_for, set_least
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.resources import time
from pyomo_drp.engines.routing.extent import nearest_customers
from pyomo_drp.engines.routing.network import HOME, Network
from pyomo_drp.engines.support import FORWARD_LABELS, NG_PATH_TABLES


class Passes:
    """Makes the passes of one subproblem."""

    def __init__(
        self, form: Formulation, subproblem: int, labeller: Labeller, every_plan: bool
    ) -> None:
        self._form = form
        self._subproblem = subproblem
        self._labeller = labeller
        self._params = params = labeller.context.parameters.pricing
        net = form.subproblems[subproblem]
        self._time_into_s = net.time_s.T.copy()
        self._lead_s = time.leads_s(net)
        self._ride_s = time.least_rides_s(net)
        nearest_s = np.partition(self._time_into_s[net.hives :], 1, axis=1)[:, 1]
        self._leg_s = float(np.median(nearest_s))

        impossible = impossible_arcs(net, self._lead_s, form.side.carried)
        if params.break_symmetry and not every_plan:
            impossible |= mirrored_arcs(net, form.anonymous_customers)
        self._impossible = impossible | (net.most_kg < 0) if len(net.most_kg) else impossible[None]
        self._far = _far_arcs(net, params.sparse_neighbours)
        self._merges_landings = params.merge_landings and form.lands_anywhere
        self._inventory = inventory_states(net, params.most_inventory_states)
        self._forward = ForwardLabels(net, labeller)
        self._banned: np.ndarray | None = None  # The arc costs in `_bans` were made from these.
        self._neighbours = np.zeros(0)  # The ng-paths in `_paths` remember these.

    def at(
        self, master: Master, duals: Duals, stage: PricingStage, forward: bool
    ) -> Iterator[Pass]:
        """One pass for all bases, or one for each where their prices or their bounds differ."""
        bases = self._bases(master)
        if not len(bases):
            return
        cut_arc_costs = capacity_cut_costs(master, duals)
        net, arc_cost_into = self._network(master, duals, stage, cut_arc_costs)
        forward = forward and FORWARD_LABELS.supports(net)
        prices, cut_prices, by_base = self._site_prices(master, duals, net)
        earned = np.abs(prices["visit"][0, self._form.customers]).mean()
        if len(net.inventory) and (net.max_trips == 1 or net.landing == HOME):
            prices["visit"][~net.inventory.T] = np.inf  # Every trip launches from the base.

        query, buckets, rates = self._query(master, net, prices, stage, earned, forward)
        query = query._replace(cut_prices=cut_prices, cut_arc_costs=cut_arc_costs)
        shared = least_of(prices[bases])
        if self._merges_landings and not by_base:
            shared["visit"][bases[1:]] = np.inf
        set_least(net, query, shared)

        suffixes = None
        if query.ordered and NG_PATH_TABLES.supports(net):
            self._update_paths(buckets if rates.weight_per_kg else 0)
            suffixes = self._paths.suffixes(
                net, query._replace(prices=shared), arc_cost_into, buckets, stage.sparse
            )
            by_base |= not self._merges_landings  # A base's own bounds are sharper.
        if by_base:
            set_least(net, query, prices)

        by_span = np.full((buckets, len(net.sites)), 0.0 if forward else -np.inf)
        prices_by_pass = prices[bases] if by_base else [shared]
        for pass_prices in prices_by_pass:
            query = query._replace(prices=pass_prices)
            bounds = NO_BOUNDS._replace(by_span=by_span)
            if forward:
                bounds = bounds._replace(forward=self._forward.label(net, pass_prices, earned))
            elif suffixes is not None:
                prefixes = self._prefixes(net, query, suffixes, by_span, stage)
                bounds = bounds._replace(prefixes=prefixes)
            yield Pass(
                self._subproblem, net, query, bounds, self._merges_landings, stage.trusts_rules
            )

    def _site_prices(
        self, master: Master, duals: Duals, net: Network
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """Those by base, the prices of the cuts, and whether each base needs a pass of its own."""
        prices, cut_prices, by_base = site_prices(master, self._subproblem, duals)
        prices["lead_s"] = self._lead_s
        prices["ride_s"] = self._ride_s
        by_base |= net.landing == HOME and not self._merges_landings
        by_base |= len(net.rule_prices) > 0 and net.max_trips == 1  # A verdict needs the launch.
        return prices, cut_prices, by_base

    def _prefixes(
        self,
        net: Network,
        query: Query,
        suffixes: np.ndarray,
        by_span: np.ndarray,
        stage: PricingStage,
    ) -> np.ndarray:
        """The table of completion bounds. Its work is counted with that of the suffixes."""
        prefixes = self._paths.prefixes(net, query, suffixes, by_span, stage.sparse)
        self._labeller.count(self._paths.work)
        self._paths.work = 0.0
        return prefixes

    def _bases(self, master: Master) -> np.ndarray:
        """The hives from which a schedule of the master's region may start."""
        form = self._form
        upper = master.region.upper
        is_open = ~master.banned[self._subproblem, : form.net.hives].all(axis=1)
        room = np.minimum(upper[form.based[self._subproblem]], upper[form.launches])
        may_start = form.net.is_origin | (upper[form.fleet_sizes[self._subproblem]] > 0.5)
        return np.flatnonzero(is_open & may_start & (room > 0.5))

    def _query(
        self,
        master: Master,
        net: Network,
        prices: np.ndarray,
        stage: PricingStage,
        earned: float,
        forward: bool,
    ) -> tuple[Query, int, BucketRates]:
        """The query but for its cuts, with the number of its buckets and their rates."""
        limits = self._form.stop_limits[self._subproblem]
        if forward:  # They count no stops, so the master must learn that short trips are no use.
            limits = limits._replace(fewest=0)
        rates = bucket_rates(net, limits, stage, self._params, self._leg_s, earned)
        query, buckets = query_for(net, limits, prices, stage, self._params, rates)
        more_resources = len(master.banned_junctions) or self._form.side.carried
        query = query._replace(
            banned_junctions=master.banned_junctions,
            inventory=self._inventory,
            ordered=query.ordered and not forward,
            plain=query.plain and not more_resources,
        )
        return query, buckets, rates

    def _update_paths(self, load_buckets: int) -> None:
        """Give the ng-paths as many of the present neighbours as a table can afford."""
        params = self._params
        most_size = max(params.bounded_ng_size, params.first_ng_size)
        neighbours = self._labeller.graph.neighbours[:, :most_size]
        if np.array_equal(neighbours, self._neighbours):
            return
        self._neighbours = neighbours.copy()
        buckets = max(self._form.stop_limits[self._subproblem].most, load_buckets)
        most_memories = params.most_table_states / buckets
        size = int((neighbours >= 0).any(axis=0).sum())
        while (
            size > params.first_ng_size and memories_of(neighbours[:, :size]).sum() > most_memories
        ):
            size -= 1
        neighbours = neighbours[:, :size].copy()
        near = np.nonzero((self._far == 0) | sharing_a_neighbour(neighbours))
        net = self._form.subproblems[self._subproblem]
        halt = self._labeller.context.clock.flag
        self._paths = NgPaths(net, self._time_into_s, neighbours, near, halt)

    def _network(
        self, master: Master, duals: Duals, stage: PricingStage, cut_arc_costs: np.ndarray
    ) -> tuple[Network, np.ndarray]:
        """The network at reduced costs, with bans as arc costs; and those by [head, tail]."""
        net = master.subproblems[self._subproblem]
        net = self._form.priced(net, self._subproblem, duals.rows, phase_one=duals.phase_one)
        if master.banned is not self._banned:
            self._banned = master.banned
            banned = master.banned[self._subproblem] | self._impossible
            self._bans = _both_ways(np.where(banned, np.inf, 0.0))
        cost, cost_into = self._bans
        if len(net.arc_cost):
            layers = np.arange(max(len(cost), len(net.arc_cost)))
            cost = cost.take(layers, 0, mode="clip") + net.arc_cost.take(layers, 0, mode="clip")
            cost, cost_into = _both_ways(cost)
        if len(cut_arc_costs):
            cost = cost + cut_arc_costs
            cost_into = cost_into + cut_arc_costs
        if stage.sparse:
            cost = cost + self._far
            cost_into = cost_into + self._far.T
            if net.waits:
                net = _while_they_pay(net, duals)
        return net._replace(arc_cost=cost), cost_into


def _far_arcs(net: Network, neighbours: int) -> np.ndarray:
    """[tail, head]: the arc costs of the sparse graph, infinite between customers far apart."""
    far = np.zeros(net.time_s.shape)
    far[net.hives :, net.hives :] = np.inf
    np.put_along_axis(far, nearest_customers(net, neighbours), 0, axis=1)
    return np.minimum(far, far.T)


def _while_they_pay(net: Network, duals: Duals) -> Network:
    """The network with each delivery due when its wait has used up its dual."""
    sites = net.sites
    earns = np.maximum(duals.rows[: len(sites)], 0)
    last_s = sites["waits_from_s"] + earns / sites["per_wait_s"].clip(1e-9)
    last_s[sites["per_wait_s"] <= 0] = np.inf
    return net.with_sites(due_s=np.minimum(sites["due_s"], last_s))


def _both_ways(arc_cost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return arc_cost, arc_cost.transpose(0, 2, 1).copy()
