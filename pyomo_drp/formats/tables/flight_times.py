"""A table of flight times, with ids along its top and down its left edge."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any
from unicodedata import normalize

from pyomo_drp.formats.limits import MOST_BYTES
from pyomo_drp.formats.messages import at, brief, refuse_all, warn
from pyomo_drp.formats.tables.cells.numerals import decimal_marks, lacks_unit, read_number
from pyomo_drp.formats.tables.choices import TableChoices, quoted
from pyomo_drp.formats.tables.headers import UNITS, Column, same_name, words_of
from pyomo_drp.formats.tables.ids import id_of
from pyomo_drp.formats.tables.sheet import TITLE_ROWS, HeaderScore, Sheet, SheetRow, readable
from pyomo_drp.formats.tables.sources.delimited import delimited_sheet
from pyomo_drp.formats.tables.sources.frames import is_frame, matrix_sheet
from pyomo_drp.formats.tables.sources.workbook import is_workbook, workbook_sheets
from pyomo_drp.formats.text import decode, read_bytes
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import LARGEST

_FORBIDDEN = re.compile(r"(?i)\+?inf(inity)?|\u221e")
_MOST_NAMED = 5


class TimesSource:
    """A file or a DataFrame of flight times. Text is split into cells once the ids are known."""

    def __init__(
        self, source: Any, place: str, title: str | None, encoding: str | None, decimal: str | None
    ) -> None:
        self._place, self._decimal, self._text = place, decimal, ""
        sheets = []
        with at(place):
            if is_frame(source):
                sheets = [matrix_sheet(source, place)]
            elif is_workbook(data := read_bytes(source, MOST_BYTES)):
                sheets = workbook_sheets(data, place, TableChoices())
            else:
                self._text = decode(data, place, encoding)
            if title is not None and not (sheets and sheets[0].title):
                raise InstanceError("--flight-times-sheet applies only to a workbook")
        self._sheet = _times_sheet(sheets, title) if sheets else None

    def is_on(self, sheet: Sheet) -> bool:
        """Whether the times are this sheet, as in a workbook that holds the orders too."""
        own = self._sheet
        return own is not None and (own.title, own.rows) == (sheet.title, sheet.rows)

    def seconds(self, ids: Sequence[str]) -> list[list[float | None]]:
        """From each of the ids to each, or None where the leg is forbidden."""
        scoring = partial(_edge_score, ids=set(map(_id, ids)))
        with at(self._place):
            sheet = self._sheet or delimited_sheet(self._text, self._place, scoring)
        scores = [scoring(row.cells) for row in sheet.rows[:TITLE_ROWS]]
        return _matrix(sheet, scores.index(max(scores)), ids, self._decimal)


def _times_sheet(sheets: Sequence[Sheet], title: str | None) -> Sheet:
    """The sheet with this title; or else the only one, or the one that is called times."""
    if title is not None:
        fitting = [sheet for sheet in sheets if same_name(sheet.title, title)]
    else:
        called = {"time", "times", "matrix", "seconds", "minutes"}
        fitting = [sheet for sheet in sheets if not sheets[1:] or called & {*words_of(sheet.title)}]
    if len(fitting) != 1:
        raise InstanceError(
            f"cannot tell which sheet has the flight times: {'; '.join(s.place for s in sheets)}. "
            f"Name it, as in --flight-times-sheet {quoted(sheets[-1].title)}"
        )
    return fitting[0]


def _edge_score(cells: Sequence[object], ids: set[str]) -> HeaderScore:
    """How like the top edge a row is: whether it has all of these ids, and how many."""
    found = len(ids.intersection(map(_id, cells)))
    return found == len(ids), found, 0


def _matrix(
    sheet: Sheet, start: int, ids: Sequence[str], decimal: str | None
) -> list[list[float | None]]:
    """The table whose top edge is the row at `start`."""
    header, body = sheet.rows[start], sheet.rows[start + 1 :]
    left = min((_first_filled(row) for row in body), default=0)
    top = list(header.cells)
    if _id(header.cell(left)) in map(_id, ids):  # R writes no corner, and so starts a cell early.
        top.insert(0, None)
    columns = _places(sheet, "top", top[left + 1 :], ids)
    rows = [body[n] for n in _places(sheet, "left", [row.cell(left) for row in body], ids)]
    titles = [cell for row in sheet.rows[:start] for cell in row.cells]
    unit = _unit([top[left], *titles, sheet.title])
    reader = _Cells(sheet, rows, [left + 1 + n for n in columns], unit, decimal)
    matrix = [reader.row(row, ids, own) for own, row in enumerate(rows)]
    faults = [
        f"{sheet.place}: {row.label}: it has more cells than the top edge has ids; "
        "put a number with a decimal comma in quotes"
        for row in rows
        if sheet.delimiter and any(cell is not None for cell in row.cells[len(top) :])
    ]
    refuse_all(faults or reader.faults)
    if reader.bare:
        warn(sheet.place, "the times are read as seconds; write min in the corner for minutes")
    forbidden = [
        (ids[i], ids[j]) for i, r in enumerate(matrix) for j, s in enumerate(r) if s is None
    ]
    if forbidden:
        warn(
            sheet.place,
            f"legs that are forbidden, as their cells are empty or inf: {len(forbidden):,}, "
            "the first from {!r} to {!r}".format(*forbidden[0]),
        )
    return matrix


class _Cells:
    """Reads the table's body, and keeps its `faults`. `bare` is whether a time had no unit."""

    def __init__(
        self,
        sheet: Sheet,
        rows: list[SheetRow],
        places: list[int],
        unit: str | None,
        mark: str | None,
    ) -> None:
        self._place, self._at, self._mark = sheet.place, places, mark
        self._column = Column(0, "", "flight_s", unit)
        typed = {cell for row in rows for n in places if isinstance(cell := row.cell(n), str)}
        usual = set() if sheet.delimiter == ";" else {"."}
        self._trusted = decimal_marks(typed, self._column) or usual
        self._known: dict[str, float | None] = {}
        self.faults: list[str] = []
        self.bare = False

    def row(self, row: SheetRow, ids: Sequence[str], own: int) -> list[float | None]:
        times_s: list[float | None] = []
        for place, cell in enumerate(map(row.cell, self._at)):
            try:
                if (key := repr(cell)) not in self._known and place != own:
                    self._known[key] = self._seconds(cell)
                times_s.append(0.0 if place == own else self._known[key])
            except InstanceError as error:
                self.faults.append(f"{self._place}: {row.label}, column {ids[place]!r}: {error}")
        return times_s

    def _seconds(self, cell: object) -> float | None:
        if cell is None or _FORBIDDEN.fullmatch(str(cell)):
            return None
        advice = "an empty cell or inf forbids the leg"
        if isinstance(cell, str) and not re.search(r"\d", cell):
            raise InstanceError(f"{brief(cell)} is not a time; {advice}")
        seconds = read_number(readable(cell), self._column, self._trusted, self._mark)
        if not 0 <= seconds <= LARGEST:
            raise InstanceError(f"{brief(cell)} is no possible time; {advice}")
        self.bare = self.bare or (not self._column.unit and lacks_unit(cell, self._column))
        return seconds


