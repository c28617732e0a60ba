"""Dominance: whatever could come before a label does as well before another label.

That is judged time by time, so the other may also just trim the label's interval of times.
"""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import EPSILON, NONE, Query, Workspace
from pyomo_drp.engines.resources import energy, load, time
from pyomo_drp.engines.routing.network import Network, most_trips
from pyomo_drp.engines.runtime.jit import Record, inline, trailing_zeros


@inline
def price_of_cuts(cut_prices: np.ndarray, low: int, high: int) -> float:
    """The sum of the prices of the cuts that have a bit in these two words."""
    price = 0.0
    while low:
        price += cut_prices[trailing_zeros(low)]
        low &= low - 1
    while high:
        price += cut_prices[64 + trailing_zeros(high)]
        high &= high - 1
    return price


@inline
def cost_ahead(net: Network, query: Query, label: Record, other: Record) -> float:
    """The most that a label may later pay beyond what another does: to cuts, and for pickups."""
    low = label.low_cuts & ~other.low_cuts
    high = label.high_cuts & ~other.high_cuts
    cost = price_of_cuts(query.cut_prices, low, high)
    if net.pickups_kg and net.per_wh:
        cost += net.per_wh * energy.wh_ahead(net, label, other)
    return cost


@inline
def counts_trips(net: Network) -> bool:
    needed = most_trips(net.hives, len(net.sites) - net.hives, net.ferry)
    return net.max_trips < needed or net.trips_flown > 0


@inline
def dominates_resources(net: Network, query: Query, label: Record, other: Record) -> bool:
    """Whether a label can follow whatever the other can, with no earlier leg costing more.

    The tests are joined by `&`, as branches here would often be mispredicted.
    """
    if not (
        load.dominates(label, other, query.less_is_better)
        & energy.dominates(label, other, query.less_is_better)
        & (label.memory & ~other.memory == 0)
    ):
        return False
    if query.plain:
        return True
    return (
        (label.carried_limit >= other.carried_limit)
        & (label.per_wh <= other.per_wh)
        & ((label.trips <= other.trips) | (not counts_trips(net)))
        & time.dominates(label, other, query.earlier_is_better)
        & ((label.position == other.position) | (len(net.arc_cost) == 1))
        & ((label.next_stop == other.next_stop) | (label.next_stop == NONE))
        & (not net.restricted or _is_as_free(net, query, label, other))
        & (label.site < net.hives or _dominates_in_trip(net, query, label, other))
    )


@inline
def _dominates_in_trip(net: Network, query: Query, label: Record, other: Record) -> bool:
    """Whether a label still does as well as the other once their trip's start is known."""
    if not net.pickups_kg:
        return query.dominates_in_trips
    return (
        query.dominates_in_trips
        & load.dominates_for_pickups(net, label, other)
        & energy.dominates_for_pickups(net, label, other)
        & time.dominates_for_pickups(net, label, other)
    )


@inline
def _is_as_free(net: Network, query: Query, label: Record, other: Record) -> bool:
    """Whether a label has as much room for parcels as the other, and all of its launches."""
    same_hives = label.inventory == other.inventory
    return (
        ((label.parcels <= other.parcels) | (not load.limits_parcels(net)))
        & (label.serves | (not other.serves) | (not net.ferry))
        & (same_hives or query.inventory.covers[label.inventory, other.inventory])
    )


@inline
def _dominates_cost(net: Network, query: Query, other: Record, label: Record) -> bool:
    """Whether the other costs no more at any of the label's times. If not, it may trim them."""
    from_s = max(other.earliest_s, label.earliest_s)
    to_s = min(other.latest_s, label.latest_s)
    # The other costs `excess` more at the first of their common times, and that grows by `slope`.
    excess = other.cost + other.slope * (from_s - other.earliest_s) - EPSILON
    excess -= label.cost + label.slope * (from_s - label.earliest_s)
    slope = other.slope - label.slope
    if from_s > to_s + EPSILON or (excess > 0 and (slope >= 0 or not query.trims)):
        return False

    # The times are narrowed to those at which the other is no dearer.
    excess += cost_ahead(net, query, other, label)
    if excess > 0:
        from_s = from_s - excess / slope if slope < 0 else np.inf
    elif slope > 1e-12:
        to_s = min(to_s, from_s - excess / slope)
    covers_start = from_s <= label.earliest_s + EPSILON
    covers_end = to_s >= label.latest_s - EPSILON
    if query.trims and from_s + EPSILON < to_s and covers_start != covers_end:
        if covers_start:
            label.cost += label.slope * (to_s - label.earliest_s)
            label.earliest_s = to_s
        else:
            label.latest_s = from_s
    return covers_start and covers_end


@inline
def _dominates(net: Network, query: Query, other: Record, label: Record) -> bool:
    if not dominates_resources(net, query, other, label):
        return False
    return _dominates_cost(net, query, other, label)


@inline
def dominated_in_span(net: Network, query: Query, space: Workspace, label: Record) -> bool:
    """Whether a label of the same span dominates this one.

    Labels are settled by rising key, so an earlier one that needs more resources than this one is
    of no more use as a dominator, and leaves the chain. Cuts and trimmed times blur that order.
    """
    tally = space.tally[0]
    chain_shrinks = not query.trims and len(query.cut_prices) == 0
    newer = label
    while newer.previous != NONE:
        other = space.labels[newer.previous]
        tally.steps += 1
        if _dominates(net, query, other, label):
            return True
        freer = (label.slope <= other.slope) & (label.latest_s >= other.latest_s)
        if chain_shrinks and freer and dominates_resources(net, query, label, other):
            newer.previous = other.previous
        else:
            newer = other
    return False


@inline
def dominated_in_earlier_spans(
    net: Network, query: Query, space: Workspace, bucket: int, label: Record
) -> bool:
    """Whether a label of the same site, from this bucket back, dominates this one."""
    while bucket != NONE:
        span = space.spans[bucket, label.site]
        dearest = label.cost + EPSILON
        if query.trims and label.slope > 0:
            dearest += label.slope * (label.latest_s - label.earliest_s)
        if span.cheapest_yet > dearest:
            break
        if span.cheapest <= dearest:
            for index in range(span.first, span.end):
                other = space.labels[index]
                space.tally[0].steps += 1
                if other.cost <= dearest and _dominates(net, query, other, label):
                    return True
        bucket = span.earlier
    return False


@inline
def dominated_by_same_set(net: Network, query: Query, space: Workspace, label: Record) -> bool:
    """Whether another with the same customers, trips and landing dominates the label.

    Its reduced cost is no higher though it paid cuts no less, so its true cost is no higher.
    With ferry flights no row counts trips, so their number may differ.
    """
    index = label.previous
    while index != NONE:
        other = space.labels[index]
        space.tally[0].steps += 1
        alike = other.hash == label.hash and other.cut_charge >= label.cut_charge
        alike &= other.release_s == label.release_s and (other.trips == label.trips or net.ferry)
        dominates = alike and _dominates(net, query, other, label)
        if dominates and _serves_all(net, space.labels, index, label.parent):
            return True  # Equal hashes alone would be no proof of equal sets.
        index = other.previous
    return False


@inline
def _serves_all(net: Network, labels: np.ndarray, server: int, other: int) -> bool:
    """Whether one label has every customer of another."""
    while other != NONE:
        site = labels[other].site
        index = server
        while site >= net.hives and labels[index].site != site:
            index = labels[index].parent
            if index == NONE:
                return False
        other = labels[other].parent
    return True
