"""A table's clock times, as seconds from the start of the day."""

import datetime
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from pyomo_drp.formats.messages import brief
from pyomo_drp.formats.tables.cells.stamps import Stamp, stamp_of, window_of, window_s
from pyomo_drp.formats.tables.columns.catalog import column_flag
from pyomo_drp.formats.tables.columns.specs import Column, Role
from pyomo_drp.formats.tables.sheet import SharedFault, SheetRow
from pyomo_drp.problem.clock import DAY_S, HOUR_S, DayStart, TimeOfDay, clock_time
from pyomo_drp.problem.errors import InstanceError

_SHIFT_S = 10 * HOUR_S  # A reading that falls this soon after the start is a likely one.
_NOON_S = 12 * HOUR_S
_EVENING_S = 18 * HOUR_S
_ONE_DAY = datetime.timedelta(days=1)
_MIDNIGHT = TimeOfDay(0)
_NO_TIME = ("-", "\u2013", "n/a", "none", "any", "anytime", "any time", "all day")
_ASSUMED = {
    "early": "times before the day starts at {start}, taken as {start}",
    "night": "times that are read as at or after midnight, since the day starts at {start}",
    "midnight": "dates that may have no time of day, and are read as 00:00",
    "unix": "numbers that are read as Unix time, in UTC, so --day-start must be in UTC too",
    "zoned": "times with a time zone, which is not used, so they are read as they stand",
}


class _Time(NamedTuple):
    """A cell that surely sets a time. It `closes` a window if it is a deadline."""

    cell: object
    clock: TimeOfDay
    dates: frozenset[datetime.date]
    closes: bool


