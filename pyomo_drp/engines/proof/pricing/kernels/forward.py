"""Completion bounds from the other end: ng-route labels that run forward in time from the launch.

A forward label is a prefix of a schedule, with only a time, a cost and a memory, so dominance is
one look-up. Joined to a backward label, the prefixes that end at its site bound every schedule
through it (as in Righini and Salani's bidirectional labelling, 2006). They know priorities, windows
and deadlines exactly. `pricing/forward.py` says what they relax.

A trip launches once its parcels are released. So labels start at a few launch times, and each may
serve the customers released before the next of those times. `number` picks a relaxation.
"""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import EPSILON, NONE, Forward, Graph
from pyomo_drp.engines.proof.pricing.kernels.heaps import push, sift_down
from pyomo_drp.engines.resources import energy, time
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import Record, inline, inner, kernel, trailing_zeros


@kernel
def label_forward(net: Network, graph: Graph, forward: Forward, number: int, most: int) -> None:
    """Settle the labels of one relaxation by rising time, until there are `most` of them.

    The heap holds one entry for each arc: the earliest label at its tail that may be worth
    extending along it.
    """
    tally = forward.tally[0]
    labels = forward.labels
    heap = forward.heap
    tally.waiting = 0
    end = tally.labels + most
    _launch_all(net, graph, forward, number)
    while tally.waiting and tally.labels < end:
        tail, head = divmod(heap[0].index, len(net.sites))
        tally.waiting -= 1
        tally.steps += 20
        heap[0] = heap[tally.waiting]
        sift_down(heap, tally.waiting, 0)
        old = labels[forward.pending[tail, head]]
        new = labels[tally.labels]
        if _extend(net, graph, forward, number, old, head, new):
            _use_resources(net, forward.relaxations[number], old, new)
            _settle(net, graph, forward, number)
        _advance(net, graph, forward, number, tail, head, old.later)
    forward.relaxations[number].until_s = heap[0].key if tally.waiting else np.inf


@inline
def _launch_all(net: Network, graph: Graph, forward: Forward, number: int) -> None:
    for launch in range(len(forward.launch_s)):
        for hive in range(net.hives):
            new = forward.labels[forward.tally[0].labels]
            new.start_s = time.landed_for(net, forward.launch_s[launch])
            new.cost = forward.visits[number, hive].launch_cost
            new.site = hive
            new.launch = launch
            new.memory = 0
            new.over_kg = -net.payload_kg
            new.over_wh = -net.battery_wh
            new.aloft_s = 0.0
            if new.cost < np.inf:
                _settle(net, graph, forward, number)


@inline
def _visit_cost(net: Network, visit: Record, site: int, start_s: float) -> float:
    overdue_s = max(0.0, start_s - net.sites[site].overdue_from_s)
    return visit.cost + visit.per_s * start_s + visit.per_overdue_s * overdue_s


@inline
def _extend(
    net: Network, graph: Graph, forward: Forward, number: int, old: Record, site: int, new: Record
) -> bool:
    """Make the label of one more visit. False if it is not allowed, or is dominated."""
    visit = forward.visits[number, site]
    relaxation = forward.relaxations[number]
    reach_s = old.start_s + time.stay_s(net, old.site) + net.time_s[old.site, site]
    start_s = max(reach_s, visit.ready_s)
    cost = old.cost + forward.arc_cost[number, old.site, site]
    cost += _visit_cost(net, visit, site, start_s)
    # A parcel takes energy until it is delivered, but none while the drone waits on the ground.
    kg_s = net.sites[site].demand_kg * start_s - forward.most_kg * (start_s - reach_s)
    # No prefix costs less than the floor, which also ends cycles that take no time.
    cost = max(cost + relaxation.per_kg_s * kg_s, relaxation.floor)
    least = forward.least[site, old.launch]
    if start_s > visit.due_s or old.launch < visit.launch or cost >= least[0] - EPSILON:
        return False

    # A forward memory has no bit for the site itself, which is its own first neighbour.
    bits = old.memory << 1 | (old.site >= net.hives)
    memory = 0
    while bits:
        visited = graph.neighbours[old.site, trailing_zeros(bits)]
        bits &= bits - 1
        if visited == site:
            return False
        rank = graph.rank_of[site, visited]
        if 0 < rank < 32:
            memory |= 1 << (rank - 1)
    new.start_s = start_s
    new.cost = cost
    new.memory = memory & (len(least) - 1)
    new.site = site
    new.launch = old.launch
    return cost < least[new.memory] - EPSILON


@inline
def _use_resources(net: Network, relaxation: Record, old: Record, new: Record) -> None:
    """Keep count of the payload and battery. Only the multipliers' next step depends on this."""
    site = net.sites[new.site]
    leg_s = net.time_s[old.site, new.site] + site.service_s
    new.aloft_s = old.aloft_s + leg_s
    leg_wh = relaxation.wh_per_s * leg_s + relaxation.wh_per_kg_s * site.demand_kg * new.aloft_s
    if new.site < net.hives:
        new.over_kg = old.over_kg - net.payload_kg
        new.over_wh = old.over_wh + leg_wh - net.battery_wh
    else:
        new.over_kg = old.over_kg + site.demand_kg
        new.over_wh = old.over_wh + leg_wh


