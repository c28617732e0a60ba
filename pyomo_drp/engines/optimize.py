"""Shares the threads and the time between the route search and the proof."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.incumbent import Incumbent
from pyomo_drp.engines.outcome import Outcome
from pyomo_drp.engines.proof.prover import Prover
from pyomo_drp.engines.referee import Referee
from pyomo_drp.engines.routing.network import HOME, Network, Path
from pyomo_drp.engines.rules.extension import Extension
from pyomo_drp.engines.rules.fees import ShrunkFees
from pyomo_drp.engines.rules.presolve import presolved
from pyomo_drp.engines.runtime.machine import cores
from pyomo_drp.engines.search.driver import Search
from pyomo_drp.engines.search.landings import with_short_landings
from pyomo_drp.engines.search.run import Run, SearchSolution
from pyomo_drp.engines.warmup import compile_kernels

_TICK_S = 0.1
_USEFUL_GAP = 0.03
_STALE_SEARCH = 0.3  # The share of a thread that it keeps, as it may yet be lucky.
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
    compile_kernels(net, proves=iterations is None or net.drones == 0, threads=threads)
    clock, threads = Clock(time_limit), threads or cores()
    if extension is not None:
        net, extension = presolved(net, extension)
    given, net = net, _simplified(net, extension)
    if net.drones < net.min_drones:
        return Outcome(bound=math.inf)
    # The costs of a user's own variables have no known limit for a fee to be above.
    fees = ShrunkFees(net, net) if extension and extension.cost.any() else ShrunkFees.of(net)
    net, board, interrupted = fees.net, Incumbent(fees.net, clock), False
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
                    ticks = _search_and_prove(pool, threads, net, search, prover, board, clock)
            for _ in ticks:
                outcome = replace(board.outcome, seconds=clock.elapsed_s)
                stop = on_progress and on_progress(fees.restored(outcome))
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
    outcome = fees.restored(board.outcome)
    return replace(outcome, paths=paths, seconds=clock.elapsed_s, interrupted=interrupted)


def _search_and_prove(
    pool: Executor,
    threads: int,
    net: Network,
    search: Search,
    prover: Prover,
    board: Incumbent,
    clock: Clock,
) -> Iterator[None]:
    runs: dict[Future, Run] = {}
    proving: set[Future] = set()
    while True:
        share = _proof_share(net, threads, search, prover, board, clock)
        while search.best and len(proving) < share and len(runs) + len(proving) < threads:
            due = prover.spent_s <= share * clock.elapsed_s or (share >= 1 and not proving)
            if clock.expired or not (due and (task := prover.task(search.best.routes))):
                break
            proving.add(pool.submit(task))
        while len(runs) + len(proving) < threads and not (clock.expired and (runs or search.runs)):
            run = search.propose()
            runs[pool.submit(search.carry_out, run)] = run
        if not runs and not proving:
            return
        for future in wait([*runs, *proving], _TICK_S, FIRST_COMPLETED).done:
            if future in runs:
                search.absorb(runs.pop(future), future.result())
            else:
                proving.remove(future)
                future.result()
        yield


def _proof_share(
    net: Network, threads: int, search: Search, prover: Prover, board: Incumbent, clock: Clock
) -> float:
    """How many threads the proof may take, on average over the time so far."""
    customers, outcome = len(net.customers), board.outcome
    gap = (outcome.objective - outcome.bound) / (abs(outcome.objective) + 1e-9)
    stale = search.runs > 50 and clock.elapsed_s > 4 * search.improved_s
    provable = customers <= 120 or customers <= 8 * net.drones  # Pricing is exponential in stops.
    rising = gap > _USEFUL_GAP and prover.spent_s < 2 * prover.rose_s + 2
    if threads > 1 and stale and gap < _USEFUL_GAP:
        return threads - _STALE_SEARCH
    if provable or rising or stale or clock.left_s == math.inf:
        return 1.0 if threads > 1 else 0.7
    return 0.15


def _search_repeatably(
    pool: Executor, search: Search, clock: Clock, iterations: int
) -> Iterator[None]:
    """Runs are proposed and absorbed in a fixed order, so timing cannot change them."""
    queue: deque[tuple[Run, Future[SearchSolution]]] = deque()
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
    while task := prover.task([]):
        yield from _until_done(proving := pool.submit(task))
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
