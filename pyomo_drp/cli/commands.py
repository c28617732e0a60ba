"""The commands that solve nothing. Each docstring is the command's line of help."""

import re
import shlex
import sys
from argparse import Namespace
from pathlib import Path

from pyomo_drp.analysis import simulation
from pyomo_drp.cli.console import Exit, tell
from pyomo_drp.cli.files import instance_for_output, instance_of, routes_of, settings_of
from pyomo_drp.formats.atomic import whole_file
from pyomo_drp.formats.bundled import example_instance, example_sheets, morning_sheets
from pyomo_drp.formats.documents import document_bytes
from pyomo_drp.formats.instance_json import instance_document, write_instance
from pyomo_drp.formats.plan_json import read_plan
from pyomo_drp.formats.settings import vary
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.generator import generate_instance
from pyomo_drp.problem.instance import Instance
from pyomo_drp.problem.plan import still_to_fly
from pyomo_drp.problem.plan_check import check_plan
from pyomo_drp.report.punctuality import late_lines
from pyomo_drp.report.wording import DIRECTION_MARKS, counted, printable, unserved_lines


def check(arguments: Namespace) -> Exit:
    """Fly a plan and list the rules that it breaks."""
    instance = instance_of(arguments)
    plan = read_plan(arguments.plan, instance)
    if faults := check_plan(instance, plan):
        print("The plan is not valid:", *faults, sep="\n  - ")
        return Exit.BROKEN_RULE
    figures = f"a latency of {plan.latency_s:.4f} s"
    if not instance.minimises_latency:
        figures = f"an objective of {plan.objective:.4f} and {figures}"
    print(f"The plan is valid: it keeps every rule, with {figures}.")
    if flown := len(plan.routes) - len(still_to_fly(plan)):
        print(f"Flown, and so taken as recorded and held to no limit: {counted(flown, 'trip')}")
    for line in (*late_lines(plan), *unserved_lines(plan)):
        print(line)
    return Exit.DONE


def simulate(arguments: Namespace) -> Exit:
    """Fly a plan under sampled flight times, to see its risks."""
    instance = instance_of(arguments)
    plan = routes_of(arguments.plan, instance)
    options = ("samples", "seed", "spread", "correlation")
    print(simulation.simulate(instance, plan, **{o: getattr(arguments, o) for o in options}))
    return Exit.DONE


def convert(arguments: Namespace) -> Exit:
    """Save any input, with its settings, as an instance file."""
    return _save(instance_for_output(arguments), arguments.output)


def generate(arguments: Namespace) -> Exit:
    """Make a random town as an instance file."""
    settings = settings_of(arguments)
    town = generate_instance(
        arguments.customers,
        hives=arguments.hives,
        drones=settings.get("drones"),
        seed=arguments.seed,
    )
    return _save(vary(town, settings), arguments.output)


def example(arguments: Namespace) -> Exit:
    """Write sample sheets, orders.csv and hives.csv, to start from."""
    folder = Path(arguments.folder)
    texts = morning_sheets() if arguments.morning else example_sheets()
    sheets = {folder / name: text.encode() for name, text in texts.items()}
    for path, content in sheets.items():
        if path.exists() and path.read_bytes() != content:
            raise InstanceError(f"{path}: it exists already; name another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in sheets.items():
        with whole_file(path) as draft:
            draft.write_bytes(content)
    names = [shlex.quote(path.as_posix()) for path in sheets]
    orders, hives, *zones = names
    fleet = "2 --trips any --day-start 08:00" if arguments.morning else example_instance().drones
    print(f"Wrote {', '.join(names[:-1])} and {names[-1]}. To plan their deliveries:")
    print(
        f"  pyomo-drp solve {orders} --hives {hives} --drones {fleet}",
        *(f"--no-fly {z}" for z in zones),
    )
    return Exit.DONE


def _save(instance: Instance, paths: list[str]) -> Exit:
    for path in paths:
        write_instance(instance, path)
        tell(f"wrote {path}: {len(instance.customers)} customers, {len(instance.hives)} hives")
    if not paths:  # A file made by redirection is UTF-8 too, whatever the console is.
        text = document_bytes(instance_document(instance)).decode()
        escaped = re.sub(f"[{DIRECTION_MARKS}]", lambda mark: printable(mark[0]), text)
        sys.stdout.buffer.write(escaped.encode())  # JSON reads these escapes back.
    return Exit.DONE
