"""The proof as a task that runs in slices, beside the search."""

import time
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from pyomo_drp.engines.clock import Clock, OutOfTimeError
from pyomo_drp.engines.network import Network, Path
from pyomo_drp.engines.outcome import NumericalError
from pyomo_drp.engines.proof.generation import TooHardError
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.program import Duals
from pyomo_drp.engines.proof.tree import Tree
from pyomo_drp.engines.rules.extension import Extension
from pyomo_drp.engines.scoreboard import Scoreboard

_SLICE_S = 0.25


class Prover:
    """One thread at a time may call `advance`."""

    def __init__(
        self, net: Network, extension: Extension | None, board: Scoreboard, clock: Clock
    ) -> None:
        self._net, self._extension, self._board, self._clock = net, extension, board, clock
        self._tree: Tree | None = None
        self._steps: Iterator[None] | None = None
        self._suggested: list[np.ndarray] = []
        self.spent_s = 0.0
        self.ended = False  # With a proof or without.

    @cached_property
    def form(self) -> Formulation:
        return Formulation(self._net, self._extension)

    @property
    def duals(self) -> Duals | None:
        """The latest prices of the rows, once there are any."""
        return self._tree.duals if self._tree else None

    def suggest(self, table: np.ndarray) -> None:
        """Offer the master routes that the formulation admits. Any thread may."""
        self._suggested.append(table)

    def advance(self, plan: Sequence[Path]) -> None:
        """Work for a moment. The first call starts from a plan, which may break rules."""
        began = time.monotonic()
        try:
            if self._steps is None:
                self._tree = Tree(self.form, self._board, self._clock, self._suggested)
                self._steps = self._tree.steps(plan)
            while time.monotonic() < began + _SLICE_S:
                next(self._steps)
        except (StopIteration, OutOfTimeError, TooHardError, NumericalError):
            self.ended = True  # What was proven before numbers failed HiGHS still stands.
        self.spent_s += time.monotonic() - began
