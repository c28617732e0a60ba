"""Which fields a row of headings names, by the headings alone."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from pyomo_drp.formats.tables.columns.catalog import SUBJECTS, headed_by, spec_of
from pyomo_drp.formats.tables.columns.specs import (
    DEGREES,
    DOUBTFUL_RANK,
    GUESSED_RANK,
    METRES,
    NAMED_RANK,
    USUAL_FLEET_RANK,
    Cells,
    Column,
    FieldSpec,
    FleetHeading,
    IdHeading,
    MeasureHeading,
    NamedColumn,
    Pair,
    PositionHeading,
    Role,
)
from pyomo_drp.formats.tables.columns.words import in_english, in_plain_words, same_name, words_of

_FILLER = (  # Words that do not change what a heading means.
    r"site|gps|geo|wgs|84|epsg|4326|decimal|dd|coord|coords|coor|coordinate|position|location|"
    r"point|address|gross|net|total|actual|time|duration|in|of"
)
_ROLE_FILLER = {  # A sheet of orders may also hold "Depot latitude", which is not the customer's.
    "customers": "customer|cust|client|recipient|order|delivery|drop|dropoff|off|destination|dest|"
    "stop|ship|shipping|shipment|to|parcel|package|pkg|cargo",
    "hives": "hive|beehive|depot|hub|base|station|candidate|launch",
    "places": f"{SUBJECTS['places']}|delivery|drop|dropoff|off|landing|pad",
}
_FLEET_FILLER = ("of", "in", "at", "hh", "mm", "eur", "usd", "gbp", "chf")
_UNIT_HEADING = re.compile("((weight|mass) )?(units?|uo ?m|unit of measure)")
_PERSON = re.compile(r"(customer|client) ?\w*|name")
_SERIAL = re.compile(
    "((drone|uav|aircraft|vehicle|unit|asset|serial|tail) ?)?(id|no|nr|number|code)|"
    "serial|registration|call ?sign|uav"
)
_LATITUDE = "lat(itude)?"
_LONGITUDE = "(lng|lon(g(itude)?)?)"
_ANGLE_ORDERS = {
    DEGREES: re.compile(f"{_LATITUDE}(and)?{_LONGITUDE}"),
    ("lon", "lat"): re.compile(f"{_LONGITUDE}(and)?{_LATITUDE}"),
}
_PARTED_UNITS = {
    "(m|metres|meters)( per)? (s|sec|second)": "m/s",
    "(km|kilometres|kilometers)( per| p)? (h|hr|hour|u)": "km/h",
    "(mi|miles)( per)? (h|hr|hour)": "mph",
    "k wh": "kwh",
    "k w": "kw",
    "m 2": "m2",
    "cm 2": "cm2",
}
_LONGEST_HEADING = 200


class _Meaning(NamedTuple):
    spec: FieldSpec
    unit: str | None = None
    rank: int = 0


def recognise(
    headings: Sequence[object], role: Role, named: Iterable[NamedColumn] = ()
) -> list[Column]:
    """The columns of a row of headings that mean something for this role."""
    understood = [
        Column(index, heading, *meaning)
        for index, heading in enumerate(headings)
        if isinstance(heading, str) and len(heading) <= _LONGEST_HEADING
        for meaning in _meanings(heading, role)
    ]
    names = [name for name in named if name.role == role]
    chosen = [_with_unit(column, understood) for column in _named_columns(headings, names)]
    settled = _settled_fields(names)
    taken = {column.index for column in chosen}
    return chosen + [c for c in understood if c.field not in settled and c.index not in taken]


def recognise_without(word: str, headings: Sequence[object]) -> Iterator[Column]:
    """The orders' columns whose headings have a word of this pattern, as they read without it."""
    for index, heading in enumerate(headings):
        if not isinstance(heading, str):
            continue
        rest, count = re.subn(rf"\b({word})\b", "", in_plain_words(heading))
        if count:
            yield from (
                Column(index, heading, *meaning) for meaning in _meanings(rest, "customers")
            )


def mentions(title: str, role: Role) -> bool:
    """Whether a sheet's title speaks of this role."""
    words = (re.sub("ies$", "y", word).removesuffix("s") for word in words_of(title))
    return any(re.fullmatch(SUBJECTS[role], word) for word in words)


