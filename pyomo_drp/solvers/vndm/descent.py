"""Algorithm 3, the paper's variable neighbourhood descent."""

import math

from pyomo.contrib.solver.common.config import SolverConfig

from pyomo_drp.solvers.mip.choice import MipSolver
from pyomo_drp.solvers.mip.compact import CompactMaster
from pyomo_drp.solvers.reading.candidate import Candidate, read_candidate
from pyomo_drp.solvers.reading.linear import Row
from pyomo_drp.solvers.reading.statement import Statement
from pyomo_drp.solvers.record import Record
from pyomo_drp.solvers.vndm.cuts import cost_cuts, no_good, type_one, type_two


class Descent:
    """Cuts with `rhs` 1 stay for good. Wider ones last for one descent, or it would repeat."""

    def __init__(
        self, statement: Statement, record: Record, solver: MipSolver, config: SolverConfig
    ):
        self._statement = statement
        self._record = record
        self._solver = solver
        self._config = config
        self._master = CompactMaster(statement, record.clock)
        self._cuts: list[Row] = []
        self._wide_cuts: list[Row] = []
        self._lost_plans = False  # It is set once a lasting cut may have removed a valid plan.
        self._stalled = 0
        self._stopped = False

    def run(self) -> None:
        current = self._solve_master("master")
        while current is not None and not self._stopped:
            current = self._descend(current)

    def _descend(self, current: Candidate) -> Candidate | None:
        """Lines 9-26. Returns where to begin again: the first, so best, neighbour it rejected."""
        self._wide_cuts = []
        rhs = 1
        latest = None
        rejected = None
        while rhs <= self._config.neighbourhoods and not self._stopped:
            kind = self._cut(current, rhs)
            neighbour = self._solve_master(f"{kind}, rhs {rhs}")
            if neighbour is None:
                break
            latest = neighbour
            if self._tolerable(neighbour):
                current = neighbour
            else:
                rhs = rhs + 1
                rejected = rejected or neighbour
        return rejected or latest

    def _cut(self, candidate: Candidate, rhs: int) -> str:
        """Algorithm 1. Returns the kind of cut that it made."""
        self._cuts += cost_cuts(self._statement, candidate)
        cuts = self._cuts if rhs == 1 else self._wide_cuts
        if candidate.overruns:
            cuts += [type_one(fleet, route, rhs) for fleet, route in candidate.overruns]
            return "type I"
        # Another landing may change what a rule charges, and a cut of type II would remove it too.
        has_costs = any(fleet.rules.costs for fleet in self._statement.fleets)
        if candidate.valid and has_costs and rhs == 1:
            cuts.append(no_good(self._statement, candidate))
            self._lost_plans = True
            return "no-good"
        if candidate.valid:
            cuts.append(type_two(self._statement, candidate, rhs))
            self._lost_plans |= rhs == 1
            return "type II"
        # A user's row fails at the exact energy, which another landing might mend.
        self._cuts.append(no_good(self._statement, candidate))
        self._lost_plans |= candidate.bound < math.inf
        return "no-good"

    def _tolerable(self, candidate: Candidate) -> bool:
        overdraws = (fleet.overdraw(route) for fleet, route in candidate.flights)
        return max(overdraws, default=0) <= self._config.alpha

    def _solve_master(self, step: str) -> Candidate | None:
        record = self._record
        master = self._master
        start = record.best.point if record.best and not record.iterations else None
        cuts = self._cuts + self._wide_cuts
        with record.master_iteration():
            result = master.solve(self._solver, cuts, master.floors < math.inf, start)
        if not self._lost_plans and not self._wide_cuts:
            record.prove(result.bound, "master")
        candidate = None
        if result.points:
            candidate = read_candidate(self._statement, result.points[-1], record.clock)
        improved = candidate is not None and record.offer(candidate, "master")
        self._stalled = 0 if improved or record.best is None else self._stalled + 1
        near_enough = record.rel_gap > 0 and record.closed
        self._stopped = not result.finished or self._stalled >= self._config.beta or near_enough
        record.log(step)
        result.raise_if_cut_short(record.clock)
        return candidate
