"""Dominance: whatever could come before a label does as well before another label.

That is judged time by time, so the other may also just trim the label's interval of times.
"""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import EPSILON, NONE, Query, Workspace
from pyomo_drp.engines.routing import network
from pyomo_drp.engines.routing.leg import Record, needs_no_more
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import inline, trailing_zeros

most_trips = inline(network.most_trips)


@inline
def _visits(labels: np.ndarray, label: int, site: int) -> bool:
    while label != NONE and labels[label].site != site:
        label = labels[label].parent
    return label != NONE


@inline
def price_of_cuts(cut_prices: np.ndarray, low: int, high: int) -> float:
    price = 0.0
    while low:
        price += cut_prices[trailing_zeros(low)]
        low &= low - 1
    while high:
        price += cut_prices[64 + trailing_zeros(high)]
        high &= high - 1
    return price


@inline
def counts_trips(net: Network) -> bool:
    most = most_trips(net.hives, len(net.sites) - net.hives, net.ferry)
    return net.max_trips < most or net.trips_flown > 0


@inline
def _is_as_free(net: Network, query: Query, label: Record, other: Record) -> bool:
    """Whether a label has as much room for parcels as the other, and all of its launches."""
    return (
        ((label.position <= other.position) | (net.most_parcels >= len(net.sites) - net.hives))
        & (label.serves | (not other.serves) | (not net.ferry))
        & (label.stock == other.stock or query.stock.covers[label.stock, other.stock])
    )


@inline
def dominates_resources(net: Network, query: Query, label: Record, other: Record) -> bool:
    """Whether a label can follow whatever the other can, with no earlier leg costing more."""
    if not (
        needs_no_more(label, other, query.monotone_in_energy) & (label.memory & ~other.memory == 0)
    ):
        return False
    if query.plain:
        return True
    return (
        (label.carried_limit >= other.carried_limit)
        & (label.per_wh <= other.per_wh)
        & ((label.trips <= other.trips) | (not counts_trips(net)))
        & (
            (label.release_s == other.release_s)
            | (query.monotone_in_time & (label.release_s < other.release_s))
        )
        & ((label.position == other.position) | (len(net.arc_cost) == 1))
        & ((label.next_stop == other.next_stop) | (label.next_stop == NONE))
        & (not net.restricted or _is_as_free(net, query, label, other))
    )


@inline
def _dominates_cost(query: Query, other: Record, label: Record) -> bool:
    """Whether the other costs no more at any of the label's times. If not, it may trim them."""
    low_s = max(other.earliest_s, label.earliest_s)
    high_s = min(other.latest_s, label.latest_s)
    excess = other.cost + other.weight * (low_s - other.earliest_s) - EPSILON
    excess -= label.cost + label.weight * (low_s - label.earliest_s)
    slope = other.weight - label.weight
    if low_s > high_s + EPSILON or (excess > 0 and (slope >= 0 or not query.trims)):
        return False
    # At worst, the other later pays in every cut in which it is a visit ahead.
    low = other.low_cuts & ~label.low_cuts
    high = other.high_cuts & ~label.high_cuts
    excess += price_of_cuts(query.cut_prices, low, high)
    if excess > 0:
        low_s = low_s - excess / slope if slope < 0 else np.inf
    elif slope > 1e-12:
        high_s = min(high_s, low_s - excess / slope)
    at_start = low_s <= label.earliest_s + EPSILON
    at_end = high_s >= label.latest_s - EPSILON
    if query.trims and low_s + EPSILON < high_s and at_start != at_end:
        if at_start:
            label.cost += label.weight * (high_s - label.earliest_s)
            label.earliest_s = high_s
        else:
            label.latest_s = low_s
    return at_start and at_end


@inline
def dominated_in_bucket(net: Network, query: Query, space: Workspace, label: Record) -> bool:
    """Whether a label of the same bucket dominates this one.

    Labels are settled by rising key, so an earlier one that needs more resources than this one is
    of no more use as a dominator, and leaves the chain. Cuts and trimmed times blur that order.
    """
    tally = space.tally[0]
    newer = label
    shrinks = not query.trims and len(query.cut_prices) == 0
    while newer.previous != NONE:
        other = space.labels[newer.previous]
        tally.steps = tally.steps + 1
        if dominates_resources(net, query, other, label) and _dominates_cost(query, other, label):
            return True
        freer = (label.weight <= other.weight) & (label.latest_s >= other.latest_s)
        if shrinks and freer and dominates_resources(net, query, label, other):
            newer.previous = other.previous
        else:
            newer = other
    return False


@inline
def dominated_by_earlier_buckets(
    net: Network, query: Query, space: Workspace, tier: int, label: Record
) -> bool:
    """Whether a label of the site's buckets from this tier back dominates this one."""
    while tier != NONE:
        bucket = space.buckets[tier, label.site]
        dearest = label.cost + EPSILON
        if query.trims and label.weight > 0:
            dearest += label.weight * (label.latest_s - label.earliest_s)
        if bucket.cheapest_yet > dearest:
            break
        for index in range(bucket.first, bucket.end if bucket.cheapest <= dearest else 0):
            other = space.labels[index]
            space.tally[0].steps += 1
            if (
                other.cost <= dearest
                and dominates_resources(net, query, other, label)
                and _dominates_cost(query, other, label)
            ):
                return True
        tier = bucket.earlier
    return False


@inline
def dominated_by_same_set(net: Network, query: Query, space: Workspace, label: Record) -> bool:
    """Whether another with the same customers, trips and landing dominates the label.

    Its reduced cost is no higher though it paid cuts no less, so its true cost is no higher.
    With ferry flights no row counts trips, so their number may differ.
    """
    labels = space.labels
    tally = space.tally[0]
    index = label.previous
    while index != NONE:
        other = labels[index]
        tally.steps = tally.steps + 1
        same = other.hash == label.hash and other.cut_charge >= label.cut_charge
        same &= other.release_s == label.release_s and (other.trips == label.trips or net.ferry)
        if (
            same
            and dominates_resources(net, query, other, label)
            and _dominates_cost(query, other, label)
        ):
            step = labels[label.parent]  # Equal hashes are no proof of equal sets.
            while step.parent != NONE and (
                step.site < net.hives or _visits(labels, index, step.site)
            ):
                step = labels[step.parent]
            if step.parent == NONE:
                return True
        index = other.previous
    return False
