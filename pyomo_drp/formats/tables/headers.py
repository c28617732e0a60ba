"""What a column's heading means."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Literal, NamedTuple

from pyomo_drp.formats.tables.cells.units import UNITS
from pyomo_drp.formats.tables.fleet.headings import fleet_meanings, with_whole_units
from pyomo_drp.formats.tables.languages import in_english

Role = Literal["customers", "hives", "groups", "places"]
Pair = tuple[str, str]

SITE_ROLES: tuple[Role, ...] = ("customers", "hives")
DEGREES: Pair = ("lat", "lon")
METRES: Pair = ("x", "y")
SHARED = ("id", *DEGREES, *METRES, "position")  # The fields that both tables have.

_NAMES = {
    "lat": "lat latitude breitengrad latitud",
    "lon": "lon lng long longitude langengrad longitud",
    "x": "x easting",
    "y": "y northing",
    "demand_kg": "weight weights wt wgt demand mass masse load payload gewicht poids peso",
    "service_s": "service hover dwell",
    "capacity": "capacity cap",
}
_FILLER = (  # Words that do not change what a heading means.
    r"site|gps|geo|wgs|84|epsg|4326|decimal|dd|coord|coords|coor|coordinate|position|location|"
    r"point|address|gross|net|total|actual|time|duration|in|of"
)
_PLACES = (
    "place|clinic|facility|hospital|site|location|destination|village|school|pharmacy|store|shop|"
    "customer|client|ort|plaats|lieu|lugar"
)
_OWN_FILLER = {  # A sheet of orders may also hold "Depot latitude", which is not the customer's.
    "customers": "customer|cust|client|recipient|order|delivery|drop|dropoff|off|destination|dest|"
    "stop|ship|shipping|shipment|to|parcel|package|pkg|cargo",
    "hives": "hive|beehive|depot|hub|base|station|candidate|launch",
    "places": f"{_PLACES}|delivery|drop|dropoff|off|landing|pad",
}
_COUNT_OF_DRONES = re.compile(
    "((max|maximum|number|no|num) )?(drones|launches)|(max|maximum) (drone )?capacity"
)
_UNIT_HEADING = re.compile("((weight|mass) )?(units?|uo ?m|unit of measure)")
_OWN_FIELDS = {"customers": ("demand_kg", "service_s"), "hives": ("capacity",), "places": ()}
_SUBJECTS = {
    "customers": "order|delivery|parcel|package|customer|client|stop",
    "hives": "hive|beehive|depot|site|hub|base|station|candidate",
    "groups": "fleet|drone|group|aircraft|vehicle|flotte|vloot|flota|frota|flotta",
    "places": _PLACES,
}
_CODES = "id|no|nr|num|number|ref|reference|code"


_PERSON = re.compile(r"(customer|client) ?\w*|name")
_POSITION = re.compile("gps|geo|coords?|coordinates?|position|location|geolocation|point")
_LATITUDE, _LONGITUDE = "lat(itude)?", "(lng|lon(g(itude)?)?)"
_ANGLE_ORDERS = {
    DEGREES: re.compile(f"{_LATITUDE}(and)?{_LONGITUDE}"),
    ("lon", "lat"): re.compile(f"{_LONGITUDE}(and)?{_LATITUDE}"),
}
_LONGEST_HEADING = 200
_NAMED, _TRANSLATED = -1, 100  # Ranks: the user's word comes first, and a translation last.


@dataclass(frozen=True)
class Column:
    """A column that holds `field`. Of rivals for one field, the lowest `rank` is the likeliest.

    Where each cell holds two angles, or both ends of a window, `half` says which is the field's.
    """

    index: int
    heading: str
    field: str
    unit: str | None = None
    rank: int = 0
    half: int | None = None

    @property
    def named(self) -> bool:
        return self.rank == _NAMED

    @property
    def guessed(self) -> bool:
        return self.rank >= _TRANSLATED


class NamedColumn(NamedTuple):
    """The user's word that `heading` holds `field`, or, if it is empty, that no column does."""

    role: Role
    field: str
    unit: str | None
    heading: str


def words_of(heading: object) -> list[str]:
    """Lower-case words with no accents: "ParcelWeight (kg)" gives parcel, weight, kg."""
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(heading)))
    plain = "".join(letter for letter in text if not unicodedata.combining(letter))
    parted = re.sub(r"(?<=weight)(?=(kg|g|lbs?|oz)\b)", " ", plain.lower())
    return re.findall(r"[^\W\d_]+|\d+", parted)


def mentions(title: str, role: Role) -> bool:
    """Whether a sheet's title speaks of this role."""
    words = (re.sub("ies$", "y", word).removesuffix("s") for word in words_of(title))
    return any(re.fullmatch(_SUBJECTS[role], word) for word in words)


