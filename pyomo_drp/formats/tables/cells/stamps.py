"""What a cell says of a date and a time, typed or as a spreadsheet stores it."""

import datetime
import re
from contextlib import suppress
from numbers import Real
from typing import NamedTuple

from pyomo_drp.formats.tables.cells.numerals import stored_s
from pyomo_drp.formats.tables.sheet import DateOrMidnight, unlabelled
from pyomo_drp.problem.clock import DAY_S, HOUR_S, TimeOfDay, time_of_day

_EPOCH = datetime.datetime(1899, 12, 30)  # Spreadsheets count days from here.
_SERIALS = (30_000, 80_000)  # The years 1982 to 2119.
_DATE_FORMS = [
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *(f"{day} {year}" for day in ("%d %b", "%d %B", "%b %d", "%B %d") for year in ("%Y", "%y")),
]
# A time alone is stored as a date near the start of its workbook's calendar. Excel's two calendars
# have their day 0 on these dates.
_DAYS_ZERO = (datetime.date(1899, 12, 31), datetime.date(1904, 1, 1))
_UNIX_EPOCH = datetime.datetime(1970, 1, 1)
_UNIX = re.compile(r"(1\d{9}|2[0-4]\d{8})(?:\d{3}){0,3}(?:[.,]\d+)?", re.ASCII)  # 2001 to 2049.
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)?")
_OFFSET = r"\d\d(?::?\d\d)?"
_ZONE = re.compile(
    rf"(?P<time>.*(?:\d|[ap]m)) ?(?:z|(?:utc|gmt)(?: ?(?P<from_utc>[+-]\d\d?(?::?\d\d)?))?)"
    rf"|(?P<offset_time>.*\d:\d\d(?:[.,]\d+)?) ?(?P<offset>[+-]{_OFFSET})(?: ?\[[\w/+-]+\])?"
)
_TO = re.compile(r" ?[-\u2013\u2014] ?| (?:to|until|till|and|bis|tot) |/(?=\d{4}-)")


class Stamp(NamedTuple):
    """A time, or None for a date alone. 01/02/2026 gives two `dates`, and a time alone none.

    A time with a time zone is `offset_s` ahead of UTC. For `unix` time that is 0.
    """

    time: TimeOfDay | None
    dates: frozenset[datetime.date] = frozenset()
    offset_s: int | None = None
    may_be_midnight: bool = False
    unix: bool = False


def stamp_of(cell: object) -> Stamp | None:
    """None if the cell holds neither a time nor a date."""
    cell = unlabelled(cell)
    if isinstance(cell, datetime.date):
        return _stored(cell)
    if (seconds := stored_s(cell)) is not None:
        return _since_midnight(seconds, _offset_s(cell))
    if unix := unix_stamp(cell):
        return unix
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return _serial(float(cell)) or _typed(f"{float(cell):g}")
    return _text(cell) if isinstance(cell, str) and len(cell) <= 100 else None


def unix_stamp(cell: object) -> Stamp | None:
    """The time in UTC, if the cell counts seconds since 1970, or thousandths or less of them."""
    if not (count := _UNIX.fullmatch(str(cell).lstrip("'"))):
        return None
    moment = _UNIX_EPOCH + datetime.timedelta(seconds=int(count[1]))
    return _stored(moment)._replace(offset_s=0, unix=True)


def window_of(cell: object) -> tuple[Stamp | None, Stamp | None] | None:
    """The ends of a window such as 09:00-10:30, 9-11am or "before 10:00"; None if it is none."""
    text = " ".join(str(cell)[:100].lower().split())
    open_ended = re.fullmatch("(by|before|until|(?P<opens>from|after)) (?P<time>.*)", text)
    if open_ended and (end := _typed(open_ended["time"])):
        return (end, None) if open_ended["opens"] else (None, end)
    text = re.sub("^(from|between) ", "", text)
    for to in _TO.finditer(text):
        closing_text = text[to.end() :]
        opens = _window_end(text[: to.start()])
        closes = _window_end(closing_text)
        if opens and closes and opens.time and closes.time:
            opening = _opening(opens.time, closes.time, closing_text)
            if opening is None:
                return None
            opens = opens._replace(time=opening)
            return opens, _dated_by(opens, closes)
    return None


def _window_end(text: str) -> Stamp | None:
    text = re.sub(r"^\d\d?$", r"\g<0>:00", text)
    return unix_stamp(text) or _typed(text)


def _opening(opens: TimeOfDay, closes: TimeOfDay, closing_text: str) -> TimeOfDay | None:
    """A window's start, which may take the am or pm of its end. None if that is in doubt."""
    if not opens.either_half:
        return opens
    if "a" in closing_text and closes.seconds == 0:
        return None  # People who write 9-12am mean noon as often as midnight.
    afternoon = TimeOfDay(opens.seconds + 12 * HOUR_S)
    if "p" in closing_text and afternoon.seconds <= closes.seconds:
        return afternoon  # As in 1-3pm.
    return opens


