"""Wording that messages share at every layer."""

from collections.abc import Iterable, Sequence


def abridged(items: Sequence[str], most: int, where: str = "") -> list[str]:
    """The first so many, and a last item that counts the others and may say `where` they are."""
    rest = len(items) - most
    return [*items[:most], f"and {rest:,} more{where}"] if rest > 0 else list(items)


def distinct(heading: str, taken: Iterable[str]) -> str:
    """The heading, with a number after it if it is taken. Some programs ignore a heading's case."""
    others = {other.casefold() for other in taken}
    name = heading
    number = 1
    while name.casefold() in others:
        number += 1
        name = f"{heading} ({number})"
    return name