def _first_filled(row: SheetRow) -> int:
    return next(n for n, cell in enumerate(row.cells) if cell is not None)


def _unit(labels: Sequence[object]) -> str | None:
    """The first unit of time that is named. The s of "Monday's" is none."""
    words = (w for label in labels for w in words_of(re.sub(r"['\u2019]s\b", "", str(label))))
    return next((word for word in words if word in UNITS["flight_s"]), None)


def _places(sheet: Sheet, edge: str, cells: Sequence[object], ids: Sequence[str]) -> list[int]:
    """Where each id stands along an edge."""
    found, wanted = list(map(_id, cells)), list(map(_id, ids))
    uses = Counter(filter(None, found))
    if twice := [site for site in wanted if uses[site] > 1]:
        raise InstanceError(f"{sheet.place}: the {edge} edge repeats {_some(twice)}; keep one")
    if missing := [site for site in wanted if not uses[site]]:
        raise InstanceError(
            f"{sheet.place}: the {edge} edge lacks {_some(missing)}; the table needs the id of "
            "every hive and order along its top and down its left edge"
        )
    if others := sorted(uses.keys() - set(wanted)):
        warn(sheet.place, f"ignored on the {edge} edge, as no site has the id: {_some(others)}")
    place = {site: n for n, site in enumerate(found)}
    return [place[site] for site in wanted]


def _id(cell: object) -> str:
    with suppress(InstanceError):
        return normalize("NFC", id_of(SheetRow("", [cell]), Column(0, "", "id")))
    return ""


def _some(ids: Sequence[str]) -> str:
    rest = len(ids[_MOST_NAMED:])
    return ", ".join(map(brief, ids[:_MOST_NAMED])) + (f" and {rest:,} more" if rest else "")
