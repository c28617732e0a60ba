"""What can be said of all schedules under a reduced cost: which they are, and what they fly."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.proof.master.formulation import Formulation, StopLimits
from pyomo_drp.engines.proof.master.master import Duals, Master
from pyomo_drp.engines.proof.pricing.kernels.arrays import DISTINCT_SETS, EVERY_SCHEDULE
from pyomo_drp.engines.proof.pricing.labeller import Pass
from pyomo_drp.engines.proof.pricing.pricer import Pricer
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.routing.schedule_arrays import bases_of, blank_array

ROUNDING = 1e-4  # Schedules are kept that miss a limit on reduced cost by this little.


class Enumerated(NamedTuple):
    schedules: np.ndarray
    reduced: np.ndarray


def enumerate_schedules(
    pricer: Pricer,
    master: Master,
    duals: Duals,
    gap: float,
    most: int,
    every_order: bool,
    most_work: float = math.inf,
) -> Enumerated | None:
    """All schedules with a reduced cost under the gap, or None if there are more than `most`.

    Without `every_order`, only the cheapest is kept of the schedules with the same subproblem,
    customers, number of trips, base and landing.
    """
    until_work = pricer.labeller.work + most_work

    def attempt(by_stops: bool) -> Enumerated | None:
        stage = PricingStage(by_stops=by_stops, threshold=gap + ROUNDING)
        parts = [Enumerated(blank_array(0, master.form.width), np.zeros(0))]
        left = most
        for pass_ in pricer.passes(master, duals, stage, pricer.forward):
            part = _enumerate_pass(pricer, pass_, most, left, every_order, until_work)
            if part is None or len(part.schedules) > left:
                return None
            parts.append(part)
            left -= len(part.schedules)
        return Enumerated(*map(np.concatenate, zip(*parts, strict=True)))

    with master.context.timing("pricing_s"):
        found = attempt(by_stops=False)
        if found is None and pricer.labeller.swept_overlong:
            return attempt(by_stops=True)
        return found


def fixed_arcs(
    pricer: Pricer, master: Master, duals: Duals, gap: float, most_work: float = math.inf
) -> np.ndarray | None:
    """[subproblem, tail, head]: the arcs of no schedule under the gap; None past the work given.

    This is the reduced-cost fixing of Irnich, Desaulniers, Desrosiers and Hadjar (2010).
    """
    stage = PricingStage(threshold=gap + ROUNDING)
    bounds = np.full(master.banned.shape, stage.threshold)
    until_work = pricer.labeller.work + most_work
    with master.context.timing("pricing_s"):
        for pass_ in pricer.passes(master, duals, stage, pricer.forward):
            if not pricer.labeller.sweep(pass_, bounds[pass_.subproblem], until_work):
                return None
    if master.form.lands_anywhere:
        landings = bounds[..., : master.form.net.hives]
        landings[:] = landings.min(axis=-1, keepdims=True)
    return bounds >= stage.threshold


def _enumerate_pass(
    pricer: Pricer, pass_: Pass, most: int, left: int, every_order: bool, until_work: float
) -> Enumerated | None:
    """Try the pass's own completion bounds first, and then the sharper ones of a reverse sweep."""
    labeller = pricer.labeller
    sites = pricer.form.sites
    params = labeller.context.parameters.enumeration
    elementary = _elementary(pass_, pricer.form.stop_limits[pass_.subproblem], every_order)
    most_labels = params.labels_per_schedule * most
    most_found = params.found_per_schedule * left
    result = None
    if pass_.is_bounded:
        few_labels = min(most_labels, params.labels_before_sweep * sites)
        result = labeller.run(elementary, few_labels, most_found, until_work)
    if result is None or result.missed < np.inf:
        swept = labeller.sweep(pass_, np.full((sites, sites), pass_.query.threshold), until_work)
        if swept is None:
            return None
        elementary = elementary._replace(bounds=elementary.bounds._replace(swept=swept))
        result = labeller.run(elementary, most_labels, most_found, until_work)
    if result.missed < np.inf:
        return None
    schedules = labeller.trace(pass_, result.found)
    kept = np.arange(len(schedules))
    if not every_order:
        kept = _cheapest_of_each_set(pricer.form, schedules)
    return Enumerated(schedules[kept], result.found["cost"][kept])


def _elementary(pass_: Pass, stops: StopLimits, every_order: bool) -> Pass:
    """Only labels with the same customers can dominate here, so the buckets go by weight."""
    query = pass_.query._replace(
        mode=EVERY_SCHEDULE if every_order else DISTINCT_SETS,
        fewest_stops=stops.fewest,
        most_stops=stops.most,
        buckets_per_s=0.0,
        buckets_per_wh=0.0,
        by_weight=True,
    )
    by_span = pass_.bounds.by_span
    if not pass_.query.by_weight:
        by_span = by_span[: stops.most + 1]
    return pass_._replace(query=query, bounds=pass_.bounds._replace(by_span=by_span))


def _cheapest_of_each_set(form: Formulation, schedules: np.ndarray) -> np.ndarray:
    net = form.net
    order = np.argsort(form.schedule_costs(schedules), kind="stable")
    customers = np.sort(np.where(schedules < net.hives, schedules.clip(max=0), schedules), axis=1)
    sets = np.c_[schedules[:, 0], bases_of(schedules).astype(schedules.dtype), customers][order]
    as_bytes = sets.view(f"V{sets.shape[1] * sets.itemsize}")
    return order[np.unique(as_bytes, return_index=True)[1]]
