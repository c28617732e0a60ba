"""What holds at a pass's prices, and the order of labels that suits them."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.parameters import PricingParameters
from pyomo_drp.engines.proof.master.formulation import StopLimits
from pyomo_drp.engines.proof.pricing.kernels.arrays import CHEAPEST, NO_INVENTORY, Query
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.resources import energy, load, time
from pyomo_drp.engines.routing.leg import empty_cost_per_s
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.rules.kernels import NO_JUDGE
from pyomo_drp.engines.support import (
    DOMINANCE_IN_TRIPS,
    EARLIER_IS_BETTER,
    LESS_IS_BETTER,
    ORDERED_KEYS,
    PLAIN_DOMINANCE,
)

_MOST_WEIGHT = 30_000  # A label's cumulative weight has 16 bits.


class BucketRates(NamedTuple):
    """The buckets that a label moves on by what it uses. With none, they go by weight."""

    buckets_per_s: float = 0.0
    buckets_per_wh: float = 0.0
    last_s: float = 0.0
    weight_per_kg: float = 0.0  # If this is set, a weight measures load instead of priority.

    @property
    def by_weight(self) -> bool:
        return not (self.buckets_per_s or self.buckets_per_wh)


_BY_PRIORITY = BucketRates()


def bucket_rates(
    net: Network,
    limits: StopLimits,
    stage: PricingStage,
    params: PricingParameters,
    leg_s: float,
    earned: float,
) -> BucketRates:
    """The order of labels for legs of about this length, and visits that earn about so much."""
    if stage.by_stops or _counts_stops(net, limits) or not params.resource_buckets:
        return _BY_PRIORITY
    # Bounds by priority prune only if a long trip's delays outweigh what its visits earn.
    delays = max(_per_weight_s(net), 0) * leg_s * min(stage.most_stops, limits.most)
    if delays >= params.least_delay_share * earned:
        return _BY_PRIORITY
    if net.waits or (net.timed and net.max_trips > 1):
        return _by_time(net, params, leg_s, earned)
    if net.max_trips > 1:
        return _BY_PRIORITY
    if net.battery_wh < math.inf:
        return BucketRates(buckets_per_wh=params.resource_buckets / net.battery_wh)
    return BucketRates(weight_per_kg=_weight_per_kg(net, params))


def _by_time(net: Network, params: PricingParameters, leg_s: float, earned: float) -> BucketRates:
    """The buckets reach to the last deadline, or to when waits have long used up what is earned."""
    customers = net.customers
    pays_for_s = 2 * earned / (customers["per_wait_s"].mean() or math.inf)
    due_s = customers["due_s"]
    ends_s = np.where(np.isinf(due_s), customers["waits_from_s"] + pays_for_s, due_s)
    last_s = max(float(min(ends_s.max(), net.horizon_s)), 0.0) + leg_s + 1
    by_stops = params.time_buckets_per_stop * len(customers) / max(net.drones, 1)
    return BucketRates(buckets_per_s=max(params.resource_buckets, by_stops) / last_s, last_s=last_s)


def _weight_per_kg(net: Network, params: PricingParameters) -> float:
    """Fine enough that little of a trip's load is rounded away, and exact for whole numbers."""
    bulk_kg = load.bulk_kg(net, net.servable)
    if bulk_kg.sum() <= net.payload_kg:
        return 0.0
    stops = net.payload_kg / bulk_kg.mean()
    unit_kg = net.payload_kg / min(params.most_load_weight, params.load_weight_per_stop * stops)
    if (bulk_kg % 1 == 0).all() and unit_kg > 0.5:
        unit_kg = max(round(unit_kg), 1)
    return 1 / unit_kg


