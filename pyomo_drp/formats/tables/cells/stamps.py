"""What a cell says of a date and a time, typed or as a spreadsheet stores it."""

import datetime
import re
from contextlib import suppress
from numbers import Real
from typing import NamedTuple

from pyomo_drp.formats.tables.sheet import Labelled
from pyomo_drp.problem.clock import DAY_S, HOUR_S, TimeOfDay, time_of_day

_EPOCH = datetime.datetime(1899, 12, 30)  # Spreadsheets count days from here.
_SERIALS = (30_000, 80_000)  # The years 1982 to 2119.
_DATE_FORMS = [
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *(f"{day} {year}" for day in ("%d %b", "%d %B", "%b %d", "%B %d") for year in ("%Y", "%y")),
]
_ZONE = re.compile(r"(?<=\d) ?(z|utc|gmt)$|(?<=:\d\d:\d\d) ?[+-]\d\d:?\d\d$|(?<=\.\d{3})\+[\d:]+$")
_TO = re.compile(r" ?[-\u2013\u2014] ?| (?:to|until|till|and|bis|tot) ")


class Stamp(NamedTuple):
    """A time, or None for a date alone. 01/02/2026 gives two `dates`, and a time alone none."""

    time: TimeOfDay | None
    dates: frozenset[datetime.date] = frozenset()
    zoned: bool = False


def stamp_of(cell: object) -> Stamp | None:
    """None if the cell holds neither a time nor a date."""
    cell = cell.number if isinstance(cell, Labelled) else cell
    if isinstance(cell, datetime.datetime):
        return _stored(cell)
    if isinstance(cell, datetime.date):
        return Stamp(None, frozenset([cell]))
    if isinstance(cell, datetime.time):
        seconds = HOUR_S * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
        return Stamp(TimeOfDay(round(seconds)), zoned=cell.tzinfo is not None)
    if isinstance(cell, datetime.timedelta):
        return Stamp(TimeOfDay(round(cell.total_seconds())))
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return _serial(float(cell)) or _typed(f"{float(cell):g}")
    if not isinstance(cell, str) or len(cell) > 100:
        return None
    text = " ".join(cell.lower().split()).lstrip("'")
    number = re.fullmatch(r"(0|\d{5})([.,]\d+)?", text, re.ASCII)
    return (number and _serial(float(text.replace(",", ".")))) or _typed(text)


def window_of(cell: object) -> tuple[Stamp | None, Stamp | None] | None:
    """The ends of a window such as 09:00-10:30, 9-11am or "before 10:00"; None if it is none."""
    text = " ".join(str(cell)[:100].lower().split())
    if (open_ended := re.fullmatch("(by|before|until|(from|after)) (.*)", text)) and (
        end := _typed(open_ended[3])
    ):
        return (end, None) if open_ended[2] else (None, end)
    text = re.sub("^(from|between) ", "", text)
    for to in _TO.finditer(text):
        first, last = (
            re.sub(r"^\d\d?$", r"\g<0>:00", t) for t in (text[: to.start()], text[to.end() :])
        )
        opens, closes = _typed(first), _typed(last)
        if opens and closes and opens.time and closes.time:
            afternoon = TimeOfDay(opens.time.seconds + 12 * HOUR_S)
            if opens.time.either_half and "p" in last and afternoon.seconds <= closes.time.seconds:
                opens = opens._replace(time=afternoon)  # As in 1-3pm.
            return opens, closes._replace(dates=closes.dates or opens.dates)
    return None


def _serial(days: float) -> Stamp | None:
    """A time whose cell has lost its format shows as a number of days."""
    if 0 < days < 1:
        return Stamp(TimeOfDay(round(days * DAY_S)))
    if _SERIALS[0] < days < _SERIALS[1]:
        return _stored(_EPOCH + datetime.timedelta(days))
    return None


def _stored(moment: datetime.datetime) -> Stamp:
    midnight = datetime.datetime.combine(moment.date(), datetime.time())
    seconds = round((moment.replace(tzinfo=None) - midnight).total_seconds())
    if moment.year <= 1900:  # A time alone, where 25:00 falls on the first of January.
        return Stamp(TimeOfDay(seconds + DAY_S * (moment.year == 1900) * moment.day))
    time = TimeOfDay(seconds) if seconds else None
    return Stamp(time, frozenset([moment.date()]), moment.tzinfo is not None)


def _typed(text: str) -> Stamp | None:
    text, zones = _ZONE.subn("", text)
    if time := time_of_day(text):
        return Stamp(time, zoned=bool(zones))
    for gap in re.finditer(r",? (at )?|(?<=\d)t", text):
        if (time := time_of_day(text[gap.end() :])) and (dates := _dates(text[: gap.start()])):
            return Stamp(time._replace(bare=False), dates, bool(zones))
    return Stamp(None, dates) if (dates := _dates(text)) else None


def _dates(text: str) -> frozenset[datetime.date]:
    parts, found = " ".join(re.findall(r"\w+", text)), set()
    for form in _DATE_FORMS:
        if not ("." in text and form.startswith("%m")):  # With full stops, the day comes first.
            with suppress(ValueError):
                found.add(datetime.datetime.strptime(parts, form).date())
    return frozenset(found)
