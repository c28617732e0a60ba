"""Set partitioning over the schedules that the search has met (Subramanian, Uchoa and Ochi, 2013).

A crossover joins two plans. This takes the best from all of them at once, and chooses the fleet
too.
"""

import threading

import numpy as np

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.proof.prover import Prover
from pyomo_drp.engines.proof.restricted_master import solve_restricted_master
from pyomo_drp.engines.routing.schedule_arrays import fitted, has_cycle
from pyomo_drp.engines.search.run import SearchSolution


class Recombination:
    """The search's `Recombiner`. Any number of threads may call it at once."""

    def __init__(self, prover: Prover, context: Context) -> None:
        self._prover = prover
        self._context = context
        self._params = context.parameters.recombination
        self._lock = threading.Lock()
        self._plans: list[tuple[float, np.ndarray]] = []
        self._fresh = 0
        self._work = 0.0
        self._busy = False

    def remember(self, solution: SearchSolution) -> None:
        """Keep a plan. One that exceeds a limit may still have good schedules that do not."""
        self._plans.append((solution.cost, solution.schedules))
        self._fresh += 1

    def recombined(self) -> np.ndarray | None:
        """A plan that beats the incumbent, if it is time to look for one and one is found."""
        context = self._context
        params = self._params
        with self._lock:
            spare = params.work_share * context.clock.work - self._work
            if self._busy or self._fresh < params.after_runs or spare <= 0:
                return None
            self._busy = True
            self._fresh = 0
            self._plans.sort(key=lambda plan: plan[0])
            del self._plans[params.most_plans :]
            plans = [plan for _, plan in self._plans]
        form = self._prover.form
        columns = self._columns(plans)
        found, work = solve_restricted_master(form, context, columns, spare + params.least_work)
        self._work += work
        self._busy = False
        if found is None:
            return None
        found.offer(form, context, "route search")
        return found.schedules

    def _columns(self, plans: list[np.ndarray]) -> np.ndarray:
        """The valid schedules of the master's solution and then of these plans, each once."""
        form = self._prover.form
        if fractional := self._context.fractional_plan:
            plans = [fractional[0], *plans]
        schedules = np.concatenate([fitted(plan, form.width) for plan in plans])
        schedules = schedules[np.sort(np.unique(schedules, axis=0, return_index=True)[1])]
        valid = form.admits(schedules) & ~has_cycle(schedules, form.net.hives)
        return schedules[valid][: self._params.most_schedules]
