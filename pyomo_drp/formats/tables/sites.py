"""The sites that one table lists: hives, places, and what orders share with them."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from pyomo_drp.formats.messages import Note, brief, refuse_all, warn
from pyomo_drp.formats.tables.cells.names import Gazetteer, Place, text_of
from pyomo_drp.formats.tables.cells.numerals import two_angles
from pyomo_drp.formats.tables.columns.catalog import column_flag
from pyomo_drp.formats.tables.columns.headings import angle_order
from pyomo_drp.formats.tables.columns.specs import DEGREES, METRES, Column, Pair
from pyomo_drp.formats.tables.columns.words import words_of
from pyomo_drp.formats.tables.records import Records
from pyomo_drp.formats.tables.sheet import (
    SheetRow,
    is_called_total,
    looks_like_site,
    readable,
)
from pyomo_drp.formats.tables.table import Table
from pyomo_drp.phrases import abridged
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.sites import Customer, Hive

_MOST_ROWS_NAMED = 5


class Listing(Records):
    """`sites` has a `site_class` for each of `rows`. An `optional` field's cell may be empty."""

    site_class: type[Customer | Hive] = Hive

    def __init__(self, table: Table, pair: Pair | None, optional: Iterable[str] = ()) -> None:
        super().__init__(table, pair, dict.fromkeys(optional))
        self._pair = pair
        self.sites: list[Any] = []
        self._read_rows()

    def _read_rows(self) -> None:
        table = self.table
        for row in table.titles:
            if self._is_site(row):
                self.fault(row, "it looks like a site but stands above the header")
        for position, row in enumerate(table.rows, 1):
            if not self.faults.found_in(row) and self._is_aligned(row) and not self._is_total(row):
                self._read(row, position)

    def _add(self, row: SheetRow, name: str, values: dict[str, Any]) -> None:
        if abs(values.get("lat", 0)) > 90 >= abs(values.get("lon", 0)):
            cause = f"a latitude of {values['lat']:g} is impossible"
            self.fault(row, f"{cause}; latitude and longitude look swapped", *DEGREES)
            return
        try:
            self.sites.append(self.site_class(name, **values))
            self.rows.append(row)
        except InstanceError as error:
            cause = str(error).removeprefix(f"{self.site_class.__name__.lower()} {name!r}: ")
            self.fault(row, cause, cause.split()[0])

    def _is_site(self, row: SheetRow) -> bool:
        if self._pair and self.table.located(self._pair):
            return looks_like_site(row, [self.columns[field].index for field in self._pair])
        return False

    def _value(self, row: SheetRow, column: Column) -> Any:
        if column.field in DEGREES and column.half is not None:
            cell = readable(row.cell(column.index))
            if (halves := two_angles(cell)) is None:
                raise InstanceError(f"{brief(cell)} is not a position such as 52.078, 5.137")
            return self._number(halves[column.half], column)
        return super()._value(row, column)

    def _is_total(self, row: SheetRow) -> bool:
        if row is not self.table.rows[-1] or not is_called_total(row):
            return False
        if (column := self.columns.get(self._summed_field())) is None:
            return False
        with suppress(InstanceError):  # Reading the row as a site will tell of it.
            if self._sums_up(row, column):
                self.fault(row, "it looks like a row of totals; remove it")
                return True
        return False

    def _summed_field(self) -> str:
        """The field by which a row of totals gives itself away."""
        return self._pair[0] if self._pair else "demand_kg"

    def _sums_up(self, row: SheetRow, column: Column) -> bool:
        """Whether a row called Total is no site: its value is missing, or is a sum."""
        if row.cell(column.index) is None:
            return True
        total = self._value(row, column)
        above = [getattr(site, column.field) for site in self.sites]
        if _is_sum(total, above):
            return True
        depots = (depot for depot in self.table.depots if depot.cell(column.index) is not None)
        return _is_sum(total, above + [self._value(depot, column) for depot in depots])

    def _role_remarks(self) -> Iterator[str]:
        yield from self._guessed_meanings()
        yield from self._times.remarks()

    def _guessed_meanings(self) -> Iterator[str]:
        guessed = [c for c in self.columns.values() if c.spec.meaning and not c.named]
        if meanings := [f"{c.heading!r} as {c.spec.meaning}" for c in guessed if c.half is None]:
            remark = f"read {', and '.join(meanings)}"
            if any(column.field == "hives" for column in guessed):
                remark += f"; {column_flag('customers', 'hives', '')} lets any hive supply it"
            yield Note(remark)

    def _assumptions(self, column: Column) -> Iterator[str]:
        if column.field in DEGREES and column.half == 0 and not angle_order(column.heading):
            yield f"the column {column.heading!r} is read as latitude, then longitude"
        yield from super()._assumptions(column)


def _is_sum(total: float, terms: list[float]) -> bool:
    return len(terms) > 1 and math.isclose(sum(terms), total, rel_tol=1e-4)


def gazetteer_of(table: Table) -> Gazetteer:
    """A place may have a code and a name. Orders may give either, and outputs show the name.

    A fault in a place's row stops only the orders that need its position.
    """
    pair = DEGREES if table.located(DEGREES) else METRES
    listing = Listing(table, pair)
    if not listing.sites:
        refuse_all([*listing.faults])
    columns = sorted(table.candidates("id"), key=lambda c: "name" not in words_of(c.heading))
    table.spent |= {column.index for column in columns}
    places = Gazetteer(table.sheet.place, pair, [column.heading for column in columns])
    for row, site, details in zip(listing.rows, listing.sites, listing.details(), strict=True):
        names = _names_in(row, columns)
        places.add(Place(names[0], {axis: getattr(site, axis) for axis in pair}, details), names)
    _add_faulty_places(places, listing, columns)
    for remark in listing.remarks():
        warn(table.sheet.place, remark)
    return places


def _add_faulty_places(places: Gazetteer, listing: Listing, columns: list[Column]) -> None:
    table = listing.table
    faulty = [row for row in (*table.titles, *table.rows) if listing.faults.found_in(row)]
    for row in faulty:
        if names := _names_in(row, columns):
            places.add(Place(names[0], {}, {}, listing.faults.first_in(row)), names)
    if faulty:
        rows = ", ".join(abridged([row.label for row in faulty], _MOST_ROWS_NAMED))
        warn(table.sheet.place, f"places that no order can use, as their rows have faults: {rows}")


def _names_in(row: SheetRow, columns: list[Column]) -> list[str]:
    names = []
    for column in columns:
        with suppress(InstanceError):  # Only the id's cell must be filled.
            names.append(text_of(row.cell(column.index)))
    return names
