"""A list of legs: a row for each, with where it starts, where it ends, and its time or length."""

import re
from collections.abc import Iterable, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple
from unicodedata import normalize

from pyomo_drp.formats.messages import brief, refuse_all
from pyomo_drp.formats.tables.columns.headings import names_a_unit
from pyomo_drp.formats.tables.columns.words import in_english, words_of
from pyomo_drp.formats.tables.flights.grid import (
    Grid,
    filled_span,
    is_value,
    quantity_of,
    site_id,
    some,
    titles_of,
)
from pyomo_drp.formats.tables.sheet import TITLE_ROWS, Sheet, SheetRow, notes_below
from pyomo_drp.problem.errors import InstanceError

_TAIL = re.compile("from|origin|orig|source|src|start|departure|input|von|van|origen|origine|i")
_HEAD = re.compile("to|destination|dest|dst|target|end|arrival|nach|naar|ziel|destino|j")
_FILLER = re.compile("id|no|number|code|name|node|site|stop|location|point|place")

Leg = tuple[str, str]


class LegColumns(NamedTuple):
    """The columns of the legs' ends, and the index of the first row that lists one."""

    tail: int
    head: int
    start: int


def end_columns(headings: Sequence[object]) -> tuple[int, int] | None:
    """The columns headed from and to, or the like."""
    words = [
        " ".join(word for word in in_english(words_of(heading)) if not _FILLER.fullmatch(word))
        if isinstance(heading, str) and len(heading) < 100
        else ""
        for heading in headings
    ]
    tails, heads = ([n for n, w in enumerate(words) if end.fullmatch(w)] for end in (_TAIL, _HEAD))
    return (tails[0], heads[0]) if tails and heads else None


def headed_columns(sheet: Sheet, ids: Sequence[str]) -> LegColumns | None:
    """A square is no list, though its sites be called Start and End, or its edges From and To."""
    found = None
    for index, row in enumerate(sheet.rows[:TITLE_ROWS]):
        if not (found and _joins(row, found[:2], ids)) and set(ids) <= {*map(site_id, row.cells)}:
            return None
        if found:
            break
        if (ends := end_columns(row.cells)) and not _joins(row, ends, ids):
            found = LegColumns(*ends, index + 1)
    return found


def _joins(row: SheetRow, ends: tuple[int, int], ids: Sequence[str]) -> bool:
    return all(site_id(row.cell(n)) in ids for n in ends)


def unheaded_columns(sheet: Sheet, ids: Sequence[str]) -> LegColumns | None:
    """Three columns, of which the first two hold only ids, are a list under any headings."""
    span = filled_span(sheet.rows)
    known = set(ids)
    if len(span) != 3:
        return None
    ends = [(site_id(row.cell(span[0])), site_id(row.cell(span[1]))) for row in sheet.rows]
    start = next((n for n, leg in enumerate(ends) if known.issuperset(leg)), len(ends))
    named = {site for leg in ends[start:] for site in leg}
    if named != known or not _are_legs(sheet.rows[start:], ends[start:], span[2]):
        return None
    edged = any(site_id(cell) in known for row in sheet.rows[:start] for cell in row.cells)
    return None if edged else LegColumns(span[0], span[1], start)


def _are_legs(rows: Sequence[SheetRow], ends: Sequence[Leg], value: int) -> bool:
    """Whether some row leads somewhere, and those that stay at their site take no time."""
    staying = [row for row, (tail, head) in zip(rows, ends, strict=True) if tail == head]
    takes_time = any(re.search("[1-9]", str(row.cell(value))) for row in staying)
    return len(staying) < len(rows) and not takes_time


def legs_grid(sheet: Sheet, ids: Sequence[str], columns: LegColumns) -> Grid:
    above = sheet.rows[: columns.start]
    body = sheet.rows[columns.start :]
    header = above[-1] if above else SheetRow("", [])
    value = _value_column(sheet, header, body, columns)
    notes = [row for row in notes_below(body, [value]) if not _joins(row, columns[:2], ids)]
    body = [row for row in body if row not in notes]
    rows = _rows_by_leg(sheet, header, body, (*columns[:2], value), ids)
    remarks = [f"{row.label} is skipped as a note below the table" for row in notes]
    remarks += _complete(rows, sheet, ids)
    unit_columns = [n for n, heading in enumerate(header.cells) if names_a_unit(heading)]
    remarks += _ignored_columns(header, used=[columns.tail, columns.head, value, *unit_columns])
    heading = str(header.cell(value) or "")
    return Grid(
        _square_of(rows, value, ids),
        lambda tail, head: f"{rows[ids[tail], ids[head]].label}, column {heading or value + 1!r}",
        [" ".join([heading, *_stated_units(body, unit_columns)]), *titles_of(above[:-1])],
        "in the heading",
        remarks,
    )


