"""The columns that a heading alone does not settle, so that their cells have a say.

Those of a working day and of the fleet's rules are optional. They are read only when asked for,
and they play no part in finding a table's header.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from pyomo_drp.formats.tables.cells.names import Gazetteer
from pyomo_drp.formats.tables.cells.numerals import two_angles
from pyomo_drp.formats.tables.cells.stamps import stamp_of
from pyomo_drp.formats.tables.columns.catalog import FIELDS, HIVE_WORDS, headed_by, spec_of
from pyomo_drp.formats.tables.columns.headings import angle_order, has_coordinates
from pyomo_drp.formats.tables.columns.specs import (
    DEGREES,
    RECEIPT_RANK,
    SINCE_START,
    SITE_ROLES,
    Cells,
    Column,
    DayHeading,
    FieldSpec,
    Pair,
    Role,
    RuleHeading,
)
from pyomo_drp.formats.tables.columns.words import in_english, words_of
from pyomo_drp.formats.tables.sheet import SheetRow

_DAY_FILLER = re.compile(
    "order|parcel|package|delivery|time|date|at|of|local|hh?|mm|ss|hive|depot|site|eur|usd|gbp|chf"
)
_ALONE_IS_A_PLACE = (["from"], ["by"], ["after"], ["before"])
_STAMP_WORDS = ("timestamp", "datetime", "ts", "unix", "epoch", "ms", "utc", "iso")
_LOOSE_RANK = 2
_CELLS_TRIED = 100


def with_place_names(
    found: list[Column], header: SheetRow, rows: Sequence[SheetRow], places: Gazetteer
) -> list[Column]:
    """The orders' columns, and those that may name their places, whatever their headings."""
    taken = {column.index for column in found if column.field not in ("id", "position")}
    naming = places.columns(header, rows, taken)
    indices = {column.index for column in naming}
    return [column for column in found if column.named or column.index not in indices] + naming


def with_an_id(found: list[Column], header: SheetRow) -> list[Column]:
    """The places' columns. If no heading names their ids, the first free column holds them."""
    if any(column.field == "id" for column in found):
        return found
    taken = {column.index for column in found}
    for index, heading in enumerate(header.cells):
        if heading and index not in taken:
            return [*found, Column(index, str(heading), spec_of("places", "id"))]
    return found


def without_odd_chargers(found: list[Column], rows: Sequence[SheetRow]) -> list[Column]:
    """A column headed Chargers counts nothing if it says yes and no, or names a model."""

    def counts(column: Column) -> bool:
        return any(re.fullmatch(r"[\d.,]+", str(row.cell(column.index))) for row in rows)

    return [c for c in found if c.field != "chargers" or c.named or counts(c)]


def with_pairs_split(found: Sequence[Column], rows: Sequence[SheetRow], role: Role) -> list[Column]:
    """A column of windows serves as both of their ends.

    A column of positions serves as a latitude and a longitude, where there are no others.
    """
    columns = [column for column in found if column.spec.cells is not Cells.PAIR]
    for column in found:
        if column.field == "window":
            columns += _halves(column, ("ready_s", "due_s"), role)
    if has_coordinates(columns) or not (angles := _angle_halves(found, rows, role)):
        return columns
    taken = {angle.index for angle in angles}
    kept = [c for c in columns if c.named or (c.index not in taken and c.field not in DEGREES)]
    return angles + kept


def _angle_halves(found: Sequence[Column], rows: Sequence[SheetRow], role: Role) -> list[Column]:
    angles = []
    for column in found:
        if column.field != "position":
            continue
        if column.named or any(two_angles(row.cell(column.index)) for row in rows):
            angles += _halves(column, angle_order(column.heading) or DEGREES, role)
    return angles


def _halves(column: Column, fields: Pair, role: Role) -> list[Column]:
    return [replace(column, spec=spec_of(role, f), half=half) for half, f in enumerate(fields)]


def optional_columns(header: SheetRow, rows: Sequence[SheetRow], role: Role) -> Iterator[Column]:
    """The columns whose headings name an optional field. The plainest heading ranks first."""
    if role not in SITE_ROLES:
        return
    for index, heading in enumerate(header.cells):
        if isinstance(heading, str) and (column := _optional_column(index, heading, rows, role)):
            yield column


