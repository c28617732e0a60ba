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
from pyomo_drp.engines.proof.master.cuts import Links
from pyomo_drp.engines.proof.master.first_order import RoughMaster
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.program import ZERO, Duals, Master, Solution
from pyomo_drp.engines.proof.pricing.labeller import Priced
from pyomo_drp.engines.proof.pricing.passes import Effort
from pyomo_drp.engines.tables import legs_flown

SLACK = 0.8  # A limit of which no route uses this share is unlikely to matter in pricing.
CHEAP = 0.6  # Pricing that takes less than this share of the master's time may as well look harder.
PATIENCE = 15  # Rough rounds without progress.
ROUGH_ENOUGH = 0.002  # The gap at which rough solutions give way to the simplex method.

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
            if solution is None or not self._add_links(solution):
                return solution
            guess = None if guess is None else solution.duals.rows[form.customers]

    def approach(self, guess: np.ndarray) -> Generator[float, None, np.ndarray]:
        """Gather routes and cuts by rough solutions, and return a better guess at the duals.

        Exact pricing, which gives a bound, is done only when quick pricing promises a better one.
        """
        master, form, rough = self.master, self.master.form, RoughMaster(self.master, guess)
        bound = promised = tried = -math.inf
        idle = level = 0
        while idle < PATIENCE:
            solution = rough.solve()
            rough.forget(4 * form.sites)
            duals, efforts = solution.duals, _efforts(form, solution)
            table = self.source.price(master, duals, efforts[level]).table
            reduced = np.sort(master.reduced_costs(duals, master.columns(table)))
            hope = duals.value + reduced[: form.net.drones].sum()
            value = min(max(rough.cost, duals.value), self.cutoff())
            gap, enough = max(value - hope, 0), ROUGH_ENOUGH * abs(hope)
            idle, promised = (
                0 if hope > promised + max(gap, enough) / 20 else idle + 1,
                max(promised, hope),
            )
            if (
                level and gap < 10 * enough and hope - tried > max(gap, enough / 2)
            ) or idle == PATIENCE:
                priced = self.source.price(
                    master, duals, Effort(2500 if gap < 10 * enough else 100)
                )
                table = np.r_[table, priced.table]
                bound, tried = max(bound, self._lagrangian_bound(duals, priced.least)), hope
            level = int(level or idle > PATIENCE / 3 or gap < 5 * enough)
            master.add_routes(table)
            self._add_links(solution)
            yield bound
            if idle > 1 and value - bound < 2 * enough:
                break
        return duals.rows[form.customers]

    def _add_links(self, solution: Solution) -> bool:
        form = self.master.form
        opened = solution.variables[: form.net.hives]
        if not form.hives_matter:
            return False
        links = Links.violated(solution.table, solution.flown, opened, form.sites)
        if len(links):
            self.master.add_cuts(links)
        return len(links) > 0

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
            duals, efforts, added = solution.duals, _efforts(master.form, solution), 0
            self._forget_routes(duals)
            if master.box_width and solution.shortfall > ZERO:
                self._move_box(duals, efforts[0])
                self._add_links(solution)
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
                bound = duals.value if converged else self._lagrangian_bound(duals, priced.least)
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

    def _lagrangian_bound(self, duals: Duals, least: np.ndarray) -> float:
        """The dual value, if the drones flew the cheapest routes that hives have room for; or
        those with the cheapest first stops, no two of which are the same.
        """
        form, order = self.master.form, np.argsort(least[: self.master.form.net.hives])
        room = self.master.region.upper[form.launch_variables][order]
        drones = np.diff(np.minimum(room.cumsum(), form.net.drones), prepend=0)
        by_hive = drones[drones > 0] @ least[order][drones > 0]
        return duals.value + float(
            max(by_hive, np.sort(least[form.customers])[: form.net.drones].sum())
        )

    def _forget_routes(self, duals: Duals) -> None:
        """Keep the program small. Pricing finds a route again if it is needed."""
        master, kept = self.master, 500 + 3 * self.master.rows
        if len(master.table) > 2 * kept:
            reduced = master.reduced_costs(duals, master.columns(master.table))
            reduced[~master.allows(master.table)] = 1e300
            master.drop_routes(reduced >= max(np.partition(reduced, kept)[kept], 1e-3))


def _efforts(form: Formulation, solution: Solution) -> list[Effort]:
    """From a glance to an exact search. Better routes are rarely far from those in use."""
    net, legs = form.net, legs_flown(form.net, solution.table)
    stops = 2 + int(
        (solution.table >= net.hives).sum(axis=1).max(initial=max(form.fewest_stops, 2))
    )
    efforts = [Effort(3, stops, narrow=True), Effort(15, stops + 2, narrow=True)]
    if legs["trip_wh"].max(initial=0) < SLACK * net.battery_wh and net.max_trips == 1:
        light = legs["load_kg"].max(initial=0) < SLACK * net.payload_kg
        efforts.append(Effort(lifts_battery=True, lifts_payload=bool(light)))
    return [*efforts, Effort(100), Effort(500), Effort(2500), Effort(), Effort(layered=True)]
