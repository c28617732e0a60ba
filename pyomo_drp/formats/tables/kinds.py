"""The rows among the orders that are no deliveries: depots and pickups."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from pyomo_drp.formats.tables.choices import TableChoices
from pyomo_drp.formats.tables.columns.catalog import column_flag, spec_of
from pyomo_drp.formats.tables.columns.specs import MASS, Column
from pyomo_drp.formats.tables.columns.words import in_english, words_of
from pyomo_drp.formats.tables.sheet import SheetRow, unlabelled

_DEPOT = "(bee)?hive|depot"
# A customer may be one of these too, so such a row is a depot only if it weighs nothing.
_PERHAPS_DEPOT = "hub|base|warehouse|dc|distribution cent(er|re)|origin|source|launch( site)?|start"
_PICKUP = "pickup|collect(ion)?|return|backhaul"
_KIND_HEADING = re.compile(
    r"(\w+ )?(type|kind|role|category|class)( of \w+)?|type \w+|task|job|action|activity|operation|"
    r"direction|(delivery )?(service|mode|method)|"
    r"pickup (or )?(delivery|drop ?off)|delivery (or )?pickup|p"
)
_OTHER_THINGS = re.compile("vehicle|truck|van|car|drone|payment|product|item|origin|source")
_FLAG_HEADING = re.compile(f"(?P<is>is )?(?P<kind>{_DEPOT}|{_PICKUP})s?")
_AMOUNT_HEADING = re.compile(
    f"({_PICKUP})s?( (weight|demand|load|qty|quantity|amount|{'|'.join(MASS)}))+"
)
_AROUND_KIND = re.compile(
    r"\d+|[a-z]|main|central|start|end|node|stop|order|job|task|only|and|or|customer|parcel|"
    "deliver|delivery|dropoff"
)
_YES = ("yes", "y", "true", "x", "ja", "oui", "si")
_IGNORE = f"{column_flag('customers', 'kind', '')} reads every row as a delivery"
_NO_PICKUPS = (
    "it is a pickup, and pickups are not modelled: a drone only takes parcels from a hive; "
    f"remove such rows, or if they are no pickups, {_IGNORE}"
)
_LOADED_DEPOT = f"it is marked as a depot but has a weight; clear the weight, or {_IGNORE}"


class Mark(NamedTuple):
    """A row that its cell in `column` sets apart. It is a depot, unless it has a `fault`."""

    row: SheetRow
    column: Column
    fault: str | None = None


def marks_of(
    header: SheetRow, rows: Sequence[SheetRow], found: Sequence[Column], choices: TableChoices
) -> Iterator[Mark]:
    """`found` are the orders' columns that are already known."""
    columns = _marking_columns(header, found, choices)
    weights = [column.index for column in found if column.field == "demand_kg"]
    for row in rows:
        cells = [row.cell(index) for index in weights]
        loaded = not all(map(_is_nothing, cells))
        by_default = choices.default_weight_kg is not None and all(cell is None for cell in cells)
        marks = (_mark(row, column, loaded, by_default) for column in columns)
        if mark := next(filter(None, marks), None):
            yield mark


def _marking_columns(
    header: SheetRow, found: Sequence[Column], choices: TableChoices
) -> list[Column]:
    if choices.names("customers", "kind"):
        return [column for column in found if column.field == "kind"]
    # A hive may be called X, which under the heading Depot would otherwise mean yes.
    of_hives = [column.index for column in found if column.field == "hives"]
    columns = [column for column in _kind_columns(header) if column.index not in of_hives]
    return columns + [column for column in found if column.field == "id"]


def _kind_columns(header: SheetRow) -> Iterator[Column]:
    for index, heading in enumerate(header.cells):
        text = _in_words(heading) if isinstance(heading, str) else ""
        forms = (_KIND_HEADING, _FLAG_HEADING, _AMOUNT_HEADING)
        if any(form.fullmatch(text) for form in forms) and not _OTHER_THINGS.match(text):
            yield Column(index, str(heading), spec_of("customers", "kind"))


def _mark(row: SheetRow, column: Column, loaded: bool, by_default: bool) -> Mark | None:
    if (cell := row.cell(column.index)) is None or (column.field == "id" and loaded):
        return None
    kind = _kind(column.heading, str(unlabelled(cell))[:100])
    if re.fullmatch(f"({_PICKUP})s?", kind) and column.field == "kind":
        return Mark(row, column, _NO_PICKUPS)
    if re.fullmatch(_DEPOT, kind):
        return Mark(row, column, _LOADED_DEPOT if loaded else None)
    if re.fullmatch(_PERHAPS_DEPOT, kind) and not (loaded or by_default):
        return Mark(row, column)
    return None


@lru_cache(maxsize=4096)
def _kind(heading: str, cell: str) -> str:
    """What a cell calls its row, in English: "Pick-up" does, and so does a yes under Is pickup."""
    heading = _in_words(heading)
    words = _in_words(cell)
    if _AMOUNT_HEADING.fullmatch(heading):
        return "pickup" if re.search("[1-9]", cell) else ""
    if flag := _FLAG_HEADING.fullmatch(heading):
        return flag["kind"] if _says_yes(flag, cell) else ""
    if words in ("p", "pu") and re.search(r"pickup|\b(p|stop|task|job|action)\b", heading):
        return "pickup"
    return " ".join(word for word in words.split() if not _AROUND_KIND.fullmatch(word)) or words


def _says_yes(heading: re.Match[str], cell: str) -> bool:
    # Under a bare Depot, a 1 may be the number of the depot that has the parcel.
    one_is_yes = bool(heading["is"]) or not re.fullmatch(_DEPOT, heading["kind"])
    return _in_words(cell) in _YES or (one_is_yes and cell in ("1", "1.0"))


@lru_cache(maxsize=4096)
def _in_words(text: str) -> str:
    return " ".join(in_english(words_of(text[:200]))).replace("pick up", "pickup")


def _is_nothing(cell: object) -> bool:
    number = unlabelled(cell)
    return cell is None or bool(re.fullmatch(r"(?i)[-\u2013]|n/a|-?[0.,]+ ?[a-z]*", str(number)))
