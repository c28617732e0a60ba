"""The pricing kernel: routes of low reduced cost, built backward from the landing.

Labels are settled stage by stage and site by site, those of one bucket by rising key. A bucket's
labels come from those of the stage before, and from candidates that were left for it.
"""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import (
    CHEAPEST,
    EVERY_ROUTE,
    NONE,
    PIECES,
    Graph,
    Guide,
    Query,
    Space,
)
from pyomo_drp.engines.proof.pricing.kernels.dominance import (
    TIE,
    dominated_by_earlier_buckets,
    dominated_in_bucket,
    repeats,
)
from pyomo_drp.engines.proof.pricing.kernels.extension import (
    extend,
    key_of,
    launch_cost,
    start_trip,
)
from pyomo_drp.engines.proof.pricing.kernels.heaps import push, sift_down
from pyomo_drp.engines.proof.pricing.kernels.ng_paths import head_bound, step_cost
from pyomo_drp.engines.proof.pricing.kernels.reverse_sweep import prospect
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.routes import Record
from pyomo_drp.engines.runtime.jit import inline, kernel


@kernel
def find_routes(net: Network, graph: Graph, query: Query, space: Space, guide: Guide) -> None:
    """List routes that cost less than `query.below` in `space.found`, and count them in the tally.

    Its `missed` is a lower bound on those that the beam or a full array made it miss, and infinite
    if it missed none. CHEAPEST lists a bucket's best few. A halted run's result is void.
    """
    tally, sites = space.tally[0], len(net.sites)
    _land(net, graph, query, space)
    for stage in range(1, len(space.buckets)):
        active = 0
        for turn in range(net.hives, sites + (net.hives if net.max_trips > 1 else 0)):
            site = turn % sites  # Hives come last: a reload has the stage of the trip after it.
            bucket, before = space.buckets[stage, site], space.buckets[stage - 1, site]
            bucket.earlier = stage - 1 if before.end > before.first else before.earlier
            bucket.first, space.active[stage, active] = tally.labels, NONE
            if space.head_cost[stage, site] < np.inf and query.prices[site].least < np.inf:
                _fill_bucket(net, graph, query, space, guide, stage, site)
            bucket.end = tally.labels
            bucket.cheapest_yet = min(bucket.cheapest, before.cheapest_yet)
            if bucket.end > bucket.first:
                space.active[stage, active] = site
                active += 1
                _launch(net, graph, query, space, stage, site)
            if tally.labels + PIECES >= len(space.labels) or space.halt[0]:
                tally.missed = -np.inf
                return
        space.active[stage, active] = NONE


@inline
def _land(net: Network, graph: Graph, query: Query, space: Space) -> None:
    """Empty the space, and make a label for each hive at which a day may end."""
    tally = space.tally[0]
    tally.labels = tally.candidates = tally.ready = tally.found = tally.overlong = 0
    tally.free, tally.missed = NONE, np.inf
    for stage in range(len(space.buckets)):
        for site in range(len(net.sites)):
            bucket = space.buckets[stage, site]
            bucket.first = bucket.end = 0
            bucket.waiting = bucket.earlier = NONE
            bucket.cheapest = bucket.cheapest_yet = np.inf
    for hive in range(net.hives):
        label, bucket = space.labels[tally.labels], space.buckets[0, hive]
        if query.prices[hive].visit < np.inf:
            start_trip(net, graph, hive, label)
            label.cost = label.key = query.prices[hive].visit
            bucket.cheapest = bucket.cheapest_yet = label.cost
            label.weight = label.earliest_s = label.surcharge = 0.0
            label.stops = label.level = label.trips = label.low_cuts = label.high_cuts = 0
            label.latest_s, label.parent = net.sites[hive].due_s, NONE
            label.memory, label.hash, label.prospect = 0, graph.hashes[hive], -np.inf
            label.tie = hive if query.prices[hive].tied else NONE
            space.active[0, tally.labels] = hive
            bucket.first, bucket.end = tally.labels, tally.labels + 1
            tally.labels += 1
    space.active[0, tally.labels] = NONE


