"""Column generation: the linear relaxation of one region, solved over all routes.

The generators here yield after each round of pricing, so that the caller can pause them. What
they yield is a proven bound on the master's region.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.proof.cuts import Links
from pyomo_drp.engines.proof.master import ZERO, Duals, Master, Solution
from pyomo_drp.engines.proof.pricing import Effort, Priced
from pyomo_drp.engines.proof.routes import PADDING

Solving = Generator[float, None, Solution | None]


class TooHardError(Exception):
    """Exact pricing needs more labels than there is room for."""


class RouteSource(Protocol):
    def price(self, master: Master, duals: Duals, effort: Effort) -> Priced: ...


@dataclass(frozen=True)
class Relaxation:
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
                yield from self._warm_up(guess)
            solution = yield from self._without_shortfall()
            if solution is None or not form.hives_matter:
                return solution
            opened = solution.variables[: form.net.hives]
            links = Links.violated(solution.table, solution.flown, opened, form.sites, master.rows)
            if not len(links.rows):
                return solution
            master.add_cuts(links)
            guess = None if guess is None else solution.duals.rows[form.customers]

    def _warm_up(self, guess: np.ndarray) -> Iterator[float]:
        """Gather routes with the customers' duals boxed, around the guess and then around the last.

        The duals of a master that lacks routes swing wildly; pricing is then slow and useless.
        """
        master, scale = self.master, float(np.abs(guess).mean())
        width = scale / 10
        for _ in range(100):
            master.box_prices(guess, width)
            if (solution := master.solve(self.clock)) is None:
                break
            self._forget_routes(solution.duals)
            guess = solution.duals.rows[master.form.customers]
            priced = self.source.price(master, solution.duals, _efforts(solution)[0])
            if master.add_routes(priced.table) <= len(guess) / 10:
                if solution.shortfall <= ZERO or width >= scale:
                    break
                width *= 2
            yield -math.inf
        master.set_objective(1.0)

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
        master, level = self.master, 0
        while (solution := master.solve(self.clock)) is not None:
            if not master.weight and solution.shortfall <= ZERO:
                return solution
            duals, efforts, added = solution.duals, _efforts(solution), 0
            self._forget_routes(duals)
            while not added:
                priced = self.source.price(master, duals, efforts[level])
                added = master.add_routes(priced.table)
                converged = priced.complete and not added
                bound = duals.value if converged else self._lagrangian_bound(duals, priced.least)
                yield bound if master.weight else -math.inf
                if bound >= (self.cutoff() if master.weight else ZERO):
                    return None
                if converged:
                    return solution
                if not added and level + 1 == len(efforts):
                    raise TooHardError
                if added < 5:
                    level = min(level + 1, len(efforts) - 1)
        return None

    def _lagrangian_bound(self, duals: Duals, least: np.ndarray) -> float:
        """The dual value, if every drone flew the cheapest route of the cheapest hive with room."""
        form, order = self.master.form, np.argsort(least)
        room = self.master.region.upper[form.launch_variables][order]
        drones = np.diff(np.minimum(room.cumsum(), form.net.drones), prepend=0)
        return duals.value + float(drones[drones > 0] @ least[order][drones > 0])

    def _forget_routes(self, duals: Duals) -> None:
        """Keep the program small. Pricing finds a route again if it is needed."""
        master, kept = self.master, 500 + 3 * self.master.rows
        if len(master.table) > 2 * kept:
            reduced = master.reduced_costs(duals, master.columns(master.table))
            reduced[~master.allows(master.table)] = 1e300
            master.drop_routes(reduced >= max(np.partition(reduced, kept)[kept], 1e-3))


def _efforts(solution: Solution) -> list[Effort]:
    """From a glance to an exact search. Better routes are rarely much longer than those in use."""
    stops = int((solution.table != PADDING).sum(axis=1).max(initial=4))  # Two more than the most.
    return [Effort(3, stops), Effort(20, stops + 2), *map(Effort, (100, 500, 2500)), Effort()]
