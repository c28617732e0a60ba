"""The Lagrangian relaxation of the rule that each customer is served once.

What is left is to choose hives and, for each drone, an ng-path with a first stop of its own. That
takes little memory and no linear program, and any duals give a bound (Christofides, Mingozzi and
Toth, 1981).
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.proof.master.formulation import Formulation, StopLimits
from pyomo_drp.engines.proof.pricing.kernels.arrays import PRICE
from pyomo_drp.engines.proof.pricing.kernels.ng_paths import launch_paths, trace_paths
from pyomo_drp.engines.proof.pricing.ng_paths import NgPaths
from pyomo_drp.engines.proof.pricing.queries import query_for, set_least
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.resources import time
from pyomo_drp.engines.routing.extent import nearest_customers, shortest_legs_s
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.schedule_arrays import arcs_of, blank_array
from pyomo_drp.engines.support import SUBGRADIENT_BOUND, TRIVIAL_BOUND

_BISECTIONS = 22
_STEP_WORK = 8e-4  # The Python around one solve takes this.


class RelaxedSolution(NamedTuple):
    value: float
    subgradient: np.ndarray  # [customer]: this is 1 less the customer's visits.
    schedules: np.ndarray  # Each of these ng-paths lands where it started.


class Lagrangian:
    """It leaves out a user's rows, and takes their variables at their least cost."""

    def __init__(self, form: Formulation, context: Context) -> None:
        self.form = form
        self.context = context
        customers = form.net.customers
        self.offset = form.net.offset + form.least_variable_cost
        self.skip_costs = np.where(customers["optional"], customers["fixed_cost"], np.inf)
        self.least_costs = self.skip_costs  # [customer]: it is served or skipped for no less.
        self.least_visit_costs = np.full(len(customers), np.inf)  # These leave out the legs.
        for net, limits in zip(form.subproblems, form.stop_limits, strict=True):
            self._prepare(net, limits)  # What it leaves is used only if there is one subproblem.
            visit_costs = self._visited_at_once()
            self.least_visit_costs = np.minimum(self.least_visit_costs, visit_costs)
            self.least_costs = np.minimum(self.least_costs, visit_costs + self._least_legs(net))
        self._pairs = np.zeros((2, 0), int)
        self._sparse_buckets = 0

    @property
    def applies(self) -> bool:
        """Whether `solve` may be called."""
        nets = self.form.subproblems
        servable = bool(np.isfinite(self.least_costs).all())
        return servable and len(nets) == 1 and SUBGRADIENT_BOUND.supports(*nets)

    def trivial_bound(self) -> float:
        """The sum of the least costs of the customers, the hives and the drones."""
        if not TRIVIAL_BOUND.supports(*self.form.subproblems):
            return -math.inf
        return self.least_fixed_cost() + float(self.least_costs.sum())

    def least_fixed_cost(self) -> float:
        """Of the hives, the drones and a user's variables."""
        nets = self.form.subproblems
        drones = 0.0
        for net in nets:
            per_drone = net.sites["per_drone"][: net.hives].min()
            drones += per_drone * (net.min_drones if per_drone > 0 else net.drones)
        per_hive = nets[0].sites["fixed_cost"][: nets[0].hives]
        hives = np.where(nets.shared.always_open, per_hive, per_hive.clip(max=0)).sum()
        return float(self.offset + hives + drones)

    def add_arcs(self, schedules: np.ndarray) -> None:
        """Add these schedules' arcs to the sparse graph. This must come before any `solve`."""
        arcs = arcs_of(schedules)
        nearest = self._layout.nearest
        self._pairs = np.c_[self._pairs, [arcs.tail, arcs.head]]
        pairs = np.c_[self._pairs, [np.indices(nearest.shape)[0].ravel(), nearest.ravel()]]
        neighbours = nearest[:, : self.context.parameters.pricing.first_ng_size]
        halt = self.context.clock.flag
        self._paths = NgPaths(self.form.net, self._layout.time_into_s, neighbours, (*pairs,), halt)

        heaviest = np.bincount(arcs.schedule, self._prices["weight"][arcs.head]).max(initial=0)
        wanted = int(self.context.parameters.subgradient.sparse_length * heaviest) + 3
        self._sparse_buckets = min(max(self._sparse_buckets, wanted), self._buckets)

    def solve(self, duals: np.ndarray, *, sparse: bool) -> RelaxedSolution:
        """A sparse solve keeps to near customers and usual lengths, so its value is no bound."""
        form = self.form
        net = form.net
        self._prices["least"][form.customers] = self._least - duals
        suffixes = self._suffixes(sparse)
        reached = 1 + np.flatnonzero((suffixes[..., 0] < np.inf).any(axis=1))[-1]
        costs = np.full((net.hives, form.sites), np.inf)
        weights = np.zeros(costs.shape, np.int16)
        launch_paths(net, self._query, suffixes[:reached, :, 0].copy(), costs, weights)
        value, chosen, flown = best_fleet(net, costs)

        schedules = blank_array(len(flown), len(suffixes) + 1)
        starts = np.ascontiguousarray(np.c_[*chosen, weights[chosen]])
        trace_paths(net, self._query, self._paths.graph.arcs, suffixes, starts, schedules)
        arcs = arcs_of(schedules)
        visits = np.bincount(arcs.head, flown[arcs.schedule], form.sites)[form.customers]
        value += self.offset + np.minimum(duals, self.skip_costs).sum()
        return RelaxedSolution(value, (duals < self.skip_costs) - visits, schedules)

    def _prepare(self, net: Network, limits: StopLimits) -> None:
        customers = self.form.customers
        params = self.context.parameters.pricing
        self._prices = np.zeros(self.form.sites, PRICE)
        self._prices["lead_s"][customers] = time.least_leads_s(net)[customers]
        self._prices["ride_s"] = time.least_rides_s(net)
        self._query, self._buckets = query_for(net, limits, self._prices, PricingStage(), params)
        set_least(net, self._query, self._prices)
        self._least = self._prices["least"][customers].copy()

    def _visited_at_once(self) -> np.ndarray:
        """[customer]: the cost of a visit that is made as soon as it can be."""
        prices = self._prices[self.form.customers]
        return self._least + self._query.per_weight_s * prices["weight"] * prices["first_s"]

    def _least_legs(self, net: Network) -> np.ndarray | float:
        """[customer]: the cost of the shortest leg in."""
        per_s = self._query.empty_cost_per_s
        return per_s * shortest_legs_s(net) if per_s else 0.0

    def _suffixes(self, sparse: bool) -> np.ndarray:
        """[weight, site, memory]: the table of ng-paths at the present prices."""
        net = self.form.net
        query = self._query
        buckets = self._sparse_buckets if sparse else self._buckets
        only_best = len(net.arc_cost) <= 1 and query.fewest_stops <= 1 and query.per_weight_s >= 0
        work_before = self._paths.work
        with self.context.timing("pricing_s"):
            table = self._paths.suffixes(
                net, query, self._layout.arc_cost_into, buckets, sparse, only_best
            )
        self.context.count(proof_work=_STEP_WORK + self._paths.work - work_before)
        self.context.clock.check()
        return table

    @cached_property
    def _layout(self) -> "_Layout":
        net = self.form.net
        symmetric = np.array_equal(net.time_s, net.time_s.T)  # A copy may take a gigabyte.
        self.context.clock.check()
        return _Layout(
            nearest_customers(net, self.context.parameters.subgradient.sparse_neighbours),
            net.time_s if symmetric else net.time_s.T.copy(),
            net.arc_cost.transpose(0, 2, 1).copy(),
        )


