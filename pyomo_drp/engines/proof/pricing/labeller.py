"""The typed face of the pricing kernels."""

from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.program import Duals, Master
from pyomo_drp.engines.proof.pricing import arrays, labels
from pyomo_drp.engines.proof.pricing.arrays import Space
from pyomo_drp.engines.proof.pricing.graph import graph_of
from pyomo_drp.engines.proof.pricing.passes import Effort, Pass, Passes
from pyomo_drp.engines.tables import bases_of, blank_table, days_flown, keep_limits

REDUCED_COST_TOLERANCE = 1e-6
ROUNDING = 1e-4  # Routes are kept that miss a limit on reduced cost by this little.

_MOST_LABELS = 2_000_000


class Priced(NamedTuple):
    table: np.ndarray  # Routes of negative reduced cost.
    least: np.ndarray  # [hive]: a proven bound, at most 0, on the reduced cost of its routes.
    complete: bool  # Whether a wider beam could find no more.


class Listed(NamedTuple):
    table: np.ndarray
    reduced: np.ndarray


class Labeller:
    """Finds routes by dynamic programming. `work` counts the labels that it has made."""

    def __init__(self, form: Formulation, clock: Clock, *, every_plan: bool = False) -> None:
        """Without `every_plan`, routes are left out that an equally good plan does without."""
        self._form, self._clock = form, clock
        self._passes = Passes(form, clock.flag, every_plan)
        self.graph = graph_of(form.net, form.extension.windows)
        self.work = 0
        self._space = Space(
            head_cost=np.zeros((0, 0)),
            labels=np.empty(_MOST_LABELS, arrays.LABEL),
            sketches=np.empty(_MOST_LABELS, arrays.LABEL),
            buckets=np.zeros((0, form.sites), arrays.BUCKET),
            active=np.zeros((0, form.sites + 1), np.int32),
            sources=np.zeros(form.sites + 2, arrays.ENTRY),
            ready=np.empty(_MOST_LABELS + 1, arrays.ENTRY),
            rivals=np.zeros(1 << 16, np.int32),
            found=np.empty(_MOST_LABELS // 2, arrays.FOUND),
            tally=np.zeros(1, arrays.TALLY),
            halt=clock.flag,
        )

    def price(self, master: Master, duals: Duals, effort: Effort) -> Priced:
        form, net = self._form, self._form.net
        tables, least, complete = [blank_table(0, form.width)], np.zeros(net.hives), True
        for own in self._passes.of(master, duals, effort, -REDUCED_COST_TOLERANCE, arrays.CHEAPEST):
            found, missed = self._find(own, _MOST_LABELS, _MOST_LABELS)
            missed = missed if effort.stops >= form.most_stops else -np.inf
            bases = np.isfinite(own.query.prices["launch"][: net.hives])
            least[bases] = min(missed, 0)
            np.minimum.at(least, found["hive"], found["cost"])
            complete &= missed == np.inf
            wanted = (10 + form.sites // net.max_hives) * min(bases.sum(), net.max_hives)
            tables.append(self._trace(found[np.argsort(found["cost"])[:wanted]]))
        table = np.concatenate(tables)
        if effort.lifts_battery and not (within := keep_limits(master.net, table)).all():
            table, complete = table[within], False
        return Priced(table, least, complete)

    def list_routes(
        self, master: Master, duals: Duals, below: float, most: int, *, every_order: bool
    ) -> Listed | None:
        """All routes with a reduced cost below the given, and those costs; None if too many.

        Without `every_order`, only the cheapest of the routes with the same customers and hives.
        """
        mode = arrays.EVERY_ROUTE if every_order else arrays.DISTINCT_SETS
        tables, costs, left = [blank_table(0, self._form.width)], [np.zeros(0)], most
        for own in self._passes.of(master, duals, Effort(), below + ROUNDING, mode):
            found, missed = self._find(own, 20 * most, 3 * left)
            if missed < np.inf:
                return None
            table = self._trace(found)
            kept = np.arange(len(table)) if every_order else self._cheapest_of_each_set(table)
            tables.append(table[kept])
            costs.append(found["cost"][kept])
            if (left := left - len(tables[-1])) < 0:
                return None
        return Listed(np.concatenate(tables), np.concatenate(costs))

    def _cheapest_of_each_set(self, table: np.ndarray) -> np.ndarray:
        net = self._form.net
        order = np.argsort(days_flown(net, table)["cost"], kind="stable")
        customers = np.sort(np.where(table < net.hives, -1, table), axis=1)
        sets = np.c_[table[:, 0], bases_of(table).astype(table.dtype), customers][order]
        return order[
            np.unique(sets.view(f"V{sets.shape[1] * sets.itemsize}"), return_index=True)[1]
        ]

    def _find(self, own: Pass, most_labels: int, most_found: int) -> tuple[np.ndarray, float]:
        """The routes found, and a bound on those missed."""
        space, (stages, sites) = self._space, own.head_cost.shape
        if len(space.buckets) < stages:
            space = self._space = space._replace(
                buckets=np.zeros((stages, sites), arrays.BUCKET),
                active=np.zeros((stages, sites + 1), np.int32),
            )
        space = space._replace(
            head_cost=own.head_cost,
            buckets=space.buckets[:stages],
            labels=space.labels[: most_labels + sites + 2],
            found=space.found[:most_found],
        )
        labels.find_routes(own.net, self.graph, own.query, space)
        self._clock.check()
        tally = space.tally[0]
        self.work += int(tally["labels"])
        return space.found[: tally["found"]], float(tally["missed"])

    def _trace(self, found: np.ndarray) -> np.ndarray:
        table = blank_table(len(found), self._form.width)
        labels.trace(self._space.labels, found, table)
        return table
