"""read_instance: from the source, the further files and the settings to an instance."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyomo_drp.formats.benchmarks.cheng import LAYOUTS
from pyomo_drp.formats.fitting import (
    fitted_fleet,
    name_assumed_battery,
    name_levelled_figures,
    name_sites_in_zones,
    name_useless_hives,
    skipping_unservable,
)
from pyomo_drp.formats.further_files import (
    Files,
    check_further_tables,
    data_sheet_of,
    parts_of,
    times_source,
)
from pyomo_drp.formats.loading import place_of
from pyomo_drp.formats.messages import at, keeping_warnings, unknown, warn
from pyomo_drp.formats.settings import (
    SETTINGS,
    build_instance,
    check_names,
    check_values,
    drones_of,
    groups_of,
)
from pyomo_drp.formats.source import CHENG_OPTIONS, Source, check_options, read_source
from pyomo_drp.formats.tables.choices import TableChoices
from pyomo_drp.formats.text import noting_files
from pyomo_drp.formats.zones.adding import doubts, with_zones
from pyomo_drp.problem.clock import DayStart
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
_ANY_OPTIONS = (
    *("encoding", "flight_times", "flight_times_sheet", "no_fly", "skip_unservable"),
    *("fleet", "fleet_sheet", "power_table", "power_table_sheet"),
)
READING_OPTIONS = ("hives", "places", *_ANY_OPTIONS, *_TABLE_OPTIONS, *CHENG_OPTIONS)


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
    files = Files(hives, places, fleet, power_table, flight_times, no_fly, encoding)
    check_further_tables(files, choices, flight_times_sheet, settings)
    options = {name: getattr(choices, name) for name in _options_for_orders(choices, files)}
    options |= {"hives": hives, "places": places}
    options |= {"layout": layout, "metres_per_unit": metres_per_unit}
    changes = settings or skip_unservable or files.change_the_source
    if isinstance(source, Instance) and not changes:
        check_options("instance", options)
        return source
    with keeping_warnings() as told, noting_files() as paths:
        times = times_source(files, flight_times_sheet, choices)
        read = read_source(source, options, encoding, choices)
        if power_table is not None:
            settings["power_table"] = data_sheet_of(power_table, encoding, choices)
        parts = parts_of(read, files, choices, times, settings)
        instance = _finished(read, parts, files, settings, skip_unservable)
    remarks = [_without_folder(remark, paths) for remark in told]
    return replace(instance, remarks=(*instance.remarks, *remarks)) if told else instance


def _options_for_orders(choices: TableChoices, files: Files) -> list[str]:
    """The options that need a table of orders. The others serve another table that is given."""
    roles = {column.role for column in choices.named}
    shared = {
        "decimal": choices.flight_times_given or files.describe_drones,
        "skip_hidden": files.describe_drones,
        "columns": bool(roles) and roles <= {"groups", "power"},
    }
    return [name for name in _TABLE_OPTIONS if not shared.get(name)]


def _finished(
    read: Source, parts: Mapping[str, Any], files: Files, settings: Mapping[str, Any], skip: bool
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
    read: Source, parts: Mapping[str, Any], files: Files, settings: Mapping[str, Any], skip: bool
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
