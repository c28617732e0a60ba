"""Checks that frozen dataclasses run on their fields, storing each in one plain type."""

import math
from collections.abc import Iterable, Mapping, Set
from numbers import Real
from typing import Any

import numpy as np

from pyomo_drp.notices import Notice
from pyomo_drp.problem.errors import InstanceError

Matrix = tuple[tuple[float | None, ...], ...]

LARGEST = 1e12  # Metres, kilograms or seconds: past any real case, yet safe to raise to a power.


def expect(name: str, value: object, kind: type) -> None:
    """Refuse an argument of the wrong kind, such as a path in place of what was read from it."""
    if not isinstance(value, kind):
        raise InstanceError(f"{name} must be a drp.{kind.__name__}, not {type(value).__name__}")


class Fields:
    """The fields of `owner`, which error messages call `place`."""

    def __init__(self, owner: object, place: str = "") -> None:
        self._owner = owner
        self._prefix = f"{place}: " if place else ""

    def error(self, cause: str) -> InstanceError:
        return InstanceError(self._prefix + cause)

    def store(self, name: str, value: object) -> None:
        object.__setattr__(self._owner, name, value)

    def number(
        self,
        name: str,
        *,
        least: float = -math.inf,
        most: float = math.inf,
        positive: bool = False,
        optional: bool = False,
    ) -> None:
        value = getattr(self._owner, name)
        if value is None and optional:
            return
        if not _is_finite(value):
            raise self.error(f"{name} must be a finite number, not {value!r}")
        if positive and value <= 0:
            raise self.error(f"{name} must be greater than 0, not {value}")
        if value < least:
            rule = "must not be negative" if least == 0 else f"must be at least {least:g}"
            raise self.error(f"{name} {rule}, but is {value}")
        if value > most:
            raise self.error(f"{name} must be at most {most:g}, but is {value}")
        self.store(name, float(value))

    def numbers(self, name: str) -> None:
        """A list of numbers, of which none is negative."""
        values = getattr(self._owner, name)
        listed = isinstance(values, list | tuple | np.ndarray)
        if not listed or not all(_is_finite(value) and value >= 0 for value in values):
            raise self.error(f"{name} must list finite numbers of 0 or more, not {values!r}")
        self.store(name, tuple(map(float, values)))

    def count(self, name: str, *, least: int, optional: bool = False) -> None:
        value = getattr(self._owner, name)
        if value is None and optional:
            return
        if not _is_finite(value) or value != int(value) or value < least:
            raise self.error(f"{name} must be a whole number of at least {least}, not {value!r}")
        self.store(name, int(value))

    def flag(self, name: str) -> None:
        value = getattr(self._owner, name)
        if not isinstance(value, bool | np.bool_):
            raise self.error(f"{name} must be true or false, not {value!r}")
        self.store(name, bool(value))

    def names(self, name: str) -> None:
        """An optional list of names. One may stand alone, and an empty list is stored as None."""
        value = getattr(self._owner, name)
        if value is None:
            return
        many = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        listed = list(value) if many else [value]
        if not all(isinstance(own, str) for own in listed):
            raise self.error(f"{name} must be a list of names in quotes, not {value!r}")
        in_order = sorted(listed) if isinstance(value, Set) else listed
        self.store(name, tuple(dict.fromkeys(in_order)) or None)

    def matrix(self, name: str, *, gaps: bool = False) -> None:
        """An optional square table of seconds. With `gaps`, an entry may be None."""
        rows = getattr(self._owner, name)
        if rows is None:
            return
        rows = rows.tolist() if isinstance(rows, np.ndarray) else rows
        if not isinstance(rows, list | tuple):
            raise self.error(f"{name} must be a list of rows, not {rows!r}")
        notice = Notice()
        for i, row in enumerate(notice.through(rows, f"checking {name}"), 1):
            if not isinstance(row, list | tuple | np.ndarray):
                raise self.error(f"{name}: row {i} must be a list of numbers, not {row!r}")
            if len(row) != len(rows):
                raise self.error(
                    f"{name} must be square: it has {len(rows)} rows, "
                    f"but row {i} has {len(row)} entries"
                )
            for j, value in enumerate(row, 1):
                if not (value is None and gaps) and (not _is_finite(value) or value < 0):
                    hint = "; null (in Python, None) forbids a leg" if gaps else ""
                    raise self.error(
                        f"{name}: row {i}, column {j} must be a finite number "
                        f"that is not negative, not {value!r}{hint}"
                    )
        rows = notice.through(rows, f"storing {name}")
        self.store(name, tuple(tuple(x if x is None else float(x) for x in row) for row in rows))


def _is_finite(value: Any) -> bool:
    real = type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))
    return real and bool(abs(value) < 1e300)  # False for NaN, and an int too large for a float.
