"""Places by their names, and the column in which orders give those names."""

import difflib
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from pyomo_drp.formats.messages import brief
from pyomo_drp.formats.tables.cells.names import folded, text_of
from pyomo_drp.formats.tables.faults import SharedFault
from pyomo_drp.formats.tables.headers import Column, Pair, mentions, same_name, words_of
from pyomo_drp.formats.tables.sheet import SheetRow
from pyomo_drp.problem.errors import InstanceError

_OF_ANYTHING = re.compile("(id|no|nr|num|number|ref|reference|code)?")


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
        self.source, self.pair, self._headings = source, pair, headings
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
            vague = _OF_ANYTHING.fullmatch(" ".join(words_of(heading)))
            same = not vague and any(same_name(heading, own) for own in self._headings)
            most = 2 * len(known) > sum(cell is not None for cell in cells)
            telling = mentions(heading, "places") or not all(map(str.isdecimal, known))
            if same or (most and telling):
                # A column of codes and one of names that agree are no rivals.
                places = tuple(id(self._places[_key(name)][0]) for name in known)
                rank = 2 if not known else int(not same)
                found.setdefault((rank, *places), Column(index, heading, "place", rank=rank))
        return list(found.values())


def _key(name: str) -> str:
    """Spreadsheets turn a typed apostrophe into a curly one."""
    return folded(name).replace("\u2019", "'")
