"""Kernels that read the cheapest ng-paths off a table of suffixes."""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import NearArcs, Query
from pyomo_drp.engines.proof.pricing.kernels.ng_paths import leg_rate, stop_cost
from pyomo_drp.engines.routing.leg import toll
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import inline, kernel, signed

_MATCH = 1e-12  # Relative to the terms of a sum.


@kernel
def launch_paths(
    net: Network, query: Query, suffixes: np.ndarray, costs: np.ndarray, levels: np.ndarray
) -> None:
    """Lower `costs[hive, first stop]` to the cheapest path's, from `suffixes[level, site]`."""
    for hive in range(net.hives):
        for level in range(max(query.fewest_stops, 1), len(suffixes)):
            rate = leg_rate(query, level)
            for site in range(net.hives, len(net.sites)):
                cost = suffixes[level, site] + rate * net.time_s[hive, site]
                cost += toll(net, level, hive, site)
                if cost < costs[hive, site]:
                    costs[hive, site], levels[hive, site] = cost, level


@inline
def _next_stop(
    net: Network,
    query: Query,
    arcs: NearArcs,
    suffixes: np.ndarray,
    level: int,
    site: int,
    memory: int,
) -> tuple[int, int]:
    """Where the cheapest suffix of a state goes on to, and its memory there."""
    lower = level - query.prices[site].levels
    rate, stop = leg_rate(query, lower), stop_cost(net, query, lower, site)
    rest = suffixes[level, site, memory] - stop
    first, near = signed(arcs.start[site]), signed(arcs.start[site + 1] - arcs.start[site])
    for turn in range(near + len(net.sites)):
        head = signed(arcs.other[first + turn]) if turn < near else turn - near
        kept = signed(arcs.carried[first + turn, memory]) if turn < near else 0
        step = rate * net.time_s[site, head] + toll(net, lower, site, head)
        if suffixes[lower, head, 0] < np.inf and step < np.inf:
            error = abs(step + suffixes[lower, head, kept] - rest)
            if error <= _MATCH * (abs(rest) + abs(stop) + abs(step)):
                return head, kept
    return 0, 0


@kernel
def trace_paths(
    net: Network,
    query: Query,
    arcs: NearArcs,
    suffixes: np.ndarray,
    paths: np.ndarray,
    table: np.ndarray,
) -> None:
    """Write paths of (hive, first stop, level) into a blank table. Each lands where it started."""
    for row in range(len(paths)):
        level, site, memory, place = paths[row, 2], paths[row, 1], 0, 1
        table[row, 0] = paths[row, 0]
        while site >= net.hives:
            table[row, place], place = site, place + 1
            head, memory = _next_stop(net, query, arcs, suffixes, level, site, memory)
            level, site = level - query.prices[site].levels, head
        table[row, place] = paths[row, 0]
        for column in range(1, (place + 1) // 2):
            a, b = table[row, column], table[row, place - column]
            table[row, column], table[row, place - column] = b, a
