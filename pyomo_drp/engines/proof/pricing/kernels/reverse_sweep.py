"""Kernels that turn a complete CHEAPEST pass into sharp bounds on any label, and on any arc.

A label's *prospect* is a lower bound on the routes that end with it. If a settled label covers
another, whatever comes before the other can come before it; so the other's prospect is at least
the settled one's plus the difference of their costs. Unlike the bounds of `completion`, these
know every limit, and hold for any costs.
"""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import NONE, Graph, Guide, Query, Space
from pyomo_drp.engines.proof.pricing.kernels.dominance import TIE, covers, price_of_cuts
from pyomo_drp.engines.proof.pricing.kernels.extension import extend, key_of, launch_cost
from pyomo_drp.engines.proof.pricing.kernels.ng_paths import head_bound, step_cost
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.routes import Record
from pyomo_drp.engines.runtime.jit import inline, inner, kernel


@inline
def _margin(query: Query, rival: Record, label: Record, from_s: float, to_s: float) -> float:
    """The least by which a label costs more than a rival, between two times."""
    margin = label.cost + label.weight * (from_s - label.earliest_s)
    margin -= rival.cost + rival.weight * (from_s - rival.earliest_s)
    if rival.weight > label.weight + 1e-12:
        margin -= (rival.weight - label.weight) * (to_s - from_s)
    low, high = rival.low_cuts & ~label.low_cuts, rival.high_cuts & ~label.high_cuts
    return margin - price_of_cuts(query.cut_prices, low, high)


@inner
def prospect(net: Network, query: Query, guide: Guide, label: Record, enough: float) -> float:
    """The label's prospect, or just a number of at least `enough` if it is that high.

    Its times are swept from the earliest, each stretch under the settled label that says most.
    """
    least, from_s = np.inf, label.earliest_s
    while True:
        most, until_s = -np.inf, label.latest_s
        stage = len(guide.buckets) - 1
        stage = min(stage, label.level) if guide.layered else stage
        while stage != NONE and most < enough:
            bucket = guide.buckets[stage, label.site]
            for index in range(bucket.first, bucket.end):
                rival = guide.labels[index]
                if not covers(net, query, rival, label) or rival.earliest_s > from_s + TIE:
                    continue
                to_s = min(rival.latest_s, label.latest_s)
                if to_s >= label.latest_s - TIE or (query.trims and to_s > from_s + TIE):
                    bound = rival.prospect + _margin(query, rival, label, from_s, to_s)
                    if bound > most:
                        most, until_s = bound, to_s
                        if most >= enough:
                            break
            stage = bucket.earlier if guide.across else NONE
        least, from_s = min(least, most), until_s
        if from_s >= label.latest_s - TIE:
            return least


@kernel
def find_prospects(
    net: Network, graph: Graph, query: Query, space: Space, guide: Guide, arc_bounds: np.ndarray
) -> None:
    """Raise the prospects of the pass just made, the latest first, as far as `query.below`.

    Each `arc_bounds[tail, head]` is lowered to a bound on the routes that fly the arc.
    """
    labels, scratch = space.labels, space.tally[0].labels
    for parent in range(scratch - 1, -1, -1):
        old, least = labels[parent], query.below
        for site in range(len(net.sites) if not space.halt[0] else 0):
            bound, enough = np.inf, max(least, min(arc_bounds[site, old.site], query.below))
            if site < net.hives <= old.site:
                bound = launch_cost(net, graph, query, space, site, old)
            level, head_cost = old.level + query.prices[site].levels, -np.inf
            if query.layered:
                head_cost = space.head_cost[level, site] if level < len(space.head_cost) else np.inf
            usable = query.prices[site].least < np.inf and max(site, old.site) >= net.hives
            if query.ordered and usable and head_cost < np.inf:
                head_cost += old.key + step_cost(net, query, old.level, site, old.site)
            if usable and head_cost < (enough if query.ordered else np.inf):
                for piece in range(extend(net, graph, query, space, site, parent)):
                    new = labels[scratch + piece]
                    rough = key_of(net, query, new) + head_bound(net, space.heads, new)
                    if rough < enough:
                        rough = max(rough, guide.floor, prospect(net, query, guide, new, enough))
                        bound = min(bound, rough)
            arc_bounds[site, old.site] = min(arc_bounds[site, old.site], bound)
            least = min(least, bound)
        old.prospect = least
