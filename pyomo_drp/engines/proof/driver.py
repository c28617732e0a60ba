"""The proof as a task that runs in slices, beside the search."""

import time
from collections.abc import Iterator, Sequence

from pyomo_drp.engines.clock import Clock, OutOfTimeError
from pyomo_drp.engines.network import Network, Path
from pyomo_drp.engines.proof.generation import TooHardError
from pyomo_drp.engines.proof.master.formulation import Formulation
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
        self._steps: Iterator[None] | None = None
        self.spent_s = 0.0
        self.ended = False  # With a proof or without.

    def advance(self, plans: Sequence[Sequence[Path]]) -> None:
        """Work for a moment. The first call starts from `plans`."""
        began = time.monotonic()
        try:
            if self._steps is None:
                form = Formulation(self._net, self._extension)
                self._steps = Tree(form, self._board, self._clock).steps(plans)
            while time.monotonic() < began + _SLICE_S:
                next(self._steps)
        except (StopIteration, OutOfTimeError, TooHardError):
            self.ended = True
        self.spent_s += time.monotonic() - began
