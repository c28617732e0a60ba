"""The labelling algorithm: schedules of low reduced cost, built backward from the landing.

Labels are settled bucket by bucket and site by site, those of one span by rising key. A span's
labels come from those of an earlier bucket, and from candidates that were left for it. This is a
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
    dominated_by_same_set,
    dominated_in_earlier_spans,
    dominated_in_span,
)
from pyomo_drp.engines.proof.pricing.kernels.extension import (
    extend,
    key_of,
    launch_cost,
    start_trip,
)
from pyomo_drp.engines.proof.pricing.kernels.forward import forward_bound
from pyomo_drp.engines.proof.pricing.kernels.heaps import push, sift_down
from pyomo_drp.engines.proof.pricing.kernels.judging import (
    is_ruled_out,
    keeps_every_trip,
    trip_charge,
)
from pyomo_drp.engines.proof.pricing.kernels.ng_paths import prefix_bound, step_cost
from pyomo_drp.engines.proof.pricing.kernels.reverse_sweep import swept_bound
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.rules.kernels import has_rules
from pyomo_drp.engines.runtime.jit import Record, inline, inner, kernel


@kernel
def find_schedules(
    net: Network, graph: Graph, query: Query, space: Workspace, bounds: Bounds, most_steps: int
) -> None:
    """List schedules that cost less than `query.threshold` in `space.found`.

    The tally's `missed` is a lower bound on those that it missed for the beam, a full array or
    `most_steps`, and infinite if it missed none. CHEAPEST lists only a span's best few.
    """
    tally = space.tally[0]
    _clear(space)
    _land(net, graph, query, space)
    if net.origins and net.ferry:  # A drone under way may just fly home.
        for hive in range(net.hives):
            _launch(net, graph, query, space, 0, hive)

    # Hives come after the customers, as a reload is in the bucket of the trip after it.
    reloads = net.hives if net.max_trips > 1 else 0
    for bucket in range(1, len(space.spans)):
        active = 0
        for turn in range(net.hives, len(net.sites) + reloads):
            site = turn % len(net.sites)
            space.active[bucket, active] = NONE
            if _settle_span(net, graph, query, space, bounds, bucket, site):
                space.active[bucket, active] = site
                active += 1
                _launch(net, graph, query, space, bucket, site)
            if _is_full(space) or tally.steps > most_steps or space.halt[0]:
                tally.missed = -np.inf
                return
        space.active[bucket, active] = NONE


@inline
def _is_full(space: Workspace) -> bool:
    return space.tally[0].labels + PIECES >= len(space.labels)


@inline
def _clear(space: Workspace) -> None:
    tally = space.tally[0]
    tally.labels = tally.candidates = tally.ready = tally.found = tally.overlong = tally.steps = 0
    tally.free = NONE
    tally.missed = np.inf
    for bucket in range(space.spans.shape[0]):
        for site in range(space.spans.shape[1]):
            span = space.spans[bucket, site]
            span.first = span.end = 0
            span.waiting = span.earlier = NONE
            span.cheapest = span.cheapest_yet = np.inf
            span.latest_s = -np.inf


@inline
def _land(net: Network, graph: Graph, query: Query, space: Workspace) -> None:
    """Make a label for each hive at which a schedule may end."""
    tally = space.tally[0]
    for hive in range(net.hives):
        price = query.prices[hive]
        if price.visit == np.inf:
            continue
        label = space.labels[tally.labels]
        start_trip(net, graph, hive, label)
        label.cost = label.key = price.visit
        label.slope = label.earliest_s = label.cut_charge = 0.0
        label.latest_s = net.sites[hive].due_s
        label.stops = label.cumulative_weight = label.trips = 0
        label.memory = label.low_cuts = label.high_cuts = 0
        label.parent = NONE
        label.hash = graph.hashes[hive]
        label.schedule_bound = -np.inf
        label.serves = False
        label.next_stop = hive if price.restricted else NONE

        span = space.spans[0, hive]
        span.cheapest = span.cheapest_yet = label.cost
        span.latest_s = label.latest_s
        span.first = tally.labels
        span.end = tally.labels + 1
        space.active[0, tally.labels] = hive
        tally.labels += 1
    space.active[0, tally.labels] = NONE


@inline
def _settle_span(
    net: Network,
    graph: Graph,
    query: Query,
    space: Workspace,
    bounds: Bounds,
    bucket: int,
    site: int,
) -> bool:
    """Settle the labels of one bucket and site, and say whether there are any."""
    span = space.spans[bucket, site]
    before = space.spans[bucket - 1, site]
    span.earlier = bucket - 1 if before.end > before.first else before.earlier
    span.first = space.tally[0].labels
    if bounds.by_span[bucket, site] < np.inf and query.prices[site].least < np.inf:
        _fill_span(net, graph, query, space, bounds, bucket, site)
    span.end = space.tally[0].labels
    span.cheapest_yet = min(span.cheapest, before.cheapest_yet)
    return span.end > span.first


@inline
def _fill_span(
    net: Network,
    graph: Graph,
    query: Query,
    space: Workspace,
    bounds: Bounds,
    bucket: int,
    site: int,
) -> None:
    """Take sources and candidates by rising key. A source is extended only when its turn comes."""
    tally = space.tally[0]
    span = space.spans[bucket, site]
    completion = bounds.by_span[bucket, site]
    _heap_up_candidates(space, span)
    sources = _heap_up_sources(net, query, space, query.threshold - completion, bucket, site)
    while sources + tally.ready > 0 and not _is_full(space) and not space.halt[0]:
        source = space.sources[0]
        source_key = source.key if sources > 0 else np.inf
        ready_key = space.ready[0].key if tally.ready > 0 else np.inf
        if tally.labels - span.first == query.beam:
            tally.missed = min(tally.missed, min(source_key, ready_key) + completion)
            break
        tally.steps += 12
        if tally.ready == 0 or source_key < ready_key - EPSILON:
            pieces = extend(net, graph, query, space, site, source.index)
            _queue_pieces(net, query, space, bounds, bucket, pieces)
            sources = _advance_source(query, space, sources, completion)
        else:
            _take_candidate(space)
            due = _settle(net, query, space, bucket, site)
            if due > bucket:  # It was trimmed to earlier times.
                _queue(net, query, space, bounds, bucket, space.labels[tally.labels])
    for index in range(tally.ready):
        _free(space, space.ready[index].index)
    tally.ready = 0


@inline
def _queue_pieces(
    net: Network, query: Query, space: Workspace, bounds: Bounds, bucket: int, pieces: int
) -> None:
    """Queue the labels that an extension has just made."""
    for piece in range(pieces):
        label = space.labels[space.tally[0].labels + piece]
        ends_a_trip = has_rules(query.judge) and label.site < net.hives
        if not ends_a_trip or _pay_for_trip(net, query, space, bounds, label):
            _queue(net, query, space, bounds, bucket, label)


@inline
def _heap_up_candidates(space: Workspace, span: Record) -> None:
    tally = space.tally[0]
    index = span.waiting
    while index != NONE:
        push(space.ready, tally.ready, space.candidates[index].key, index)
        tally.ready += 1
        index = space.candidates[index].previous


@inline
def _heap_up_sources(
    net: Network, query: Query, space: Workspace, threshold: float, bucket: int, site: int
) -> int:
    """Heap up the spans whose labels may follow the site at a key under the threshold."""
    size = 0
    most_ferries = 1 if net.ferry and site < net.hives else 0
    for ferries in range(most_ferries + 1):  # A ferry flight takes a bucket.
        before = bucket - query.prices[site].weight - ferries
        if before < 0:
            break
        for head in space.active[before]:
            if head == NONE:
                break
            span = space.spans[before, head]
            source = space.sources[size]
            source.index = span.first
            source.end = span.end
            source.step = step_cost(net, query, before, site, head) if query.ordered else -np.inf
            source.key = space.labels[span.first].key + source.step
            fits = (max(site, head) < net.hives) == (ferries > 0)
            banned = len(net.arc_cost) == 1 and net.arc_cost[0, site, head] == np.inf
            size += fits and source.key < threshold and not banned  # A branch would be slower.
    space.tally[0].steps += 10 + 2 * size
    for index in range(size // 2 - 1, -1, -1):
        sift_down(space.sources, size, index)
    return size


@inline
def _advance_source(query: Query, space: Workspace, size: int, completion: float) -> int:
    """Move the first source on to its next label, and return how many sources are left."""
    source = space.sources[0]
    source.index += 1
    source.key = space.labels[source.index].key + source.step
    if source.index == source.end or source.key + completion >= query.threshold:
        size -= 1
        space.sources[0] = space.sources[size]
    sift_down(space.sources, size, 0)
    return size


@inline
def _take_candidate(space: Workspace) -> None:
    """Move the first of the ready candidates to just past the settled labels."""
    tally = space.tally[0]
    index = space.ready[0].index
    tally.ready -= 1
    space.ready[0] = space.ready[tally.ready]
    sift_down(space.ready, tally.ready, 0)
    space.labels[tally.labels] = space.candidates[index]
    _free(space, index)


@inline
def _free(space: Workspace, candidate: int) -> None:
    space.candidates[candidate].previous = space.tally[0].free
    space.tally[0].free = candidate


@inline
def _bucket_of(query: Query, label: Record) -> int:
    """The earliest bucket for a label. Any order is valid, but a good one finds more dominance."""
    used_s = query.last_s - min(label.latest_s, query.last_s)
    return int(query.buckets_per_s * used_s + query.buckets_per_wh * label.energy_wh)


@inline
def _queue(
    net: Network, query: Query, space: Workspace, bounds: Bounds, now: int, label: Record
) -> None:
    """Let a copy of the label wait for its bucket, unless no schedule with it is cheap enough."""
    tally = space.tally[0]
    bucket = max(now, _bucket_of(query, label))
    enough = query.threshold
    has_forward_labels = len(bounds.forward.relaxations) > 0
    bound = -np.inf
    if has_forward_labels:
        bound = forward_bound(net, bounds.forward, label, enough)
        tally.steps += 20
        if bound >= enough:
            return
    if bucket >= len(space.spans) or label.stops > query.most_stops:
        # Its ancestors may have dominated labels with fewer stops, which could have gone on.
        if query.mode == CHEAPEST:
            tally.missed = min(tally.missed, bound)
            tally.overlong = True
        return

    # A forward bound is itself the best order for a beam.
    label.key = bound if has_forward_labels else _key_in(net, query, bucket, label)
    bound = max(bound, label.key + prefix_bound(bounds.prefixes, label))
    if bound < enough and len(bounds.swept.spans) > 0:
        bound = max(bound, swept_bound(net, query, bounds.swept, tally, label, enough))
    if bound < enough:
        label.schedule_bound = bound
        _keep_candidate(space, label, bucket, now)


@inner
def _pay_for_trip(
    net: Network, query: Query, space: Workspace, bounds: Bounds, label: Record
) -> bool:
    """Charge a reload for the trip after it. False if no schedule with it is cheap enough."""
    bound = -np.inf
    if len(bounds.forward.relaxations) > 0:
        bound = forward_bound(net, bounds.forward, label, query.threshold)
    enough = query.threshold - bound
    if enough <= 0:
        return False
    charge = trip_charge(net, query, space, label.site, label.parent, enough, True)
    label.cost += charge
    return charge < enough


@inline
def _key_in(net: Network, query: Query, bucket: int, label: Record) -> float:
    """Where buckets go by time, the labels of one are compared at the same time of day."""
    key = key_of(net, query, label)
    if query.buckets_per_s:
        at_s = min(query.last_s - (bucket + 1) / query.buckets_per_s, label.latest_s)
        key += label.slope * max(0.0, at_s - label.earliest_s)
    return key


@inline
def _keep_candidate(space: Workspace, label: Record, bucket: int, now: int) -> None:
    tally = space.tally[0]
    if tally.free != NONE:
        index = tally.free
        tally.free = space.candidates[index].previous
    elif tally.candidates < len(space.candidates):
        index = tally.candidates
        tally.candidates += 1
    else:
        tally.missed = -np.inf
        return
    space.candidates[index] = label
    if bucket == now:
        push(space.ready, tally.ready, label.key, index)
        tally.ready += 1
    else:
        span = space.spans[bucket, label.site]
        space.candidates[index].previous = span.waiting
        span.waiting = index


@inline
def _settle(net: Network, query: Query, space: Workspace, bucket: int, site: int) -> int:
    """Keep the label just past the last if it is due. Returns its bucket, or NONE if dominated."""
    tally = space.tally[0]
    span = space.spans[bucket, site]
    label = space.labels[tally.labels]
    mask = len(space.newest) - 1
    slot = label.hash & mask
    newest = space.newest[slot]  # It may be left over from another span.
    in_span = span.first <= newest < tally.labels and space.labels[newest].hash & mask == slot
    label.previous = newest if in_span and query.mode != EVERY_SCHEDULE else NONE

    if _is_needless(net, query, space, span, label):
        return NONE
    due = _bucket_of(query, label)
    if due <= bucket:
        space.newest[slot] = tally.labels
        span.cheapest = min(span.cheapest, label.cost)
        span.latest_s = max(span.latest_s, label.latest_s)
        tally.labels += 1
    return due


@inline
def _is_needless(net: Network, query: Query, space: Workspace, span: Record, label: Record) -> bool:
    """Whether the label just past the last is dominated, or ruled out by a user's rules."""
    if keeps_every_trip(query) and label.site >= net.hives:
        return has_rules(query.judge) and is_ruled_out(net, query, space, space.tally[0].labels)
    if query.mode != CHEAPEST:
        return dominated_by_same_set(net, query, space, label)
    if dominated_in_span(net, query, space, label):
        return True
    return query.across and dominated_in_earlier_spans(net, query, space, span.earlier, label)


