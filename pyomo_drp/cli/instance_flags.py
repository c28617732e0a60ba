"""The flags that say which instance a command works on, and what to change in it."""

from argparse import SUPPRESS

from pyomo_drp.cli.flag_files import FLAG
from pyomo_drp.cli.parser import Parser
from pyomo_drp.cli.values import (
    column,
    count,
    count_or_all,
    count_or_any,
    fleet_sizes,
    horizon,
    kilometres,
    metres,
    number,
    pause,
    priority,
    rate,
    rate_or_none,
    seconds_or_none,
    watt_hours,
    whole_or_all,
    whole_or_any,
    whole_or_none,
    yes_or_no,
)
from pyomo_drp.formats.benchmarks.cheng import LAYOUTS
from pyomo_drp.formats.drones import DRONE_MODELS
from pyomo_drp.formats.tables.choices import DECIMAL_MARKS
from pyomo_drp.problem.instance import LANDING_RULES

SECTIONS = (
    INPUTS := "inputs",
    OUTPUTS := "outputs",
    DAY := "the day",
    FLEET := "the fleet and its hives",
    DRONE := "the drone",
    FLIGHT := "airspace and weather",
    COSTS := "costs",
    SEARCH := "the search",
    TABLES := "reading sheets",
    BENCHMARKS := "reading benchmark files",
)


# These are the flags that --help shows. The others wait for --help-all.
EVERYDAY = {
    *("--flags", "--example", "--hives", "--places", "--fleet", "--no-fly", "--skip-unservable"),
    *("--output", "--missions", "--autopilot"),
    *("--day-start", "--trips", "--turnaround", "--horizon", "--now", "--start"),
    *("--drones", "--payload-kg", "--speed", "--range-km", "--battery-wh", "--reserve"),
    *("--altitude", "--time-limit", "--hindsight"),
}

# Under each section of the help: flag, setting, converter, placeholder and help.
_SETTINGS = {
    DAY: (
        ("--day-start", "day_start", str, "HH:MM", "also reads sheets' priorities and times"),
        ("--trips", "max_trips", count_or_any, "N", "the most trips of each drone, or any"),
        ("--turnaround", "turnaround_s", pause, "TIME", "between trips, such as 3min or 180"),
        ("--horizon", "horizon_s", horizon, "TIME", "all land by 12:30, in 4h, or none"),
        ("--name", "name", str, "TEXT", "the instance's name"),
    ),
    FLEET: (
        ("--min-drones", "min_drones", whole_or_all, "N", "the fewest that must fly, or all"),
        ("--max-hives", "max_hives", count_or_all, "N", "the most that may open, or all"),
        ("--hive-capacity", "hive_capacity", whole_or_none, "N", "drones per hive, or none"),
        ("--chargers", "chargers", whole_or_any, "N", "per hive, or any; for counting batteries"),
    ),
    DRONE: (
        ("--payload-kg", "payload_kg", number, "KG", "the most that a drone carries"),
        ("--max-parcels", "max_parcels", count_or_any, "N", "the most on one trip, or any"),
        ("--speed", "speed_m_s", number, "M_S", "airspeed in m/s"),
        ("--range-km", "range_km", kilometres, "KM", "flown on one trip, in place of a battery"),
        ("--battery-wh", "battery_wh", watt_hours, "WH", "its energy, or none for no limit"),
        ("--charge-time", "charge_s", seconds_or_none, "TIME", "of an empty battery, as in 40min"),
        ("--swaps-battery", "swaps_battery", yes_or_no, "YES_NO", "if no, it charges on the pad"),
        ("--reserve", "reserve", number, "SHARE", "of the battery to keep unused, such as 0.2"),
        ("--hover-minutes", "hover_min", number, "MIN", "a data sheet's; sets the efficiency"),
        ("--hover-load-kg", "hover_load_kg", number, "KG", "carried then (default: 0)"),
        ("--efficiency", "efficiency", number, "SHARE", "ideal over real power, such as 0.6"),
        ("--frame-kg", "frame_kg", number, "KG", "the drone's mass without its battery"),
        ("--battery-kg", "battery_kg", number, "KG", "the battery's mass"),
        ("--rotors", "rotors", count, "N", "the number of rotors"),
        ("--disc-area", "disc_area_m2", number, "M2", "of one rotor, in square metres"),
    ),
    FLIGHT: (
        ("--clearance", "clearance_m", metres, "M", "metres that tracks keep from no-fly zones"),
        ("--altitude", "altitude_m", metres, "M", "of the cruise, in metres above the ground"),
        ("--drop-height", "drop_m", metres, "M", "a parcel is lowered from there (default: 0)"),
        ("--wind-speed", "wind_speed_m_s", number, "M_S", "in m/s; 0 removes a file's wind"),
        ("--wind-from", "wind_from_deg", number, "DEG", "compass bearing: 270 is from the west"),
        ("--deviation", "relative_deviation", number, "SHARE", "of the nominal time, such as 0.3"),
        ("--psi", "psi", number, "X", "plan for the nominal time plus X deviations"),
        ("--air-density", "air_density_kg_m3", number, "KG_M3", "in kg/m3"),
    ),
    COSTS: (
        ("--cost-per-wait-s", "per_wait_s", rate, "X", "of a second's wait at priority 1"),
        ("--cost-per-late-s", "per_late_s", rate_or_none, "X", "of a second overdue, or none"),
        ("--cost-per-flight-s", "per_flight_s", rate, "X", "of a second flown"),
        ("--cost-per-wh", "per_wh", rate, "X", "of a watt-hour used"),
        ("--cost-per-drone", "per_drone", rate, "X", "of each drone that flies"),
    ),
}


