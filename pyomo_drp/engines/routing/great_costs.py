"""Shrinks fixed costs that dwarf every other cost, without changing which plan is best.

A skip cost of 1e12 says "serve all that you can, and only then mind the waits". Any fixed cost above the
most that all other costs can come to says the same, and leaves the linear programs their digits.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pyomo_drp.engines.outcome import Outcome
from pyomo_drp.engines.routing.extent import most_ferries, most_schedule_stops
from pyomo_drp.engines.routing.network import Network, drain
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import array_of, fixed_costs_of


@dataclass(frozen=True)
class ShrunkCosts:
    """`nets` have the great fixed costs as multiples of a smaller unit than the `original` have.

    All other costs of a plan lie within `others` of 0, and the smaller unit is over twice that. So
    in both problems a plan that pays fewer units is the cheaper one.
    """

    original: Networks
    nets: Networks
    unit: float = 0.0  # This is the original's unit, or 0 if no fixed cost was shrunk.
    others: float = 0.0

    @classmethod
    def of(cls, nets: Networks) -> "ShrunkCosts":
        """Take the split into great and other fixed costs that shrinks the greatest fixed cost most."""
        fixed_costs = np.array(
            [nets[0].sites["fixed_cost"], *(net.sites["per_drone"] for net in nets)]
        )
        best = cls(nets, nets)
        sizes = np.abs(fixed_costs)
        schedules = sum(map(_most_schedule_cost, nets)) if sizes.any() else math.inf
        unit = 0
        shrinkage = 1.0
        for size in np.unique(sizes[sizes > schedules])[::-1].tolist():
            unit = math.gcd(unit, int(size)) if size.is_integer() else 1
            lesser = np.where(sizes < size, sizes, 0)
            others = math.ceil(schedules + lesser[0].sum() + nets.shared.drones * lesser[1:].max())
            if unit / (2 * others + 1) > shrinkage:
                shrinkage = unit / (2 * others + 1)
                fixed_cost, *rates = np.where(
                    sizes < size, fixed_costs, fixed_costs / unit * (2 * others + 1)
                )
                pairs = zip(nets, rates, strict=True)
                shrunk = Networks(
                    net.with_sites(fixed_cost=fixed_cost, per_drone=own) for net, own in pairs
                )
                best = cls(nets, shrunk, unit, others)
        return best

    def restored(self, outcome: Outcome) -> Outcome:
        """An outcome of the shrunk networks, at the original's costs."""
        if not self.unit:
            return outcome
        statistics = outcome.statistics
        objective = outcome.objective
        fixed_costs = 0.0
        if statistics.root_bound is not None:
            statistics = replace(statistics, root_bound=self._bound(statistics.root_bound))
        if outcome.paths is not None:
            fixed_costs = fixed_costs_of(
                self.original, array_of(outcome.paths, subproblems=outcome.subproblems)
            )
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


def _most_schedule_cost(net: Network) -> float:
    """A limit on the size of what the schedules of any valid plan cost, fixed costs apart."""
    if len(net.resource_cost):
        return math.inf
    sites = net.sites
    ferries = most_ferries(net)
    legs = 2 * len(net.customers) + net.drones * ferries
    flyable = net.most_kg.max(axis=0) >= 0 if len(net.most_kg) else True
    leg_s = net.time_s.max(where=flyable, initial=0) + sites["service_s"].max()
    day_s = net.last_wait_s + (most_schedule_stops(net) + ferries) * (2 * leg_s + net.turnaround_s)
    waits = (np.abs(sites["per_wait_s"]) + np.abs(sites["per_overdue_s"])).sum() * day_s
    heaviest_kg = min(net.payload_kg, sites["demand_kg"].sum())
    per_s = abs(net.per_flight_s) + abs(net.per_wh) * drain(net, heaviest_kg)
    return float(waits + legs * (per_s * leg_s + np.abs(net.arc_cost).max(initial=0)))
