"""The rows among the orders that a cell marks as no deliveries: depots and pickups."""

import re
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from pyomo_drp.formats.tables.choices import TableChoices
from pyomo_drp.formats.tables.columns.catalog import PICKUP_WORDS, column_flag, spec_of
from pyomo_drp.formats.tables.columns.specs import MASS, Column
from pyomo_drp.formats.tables.columns.words import in_plain_words
from pyomo_drp.formats.tables.sheet import SheetRow, is_nothing, unlabelled

_DEPOT = "(bee)?hive|depot"
# A customer may be one of these too, so such a row is a depot only if it weighs nothing.
_PERHAPS_DEPOT = "hub|base|warehouse|dc|distribution cent(er|re)|origin|source|launch( site)?|start"
_KIND_HEADING = re.compile(
    r"(\w+ )?(type|kind|role|category|class)( of \w+)?|type \w+|task|job|action|activity|operation|"
    r"direction|(delivery )?(service|mode|method)|"
    r"pickup (or )?(delivery|drop ?off)|delivery (or )?pickup|p"
)
_OTHER_THINGS = re.compile("vehicle|truck|van|car|drone|payment|product|item|origin|source")
_FLAG_HEADING = re.compile(f"(?P<is>is )?(?P<kind>{_DEPOT}|{PICKUP_WORDS})s?")
_AMOUNT_HEADING = re.compile(
    f"({PICKUP_WORDS})( (weight|demand|load|qty|quantity|amount|{'|'.join(MASS)}))+"
)
_AROUND_KIND = re.compile(
    r"\d+|[a-z]|main|central|start|end|node|stop|order|job|task|only|and|or|customer|parcel|"
    "deliver|delivery|dropoff"
)
_GOODS = "samples?|specimens?|labs?|blood|swabs?|tests?|waste|empties|packages?|goods|items?|stock"
# A "Spring collection" and a "Tax return" are goods, so those words need to stand nearly alone.
_PICKUP = re.compile(
    rf".*\bpickups?\b.*|(collect|pick)\b.*|(({_GOODS}) )*({PICKUP_WORDS})( ({_GOODS}))*"
    r"( (to|from|of)\b.*)?"
)
# A parcel goes out to a "Pickup point", and so does one for "Store pickup".
_NO_PICKUP = re.compile(
    r"\b(pickup|collect|pick) (points?|truck|van|locker|station|counter|pack)\b|"
    r"\b(shop|store|curbside|self|no|non|not|without) pickup"
)
_DELIVERY = re.compile(r"(?<!\bno )\b(deliver|delivery|drop|dropoff)\b")
_PLAIN_DELIVERY = re.compile(f"{_DELIVERY.pattern}|^(d|outbound)$")
_YES = ("yes", "y", "true", "x", "ja", "oui", "si")
ALL_AS_DELIVERIES = f"{column_flag('customers', 'kind', '')} reads every row as a delivery"
_LOADED_DEPOT = (
    f"it is marked as a depot but has a weight; clear the weight, or {ALL_AS_DELIVERIES}"
)


class RowKind(Enum):
    DEPOT = auto()
    PICKUP = auto()
    BOTH_WAYS = auto()  # A parcel goes out, and a pickup comes back.


class Mark(NamedTuple):
    """A row that its cell in `column` sets apart. With a `fault`, it cannot be read."""

    row: SheetRow
    column: Column
    kind: RowKind
    fault: str | None = None


def marks_of(
    header: SheetRow, rows: Sequence[SheetRow], found: Sequence[Column], choices: TableChoices
) -> Iterator[Mark]:
    """`found` are the orders' columns that are already known."""
    columns = _marking_columns(header, found, choices)
    weights = [column.index for column in found if column.field in ("demand_kg", "pickup_kg")]
    for row in rows:
        cells = [row.cell(index) for index in weights]
        loaded = not all(map(is_nothing, cells))
        by_default = choices.default_weight_kg is not None and all(cell is None for cell in cells)
        marks = (_mark(row, column, loaded, by_default) for column in columns)
        if mark := next(filter(None, marks), None):
            yield mark


