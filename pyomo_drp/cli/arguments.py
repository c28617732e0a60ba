"""The commands and their flags."""

from argparse import SUPPRESS, Namespace, RawDescriptionHelpFormatter
from collections.abc import Iterable, Sequence

from pyomo_drp.cli import commands, flag_files, solving, values
from pyomo_drp.cli.instance_flags import (
    DAY,
    EVERYDAY,
    OUTPUTS,
    SEARCH,
    SECTIONS,
    add_settings,
    add_source,
)
from pyomo_drp.cli.parser import Parser
from pyomo_drp.report.pilot.autopilots import AUTOPILOTS
from pyomo_drp.version import __version__

_STATUSES = (
    "Exit status: 0 done; 1 check found a broken rule; 2 bad input;\n"
    "3 proven infeasible; 4 no plan within the limit."
)
_SOLVE_EXAMPLE = """For example, with sample sheets:

  pyomo-drp example --morning
  pyomo-drp solve morning.csv --hives pharmacy.csv --drones 2 --trips any \\
      --day-start 08:00 --turnaround 3min --output report.html

A flag about the day, the drones, the flight or the costs overrides the file."""


def parse_arguments(argv: Sequence[str]) -> Namespace:
    """The flags of one command. `run` is the function that carries it out."""
    top = Parser(
        prog="pyomo-drp",
        description="Plan drone deliveries from shared beehives so that customers wait least, "
        "or at the least cost. Try: pyomo-drp solve --example",
        epilog=_STATUSES,
    )
    top.add_argument("--version", action="version", version=f"pyomo-drp {__version__}")
    choices = top.add_subparsers(metavar="COMMAND", required=True)
    for name, run, add_flags in (
        ("solve", solving.solve, _solve),
        ("replay", solving.replay, _replay),
        ("check", commands.check, _plan_and_source),
        ("simulate", commands.simulate, _simulate),
        ("diagnose", solving.diagnose, _diagnose),
        ("convert", commands.convert, _convert),
        ("generate", commands.generate, _generate),
        ("example", commands.example, _example),
        ("compile", solving.compile_all, None),
    ):
        parser = choices.add_parser(
            name, help=run.__doc__, description=run.__doc__, allow_abbrev=False, sections=SECTIONS
        )
        parser.set_defaults(run=run)
        if add_flags:
            add_flags(parser)
        if "--drones" in parser.flags:
            parser.shorten_help(EVERYDAY)
    if not argv or argv[0] not in choices.choices:
        return top.parse_args(argv or ["--help"])
    parser = choices.choices[argv[0]]
    return parser.parse_over(_saved_words(argv, parser, choices.choices.values()), argv[1:])


def _saved_words(argv: Sequence[str], parser: Parser, every_parser: Iterable[Parser]) -> list[str]:
    """What the files of flags hold for this command."""
    if flag_files.FLAG not in parser.flags:
        return []
    known = {flag for other in every_parser for flag in other.flags}
    files = flag_files.named_files(argv)
    taken = parser.flags
    if "--missions" not in taken:  # An instance must not be written over the file's plans.
        taken -= {"-o", "--output"}
    return [word for file in files for word in flag_files.words_in(file, taken, known)]


def _solve(parser: Parser) -> None:
    parser.usage = "%(prog)s FILE [flags]"
    parser.formatter_class = RawDescriptionHelpFormatter
    parser.description = f"{parser.description}\n{_SOLVE_EXAMPLE}"
    parser.epilog = _STATUSES
    _outputs(parser)
    add = parser.section(SEARCH).add_argument
    add("--method", choices=solving.METHODS, default="auto", help="default: auto")
    add(
        "--time-limit",
        type=values.seconds_or_none,
        default=SUPPRESS,
        metavar="TIME",
        help=f"seconds, 5min, or none to run until proven (default: {solving.TIME_LIMIT_S})",
    )
    _search(parser)
    add(
        "--rel-gap",
        type=values.gap,
        default=0.0,
        metavar="G",
        help="stop at this proven gap, as in 0.01 or 1%%",
    )
    add("--verbose", action="store_true", help="log the bounds, nodes, columns, cuts and times")
    add("--iterations", type=values.count, metavar="N", help="search only, for N steps: repeatable")
    add("--start", metavar="PLAN", help="a plan file to improve on")
    add("--no-diagnosis", action="store_true", help="if there is no plan, look for no remedy")
    add = parser.section(DAY).add_argument
    add("--now", type=values.now, metavar="TIME", help="plan from 09:40, keeping what has flown")
    add(
        "--ground",
        type=values.count,
        action="append",
        default=[],
        metavar="N",
        help="with --now: drone N flies no more; may be repeated",
    )
    add(
        "--landed",
        type=values.landing,
        action="append",
        default=[],
        metavar="N=TIME",
        help="with --now: when drone N really lands; may be repeated",
    )
    add_source(parser, compares=True)


