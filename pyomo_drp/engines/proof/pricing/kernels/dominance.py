"""Kernels that tell when a label is redundant: whatever could come before it does as well before
a rival. That is judged time by time, so rivals may also trim a label's stretch of times.
"""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import NONE, Query, Space
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.routes import Record
from pyomo_drp.engines.runtime.jit import inline, trailing_zeros

TIE = 1e-9  # Costs and times this close are equal.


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
    return net.max_trips < len(net.sites) - net.hives


@inline
def covers(net: Network, query: Query, label: Record, other: Record) -> bool:
    """Whether a label can follow whatever the other can, with no earlier leg costing more."""
    lighter = (label.load_kg <= other.load_kg) & (label.energy_wh <= other.energy_wh)
    if not (lighter & (label.memory & ~other.memory == 0)):
        return False
    if query.plain:
        return True
    alike = (label.load_kg == other.load_kg) & (label.energy_wh == other.energy_wh)
    return (
        (label.allowance >= other.allowance)
        & (label.per_wh <= other.per_wh)
        & ((label.trips <= other.trips) | (not counts_trips(net)))
        & (query.monotone_in_energy | alike)
        & (
            (label.release_s == other.release_s)
            | (query.monotone_in_time & (label.release_s < other.release_s))
        )
        & ((label.position == other.position) | (len(net.toll) == 1))
        & ((label.tie == other.tie) | (label.tie == NONE))
    )


@inline
def _undercuts(query: Query, rival: Record, label: Record) -> bool:
    """Whether a rival costs no more at all of the label's times. Else it may trim them."""
    low_s, high_s = max(rival.earliest_s, label.earliest_s), min(rival.latest_s, label.latest_s)
    excess = rival.cost + rival.weight * (low_s - rival.earliest_s) - TIE
    excess -= label.cost + label.weight * (low_s - label.earliest_s)
    slope = rival.weight - label.weight
    if low_s > high_s + TIE or (excess > 0 and (slope >= 0 or not query.trims)):
        return False
    # At worst, the rival later pays in every cut in which it is a visit ahead.
    low, high = rival.low_cuts & ~label.low_cuts, rival.high_cuts & ~label.high_cuts
    excess += price_of_cuts(query.cut_prices, low, high)
    if excess > 0:
        low_s = low_s - excess / slope if slope < 0 else np.inf
    elif slope > 1e-12:
        high_s = min(high_s, low_s - excess / slope)
    at_start, at_end = low_s <= label.earliest_s + TIE, high_s >= label.latest_s - TIE
    if query.trims and low_s + TIE < high_s and at_start != at_end:
        if at_start:
            label.cost += label.weight * (high_s - label.earliest_s)
            label.earliest_s = high_s
        else:
            label.latest_s = low_s
    return at_start and at_end


@inline
def dominated_in_bucket(net: Network, query: Query, labels: np.ndarray, label: Record) -> bool:
    """Whether one of the label's rivals in its own bucket can stand in for it.

    They came earlier, so they cost no more. Those that the label covers leave the chain: whatever
    they would outdo later, it will too. That is left out where cuts or times blur the order.
    """
    newer, shrinks = label, not query.trims and len(query.cut_prices) == 0
    while newer.rival != NONE:
        rival = labels[newer.rival]
        if covers(net, query, rival, label) and _undercuts(query, rival, label):
            return True
        freer = (label.weight <= rival.weight) & (label.latest_s >= rival.latest_s)
        if shrinks and freer and covers(net, query, label, rival):
            newer.rival = rival.rival
        else:
            newer = rival
    return False


@inline
def dominated_by_earlier_buckets(
    net: Network, query: Query, space: Space, stage: int, label: Record
) -> bool:
    """Whether a label of the site's buckets from this stage back can stand in for it."""
    while stage != NONE:
        bucket, dearest = space.buckets[stage, label.site], label.cost + TIE
        if query.trims and label.weight > 0:
            dearest += label.weight * (label.latest_s - label.earliest_s)
        if bucket.cheapest_yet > dearest:
            break
        for index in range(bucket.first, bucket.end if bucket.cheapest <= dearest else 0):
            rival = space.labels[index]
            if (
                rival.cost <= dearest
                and covers(net, query, rival, label)
                and _undercuts(query, rival, label)
            ):
                return True
        stage = bucket.earlier
    return False


@inline
def repeats(net: Network, query: Query, labels: np.ndarray, label: Record) -> bool:
    """Whether a rival with the same customers, trips and landing can stand in for the label.

    Its reduced cost is no higher though it paid cuts no less, so its true cost is no higher.
    """
    index = label.rival
    while index != NONE:
        rival = labels[index]
        same = rival.hash == label.hash and rival.surcharge >= label.surcharge
        same &= rival.release_s == label.release_s and rival.trips == label.trips
        if same and covers(net, query, rival, label) and _undercuts(query, rival, label):
            step = labels[label.parent]  # Equal hashes are no proof of equal sets.
            while step.parent != NONE and (
                step.site < net.hives or _visits(labels, index, step.site)
            ):
                step = labels[step.parent]
            if step.parent == NONE:
                return True
        index = rival.rival
    return False