@inline
def _open_bucket(net: Network, query: Query, space: Space, stage: int, site: int) -> int:
    """Heap up the bucket's candidates, and the buckets that it draws on. Returns their number."""
    tally, index, size = space.tally[0], space.buckets[stage, site].waiting, 0
    while index != NONE:
        push(space.ready, tally.ready, space.candidates[index].key, index)
        tally.ready, index = tally.ready + 1, space.candidates[index].rival
    before, below = stage - query.prices[site].levels, query.below - space.head_cost[stage, site]
    for head in space.active[max(before, 0)]:
        if head == NONE or before < 0:
            break
        source, bucket = space.sources[size], space.buckets[before, head]
        source.index, source.end = bucket.first, bucket.end
        source.step = step_cost(net, query, before, site, head) if query.ordered else -np.inf
        source.key = space.labels[source.index].key + source.step
        banned = max(site, head) < net.hives or (
            len(net.toll) == 1 and net.toll[0, site, head] == np.inf
        )
        size += source.key < below and not banned
    for place in range(size // 2 - 1, -1, -1):
        sift_down(space.sources, size, place)
    return size


@inline
def _fill_bucket(
    net: Network, graph: Graph, query: Query, space: Space, guide: Guide, stage: int, site: int
) -> None:
    """Settle the labels of one stage and site. A source is extended only when its turn comes."""
    tally, bucket, ready = space.tally[0], space.buckets[stage, site], space.ready
    head_cost, size = space.head_cost[stage, site], _open_bucket(net, query, space, stage, site)
    while (
        size + tally.ready > 0 and tally.labels + PIECES < len(space.labels) and not space.halt[0]
    ):
        source = space.sources[0]
        extends = size > 0 and (tally.ready == 0 or source.key < ready[0].key - TIE)
        if tally.labels - bucket.first == query.beam:
            least = min(source.key if size else np.inf, ready[0].key if tally.ready else np.inf)
            tally.missed = min(tally.missed, least + head_cost)
            break
        if extends:
            for piece in range(extend(net, graph, query, space, site, source.index)):
                _queue(net, query, space, guide, stage, space.labels[tally.labels + piece])
            source.index += 1
            source.key = space.labels[source.index].key + source.step
            if source.index == source.end or source.key + head_cost >= query.below:
                size -= 1
                space.sources[0] = space.sources[size]
            sift_down(space.sources, size, 0)
        else:
            index = ready[0].index
            tally.ready -= 1
            ready[0] = ready[tally.ready]
            sift_down(ready, tally.ready, 0)
            space.labels[tally.labels] = space.candidates[index]
            space.candidates[index].rival, tally.free = tally.free, index
            if _settle(net, query, space, stage, site) > stage:  # It was trimmed to earlier times.
                _queue(net, query, space, guide, stage, space.labels[tally.labels])
    for place in range(tally.ready):
        space.candidates[ready[place].index].rival, tally.free = tally.free, ready[place].index
    tally.ready = 0


@inline
def _stage_of(query: Query, label: Record) -> int:
    """The earliest stage for a label. Any order is valid; a good one finds rivals in time."""
    used = query.stages_per_s * (query.last_s - min(label.latest_s, query.last_s))
    return int(used + query.stages_per_wh * label.energy_wh + query.stages_per_kg * label.load_kg)


@inline
def _queue(net: Network, query: Query, space: Space, guide: Guide, now: int, label: Record) -> None:
    """Let a copy of the label wait for its stage, unless no route through it is cheap enough."""
    tally, stage = space.tally[0], max(now, _stage_of(query, label))
    if stage >= len(space.buckets) or label.stops > query.most_stops:
        # Its forebears may have outdone labels with fewer stops, which could have gone on.
        if query.mode == CHEAPEST:
            tally.missed, tally.overlong = -np.inf, True
        return
    label.key = key_of(net, query, label)
    if query.stages_per_s:  # Compare the labels of a stage at the same time of day.
        stage_s = min(query.last_s - (stage + 1) / query.stages_per_s, label.latest_s)
        label.key += label.weight * max(0.0, stage_s - label.earliest_s)
    if label.key + head_bound(net, space.heads, label) >= query.below:
        return
    if len(guide.buckets) and prospect(net, query, guide, label, query.below) >= query.below:
        return
    index = tally.free if tally.free != NONE else tally.candidates
    if index == len(space.candidates):
        tally.missed = -np.inf
        return
    tally.candidates += tally.free == NONE
    tally.free = space.candidates[index].rival if tally.free != NONE else NONE
    space.candidates[index] = label
    if stage == now:
        push(space.ready, tally.ready, label.key, index)
        tally.ready += 1
    else:
        bucket = space.buckets[stage, label.site]
        space.candidates[index].rival, bucket.waiting = bucket.waiting, index


@inline
def _settle(net: Network, query: Query, space: Space, stage: int, site: int) -> int:
    """The stage of the label just past the last, which is kept if due; NONE if redundant."""
    tally, bucket, labels = space.tally[0], space.buckets[stage, site], space.labels
    label, slots = labels[tally.labels], len(space.rivals) - 1
    slot = label.hash & slots
    newest = space.rivals[slot]  # Left over from another bucket unless it passes this:
    in_bucket = bucket.first <= newest < tally.labels and labels[newest].hash & slots == slot
    label.rival = newest if in_bucket and query.mode != EVERY_ROUTE else NONE
    if query.mode != CHEAPEST:
        redundant = repeats(net, query, labels, label)
    else:
        redundant = dominated_in_bucket(net, query, labels, label) or (
            query.across and dominated_by_earlier_buckets(net, query, space, bucket.earlier, label)
        )
    if not redundant and _stage_of(query, label) <= stage:
        space.rivals[slot], bucket.cheapest = tally.labels, min(bucket.cheapest, label.cost)
        tally.labels += 1
    return NONE if redundant else _stage_of(query, label)


@inline
def _launch(net: Network, graph: Graph, query: Query, space: Space, stage: int, site: int) -> None:
    """List the routes that start with a label of this bucket."""
    tally, bucket = space.tally[0], space.buckets[stage, site]
    for hive in range(net.hives if site >= net.hives else 0):
        if query.prices[hive].launch == np.inf:
            continue
        least, spare = query.below, 4 if query.across else 1  # A day's first stop tells little.
        for index in range(bucket.first, bucket.end):
            cost = launch_cost(net, graph, query, space, hive, space.labels[index])
            if cost < (query.below if spare > 0 or query.mode != CHEAPEST else least):
                if tally.found == len(space.found):
                    tally.missed = -np.inf
                    return
                route, least, spare = space.found[tally.found], min(least, cost), spare - 1
                route.cost, route.label, route.hive = cost, index, hive
                tally.found += 1


@kernel
def trace(labels: np.ndarray, found: np.ndarray, table: np.ndarray) -> None:
    """Write found routes into a blank table."""
    for row in range(len(found)):
        label, column = found[row].label, 0
        while label != NONE:
            label, column = labels[label].parent, column + 1
        table[row, column], label = found[row].hive, found[row].label
        for place in range(column - 1, -1, -1):
            table[row, place], label = labels[label].site, labels[label].parent