def _complete(rows: dict[Leg, SheetRow], sheet: Sheet, ids: Sequence[str]) -> list[str]:
    """Check that every site has a leg, add the ways back if none is listed, and give remarks."""
    named = {site for leg in rows for site in leg}
    if missing := [site for site in ids if site not in named]:
        raise InstanceError(f"{sheet.place}: no leg starts or ends at {some(missing)}; add them")
    remarks = []
    if others := sorted(named - set(ids)):
        remarks.append(f"legs that are ignored, as no site has the id: {some(others)}")
    if _lead_nowhere_back(rows):
        rows.update({(head, tail): row for (tail, head), row in rows.items()})
        remarks.append("no way back is listed, so each leg is taken to be the same both ways")
    return remarks


def _ignored_columns(header: SheetRow, used: Sequence[int]) -> list[str]:
    ignored = [str(h) for n, h in enumerate(header.cells) if h is not None and n not in used]
    return [f"ignored columns: {some(ignored)}"] if ignored else []


def _stated_units(body: Sequence[SheetRow], columns: Sequence[int]) -> list[str]:
    return sorted({f"({row.cell(n)})" for row in body for n in columns if row.cell(n)})


def _square_of(rows: dict[Leg, SheetRow], value: int, ids: Sequence[str]) -> list[list[object]]:
    cells = {leg: row.cell(value) for leg, row in rows.items()}
    return [[cells.get((tail, head)) for head in ids] for tail in ids]


def _value_column(
    sheet: Sheet, header: SheetRow, body: Sequence[SheetRow], columns: LegColumns
) -> int:
    """The column of times, or else of distances, or else the only one that has numbers."""
    others = [n for n in filled_span([header, *body]) if n not in (columns.tail, columns.head)]
    headed = [n for n in others if header.cell(n) is not None] or others
    fitting = _likeliest_values(header, body, headed)
    if len(fitting) == 1:
        return fitting[0]
    rivals = " and ".join(brief(header.cell(n) or f"column {n + 1}") for n in fitting)
    raise InstanceError(
        f"{sheet.place}: {header.label}: "
        + (f"{rivals} may each hold the legs' times; " if fitting else "no column has numbers; ")
        + "keep one beside from and to, and head it seconds, minutes or km"
    )


def _likeliest_values(header: SheetRow, body: Sequence[SheetRow], columns: list[int]) -> list[int]:
    for quantity in "flight_s", "flight_m":
        if fitting := [n for n in columns if quantity_of(str(header.cell(n) or "")) == quantity]:
            return fitting
    return [n for n in columns if any(is_value(row.cell(n)) for row in body)]


def _rows_by_leg(
    sheet: Sheet,
    header: SheetRow,
    body: Sequence[SheetRow],
    columns: tuple[int, int, int],
    ids: Sequence[str],
) -> dict[Leg, SheetRow]:
    """`columns` are those of each leg's start, end and value."""
    rows: dict[Leg, SheetRow] = {}
    tail, head, value = columns
    width = max(max(columns) + 1, filled_span([header]).stop)
    faults = []
    known = set(ids)
    alike = {_loosely(site): site for site in ids}
    for row in body:
        leg = site_id(row.cell(tail)), site_id(row.cell(head))
        if not all(leg):
            cause = "the leg lacks an id at one end; fill it in, or remove the row"
        elif slip := next((s for s in leg if s not in known and _loosely(s) in alike), None):
            # Ignoring the row as another site's would forbid the leg.
            cause = (
                f"no site has the id {slip!r}; write {alike[_loosely(slip)]!r}, or remove the row"
            )
        elif sheet.delimiter and any(cell is not None for cell in row.cells[width:]):
            cause = "it has more cells than the header; put a number with a decimal comma in quotes"
        elif (first := rows.setdefault(leg, row)).cell(value) != row.cell(value):
            cause = f"{first.label} has another value from {leg[0]!r} to {leg[1]!r}; keep one"
        else:
            continue
        faults.append(f"{sheet.place}: {row.label}: {cause}")
    refuse_all(faults)
    return rows


def _loosely(site: str) -> str:
    return " ".join(normalize("NFKC", site).casefold().split()).removesuffix(".0").strip(".")


def _lead_nowhere_back(legs: Iterable[Leg]) -> bool:
    """Whether no round trip is listed, as where a list gives each pair of sites only once."""
    order: TopologicalSorter[str] = TopologicalSorter()
    for tail, head in legs:
        order.add(head, *{tail} - {head})
    try:
        order.prepare()
    except CycleError:
        return False
    return True