def angle_order(heading: str) -> Pair | None:
    """Which angle comes first in a column that holds both, if its heading says."""
    letters = "".join(words_of(heading))
    return next((pair for pair, form in _ANGLE_ORDERS.items() if form.search(letters)), None)


def names_a_person(heading: str) -> bool:
    return bool(_PERSON.fullmatch(" ".join(words_of(heading))))


def names_a_unit(heading: object) -> bool:
    return bool(_UNIT_HEADING.fullmatch(" ".join(words_of(heading))))


def has_coordinates(columns: Iterable[Column], pair: Pair | None = None) -> bool:
    fields = {column.field for column in columns}
    pairs = [pair] if pair else [DEGREES, METRES]
    return any(map(fields.issuperset, pairs))


def _named_columns(headings: Sequence[object], names: Sequence[NamedColumn]) -> Iterator[Column]:
    for name in names:
        for index, heading in enumerate(headings):
            if heading is not None and same_name(heading, name.heading):
                yield Column(index, str(heading), name.spec, name.unit, NAMED_RANK)


def _settled_fields(names: Sequence[NamedColumn]) -> set[str]:
    """The fields that are not looked for. Naming one kind of position rules out the other kinds."""
    settled = {name.field for name in names}
    given = {name.field for name in names if name.heading}
    kinds = [DEGREES, METRES, ("position",)]
    unnamed = [kind for kind in kinds if given.isdisjoint(kind)]
    if len(unnamed) < len(kinds):
        settled.update(*unnamed)
    return settled


def _with_unit(column: Column, understood: list[Column]) -> Column:
    """A column that the user named, with any unit that its heading shows."""
    same = (c.unit for c in understood if (c.index, c.field) == (column.index, column.field))
    unit = column.unit or next(same, None)
    # A stray letter, as in "Client's position", must not be taken for a hemisphere.
    if unit is None and column.spec.cells is not Cells.ANGLE:
        words = in_english(words_of(column.heading))
        words += _with_whole_units(column.heading, words)
        unit = next((word for word in reversed(words) if word in column.spec.units), None)
    return replace(column, unit=unit)


@lru_cache(maxsize=4096)
def _meanings(heading: str, role: Role) -> tuple[_Meaning, ...]:
    """Each field that a heading may stand for."""
    words = words_of(heading)
    if role == "groups":
        return tuple(_fleet_meanings(heading, words))
    if role == "power":
        return tuple(_fleet_matches(_fleet_words(heading, words), role))[:1]
    if meanings := _site_meanings(words, role):
        return tuple(meanings)
    english = in_english(words)
    if english != words:
        meanings = _site_meanings(english, role) or _site_meanings(english[::-1], role)
    return tuple(meaning._replace(rank=meaning.rank + GUESSED_RANK) for meaning in meanings)


def _site_meanings(words: list[str], role: Role) -> list[_Meaning]:
    filler = f"{_FILLER}|{_ROLE_FILLER[role]}"
    telling = [word for word in words if not re.fullmatch(filler, word)]
    if measure := _fallback_measure(telling, role) or _measure(words, telling, role):
        return [measure]
    # "Location" may be both an id and a position. Its cells will tell.
    return [*_as_id(words, role), *_as_position(words, telling, role)]


def _as_id(words: list[str], role: Role) -> Iterator[_Meaning]:
    text = " ".join(words)
    for spec, heading in headed_by(role, IdHeading):
        for rank, pattern in enumerate(heading.patterns):
            if re.fullmatch(pattern, text):
                yield _Meaning(spec, rank=rank)
                return


def _as_position(words: list[str], telling: list[str], role: Role) -> Iterator[_Meaning]:
    for spec, heading in headed_by(role, PositionHeading):
        if rest := "".join(word for word in telling if not re.fullmatch(heading.pattern, word)):
            fits = any(form.fullmatch(rest) for form in _ANGLE_ORDERS.values())
        else:
            fits = any(re.fullmatch(heading.pattern, word) for word in words)
        if fits:
            yield _Meaning(spec)


def _fallback_measure(telling: list[str], role: Role) -> _Meaning | None:
    for spec, heading in headed_by(role, MeasureHeading):
        for pattern, unit in heading.fallbacks.items():
            if re.fullmatch(pattern, " ".join(telling)):
                return _Meaning(spec, unit, rank=1)
    return None


