"""The engines' entry point: presolve, and then the route search and the proof side by side."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import partial

from pyomo_drp.engines.clock import Clock
from pyomo_drp.engines.constraint_handler import SideConstraintHandler
from pyomo_drp.engines.context import Context
from pyomo_drp.engines.outcome import Outcome, meets
from pyomo_drp.engines.parameters import DEFAULTS, Parameters
from pyomo_drp.engines.proof.prover import Prover
from pyomo_drp.engines.recombination import Recombination
from pyomo_drp.engines.routing.great_costs import ShrunkCosts
from pyomo_drp.engines.routing.network import Path
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.runtime.machine import cores
from pyomo_drp.engines.scheduler import carry_out
from pyomo_drp.engines.search.driver import Search
from pyomo_drp.engines.search.landings import with_short_flights
from pyomo_drp.engines.side_constraints.constraints import SideConstraints
from pyomo_drp.engines.side_constraints.presolve import presolved, simplified, with_needed_hives
from pyomo_drp.engines.warmup import compile_kernels, noting_compilation


def optimize(
    nets: Networks,
    side: SideConstraints | None = None,
    *,
    start: Sequence[tuple[Path, int]] | None = None,
    time_limit: float | None = None,
    work_limit: float | None = None,
    gives_way: bool = False,
    rel_gap: float = 0.0,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    parameters: Parameters = DEFAULTS,
    on_progress: Callable[[Outcome], bool | None] | None = None,
    on_task_end: Callable[[Outcome], None] | None = None,
) -> Outcome:
    """Search and prove until the gap is closed, a limit is reached or `on_progress` returns True.

    `start` has paths with their subproblems, which may lack customers and break rules. With
    `iterations`, the search alone takes so many steps, the same ones each time. `on_progress` is
    called several times a second, and `on_task_end` at moments that repeat on one thread. Ctrl-C
    ends the work and sets `interrupted`. If the proof gives up, the search goes on to a limit,
    unless there is none, or rows are left and it `gives_way` to another method of the caller's.
    """
    proves = iterations is None or nets.shared.drones == 0
    compile_kernels(subproblems=[len(nets)], proves=proves, threads=threads)
    clock = Clock(time_limit, work_limit)
    threads = threads or cores()

    given, side = _presolved(nets, side)
    nets = simplified(given, side)
    if nets.lacks_drones:
        return Outcome(bound=math.inf)
    costs = _shrunk(nets, side)
    # A gap between shrunk costs is not the gap that was asked for, so it must prune nothing.
    context = Context(parameters, clock, 0.0 if costs.unit else rel_gap)
    prover = Prover(costs.nets, side, context)
    ends_with_proof = clock.unlimited or (gives_way and side is not None)

    def is_done(now: Outcome, task_ended: bool) -> bool:
        stopped = on_progress and on_progress(now)
        if not task_ended:
            return stopped or clock.time_left_s == 0
        if on_task_end:
            on_task_end(now)
        near = rel_gap > 0 and meets(now.objective, now.bound, now.fixed_costs, rel_gap)
        settled = near or context.incumbent.closed or (prover.ended and ends_with_proof)
        return stopped or settled or clock.expired

    interrupted = False
    with noting_compilation(), closing(prover), ThreadPoolExecutor(threads, "pyomo-drp") as pool:
        try:
            search = _search(costs.nets, side, prover, context, seed, start, iterations is None)
            for task_ended in carry_out(pool, threads, search, prover, context, iterations):
                if is_done(costs.restored(context.outcome), task_ended):
                    clock.halt()
        except KeyboardInterrupt:
            interrupted = True
        finally:
            clock.halt()
    outcome = replace(costs.restored(context.outcome), interrupted=interrupted)
    return with_short_flights(given, outcome) if outcome.paths and not side else outcome


def _presolved(
    nets: Networks, side: SideConstraints | None
) -> tuple[Networks, SideConstraints | None]:
    side = with_needed_hives(nets, side)
    return (nets, None) if side is None else presolved(nets, side)


def _shrunk(nets: Networks, side: SideConstraints | None) -> ShrunkCosts:
    """The costs of a user's own variables have no known limit for a great cost to be above."""
    if side and side.cost.any():
        return ShrunkCosts(nets, nets)
    return ShrunkCosts.of(nets)


def _search(
    nets: Networks,
    side: SideConstraints | None,
    prover: Prover,
    context: Context,
    seed: int,
    start: Sequence[tuple[Path, int]] | None,
    recombines: bool,
) -> Search | None:
    """With no drone, there is nothing to search for."""
    if nets.shared.drones == 0:
        return None
    handler = partial(SideConstraintHandler, prover, context) if side else None
    recombination = Recombination(prover, context) if recombines else None
    return Search(nets, context, seed, start, handler, recombination)
