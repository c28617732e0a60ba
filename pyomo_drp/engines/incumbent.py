"""The best plan and bound, shared by the threads that improve them."""

import math
import threading
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.outcome import Outcome
from pyomo_drp.engines.routing.network import Network, Path
from pyomo_drp.engines.routing.tables import fees_of
from pyomo_drp.problem.plan import optimality_tolerance


class Incumbent:
    """Plans only get better, and the bound only rises."""

    def __init__(self, net: Network, clock: Clock) -> None:
        self._net, self._clock = net, clock
        self.outcome = Outcome()
        self._lock = threading.Lock()

    @property
    def cutoff(self) -> float:
        """What a plan must cost less than to be worth finding."""
        objective, fees = self.outcome.objective, self.outcome.fees
        if objective == math.inf:
            return objective
        return objective - optimality_tolerance(objective, fees) / 10 - 1e-9

    def offer(
        self,
        paths: Sequence[Path],
        objective: float,
        found_by: str,
        values: np.ndarray | None = None,
    ) -> None:
        with self._lock:
            if objective < self.cutoff:
                self.outcome = replace(
                    self.outcome,
                    paths=tuple(sorted(paths)),
                    values=values,
                    objective=objective,
                    fees=fees_of(self._net, paths),
                    found_by=found_by,
                    found_at_s=self._clock.elapsed_s,
                )

    def raise_bound(self, bound: float) -> None:
        """Record that no plan but the best one here costs less than `bound`."""
        with self._lock:
            bound = max(self.outcome.bound, min(bound, self.outcome.objective))
            self.outcome = replace(self.outcome, bound=bound)
