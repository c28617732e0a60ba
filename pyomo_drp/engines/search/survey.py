"""What the search learns of a problem before it starts: who is near whom, and what things cost."""

from dataclasses import astuple, fields
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.parameters import GUESSES, AnnealingParameters, PenaltyParameters
from pyomo_drp.engines.resources import energy, time
from pyomo_drp.engines.routing.extent import nearest_customers, usual_schedule_stops, usual_stops
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.search.kernels.state import Nearby


class Scales(NamedTuple):
    """Temperatures and penalties are measured in these."""

    leg_s: float  # A typical leg takes so long,
    leg_cost: float  # and costs this, with the waits of those whom it delays.
    dearness: float  # Penalties are this times what such costs call for. It is usually 1.

    @property
    def penalty_unit(self) -> float:
        return self.leg_cost * self.dearness


def scales_of(net: Network, near: Nearby, params: PenaltyParameters) -> Scales:
    tails = np.arange(net.hives, len(net.sites))
    heads = near.customers[tails, min(GUESSES.typical_leg_rank, len(tails) - 1)]
    legs_s = net.time_s[tails, heads]
    legs_s = legs_s.clip(max=GUESSES.outlier_ratio * np.median(legs_s))
    leg_s = float(legs_s.mean() or np.median(net.time_s) or 1.0)
    leg_cost = _leg_cost(net, leg_s, tails, heads) or leg_s

    # Exceeding a limit must cost more than it saves, or no plan would keep them all.
    most_saved = max(
        np.abs(net.sites["fixed_cost"]).max(),
        np.abs(net.sites["per_drone"]).max(),
        _extra_trip_cost(net, leg_s),
    )
    dearness = params.per_saving * most_saved / leg_cost - params.ordinary_dearness
    return Scales(leg_s, leg_cost, max(1.0, dearness))


def _leg_cost(net: Network, leg_s: float, tails: np.ndarray, heads: np.ndarray) -> float:
    customers = net.customers
    per_overdue_s = customers["per_overdue_s"] + customers["per_return_overdue_s"]
    per_wait_s = np.abs(customers["per_wait_s"] + per_overdue_s / 2).mean()
    delayed = 1 if net.waits else usual_schedule_stops(net)  # Waiting soon absorbs a delay.
    per_s = per_wait_s * (delayed + 1) / 2 + abs(net.per_flight_s)
    per_s += abs(net.per_wh) * energy.empty_wh_per_s(net)
    per_arc = np.abs(net.arc_cost[:, tails, heads]).mean() if len(net.arc_cost) else 0.0
    return float(per_s * leg_s + per_arc)


def _extra_trip_cost(net: Network, leg_s: float) -> float:
    """What one more trip adds to the waits, on a day with more work than its drones can do."""
    if net.max_trips == 1 or not net.waits:
        return 0.0
    out_s = float(np.median(net.time_s[: net.hives, net.hives :].min(axis=0)))
    trip_s = time.free_after(net, 2 * out_s)
    order_s = trip_s / usual_stops(net) + leg_s + net.customers["service_s"].mean()
    backlog = max(0.0, usual_schedule_stops(net) - net.last_wait_s / order_s)
    return float(backlog * trip_s * np.abs(net.customers["per_wait_s"]).mean())


def nearby(nets: Networks, params: AnnealingParameters) -> Nearby:
    """What depends on the prices is left False, for each `Annealer` to fill in."""
    net = nets.shared
    landing_s = np.where(net.is_origin, np.inf, net.time_s[:, : net.hives])
    hives = sources = np.argsort(landing_s, axis=1, kind="stable").astype(np.uint32)
    for table in net.intake, net.inventory:
        if len(table):
            lacks = ~np.take_along_axis(table & ~net.is_origin, sources, axis=1)
            sources = np.take_along_axis(sources, np.argsort(lacks, axis=1, kind="stable"), axis=1)

    stops = float(usual_stops(net))
    segment_share = 0.0
    # Only then do the estimates of segments hold.
    if net.max_trips == 1 and not (net.waits or net.times_returns):
        segment_share = 1 - min(params.segments_from_stops / stops, 1.0) ** 2

    # Samples decide these two, as the kernels use them to choose moves, and never to cost them.
    symmetric = all(np.allclose(part.time_s[:200], part.time_s[:, :200].T) for part in nets)
    sample_s = net.time_s[:60, :60]
    metric = bool((sample_s[:, None] <= sample_s[:, :, None] + sample_s + 1e-6).all())
    kinds = [(field.name, field.type) for field in fields(params)]
    return Nearby(
        customers=nearest_customers(net, params.known_neighbours).astype(np.uint32),
        hives=hives,
        sources=sources,
        trip_stops=stops,
        segment_share=segment_share,
        symmetric=symmetric,
        metric=metric,
        rewards_nothing=False,
        skips=bool(net.sites["optional"].any()),
        landings_matter=False,
        shares_hives=any(part.shares_hives for part in nets),
        params=np.array([astuple(params)], kinds)[0],
    )
