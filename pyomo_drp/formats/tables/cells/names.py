"""Cells that hold words: the names of hives, groups and places, priorities, and yes or no."""

import datetime
import difflib
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import NamedTuple
from unicodedata import normalize

from pyomo_drp.formats.messages import Note, brief, quoted
from pyomo_drp.formats.tables.columns.catalog import CODES, spec_of
from pyomo_drp.formats.tables.columns.headings import mentions
from pyomo_drp.formats.tables.columns.specs import Column, Pair
from pyomo_drp.formats.tables.columns.words import folded, same_name, words_of
from pyomo_drp.formats.tables.sheet import (
    DateOrMidnight,
    Digits,
    Labelled,
    SharedFault,
    SheetRow,
    Unreadable,
    readable,
    unlabelled,
)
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

_OF_ANYTHING = re.compile(f"({CODES})?")

_USUAL = {
    10.0: "emergency, critical, stat, immediate, highest",
    5.0: "urgent, asap, rush, express, very high, yes, y, true, x, dringend, spoed, urgente",
    3.0: "high, important, priority, hoch, hoog, haute, alta",
    1.0: "normal, standard, medium, regular, routine, no, n, false, -, mittel, normaal, normale",
    0.5: "low, lowest, economy, not urgent, non urgent, niedrig, laag, basse, baja, baixa, bassa",
}
_WEIGHTS = {word: weight for weight, words in _USUAL.items() for word in words.split(", ")}


class Names:
    """The names of all the hives, or of all the groups, for cells to refer to."""

    def __init__(self, kind: str, names: Iterable[str], remedy: str = "") -> None:
        self._kind = kind
        self._remedy = remedy
        self._exact = dict.fromkeys(names)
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
    cell = unlabelled(cell)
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
    if isinstance(number := unlabelled(cell), Digits):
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


class Place(NamedTuple):
    """`position` has each coordinate by its field, and `details` the row's other cells.

    A place whose row has a `fault` has only its name.
    """

    name: str
    position: dict[str, float]
    details: dict[str, str]
    fault: str | None = None


class Gazetteer:
    """The places of the table called `source`, whose names stand under `headings`."""

    def __init__(self, source: str, pair: Pair, headings: Sequence[str]) -> None:
        self.source = source
        self.pair = pair
        self._headings = headings
        self._places: dict[str, list[Place]] = {}

    def add(self, place: Place, names: Iterable[str]) -> None:
        """A row that only repeats a name at the same position adds nothing."""
        for name in names:
            alike = self._places.setdefault(_key(name), [])
            if all(other.position != place.position for other in alike):
                alike.append(place)

    def find(self, cell: object, *, for_position: bool) -> Place:
        name = text_of(cell)
        found = self._places.get(_key(name), [])
        for place in found:
            if place.fault and (for_position or len(found) > 1):
                raise SharedFault(f"the place {brief(name)} has a fault in {place.fault}")
        if len(found) == 1:
            return found[0]
        if found:
            raise SharedFault(
                f"{self.source} gives {len(found)} positions for {brief(name)}; keep one"
            )
        close = difflib.get_close_matches(_key(name), self._places, n=1)
        hint = f"did you mean {self._places[close[0]][0].name!r}?" if close else "add it there"
        raise SharedFault(f"{brief(name)} is not among the places in {self.source}; {hint}")

    def knows(self, cell: object) -> bool:
        with suppress(InstanceError):
            return _key(text_of(cell)) in self._places
        return False

    def columns(self, header: SheetRow, rows: Sequence[SheetRow], taken: set[int]) -> list[Column]:
        """The columns, besides those `taken`, that may name the orders' places.

        A heading like that of the places' own names is the surest. Any other column must name
        places in most of its cells. Numbers may count anything, so they need a heading as well.
        """
        found: dict[tuple[object, ...], Column] = {}
        for index, heading in enumerate(header.cells):
            if index in taken or not isinstance(heading, str):
                continue
            cells = tuple(row.cell(index) for row in rows)
            known = [text_of(cell) for cell in cells if self.knows(cell)]
            if (rank := self._rank(heading, cells, known)) is not None:
                # A column of codes and one of names that agree are no rivals.
                places = tuple(id(self._places[_key(name)][0]) for name in known)
                column = Column(index, heading, spec_of("customers", "place"), rank=rank)
                found.setdefault((rank, *places), column)
        return list(found.values())

    def _rank(self, heading: str, cells: Sequence[object], known: Sequence[str]) -> int | None:
        """None for a column that does not name places. `known` are its cells that do name one."""
        vague = _OF_ANYTHING.fullmatch(" ".join(words_of(heading)))
        if not vague and any(same_name(heading, other) for other in self._headings):
            return 0 if known else 2
        most = 2 * len(known) > sum(cell is not None for cell in cells)
        telling = mentions(heading, "places") or not all(map(str.isdecimal, known))
        return 1 if most and telling else None


def _key(name: str) -> str:
    """Spreadsheets turn a typed apostrophe into a curly one."""
    return folded(name).replace("\u2019", "'")


class Priorities:
    """Gives words their weights, and remembers what it gave. Those `chosen` by the user win."""

    def __init__(self, chosen: Mapping[str, float]) -> None:
        self._weights = _WEIGHTS | {_word(word): float(weight) for word, weight in chosen.items()}
        self._chosen = {_word(word) for word in chosen}
        self._given: dict[str, float] = {}
        self._as_typed: dict[str, str] = {}
        self._unknown: dict[str, str] = {}
        self._numbers = False

    def weight(self, cell: object) -> float | None:
        """None for a number, which is its own weight."""
        word = _word(unlabelled(cell))
        if word in self._weights:
            self._as_typed.setdefault(word, as_shown(cell))
            return self._given.setdefault(word, self._weights[word])
        if not re.fullmatch(r"(?=.*\d)[-\d\s.,'\u2019+\u2212]+(e[-+ ]?\d+)?", word):
            typed = self._unknown.setdefault(word, brief(str(cell)))
            raise SharedFault(
                f"{typed} is not a usual priority; write a number, or low, normal, high, "
                f"urgent or emergency, or give its weight, as in --priority {quoted(f'{word}=2')}"
            )
        self._numbers = True
        return None

    @property
    def words(self) -> tuple[tuple[str, float], ...]:
        """Each word that it has given a weight, as it was first typed."""
        return tuple((self._as_typed[word], weight) for word, weight in self._given.items())

    def remarks(self, heading: str) -> Iterator[str]:
        if self._given:
            ranked = sorted(self._given.items(), key=lambda item: -item[1])
            weights = ", ".join(f"{word} = {weight:g}" for word, weight in ranked)
            yield Note(
                f"under {heading!r}, a wait counts so many times: {weights}; "
                "--priority WORD=WEIGHT changes one"
            )
        if self._numbers:
            yield (
                f"the numbers under {heading!r} are weights, so 3 is more urgent than 1; if 1 "
                "means first, give each its weight, as in --priority 1=5 --priority 3=1"
            )
        if unused := sorted(self._chosen - self._given.keys()):
            yield f"--priority names what is not under {heading!r}: {', '.join(unused)}"


def _word(cell: object) -> str:
    text = normalize("NFKC", str(cell)).casefold().removesuffix(".0").rstrip("!. ")
    if re.match(r"[-.] ?\.?\d", text):
        return text  # The sign of -1 and the point of .5 are no punctuation.
    text = text.lstrip("!. ")
    return " ".join(text.replace("-", " ").split()).removesuffix(" priority") or text
