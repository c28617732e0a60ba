"""The orders, the hives or the places that one table lists."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from pyomo_drp.formats.messages import brief, refuse_all, warn
from pyomo_drp.formats.tables.cells.names import Gazetteer, Names, Place, Priorities, text_of
from pyomo_drp.formats.tables.cells.numerals import two_angles
from pyomo_drp.formats.tables.columns.catalog import column_flag
from pyomo_drp.formats.tables.columns.headings import angle_order, names_a_unit
from pyomo_drp.formats.tables.columns.specs import DEGREES, MASS, METRES, Cells, Column, Pair
from pyomo_drp.formats.tables.columns.words import words_of
from pyomo_drp.formats.tables.records import Records
from pyomo_drp.formats.tables.sheet import (
    SharedFault,
    SheetRow,
    is_called_total,
    looks_like_site,
    readable,
)
from pyomo_drp.formats.tables.table import Table
from pyomo_drp.phrases import abridged, distinct
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.sites import Customer, Hive

_MOST_ROWS_NAMED = 5


class Listing(Records):
    """`sites` has a Customer or a Hive for each of `rows`."""

    def __init__(self, table: Table, pair: Pair | None) -> None:
        defaults: dict[str, float | None] = {}
        if table.role == "customers" and table.choices.default_weight_kg is not None:
            defaults["demand_kg"] = table.choices.default_weight_kg
        self._places = table.places
        if self._places:  # An order needs only one of a place and a position.
            defaults |= dict.fromkeys(pair or ())
        super().__init__(table, pair, defaults)
        self._pair = pair
        self.sites: list[Any] = []
        self._priorities = Priorities(table.choices.priorities or {})
        self._read_rows()

    def refer(self, field: str, known: Names) -> None:
        """Give each order the hives or the groups that it names, now that all are known."""
        if field in self.columns:
            self.sites = [
                replace(site, **{field: self.names_in(row, field, known)})
                for row, site in zip(self.rows, self.sites, strict=True)
            ]

    def carry_details(self) -> None:
        """Give each order its row's other cells, and then those of its place."""
        by_row = self.details()
        headings = {heading for details in by_row for heading in details}
        for n, (site, details) in enumerate(zip(self.sites, by_row, strict=True)):
            details |= {distinct(h, headings): text for h, text in (site.details or {}).items()}
            if details:
                self.sites[n] = replace(site, details=details)

    def place(self, row: SheetRow, *fields: str) -> str:
        """A position that came from the table of places is blamed on the place's name."""
        placed = self._places and not self.table.located(self._pair)
        return super().place(row, *("place" if placed and f in DEGREES else f for f in fields))

    def unused(self) -> list[int]:
        return [index for index in super().unused() if index != self._unit_index]

    def _read_rows(self) -> None:
        table = self.table
        for row in table.titles:
            if self._is_site(row):
                self.fault(row, "it looks like a site but stands above the header")
        for row, column, cause in table.marks:
            if cause:
                self.faults.add(row, table.place(row, column), SharedFault(cause))
        for position, row in enumerate(table.rows, 1):
            if not self.faults.found_in(row) and self._is_aligned(row) and not self._is_total(row):
                self._read(row, position)

    def _add(self, row: SheetRow, name: str, values: dict[str, Any]) -> None:
        if abs(values.get("lat", 0)) > 90 >= abs(values.get("lon", 0)):
            cause = f"a latitude of {values['lat']:g} is impossible"
            self.fault(row, f"{cause}; latitude and longitude look swapped", *DEGREES)
            return
        kind = Customer if self.table.role == "customers" else Hive
        try:
            values |= self._of_place(values)
        except InstanceError as error:
            self.fault(row, error, "place")
            return
        try:
            self.sites.append(kind(name, **values))
            self.rows.append(row)
        except InstanceError as error:
            cause = str(error).removeprefix(f"{kind.__name__.lower()} {name!r}: ")
            self.fault(row, cause, cause.split()[0])

    def _of_place(self, values: dict[str, Any]) -> dict[str, Any]:
        """What the table of places adds to an order. Its own position, if it has one, stands."""
        if self._places is None:
            return {}
        positioned = any(axis in values for axis in self._pair or ())
        name = values.get("place")
        if positioned and not self._places.knows(name):
            return {}
        for_position = self._pair is not None and not positioned
        place = self._places.find(name, for_position=for_position)
        position = place.position if for_position else {}
        return {"place": place.name, "details": place.details, **position}

    def _is_site(self, row: SheetRow) -> bool:
        if self._pair and self.table.located(self._pair):
            return looks_like_site(row, [self.columns[field].index for field in self._pair])
        several = sum(cell is not None for cell in row.cells) > 1  # A title may be a place's name.
        return bool(
            several and self._places and self._places.knows(row.cell(self.columns["place"].index))
        )

    def _value(self, row: SheetRow, column: Column) -> Any:
        cell = row.cell(column.index)
        field = column.field
        if cell is None and field == "demand_kg":
            raise InstanceError(
                "the cell is empty; fill it in, remove the row, or give --default-weight KG"
            )
        cell = readable(cell)
        if column.spec.cells is Cells.PRIORITY:
            weight = self._priorities.weight(cell)
            return self._number(cell, column) if weight is None else weight
        if field in DEGREES and column.half is not None:
            if (halves := two_angles(cell)) is None:
                raise InstanceError(f"{brief(cell)} is not a position such as 52.078, 5.137")
            return self._number(halves[column.half], column)
        return super()._value(row, self._with_unit(row, column))

    def _is_total(self, row: SheetRow) -> bool:
        if row is not self.table.rows[-1] or not is_called_total(row):
            return False
        field = self._pair[0] if self._pair and not self._places else "demand_kg"
        if (column := self.columns.get(field)) is None:
            return False
        with suppress(InstanceError):  # Reading the row as a site will tell of it.
            if self._sums_up(row, column):
                self.fault(row, "it looks like a row of totals; remove it")
                return True
        return False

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

    @cached_property
    def _unit_index(self) -> int | None:
        """The column that gives each weight's unit, where the weights' heading gives none."""
        if "demand_kg" not in self.columns or self.columns["demand_kg"].unit:
            return None
        for index, heading in enumerate(self.table.header.cells):
            cells = (str(row.cell(index)).lower() for row in self.table.rows)
            if names_a_unit(heading) and any(cell in MASS for cell in cells):
                return index
        return None

    def _with_unit(self, row: SheetRow, column: Column) -> Column:
        if column.field != "demand_kg" or self._unit_index is None:
            return column
        unit = str(row.cell(self._unit_index) or "").lower()
        if unit not in MASS:
            heading = self.table.header.cell(self._unit_index)
            raise InstanceError(f"its unit, under {heading!r}, is {unit!r}; write kg, g, lb or oz")
        return replace(column, unit=unit)

    def _role_remarks(self) -> Iterator[str]:
        yield from self._guessed_meanings()
        yield from self._times.remarks()
        if priority := self.columns.get("priority"):
            yield from self._priorities.remarks(priority.heading)
        elif self.table.role == "customers" and self.table.choices.priorities:
            yield f"--priority has no column; {column_flag('customers', 'priority')} names one"
        weights = self.columns.get("demand_kg")
        unweighed = sum(not weights or row.cell(weights.index) is None for row in self.rows)
        if unweighed and (default_kg := self._defaults.get("demand_kg")) is not None:
            yield f"orders with no weight, taken to weigh {default_kg:g} kg each: {unweighed:,}"

    def _guessed_meanings(self) -> Iterator[str]:
        guessed = [c for c in self.columns.values() if c.spec.meaning and not c.named]
        if meanings := [f"{c.heading!r} as {c.spec.meaning}" for c in guessed if c.half is None]:
            remark = f"read {', and '.join(meanings)}"
            if any(column.field == "hives" for column in guessed):
                remark += f"; {column_flag('customers', 'hives', '')} lets any hive supply it"
            yield remark

    def _assumptions(self, column: Column) -> Iterator[str]:
        if column.field in DEGREES and column.half == 0 and not angle_order(column.heading):
            yield f"the column {column.heading!r} is read as latitude, then longitude"
        if column.field != "demand_kg" or self._unit_index is None:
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
