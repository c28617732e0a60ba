"""`SolverFactory("drp.vndm")`: the paper's matheuristic on the user's own model."""

from functools import partial
from typing import Any

from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.core.base.block import BlockData

from pyomo_drp.blocks import RoutingBlockData
from pyomo_drp.solvers import options
from pyomo_drp.solvers.base import Algorithm, DrpSolver
from pyomo_drp.solvers.legacy import register
from pyomo_drp.solvers.mip.choice import MipSolver, mip_solver
from pyomo_drp.solvers.reading.members import active_blocks
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.record import Record
from pyomo_drp.solvers.vndm.accelerated import solve_accelerated
from pyomo_drp.solvers.vndm.descent import Descent
from pyomo_drp.solvers.vndm.layered_copy import layered_copy


@register("drp.vndm", doc="Variable neighbourhood descent matheuristic for drone routing")
class VndmSolver(DrpSolver):
    CONFIG = options.VNDM

    def _prepare(self, model: BlockData, config: SolverConfig) -> Algorithm:
        solver = mip_solver(config)
        if config.iterations and not config.accelerate:
            raise ValueError("iterations counts steps of the route search, so it needs accelerate")
        if config.accelerate:
            from pyomo_drp.engines.warmup import compile_kernels  # This loads Numba.

            blocks = (b for b in active_blocks(model) if isinstance(b, RoutingBlockData))
            groups = [len(b.instance.fleet) for b in blocks]
            proves = config.iterations is None
            # Rows may tie the fleets into one master, or leave each to itself.
            counts = {*groups, sum(groups)} - {0}
            compile_kernels(subproblems=counts, proves=proves, threads=config.threads)
        return partial(_search, solver=solver, config=config)

    def _resumes(self, config: SolverConfig) -> bool:
        declined = any(option.name() == "warmstart" for option in config.user_values())
        return config.accelerate and not (config.iterations or declined)

    def _watching(self, config: SolverConfig) -> tuple[float, Any]:
        return config.rel_gap, config.callback


def _search(statement: Statement, record: Record, solver: MipSolver, config: SolverConfig) -> None:
    if unsettled := statement.unsettled_parts():
        raise ValueError(
            f"drp.vndm cannot honour {unsettled[0].name}: it is nonlinear, and is the objective or "
            "has variables that do not follow from the routes (those of an altered or deactivated "
            "load or energy block do not); make it linear, deactivate it, or use drp.oa"
        )
    if config.accelerate:
        solve_accelerated(statement, record, solver, config)
    elif statement.implicit:
        with layered_copy(statement, record, "accelerate is False") as copy:
            Descent(copy, record, solver, config).run()
    else:
        Descent(statement, record, solver, config).run()
