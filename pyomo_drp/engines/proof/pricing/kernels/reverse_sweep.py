"""A reverse sweep turns a complete CHEAPEST pass into sharp bounds on any label, and on any arc.

A label's `schedule_bound` is a lower bound on the schedules that end with it. If a settled label needs no
more resources than another, whatever comes before the other can come before it. So the other's
bound is at least the settled one's plus the difference of their costs. These completion bounds know
every limit and cut, but take a whole pass to make.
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
from pyomo_drp.engines.proof.pricing.kernels.dominance import dominates_resources, price_of_cuts
from pyomo_drp.engines.proof.pricing.kernels.extension import extend, key_of, launch_cost
from pyomo_drp.engines.proof.pricing.kernels.forward import forward_bound
from pyomo_drp.engines.proof.pricing.kernels.ng_paths import prefix_bound, step_cost
from pyomo_drp.engines.routing.leg import Record
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import inline, inner, kernel


@inline
def _margin(query: Query, other: Record, label: Record, from_s: float, to_s: float) -> float:
    """The least by which a label costs more than another, between two times."""
    margin = label.cost + label.weight * (from_s - label.earliest_s)
    margin -= other.cost + other.weight * (from_s - other.earliest_s)
    if other.weight > label.weight + 1e-12:
        margin -= (other.weight - label.weight) * (to_s - from_s)
    low = other.low_cuts & ~label.low_cuts
    high = other.high_cuts & ~label.high_cuts
    return margin - price_of_cuts(query.cut_prices, low, high)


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
        most = -np.inf
        until_s = label.latest_s
        tier = len(swept.buckets) - 1
        tier = min(tier, label.level) if swept.by_level else tier
        while tier != NONE and most < enough:
            bucket = swept.buckets[tier, label.site]
            for index in range(bucket.first, bucket.end):
                tally.steps += 1
                other = swept.labels[index]
                if (
                    not dominates_resources(net, query, other, label)
                    or other.earliest_s > from_s + EPSILON
                ):
                    continue
                to_s = min(other.latest_s, label.latest_s)
                if to_s >= label.latest_s - EPSILON or (query.trims and to_s > from_s + EPSILON):
                    bound = other.schedule_bound + _margin(query, other, label, from_s, to_s)
                    if bound > most:
                        most = bound
                        until_s = to_s
                        if most >= enough:
                            break
            tier = bucket.earlier if swept.across else NONE
        least = min(least, most)
        from_s = until_s
        if from_s >= label.latest_s - EPSILON:
            return least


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
    labels = space.labels
    tally = space.tally[0]
    swept = bounds.swept
    scratch = space.tally[0].labels
    for parent in range(scratch - 1, -1, -1):
        old = labels[parent]
        least = query.threshold
        for site in range(len(net.sites) if not space.halt[0] else 0):
            bound = np.inf
            enough = max(least, min(arc_bounds[site, old.site], query.threshold))
            flyable = max(site, old.site) >= net.hives or net.ferry
            if site < net.hives and flyable:
                bound = launch_cost(net, graph, query, space, site, old)
            level = old.level + query.prices[site].levels
            by_bucket = -np.inf
            if query.by_level:
                by_bucket = (
                    bounds.by_bucket[level, site] if level < len(bounds.by_bucket) else np.inf
                )
            usable = query.prices[site].least < np.inf and flyable
            if query.ordered and usable and by_bucket < np.inf:
                by_bucket += old.key + step_cost(net, query, old.level, site, old.site)
            if usable and by_bucket < (enough if query.ordered else np.inf):
                for piece in range(extend(net, graph, query, space, site, parent)):
                    new = labels[scratch + piece]
                    rough = key_of(net, query, new) + prefix_bound(net, bounds.prefixes, new)
                    if len(bounds.forward.relaxations):
                        rough = forward_bound(net, bounds.forward, new, enough)
                    tally.steps += 15
                    if rough < enough:
                        rough = max(
                            rough, swept.least, swept_bound(net, query, swept, tally, new, enough)
                        )
                        bound = min(bound, rough)
            arc_bounds[site, old.site] = min(arc_bounds[site, old.site], bound)
            least = min(least, bound)
        old.schedule_bound = least
