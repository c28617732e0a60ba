"""What holds at a pass's prices, and the order of labels that suits them."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.pricing.kernels.arrays import CHEAPEST, Query
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.routing.network import Network

MOST_LEVELS = 6  # Of one customer.
STAGES = 40  # Into which a battery or a payload is cut.
STAGES_PER_STOP = 4  # Into which a day is cut, for each of a drone's customers.


class Pace(NamedTuple):
    """The stages that a label moves on by what it uses. With none, they go by level."""

    stages_per_s: float = 0.0
    stages_per_wh: float = 0.0
    stages_per_kg: float = 0.0
    last_s: float = 0.0


def pace_for(
    form: Formulation, net: Network, earned: float, leg_s: float, effort: PricingStage
) -> Pace:
    """For visits that earn about so much, and legs of about this length."""
    customers = net.customers
    # Bounds by level prune only if a long route's delays outweigh what its visits earn.
    delays = max(_least_weight(net), 0) * leg_s * min(effort.stops, form.most_stops)
    if effort.layered or _counts_stops(form, net) or 4 * delays >= earned:
        return Pace()
    if net.waits or (net.timed and net.max_trips > 1):
        worth_s = 2 * earned / (customers["per_wait_s"].mean() or math.inf)
        due_s = customers["due_s"]
        ends_s = np.where(np.isinf(due_s), customers["waits_from_s"] + worth_s, due_s)
        last_s = float(min(ends_s.max(), net.sites["due_s"][0])) + leg_s + 1
        stages = max(STAGES, STAGES_PER_STOP * len(customers) / max(net.drones, 1))
        return Pace(stages_per_s=stages / last_s, last_s=last_s)
    if net.max_trips > 1:
        return Pace()
    if net.battery_wh < math.inf:
        return Pace(stages_per_wh=STAGES / net.battery_wh)
    return Pace(stages_per_kg=STAGES / net.payload_kg if customers["demand_kg"].all() else 0.0)


def query_for(
    form: Formulation, net: Network, prices: np.ndarray, effort: PricingStage, pace: Pace
) -> tuple[Query, int]:
    """A query with no cuts, and its number of stages. Sets `levels` in the prices."""
    weights, overdue = net.customers["per_wait_s"], net.customers["per_overdue_s"]
    monotone_in_time = bool(min(weights.min(), overdue.min()) >= 0)
    monotone_in_energy = bool(net.per_wh >= 0 and net.meters.min(initial=0) >= 0)
    by_position, days, layered = len(net.toll) > 1, net.max_trips > 1, not any(pace)
    ordered = monotone_in_energy and (monotone_in_time or not (net.waits or overdue.min() < 0))
    plain = monotone_in_energy and not (net.waits or days or by_position or len(net.meters))
    least_weight = _least_weight(net) if layered else 0.0
    levels = np.ones(len(weights))
    if least_weight > 0 and not (effort.layered or _counts_stops(form, net)):
        levels = np.minimum(weights / least_weight + 1e-12, MOST_LEVELS) // 1
    prices["levels"][..., net.hives :] = levels
    most_stops = min(effort.stops, form.most_stops)
    top = int(np.sort(levels)[-most_stops:].sum())
    if effort.stops < form.most_stops:
        top = min(top, int(levels.max() + most_stops * levels.mean()) - 1)
    elif not layered or levels.max() > 1:
        most_stops = form.longest_route
    query = Query(
        prices=prices.reshape(-1, form.sites)[0],
        cut_prices=np.zeros(0),
        cut_tolls=np.zeros((0, 0)),
        unjoined=np.zeros((0, 0), bool),
        below=0.0,
        mode=CHEAPEST,
        beam=effort.beam,
        fewest_stops=form.fewest_stops,
        most_stops=most_stops,
        least_weight=least_weight,
        per_second=float(net.per_flight_s + net.per_wh * net.wh_per_s * net.empty_kg**1.5),
        **pace._asdict(),
        layered=layered,
        ordered=bool(layered and ordered and not (days and by_position)),
        across=(days or not layered) and form.fewest_stops <= 1,
        trims=bool(overdue.any() or (net.waits and weights.any())),
        monotone_in_time=monotone_in_time,
        monotone_in_energy=monotone_in_energy,
        plain=plain and not form.extension.windows,
    )
    paced = most_stops + 1 + int(pace.stages_per_s * pace.last_s or STAGES)
    return query, 1 + (top if layered else paced)


def set_least(net: Network, query: Query, prices: np.ndarray) -> None:
    """Fill in `first_s` and `least`. Power is convex, so a parcel adds least when alone."""
    sites, lead_s = net.sites, prices["lead_s"]
    first_s = prices["first_s"] = np.maximum(sites["ready_s"], sites["release_s"] + lead_s)
    beyond_levels = sites["per_wait_s"] - query.least_weight * prices["levels"]
    least = prices["visit"] + beyond_levels * first_s
    if net.timed:
        least -= sites["per_wait_s"] * sites["waits_from_s"]
        least += sites["per_overdue_s"] * np.maximum(first_s - sites["overdue_from_s"], 0)
    loaded = net.wh_per_s * (net.empty_kg + sites["demand_kg"]) ** 1.5
    if net.per_wh:
        least += net.per_wh * (loaded - net.wh_per_s * net.empty_kg**1.5) * lead_s
    least[(first_s > sites["due_s"]) | (loaded * lead_s > net.battery_wh)] = np.inf
    least[..., : net.hives] = prices["reload"][..., : net.hives]
    prices["least"] = least


def _least_weight(net: Network) -> float:
    """Of a second's delay to a customer."""
    return 0.0 if net.waits else float(net.customers["per_wait_s"].min())


def _counts_stops(form: Formulation, net: Network) -> bool:
    """Whether a label's level must be its position."""
    return len(net.toll) > 1 or form.fewest_stops > 1
