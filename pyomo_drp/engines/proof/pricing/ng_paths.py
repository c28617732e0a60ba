"""The typed interface of the `ng_paths` kernels."""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import NearArcs, PathGraph, Query
from pyomo_drp.engines.proof.pricing.kernels.ng_paths import bound_prefixes, bound_suffixes
from pyomo_drp.engines.routing.network import Network

# A table takes these for a state, and for a far arc.
_STATE_WORK = 6e-9
_ARC_WORK = 3e-10


class NgPaths:
    """Paths that remember these neighbours while they keep to the arcs between these pairs.

    Each method overwrites its last table, and adds to `work`.
    """

    def __init__(
        self,
        net: Network,
        time_into_s: np.ndarray,
        neighbours: np.ndarray,
        pairs: tuple[np.ndarray, ...],
        halt: np.ndarray,
    ) -> None:
        arcs = _near_arcs(net, neighbours, *pairs)
        (far, kept, best) = np.zeros((3, len(net.sites)))
        no_costs = np.zeros((1, 1, len(net.sites)))
        self.graph = PathGraph(arcs, 0, time_into_s, no_costs, False, far, kept, best, halt)
        self._room = [np.zeros(0), np.zeros(0)]
        self.work = 0.0

    def suffixes(
        self,
        net: Network,
        query: Query,
        arc_cost_into: np.ndarray,
        weights: int,
        sparse: bool,
        only_best: bool = False,
    ) -> np.ndarray:
        """The least keys of labels, by weight."""
        width = self.graph.arcs.recalled.shape[1] + 1
        suffixes = self._table(0, (weights, len(net.sites), width))
        graph = self.graph._replace(sparse=sparse)
        graph = graph._replace(arc_cost=arc_cost_into) if len(arc_cost_into) else graph
        bound_suffixes(net, query, graph, suffixes, only_best)
        self._count(suffixes, sparse)
        return suffixes

    def prefixes(
        self,
        net: Network,
        query: Query,
        suffixes: np.ndarray,
        by_span: np.ndarray,
        sparse: bool,
    ) -> np.ndarray:
        """The least costs of reaching each state. This fills in `by_span` too."""
        prefixes = self._table(1, suffixes.shape)
        graph = self.graph._replace(
            direction=1, time_s=net.time_s, arc_cost=net.arc_cost, sparse=sparse
        )
        bound_prefixes(net, query, graph, suffixes, prefixes, by_span)
        self._count(prefixes, sparse)
        return prefixes

    def _count(self, table: np.ndarray, sparse: bool) -> None:
        weights, sites, _ = table.shape
        arcs = self.graph.arcs
        near_work = _STATE_WORK * (len(arcs.other) / 4 + int(arcs.memories.sum()))
        self.work += weights * (near_work + _ARC_WORK * sites**2 * (not sparse))

    def _table(self, number: int, shape: tuple[int, ...]) -> np.ndarray:
        """Fresh memory would cost more to touch than the kernels take."""
        size = int(np.prod(shape))
        if len(self._room[number]) < size:
            self._room[number] = np.empty(size)
        return self._room[number][:size].reshape(shape)


def memories_of(neighbours: np.ndarray) -> np.ndarray:
    """[site]: how many sets of its neighbours but the first there are."""
    return 1 << np.count_nonzero(neighbours[:, 1:] >= 0, axis=1)


def sharing_a_neighbour(neighbours: np.ndarray) -> np.ndarray:
    """[site, site]: whether the two have a neighbour in common."""
    has = np.zeros((len(neighbours), len(neighbours) + 1), np.float32)
    np.put_along_axis(has, neighbours, 1, axis=1)
    return has[:, :-1] @ has[:, :-1].T > 0


def _near_arcs(net: Network, neighbours: np.ndarray, a: np.ndarray, b: np.ndarray) -> NearArcs:
    """Every customer is paired with itself too, so that no far arc is a loop."""
    customers = np.arange(net.hives, len(net.sites))
    sites = len(net.sites)
    tails = np.r_[a, b, customers]
    heads = np.r_[b, a, customers]
    joins_customers = np.minimum(tails, heads) >= net.hives
    site, other = np.divmod(np.unique((tails * sites + heads)[joins_customers]), sites)
    order = np.lexsort((net.time_s[site, other], site))
    site = site[order]
    other = other[order]
    bits = neighbours.shape[1] - 1
    revisit = 1 << bits
    theirs = neighbours[other, 1:]

    def bit_there(remembered: np.ndarray) -> np.ndarray:
        known = (theirs == remembered[:, None]) & (theirs >= 0)
        return np.where(remembered == other, revisit, known @ (1 << np.arange(bits)))[:, None]

    recalled = bit_there(site).astype(np.uint16)
    for rank in range(1, bits + 1):
        recalled = np.c_[recalled, recalled | bit_there(neighbours[site, rank]).astype(np.uint16)]
    return NearArcs(
        memories_of(neighbours),
        np.searchsorted(site, np.arange(sites + 1)).astype(np.uint32),
        other.astype(np.uint32),
        recalled.clip(max=revisit),
        np.array([net.time_s[site, other], net.time_s[other, site]]),
    )