def doubtful_words(rows: Sequence[SheetRow], marks: Sequence[Mark]) -> dict[str, list[str]]:
    """By heading, the cells beside those of pickups that say neither that nor a delivery."""
    marked = {id(mark.row) for mark in marks}
    columns = {mark.column.index: mark.column for mark in marks if mark.kind is not RowKind.DEPOT}
    doubtful = {}
    for index, column in columns.items():
        cells = (row.cell(index) for row in rows if id(row) not in marked)
        texts = dict.fromkeys(str(cell) for cell in cells if cell is not None)
        is_flag = _FLAG_HEADING.fullmatch(in_plain_words(column.heading))
        unclear = [text for text in texts if not _PLAIN_DELIVERY.search(in_plain_words(text))]
        if unclear and not is_flag:
            doubtful[column.heading] = unclear
    return doubtful


def _marking_columns(
    header: SheetRow, found: Sequence[Column], choices: TableChoices
) -> list[Column]:
    if choices.names("customers", "kind"):
        return [column for column in found if column.field == "kind"]
    # A hive may be called X, which under the heading Depot would otherwise mean yes.
    taken = [c.index for c in found if c.field in ("hives", "demand_kg", "pickup_kg")]
    forms = [_KIND_HEADING, _FLAG_HEADING]
    if all(column.field != "pickup_kg" for column in found):
        forms.append(_AMOUNT_HEADING)
    columns = [column for column in _headed(forms, header) if column.index not in taken]
    return columns + [column for column in found if column.field == "id"]


def _headed(forms: Sequence[re.Pattern[str]], header: SheetRow) -> Iterator[Column]:
    for index, heading in enumerate(header.cells):
        text = in_plain_words(heading) if isinstance(heading, str) else ""
        if any(form.fullmatch(text) for form in forms) and not _OTHER_THINGS.match(text):
            yield Column(index, str(heading), spec_of("customers", "kind"))


def _mark(row: SheetRow, column: Column, loaded: bool, by_default: bool) -> Mark | None:
    if (cell := row.cell(column.index)) is None or (column.field == "id" and loaded):
        return None
    text = str(unlabelled(cell))[:100]
    if _AMOUNT_HEADING.fullmatch(in_plain_words(column.heading)):
        return _unweighed_pickup(row, column) if re.search("[1-9]", text) else None
    words = _what_it_says(column.heading, text, column.named)
    kind = " ".join(word for word in words.split() if not _AROUND_KIND.fullmatch(word)) or words
    if column.field == "kind" and _PICKUP.fullmatch(kind) and not _NO_PICKUP.search(words):
        return Mark(row, column, RowKind.BOTH_WAYS if _DELIVERY.search(words) else RowKind.PICKUP)
    return _depot_mark(row, column, kind, loaded, by_default)


def _depot_mark(
    row: SheetRow, column: Column, kind: str, loaded: bool, by_default: bool
) -> Mark | None:
    if re.fullmatch(_DEPOT, kind):
        return Mark(row, column, RowKind.DEPOT, _LOADED_DEPOT if loaded else None)
    if re.fullmatch(_PERHAPS_DEPOT, kind) and not (loaded or by_default):
        return Mark(row, column, RowKind.DEPOT)
    return None


def _unweighed_pickup(row: SheetRow, column: Column) -> Mark:
    flag = column_flag("customers", "pickup_kg", column.heading, "kg")
    fault = (
        "it has a pickup, but no column says what that weighs; head one Pickup (kg), or give "
        f"{flag} if this one does, or {ALL_AS_DELIVERIES}"
    )
    return Mark(row, column, RowKind.BOTH_WAYS, fault)


@lru_cache(maxsize=4096)
def _what_it_says(heading: str, cell: str, is_named: bool) -> str:
    """What a cell calls its row, in English: "Pick-up" does, and so does a yes under Is pickup."""
    heading = in_plain_words(heading)
    words = in_plain_words(cell)
    if flag := _FLAG_HEADING.fullmatch(heading):
        return flag["kind"] if _says_yes(flag, cell) else ""
    tells_the_way = is_named or re.search(r"pickup|\b(p|stop|task|job|action)\b", heading)
    if words in ("p", "pu") and tells_the_way:
        return "pickup"
    return words


def _says_yes(heading: re.Match[str], cell: str) -> bool:
    # Under a bare Depot, a 1 may be the number of the depot that has the parcel.
    one_is_yes = bool(heading["is"]) or not re.fullmatch(_DEPOT, heading["kind"])
    return in_plain_words(cell) in _YES or (one_is_yes and cell in ("1", "1.0"))