def same_name(one: object, other: object) -> bool:
    """Whether two headings or titles differ only in case, spaces or how accents are encoded."""
    first, second = (unicodedata.normalize("NFC", str(name)).casefold() for name in (one, other))
    return first.split() == second.split()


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
    own = [name for name in named if name.role == role]
    chosen = [
        _chosen(Column(index, str(heading), name.field, name.unit, _NAMED), understood)
        for name in own
        for index, heading in enumerate(headings)
        if heading is not None and same_name(heading, name.heading)
    ]
    settled, taken = {name.field for name in own}, {column.index for column in chosen}
    kinds = [{*DEGREES}, {*METRES}, {"position"}]
    if any(given := [kind & {name.field for name in own if name.heading} for kind in kinds]):
        settled.update(*(kind for kind, fields in zip(kinds, given, strict=True) if not fields))
    return [*chosen, *(c for c in understood if c.field not in settled and c.index not in taken)]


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
    return any(fields >= set(p) for p in ([pair] if pair else [DEGREES, METRES]))


def _chosen(column: Column, understood: list[Column]) -> Column:
    """A column that the user named, with any unit that its heading shows."""
    same = (c.unit for c in understood if (c.index, c.field) == (column.index, column.field))
    # A stray letter, as in "Client's position", must not be taken for a hemisphere.
    known = {} if column.field in DEGREES else UNITS.get(column.field, {})
    words = in_english(words_of(column.heading))
    shown = [w for w in (*words, *with_whole_units(column.heading, words)) if w in known]
    return replace(column, unit=column.unit or next(same, None) or (shown[-1] if shown else None))


@lru_cache(maxsize=4096)
def _meanings(heading: str, role: Role) -> tuple[tuple[str, str | None, int], ...]:
    """Each field that a heading may stand for, with its unit and rank."""
    words = words_of(heading)
    if role == "groups":
        return fleet_meanings(heading, words)
    english = in_english(words)
    readings = [(words, 0)]
    if english != words:
        readings += [(english, _TRANSLATED), (english[::-1], _TRANSLATED)]
    for reading, penalty in readings:
        if not reading:
            continue
        if measure := _measure(reading, role):
            return ((*measure[:2], measure[2] + penalty),)
        meanings: list[tuple[str, str | None, int]] = []
        if (rank := _id_rank(reading, role)) is not None:
            meanings.append(("id", None, rank + penalty))
        if _is_position(reading, role):  # "Location" may be either; its cells will tell.
            meanings.append(("position", None, penalty))
        if meanings:
            return tuple(meanings)
    return ()


def _telling(words: list[str], role: Role) -> list[str]:
    return [word for word in words if not re.fullmatch(f"{_FILLER}|{_OWN_FILLER[role]}", word)]


def _is_position(words: list[str], role: Role) -> bool:
    rest = "".join(word for word in _telling(words, role) if not _POSITION.fullmatch(word))
    if rest:
        return any(form.fullmatch(rest) for form in _ANGLE_ORDERS.values())
    return any(map(_POSITION.fullmatch, words))


def _measure(words: list[str], role: Role) -> tuple[str, str | None, int] | None:
    """The field, unit and rank of a heading, if every word of it is understood."""
    telling = _telling(words, role)
    if role == "hives" and _COUNT_OF_DRONES.fullmatch(" ".join(telling)):
        return "capacity", None if telling[1:] == ["capacity"] else "drones", 1
    if {"lat", "latitude", "lon", "lng", "long", "longitude"} & set(telling):
        telling = [word for word in telling if word not in METRES]  # As in "Latitude (Y)".
    for field in (*DEGREES, *METRES, *_OWN_FIELDS[role]):
        names = [word for word in telling if word in _NAMES[field].split()]
        units = [word for word in telling if word in UNITS[field]]
        if len(names) + len(units) != len(telling) or len(set(map(UNITS[field].get, units))) > 1:
            continue
        timed = {"time", "duration"} & set(words) or set(units) - {"hour", "hours", "hrs"}
        if field == "service_s" and not timed:
            continue  # "Service" holds words such as Express, and "Service hours" holds 9-17.
        if names or (field == "demand_kg" and units):
            return field, units[0] if units else None, 0
    return None


def _id_rank(words: list[str], role: Role) -> int | None:
    text = " ".join(words)
    return next((n for n, form in enumerate(_id_forms(role)) if form.fullmatch(text)), None)


@cache
def _id_forms(role: Role) -> list[re.Pattern[str]]:
    subjects = _SUBJECTS[role].split("|")
    patterns = [
        "id",
        *(f"{subject} ?({_CODES})" for subject in subjects),
        _CODES,
        *subjects,
        *(f"{subject} ?name" for subject in subjects),
        "name",
        "label|node",
        "(site|location) ?(id|name)?",
        "(shipment|tracking|consignment|job) ?(id|no|number)?",
    ]
    return [*map(re.compile, patterns)]
