"""Priorities, as weights or as the usual words."""

import re
from collections.abc import Iterator, Mapping
from unicodedata import normalize

from pyomo_drp.formats.messages import brief
from pyomo_drp.formats.tables.choices import quoted
from pyomo_drp.formats.tables.faults import SharedFault
from pyomo_drp.formats.tables.sheet import Labelled

_USUAL = {
    10.0: "emergency, critical, stat, immediate, highest",
    5.0: "urgent, asap, rush, express, very high, yes, y, true, x, dringend, spoed, urgente",
    3.0: "high, important, priority, hoch, hoog, haute, alta",
    1.0: "normal, standard, medium, regular, routine, no, n, false, -, mittel, normaal, normale",
    0.5: "low, lowest, economy, not urgent, non urgent, niedrig, laag, basse, baja, baixa, bassa",
}
_WEIGHTS = {word: weight for weight, words in _USUAL.items() for word in words.split(", ")}


class Priorities:
    """Gives words their weights, the user's `own` first, and remembers what it gave."""

    def __init__(self, own: Mapping[str, float]) -> None:
        self._weights = _WEIGHTS | {_word(word): float(weight) for word, weight in own.items()}
        self._own = {_word(word) for word in own}
        self._given: dict[str, float] = {}
        self._unknown: dict[str, str] = {}
        self._numbers = False

    def weight(self, cell: object) -> float | None:
        """None for a number, which is its own weight."""
        word = _word(cell.number if isinstance(cell, Labelled) else cell)
        if word in self._weights:
            return self._given.setdefault(word, self._weights[word])
        if not re.fullmatch(r"(?=.*\d)[-\d\s.,'\u2019+\u2212]+(e[-+ ]?\d+)?", word):
            typed = self._unknown.setdefault(word, brief(str(cell)))
            raise SharedFault(
                f"{typed} is not a usual priority; write a number, or low, normal, high, "
                f"urgent or emergency, or give its weight, as in --priority {quoted(f'{word}=2')}"
            )
        self._numbers = True
        return None

    def remarks(self, heading: str) -> Iterator[str]:
        if self._given:
            ranked = sorted(self._given.items(), key=lambda item: -item[1])
            weights = ", ".join(f"{word} = {weight:g}" for word, weight in ranked)
            yield (
                f"under {heading!r}, a wait counts so many times: {weights}; "
                "--priority WORD=WEIGHT changes one"
            )
        if self._numbers:
            yield (
                f"the numbers under {heading!r} are weights, so 3 is more urgent than 1; if 1 "
                "means first, give each its weight, as in --priority 1=5 --priority 3=1"
            )
        if unused := sorted(self._own - self._given.keys()):
            yield f"--priority names what is not under {heading!r}: {', '.join(unused)}"


def _word(cell: object) -> str:
    text = normalize("NFKC", str(cell)).casefold().removesuffix(".0").rstrip("!. ")
    if re.match(r"[-.] ?\.?\d", text):
        return text  # The sign of -1 and the point of .5 are no punctuation.
    text = text.lstrip("!. ")
    return " ".join(text.replace("-", " ").split()).removesuffix(" priority") or text
