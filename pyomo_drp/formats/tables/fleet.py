"""The groups that a fleet's table lists."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any

from pyomo_drp.formats.drones import (
    DRONE_MODELS,
    DRONE_SETTINGS,
    TRIP_LIMITS,
    DataSheet,
    changed_drone,
)
from pyomo_drp.formats.messages import Note, brief, refuse_all, warn
from pyomo_drp.formats.tables.cells.names import NOTHING, Names, as_shown
from pyomo_drp.formats.tables.columns.catalog import column_flag
from pyomo_drp.formats.tables.columns.specs import DOUBTFUL_RANK, USUAL_FLEET_RANK, Cells, Column
from pyomo_drp.formats.tables.columns.words import folded, words_of
from pyomo_drp.formats.tables.records import Records, numbered
from pyomo_drp.formats.tables.sheet import SheetRow, is_called_total
from pyomo_drp.formats.tables.table import Table
from pyomo_drp.phrases import abridged
from pyomo_drp.problem.drone import BUILD, Drone
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.groups import DroneGroup
from pyomo_drp.problem.sites import Hive

_SHIFT = {"ready_s": "from_s", "due_s": "until_s"}
_NO_LIMIT = ("none", "any", "no limit", "unlimited")
_WORDS = {"min_count": ("all",), "battery_wh": _NO_LIMIT}  # These say more than an empty cell.
_MAKERS = re.compile("^(dji|freefly)")
_BASICS = ("payload_kg", "speed_m_s")
_LEAST_SERIAL = 100  # Few fleets have so many drones of every kind.


class Roster(Records):
    """The `groups` of a table with a row for each group, or else for each drone.

    They have no base until the hives are known. The `settings` may give a figure that a row lacks.
    `data_sheet_in` reads the file of power that a cell names.
    """

    def __init__(
        self, table: Table, settings: Mapping[str, Any], data_sheet_in: Callable[[str], DataSheet]
    ) -> None:
        _settle_numbers(table)
        self._row_per_drone = not table.has("count")
        super().__init__(table, None, {"count": 1} if self._row_per_drone else {})
        self._settings = settings
        self._data_sheet_in = cache(data_sheet_in)
        self.groups: list[DroneGroup] = []
        self._other_models: dict[str, None] = {}
        self._shares: dict[str, None] = {}
        for position, row in enumerate(table.rows, 1):
            if position > 1 and row is table.rows[-1] and is_called_total(row):
                self.fault(row, "it looks like a row of totals; remove it")
            elif self._is_aligned(row):
                self._read(row, position)
        self._group_rows = self.rows  # The first row of each group.
        if self._row_per_drone:
            self._check_drone_ids()
            self._gather_like_drones()
        self._check_names()
        refuse_all([*self.faults])
        if not any(group.count for group in self.groups):
            raise InstanceError(f"{table.sheet.place}: every count is 0; give at least one drone")

    def based_at(self, hives: Sequence[Hive]) -> list[DroneGroup]:
        """The groups with their bases. What reading them assumed is told now."""
        known = Names("hive", (hive.id for hive in hives))
        groups = []
        for row, group in zip(self._group_rows, self.groups, strict=True):
            bases = self.names_in(row, "base", known) if "base" in self.columns else None
            if bases and len(bases) > 1:
                self.fault(row, "a group has one base; give it a row for each, or none", "base")
            groups.append(replace(group, base=bases[0] if bases else None))
        refuse_all([*self.faults])
        for remark in self.remarks():
            warn(self.table.sheet.place, remark)
        return groups

    def _value(self, row: SheetRow, column: Column) -> Any:
        cell = row.cell(column.index)
        field = column.field
        if (word := str(cell).lower()) in _WORDS.get(field, ()):
            return word
        says_nothing = not column.spec.required and word in (*NOTHING, *_NO_LIMIT)
        if says_nothing or column.spec.cells is Cells.NAMES:
            return None
        value = super()._value(row, column)
        in_percent = column.spec.cells is Cells.SHARE and column.unit
        if in_percent and 0 < value < 0.01 and "%" not in str(cell):
            self._shares[column.heading] = None  # A spreadsheet stores 20% as 0.2.
            return super()._value(row, replace(column, unit=None))
        return value

    def _add(self, row: SheetRow, name: str, values: dict[str, Any]) -> None:
        figures = {field: values.pop(field) for field in DRONE_SETTINGS if field in values}
        if values.get("min_count") == "all":
            values["min_count"] = values["count"]
        if figures.get("battery_wh") in _NO_LIMIT:
            figures["battery_wh"] = None
        try:
            if "power_table" in values:
                figures["power_table"] = self._data_sheet_in(values.pop("power_table"))
            drone = self._drone(values.pop("preset", None), figures)
            terms = {_SHIFT.get(field, field): value for field, value in values.items()}
            self.groups.append(DroneGroup(name, drone, **terms))
            self.rows.append(row)
        except InstanceError as error:
            cause = str(error).removeprefix(f"group {name!r}: ").removeprefix("drone: ")
            self.fault(row, cause, *_blamed_fields(cause, figures))

    def _drone(self, model: str | None, figures: dict[str, Any]) -> Drone:
        if preset := DRONE_MODELS.get(_MAKERS.sub("", "".join(words_of(model or "")))):
            return changed_drone(preset(), figures)
        limits = () if figures.keys() & TRIP_LIMITS else TRIP_LIMITS
        needed = (*_BASICS, *BUILD, *limits, "power_table")
        figures = {
            name: self._settings[name] for name in needed if name in self._settings
        } | figures
        if lacking := _lacking_figures(figures):
            named = "it names no preset" if model is None else f"{brief(model)} is no preset"
            raise InstanceError(
                f"{named} ({', '.join(DRONE_MODELS)}), so its drone needs figures of its own; "
                f"give {', '.join(lacking)}{self._not_understood(lacking[0])}"
            )
        if model is not None:
            self._other_models[model] = None
        return changed_drone(None, figures)

    def _not_understood(self, lacking: str) -> str:
        """The end of a message about a figure that may stand under an unusual heading."""
        used = {column.index for column in (*self.columns.values(), self.id_column) if column}
        cells = enumerate(self.table.header.cells)
        headings = [brief(cell) for index, cell in cells if cell is not None and index not in used]
        if not headings:
            return ""
        return (
            f". These columns were not understood: {', '.join(abridged(headings, 20))}; "
            f"{column_flag('groups', lacking)} names one"
        )

    def _check_drone_ids(self) -> None:
        """A name may be that of a kind, but an id that repeats would count one drone twice."""
        heading = words_of(self.id_column.heading) if self.id_column else []
        if heading in (["id"], ["drone", "id"]):
            self._check_names()
            refuse_all([*self.faults])

    def _gather_like_drones(self) -> None:
        """Make one group of the rows that differ only in their drones' names."""
        alike: dict[object, list[tuple[SheetRow, DroneGroup]]] = {}
        for row, drone in zip(self.rows, self.groups, strict=True):
            base = self._text(row, self.columns.get("base"))
            likeness = (replace(drone, name="any"), folded(base), folded(self._label(row)))
            alike.setdefault(likeness, []).append((row, drone))
        self._group_rows = [members[0][0] for members in alike.values()]
        labels = [self._label(row) for row in self._group_rows]
        by_label = all(labels) and len(set(labels)) == len(labels)
        self.groups = []
        for position, members in enumerate(alike.values()):
            drones = [drone for _, drone in members]
            if by_label:
                name = labels[position]
            elif self.id_column:
                name = ", ".join(abridged([*dict.fromkeys(drone.name for drone in drones)], 3))
            else:
                name = numbered(self.table, position + 1)
            must_fly = sum(drone.min_count for drone in drones)
            self.groups.append(replace(drones[0], name=name, count=len(drones), min_count=must_fly))

    def _label(self, row: SheetRow) -> str:
        """What a drone's row calls its group: a name that others may share, or else its model."""
        names = self.id_column
        if names and (names.named or {"group", "team", "fleet"} & {*words_of(names.heading)}):
            return self._text(row, names)
        models = self.columns.get("preset")
        # A column headed Drone may hold each drone's own name.
        return self._text(row, models) if models and models.rank <= USUAL_FLEET_RANK else ""

    @staticmethod
    def _text(row: SheetRow, column: Column | None) -> str:
        return as_shown(row.cell(column.index)) if column else ""

    def _id_remarks(self) -> Iterator[str]:
        if not self._row_per_drone:
            yield from super()._id_remarks()
            return
        groups = [f"{group.count:,} of {group.name!r}" for group in self.groups]
        yield Note(
            "no column counts drones, so each row is one drone, and like ones form a group: "
            f"{'; '.join(abridged(groups, 10))}; {column_flag('groups', 'count')} names a count"
        )

    def _check_names(self) -> None:
        seen: dict[str, SheetRow] = {}
        for row, group in zip(self._group_rows, self.groups, strict=True):
            if (first := seen.setdefault(group.name, row)) is not row:
                cause = f"the name {group.name!r} is repeated from {first.label}"
                remedy = f"rename one, or take the names from {column_flag('groups', 'id')}"
                self.fault(row, f"{cause}; {remedy}", "id")

    def _role_remarks(self) -> Iterator[str]:
        yield from self._times.remarks()
        counts = self.columns.get("count")
        if counts and counts.rank == DOUBTFUL_RANK and words_of(counts.heading) == ["number"]:
            flag = column_flag("groups", "id", counts.heading)
            yield f"read {counts.heading!r} as each row's count of drones; {flag} reads it as names"
        names = {group.name for group in self.groups}
        names |= {self._text(row, self.id_column) for row in self.rows}
        if models := ", ".join(brief(model) for model in self._other_models if model not in names):
            yield Note(f"models that are no presets, so only their rows' figures count: {models}")
        for heading in self._shares:
            yield f"under {heading!r}, a number below 1 is read as a share, so 0.2 is 20%"


