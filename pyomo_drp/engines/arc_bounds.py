"""Ranks the layered arcs by reduced cost, so that a compact model can leave most of them out."""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from pyomo_drp.engines.clock import Clock, OutOfTimeError
from pyomo_drp.engines.context import Context
from pyomo_drp.engines.outcome import NumericalError, TooHardError
from pyomo_drp.engines.proof.column_generation import ColumnGeneration
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import Master
from pyomo_drp.engines.proof.pricing.enumerator import ROUNDING, enumerate_schedules
from pyomo_drp.engines.proof.pricing.pricer import Pricer
from pyomo_drp.engines.routing.extent import most_stops
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.schedule_arrays import arcs_of
from pyomo_drp.engines.side_constraints.constraints import SideConstraints
from pyomo_drp.engines.side_constraints.presolve import presolved
from pyomo_drp.engines.warmup import compile_kernels


def arc_bounds(
    nets: Networks,
    side: SideConstraints | None = None,
    *,
    time_limit: float | None = None,
    work_limit: float | None = None,
) -> np.ndarray:
    """[position, tail, head]: a proven bound on the objective of any plan that flies the arc.

    It is +inf where no plan does, and -inf where a limit came before anything was proven.
    """
    compile_kernels(subproblems=(), threads=1)
    context = Context(clock=Clock(time_limit, work_limit))
    form = Formulation(*presolved(nets, side or SideConstraints.none(nets)))
    bounds = np.full((max(map(most_stops, nets)) + 1, form.sites, form.sites), -math.inf)
    with ThreadPoolExecutor(1, "pyomo-drp") as pool:  # `LinearProgram` says why.
        try:
            with suppress(OutOfTimeError, TooHardError, NumericalError):
                pool.submit(_raise_bounds, form, context, bounds).result()
        finally:
            context.clock.halt()
    return bounds - ROUNDING


def _raise_bounds(form: Formulation, context: Context, bounds: np.ndarray) -> None:
    master = Master(form, context)
    pricer = Pricer(form, context, every_plan=True)
    steps = ColumnGeneration(master, pricer, lambda: math.inf).solve()
    try:
        while True:
            next(steps)
    except StopIteration as solved:
        solution = solved.value
    if solution is None:
        bounds[:] = math.inf
        return

    # A plan costs at least the bound plus the reduced cost of any one of its schedules.
    bounds[:] = value = solution.duals.value
    params = context.parameters.enumeration
    for share in params.ranking_gaps:
        gap = share * max(abs(value), 1e-3)
        found = enumerate_schedules(
            pricer, master, solution.duals, gap, params.most_ranked_schedules, every_order=True
        )
        if found is None:
            break
        bounds[:] = value + gap
        schedule, tail, head = arcs_of(found.schedules)
        position = form.legs(found.schedules)["position"]
        np.minimum.at(bounds, (position, tail, head), value + found.reduced[schedule])
