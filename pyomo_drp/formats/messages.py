"""How readers word their errors and warnings."""

import difflib
import re
import shlex
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from pyomo_drp.phrases import abridged
from pyomo_drp.problem.errors import InstanceError

_SCREENFUL = 20
_MOST_NAMED = 10
_told: ContextVar[list[str] | None] = ContextVar("told", default=None)


class Note(str):
    """A remark that only tells how the input was read. Any other may change the answer."""


class NoteWarning(UserWarning):
    """The warning that a Note becomes."""


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put `place` in front of any InstanceError that the block raises."""
    try:
        yield
    except InstanceError as error:
        raise InstanceError(f"{place}: {error}") from None


def warn(place: object, message: str) -> None:
    is_note = isinstance(message, Note)
    text = f"{place}: {message}"
    warnings.warn(text, NoteWarning if is_note else UserWarning, stacklevel=2)
    if (told := _told.get()) is not None:
        told.append(Note(text) if is_note else text)


def warn_of(place: object, what: str, names: Iterable[str]) -> None:
    """Warn of the things with these names, if there are any, and list the first few."""
    if distinct := [brief(name) for name in dict.fromkeys(names)]:
        warn(place, f"{what}: {', '.join(abridged(distinct, _MOST_NAMED))}")


@contextmanager
def keeping_warnings() -> Iterator[list[str]]:
    """A list that gains what this thread warns of in the block, whatever the filters show."""
    told: list[str] = []
    token = _told.set(told)
    try:
        yield told
    finally:
        _told.reset(token)


def refuse_all(faults: Sequence[str]) -> None:
    """Raise one error for all the faults, if there are any, and list a screenful of them."""
    if len(faults) == 1:
        raise InstanceError(faults[0])
    if faults:
        lines = [f"there are {len(faults):,} faults:", *abridged(faults, _SCREENFUL)]
        raise InstanceError("\n  ".join(lines))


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


def quoted(name: str) -> str:
    """Double quotes work in every shell, unless the name holds what one would expand."""
    name = " ".join(name.split())
    return shlex.quote(name) if re.search(r'["$`\\!]', name) else f'"{name}"'
