"""Cuts for the route master. Every plan satisfies them; fractional solutions often do not.

A batch of cuts numbers its rows from 0.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from pyomo_drp.engines.parameters import CutParameters
from pyomo_drp.engines.proof.master.capacity_sets import violated_sets
from pyomo_drp.engines.proof.master.lp import NO_ENTRIES, Entries, entries
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.schedule_arrays import arcs_of, bases_of
from pyomo_drp.engines.runtime.jit import kernel


@dataclass(frozen=True)
class LinkingCuts:
    """A customer is served from a base no more than that hive is open."""

    hives: np.ndarray
    customers: np.ndarray
    limit = 0.0

    def __len__(self) -> int:
        return len(self.hives)

    @classmethod
    def violated(
        cls,
        net: Network,
        schedules: np.ndarray,
        flown: np.ndarray,
        opened: np.ndarray,
        params: CutParameters,
    ) -> "LinkingCuts":
        """The most violated for each hive, given `opened[hive, site]` as the limits."""
        arcs = arcs_of(schedules)
        excess = np.zeros((net.hives, len(net.sites)))
        np.add.at(excess, (bases_of(schedules)[arcs.schedule], arcs.head), flown[arcs.schedule])
        excess -= opened
        excess[:, : net.hives] = 0
        worst = np.argsort(-excess, axis=1, kind="stable")[:, : params.linking_per_hive]
        violated = np.take_along_axis(excess, worst, axis=1) > params.least_linking_violation
        hives, rank = np.nonzero(violated)
        return cls(hives, worst[hives, rank])

    def kept(self, kept: np.ndarray) -> "LinkingCuts":
        return LinkingCuts(self.hives[kept], self.customers[kept])

    def variable_entries(self) -> Entries:
        return entries(np.arange(len(self)), self.hives, -1)

    def schedule_entries(self, schedules: np.ndarray, sites: int) -> Entries:
        row_of = np.full((self.hives.max(initial=0) + 2, sites), -1)
        row_of[self.hives, self.customers] = np.arange(len(self))
        arcs = arcs_of(schedules)
        rows = row_of[np.minimum(bases_of(schedules), len(row_of) - 1)[arcs.schedule], arcs.head]
        return entries(rows[rows >= 0], arcs.schedule[rows >= 0], 1)


@dataclass(frozen=True)
class SubsetRowCuts:
    """Of three customers, at most one pair is served together.

    These are the subset-row cuts of Jepsen, Petersen, Spoorendonk and Pisinger (2008).

    A schedule counts a pair only if every stop between the two is in the cut's memory. The
    smaller that is, the less the cut slows pricing (Pecin, Pessoa, Poggi and Uchoa, 2017).
    """

    members: np.ndarray  # [cut, site]
    memory: np.ndarray  # [cut, site], members included
    limit = 1.0

    def __len__(self) -> int:
        return len(self.members)

    @classmethod
    def violated(
        cls,
        net: Network,
        schedules: np.ndarray,
        flown: np.ndarray,
        most: int,
        params: CutParameters,
        *,
        limited_memory: bool,
    ) -> "SubsetRowCuts":
        """So many of the most violated, spread over the customers."""
        fractional = flown < 1 - 1e-6
        schedules = schedules[fractional]
        chosen: list[list[int]] = []
        uses = np.zeros(len(net.sites), np.int64)
        for triple in _violated_triples(net, schedules, flown[fractional], params).tolist():
            if len(chosen) >= most:
                break
            if triple not in chosen and uses[triple].max() < params.subset_rows_per_customer:
                chosen.append(triple)
                uses[triple] += 1
        members = np.zeros((len(chosen), len(net.sites)), bool)
        np.put_along_axis(members, np.array(chosen, np.int64).reshape(-1, 3), True, axis=1)
        memory = np.ones_like(members)
        if limited_memory:
            for cut, is_member in enumerate(members):
                memory[cut] = is_member | _between(schedules, is_member)
        return cls(members, memory)

    def kept(self, kept: np.ndarray) -> "SubsetRowCuts":
        return SubsetRowCuts(self.members[kept], self.memory[kept])

    def variable_entries(self) -> Entries:
        return NO_ENTRIES

    def schedule_entries(self, schedules: np.ndarray, sites: int) -> Entries:
        return _pair_entries(schedules, self.members, self.memory, overlap=False)


@dataclass(frozen=True)
class CapacityCuts:
    """Customers who need several trips are entered that often.

    These are the rounded capacity cuts of Laporte, Nobert and Desrochers (1985). Put otherwise,
    only so many arcs lie within the set, which also rules out cycles within it.
    """

    members: np.ndarray  # [cut, site]
    memory: np.ndarray  # [cut, site]: a trip that stops only there has not left the set.
    limit: np.ndarray  # [cut]

    def __len__(self) -> int:
        return len(self.members)

    @classmethod
    def violated(
        cls, net: Network, flows: np.ndarray, most: int, params: CutParameters, turn: int = 0
    ) -> "CapacityCuts":
        """So many of the most violated. Another `turn` may find others at the same flows."""
        members, limit, violation = violated_sets(net, flows, params, turn)
        distinct = np.unique(members, axis=0, return_index=True)[1]
        chosen = distinct[np.argsort(-violation[distinct], kind="stable")[:most]]
        chosen = chosen[violation[chosen] > params.least_violation]
        return cls(members[chosen], members[chosen], limit[chosen])

    def kept(self, kept: np.ndarray) -> "CapacityCuts":
        return CapacityCuts(self.members[kept], self.memory[kept], self.limit[kept])

    def strengthened(self, hives: int) -> "CapacityCuts":
        """A stronger cut, in which a trip enters only once. Pricing by labels cannot pay it."""
        customers = np.arange(self.members.shape[1]) >= hives
        return replace(self, memory=self.members | customers)

    def variable_entries(self) -> Entries:
        return NO_ENTRIES

    def schedule_entries(self, schedules: np.ndarray, sites: int) -> Entries:
        return _pair_entries(schedules, self.members, self.memory, overlap=True)


Cuts = LinkingCuts | SubsetRowCuts | CapacityCuts
_Batch = TypeVar("_Batch", bound=Cuts)


def batched(batches: list[Cuts], cuts: Cuts) -> list[Cuts]:
    """The batches with more cuts at the end. Fewer, larger batches take less time to evaluate."""
    if not batches or type(batches[-1]) is not type(cuts):
        return [*batches, cuts]
    return [*batches[:-1], concatenated(batches[-1], cuts)]


def concatenated(first: _Batch, second: _Batch) -> _Batch:
    parts = zip(vars(first).values(), vars(second).values(), strict=True)
    return type(first)(*map(np.concatenate, parts))


def _violated_triples(
    net: Network, schedules: np.ndarray, flown: np.ndarray, params: CutParameters
) -> np.ndarray:
    """[triple, 3]: the worst first. One may be listed for each of its pairs."""
    arcs = arcs_of(schedules)
    serves = np.zeros((len(net.sites), len(schedules)))
    serves[arcs.head, arcs.schedule] = arcs.head >= net.hives
    together = (serves * flown) @ serves.T
    least, most = params.pair_flows
    a, b = np.nonzero(np.triu((together > least) & (together < most), 1))
    # A schedule that serves all three counts once, where their pairs would count it three times.
    violation = together[a, b, None] + together[a] + together[b] - 1
    violation -= 2 * (serves[a] * serves[b] * flown) @ serves.T
    violation[np.arange(len(a)), a] = violation[np.arange(len(a)), b] = 0
    pair, c = np.nonzero(violation > params.least_violation)
    order = np.argsort(-violation[pair, c], kind="stable")[: params.most_triples]
    return np.sort(np.c_[a[pair], b[pair], c][order], axis=1)


def arc_flows(net: Network, schedules: np.ndarray, flown: np.ndarray) -> np.ndarray:
    """[tail, head]: how much each arc is flown."""
    arcs = arcs_of(schedules)
    flows = np.zeros(net.time_s.shape)
    np.add.at(flows, (arcs.tail, arcs.head), flown[arcs.schedule])
    return flows


def _pair_entries(
    schedules: np.ndarray, members: np.ndarray, memory: np.ndarray, *, overlap: bool
) -> Entries:
    pairs = np.zeros((len(schedules), len(members)), np.int16)
    _count_pairs(
        schedules, members.T.copy(), memory.T.copy(), overlap, np.zeros(len(members), bool), pairs
    )
    schedule, cut = np.nonzero(pairs)
    return entries(cut, schedule, pairs[schedule, cut])


def _between(schedules: np.ndarray, members: np.ndarray) -> np.ndarray:
    """[site]: whether some schedule stops there between the two members of a pair."""
    seen = (members[schedules] & (schedules >= 0)).cumsum(axis=1)
    between = np.zeros_like(members)
    between[schedules[(seen % 2 == 1) & (seen < seen[:, -1:])]] = True
    return between


@kernel
def _count_pairs(
    schedules: np.ndarray,
    members: np.ndarray,
    memory: np.ndarray,
    overlap: bool,
    odd: np.ndarray,
    pairs: np.ndarray,
) -> None:
    """Fill in [schedule, cut] from [site, cut], going backward as pricing does.

    With `overlap`, the second visit of a pair is also the first of the next.
    """
    for schedule in range(len(schedules)):
        for cut in range(len(odd)):
            odd[cut] = False
        for site in schedules[schedule]:
            if site < 0:
                break
            for cut in range(len(odd)):
                kept = odd[cut] & memory[site, cut]
                pairs[schedule, cut] += kept & members[site, cut]
                odd[cut] = kept | members[site, cut] if overlap else kept ^ members[site, cut]
