"""What every table needs: its rows' ids and values, their faults, and what had to be assumed."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any

from pyomo_drp.formats.messages import Note, brief
from pyomo_drp.formats.tables.cells.names import Names, as_shown, text_of, yes_or_no
from pyomo_drp.formats.tables.cells.numerals import decimal_marks, lacks_unit, read_number
from pyomo_drp.formats.tables.cells.stamps import unix_stamp
from pyomo_drp.formats.tables.cells.times import DayTimes
from pyomo_drp.formats.tables.columns.catalog import FIELDS, column_flag
from pyomo_drp.formats.tables.columns.headings import names_a_person
from pyomo_drp.formats.tables.columns.specs import (
    MASS,
    RECEIPT_RANK,
    Cells,
    Column,
    DayHeading,
    Pair,
)
from pyomo_drp.formats.tables.sheet import Faults, SheetRow, readable
from pyomo_drp.formats.tables.table import Table
from pyomo_drp.phrases import abridged, distinct
from pyomo_drp.problem.errors import InstanceError

_MOST_HEADINGS_SHOWN = 30


class Records(ABC):
    """The `rows` of a table that could be read. Its other rows gave `faults`.

    An empty cell is a fault in a required field, unless that field is among the `defaults`.
    """

    def __init__(self, table: Table, pair: Pair | None, defaults: Mapping[str, Any]) -> None:
        self.table = table
        optional = (spec.name for spec in FIELDS[table.role] if not spec.required)
        self._defaults = {**dict.fromkeys(optional), **defaults}
        self.columns = {column.field: column for column in table.measures(pair)}
        self.id_column = _id_column(table)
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
        yield from self._role_remarks()
        if table.hidden and table.choices.skip_hidden:
            yield Note(f"hidden rows that are left out: {len(table.hidden):,}")
        elif table.hidden:
            yield (
                f"rows that are hidden or filtered out, but are read: {len(table.hidden):,}, "
                f"from {table.hidden[0].label}; --skip-hidden leaves them out"
            )
        for row in table.notes:
            text = " ".join(str(cell) for cell in row.cells if cell is not None)
            yield Note(f"{row.label} is skipped as a note below the table: {brief(text)}")

    @abstractmethod
    def _add(self, row: SheetRow, name: str, values: dict[str, Any]) -> None:
        """Make what a row describes, from its values that are not None; or tell its fault."""

    @abstractmethod
    def _role_remarks(self) -> Iterator[str]:
        """What was assumed that concerns only this kind of table."""

    def _id_remarks(self) -> Iterator[str]:
        table = self.table
        column = self.id_column
        if column is None and not table.choices.names(table.role, "id"):
            yield Note(
                f"no column is headed id, so the {table.role} are numbered from "
                f"{numbered(table, 1)}; {column_flag(table.role, 'id')} names one"
            )
        elif column and (first := table.candidates("id")[0]) != column:
            yield Note(
                f"{first.heading!r} does not tell the rows apart, so the ids are {column.heading!r}"
            )

    def _read(self, row: SheetRow, position: int) -> None:
        name = numbered(self.table, position)
        values = dict(self._defaults)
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
        if column.spec.cells is Cells.TEXT:
            return text_of(cell)
        if column.spec.cells is Cells.YES_OR_NO:
            return yes_or_no(cell)
        if column.spec.cells is Cells.NAMES:
            return None  # They wait for `names_in`.
        if column in self._clocks:
            return self._times.seconds(row, column)
        return self._number(cell, column)

    def _number(self, cell: object, column: Column) -> float:
        trusted = self._trusted_marks[column.field]
        decimal = self.table.choices.decimal_mark
        return read_number(cell, column, trusted, decimal)

    def _is_clock(self, column: Column) -> bool:
        """Numbers under a unit count from the start of the day, unless they count from 1970."""
        timed = column.spec.cells is Cells.CLOCK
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
        header = self.table.header.cells
        rows = self.table.rows
        width = 1 + max(n for n, cell in enumerate(header) if cell is not None)
        # An empty last cell would hide the overflow, unless its column must be filled.
        hides = all(c.index < width - 1 or f in self._defaults for f, c in self.columns.items())
        usual = max(len(header), min(len(row.cells) for row in rows))
        return width, usual if hides else float("inf")

    @cached_property
    def _trusted_marks(self) -> dict[str, set[str]]:
        """The decimal marks that each column shows, or else the sheet, or else its delimiter."""
        numeric = [c for c in self.columns.values() if c.spec.cells.hold_numbers]
        numeric = [column for column in numeric if column not in self._clocks]
        shown = {column.field: decimal_marks(self._cells(column), column) for column in numeric}
        in_sheet = set().union(*shown.values())
        if not in_sheet and self.table.sheet.delimiter != ";":
            in_sheet = {"."}
        for column in numeric:
            if not (shown[column.field] or self._in_thousands(column)):
                shown[column.field] = in_sheet
        return shown

    def _cells(self, column: Column) -> Iterator[object]:
        return (row.cell(column.index) for row in self.table.rows)

    def _in_thousands(self, column: Column) -> bool:
        """Parcels weigh thousands of grams, so 1.250 g is in doubt whatever other columns show."""
        doubtful = (re.fullmatch(r"\d\d?[.,]\d{3}", str(cell)) for cell in self._cells(column))
        return MASS.get(column.unit or "") == MASS["g"] and any(doubtful)

    def _ignored_columns(self) -> Iterator[str]:
        unused = self.unused()
        unasked = [column for column in self.table.unasked if column.index in unused]
        yield from self._unasked_columns(unasked)
        if ignored := sorted({*unused} - {column.index for column in unasked}):
            headings = [brief(self.table.header.cell(n) or f"column {n + 1}") for n in ignored]
            remedy = "--column FIELD=HEADING puts one to use"
            if self.table.role in ("customers", "places"):
                remedy += ", and the schedule carries them along"
            shown = ", ".join(abridged(headings, _MOST_HEADINGS_SHOWN))
            yield Note(f"ignored columns: {shown}; {remedy}")

    def _unasked_columns(self, unasked: list[Column]) -> Iterator[str]:
        """How to have optional columns read. Those of a working day share one flag."""
        role = self.table.role
        of_day = [
            column
            for column in unasked
            if isinstance(column.spec.heading, DayHeading) and column.rank != RECEIPT_RANK
        ]
        if of_day:
            first = column_flag(role, of_day[0].field, of_day[0].heading)
            yield (
                f"ignored columns: {', '.join(brief(column.heading) for column in of_day)}; "
                f"--day-start HH:MM reads a day's priorities, times and costs, or {first} just one"
            )
        for column in unasked:
            if column not in of_day:
                remedy = f"{column_flag(role, column.field, column.heading)} reads it"
                yield f"ignored columns: {brief(column.heading)}; {remedy} as {column.spec.meaning}"

    def _assumptions(self, column: Column) -> Iterator[str]:
        bare = column.spec.bare
        if column.unit or not bare or not any(lacks_unit(c, column) for c in self._cells(column)):
            return
        flag = partial(column_flag, self.table.role, column.field)
        if bare.other_unit:
            remedy = f"{flag(column.heading, bare.other_unit)} gives another"
        else:
            remedy = f"{flag('')} ignores them"
        yield (
            f"the heading {column.heading!r} has no unit; numbers are read as {bare.taken_for}; "
            f"{remedy}"
        )


def _id_column(table: Table) -> Column | None:
    """The likeliest column, though one that may well repeat gives way to one that does not.

    A customer may order twice, whereas an order number that repeats is a fault to be told.
    """
    candidates = table.candidates("id")
    for column in candidates:
        if _may_repeat(table, column) and not _tells_rows_apart(table, column):
            continue
        rival = next((c for c in candidates if c != column and c.rank == column.rank), None)
        if rival and not column.guessed:
            raise table.ambiguity(column, rival)
        return column
    return next((column for column in candidates if not column.guessed), None)


def _may_repeat(table: Table, column: Column) -> bool:
    of_person = table.role != "groups" and not column.named and names_a_person(column.heading)
    return column.guessed or of_person


def numbered(table: Table, position: int) -> str:
    return f"{table.role[0].upper()}{position}"


def _tells_rows_apart(table: Table, column: Column) -> bool:
    try:
        return len({text_of(row.cell(column.index)) for row in table.rows}) == len(table.rows)
    except InstanceError:
        return False
