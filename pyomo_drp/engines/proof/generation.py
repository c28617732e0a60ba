"""Column generation: the linear relaxation of one region, solved over all routes.

The generators here yield after each round of pricing, so that the caller can pause them. What
they yield is a proven bound on the master's region.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.program import ZERO, Duals, Master, Solution
from pyomo_drp.engines.proof.pricing.labeller import Priced
from pyomo_drp.engines.proof.pricing.passes import Effort
from pyomo_drp.engines.tables import legs_flown

SLACK = 0.8  # A limit of which no route uses this share is unlikely to matter in pricing.
CHEAP = 0.6  # Pricing that takes less than this share of the master's time may as well look harder.

Solving = Generator[float, None, Solution | None]


class TooHardError(Exception):
    """Exact pricing needs more labels than there is room for."""


class RouteSource(Protocol):
    def price(self, master: Master, duals: Duals, effort: Effort) -> Priced: ...


@dataclass(frozen=True)
class ColumnGeneration:
    """A master and its source of routes. Plans that cost `cutoff()` or more are of no interest."""

    master: Master
    source: RouteSource
    clock: Clock
    cutoff: Callable[[], float]

    def solve(self, guess: np.ndarray | None = None) -> Solving:
        """The optimum, or None if the region holds no plan under the cutoff.

        `guess` estimates the customers' duals.
        """
        master, form = self.master, self.master.form
        while True:
            if guess is not None:
                master.box_prices(guess, float(np.abs(guess).mean()) / 10)
            solution = yield from self._without_shortfall()
            if solution is None or not master.add_links(solution):
                return solution
            guess = None if guess is None else solution.duals.rows[form.customers]

    def _without_shortfall(self) -> Solving:
        master = self.master
        while (solution := (yield from self._generate())) and solution.shortfall > ZERO:
            # A high penalty proves nothing: ask whether any routes at all make up the shortfall.
            master.set_objective(0.0)
            feasible = (yield from self._generate()) is not None
            master.penalty *= 4 if feasible else 1
            master.set_objective(1.0)
            if not feasible:
                return None
        return solution

    def _generate(self) -> Solving:
        master, level, clock = self.master, 0, self.clock
        while True:
            began_s = clock.elapsed_s
            if (solution := master.solve(clock)) is None:
                return None
            master_s = clock.elapsed_s - began_s
            if not master.weight and solution.shortfall <= ZERO:
                return solution
            duals, efforts, added = solution.duals, efforts_after(master.form, solution), 0
            self._forget_routes(duals)
            if master.box_width and solution.shortfall > ZERO:
                self._move_box(duals, efforts[0])
                master.add_links(solution)
                yield -math.inf
                continue
            if level > 1 and self._penalty_is_low(solution):
                master.penalty, level = 4 * master.penalty, 0
                master.set_objective(1.0)
                continue
            while not added:
                level = min(level, len(efforts) - 1)
                began_s = clock.elapsed_s
                priced = self.source.price(master, duals, efforts[level])
                cheap = clock.elapsed_s - began_s < CHEAP * master_s
                added = master.add_routes(priced.table)
                converged = priced.complete and not added
                bound = duals.value if converged else master.lagrangian_bound(duals, priced.least)
                yield bound if master.weight else -math.inf
                if bound >= (self.cutoff() if master.weight else ZERO):
                    return None
                if converged:
                    return solution
                if not added and level + 1 == len(efforts):
                    raise TooHardError
                if (added < 5 or cheap) and not priced.complete:
                    level += 1

    def _move_box(self, duals: Duals, effort: Effort) -> None:
        """Price at duals that the box holds back, and centre it on them. In time it widens away.

        The duals of a master that lacks routes swing wildly; pricing is then slow and useless.
        """
        master, centre = self.master, duals.rows[self.master.form.customers]
        added = master.add_routes(self.source.price(master, duals, effort).table)
        width = master.box_width * (1.02 if added > len(centre) / 10 else 2)
        if width < min(np.abs(centre).mean(), master.penalty):
            master.box_prices(centre, width)
        else:
            master.set_objective(1.0)

    def _penalty_is_low(self, solution: Solution) -> bool:
        """Whether to raise it now, rather than pay for exact pricing of a short solution."""
        master = self.master
        cheap = master.penalty < master.form.sites * master.first_penalty
        short = solution.shortfall > ZERO and solution.duals.value < self.cutoff()
        return bool(master.weight and short and cheap)

    def _forget_routes(self, duals: Duals) -> None:
        """Keep the program small. Pricing finds a route again if it is needed."""
        master, kept = self.master, 500 + 3 * self.master.rows
        if len(master.table) > 2 * kept:
            reduced = master.reduced_costs(duals, master.columns(master.table))
            reduced[~master.allows(master.table)] = 1e300
            master.drop_routes(reduced >= max(np.partition(reduced, kept)[kept], 1e-3))


def efforts_after(form: Formulation, solution: Solution) -> list[Effort]:
    """From a glance to an exact search. Better routes are rarely far from those in use."""
    net, legs = form.net, legs_flown(form.net, solution.table)
    lengths = (solution.table >= net.hives).sum(axis=1)
    stops = 2 + int(lengths.max(initial=max(form.fewest_stops, 2)))
    efforts = [Effort(3, stops, narrow=True), Effort(15, stops + 2, narrow=True)]
    if legs["trip_wh"].max(initial=0) < SLACK * net.battery_wh and net.max_trips == 1:
        light = legs["load_kg"].max(initial=0) < SLACK * net.payload_kg
        efforts.append(Effort(lifts_battery=True, lifts_payload=bool(light)))
    return [*efforts, Effort(100), Effort(500), Effort(2500), Effort(), Effort(layered=True)]
