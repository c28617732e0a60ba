"""Rows from an .xls or .ods workbook, of which python-calamine gives the values and no more."""

import io

from pyomo_drp.formats.limits import check_size
from pyomo_drp.formats.messages import warn
from pyomo_drp.formats.tables.choices import TableChoices
from pyomo_drp.formats.tables.sheet import SheetRow, Tab, filled, tidy
from pyomo_drp.optional import require
from pyomo_drp.problem.errors import InstanceError


def values_only_tabs(data: bytes, place: str, choices: TableChoices) -> list[Tab]:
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
        rows = (SheetRow.at(number, [*map(tidy, cells)]) for number, cells in grid)
        tabs.append((title, [row for row in rows if filled(row.cells)]))
    warn(
        place,
        "only its values are read: hidden rows count, an error is an empty cell, and a unit that a "
        "number format shows is not seen; save it as .xlsx if it has any",
    )
    return tabs