class DayTimes:
    """Reads the cells of these columns, which between them may settle what one leaves open."""

    def __init__(
        self,
        start: DayStart | None,
        columns: Sequence[Column],
        rows: Sequence[SheetRow],
        role: Role,
    ) -> None:
        self._role = role
        self._start = start
        self._assumed = Counter[str]()
        self._columns = {column.field: column for column in columns}
        cells = {_key(row, c): (row.cell(c.index), c) for c in columns for row in rows}
        self._stamps = {key: _stamp(*cell) for key, cell in cells.items()}
        # Nobody writes 0930 or 09.30 for a number, so beside those 1030 and 10.30 are times too.
        self._bare_are_times = any(re.search(r"\b0\d\.?\d\d\b", c) for c, _ in self._stamps)
        self._has_midnights = any(map(self._shows_midnights, filter(None, self._stamps.values())))
        times = (self._time(cell, column) for cell, column in cells.values())
        self._dated = [time for time in times if time and time.dates]
        self._planned = self._planned_dates()
        stamps = filter(None, self._stamps.values())
        self._offsets_s = {stamp.offset_s for stamp in stamps if stamp.offset_s is not None}
        self._rows_of_other_dates: set[int] = set()

    def seconds(self, row: SheetRow, column: Column) -> float | None:
        """None where the cell sets no time."""
        cell = row.cell(column.index)
        stamp = self._stamps[_key(row, column)]
        if (time := self._time(cell, column)) is None or stamp is None:
            _check_sets_no_time(cell, stamp, column, self._role)
            return None
        if self._start is None:
            raise SharedFault("a time of day needs --day-start (in Python, day_start=)")
        if stamp.offset_s is not None and len(self._offsets_s) > 1:
            raise SharedFault(self._which_zone)
        seconds = self._paired_s(time, row, self._start)
        self._note_assumptions(stamp, time, seconds, self._start)
        if time.dates and not self._planned & (time.dates | _days_ended(time)):
            self._rows_of_other_dates.add(id(row))
        return max(seconds, 0)

    def remarks(self) -> Iterator[str]:
        for kind, remark in _ASSUMED.items():
            if count := self._assumed[kind]:
                yield f"{remark.format(start=self._start)}: {count:,}"
        if self._start and self._rows_of_other_dates:
            rows = "orders" if self._role == "customers" else "rows"
            yield (
                f"{rows} with a time on another date than {self._start.date}, which are planned "
                f"all the same: {len(self._rows_of_other_dates):,}; to plan one day, remove them"
            )

    def _paired_s(self, time: _Time, row: SheetRow, start: DayStart) -> int:
        """A time that is read together with the other end of its row's window."""
        opens = self._in_row(row, "ready_s") or self._in_row(row, "release_s")
        if not time.closes:
            closes = self._in_row(row, "due_s") or self._in_row(row, "return_by_s")
            self._check_half(time, closes, start)
            return self._opening_s(time, closes, opens, start)
        self._check_half(time, opens, start)
        if (seconds := self._closing_s(time, opens, start)) >= 0:
            return seconds
        remedy = "correct it, or give an earlier --day-start"
        if not time.dates:
            night = clock_time(time.clock.seconds + DAY_S, brief=True)
            remedy += f", or write {night} for tomorrow"
        raise InstanceError(f"{_shown(time.cell)} is before the day starts at {start}; {remedy}")

    def _note_assumptions(self, stamp: Stamp, time: _Time, seconds: int, start: DayStart) -> None:
        if stamp.time is None:
            self._assumed["midnight"] += 1
        if stamp.offset_s is not None:
            self._assumed["unix" if stamp.unix else "zoned"] += 1
        if not time.dates and seconds > time.clock.seconds - start.seconds:
            self._assumed["night"] += 1
        if seconds < 0:
            self._assumed["early"] += 1

    def _time(self, cell: object, column: Column) -> _Time | None:
        if (stamp := self._stamps[repr(cell), column.field]) is None:
            return None
        clock = stamp.time or (_MIDNIGHT if stamp.may_be_midnight and self._has_midnights else None)
        if clock is None or (clock.bare and not (self._bare_are_times and len(str(cell)) > 2)):
            return None
        return _Time(cell, clock, stamp.dates, column.field in ("due_s", "return_by_s"))

    def _shows_midnights(self, stamp: Stamp) -> bool:
        """Dates that may be midnights are so beside a date with a time, or where the day ends."""
        day = self._start.date if self._start else None
        ends_day = day is not None and any(date - day == _ONE_DAY for date in stamp.dates)
        return bool(stamp.dates) and (stamp.time is not None or ends_day)

    def _in_row(self, row: SheetRow, field: str) -> _Time | None:
        column = self._columns.get(field)
        return self._time(row.cell(column.index), column) if column else None

    def _closing_s(self, closes: _Time, opens: _Time | None, start: DayStart) -> int:
        """A deadline with no date is tomorrow's if it ends a window that runs into the night."""
        seconds = self._as_written_s(closes, start)
        if closes.dates:
            return seconds
        overnight = closes.clock.seconds == 0
        if opens and (not opens.dates or opens.dates & self._planned):
            overnight |= _runs_overnight(opens, closes)
            if overnight and opens.clock.seconds > DAY_S:  # As in 25:00 to 09:00.
                return seconds + DAY_S
        return seconds + DAY_S if overnight and seconds <= 0 else _soon_s(seconds)

    def _opening_s(
        self, time: _Time, closes: _Time | None, opens: _Time | None, start: DayStart
    ) -> int:
        """A release or an earliest delivery with no date is on a day that puts it before its end.

        So in a day that starts at 15:00, 00:00 to 24:00 is open, though 00:00 to 02:00 is tonight.
        """
        seconds = self._as_written_s(time, start)
        if time.dates:
            return seconds
        if closes and (length_s := window_s(time.clock, closes.clock)) is not None:
            closing_s = self._closing_s(closes, opens, start)
            if _soon_s(seconds) >= closing_s >= 0:
                return closing_s - length_s
        if closes is None and time.clock.seconds == 0 and start.seconds < _EVENING_S:
            return seconds  # "From 00:00" with no end is how exports say "at any time".
        return _soon_s(seconds)

    def _check_half(self, time: _Time, other_end: _Time | None, start: DayStart) -> None:
        """Refuse a time such as 1:30 that is past, if the afternoon's is yet to come."""
        afternoon_s = self._as_written_s(time, start) + _NOON_S
        if not (time.clock.either_half and 0 <= afternoon_s < _SHIFT_S):
            return
        if other_end is None or not _rules_out_afternoon(time, other_end):
            early, late = (clock_time(time.clock.seconds + s, brief=True) for s in (0, _NOON_S))
            raise InstanceError(
                f"{_shown(time.cell)} is ambiguous, as the day starts at {start}: "
                f"write {early} or {late}"
            )

    def _as_written_s(self, time: _Time, start: DayStart) -> int:
        return time.clock.seconds - start.seconds + DAY_S * self._days(time, start)

    def _planned_dates(self) -> frozenset[datetime.date]:
        """The dates that the day may have: the one given, or else those that fit every cell."""
        if self._start and self._start.date:
            return frozenset([self._start.date])
        fitting = [time.dates | _days_ended(time) for time in self._dated]
        return frozenset.intersection(*fitting) if fitting else frozenset()

    def _days(self, time: _Time, start: DayStart) -> int:
        """From the day's date to the cell's."""
        if self._planned & _days_ended(time):
            return 1
        if not time.dates or self._planned & time.dates:
            return 0
        if start.date is None:
            raise SharedFault(self._which_day)
        if len(time.dates) > 1:
            readings = " or ".join(map(str, sorted(time.dates)))
            raise InstanceError(f"the date in {_shown(time.cell)} is ambiguous: write {readings}")
        return (min(time.dates) - start.date).days

    @cached_property
    def _which_day(self) -> str:
        first = min(min(time.dates) for time in self._dated)
        return (
            "the times have several dates; say on which the plan starts, as in "
            f'--day-start "{first} {self._start}"'
        )

    @cached_property
    def _which_zone(self) -> str:
        zones = ", ".join(map(_zone_name, sorted(self._offsets_s)))
        return (
            f"the times are in several time zones ({zones}), but a day has one clock; "
            "write them all in the zone of --day-start"
        )


