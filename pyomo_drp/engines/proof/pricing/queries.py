"""What holds at a pass's prices, and the order of labels that suits them."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.parameters import PricingParameters
from pyomo_drp.engines.proof.master.formulation import StopLimits
from pyomo_drp.engines.proof.pricing.kernels.arrays import CHEAPEST, NO_INVENTORY, Query
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.routing.network import Network, battery_drain, drain


class TierRates(NamedTuple):
    """The tiers that a label moves on by what it uses. With none, the tiers go by level."""

    tiers_per_s: float = 0.0
    tiers_per_wh: float = 0.0
    last_s: float = 0.0
    levels_per_kg: float = 0.0  # If this is set, a level measures load instead of priority.


_BY_LEVEL = TierRates()


def tier_rates(
    net: Network,
    limits: StopLimits,
    stage: PricingStage,
    params: PricingParameters,
    leg_s: float,
    earned: float,
) -> TierRates:
    """The order of labels for legs of about this length, and visits that earn about so much."""
    customers = net.customers
    count = params.resource_buckets
    # Bounds by level prune only if a long schedule's delays outweigh what its visits earn.
    delays = max(_least_weight(net), 0) * leg_s * min(stage.most_stops, limits.most)
    if stage.by_stops or _counts_stops(net, limits) or 4 * delays >= earned or not count:
        return _BY_LEVEL
    if net.waits or (net.timed and net.max_trips > 1):
        worth_s = 2 * earned / (customers["per_wait_s"].mean() or math.inf)
        due_s = customers["due_s"]
        ends_s = np.where(np.isinf(due_s), customers["waits_from_s"] + worth_s, due_s)
        last_s = max(float(min(ends_s.max(), net.sites["due_s"][0])), 0.0) + leg_s + 1
        tiers = max(count, params.time_buckets_per_stop * len(customers) / max(net.drones, 1))
        return TierRates(tiers_per_s=tiers / last_s, last_s=last_s)
    if net.max_trips > 1:
        return _BY_LEVEL
    if net.battery_wh < math.inf:
        return TierRates(tiers_per_wh=count / net.battery_wh)
    return TierRates(levels_per_kg=_levels_per_kg(net, params))


def _levels_per_kg(net: Network, params: PricingParameters) -> float:
    """Fine enough that little of a schedule's load is rounded away, and exact for whole numbers."""
    demand_kg = net.servable["demand_kg"]
    if demand_kg.sum() <= net.payload_kg:
        return 0.0
    stops = net.payload_kg / demand_kg.mean()
    unit_kg = net.payload_kg / min(params.most_load_levels, params.load_levels_per_stop * stops)
    return 1 / (max(round(unit_kg), 1) if (demand_kg % 1 == 0).all() and unit_kg > 0.5 else unit_kg)


def most_levels(net: Network, levels: np.ndarray) -> int:
    """What the levels of one trip's parcels can come to, by the fractional knapsack."""
    demand_kg = np.maximum(net.customers["demand_kg"], 1e-12)
    order = np.argsort(demand_kg / levels)
    sums = (np.r_[0, own[order].cumsum()] for own in (demand_kg, levels))
    return int(np.interp(net.payload_kg, *sums) + 1e-6)


