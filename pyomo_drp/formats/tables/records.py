"""What every table needs: the values in its rows, their faults, and what had to be assumed."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from pyomo_drp.formats.messages import brief
from pyomo_drp.formats.tables.cells.names import Names, as_shown, text_of
from pyomo_drp.formats.tables.cells.numerals import decimal_marks, lacks_unit, read_number
from pyomo_drp.formats.tables.cells.stamps import unix_stamp
from pyomo_drp.formats.tables.cells.times import DayTimes
from pyomo_drp.formats.tables.cells.units import TIMES, UNITS
from pyomo_drp.formats.tables.choices import RECEIPT_RANK, RULE_FIELDS, column_flag
from pyomo_drp.formats.tables.faults import Faults
from pyomo_drp.formats.tables.headers import Column, Pair
from pyomo_drp.formats.tables.ids import id_column, id_remarks, numbered
from pyomo_drp.formats.tables.sheet import SheetRow, readable
from pyomo_drp.formats.tables.table import Table
from pyomo_drp.phrases import abridged, distinct
from pyomo_drp.problem.errors import InstanceError

_ASSUMED_UNITS = {  # What a bare number is taken for, and another unit to show in the flag.
    **dict.fromkeys(
        ("demand_kg", "payload_kg", "frame_kg", "battery_kg", "hover_load_kg"), ("kilograms", "lb")
    ),
    **dict.fromkeys(("service_s", "endurance_s"), ("seconds", "min")),
    **dict.fromkeys(("speed_m_s", "climb_m_s", "descent_m_s"), ("metres a second", "kmh")),
    "capacity": ("the drones that a hive can launch, not as goods", ""),
    "range_km": ("kilometres", "mi"),
    "battery_wh": ("watt-hours", "kwh"),
    "hover_min": ("minutes", "s"),
    "per_flight_s": ("the cost of a second", "h"),
}
_RULES = {
    "release_s": "when the parcel can leave",
    "hives": "the hives that hold each order's parcel",
    "groups": "the groups of --fleet that may serve each order",
    "always_open": "whether each hive is always open",
}
_MOST_HEADINGS_SHOWN = 30


class Records(ABC):
    """The `rows` of a table that could be read. Its other rows gave `faults`.

    An empty cell is a fault, unless its field is among the `defaults`.
    """

    def __init__(self, table: Table, pair: Pair | None, defaults: Mapping[str, Any]) -> None:
        self.table, self._defaults = table, defaults
        self.columns = {column.field: column for column in table.measures(pair)}
        self.id_column = id_column(table)
        self.rows: list[SheetRow] = []
        self.faults = Faults()
        self._clocks = [column for column in self.columns.values() if self._is_clock(column)]
        self._times = DayTimes(table.choices.day_start, self._clocks, table.rows, table.role)

    def place(self, row: SheetRow, *fields: str) -> str:
        columns = (self.id_column if f == "id" else self.columns.get(f) for f in fields)
        return self.table.place(row, *columns)

    def fault(self, row: SheetRow, cause: object, *fields: str) -> None:
        self.faults.add(row, self.place(row, *fields), cause)

    def names_in(self, row: SheetRow, field: str, known: Names) -> tuple[str, ...] | None:
        """What a row names in a field's column; None for any, or after a fault."""
        try:
            return known.among(row.cell(self.columns[field].index))
        except InstanceError as error:
            self.fault(row, error, field)
            return None

    def unused(self) -> list[int]:
        """The columns that have values, but play no part."""
        used = {column.index for column in (*self.columns.values(), self.id_column) if column}
        cells = (n for row in self.rows for n, cell in enumerate(row.cells) if cell is not None)
        return sorted(set(cells) - used - self.table.spent)

    def details(self) -> list[dict[str, str]]:
        """Each row's unused cells as text, by headings that differ from each other."""
        headings: dict[int, str] = {}
        for index in self.unused():
            heading = as_shown(self.table.header.cell(index)) or f"column {index + 1}"
            headings[index] = distinct(" ".join(heading.split()), headings.values())
        return [
            {heading: text for n, heading in headings.items() if (text := as_shown(row.cell(n)))}
            for row in self.rows
        ]

    def remarks(self) -> Iterator[str]:
        """What was ignored or assumed."""
        table = self.table
        yield from self._ignored_columns()
        yield from self._id_remarks()
        for column in self.columns.values():
            yield from self._assumptions(column)
        yield from self._own_remarks()
        if table.hidden and table.choices.skip_hidden:
            yield f"hidden rows that are left out: {len(table.hidden):,}"
        elif table.hidden:
            yield (
                f"rows that are hidden or filtered out, but are read: {len(table.hidden):,}, "
                f"from {table.hidden[0].label}; --skip-hidden leaves them out"
            )
        for row in table.notes:
            text = " ".join(str(cell) for cell in row.cells if cell is not None)
            yield f"{row.label} is skipped as a note below the table: {brief(text)}"

    @abstractmethod
    def _add(self, row: SheetRow, name: str, values: dict[str, Any]) -> None:
        """Make what a row describes, from its values that are not None; or tell its fault."""

    @abstractmethod
    def _own_remarks(self) -> Iterator[str]:
        """What was assumed that concerns only this kind of table."""

    def _id_remarks(self) -> Iterator[str]:
        return id_remarks(self.table, self.id_column)

    def _read(self, row: SheetRow, position: int) -> None:
        name, values = numbered(self.table, position), dict(self._defaults)
        try:
            name = text_of(row.cell(self.id_column.index)) if self.id_column else name
        except InstanceError as error:
            self.fault(row, error, "id")
        for field, column in self.columns.items():
            try:
                if row.cell(column.index) is not None or field not in self._defaults:
                    values[field] = self._value(row, column)
            except InstanceError as error:
                self.fault(row, error, field)
        if not self.faults.found_in(row):
            self._add(row, name, {f: value for f, value in values.items() if value is not None})

    def _value(self, row: SheetRow, column: Column) -> Any:
        cell = readable(row.cell(column.index))
        if column in self._clocks:
            return self._times.seconds(row, column)
        return self._number(cell, column)

    def _number(self, cell: object, column: Column) -> float:
        trusted, decimal = self._trusted_marks[column.field], self.table.choices.decimal_mark
        return read_number(cell, column, trusted, decimal)

    def _is_clock(self, column: Column) -> bool:
        """Numbers under a unit count from the start of the day, unless they count from 1970."""
        timed = column.field in TIMES
        return timed and (not column.unit or any(map(unix_stamp, self._cells(column))))

    def _is_aligned(self, row: SheetRow) -> bool:
        """False for a row whose cells a stray delimiter has pushed into the wrong columns."""
        if (delimiter := self.table.sheet.delimiter) is None:
            return True
        width, most_cells = self._widths
        spilt = any(cell is not None for cell in row.cells[width:])
        if not spilt and (len(row.cells) <= most_cells or row.cell(width - 1) is None):
            return True
        # A decimal comma may have cut a number in two. Its column is named if only one fits.
        pairs = {f: f"{row.cell(c.index)},{row.cell(c.index + 1)}" for f, c in self.columns.items()}
        split = [field for field, text in pairs.items() if re.fullmatch(r"-?\d+,\d+", text)]
        self.fault(
            row,
            f"the row has {len(row.cells)} cells but the header has {width}; put a value that "
            f"holds {delimiter!r} in quotes, or give every column a heading",
            *(split if len(split) == 1 else []),
        )
        return False

    @cached_property
    def _widths(self) -> tuple[int, float]:
        """The columns up to the last heading, and the cells of a row that is surely not shifted."""
        header, rows = self.table.header.cells, self.table.rows
        width = 1 + max(n for n, cell in enumerate(header) if cell is not None)
        # An empty last cell would hide the overflow, unless its column must be filled.
        hides = all(c.index < width - 1 or f in self._defaults for f, c in self.columns.items())
        usual = max(len(header), min(len(row.cells) for row in rows))
        return width, usual if hides else float("inf")

    @cached_property
    def _trusted_marks(self) -> dict[str, set[str]]:
        """The decimal marks that each column shows, or else the sheet, or else its delimiter."""
        numeric = {f: c for f, c in self.columns.items() if f in UNITS and c not in self._clocks}
        own = {field: decimal_marks(self._cells(c), c) for field, c in numeric.items()}
        semicolons = self.table.sheet.delimiter == ";"
        shared = set().union(*own.values()) or (set() if semicolons else {"."})
        return {
            field: own[field] or (set() if self._in_thousands(column) else shared)
            for field, column in numeric.items()
        }

    def _cells(self, column: Column) -> Iterator[object]:
        return (row.cell(column.index) for row in self.table.rows)

    def _in_thousands(self, column: Column) -> bool:
        """Parcels weigh thousands of grams, so 1.250 g is in doubt whatever other columns show."""
        units = UNITS["demand_kg"]
        doubtful = (re.fullmatch(r"\d\d?[.,]\d{3}", str(cell)) for cell in self._cells(column))
        return units.get(column.unit or "") == units["g"] and any(doubtful)

    def _ignored_columns(self) -> Iterator[str]:
        role, unused = self.table.role, self.unused()
        unasked = [column for column in self.table.unasked if column.index in unused]
        rules = [c for c in unasked if c.field in RULE_FIELDS or c.rank == RECEIPT_RANK]
        if day := [column for column in unasked if column not in rules]:
            first = column_flag(role, day[0].field, day[0].heading)
            yield (
                f"ignored columns: {', '.join(brief(column.heading) for column in day)}; "
                f"--day-start HH:MM reads a day's priorities, times and costs, or {first} just one"
            )
        for rule in rules:
            flag = column_flag(role, rule.field, rule.heading)
            yield f"ignored columns: {brief(rule.heading)}; {flag} reads it as {_RULES[rule.field]}"
        if ignored := sorted({*unused} - {column.index for column in unasked}):
            headings = [brief(self.table.header.cell(n) or f"column {n + 1}") for n in ignored]
            headings = abridged(headings, _MOST_HEADINGS_SHOWN)
            kept = ", and the schedule carries them along" * (role in ("customers", "places"))
            remedy = f"--column FIELD=HEADING puts one to use{kept}"
            yield f"ignored columns: {', '.join(headings)}; {remedy}"

    def _assumptions(self, column: Column) -> Iterator[str]:
        role, field, heading = self.table.role, column.field, column.heading
        if column.unit or field not in _ASSUMED_UNITS:
            return
        if any(lacks_unit(cell, column) for cell in self._cells(column)):
            assumed, other = _ASSUMED_UNITS[field]
            flag = column_flag(role, field, heading if other else "", other)
            yield (
                f"the heading {heading!r} has no unit; numbers are read as {assumed}; "
                f"{flag} {'gives another' if other else 'ignores them'}"
            )