def _measure(words: list[str], telling: list[str], role: Role) -> _Meaning | None:
    """The measure that a heading names, if each of its `telling` words is understood."""
    if {"lat", "latitude", "lon", "lng", "long", "longitude"} & set(telling):
        telling = [word for word in telling if word not in METRES]  # As in "Latitude (Y)".
    for spec, heading in headed_by(role, MeasureHeading):
        shown_units = [word for word in telling if word in spec.units]
        units_agree = len({spec.units[unit] for unit in shown_units}) <= 1
        if units_agree and _names_measure(heading, words, telling, shown_units):
            return _Meaning(spec, next(iter(shown_units), None))
    return None


def _names_measure(
    heading: MeasureHeading, words: list[str], telling: list[str], shown_units: list[str]
) -> bool:
    names = [word for word in telling if word in heading.words.split()]
    if len(names) + len(shown_units) != len(telling):
        return False
    # Hours do not speak of time here, since "Service hours" holds 9-17.
    timed = {"time", "duration"} & set(words) or set(shown_units) - {"hour", "hours", "hrs"}
    if heading.must_speak_of_time and not timed:
        return False
    return bool(names or (heading.unit_is_enough and shown_units))


def _fleet_meanings(heading: str, words: list[str]) -> list[_Meaning]:
    name = spec_of("groups", "id")
    count = spec_of("groups", "count")
    serial_number = _Meaning(name, rank=GUESSED_RANK + 1)
    if words == ["number"]:
        return [_Meaning(count, rank=DOUBTFUL_RANK), serial_number]
    if words == ["nombre"]:  # It is a count in French, but a name in Spanish.
        return [_Meaning(count, rank=DOUBTFUL_RANK), _Meaning(name, rank=DOUBTFUL_RANK)]
    if words == ["nombre", "de", "drones"]:
        return [_Meaning(count, rank=USUAL_FLEET_RANK)]
    english = _fleet_words(heading, words)
    # An English word may be a foreign one too: "charge" is French for a payload.
    as_written = _without_filler(_with_whole_units(heading, words))
    matches = (_fleet_matches(reading, "groups") for reading in (english, as_written))
    meaning = next(chain.from_iterable(matches), None)
    if meaning is None:
        return [serial_number] if _SERIAL.fullmatch(" ".join(english)) else []
    if meaning.spec.name == "preset":  # Where groups have no names, each is called by its drone.
        return [meaning, _Meaning(name, rank=GUESSED_RANK)]
    return [meaning]


def _fleet_words(heading: str, words: list[str]) -> list[str]:
    return _without_filler(_with_whole_units(heading, in_english(words, of_fleet=True)))


def _without_filler(words: list[str]) -> list[str]:
    return [word for word in words if word not in _FLEET_FILLER]


def _fleet_matches(words: list[str], role: Role) -> Iterator[_Meaning]:
    """The fields whose pattern a heading has, less its unit and read from either end."""
    # In a fleet's table, a first word such as "min" is no unit.
    may_be_units = words[1:] if role == "groups" else words
    for spec, heading in headed_by(role, FleetHeading):
        unit = next((word for word in reversed(may_be_units) if word in spec.units), None)
        tries = [(unit, heading.pattern), (unit, heading.beside_unit)] if unit else []
        for tried_unit, pattern in [*tries, (None, heading.pattern)]:
            if (text := _matching([w for w in words if w != tried_unit], pattern)) is not None:
                yield _Meaning(spec, tried_unit, heading.ranks.get(text, USUAL_FLEET_RANK))


def _matching(words: list[str], pattern: str | None) -> str | None:
    """The words in the order that has the pattern. They may run together, as in MAXPARCELS."""
    for text in " ".join(words), " ".join(words[::-1]):
        if pattern is not None and re.fullmatch(pattern.replace(" ", " ?"), text):
            return text
    return None


def _with_whole_units(heading: str, words: list[str]) -> list[str]:
    """The heading's words, with each unit that parting them has broken or lost as one word."""
    text = " ".join(words)
    if "%" in heading:
        text += " %"
    for parted, unit in _PARTED_UNITS.items():
        text = re.sub(rf"\b{parted}\b", unit, text)
    return text.split()
