"""Sheets from text with commas, semicolons, tabs or bars between the cells."""

import csv
import re
from collections.abc import Iterator

from pyomo_drp.formats.tables.sheet import TITLE_ROWS, Sheet, SheetRow, filled, header_score, tidy
from pyomo_drp.problem.errors import InstanceError

_DELIMITERS = ",;\t|"


def delimited_sheet(text: str, place: str) -> Sheet:
    """The cells, split by whichever delimiter makes the best header."""
    lines = [f"{line}\n" for line in text.split("\n")]
    found = {delimiter: _best_header(lines, delimiter) for delimiter in _DELIMITERS}
    delimiter = max(found, key=lambda delimiter: found[delimiter][0])
    start = found[delimiter][1]
    # A title may hold a stray quote. Below the header, one would swallow the rows that follow it.
    titles = [row for n in range(start) for row in _rows(lines[n : n + 1], delimiter, n)]
    padding = re.compile(f'" +(?=[{delimiter}\n])')
    body = _rows([padding.sub('"', line) for line in lines[start:]], delimiter, start, strict=True)
    rows = [
        SheetRow(f"row {first + 1}", cells) for first, cells in (*titles, *body) if filled(cells)
    ]
    if not rows:
        raise InstanceError("every cell is empty")
    return Sheet(place, rows, delimiter=delimiter)


def _best_header(lines: list[str], delimiter: str) -> tuple[tuple[bool, int], int]:
    """The score and the index of the line that is the header under this delimiter."""
    best = (False, 0), 0
    for start in range(min(len(lines), TITLE_ROWS)):
        _, cells = next(_rows(lines[start : start + 10], delimiter, start))
        if (score := header_score(cells)) > best[0]:
            best = score, start
        if score[0]:
            break
    return best


def _rows(
    lines: list[str], delimiter: str, offset: int, *, strict: bool = False
) -> Iterator[tuple[int, list[object]]]:
    """Each record with the index of its first line."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    first = offset
    try:
        for cells in reader:
            if strict and _swallows_a_row(cells, delimiter):
                raise csv.Error("a quoted cell runs on over the next row")
            yield first, [tidy(_unwrapped(cell)) for cell in cells]
            first = offset + reader.line_num
    except csv.Error as error:
        raise InstanceError(
            f"row {first + 1}: a quotation mark is not closed, or text follows it ({error})"
        ) from None


def _swallows_a_row(cells: list[str], delimiter: str) -> bool:
    """Whether a later line of a quoted cell is as wide as a row, and holds several numbers."""
    lines = (line.split(delimiter) for cell in cells for line in cell.split("\n")[1:])
    return any(
        len(parts) >= len(cells) and sum(bool(re.fullmatch(r"[-\d., ]+", p)) for p in parts) >= 2
        for parts in lines
    )


def _unwrapped(cell: str) -> str:
    """Exports write ="007" to stop Excel from dropping the zeros."""
    return cell[2:-1] if re.fullmatch(r'="[^"]*"', cell) else cell
