"""What the components of one solve share: the parameters, the clock, the incumbent and the counts.

The clock matters only to a solve that runs up to its time limit. Budgets are counted in *work*
instead: labels, pivots and steps, weighted so that a unit is about a second on one core. A solve on
one thread therefore takes the same course however busy the machine is.
"""

import math
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.outcome import Outcome, meets
from pyomo_drp.engines.parameters import DEFAULTS, Parameters
from pyomo_drp.engines.routing.schedule_arrays import owned_paths
from pyomo_drp.problem.plan import optimality_tolerance
from pyomo_drp.statistics import Statistics


class Incumbent:
    """The best plan and the best bound. Plans only get better, and the bound only rises."""

    def __init__(self, clock: Clock, rel_gap: float) -> None:
        self._clock = clock
        self._rel_gap = rel_gap
        self._lock = threading.Lock()
        self.outcome = Outcome()
        self.cutoff = math.inf  # The proof looks only for plans that cost less than this.
        self._to_beat = math.inf  # Any plan that costs less than this is an improvement.

    @property
    def closed(self) -> bool:
        """Whether the bound has reached the plan, as nearly as was asked, or there is no plan."""
        now = self.outcome
        return now.infeasible or meets(now.objective, now.bound, now.fixed_costs, self._rel_gap)

    def offer(
        self,
        schedules: np.ndarray,
        objective: float,
        fixed_costs: float,
        found_by: str,
        values: np.ndarray | None = None,
    ) -> None:
        """Keep an array of schedules if it is the best so far. `Outcome` describes the rest."""
        with self._lock:
            if objective >= self._to_beat:
                return
            paths = sorted(owned_paths(schedules))
            self.outcome = replace(
                self.outcome,
                paths=tuple(path for path, _ in paths),
                subproblems=tuple(subproblem for _, subproblem in paths),
                values=values,
                objective=objective,
                fixed_costs=fixed_costs,
                found_by=found_by,
                found_at_s=self._clock.elapsed_s,
            )
            self._to_beat = objective - optimality_tolerance(objective, fixed_costs) / 10 - 1e-9
            self.cutoff = min(self._to_beat, objective - self._rel_gap * abs(objective))

    def raise_bound(self, bound: float) -> None:
        """Record that every plan under the cutoff costs at least `bound`."""
        with self._lock:
            bound = min(bound, self.cutoff)
            if bound >= self._to_beat:  # No plan is better by more than rounding.
                bound = self.outcome.objective
            self.outcome = replace(self.outcome, bound=max(self.outcome.bound, bound))


class Context:
    """Any thread may use it."""

    def __init__(
        self, parameters: Parameters = DEFAULTS, clock: Clock | None = None, rel_gap: float = 0.0
    ) -> None:
        self.parameters = parameters
        self.clock = clock or Clock()
        self.incumbent = Incumbent(self.clock, rel_gap)
        self.proof_work = 0.0
        self.at_root = True  # No branching or enumeration has yet added to the bound.
        self.root_bound: float | None = None
        # The master's latest solution is an array of schedules, and how much of each is flown.
        self.fractional_plan: tuple[np.ndarray, np.ndarray] | None = None
        self._counts: Counter[Any] = Counter()
        self._lock = threading.Lock()

    @property
    def outcome(self) -> Outcome:
        """The incumbent, with the statistics and the time so far."""
        with self._lock:
            counts: dict[str, Any] = dict(self._counts)
        statistics = Statistics(self.root_bound, work=self.clock.work, **counts)
        return replace(self.incumbent.outcome, statistics=statistics, seconds=self.clock.elapsed_s)

    def count(self, *, search_work: float = 0.0, proof_work: float = 0.0, **counts: Any) -> None:
        """Add to the work done, and to the named fields of the statistics."""
        with self._lock:
            self._counts.update(counts)
            self.proof_work += proof_work
            self.clock.work += search_work + proof_work

    @contextmanager
    def timing(self, field: str) -> Iterator[None]:
        """Add the seconds that a block takes to a field of the statistics."""
        began = time.monotonic()
        try:
            yield
        finally:
            self.count(**{field: time.monotonic() - began})
