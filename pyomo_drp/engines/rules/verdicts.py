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

import numpy as np

from pyomo_drp.engines.routing.network import Network, Path
from pyomo_drp.engines.rules.kernels import (
    EMPTY,
    HEADER,
    JUDGE_TALLY,
    NO_JUDGE,
    SUBPROBLEM,
    Judge,
    Table,
    charge_schedules,
)
from pyomo_drp.engines.runtime.jit import CALLBACK

CALL_WORK = 3e-5  # Asking a usual rule about one trip takes this.
REFUSALS = 2  # The first two rules stand for all constraints: the monotone ones, and the others.

_SLOTS = 1 << 22
_MOST_VERDICTS = 3_000_000  # Later ones are not kept, so that a slot is always soon found.
_MOST_NUMBERS = 40_000_000  # Either array of a table has at most so many.


class TripRules:
    """`ask` gives the verdict on a trip, from its subproblem and its sites.

    It is called by one thread at a time. If it raises an error, so does the kernel's caller.
    """

    def __init__(
        self, ask: Callable[[int, Path], Sequence[float]], monotone: Sequence[bool]
    ) -> None:
        self._ask = ask
        self.monotone = np.array(monotone, bool)
        self.first_prices = np.where(np.arange(len(monotone)) < REFUSALS, np.inf, 0.0)
        most_verdicts = min(_MOST_VERDICTS, _MOST_NUMBERS // len(monotone))
        # The system gives these memory only as they are used.
        self._table = Table(
            slots=np.zeros(_SLOTS, np.int32),
            trips=np.zeros(_MOST_NUMBERS, np.int32),
            verdicts=np.zeros((most_verdicts, len(monotone))),
        )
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
        callback = CALLBACK(lambda length, slot: self._answer(trip[:length], slot, verdict))
        address = ctypes.cast(callback, ctypes.c_void_p).value or 0
        yield Judge(self._table, self.monotone, trip, verdict, np.zeros(1, JUDGE_TALLY), address)
        if self._error:
            raise self._error

    def charges(self, net: Network, subproblem: int, schedules: np.ndarray) -> np.ndarray:
        """[schedule]: what its trips are charged, which is infinite if one is refused."""
        charges = np.zeros(len(schedules))
        with self.judge(net, subproblem) as judge:
            charge_schedules(net, judge, np.ascontiguousarray(schedules), charges)
        return charges

    def _answer(self, trip: np.ndarray, slot: int, verdict: np.ndarray) -> None:
        """An error cannot pass through a kernel, so every trip is refused until that has ended."""
        try:
            with self._lock:
                if not self._error:
                    verdict[:] = self._verdict_on(trip)
                    start = self._write(trip, verdict)
        except BaseException as error:
            self._error = error
        if self._error:
            verdict[:] = 1.0
        else:
            self._publish(start, slot)

    def _verdict_on(self, trip: np.ndarray) -> Sequence[float]:
        subproblem, launch, landing, *backward = trip.tolist()
        if len(set(backward)) < len(backward):  # Only a relaxation comes to a customer twice.
            return np.isinf(self.first_prices).tolist()
        return self._ask(subproblem, (launch, *reversed(backward), landing))

    def _write(self, trip: np.ndarray, verdict: np.ndarray) -> int:
        """Put a verdict into the table. Returns where its trip starts, or EMPTY if it is full."""
        table = self._table
        start = self._end
        end = start + 2 + len(trip)
        if self._kept == len(table.verdicts) or end > len(table.trips):
            return EMPTY
        table.trips[start] = self._kept
        table.trips[start + 1] = len(trip)
        table.trips[start + 2 : end] = trip
        table.verdicts[self._kept] = verdict
        self._kept += 1
        self._end = end
        return start

    def _publish(self, start: int, slot: int) -> None:
        """Let kernels find what was written. Leaving the lock first has made all of it visible."""
        slots = self._table.slots
        while slots[slot] != EMPTY:  # Another thread has just taken the slot.
            slot = (slot + 1) % len(slots)
        slots[slot] = start


def judge_for(
    rules: TripRules | None, net: Network, subproblem: int = 0
) -> AbstractContextManager[Judge]:
    return rules.judge(net, subproblem) if rules else nullcontext(NO_JUDGE)
