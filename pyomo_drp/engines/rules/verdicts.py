"""A user's rules for a trip, with a table of all that they have said so far.

A *verdict* has a number for each rule, which is never negative. A network's `rule_prices` say what
a unit of each costs, and the *charge* is their sum. A rule at an infinite price refuses a trip.
A *monotone* rule's number never rises when a stop is left out, between the same hives.

Kernels read the table without a lock. Only Python adds to it, when a kernel calls back.
"""

import ctypes
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any

import numpy as np

from pyomo_drp.engines.routing.network import Network, Path
from pyomo_drp.engines.routing.schedule_arrays import array_of, paths_of
from pyomo_drp.engines.rules.kernels import (
    EMPTY,
    HEADER,
    JUDGE_TALLY,
    NO_JUDGE,
    SUBPROBLEM,
    Judge,
    VerdictTable,
    charge_schedules,
)
from pyomo_drp.engines.runtime.jit import CALLBACK

CALL_WORK = 3e-5  # Asking a usual rule about one trip takes this.
REFUSALS = 2  # The first two rules stand for all constraints: the monotone ones, and the others.

_ENOUGH_TESTS = 300
_MOST_FAILED = 0.05  # Rules that fail a greater share of the tests are not taken for monotone.
_SLOTS = 1 << 22
_MOST_VERDICTS = 3_000_000  # Later ones are not kept, so that a slot is always soon found.
_MOST_NUMBERS = 40_000_000  # Either array of a table has at most so many.


class TripRules:
    """`ask` gives the verdict on a trip, from its subproblem and its sites.

    It is called by one thread at a time. If it raises an error, so does the kernel's caller.
    """

    def __init__(
        self,
        ask: Callable[[int, Path], Sequence[float]],
        monotone: Sequence[bool],
        all_monotone: bool,
    ) -> None:
        self._ask = ask
        self.monotone = np.array(monotone, bool)
        self._all_monotone = all_monotone  # This leaves out any rule that always says 0.
        self._tested = self._failed = 0  # So many trips were tested for that, and so many failed.
        self.first_prices = np.where(np.arange(len(monotone)) < REFUSALS, np.inf, 0.0)
        most_verdicts = min(_MOST_VERDICTS, _MOST_NUMBERS // len(monotone))
        # The system gives these memory only as they are used.
        self._table = VerdictTable(
            slots=np.zeros(_SLOTS, np.int32),
            trips=np.zeros(_MOST_NUMBERS, np.int32),
            verdicts=np.zeros((most_verdicts, len(monotone))),
        )
        # Python writes through these views, which is several times quicker.
        self._slots, self._trips, self._verdicts = (part.ravel().data for part in self._table)
        self._refusal = [float(rule < REFUSALS) for rule in range(len(monotone))]
        self._kept = 0
        self._end = 1  # The next trip is written here. No trip is at 0, which marks an empty slot.
        self._lock = threading.Lock()
        self._error: BaseException | None = None

    @contextmanager
    def judge(self, net: Network, subproblem: int = 0) -> Iterator[Judge]:
        """What one thread's kernels need to consult the rules. It is valid within the block."""
        trip = np.zeros(HEADER + len(net.sites) + 1, np.int32)
        trip[SUBPROBLEM] = subproblem
        verdict = np.zeros(len(self.monotone))
        answer = partial(self._answer, trip.data, verdict.data)
        callback = CALLBACK(answer)
        address = ctypes.cast(callback, ctypes.c_void_p).value or 0
        yield Judge(self._table, self.monotone, trip, verdict, np.zeros(1, JUDGE_TALLY), address)
        if self._error:
            raise self._error

    @property
    def may_be_trusted(self) -> bool:
        """Whether some rule is not known to be monotone, but has mostly behaved so."""
        return not self._all_monotone and self._failed <= _MOST_FAILED * self._tested

    def test_monotony(self, net: Network, subproblem: int, schedules: np.ndarray) -> None:
        """Note how often an allowed schedule is charged more without its first customer."""
        if self._all_monotone or self._tested > _ENOUGH_TESTS:
            return
        paths = [path for path in paths_of(schedules) if min(path[1:3]) >= net.hives]
        shorter = array_of((path[0], *path[2:]) for path in paths)
        charges = self.charges(net, subproblem, array_of(paths))
        self._failed += int((self.charges(net, subproblem, shorter) > charges).sum())
        self._tested += int(np.isfinite(charges).sum())

    def charges(self, net: Network, subproblem: int, schedules: np.ndarray) -> np.ndarray:
        """[schedule]: what its trips are charged, which is infinite if one is refused."""
        charges = np.zeros(len(schedules))
        with self.judge(net, subproblem) as judge:
            charge_schedules(net, judge, np.ascontiguousarray(schedules), charges)
        return charges

    def _answer(self, listed: memoryview, found: Any, length: int, slot: int) -> None:
        """An error cannot pass through a kernel, so every trip is refused until that has ended."""
        verdict: Sequence[float] = self._refusal
        try:
            with self._lock:
                if not self._error:
                    verdict = self._verdict_on(listed[:length].tolist())
                for rule, number in enumerate(verdict):
                    found[rule] = number
                start = EMPTY if self._error else self._write(listed[:length], found)
            self._publish(start, slot)
        except BaseException as error:
            self._error = error
            found[:] = np.ones(len(found)).data

    def _verdict_on(self, trip: list[int]) -> Sequence[float]:
        subproblem, launch, landing, *backward = trip
        if len(set(backward)) < len(backward):  # Only a relaxation comes to a customer twice.
            return self._refusal
        return self._ask(subproblem, (launch, *reversed(backward), landing))

    def _write(self, trip: memoryview, verdict: memoryview) -> int:
        """Put a verdict into the table. Returns where its trip starts, or EMPTY if it is full."""
        start = self._end
        end = start + 2 + len(trip)
        first = self._kept * len(verdict)
        if first == len(self._verdicts) or end > len(self._trips):
            return EMPTY
        self._trips[start] = self._kept
        self._trips[start + 1] = len(trip)
        self._trips[start + 2 : end] = trip
        self._verdicts[first : first + len(verdict)] = verdict
        self._kept += 1
        self._end = end
        return start

    def _publish(self, start: int, slot: int) -> None:
        """Let kernels find what was written. Leaving the lock first has made all of it visible."""
        while self._slots[slot] != EMPTY:  # Another thread has just taken the slot.
            slot = (slot + 1) % _SLOTS
        self._slots[slot] = start


def judge_for(
    rules: TripRules | None, net: Network, subproblem: int = 0
) -> AbstractContextManager[Judge]:
    return rules.judge(net, subproblem) if rules else nullcontext(NO_JUDGE)
