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
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.pricing.kernels.arrays import PRICE
from pyomo_drp.engines.proof.pricing.kernels.ng_paths import launch_paths, trace_paths
from pyomo_drp.engines.proof.pricing.ng_paths import NgPaths
from pyomo_drp.engines.proof.pricing.queries import query_for, set_least
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.routing.extent import nearest_customers, shortest_legs_s
from pyomo_drp.engines.routing.least_times import least_leads_s
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.schedule_arrays import arcs_of, blank_array

_BISECTIONS = 22
_STEP_WORK = 8e-4  # The Python around one solve takes this.


class RelaxedSolution(NamedTuple):
    value: float
    subgradient: np.ndarray  # [customer]: this is 1 less the customer's visits.
    schedules: np.ndarray  # Each of these ng-paths lands where it started.


class Lagrangian:
    """It leaves out a user's rows, and takes their variables at their least cost."""

    def __init__(self, form: Formulation, context: Context) -> None:
        net = form.net
        self.context = context
        self.form = form
        self.offset = net.offset + form.least_variable_cost
        self._skip = np.where(net.customers["optional"], net.customers["fixed_cost"], np.inf)
        self.least_costs = self._skip  # [customer]: it is served or skipped for no less.
        for own, limits in zip(form.subproblems, form.stop_limits, strict=True):
            self._prices = prices = np.zeros(form.sites, PRICE)
            prices["lead_s"][form.customers] = least_leads_s(own)[form.customers]
            self._query, self._levels = query_for(
                own, limits, prices, PricingStage(), context.parameters.pricing
            )
            set_least(own, self._query, prices)
            self._least = prices["least"][form.customers].copy()
            self.least_costs = np.minimum(self.least_costs, self._served_at_once(own))
        self._pairs = np.zeros((2, 0), int)
        self._sparse_levels = 0

    @property
    def applies(self) -> bool:
        """Whether `solve` may be called. Its tables know one subproblem, no reloads or waits."""
        net = self.form.net
        servable = bool(np.isfinite(self.least_costs).all())
        plain = len(self.form.subproblems) == net.max_trips == 1 and not net.waits
        return servable and self._query.ordered and plain

    def _served_at_once(self, net: Network) -> np.ndarray:
        """[customer]: the cost of a delivery at once, over the shortest leg in."""
        query = self._query
        prices = self._prices[self.form.customers]
        waited = query.least_weight * prices["levels"] * prices["first_s"]
        return self._least + waited + (query.per_second and query.per_second * shortest_legs_s(net))

    def trivial_bound(self) -> float:
        """The sum of the least costs, unless something is gained by flying, carrying or delay."""
        nets = self.form.subproblems
        hives = slice(self.form.net.hives)
        if any(net.has_rewards for net in nets):
            return -math.inf
        rates = np.array([net.sites["per_drone"][hives].min() for net in nets])
        fleet = rates @ np.where(rates > 0, *np.transpose([(n.min_drones, n.drones) for n in nets]))
        fixed_costs = nets[0].sites["fixed_cost"][hives]
        fixed_costs = np.where(self.form.always_open, fixed_costs, fixed_costs.clip(max=0)).sum()
        return float(self.offset + fixed_costs + fleet + self.least_costs.sum())

    def add_arcs(self, schedules: np.ndarray) -> None:
        """Add these schedules' arcs to the sparse graph. This must come before any `solve`."""
        net = self.form.net
        arcs = arcs_of(schedules)
        (nearest, time_into_s, _) = self._layout
        self._pairs = np.c_[self._pairs, [arcs.tail, arcs.head]]
        pairs = np.c_[self._pairs, [np.indices(nearest.shape)[0].ravel(), nearest.ravel()]]
        neighbours = nearest[:, : self.context.parameters.pricing.first_ng_size]
        self._paths = NgPaths(net, time_into_s, neighbours, (*pairs,), self.context.clock.flag)
        longest = np.bincount(arcs.schedule, self._prices["levels"][arcs.head]).max(initial=0)
        self._sparse_levels = min(max(self._sparse_levels, int(1.1 * longest) + 3), self._levels)

    def solve(self, duals: np.ndarray, *, sparse: bool) -> RelaxedSolution:
        """A sparse solve keeps to near customers and usual lengths, so its value is no bound."""
        paths = self._paths
        query = self._query
        net = self.form.net
        form = self.form
        self._prices["least"][form.customers] = self._least - duals
        levels = self._sparse_levels if sparse else self._levels
        work_before = paths.work
        only_best = len(net.arc_cost) <= 1 and query.fewest_stops <= 1 and query.least_weight >= 0
        with self.context.timing("pricing_s"):
            suffixes = paths.suffixes(
                net, query, self._layout[2], levels, np.zeros(1), sparse=sparse, only_best=only_best
            ).cost[0]
        self.context.count(proof_work=_STEP_WORK + paths.work - work_before)
        self.context.clock.check()
        reached = 1 + np.flatnonzero((suffixes[..., 0] < np.inf).any(axis=1))[-1]
        costs = np.full((net.hives, form.sites), np.inf)
        level_of = np.zeros(costs.shape, np.int16)
        launch_paths(net, query, suffixes[:reached, :, 0].copy(), costs, level_of)
        value, chosen, flown = best_fleet(net, costs)
        schedules = blank_array(len(flown), levels + 1)
        starts = np.c_[*chosen, level_of[chosen]]
        trace_paths(net, query, paths.graph.arcs, suffixes, np.ascontiguousarray(starts), schedules)
        arcs = arcs_of(schedules)
        visits = np.bincount(arcs.head, flown[arcs.schedule], form.sites)[form.customers]
        value += self.offset + np.minimum(duals, self._skip).sum()
        return RelaxedSolution(value, (duals < self._skip) - visits, schedules)

    @cached_property
    def _layout(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each site's nearest customers, and the flight times and the arc costs by [head, tail]."""
        net = self.form.net
        count = self.context.parameters.subgradient.sparse_neighbours
        symmetric = np.array_equal(net.time_s, net.time_s.T)  # A copy may take a gigabyte.
        self.context.clock.check()
        time_into_s = net.time_s if symmetric else net.time_s.T.copy()
        return nearest_customers(net, count), time_into_s, net.arc_cost.transpose(0, 2, 1).copy()


def best_fleet(net: Network, cost: np.ndarray) -> tuple[float, tuple[np.ndarray, ...], np.ndarray]:
    """A bound on the fixed costs and costs of any choice among `cost[hive, option]`, each at most once.

    With it come the options that attain it, as an index, and how much of each is flown. A
    multiplier on the number of drones, found by bisection, stands in for the limits on that number.
    """
    hives = net.sites[: net.hives]
    room = min(int(net.capacity.max()), cost.shape[1])
    options = np.argpartition(cost, room - 1, axis=1)[:, :room]
    cost = np.take_along_axis(cost, options, axis=1) + hives["per_drone"][:, None]
    order = np.argsort(cost, axis=1)
    options, cost = (np.take_along_axis(part, order, axis=1) for part in (options, cost))
    cost[np.arange(room) >= net.capacity[:, None]] = np.inf

    def at(reward: float) -> tuple[float, np.ndarray, int]:
        """The bound, the options taken, and by how many those are too many."""
        gains = np.minimum(cost - reward, 0)
        values = hives["fixed_cost"] + gains.sum(axis=1)
        values[np.argsort(values)[net.max_hives :]] = 0
        taken = (gains < 0) & (values < 0)[:, None]
        drones = net.min_drones if reward > 0 else net.drones
        return values.clip(max=0).sum() + reward * drones, taken, int(taken.sum()) - drones

    finite = cost[cost < np.inf]
    low = finite.min(initial=0) + min(hives["fixed_cost"].min(), 0) - 1e-9
    high = finite.max(initial=0) + max(hives["fixed_cost"].max(), 0) + 1e-9
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if at(middle)[2] >= 0 else (middle, high)
    (low_value, fewer, lack) = at(low)
    (high_value, more, excess) = at(high)
    share = 1.0 if excess <= lack else min(-lack / (excess - lack), 1.0)
    flown = (1 - share) * fewer + share * more
    hive, rank = np.nonzero(flown)
    return float(max(low_value, high_value)), (hive, options[hive, rank]), flown[hive, rank]