def query_for(
    net: Network,
    limits: StopLimits,
    prices: np.ndarray,
    stage: PricingStage,
    params: PricingParameters,
    rates: TierRates = _BY_LEVEL,
) -> tuple[Query, int]:
    """A query with no cuts, and its number of tiers. This sets `levels` in the prices."""
    weights = net.customers["per_wait_s"]
    overdue = net.customers["per_overdue_s"]
    in_time = bool(min(weights.min(), overdue.min()) >= 0)
    in_energy = bool(net.per_wh >= 0 and net.resource_cost.min(initial=0) >= 0)
    by_position = len(net.arc_cost) > 1
    reloads = net.max_trips > 1
    by_level = not any(rates[:-1])
    by_load = rates.levels_per_kg > 0
    choosy = len(net.inventory) or net.most_parcels < len(net.customers)
    ordered = in_energy and (in_time or not (net.waits or overdue.min() < 0))
    least_weight = 0.0 if any(rates) else _least_weight(net)
    levels = np.ones(len(weights))
    if least_weight > 0 and not (stage.by_stops or _counts_stops(net, limits)):
        levels = (weights / least_weight + 1e-12).clip(1, params.most_levels) // 1
    elif by_load:
        levels = (net.customers["demand_kg"] * rates.levels_per_kg + 1e-9).clip(1, 30_000) // 1
    prices["levels"][..., net.hives :] = levels
    most_stops = min(stage.most_stops, limits.most)
    top = most_stops if net.ferry else int(np.sort(levels)[-most_stops:].sum())
    if by_load:
        top = most_levels(net, levels)
        most_stops = min(stage.most_stops, limits.with_cycles)
    elif stage.most_stops < limits.most:
        top = min(top, int(levels.max() + most_stops * levels.mean()) - 1)
    elif not by_level or levels.max() > 1:
        most_stops = limits.with_cycles
    query = Query(
        prices=prices.reshape(-1, len(net.sites))[0],
        cut_prices=np.zeros(0),
        cut_arc_costs=np.zeros((0, 0)),
        banned_junctions=np.zeros((0, 0), bool),
        stock=NO_INVENTORY,
        threshold=float(stage.threshold),
        mode=CHEAPEST,
        beam=stage.beam,
        fewest_stops=limits.fewest,
        most_stops=most_stops,
        least_weight=least_weight,
        per_second=float(net.per_flight_s + net.per_wh * drain(net, 0.0)),
        tiers_per_s=rates.tiers_per_s,
        tiers_per_wh=rates.tiers_per_wh,
        last_s=rates.last_s,
        by_level=by_level,
        ordered=bool(by_level and ordered and not (reloads and by_position) and not net.ferry),
        across=(reloads or any(rates)) and limits.fewest <= 1,
        trims=bool(overdue.any() or (net.waits and weights.any())),
        monotone_in_time=in_time,
        monotone_in_energy=in_energy,
        plain=in_energy
        and not (net.waits or reloads or by_position or choosy or len(net.resource_cost)),
    )
    by_resource = most_stops + 1 + int(rates.tiers_per_s * rates.last_s or params.resource_buckets)
    return query, 1 + (top if by_level else by_resource)


def set_least(net: Network, query: Query, prices: np.ndarray) -> None:
    """Fill in `first_s` and `least`. Power is convex, so a parcel adds least when it is alone."""
    sites = net.sites
    lead_s = prices["lead_s"]
    first_s = prices["first_s"] = np.maximum(sites["ready_s"], sites["release_s"] + lead_s)
    beyond_levels = sites["per_wait_s"] - query.least_weight * prices["levels"]
    least = prices["visit"] + beyond_levels * first_s
    loaded = drain(net, sites["demand_kg"])
    if net.timed:
        least -= sites["per_wait_s"] * sites["waits_from_s"]
        least += sites["per_overdue_s"] * np.maximum(first_s - sites["overdue_from_s"], 0)
    if net.per_wh:
        least += net.per_wh * (loaded - drain(net, 0.0)) * lead_s
    too_far = battery_drain(net, sites["demand_kg"]) * lead_s > net.battery_wh
    least[(first_s > sites["due_s"]) | too_far | sites["barred"]] = np.inf
    least[..., : net.hives] = prices["reload"][..., : net.hives]
    prices["least"] = least


def _least_weight(net: Network) -> float:
    """A second's delay costs each level at least this. A ferry flight has a level, but no wait."""
    timeless = len(net.servable) and not (net.waits or net.ferry)
    return float(net.servable["per_wait_s"].min()) if timeless else 0.0


def _counts_stops(net: Network, limits: StopLimits) -> bool:
    """Whether a label's level must be its position."""
    return len(net.arc_cost) > 1 or limits.fewest > 1
