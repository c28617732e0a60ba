"""Ranks the layered arcs by reduced cost, so that a compact model can leave most of them out."""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from pyomo_drp.engines.clock import Clock, OutOfTimeError
from pyomo_drp.engines.outcome import NumericalError
from pyomo_drp.engines.proof.column_generation import ColumnGeneration, TooHardError
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import Master
from pyomo_drp.engines.proof.pricing.pricer import ROUNDING, Pricer
from pyomo_drp.engines.routing.extent import most_stops
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.tables import arcs_of, leg_figures
from pyomo_drp.engines.rules.extension import Extension
from pyomo_drp.engines.rules.presolve import presolved
from pyomo_drp.engines.warmup import compile_kernels

_MOST_LISTED = 300_000
_REACHES = (0.002, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64, math.inf)  # As shares of the bound.


def arc_bounds(
    net: Network, extension: Extension | None = None, *, time_limit: float | None = None
) -> np.ndarray:
    """[position, tail, head]: a proven bound on the objective of any plan that flies the arc.

    It is +inf where no plan does, and -inf where the time ran out before anything was proven.
    """
    compile_kernels(threads=1)
    clock = Clock(time_limit)
    with ThreadPoolExecutor(1, "pyomo-drp") as pool:  # `highs.Program` says why.
        try:
            return pool.submit(_arc_bounds, net, extension or Extension.none(net), clock).result()
        finally:
            clock.halt()


def _arc_bounds(net: Network, extension: Extension, clock: Clock) -> np.ndarray:
    layers, form = most_stops(net) + 1, Formulation(*presolved(net, extension))
    master, labeller = Master(form), Pricer(form, clock, every_plan=True)
    bounds = np.full((layers, form.sites, form.sites), -math.inf)
    steps = ColumnGeneration(master, labeller, clock, lambda: math.inf).solve()
    try:
        while True:
            next(steps)
    except (OutOfTimeError, TooHardError, NumericalError):
        return bounds
    except StopIteration as solved:
        if solved.value is None:
            return -bounds
        duals = solved.value.duals

    # A plan costs at least the bound plus the reduced cost of any one of its routes.
    bounds[:] = duals.value
    with suppress(OutOfTimeError):
        for reach in np.multiply(_REACHES, max(abs(duals.value), 1e-3)).tolist():
            listed = labeller.enumerate_routes(master, duals, reach, _MOST_LISTED, every_order=True)
            if listed is None:
                break
            arcs = arcs_of(listed.table)
            bounds[:] = duals.value + reach
            legs = leg_figures(form.net, listed.table)["position"], arcs.tail, arcs.head
            np.minimum.at(bounds, legs, duals.value + listed.reduced[arcs.route])
    return bounds - ROUNDING
