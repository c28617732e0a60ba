"""How far a solve has come, for a callback or a terminal."""

import math
import shutil
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TextIO

from pyomo_drp.problem.plan import Plan
from pyomo_drp.statistics import Statistics


@dataclass(frozen=True)
class Progress:
    """How far a solve has come, as its callback is told.

    It has the `seconds` and the `statistics` so far. Its `objective`, `lower_bound`, `latency_s`
    and `lower_bound_s` are as in a `Plan`, and None until they are known.
    """

    seconds: float
    latency_s: float | None
    lower_bound_s: float | None
    _make_plan: Callable[[], Plan | None] = field(repr=False, compare=False)
    objective: float | None = None
    lower_bound: float | None = None
    statistics: Statistics = field(default_factory=Statistics, repr=False, compare=False)

    @cached_property
    def plan(self) -> Plan | None:
        """The best plan so far. It is built on demand, which takes a moment in a large town."""
        return self._make_plan()

    @property
    def gap(self) -> float | None:
        """As `Plan.gap`."""
        if self.objective is None or self.lower_bound is None:
            return None
        return abs(1 - self.lower_bound / self.objective) if self.objective else 0.0

    def __str__(self) -> str:
        plain = (self.objective, self.lower_bound) == (self.latency_s, self.lower_bound_s)
        plan, bound = (
            "none yet" if value is None else f"{value:,.1f}{' s' * plain}"
            for value in (self.objective, self.lower_bound)
        )
        gap = "" if self.gap is None else f"   gap {self.gap:.2%}"
        return f"plan {plan}   bound {bound}{gap}   time {self.seconds:.1f} s"


class ProgressLine:
    """One line that rewrites itself on a terminal, and a line every few seconds elsewhere."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._live = stream.isatty()
        self._shown_s = -math.inf
        self._width = 0

    def show(self, progress: Progress) -> None:
        if progress.seconds - self._shown_s < (0.1 if self._live else 5):
            return
        self._shown_s = progress.seconds
        if self._live:
            self._rewrite(str(progress)[: shutil.get_terminal_size().columns - 1])
        else:
            print(progress, file=self._stream, flush=True)

    def clear(self) -> None:
        if self._width:
            self._rewrite("")

    def _rewrite(self, text: str) -> None:
        print(text.ljust(self._width), end="\r", file=self._stream, flush=True)
        self._width = len(text)
