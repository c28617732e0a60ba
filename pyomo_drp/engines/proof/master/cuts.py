"""Cuts for the route master. Every plan satisfies them; fractional solutions often do not.

A batch of cuts numbers its rows from 0.
"""

from dataclasses import dataclass

import numpy as np

from pyomo_drp.engines.jit import kernel
from pyomo_drp.engines.proof.master.entries import NO_ENTRIES, Entries, entries
from pyomo_drp.engines.tables import PADDING, arcs_of, bases_of

LINKS_PER_HIVE = 30  # In one round.


@dataclass(frozen=True)
class Links:
    """A customer is served from a base no more than that hive is open."""

    hives: np.ndarray
    customers: np.ndarray
    limit = 0.0

    def __len__(self) -> int:
        return len(self.hives)

    @classmethod
    def violated(
        cls, table: np.ndarray, flown: np.ndarray, opened: np.ndarray, sites: int
    ) -> "Links":
        arcs = arcs_of(table)
        excess = np.zeros((len(opened), sites))
        np.add.at(excess, (bases_of(table)[arcs.route], arcs.head), flown[arcs.route])
        excess -= opened[:, None]
        excess[:, : len(opened)] = 0
        worst = np.argsort(-excess, axis=1, kind="stable")[:, :LINKS_PER_HIVE]
        hives, rank = np.nonzero(np.take_along_axis(excess, worst, axis=1) > 0.02)
        return cls(hives, worst[hives, rank])

    def kept(self, kept: np.ndarray) -> "Links":
        return Links(self.hives[kept], self.customers[kept])

    def variable_entries(self) -> Entries:
        return entries(np.arange(len(self)), self.hives, -1)

    def route_entries(self, table: np.ndarray, sites: int) -> Entries:
        row_of = np.full((self.hives.max(initial=0) + 2, sites), -1)
        row_of[self.hives, self.customers] = np.arange(len(self))
        arcs = arcs_of(table)
        rows = row_of[np.minimum(bases_of(table), len(row_of) - 1)[arcs.route], arcs.head]
        return entries(rows[rows >= 0], arcs.route[rows >= 0], 1)


@dataclass(frozen=True)
class Triples:
    """Of three customers, at most one pair is served together (a subset-row cut).

    A route counts a pair only if every stop between the two is in the cut's memory. The smaller
    that is, the less the cut slows pricing (Pecin, Pessoa, Poggi and Uchoa's limited memory).
    """

    members: np.ndarray  # [cut, site]
    memory: np.ndarray  # [cut, site], members included
    limit = 1.0

    def __len__(self) -> int:
        return len(self.members)

    @classmethod
    def violated(
        cls,
        table: np.ndarray,
        flown: np.ndarray,
        hives: int,
        sites: int,
        most: int,
        *,
        forget: bool,
    ) -> "Triples":
        """The worst, spread over the customers. With `forget`, each has the least memory."""
        table, flown = table[flown < 1 - 1e-6], flown[flown < 1 - 1e-6]
        arcs, serves = arcs_of(table), np.zeros((sites, len(table)))
        serves[arcs.head, arcs.route] = arcs.head >= hives
        together = (serves * flown) @ serves.T
        a, b = np.nonzero(np.triu((together > 0.1) & (together < 0.99), 1))
        excess = together[a, b, None] + together[a] + together[b] - 1
        excess -= 2 * (serves[a] * serves[b] * flown) @ serves.T
        excess[np.arange(len(a)), a] = excess[np.arange(len(a)), b] = 0
        pair, c = np.nonzero(excess > 0.05)
        order = np.argsort(-excess[pair, c], kind="stable")[:2000]
        chosen: dict[tuple[int, ...], None] = {}
        uses = np.zeros(sites, np.int64)
        for triple in np.sort(np.c_[a[pair], b[pair], c][order], axis=1).tolist():
            if len(chosen) < most and tuple(triple) not in chosen and uses[triple].max() < 4:
                chosen[tuple(triple)] = None
                uses[triple] += 1
        members = np.zeros((len(chosen), sites), bool)
        members[np.arange(len(chosen))[:, None], np.array([*chosen], np.int64).reshape(-1, 3)] = (
            True
        )
        memory = [_between(table, own) for own in members] if forget else np.ones_like(members)
        return cls(members, members | np.array(memory, bool).reshape(members.shape))

    def kept(self, kept: np.ndarray) -> "Triples":
        return Triples(self.members[kept], self.memory[kept])

    def variable_entries(self) -> Entries:
        return NO_ENTRIES

    def route_entries(self, table: np.ndarray, sites: int) -> Entries:
        pairs = np.zeros((len(table), len(self)), np.int8)
        _count_pairs(
            table, self.members.T.copy(), self.memory.T.copy(), np.zeros(len(self), bool), pairs
        )
        route, cut = np.nonzero(pairs)
        return entries(cut, route, pairs[route, cut])


Cuts = Links | Triples


def _between(table: np.ndarray, members: np.ndarray) -> np.ndarray:
    """[site]: whether some route stops there between the two members of a pair."""
    seen = (members[table] & (table != PADDING)).cumsum(axis=1)
    between = np.zeros_like(members)
    between[table[(seen % 2 == 1) & (seen < seen[:, -1:])]] = True
    return between


@kernel
def _count_pairs(
    table: np.ndarray, members: np.ndarray, memory: np.ndarray, odd: np.ndarray, pairs: np.ndarray
) -> None:
    """Fill in [route, cut] from [site, cut], going backward as pricing does."""
    for route in range(len(table)):
        for cut in range(len(odd)):
            odd[cut] = False
        for site in table[route]:
            for cut in range(len(odd) if site != PADDING else 0):
                kept = odd[cut] & memory[site, cut]
                pairs[route, cut] += kept & members[site, cut]
                odd[cut] = kept ^ members[site, cut]
