"""A table's clock times, as seconds from the start of the day."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from pyomo_drp.formats.messages import brief
from pyomo_drp.formats.tables.cells.stamps import Stamp, stamp_of, window_of
from pyomo_drp.formats.tables.choices import column_flag
from pyomo_drp.formats.tables.headers import Column
from pyomo_drp.problem.clock import DAY_S, HOUR_S, DayStart, TimeOfDay, clock_time
from pyomo_drp.problem.errors import InstanceError

_SHIFT_S = 10 * HOUR_S  # A reading that falls this soon after the start is a likely one.
_NO_TIME = ("-", "\u2013", "n/a", "none", "any", "anytime", "any time")
_ASSUMED = {
    "early": "times before the day starts at {start}, taken as {start}",
    "night": "times that are read as after midnight, since the day starts at {start}",
    "zoned": "times with a time zone, which is not used, so they are read as they stand",
}


class DayTimes:
    """Reads each of the `cells`, which between them may settle what one alone leaves open."""

    def __init__(self, start: DayStart | None, cells: Iterable[tuple[object, Column]]) -> None:
        self._start, self._assumed = start, Counter[str]()
        self._stamps = {(repr(cell), c.half): _stamp(cell, c) for cell, c in cells}
        # Nobody writes 0930 or 09.30 for a number, so beside those 1030 and 10.30 are times too.
        self._bare_are_times = any(re.search(r"\b0\d\.?\d\d\b", c) for c, _ in self._stamps)
        self._dates = {stamp.dates for stamp in self._stamps.values() if stamp and stamp.dates}

    def seconds(self, cell: object, column: Column) -> float | None:
        """None where the cell sets no time."""
        stamp = self._stamps[repr(cell), column.half]
        if stamp is None:
            if str(cell).lower() in _NO_TIME or (column.half is not None and window_of(cell)):
                return None
            example = "time such as 09:30" if column.half is None else "window such as 09:00-10:30"
            raise InstanceError(f"{_shown(cell)} is not a {example}{_other_unit(cell, column)}")
        if stamp.time is None:
            raise InstanceError(
                f"{_shown(cell)} is a date with no time of day; add the time, or ignore the column "
                f"with {column_flag('customers', column.field, '')}"
            )
        if stamp.time.bare and not (self._bare_are_times and len(str(cell)) > 2):
            raise InstanceError(
                f"{_shown(cell)} is ambiguous: it may be a time of day or a number; write it as "
                f"{clock_time(stamp.time.seconds, brief=True)}{_other_unit(cell, column)}"
            )
        if self._start is None:
            raise InstanceError("a time of day needs --day-start (in Python, day_start=)")
        self._assumed["zoned"] += stamp.zoned
        seconds = self._after_start_s(cell, stamp, stamp.time, self._start)
        if seconds < 0 and column.field == "due_s":
            raise InstanceError(
                f"{_shown(cell)} is before the day starts at {self._start}; correct it, or give "
                "an earlier --day-start"
            )
        self._assumed["early"] += seconds < 0
        return max(seconds, 0)

    def remarks(self) -> Iterator[str]:
        for kind, count in (+self._assumed).items():
            yield f"{_ASSUMED[kind].format(start=self._start)}: {count:,}"

    def _after_start_s(self, cell: object, stamp: Stamp, time: TimeOfDay, start: DayStart) -> int:
        seconds = time.seconds - start.seconds + DAY_S * self._days(cell, stamp, start)
        if seconds < 0 <= seconds + DAY_S // 2 < _SHIFT_S and time.either_half:
            early, late = (clock_time(time.seconds + s, brief=True) for s in (0, DAY_S // 2))
            raise InstanceError(
                f"{_shown(cell)} is ambiguous, as the day starts at {start}: "
                f"write {early} or {late}"
            )
        if not stamp.dates and seconds + DAY_S < _SHIFT_S:
            self._assumed["night"] += 1
            return seconds + DAY_S
        return seconds

    def _days(self, cell: object, stamp: Stamp, start: DayStart) -> int:
        """From the day's date to the cell's."""
        if not stamp.dates or start.date in stamp.dates:
            return 0
        if start.date is None:
            if frozenset.intersection(*self._dates):
                return 0
            first = min(min(dates) for dates in self._dates)
            raise InstanceError(
                "the times have several dates; say which day to plan, as in "
                f'--day-start "{first} {start}"'
            )
        if len(stamp.dates) > 1:
            readings = " or ".join(map(str, sorted(stamp.dates)))
            raise InstanceError(f"the date in {_shown(cell)} is ambiguous: write {readings}")
        return (min(stamp.dates) - start.date).days


def _stamp(cell: object, column: Column) -> Stamp | None:
    if column.half is None:
        return stamp_of(cell)
    return (window_of(cell) or (None, None))[column.half]


def _shown(cell: object) -> str:
    return brief(str(cell))


def _other_unit(cell: object, column: Column) -> str:
    if column.half is not None or not re.fullmatch(r"[\d.,]+", str(cell)):
        return ""
    flag = column_flag("customers", column.field, column.heading, "min")
    return f"; for minutes from the start of the day, give {flag}"
