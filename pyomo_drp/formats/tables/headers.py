"""What a column's heading means."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

Role = Literal["customers", "hives"]
Pair = tuple[str, str]

ROLES: tuple[Role, ...] = ("customers", "hives")
DEGREES: Pair = ("lat", "lon")
METRES: Pair = ("x", "y")


def _units(*groups: tuple[str, str]) -> dict[str, Decimal]:
    return {name: Decimal(scale) for names, scale in groups for name in names.split()}


_MASS = _units(
    ("kg kgs kilo kilos kilogram kilograms kilogramme kilogrammes", "1"),
    ("g gr gram grams gramme grammes", "0.001"),
    ("lb lbs pound pounds", "0.45359237"),
    ("oz ounce ounces", "0.028349523125"),
)
_LENGTH = _units(
    ("m metre metres meter meters", "1"),
    ("km kilometre kilometres kilometer kilometers", "1000"),
    ("ft foot feet", "0.3048"),
    ("mi mile miles", "1609.344"),
)
_TIME = _units(("s sec secs second seconds", "1"), ("min mins minute minutes", "60"))

# For each field, what to multiply by in each unit. South and west are units with a sign.
UNITS = {
    "lat": _units(("deg degree degrees n north", "1"), ("s south", "-1")),
    "lon": _units(("deg degree degrees e east", "1"), ("w west", "-1")),
    "x": _LENGTH,
    "y": _LENGTH,
    "demand_kg": _MASS,
    "service_s": _TIME,
    "capacity": _units(("drone drones", "1")),
}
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
_OWN_FILLER = {  # A sheet of orders may also hold "Depot latitude", which is not the customer's.
    "customers": "customer|cust|client|recipient|order|delivery|drop|dropoff|off|destination|dest|"
    "stop|ship|shipping|shipment|to|parcel|package|pkg|cargo",
    "hives": "hive|beehive|depot|hub|base|station|candidate|launch",
}
_COUNT_OF_DRONES = re.compile(
    "((max|maximum|number|no|num) )?(drones|launches)|(max|maximum) (drone )?capacity"
)
_UNIT_HEADING = re.compile("((weight|mass) )?(units?|uo ?m|unit of measure)")
_OWN_FIELDS = {"customers": ("demand_kg", "service_s"), "hives": ("capacity",)}
_SUBJECTS = {
    "customers": "order|delivery|parcel|package|customer|client|stop",
    "hives": "hive|beehive|depot|site|hub|base|station|candidate",
}
_CODES = "id|no|nr|num|number|ref|reference|code"


@dataclass(frozen=True)
class Column:
    """A column that holds `field`. Of rivals for one field, the lowest `rank` is the likeliest."""

    index: int
    heading: str
    field: str
    unit: str | None = None
    rank: int = 0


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


def recognise(headings: Iterable[object], role: Role) -> list[Column]:
    """The columns of a row of headings that mean something for this role."""
    columns = []
    for index, heading in enumerate(headings):
        if isinstance(heading, str) and (words := words_of(heading)):
            if measure := _measure(words, role):
                columns.append(Column(index, heading, *measure))
            elif (rank := _id_rank(words, role)) is not None:
                columns.append(Column(index, heading, "id", rank=rank))
    return columns


def names_a_unit(heading: object) -> bool:
    return bool(_UNIT_HEADING.fullmatch(" ".join(words_of(heading))))


def has_coordinates(columns: Iterable[Column], pair: Pair | None = None) -> bool:
    fields = {column.field for column in columns}
    return any(fields >= set(p) for p in ([pair] if pair else [DEGREES, METRES]))


def _measure(words: list[str], role: Role) -> tuple[str, str | None, int] | None:
    """The field, unit and rank of a heading, if every word of it is understood."""
    telling = [word for word in words if not re.fullmatch(f"{_FILLER}|{_OWN_FILLER[role]}", word)]
    if role == "hives" and _COUNT_OF_DRONES.fullmatch(" ".join(telling)):
        return "capacity", None, 1
    if {"lat", "latitude", "lon", "lng", "long", "longitude"} & set(telling):
        telling = [word for word in telling if word not in METRES]  # As in "Latitude (Y)".
    for field in (*DEGREES, *METRES, *_OWN_FIELDS[role]):
        names = [word for word in telling if word in _NAMES[field].split()]
        units = [word for word in telling if word in UNITS[field]]
        if len(names) + len(units) != len(telling) or len(set(map(UNITS[field].get, units))) > 1:
            continue
        if field == "service_s" and not units and not {"time", "duration"} & set(words):
            continue  # A bare "Service" holds words such as Express.
        if names or (field == "demand_kg" and units):
            return field, units[0] if units else None, 0
    return None


def _id_rank(words: list[str], role: Role) -> int | None:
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
    text = " ".join(words)
    return next((n for n, pattern in enumerate(patterns) if re.fullmatch(pattern, text)), None)
