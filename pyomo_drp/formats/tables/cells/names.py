"""Cells that hold words: the names of hives or groups, and yes or no."""

import datetime
import difflib
import re
import unicodedata
from collections.abc import Iterable
from numbers import Real

from pyomo_drp.formats.messages import brief
from pyomo_drp.formats.tables.faults import SharedFault
from pyomo_drp.formats.tables.headers import words_of
from pyomo_drp.formats.tables.sheet import DateOrMidnight, Digits, Labelled, Unreadable, readable
from pyomo_drp.phrases import abridged
from pyomo_drp.problem.errors import InstanceError

NOTHING = ("-", "\u2013", "n/a")
_ANY = ("any", "all", "*", *NOTHING)
# A name may hold a comma or a slash itself, so the surest separators are tried first.
_SEPARATORS = (r"[;|\n]", r"[;|\n,]", r"[;|\n,/+&]|\s(?:or|and)\s", r"[;|,/+&\s]")
_ANSWERS = {
    True: "yes y true x 1 always ja j oui si sim tak да wahr waar vrai verdadero verdadeiro vero "
    "prawda истина",
    False: "no n false 0 nein nee non nao nie нет falsch onwaar faux falso fałsz ложь",
}
_NAMES_SHOWN = 8


class Names:
    """The names of all the hives, or of all the groups, for cells to refer to."""

    def __init__(self, kind: str, names: Iterable[str], remedy: str = "") -> None:
        self._kind, self._remedy, self._exact = kind, remedy, dict.fromkeys(names)
        self._alike: dict[str, list[str]] = {}
        for name in self._exact:
            self._alike.setdefault(folded(name), []).append(name)

    def among(self, cell: object) -> tuple[str, ...] | None:
        """The names in a cell, as their own table spells them. None stands for any."""
        if cell is None:
            return None
        text = text_of(cell)
        if name := self._spelt(text):
            return (name,)
        if text.lower() in _ANY:
            return None
        splits = [[*filter(None, map(str.strip, re.split(s, text)))] for s in _SEPARATORS]
        for parts in splits:
            if parts and len(names := [*filter(None, map(self._spelt, parts))]) == len(parts):
                return tuple(names)
        raise self._unknown(next((part for part in splits[-2] if not self._spelt(part)), text))

    def are_meant_by(self, cell: object) -> bool:
        """Whether a cell holds some of the names, or one that is misspelt."""
        try:
            return self.among(cell) is not None
        except InstanceError:
            typed = folded(unicodedata.normalize("NFKC", str(cell)[:100]))
            return bool(difflib.get_close_matches(typed, self._alike, n=1, cutoff=0.75))

    def _spelt(self, text: str) -> str | None:
        if text in self._exact:
            return text
        if self._kind == "hive" and text.isdecimal() and f"H{text}" in self._exact:
            return f"H{text}"  # Hives get an H where they share numbers with the orders.
        alike = self._alike.get(folded(text), [])
        return alike[0] if len(alike) == 1 else None

    def _unknown(self, text: str) -> SharedFault:
        known = ", ".join(abridged([*map(repr, self._exact)], _NAMES_SHOWN))
        there = f"the {self._kind}s are {known}" if known else "there are none without --fleet"
        remedy = self._remedy and f"; {self._remedy}"
        return SharedFault(f"unknown {self._kind} {brief(text)}; {there}{remedy}")


def means_any(cell: object) -> bool:
    return cell is None or str(cell).lower() in _ANY


def text_of(cell: object) -> str:
    """A name as it was typed, though a spreadsheet may have stored it as a number."""
    cell = readable(cell)
    cell = cell.number if isinstance(cell, Labelled) else cell
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return str(cell).removesuffix(".0")
    if isinstance(cell, list | tuple):  # A DataFrame's cell may hold several.
        return ";".join(map(text_of, cell)) or NOTHING[0]
    kind = "date" if isinstance(cell, DateOrMidnight) else type(cell).__name__
    raise InstanceError(f"the id has become a {kind} ({cell}); store it as text")


def as_shown(cell: object) -> str:
    """Any cell as text. One whose value cannot be known is empty."""
    if cell is None or isinstance(cell, Unreadable):
        return ""
    if isinstance(number := cell.number if isinstance(cell, Labelled) else cell, Digits):
        return number.shown
    if isinstance(cell, Labelled):
        return f"{text_of(cell)} {cell.label}"
    if isinstance(cell, datetime.time | datetime.datetime):
        return re.sub(r"(?<=\d:\d\d):00$", "", str(cell))
    return text_of(cell) if isinstance(cell, float) else str(cell)


def yes_or_no(cell: object) -> bool:
    text = str(cell) if isinstance(cell, bool) else text_of(cell)
    if text.lower() in NOTHING:
        return False
    words = words_of(text.removesuffix(".0"))
    for answer, spellings in _ANSWERS.items():
        if len(words) == 1 and words[0] in spellings.split():
            return answer
    raise SharedFault(f"{brief(text)} is neither yes nor no")


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())
