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
    """A master and its source of schedules. Plans that cost `cutoff()` or more are of no interest."""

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

    def _without_artificials(self) -> Solving:
        master = self.master
        while (solution := (yield from self._generate())) and solution.artificial > ZERO:
            # A high penalty proves nothing, so phase 1 asks whether any schedules can meet the rows.
            master.set_objective(phase_one=True)
            feasible = (yield from self._generate()) is not None
            master.penalty *= 4 if feasible else 1
            master.set_objective()
            if not feasible:
                return None
        return solution

    def _generate(self) -> Solving:
        master, smoothing = self.master, DualSmoothing(self.master, self.smoothing)
        self.stage.index = 0
        while True:
            work_before = master.program.work
            if (solution := master.solve()) is None:
                return None
            self.stage.master_work = master.program.work - work_before
            if master.phase_one and solution.artificial <= ZERO:
                return solution
            self._drop_dear_schedules(solution.duals)
            if not self.stage.is_heuristic and self._penalty_is_low(solution):
                master.penalty = 4 * master.penalty
                self.stage.index = 0
                master.set_objective()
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
        params = self.master.context.parameters.generation
        choice = self.stage
        master = self.master
        stages = stages_after(master.form, solution, params)
        improving = 0
        boxed = master.box_width and solution.artificial > ZERO
        smoothing.follow(solution.duals)
        while not improving:
            choice.index = min(choice.index, len(stages) - 1)
            if self.smoothing and choice.skip_heuristics():
                smoothing.distrust_centre()
            duals = smoothing.duals
            stage = stages[choice.index]._replace(threshold=smoothing.threshold)
            priced, improving = self._price(solution, duals, stage)
            direct = duals is solution.duals and not priced.threshold  # It cannot have mispriced.
            converged = direct and priced.complete and not (improving or boxed)
            bound = duals.value if converged else master.lagrangian_bound(duals, priced.least)
            yield bound, converged
            smoothing.learn(priced, improving)
            if not (improving or direct):
                continue
            if boxed:
                smoothing.move_box()
                master.add_linking_cuts(solution)
                return
            if not improving and choice.index + 1 == len(stages):
                raise TooHardError
            few = improving < min(5, 1 + master.form.net.drones)
            if (few or choice.is_cheap(params)) and direct and not priced.complete:
                choice.index += 1
                smoothing.distrust_centre()

    def _price(self, solution: LpSolution, duals: Duals, stage: PricingStage) -> tuple[Priced, int]:
        """Add the schedules found at some duals, and count those that would improve the solution."""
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
        entries = self.master.context.parameters.generation.entries_kept
        master = self.master
        kept = int(entries / max(6, usual_stops(master.form.net))) + 3 * master.rows
        if len(master.schedules) > 2 * kept:
            reduced = master.reduced_costs(duals, master.columns(master.schedules))
            reduced[~master.allows(master.schedules)] = 1e300
            master.drop_schedules(reduced >= max(np.partition(reduced, kept)[kept], 1e-3))
