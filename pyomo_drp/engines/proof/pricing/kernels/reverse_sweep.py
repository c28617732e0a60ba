"""A reverse sweep turns a complete CHEAPEST pass into sharp bounds on any label, and on any arc.

A label's `schedule_bound` is a lower bound on the schedules that end with it. If a settled label
needs no more resources than another, whatever comes before the other can come before it. So the
other's bound is at least the settled one's plus the difference of their costs. These completion
bounds know every limit and cut, but take a whole pass to make.
"""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import (
    EPSILON,
    NONE,
    Bounds,
    Graph,
    Query,
    Swept,
    Workspace,
)
from pyomo_drp.engines.proof.pricing.kernels.dominance import cost_ahead, dominates_resources
from pyomo_drp.engines.proof.pricing.kernels.extension import extend, key_of, launch_cost
from pyomo_drp.engines.proof.pricing.kernels.forward import forward_bound
from pyomo_drp.engines.proof.pricing.kernels.ng_paths import prefix_bound, step_cost
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import Record, inline, inner, kernel


@kernel
def sweep_in_reverse(
    net: Network,
    graph: Graph,
    query: Query,
    space: Workspace,
    bounds: Bounds,
    arc_bounds: np.ndarray,
) -> None:
    """Raise the bounds of the last pass's labels, the latest first, as far as the threshold.

    Each `arc_bounds[tail, head]` is lowered to a bound on the schedules that fly the arc.
    """
    for parent in range(space.tally[0].labels - 1, -1, -1):
        if space.halt[0]:
            return
        old = space.labels[parent]
        least = query.threshold
        for site in range(len(net.sites)):
            if max(site, old.site) < net.hives and not net.ferry:
                continue
            enough = max(least, min(arc_bounds[site, old.site], query.threshold))
            bound = np.inf
            if site < net.hives:
                bound = launch_cost(net, graph, query, space, site, parent)
            if _may_extend(net, query, bounds, site, old, enough):
                bound = min(
                    bound, _by_way_of(net, graph, query, space, bounds, site, parent, enough)
                )
            arc_bounds[site, old.site] = min(arc_bounds[site, old.site], bound)
            least = min(least, bound)
        old.schedule_bound = least


@inline
def _may_extend(
    net: Network, query: Query, bounds: Bounds, site: int, old: Record, enough: float
) -> bool:
    """Whether the cheapest bounds allow a schedule under `enough` with a site before a label."""
    if query.prices[site].least == np.inf:
        return False
    completion = -np.inf
    if query.by_weight:
        bucket = old.cumulative_weight + query.prices[site].weight
        completion = bounds.by_span[bucket, site] if bucket < len(bounds.by_span) else np.inf
    if completion == np.inf or not query.ordered:
        return completion < np.inf
    key = old.key + step_cost(net, query, old.cumulative_weight, site, old.site)
    return completion + key < enough


@inline
def _by_way_of(
    net: Network,
    graph: Graph,
    query: Query,
    space: Workspace,
    bounds: Bounds,
    site: int,
    parent: int,
    enough: float,
) -> float:
    """A bound on the schedules with a site before a label, or infinity if it is `enough`."""
    tally = space.tally[0]
    swept = bounds.swept
    least = np.inf
    for piece in range(extend(net, graph, query, space, site, parent)):
        new = space.labels[tally.labels + piece]
        if len(bounds.forward.relaxations):
            rough = forward_bound(net, bounds.forward, new, enough)
        else:
            rough = key_of(net, query, new) + prefix_bound(bounds.prefixes, new)
        tally.steps += 15
        if rough < enough:
            sharp = swept_bound(net, query, swept, tally, new, enough)
            least = min(least, max(rough, swept.least, sharp))
    return least


@inner
def swept_bound(
    net: Network, query: Query, swept: Swept, tally: Record, label: Record, enough: float
) -> float:
    """The label's bound, or just a number of at least `enough` if it is that high.

    Its times are swept from the earliest, each part under the settled label that says most.
    """
    least = np.inf
    from_s = label.earliest_s
    while True:
        bound, from_s = _bound_from(net, query, swept, tally, label, from_s, enough)
        least = min(least, bound)
        if from_s >= label.latest_s - EPSILON:
            return least


@inline
def _bound_from(
    net: Network,
    query: Query,
    swept: Swept,
    tally: Record,
    label: Record,
    from_s: float,
    enough: float,
) -> tuple[float, float]:
    """The best bound on a label from some time on, and until when it holds."""
    best = -np.inf
    until_s = label.latest_s
    bucket = len(swept.spans) - 1
    if swept.by_weight:
        bucket = min(bucket, label.cumulative_weight)
    needed_s = from_s - EPSILON if query.trims else label.latest_s - EPSILON
    while bucket != NONE:
        span = swept.spans[bucket, label.site]
        end = span.end if span.latest_s >= needed_s else span.first
        for index in range(span.first, end):
            tally.steps += 1
            other = swept.labels[index]
            most = other.schedule_bound + _cost_at(label, from_s) - _cost_at(other, from_s)
            if most <= best or not dominates_resources(net, query, other, label):
                continue
            to_s = min(other.latest_s, label.latest_s)
            if not _covers(query, other, label, from_s, to_s):
                continue
            bound = other.schedule_bound + _margin(net, query, other, label, from_s, to_s)
            if bound > best:
                best = bound
                until_s = to_s
                if best >= enough:
                    return best, until_s
        bucket = span.earlier if swept.across else NONE
    return best, until_s


@inline
def _covers(query: Query, other: Record, label: Record, from_s: float, to_s: float) -> bool:
    """Whether the other holds from a time to the label's last, or for a while if costs bend."""
    if other.earliest_s > from_s + EPSILON:
        return False
    return to_s >= label.latest_s - EPSILON or (query.trims and to_s > from_s + EPSILON)


@inline
def _cost_at(label: Record, start_s: float) -> float:
    return label.cost + label.slope * (start_s - label.earliest_s)


@inline
def _margin(
    net: Network, query: Query, other: Record, label: Record, from_s: float, to_s: float
) -> float:
    """The least by which a label costs more than another, between two times."""
    margin = _cost_at(label, from_s) - _cost_at(other, from_s)
    if other.slope > label.slope + 1e-12:
        margin -= (other.slope - label.slope) * (to_s - from_s)
    return margin - cost_ahead(net, query, other, label)
