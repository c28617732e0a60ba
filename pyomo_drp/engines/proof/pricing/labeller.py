"""Where the master gets its routes: the typed face of the pricing kernels."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.clock import Clock, OutOfTimeError
from pyomo_drp.engines.network import HOME, Network
from pyomo_drp.engines.proof.master.cuts import Links
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.program import Duals, Master
from pyomo_drp.engines.proof.pricing import arrays, labels
from pyomo_drp.engines.proof.pricing.arrays import Prices, Query, Space
from pyomo_drp.engines.proof.pricing.completion import bound_tails
from pyomo_drp.engines.proof.pricing.graph import graph_of, impossible_arcs, mirrored_arcs
from pyomo_drp.engines.tables import blank_table, keep_limits

NO_BEAM = 1 << 30
REDUCED_COST_TOLERANCE = 1e-6
ROUNDING = 1e-4  # Routes are kept that miss a limit on reduced cost by this little.

_MOST_LABELS = 4_000_000


class Effort(NamedTuple):
    """How hard pricing looks. Only the full effort is sure to find every route."""

    beam: int = NO_BEAM  # Labels per site and position.
    stops: int = NO_BEAM
    relaxed: Network | None = None  # With a limit lifted, far fewer labels differ.


class Priced(NamedTuple):
    table: np.ndarray  # Routes of negative reduced cost.
    least: np.ndarray  # [hive]: a proven bound, at most 0, on the reduced cost of its routes.
    complete: bool  # Whether a wider beam could find no more.


class Listed(NamedTuple):
    table: np.ndarray
    reduced: np.ndarray


class Labeller:
    """Finds routes by dynamic programming, one launch hive at a time."""

    def __init__(self, form: Formulation, clock: Clock, *, every_plan: bool = False) -> None:
        """Without `every_plan`, routes are left out that an equally good plan does without."""
        self._form, self._clock = form, clock
        net, sites, layers = form.net, form.sites, form.most_stops + 1
        self.graph = graph_of(net, form.extension.windows)
        self._impossible = impossible_arcs(net, self.graph)
        if not every_plan:
            self._impossible |= mirrored_arcs(net, form.anonymous_customers)
        self._banned: np.ndarray | None = None
        self._space = Space(
            tail_cost=np.zeros((layers, sites)),
            head_cost=np.zeros((layers, sites)),
            labels=np.empty(_MOST_LABELS, arrays.LABEL),
            buckets=np.zeros((layers, sites, 2), np.int32),
            active=np.zeros((layers, sites + 1), np.int32),
            heap=np.zeros(sites + 2, arrays.SOURCE),
            rivals=np.zeros(1 << 16, np.int32),
            found=np.empty(_MOST_LABELS // 4, arrays.FOUND),
            halt=clock.flag,
        )

    def price(self, master: Master, duals: Duals, effort: Effort) -> Priced:
        form, net, space = self._form, effort.relaxed or self._form.net, self._space
        layers = effort.stops + 1
        space = space._replace(
            tail_cost=space.tail_cost[:layers], head_cost=space.head_cost[:layers]
        )
        wanted = 10 + self._form.sites // net.max_hives
        tables, least, complete = [self._blank(0)], np.zeros(net.hives), True
        for hive, prices, launch_price in self._hive_prices(master, duals, space):
            query = Query(
                hive,
                launch_price,
                -REDUCED_COST_TOLERANCE,
                arrays.CHEAPEST,
                effort.beam,
                form.fewest_stops,
            )
            found, missed = self._find(net, prices, query, space)
            missed = missed if effort.stops >= self._form.most_stops else -np.inf
            least[hive] = min(found["cost"].min(initial=0), missed)
            complete &= missed == np.inf
            tables.append(self._trace(found[np.argsort(found["cost"])[:wanted]], hive))
        table = np.concatenate(tables)
        if effort.relaxed and not (within := keep_limits(form.net, table)).all():
            table, complete = table[within], False
        return Priced(table, least, complete)

    def list_routes(
        self, master: Master, duals: Duals, below: float, most: int, *, every_order: bool
    ) -> Listed | None:
        """All routes with a reduced cost below the given, and those costs; None if too many.

        Without `every_order`, only the cheapest of the routes with the same customers and hives.
        """
        mode = arrays.EVERY_ROUTE if every_order else arrays.DISTINCT_SETS
        tables, costs = [self._blank(0)], [np.zeros(0)]
        space = self._space._replace(labels=self._space.labels[: 20 * most])
        for hive, prices, launch_price in self._hive_prices(master, duals, space):
            space = space._replace(found=space.found[: 3 * max(most, 0)])
            query = Query(
                hive, launch_price, below + ROUNDING, mode, NO_BEAM, self._form.fewest_stops
            )
            found, missed = self._find(self._form.net, prices, query, space)
            if missed < np.inf:
                return None
            found = found[np.argsort(found["cost"], kind="stable")]
            table, cost = self._trace(found, hive), found["cost"]
            if not every_order:
                sets = np.c_[table[:, 0], np.sort(table[:, 1:], axis=1)]
                _, first = np.unique(sets.view(f"V{sets.strides[0]}"), return_index=True)
                table, cost = table[first], cost[first]
            most -= len(table)
            if most < 0:
                return None
            tables.append(table)
            costs.append(cost)
        return Listed(np.concatenate(tables), np.concatenate(costs))

    def _hive_prices(
        self, master: Master, duals: Duals, space: Space
    ) -> Iterator[tuple[int, Prices, float]]:
        form, net = self._form, self._form.net
        if master.banned is not self._banned:
            self._banned = master.banned
            self._bans = _both_ways(np.where(master.banned | self._impossible, np.inf, 0.0)[None])
        tolls = form.tolls(duals.rows, duals.weight)
        both = self._bans if tolls is None else _both_ways(tolls + self._bans[0])
        weight = duals.weight * form.extension.latency_weight
        shared = Prices(float(weight), *both, -duals.rows[: form.sites])
        bound_tails(net, self.graph, shared, space)

        # Links and the home rule only add to a hive's prices, so the bound holds for every hive.
        site = np.tile(shared.site, (net.hives, 1))
        for links in master.cuts:
            assert isinstance(links, Links)
            site[links.hives, links.customers] -= np.minimum(duals.rows[links.rows], 0)
        if net.landing == HOME:
            site[:, : net.hives][~np.eye(net.hives, dtype=bool)] = np.inf
        for hive in np.flatnonzero(~master.banned[: net.hives].all(axis=1)).tolist():
            yield hive, shared._replace(site=site[hive]), -float(duals.rows[form.launch_rows[hive]])

    def _find(
        self, net: Network, prices: Prices, query: Query, space: Space
    ) -> tuple[np.ndarray, float]:
        count, missed = labels.find_routes(net, self.graph, prices, query, space)
        if self._clock.expired:
            raise OutOfTimeError
        return space.found[:count], missed

    def _trace(self, found: np.ndarray, hive: int) -> np.ndarray:
        table = self._blank(len(found))
        labels.trace(self._space.labels, found, hive, table)
        return table

    def _blank(self, routes: int) -> np.ndarray:
        return blank_table(routes, self._form.most_stops)


def _both_ways(tolls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return tolls, tolls.transpose(0, 2, 1).copy()
