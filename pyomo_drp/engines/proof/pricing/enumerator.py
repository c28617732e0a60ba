"""What can be said of all schedules under a reduced cost: which they are, and which arcs they fly."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_drp.engines.proof.master.master import Duals, Master
from pyomo_drp.engines.proof.pricing.kernels.arrays import DISTINCT_SETS, EVERY_SCHEDULE
from pyomo_drp.engines.proof.pricing.labeller import Pass
from pyomo_drp.engines.proof.pricing.pricer import Pricer
from pyomo_drp.engines.proof.pricing.stages import PricingStage
from pyomo_drp.engines.routing.schedule_arrays import bases_of, blank_array, schedule_figures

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
    with master.context.timing("pricing_s"):
        for by_stops in False, True:
            stage = PricingStage(by_stops=by_stops, threshold=gap + ROUNDING)
            parts = [Enumerated(blank_array(0, master.form.width), np.zeros(0))]
            for own in pricer.passes(master, duals, stage, pricer.forward):
                left = most - sum(len(part.schedules) for part in parts)
                part = _enumerate_pass(pricer, own, most, left, every_order, until_work)
                if part is None or len(part.schedules) > left:
                    break
                parts.append(part)
            else:
                return Enumerated(*map(np.concatenate, zip(*parts, strict=True)))
            if not pricer.labeller.swept_tally["overlong"]:
                break
    return None


def fixed_arcs(
    pricer: Pricer, master: Master, duals: Duals, gap: float, most_work: float = math.inf
) -> np.ndarray | None:
    """[subproblem, tail, head]: the arcs of no schedule under the gap; None past the work given.

    This is the reduced-cost fixing of Irnich, Desaulniers, Desrosiers and Hadjar (2010).
    """
    form = master.form
    stage = PricingStage(threshold=gap + ROUNDING)
    bounds = np.full(master.banned.shape, stage.threshold)
    until_work = pricer.labeller.work + most_work
    with master.context.timing("pricing_s"):
        for own in pricer.passes(master, duals, stage, pricer.forward):
            if not pricer.labeller.sweep(own, bounds[own.subproblem], until_work):
                return None
    if form.lands_anywhere:
        landings = bounds[..., : form.net.hives]
        landings[:] = landings.min(axis=-1, keepdims=True)
    return bounds >= stage.threshold


def _enumerate_pass(
    pricer: Pricer, own: Pass, most: int, left: int, every_order: bool, until_work: float
) -> Enumerated | None:
    """Try the pass's own completion bounds first, and then the sharper ones of a reverse sweep."""
    labeller = pricer.labeller
    sites = pricer.form.sites
    params = labeller.context.parameters.enumeration
    stops = pricer.form.stop_limits[own.subproblem]
    # Only labels with the same customers can dominate here, so the tiers go by level.
    query = own.query._replace(tiers_per_s=0.0, tiers_per_wh=0.0, by_level=True)
    mode = EVERY_SCHEDULE if every_order else DISTINCT_SETS
    query = query._replace(mode=mode, fewest_stops=stops.fewest, most_stops=stops.most)
    by_bucket = own.bounds.by_bucket[: None if own.query.by_level else stops.most + 1]
    elementary = own._replace(query=query, bounds=own.bounds._replace(by_bucket=by_bucket))
    most_labels = params.labels_per_schedule * most
    result = None
    if own.is_bounded:
        result = labeller.run(
            elementary, min(most_labels, params.labels_before_sweep * sites), 3 * left, until_work
        )
    if result is None or result.missed < np.inf:
        if not (
            swept := pricer.labeller.sweep(
                own, np.full((sites, sites), query.threshold), until_work
            )
        ):
            return None
        elementary = elementary._replace(bounds=elementary.bounds._replace(swept=swept))
        result = labeller.run(elementary, most_labels, 3 * left, until_work)
    if result.missed < np.inf:
        return None
    schedules = labeller.trace(own, result.found)
    kept = (
        np.arange(len(schedules)) if every_order else _cheapest_of_each_set(pricer, own, schedules)
    )
    return Enumerated(schedules[kept], result.found["cost"][kept])


def _cheapest_of_each_set(pricer: Pricer, own: Pass, schedules: np.ndarray) -> np.ndarray:
    net = pricer.form.subproblems[own.subproblem]
    order = np.argsort(schedule_figures(net, schedules)["cost"], kind="stable")
    customers = np.sort(np.where(schedules < net.hives, schedules.clip(max=0), schedules), axis=1)
    sets = np.c_[schedules[:, 0], bases_of(schedules).astype(schedules.dtype), customers][order]
    return order[np.unique(sets.view(f"V{sets.shape[1] * sets.itemsize}"), return_index=True)[1]]
