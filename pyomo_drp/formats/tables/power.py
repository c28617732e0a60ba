"""A data sheet's table: the minutes that a drone flies, or the watts that it draws, by payload."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from pyomo_drp.formats.drones import DataSheet
from pyomo_drp.formats.messages import refuse_all, warn
from pyomo_drp.formats.tables.choices import TableChoices
from pyomo_drp.formats.tables.columns.catalog import column_flag
from pyomo_drp.formats.tables.records import Records
from pyomo_drp.formats.tables.sheet import TITLE_ROWS, Sheet, SheetRow, filled
from pyomo_drp.formats.tables.table import Table, header_score, table_of
from pyomo_drp.problem.errors import InstanceError

# For each field, the argument of `Drone.measured` that it gives.
_IN_FLIGHT = {"flight_min": "minutes", "flight_w": "watts"}
_HOVERING = {"hover_min": "hover_minutes", "hover_w": "hover_watts"}
_LONGEST_LIKELY_MIN = 300  # A spreadsheet takes 25:30 for hours and minutes.


def read_data_sheet(sheets: Sequence[Sheet], choices: TableChoices) -> DataSheet:
    """What the likeliest of the sheets says. Whether that suits a drone is checked later."""
    table = table_of([_upright(sheet, choices) for sheet in sheets], "power", choices)
    return _Measurements(table).data_sheet()


class _Measurements(Records):
    def __init__(self, table: Table) -> None:
        super().__init__(table, None, {})
        self._check_one_column_each()
        self._only_hovers = self.columns.keys().isdisjoint(_IN_FLIGHT)
        self._pairs: dict[str, list[tuple[float, float]]] = {}
        for position, row in enumerate(table.rows, 1):
            if self._is_aligned(row):
                self._read(row, position)
        refuse_all([*self.faults])

    def data_sheet(self) -> DataSheet:
        place = self.table.sheet.place
        for remark in self.remarks():
            warn(place, remark)
        return DataSheet(place, self._pairs)

    def _check_one_column_each(self) -> None:
        for fields in _IN_FLIGHT, _HOVERING:
            if fields.keys() <= self.columns.keys():
                columns = [self.columns[field] for field in fields]
                flags = [column_flag("power", field, "") for field in fields]
                raise InstanceError(
                    f"{self.table.place(self.table.header, *columns)}: both give the power; "
                    f"leave one out with {' or '.join(flags)}"
                )

    def _add(self, row: SheetRow, name: str, values: dict[str, Any]) -> None:
        load_kg = values.pop("load_kg")
        if load_kg < 0:
            self.fault(row, "a load must not be negative", "load_kg")
        for field, figure in values.items():
            if figure <= 0:
                self.fault(row, "it must be greater than 0", field)
            argument = (_IN_FLIGHT | _HOVERING)[field]
            if self._only_hovers:
                argument = argument.removeprefix("hover_")
            self._pairs.setdefault(argument, []).append((load_kg, figure))
        self.rows.append(row)

    def _id_remarks(self) -> Iterator[str]:
        return iter(())

    def _role_remarks(self) -> Iterator[str]:
        if self._only_hovers:
            yield "it has figures for hovering only, so they are taken to hold in cruise too"
        for argument in "minutes", "hover_minutes":
            longest_min = max((figure for _, figure in self._pairs.get(argument, ())), default=0)
            if longest_min > _LONGEST_LIKELY_MIN:
                yield f"it has the drone aloft for {longest_min / 60:.1f} hours; check the unit"


def _upright(sheet: Sheet, choices: TableChoices) -> Sheet:
    """Data sheets often have their headings down the first column. Such a sheet is turned."""

    def understood(cells: Sequence[object]) -> int:
        return header_score(cells, choices, "power").understood_cells

    if any(understood(row.cells) > 1 for row in sheet.rows[:TITLE_ROWS]):
        return sheet
    lines = [row.cells for row in sheet.rows if sum(c is not None for c in row.cells) > 1]
    columns = enumerate(zip_longest(*lines), 1)
    turned = [SheetRow(f"column {n}", cells, n) for n, cells in columns if filled(cells)]
    if turned and understood(turned[0].cells) > 1:
        return replace(sheet, rows=turned)
    return sheet