def _lacking_figures(figures: Mapping[str, Any]) -> list[str]:
    """What a drone that is no preset still needs, in the way that is nearest to complete."""
    basics = [name for name in _BASICS if name not in figures]
    build = [name for name in BUILD if name not in figures]
    if "range_km" in figures or "endurance_s" in figures:
        return basics
    if "power_table" in figures:
        return basics if "battery_wh" in figures else [*basics, "battery_wh"]
    if "battery_wh" in figures:
        return basics + build
    if len(build) == len(BUILD):
        return [*basics, "range_km"]
    return [*basics, *build, "battery_wh"]


def _blamed_fields(cause: str, figures: Mapping[str, Any]) -> list[str]:
    """The figures that an error names before its remedy, or else its first word."""
    words = re.findall(r"\w+", cause.split(";")[0])
    return [word for word in words if word in figures] or cause.split()[:1]


def _settle_numbers(table: Table) -> None:
    """Tell from its cells whether a column headed Number counts drones or names them."""
    for counts in table.candidates("count"):
        if counts.rank == DOUBTFUL_RANK:
            is_only = counts == table.candidates("count")[0]
            if is_only and _holds_counts(table, counts):
                table.rule_out(counts.index, "id")
            else:
                table.rule_out(counts.index, "count")


def _holds_counts(table: Table, column: Column) -> bool:
    rows = [row for row in table.rows if not is_called_total(row)]
    cells = [text for row in rows if (text := as_shown(row.cell(column.index)))]
    if any(re.match(r"\D|0\d", cell) for cell in cells):
        return False
    if words_of(column.heading) != ["number"]:
        return True
    try:
        numbers = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return True  # A cell such as "2 drones" is no serial number.
    return not _are_serial(numbers, table, column)


def _are_serial(numbers: list[float], table: Table, column: Column) -> bool:
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    if set(steps) == {1}:
        return True
    rising = len(steps) > 1 and min(steps) > 0
    large = len(set(numbers)) == len(numbers) and min(numbers, default=0) >= _LEAST_SERIAL
    if rising or large:
        as_counts, as_names = (column_flag("groups", f, column.heading) for f in ("count", "id"))
        raise InstanceError(
            f"{table.place(table.header, column)}: it may count drones or hold their serial "
            f"numbers; choose with {as_counts} or {as_names}"
        )
    return False
