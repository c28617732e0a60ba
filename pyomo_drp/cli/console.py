"""The command's streams and exit statuses. Results go to stdout, all else to stderr."""

import io
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from typing import Any

from pyomo_drp.formats.messages import NoteWarning
from pyomo_drp.report.wording import printable

_REMEDY = re.compile("; --.*")


class Exit(IntEnum):
    DONE = 0
    BROKEN_RULE = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    NO_PLAN_FOUND = 4
    INTERNAL_ERROR = 70
    INTERRUPTED = 130
    BROKEN_PIPE = 141


def tell(message: object) -> None:
    text = "\n".join(map(printable, str(message).split("\n")))
    with suppress(OSError):  # Having nobody to tell is no reason to lose a plan.
        print(f"pyomo-drp: {text}", file=sys.stderr, flush=True)


@contextmanager
def prepared() -> Iterator[None]:
    """Print any id on any console, and show each warning as one line."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.filterwarnings("always", category=UserWarning, module="pyomo_drp")
        warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
        yield
    print(end="", flush=True)  # Meet a closed pipe or a full disk here, not at shutdown.


@contextmanager
def notes_last(*, in_full: bool) -> Iterator[None]:
    """Show the block's warnings at once, and its harmless notes after them, on one line."""
    notes: list[str] = []
    show = warnings.showwarning

    def sort(message: Warning | str, category: type[Warning], *more: Any, **named: Any) -> None:
        if issubclass(category, NoteWarning):
            notes.append(str(message))
        else:
            show(message, category, *more, **named)

    warnings.showwarning = sort
    try:
        yield
    finally:
        warnings.showwarning = show
        lines = notes if in_full else _on_one_line(notes)
        for line in lines:
            tell(f"note: {line}")


def _on_one_line(notes: list[str]) -> list[str]:
    """Each note without its remedy, and each file's name only once."""
    by_file: dict[str, list[str]] = {}
    for note in notes:
        file, _, text = note.partition(": ")
        by_file.setdefault(file, []).append(_REMEDY.sub("", text))
    parts = [f"{file}: {'; '.join(texts)}" for file, texts in by_file.items()]
    return [f"{'; '.join(parts)}; --notes says more"] if parts else []


def abandon_output() -> None:
    """Keep Python from complaining at shutdown about text that it can no longer deliver."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
