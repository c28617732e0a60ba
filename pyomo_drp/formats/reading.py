"""read_instance: tell what kind of input this is, and hand it to its reader."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pyomo_drp.formats.benchmarks.cheng import LAYOUTS, parse_cheng
from pyomo_drp.formats.benchmarks.cordeau import parse_cordeau
from pyomo_drp.formats.benchmarks.location_routing import parse_location_routing
from pyomo_drp.formats.benchmarks.original import ORIGINAL
from pyomo_drp.formats.benchmarks.solomon import parse_solomon
from pyomo_drp.formats.benchmarks.vrplib_file import parse_vrplib
from pyomo_drp.formats.drones import DataSheet
from pyomo_drp.formats.fitting import (
    fitted_fleet,
    name_assumed_battery,
    name_levelled_figures,
    name_sites_in_zones,
    name_useless_hives,
    skipping_unservable,
)
from pyomo_drp.formats.instance_json import parse_instance
from pyomo_drp.formats.loading import load, place_of, table_sheets
from pyomo_drp.formats.messages import at, keeping_warnings, unknown, warn
from pyomo_drp.formats.settings import (
    SETTINGS,
    build_instance,
    check_names,
    check_values,
    drones_of,
    groups_of,
)
from pyomo_drp.formats.tables.choices import SHEET_FLAGS, TableChoices
from pyomo_drp.formats.tables.columns.catalog import column_flag
from pyomo_drp.formats.tables.columns.specs import Role
from pyomo_drp.formats.tables.fleet import Roster
from pyomo_drp.formats.tables.flights.source import TimesSource
from pyomo_drp.formats.tables.orders_and_hives import parse_tables
from pyomo_drp.formats.tables.power import read_data_sheet
from pyomo_drp.formats.tables.sheet import Sheet
from pyomo_drp.formats.tables.sites import gazetteer_of
from pyomo_drp.formats.tables.sources.frames import is_frame
from pyomo_drp.formats.tables.table import table_of
from pyomo_drp.formats.text import FilePath, noting_files
from pyomo_drp.formats.zones.adding import doubts, with_zones
from pyomo_drp.problem.clock import DayStart
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import field_values
from pyomo_drp.problem.flight.zones import NoFlyZone
from pyomo_drp.problem.instance import Instance

_TABLE_OPTIONS = (
    "columns",
    "sheet",
    "hives_sheet",
    "default_weight_kg",
    "skip_hidden",
    "decimal",
    "priorities",
    "places_sheet",
)
_CHENG_OPTIONS = ("layout", "metres_per_unit")
_ANY_OPTIONS = (
    *("encoding", "flight_times", "flight_times_sheet", "no_fly", "skip_unservable"),
    *("fleet", "fleet_sheet", "power_table", "power_table_sheet"),
)
READING_OPTIONS = ("hives", "places", *_ANY_OPTIONS, *_TABLE_OPTIONS, *_CHENG_OPTIONS)

_PARSERS = {"cordeau": parse_cordeau, "dat": parse_location_routing}
_PARSERS_WITH_ORIGINAL = {"vrplib": parse_vrplib, "solomon": parse_solomon}


class _Files(NamedTuple):
    """What is read beside the source, and the encoding of any text."""

    hives: Any
    places: Any
    fleet: Any
    power_table: Any
    flight_times: Any
    no_fly: Any
    encoding: str | None

    @property
    def change_the_source(self) -> bool:
        further = self.fleet, self.power_table, self.flight_times, self.no_fly
        return any(file is not None for file in further)

    @property
    def describe_drones(self) -> bool:
        return self.fleet is not None or self.power_table is not None


class _Source(NamedTuple):
    """The kind of a source, what messages call it, and the arguments of Instance that it gives.

    A table's `sheets` are yet to be read.
    """

    kind: str
    place: str
    parts: dict[str, Any]
    sheets: list[Sheet]


def read_instance(
    source: Any,
    *,
    hives: Any = None,
    layout: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    sheet: str | None = None,
    hives_sheet: str | None = None,
    default_weight_kg: float | None = None,
    skip_hidden: bool = False,
    metres_per_unit: float | None = None,
    priorities: Mapping[str, float] | None = None,
    flight_times: Any = None,
    flight_times_sheet: str | None = None,
    no_fly: Any = None,
    skip_unservable: bool = False,
    fleet: Any = None,
    fleet_sheet: str | None = None,
    places: Any = None,
    places_sheet: str | None = None,
    power_table: Any = None,
    power_table_sheet: str | None = None,
    **settings: Any,
) -> Instance:
    """Read an instance. Bad input raises InstanceError; whatever is left unused gets a warning.

    The warnings are kept as the instance's `remarks`. A table is a CSV file, a workbook or a
    DataFrame. `sheet`, and each keyword that ends so, names the sheet of a table in its workbook.

    Args:
        source: The path of an instance file or a benchmark file, a table of orders, or an
            `Instance` to vary.
        hives: The table of hives that goes with a table of orders.
        places: A table of names and positions, so that an order need only name its place.
        fleet: A table with a row for each group of drones. It replaces the source's fleet.
        power_table: A table of minutes or watts by payload, as for `Drone.measured`.
        flight_times: A table of times or distances, as a square or a list of legs.
        no_fly: Zones to add: a GeoJSON, ED-269, ED-318, KML or KMZ file, the object that such JSON
            holds, a `NoFlyZone`, or a list of these. A zone that surely does not apply, at
            `altitude_m` and on the date in `day_start`, is left out.
        columns: The heading for a field, as in {"weight": "Gross weight"}, or None for none.
        priorities: Weights for the words in a column of priorities, as in {"gold": 4}.
        default_weight_kg: The weight of each order that has none.
        skip_hidden: Leave out the rows that a workbook hides.
        skip_unservable: Give a skip cost of 0 to each order that no plan could serve.
        decimal: "point" or "comma", which settles a table's numbers such as 1,250.
        encoding: Needed only for text that is not UTF-8, UTF-16 or Windows-1252.
        layout: The hives for a Cheng file: "centered" (the default) or "marginal". With
            "original", a Cheng, Solomon or VRPLIB file is its authors' own problem.
        metres_per_unit: A Cheng file's scale, 20 by default.
        settings: They set or override what the source gives. Any field of `Drone`, which then holds
            for every group, or of `Costs`. Any field of `Instance` but its sites, zones, flight
            times and past; `drone` may be "flycart30". `psi`, `relative_deviation`,
            `wind_speed_m_s` and `wind_from_deg`. `hover_min` and `hover_load_kg`, as for
            `Drone.calibrated`, and `range_km`, an endurance at the drone's speed. `hive_capacity`
            and `chargers` for each hive, and `always_open` with ids of hives. With a `day_start`,
            a table's priorities, times and costs are read too.
    """
    check_names(settings, (*SETTINGS, *READING_OPTIONS))
    check_values(settings)
    if layout and layout not in LAYOUTS:
        raise unknown("layout", str(layout), LAYOUTS)
    start = None if settings.get("day_start") is None else DayStart.of(settings["day_start"])
    choices = TableChoices(
        *(columns, sheet, hives_sheet, default_weight_kg, skip_hidden, decimal, priorities),
        day_start=start,
        flight_times_given=flight_times is not None,
        fleet_sheet=fleet_sheet,
        groups_given=fleet is not None or bool(settings.get("groups")),
        places_sheet=places_sheet,
        places_given=places is not None,
        power_table_sheet=power_table_sheet,
    )
    files = _Files(hives, places, fleet, power_table, flight_times, no_fly, encoding)
    _check_further_tables(files, choices, flight_times_sheet, settings)
    options = {name: getattr(choices, name) for name in _options_for_orders(choices, files)}
    options |= {"hives": hives, "places": places}
    options |= {"layout": layout, "metres_per_unit": metres_per_unit}
    changes = settings or skip_unservable or files.change_the_source
    if isinstance(source, Instance) and not changes:
        _check_options("instance", options)
        return source
    with keeping_warnings() as told, noting_files() as paths:
        times = _times_source(files, flight_times_sheet, choices)
        read = _source(source, options, encoding, choices)
        if power_table is not None:
            settings["power_table"] = _data_sheet(power_table, encoding, choices)
        parts = _parts(read, files, choices, times, settings)
        instance = _finished(read, parts, files, settings, skip_unservable)
    remarks = [_without_folder(remark, paths) for remark in told]
    return replace(instance, remarks=(*instance.remarks, *remarks)) if told else instance


def _check_further_tables(
    files: _Files, choices: TableChoices, times_sheet: str | None, settings: Mapping[str, Any]
) -> None:
    if files.flight_times is None and times_sheet is not None:
        raise InstanceError("--flight-times-sheet needs --flight-times, to name its workbook")
    if files.fleet is not None and "groups" in settings:
        raise InstanceError("fleet and groups both give the groups; give one of them")
    needs: list[tuple[Role, bool, str]] = [
        ("groups", files.fleet is not None, "--fleet, to name the fleet's file"),
        ("places", files.places is not None, "--places, to name the file of places"),
        ("power", files.describe_drones, "--power-table, to name the file of power"),
    ]
    for role, given, need in needs:
        flags = [column_flag(role, c.field, c.heading) for c in choices.named if c.role == role]
        if choices.title(role) is not None:
            flags.append(SHEET_FLAGS[role])
        if flags and not given:
            raise InstanceError(f"{flags[0]} needs {need}")


def _options_for_orders(choices: TableChoices, files: _Files) -> list[str]:
    """The options that need a table of orders. The others serve another table that is given."""
    roles = {column.role for column in choices.named}
    shared = {
        "decimal": choices.flight_times_given or files.describe_drones,
        "skip_hidden": files.describe_drones,
        "columns": bool(roles) and roles <= {"groups", "power"},
    }
    return [name for name in _TABLE_OPTIONS if not shared.get(name)]


def _times_source(files: _Files, title: str | None, choices: TableChoices) -> TimesSource | None:
    if files.flight_times is None:
        return None
    place = place_of(files.flight_times, "flight times")
    return TimesSource(files.flight_times, place, title, files.encoding, choices.decimal_mark)


def _data_sheet(source: Any, encoding: str | None, choices: TableChoices) -> DataSheet:
    return read_data_sheet(table_sheets(source, "power", encoding, choices), choices)


def _parts(
    read: _Source,
    files: _Files,
    choices: TableChoices,
    times: TimesSource | None,
    settings: Mapping[str, Any],
) -> dict[str, Any]:
    """The arguments of Instance that the source and the other tables give."""
    parts = dict(read.parts)
    taken = [times.sheet] if times and times.sheet else []
    groups = groups_of({}, settings)
    roster = None
    if files.fleet is not None:
        roster = _roster(files, choices, parts.get("day_start"), settings)
        groups = roster.groups
        taken.append(roster.table.sheet)
    if read.kind == "table":
        parts |= _sites(read.sheets, files, choices, taken, [group.name for group in groups])
    if roster:
        parts["groups"] = roster.based_at(parts["hives"])
    if times:
        ids = [site.id for site in (*parts["hives"], *parts["customers"])]
        speeds_m_s = {drone.speed_m_s for drone in drones_of(parts, settings)}
        parts["flight_time_s"] = times.seconds(ids, speeds_m_s)
    return parts


def _roster(
    files: _Files, choices: TableChoices, day_start: str | None, settings: Mapping[str, Any]
) -> Roster:
    if day_start and not choices.day_start:  # Shifts may be on the clock of an instance file.
        choices = replace(choices, day_start=DayStart.of(day_start))
    table = table_of(
        table_sheets(files.fleet, "groups", files.encoding, choices), "groups", choices
    )
    folder = Path() if is_frame(files.fleet) else Path(files.fleet).parent

    def data_sheet_in(name: str) -> DataSheet:
        # A name that was typed on Windows may have backslashes.
        return _data_sheet(folder / name.replace("\\", "/"), files.encoding, choices)

    return Roster(table, settings, data_sheet_in)


def _sites(
    sheets: list[Sheet], files: _Files, choices: TableChoices, taken: list[Sheet], groups: list[str]
) -> dict[str, Any]:
    """What the tables of orders and hives give. The sheets that are `taken` hold neither."""
    if files.places is not None:
        place_sheets = table_sheets(files.places, "places", files.encoding, choices)
        places = table_of(place_sheets, "places", choices)
        choices = replace(choices, gazetteer=gazetteer_of(places))
        taken = [*taken, places.sheet]

    def not_taken(sheets: list[Sheet]) -> list[Sheet]:
        return [sheet for sheet in sheets if not any(map(sheet.is_like, taken))] or sheets

    hive_sheets = None
    if files.hives is not None:
        hive_sheets = not_taken(table_sheets(files.hives, "hives", files.encoding, choices))
    return parse_tables(not_taken(sheets), hive_sheets, choices, groups)


def _source(
    source: Any, options: Mapping[str, Any], encoding: str | None, choices: TableChoices
) -> _Source:
    if isinstance(source, Instance):
        _check_options("instance", options)
        return _Source("instance", source.name or "the instance", field_values(source), [])
    place = place_of(source, "orders")
    with at(place):
        kind, content = load(source, place, encoding, choices, "customers")
        _check_options(kind, options)
        if kind == "table":
            name = "" if is_frame(source) else Path(source).stem
            return _Source(kind, place, {"name": name}, content)
        parts = _parse(kind, content, source, options["layout"], options["metres_per_unit"])
    return _Source(kind, place, parts, [])


def _finished(
    read: _Source, parts: Mapping[str, Any], files: _Files, settings: Mapping[str, Any], skip: bool
) -> Instance:
    """The instance, with a warning of whatever in it may surprise."""
    if data_sheet := settings.get("power_table"):
        # A table that does not suit a drone is refused here, so that the source is not blamed.
        name_assumed_battery(drones_of(parts, settings), settings, data_sheet.place)
    instance, zones = _fitted(read, parts, files, settings, skip)
    is_new = read.kind != "instance"
    for doubt in doubts(instance, zones):
        warn(read.place, doubt)
    if zones or "clearance_m" in settings or is_new:
        name_sites_in_zones(instance, read.place)
    if files.fleet is not None or is_new:
        hives_place = read.place if files.hives is None else place_of(files.hives, "hives")
        name_useless_hives(instance, hives_place)
    name_levelled_figures(groups_of(parts, settings), instance, read.place)
    return instance


def _fitted(
    read: _Source, parts: Mapping[str, Any], files: _Files, settings: Mapping[str, Any], skip: bool
) -> tuple[Instance, list[NoFlyZone]]:
    """The instance, and the zones that the files added to it.

    Which zones apply depends on the settings, and which orders can be served on the zones. Where
    nobody has said how many drones must fly, that waits until those orders are counted.
    """
    is_table = read.kind == "table"
    at_source = nullcontext if read.kind == "instance" else at
    unsaid = "min_drones" not in settings and parts.get("min_drones") is None
    open_fleet = (is_table or skip) and unsaid and not groups_of(parts, settings)
    with at_source(read.place):
        instance = build_instance({**parts, "min_drones": 0} if open_fleet else parts, settings)
    instance, zones = with_zones(instance, files.no_fly, files.encoding, settings)
    orders = len(instance.customers)
    with at_source(read.place):
        if skip:
            instance, orders = skipping_unservable(instance, read.place)
        if open_fleet:
            instance = fitted_fleet(instance, orders, read.place, hives_too=is_table)
    return instance, zones


def _without_folder(remark: str, paths: list[str]) -> str:
    """Reports are handed on, and their readers need not see the planner's folders."""
    for path in paths:
        if remark.startswith(path):
            return type(remark)(Path(path).name + remark.removeprefix(path))
    return remark


def _check_options(kind: str, options: Mapping[str, object]) -> None:
    for name, value in options.items():
        kinds = ["table"]
        use = "a table of orders"
        if name == "layout" and value == ORIGINAL:
            name = f"layout {ORIGINAL!r}"
            kinds = ["cheng", *_PARSERS_WITH_ORIGINAL]
            use = "Cheng's, Solomon's and VRPLIB files"
        elif name in _CHENG_OPTIONS:
            kinds = ["cheng"]
            use = "Cheng's files"
        if value is not None and value is not False and kind not in kinds:
            raise InstanceError(f"the option {name} applies only to {use}")


def _parse(
    kind: str, text: str, path: FilePath, layout: str | None, metres_per_unit: float | None
) -> dict[str, Any]:
    if kind == "json":
        return parse_instance(text, path)
    if kind == "cheng":
        return parse_cheng(text, path, layout or "centered", metres_per_unit)
    if kind == "pyomo":
        raise InstanceError("it is a Pyomo data file; load it with an AbstractModel")
    if kind in _PARSERS_WITH_ORIGINAL:
        return _PARSERS_WITH_ORIGINAL[kind](text, path, original=layout == ORIGINAL)
    return _PARSERS[kind](text, path)
