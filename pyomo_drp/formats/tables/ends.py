"""Orders that say where a parcel starts and where it ends, by place or by position.

A row that ends at a hive is a pickup, and one that starts at a hive is a delivery.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from pyomo_drp.formats.messages import brief
from pyomo_drp.formats.tables.cells.names import Gazetteer, Names, means_any, text_of
from pyomo_drp.formats.tables.columns.catalog import ORIGIN_PREFIX, spec_of
from pyomo_drp.formats.tables.columns.headings import has_coordinates, recognise_without
from pyomo_drp.formats.tables.columns.specs import DEGREES, METRES, Column, Pair
from pyomo_drp.formats.tables.columns.words import in_plain_words
from pyomo_drp.formats.tables.detection import shows_times, with_pairs_split
from pyomo_drp.formats.tables.sheet import SheetRow
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.sites import Hive

_FROM = "from|origin|source|sender|start|pickup|collect|collection"
_TO = "to|destination|dest|dropoff|drop off|drop|recipient|receiver"
_VERB = "((ship|shipped|send|sent|deliver|collect|pickup|fly) )?"
_NOUN = "( (location|place|site|point|address|name|facility|clinic|id|code))*"
_IN_OTHER_LANGUAGES = {_FROM: "von|van|desde|da|od|откуда", _TO: "nach|naar|vers|hasta|куда"}
_AT_HIVE_M = 50  # A position this near to a hive stands for it.
_DEGREE_M = 111_200

Position = dict[str, float]  # Each coordinate by its field.


class EndColumns(NamedTuple):
    """The `origin` has a column for each field of a place or a position that the sheet gives.

    The `destination` is a column headed To or the like. Its position is the order's own.
    """

    origin: Mapping[str, Column]
    destination: Column | None


NO_ENDS = EndColumns({}, None)


def end_columns(found: Sequence[Column], header: SheetRow, rows: Sequence[SheetRow]) -> EndColumns:
    """`found` are the orders' columns that are already known."""
    named = [
        replace(column, spec=spec_of("customers", column.field.removeprefix(ORIGIN_PREFIX)))
        for column in found
        if column.field.startswith(ORIGIN_PREFIX)
    ]
    origins = named or _headed_origins(found, header, rows)
    # One cell may hold a name or both angles, and the cells tell which.
    origins += [_as_position(column) for column in origins if column.field == "place"]
    origin: dict[str, Column] = {}
    for column in with_pairs_split(origins, rows, "customers"):
        origin.setdefault(column.field, column)
    return EndColumns(origin, next(iter(_names_of(_TO, header, rows)), None))


def _headed_origins(
    found: Sequence[Column], header: SheetRow, rows: Sequence[SheetRow]
) -> list[Column]:
    fields = ("position", *DEGREES, *METRES)
    positions = [c for c in recognise_without(_FROM, header.cells) if c.field in fields]
    taken = {column.index for column in found}
    origins = (*positions, *_names_of(_FROM, header, rows))
    return [column for column in origins if column.index not in taken]


def _names_of(end: str, header: SheetRow, rows: Sequence[SheetRow]) -> list[Column]:
    """The columns that may name one end. From and To may also stand over a window's times."""
    form = re.compile(f"{_VERB}({end}|{_IN_OTHER_LANGUAGES[end]}){_NOUN}")
    return [
        Column(index, heading, spec_of("customers", "place"))
        for index, heading in enumerate(header.cells)
        if isinstance(heading, str)
        and form.fullmatch(in_plain_words(heading))
        and not shows_times(rows, index, numbers_count=False)
    ]


def _as_position(column: Column) -> Column:
    return replace(column, spec=spec_of("customers", "position"), rank=0)


def with_destination(
    found: Sequence[Column], ends: EndColumns, rows: Sequence[SheetRow], places: Gazetteer | None
) -> list[Column]:
    """The orders' columns, with the place or position where a parcel ends as the order's own."""
    columns = [column for column in found if not column.field.startswith(ORIGIN_PREFIX)]
    if ends.destination and has_coordinates(ends.origin.values()):
        index = ends.destination.index
        if not any((column.index, column.field) == (index, "position") for column in columns):
            columns.append(_as_position(ends.destination))
    origin = ends.origin.get("place")
    if not (origin and places and _name_a_place([origin, ends.destination], rows, places)):
        return columns
    others = [column for column in columns if column.index != origin.index]
    if any(column.field == "place" for column in others):
        return others
    return [*others, ends.destination] if ends.destination else columns


def _name_a_place(
    columns: Sequence[Column | None], rows: Sequence[SheetRow], places: Gazetteer
) -> bool:
    return any(places.knows(row.cell(c.index)) for c in filter(None, columns) for row in rows)


class _End(NamedTuple):
    """One end of a row. It has `hives` if it is at any."""

    name: str | None
    position: Position
    hives: tuple[str, ...] | None
    is_place: bool

    @property
    def is_blank(self) -> bool:
        return self.name is None and not self.position

    @property
    def is_customer(self) -> bool:
        return not self.hives and (self.is_place or bool(self.position))

    def __str__(self) -> str:
        if self.name:
            return brief(self.name)
        return f"({', '.join(map(str, self.position.values()))})"


