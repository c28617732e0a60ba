"""The start on a large master: routes, cuts and a bound from rough solutions."""

import math
from collections.abc import Generator

import numpy as np

from pyomo_drp.engines.proof.master.master import Master
from pyomo_drp.engines.proof.pricing.pricer import Pricer
from pyomo_drp.engines.proof.pricing.stages import PricingStage, stages_after
from pyomo_drp.engines.proof.warm_start.first_order import FirstOrderMaster

PATIENCE = 15  # Rounds without progress.
CLOSE = 0.002  # A gap, as a share of the bound, that the simplex method is better at closing.


def approach(
    master: Master, labeller: Pricer, guess: np.ndarray, cutoff: float
) -> Generator[float, None, np.ndarray]:
    """Yields bounds, and returns a better guess at the customers' duals.

    Quick pricing gives a *hope*: the bound, if it has missed no route. The dear pricing that proves
    a bound is done only when the hope is near the master's value, and has risen since last time.
    """
    form, rough = master.form, FirstOrderMaster(master, guess)
    bound = best_hope = tried = -math.inf
    idle, wider = 0, False
    while True:
        solution = rough.solve()
        rough.forget(4 * form.sites)
        duals = solution.duals
        table = labeller.price(master, duals, stages_after(form, solution)[wider]).table
        reduced = np.sort(master.reduced_costs(duals, master.columns(table)))
        hope = duals.value + reduced[: form.net.drones].sum()
        value, close = min(max(rough.cost, duals.value), cutoff), CLOSE * abs(hope)
        gap = max(value - hope, 0)
        idle = 0 if hope > best_hope + max(gap, close) / 20 else idle + 1
        best_hope = max(best_hope, hope)
        missed = duals.value - hope
        if idle == PATIENCE or (
            wider and missed < 10 * close and hope - tried > max(missed, close / 2)
        ):
            priced = labeller.price(
                master, duals, PricingStage(2500 if missed < 10 * close else 100)
            )
            table, tried = np.r_[table, priced.table], hope
            bound = max(bound, master.lagrangian_bound(duals, priced.least))
        wider = wider or idle > PATIENCE / 3 or bool(gap < 5 * close)
        master.add_routes(table)
        master.add_linking_cuts(solution)
        yield bound
        if idle == PATIENCE or (idle > 1 and value - bound < 2 * close):
            return duals.rows[form.customers]
