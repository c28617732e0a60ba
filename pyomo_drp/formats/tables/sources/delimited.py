"""Sheets from text with commas, semicolons, tabs or bars between the cells."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain

from pyomo_drp.formats.limits import MOST_COLUMNS, check_size
from pyomo_drp.formats.tables.sheet import TITLE_ROWS, HeaderScore, Sheet, SheetRow, filled, tidy
from pyomo_drp.problem.errors import InstanceError

_DELIMITERS = ",;\t|"
# Exports may pad a table with empty cells to a spreadsheet's size. Beyond that, they count.
_SPREADSHEET_ROWS = 2**20
_SPREADSHEET_COLUMNS = 2**14 + 1
_UP_TO_LAST_VALUE = re.compile(rf"^.*[^\s{_DELIMITERS}]", re.MULTILINE)

Scoring = Callable[[Sequence[object]], HeaderScore]


def delimited_sheet(text: str, place: str, scoring: Scoring) -> Sheet:
    """The cells, split by whichever delimiter makes the best header."""
    _check_size(text)
    lines = [f"{line}\n" for line in text.rstrip("\n").split("\n")]
    found = {delimiter: _best_header(lines, delimiter, scoring) for delimiter in _DELIMITERS}
    delimiter = max(found, key=lambda delimiter: found[delimiter][0])
    start = found[delimiter][1]
    # A title may hold a stray quote. Below the header, one would swallow the rows that follow it.
    titles = [row for n in range(start) for row in _rows(lines[n : n + 1], delimiter, n)]
    padding = re.compile(f'" +(?=[{delimiter}\n])')
    body = _rows([padding.sub('"', line) for line in lines[start:]], delimiter, start, strict=True)
    rows = []
    for first, cells in chain(titles, body):
        if filled(cells):
            rows.append(SheetRow.at(first + 1, cells))
            check_size(len(rows))  # A stray quote can hide rows from the first count.
    if not rows:
        raise InstanceError("every cell is empty")
    return Sheet(place, rows, delimiter=delimiter)


def _check_size(text: str) -> None:
    """Count rows and columns without making a cell. What stands in quotes is within one."""
    if text.count("\n") > _SPREADSHEET_ROWS:
        check_size(_SPREADSHEET_ROWS)
    if any(delimiter * _SPREADSHEET_COLUMNS in text for delimiter in _DELIMITERS):
        check_size(1, _SPREADSHEET_COLUMNS)
    rows = 0
    columns = 1
    in_quotes = False
    for match in _UP_TO_LAST_VALUE.finditer(text):
        line = match[0]
        rows += not in_quotes
        parts = line.split('"', 4 * MOST_COLUMNS)
        outside = "".join(parts[in_quotes::2])
        columns = max(columns, 1 + max(map(outside.count, _DELIMITERS)))
        in_quotes ^= line.count('"') % 2 == 1
        check_size(rows, columns)


def _best_header(lines: list[str], delimiter: str, scoring: Scoring) -> tuple[HeaderScore, int]:
    """The score and the index of the line that is the header under this delimiter."""
    best = HeaderScore(), 0
    for start in range(min(len(lines), TITLE_ROWS)):
        _, cells = next(_rows(lines[start : start + 10], delimiter, start))
        if (score := scoring(cells)) > best[0]:
            best = score, start
        if score.is_sure:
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
        cause = f"a quotation mark is not closed, or text follows it ({error})"
        if "field limit" in str(error):
            cause = (
                f"a cell is longer than the limit of {csv.field_size_limit():,} characters, "
                "or a quotation mark is not closed"
            )
        raise InstanceError(f"row {first + 1}: {cause}") from None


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
