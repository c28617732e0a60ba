"""Angles in degrees and minutes, durations in hours and minutes, and two angles in one cell."""

import datetime
import re
from decimal import Decimal

from pyomo_drp.problem.errors import InstanceError

_PART = r"(\d{1,3}(?:[.,]\d{1,20})?)"
_ANGLE = re.compile(
    rf"(?:([nsew]) ?)?([+-]?){_PART}"
    rf"(?:(?: ?[°d:] ?| ){_PART}(?:(?: ?[':] ?| ){_PART} ?(?:\"|'')?| ?')?| ?°)? ?([nsew]?)",
    re.ASCII,
)
_CLOCK = re.compile(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:[.,]\d{1,9})?))?", re.ASCII)
_ISO_DURATION = re.compile(
    r"(?i)P(?:(\d{1,6})D)?T(?=\d)(?:(\d{1,7})H)?(?:(\d{1,7})M)?(?:(\d{1,9}(?:\.\d{1,12})?)S)?",
    re.ASCII,
)
_LONGEST_HOVER_S = 3600
_BETWEEN_ANGLES = (  # In order of preference, since a comma may be a decimal mark.
    r"\s*[;/|]\s*",
    r"(?i)(?<=[ns])[\s,]+(?=[-+\d])",
    r"(?i)[\s,]+(?=[ew]\s?\d)",
    r"\s*,\s+",
    r"\s+",
    r",(?=.*[.°])",
)


def angle(text: str) -> tuple[Decimal, str] | None:
    """The degrees and the hemisphere, if any, of lower-case text such as 52°04'42.4"n."""
    match = _ANGLE.fullmatch(text)
    if not match or not re.search("[°nsew]", text):
        return None
    before, sign, *typed, after = match.groups("")
    parts = [Decimal(part.replace(",", ".")) for part in typed if part]
    if (before and after) or any(part % 1 for part in parts[:-1]):
        return None
    if any(part >= 60 for part in parts[1:]):
        raise InstanceError("an angle's minutes and seconds must be below 60")
    degrees = sum((part / 60**place for place, part in enumerate(parts)), Decimal())
    return -degrees if sign == "-" else degrees, before or after


def stored_s(cell: object) -> float | None:
    """The seconds in a time as programs store it. An .ods file has 25:30 as PT25H30M00S."""
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    if isinstance(cell, datetime.time):
        return 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
    if isinstance(cell, str) and (duration := _ISO_DURATION.fullmatch(cell)):
        days, hours, minutes, seconds = map(float, duration.groups("0"))
        return 3600 * (24 * days + hours) + 60 * minutes + seconds
    return None


def duration_s(cell: object, *, hover: bool) -> float | None:
    """The seconds in a cell that holds a time, typed or as a spreadsheet stores it."""
    seconds = stored_s(cell)
    if isinstance(cell, str) and (clock := _CLOCK.fullmatch(cell)):
        if clock[3] is None:
            raise InstanceError(
                f"{cell!r} is ambiguous: it may count hours or minutes; write it as 0:02:30 is"
            )
        seconds = 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    if hover and seconds is not None and seconds >= _LONGEST_HOVER_S:
        raise InstanceError(
            f"{cell} is an hour or more, and looks like a time of day; write two minutes as "
            '0:02:00, or leave the column out with --column service=""'
        )
    return seconds


def two_angles(cell: object) -> list[str] | None:
    """The halves of a position such as "52.078, 5.137"."""
    if isinstance(cell, str) and len(cell) < 100:
        for between in _BETWEEN_ANGLES:
            halves = re.split(between, cell.strip("()[] "))
            if len(halves) == 2 and all(re.match(r"(?i)[nsew]?\s?\W?\d", half) for half in halves):
                return halves
    return None
