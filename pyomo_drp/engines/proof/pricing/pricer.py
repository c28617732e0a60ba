"""Pricing: schedules of negative reduced cost, and a bound on those that were not found."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import Duals, Master
from pyomo_drp.engines.proof.pricing.labeller import Labeller, Labelling, Pass
from pyomo_drp.engines.proof.pricing.neighbourhoods import graph_of
from pyomo_drp.engines.proof.pricing.passes import Passes
from pyomo_drp.engines.proof.pricing.stages import UNLIMITED, PricingStage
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


class _Work(NamedTuple):
    """What a stage has lately taken with each kind of completion bounds."""

    with_tables: float
    with_forward_labels: float  # This is divided by how much more they are allowed to take.


class Pricer:
    """Prices every subproblem, with whichever completion bounds have lately taken less work.

    Tables of ng-paths cost little, and are tight while equal waits are all that a trip costs.
    Forward labels cost more, and are tight for any priorities and times of day.
    """

    def __init__(self, form: Formulation, context: Context, *, every_plan: bool = False) -> None:
        """Without `every_plan`, schedules are left out that an equally good plan does without."""
        self.form = form
        self._params = params = context.parameters.pricing
        self.graph = graph_of(form.net, form.side.carried, params)
        self.labeller = Labeller(form, self.graph, context)
        self._passes = [
            Passes(form, subproblem, self.labeller, every_plan)
            for subproblem in range(len(form.subproblems))
        ]
        suited = _suits_forward_labels(form)
        self._allowance = params.suited_forward_allowance if suited else params.forward_allowance
        expected = params.forward_work * (params.forward_setup_sites**3 + form.sites**3)
        if suited and form.net.customers["ready_s"].any():
            expected *= params.windows_forward_share
        self._latest_work = _Work(0.0, expected / min(self._allowance, 1.0))
        self._work: dict[tuple[int, int], _Work] = {}
        self._least_beam = 0  # Beside forward labels, a narrower beam would save little.
        self.forward = False  # The latest pricing used forward labels.

    def passes(
        self, master: Master, duals: Duals, stage: PricingStage, forward: bool
    ) -> Iterator[Pass]:
        """Passes that together cover every schedule. Each may overwrite the bounds of the last."""
        for passes in self._passes:
            yield from passes.at(master, duals, stage, forward)

    def price(self, master: Master, duals: Duals, stage: PricingStage) -> Priced:
        if not (stage.forward_beam and self._params.forward_labels):
            return self._price(master, duals, stage, False, math.inf)
        beams = stage.beam, stage.forward_beam
        work = self._work.get(beams, self._latest_work)
        while True:  # Each way is given up at twice the other's work, so the budgets double.
            forward = work.with_forward_labels <= work.with_tables
            allowance = self._allowance if forward else 1.0
            most_work = 2 * max(work) * allowance or math.inf
            priced = self._price(master, duals, stage, forward, most_work)
            given_up = priced.work >= most_work
            taken = priced.work / allowance * (2 if given_up else 1)
            if forward:
                work = work._replace(with_forward_labels=taken)
            else:
                work = work._replace(with_tables=taken)
            self._work[beams] = self._latest_work = work
            if not given_up:
                return priced

    def _price(
        self, master: Master, duals: Duals, stage: PricingStage, forward: bool, most_work: float
    ) -> Priced:
        labeller = self.labeller
        asked = stage.threshold
        if forward:
            beam = max(stage.forward_beam, self._least_beam)
            stage = stage._replace(beam=beam, most_stops=UNLIMITED, sparse=False)
        stage = stage._replace(threshold=asked - REDUCED_COST_TOLERANCE)
        self.forward = forward
        work_before = labeller.work
        harvest = _Harvest(self.form, stage)
        labelling_work = 0.0
        for pass_ in self.passes(master, duals, stage, forward):
            if pass_.is_bounded:
                harvest.threshold = asked
            else:  # With nothing to prune by, a threshold would only hide schedules.
                query = pass_.query._replace(threshold=-REDUCED_COST_TOLERANCE)
                pass_ = pass_._replace(query=query)
            most = self._params.most_labels
            labelling_work -= labeller.work
            result = labeller.run(pass_, most, most, work_before + most_work, self._wanted(pass_))
            labelling_work += labeller.work
            best = result.found[result.found["cost"].argsort()[: self._wanted(pass_)]]
            harvest.add(pass_, result, labeller.trace(pass_, best))
            if labeller.work - work_before >= most_work:
                harvest.give_up()
                break
        priced = harvest.priced(labeller.work - work_before)
        if forward and priced.work:
            self._fit_least_beam(stage.beam, labelling_work / priced.work, priced.complete)
        return priced

    def _fit_least_beam(self, beam: int, labelling_share: float, complete: bool) -> None:
        """Widen it while the forward labels take most of the work, and narrow it if they do not."""
        params = self._params
        least, most = params.labelling_shares
        if labelling_share < least and not complete:
            self._least_beam = min(params.beam_growth * beam, UNLIMITED)
        elif labelling_share > most and beam == self._least_beam:
            self._least_beam //= params.beam_growth

    def _wanted(self, pass_: Pass) -> int:
        """How many schedules to take from a pass. More would slow the master."""
        max_hives = self.form.net.max_hives
        per_base = self._params.least_columns + self.form.sites // max_hives
        return per_base * min(len(pass_.bases), max_hives)


class _Harvest:
    """What the passes of one pricing have found and proven so far. `Priced` has the details."""

    def __init__(self, form: Formulation, stage: PricingStage) -> None:
        self._form = form
        self._stage = stage
        self._schedules = [blank_array(0, form.width)]
        self._least, self._best_found = np.zeros((2, len(form.subproblems), form.sites))
        self._complete = True
        self.threshold = 0.0

    def add(self, pass_: Pass, result: Labelling, schedules: np.ndarray) -> None:
        subproblem = pass_.subproblem
        too_short = self._stage.most_stops < self._form.stop_limits[subproblem].most
        is_heuristic = self._stage.sparse or self._stage.trusts_rules or too_short
        missed = -math.inf if is_heuristic else result.missed
        least = self._least[subproblem]
        least[:] = least.clip(max=self.threshold)
        for sites in pass_.bases, self._form.customers:
            least[sites] = least[sites].clip(max=missed)
        for start in result.found["hive"], result.first_stops:
            np.minimum.at(self._best_found[subproblem], start, result.found["cost"])
        self._complete &= missed == math.inf
        self._schedules.append(schedules)

    def give_up(self) -> None:
        self._least[:] = -math.inf
        self._complete = False

    def priced(self, work: float) -> Priced:
        found = self._best_found
        if self._form.net.ferry:  # Any number of schedules may start with the same ferry flight.
            found[:, self._form.customers] = found.min(axis=1, keepdims=True)
        least = np.minimum(self._least, found)
        schedules = np.concatenate(self._schedules)
        return Priced(schedules, least, found, self._complete, work, self.threshold)


def _suits_forward_labels(form: Formulation) -> bool:
    """Whether drones fly single trips, whose costs the tables of ng-paths do not know exactly."""
    net = form.net
    per_wait_s = net.customers["per_wait_s"]
    equal_waits = per_wait_s.min() == per_wait_s.max() and not (net.timed or net.per_wh)
    # Where no wait has a price, the tables can go by load, unless a battery takes its place.
    tables_suit = equal_waits and (per_wait_s.max() > 0 or net.battery_wh == math.inf)
    return net.max_trips == 1 and (len(form.side.terms) > 0 or not tables_suit)
