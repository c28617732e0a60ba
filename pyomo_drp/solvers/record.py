"""The best plan and bound of one solve, which steps gave them, the log and the user's callback."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TextIO

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.outcome import Outcome, meets
from pyomo_drp.log import SolveLog
from pyomo_drp.problem.evaluation import Itinerary, Stops, evaluate, itineraries
from pyomo_drp.problem.plan import Plan
from pyomo_drp.progress import Progress
from pyomo_drp.solvers.reading.candidate import Candidate
from pyomo_drp.solvers.reading.fleet import Fleet
from pyomo_drp.solvers.reading.rules import Rules
from pyomo_drp.statistics import Statistics

Days = Callable[[], Sequence[Itinerary | Stops]]


class StoppedError(Exception):
    """The user's callback asked for the solve to end."""


class _ProgressOfModel(Progress):
    """Only the plan tells its latency, so that too is worked out when it is first asked for."""

    @property
    def latency_s(self) -> float | None:
        return self.plan.latency_s if self.plan else None

    @latency_s.setter
    def latency_s(self, _: float | None) -> None:
        """The dataclass sets each of its fields, and this one has nothing to keep."""


class Record:
    """Values are those of a minimisation; they are the user's times `scale`."""

    def __init__(
        self,
        clock: Clock,
        streams: Sequence[TextIO],
        rel_gap: float = 0.0,
        callback: Callable[[Progress], bool | None] | None = None,
    ) -> None:
        self.clock = clock
        self.rel_gap = rel_gap
        self._callback = callback
        self.scale = 1.0
        self.lone_fleet: Fleet | None = None  # A callback gets plans only if there is one fleet.
        self.best: Candidate | None = None
        self.start: dict[Fleet, list[Itinerary]] = {}  # The search may mend it if it is not valid.
        self.bound = -math.inf
        self.fixed_cost = 0.0  # This much of the objective is paid for hives, drones and skips.
        self.found_by = ""
        self.bound_by = ""
        self.note = ""  # It is added to the message of a solve that ends with no proof.
        self.slowed_by = ""
        self.found_at_s: float | None = None
        self.iterations = 0
        self.totals = Statistics()  # These are of the finished steps.
        self.rules: list[Rules] = []  # These count their own calls.
        self.stopped = False
        self.output = SolveLog(streams)

    @property
    def objective(self) -> float:
        return math.inf if self.best is None else self.best.objective

    @property
    def closed(self) -> bool:
        """Whether the best plan is proven optimal, to within `rel_gap`, or the model infeasible."""
        if self.bound == math.inf:
            return True
        return meets(self.objective, self.bound, self.fixed_cost, self.rel_gap)

    @property
    def statistics(self) -> Statistics:
        calls = Statistics(rule_calls=sum(rules.calls for rules in self.rules))
        return (self.totals + calls).scaled(1 / self.scale)

    def offer(
        self,
        candidate: Candidate,
        step: str,
        found_at_s: float | None = None,
        fixed_cost: float = 0.0,
    ) -> bool:
        """Keep a candidate if it is the best so far, and say whether it was.

        Without `found_at_s`, it was found just now.
        """
        rounding = 1e-12 * abs(candidate.objective - fixed_cost)
        better = candidate.objective < self.objective - rounding
        if better:
            self.best = candidate
            self.found_by = step
            self.fixed_cost = fixed_cost
            self.found_at_s = self.clock.elapsed_s if found_at_s is None else found_at_s
        return better

    def prove(self, bound: float, step: str) -> None:
        if bound > self.bound and not self.closed:
            self.bound = bound
            self.bound_by = step

    @contextmanager
    def master_iteration(self) -> Iterator[None]:
        """Count and time a solve of the compact master."""
        began_s = self.clock.elapsed_s
        yield
        self.totals += Statistics(master_s=self.clock.elapsed_s - began_s)
        self.iterations += 1

    def log(self, step: str) -> None:
        """End a step with a row of the log and a call of the callback, which may stop the solve."""
        self.log_news(step, Outcome(), only_news=False)
        if self.call_back(Outcome()) and not self.closed:
            raise StoppedError

    def log_news(self, step: str, running: Outcome, *, only_news: bool = True) -> None:
        """Add a row to the log, with what a run of the engines that is under way has found."""
        values = self._with(running)
        seconds = self.clock.elapsed_s
        self.output.row(step, *values, seconds, masters=self.iterations, only_news=only_news)

    def call_back(self, running: Outcome, days: Days = list) -> bool:
        """Whether the user wants to stop. `days` gives the routes of the run under way."""
        if self._callback and not self.stopped:
            self.stopped = bool(self._callback(self._progress(running, days)))
        return self.stopped

    def _progress(self, running: Outcome, days: Days) -> Progress:
        best, proven, statistics = self._with(running)
        objective = best if math.isfinite(best) else None
        bound = proven if math.isfinite(proven) else None
        better_days = days if running.objective < self.objective else None
        plan = partial(self._plan, self.best, better_days)
        seconds = self.clock.elapsed_s
        return _ProgressOfModel(seconds, None, None, plan, objective, bound, statistics)

    def _with(self, running: Outcome) -> tuple[float, float, Statistics]:
        """The objective, the bound and the statistics, in the user's units."""
        objective = min(running.objective, self.objective)
        bound = min(max(running.bound, self.bound), objective)
        statistics = self.statistics + running.statistics.scaled(1 / self.scale)
        return objective / self.scale, bound / self.scale, statistics

    def _plan(self, best: Candidate | None, better: Days | None) -> Plan | None:
        if (fleet := self.lone_fleet) is None:
            return None
        if better is not None:
            return evaluate(fleet.instance, better())[0]
        if best is None:
            return None
        return evaluate(fleet.instance, itineraries(best.routes(fleet), fleet.instance.pasts))[0]
