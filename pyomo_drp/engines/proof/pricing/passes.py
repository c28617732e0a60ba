"""Turns the master's duals into passes of the labelling algorithm, with their completion bounds."""

from collections.abc import Iterator

import numpy as np

from pyomo_drp.engines.proof.master.cuts import CapacityCuts, LinkingCuts, SubsetRowCuts
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import Duals, Master
from pyomo_drp.engines.proof.pricing.forward import ForwardLabels
from pyomo_drp.engines.proof.pricing.inventory import inventory_of
from pyomo_drp.engines.proof.pricing.kernels.arrays import NO_BOUNDS, PRICE
from pyomo_drp.engines.proof.pricing.labeller import Labeller, Pass
from pyomo_drp.engines.proof.pricing.ng_paths import NgPaths, memories_of, sharing_a_neighbour
from pyomo_drp.engines.proof.pricing.preprocessing import impossible_arcs, mirrored_arcs
from pyomo_drp.engines.proof.pricing.queries import query_for, set_least, tier_rates
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.routing.extent import nearest_customers, usual_stops
from pyomo_drp.engines.routing.least_times import leads_s
from pyomo_drp.engines.routing.network import HOME, Network


class Passes:
    """Makes the passes of one subproblem."""

    def __init__(
        self, form: Formulation, number: int, labeller: Labeller, every_plan: bool
    ) -> None:
        self._form = form
        self._number = number
        self._labeller = labeller
        net = form.subproblems[number]
        self._params = params = labeller.context.parameters.pricing
        self._time_into_s = net.time_s.T.copy()
        self._lead_s = leads_s(net)
        impossible = impossible_arcs(net, self._lead_s, form.side.carried)
        if params.break_symmetry and not every_plan:
            impossible |= mirrored_arcs(net, form.anonymous_customers)
        self._impossible = impossible | (net.most_kg < 0) if len(net.most_kg) else impossible[None]
        far = np.zeros(net.time_s.shape)
        far[net.hives :, net.hives :] = np.inf
        np.put_along_axis(far, nearest_customers(net, params.sparse_neighbours), 0, axis=1)
        self._far = np.minimum(far, far.T)  # The sparse graph has these arc costs.
        self._leg_s = float(
            np.median(np.partition(self._time_into_s[net.hives :], 1, axis=1)[:, 1])
        )
        self._merges_landings = params.merge_landings and form.lands_anywhere
        self._inventory = inventory_of(net, params.most_inventory_states)
        self._forward = ForwardLabels(net, labeller)
        self._banned: np.ndarray | None = None  # The arc costs in `_bans` were made from these.
        self._neighbours = np.zeros(0)  # The ng-paths in `_paths` remember these.

    def at(
        self, master: Master, duals: Duals, stage: PricingStage, forward: bool
    ) -> Iterator[Pass]:
        """One pass for all bases, or one for each where their prices or their bounds differ."""
        form = self._form
        params = self._params
        limits = self._form.stop_limits[self._number]
        upper = master.region.upper
        is_open = ~master.banned[self._number, : form.net.hives].all(axis=1)
        room = np.minimum(upper[form.based[self._number]], upper[form.launches])
        may_start = form.net.is_origin | (upper[form.totals[3 + self._number]] > 0.5)
        bases = np.flatnonzero(is_open & may_start & (room > 0.5))
        if not len(bases):
            return
        cut_arc_costs = _capacity_arc_costs(master, duals)
        net, arc_cost_into = self._network(master, duals, stage, cut_arc_costs)
        prices, cut_prices, by_base = self._prices(master, duals)
        if (
            forward
        ):  # They count no stops, so the master must learn that short schedules are no use.
            limits = limits._replace(fewest=0)
        earned = np.abs(prices["visit"][0, form.customers]).mean()
        if len(net.inventory) and (net.max_trips == 1 or net.landing == HOME):
            prices["visit"][~net.inventory.T] = np.inf  # Every trip launches from the base.
        rates = tier_rates(net, limits, stage, params, self._leg_s, earned)
        query, tiers = query_for(net, limits, prices, stage, params, rates)
        query = query._replace(
            cut_prices=cut_prices,
            cut_arc_costs=cut_arc_costs,
            banned_junctions=master.banned_junctions,
            stock=self._inventory,
            ordered=query.ordered and not forward,
            plain=query.plain and not (len(master.banned_junctions) or form.side.carried),
        )
        bounds = NO_BOUNDS._replace(
            by_bucket=np.full((tiers, form.sites), 0.0 if forward else -np.inf)
        )
        shared = _least_of(prices[bases])
        suffixes = None
        if self._merges_landings and not by_base:
            shared["visit"][bases[1:]] = np.inf
        set_least(net, query, shared)
        if query.ordered and net.max_trips == 1:
            paths = self._current_paths(tiers if rates.levels_per_kg else 0)
            per_kg = self._payload_multipliers(net, shared, rates.levels_per_kg, stage)
            query = query._replace(prices=shared)
            suffixes = paths.suffixes(net, query, arc_cost_into, tiers, per_kg, sparse=stage.sparse)
            by_base |= not self._merges_landings  # A base's own bounds are sharper.
        if by_base:
            set_least(net, query, prices)
        for own in prices[bases] if by_base else [shared]:
            query = query._replace(prices=own)
            if forward:
                bounds = bounds._replace(forward=self._forward.label(net, own, earned))
            elif suffixes:
                prefixes = paths.prefixes(
                    net, query, suffixes, bounds.by_bucket, sparse=stage.sparse
                )
                bounds = bounds._replace(prefixes=prefixes)
                self._labeller.count(paths.work)
                paths.work = 0.0
            yield Pass(self._number, net, query, bounds, self._merges_landings)

    def _current_paths(self, load_levels: int) -> NgPaths:
        """The ng-paths with as many neighbours as a table can afford."""
        params = self._params
        neighbours = self._labeller.graph.neighbours
        neighbours = neighbours[:, : max(params.bounded_ng_size, params.first_ng_size)]
        if not np.array_equal(neighbours, self._neighbours):
            self._neighbours = neighbours.copy()
            most_stops = self._form.stop_limits[self._number].most
            most = params.most_table_states / max(most_stops, load_levels)
            neighbours = neighbours[:, (neighbours >= 0).any(axis=0)]
            while (
                neighbours.shape[1] > params.first_ng_size and memories_of(neighbours).sum() > most
            ):
                neighbours = neighbours[:, :-1]
            near = np.nonzero((self._far == 0) | sharing_a_neighbour(neighbours))
            net = self._form.subproblems[self._number]
            halt = self._labeller.context.clock.flag
            self._paths = NgPaths(net, self._time_into_s, neighbours, near, halt)
        return self._paths

    def _payload_multipliers(
        self, net: Network, prices: np.ndarray, levels_per_kg: float, stage: PricingStage
    ) -> np.ndarray:
        """The prices of a kilogram in the tables of ng-paths, of which the first is 0."""
        own = prices[net.hives :]
        shares = self._params.payload_multipliers
        demand_kg = net.customers["demand_kg"]
        served = own["least"] < np.inf
        if levels_per_kg:  # The tables then keep the payload, but for what their levels round away.
            rounded = np.abs(own["levels"] - demand_kg * levels_per_kg)[served] > 1e-6
            shares = self._params.rounding_multipliers if rounded.any() else ()
        elif stage.sparse or 2 * demand_kg.mean() * usual_stops(net) <= net.payload_kg:
            shares = ()
        per_kg = np.abs(own["visit"][served]).sum() / max(demand_kg[served].sum(), 1e-9)
        return per_kg * np.array([0.0, *shares])

    def _network(
        self, master: Master, duals: Duals, stage: PricingStage, cut_arc_costs: np.ndarray
    ) -> tuple[Network, np.ndarray]:
        """The network at reduced costs with bans as arc costs, and those arc costs by [head, tail]."""
        net = master.subproblems[self._number]
        net = self._form.priced(net, self._number, duals.rows, phase_one=duals.phase_one)
        if master.banned is not self._banned:
            self._banned = master.banned
            banned = master.banned[self._number] | self._impossible
            self._bans = _both_ways(np.where(banned, np.inf, 0.0))
        arc_cost, arc_cost_into = self._bans
        if len(net.arc_cost):
            layers = np.arange(max(len(arc_cost), len(net.arc_cost)))
            arc_cost = arc_cost.take(layers, 0, mode="clip") + net.arc_cost.take(
                layers, 0, mode="clip"
            )
            arc_cost, arc_cost_into = _both_ways(arc_cost)
        if len(cut_arc_costs):
            arc_cost = arc_cost + cut_arc_costs
            arc_cost_into = arc_cost_into + cut_arc_costs
        if stage.sparse:
            arc_cost = arc_cost + self._far
            arc_cost_into = arc_cost_into + self._far.T
            net = _while_they_pay(net, duals) if net.waits else net
        return net._replace(arc_cost=arc_cost), arc_cost_into

    def _prices(self, master: Master, duals: Duals) -> tuple[np.ndarray, np.ndarray, bool]:
        """[base, site] of PRICE; the subset-row cuts' prices; and if bases differ after launch."""
        form = self._form
        net = self._form.subproblems[self._number]
        rows = duals.rows
        prices = np.zeros((net.hives, form.sites), PRICE)
        hives = np.arange(net.hives)
        prices["visit"] = -rows[: form.sites]
        prices["lead_s"] = self._lead_s
        prices["launch"] = np.inf
        prices["visit"][:, hives] = -rows[form.landing_rows[self._number]]
        prices["launch"][hives, hives] = -rows[form.launch_rows[self._number]]
        reload = -rows[form.reload_rows] - rows[form.all_reloads_row]
        prices["reload"][:, hives] = reload if net.max_trips > 1 else np.inf
        prices["restricted"] = len(master.banned_junctions) and master.banned_junctions.any(axis=0)
        cut_prices = list[float]()
        by_base = net.landing == HOME and not self._merges_landings
        for cuts, price in master.cut_prices(duals):
            if isinstance(cuts, LinkingCuts):
                prices["visit"][cuts.hives, cuts.customers] += price
                by_base |= bool(price.any())
            elif isinstance(cuts, SubsetRowCuts):
                _mark(prices, cuts.kept(price > 0), len(cut_prices))
                cut_prices += price[price > 0].tolist()
        for name in "visit", "reload":
            prices[name][:, hives[~net.carrier_hives]] = np.inf
        if net.landing == HOME:
            for name in "visit", "reload":
                prices[name][:, : net.hives][hives != net.locations[:, None]] = np.inf
        return prices, np.array(cut_prices), by_base


