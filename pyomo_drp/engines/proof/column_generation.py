"""Column generation: the linear relaxation of one region, solved over all schedules.

See Lübbecke and Desrosiers, "Selected topics in column generation" (2005). The generators here
yield a proven bound on the master's region after each round, so that the caller can pause them.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from pyomo_drp.engines.outcome import TooHardError
from pyomo_drp.engines.parameters import ColumnGenerationParameters
from pyomo_drp.engines.proof.master.master import ZERO, Duals, LpSolution, Master
from pyomo_drp.engines.proof.pricing.pricer import Priced
from pyomo_drp.engines.proof.pricing.stages import PricingStage, StageChoice, stages_after
from pyomo_drp.engines.proof.stabilization import DualSmoothing, box_around
from pyomo_drp.engines.routing.extent import usual_stops

Solving = Generator[float, None, LpSolution | None]

_ROUND_WORK = 1.2e-3  # The Python around one round takes this.


class ScheduleSource(Protocol):
    def price(self, master: Master, duals: Duals, stage: PricingStage) -> Priced: ...


@dataclass(frozen=True)
class ColumnGeneration:
    """A master and its source of columns. Plans that cost `cutoff()` or more are passed over."""

    master: Master
    source: ScheduleSource
    cutoff: Callable[[], float]
    smoothing: float = 0.0
    stage: StageChoice = field(default_factory=StageChoice)

    def solve(self, estimate: np.ndarray | None = None) -> Solving:
        """The optimum, or None if the region holds no plan under the cutoff.

        `estimate` is of the customers' duals, and centres the box around them.
        """
        master = self.master
        while True:
            if estimate is not None:
                box_around(master, estimate)
            solution = yield from self._without_artificials()
            if solution is None or not master.add_linking_cuts(solution):
                return solution
            estimate = None if estimate is None else solution.duals.rows[master.form.customers]

    @property
    def _params(self) -> ColumnGenerationParameters:
        return self.master.context.parameters.generation

    def _without_artificials(self) -> Solving:
        master = self.master
        while (solution := (yield from self._generate())) and solution.artificial > ZERO:
            # A high penalty proves nothing, so phase 1 asks whether any columns can meet the rows.
            master.set_objective(phase_one=True)
            if (yield from self._generate()) is None:
                master.set_objective()
                return None
            self._raise_penalty()
        return solution

    def _raise_penalty(self) -> None:
        self.master.penalty *= self._params.penalty_growth
        self.master.set_objective()

    def _generate(self) -> Solving:
        master = self.master
        smoothing = DualSmoothing(master, self.smoothing)
        self.stage.index = 0
        while True:
            work_before = master.program.work
            solution = master.solve()
            if solution is None:
                return None
            self.stage.master_work = master.program.work - work_before
            if master.phase_one and solution.artificial <= ZERO:
                return solution
            self._drop_dear_schedules(solution.duals)
            if not self.stage.is_heuristic and self._penalty_is_low(solution):
                self._raise_penalty()
                self.stage.index = 0
                continue
            for bound, converged in self._improve(solution, smoothing):
                yield -math.inf if master.phase_one else bound
                if bound >= (ZERO if master.phase_one else self.cutoff()):
                    return None
                if converged:
                    return solution

    def _improve(
        self, solution: LpSolution, smoothing: DualSmoothing
    ) -> Iterator[tuple[float, bool]]:
        """Price until the master has changed. Yields bounds, and whether it has converged."""
        master = self.master
        stages = stages_after(master.form, solution, self._params)
        boxed = master.box_width and solution.artificial > ZERO
        smoothing.follow(solution.duals)
        improving = 0
        while not improving:
            stage = self._next_stage(stages, smoothing)
            duals = smoothing.duals
            priced, improving = self._price(solution, duals, stage)
            direct = duals is solution.duals and not priced.threshold  # It cannot have mispriced.
            converged = direct and priced.complete and not (improving or boxed)
            bound = duals.value if converged else master.lagrangian_bound(duals, priced.least)
            yield bound, converged
            smoothing.learn(priced, improving)
            if boxed and (improving or direct):
                smoothing.move_box()
                master.add_linking_cuts(solution)
                return
            if direct:
                self._choose_stage(priced, improving, len(stages), smoothing)

    def _next_stage(self, stages: list[PricingStage], smoothing: DualSmoothing) -> PricingStage:
        self.stage.index = min(self.stage.index, len(stages) - 1)
        if self.smoothing and self.stage.skip_heuristics():
            smoothing.distrust_centre()
        return stages[self.stage.index]._replace(threshold=smoothing.threshold)

    def _choose_stage(
        self, priced: Priced, improving: int, stages: int, smoothing: DualSmoothing
    ) -> None:
        """After pricing at the master's own duals, look harder if this stage is of little use."""
        choice = self.stage
        if not improving and choice.index + 1 == stages:
            raise TooHardError
        few = improving < min(self._params.few_columns, 1 + self.master.form.net.drones)
        if (few or choice.is_cheap(self._params)) and not priced.complete:
            choice.index += 1
            smoothing.distrust_centre()

    def _price(self, solution: LpSolution, duals: Duals, stage: PricingStage) -> tuple[Priced, int]:
        """Add the schedules found at some duals, and count those that improve the solution."""
        context = self.master.context
        master = self.master
        with context.timing("pricing_s"):
            priced = self.source.price(master, duals, stage)
        context.count(rounds=1, proof_work=_ROUND_WORK)
        self.stage.record(priced.work)
        added = master.add_schedules(priced.schedules)
        if not added or duals is solution.duals:
            return priced, added
        reduced = master.reduced_costs(solution.duals, master.columns(priced.schedules))
        return priced, int(np.count_nonzero(reduced < -ZERO))

    def _penalty_is_low(self, solution: LpSolution) -> bool:
        """Whether to raise it now, rather than price exactly for a solution that is no use."""
        master = self.master
        low = master.penalty < master.form.sites * master.first_penalty
        lacking = solution.artificial > ZERO and solution.duals.value < self.cutoff()
        return bool(low and lacking and not (master.phase_one or master.box_width))

    def _drop_dear_schedules(self, duals: Duals) -> None:
        """Keep the program small. Pricing finds a schedule again if it is needed."""
        master = self.master
        params = self._params
        entries_each = max(params.least_entries, usual_stops(master.form.net))
        kept = int(params.entries_kept / entries_each) + params.columns_per_row * master.rows
        if len(master.schedules) > 2 * kept:
            reduced = master.reduced_costs(duals, master.columns(master.schedules))
            reduced[~master.allows(master.schedules)] = 1e300
            master.drop_schedules(reduced >= max(np.partition(reduced, kept)[kept], 1e-3))
