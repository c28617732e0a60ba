"""Where the flight times come from, and which layout they have."""

import re
from collections.abc import Sequence, Set
from functools import partial
from typing import Any

from pyomo_drp.formats.limits import MOST_BYTES
from pyomo_drp.formats.messages import at, quoted
from pyomo_drp.formats.tables.columns.words import same_name, words_of
from pyomo_drp.formats.tables.flights.grid import Grid, flight_seconds, is_value, site_id
from pyomo_drp.formats.tables.flights.legs import (
    end_columns,
    headed_columns,
    legs_grid,
    unheaded_columns,
)
from pyomo_drp.formats.tables.flights.square import square_grid
from pyomo_drp.formats.tables.sheet import HeaderScore, Sheet
from pyomo_drp.formats.tables.sources.delimited import delimited_sheet
from pyomo_drp.formats.tables.sources.frames import is_frame, matrix_sheet
from pyomo_drp.formats.tables.sources.workbook import is_workbook, workbook_sheets
from pyomo_drp.formats.text import decode, read_bytes
from pyomo_drp.problem.errors import InstanceError

_TITLES = ("time times matrix seconds minutes", "hours distance distances km")  # Likeliest first.


class TimesSource:
    """A file or a DataFrame of flight times. Text is split into cells once the ids are known.

    Until then it has no `sheet`, which in a workbook may stand beside those of the orders.
    """

    def __init__(
        self, source: Any, place: str, title: str | None, encoding: str | None, decimal: str | None
    ) -> None:
        self._place = place
        self._decimal = decimal
        self._text = ""
        sheets = []
        with at(place):
            if is_frame(source):
                sheets = [matrix_sheet(source, place)]
            elif is_workbook(data := read_bytes(source, MOST_BYTES)):
                sheets = workbook_sheets(data, place, skip_hidden=False)
            else:
                self._text = decode(data, place, encoding)
            if title is not None and not (sheets and sheets[0].title):
                raise InstanceError("--flight-times-sheet applies only to a workbook")
        self.sheet = _times_sheet(sheets, title) if sheets else None

    def seconds(self, ids: Sequence[str], speeds_m_s: Set[float]) -> list[list[float | None]]:
        """From each of the ids to each, or None where the leg is forbidden."""
        ids = [*map(site_id, ids)]
        scoring = partial(_top_score, ids=set(ids))
        with at(self._place):
            sheet = self.sheet or delimited_sheet(_tabbed(self._text), self._place, scoring)
        return flight_seconds(sheet, _grid(sheet, ids), ids, speeds_m_s, self._decimal)


def _grid(sheet: Sheet, ids: Sequence[str]) -> Grid:
    if columns := headed_columns(sheet, ids):
        return legs_grid(sheet, ids, columns)
    try:
        return square_grid(sheet, ids)
    except InstanceError:
        if (columns := unheaded_columns(sheet, ids)) is None:
            raise
    return legs_grid(sheet, ids, columns)


def _times_sheet(sheets: Sequence[Sheet], title: str | None) -> Sheet:
    """The sheet with this title; or else the only one, or the one called times or distances."""
    if title is not None:
        fitting = [sheet for sheet in sheets if same_name(sheet.title, title)]
    else:
        called = (
            [s for s in sheets if {*names.split()} & {*words_of(s.title)}] for names in _TITLES
        )
        fitting = next(filter(None, called), list(sheets))
    if len(fitting) != 1:
        raise InstanceError(
            f"cannot tell which sheet has the flight times: {'; '.join(s.place for s in sheets)}. "
            f"Name it, as in --flight-times-sheet {quoted(sheets[-1].title)}"
        )
    return fitting[0]


def _tabbed(text: str) -> str:
    """NumPy and printed matrices have only spaces between their cells."""
    return text if re.search(r"[,;\t|]", text) else re.sub(r"(?<=\S) +(?=\S)", "\t", text)


def _top_score(cells: Sequence[object], ids: set[str]) -> HeaderScore:
    """Whether a row surely heads the table, and how many of its cells are ids or values."""
    found = len(ids.intersection(map(site_id, cells)))
    fitting = sum(site_id(cell) in ids or is_value(cell) for cell in cells)
    return HeaderScore(found == len(ids) or end_columns(cells) is not None, fitting, found)
