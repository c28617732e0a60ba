"""The plans of one node of the tree."""

from dataclasses import dataclass, field

import numpy as np

from pyomo_drp.engines.routing.network import Network

Decisions = dict[tuple[int, int], bool]


@dataclass(frozen=True)
class Region:
    """Bounds on the variables, and arcs and junctions that are flown or not.

    The customers of one that is flown must not be skipped, which the bounds see to.
    """

    lower: np.ndarray
    upper: np.ndarray
    arcs: Decisions = field(default_factory=dict)
    junctions: Decisions = field(default_factory=dict)
    useless: np.ndarray | None = None  # [tail, head]: arcs of no plan under the cutoff.

    def banned(self, net: Network) -> np.ndarray:
        """[tail, head]: the arcs that no route of the region flies."""
        hives, sites = net.hives, len(net.sites)
        banned = _excluded(self.arcs, hives, sites)
        if self.useless is not None:
            banned |= self.useless
        for (tail, head), flown in self.junctions.items():
            banned[tail, hives:] |= flown
            banned[hives:, head] |= flown
        closed = (self.upper[:hives] < 0.5) | (self.upper[sites : sites + hives] < 0.5)
        unused = np.r_[closed, self.lower[hives:sites] > 0.5]
        banned[unused] = banned[:, unused] = True
        return banned

    def unjoined(self, net: Network) -> np.ndarray:
        """[tail, head]: the junctions that no route of the region has. Empty if there are none."""
        return _excluded(self.junctions, net.hives, len(net.sites) if self.junctions else 0)


def _excluded(decisions: Decisions, hives: int, sites: int) -> np.ndarray:
    excluded = np.zeros((sites, sites), bool)
    for (tail, head), flown in decisions.items():
        if flown and tail >= hives:
            excluded[tail] |= np.arange(sites) != head
        if flown and head >= hives:
            excluded[:, head] |= np.arange(sites) != tail
        excluded[tail, head] |= not flown
    return excluded