class Ends:
    """Tells which way each row is flown. `found` are the order's columns; `read` reads a cell."""

    def __init__(
        self,
        columns: EndColumns,
        found: Mapping[str, Column],
        pair: Pair | None,
        hives: Sequence[Hive],
        places: Gazetteer | None,
        read: Callable[[SheetRow, Column], Any],
    ) -> None:
        self._pair = pair or ()
        self._hives = hives
        self._hive_names = Names("hive", [hive.id for hive in hives])
        self._places = places
        self._read = read
        self._finish = {field: found[field] for field in ("place", *self._pair) if field in found}
        taken = {column.index for column in found.values()}
        self._start = {
            field: column
            for field, column in columns.origin.items()
            if field in ("place", *self._finish) and column.index not in taken
        }
        if columns.destination and columns.destination.index not in taken:
            self._finish.setdefault("place", columns.destination)

    @property
    def columns(self) -> list[Column]:
        return [*self._start.values(), *self._finish.values()]

    def are_meant(self, rows: Sequence[SheetRow], pickups: Sequence[SheetRow]) -> bool:
        """Whether the rows bear the headings out. Some are marked as `pickups`.

        Positions of which none is a hive's may be those of the shops that fill the hives. Names
        that are all hives' are a column of hives like any other. Where no table knows the other
        names, most rows must have a hive at one end, as a district may be called like a hive.
        """
        both = self._readable_ends(rows)
        if any(start.is_customer for start, _ in self._readable_ends(pickups)):
            return True
        if any(_surely_ends(start, finish) for start, finish in both):
            return True
        returning = sum(self._is_named_return(start, finish) for start, finish in both)
        leaving = sum(bool(start.hives) for start, _ in both)
        return returning > 0 and 2 * (returning + leaving) > len(rows)

    def _readable_ends(self, rows: Sequence[SheetRow]) -> list[tuple[_End, _End]]:
        if not self._start:
            return []
        both = []
        for row in rows:
            with suppress(InstanceError):
                both.append((self._end(row, self._start), self._end(row, self._finish)))
        return both

    def _is_named_return(self, start: _End, finish: _End) -> bool:
        return bool(start.name and not start.hives and self._named_hives(finish.name))

    def orient(
        self, row: SheetRow, name: str, values: Mapping[str, Any]
    ) -> tuple[dict[str, Any], bool]:
        """A row's values with the customer's place and the hive, and whether it is a pickup."""
        start = self._end(row, self._start)
        finish = self._end(row, self._finish)
        if start.hives or start.is_blank:
            return {**values, "hives": start.hives}, False
        if finish.hives or finish.is_blank:
            return self._collected_at(start, finish, values), True
        if finish.is_place and not start.is_customer:
            self._hive_names.among(start.name)  # It raises, and lists the hives.
        raise InstanceError(
            f"{name!r} goes from {start} to {finish}, and neither is a hive or within "
            f"{_AT_HIVE_M} m of one; a parcel between two customers cannot be planned, so remove "
            "the row, or make one end a hive"
        )

    def _collected_at(self, start: _End, finish: _End, values: Mapping[str, Any]) -> dict[str, Any]:
        collected = {field: value for field, value in values.items() if field not in self._finish}
        # Beside two names, a single position is the customer's, unless it is the hive's.
        lone_position = {} if self._hives_near(finish.position) else finish.position
        position = start.position or lone_position
        if self._places and not position:
            self._places.find(start.name, for_position=False)  # It raises for an unknown name.
        if start.name:
            collected["place"] = start.name
        return {**collected, **position, "hives": finish.hives}

    def _end(self, row: SheetRow, columns: Mapping[str, Column]) -> _End:
        filled = {f: c for f, c in columns.items() if not means_any(row.cell(c.index))}
        name = text_of(row.cell(filled["place"].index)) if "place" in filled else None
        position = {axis: self._read(row, filled[axis]) for axis in self._pair if axis in filled}
        if len(position) == 1:
            raise InstanceError("half of a position is missing; fill it in, or remove the row")
        is_place = bool(self._places and self._places.knows(name))
        spot = position
        if self._places and is_place and not position:
            spot = self._places.find(name, for_position=False).position
        return _End(name, position, self._named_hives(name) or self._hives_near(spot), is_place)

    def _named_hives(self, name: str | None) -> tuple[str, ...] | None:
        with suppress(InstanceError):
            return self._hive_names.among(name)
        return None

    def _hives_near(self, position: Position) -> tuple[str, ...] | None:
        if not position or tuple(position) != self._pair:
            return None
        near = (hive.id for hive in self._hives if _metres_from(hive, position) <= _AT_HIVE_M)
        return tuple(near) or None


def _surely_ends(start: _End, finish: _End) -> bool:
    if start.hives:
        return bool(start.position)
    return start.is_place or (start.is_customer and bool(finish.hives))


def _metres_from(hive: Hive, position: Position) -> float:
    """It is close enough over short distances."""
    offsets = {axis: value - getattr(hive, axis) for axis, value in position.items()}
    if "lat" not in position:
        return math.hypot(*offsets.values())
    east = offsets["lon"] * math.cos(math.radians(position["lat"]))
    return _DEGREE_M * math.hypot(offsets["lat"], east)
