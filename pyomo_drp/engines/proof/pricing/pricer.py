"""Pricing: schedules of negative reduced cost, and a bound on those that were not found."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import Duals, Master
from pyomo_drp.engines.proof.pricing.labeller import Labeller, Pass
from pyomo_drp.engines.proof.pricing.neighbourhoods import graph_of
from pyomo_drp.engines.proof.pricing.passes import Passes
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.routing.schedule_arrays import blank_array

REDUCED_COST_TOLERANCE = 1e-6


class Priced(NamedTuple):
    """`least` is a proven bound, at most 0, on the schedules from a base or to a first stop."""

    schedules: np.ndarray
    least: np.ndarray  # [subproblem, site]
    best_found: np.ndarray  # This is the same for the schedules found, and proves nothing.
    complete: bool  # No harder stage could find more.
    work: float
    threshold: float = 0.0  # It looked only for schedules that cost less.


class Pricer:
    """Prices every subproblem, with whichever completion bounds have lately taken less work.

    Tables of ng-paths cost little, and are tight while equal waits are all that a schedule costs.
    Forward labels cost more, and are tight for any priorities and times of day.
    """

    def __init__(self, form: Formulation, context: Context, *, every_plan: bool = False) -> None:
        """Without `every_plan`, schedules are left out that an equally good plan does without."""
        self.form = form
        self._params = context.parameters.pricing
        self.graph = graph_of(form.net, form.side.carried, self._params)
        self.labeller = Labeller(form, self.graph, context)
        self._passes = [
            Passes(form, k, self.labeller, every_plan) for k in range(len(form.subproblems))
        ]
        # Each stage has its latest work without forward labels and with them.
        self._work: dict[tuple[int, int], list[float]] = {}
        self._worth = [1.0, self._params.forward_worth[_suits_forward_labels(form)]]
        expected = self._params.forward_work * (25**3 + form.sites**3)
        self._latest_work = [0.0, expected / min(self._worth)]
        self.forward = False  # The latest pricing used forward labels.

    def passes(
        self, master: Master, duals: Duals, stage: PricingStage, forward: bool
    ) -> Iterator[Pass]:
        """Passes that between them cover every schedule. Each may overwrite the bounds of the last."""
        for own in self._passes:
            yield from own.at(master, duals, stage, forward)

    def price(self, master: Master, duals: Duals, stage: PricingStage) -> Priced:
        if not (stage.forward_beam and self._params.forward_labels):
            return self._price(master, duals, stage, False, math.inf)
        work = self._work.setdefault((stage.beam, stage.forward_beam), self._latest_work[:])
        self._latest_work = work
        worth = self._worth
        while True:  # Each way is given up at twice the other's work, so the budgets double.
            forward = work[True] <= work[False]
            most_work = 2 * work[not forward] * worth[forward] or math.inf
            priced = self._price(master, duals, stage, forward, most_work)
            given_up = priced.work >= most_work
            work[forward] = priced.work / worth[forward] * (1 + given_up)
            if not given_up:
                return priced

    def _price(
        self, master: Master, duals: Duals, stage: PricingStage, forward: bool, most_work: float
    ) -> Priced:
        form = self.form
        labeller = self.labeller
        asked = stage.threshold
        threshold = 0.0
        if forward:
            stage = PricingStage(stage.forward_beam, by_stops=stage.by_stops)
        self.forward = forward
        arrays = [blank_array(0, form.width)]
        complete = True
        work_before = labeller.work
        least, best_found = np.zeros((2, len(form.subproblems), form.sites))
        stage = stage._replace(threshold=asked - REDUCED_COST_TOLERANCE)
        for own in self.passes(master, duals, stage, forward):
            if own.is_bounded:
                threshold = asked
            else:  # With nothing to prune by, a threshold would only hide schedules.
                own = own._replace(query=own.query._replace(threshold=-REDUCED_COST_TOLERANCE))
            k = own.subproblem
            most = self._params.most_labels
            result = labeller.run(own, most, most, work_before + most_work)
            heuristic = stage.sparse or stage.most_stops < form.stop_limits[k].most
            missed = -math.inf if heuristic else result.missed
            least[k] = least[k].clip(max=threshold)
            for sites in own.bases, form.customers:
                least[k, sites] = least[k, sites].clip(max=missed)
            for start in result.found["hive"], result.first_stops:
                np.minimum.at(best_found[k], start, result.found["cost"])
            complete &= missed == math.inf
            bases = min(len(own.bases), form.net.max_hives)
            wanted = (10 + form.sites // form.net.max_hives) * bases  # More would slow the master.
            arrays.append(
                labeller.trace(own, result.found[result.found["cost"].argsort()[:wanted]])
            )
            if labeller.work - work_before >= most_work:
                least[:] = -math.inf
                complete = False
                break
        if form.net.ferry:  # Any number of schedules may start with the same ferry flight.
            best_found[:, form.customers] = best_found.min(axis=1, keepdims=True)
        least = np.minimum(least, best_found)
        work = labeller.work - work_before
        return Priced(np.concatenate(arrays), least, best_found, complete, work, threshold)


def _suits_forward_labels(form: Formulation) -> bool:
    """Whether schedules are single trips, whose costs the tables of ng-paths do not know exactly."""
    weights = form.net.customers["per_wait_s"]
    net = form.net
    equal_waits = weights.min() == weights.max() and not (net.timed or net.per_wh)
    equal_waits &= weights.max() > 0 or net.battery_wh == math.inf  # Their levels then know loads.
    return net.max_trips == 1 and (len(form.side.terms) > 0 or not equal_waits)
