"""What every layout of flight times comes to: a grid of cells, their unit, and their seconds."""

import re
from collections.abc import Callable, Iterable, Sequence, Set
from contextlib import suppress
from typing import NamedTuple
from unicodedata import normalize

from pyomo_drp.formats.messages import at, brief, refuse_all, warn
from pyomo_drp.formats.tables.cells.names import text_of
from pyomo_drp.formats.tables.cells.numerals import decimal_marks, lacks_unit, read_number
from pyomo_drp.formats.tables.columns.specs import DURATION, LENGTH, Cells, Column, FieldSpec, units
from pyomo_drp.formats.tables.columns.words import in_english, words_of
from pyomo_drp.formats.tables.sheet import Labelled, Sheet, SheetRow, readable
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.values import LARGEST

FORBIDDEN = re.compile(r"(?i)\+?inf(inity)?|\u221e")
_VALUE = re.compile(rf"{FORBIDDEN.pattern}|[-\u2013]|[-+']?[\d.,:][\d\s.,':eE+-]*[a-z]{{0,10}}")
_MOST_NAMED = 5

_TIME = FieldSpec(
    "flight_s",
    cells=Cells.DURATION,
    units=DURATION | units(("ms millisecond milliseconds", "0.001")),
)
_DISTANCE = FieldSpec(
    "flight_m",
    units=LENGTH | units(("kms", "1000"), ("yd yard yards", "0.9144"), ("nm nmi", "1852")),
)
_QUANTITIES = {
    _TIME: re.compile("times?|durations?"),
    _DISTANCE: re.compile("distances?|dist|lengths?"),
}
_FIELD_OF = {unit: spec for spec in _QUANTITIES for unit in spec.units}
_NO_UNIT = re.compile(  # The s of Monday's, a speed, a clock's format, and an amount such as 120 m.
    r"(?i)['\u2019]s\b|\b(k?m|mi|miles|(kilo)?met(er|re)s) ?(/|per) ?(s|sec|second|h|hr|hour)\b"
    r"|\b(hh?:)?mm:ss\b|\bhh?:mm\b|(?<![\w.:/-])\d{1,3}([.,]\d+)?[ -]?(k?m|ft|mi|miles|h|hours?)\b"
    r"(?! ?/| per )"
)
_INITIALS = ("h", "m", "ms", "mi", "nm", "yard")


class Grid(NamedTuple):
    """`cells[i][j]` is the leg from site i to site j, and `place(i, j)` says where it stands.

    The `labels` may name the unit, and the likeliest comes first. `unit_place` is where a planner
    should write one. The `remarks` tell what the layout ignored or assumed.
    """

    cells: list[list[object]]
    place: Callable[[int, int], str]
    labels: list[str]
    unit_place: str
    remarks: list[str]


def site_id(cell: object) -> str:
    """Empty for a cell that can be no id."""
    with suppress(InstanceError):
        return normalize("NFC", text_of(cell))
    return ""


def is_value(cell: object) -> bool:
    """Whether a cell looks like a leg's time or length."""
    return cell is not None and (not isinstance(cell, str) or bool(_VALUE.fullmatch(cell)))


def filled_span(rows: Iterable[SheetRow]) -> range:
    """The columns from the first that has a cell filled to the last."""
    filled = {n for row in rows for n, cell in enumerate(row.cells) if cell is not None}
    return range(min(filled), max(filled) + 1) if filled else range(0)


def titles_of(rows: Iterable[SheetRow]) -> list[str]:
    return [" ".join(str(cell) for cell in row.cells if cell is not None) for row in rows]


def some(ids: Sequence[str]) -> str:
    rest = len(ids[_MOST_NAMED:])
    return ", ".join(map(brief, ids[:_MOST_NAMED])) + (f" and {rest:,} more" if rest else "")


def flight_seconds(
    sheet: Sheet, grid: Grid, ids: Sequence[str], speeds_m_s: Set[float], mark: str | None
) -> list[list[float | None]]:
    """From each of the ids to each, or None where the leg is forbidden."""
    speed_m_s = max(speeds_m_s)
    values = _Values(sheet, grid, speed_m_s, mark)
    if values.distances and len(speeds_m_s) > 1:
        raise InstanceError(
            f"{sheet.place}: it holds distances, but the groups differ in speed, and your own "
            "flight times hold for every group; give times, or one --speed for all"
        )
    matrix = [values.row(tail) for tail in range(len(ids))]
    refuse_all(values.faults)
    if values.bare and values.distances:
        raise InstanceError(
            f"{sheet.place}: it holds distances with no unit; write m, km or mi {grid.unit_place}"
        )
    for remark in grid.remarks:
        warn(sheet.place, remark)
    if values.distances:
        warn(sheet.place, f"it holds distances, which become times at {speed_m_s:g} m/s")
    elif values.bare:
        advice = f"write min, hours, m or km {grid.unit_place} for another unit"
        warn(sheet.place, f"the times are read as seconds; {advice}")
    _warn_of_forbidden_legs(sheet, matrix, ids)
    return matrix


