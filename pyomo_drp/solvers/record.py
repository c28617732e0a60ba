"""The best plan and bound of one solve, which steps gave them, and the log."""

import math
from collections.abc import Sequence
from typing import TextIO

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.outcome import meets
from pyomo_drp.solvers.reading.candidate import Candidate

_COLUMNS = "{:>5}  {:<30} {:>14} {:>14} {:>9} {:>8}"


class Record:
    """Values are those of a minimisation; they are the user's times `scale`."""

    def __init__(self, clock: Clock, streams: Sequence[TextIO]) -> None:
        self.clock = clock
        self.scale = 1.0
        self.best: Candidate | None = None
        self.bound = -math.inf
        self.fees = 0.0  # The part of the best plan's objective that the engines know to be fees.
        self.found_by = self.bound_by = self.note = ""
        self.found_at_s: float | None = None
        self.iterations = 0
        self._streams = streams
        self.say(_COLUMNS.format("Iter", "Step", "Best", "Bound", "Gap", "Time s"))

    @property
    def objective(self) -> float:
        return math.inf if self.best is None else self.best.objective

    @property
    def closed(self) -> bool:
        """Whether the best plan is proven optimal, or the model infeasible."""
        return self.bound == math.inf or meets(self.objective, self.bound, self.fees)

    def offer(
        self, candidate: Candidate, step: str, found_at_s: float | None = None, fees: float = 0.0
    ) -> bool:
        """Keep a candidate if it is the best so far, and say whether it was.

        Without `found_at_s`, it was found just now.
        """
        better = candidate.objective < self.objective - 1e-12 * abs(candidate.objective - fees)
        if better:
            self.best, self.found_by, self.fees = candidate, step, fees
            self.found_at_s = self.clock.elapsed_s if found_at_s is None else found_at_s
        return better

    def prove(self, bound: float, step: str) -> None:
        if bound > self.bound and not self.closed:
            self.bound, self.bound_by = bound, step

    def log(self, step: str, objective: float = math.inf, bound: float = -math.inf) -> None:
        """A row of the table. `objective` and `bound` are those of a step still under way."""
        objective = min(objective, self.objective)
        bound = min(max(bound, self.bound), objective)
        shown = [f"{x / self.scale:.4f}" if math.isfinite(x) else "-" for x in (objective, bound)]
        gap = "-" if "-" in shown else f"{(objective - bound) / max(abs(objective), 1e-9):.3%}"
        self.say(_COLUMNS.format(self.iterations, step, *shown, gap, f"{self.clock.elapsed_s:.2f}"))

    def say(self, line: str) -> None:
        for stream in self._streams:
            stream.write(line + "\n")
            stream.flush()
