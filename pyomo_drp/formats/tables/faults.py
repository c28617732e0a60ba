"""The faults in a table's rows, gathered so that one run tells them all and none twice."""

from collections.abc import Iterator

from pyomo_drp.formats.tables.sheet import SheetRow
from pyomo_drp.problem.errors import InstanceError


class SharedFault(InstanceError):
    """A fault that one remedy mends in every row that has it, so it is told only once."""


class Faults:
    """Iterating gives a message for each fault, in the order in which they were found."""

    def __init__(self) -> None:
        self._rows_by_message: dict[str, set[int]] = {}
        self._first_places: dict[str, str] = {}
        self._first_by_row: dict[int, str] = {}

    def add(self, row: SheetRow, place: str, cause: object) -> None:
        self._first_by_row.setdefault(id(row), f"{place}: {cause}")
        if isinstance(cause, SharedFault):
            place = self._first_places.setdefault(str(cause), place)
        self._rows_by_message.setdefault(f"{place}: {cause}", set()).add(id(row))

    def found_in(self, row: SheetRow) -> bool:
        return id(row) in self._first_by_row

    def first_in(self, row: SheetRow) -> str:
        return self._first_by_row[id(row)]

    def __bool__(self) -> bool:
        return bool(self._first_by_row)

    def __iter__(self) -> Iterator[str]:
        for message, rows in self._rows_by_message.items():
            yield message + (f" (in {len(rows):,} rows)" if len(rows) > 1 else "")
