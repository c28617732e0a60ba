"""Shares the threads and the time between the route search and the proof."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.network import HOME, MOST_SITES_TO_PROVE, Network, Path
from pyomo_drp.engines.outcome import Outcome
from pyomo_drp.engines.proof.driver import Prover
from pyomo_drp.engines.rules.extension import Extension
from pyomo_drp.engines.rules.folding import folded
from pyomo_drp.engines.scoreboard import Scoreboard
from pyomo_drp.engines.search.driver import Search
from pyomo_drp.engines.search.landings import with_short_landings
from pyomo_drp.engines.search.referee import Referee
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

    `start` may lack customers and break rules. With `iterations`, the search alone takes so many
    steps, the same ones each time. Ctrl-C ends the work and sets `interrupted`.
    """
    compile_kernels()
    clock, board, threads = Clock(time_limit), Scoreboard(), threads or _cores()
    if extension is not None:
        net, extension = folded(net, extension)
    given, net = net, _simplified(net, extension)
    if net.drones < net.min_drones:
        return Outcome(bound=math.inf)
    interrupted = False
    with ThreadPoolExecutor(threads, "pyomo-drp") as pool:
        try:
            prover = Prover(net, extension, board, clock)
            if net.drones == 0:  # There is nothing to search.
                ticks = _prove(pool, prover)
            else:
                referee = Referee(prover, board, clock) if extension else None
                search = Search(net, board, clock, seed, start, referee)
                if iterations is not None:
                    ticks = _search_repeatably(pool, search, clock, iterations)
                else:
                    ticks = _search_and_prove(pool, threads, net, search, prover, clock)
            for _ in ticks:
                outcome = replace(board.outcome, seconds=clock.elapsed_s)
                stop = on_progress and on_progress(outcome)
                if stop or outcome.optimal or outcome.infeasible or clock.expired:
                    clock.halt()
                # Nothing else would stop an endless search, and a caller with rows has a master.
                if prover.ended and (extension or clock.left_s == math.inf):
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
    clock: Clock,
) -> Iterator[None]:
    runs: dict[Future, Run] = {}
    proving: list[Future] = []
    while True:
        due = prover.spent_s <= _proof_share(net, threads, search, clock) * clock.elapsed_s
        if due and search.best and not (proving or prover.ended or clock.expired):
            proving.append(pool.submit(prover.advance, search.best.routes))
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


def _prove(pool: Executor, prover: Prover) -> Iterator[None]:
    while not prover.ended:
        yield from _until_done(proving := pool.submit(prover.advance, []))
        proving.result()


def _until_done(future: Future) -> Iterator[None]:
    while not wait([future], _TICK_S).done:
        yield
    yield


def _simplified(net: Network, extension: Extension | None) -> Network:
    """An easier network with the same optimum."""
    launchable = int(np.sort(net.capacity)[-net.max_hives :].sum())
    net = net._replace(drones=min(net.drones, launchable))
    if net.max_hives == 1:  # The three landing rules are then one.
        net = net._replace(landing=HOME)
    if net.meters_energy or extension:
        return net
    # Energy is then nothing to track, and a drone that ends its day anywhere can as well fly home.
    free = net.max_trips == 1 and not net.landings_matter
    return net._replace(wh_per_s=0.0, landing=HOME if free else net.landing)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
