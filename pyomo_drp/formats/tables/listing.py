"""The sites that a table lists, every fault in its rows, and what had to be assumed."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from pyomo_drp.formats.messages import brief
from pyomo_drp.formats.tables.cells.numerals import decimal_marks, lacks_unit, read_number
from pyomo_drp.formats.tables.cells.priorities import Priorities
from pyomo_drp.formats.tables.cells.sexagesimal import two_angles
from pyomo_drp.formats.tables.cells.stamps import unix_stamp
from pyomo_drp.formats.tables.cells.times import DayTimes
from pyomo_drp.formats.tables.choices import column_flag
from pyomo_drp.formats.tables.faults import Faults, SharedFault
from pyomo_drp.formats.tables.headers import (
    COSTS,
    DEGREES,
    TIMES,
    UNITS,
    Column,
    Pair,
    angle_order,
    names_a_unit,
)
from pyomo_drp.formats.tables.ids import id_column, id_of, id_remarks, numbered
from pyomo_drp.formats.tables.margins import is_called_total, looks_like_site, sums_up
from pyomo_drp.formats.tables.sheet import SheetRow, readable
from pyomo_drp.formats.tables.table import Table
from pyomo_drp.phrases import abridged
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.sites import Customer, Hive

_ASSUMED_UNITS = {  # What a bare number is taken for, and another unit to show in the flag.
    "demand_kg": ("kilograms", "lb"),
    "service_s": ("seconds", "min"),
    "capacity": ("the drones that a hive can launch, not as goods", ""),
}
_MEANINGS = {  # Said aloud, since a heading leaves room for doubt.
    "release_s": "when the parcel can leave",
    "ready_s": "the earliest delivery",
    "due_s": "the latest delivery",
    "skip_cost": "the cost of leaving the order unserved",
    "cost": "the cost of opening the hive",
}
_MOST_HEADINGS_SHOWN = 30


class Listing:
    """`sites` has a Customer or a Hive for each of `rows`. The table's other rows gave `faults`."""

    def __init__(self, table: Table, pair: Pair | None) -> None:
        self.table, self._pair = table, pair
        self.columns = {column.field: column for column in table.measures(pair)}
        self.id_column = id_column(table)
        self.rows: list[SheetRow] = []
        self.sites: list[Any] = []
        self.faults = Faults()
        self._defaults: dict[str, float | None] = {"service_s": 0.0, "capacity": None}
        self._defaults |= dict.fromkeys(("priority", *TIMES, *COSTS))
        self._priorities = Priorities(table.choices.priorities or {})
        self._clocks = [column for column in self.columns.values() if self._is_clock(column)]
        self._times = DayTimes(table.choices.day_start, self._clocks, table.rows)
        if table.role == "customers" and table.choices.default_weight_kg is not None:
            self._defaults["demand_kg"] = table.choices.default_weight_kg
        for row in table.titles:
            if pair and looks_like_site(row, [self.columns[field].index for field in pair]):
                self.fault(row, "it looks like a site but stands above the header")
        for row, column, cause in table.marks:
            if cause:
                self.faults.add(row, table.place(row, column), SharedFault(cause))
        for position, row in enumerate(table.rows, 1):
            if not self.faults.found_in(row) and self._is_aligned(row) and not self._is_total(row):
                self._read(row, position)

    def place(self, row: SheetRow, *fields: str) -> str:
        columns = (self.id_column if f == "id" else self.columns.get(f) for f in fields)
        return self.table.place(row, *columns)

    def fault(self, row: SheetRow, cause: object, *fields: str) -> None:
        self.faults.add(row, self.place(row, *fields), cause)

    def remarks(self) -> Iterator[str]:
        """What was ignored or assumed."""
        table = self.table
        yield from self._ignored_columns()
        yield from id_remarks(table, self.id_column)
        for column in self.columns.values():
            yield from self._assumptions(column)
        yield from self._day_remarks()
        weights = self.columns.get("demand_kg")
        unweighed = sum(not weights or row.cell(weights.index) is None for row in self.rows)
        if unweighed and (default_kg := self._defaults.get("demand_kg")) is not None:
            yield f"orders with no weight, taken to weigh {default_kg:g} kg each: {unweighed:,}"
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

    def _read(self, row: SheetRow, position: int) -> None:
        site_id = numbered(self.table, position)
        values = {f: kg for f, kg in self._defaults.items() if f == "demand_kg"}
        try:
            site_id = id_of(row, self.id_column) if self.id_column else site_id
        except InstanceError as error:
            self.fault(row, error, "id")
        for field, column in self.columns.items():
            try:
                values[field] = self._number(row, column)
            except InstanceError as error:
                self.fault(row, error, field)
        if not self.faults.found_in(row):
            self._add_site(row, site_id, {f: v for f, v in values.items() if v is not None})

    def _add_site(self, row: SheetRow, site_id: str, values: dict[str, Any]) -> None:
        if abs(values.get("lat", 0)) > 90 >= abs(values.get("lon", 0)):
            cause = f"a latitude of {values['lat']:g} is impossible"
            self.fault(row, f"{cause}; latitude and longitude look swapped", *DEGREES)
            return
        role = self.table.role
        try:
            self.sites.append((Customer if role == "customers" else Hive)(site_id, **values))
            self.rows.append(row)
        except InstanceError as error:
            cause = str(error).removeprefix(f"{role[:-1]} {site_id!r}: ")
            self.fault(row, cause, cause.split()[0])

    def _number(self, row: SheetRow, column: Column) -> float | None:
        cell = row.cell(column.index)
        if cell is None and column.field in self._defaults:
            return self._defaults[column.field]
        if cell is None and column.field == "demand_kg":
            raise InstanceError(
                "the cell is empty; fill it in, remove the row, or give --default-weight KG"
            )
        cell = readable(cell)
        if column in self._clocks:
            return self._times.seconds(row, column)
        if column.field == "priority" and (weight := self._priorities.weight(cell)) is not None:
            return weight
        if column.half is not None:
            if (halves := two_angles(cell)) is None:
                raise InstanceError(f"{brief(cell)} is not a position such as 52.078, 5.137")
            cell = halves[column.half]
        trusted, decimal = self._trusted_marks[column.field], self.table.choices.decimal_mark
        return read_number(cell, self._with_unit(row, column), trusted, decimal)

    def _is_clock(self, column: Column) -> bool:
        """Numbers under a unit count from the start of the day, unless they count from 1970."""
        timed = column.field in TIMES
        return timed and (not column.unit or any(map(unix_stamp, self._cells(column))))

    def _is_total(self, row: SheetRow) -> bool:
        if row is not self.table.rows[-1] or not is_called_total(row):
            return False
        if (column := self.columns.get(self._pair[0] if self._pair else "demand_kg")) is None:
            return False
        with suppress(InstanceError):  # Reading the row as a site will tell of it.
            own = None if row.cell(column.index) is None else self._number(row, column)
            above = [getattr(site, column.field) for site in self.sites]
            depots = (self._number(depot, column) or 0 for depot in self.table.depots)
            if sums_up(own, above) or sums_up(own, [*above, *depots]):
                self.fault(row, "it looks like a row of totals; remove it")
                return True
        return False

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
        numeric = {field: c for field, c in self.columns.items() if c not in self._clocks}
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

    @cached_property
    def _unit_index(self) -> int | None:
        """The column that gives each weight's unit, where the weights' heading gives none."""
        if "demand_kg" not in self.columns or self.columns["demand_kg"].unit:
            return None
        for index, heading in enumerate(self.table.header.cells):
            cells = (str(row.cell(index)).lower() for row in self.table.rows)
            if names_a_unit(heading) and any(cell in UNITS["demand_kg"] for cell in cells):
                return index
        return None

    def _with_unit(self, row: SheetRow, column: Column) -> Column:
        if column.field != "demand_kg" or self._unit_index is None:
            return column
        unit = str(row.cell(self._unit_index) or "").lower()
        if unit not in UNITS["demand_kg"]:
            heading = self.table.header.cell(self._unit_index)
            raise InstanceError(f"its unit, under {heading!r}, is {unit!r}; write kg, g, lb or oz")
        return replace(column, unit=unit)

    def _ignored_columns(self) -> Iterator[str]:
        used = {column.index for column in (*self.columns.values(), self.id_column) if column}
        cells = (n for row in self.rows for n, cell in enumerate(row.cells) if cell is not None)
        unused = set(cells) - used - self.table.spent - {self._unit_index}
        if unasked := [column for column in self.table.unasked if column.index in unused]:
            first = column_flag(self.table.role, unasked[0].field, unasked[0].heading)
            yield (
                f"ignored columns: {', '.join(brief(column.heading) for column in unasked)}; "
                f"--day-start HH:MM reads a day's priorities, times and costs, or {first} just one"
            )
        if ignored := sorted(unused - {column.index for column in unasked}):
            headings = [brief(self.table.header.cell(n) or f"column {n + 1}") for n in ignored]
            headings = abridged(headings, _MOST_HEADINGS_SHOWN)
            yield f"ignored columns: {', '.join(headings)}; --column FIELD=HEADING puts one to use"

    def _day_remarks(self) -> Iterator[str]:
        guessed = (c for c in self.columns.values() if c.field in _MEANINGS and not c.named)
        if meanings := [
            f"{c.heading!r} as {_MEANINGS[c.field]}" for c in guessed if c.half is None
        ]:
            yield f"read {', and '.join(meanings)}"
        yield from self._times.remarks()
        if priority := self.columns.get("priority"):
            yield from self._priorities.remarks(priority.heading)
        elif self.table.role == "customers" and self.table.choices.priorities:
            yield f"--priority has no column; {column_flag('customers', 'priority')} names one"

    def _assumptions(self, column: Column) -> Iterator[str]:
        role, field, heading = self.table.role, column.field, column.heading
        if field in DEGREES and column.half == 0 and not angle_order(heading):
            yield f"the column {heading!r} is read as latitude, then longitude"
        by_row = field == "demand_kg" and self._unit_index is not None
        if column.unit or by_row or field not in _ASSUMED_UNITS:
            return
        if any(lacks_unit(cell, column) for cell in self._cells(column)):
            assumed, other = _ASSUMED_UNITS[field]
            flag = column_flag(role, field, heading if other else "", other)
            yield (
                f"the heading {heading!r} has no unit; numbers are read as {assumed}; "
                f"{flag} {'gives another' if other else 'ignores them'}"
            )
