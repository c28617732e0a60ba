"""The values of flags that are spans of time, or moments of the day."""

import math
import re
from argparse import ArgumentTypeError

from pyomo_drp.formats.tables.columns.specs import DURATION
from pyomo_drp.problem.clock import TimeOfDay, time_of_day

_PART = re.compile(r"(\d+\.?\d*|\.\d+) ?([a-z]+) ?")
_SECONDS = {unit: float(scale) for unit, scale in DURATION.items()} | {"m": 60.0}


def seconds(text: str) -> float:
    """A number of seconds, or a span with units such as 3min or 1h30min. Else ValueError."""
    typed = text.strip().lower()
    parts = _PART.findall(typed)
    if not parts or _PART.sub("", typed) or any(unit not in _SECONDS for _, unit in parts):
        return float(text)
    return sum(float(number) * _SECONDS[unit] for number, unit in parts)


def horizon(text: str) -> float | TimeOfDay | None:
    return (
        None
        if text.lower() == "none"
        else _moment(text, 1e-300, "a positive number of seconds or none")
    )


def now(text: str) -> float | TimeOfDay:
    return _moment(text, 0, "or a number of seconds")


def _moment(text: str, least_s: float, or_else: str) -> float | TimeOfDay:
    """A span from the start of the day, or a time by the clock, which waits for that start."""
    try:
        if least_s <= (span_s := seconds(text)) < math.inf:
            return span_s
    except ValueError:
        # 4h30 may be a span or a time of day, and so it is neither.
        if (time := time_of_day(text)) and not time.bare and not re.search(r"(?i)\dh\d", text):
            return time
    raise ArgumentTypeError(
        f"expected a time such as 12:30, a span such as 4h30min, {or_else}, not {text!r}"
    )
