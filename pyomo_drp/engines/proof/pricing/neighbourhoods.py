"""The ng-neighbourhoods, which say which visits a label remembers.

A label remembers a visit only while it stays among sites that have that customer as a neighbour
(the ng-routes of Baldacci, Mingozzi and Roberti, 2011). Sites start with their nearest customers,
and gain those whose cycles weaken the bound (Roberti and Mingozzi, 2014).
"""

from collections import defaultdict

import numpy as np

from pyomo_drp.engines.parameters import PricingParameters
from pyomo_drp.engines.proof.pricing.kernels.arrays import Graph
from pyomo_drp.engines.resources.carried import NOTHING_CARRIED, CarriedQuantity
from pyomo_drp.engines.routing.extent import nearest_customers, usual_stops
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.schedule_arrays import PADDING, paths_of

_MEMORY_BITS = 62  # A hive may use them all, as every cycle that spans two trips passes one.


def graph_of(net: Network, carried: CarriedQuantity | None, params: PricingParameters) -> Graph:
    sites = len(net.time_s)
    nearest = nearest_customers(net, params.first_ng_size)
    neighbours = np.full((sites, _MEMORY_BITS), PADDING, np.int32)
    neighbours[:, : nearest.shape[1]] = nearest
    rank_of = np.full((sites, sites), -1, np.int8)
    np.put_along_axis(rank_of, nearest, np.arange(nearest.shape[1], dtype=np.int8), axis=1)
    hashes = np.random.default_rng(0).integers(0, 1 << 62, sites, np.int64)
    return Graph(neighbours, rank_of, hashes, carried or NOTHING_CARRIED)


def copy_neighbourhoods(source: Graph, graph: Graph) -> None:
    """Give a fresh graph the neighbours of one that another thread may be adding to."""
    graph.neighbours[:] = source.neighbours
    site, rank = np.nonzero(graph.neighbours != PADDING)
    graph.rank_of[site, graph.neighbours[site, rank]] = rank


def forbid_cycles(
    net: Network, graph: Graph, schedules: np.ndarray, flown: np.ndarray, params: PricingParameters
) -> bool:
    """Add neighbours so that pricing cannot repeat these cycles. False if it adds none.

    Each neighbour slows pricing, so the cycles come first that are flown most for the fewest.
    """
    long_trips = usual_stops(net) >= params.long_trip_stops
    most_size = params.bounded_ng_size if long_trips else params.most_ng_size
    last_rank = np.where(net.is_customer, most_size - 1, _MEMORY_BITS - 1)
    cycles = _cycles(graph, schedules, flown, net.hives)
    added = 0
    for customer, sites in sorted(cycles, key=lambda cycle: len(cycle[1]) ** 2 / cycles[cycle]):
        if added >= params.ng_growth * len(graph.neighbours):
            break
        lacking = [site for site in sites if graph.rank_of[site, customer] < 0]
        if all(graph.neighbours[site, last_rank[site]] == PADDING for site in lacking):
            for site in lacking:
                rank = graph.neighbours[site].argmin()
                graph.neighbours[site, rank] = customer
                graph.rank_of[site, customer] = rank
            added += len(lacking)
    return added > 0


def _cycles(
    graph: Graph, schedules: np.ndarray, flown: np.ndarray, hives: int
) -> dict[tuple[int, frozenset[int]], float]:
    """How much each cycle is flown, by its customer and the sites on it that forget that one."""
    cycles: dict[tuple[int, frozenset[int]], float] = defaultdict(float)
    for stops, share in zip(paths_of(schedules), flown.tolist(), strict=True):
        last_at: dict[int, int] = {}
        for place, site in enumerate(stops):
            if site >= hives and site in last_at:
                between = stops[last_at[site] + 1 : place]
                cycles[site, frozenset(s for s in between if graph.rank_of[s, site] < 0)] += share
            last_at[site] = place
    return cycles


def has_forbidden_cycle(graph: Graph, schedules: np.ndarray, hives: int) -> np.ndarray:
    """Which schedules come back to a customer while they remember the visit."""
    forbidden = np.zeros(len(schedules), bool)
    rows = np.arange(len(schedules))
    memory = np.zeros((len(schedules), len(graph.rank_of)), bool)
    for sites in schedules.T:
        forbidden |= memory[rows, sites] & (sites >= hives)
        memory &= graph.rank_of[sites] >= 0
        memory[rows, sites] = True
    return forbidden
