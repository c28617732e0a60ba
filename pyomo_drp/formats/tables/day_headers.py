"""The headings of a working day's columns: priorities, times and costs.

The first release ignored these columns, so they are read only when asked for. They play no part in
finding a table's header.
"""

import re
from collections.abc import Sequence

from pyomo_drp.formats.tables.headers import TIMES, UNITS, Column, Role, words_of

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


def day_columns(headings: Sequence[object], role: Role) -> list[Column]:
    """The columns whose headings name one of the day's fields."""
    return [
        Column(index, heading, *meaning)
        for index, heading in enumerate(headings)
        if isinstance(heading, str) and (meaning := _meaning(words_of(heading[:200]), role))
    ]


def _meaning(words: list[str], role: Role) -> tuple[str, str | None] | None:
    if role == "customers" and (key := "_".join(words)) in TIMES:
        return key, "s"  # The instance file's own names, in which ready_s opens the window.
    if words in _ALONE_IS_A_PLACE:
        return None
    unit = words[-1] if words and words[-1] in UNITS["due_s"] else None
    text = " ".join(word for word in words if word != unit and not _FILLER.fullmatch(word))
    field = next((f for f, form in _FORMS[role].items() if re.fullmatch(form, text)), None)
    return None if field is None else (field, unit if field in TIMES else None)
