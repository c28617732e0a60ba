"""The typed face of the pricing kernels."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import Duals, Master
from pyomo_drp.engines.proof.pricing.graph import graph_of
from pyomo_drp.engines.proof.pricing.kernels import arrays, labelling
from pyomo_drp.engines.proof.pricing.kernels.arrays import Guide, Space
from pyomo_drp.engines.proof.pricing.kernels.reverse_sweep import find_prospects
from pyomo_drp.engines.proof.pricing.ng_paths import NO_ENDS
from pyomo_drp.engines.proof.pricing.passes import Pass, Passes
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.routing.tables import bases_of, blank_table, keep_limits, route_figures

REDUCED_COST_TOLERANCE = 1e-6
ROUNDING = 1e-4  # Routes are kept that miss a limit on reduced cost by this little.

_MOST_LABELS = 2_000_000
_LABELS_PER_ROUTE = 6  # What a listing may make, for each route that it may list.
_UNGUIDED_LABELS = 1_000  # For each site. Past this, a guide is worth its making.
_GUIDE_LABELS = 300_000


class Priced(NamedTuple):
    table: np.ndarray  # Routes of negative reduced cost.
    least: np.ndarray  # [site]: a proven bound, at most 0, on the routes that start from or to it.
    seen: np.ndarray  # [site]: the same for the routes that were found, which proves nothing.
    complete: bool  # Whether a wider beam could find no more.


class Enumerated(NamedTuple):
    table: np.ndarray
    reduced: np.ndarray


class Pricer:
    """Finds routes by dynamic programming."""

    def __init__(self, form: Formulation, clock: Clock, *, every_plan: bool = False) -> None:
        """Without `every_plan`, routes are left out that an equally good plan does without."""
        self._form, self._clock = form, clock
        self.graph = graph_of(form.net, form.extension.windows)
        self._passes = Passes(form, self.graph, clock.flag, every_plan)
        self._spaces = [_space(form.sites, clock, size) for size in (_MOST_LABELS, _GUIDE_LABELS)]
        self._lifts_battery = False
        self._no_guide = Guide(self._spaces[0].labels, self._spaces[0].buckets, 0.0, True, False)

    def price(self, master: Master, duals: Duals, effort: PricingStage) -> Priced:
        form, hives = self._form, self._form.net.hives
        tables, complete = [blank_table(0, form.width)], True
        least, seen = np.full(form.sites, effort.below, float), np.zeros(form.sites)
        self._lifts_battery = effort.lifts_battery
        for own in self._passes.of(master, duals, effort, effort.below - REDUCED_COST_TOLERANCE):
            found, missed, table = self._best_routes(own)
            if effort.lifts_battery and not (within := keep_limits(master.net, table)).all():
                if within.any() or effort.lifts_payload:
                    table, complete = table[within], False
                else:  # The battery is all that stands in the way from this base.
                    found, missed, table = self._best_routes(own.with_battery(form.net.battery_wh))
            missed = missed if effort.stops >= form.most_stops and not effort.narrow else -np.inf
            bases = np.flatnonzero(np.isfinite(own.query.prices["launch"][:hives]))
            least[bases] = min(missed, effort.below)
            least[form.customers] = least[form.customers].clip(max=missed)
            for start in found["hive"], self._spaces[0].labels["site"][found["label"]]:
                np.minimum.at(seen, start, found["cost"])
            complete &= missed == np.inf
            tables.append(table)
        return Priced(np.concatenate(tables), np.minimum(least, seen), seen, complete)

    def _best_routes(self, own: Pass) -> tuple[np.ndarray, float, np.ndarray]:
        """Those found, a bound on those missed, and a table of as many as the master can use."""
        net, (found, missed) = own.net, self._find(own, _MOST_LABELS, _MOST_LABELS)
        bases = np.isfinite(own.query.prices["launch"][: net.hives]).sum()
        wanted = (10 + len(net.sites) // net.max_hives) * min(bases, net.max_hives)
        return found, missed, self._trace(found[np.argsort(found["cost"])[:wanted]])

    def enumerate_routes(
        self, master: Master, duals: Duals, below: float, most: int, *, every_order: bool
    ) -> Enumerated | None:
        """All routes with a reduced cost below the given, and those costs; None if too many.

        Without `every_order`, only the cheapest of the routes with the same customers, number of
        trips, base and landing.
        """
        for effort in PricingStage(), PricingStage(layered=True):
            listed = self._listed(
                self._passes.of(master, duals, effort, below + ROUNDING), most, every_order
            )
            if listed is not None or not self._spaces[1].tally[0]["overlong"]:
                break
        return listed

    def _listed(self, passes: Iterable[Pass], most: int, every_order: bool) -> Enumerated | None:
        mode = arrays.EVERY_ROUTE if every_order else arrays.DISTINCT_SETS
        tables, costs, left = [blank_table(0, self._form.width)], [np.zeros(0)], most
        most_labels = _LABELS_PER_ROUTE * most
        for own in passes:
            listing = own.listing(mode, self._form.most_stops)
            found, missed = self._spaces[0].found[:0], -np.inf
            if own.bounded:
                found, missed = self._find(
                    listing, min(most_labels, _UNGUIDED_LABELS * self._form.sites), 3 * left
                )
            if missed < np.inf and (guide := self._guide(own, self._unknown_arcs(own.query.below))):
                found, missed = self._find(listing, most_labels, 3 * left, guide)
            if missed < np.inf:
                return None
            table = self._trace(found)
            kept = np.arange(len(table)) if every_order else self._cheapest_of_each_set(table)
            tables.append(table[kept])
            costs.append(found["cost"][kept])
            if (left := left - len(kept)) < 0:
                return None
        return Enumerated(np.concatenate(tables), np.concatenate(costs))

    def fixed_arcs(
        self, master: Master, duals: Duals, below: float, most_labels: int = _GUIDE_LABELS
    ) -> np.ndarray | None:
        """[tail, head]: arcs of no route with a reduced cost below the given; None if too hard."""
        below += ROUNDING
        bounds = self._unknown_arcs(below)
        for own in self._passes.of(master, duals, PricingStage(), below):
            if not self._guide(own, bounds, min(max(most_labels, 0), _GUIDE_LABELS)):
                return None
            most_labels -= self._spaces[1].tally[0]["labels"]
        if self._form.lands_anywhere:
            landings = bounds[:, : self._form.net.hives]
            landings[:] = landings.min(axis=1, keepdims=True)
        return bounds >= below

    def _unknown_arcs(self, below: float) -> np.ndarray:
        return np.full((self._form.sites,) * 2, below)

    def _guide(
        self, own: Pass, arc_bounds: np.ndarray, most_labels: int = _GUIDE_LABELS
    ) -> Guide | None:
        """The prospects of a CHEAPEST pass, if that is complete.

        Lifting the battery only lowers them, and saves many labels where pricing could lift it.
        """
        if self._lifts_battery and own.query.layered:
            own = own.with_battery(math.inf)
        found, missed = self._find(own, most_labels, _GUIDE_LABELS, space_number=1)
        if missed < np.inf:
            return None
        space, query = self._space_for(own, 1), own.query
        floor = float(found["cost"].min(initial=query.below))
        space.labels["prospect"][: space.tally[0]["labels"]] = floor
        guide = Guide(space.labels, space.buckets, floor, query.layered, query.across)
        find_prospects(own.net, self.graph, query, space, guide, arc_bounds)
        self._clock.check()
        return guide

    def _cheapest_of_each_set(self, table: np.ndarray) -> np.ndarray:
        net = self._form.net
        order = np.argsort(route_figures(net, table)["cost"], kind="stable")
        customers = np.sort(np.where(table < net.hives, table.clip(max=0), table), axis=1)
        sets = np.c_[table[:, 0], bases_of(table).astype(table.dtype), customers][order]
        return order[
            np.unique(sets.view(f"V{sets.shape[1] * sets.itemsize}"), return_index=True)[1]
        ]

    def _space_for(self, own: Pass, number: int) -> Space:
        space, (stages, sites) = self._spaces[number], own.head_cost.shape
        if len(space.buckets) < stages:
            space = self._spaces[number] = space._replace(
                buckets=np.zeros((stages, sites), arrays.BUCKET),
                active=np.zeros((stages, sites + 1), np.int32),
            )
        return space._replace(
            head_cost=own.head_cost, heads=own.heads, buckets=space.buckets[:stages]
        )

    def _find(
        self,
        own: Pass,
        most_labels: int,
        most_found: int,
        guide: Guide | None = None,
        space_number: int = 0,
    ) -> tuple[np.ndarray, float]:
        """The routes found, and a bound on those missed."""
        space = self._space_for(own, space_number)
        room = most_labels + self._form.sites + arrays.PIECES
        space = space._replace(labels=space.labels[:room], found=space.found[:most_found])
        labelling.find_routes(own.net, self.graph, own.query, space, guide or self._no_guide)
        self._clock.check()
        tally = space.tally[0]
        return space.found[: tally["found"]], float(tally["missed"])

    def _trace(self, found: np.ndarray) -> np.ndarray:
        table = blank_table(len(found), self._form.width)
        labelling.trace(self._spaces[0].labels, found, table)
        if self._form.lands_anywhere:
            table[:, 0] = found["hive"]
        return table


def _space(sites: int, clock: Clock, most_labels: int) -> Space:
    """The system gives it memory only as it is used."""
    return Space(
        head_cost=np.zeros((0, 0)),
        heads=NO_ENDS,
        labels=np.empty(most_labels, arrays.LABEL),
        candidates=np.empty(most_labels, arrays.LABEL),
        buckets=np.zeros((0, sites), arrays.BUCKET),
        active=np.zeros((0, sites + 1), np.int32),
        sources=np.zeros(sites + 2, arrays.ENTRY),
        ready=np.empty(most_labels + 1, arrays.ENTRY),
        rivals=np.zeros(1 << 16, np.int32),
        found=np.empty(most_labels, arrays.FOUND),
        tally=np.zeros(1, arrays.TALLY),
        halt=clock.flag,
    )
