"""A grid of cells from any source, the faults in its rows, and the titles and notes around them."""

import datetime
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyomo_drp.problem.errors import InstanceError

TITLE_ROWS = 100  # How far down a header is looked for.

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_NUMERAL = re.compile(r"(?i)[nsew]?\W*\d(?!.*[^\W\d]{4})")
_MOST_NOTES = 30
_MOST_CELLS_IN_NOTE = 3


class Unreadable(NamedTuple):
    """A cell whose value cannot be known. It is an error only in a column that is used."""

    cause: str


class Labelled(NamedTuple):
    """A number beside which its cell's format shows some text, which may be its unit."""

    number: float
    label: str


class Digits(int):
    """A whole number that its cell's format shows as a code, such as +31 612 or 012-345."""

    shown: str


class DateOrMidnight(datetime.date):
    """A date from a source that does not show whether its cell also has the time 00:00."""


class SheetRow(NamedTuple):
    """Cells are None where empty, else trimmed text, a number, or whatever a workbook held."""

    label: str
    cells: Sequence[object]
    number: int = 0
    hidden: bool = False

    @classmethod
    def at(cls, number: int, cells: Sequence[object], hidden: bool = False) -> "SheetRow":
        return cls(f"row {number}", cells, number, hidden)

    def cell(self, index: int) -> object:
        return self.cells[index] if index < len(self.cells) else None


Tab = tuple[str, list[SheetRow]]  # A workbook's sheet: its title and its filled rows.


class HeaderScore(NamedTuple):
    """How like a header a row is. Scores are compared field by field."""

    is_sure: bool = False
    understood_cells: int = 0
    tie_break: int = 0


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. `delimiter` is set where they were split from text."""

    place: str
    rows: Sequence[SheetRow]
    title: str = ""
    delimiter: str | None = None

    def is_like(self, other: "Sheet") -> bool:
        """Whether they are one sheet, of a workbook that was opened for two of its tables."""
        return (self.title, self.rows) == (other.title, other.rows)


def readable(cell: object) -> object:
    """A cell that must have a value."""
    if isinstance(cell, Unreadable):
        raise InstanceError(cell.cause)
    if cell is None:
        raise InstanceError("the cell is empty; fill it in, or remove the row")
    return cell


def unlabelled(cell: object) -> object:
    return cell.number if isinstance(cell, Labelled) else cell


def is_nothing(cell: object) -> bool:
    """Whether a cell is empty, a dash or a zero."""
    number = unlabelled(cell)
    return cell is None or bool(re.fullmatch(r"(?i)[-\u2013]|n/a|-?[0.,]+ ?[a-z]*", str(number)))


def tidy(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    return cell.strip().strip("\u200b\u200e\u200f\ufeff").strip() or None


def filled(cells: Sequence[object]) -> bool:
    return any(cell is not None for cell in cells)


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


def looks_like_site(row: SheetRow, coordinates: Sequence[int]) -> bool:
    cells = (str(row.cell(index)) for index in coordinates)
    return all(re.fullmatch(r"-?[\d.,]+(,? -?[\d.,]+)?", cell) for cell in cells)


def is_called_total(row: SheetRow) -> bool:
    return any(_TOTAL.fullmatch(str(cell)) for cell in row.cells)


def notes_below(
    rows: Sequence[SheetRow],
    measures: Sequence[int],
    is_entry: Callable[[SheetRow], bool] | None = None,
) -> Sequence[SheetRow]:
    """The last rows, where they are prose. `measures` are the columns in which sites have numbers.

    An order whose numbers were left out is no note. So a note stands below an empty row, or has a
    comment's mark, or is wordier than any cell above it. `is_entry` may vouch for a row.
    """
    end = len(rows)
    while end > max(1, len(rows) - _MOST_NOTES) and _holds_no_site(rows[end - 1], measures):
        if is_entry and is_entry(rows[end - 1]):
            break
        end -= 1
    for start in range(end, len(rows)):
        index, text = next((n, str(c)) for n, c in enumerate(rows[start].cells) if c is not None)
        words = len(text.split())
        apart = rows[start].number > rows[start - 1].number + 1
        usual = 1 if apart else max(len(str(row.cell(index)).split()) for row in rows[:end]) + 1
        if words > usual or re.search(r"^(\*|#\D|--|```)|:( |$)", text):
            return rows[start:]
    return []


def _holds_no_site(row: SheetRow, measures: Sequence[int]) -> bool:
    numbers = (
        isinstance(cell, int | float | Labelled | Unreadable) or _NUMERAL.match(str(cell)[:100])
        for cell in map(row.cell, measures)
    )
    return not any(numbers) and sum(cell is not None for cell in row.cells) <= _MOST_CELLS_IN_NOTE
