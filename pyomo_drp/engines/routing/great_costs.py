"""Shrinks fixed costs that dwarf every other cost, without changing which plan is best.

A skip cost of 1e12 says "serve all that you can, and only then mind the waits". Any cost above the
most that all others can come to says the same, and leaves the linear programs their digits.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pyomo_drp.engines.outcome import Outcome
from pyomo_drp.engines.resources import energy, load, time
from pyomo_drp.engines.routing.extent import most_ferries, most_schedule_stops
from pyomo_drp.engines.routing.network import TIME_RATES, Network
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.plans import fixed_costs_of
from pyomo_drp.engines.routing.schedule_arrays import array_of
from pyomo_drp.engines.support import SHRUNK_COSTS


@dataclass(frozen=True)
class ShrunkCosts:
    """`nets` have the great costs as multiples of a smaller unit than the `original` have.

    All other costs of a plan lie within `others` of 0, and the smaller unit is over twice that. So
    in both problems a plan that pays fewer units is the cheaper one.
    """

    original: Networks
    nets: Networks
    unit: float = 0.0  # This is the original's unit, or 0 if no fixed cost was shrunk.
    others: float = 0.0

    @classmethod
    def of(cls, nets: Networks) -> "ShrunkCosts":
        """Take the split into great and other costs that shrinks the greatest one most."""
        best = cls(nets, nets)
        costs = np.array([nets[0].sites["fixed_cost"], *(net.sites["per_drone"] for net in nets)])
        if not (costs.any() and SHRUNK_COSTS.supports(*nets)):
            return best
        sizes = np.abs(costs)
        flying = sum(map(_most_flying_cost, nets))
        unit = 0
        best_shrinkage = 1.0
        for size in np.unique(sizes[sizes > flying])[::-1].tolist():
            unit = math.gcd(unit, int(size)) if size.is_integer() else 1
            lesser = np.where(sizes < size, sizes, 0)
            others = math.ceil(flying + lesser[0].sum() + nets.shared.drones * lesser[1:].max())
            small_unit = 2 * others + 1
            if unit / small_unit > best_shrinkage:
                best_shrinkage = unit / small_unit
                by_site, *by_drone = np.where(sizes < size, costs, costs / unit * small_unit)
                shrunk = Networks(
                    net.with_sites(fixed_cost=by_site, per_drone=per_drone)
                    for net, per_drone in zip(nets, by_drone, strict=True)
                )
                best = cls(nets, shrunk, unit, others)
        return best

    def restored(self, outcome: Outcome) -> Outcome:
        """An outcome of the shrunk networks, at the original's costs."""
        if not self.unit:
            return outcome
        statistics = outcome.statistics
        if statistics.root_bound is not None:
            statistics = replace(statistics, root_bound=self._bound(statistics.root_bound))
        objective = outcome.objective
        fixed_costs = 0.0
        if outcome.paths is not None:
            plan = array_of(outcome.paths, subproblems=outcome.subproblems)
            fixed_costs = fixed_costs_of(self.original, plan)
            objective += fixed_costs - outcome.fixed_costs
        proven = outcome.bound >= outcome.objective
        bound = objective if proven else min(self._bound(outcome.bound), objective)
        return replace(
            outcome,
            objective=objective,
            bound=bound,
            fixed_costs=fixed_costs,
            statistics=statistics,
        )

    def _bound(self, bound: float) -> float:
        """A plan that costs at least the bound pays some least number of units."""
        if not math.isfinite(bound):
            return bound
        small_unit = 2 * self.others + 1
        # Rounding noise in a bound on a whole number of units must not count as one more.
        units_paid = math.ceil((bound - self.nets[0].offset - self.others) / small_unit - 1e-6)
        return bound + units_paid * (self.unit - small_unit)


def _most_flying_cost(net: Network) -> float:
    """A limit on the size of what the schedules of any valid plan cost, fixed costs apart."""
    sites = net.sites
    ferries = most_ferries(net)
    flyable = net.most_kg.max(axis=0) >= 0 if len(net.most_kg) else True
    leg_s = net.time_s.max(where=flyable, initial=0) + sites["service_s"].max()

    wh_per_s = energy.most_wh_per_s(net, load.heaviest_kg(net))
    stop_s = time.free_after_trip(net, 2 * leg_s, 2 * leg_s * wh_per_s)
    day_s = net.last_wait_s + (most_schedule_stops(net) + ferries) * stop_s
    waiting = sum(np.abs(sites[rate]).sum() for rate in TIME_RATES) * day_s

    legs = 2 * len(net.customers) + net.drones * ferries
    per_s = abs(net.per_flight_s) + abs(net.per_wh) * wh_per_s
    return float(waiting + legs * (per_s * leg_s + np.abs(net.arc_cost).max(initial=0)))
