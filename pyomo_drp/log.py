"""The log of a solve: a row for each step that brings news, and then the totals."""

import math
from collections.abc import Sequence
from typing import TextIO

from pyomo_drp.statistics import Statistics

_COLUMNS = "{:>5}  {:<24} {:>14} {:>14} {:>9} {:>6} {:>8} {:>5} {:>7}"
_HEADINGS = "Iter", "Step", "Best", "Bound", "Gap", "Nodes", "Columns", "Cuts", "Time s"


class SolveLog:
    """Its values are the user's, so for a maximisation the bound lies above the best."""

    def __init__(self, streams: Sequence[TextIO]) -> None:
        self._streams = streams
        self._last: list[str] | None = None
        self.say(_COLUMNS.format(*_HEADINGS))

    def row(
        self,
        step: str,
        best: float,
        bound: float,
        statistics: Statistics,
        seconds: float,
        *,
        masters: int = 0,
        only_news: bool = False,
    ) -> None:
        """An iteration is a round of column generation, or one of so many compact `masters`."""
        values = [f"{x:.4f}" if math.isfinite(x) else "-" for x in (best, bound)]
        if only_news and values == (self._last or ["-", "-"]):
            return
        self._last = values
        counts = (statistics.nodes, statistics.columns, statistics.cuts)
        gap = "-" if "-" in values else f"{abs(best - bound) / max(abs(best), 1e-9):.3%}"
        iteration = statistics.rounds + masters
        self.say(_COLUMNS.format(iteration, step, *values, gap, *counts, f"{seconds:.2f}"))

    def totals(self, done: Statistics) -> None:
        root = "none" if done.root_bound is None else f"{done.root_bound:.4f}"
        self.say(f"Root bound {root}; {done.nodes} nodes, {done.columns} columns, {done.cuts} cuts")
        self.say(f"Work {done.work:.2f}; {done.labels} labels, {done.search_steps} steps of search")
        if done.rule_calls:
            self.say(f"{done.rule_calls} calls of rules for a trip")
        self.say(
            f"Time in search {done.search_s:.2f} s, master {done.master_s:.2f} s, "
            f"pricing {done.pricing_s:.2f} s"
        )

    def say(self, line: str) -> None:
        for stream in self._streams:
            stream.write(line + "\n")
            stream.flush()