def _outputs(parser: Parser) -> None:
    add = parser.section(OUTPUTS).add_argument
    add(
        *("-o", "--output"),
        action="append",
        default=[],
        metavar="PATH",
        help="a .json, .csv, .xlsx, .geojson, .kml, .html, .png or .svg file to write; "
        "may be repeated",
    )
    add("--missions", metavar="FOLDER", help="write a QGroundControl .plan file for each trip")
    add(
        "--autopilot",
        type=str.lower,
        choices=AUTOPILOTS,
        help="the one that flies the missions (default: they suit ArduPilot only)",
    )
    add(
        "--let-fall",
        action="store_true",
        help="missions let a parcel fall from --drop-height, and do not lower it",
    )


def _replay(parser: Parser) -> None:
    _outputs(parser)
    add = parser.section(SEARCH).add_argument
    seconds = solving.HINDSIGHT_S
    add(
        "--hindsight",
        type=values.pause,
        default=seconds,
        metavar="TIME",
        help=f"spent on the plan to compare with, or 0 for none (default: {seconds})",
    )
    add("--no-look-ahead", action="store_true", help="plan only for the orders that have come in")
    _search(parser)
    add_source(parser, compares=True)


def _diagnose(parser: Parser) -> None:
    seconds = solving.DIAGNOSIS_S
    parser.section(SEARCH).add_argument(
        "--time-limit",
        type=values.seconds,
        default=seconds,
        metavar="TIME",
        help=f"default: {seconds}",
    )
    _search(parser)
    add_source(parser)


def _simulate(parser: Parser) -> None:
    add = parser.add_argument
    add("--samples", type=values.count, default=1000, metavar="N", help="default: 1000")
    add("--seed", type=values.seed, default=0, metavar="N", help="default: 0")
    add("--spread", type=values.number, default=1.0, metavar="X", help="in deviations (default: 1)")
    add("--correlation", type=values.number, default=0.0, metavar="X", help="of legs, from 0 to 1")
    _plan_and_source(parser)


def _convert(parser: Parser) -> None:
    _instance_output(parser)
    add_source(parser)


def _generate(parser: Parser) -> None:
    add = parser.add_argument
    add("--customers", type=values.count, default=40, metavar="N", help="default: 40")
    add(
        "--hives",
        type=values.count,
        metavar="N",
        help="candidate hives (default: by the town's size)",
    )
    add("--seed", type=values.seed, default=0, metavar="N", help="default: 0")
    _instance_output(parser)
    add_settings(parser)


def _example(parser: Parser) -> None:
    parser.add_argument("folder", nargs="?", default=".", metavar="FOLDER", help="default: here")
    parser.add_argument(
        "--morning", action="store_true", help="a pharmacy's morning, with clock times and zones"
    )


def _search(parser: Parser) -> None:
    add = parser.section(SEARCH).add_argument
    add("--seed", type=values.seed, default=0, metavar="N", help="default: 0")
    add("--threads", type=values.count, metavar="N", help="default: every core")


def _instance_output(parser: Parser) -> None:
    parser.section(OUTPUTS).add_argument(
        *("-o", "--output"),
        action="append",
        default=[],
        metavar="PATH",
        help="the .json file to write (default: standard output)",
    )


def _plan_and_source(parser: Parser) -> None:
    add_source(parser)
    parser.add_argument("plan", metavar="PLAN", help="a plan file, as solve writes with --output")
