"""Runs a kernel as plain Python under NUMBA_DISABLE_JIT=1, so that a debugger can step through it.

In a kernel, a record's fields are attributes, small integers widen when they are read, and an
overflow is silent. NumPy does none of these, so the arguments are wrapped in views that do.
"""

from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any

import numpy as np


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_as_read, arguments))

    return run


def _as_read(value: Any) -> Any:
    """A value as a kernel sees it."""
    if isinstance(value, np.ndarray | np.void):
        return _View(value)
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(_as_read, value))
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, float | np.floating):
        return np.float64(value)
    if isinstance(value, np.integer) and not isinstance(value, np.uint64):
        return np.int64(value)
    return value


class _View:
    """An array, or one record of it."""

    def __init__(self, viewed: np.ndarray | np.void) -> None:
        vars(self).update(viewed=viewed, shape=viewed.shape)

    def __getitem__(self, key: Any) -> Any:
        return _as_read(self.viewed[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        self.viewed[key] = value.viewed if isinstance(value, _View) else value

    def __getattr__(self, field: str) -> Any:
        if field not in (self.viewed.dtype.names or ()):
            raise AttributeError(field)
        return self[field]

    def __setattr__(self, field: str, value: Any) -> None:
        self[field] = value

    def __len__(self) -> int:
        return len(self.viewed)

    def __iter__(self) -> Iterator[Any]:
        return map(_as_read, self.viewed)

    def __repr__(self) -> str:
        return repr(self.viewed)
