"""Shares the threads and the time between the route search and the proof."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.landings import with_short_landings
from pyomo_drp.engines.network import HOME, MOST_SITES_TO_PROVE, Network, Path
from pyomo_drp.engines.outcome import Outcome
from pyomo_drp.engines.proof.driver import Prover
from pyomo_drp.engines.rules.extension import Extension
from pyomo_drp.engines.scoreboard import Scoreboard
from pyomo_drp.engines.search.driver import Search
from pyomo_drp.engines.search.run import Draft, Run
from pyomo_drp.engines.warmup import compile_kernels

_TICK_S = 0.1
_WINDOW = 8  # Runs under way at once in a repeatable search, whatever the number of threads.


def optimize(
    net: Network,
    extension: Extension | None = None,
    *,
    start: Sequence[Path] | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    on_progress: Callable[[Outcome], bool | None] | None = None,
) -> Outcome:
    """Search and prove until there is a proof, the time is up, or `on_progress` returns True.

    `start` keeps the hive rules. With `iterations`, the search alone takes so many steps, and
    takes the same ones each time. Ctrl-C ends the work and sets `interrupted`.
    """
    compile_kernels()
    clock, board, threads = Clock(time_limit), Scoreboard(), threads or _cores()
    extension = None if extension is None or extension.is_empty else extension
    given, net = net, _simplified(net, extension)
    if np.sort(net.capacity)[-net.max_hives :].sum() < net.drones:
        return Outcome(bound=math.inf)
    if start is not None and net.landing == HOME:
        start = [(*path[:-1], path[0]) for path in start]
    interrupted = False
    with ThreadPoolExecutor(threads, "pyomo-drp") as pool:
        try:
            # The search knows nothing of an extension, so its plans then go to a board of its own.
            search = Search(net, Scoreboard() if extension else board, clock, seed, start)
            prover = Prover(net, extension, board, clock)
            if extension:
                ticks = _prove_extended(pool, search, prover, start)
            elif iterations is not None:
                ticks = _search_repeatably(pool, search, clock, iterations)
            else:
                ticks = _search_and_prove(pool, threads, net, search, prover, board, clock)
            for _ in ticks:
                outcome = replace(board.outcome, seconds=clock.elapsed_s)
                stop = on_progress and on_progress(outcome)
                if stop or outcome.optimal or outcome.infeasible or clock.expired:
                    clock.halt()
        except KeyboardInterrupt:
            interrupted = True
        finally:
            clock.halt()
    paths = board.outcome.paths
    if paths and not extension:
        paths = with_short_landings(given, paths)
    return replace(board.outcome, paths=paths, seconds=clock.elapsed_s, interrupted=interrupted)


def _search_and_prove(
    pool: Executor,
    threads: int,
    net: Network,
    search: Search,
    prover: Prover,
    board: Scoreboard,
    clock: Clock,
) -> Iterator[None]:
    runs: dict[Future, Run] = {}
    proving: list[Future] = []
    while True:
        if prover.ended and clock.left_s == math.inf:  # Nothing else would ever stop the search.
            clock.halt()
        due = prover.spent_s <= _proof_share(net, threads, search, clock) * clock.elapsed_s
        if due and search.runs and not (proving or prover.ended or clock.expired):
            plan = board.outcome.paths
            proving.append(pool.submit(prover.advance, [plan] if plan else []))
        while len(runs) + len(proving) < threads and not (clock.expired and (runs or search.runs)):
            run = search.propose()
            runs[pool.submit(search.carry_out, run)] = run
        if not runs and not proving:
            return
        wait([*runs, *proving], _TICK_S, FIRST_COMPLETED)
        for future in [future for future in runs if future.done()]:
            search.absorb(runs.pop(future), future.result())
        if proving and proving[0].done():
            proving.pop().result()
        yield


def _proof_share(net: Network, threads: int, search: Search, clock: Clock) -> float:
    """The share of one thread that the proof may take."""
    if len(net.time_s) > MOST_SITES_TO_PROVE:
        return -1.0
    customers = len(net.time_s) - net.hives
    short_routes = customers <= max(60, 8 * net.drones)  # Pricing is exponential in their length.
    search_is_stale = search.runs > 50 and clock.elapsed_s > 4 * search.improved_s
    if short_routes or search_is_stale or clock.left_s == math.inf:
        return 1.0 if threads > 1 else 0.7
    return 0.15


def _search_repeatably(
    pool: Executor, search: Search, clock: Clock, iterations: int
) -> Iterator[None]:
    """Runs are proposed and absorbed in a fixed order, so timing cannot change them."""
    queue: deque[tuple[Run, Future[Draft]]] = deque()
    while True:
        while iterations > 0 and len(queue) < min(_WINDOW, 1 + search.runs):
            run = search.propose()
            run = replace(run, steps=min(run.steps, iterations))
            iterations = 0 if clock.expired else iterations - run.steps
            queue.append((run, pool.submit(search.carry_out, run, eager=False)))
        if not queue:
            return
        run, future = queue.popleft()
        yield from _until_done(future)
        search.absorb(run, future.result())


def _prove_extended(
    pool: Executor, search: Search, prover: Prover, start: Sequence[Path] | None
) -> Iterator[None]:
    """A few runs of the search give the proof its first routes."""
    plans = [start] if start else []
    for _ in range(2):
        run = search.propose()
        yield from _until_done(future := pool.submit(search.carry_out, run))
        plans += [future.result().paths]
    while not prover.ended:
        yield from _until_done(proving := pool.submit(prover.advance, plans))
        proving.result()


def _until_done(future: Future) -> Iterator[None]:
    while not wait([future], _TICK_S).done:
        yield
    yield


def _simplified(net: Network, extension: Extension | None) -> Network:
    """An easier network with the same optimum."""
    if extension:
        net = net._replace(capacity=np.where(extension.upper[: net.hives] < 1, 0, net.capacity))
    if net.max_hives == 1:  # The three landing rules are then one.
        net = net._replace(landing=HOME)
    if net.battery_wh < math.inf:
        return net
    # With no battery limit, energy is nothing to track, and any drone can fly home.
    return net._replace(wh_per_s=0.0, landing=net.landing if extension else HOME)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
