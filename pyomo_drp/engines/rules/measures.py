"""The exact coefficients of routes in a user's rows."""

from collections.abc import Iterator, Sequence

import numpy as np

from pyomo_drp.engines.routing.network import LEG_WH, LOAD, ONWARD_WH, SPENT_WH, Network
from pyomo_drp.engines.routing.tables import Arcs, arcs_of, by_subproblem, leg_figures, waits_of
from pyomo_drp.engines.rules.extension import ANY, ENERGY, FLOWN, OVERDUE, WAIT


class Measures:
    def __init__(self, net: Network, terms: np.ndarray) -> None:
        self._net, self._used = net, set(terms["measure"].tolist())
        keys = self._key(terms["measure"], terms["position"], terms["tail"], terms["head"])
        order = np.argsort(keys, kind="stable")
        self._terms, self._keys = terms[order], keys[order]

    def entries(
        self, nets: Sequence[Network], table: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rows, routes and coefficients, for the subproblems' networks. Repeats add up."""
        parts = [(self._keys[:0], self._keys[:0], np.zeros(0))]
        if self._used:
            arcs = arcs_of(table)
            for keys, amounts in self._measured(arcs, by_subproblem(leg_figures, nets, table)):
                first = np.searchsorted(self._keys, keys)
                count = (np.searchsorted(self._keys, keys, side="right") - first) * (amounts != 0)
                terms = self._terms[
                    np.repeat(first - count.cumsum() + count, count) + np.arange(count.sum())
                ]
                values = terms["coefficient"] * np.repeat(amounts, count)
                parts.append((terms["row"], np.repeat(arcs.route, count), values))
        rows, routes, values = map(np.concatenate, zip(*parts, strict=True))
        return rows, routes, values

    def _measured(self, arcs: Arcs, legs: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each measure in use: every leg's key, and how much of it the leg has."""
        net, nowhere = self._net, np.zeros_like(arcs.head)
        # Legs run backward, so the one before a leg's is the next of its trip.
        onward_wh = np.where(arcs.head < net.hives, 0, np.roll(legs["trip_wh"], 1))
        launches = np.flatnonzero(arcs.tail < net.hives)
        whole_wh = legs["trip_wh"][launches[np.searchsorted(launches, np.arange(len(legs)))]]
        waits_s = waits_of(net, legs)
        grace_s = (net.sites["overdue_from_s"] - net.sites["waits_from_s"])[arcs.head]
        for measure, position, tail, head, amounts in (
            (FLOWN, ANY, arcs.tail, arcs.head, np.ones(len(legs))),
            (FLOWN, legs["position"].astype(np.int64), arcs.tail, arcs.head, np.ones(len(legs))),
            (LOAD, ANY, arcs.tail, arcs.head, legs["load_kg"]),
            (LEG_WH, ANY, arcs.tail, arcs.head, legs["trip_wh"] - onward_wh),
            (ONWARD_WH, ANY, arcs.tail, arcs.head, onward_wh),
            (SPENT_WH, ANY, arcs.tail, arcs.head, whole_wh - onward_wh),
            (WAIT, ANY, nowhere, arcs.head, waits_s),
            (OVERDUE, ANY, nowhere, arcs.head, np.maximum(waits_s - grace_s, 0)),
            (ENERGY, ANY, nowhere, nowhere, legs["trip_wh"] * (arcs.tail < net.hives)),
        ):
            if measure in self._used:
                yield self._key(measure, position, tail, head), amounts

    def _key(
        self,
        measure: np.ndarray | int,
        position: np.ndarray | int,
        tail: np.ndarray,
        head: np.ndarray,
    ) -> np.ndarray:
        sites = len(self._net.sites)
        return ((np.int64(ENERGY + 1) * (position - ANY) + measure) * sites + tail) * sites + head
