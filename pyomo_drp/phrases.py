"""Wording that messages share at every layer."""

from collections.abc import Sequence


def abridged(items: Sequence[str], most: int, where: str = "") -> list[str]:
    """The first so many, and a last item that counts the others and may say `where` they are."""
    rest = len(items) - most
    return [*items[:most], f"and {rest:,} more{where}"] if rest > 0 else list(items)