@inner
def _advance(
    net: Network, graph: Graph, forward: Forward, number: int, tail: int, head: int, index: int
) -> None:
    """Queue an arc for the first label, from this one on, that is worth extending along it."""
    tally = forward.tally[0]
    labels = forward.labels
    scratch = labels[len(labels) - 1]
    while index != NONE and not _extend(net, graph, forward, number, labels[index], head, scratch):
        index = labels[index].later
        tally.steps += 4
    forward.pending[tail, head] = index
    if index != NONE:
        push(forward.heap, tally.waiting, scratch.start_s, tail * len(net.sites) + head)
        tally.waiting += 1


@inner
def _settle(net: Network, graph: Graph, forward: Forward, number: int) -> None:
    """Keep the label just past the last, and record which later labels it will dominate."""
    index = forward.tally[0].labels
    forward.tally[0].labels += 1
    label = forward.labels[index]
    site = label.site
    label.later = NONE
    if forward.last[site] == NONE:
        forward.first[number, site] = index
    else:
        forward.labels[forward.last[site]].later = index
    forward.last[site] = index

    for launch in range(label.launch, -1, -1):
        least = forward.least[site, launch]
        memory = label.memory
        if least[memory] <= label.cost:
            break
        while memory < len(least):  # This visits every superset of the label's memory.
            least[memory] = min(least[memory], label.cost)
            memory = (memory + 1) | label.memory

    first_head = 0 if net.max_trips > 1 else net.hives
    for head in range(first_head, len(net.sites)):
        if forward.pending[site, head] == NONE and forward.arc_cost[number, site, head] < np.inf:
            _advance(net, graph, forward, number, site, head, index)


@inner
def _build_front(forward: Forward, number: int, site: int, launch: int, memory: int) -> None:
    """List the times and costs of the undominated prefixes that fit a launch and a memory."""
    tally = forward.tally[0]
    points = forward.points
    front = forward.fronts[number, site, launch, memory]
    front[0] = tally.points
    index = forward.first[number, site]
    least = np.inf
    while index != NONE:
        label = forward.labels[index]
        if label.cost < least and label.launch >= launch and label.memory & memory == 0:
            least = label.cost
            points[tally.points, 0] = label.start_s
            points[tally.points, 1] = label.cost
            tally.points += 1
        index = label.later
    relaxation = forward.relaxations[number]
    if relaxation.until_s < np.inf:  # Labelling stopped early, so this stands for all later labels.
        points[tally.points, 0] = relaxation.until_s
        points[tally.points, 1] = relaxation.floor
        tally.points += 1
    front[1] = tally.points


@inner
def forward_bound(net: Network, forward: Forward, label: Record, enough: float) -> float:
    """A bound on the schedules that end with a backward label, or `enough` if it is that high."""
    tally = forward.tally[0]
    memory = (label.memory >> 1) & (forward.least.shape[2] - 1)
    launch = 0
    while launch + 1 < len(forward.launch_s) and forward.launch_s[launch + 1] <= label.release_s:
        launch += 1
    latest_s = min(label.latest_s, forward.last_s)
    if net.max_trips == 1 and net.battery_wh < np.inf:
        aloft_s = (net.battery_wh - label.energy_wh) / energy.least_drain_per_s(net, label.load_kg)
        latest_s = min(latest_s, forward.last_wait_s + aloft_s - net.sites[label.site].service_s)

    bound = -np.inf
    for number in range(len(forward.relaxations)):
        front = forward.fronts[number, label.site, launch, memory]
        if front[0] == NONE and tally.points + tally.labels < len(forward.points):
            _build_front(forward, number, label.site, launch, memory)
        if front[0] != NONE and bound < enough:
            bound = _joined(net, forward, number, front, label, latest_s, bound, enough)
    return bound


@inline
def _joined(
    net: Network,
    forward: Forward,
    number: int,
    front: np.ndarray,
    label: Record,
    latest_s: float,
    bound: float,
    enough: float,
) -> float:
    """Raise a bound to the least cost of a backward label after any prefix of a front."""
    relaxation = forward.relaxations[number]
    visit = forward.visits[number, label.site]
    site = net.sites[label.site]
    # Both labels count the visit to their common site, so it is taken off once.
    cost = label.cost - _visit_cost(net, visit, label.site, label.earliest_s)
    slope = label.slope - visit.per_s
    if label.latest_s > site.overdue_from_s:
        slope -= visit.per_overdue_s
    # Any reward for delay or energy is paid in full, and the suffix pays the multipliers too.
    cost += min(slope, 0.0) * max(0.0, latest_s - label.earliest_s)
    cost += relaxation.per_kg * label.load_kg + relaxation.per_wh * label.energy_wh
    cost += min(label.per_wh - net.per_wh, 0.0) * forward.most_wh
    # The prefix carries the parcels of the suffix all the way.
    per_s = relaxation.per_kg_s * (label.load_kg - site.demand_kg)
    cost += per_s * (site.service_s - forward.launch_s[len(forward.launch_s) - 1])

    points = forward.points
    least = enough
    index = front[0]
    while index < front[1] and points[index, 0] <= latest_s + EPSILON and least > bound:
        start_s = points[index, 0]
        suffix = cost + max(slope, 0.0) * max(0.0, start_s - label.earliest_s) + per_s * start_s
        least = min(least, suffix + points[index, 1])
        index += 1
        # Later prefixes are cheaper, so gallop past those that are still too dear.
        step = 1
        while index + step <= front[1] and suffix + points[index + step - 1, 1] >= least:
            index += step
            step *= 2
    return max(bound, least)
