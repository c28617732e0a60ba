"""What pricing knows of a network in advance: its useless arcs, and what its labels remember."""

from collections import defaultdict

import numpy as np

from pyomo_drp.engines.jit import kernel
from pyomo_drp.engines.network import Network, nearest_customers
from pyomo_drp.engines.proof.pricing.arrays import Graph
from pyomo_drp.engines.rules.extension import Windows
from pyomo_drp.engines.tables import PADDING

# A label remembers a visit only while it stays among sites that have that customer as a neighbour
# (Baldacci, Mingozzi and Roberti's ng-routes). Sites start with their nearest, and may gain more.
FIRST_NEIGHBOURS = 4
MOST_NEIGHBOURS = 20


def graph_of(net: Network, windows: Windows | None) -> Graph:
    sites, nearest = len(net.time_s), nearest_customers(net, FIRST_NEIGHBOURS)
    neighbours = np.full((sites, MOST_NEIGHBOURS), PADDING, np.int32)
    neighbours[:, : nearest.shape[1]] = nearest
    rank_of = np.full((sites, sites), -1, np.int8)
    np.put_along_axis(rank_of, nearest, np.arange(nearest.shape[1], dtype=np.int8), axis=1)
    lead_s = np.array([_quickest_s(net.time_s, row, net.hives) for row in net.time_s[: net.hives]])
    hashes = np.random.default_rng(0).integers(0, 1 << 62, sites)
    windows = windows or Windows(np.zeros((0, 0)), np.zeros(0), np.zeros(0))
    return Graph(net.time_s.T.copy(), lead_s, neighbours, rank_of, hashes, windows)


def forbid_revisits(graph: Graph, table: np.ndarray) -> bool:
    """Add neighbours so that pricing cannot repeat these routes' loops. False if it adds none."""
    added = False
    for route in table:
        stops = route[route != PADDING][1:-1].tolist()
        for end, customer in enumerate(stops):
            if customer not in stops[:end]:
                continue
            start = end - stops[:end][::-1].index(customer)
            lacking = {site for site in stops[start:end] if graph.rank_of[site, customer] < 0}
            if all(graph.neighbours[site, -1] == PADDING for site in lacking):
                for site in lacking:
                    rank = graph.neighbours[site].argmin()
                    graph.neighbours[site, rank], graph.rank_of[site, customer] = customer, rank
                    added = True
    return added


def impossible_arcs(net: Network, graph: Graph) -> np.ndarray:
    """[tail, head]: loops, and pairs of customers that no route within the limits can join."""
    impossible = np.eye(len(net.time_s), dtype=bool)
    out_s = graph.lead_s.min(axis=0) + net.service_s
    back_s = _quickest_s(graph.time_into_s, net.time_s[:, : net.hives].min(axis=1), net.hives)
    both_kg = net.demand_kg[:, None] + net.demand_kg
    least_wh = net.wh_per_s * (
        (net.empty_kg + both_kg) ** 1.5 * out_s[:, None]
        + (net.empty_kg + net.demand_kg) ** 1.5 * (net.time_s + net.service_s)
        + net.empty_kg**1.5 * back_s
    )
    customers = np.s_[net.hives :, net.hives :]
    impossible[customers] |= ((both_kg > net.payload_kg) | (least_wh > net.battery_wh))[customers]
    step, lower, upper = graph.windows
    return impossible | (lower[:, None] + step > upper) if len(step) else impossible


def mirrored_arcs(net: Network, customers: np.ndarray) -> np.ndarray:
    """[tail, head]: arcs between these customers that some optimal plan does without.

    Customers with the same flight and service times can trade places at no cost in latency, and
    the heavier parcel first takes no more energy. So a route may serve them in one fixed order.
    """
    alike = defaultdict(list)
    for site in customers[np.argsort(-net.demand_kg[customers], kind="stable")].tolist():
        times = net.time_s[site].tobytes(), net.time_s[:, site].tobytes(), net.service_s[site]
        alike[times].append(site)
    mirrored = np.zeros(net.time_s.shape, bool)
    for group in alike.values():
        mirrored[np.ix_(group, group)] = np.tri(len(group), dtype=bool)
    return mirrored


def _quickest_s(time_s: np.ndarray, direct_s: np.ndarray, hives: int) -> np.ndarray:
    """Shorten direct times by going through customers: the triangle inequality may not hold."""
    quickest_s = direct_s.copy()
    _shorten(time_s, hives, quickest_s, np.full(len(time_s), np.inf))
    return quickest_s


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
