"""When a zone is in force: the periods and weekly schedules of ED-269 and ED-318.

Whatever cannot be read raises ValueError.
"""

import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time, timedelta, timezone
from typing import Any

from pyomo_drp.formats.zones.members import code_of, one_or_more, plain_members
from pyomo_drp.problem.flight.scope import Span

_LISTS = ("limited applicability", "applicability", "time span")  # ED-318's, ED-269's and KML's.
_KEYS = {"start date time", "end date time", "schedule"}
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_DAY = timedelta(days=1)
_HOUR = timedelta(hours=1)
_OFF_THE_SUN_H = 4  # No clock is farther from the sun's time, summer time included.
_NEAR_DATE_LINE_DEG = 140  # Beyond this, a clock may also be a whole day off.
_EVERY_OFFSET_H = (-12.0, 14.0)


def periods_of(properties: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Every period that a zone lists, or none if anything says that it is permanent."""
    periods = [
        plain_members(period) for key in _LISTS for period in one_or_more(properties.get(key))
    ]
    if _KEYS & properties.keys():
        periods.append(dict(properties))
    if _says_permanent(properties):
        return []
    if any(_says_permanent(period) or not _KEYS & period.keys() for period in periods):
        return []
    return periods


def _says_permanent(members: Mapping[str, Any]) -> bool:
    return code_of(members.get("permanent")) in ("YES", "TRUE")


class FlyingTime:
    """The moments that a span on the town's clock may mean. Only the longitude tells its offset."""

    def __init__(self, span: Span, lon: float | None) -> None:
        self._offsets_h = _EVERY_OFFSET_H
        if lon is not None and abs(lon) < _NEAR_DATE_LINE_DEG:
            sun_h = lon / 15
            self._offsets_h = (sun_h - _OFF_THE_SUN_H, sun_h + _OFF_THE_SUN_H)
        self._span = _widest(*span, self._offsets_h)

    def meets(self, period: Mapping[str, Any]) -> bool:
        """Whether a period may be in force at any of these moments."""
        first, last = self._span
        start = period.get("start date time")
        end = period.get("end date time")
        if start is not None and end is not None:
            begins, ends = _widest(_meant(start)[0], _meant(end)[1], [0])
            if ends <= begins:  # A single moment is the date of an edition, and not a period.
                raise ValueError("it does not end after it starts")
        if start is not None:
            first = max(first, self._placed(*_meant(start))[0])
        if end is not None:
            last = min(last, self._placed(*_meant(end))[1])
        if last < first:
            return False
        weekly = [plain_members(daily) for daily in one_or_more(period.get("schedule"))]
        return not weekly or any(self._recurs(daily, first, last) for daily in weekly)

    def is_within(self, start: object, end: object) -> bool:
        """Whether all these moments surely lie between two times. None sets no limit."""
        first, last = self._span
        if start is not None:
            begins = _meant(start)[0]
            if first < self._placed(begins, begins)[1]:
                return False
        if end is not None:
            ends = _meant(end)[1]
            if last > self._placed(ends, ends)[0]:
                return False
        return True

    def _recurs(self, daily: Mapping[str, Any], first: datetime, last: datetime) -> bool:
        names = {code_of(day)[:3] for day in one_or_more(daily.get("day"))} or {"ANY"}
        if not names <= {"ANY", *_WEEKDAYS}:
            raise ValueError("it names no day of the week")
        # Any schedule repeats within a week, and a night belongs to the day on which it starts.
        for days_later in range(-3, 9):
            day = first.date() + days_later * _DAY
            if "ANY" in names or _WEEKDAYS[day.weekday()] in names:
                begins, ends = self._hours(daily, day)
                if begins <= last and first <= ends:
                    return True
        return False

    def _hours(self, daily: Mapping[str, Any], day: date) -> Span:
        """Sunrise and sunset are not worked out, so with those the day and its night both count."""
        start = daily.get("start time")
        end = daily.get("end time")
        if start is None or end is None:
            midnight = datetime.combine(day, time())
            days = 1 if daily.keys() == {"day"} else 2
            return self._placed(midnight, midnight + days * _DAY)
        begins = _on(day, start)
        ends = _on(day, end)
        first, last = _widest(begins, ends, [0])
        if last <= first:  # The hours run through midnight.
            ends += _DAY
        return self._placed(begins, ends)

    def _placed(self, start: datetime, end: datetime) -> Span:
        """A zone's time with no offset may be on the town's clock, or in UTC as aviation has it."""
        return _widest(start, end, (0.0, *self._offsets_h))


def _widest(start: datetime, end: datetime, offsets_h: Sequence[float]) -> Span:
    """The earliest that the start can be, and the latest that the end can, at these offsets."""
    return (
        start.replace(tzinfo=start.tzinfo or timezone(max(offsets_h) * _HOUR)),
        end.replace(tzinfo=end.tzinfo or timezone(min(offsets_h) * _HOUR)),
    )


def _meant(value: object) -> Span:
    """The first and last moment of a time, or of a date, a month or a year alone."""
    text = str(value).strip().upper()
    if stamp := re.fullmatch(r"([\d-]+)[T ](.+)", text):
        moment = _on(date.fromisoformat(stamp[1]), stamp[2])
        return moment, moment
    alone = re.fullmatch(r"(\d{4})(?:-(\d\d)(?:-(\d\d))?)?Z?", text)
    if not alone:
        raise ValueError("it is not in ISO 8601")
    year, month, day = alone.groups()
    first = datetime(int(year), int(month or 1), int(day or 1))
    if day:
        days = 1
    elif month:
        days = 31
    else:
        days = 366
    return first, first + min(days * _DAY, datetime.max - first)


def _on(day: date, clock: object) -> datetime:
    """A time such as 08:00Z or 17:30:00.00+01:00 on a day. 24:00 is its end."""
    text = str(clock).strip().upper()
    if text.startswith("24"):
        return datetime.combine(day + _DAY, time.fromisoformat("00" + text[2:]))
    return datetime.combine(day, time.fromisoformat(text))
