"""The terms in which the catalog describes a field: its cells, its units and its headings."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from decimal import Decimal
from enum import Enum, auto
from typing import Literal, NamedTuple

from pyomo_drp.problem.fields import Fields, declarations
from pyomo_drp.problem.sites import Customer

Role = Literal["customers", "hives", "groups", "places", "power"]  # What a table lists.
Pair = tuple[str, str]
Units = Mapping[str, Decimal]  # What to multiply by, for each spelling of a unit.

SITE_ROLES: tuple[Role, ...] = ("customers", "hives")
DEGREES: Pair = ("lat", "lon")
METRES: Pair = ("x", "y")

# Of rival columns for one field, the one of the lowest rank is read.
NAMED_RANK = -1  # The user has named the column.
USUAL_FLEET_RANK = 2
RECEIPT_RANK = 3  # A heading such as Received gives way to any plainer one.
DOUBTFUL_RANK = 4  # The cells must tell whether the column counts drones or names them.
GUESSED_RANK = 100  # A translation, or a heading that is meant for another field.


def units(*groups: tuple[str, str | Decimal]) -> dict[str, Decimal]:
    """From each unit's spellings, with spaces between them, and its size."""
    return {name: Decimal(scale) for names, scale in groups for name in names.split()}


def counted_in(unit: str, sizes: Units) -> Units:
    return {name: scale / sizes[unit] for name, scale in sizes.items()}


MASS = units(
    ("kg kgs kilo kilos kilogram kilograms kilogramme kilogrammes", "1"),
    ("g gr gram grams gramme grammes", "0.001"),
    ("lb lbs pound pounds", "0.45359237"),
    ("oz ounce ounces", "0.028349523125"),
)
LENGTH = units(
    ("m metre metres meter meters", "1"),
    ("km kilometre kilometres kilometer kilometers", "1000"),
    ("ft foot feet", "0.3048"),
    ("mi mile miles", "1609.344"),
)
# Hours are left out here, since "Due (h)" stands over clock times.
SINCE_START = units(("s sec secs second seconds", "1"), ("min mins minute minutes", "60"))
DURATION = SINCE_START | units(("h hr hrs hour hours", "3600"))
SPEED = units(
    ("m/s mps ms", "1"),
    ("km/h kmh kph kmph kmhr", 1 / Decimal("3.6")),
    ("mph", "0.44704"),
    ("kn kt kts knot knots", 1852 / Decimal(3600)),
)
PERCENT = units(("% percent", "0.01"))


class Cells(Enum):
    """What a field's cells hold, which decides how they are read."""

    NUMBER = auto()
    ANGLE = auto()  # It may also be written in degrees and minutes.
    DURATION = auto()  # It may also be written as 0:02:30.
    CLOCK = auto()  # A time of day; or under a unit, the time since the day's start.
    MONEY = auto()  # A currency's sign may stand beside it.
    SHARE = auto()
    PRIORITY = auto()
    TEXT = auto()
    NAMES = auto()  # Of hives or groups. They are read once all of those are known.
    YES_OR_NO = auto()
    PAIR = auto()  # The values of two other fields.

    @property
    def hold_numbers(self) -> bool:
        return self not in (Cells.TEXT, Cells.NAMES, Cells.YES_OR_NO, Cells.PAIR)


@dataclass(frozen=True)
class MeasureHeading:
    """A heading made of these `words`, a unit and filler, in any order.

    The `fallbacks` are further patterns, of a lower rank, each with the unit that it implies.
    """

    words: str
    unit_is_enough: bool = False
    must_speak_of_time: bool = False
    fallbacks: Mapping[str, str | None] = field(default_factory=dict)


@dataclass(frozen=True)
class IdHeading:
    """A heading that has one of the `patterns`. The likeliest comes first."""

    patterns: tuple[str, ...]


@dataclass(frozen=True)
class PositionHeading:
    """A heading made of filler and of words with this `pattern`, or one that names both angles."""

    pattern: str


