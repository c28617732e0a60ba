"""The time limit of one solve."""

import math

from pyomo_drp.engines import clock
from pyomo_drp.engines.clock import OutOfTimeError

__all__ = ["Clock", "OutOfTimeError"]


class Clock(clock.Clock):
    def share(self, fraction: float) -> float | None:
        """That much of the time left, as a time limit."""
        return None if self.left_s == math.inf else fraction * self.left_s

    def at_least(self, seconds: float) -> "Clock":
        """A clock for a short step that is worth a small overrun."""
        return Clock(max(self.left_s, seconds))

    def set_aside(self, seconds: float) -> None:
        """Run out this much earlier."""
        self._limit_s -= seconds

    def check(self) -> None:
        if self.expired:
            raise OutOfTimeError
