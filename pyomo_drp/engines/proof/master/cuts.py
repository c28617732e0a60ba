"""Cuts for the route master. Every plan satisfies them; fractional solutions often do not."""

from dataclasses import dataclass

import numpy as np

from pyomo_drp.engines.proof.master.formulation import Entries, entries, joined
from pyomo_drp.engines.tables import arcs_of, launches_of

LINKS_PER_HIVE = 30  # In one round.


@dataclass(frozen=True)
class Links:
    """A customer is served from a hive no more than that hive is open."""

    rows: np.ndarray
    hives: np.ndarray
    customers: np.ndarray
    limit = 0.0

    @classmethod
    def violated(
        cls, table: np.ndarray, flown: np.ndarray, opened: np.ndarray, sites: int, first_row: int
    ) -> "Links":
        arcs = arcs_of(table)
        excess = np.zeros((len(opened), sites))
        np.add.at(excess, (launches_of(table)[arcs.route], arcs.head), flown[arcs.route])
        excess -= opened[:, None]
        excess[:, : len(opened)] = 0
        worst = np.argsort(-excess, axis=1, kind="stable")[:, :LINKS_PER_HIVE]
        hives, rank = np.nonzero(np.take_along_axis(excess, worst, axis=1) > 0.02)
        return cls(first_row + np.arange(len(hives)), hives, worst[hives, rank])

    def variable_entries(self) -> Entries:
        return entries(self.rows, self.hives, -1)

    def route_entries(self, table: np.ndarray, sites: int) -> Entries:
        row_of = np.full((self.hives.max(initial=0) + 2, sites), -1)
        row_of[self.hives, self.customers] = self.rows
        arcs = arcs_of(table)
        rows = row_of[np.minimum(launches_of(table), len(row_of) - 1)[arcs.route], arcs.head]
        return entries(rows[rows >= 0], arcs.route[rows >= 0], 1)


@dataclass(frozen=True)
class Triples:
    """At most one route serves two or more of three customers (a subset-row cut).

    Labels cannot carry their prices, so they serve only once the routes are listed.
    """

    rows: np.ndarray
    customers: np.ndarray  # [cut, 3]
    limit = 1.0

    @classmethod
    def violated(
        cls, table: np.ndarray, flown: np.ndarray, sites: int, first_row: int
    ) -> "Triples":
        split = flown < 1 - 1e-6
        serves, flown = _serves(table[split], sites).astype(float), flown[split]
        together = (serves * flown) @ serves.T
        a, b = np.nonzero(np.triu((together > 0.1) & (together < 0.99), 1))
        excess = together[a, b, None] + together[a] + together[b] - 1
        excess -= 2 * (serves[a] * serves[b] * flown) @ serves.T
        excess[np.arange(len(a)), a] = excess[np.arange(len(a)), b] = 0
        pair, c = np.nonzero(excess > 0.05)
        order = np.argsort(-excess[pair, c], kind="stable")[:2000]
        chosen: dict[tuple[int, ...], None] = {}
        uses = np.zeros(sites, int)
        for triple in np.sort(np.c_[a[pair], b[pair], c][order], axis=1).tolist():
            if tuple(triple) not in chosen and uses[triple].max() < 4:
                chosen[tuple(triple)] = None
                uses[triple] += 1
            if len(chosen) == 20 + sites // 3:
                break
        return cls(first_row + np.arange(len(chosen)), np.array(list(chosen), int).reshape(-1, 3))

    def variable_entries(self) -> Entries:
        return entries(self.rows[:0], 0, 0)

    def route_entries(self, table: np.ndarray, sites: int) -> Entries:
        serves = _serves(table, sites)
        cut, route = np.nonzero(serves[self.customers].sum(axis=1, dtype=np.int8) >= 2)
        return entries(self.rows[cut], route, 1)


Cuts = Links | Triples


def cut_entries(cuts: list[Cuts], table: np.ndarray, sites: int) -> Entries:
    return joined(entries([], 0, 0), *(batch.route_entries(table, sites) for batch in cuts))


def _serves(table: np.ndarray, sites: int) -> np.ndarray:
    """[site, route]: 1 where the route serves that customer."""
    arcs, serves = arcs_of(table), np.zeros((sites, len(table)), np.int8)
    serves[arcs.head, arcs.route] = arcs.position > 0
    return serves
