"""The orders that a table lists: what they have beyond the position of any site."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from pyomo_drp.formats.messages import brief
from pyomo_drp.formats.tables.cells.names import Names, Priorities, as_shown
from pyomo_drp.formats.tables.columns.catalog import column_flag
from pyomo_drp.formats.tables.columns.headings import names_a_unit
from pyomo_drp.formats.tables.columns.specs import DEGREES, MASS, Cells, Column, Pair
from pyomo_drp.formats.tables.ends import Ends
from pyomo_drp.formats.tables.kinds import ALL_AS_DELIVERIES, RowKind, doubtful_words
from pyomo_drp.formats.tables.pickups import PickupTimes, as_pickup
from pyomo_drp.formats.tables.sheet import SharedFault, SheetRow, is_nothing, readable
from pyomo_drp.formats.tables.sites import Listing
from pyomo_drp.formats.tables.table import Table
from pyomo_drp.phrases import abridged, distinct
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.sites import Customer, Hive

_WEIGHTS = ("demand_kg", "pickup_kg")
_MOST_WORDS_SHOWN = 5


class Orders(Listing):
    """`sites` has a Customer for each of `rows`. A row may start or end at one of the `hives`."""

    site_class = Customer

    def __init__(self, table: Table, pair: Pair | None, hives: Sequence[Hive]) -> None:
        self._places = table.places
        self._hives = hives
        self.priorities = Priorities(table.choices.priorities or {})
        self._marks = {id(mark.row): mark for mark in table.marks}
        self._ending_at_hives = 0
        self._unweighed = 0
        optional: list[str] = []
        if table.choices.default_weight_kg is not None or table.has("pickup_kg"):
            optional.append("demand_kg")
        if self._places:  # An order needs only one of a place and a position.
            optional += pair or ()
        super().__init__(table, pair, optional)

    def refer(self, field: str, known: Names) -> None:
        """Give each order the hives or the groups that it names, now that all are known."""
        for n, (row, site) in enumerate(zip(self.rows, self.sites, strict=True)):
            names = self.names_in(row, field, known) if field in self.columns else None
            # The hive at a row's end may have got an H since.
            at_end = known.among(getattr(site, field))
            if at_end and names and not {*at_end} & {*names}:
                self.fault(row, f"the row starts or ends at {at_end[0]!r}; make them agree", field)
            if names := at_end or names:
                self.sites[n] = replace(site, **{field: names})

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
        ends = [column.index for column in self._ends.columns] if self._ends else []
        return [index for index in super().unused() if index not in (self._unit_index, *ends)]

    @cached_property
    def _ends(self) -> Ends | None:
        table = self.table
        ends = Ends(table.ends, self.columns, self._pair, self._hives, self._places, self._value)
        pickups = [mark.row for mark in table.marks if mark.kind is RowKind.PICKUP]
        return ends if ends.are_meant(table.rows, pickups) else None

    @cached_property
    def _pickup_times(self) -> PickupTimes:
        return PickupTimes(self.columns)

    def _read_rows(self) -> None:
        for mark in self.table.marks:
            if mark.fault:
                place = self.table.place(mark.row, mark.column)
                self.faults.add(mark.row, place, SharedFault(mark.fault))
        super()._read_rows()

    def _add(self, row: SheetRow, name: str, values: dict[str, Any]) -> None:
        blamed = self._ends.columns if self._ends else []
        try:
            values, ends_at_hive = self._oriented(row, name, values)
            blamed = [self.columns[field] for field in _WEIGHTS if field in self.columns]
            values = self._weighed(row, values, ends_at_hive)
            blamed = [self.columns[field] for field in ["place"] if field in self.columns]
            values |= self._of_place(values)
        except InstanceError as error:
            self.faults.add(row, self.table.place(row, *blamed), error)
            return
        super()._add(row, name, values)

    def _oriented(
        self, row: SheetRow, name: str, values: dict[str, Any]
    ) -> tuple[dict[str, Any], bool]:
        return self._ends.orient(row, name, values) if self._ends else (values, False)

    def _weighed(self, row: SheetRow, values: dict[str, Any], ends_at_hive: bool) -> dict[str, Any]:
        """A row's values with its weight out and its weight back, and the times that suit them."""
        if "demand_kg" not in values and not values.get("pickup_kg"):
            values = {**values, "demand_kg": self._default_weight_kg()}
        mark = self._marks.get(id(row))
        if ends_at_hive:
            self._ending_at_hives += 1
            values = as_pickup(values, also_delivers=False)
        elif mark:
            values = as_pickup(values, also_delivers=mark.kind is RowKind.BOTH_WAYS)
        if values.get("demand_kg") or not values.get("pickup_kg"):
            return values
        return self._pickup_times.reread(values)

    def _default_weight_kg(self) -> float:
        if (weight_kg := self.table.choices.default_weight_kg) is None:
            raise _no_weight()
        self._unweighed += 1
        return weight_kg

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
        if self._places is None or (self._pair and self.table.located(self._pair)):
            return super()._is_site(row)
        several = sum(cell is not None for cell in row.cells) > 1  # A title may be a place's name.
        return several and self._places.knows(row.cell(self.columns["place"].index))

    def _summed_field(self) -> str:
        return "demand_kg" if self._places else super()._summed_field()

    def _value(self, row: SheetRow, column: Column) -> Any:
        cell = row.cell(column.index)
        if cell is None and column.field == "demand_kg":
            raise _no_weight()
        if column.field in _WEIGHTS and "pickup_kg" in self.columns and is_nothing(cell):
            return 0.0  # A dash often stands for the way on which nothing is flown.
        if column.spec.cells is Cells.PRIORITY:
            weight = self.priorities.weight(readable(cell))
            return self._number(cell, column) if weight is None else weight
        return super()._value(row, self._with_unit(row, column))

    @cached_property
    def _unit_index(self) -> int | None:
        """The column that gives each weight's unit, where the weights' heading gives none."""
        if all(self.columns[field].unit for field in _WEIGHTS if field in self.columns):
            return None
        for index, heading in enumerate(self.table.header.cells):
            cells = (str(row.cell(index)).lower() for row in self.table.rows)
            if names_a_unit(heading) and any(cell in MASS for cell in cells):
                return index
        return None

    def _with_unit(self, row: SheetRow, column: Column) -> Column:
        if column.field not in _WEIGHTS or column.unit or self._unit_index is None:
            return column
        unit = str(row.cell(self._unit_index) or "").lower()
        if unit not in MASS:
            heading = self.table.header.cell(self._unit_index)
            raise InstanceError(f"its unit, under {heading!r}, is {unit!r}; write kg, g, lb or oz")
        return replace(column, unit=unit)

    def _assumptions(self, column: Column) -> Iterator[str]:
        if column.field not in _WEIGHTS or self._unit_index is None:
            yield from super()._assumptions(column)

    def _role_remarks(self) -> Iterator[str]:
        yield from self._pickup_remarks()
        yield from super()._role_remarks()
        yield from self._pickup_times.remarks()
        if priority := self.columns.get("priority"):
            yield from self.priorities.remarks(priority.heading)
        elif self.table.choices.priorities:
            yield f"--priority has no column; {column_flag('customers', 'priority')} names one"
        if self._unweighed:
            yield (
                f"orders with no weight, taken to weigh {self.table.choices.default_weight_kg:g} "
                f"kg each: {self._unweighed:,}"
            )
        if self._places and "place" not in self.columns:
            yield f"no column names the places in {self._places.source}, so they are not used"

    def _pickup_remarks(self) -> Iterator[str]:
        place = self.columns.get("place")
        origin = self.table.ends.origin.get("place")
        if place and origin and place.index == origin.index and not self._marks:
            yield (
                f"parcels are flown to the places under {place.heading!r}; if they start there, "
                "add a column headed To with the hive, or one headed Type that says pickup"
            )
        if self._ends and self._ending_at_hives:
            headings = ", ".join(dict.fromkeys(repr(c.heading) for c in self._ends.columns))
            yield (
                f"by {headings}, rows that end at a hive, and so are pickups: "
                f"{self._ending_at_hives:,}"
            )
        for heading, texts in doubtful_words(self.rows, self.table.marks).items():
            shown = ", ".join(abridged([*map(brief, texts)], _MOST_WORDS_SHOWN))
            yield f"words under {heading!r} that are taken for deliveries: {shown}"
        for kind, meaning in (
            (RowKind.PICKUP, "pickups"),
            (RowKind.BOTH_WAYS, "a parcel and a pickup, both of its weight if it gives only one"),
        ):
            marks = [mark for mark in self.table.marks if mark.kind is kind]
            words = dict.fromkeys(brief(as_shown(m.row.cell(m.column.index))) for m in marks)
            if marks:
                yield (
                    f"rows with {', '.join(abridged([*words], _MOST_WORDS_SHOWN))} under "
                    f"{marks[0].column.heading!r}, read as {meaning}: {len(marks):,}; "
                    f"{ALL_AS_DELIVERIES}"
                )


def _no_weight() -> InstanceError:
    return InstanceError(
        "the cell is empty; fill it in, remove the row, or give --default-weight KG"
    )