@dataclass(frozen=True)
class DayHeading:
    """A heading of a working day, which --day-start asks for. Its filler and unit are left out.

    The `loose` and `receipt` patterns may stand over anything, so their cells must show times.
    """

    pattern: str
    loose: str | None = None
    receipt: str | None = None


@dataclass(frozen=True)
class RuleHeading:
    """A whole heading of a column that restricts the fleet. The heading alone is no evidence."""

    pattern: str


@dataclass(frozen=True)
class FleetHeading:
    """A heading in a table of drones or of their power, less its unit.

    It has the `pattern`, or the one that counts only `beside_unit`. `ranks` has those headings
    that are not usual.
    """

    pattern: str | None = None
    ranks: Mapping[str, int] = field(default_factory=dict)
    beside_unit: str | None = None


Heading = MeasureHeading | IdHeading | PositionHeading | DayHeading | RuleHeading | FleetHeading


class BareNumber(NamedTuple):
    """What a number with no unit is taken for, and another unit for the warning to show."""

    taken_for: str
    other_unit: str = ""


# The ending of a field's name is its unit. Of these, the first that fits counts.
_UNIT_ENDINGS = {
    "_kg": (Cells.NUMBER, MASS, BareNumber("kilograms", "lb")),
    "_km": (Cells.NUMBER, counted_in("km", LENGTH), BareNumber("kilometres", "mi")),
    "_m2": (Cells.NUMBER, units(("m2 m²", "1"), ("cm2 cm²", "0.0001")), None),
    "_wh": (Cells.NUMBER, units(("wh", "1"), ("kwh", "1000")), BareNumber("watt-hours", "kwh")),
    "_w": (Cells.NUMBER, units(("w watt watts", "1"), ("kw", "1000")), BareNumber("watts", "kw")),
    "_m_s": (Cells.NUMBER, SPEED, BareNumber("metres a second", "kmh")),
    "_s": (Cells.DURATION, DURATION, BareNumber("seconds", "min")),
    "_min": (Cells.DURATION, counted_in("min", DURATION), BareNumber("minutes", "s")),
}
_MOMENTS = {each.name for each in declarations(Customer) if each.moment}


@dataclass(frozen=True, eq=False)
class FieldSpec:
    """All that is known of one field of a table.

    `name` is its keyword in the class that a row becomes, and `key` is what --column calls it.
    Headings are matched in English. `translations` gives the foreign spellings of an English word,
    with commas between them, in lower case and without accents. A `meaning` is said aloud, where a
    heading leaves room for doubt. If a field is `required`, an empty cell is a fault.

    Unless `units` are given, the name's ending, such as `_kg`, settles `cells`, `units` and `bare`.
    """

    name: str
    key: str = ""
    heading: Heading | None = None
    _: KW_ONLY
    cells: Cells = Cells.NUMBER
    units: Units = field(default_factory=dict)
    bare: BareNumber | None = None
    translations: Mapping[str, str] = field(default_factory=dict)
    meaning: str = ""
    required: bool = False

    def __post_init__(self) -> None:
        ending = next(filter(self.name.endswith, _UNIT_ENDINGS), None)
        if ending and not self.units:
            clock = (Cells.CLOCK, SINCE_START, None)
            settled = clock if self.name in _MOMENTS else _UNIT_ENDINGS[ending]
            for name, value in zip(("cells", "units", "bare"), settled, strict=True):
                Fields(self).store(name, value)


@dataclass(frozen=True)
class Column:
    """A column of a sheet, seen as holding one field.

    Where each cell holds two angles, or both ends of a window, `half` says which is the field's.
    """

    index: int
    heading: str
    spec: FieldSpec
    unit: str | None = None
    rank: int = 0
    half: int | None = None

    @property
    def field(self) -> str:
        return self.spec.name

    @property
    def named(self) -> bool:
        return self.rank == NAMED_RANK

    @property
    def guessed(self) -> bool:
        return self.rank >= GUESSED_RANK


class NamedColumn(NamedTuple):
    """The user's word that `heading` holds a field, or, if it is empty, that no column does."""

    role: Role
    spec: FieldSpec
    unit: str | None
    heading: str

    @property
    def field(self) -> str:
        return self.spec.name
