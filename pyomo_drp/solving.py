"""`drp.solve`: the engines on an instance, with no Pyomo model."""

import math
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from typing import TextIO

from pyomo_drp.engines.outcome import Outcome
from pyomo_drp.engines.parameters import DEFAULTS
from pyomo_drp.engines.routing.instances import (
    check_sites,
    cost_scale,
    itineraries_of,
    networks_of,
    paths_in,
)
from pyomo_drp.engines.routing.networks import Networks
from pyomo_drp.engines.routing.plans import latency_of
from pyomo_drp.engines.routing.schedule_arrays import array_of
from pyomo_drp.log import SolveLog
from pyomo_drp.problem.errors import InfeasibleError, InstanceError, NoPlanFoundError
from pyomo_drp.problem.evaluation import Itinerary, evaluate, itineraries, make_plan, with_bound
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles import refuse_if_obstructed
from pyomo_drp.problem.plan import Plan, served_by
from pyomo_drp.progress import Progress, ProgressLine


def solve(
    instance: Instance,
    *,
    time_limit: float | None = 60,
    seed: int = 0,
    threads: int | None = None,
    iterations: int | None = None,
    start: Plan | None = None,
    callback: Callable[[Progress], bool | None] | None = None,
    progress: bool | None = None,
    rel_gap: float = 0.0,
    tee: bool | TextIO = False,
) -> Plan:
    """The optimal plan, or the best that is found in time. It builds no Pyomo model.

    A route search and a proof share the time. Ctrl-C returns the best plan so far, if there is one.

    Args:
        time_limit: Seconds, or None to run until proven. Compiling is not counted. With thousands
            of sites, the flight times and a first plan take seconds whatever the limit.
        seed: Of the route search.
        threads: By default, one per core. With 1, a solve that ends in time repeats exactly.
        iterations: Run the search alone for so many steps. The same seed then gives the same
            plan on any number of threads, unless the time limit comes first.
        start: A valid plan to improve on. It is mended if orders were since added or cancelled.
        callback: Called with a `Progress` several times a second; return True to stop.
        progress: Whether to show progress on standard error; by default, only on a terminal.
        rel_gap: Stop once the plan is proven to be within this share of the optimum.
        tee: Write a log to standard output, or to this stream, in place of the progress.

    Raises:
        InfeasibleError: It is proven that there is no plan.
        NoPlanFoundError: None was found in time.
    """
    check_options(time_limit, seed=(seed, 0), threads=(threads, 1), iterations=(iterations, 1))
    if not (isinstance(rel_gap, Real) and 0 <= float(rel_gap) < 1):
        raise InstanceError(f"rel_gap must be at least 0 and under 1, as in 0.01, not {rel_gap!r}")
    check_size(instance, unlimited=time_limit in (None, math.inf) and iterations is None)
    days = None if start is None else _days_of(instance, start)

    from pyomo_drp.engines.optimize import optimize  # These load Numba.
    from pyomo_drp.engines.warmup import compile_kernels

    compile_kernels(subproblems=[len(instance.fleet)], proves=iterations is None, threads=threads)
    began = time.monotonic()
    refuse_if_obstructed(instance)
    nets = networks_of(instance)
    line = _progress_line(progress, logs=bool(tee))
    scale = cost_scale(instance)
    stream = sys.stdout if tee is True else tee
    log = SolveLog([stream] if stream else [])

    def log_news(now: Outcome) -> None:
        values = (now.objective / scale, now.bound / scale)
        seconds = time.monotonic() - began
        log.row(now.found_by or "route master", *values, now.statistics, seconds, only_news=True)

    def report(outcome: Outcome) -> bool | None:
        state = _progress_of(instance, nets, scale, outcome, time.monotonic() - began)
        if line:
            line.show(state)
        return callback(state) if callback else None

    try:
        outcome = optimize(
            nets,
            start=paths_in(instance, days) if days else None,
            time_limit=None if time_limit is None else time_limit - (time.monotonic() - began),
            iterations=iterations,
            seed=seed,
            threads=threads,
            rel_gap=rel_gap,
            on_progress=report if line or callback else None,
            on_task_end=log_news if tee else None,
        )
    finally:
        if line:
            line.clear()
    log_news(outcome)
    log.totals(outcome.statistics.scaled(1 / scale))
    return _plan_or_error(instance, outcome, time.monotonic() - began)