def _zone_name(offset_s: int) -> str:
    sign = "-" if offset_s < 0 else "+"
    return f"UTC{sign}{clock_time(abs(offset_s), brief=True)}"


def _soon_s(seconds: int) -> int:
    """A time of day that is long past is the next one, if that comes soon after the start."""
    return seconds + DAY_S if seconds + DAY_S < _SHIFT_S else seconds


def _runs_overnight(opens: _Time, closes: _Time) -> bool:
    backwards = closes.clock.seconds < opens.clock.seconds
    return backwards and window_s(opens.clock, closes.clock) is not None


def _rules_out_afternoon(time: _Time, other_end: _Time) -> bool:
    """The other end may leave no room for it, or show that the window is on a 24-hour clock."""
    if time.closes:
        return _runs_overnight(other_end, time)
    closing_s = other_end.clock.seconds
    says_pm = re.search(r"(?i)\d\s?p", str(other_end.cell))
    in_24_hours = closing_s >= 13 * HOUR_S and not says_pm
    return in_24_hours or time.clock.seconds <= closing_s < time.clock.seconds + _NOON_S


def _days_ended(time: _Time) -> set[datetime.date]:
    """A deadline of 00:00 on one date is 24:00 on the date before."""
    ends_a_day = time.closes and time.clock.seconds == 0
    return {date - _ONE_DAY for date in time.dates if ends_a_day and date > datetime.date.min}


def _check_sets_no_time(cell: object, stamp: Stamp | None, column: Column, role: Role) -> None:
    """Say why a cell gives no time, unless it is meant to give none."""
    if stamp is None:
        if str(cell).lower() in _NO_TIME or (column.half is not None and window_of(cell)):
            return
        example = "time such as 09:30" if column.half is None else "window such as 09:00-10:30"
        raise InstanceError(f"{_shown(cell)} is not a {example}{_other_unit(cell, column, role)}")
    if stamp.time is None:
        remedy = "add the time"
        if stamp.may_be_midnight:
            remedy += " (type a midnight as text)"
        raise InstanceError(
            f"{_shown(cell)} is a date with no time of day; {remedy}, or ignore the column "
            f"with {column_flag(role, column.field, '')}"
        )
    raise InstanceError(
        f"{_shown(cell)} is ambiguous: it may be a time of day or a number; write it as "
        f"{clock_time(stamp.time.seconds, brief=True)}{_other_unit(cell, column, role)}"
    )


def _key(row: SheetRow, column: Column) -> tuple[str, str]:
    return repr(row.cell(column.index)), column.field


def _stamp(cell: object, column: Column) -> Stamp | None:
    if column.half is None:
        return stamp_of(cell)
    return (window_of(cell) or (None, None))[column.half]


def _shown(cell: object) -> str:
    return brief(str(cell))


def _other_unit(cell: object, column: Column, role: Role) -> str:
    if column.half is not None or not re.fullmatch(r"[\d.,]+", str(cell)):
        return ""
    flag = column_flag(role, column.field, column.heading, "min")
    return f"; for minutes from the start of the day, give {flag}"
