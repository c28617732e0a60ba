"""The typed face of the `completion` kernels."""

import numpy as np

from pyomo_drp.engines.proof.pricing.kernels.arrays import Ends, NearArcs, Query, Sweep
from pyomo_drp.engines.proof.pricing.kernels.ng_paths import bound_heads, bound_tails
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.tables import PADDING

NO_ENDS = Ends(np.zeros((0, 0, 0, 2)), np.zeros(0))


class NgPaths:
    """NgPaths that remember these neighbours, while they keep to the arcs between these pairs."""

    def __init__(
        self,
        net: Network,
        time_into_s: np.ndarray,
        neighbours: np.ndarray,
        pairs: tuple[np.ndarray, ...],
        halt: np.ndarray,
    ) -> None:
        arcs, (far, kept, best) = _near_arcs(net, neighbours, *pairs), np.zeros((3, len(net.sites)))
        no_tolls = np.zeros((1, 1, len(net.sites)))
        self.back = Sweep(arcs, 0, time_into_s, no_tolls, False, far, kept, best, halt)
        self._room = [np.zeros(0), np.zeros(0)]

    def tails(
        self,
        net: Network,
        query: Query,
        toll_into: np.ndarray,
        levels: int,
        per_kg: np.ndarray,
        *,
        narrow: bool,
        only_best: bool = False,
    ) -> Ends:
        """The next call overwrites them."""
        width = self.back.arcs.carried.shape[1] + 1
        tails = Ends(self._table(0, (len(per_kg), levels, len(net.sites), width)), per_kg)
        sweep = self.back._replace(narrow=narrow)
        sweep = sweep._replace(toll=toll_into) if len(toll_into) else sweep
        bound_tails(net, query, sweep, tails, only_best)
        return tails

    def heads(
        self, net: Network, query: Query, tails: Ends, head_cost: np.ndarray, *, narrow: bool
    ) -> Ends:
        """Likewise. Fills in `head_cost`."""
        heads = tails._replace(cost=self._table(1, tails.cost.shape))
        sweep = self.back._replace(direction=1, time_s=net.time_s, toll=net.toll, narrow=narrow)
        bound_heads(net, query, sweep, tails, heads, head_cost)
        return heads

    def _table(self, number: int, shape: tuple[int, ...]) -> np.ndarray:
        """Fresh memory would cost more to touch than the kernels take."""
        size = int(np.prod(shape))
        if len(self._room[number]) < size:
            self._room[number] = np.empty(size)
        return self._room[number][:size].reshape(shape)


def memories_of(neighbours: np.ndarray) -> np.ndarray:
    """[site]: how many sets of its neighbours but the first there are."""
    return 1 << np.count_nonzero(neighbours[:, 1:] != PADDING, axis=1)


def sharing_a_neighbour(neighbours: np.ndarray) -> np.ndarray:
    """[site, site]"""
    has = np.zeros((len(neighbours), len(neighbours) + 1), np.float32)
    np.put_along_axis(has, neighbours, 1, axis=1)
    return has[:, :-1] @ has[:, :-1].T > 0


def _near_arcs(net: Network, neighbours: np.ndarray, a: np.ndarray, b: np.ndarray) -> NearArcs:
    """Every customer is paired with itself too, so that no far arc is a loop."""
    sites, customers = len(net.sites), np.arange(net.hives, len(net.sites))
    a, b = np.r_[a, b, customers], np.r_[b, a, customers]
    site, other = np.divmod(np.unique((a * sites + b)[np.minimum(a, b) >= net.hives]), sites)
    order = np.lexsort((net.time_s[site, other], site))
    site, other = site[order], other[order]
    bits = neighbours.shape[1] - 1
    revisit, theirs = 1 << bits, neighbours[other, 1:]

    def bit_there(remembered: np.ndarray) -> np.ndarray:
        known = (theirs == remembered[:, None]) & (theirs != PADDING)
        return np.where(remembered == other, revisit, known @ (1 << np.arange(bits)))[:, None]

    carried = bit_there(site).astype(np.uint16)
    for rank in range(1, bits + 1):
        carried = np.c_[carried, carried | bit_there(neighbours[site, rank]).astype(np.uint16)]
    return NearArcs(
        memories_of(neighbours),
        np.searchsorted(site, np.arange(sites + 1)).astype(np.uint32),
        other.astype(np.uint32),
        carried.clip(max=revisit),
        np.array([net.time_s[site, other], net.time_s[other, site]]),
    )
