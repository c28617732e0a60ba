"""The files that a command writes for a plan."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from pyomo_drp.cli.console import Exit, tell
from pyomo_drp.cli.files import instance_for_output
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import Plan
from pyomo_drp.report.pilot.missions import check_missions, write_missions
from pyomo_drp.report.wording import counted
from pyomo_drp.report.writing import check_output, write_plan

_EVERY_ROUTE = (".json", ".csv", ".xlsx", ".geojson", ".kml", ".html")


class Written(NamedTuple):
    status: Exit
    holds_every_route: bool


def instance_with_outputs_checked(arguments: Namespace) -> Instance:
    instance = instance_for_output(arguments)
    instance.flight.check_size()  # A refusal need not wait for the kernels.
    for path in arguments.output:
        check_output(path, instance)
    if arguments.missions is not None:
        check_missions(arguments.missions, instance)
    elif arguments.autopilot or arguments.let_fall:
        raise InstanceError("--autopilot and --let-fall need --missions, with a folder to fill")
    return instance


def write_outputs(plan: Plan, arguments: Namespace) -> Written:
    """One that fails costs no other."""
    status = Exit.DONE
    saved = False
    outputs: list[tuple[str, Callable[[Plan, str], object]]]
    outputs = [(path, write_plan) for path in arguments.output]
    if arguments.missions is not None:
        choices = {"autopilot": arguments.autopilot, "let_fall": arguments.let_fall}
        outputs.append((arguments.missions, partial(write_missions, **choices)))
    for path, write in outputs:
        try:
            written = write(plan, path)
        except Exception as error:
            tell(f"error: {path} was not written: {error}")
            foreseen = isinstance(error, InstanceError | OSError)
            status = Exit.BAD_INPUT if foreseen else Exit.INTERNAL_ERROR
        else:
            count = f"{counted(len(written), 'mission')} to " if isinstance(written, list) else ""
            tell(f"wrote {count}{path}")
            saved |= path.lower().endswith(_EVERY_ROUTE)
    return Written(status, saved)
