"""Converters for the values of flags. Each says what it expected when it refuses a text."""

import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any

from pyomo_drp.formats.tables.cells import names
from pyomo_drp.formats.tables.columns.specs import DURATION
from pyomo_drp.problem.clock import TimeOfDay, time_of_day
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.solvers.options import VNDM

_PART = re.compile(r"(\d+\.?\d*|\.\d+) ?([a-z]+) ?")
_SECONDS = {unit: float(scale) for unit, scale in DURATION.items()} | {"m": 60.0}


def _span_s(text: str) -> float:
    """A number of seconds, or a span with units such as 3min or 1h30min. Else ValueError."""
    typed = text.strip().lower()
    parts = _PART.findall(typed)
    if not parts or _PART.sub("", typed) or any(unit not in _SECONDS for _, unit in parts):
        return float(text)
    return sum(float(number) * _SECONDS[unit] for number, unit in parts)


def horizon(text: str) -> float | TimeOfDay | None:
    if text.lower() == "none":
        return None
    return _moment(text, 1e-300, "a positive number of seconds or none")


def now(text: str) -> float | TimeOfDay:
    return _moment(text, 0, "or a number of seconds")


def _moment(text: str, least_s: float, or_else: str) -> float | TimeOfDay:
    """A span from the start of the day, or a time by the clock, which waits for that start."""
    try:
        if least_s <= (span_s := _span_s(text)) < math.inf:
            return span_s
    except ValueError:
        # 4h30 may be a span or a time of day, and so it is neither.
        if (time := time_of_day(text)) and not time.bare and not re.search(r"(?i)\dh\d", text):
            return time
    raise ArgumentTypeError(
        f"expected a time such as 12:30, a span such as 4h30min, {or_else}, not {text!r}"
    )


def _value(
    kind: Callable[[str], Any],
    expected: str,
    allowed: Callable[[Any], bool] = math.isfinite,
    *,
    word: str = "",
) -> Callable[[str], Any]:
    """A converter for a flag's value. `word`, if given, stands for None."""

    def convert(text: str) -> Any:
        if word and text.lower() == word:
            return None
        try:
            if allowed(value := kind(text)):
                return value
        except ValueError:
            pass
        raise ArgumentTypeError(f"expected {expected}{word and f' or {word}'}, not {text!r}")

    return convert


number = _value(float, "a number such as 0.5")
count = _value(int, "a whole number of at least 1", lambda n: n >= 1)
seed = _value(int, "a whole number from 0 to 2147483647", lambda n: 0 <= n < 2**31)
_SPAN = "a positive number of seconds, or a span such as 3min"
seconds = _value(_span_s, _SPAN, lambda s: 0 < s < math.inf)
seconds_or_none = _value(_span_s, _SPAN, lambda s: 0 < s < math.inf, word="none")
count_or_all = _value(int, "a whole number of at least 1", lambda n: n >= 1, word="all")
whole_or_none = _value(int, "a whole number", lambda n: n >= 0, word="none")
count_or_any = _value(int, "a whole number of at least 1", lambda n: n >= 1, word="any")
whole_or_any = _value(int, "a whole number", lambda n: n >= 0, word="any")
whole_or_all = _value(int, "a whole number", lambda n: n >= 0, word="all")
pause = _value(
    _span_s,
    "a number of seconds, 0 or more, or a span such as 3min",
    lambda s: 0 <= s < math.inf,
)
rate = _value(float, "a cost of 0 or more", lambda cost: 0 <= cost < math.inf)
rate_or_none = _value(float, "a cost of 0 or more", lambda cost: 0 <= cost < math.inf, word="none")
metres = _value(float, "a number of metres, 0 or more", lambda m: 0 <= m < math.inf)
kilometres = _value(float, "a positive number of kilometres", lambda km: 0 < km < math.inf)
watt_hours = _value(float, "watt-hours", word="none")


def yes_or_no(text: str) -> bool:
    try:
        return names.yes_or_no(text)
    except InstanceError:
        raise ArgumentTypeError(f"expected yes or no, not {text!r}") from None


def fleet_sizes(text: str) -> int | tuple[int, ...]:
    """One number of drones, or several to compare."""
    sizes = tuple(dict.fromkeys(count(part.strip()) for part in text.split(",")))
    return sizes if len(sizes) > 1 else sizes[0]


def gap(text: str) -> float:
    try:
        gap = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        return VNDM({"rel_gap": gap}).rel_gap  # The solver's option knows the range.
    except ValueError:
        raise ArgumentTypeError(
            f"{text!r} is not a share under 1 such as 0.01, or a percentage"
        ) from None


def column(text: str) -> tuple[str, str]:
    field, equals, heading = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f'expected one such as weight="Gross weight", not {text!r}')
    return field.strip(), heading


def landing(text: str) -> tuple[int, float | TimeOfDay]:
    drone, equals, time = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"expected a drone and a time such as 1=09:25, not {text!r}")
    return count(drone), now(time)


def priority(text: str) -> tuple[str, float]:
    word, equals, weight = text.rpartition("=")
    if not equals:
        raise ArgumentTypeError(f"expected one such as urgent=5, not {text!r}")
    return word.strip(), number(weight)
