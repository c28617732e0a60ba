"""From an instance to a plan through a Pyomo model, for the command line."""

import sys
from typing import Any

from pyomo.contrib.solver.common.results import TerminationCondition

from pyomo_drp.blocks import build_model
from pyomo_drp.engines.clock import Clock
from pyomo_drp.problem.errors import InfeasibleError, InstanceError, NoPlanFoundError
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles import refuse_if_obstructed
from pyomo_drp.problem.plan import Plan
from pyomo_drp.solvers.base import DrpSolver
from pyomo_drp.solvers.oa.solver import OaSolver
from pyomo_drp.solvers.vndm.solver import VndmSolver

METHODS: dict[str, tuple[type[DrpSolver], dict[str, Any]]] = {
    "vndm": (VndmSolver, {}),
    "vndm-plain": (VndmSolver, {"accelerate": False}),
    "oa": (OaSolver, {}),
}


def solve_with(
    method: str,
    instance: Instance,
    *,
    time_limit: float | None,
    seed: int,
    threads: int | None = None,
    tee: bool = False,
    rel_gap: float = 0.0,
) -> Plan:
    """The best plan that a method finds. The time limit includes building the model."""
    if method not in METHODS:
        raise InstanceError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if time_limit is not None and not time_limit >= 0:
        raise InstanceError(f"time_limit must not be negative, but is {time_limit}")
    kind, options = METHODS[method]
    if rel_gap:
        options = options | {"rel_gap": rel_gap}
    try:
        solver = kind(seed=seed, threads=threads, tee=[sys.stderr] if tee else False, **options)
    except ValueError as error:
        raise InstanceError(" ".join(str(error).split())) from None
    clock = Clock(time_limit)
    refuse_if_obstructed(instance)
    m = build_model(instance, implicit=method == "vndm")
    left_s = None if clock.unlimited else clock.left_s
    results = solver.solve(m, time_limit=left_s, raise_exception_on_nonoptimal_result=False)
    if results.termination_condition == TerminationCondition.provenInfeasible:
        raise InfeasibleError("it is proven that no plan exists")
    if results.incumbent_objective is None:
        raise NoPlanFoundError(results.extra_info.message)
    return m.routing.plan()
