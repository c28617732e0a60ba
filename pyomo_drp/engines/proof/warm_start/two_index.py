"""The two-index relaxation: a linear program over edges, with rounded capacity cuts.

It is that of Laporte, Nobert and Desrochers (1985), with all hives as one depot. It knows only
what legs cost and what a trip can carry. But it needs no pricing of paths, so it gives a good bound
soon where trips are too long for that.
"""

import itertools
from collections import deque
from collections.abc import Iterator

import numpy as np

from pyomo_drp.engines.proof.master.cuts import CapacityCuts, concatenated
from pyomo_drp.engines.proof.master.lp import LinearProgram, entries, joined
from pyomo_drp.engines.proof.trips.table import time_matters
from pyomo_drp.engines.proof.warm_start.lagrangian import Lagrangian
from pyomo_drp.engines.routing.leg import empty_cost_per_s
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.plans import stops_per_trip
from pyomo_drp.engines.support import CAPACITY_CUTS, TWO_INDEX_BOUND

_ZERO = 1e-7
_PAIR_WORK = 5e-8  # Pricing the edges takes this for each pair of customers,
_SEARCH_WORK = 6e-5  # and one search for cuts takes this for each customer.


def suits_two_index(lagrangian: Lagrangian, plan: np.ndarray) -> bool:
    """Whether it is valid, and a plan's trips are long and cost little but their legs."""
    form = lagrangian.form
    params = lagrangian.context.parameters.two_index
    if form.sites > params.most_sites or not lagrangian.context.parameters.cuts.capacity:
        return False
    if not all(each.supports(*form.subproblems) for each in (TWO_INDEX_BOUND, CAPACITY_CUTS)):
        return False
    is_servable = np.isfinite(lagrangian.least_visit_costs).all()
    is_timeless = not any(map(time_matters, form.subproblems))
    return bool(is_servable and is_timeless and stops_per_trip(form.net, plan) >= params.from_stops)