def _capacity_arc_costs(master: Master, duals: Duals) -> np.ndarray:
    """[tail, head], symmetric: what an arc pays to capacity cuts. It is empty if none pays."""
    arc_costs = [
        (cuts.members[price > 0].T * price[price > 0]) @ cuts.members[price > 0]
        for cuts, price in master.cut_prices(duals)
        if isinstance(cuts, CapacityCuts) and price.any()
    ]
    return sum(arc_costs[1:], arc_costs[0]) if arc_costs else np.zeros((0, 0))


def _mark(prices: np.ndarray, cuts: SubsetRowCuts, first_bit: int) -> None:
    """Give each cut a bit at its members, and at the sites that keep its state."""
    bits = first_bit + np.arange(len(cuts))
    for role, marked in ("member", cuts.members), ("kept", cuts.memory):
        for half, own in ("low", bits < 64), ("high", bits >= 64):
            values = marked[own] * (np.int64(1) << bits[own, None] % 64)
            prices[f"{half}_{role}"] |= np.bitwise_or.reduce(values, axis=0)


def _least_of(prices: np.ndarray) -> np.ndarray:
    """Prices that are no higher than those of any of these bases."""
    least = prices[0].copy()
    for name in "visit", "launch", "reload", "lead_s":
        least[name] = prices[name].min(axis=0)
    return least


def _while_they_pay(net: Network, duals: Duals) -> Network:
    """The network with each delivery due when its wait has used up its dual."""
    earns = np.maximum(duals.rows[: len(net.sites)], 0)
    sites = net.sites
    last_s = sites["waits_from_s"] + earns / sites["per_wait_s"].clip(1e-9)
    last_s[sites["per_wait_s"] <= 0] = np.inf
    return net.with_sites(due_s=np.minimum(sites["due_s"], last_s))


def _both_ways(arc_costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return arc_costs, arc_costs.transpose(0, 2, 1).copy()
