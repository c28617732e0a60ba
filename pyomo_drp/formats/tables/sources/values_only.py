"""Rows from an .xls or .ods workbook, of which python-calamine gives the values and no more."""

import datetime
import io
import re
from collections.abc import Callable
from functools import partial
from zipfile import ZipFile

from pyomo_drp.formats.limits import check_size
from pyomo_drp.formats.messages import warn
from pyomo_drp.formats.tables.choices import TableChoices
from pyomo_drp.formats.tables.sheet import DateOrMidnight, SheetRow, Tab, filled, tidy
from pyomo_drp.optional import require
from pyomo_drp.problem.errors import InstanceError

_NULL_DATE = re.compile(rb'<table:null-date [^>]*date-value="(\d{4}-\d\d-\d\d)')
_MOST_DAYS = 31  # A date this soon after the start of the calendar is a time alone.


def xls_tabs(data: bytes, place: str, choices: TableChoices) -> list[Tab]:
    return _tabs(data, place, choices, _cell)


def ods_tabs(data: bytes, archive: ZipFile, place: str, choices: TableChoices) -> list[Tab]:
    stated = _NULL_DATE.search(archive.read("content.xml"))
    zero = datetime.datetime.fromisoformat(stated[1].decode() if stated else "1899-12-30")
    return _tabs(data, place, choices, partial(_ods_cell, zero=zero))


def _cell(value: object) -> object:
    """A midnight may come as a date, whatever its cell's format shows."""
    if type(value) is datetime.date:
        return DateOrMidnight(value.year, value.month, value.day)
    return tidy(value)


def _ods_cell(value: object, zero: datetime.datetime) -> object:
    """A time alone may be saved as a date, counted from the `zero` of the file's own calendar."""
    if isinstance(value, datetime.date):
        since = datetime.datetime.fromisoformat(value.isoformat()) - zero
        if 0 <= since.days <= _MOST_DAYS:
            return since
    return _cell(value)


def _tabs(
    data: bytes, place: str, choices: TableChoices, cell_of: Callable[[object], object]
) -> list[Tab]:
    if choices.skip_hidden:
        raise InstanceError("--skip-hidden cannot see which rows it hides; save it as .xlsx")
    calamine = require("python_calamine", "Reading an .xls or .ods workbook")
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    tabs = []
    for title in book.sheet_names:
        tab = book.get_sheet_by_name(title)
        last_row, last_column = tab.end or (0, 0)
        check_size(last_row + 1, last_column + 1, f"the sheet {title!r}")
        grid = enumerate(tab.to_python(skip_empty_area=False), 1)
        rows = (SheetRow.at(number, [*map(cell_of, cells)]) for number, cells in grid)
        tabs.append((title, [row for row in rows if filled(row.cells)]))
    warn(
        place,
        "only its values are read: hidden rows count, an error is an empty cell, and a unit that a "
        "number format shows is not seen; save it as .xlsx if it has any",
    )
    return tabs
