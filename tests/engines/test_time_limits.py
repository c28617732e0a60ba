"""No time limit runs while Numba compiles."""

from types import SimpleNamespace

import numba
import pytest
from numba.extending import overload

import pyomo_drp.engines.warmup  # noqa: F401 (Importing it makes the clocks heed Numba.)
from pyomo_drp.engines import clock


@pytest.fixture
def wall(monkeypatch):
    """A wall clock that moves only when a test moves it."""
    wall = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: wall.now_s))
    monkeypatch.setattr(clock.TIME, "_state", (0.0, None))
    return wall


def test_a_clock_stands_still_until_the_last_hold_is_released(wall):
    limit = clock.Clock(10)
    wall.now_s += 1
    for act in clock.TIME.hold, clock.TIME.hold, clock.TIME.release, clock.TIME.release:
        act()
        wall.now_s += 2
    assert limit.elapsed_s == 3


def test_a_long_compilation_takes_nothing_from_a_time_limit(wall):
    def slow_to_compile(): ...

    @overload(slow_to_compile)
    def take_a_minute():
        wall.now_s += 60
        return lambda: 1

    limit = clock.Clock(10)
    assert numba.njit(lambda: slow_to_compile() + 1)() == 2
    assert wall.now_s >= 60
    assert limit.left_s == 10
