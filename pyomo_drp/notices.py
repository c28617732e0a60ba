"""A word to the user from work that turns out to take long."""

import logging
from collections.abc import Iterator, Sequence
from time import monotonic
from typing import TypeVar

_FIRST_S = 2.0
_EVERY_S = 5.0
_log = logging.getLogger("pyomo_drp")
_Part = TypeVar("_Part")


class Notice:
    """Says how far the work has come, every few seconds. Quick work passes in silence."""

    def __init__(self) -> None:
        self._due_s = monotonic() + _FIRST_S

    def through(self, parts: Sequence[_Part], doing: str) -> Iterator[_Part]:
        """Each of the parts. `doing` completes the sentence "pyomo-drp is ..."."""
        for done, part in enumerate(parts):
            if monotonic() >= self._due_s:
                self.say(f"{doing}: {done / len(parts):.0%}")
            yield part

    def say(self, doing: str) -> None:
        """Speak at once, as before a long step that cannot be followed."""
        _log.warning("pyomo-drp is %s.", doing)
        self._due_s = monotonic() + _EVERY_S
