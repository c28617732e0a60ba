"""A grid of cells from any source, and the search for its header."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyomo_drp.formats.tables.headers import ROLES, has_coordinates, recognise

TITLE_ROWS = 100  # How far down a header is looked for.


class Unreadable(NamedTuple):
    """A cell whose value cannot be known. It is an error only in a column that is used."""

    cause: str


class SheetRow(NamedTuple):
    """Cells are None where empty, else trimmed text, a number, or whatever a workbook held."""

    label: str
    cells: Sequence[object]

    def cell(self, index: int) -> object:
        return self.cells[index] if index < len(self.cells) else None


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. `delimiter` is set where they were split from text."""

    place: str
    rows: Sequence[SheetRow]
    title: str = ""
    delimiter: str | None = None

    def header_index(self) -> int:
        """The first row that names coordinates, or else the one most like a header."""
        scores = [header_score(row.cells) for row in self.rows[:TITLE_ROWS]]
        located = (index for index, (coordinates, _) in enumerate(scores) if coordinates)
        return next(located, scores.index(max(scores)))


def header_score(cells: Sequence[object]) -> tuple[bool, int]:
    """Whether the cells name a pair of coordinates, and how many of them name anything."""
    readings = (recognise(cells, role) for role in ROLES)
    return max((has_coordinates(columns), len(columns)) for columns in readings)


def tidy(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    return cell.strip().strip("\u200b\u200e\u200f\ufeff").strip() or None


def filled(cells: Sequence[object]) -> bool:
    return any(cell is not None for cell in cells)
