"""`drp.replay`: a day as it would really go, with each order unknown until its release."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

from pyomo_drp.engines.context import Context
from pyomo_drp.engines.dispatch.dispatcher import Dispatcher
from pyomo_drp.engines.parameters import DEFAULTS, Parameters
from pyomo_drp.engines.routing.instances import NO_END, pasts_of, stops_of, whole_day
from pyomo_drp.phrases import abridged
from pyomo_drp.problem.errors import InfeasibleError, NoPlanFoundError
from pyomo_drp.problem.evaluation import evaluate, fly_all, lateness_s
from pyomo_drp.problem.faults import TOLERANCE, unflyable
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan, Route, served_by
from pyomo_drp.problem.under_way import fresh_numbers, past_causes
from pyomo_drp.solving import check_options, check_size, solve

_MOST_NAMED = 5
_NO_LOOK_AHEAD = DEFAULTS.changed(dispatch={"futures": 0})


def replay(
    instance: Instance,
    *,
    seed: int = 0,
    look_ahead: bool = True,
    hindsight_s: float | None = 10,
    threads: int | None = None,
) -> Plan:
    """The day as a dispatcher would fly it, who learns of each order only at its `release_s`.

    Args:
        seed: The same seed gives the same day.
        look_ahead: Whether to reckon with orders to come, as the orders so far suggest them.
            Without it, the dispatcher only plans the known orders anew whenever one comes in.
        hindsight_s: Seconds to spend on the plan that knows the whole day, which is then the
            result's `hindsight`. With 0 or None there is none.
        threads: For that plan; by default, one per core.

    A deadline that cannot be kept is missed, and an order that no drone can take is left out.
    A warning counts each. The result's `instance` has every trip as flown.
    """
    check_options(hindsight_s, seed=(seed, 0), threads=(threads, 1))
    plan = replayed(instance, seed, DEFAULTS if look_ahead else _NO_LOOK_AHEAD)
    _warn_of_failures(plan)
    try:
        if hindsight_s:
            hindsight = solve(
                instance, time_limit=hindsight_s, seed=seed, threads=threads, progress=False
            )
            return replace(plan, hindsight=hindsight)
    except (InfeasibleError, NoPlanFoundError) as error:
        warnings.warn(f"even with hindsight, {error}", stacklevel=2)
    return plan


def replayed(instance: Instance, seed: int, parameters: Parameters = DEFAULTS) -> Plan:
    """The plan of the day once it is over, whatever rules it breaks."""
    check_size(instance, unlimited=False)
    if causes := [*past_causes(instance), *unflyable(instance, instance.flown)]:
        raise InfeasibleError("no plan exists: " + "\n".join(causes))
    routes = _dispatched(instance, seed, parameters)
    end_s = max([instance.now_s, *(route.launch_s + 1 for route in routes)])
    flown = fly_all(replace(instance, flown=routes), routes)
    plan, _ = evaluate(replace(instance, flown=flown, now_s=end_s), Plan(flown, 0.0))
    assert plan is not None
    return plan


def count_late(instance: Instance, routes: Iterable[Route]) -> int:
    return sum(s > TOLERANCE for route in routes for s in lateness_s(instance, route))


def _dispatched(instance: Instance, seed: int, parameters: Parameters) -> list[Route]:
    """Every trip of the day, with its drone and its launch."""
    from pyomo_drp.engines.warmup import compile_kernels  # This loads Numba.

    compile_kernels(subproblems=[len(instance.fleet)], proves=False)
    pasts = pasts_of(instance, fly_all(instance, instance.flown))
    gone = served_by(instance.flown)
    dispatcher = Dispatcher(whole_day(instance, (), NO_END), Context(parameters), seed, pasts)
    orders = [
        (c.release_s, instance.site_index[c.id]) for c in instance.customers if c.id not in gone
    ]
    routes = [*instance.flown]
    groups = [*instance.fleet]
    numbers = [*instance.pasts]
    unused = fresh_numbers(instance)
    for drone, (path, launch_s, _) in dispatcher.fly(orders, instance.now_s):
        numbers += [next(unused)] if drone == len(numbers) else []
        launch, *customers, landing = stops_of(instance, path)
        group = groups[dispatcher.pasts[drone].subproblem]
        route = Route(launch, tuple(customers), landing)
        routes.append(replace(route, drone=numbers[drone], launch_s=launch_s, group=group))
    return sorted(routes, key=lambda route: route.drone or 0)


def _warn_of_failures(plan: Plan) -> None:
    assert plan.instance is not None
    if not plan.instance.soft_deadlines and (late := count_late(plan.instance, plan.routes)):
        warnings.warn(f"deadlines that the dispatcher missed: {late}", stacklevel=3)
    if faults := evaluate(plan.instance, plan)[1]:
        told = "; ".join(abridged(faults, _MOST_NAMED))
        warnings.warn(f"rules that the dispatcher could not keep: {told}", stacklevel=3)
