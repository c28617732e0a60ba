"""The columns that tell of pickups, and what a row's weight and times mean for one.

A heading such as "Weight back" or "Pickup lat" is a usual heading and a word for the way. So it is
recognised by what is left without that word.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pyomo_drp.formats.tables.columns.catalog import PICKUP_WORDS, spec_of
from pyomo_drp.formats.tables.columns.headings import recognise_without
from pyomo_drp.formats.tables.columns.specs import Column
from pyomo_drp.formats.tables.columns.words import in_plain_words
from pyomo_drp.formats.tables.sheet import SheetRow, is_nothing, unlabelled
from pyomo_drp.problem.errors import InstanceError

_OUT = "out|outbound|outgoing|linehaul"
_BACK = f"{PICKUP_WORDS}|back|incoming"
_WINDOW = re.compile(r"\b(window|slot|tw|arrival|visit)\b")
_DUE = re.compile(r"\b(due|deadline|needed|required|promised?)\b")
_READY = re.compile(r"\b(ready|available|packed|prepared)\b")
_SMALL_NUMBER = re.compile(r"\d?\d([.,]\d+)?")  # A greater one may be a time, such as 930.


def with_weights_back(
    found: Sequence[Column], header: SheetRow, rows: Sequence[SheetRow]
) -> list[Column]:
    """The orders' columns, and those of a weight out and a weight back."""
    outward = list(_weights(header, _OUT))
    inward = [*_weights(header, _BACK), *_bare_weights(header, rows), *_weights_in(found, outward)]
    named = {column.index for column in found if column.named}
    back = [
        replace(column, spec=spec_of("customers", "pickup_kg"))
        for column in inward
        if column.index not in named and _shows_weights(column, rows)
    ]
    taken = {column.index for column in back}
    kept = [column for column in found if column.index not in taken]
    if any(column.field == "demand_kg" for column in kept):
        return kept + back
    return kept + back + [column for column in outward if column.index not in named]


def _weights(header: SheetRow, way: str) -> Iterator[Column]:
    for column in recognise_without(way, header.cells):
        if column.field == "demand_kg":
            yield column


def _weights_in(found: Sequence[Column], outward: Sequence[Column]) -> Iterator[Column]:
    """Beside "Weight out", "Weight in" is the weight back. Alone, it is the parcel's."""
    twins = [in_plain_words(column.heading).replace("out", "in") for column in outward]
    return (column for column in found if in_plain_words(column.heading) in twins)


def _bare_weights(header: SheetRow, rows: Sequence[SheetRow]) -> Iterator[Column]:
    """Under a bare "Pickup", numbers are weights, unless they only say yes and no."""
    for index, heading in enumerate(header.cells):
        if isinstance(heading, str) and re.fullmatch(
            "pickups?|backhauls?", in_plain_words(heading)
        ):
            cells = (row.cell(index) for row in rows)
            texts = {str(unlabelled(cell)) for cell in cells if not is_nothing(cell)}
            if texts - {"1", "1.0"} and all(map(_SMALL_NUMBER.fullmatch, texts)):
                yield Column(index, heading, spec_of("customers", "pickup_kg"), rank=1)


def _shows_weights(column: Column, rows: Sequence[SheetRow]) -> bool:
    """A heading such as "Return load" may also stand over yes and no."""
    cells = [cell for row in rows if not is_nothing(cell := row.cell(column.index))]
    return not cells or any(re.search("[1-9]", str(cell)) for cell in cells)


def as_pickup(values: Mapping[str, Any], *, also_delivers: bool) -> dict[str, Any]:
    """The values of a row that is marked as a pickup. Its one weight is then the pickup's."""
    if values.get("pickup_kg"):
        return dict(values)
    weight_kg = values.get("demand_kg")
    if not weight_kg:
        raise InstanceError("it is a pickup but has no weight; fill it in, or remove the row")
    return {**values, "pickup_kg": weight_kg, "demand_kg": weight_kg if also_delivers else 0.0}


class PickupTimes:
    """What the columns of times mean in a row with a pickup and no parcel.

    A sample is "ready" at its clinic and "due" at the hive. A window still bounds the visit, a
    release is still when the order becomes known, and the instance file's names keep their meaning.
    """

    def __init__(self, columns: Mapping[str, Column]) -> None:
        self._columns = columns
        self._reread: set[str] = set()

    def reread(self, values: Mapping[str, Any]) -> dict[str, Any]:
        values = dict(values)
        is_due_back = self._is_due_back(values)
        if self._is_ready_there(values):
            values["ready_s"] = max(values.pop("release_s"), values.get("ready_s", 0))
            self._reread.add("release_s")
        if is_due_back:
            values["return_by_s"] = values.pop("due_s")
            self._reread.add("due_s")
        return values

    def remarks(self) -> Iterator[str]:
        meanings = {"release_s": "it can be collected", "due_s": "it must be at the hive"}
        parts = [
            f"{self._columns[field].heading!r} is when {meaning}"
            for field, meaning in meanings.items()
            if field in self._reread
        ]
        if parts:
            yield f"for a pickup, {', and '.join(parts)}"

    def _is_ready_there(self, values: Mapping[str, Any]) -> bool:
        if "release_s" not in values:
            return False
        column = self._columns["release_s"]
        return not column.named and bool(_READY.search(in_plain_words(column.heading)))

    def _is_due_back(self, values: Mapping[str, Any]) -> bool:
        if "due_s" not in values or "return_by_s" in values:
            return False
        column = self._columns["due_s"]
        heading = in_plain_words(column.heading)
        if column.half is not None or heading == "due s" or _WINDOW.search(heading):
            return False
        return "ready_s" not in values or bool(_DUE.search(heading))
