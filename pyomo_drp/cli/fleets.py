"""`--drones 8,10,12`: one day with fleets of several sizes, side by side."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from pyomo_drp.cli.console import Exit, tell
from pyomo_drp.cli.outputs import instance_with_outputs_checked, write_outputs
from pyomo_drp.interrupts import ignoring_ctrl_c, noticing_ctrl_c
from pyomo_drp.problem.errors import InfeasibleError, InstanceError, NoPlanFoundError
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan
from pyomo_drp.report.comparison import comparison_text
from pyomo_drp.report.wording import counted

_FOR_ONE_FLEET = ("missions", "start", "now")


def compares_fleets(arguments: Namespace) -> bool:
    return isinstance(getattr(arguments, "drones", None), tuple)


def compare_fleets(arguments: Namespace, plan_for: Callable[[Instance], Plan]) -> Exit:
    """Plan the day for each fleet. Ctrl-C ends the comparison with the plans so far."""
    for name in _FOR_ONE_FLEET:
        if getattr(arguments, name, None) is not None:
            raise InstanceError(f"--{name} is for one fleet; give --drones a single number")
    fleets = [_for_fleet(arguments, drones) for drones in arguments.drones]
    instances = [_instance(fleet, tells=fleet is fleets[0]) for fleet in fleets]

    results: dict[str, Plan | str] = {}
    statuses = []
    with noticing_ctrl_c() as pressed:
        for fleet, instance in zip(fleets, instances, strict=True):
            if pressed.is_set():
                break
            tell(f"planning for {counted(fleet.drones, 'drone')}")
            results[str(fleet.drones)], status = _planned(fleet, instance, plan_for)
            statuses.append(status)
    print(comparison_text("Drones", results))
    return _overall(statuses)


def _for_fleet(arguments: Namespace, drones: int) -> Namespace:
    """Its outputs have its size in front of their names, as in 8-drones-report.html."""
    outputs = [str(Path(p).with_name(f"{drones}-drones-{Path(p).name}")) for p in arguments.output]
    return Namespace(**vars(arguments) | {"drones": drones, "output": outputs})


def _instance(arguments: Namespace, *, tells: bool) -> Instance:
    """The warnings about the input would be the same for each fleet."""
    with nullcontext() if tells else warnings.catch_warnings(action="ignore"):
        return instance_with_outputs_checked(arguments)


def _planned(
    arguments: Namespace, instance: Instance, plan_for: Callable[[Instance], Plan]
) -> tuple[Plan | str, Exit]:
    try:
        plan = plan_for(instance)
    except InfeasibleError as failure:
        return f"proven infeasible: {failure}", Exit.INFEASIBLE
    except NoPlanFoundError as failure:
        return str(failure), Exit.NO_PLAN_FOUND
    with ignoring_ctrl_c():
        return plan, write_outputs(plan, arguments).status


def _overall(statuses: list[Exit]) -> Exit:
    """A fleet with no plan is a result like any other, unless no fleet has one."""
    planned = [s for s in statuses if s not in (Exit.INFEASIBLE, Exit.NO_PLAN_FOUND)]
    return max(planned or statuses)
