"""The branching decisions that lead to one node of the tree."""

from dataclasses import dataclass, field, replace

import numpy as np

from pyomo_drp.engines.proof.master.formulation import Formulation

Decisions = dict[tuple[int, int], bool]


@dataclass(frozen=True)
class Region:
    """The plans within bounds on the variables, in which some arcs and junctions are flown or not.

    A *junction* is the pair of customers before and after a reload, with any ferry flights between.
    A base and the first customer are one too, and so are the last customer and the landing. The
    customers of an arc or a junction that is flown must not be skipped, which the bounds see to.
    """

    lower: np.ndarray
    upper: np.ndarray
    arcs: Decisions = field(default_factory=dict)
    junctions: Decisions = field(default_factory=dict)
    removed: np.ndarray | bool = False  # [subproblem, tail, head]

    def without(self, arcs: np.ndarray) -> "Region":
        """The region less some arcs of some subproblems."""
        return replace(self, removed=self.removed | arcs)

    def banned(self, form: Formulation) -> np.ndarray:
        """[subproblem, tail, head]: the arcs that no schedule of the region flies."""
        hives = form.net.hives
        sites = form.sites
        banned = _excluded(self.arcs, hives, sites)
        for (tail, head), flown in self.junctions.items():
            if flown and tail >= hives:
                banned[tail, hives:] = True
            if flown and head >= hives:
                banned[hives:, head] = True
        no_drones = self.upper[form.launches] < 0.5
        closed = (self.upper[:hives] < 0.5) | (no_drones & ~form.net.always_open)
        unused = np.r_[closed, self.lower[hives:sites] > 0.5]
        banned[unused] = banned[:, unused] = True
        return np.broadcast_to(banned | self.removed, (len(form.subproblems), sites, sites))

    def banned_junctions(self, form: Formulation) -> np.ndarray:
        """[tail, head]: the junctions that no schedule of the region has. It may be empty."""
        return _excluded(self.junctions, form.net.hives, form.sites if self.junctions else 0)


def _excluded(decisions: Decisions, hives: int, sites: int) -> np.ndarray:
    excluded = np.zeros((sites, sites), bool)
    for (tail, head), flown in decisions.items():
        if flown and tail >= hives:
            excluded[tail] |= np.arange(sites) != head
        if flown and head >= hives:
            excluded[:, head] |= np.arange(sites) != tail
        excluded[tail, head] |= not flown
    return excluded