def query_for(
    net: Network,
    limits: StopLimits,
    prices: np.ndarray,
    stage: PricingStage,
    params: PricingParameters,
    rates: BucketRates = _BY_PRIORITY,
) -> tuple[Query, int]:
    """A query with no cuts, and its number of buckets. This sets `weight` in the prices."""
    by_priority = rates == _BY_PRIORITY
    per_weight_s = _per_weight_s(net) if by_priority else 0.0
    weights = np.ones(len(net.customers))
    if per_weight_s > 0 and not (stage.by_stops or _counts_stops(net, limits)):
        multiples = net.customers["per_wait_s"] / per_weight_s + 1e-12
        weights = multiples.clip(1, params.most_priority_weight) // 1
    elif rates.weight_per_kg:
        multiples = load.bulk_kg(net, net.customers) * rates.weight_per_kg + 1e-9
        weights = multiples.clip(1, _MOST_WEIGHT) // 1
    prices["weight"][..., net.hives :] = weights
    most_stops, buckets = _extent(net, limits, stage, params, rates, weights)

    reloads = net.max_trips > 1
    # Past a reload, a label's weight is no longer its position.
    knows_positions = not (reloads and len(net.arc_cost) > 1)
    has_wait_costs = net.waits and net.customers["per_wait_s"].any()
    prices_lateness = net.sites["per_overdue_s"].any() or net.sites["per_return_overdue_s"].any()
    query = Query(
        prices=prices.reshape(-1, len(net.sites))[0],
        cut_prices=np.zeros(0),
        cut_arc_costs=np.zeros((0, 0)),
        banned_junctions=np.zeros((0, 0), bool),
        inventory=NO_INVENTORY,
        judge=NO_JUDGE,
        threshold=float(stage.threshold),
        mode=CHEAPEST,
        beam=stage.beam,
        fewest_stops=limits.fewest,
        most_stops=most_stops,
        per_weight_s=per_weight_s,
        empty_cost_per_s=float(empty_cost_per_s(net)),
        buckets_per_s=rates.buckets_per_s,
        buckets_per_wh=rates.buckets_per_wh,
        last_s=rates.last_s,
        by_weight=rates.by_weight,
        ordered=rates.by_weight and knows_positions and ORDERED_KEYS.supports(net),
        across=(reloads or not by_priority) and limits.fewest <= 1,
        trims=bool(prices_lateness or has_wait_costs),
        earlier_is_better=EARLIER_IS_BETTER.supports(net),
        less_is_better=LESS_IS_BETTER.supports(net),
        dominates_in_trips=DOMINANCE_IN_TRIPS.supports(net),
        plain=PLAIN_DOMINANCE.supports(net),
    )
    return query, buckets


def _extent(
    net: Network,
    limits: StopLimits,
    stage: PricingStage,
    params: PricingParameters,
    rates: BucketRates,
    weights: np.ndarray,
) -> tuple[int, int]:
    """The most stops of a label, and how many buckets they need."""
    if rates.weight_per_kg:
        return min(stage.most_stops, limits.with_cycles), 1 + load.most_weight(net, weights)
    most_stops = min(stage.most_stops, limits.most)
    most_weight = most_stops if net.ferry else int(np.sort(weights)[-most_stops:].sum())
    if stage.most_stops < limits.most:  # A heuristic stage expects customers of usual weight.
        most_weight = min(most_weight, int(weights.max() + most_stops * weights.mean()) - 1)
    elif not rates.by_weight or weights.max() > 1:
        most_stops = limits.with_cycles
    if rates.by_weight:
        return most_stops, 1 + most_weight
    by_resource = int(rates.buckets_per_s * rates.last_s or params.resource_buckets)
    return most_stops, most_stops + by_resource + 2


def set_least(net: Network, query: Query, prices: np.ndarray) -> None:
    """Fill in `first_s`, and `least`: what each visit costs if it is made at once, and alone."""
    sites = net.sites
    lead_s = prices["lead_s"]
    first_s = prices["first_s"] = time.earliest_starts_s(net, lead_s)
    beyond_weight = sites["per_wait_s"] - query.per_weight_s * prices["weight"]
    least = prices["visit"] + beyond_weight * first_s
    if net.timed:
        least -= sites["per_wait_s"] * sites["waits_from_s"]
        least += sites["per_overdue_s"] * np.maximum(first_s - sites["overdue_from_s"], 0)
    if net.per_wh:
        least += net.per_wh * energy.carrying_wh_per_s(net, sites["demand_kg"]) * lead_s
    if net.times_returns:
        landing_s = first_s + prices["ride_s"]
        least += time.return_cost(sites, landing_s, prices["ride_s"])
        least[landing_s > sites["return_by_s"]] = np.inf
    too_far = energy.least_drain_per_s(net, sites["demand_kg"]) * lead_s > net.battery_wh
    least[(first_s > sites["due_s"]) | too_far | sites["barred"]] = np.inf
    least[..., : net.hives] = prices["reload"][..., : net.hives]
    prices["least"] = least


def _per_weight_s(net: Network) -> float:
    """The least that a second's delay costs a customer. A ferry flight has weight, but no wait."""
    if net.waits or net.ferry or not len(net.servable):
        return 0.0
    return float(net.servable["per_wait_s"].min())


def _counts_stops(net: Network, limits: StopLimits) -> bool:
    """Whether a label's cumulative weight must be its position."""
    return len(net.arc_cost) > 1 or limits.fewest > 1
