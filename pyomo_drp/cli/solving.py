"""The commands that run a solver. Each docstring is the command's line of help."""

import math
import sys
import time
from argparse import Namespace
from dataclasses import replace
from functools import partial

from pyomo_drp import replaying
from pyomo_drp import solving as engines
from pyomo_drp.analysis import diagnosis
from pyomo_drp.cli.console import Exit, tell
from pyomo_drp.cli.files import instance_of, once_each, routes_of
from pyomo_drp.cli.fleets import compare_fleets, compares_fleets
from pyomo_drp.cli.outputs import instance_with_outputs_checked, write_outputs
from pyomo_drp.formats.settings import seconds_into_day
from pyomo_drp.interrupts import ignoring_ctrl_c
from pyomo_drp.problem.clock import TimeOfDay
from pyomo_drp.problem.errors import InfeasibleError, InstanceError, NoPlanFoundError
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.obstacles import obstacles
from pyomo_drp.problem.plan import Plan
from pyomo_drp.replanning import following, under_way
from pyomo_drp.report.text import plan_text
from pyomo_drp.solvers.shortcut import solve_with

METHODS = ("auto", "vndm", "vndm-plain", "oa")
TIME_LIMIT_S = 60
DIAGNOSIS_S = 45
HINDSIGHT_S = 10

_LEAST_DIAGNOSIS_S = 1
_ROUTES_SHOWN = 30  # When a file holds them all.


def solve(arguments: Namespace) -> Exit:
    """Find a plan, print it, and write it to files."""
    _check_method(arguments)
    if compares_fleets(arguments):
        return compare_fleets(arguments, partial(_run, start=None, arguments=arguments))
    instance = instance_with_outputs_checked(arguments)
    start = None if arguments.start is None else routes_of(arguments.start, instance)
    if arguments.now is not None:
        instance = _as_it_stands(instance, start, arguments)
    elif start is not None and start.now_s > instance.now_s:
        raise InstanceError(
            f"{arguments.start}: its day is under way; give --now to keep its flown trips"
        )
    if arguments.method in ("auto", "vndm"):
        from pyomo_drp.engines.warmup import compile_kernels  # This loads Numba.

        proves = arguments.iterations is None
        compile_kernels(subproblems=[len(instance.fleet)], proves=proves, threads=arguments.threads)
    began = time.monotonic()
    try:
        plan = _run(instance, start, arguments)
        plan = plan if arguments.now is None else following(start, plan)
    except (InfeasibleError, NoPlanFoundError) as failure:
        infeasible = isinstance(failure, InfeasibleError)
        left_s = _time_for_diagnosis(arguments, infeasible, time.monotonic() - began)
        _explain(instance, failure, left_s, arguments)
        return Exit.INFEASIBLE if infeasible else Exit.NO_PLAN_FOUND
    with ignoring_ctrl_c():
        return _deliver(plan, arguments)


def replay(arguments: Namespace) -> Exit:
    """Fly the day as it would really go, with each order unknown until its release."""
    fly = partial(
        replaying.replay,
        seed=arguments.seed,
        look_ahead=not arguments.no_look_ahead,
        threads=arguments.threads,
    )
    if compares_fleets(arguments):
        return compare_fleets(arguments, partial(fly, hindsight_s=0))
    plan = fly(instance_with_outputs_checked(arguments), hindsight_s=arguments.hindsight)
    with ignoring_ctrl_c():
        return _deliver(plan, arguments)


def diagnose(arguments: Namespace) -> Exit:
    """Say why there is no plan, and find changes that give one."""
    print(_diagnosis(instance_of(arguments), arguments.time_limit, arguments))
    return Exit.DONE


def compile_all(_arguments: Namespace) -> Exit:
    """Compile every kernel now, so that no later run waits for one."""
    from pyomo_drp.compiling import compile_everything  # This loads Numba.

    folder = compile_everything()
    if folder is None:
        raise InstanceError("no folder can keep the kernels; set NUMBA_CACHE_DIR to one that can")
    print(f"Every kernel is compiled, and kept in {folder}")
    return Exit.DONE


