"""Numbers as people type them: either decimal mark, a unit after them, angles and durations."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real

from pyomo_drp.formats.messages import brief
from pyomo_drp.formats.tables.columns.specs import Cells, Column
from pyomo_drp.formats.tables.sheet import Labelled, unlabelled
from pyomo_drp.problem.errors import InstanceError

_TYPED = re.compile(
    r"'?([+-]?)([\d.,][\d.,' ]*?)(e[+-]?\d{1,3})? ?°? ?([a-z]*|%|k?m/[hs]|c?m[2²])", re.ASCII
)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_WRITTEN = {  # Digits that are well formed with each decimal mark.
    ".": re.compile(r"(\d+|[1-9]\d{0,2}([,' ])\d{3}(\2\d{3})*)(\.\d*)?|\.\d+"),
    ",": re.compile(r"(\d+|[1-9]\d{0,2}([.' ])\d{3}(\2\d{3})*)(,\d+)?|,\d+"),
}
_PLAIN = str.maketrans(  # Typeset minus signs, primes, quotes and degree signs.
    "\u2212\u2013\u2019\u2032\u00b4\u201d\u2033\u00ba\u02da", "--'''\"\"°°"
)
_CURRENCY = re.compile(r"(?i)\s*([$\u20ac\u00a3\u00a5]|eur|usd|gbp|chf)\s*")
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # Full-width forms.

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


def decimal_marks(cells: Iterable[object], column: Column) -> set[str]:
    """The decimal marks that these cells use beyond doubt."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and (typed := _split(cell, column)):
            readings = _readings(typed[2], column)
            marks |= set(readings) if len(readings) == 1 else set()
    return marks


def read_number(cell: object, column: Column, trusted: set[str], decimal: str | None) -> float:
    """A cell's value in its field's own unit.

    1,250 may be a fraction or a thousand. It is a fraction if the comma is the one `trusted` mark;
    otherwise it takes `decimal` to say.
    """
    if column.spec.cells in (Cells.DURATION, Cells.CLOCK):
        seconds = duration_s(cell, hover=column.field == "service_s")
        if seconds is not None:
            return seconds * float(column.spec.units["s"])
    unit = _unit_of(cell, column)
    cell = unlabelled(cell)
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool) and math.isfinite(cell):
        return _scaled(Decimal(str(cell)), unit, column)
    if isinstance(cell, str) and (typed := _split(cell, column)):
        sign, digits, exponent, typed_unit = typed.groups("")
        readings = _readings(digits, column)
        if readings and typed_unit in ("", *column.spec.units):
            number = _settled(digits, readings, trusted, decimal)
            return _scaled(Decimal(sign + number + exponent), typed_unit or unit, column)
    return _read_angle(cell, unit, column)


def _unit_of(cell: object, column: Column) -> str:
    """The unit that a cell's format shows, or else its column's."""
    if isinstance(cell, Labelled):
        scale = column.spec.units.get(cell.label)
        if scale and (scale > 0 or cell.number >= 0):  # In "-5 W", the label only repeats the sign.
            return cell.label
    return column.unit or ""


def _read_angle(cell: object, unit: str, column: Column) -> float:
    """The last way to read a cell that is no plain number."""
    cause = f"{brief(str(cell))} is not a number"
    if column.spec.cells is not Cells.ANGLE:
        raise InstanceError(cause)
    if parts := _angle(_plain(str(cell))):
        degrees, hemisphere = parts
        if hemisphere in ("", *column.spec.units):
            return _scaled(degrees, hemisphere or unit, column)
    raise InstanceError(f"{cause}; write degrees as -33.8688 or 33°52'08\"S")


def lacks_unit(cell: object, column: Column) -> bool:
    """Whether a cell that was read gave a bare number."""
    if isinstance(cell, Labelled):
        return cell.label not in column.spec.units
    return cell is not None and str(cell)[-1].isdigit() and duration_s(cell, hover=False) is None


def _scaled(value: Decimal, unit: str, column: Column) -> float:
    """Decimal arithmetic makes 700 g the very same float as 0.7 kg."""
    scale = column.spec.units.get(unit, 1)
    if column.unit and abs(scale) != abs(column.spec.units[column.unit]):
        raise InstanceError(f"the cell is in {unit} but its column is in {column.unit}")
    if value < 0 and scale < 0:
        raise InstanceError(f"{value} has both a minus sign and a hemisphere; keep one")
    return float(value * scale)


def _split(cell: str, column: Column) -> re.Match[str] | None:
    cell = _CURRENCY.sub("", cell) if column.spec.cells is Cells.MONEY else cell
    return _TYPED.fullmatch(_plain(cell)) if len(cell) < 100 else None


def _plain(cell: str) -> str:
    if cell.isascii():
        return cell.lower()
    text = cell.translate(_PLAIN).translate(_NARROW).lower()
    return "".join(" " if unicodedata.category(c) == "Zs" else c for c in text)


def _readings(digits: str, column: Column) -> dict[str, str]:
    """The digits in Python's spelling, under each decimal mark with which they are well formed."""
    if column.spec.cells is Cells.ANGLE and (either := _EITHER_WAY.fullmatch(digits)):
        return {either[1]: digits.replace(",", ".")}  # No angle has thousands of degrees.
    return {
        mark: re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
        for mark, form in _WRITTEN.items()
        if form.fullmatch(digits)
    }


def _settled(digits: str, readings: dict[str, str], trusted: set[str], decimal: str | None) -> str:
    """The one of the `readings` that is meant."""
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    written = "," if "," in digits else "."
    if decimal or trusted == {written}:
        return readings[decimal or written]
    small, large = sorted(map(float, readings.values()))
    raise InstanceError(
        f"{digits!r} is ambiguous: it may mean {small:g} or {large:g}; "
        "retype it, or give --decimal point or --decimal comma"
    )


def _angle(text: str) -> tuple[Decimal, str] | None:
    """The degrees and the hemisphere, if any, of lower-case text such as 52°04'42.4"n."""
    match = _ANGLE.fullmatch(text)
    if not match or not re.search("[°nsew]", text):
        return None
    before, sign, *typed, after = match.groups("")
    parts = [Decimal(part.replace(",", ".")) for part in typed if part]
    if (before and after) or any(part % 1 for part in parts[:-1]):
        return None
    degrees = _degrees(parts)
    return -degrees if sign == "-" else degrees, before or after


def _degrees(parts: list[Decimal]) -> Decimal:
    """From degrees, and any minutes and seconds."""
    if any(part >= 60 for part in parts[1:]):
        raise InstanceError("an angle's minutes and seconds must be below 60")
    return sum((part / 60**place for place, part in enumerate(parts)), Decimal())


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
                f"{cell!r} is ambiguous: it may count hours or minutes; write 40 minutes as 0:40:00"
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
