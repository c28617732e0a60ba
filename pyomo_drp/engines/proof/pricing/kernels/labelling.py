"""The labelling algorithm: schedules of low reduced cost, built backward from the landing.

Labels are settled tier by tier and site by site, those of one bucket by rising key. A bucket's
labels come from those of the tier before, and from candidates that were left for it. This is a
bucket graph in the sense of Sadykov, Uchoa and Pessoa (2021).
"""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import (
    CHEAPEST,
    EPSILON,
    EVERY_SCHEDULE,
    NONE,
    PIECES,
    Bounds,
    Graph,
    Query,
    Workspace,
)
from pyomo_drp.engines.proof.pricing.kernels.dominance import (
    dominated_by_earlier_buckets,
    dominated_by_same_set,
    dominated_in_bucket,
)
from pyomo_drp.engines.proof.pricing.kernels.extension import (
    extend,
    key_of,
    launch_cost,
    start_trip,
)
from pyomo_drp.engines.proof.pricing.kernels.forward import forward_bound
from pyomo_drp.engines.proof.pricing.kernels.heaps import push, sift_down
from pyomo_drp.engines.proof.pricing.kernels.ng_paths import prefix_bound, step_cost
from pyomo_drp.engines.proof.pricing.kernels.reverse_sweep import swept_bound
from pyomo_drp.engines.routing.leg import Record
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import inline, inner, kernel


@kernel
def find_schedules(
    net: Network, graph: Graph, query: Query, space: Workspace, bounds: Bounds, most_steps: int
) -> None:
    """List schedules that cost less than `query.threshold` in `space.found`.

    The tally's `missed` is a lower bound on those that it missed for the beam, a full array or
    `most_steps`, and infinite if it missed none. CHEAPEST lists only a bucket's best few schedules.
    """
    tally = space.tally[0]
    sites = len(net.sites)
    _land(net, graph, query, space)
    for hive in range(net.hives if net.origins and net.ferry else 0):
        _launch(net, graph, query, space, 0, hive)  # A drone under way may just fly home.
    for tier in range(1, len(space.buckets)):
        active = 0
        for turn in range(net.hives, sites + (net.hives if net.max_trips > 1 else 0)):
            site = turn % sites  # Hives come last: a reload has the tier of the trip after it.
            bucket = space.buckets[tier, site]
            before = space.buckets[tier - 1, site]
            bucket.earlier = tier - 1 if before.end > before.first else before.earlier
            bucket.first = tally.labels
            space.active[tier, active] = NONE
            if bounds.by_bucket[tier, site] < np.inf and query.prices[site].least < np.inf:
                _fill_bucket(net, graph, query, space, bounds, tier, site)
            bucket.end = tally.labels
            bucket.cheapest_yet = min(bucket.cheapest, before.cheapest_yet)
            if bucket.end > bucket.first:
                space.active[tier, active] = site
                active += 1
                _launch(net, graph, query, space, tier, site)
            full = tally.labels + PIECES >= len(space.labels)
            if full or tally.steps > most_steps or space.halt[0]:
                tally.missed = -np.inf
                return
        space.active[tier, active] = NONE


@inline
def _land(net: Network, graph: Graph, query: Query, space: Workspace) -> None:
    """Empty the space, and make a label for each hive at which a schedule may end."""
    tally = space.tally[0]
    tally.labels = tally.candidates = tally.ready = tally.found = tally.overlong = tally.steps = 0
    tally.free = NONE
    tally.missed = np.inf
    for tier in range(len(space.buckets)):
        for site in range(len(net.sites)):
            bucket = space.buckets[tier, site]
            bucket.first = bucket.end = 0
            bucket.waiting = bucket.earlier = NONE
            bucket.cheapest = bucket.cheapest_yet = np.inf
    for hive in range(net.hives):
        label = space.labels[tally.labels]
        bucket = space.buckets[0, hive]
        if query.prices[hive].visit < np.inf:
            start_trip(net, graph, hive, label)
            label.cost = label.key = query.prices[hive].visit
            bucket.cheapest = bucket.cheapest_yet = label.cost
            label.weight = label.earliest_s = label.cut_charge = 0.0
            label.stops = label.level = label.trips = label.low_cuts = label.high_cuts = 0
            label.latest_s = net.sites[hive].due_s
            label.parent = NONE
            label.memory = 0
            label.hash = graph.hashes[hive]
            label.schedule_bound = -np.inf
            label.serves = False
            label.next_stop = hive if query.prices[hive].restricted else NONE
            space.active[0, tally.labels] = hive
            bucket.first = tally.labels
            bucket.end = tally.labels + 1
            tally.labels += 1
    space.active[0, tally.labels] = NONE