class _Layout(NamedTuple):
    nearest: np.ndarray  # [site, rank]
    time_into_s: np.ndarray  # [head, tail]
    arc_cost_into: np.ndarray  # [position, head, tail]


class _Choice(NamedTuple):
    """What is best at one reward for each drone."""

    bound: float
    taken: np.ndarray  # [hive, rank]
    surplus: int  # So many more drones fly than may. It is negative if fewer fly than must.


def best_fleet(net: Network, cost: np.ndarray) -> tuple[float, tuple[np.ndarray, ...], np.ndarray]:
    """A bound on the whole cost of any choice among `cost[hive, option]`, each at most once.

    With it come the options that attain it, as an index, and how much of each is flown. A
    multiplier on the number of drones, found by bisection, stands in for the limits on that number.
    """
    options, cost = _cheapest_options(net, cost)
    per_hive = net.sites["fixed_cost"][: net.hives]

    def at(reward: float) -> _Choice:
        gains = np.minimum(cost - reward, 0)
        values = per_hive + gains.sum(axis=1)
        values[np.argsort(values)[net.max_hives :]] = 0
        taken = (gains < 0) & (values < 0)[:, None]
        drones = net.min_drones if reward > 0 else net.drones
        return _Choice(values.clip(max=0).sum() + reward * drones, taken, int(taken.sum()) - drones)

    finite = cost[cost < np.inf]
    low = finite.min(initial=0) + min(per_hive.min(), 0) - 1e-9
    high = finite.max(initial=0) + max(per_hive.max(), 0) + 1e-9
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if at(middle).surplus >= 0:
            high = middle
        else:
            low = middle

    # A mix of the two choices flies the right number of drones.
    fewer = at(low)
    more = at(high)
    share = 1.0
    if more.surplus > fewer.surplus:
        share = min(-fewer.surplus / (more.surplus - fewer.surplus), 1.0)
    flown = (1 - share) * fewer.taken + share * more.taken
    hive, rank = np.nonzero(flown)
    return float(max(fewer.bound, more.bound)), (hive, options[hive, rank]), flown[hive, rank]


def _cheapest_options(net: Network, cost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[hive, rank]: as many options as a hive has room for, and their costs with the drone's."""
    room = min(int(net.capacity.max()), cost.shape[1])
    options = np.argpartition(cost, room - 1, axis=1)[:, :room]
    cost = np.take_along_axis(cost, options, axis=1) + net.sites["per_drone"][: net.hives, None]
    order = np.argsort(cost, axis=1)
    cost = np.take_along_axis(cost, order, axis=1)
    cost[np.arange(room) >= net.capacity[:, None]] = np.inf
    return np.take_along_axis(options, order, axis=1), cost
