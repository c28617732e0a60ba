"""What the user has said about the tables, where headings and titles do not settle it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from pyomo_drp.formats.messages import brief, unknown
from pyomo_drp.formats.tables.cells.names import Gazetteer
from pyomo_drp.formats.tables.columns.catalog import FIELDS
from pyomo_drp.formats.tables.columns.specs import (
    RECEIPT_RANK,
    Column,
    NamedColumn,
    Role,
    RuleHeading,
)
from pyomo_drp.problem.clock import DayStart
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.fields import Fields
from pyomo_drp.problem.values import AMOUNT

DECIMAL_MARKS = {"point": ".", "comma": ","}
SHEET_FLAGS: dict[Role, str] = {
    "customers": "--sheet",
    "hives": "--hives-sheet",
    "groups": "--fleet-sheet",
    "places": "--places-sheet",
    "power": "--power-table-sheet",
}
_BY_KEY = {spec.key: (role, spec) for role, specs in FIELDS.items() for spec in specs}


@dataclass(frozen=True)
class TableChoices:
    """The keywords of `read_instance` that concern tables.

    With `flight_times_given`, sites need no positions. With `groups_given`, orders may name groups.
    With `places_given`, orders need no positions. The `gazetteer` holds those places once read.
    """

    columns: Mapping[str, str | None] | None = None
    sheet: str | None = None
    hives_sheet: str | None = None
    default_weight_kg: float | None = None
    skip_hidden: bool = False
    decimal: str | None = None
    priorities: Mapping[str, float] | None = None
    day_start: DayStart | None = None
    flight_times_given: bool = False
    fleet_sheet: str | None = None
    groups_given: bool = False
    places_sheet: str | None = None
    places_given: bool = False
    gazetteer: Gazetteer | None = None
    power_table_sheet: str | None = None

    def __post_init__(self) -> None:
        Fields(self).check("default_weight_kg", AMOUNT, optional=True)
        if self.decimal is not None and self.decimal not in DECIMAL_MARKS:
            raise InstanceError(f"decimal must be 'point' or 'comma', not {self.decimal!r}")
        if not isinstance(self.columns, Mapping | None):
            raise InstanceError(
                f"columns must be a dict such as {{'weight': 'Mass'}}, not {brief(self.columns)}"
            )
        if not isinstance(self.priorities, Mapping | None):
            raise InstanceError(
                f"priorities must be a dict such as {{'gold': 4}}, not {brief(self.priorities)}"
            )
        for word, weight in (self.priorities or {}).items():
            AMOUNT(f"priority {word!r}: weight", weight)
        keys = [column.spec.key for column in self.named]
        if twice := next((key for key in keys if keys.count(key) > 1), None):
            raise InstanceError(f"the column of {twice} is named twice; keep one")

    @cached_property
    def named(self) -> tuple[NamedColumn, ...]:
        return tuple(_named(str(key), heading) for key, heading in (self.columns or {}).items())

    @property
    def decimal_mark(self) -> str | None:
        return DECIMAL_MARKS.get(self.decimal or "")

    def names(self, role: Role, field: str) -> bool:
        """Whether the user has said which column holds a field, or that none does."""
        return any((name.role, name.field) == (role, field) for name in self.named)

    def sets_aside(self, role: Role, field: str) -> bool:
        """Whether the user has said that no column holds a field."""
        return any((n.role, n.field) == (role, field) and not n.heading for n in self.named)

    def asks_for(self, column: Column) -> bool:
        """Whether an optional column is read on the strength of its heading."""
        # A release ignored a heading such as Received even with --day-start. So it is read unasked
        # only in a call that no release took.
        if column.rank == RECEIPT_RANK and not self.places_given:
            return False
        if isinstance(column.spec.heading, RuleHeading):
            return column.field == "groups" and self.groups_given
        return self.day_start is not None or (column.field == "priority" and bool(self.priorities))

    def title(self, role: Role) -> str | None:
        return getattr(self, SHEET_FLAGS[role].removeprefix("--").replace("-", "_"))


def _named(key: str, heading: object) -> NamedColumn:
    """A key may end in a unit, as weight_lb does."""
    stem = key.lower()
    unit = ""
    if stem not in _BY_KEY:
        stem, _, unit = stem.rpartition("_")
    if stem not in _BY_KEY:
        raise unknown("column field", key, _BY_KEY)
    role, spec = _BY_KEY[stem]
    if unit and unit not in spec.units:
        raise unknown(f"unit of {stem}", unit, spec.units or ["none"])
    return NamedColumn(role, spec, unit or None, "" if heading is None else str(heading).strip())