@inline
def _open_bucket(
    net: Network, query: Query, space: Workspace, bounds: Bounds, tier: int, site: int
) -> int:
    """Heap up the bucket's candidates and the buckets that it draws on, and count the latter."""
    tally = space.tally[0]
    index = space.buckets[tier, site].waiting
    size = 0
    while index != NONE:
        push(space.ready, tally.ready, space.candidates[index].key, index)
        tally.ready = tally.ready + 1
        index = space.candidates[index].previous
    threshold = query.threshold - bounds.by_bucket[tier, site]
    for ferries in range(1 + (net.ferry and site < net.hives)):  # A ferry flight takes a tier.
        before = tier - query.prices[site].levels - ferries
        for head in space.active[max(before, 0)]:
            if head == NONE or before < 0:
                break
            source = space.sources[size]
            bucket = space.buckets[before, head]
            source.index = bucket.first
            source.end = bucket.end
            source.step = step_cost(net, query, before, site, head) if query.ordered else -np.inf
            source.key = space.labels[source.index].key + source.step
            banned = (max(site, head) < net.hives) != ferries or (
                len(net.arc_cost) == 1 and net.arc_cost[0, site, head] == np.inf
            )
            size += source.key < threshold and not banned
    tally.steps += 10 + 2 * size
    for place in range(size // 2 - 1, -1, -1):
        sift_down(space.sources, size, place)
    return size


@inline
def _fill_bucket(
    net: Network, graph: Graph, query: Query, space: Workspace, bounds: Bounds, tier: int, site: int
) -> None:
    """Settle the labels of one tier and site. A source is extended only when its turn comes."""
    tally = space.tally[0]
    bucket = space.buckets[tier, site]
    ready = space.ready
    by_bucket = bounds.by_bucket[tier, site]
    size = _open_bucket(net, query, space, bounds, tier, site)
    while (
        size + tally.ready > 0 and tally.labels + PIECES < len(space.labels) and not space.halt[0]
    ):
        source = space.sources[0]
        extends = size > 0 and (tally.ready == 0 or source.key < ready[0].key - EPSILON)
        if tally.labels - bucket.first == query.beam:
            least = min(source.key if size else np.inf, ready[0].key if tally.ready else np.inf)
            tally.missed = min(tally.missed, least + by_bucket)
            break
        tally.steps += 12
        if extends:
            for piece in range(extend(net, graph, query, space, site, source.index)):
                _queue(net, query, space, bounds, tier, space.labels[tally.labels + piece])
            source.index += 1
            source.key = space.labels[source.index].key + source.step
            if source.index == source.end or source.key + by_bucket >= query.threshold:
                size -= 1
                space.sources[0] = space.sources[size]
            sift_down(space.sources, size, 0)
        else:
            index = ready[0].index
            tally.ready -= 1
            ready[0] = ready[tally.ready]
            sift_down(ready, tally.ready, 0)
            space.labels[tally.labels] = space.candidates[index]
            space.candidates[index].previous = tally.free
            tally.free = index
            if _settle(net, query, space, tier, site) > tier:  # It was trimmed to earlier times.
                _queue(net, query, space, bounds, tier, space.labels[tally.labels])
    for place in range(tally.ready):
        space.candidates[ready[place].index].previous = tally.free
        tally.free = ready[place].index
    tally.ready = 0


@inline
def _tier_of(query: Query, label: Record) -> int:
    """The earliest tier for a label. Any order is valid, but a good one finds more dominance."""
    used = query.tiers_per_s * (query.last_s - min(label.latest_s, query.last_s))
    return int(used + query.tiers_per_wh * label.energy_wh)


@inline
def _queue(
    net: Network, query: Query, space: Workspace, bounds: Bounds, now: int, label: Record
) -> None:
    """Let a copy of the label wait for its tier, unless no schedule through it is cheap enough."""
    tally = space.tally[0]
    tier = max(now, _tier_of(query, label))
    enough = query.threshold
    bound = -np.inf
    if len(bounds.forward.relaxations):
        bound = forward_bound(net, bounds.forward, label, enough)
        tally.steps = tally.steps + 20
        if bound >= enough:
            return
    if tier >= len(space.buckets) or label.stops > query.most_stops:
        # Its ancestors may have dominated labels with fewer stops, which could have gone on.
        if query.mode == CHEAPEST:
            tally.missed = min(tally.missed, bound)
            tally.overlong = True
        return
    label.key = key_of(net, query, label)
    if len(bounds.forward.relaxations):  # The bound itself is then the best order for a beam.
        label.key = bound
    elif query.tiers_per_s:  # The labels of a tier are compared at the same time of day.
        tier_s = min(query.last_s - (tier + 1) / query.tiers_per_s, label.latest_s)
        label.key += label.weight * max(0.0, tier_s - label.earliest_s)
    if label.key + prefix_bound(net, bounds.prefixes, label) >= enough:
        return
    swept = bounds.swept
    if len(swept.buckets) and swept_bound(net, query, swept, tally, label, enough) >= enough:
        return
    index = tally.free if tally.free != NONE else tally.candidates
    if index == len(space.candidates):
        tally.missed = -np.inf
        return
    tally.candidates += tally.free == NONE
    tally.free = space.candidates[index].previous if tally.free != NONE else NONE
    space.candidates[index] = label
    if tier == now:
        push(space.ready, tally.ready, label.key, index)
        tally.ready += 1
    else:
        bucket = space.buckets[tier, label.site]
        space.candidates[index].previous = bucket.waiting
        bucket.waiting = index


@inline
def _settle(net: Network, query: Query, space: Workspace, tier: int, site: int) -> int:
    """Keep the label just past the last if it is due. Returns its tier, or NONE if dominated."""
    tally = space.tally[0]
    bucket = space.buckets[tier, site]
    labels = space.labels
    label = labels[tally.labels]
    slots = len(space.newest) - 1
    slot = label.hash & slots
    newest = space.newest[slot]  # It may be left over from another bucket.
    in_bucket = bucket.first <= newest < tally.labels and labels[newest].hash & slots == slot
    label.previous = newest if in_bucket and query.mode != EVERY_SCHEDULE else NONE
    if query.mode != CHEAPEST:
        dominated = dominated_by_same_set(net, query, space, label)
    else:
        dominated = dominated_in_bucket(net, query, space, label) or (
            query.across and dominated_by_earlier_buckets(net, query, space, bucket.earlier, label)
        )
    if not dominated and _tier_of(query, label) <= tier:
        space.newest[slot] = tally.labels
        bucket.cheapest = min(bucket.cheapest, label.cost)
        tally.labels += 1
    return NONE if dominated else _tier_of(query, label)


@inner
def _launch(
    net: Network, graph: Graph, query: Query, space: Workspace, tier: int, site: int
) -> None:
    """List the schedules that start with a label of this bucket."""
    tally = space.tally[0]
    bucket = space.buckets[tier, site]
    for hive in range(net.hives if site >= net.hives or net.ferry else 0):
        if query.prices[hive].launch == np.inf:
            continue
        # Where a bucket mixes schedules of many lengths, a few beside the best are worth having.
        least = query.threshold
        spare = 4 if query.across else 1
        for index in range(bucket.first, bucket.end):
            cost = launch_cost(net, graph, query, space, hive, space.labels[index])
            if cost < (query.threshold if spare > 0 or query.mode != CHEAPEST else least):
                if tally.found == len(space.found):
                    tally.missed = -np.inf
                    return
                schedule = space.found[tally.found]
                least = min(least, cost)
                spare = spare - 1
                schedule.cost = cost
                schedule.label = index
                schedule.hive = hive
                tally.found += 1


@kernel
def trace(labels: np.ndarray, found: np.ndarray, schedules: np.ndarray) -> None:
    """Write found schedules into a blank table."""
    for row in range(len(found)):
        label = found[row].label
        column = 0
        while label != NONE:
            label = labels[label].parent
            column = column + 1
        schedules[row, column] = found[row].hive
        label = found[row].label
        for place in range(column - 1, -1, -1):
            schedules[row, place] = labels[label].site
            label = labels[label].parent