def _optional_column(
    index: int, heading: str, rows: Sequence[SheetRow], role: Role
) -> Column | None:
    day = _day_column(index, heading, rows, role)
    rule = _rule_column(index, heading, role)
    if not (day and rule):
        return day or rule
    # "From depot" may stand over times or over hives.
    if shows_times(rows, index, numbers_count=False):
        return day
    if re.search(HIVE_WORDS, heading.lower()) or _shows_words(rows, index):
        return rule
    return day


def _rule_column(index: int, heading: str, role: Role) -> Column | None:
    english = in_english(words_of(heading[:200]), of_fleet=True)
    for spec, rule in headed_by(role, RuleHeading):
        if any(re.fullmatch(rule.pattern, " ".join(words)) for words in (english, english[::-1])):
            # "Drone type" is surer than "Group", which may be a group of customers.
            return Column(index, heading, spec, rank=1 if len(english) == 1 else 0)
    return None


def _day_column(index: int, heading: str, rows: Sequence[SheetRow], role: Role) -> Column | None:
    words = words_of(heading[:200])
    for spec in FIELDS[role]:
        # These are the instance file's own names, in which ready_s opens the window.
        if spec.cells is Cells.CLOCK and spec.name == "_".join(words):
            return Column(index, heading, spec, "s")
    if words not in _ALONE_IS_A_PLACE:
        for rank, reading in enumerate([words, in_english(words)]):
            if meaning := _day_meaning(reading, role, lambda day: day.pattern):
                return Column(index, heading, *meaning, rank)
    return _loose_column(index, heading, rows, role)


def _loose_column(index: int, heading: str, rows: Sequence[SheetRow], role: Role) -> Column | None:
    """A column of times under a heading that may stand over places, dates or anything else."""
    english = in_english(words_of(heading[:200]))
    plain = [word for word in english if word not in _STAMP_WORDS]
    if meaning := _day_meaning(plain, role, lambda day: day.receipt):
        rank = RECEIPT_RANK
        numbers_count = False
    else:
        meaning = _day_meaning(plain, role, lambda day: day.loose)
        meaning = meaning or _day_meaning(plain, role, lambda day: day.pattern)
        rank = _LOOSE_RANK
        numbers_count = len(english) > 1
    if meaning is None:
        return None
    spec, unit = meaning
    if spec.cells is Cells.CLOCK and (unit or shows_times(rows, index, numbers_count)):
        return Column(index, heading, spec, unit, rank)
    return None


def _day_meaning(
    words: list[str], role: Role, pattern_of: Callable[[DayHeading], str | None]
) -> tuple[FieldSpec, str | None] | None:
    """The first field whose pattern the words have, and their unit."""
    unit = next((word for word in words[-1:] if word in SINCE_START), None)
    text = " ".join(word for word in words if word != unit and not _DAY_FILLER.fullmatch(word))
    for spec, day in headed_by(role, DayHeading):
        if (pattern := pattern_of(day)) and re.fullmatch(pattern, text):
            return spec, unit if spec.cells is Cells.CLOCK else None
    return None


def _shows_words(rows: Sequence[SheetRow], index: int) -> bool:
    cells = (cell for row in rows if (cell := row.cell(index)) is not None)
    return any(re.search(r"[^\W\d]", str(cell)) for cell in cells)


def shows_times(rows: Sequence[SheetRow], index: int, numbers_count: bool) -> bool:
    cells = (cell for row in rows if (cell := row.cell(index)) is not None)
    return any(_shows_a_time(cell, numbers_count) for cell in islice(cells, _CELLS_TRIED))


def _shows_a_time(cell: object, numbers_count: bool) -> bool:
    """Under a single word such as To, a number is as likely a place's or a telephone's."""
    if not numbers_count and re.fullmatch(r"[\d.,]+", str(cell)):
        return False
    return (stamp := stamp_of(cell)) is not None and stamp.time is not None
