"""The proof as tasks that run in slices, beside the search."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from pyomo_drp.engines.clock import Clock, OutOfTimeError
from pyomo_drp.engines.incumbent import Incumbent
from pyomo_drp.engines.outcome import NumericalError
from pyomo_drp.engines.proof.column_generation import TooHardError
from pyomo_drp.engines.proof.master.formulation import Formulation
from pyomo_drp.engines.proof.master.master import Duals
from pyomo_drp.engines.proof.nodes import Frontiers
from pyomo_drp.engines.proof.tree import Tree
from pyomo_drp.engines.proof.warm_start.lagrangian import Lagrangian
from pyomo_drp.engines.proof.warm_start.subgradient import subgradient_ascent, suits_subgradient
from pyomo_drp.engines.routing.network import MOST_SITES_TO_PROVE, Network, Path
from pyomo_drp.engines.routing.tables import cost_of
from pyomo_drp.engines.rules.extension import Extension

_SLICE_S = 0.25


class Prover:
    """`task` belongs to one thread; what it returns may run on many at once."""

    def __init__(
        self, net: Network, extension: Extension | None, board: Incumbent, clock: Clock
    ) -> None:
        self._net, self._extension, self._board, self._clock = net, extension, board, clock
        self._tree: Tree | None = None
        self._lead: Iterator[None] | None = None
        self._paused: deque[Iterator[None]] = deque()
        self._frontiers = Frontiers()
        self._suggested: list[np.ndarray] = []
        self._risen_to = -math.inf
        self.spent_s = 0.0
        self.rose_s = 0.0  # The time spent when the bound last rose by a thousandth.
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

    def task(self, plan: Sequence[Path]) -> Callable[[], None] | None:
        """A moment's work, if there is any. The first starts from a plan, which may break rules."""
        if self._lead is None:
            self._lead = self._prove(plan)
            self._paused.append(self._lead)
        if not self._paused and (frontier := self._frontiers.with_work()):
            self._paused.append(frontier.help())
        if self.ended or not self._paused:
            return None
        return partial(self._advance, self._paused.popleft())

    def _advance(self, steps: Iterator[None]) -> None:
        began = time.monotonic()
        try:
            while time.monotonic() < began + _SLICE_S:
                next(steps)
            self._paused.append(steps)
        except StopIteration:
            self.ended |= steps is self._lead
        except (OutOfTimeError, TooHardError, NumericalError):
            self.ended = True  # What was proven before numbers failed HiGHS still stands.
        self.spent_s += time.monotonic() - began
        if (bound := self._board.outcome.bound) - 1e-3 * abs(bound) > self._risen_to:
            self._risen_to, self.rose_s = bound, self.spent_s

    def _prove(self, plan: Sequence[Path]) -> Iterator[None]:
        for bound in self._bounds(plan):
            self._board.raise_bound(bound)
            yield

    def _bounds(self, plan: Sequence[Path]) -> Iterator[float]:
        form, board, guess = self.form, self._board, None
        if plan and not form.extended:
            lagrangian, drafted = Lagrangian(form, self._clock), cost_of(form.net, plan)
            yield lagrangian.floor()
            if lagrangian.has_walks and suits_subgradient(form.net):
                guess, walks = yield from subgradient_ascent(
                    lagrangian, plan, lambda: board.cutoff if board.outcome.paths else drafted
                )
                plan = [*plan, *walks]
        if form.sites <= MOST_SITES_TO_PROVE:
            self._tree = Tree(form, board, self._clock, self._suggested, self._frontiers)
            yield from self._tree.steps(plan, guess)
