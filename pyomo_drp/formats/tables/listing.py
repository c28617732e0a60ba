"""The sites that a table lists."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from pyomo_drp.formats.messages import brief
from pyomo_drp.formats.tables.cells.names import Names, text_of, yes_or_no
from pyomo_drp.formats.tables.cells.priorities import Priorities
from pyomo_drp.formats.tables.cells.sexagesimal import two_angles
from pyomo_drp.formats.tables.cells.units import COSTS, TIMES, UNITS
from pyomo_drp.formats.tables.choices import RULE_FIELDS, column_flag
from pyomo_drp.formats.tables.faults import SharedFault
from pyomo_drp.formats.tables.headers import DEGREES, Column, Pair, angle_order, names_a_unit
from pyomo_drp.formats.tables.margins import is_called_total, looks_like_site, sums_up
from pyomo_drp.formats.tables.records import Records
from pyomo_drp.formats.tables.sheet import SheetRow, readable
from pyomo_drp.formats.tables.table import Table
from pyomo_drp.phrases import distinct
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.sites import Customer, Hive

_MEANINGS = {  # Said aloud, since a heading leaves room for doubt.
    "place": "the order's place",
    "release_s": "when the parcel can leave",
    "ready_s": "the earliest delivery",
    "due_s": "the latest delivery",
    "skip_cost": "the cost of leaving the order unserved",
    "cost": "the cost of opening the hive",
    "hives": "the hives that hold the order's parcel",
    "groups": "the groups that may serve the order",
}
_OPTIONAL = ("service_s", "capacity", "priority", *TIMES, *COSTS, *RULE_FIELDS, "place")


class Listing(Records):
    """`sites` has a Customer or a Hive for each of `rows`."""

    def __init__(self, table: Table, pair: Pair | None) -> None:
        defaults: dict[str, float | None] = dict.fromkeys(_OPTIONAL)
        if table.role == "customers" and table.choices.default_weight_kg is not None:
            defaults["demand_kg"] = table.choices.default_weight_kg
        self._places = table.choices.gazetteer if table.role == "customers" else None
        if self._places:  # An order needs only one of a place and a position.
            defaults |= dict.fromkeys(pair or ())
        super().__init__(table, pair, defaults)
        self._pair = pair
        self.sites: list[Any] = []
        self._priorities = Priorities(table.choices.priorities or {})
        for row in table.titles:
            if self._is_site(row):
                self.fault(row, "it looks like a site but stands above the header")
        for row, column, cause in table.marks:
            if cause:
                self.faults.add(row, table.place(row, column), SharedFault(cause))
        for position, row in enumerate(table.rows, 1):
            if not self.faults.found_in(row) and self._is_aligned(row) and not self._is_total(row):
                self._read(row, position)

    def refer(self, field: str, known: Names) -> None:
        """Give each order the hives or the groups that it names, now that all are known."""
        if field in self.columns:
            self.sites = [
                replace(site, **{field: self.names_in(row, field, known)})
                for row, site in zip(self.rows, self.sites, strict=True)
            ]

    def carry_details(self) -> None:
        """Give each order its row's other cells, and then those of its place."""
        own = self.details()
        headings = {heading for details in own for heading in details}
        for n, (site, details) in enumerate(zip(self.sites, own, strict=True)):
            details |= {distinct(h, headings): text for h, text in (site.details or {}).items()}
            if details:
                self.sites[n] = replace(site, details=details)

    def place(self, row: SheetRow, *fields: str) -> str:
        """A position that came from the table of places is blamed on the place's name."""
        placed = self._places and not self.table.located(self._pair)
        return super().place(row, *("place" if placed and f in DEGREES else f for f in fields))

    def unused(self) -> list[int]:
        return [index for index in super().unused() if index != self._unit_index]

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
        positioned, name = any(axis in values for axis in self._pair or ()), values.get("place")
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
        cell, field = row.cell(column.index), column.field
        if cell is None and field == "demand_kg":
            raise InstanceError(
                "the cell is empty; fill it in, remove the row, or give --default-weight KG"
            )
        cell = readable(cell)
        if field == "place":
            return text_of(cell)
        if field in RULE_FIELDS:
            return yes_or_no(cell) if field == "always_open" else None  # Names wait for `refer`.
        if field == "priority" and (weight := self._priorities.weight(cell)) is not None:
            return weight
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
            own = None if row.cell(column.index) is None else self._value(row, column)
            above = [getattr(site, column.field) for site in self.sites]
            filled = (depot for depot in self.table.depots if depot.cell(column.index) is not None)
            depots = (self._value(depot, column) for depot in filled)
            if sums_up(own, above) or sums_up(own, [*above, *depots]):
                self.fault(row, "it looks like a row of totals; remove it")
                return True
        return False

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

    def _own_remarks(self) -> Iterator[str]:
        guessed = (c for c in self.columns.values() if c.field in _MEANINGS and not c.named)
        if meanings := [
            f"{c.heading!r} as {_MEANINGS[c.field]}" for c in guessed if c.half is None
        ]:
            remark = f"read {', and '.join(meanings)}"
            if "hives" in self.columns and not self.columns["hives"].named:
                remark += f"; {column_flag('customers', 'hives', '')} lets any hive supply it"
            yield remark
        yield from self._times.remarks()
        if priority := self.columns.get("priority"):
            yield from self._priorities.remarks(priority.heading)
        elif self.table.role == "customers" and self.table.choices.priorities:
            yield f"--priority has no column; {column_flag('customers', 'priority')} names one"
        weights = self.columns.get("demand_kg")
        unweighed = sum(not weights or row.cell(weights.index) is None for row in self.rows)
        if unweighed and (default_kg := self._defaults.get("demand_kg")) is not None:
            yield f"orders with no weight, taken to weigh {default_kg:g} kg each: {unweighed:,}"

    def _assumptions(self, column: Column) -> Iterator[str]:
        if column.field in DEGREES and column.half == 0 and not angle_order(column.heading):
            yield f"the column {column.heading!r} is read as latitude, then longitude"
        if column.field != "demand_kg" or self._unit_index is None:
            yield from super()._assumptions(column)
