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
from pyomo_drp.engines.scheduler import prove_alone, search_alone, search_and_prove
from pyomo_drp.engines.search.driver import Search
from pyomo_drp.engines.search.landings import with_short_flights
from pyomo_drp.engines.side_constraints.constraints import SideConstraints
from pyomo_drp.engines.side_constraints.presolve import presolved, simplified, with_needed_hives
from pyomo_drp.engines.warmup import compile_kernels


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
    compile_kernels(nets.shared, subproblems=[len(nets)], proves=proves, threads=threads)
    clock = Clock(time_limit, work_limit)
    threads = threads or cores()
    interrupted = False
    if (side := with_needed_hives(nets, side)) is not None:
        nets, side = presolved(nets, side)
    given = nets
    nets = simplified(nets, side)
    if any(net.fresh < net.min_drones for net in (*nets, nets.shared)):
        return Outcome(bound=math.inf)
    # The costs of a user's own variables have no known limit for a fixed cost to be above.
    fixed_costs = ShrunkCosts(nets, nets) if side and side.cost.any() else ShrunkCosts.of(nets)
    # A gap between shrunk costs is not the gap that was asked for, so it must prune nothing.
    nets = fixed_costs.nets
    context = Context(parameters, clock, 0.0 if fixed_costs.unit else rel_gap)
    prover = Prover(nets, side, context)
    with closing(prover), ThreadPoolExecutor(threads, "pyomo-drp") as pool:
        try:
            if nets.shared.drones == 0:
                ticks = prove_alone(pool, prover)
            else:
                handler = partial(SideConstraintHandler, prover, context) if side else None
                recombination = Recombination(prover, context) if iterations is None else None
                search = Search(nets, context, seed, start, handler, recombination)
                if iterations is not None:
                    # A handler's network depends on the plans so far, so its runs go one by one.
                    at_once = 1 if handler else parameters.scheduling.repeatable_runs
                    ticks = search_alone(pool, search, context, iterations, at_once)
                else:
                    ticks = search_and_prove(pool, threads, nets.shared, search, prover, context)
            for task_ended in ticks:
                now = fixed_costs.restored(context.outcome)
                stop = (on_progress and on_progress(now)) or clock.time_left_s == 0
                if task_ended:
                    if on_task_end:
                        on_task_end(now)
                    near = rel_gap and meets(now.objective, now.bound, now.fixed_costs, rel_gap)
                    given_up = prover.ended and (
                        (gives_way and side is not None) or clock.unlimited
                    )
                    stop = stop or clock.expired or near or given_up or context.incumbent.closed
                if stop:
                    clock.halt()
        except KeyboardInterrupt:
            interrupted = True
        finally:
            clock.halt()
    outcome = replace(fixed_costs.restored(context.outcome), interrupted=interrupted)
    if outcome.paths and not side:
        return with_short_flights(given, outcome)
    return outcome