def _dated_by(opens: Stamp, closes: Stamp) -> Stamp:
    """A window's end, which counts from the date of its start if it has none."""
    if closes.dates or not (opens.dates and opens.time and closes.time):
        return closes
    time = closes.time
    if (length_s := window_s(opens.time, time)) is not None:
        time = time._replace(seconds=opens.time.seconds + length_s)
    return closes._replace(time=time, dates=opens.dates)


def window_s(opens: TimeOfDay, closes: TimeOfDay) -> int | None:
    """How long a window lasts; None if it ends before it starts.

    It may run until midnight, or past it for up to 12 hours in all. A longer one, such as 11:00 to
    01:00, is more likely a slip for the afternoon, or has its ends exchanged.
    """
    length_s = closes.seconds - opens.seconds
    if closes.seconds == 0 or length_s <= -12 * HOUR_S:
        length_s += DAY_S
    return length_s if length_s >= 0 else None


def _since_midnight(seconds: float, offset_s: int | None) -> Stamp | None:
    if seconds > _SERIALS[0] * DAY_S:
        return _serial(seconds / DAY_S)
    return Stamp(TimeOfDay(round(seconds)), offset_s=offset_s) if seconds >= 0 else None


def _text(cell: str) -> Stamp | None:
    text = " ".join(cell.lower().split()).lstrip("'")
    number = re.fullmatch(r"(0|\d{5})([.,]\d+)?", text, re.ASCII)
    return (number and _serial(float(text.replace(",", ".")))) or _typed(text)


def _serial(days: float) -> Stamp | None:
    """A time whose cell has lost its format shows as a number of days."""
    if 0 < days < 1:
        return Stamp(TimeOfDay(round(days * DAY_S)))
    if _SERIALS[0] < days < _SERIALS[1]:
        moment = _EPOCH + datetime.timedelta(days)
        return _stored(moment if days % 1 else DateOrMidnight.fromordinal(moment.toordinal()))
    return None


def _stored(moment: datetime.date) -> Stamp:
    date = datetime.date(moment.year, moment.month, moment.day)
    time = None
    if isinstance(moment, datetime.datetime):
        time = TimeOfDay(round(stored_s(moment.time()) or 0))
    for zero in _DAYS_ZERO:
        if -1 <= (days := (date - zero).days) <= 31:
            return Stamp(TimeOfDay((time.seconds if time else 0) + DAY_S * max(days, 0)))
    return Stamp(time, frozenset([date]), _offset_s(moment), isinstance(moment, DateOrMidnight))


def _offset_s(cell: object) -> int | None:
    offset = cell.utcoffset() if isinstance(cell, datetime.datetime | datetime.time) else None
    return None if offset is None else round(offset.total_seconds())


def _typed(text: str) -> Stamp | None:
    text, offset_s = _without_zone(_COMPACT.sub(_spelt_out, text))
    if time := time_of_day(text):
        return Stamp(time, offset_s=offset_s)
    for gap in re.finditer(r",? (at )?|(?<=\d)t", text):
        if (time := time_of_day(text[gap.end() :])) and (dates := _dates(text[: gap.start()])):
            return Stamp(time._replace(bare=False), dates, offset_s)
    return Stamp(None, dates) if (dates := _dates(text)) else None


def _spelt_out(compact: re.Match[str]) -> str:
    return "{}-{}-{}t{}:{}:{}".format(*compact.groups("00"))


def _without_zone(text: str) -> tuple[str, int | None]:
    """The text less any time zone, and the seconds by which that zone is ahead of UTC."""
    if not (zoned := _ZONE.fullmatch(text)):
        return text, None
    if zoned["time"]:
        return zoned["time"], _typed_offset_s(zoned["from_utc"] or "+0")
    time = zoned["offset_time"]
    offset = zoned["offset"]
    # In 09:00-10:30 a window ends. An offset needs a date beside it, or seconds.
    dated = re.search(r"\d([t ])(\d\d?):\d\d", time)
    behind = dated and (dated[1] == "t" or int(offset[1:3]) < min(int(dated[2]), 13))
    if behind or offset.startswith("+") or re.search(r":\d\d:\d\d", time):
        return time, _typed_offset_s(offset)
    return text, None


def _typed_offset_s(offset: str) -> int:
    """The seconds in +2, -0800 or +05:30."""
    digits = offset[1:].replace(":", "")
    hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
    seconds = HOUR_S * hours + 60 * minutes
    return -seconds if offset.startswith("-") else seconds


def _dates(text: str) -> frozenset[datetime.date]:
    parts = " ".join(re.findall(r"\w+", text))
    found = set()
    for form in _DATE_FORMS:
        if not ("." in text and form.startswith("%m")):  # With full stops, the day comes first.
            with suppress(ValueError):
                found.add(datetime.datetime.strptime(parts, form).date())
    return frozenset(found)