@inner
def _launch(
    net: Network, graph: Graph, query: Query, space: Workspace, bucket: int, site: int
) -> None:
    """List the schedules that start with a label of this span."""
    if site < net.hives and not net.ferry:
        return
    tally = space.tally[0]
    span = space.spans[bucket, site]
    for hive in range(net.hives):
        if query.prices[hive].launch == np.inf:
            continue
        # Where a span mixes schedules of many lengths, a few beside the best are worth having.
        spare = 4 if query.across else 1
        least = query.threshold
        for index in range(span.first, span.end):
            cost = launch_cost(net, graph, query, space, hive, index)
            charge = 0.0
            if has_rules(query.judge) and cost < query.threshold:
                charge = trip_charge(net, query, space, hive, index, query.threshold - cost, False)
                cost += charge
            takes_any = spare > 0 or query.mode != CHEAPEST or has_rules(query.judge)
            if not cost < (query.threshold if takes_any else least):
                continue
            if tally.found == len(space.found):
                tally.missed = -np.inf
                return
            found = space.found[tally.found]
            found.cost = cost
            found.charge = charge
            found.label = index
            found.hive = hive
            tally.found += 1
            least = min(least, cost)
            spare -= 1


@kernel
def trace(labels: np.ndarray, found: np.ndarray, schedules: np.ndarray) -> None:
    """Write found schedules into a blank array."""
    for row in range(len(found)):
        stops = 0
        label = found[row].label
        while label != NONE:
            label = labels[label].parent
            stops += 1
        schedules[row, stops] = found[row].hive
        label = found[row].label
        for column in range(stops - 1, -1, -1):
            schedules[row, column] = labels[label].site
            label = labels[label].parent
