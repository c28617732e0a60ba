"""Column generation: the linear relaxation of one region, solved over all routes.

The generators here yield after each round of pricing, so that the caller can pause them. What
they yield is a proven bound on the master's region.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.proof.master.master import ZERO, Duals, LpSolution, Master
from pyomo_drp.engines.proof.pricing.pricer import Priced
from pyomo_drp.engines.proof.pricing.stages import GLANCES, PricingStage, StageChoice, stages_after
from pyomo_drp.engines.proof.stabilization import DualSmoothing, box_around
from pyomo_drp.engines.routing.extent import usual_stops

LARGE = 150  # Sites, from which the simplex method is slow, and must start near its end.
ENTRIES_KEPT = 3000  # Of the routes that are kept beyond three for each row.

Solving = Generator[float, None, LpSolution | None]
Progress = tuple[float, bool]  # A bound, and whether the master has every route that it wants.


class TooHardError(Exception):
    """Exact pricing needs more labels than there is room for."""


class RouteSource(Protocol):
    def price(self, master: Master, duals: Duals, effort: PricingStage) -> Priced: ...


@dataclass(frozen=True)
class ColumnGeneration:
    """A master and its source of routes. Plans that cost `cutoff()` or more are of no interest."""

    master: Master
    source: RouteSource
    clock: Clock
    cutoff: Callable[[], float]
    pull: float = 0.0  # See `steadying`.
    ladder: StageChoice = field(default_factory=StageChoice)

    def solve(self, guess: np.ndarray | None = None) -> Solving:
        """The optimum, or None if the region holds no plan under the cutoff.

        `guess` estimates the customers' duals.
        """
        master, form = self.master, self.master.form
        while True:
            if guess is not None:
                box_around(master, guess, sharp=form.sites > LARGE)
            solution = yield from self._without_shortfall()
            if solution is None or not master.add_linking_cuts(solution):
                return solution
            guess = None if guess is None else solution.duals.rows[form.customers]

    def _without_shortfall(self) -> Solving:
        master = self.master
        while (solution := (yield from self._generate())) and solution.artificial > ZERO:
            # A high penalty proves nothing: ask whether any routes at all make up the artificial.
            master.set_objective(0.0)
            feasible = (yield from self._generate()) is not None
            master.penalty *= 4 if feasible else 1
            master.set_objective(1.0)
            if not feasible:
                return None
        return solution

    def _generate(self) -> Solving:
        master, aim, self.ladder.rung = self.master, DualSmoothing(self.master, self.pull), 0
        while True:
            began_s = self.clock.elapsed_s
            if (solution := master.solve(self.clock)) is None:
                return None
            master_s = self.clock.elapsed_s - began_s
            if not master.weight and solution.artificial <= ZERO:
                return solution
            self._forget_routes(solution.duals)
            if self.ladder.rung >= GLANCES and self._penalty_is_low(solution):
                master.penalty, self.ladder.rung = 4 * master.penalty, 0
                master.set_objective(1.0)
                continue
            for bound, converged in self._improve(solution, aim, master_s):
                yield bound if master.weight else -math.inf
                if bound >= (self.cutoff() if master.weight else ZERO):
                    return None
                if converged:
                    return solution

    def _improve(
        self, solution: LpSolution, aim: DualSmoothing, master_s: float
    ) -> Iterator[Progress]:
        """Price until the master has changed, or has every route that it wants."""
        master, ladder = self.master, self.ladder
        efforts, wanted = stages_after(master.form, solution), 0
        boxed = master.box_width and solution.artificial > ZERO
        aim.follow(solution.duals)
        while not wanted:
            ladder.rung = min(ladder.rung, len(efforts) - 1)
            if self.pull and ladder.skip_glances(master_s):
                aim.doubt_centre()
            duals, direct = aim.duals, aim.direct
            priced, wanted = self._price(solution, duals, efforts[ladder.rung], aim.below)
            converged = direct and priced.complete and not (wanted or boxed)
            bound = duals.value if converged else master.lagrangian_bound(duals, priced.least)
            yield bound, converged
            aim.learn(priced, wanted)
            if not (wanted or direct):
                continue
            if boxed:
                aim.move_box()
                master.add_linking_cuts(solution)
                return
            if not wanted and ladder.rung + 1 == len(efforts):
                raise TooHardError
            few = wanted < min(5, 1 + master.net.drones) or not ladder.is_dear(master_s)
            if few and direct and not priced.complete:
                ladder.rung += 1
                aim.doubt_centre()

    def _price(
        self, solution: LpSolution, duals: Duals, effort: PricingStage, below: float
    ) -> tuple[Priced, int]:
        """Add the routes found at some duals, and count those that would improve the solution."""
        master, began_s = self.master, self.clock.elapsed_s
        priced = self.source.price(master, duals, effort._replace(below=below))
        self.ladder.record(self.clock.elapsed_s - began_s)
        added = master.add_routes(priced.table)
        if not added or duals is solution.duals:
            return priced, added
        reduced = master.reduced_costs(solution.duals, master.columns(priced.table))
        return priced, int(np.count_nonzero(reduced < -ZERO))

    def _penalty_is_low(self, solution: LpSolution) -> bool:
        """Whether to raise it now, rather than pay for exact pricing of a short solution."""
        master = self.master
        cheap = master.penalty < master.form.sites * master.first_penalty
        short = solution.artificial > ZERO and solution.duals.value < self.cutoff()
        return bool(master.weight and short and cheap and not master.box_width)

    def _forget_routes(self, duals: Duals) -> None:
        """Keep the program small. Pricing finds a route again if it is needed."""
        master = self.master
        kept = int(ENTRIES_KEPT / max(6, usual_stops(master.net))) + 3 * master.rows
        if len(master.table) > 2 * kept:
            reduced = master.reduced_costs(duals, master.columns(master.table))
            reduced[~master.allows(master.table)] = 1e300
            master.drop_routes(reduced >= max(np.partition(reduced, kept)[kept], 1e-3))
