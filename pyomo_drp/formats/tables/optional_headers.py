"""The headings of optional columns: a day's priorities, times and costs, and the fleet's rules.

Some release ignored each of these columns, so they are read only when asked for. They play no part
in finding a table's header.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import islice

from pyomo_drp.formats.tables.cells.stamps import stamp_of
from pyomo_drp.formats.tables.cells.units import TIMES, UNITS
from pyomo_drp.formats.tables.choices import RECEIPT_RANK
from pyomo_drp.formats.tables.headers import Column, Role, words_of
from pyomo_drp.formats.tables.languages import in_english
from pyomo_drp.formats.tables.sheet import SheetRow

_WINDOW = "(window|slot|timeslot|timewindow|tw)"
_FORMS: dict[Role, dict[str, str]] = {  # Of a heading less its filler, unit and currency.
    "customers": {
        "priority": "(priority|prio|urgency|urgent|importance|prioritat|prioriteit|priorite|"
        "prioridade?|priorita)( (level|weight|class))?",
        "release_s": "(ready|released?|available|packed|prepared)"
        "( (from|by|for (pickup|pick up|dispatch|collection)))?",
        "ready_s": f"{_WINDOW} (start|starts|from|opens?|begins?)|(start|opening) {_WINDOW}|"
        "earliest( arrival)?|not before|deliver (from|after)|from|after",
        "due_s": f"{_WINDOW} (end|ends|to|until|closes?)|(end|closing) {_WINDOW}|latest( arrival)?|"
        "(due|promised?|needed|required)( (by|before|for))?|deadline|(not|no) (after|later than)|"
        "(deliver )?(by|before|until)",
        "window": _WINDOW,
        "skip_cost": "(skip|skipping|unserved|courier|outsourcing) (cost|penalty|price|fee)|"
        "(cost|penalty) (if |to )?(skip|skipped|skipping|unserved)|penalty",
    },
    "hives": {
        "cost": "((opening|open|fixed|daily|setup) )?(cost|costs|rent|fee)( (per day|to open))?"
    },
}
_FILLER = re.compile(
    "order|parcel|package|delivery|time|date|at|of|local|hh?|mm|ss|hive|depot|site|eur|usd|gbp|chf"
)
_ALONE_IS_A_PLACE = (["from"], ["by"], ["after"], ["before"])


# These headings may stand over places, dates or anything else, so their cells must show times.
_STARTS, _ENDS = "starts?|begins?|opens?|opening|from", "ends?|finish|closes?|closing|to|till|until"
_VISIT = f"({_WINDOW}|deliver|service|arrival|visit|drop ?off)"
_LOOSE_FORMS = {
    "ready_s": f"({_VISIT} )?({_STARTS}|earliest|after)( {_VISIT})?|{_WINDOW} early|earliest start",
    "due_s": f"({_VISIT} )?({_ENDS}|latest|by|before)( {_VISIT})?|{_WINDOW} late|latest start",
}
_RECEIPT_FORMS = {"release_s": "received|ordered|placed"}
_STAMP_WORDS = ("timestamp", "datetime", "ts", "unix", "epoch", "ms", "utc", "iso")
_CELLS_TRIED = 100

_HIVES = (
    "((bee)?hive|depot|hub|base|warehouse|station|pharmacy|store|kitchen|restaurant|blood bank)s?"
)
_GROUPS = "(drone|vehicle|aircraft|fleet)s?( (group|type|class|model|size)s?)?|groups?"
_RULE_FORMS: dict[Role, dict[str, str]] = {  # Of a whole heading.
    "customers": {
        "hives": f"((from|allowed|launch|origin|source|pickup|stock|home) )?{_HIVES}"
        "( (ids?|names?|code|no|number))?|origin|source|from|(stock|pickup) (location|site|point)|"
        "(in stock|stocked|stock|held|stored|kept|available) (at|in)|"
        "(ships?|shipped|sent|supplied|dispatch|dispatched|launch|fulfilled) (from|by)",
        "groups": f"((allowed|required|permitted) )?({_GROUPS})( (allowed|required|ids?|names?))?|"
        "(served|flown) by",
    },
    "hives": {"always_open": "(is )?((always|permanently) ?open|open( always)?|permanent|locker)"},
}


def optional_columns(
    headings: Sequence[object], rows: Sequence[SheetRow], role: Role
) -> list[Column]:
    """The columns whose headings name an optional field. The plainest heading ranks first."""
    texts = [(n, h) for n, h in enumerate(headings) if isinstance(h, str) and role in _FORMS]
    columns = (_column(n, h, rows, role) for n, h in texts)
    return [column for column in columns if column]


def _column(index: int, heading: str, rows: Sequence[SheetRow], role: Role) -> Column | None:
    day, rule = _day_column(index, heading, rows, role), _rule_column(index, heading, role)
    if day and rule:  # "From depot" may stand over times or over hives.
        if re.search(_HIVES, heading.lower()):
            return day if _shows_times(rows, index, numbers_count=False) else rule
        return rule if _shows_words(rows, index) else day
    return day or rule


def _rule_column(index: int, heading: str, role: Role) -> Column | None:
    english = in_english(words_of(heading[:200]), of_fleet=True)
    for field, form in _RULE_FORMS[role].items():
        if any(re.fullmatch(form, " ".join(words)) for words in (english, english[::-1])):
            # "Drone type" is surer than "Group", which may be a group of customers.
            return Column(index, heading, field, rank=int(len(english) == 1))
    return None


def _day_column(index: int, heading: str, rows: Sequence[SheetRow], role: Role) -> Column | None:
    words = words_of(heading[:200])
    english = in_english(words)
    if role == "customers" and (key := "_".join(words)) in TIMES:
        # These are the instance file's own names, in which ready_s opens the window.
        return Column(index, heading, key, "s")
    for rank, reading in enumerate([] if words in _ALONE_IS_A_PLACE else [words, english]):
        if meaning := _meaning(reading, _FORMS[role]):
            return Column(index, heading, *meaning, rank)
    plain = [word for word in english if word not in _STAMP_WORDS]
    if role == "customers" and (meaning := _meaning(plain, _RECEIPT_FORMS)):
        timed = meaning[1] or _shows_times(rows, index, numbers_count=False)
        return Column(index, heading, *meaning, RECEIPT_RANK) if timed else None
    meaning = _meaning(plain, _LOOSE_FORMS) or _meaning(plain, _FORMS[role])
    if role == "hives" or meaning is None or meaning[0] not in TIMES:
        return None
    if meaning[1] or _shows_times(rows, index, numbers_count=len(english) > 1):
        return Column(index, heading, *meaning, rank=2)
    return None


def _meaning(words: list[str], forms: Mapping[str, str]) -> tuple[str, str | None] | None:
    unit = words[-1] if words and words[-1] in UNITS["due_s"] else None
    text = " ".join(word for word in words if word != unit and not _FILLER.fullmatch(word))
    field = next((f for f, form in forms.items() if re.fullmatch(form, text)), None)
    return None if field is None else (field, unit if field in TIMES else None)


def _shows_words(rows: Sequence[SheetRow], index: int) -> bool:
    """Whether a column has no times, and something other than numbers."""
    cells = (str(cell) for row in rows if (cell := row.cell(index)) is not None)
    worded = any(re.search(r"[^\W\d]", cell) for cell in cells)
    return worded and not _shows_times(rows, index, numbers_count=False)


def _shows_times(rows: Sequence[SheetRow], index: int, *, numbers_count: bool) -> bool:
    cells = (cell for row in rows if (cell := row.cell(index)) is not None)
    return any(_shows_a_time(cell, numbers_count) for cell in islice(cells, _CELLS_TRIED))


def _shows_a_time(cell: object, numbers_count: bool) -> bool:
    """Under a single word such as To, a number is as likely a place's or a telephone's."""
    if not numbers_count and re.fullmatch(r"[\d.,]+", str(cell)):
        return False
    return (stamp := stamp_of(cell)) is not None and stamp.time is not None
