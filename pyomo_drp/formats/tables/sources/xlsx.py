"""Sheets from an .xlsx workbook."""

import io
import re
import warnings
from typing import Any

from pyomo_drp.formats.tables.sheet import Sheet, SheetRow, Unreadable, filled, tidy
from pyomo_drp.optional import require
from pyomo_drp.problem.errors import InstanceError

_NEVER_CALCULATED = Unreadable("its formula has no saved result; open the workbook and save it")
_MERGED = Unreadable("it is merged with the cell above; give each row its own value")


def workbook_sheets(data: bytes, place: str) -> list[Sheet]:
    """Every sheet that is not empty, with its hidden rows."""
    book = _opened(data, results=False)
    formulas = any(cell.data_type == "f" for tab in book.worksheets for cell in _cells(tab))
    results = _opened(data, results=True) if formulas else book
    sheets = [
        Sheet(f"{place}, sheet {tab.title!r}", rows, tab.title)
        for tab in book.worksheets
        if (rows := _rows(tab, results[tab.title]))
    ]
    if not sheets:
        raise InstanceError("every sheet is empty")
    return sheets


def _opened(data: bytes, *, results: bool) -> Any:
    openpyxl = require("openpyxl", "Reading a workbook")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, never about values.
            return openpyxl.load_workbook(io.BytesIO(data), data_only=results)
    except Exception as error:  # A damaged archive fails in a dozen ways.
        raise InstanceError(
            f"it is not a readable .xlsx workbook ({error}); save it as .xlsx or CSV"
        ) from None


def _cells(tab: Any) -> list[Any]:
    # iter_rows() would create every cell up to the last formatted one, which may be row 1,048,576.
    return [cell for cell in tab._cells.values() if cell.value is not None]


def _rows(tab: Any, results: Any) -> list[SheetRow]:
    grid: dict[int, dict[int, object]] = {}
    for cell in _cells(tab):
        if (value := _value(cell, results)) is not None:
            grid.setdefault(cell.row, {})[cell.column] = value
    for merged in tab.merged_cells.ranges:
        if merged.min_col in grid.get(merged.min_row, {}):
            for number in grid.keys() & range(merged.min_row + 1, merged.max_row + 1):
                grid[number][merged.min_col] = _MERGED
    rows = (
        SheetRow(f"row {number}", [cells.get(column) for column in range(1, max(cells) + 1)])
        for number, cells in sorted(grid.items())
    )
    return [row for row in rows if filled(row.cells)]


def _value(cell: Any, results: Any) -> object:
    result = results.cell(cell.row, cell.column)
    if result.value is None:
        return None if result.data_type == "str" else _NEVER_CALCULATED
    if result.data_type == "e":
        return Unreadable(f"it holds the error {result.value}")
    if type(result.value) is int and re.fullmatch("00+", cell.number_format):
        return f"{result.value:0{len(cell.number_format)}}"  # The sheet shows 7 as 007.
    return tidy(result.value)