class TwoIndexRelaxation:
    """Its rows are the customers' degrees, and then the `cuts`.

    Its columns are each customer's edge to the depot, its being skipped, and then a growing list of
    edges between customers. Customers count from 0 here.
    """

    def __init__(self, lagrangian: Lagrangian) -> None:
        self._net = net = lagrangian.form.net
        self._context = lagrangian.context
        self._params = lagrangian.context.parameters.two_index
        self._size = size = len(net.customers)
        costs = _edge_costs(lagrangian.form.subproblems)
        self._edge_cost = costs[1:, 1:]
        self._offset = lagrangian.least_fixed_cost() + lagrangian.least_visit_costs.sum()

        # A lone customer flies its edge to the depot twice, and a skipped one counts as if it did.
        optional = net.customers["optional"]
        skip_cost = np.where(optional, lagrangian.skip_costs - lagrangian.least_visit_costs, 0)
        self._lone_cost = np.r_[costs[0, 1:], skip_cost / 2]
        self._lone_most = 2.0 * np.r_[np.ones(size), optional]
        twice = np.full(size, 2.0)
        self._program = LinearProgram(self._context, twice, twice, sparse=True)
        degrees = entries(np.tile(np.arange(size), 2), np.arange(2 * size), 1)
        self._program.add_columns(self._lone_cost, np.zeros(2 * size), self._lone_most, degrees)

        self._turns = itertools.count()
        no_sets = np.zeros((0, len(net.sites)), bool)
        self.cuts = CapacityCuts(no_sets, no_sets, np.zeros(0))
        self._edges = np.zeros((2, 0), np.int64)
        self._add_edges(self._edge_cost, self._params.first_edges)

    def steps(self) -> Iterator[float]:
        """Yields a bound after each round, until no cut is violated or the value stalls."""
        params = self._params
        values = deque[float](maxlen=params.patience)
        while solution := self._program.solve():
            value, columns, duals = solution
            bound, reduced = self._priced(duals)
            self._context.count(proof_work=_PAIR_WORK * self._size**2)
            yield bound

            gap = min(self._context.incumbent.cutoff - self._offset - value, abs(value))
            stalls = len(values) == params.patience and value - values[0] < params.gain * gap
            values.append(value)
            flows = self._flows(columns[2 * self._size :])
            if len(self.cuts) > self._size // 2 or stalls:
                self._drop_cuts(duals[self._size :] > -_ZERO)
            new_edges = self._add_edges(np.where(reduced < -_ZERO, reduced, np.inf), 1)
            new_cuts = 0 if stalls else self._add_cuts(flows)
            if not (new_edges or new_cuts):
                return

    @property
    def _members(self) -> np.ndarray:
        """[cut, customer]"""
        return self.cuts.members[:, self._net.hives :]

    def _priced(self, duals: np.ndarray) -> tuple[float, np.ndarray]:
        """The Lagrangian bound at these duals, and the reduced cost of every edge."""
        degrees = duals[: self._size]
        cut_duals = duals[self._size :].clip(max=0)
        members = self._members.astype(float)
        reduced = self._edge_cost - degrees - degrees[:, None] - (members.T * cut_duals) @ members
        lone = self._lone_cost - np.tile(degrees, 2)
        bound = self._offset + 2 * degrees.sum() + cut_duals @ self.cuts.limit
        bound += self._lone_most @ lone.clip(max=0) + reduced.clip(max=0).sum() / 2
        return float(bound), reduced

    def _flows(self, flown: np.ndarray) -> np.ndarray:
        """[site, site], with each edge one way."""
        flows = np.zeros(self._net.time_s.shape)
        tails, heads = self._edges + self._net.hives
        flows[tails, heads] = flown
        return flows

    def _add_edges(self, costs: np.ndarray, per_customer: int) -> int:
        """Add each customer's cheapest new edges by some costs, and say how many there were."""
        costs = costs.copy()
        costs[(*self._edges,)] = costs[(*self._edges[::-1],)] = np.inf
        heads = np.argsort(costs, axis=1, kind="stable")[:, :per_customer]
        tails = np.indices(heads.shape)[0]
        exists = costs[tails, heads] < np.inf
        edges = np.unique(np.sort([tails[exists], heads[exists]], axis=0), axis=1)
        count = edges.shape[1]
        cut, edge = np.nonzero(self._members[:, edges].all(axis=1))
        matrix = joined(entries(edges, np.arange(count), 1), entries(self._size + cut, edge, 1))
        cost = self._edge_cost[(*edges,)]
        self._program.add_columns(cost, np.zeros(count), np.ones(count), matrix)
        self._edges = np.c_[self._edges, edges]
        return count

    def _add_cuts(self, flows: np.ndarray) -> int:
        params = self._context.parameters.cuts
        most = params.least_cuts + self._size // params.sites_per_capacity_cut
        for _ in range(self._params.tries):
            cuts = CapacityCuts.violated(self._net, flows, most, params, next(self._turns))
            self._context.count(proof_work=_SEARCH_WORK * self._size)
            if len(cuts):
                break
        cut, edge = np.nonzero(cuts.members[:, self._edges + self._net.hives].all(axis=1))
        within = entries(cut, 2 * self._size + edge, 1)
        self._program.add_rows(np.full(len(cuts), -np.inf), cuts.limit, within)
        self.cuts = concatenated(self.cuts, cuts)
        return len(cuts)

    def _drop_cuts(self, is_idle: np.ndarray) -> None:
        self._program.delete_rows(self._size + np.flatnonzero(is_idle))
        self.cuts = self.cuts.kept(~is_idle)


def _edge_costs(nets: Networks) -> np.ndarray:
    """[node, node], with the depot first. No trip's legs cost less than its edges.

    An edge costs the less of its two ways. Potentials on the nodes first even those out, as they
    change the cost of no round trip. For a steady wind they do so exactly.
    """
    costs = np.min([_leg_costs(net) for net in nets], axis=0)
    np.fill_diagonal(costs, np.inf)
    two_way = np.isfinite(costs + costs.T)
    finite = np.where(two_way, costs, 0)
    potentials = (finite.T - finite).mean(axis=1) / 2
    costs += potentials[:, None] - potentials
    costs = np.minimum(costs, costs.T)
    # An edge to the depot that cannot be flown is made dear, so that the program has a solution.
    costs[0] = costs[0].clip(max=np.abs(costs[np.isfinite(costs)]).sum())
    return costs


def _leg_costs(net: Network) -> np.ndarray:
    """[node, node]: what a leg costs at least, from or to whichever hive is best."""
    flyable = np.isfinite(net.time_s)
    costs = np.where(flyable, empty_cost_per_s(net) * np.where(flyable, net.time_s, 0), np.inf)
    if len(net.arc_cost):
        costs += net.arc_cost.min(axis=0)
    hives = net.hives
    costs[hives - 1] = costs[:hives].min(axis=0)
    costs[:, hives - 1] = costs[:, :hives].min(axis=1)
    return costs[hives - 1 :, hives - 1 :]