def _warn_of_forbidden_legs(
    sheet: Sheet, matrix: list[list[float | None]], ids: Sequence[str]
) -> None:
    forbidden = [
        (tail, head)
        for tail, row in zip(ids, matrix, strict=False)
        for head, seconds in zip(ids, row, strict=False)
        if seconds is None
    ]
    if forbidden:
        tail, head = forbidden[0]
        warn(
            sheet.place,
            f"legs that are forbidden, as they are missing, empty or inf: {len(forbidden):,}, "
            f"the first from {tail!r} to {head!r}",
        )


class _Values:
    """Reads the grid's cells, and keeps their `faults`. `bare` is whether one had no unit."""

    def __init__(self, sheet: Sheet, grid: Grid, speed_m_s: float, mark: str | None) -> None:
        self._place = sheet.place
        self._grid = grid
        self._mark = mark
        typed = {cell for row in grid.cells for cell in row if isinstance(cell, str)}
        shown = {cell.label for row in grid.cells for cell in row if isinstance(cell, Labelled)}
        with at(sheet.place):
            labels = [*grid.labels, sheet.title]
            self._column = _value_column(labels, typed | shown, grid.unit_place)
        self.distances = self._column.spec is _DISTANCE
        self._per_second = speed_m_s if self.distances else 1
        usual = set() if sheet.delimiter == ";" else {"."}
        self._trusted = decimal_marks(typed, self._column) or usual
        self._known: dict[str, float | None] = {}
        self.faults: list[str] = []
        self.bare = False

    def row(self, tail: int) -> list[float | None]:
        times_s: list[float | None] = []
        for head, cell in enumerate(self._grid.cells[tail]):
            try:
                if (key := repr(cell)) not in self._known and head != tail:
                    self._known[key] = self._seconds(cell)
                times_s.append(0.0 if head == tail else self._known[key])
            except InstanceError as error:
                self.faults.append(f"{self._place}: {self._grid.place(tail, head)}: {error}")
        return times_s

    def _seconds(self, cell: object) -> float | None:
        if cell is None or FORBIDDEN.fullmatch(str(cell)):
            return None
        kind = "distance" if self.distances else "time"
        advice = "an empty cell or inf forbids the leg"
        if isinstance(cell, str) and not re.search(r"\d", cell):
            raise InstanceError(f"{brief(cell)} is not a {kind}; {advice}")
        value = read_number(readable(cell), self._column, self._trusted, self._mark)
        if not 0 <= value <= LARGEST:
            raise InstanceError(f"{brief(cell)} is no possible {kind}; {advice}")
        if value and not self._column.unit:
            self.bare = self.bare or lacks_unit(cell, self._column)
        return value / self._per_second


def quantity_of(label: str) -> str | None:
    """The field "flight_s" if a label speaks of times, or "flight_m" if it speaks of distances."""
    fields = [_FIELD_OF[unit] for unit in _units(label)] or _named_quantities(label)
    return fields[0].name if fields else None


def _value_column(labels: Iterable[str], cells: Iterable[str], unit_place: str) -> Column:
    """The field and unit of the first label that has a unit, or else of the typed cells."""
    labels = list(labels)
    for label in labels:
        found = _units(label)
        meanings = {(_FIELD_OF[unit], _FIELD_OF[unit].units[unit]) for unit in found}
        if len(meanings) > 1 or (found == ["m"] and _named_quantities(label) == [_TIME]):
            raise InstanceError(
                f"{brief(label)} leaves the unit in doubt; write one such as seconds, minutes, "
                f"metres or km {unit_place}"
            )
        if found:
            return Column(0, label, _FIELD_OF[found[0]], found[0])
    # After a number, m alone may mean minutes.
    typed = {re.sub(r"^.*\d ?", "", cell[:100].lower()) for cell in cells}
    shown = [_FIELD_OF[unit] for unit in sorted(typed - {"m"}) if unit in _FIELD_OF]
    named = [field for label in labels for field in _named_quantities(label)]
    return Column(0, "", [*shown, *named, _TIME][0])


def _words(label: str) -> list[str]:
    plain = re.sub(r"(?i)nautical[ _]?miles?", "nmi", _NO_UNIT.sub(" ", label[:1000]))
    return in_english(words_of(plain))


def _named_quantities(label: str) -> list[FieldSpec]:
    words = _words(label)
    return [field for field, name in _QUANTITIES.items() if any(map(name.fullmatch, words))]


def _units(label: str) -> list[str]:
    """An initial may be a site's name, so it counts only alone, in brackets or after a cue."""
    words = _words(label)
    cues = [re.compile("in|"), *_QUANTITIES.values()]
    return [
        word
        for before, word in zip(["", *words], words, strict=False)
        if word in _FIELD_OF
        and (
            word not in _INITIALS
            or re.search(rf"(?i)[(\[]{word}[)\]]", label)
            or (any(cue.fullmatch(before) for cue in cues) and (before or len(words) == 1))
        )
    ]