def _as_it_stands(instance: Instance, start: Plan | None, arguments: Namespace) -> Instance:
    def seconds(flag: str, time: float | TimeOfDay) -> float:
        if isinstance(time, TimeOfDay):
            return seconds_into_day(flag, time, instance.day_start, 0)
        return time

    landings = once_each("--landed", arguments.landed) or {}
    landed = {drone: seconds("--landed", time) for drone, time in landings.items()}
    return under_way(instance, start, seconds("--now", arguments.now), arguments.ground, landed)


def _check_method(arguments: Namespace) -> None:
    for flag in "iterations", "start":
        if arguments.method != "auto" and getattr(arguments, flag) is not None:
            raise InstanceError(f"--{flag} works only with --method auto")
    if arguments.landed and arguments.now is None:
        raise InstanceError("--landed needs --now, with the time from which to plan again")
    if arguments.ground and arguments.now is None:
        raise InstanceError(
            "--ground needs --now, with the time from which the drone flies no more"
        )
    if arguments.method == "oa" and arguments.rel_gap:
        raise InstanceError("--rel-gap does not work with --method oa")


def _run(instance: Instance, start: Plan | None, arguments: Namespace) -> Plan:
    # A default limit that cut the iterations short would make their result depend on the machine.
    default_s = None if arguments.iterations else TIME_LIMIT_S
    shared = {
        "time_limit": getattr(arguments, "time_limit", default_s),
        "seed": arguments.seed,
        "threads": arguments.threads,
        "rel_gap": arguments.rel_gap,
    }
    if arguments.method == "auto":
        tee = arguments.verbose and sys.stderr
        return engines.solve(
            instance, iterations=arguments.iterations, start=start, tee=tee, **shared
        )
    return solve_with(
        arguments.method, instance, tee=arguments.verbose or sys.stderr.isatty(), **shared
    )


def _deliver(plan: Plan, arguments: Namespace) -> Exit:
    """Files come first, so that a closed pipe loses none."""
    written = write_outputs(plan, arguments)
    print(plan_text(plan, most_routes=_ROUTES_SHOWN if written.holds_every_route else None))
    return written.status


def _time_for_diagnosis(arguments: Namespace, infeasible: bool, spent_s: float) -> float:
    """What is left of the limit. Only a limit that the user did not set may be passed."""
    if arguments.no_diagnosis:
        return 0
    limit_s = getattr(arguments, "time_limit", TIME_LIMIT_S if infeasible else None)
    return min(DIAGNOSIS_S, 0.9 * ((limit_s or math.inf) - spent_s))


def _explain(instance: Instance, failure: Exception, left_s: float, arguments: Namespace) -> None:
    proven = isinstance(failure, InfeasibleError)
    told = f"proven infeasible: {failure}" if proven else failure
    if left_s < _LEAST_DIAGNOSIS_S:
        tell(told)
        tell("`pyomo-drp diagnose`, with the same file and settings, looks for a remedy")
        return
    # The diagnosis gives the causes, so they are told here only if it goes out of a person's sight.
    out_of_sight = sys.stderr.isatty() and not sys.stdout.isatty()
    tell("proven infeasible" if proven and not out_of_sight else told)
    tell(f"looking for a remedy, for up to {left_s:.0f} s; Ctrl-C skips this")
    try:
        found = _diagnosis(instance, left_s, arguments)
        print(replace(found, causes=tuple(obstacles(instance))))  # Only the worst of each kind.
    except KeyboardInterrupt:
        print(failure)


def _diagnosis(instance: Instance, seconds: float, arguments: Namespace) -> diagnosis.Diagnosis:
    return diagnosis.diagnose(
        instance, time_limit=seconds, seed=arguments.seed, threads=arguments.threads
    )
