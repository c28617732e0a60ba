"""One sheet read as customers or as hives."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

from pyomo_drp.formats.messages import at, brief, warn
from pyomo_drp.formats.tables.headers import (
    DEGREES,
    METRES,
    UNITS,
    Column,
    Pair,
    Role,
    has_coordinates,
    names_a_unit,
    recognise,
)
from pyomo_drp.formats.tables.numerals import decimal_marks, read_number
from pyomo_drp.formats.tables.sheet import Sheet, SheetRow, Unreadable
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.sites import Customer, Hive

_MAY_BE_EMPTY = ("service_s", "capacity")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_ASSUMED_UNITS = {"demand_kg": "kilograms", "service_s": "seconds"}


class Table:
    """A sheet split into titles, a header and a row for each site."""

    def __init__(self, sheet: Sheet, role: Role) -> None:
        self.sheet, self.role = sheet, role
        start = sheet.header_index()
        self.header, self.rows = sheet.rows[start], sheet.rows[start + 1 :]
        self._titles = sheet.rows[:start]
        self._candidates = recognise(self.header.cells, role)

    def has(self, field: str) -> bool:
        return any(column.field == field for column in self._candidates)

    def located(self, pair: Pair | None = None) -> bool:
        return has_coordinates(self._candidates, pair)

    def place(self, row: SheetRow, *fields: str) -> str:
        """A row, and the columns of some fields, as a message names them."""
        headings = [repr(self.column(field).heading) for field in fields if self.has(field)]
        columns = f", column{'s' * (len(headings) > 1)} {' and '.join(headings)}"
        return f"{self.sheet.place}: {row.label}{columns if headings else ''}"

    def column(self, field: str) -> Column:
        first, *rivals = sorted(
            (column for column in self._candidates if column.field == field),
            key=lambda column: column.rank,
        )
        if rivals and rivals[0].rank == first.rank:
            raise InstanceError(
                f"{self.place(self.header)}: the columns {first.heading!r} and "
                f"{rivals[0].heading!r} both give {field}; rename or remove one"
            )
        return first

    def check_header(self) -> None:
        if not self.located():
            lack = "no columns of coordinates; head them lat and lon, or x and y"
        elif self.role == "customers" and not self.has("demand_kg"):
            lack = "no column of weights; head it weight_kg, weight_g or weight_lb"
        elif not self.rows:
            lack = "no rows below it"
        else:
            return
        headings = ", ".join(brief(cell) for cell in self.header.cells[:20] if cell is not None)
        raise InstanceError(f"{self.place(self.header)}: the header ({headings}) has {lack}")

    def sites(self, pair: Pair, decimal: str | None) -> list[Any]:
        """A Customer or a Hive for each row."""
        unused = METRES if pair == DEGREES else DEGREES
        fields = dict.fromkeys(c.field for c in self._candidates if c.field not in ("id", *unused))
        columns = [self.column(field) for field in fields]
        self._check_titles(pair)
        self._check_widths(columns)
        trusted = self._trusted_marks(columns)
        self._check_no_total(self.column(pair[0]))
        sites = []
        for row, site_id in zip(self.rows, self._ids(), strict=True):
            values = {c.field: self._number(row, c, trusted[c], decimal) for c in columns}
            sites.append(self._site(row, site_id, values))
        for remark in self._remarks(columns):
            warn(self.sheet.place, remark)
        return sites

    def _check_titles(self, pair: Pair) -> None:
        for row in self._titles:
            cells = (str(row.cell(self.column(field).index)) for field in pair)
            if all(re.fullmatch(r"-?[\d.,]+", cell) for cell in cells):
                raise InstanceError(
                    f"{self.place(row)}: it looks like a site but stands above the header"
                )

    def _check_no_total(self, coordinate: Column) -> None:
        """A last row called Total is a site only if it has a coordinate that is not a sum."""
        last = self.rows[-1]
        if not any(_TOTAL.fullmatch(str(cell)) for cell in last.cells):
            return
        if last.cell(coordinate.index) is not None:
            *above, own = (self._number(row, coordinate, set(), ".") or 0 for row in self.rows)
            if len(above) < 2 or not math.isclose(sum(above), own, rel_tol=1e-4):
                return
        raise InstanceError(f"{self.place(last)}: it looks like a row of totals; remove it")

    def _check_widths(self, columns: list[Column]) -> None:
        """Refuse a row whose cells a stray delimiter has pushed into the wrong columns."""
        if self.sheet.delimiter is None:
            return
        width = 1 + max(n for n, cell in enumerate(self.header.cells) if cell is not None)
        usual = max(len(self.header.cells), min(len(row.cells) for row in self.rows))
        # An empty last cell would hide the overflow, unless its column must be filled.
        hides = all(c.index < width - 1 or c.field in _MAY_BE_EMPTY for c in columns)
        for row in self.rows:
            spilt = any(cell is not None for cell in row.cells[width:])
            if spilt or (hides and len(row.cells) > usual and row.cell(width - 1) is not None):
                raise InstanceError(
                    f"{self.place(row, *self._split_field(row, columns))}: the row has "
                    f"{len(row.cells)} cells but the header has {width}; put a value that holds "
                    f"{self.sheet.delimiter!r} in quotes, or give every column a heading"
                )

    def _split_field(self, row: SheetRow, columns: list[Column]) -> list[str]:
        """The field of a number that a decimal comma seems to have cut in two, if only one fits."""
        pairs = {c.field: f"{row.cell(c.index)},{row.cell(c.index + 1)}" for c in columns}
        split = [field for field, text in pairs.items() if re.fullmatch(r"-?\d+,\d+", text)]
        return split if len(split) == 1 else []

    def _trusted_marks(self, columns: list[Column]) -> dict[Column, set[str]]:
        """The decimal marks that each column shows, or else the sheet, or else its delimiter."""
        own = {c: decimal_marks((row.cell(c.index) for row in self.rows), c) for c in columns}
        shared = set().union(*own.values()) or (set() if self.sheet.delimiter == ";" else {"."})
        return {c: own[c] or (set() if self._in_thousands(c) else shared) for c in columns}

    def _in_thousands(self, column: Column) -> bool:
        """Parcels weigh thousands of grams, so 1.250 g is in doubt whatever other columns show."""
        units = UNITS["demand_kg"]
        cells = (str(row.cell(column.index)) for row in self.rows)
        in_grams = units.get(column.unit or "") == units["g"]
        return in_grams and any(re.fullmatch(r"\d\d?[.,]\d{3}", cell) for cell in cells)

    @cached_property
    def _unit_index(self) -> int | None:
        """The column that gives each weight's unit, where the weights' heading gives none."""
        if not self.has("demand_kg") or self.column("demand_kg").unit:
            return None
        for index, heading in enumerate(self.header.cells):
            cells = (str(row.cell(index)).lower() for row in self.rows)
            if names_a_unit(heading) and any(cell in UNITS["demand_kg"] for cell in cells):
                return index
        return None

    def _with_unit(self, row: SheetRow, column: Column) -> Column:
        if column.field != "demand_kg" or self._unit_index is None:
            return column
        unit = str(row.cell(self._unit_index) or "").lower()
        if unit not in UNITS["demand_kg"]:
            heading = self.header.cell(self._unit_index)
            raise InstanceError(f"its unit, under {heading!r}, is {unit!r}; write kg, g, lb or oz")
        return replace(column, unit=unit)

    def _number(
        self, row: SheetRow, column: Column, trusted: set[str], decimal: str | None
    ) -> float | None:
        try:
            cell = _readable(row.cell(column.index), column.field in _MAY_BE_EMPTY)
            column = self._with_unit(row, column)
            return None if cell is None else read_number(cell, column, trusted, decimal)
        except InstanceError as error:
            raise InstanceError(f"{self.place(row, column.field)}: {error}") from None

    def _ids(self) -> list[str]:
        if not self.has("id"):
            return [f"{self.role[0].upper()}{n}" for n in range(1, len(self.rows) + 1)]
        index = self.column("id").index
        ids = []
        for row in self.rows:
            with at(self.place(row, "id")):
                ids.append(_id_text(_readable(row.cell(index), False)))
        return ids

    def _site(self, row: SheetRow, site_id: str, values: dict[str, Any]) -> Customer | Hive:
        if abs(values.get("lat", 0)) > 90 >= abs(values.get("lon", 0)):
            raise InstanceError(
                f"{self.place(row, *DEGREES)}: a latitude of {values['lat']:g} is impossible; "
                "latitude and longitude look swapped"
            )
        kind = Customer if self.role == "customers" else Hive
        try:
            return kind(site_id, **{key: v for key, v in values.items() if v is not None})
        except InstanceError as error:
            cause = str(error).removeprefix(f"{self.role[:-1]} {site_id!r}: ")
            raise InstanceError(f"{self.place(row, cause.split()[0])}: {cause}") from None

    def _remarks(self, columns: list[Column]) -> Iterator[str]:
        used = {c.index for c in columns} | ({self.column("id").index} if self.has("id") else set())
        cells = (n for row in self.rows for n, cell in enumerate(row.cells) if cell is not None)
        if ignored := sorted(set(cells) - used - {self._unit_index}):
            headings = (self.header.cell(n) or f"column {n + 1}" for n in ignored)
            yield f"ignored columns: {', '.join(map(brief, headings))}"
        if not self.has("id"):
            yield f"no column is headed id, so the {self.role} are numbered from {self._ids()[0]}"
        for column in columns:
            by_row = column.field == "demand_kg" and self._unit_index is not None
            bare = any(str(row.cell(column.index))[-1].isdigit() for row in self.rows)
            if column.unit is None and column.field in _ASSUMED_UNITS and bare and not by_row:
                unit = _ASSUMED_UNITS[column.field]
                yield f"the heading {column.heading!r} has no unit; numbers are read as {unit}"


def _readable(cell: object, may_be_empty: bool) -> object:
    if isinstance(cell, Unreadable):
        raise InstanceError(cell.cause)
    if cell is None and not may_be_empty:
        raise InstanceError("the cell is empty; fill it in, or remove the row")
    return cell


def _id_text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return str(cell).removesuffix(".0")
    raise InstanceError(f"the id has become a {type(cell).__name__} ({cell}); store it as text")
