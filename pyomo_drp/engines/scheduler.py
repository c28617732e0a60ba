"""Shares the threads between the route search and the proof.

The generators here yield True when a task has ended, and False at every tick of the clock between.
"""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import replace

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.proof.prover import Prover
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.routing.schedule_arrays import array_of
from pyomo_drp.engines.search.driver import Search
from pyomo_drp.engines.search.run import Run, SearchSolution

_TICK_S = 0.1


def search_and_prove(
    pool: Executor, threads: int, net: Network, search: Search, prover: Prover, context: Context
) -> Iterator[bool]:
    runs: dict[Future, Run] = {}
    proving: set[Future] = set()
    clock = context.clock
    params = context.parameters.scheduling
    small = len(net.customers) <= params.provable_customers
    while True:
        share = _proof_share(net, threads, search, prover, context)
        while search.best and len(proving) < share and len(runs) + len(proving) < threads:
            due = context.proof_work <= share * clock.work / threads or (share >= 1 and not proving)
            if clock.expired or not (due and (task := prover.task(search.best.schedules))):
                break
            proving.add(pool.submit(task))
        # Threads take turns with Python, so a search would only slow a proof that ends at once.
        early = small and not prover.ended and context.proof_work < params.head_start_work
        room = 1 if early and (context.incumbent.outcome.paths or not search.runs) else threads
        while len(runs) + len(proving) < room and not (clock.expired and (runs or search.runs)):
            run = search.propose()
            runs[pool.submit(search.carry_out, run)] = run
        if not runs and not proving:
            return
        ended = wait([*runs, *proving], _TICK_S, FIRST_COMPLETED).done
        for future in ended:
            if future in runs:
                search.absorb(runs.pop(future), future.result())
            else:
                proving.remove(future)
                future.result()
        yield bool(ended)


def _proof_share(
    net: Network, threads: int, search: Search, prover: Prover, context: Context
) -> float:
    """How many threads the proof may take, on average over the work so far."""
    customers = len(net.customers)
    outcome = context.incumbent.outcome
    params = context.parameters.scheduling
    value = float(outcome.objective)  # With no plan the gap is NaN, neither narrow nor wide.
    gap = (value - float(outcome.bound)) / (abs(value) + 1e-9)
    stale = search.runs > params.stale_runs and context.clock.work > 4 * search.improved_at_work
    provable = customers <= max(params.provable_customers, params.provable_stops * net.drones)
    rising = gap > params.useful_gap and context.proof_work < 2 * prover.rose_at_work + 2
    if threads > 1 and stale and not prover.bounds_a_day and gap < params.useful_gap:
        return threads - params.stale_search_share
    if provable or rising or prover.bounds_a_day or stale or context.clock.unlimited:
        return 1.0 if threads > 1 else params.lone_proof_share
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
