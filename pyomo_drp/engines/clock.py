"""The limits of a run, in seconds and in work, which its threads and kernels share."""

import math
import time

import numpy as np


class _SharedTime:
    """The time of all clocks, which stands still while Numba compiles."""

    def __init__(self) -> None:
        self._holders = 0
        # Other threads read these two at once: the seconds lost so far, and the time it stands at.
        self._state: tuple[float, float | None] = 0.0, None

    def now_s(self) -> float:
        lost_s, stands_at_s = self._state
        return time.monotonic() - lost_s if stands_at_s is None else stands_at_s

    def hold(self) -> None:
        """Holds may nest. Only one thread at a time may have any."""
        self._holders += 1
        self._state = self._state[0], self.now_s()

    def release(self) -> None:
        self._holders -= 1
        if self._holders == 0:
            self._state = time.monotonic() - self.now_s(), None


TIME = _SharedTime()


class Clock:
    """Runs out at the time limit, at the work limit, or as soon as any thread halts it."""

    def __init__(self, time_limit_s: float | None = None, work_limit: float | None = None) -> None:
        self._began = TIME.now_s()
        self._limit_s = math.inf if time_limit_s is None else time_limit_s
        self.work_limit = math.inf if work_limit is None else work_limit
        self.work = 0.0  # `Context.count` adds to this.
        self.flag = np.zeros(1, bool)  # Long kernels poll this to learn of a halt.

    @property
    def elapsed_s(self) -> float:
        return TIME.now_s() - self._began

    @property
    def time_left_s(self) -> float:
        """The seconds to the time limit, whatever else may have ended the run."""
        return max(0.0, self._limit_s - self.elapsed_s)

    @property
    def left_s(self) -> float:
        return 0.0 if self.flag[0] or self.work >= self.work_limit else self.time_left_s

    @property
    def expired(self) -> bool:
        return self.left_s == 0

    @property
    def unlimited(self) -> bool:
        return self._limit_s == self.work_limit == math.inf

    def halt(self) -> None:
        self.flag[0] = True

    def check(self) -> None:
        if self.expired:
            raise OutOfTimeError

    def at_least(self, seconds: float) -> "Clock":
        """A clock for a short step that is worth a small overrun."""
        return Clock(max(self.left_s, seconds))

    def set_aside(self, seconds: float) -> None:
        """Run out this much earlier."""
        self._limit_s -= seconds


class OutOfTimeError(Exception):
    """The clock ran out in the middle of a step."""
