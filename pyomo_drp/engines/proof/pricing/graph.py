"""What pricing knows of a network in advance: its useless arcs, and what its labels remember."""

from collections import defaultdict

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import Graph
from pyomo_drp.engines.routing.extent import nearest_customers, usual_stops
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.tables import PADDING, paths_of
from pyomo_drp.engines.rules.extension import Resource
from pyomo_drp.engines.runtime.jit import kernel

# A label remembers a visit only while it stays among sites that have that customer as a neighbour
# (Baldacci, Mingozzi and Roberti's ng-routes). Sites start with their nearest, and may gain more.
FIRST_NEIGHBOURS = 4
MOST_NEIGHBOURS = 20
MOST_IN_A_TABLE = 9  # The bounds on walks know so many. Long trips cannot be priced with more.
LONG_TRIP = 12  # Stops.
GROWTH = 2  # New neighbours in one round, for each site.
MOST_AT_A_HIVE = 62  # Every loop that spans two trips passes a hive.


def graph_of(net: Network, windows: Resource | None) -> Graph:
    sites, nearest = len(net.time_s), nearest_customers(net, FIRST_NEIGHBOURS)
    neighbours = np.full((sites, MOST_AT_A_HIVE), PADDING, np.int32)
    neighbours[:, : nearest.shape[1]] = nearest
    rank_of = np.full((sites, sites), -1, np.int8)
    np.put_along_axis(rank_of, nearest, np.arange(nearest.shape[1], dtype=np.int8), axis=1)
    hashes = np.random.default_rng(0).integers(0, 1 << 62, sites, np.int64)
    return Graph(
        neighbours, rank_of, hashes, windows or Resource(np.zeros((0, 0)), *np.zeros((2, 0)))
    )


def copy_memories(source: Graph, graph: Graph) -> None:
    """Give a fresh graph the neighbours of one that another thread may be adding to."""
    graph.neighbours[:] = source.neighbours
    site, rank = np.nonzero(graph.neighbours != PADDING)
    graph.rank_of[site, graph.neighbours[site, rank]] = rank


def forbid_loops(net: Network, graph: Graph, table: np.ndarray, flown: np.ndarray) -> bool:
    """Add neighbours so that pricing cannot repeat loops of these routes. False if it adds none.

    Each neighbour slows pricing, so the loops come first that are flown most for the fewest.
    """
    hives, most = net.hives, MOST_IN_A_TABLE if usual_stops(net) >= LONG_TRIP else MOST_NEIGHBOURS
    loops: dict[tuple[int, frozenset[int]], float] = defaultdict(float)
    for stops, share in zip(paths_of(table), flown.tolist(), strict=True):
        last_at: dict[int, int] = {}
        for place, site in enumerate(stops):
            if site >= hives and site in last_at:
                between = stops[last_at[site] + 1 : place]
                loops[site, frozenset(s for s in between if graph.rank_of[s, site] < 0)] += share
            last_at[site] = place
    allowed = left = GROWTH * len(graph.neighbours)
    for customer, sites in sorted(loops, key=lambda loop: len(loop[1]) ** 2 / loops[loop]):
        lacking = [site for site in sites if graph.rank_of[site, customer] < 0]
        last = (graph.neighbours[s, -1 if s < hives else most - 1] for s in lacking)
        if left > 0 and all(neighbour == PADDING for neighbour in last):
            for site in lacking:
                rank = graph.neighbours[site].argmin()
                graph.neighbours[site, rank], graph.rank_of[site, customer] = customer, rank
            left -= len(lacking)
    return left < allowed


def remembered_loops(graph: Graph, table: np.ndarray, hives: int) -> np.ndarray:
    """Which routes come back to a customer while they remember the visit."""
    looping, routes = np.zeros(len(table), bool), np.arange(len(table))
    memory = np.zeros((len(table), len(graph.rank_of)), bool)
    for sites in table.T:
        looping |= memory[routes, sites] & (sites >= hives)
        memory &= graph.rank_of[sites] >= 0
        memory[routes, sites] = True
    return looping


def leads_s(net: Network) -> np.ndarray:
    """[hive, site]: the quickest flight to a customer through any others; 0 for a hive."""
    lead_s = np.array([quickest_s(net.time_s, row, net.hives) for row in net.time_s[: net.hives]])
    lead_s[:, : net.hives] = 0
    return lead_s


def impossible_arcs(net: Network, lead_s: np.ndarray, windows: Resource | None) -> np.ndarray:
    """[tail, head]: loops, and legs that no route within the limits can fly."""
    impossible, sites = np.eye(len(net.time_s), dtype=bool), net.sites
    demand_kg, service_s, out_s = sites["demand_kg"], sites["service_s"], lead_s.min(axis=0)
    back_s = quickest_s(net.time_s.T.copy(), net.time_s[:, : net.hives].min(axis=1), net.hives)
    both_kg = demand_kg[:, None] + demand_kg
    least_wh = net.wh_per_s * (
        (net.empty_kg + both_kg) ** 1.5 * (out_s + service_s)[:, None]
        + (net.empty_kg + demand_kg) ** 1.5 * (net.time_s + service_s)
        + net.empty_kg**1.5 * back_s
    )
    joins = (both_kg > net.payload_kg) | (least_wh > net.battery_wh)
    if net.timed:
        launch_s = np.maximum.outer(sites["release_s"], sites["release_s"])
        start_s = np.maximum(launch_s + out_s[:, None], sites["ready_s"][:, None])
        joins |= start_s > sites["due_s"][:, None]
        joins |= start_s + service_s[:, None] + net.time_s > sites["due_s"]
    customers = np.s_[net.hives :, net.hives :]
    impossible[customers] |= joins[customers]
    if windows:
        impossible |= windows.lower[:, None] + windows.step > windows.upper
    return impossible


def mirrored_arcs(net: Network, customers: np.ndarray) -> np.ndarray:
    """[tail, head]: arcs between these customers that some optimal plan does without.

    Customers who differ only in their parcels can trade places, and the heavier parcel first takes
    no more energy. So a trip may serve them in one fixed order.
    """
    mirrored = np.zeros(net.time_s.shape, bool)
    if net.per_wh < 0 or len(net.meters):
        return mirrored
    alike, rest = defaultdict(list), net.with_sites(demand_kg=0.0).sites
    matrices = [net.time_s, *net.toll, *net.most_kg]
    for site in customers[np.argsort(-net.sites["demand_kg"][customers], kind="stable")].tolist():
        legs = (leg.tobytes() for matrix in matrices for leg in (matrix[site], matrix[:, site]))
        alike[rest[site].item(), *legs].append(site)
    for group in alike.values():
        mirrored[np.ix_(group, group)] = np.tri(len(group), dtype=bool)
    return mirrored


def quickest_s(time_s: np.ndarray, direct_s: np.ndarray, hives: int) -> np.ndarray:
    """Shorten direct times by going through customers: the triangle inequality may not hold."""
    times_s = direct_s.copy()
    _shorten(time_s, hives, times_s, np.full(len(time_s), np.inf))
    return times_s


@kernel
def _shorten(time_s: np.ndarray, hives: int, quickest_s: np.ndarray, tried_s: np.ndarray) -> None:
    changed = True
    while changed:
        changed = False
        for via in range(hives, len(time_s)):
            via_s, onward_s = quickest_s[via], time_s[via]
            if via_s < tried_s[via]:
                tried_s[via], changed = via_s, True
                for site in range(len(time_s)):
                    quickest_s[site] = min(quickest_s[site], via_s + onward_s[site])