def flag_of(setting: str) -> str:
    flags = {row[1]: row[0] for rows in _SETTINGS.values() for row in rows}
    return flags.get(setting, f"--{setting.replace('_', '-')}")


def add_source(parser: Parser, *, compares: bool = False) -> None:
    """A command that `compares` takes several numbers of drones."""
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="an instance (.json), orders (.csv, .xlsx, .xls, .ods), or a benchmark file",
    )
    add = parser.section(INPUTS).add_argument
    add(FLAG, action="append", default=[], metavar="FILE", help="a text file with more flags")
    add("--notes", action="store_true", help="show in full the notes on how the input was read")
    add("--example", action="store_true", help="use the bundled town in place of FILE")
    add("--hives", metavar="FILE", help="the table of hives that goes with a table of orders")
    add("--places", metavar="FILE", help="a table of names and positions, for orders to name")
    add("--fleet", metavar="FILE", help="a table with a row for each group of like drones")
    add("--power-table", metavar="FILE", help="a data sheet's minutes, or watts, by payload")
    add(
        "--no-fly",
        action="append",
        metavar="FILE",
        help="zones, as GeoJSON, ED-269, ED-318, KML or KMZ; may be repeated. "
        'For zones with dates, give one, as in --day-start "2026-12-01 08:00"',
    )
    add("--flight-times", metavar="FILE", help="a square or a list of the legs' times or distances")
    add("--skip-unservable", action="store_true", help="leave out orders that no plan could serve")
    add = parser.section(TABLES).add_argument
    add(
        "--column",
        dest="columns",
        type=column,
        action="append",
        default=[],
        metavar="FIELD=HEADING",
        help='the column that holds a field, such as weight="Gross weight"; may be repeated',
    )
    add(
        "--priority",
        dest="priorities",
        type=priority,
        action="append",
        default=[],
        metavar="WORD=WEIGHT",
        help="the weight of a word in the column of priorities, such as urgent=5; may be repeated",
    )
    add(
        "--default-weight",
        dest="default_weight_kg",
        type=number,
        metavar="KG",
        help="the weight of each order that has none",
    )
    add("--sheet", metavar="NAME", help="the workbook's sheet of orders")
    add("--hives-sheet", metavar="NAME", help="the workbook's sheet of hives")
    add("--places-sheet", metavar="NAME", help="the workbook's sheet of places")
    add("--fleet-sheet", metavar="NAME", help="the workbook's sheet of the fleet")
    add("--power-table-sheet", metavar="NAME", help="the workbook's sheet of power")
    add("--flight-times-sheet", metavar="NAME", help="the workbook's sheet of flight times")
    add("--skip-hidden", action="store_true", help="leave out rows that a workbook hides")
    add("--decimal", choices=DECIMAL_MARKS, help="the mark that settles numbers such as 1,250")
    add("--encoding", metavar="NAME", help="if not UTF-8, UTF-16 or Windows-1252")
    add = parser.section(BENCHMARKS).add_argument
    add(
        "--layout",
        choices=LAYOUTS,
        help="the hives for a Cheng file (default: centered); or original, to read a Cheng, "
        "Solomon or VRPLIB file as its authors' own problem",
    )
    add(
        "--metres-per-unit",
        type=number,
        metavar="M",
        help="a Cheng file's scale (default: 20)",
    )
    add_settings(parser, compares=compares)


def add_settings(parser: Parser, *, compares: bool = False) -> None:
    several = ", or several to compare, as in 8,10,12" if compares else ""
    parser.section(FLEET).add_argument(
        "--drones",
        type=fleet_sizes if compares else count,
        default=SUPPRESS,
        metavar="N",
        help=f"the number of drones{several}",
    )
    add = parser.section(DRONE).add_argument
    add("--drone-model", dest="drone", choices=DRONE_MODELS, default=SUPPRESS, help="a preset")
    for section, settings in _SETTINGS.items():
        add = parser.section(section).add_argument
        for flag, setting, convert, placeholder, text in settings:
            add(flag, dest=setting, type=convert, default=SUPPRESS, metavar=placeholder, help=text)
    add = parser.section(FLEET).add_argument
    add("--landing", choices=LANDING_RULES, default=SUPPRESS, help="where drones may land")
    add("--ferry", action="store_true", default=SUPPRESS, help="allow empty flights between hives")
    add(
        "--always-open",
        action="append",
        default=SUPPRESS,
        metavar="HIVE",
        help="a hive that is open even with no drone based there; may be repeated",
    )
