"""The kinds of value that an input may have.

A kind is called with a name and a value. It returns the value in one plain type, or raises an
InstanceError whose message starts with the name.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from pyomo_drp.notices import Notice
from pyomo_drp.problem.errors import InstanceError

ValueKind = Callable[[str, Any], Any]
Matrix = tuple[tuple[float | None, ...], ...]

LARGEST = 1e12  # Metres, kilograms or seconds: past any real case, yet safe to raise to a power.


@dataclass(frozen=True)
class Number:
    least: float = -math.inf
    most: float = math.inf
    positive: bool = False

    def __call__(self, name: str, value: Any) -> float:
        if not is_finite(value):
            raise InstanceError(f"{name} must be a finite number, not {value!r}")
        if self.positive and value <= 0:
            raise InstanceError(f"{name} must be greater than 0, not {value}")
        if value < self.least:
            rule = f"must be at least {self.least:g}" if self.least else "must not be negative"
            raise InstanceError(f"{name} {rule}, but is {value}")
        if value > self.most:
            raise InstanceError(f"{name} must be at most {self.most:g}, but is {value}")
        return float(value)


AMOUNT = Number(0, LARGEST)
POSITIVE = Number(most=LARGEST, positive=True)


@dataclass(frozen=True)
class WholeNumber:
    least: int

    def __call__(self, name: str, value: Any) -> int:
        if not is_finite(value) or value != int(value) or value < self.least:
            raise InstanceError(
                f"{name} must be a whole number of at least {self.least}, not {value!r}"
            )
        return int(value)


@dataclass(frozen=True)
class OneOf:
    words: tuple[str, ...]

    def __call__(self, name: str, value: Any) -> str:
        if value not in self.words:
            raise InstanceError(f"{name} must be one of {', '.join(self.words)}, not {value!r}")
        return value


@dataclass(frozen=True)
class OfClass:
    """An object of a class, which messages may have `called` something else."""

    cls: type
    called: str = ""

    def __call__(self, name: str, value: Any) -> Any:
        if not isinstance(value, self.cls):
            expected = self.called or f"a {self.cls.__name__}"
            raise InstanceError(f"{name} must be {expected}, not {value!r}")
        return value


@dataclass(frozen=True)
class ListOf:
    cls: type
    may_be_empty: bool = True

    def __call__(self, name: str, value: Any) -> tuple[Any, ...]:
        objects = f"{self.cls.__name__} objects"
        if not isinstance(value, Iterable) or isinstance(value, str):
            raise InstanceError(f"{name} must be a list of {objects}, not {value!r}")
        parts = tuple(value)
        for part in parts:
            if not isinstance(part, self.cls):
                raise InstanceError(f"{name} must hold {objects}, not {part!r}")
        if not parts and not self.may_be_empty:
            raise InstanceError(f"{name} is empty; give at least one")
        return parts


@dataclass(frozen=True)
class SquareOfSeconds:
    """With `gaps`, an entry may be None."""

    gaps: bool = False

    def __call__(self, name: str, value: Any) -> Matrix:
        rows = value.tolist() if isinstance(value, np.ndarray) else value
        if not isinstance(rows, list | tuple):
            raise InstanceError(f"{name} must be a list of rows, not {rows!r}")
        notice = Notice()
        for i, row in enumerate(notice.through(rows, f"checking {name}"), 1):
            self._check_row(name, i, row, len(rows))
        rows = notice.through(rows, f"storing {name}")
        return tuple(tuple(x if x is None else float(x) for x in row) for row in rows)

    def _check_row(self, name: str, i: int, row: Any, size: int) -> None:
        if not isinstance(row, list | tuple | np.ndarray):
            raise InstanceError(f"{name}: row {i} must be a list of numbers, not {row!r}")
        if len(row) != size:
            raise InstanceError(
                f"{name} must be square: it has {size} rows, but row {i} has {len(row)} entries"
            )
        for j, value in enumerate(row, 1):
            if not (value is None and self.gaps) and (not is_finite(value) or value < 0):
                hint = "; null (in Python, None) forbids a leg" if self.gaps else ""
                raise InstanceError(
                    f"{name}: row {i}, column {j} must be a finite number "
                    f"that is not negative, not {value!r}{hint}"
                )


def true_or_false(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InstanceError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def some_text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InstanceError(f"{name} must be text in quotes, and not empty")
    return value


def some_names(name: str, value: Any) -> tuple[str, ...] | None:
    """One name may stand alone, and an empty list becomes None."""
    many = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    listed = list(value) if many else [value]
    if not all(isinstance(entry, str) for entry in listed):
        raise InstanceError(f"{name} must be a list of names in quotes, not {value!r}")
    in_order = sorted(listed) if isinstance(value, Set) else listed
    return tuple(dict.fromkeys(in_order)) or None


def some_amounts(name: str, values: Any) -> tuple[float, ...]:
    listed = isinstance(values, list | tuple | np.ndarray)
    if not listed or not all(is_finite(value) and value >= 0 for value in values):
        raise InstanceError(f"{name} must list finite numbers of 0 or more, not {values!r}")
    return tuple(map(float, values))


def is_finite(value: Any) -> bool:
    real = type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))
    return real and bool(abs(value) < 1e300)  # False for NaN, and an int too large for a float.
