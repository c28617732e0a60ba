"""Converters for the values of flags. Each says what it expected when it refuses a text."""

import math
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any

from pyomo_drp.cli import times
from pyomo_drp.problem.clock import TimeOfDay
from pyomo_drp.solvers.options import VNDM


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
seconds = _value(times.seconds, _SPAN, lambda s: 0 < s < math.inf)
seconds_or_none = _value(times.seconds, _SPAN, lambda s: 0 < s < math.inf, word="none")
count_or_all = _value(int, "a whole number of at least 1", lambda n: n >= 1, word="all")
whole_or_none = _value(int, "a whole number", lambda n: n >= 0, word="none")
count_or_any = _value(int, "a whole number of at least 1", lambda n: n >= 1, word="any")
whole_or_all = _value(int, "a whole number", lambda n: n >= 0, word="all")
pause = _value(
    times.seconds,
    "a number of seconds, 0 or more, or a span such as 3min",
    lambda s: 0 <= s < math.inf,
)
rate = _value(float, "a cost of 0 or more", lambda cost: 0 <= cost < math.inf)
rate_or_none = _value(float, "a cost of 0 or more", lambda cost: 0 <= cost < math.inf, word="none")
metres = _value(float, "a number of metres, 0 or more", lambda m: 0 <= m < math.inf)
kilometres = _value(float, "a positive number of kilometres", lambda km: 0 < km < math.inf)
watt_hours = _value(float, "watt-hours", word="none")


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
    return count(drone), times.now(time)


def priority(text: str) -> tuple[str, float]:
    word, equals, weight = text.rpartition("=")
    if not equals:
        raise ArgumentTypeError(f"expected one such as urgent=5, not {text!r}")
    return word.strip(), number(weight)
