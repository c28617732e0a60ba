"""How readers word their errors and warnings."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from pyomo_drp.problem.errors import InstanceError


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put `place` in front of any InstanceError that the block raises."""
    try:
        yield
    except InstanceError as error:
        raise InstanceError(f"{place}: {error}") from None


def warn(place: object, message: str) -> None:
    warnings.warn(f"{place}: {message}", UserWarning, stacklevel=2)


def unknown(kind: str, name: str, known: Iterable[str]) -> InstanceError:
    """The error for a name that is not in `known`, with the likeliest meaning."""
    known = list(known)
    close = difflib.get_close_matches(name.strip().lower(), known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"use {', '.join(known)}"
    return InstanceError(f"unknown {kind} {name!r}; {hint}")


def brief(value: object) -> str:
    """A repr that fits in a one-line message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
