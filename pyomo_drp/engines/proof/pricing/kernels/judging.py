"""A user's rules in the labelling algorithm.

Nothing is assumed of a rule, so no label dominates another while its trip is incomplete. A reload
is charged for its trip at once. A schedule's first trip is charged only by what is known, and the
cheapest schedules are then put to the rules until enough have passed.
"""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import Query, Workspace
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.rules.kernels import (
    Judge,
    can_bound,
    charge_under,
    floor_under,
    has_rules,
    put_stop,
    take_trip,
)
from pyomo_drp.engines.runtime.jit import inline, inner, kernel

_LOOK_UP_STEPS = 10
_CALL_STEPS = 5_000


@inline
def _take_trip_to(net: Network, judge: Judge, labels: np.ndarray, hive: int, first: int) -> None:
    """Take in hand the trip from a hive to a label, and on to its next hive."""
    label = labels[first]
    stops = label.position
    while label.position > 0:
        put_stop(judge, label.position, label.site)
        label = labels[label.parent]
    take_trip(net, judge, hive, stops, label.site)


@inner
def trip_charge(
    net: Network, query: Query, space: Workspace, hive: int, first: int, enough: float, asks: bool
) -> float:
    """As `charge_under`, for the trip from a hive to a label."""
    judge = query.judge
    calls_before = judge.tally[0].calls
    _take_trip_to(net, judge, space.labels, hive, first)
    charge = charge_under(net, judge, enough, asks)
    _count_steps(judge, space, calls_before)
    return charge


@inline
def _count_steps(judge: Judge, space: Workspace, calls_before: int) -> None:
    space.tally[0].steps += _LOOK_UP_STEPS + _CALL_STEPS * (judge.tally[0].calls - calls_before)


@inner
def is_ruled_out(net: Network, query: Query, space: Workspace, index: int) -> bool:
    """Whether monotone rules leave a customer's label no schedule under the threshold."""
    judge = query.judge
    if not can_bound(net, judge):
        return False
    enough = query.threshold - space.labels[index].schedule_bound
    for hive in range(net.hives):
        price = query.prices[hive]
        if price.launch < np.inf or (net.max_trips > 1 and price.reload < np.inf):
            calls_before = judge.tally[0].calls
            _take_trip_to(net, judge, space.labels, hive, index)
            floor = floor_under(net, judge, enough, True)
            _count_steps(judge, space, calls_before)
            if floor < enough:
                return False
    return True


@inline
def keeps_every_trip(query: Query) -> bool:
    """Whether no label may dominate another while its trip is incomplete."""
    return has_rules(query.judge) or not query.dominates_in_trips


@inline
def is_in_trip(labels: np.ndarray, first: int, customer: int) -> bool:
    """Whether the trip that a label starts in comes to a customer."""
    label = labels[first]
    while label.position > 0 and label.site != customer:
        label = labels[label.parent]
    return label.site == customer


@kernel
def judge_found(net: Network, query: Query, space: Workspace, wanted: int, most_steps: int) -> None:
    """Charge the schedules found for their first trips, in their order, until enough have passed.

    Only those that stay under the threshold are kept. The rest count as missed.
    """
    tally = space.tally[0]
    kept = 0
    for index in range(tally.found):
        found = space.found[index]
        if kept == wanted or tally.steps > most_steps or space.halt[0]:
            tally.missed = min(tally.missed, found.cost)
            break
        cost = found.cost - found.charge
        enough = query.threshold - cost
        charge = trip_charge(net, query, space, found.hive, found.label, enough, True)
        if charge < enough:
            found.cost = cost + charge
            space.found[kept] = found
            kept += 1
    tally.found = kept