def _progress_line(progress: bool | None, *, logs: bool) -> ProgressLine | None:
    if progress is None:
        progress = sys.stderr is not None and sys.stderr.isatty() and not logs
    return ProgressLine(sys.stderr) if progress else None


def _plan_or_error(instance: Instance, outcome: Outcome, seconds: float) -> Plan:
    if plan := _plan_of(instance, outcome):
        return plan
    if outcome.infeasible:
        raise InfeasibleError("no plan exists: no choice of hives and routes keeps every limit")
    if outcome.interrupted:
        raise KeyboardInterrupt
    raise NoPlanFoundError(
        f"no plan was found in {seconds:.1f} s, nor a proof that there is none; "
        "allow more time, more drones or a larger battery"
    )


def check_options(time_limit: object, **counts: tuple[object, int]) -> None:
    if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) >= 0):
        raise InstanceError(f"time_limit must be 0 or more seconds, or None, not {time_limit!r}")
    for name, (value, least) in counts.items():
        if value is not None and not (isinstance(value, Integral) and int(value) >= least):
            raise InstanceError(f"{name} must be a whole number of at least {least}, not {value!r}")


def check_size(instance: Instance, unlimited: bool) -> None:
    if not isinstance(instance, Instance):
        raise InstanceError(
            f"solve takes an Instance, not {type(instance).__name__}; read_instance reads a file"
        )
    sites = len(instance.sites)
    check_sites(instance)
    if unlimited and sites > (most := DEFAULTS.branching.most_sites):
        raise InstanceError(
            f"no proof is tried above {most:,} sites, so with {sites:,} "
            "the search would never end; give a time_limit or iterations"
        )
    instance.flight.check_size()


def _days_of(instance: Instance, start: Plan) -> list[Itinerary]:
    """The start's days. If orders were added or cancelled since, the search will mend them."""
    if not isinstance(start, Plan):
        raise InstanceError(f"start must be a Plan, not {type(start).__name__}")
    if instance.under_way:  # Much may have changed since, so it is only a hint.
        return itineraries(start.routes) if _knows_hives_and_groups(instance, start) else []
    orders = {order.id for order in instance.customers}
    served = served_by(start.routes)
    added = orders - served - set(start.unserved)
    cancelled = served - orders
    if (added or cancelled) and served & orders and _can_be_mended(instance, start):
        changes = f"{len(added)} new and {len(cancelled)} cancelled orders"
        warnings.warn(f"the starting plan is mended for {changes}", stacklevel=3)
    elif faults := evaluate(instance, start)[1]:
        raise InstanceError(f"the starting plan does not fit the instance: {'; '.join(faults[:5])}")
    return [
        Itinerary([stop for stop in stops if stop not in cancelled], group)
        for stops, group in itineraries(start.routes)
    ]


def _knows_hives_and_groups(instance: Instance, start: Plan) -> bool:
    hives = {hive.id for hive in instance.hives}
    return all(
        {route.launch, route.landing} <= hives and route.group in instance.fleet
        for route in start.routes
    )


def _can_be_mended(instance: Instance, start: Plan) -> bool:
    served = served_by(start.routes)
    each_once = len(served) == sum(len(route.customers) for route in start.routes)
    no_hive = served.isdisjoint(hive.id for hive in instance.hives)
    return each_once and no_hive and _knows_hives_and_groups(instance, start)


def _plan_of(instance: Instance, outcome: Outcome) -> Plan | None:
    if outcome.paths is None:
        return None
    routes = itineraries_of(instance, outcome.schedules)
    scale = cost_scale(instance)
    plan = with_bound(make_plan(instance, routes), outcome.bound / scale)
    return replace(plan, statistics=outcome.statistics.scaled(1 / scale))


def _progress_of(
    instance: Instance, nets: Networks, scale: float, outcome: Outcome, seconds: float
) -> Progress:
    plain = instance.minimises_latency
    objective = latency_s = None
    if outcome.paths is not None:
        objective = outcome.objective / scale
        latency_s = (
            objective
            if plain
            else latency_of(nets, array_of(outcome.paths, 0, outcome.subproblems))
        )
    bound = outcome.bound / scale if 0 <= outcome.bound < math.inf else None
    plan = partial(_plan_of, instance, outcome)
    statistics = outcome.statistics.scaled(1 / scale)
    return Progress(
        seconds, latency_s, bound if plain else None, plan, objective, bound, statistics
    )
