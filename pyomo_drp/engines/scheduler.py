"""Shares the threads between the route search and the proof.

The generators here yield True when a task has ended, and False at every tick of the clock between.
"""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import replace

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.proof.prover import Prover
from pyomo_drp.engines.routing.schedule_arrays import array_of
from pyomo_drp.engines.search.driver import Search
from pyomo_drp.engines.search.run import Run, SearchSolution

_TICK_S = 0.1


def carry_out(
    pool: Executor,
    threads: int,
    search: Search | None,
    prover: Prover,
    context: Context,
    iterations: int | None,
) -> Iterator[bool]:
    """Run both engines, or the search alone for so many steps, or else the proof alone."""
    if search is None:
        return prove_alone(pool, prover)
    if iterations is not None:
        # A handler's network depends on the plans so far, so its runs go one by one.
        at_once = 1 if search.has_handler else context.parameters.scheduling.repeatable_runs
        return search_alone(pool, search, context, iterations, at_once)
    return _SideBySide(pool, threads, search, prover, context).ticks()


class _SideBySide:
    """Keeps every thread busy with a run of the search or a slice of the proof."""

    def __init__(
        self, pool: Executor, threads: int, search: Search, prover: Prover, context: Context
    ) -> None:
        self._pool = pool
        self._threads = threads
        self._search = search
        self._prover = prover
        self._context = context
        self._params = context.parameters.scheduling
        self._runs: dict[Future, Run] = {}
        self._slices: set[Future] = set()

    def ticks(self) -> Iterator[bool]:
        while True:
            self._start_slices()
            self._start_runs()
            if not self._busy:
                return
            ended = wait([*self._runs, *self._slices], _TICK_S, FIRST_COMPLETED).done
            for future in ended:
                if future in self._runs:
                    self._search.absorb(self._runs.pop(future), future.result())
                else:
                    self._slices.remove(future)
                    future.result()
            yield bool(ended)

    @property
    def _busy(self) -> int:
        return len(self._runs) + len(self._slices)

    def _start_slices(self) -> None:
        context = self._context
        best = self._search.best
        share = self._proof_share()
        while best and len(self._slices) < share and self._busy < self._threads:
            behind = context.proof_work <= share * context.clock.work / self._threads
            due = behind or (share >= 1 and not self._slices)
            if context.clock.expired or not due:
                return
            task = self._prover.task(best.schedules)
            if task is None:
                return
            self._slices.add(self._pool.submit(task))

    def _start_runs(self) -> None:
        search = self._search
        threads = 1 if self._proof_has_head_start() else self._threads
        while self._busy < threads:
            if self._context.clock.expired and (self._runs or search.runs):
                return  # The first run is made however late it is.
            run = search.propose()
            self._runs[self._pool.submit(search.carry_out, run)] = run

    def _proof_has_head_start(self) -> bool:
        """Threads take turns with Python, so a search would only slow a proof that ends at once."""
        context = self._context
        small = len(self._search.net.customers) <= self._params.provable_customers
        early = not self._prover.ended and context.proof_work < self._params.head_start_work
        lacks_plan = self._search.runs > 0 and not context.incumbent.outcome.paths
        return small and early and not lacks_plan

    def _proof_share(self) -> float:
        """How many threads the proof may take, on average over the work so far."""
        context = self._context
        params = self._params
        prover = self._prover
        net = self._search.net
        value = float(context.incumbent.outcome.objective)
        # With no plan the gap is NaN, neither narrow nor wide.
        gap = (value - float(context.incumbent.outcome.bound)) / (abs(value) + 1e-9)
        stale = self._search.is_stale
        if self._threads > 1 and stale and gap < params.useful_gap and not prover.bounds_trips:
            return self._threads - params.stale_search_share
        is_small = len(net.customers) <= params.provable_customers
        is_near = gap < params.useful_gap or (gap > 0 and self._search.is_idle)
        if self._threads == 1 and is_small and is_near:
            return params.near_proof_share
        most_provable = max(params.provable_customers, params.provable_stops * net.drones)
        provable = len(net.customers) <= most_provable
        rising = gap > params.useful_gap and prover.is_rising
        if provable or rising or prover.bounds_trips or stale or context.clock.unlimited:
            return 1.0 if self._threads > 1 else params.lone_proof_share
        return params.least_proof_share


def search_alone(
    pool: Executor, search: Search, context: Context, steps: int, at_once: int
) -> Iterator[bool]:
    """Runs are proposed and absorbed in a fixed order, so timing cannot change them."""
    queue: deque[tuple[Run, Future[SearchSolution]]] = deque()
    while True:
        room = min(at_once, 1 + search.runs)
        while steps > 0 and len(queue) < room:
            run = search.propose()
            run = replace(run, steps=min(run.steps, steps))
            steps = 0 if context.clock.expired else steps - run.steps
            queue.append((run, pool.submit(search.carry_out, run, eager=False)))
        if not queue:
            return
        run, future = queue.popleft()
        yield from _ticks_until_done(future)
        search.absorb(run, future.result())
        yield True


def prove_alone(pool: Executor, prover: Prover) -> Iterator[bool]:
    while task := prover.task(array_of([])):
        yield from _ticks_until_done(proving := pool.submit(task))
        proving.result()
        yield True


def _ticks_until_done(future: Future) -> Iterator[bool]:
    while not wait([future], _TICK_S).done:
        yield False
