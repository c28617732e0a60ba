"""The tables that are read beside the source, and how their parts come together."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pyomo_drp.formats.drones import DataSheet
from pyomo_drp.formats.loading import place_of, table_sheets
from pyomo_drp.formats.settings import (
    drones_of,
    groups_of,
)
from pyomo_drp.formats.source import Source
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
from pyomo_drp.problem.clock import DayStart
from pyomo_drp.problem.errors import InstanceError


class Files(NamedTuple):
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


def check_further_tables(
    files: Files, choices: TableChoices, times_sheet: str | None, settings: Mapping[str, Any]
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


def times_source(files: Files, title: str | None, choices: TableChoices) -> TimesSource | None:
    if files.flight_times is None:
        return None
    place = place_of(files.flight_times, "flight times")
    return TimesSource(files.flight_times, place, title, files.encoding, choices.decimal_mark)


def data_sheet_of(source: Any, encoding: str | None, choices: TableChoices) -> DataSheet:
    return read_data_sheet(table_sheets(source, "power", encoding, choices), choices)


def parts_of(
    read: Source,
    files: Files,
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
    files: Files, choices: TableChoices, day_start: str | None, settings: Mapping[str, Any]
) -> Roster:
    if day_start and not choices.day_start:  # Shifts may be on the clock of an instance file.
        choices = replace(choices, day_start=DayStart.of(day_start))
    table = table_of(
        table_sheets(files.fleet, "groups", files.encoding, choices), "groups", choices
    )
    folder = Path() if is_frame(files.fleet) else Path(files.fleet).parent

    def data_sheet_in(name: str) -> DataSheet:
        # A name that was typed on Windows may have backslashes.
        return data_sheet_of(folder / name.replace("\\", "/"), files.encoding, choices)

    return Roster(table, settings, data_sheet_in)


def _sites(
    sheets: list[Sheet], files: Files, choices: TableChoices, taken: list[Sheet], groups: list[str]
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
