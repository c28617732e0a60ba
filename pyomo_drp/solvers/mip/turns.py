"""Threads take turns with Pyomo's solver interfaces.

Those swap the whole process's output streams while they work, and fail if another thread has
swapped them meanwhile.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from pyomo_drp.engines.clock import Clock

_IN_USE = threading.Lock()
_stdout_before: TextIO | None = None  # It is set for the length of a turn.


@contextmanager
def turn(clock: Clock) -> Iterator[None]:
    """Wait for the other threads, but not past the time limit."""
    global _stdout_before
    while not _IN_USE.acquire(timeout=0.05):
        clock.check()
    try:
        _stdout_before = sys.stdout
        yield
    finally:
        _stdout_before = None
        _IN_USE.release()


def lasting_stdout() -> TextIO:
    """Standard output, and not a stand-in that closes when another thread's turn ends."""
    return _stdout_before or sys.stdout
