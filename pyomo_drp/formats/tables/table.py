"""One sheet seen as customers, hives or groups: its header, its rows, and each field's column."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from pyomo_drp.formats.messages import brief
from pyomo_drp.formats.tables.cells.sexagesimal import two_angles
from pyomo_drp.formats.tables.choices import TableChoices, column_flag, column_key
from pyomo_drp.formats.tables.headers import (
    DEGREES,
    METRES,
    SHARED,
    Column,
    Pair,
    Role,
    angle_order,
    has_coordinates,
    recognise,
)
from pyomo_drp.formats.tables.kinds import marks_of
from pyomo_drp.formats.tables.margins import notes_below
from pyomo_drp.formats.tables.optional_headers import optional_columns
from pyomo_drp.formats.tables.sheet import Sheet, SheetRow
from pyomo_drp.problem.errors import InstanceError


class Table:
    """A sheet split into titles, a header, a row for each site or group, and notes.

    A table of orders may also have rows of `depots`, and other `marks` on rows that are no
    deliveries. The columns that are `spent` on telling them apart hold no field of a site.
    """

    def __init__(self, sheet: Sheet, role: Role, choices: TableChoices) -> None:
        self.sheet, self.role, self.choices = sheet, role, choices
        start = sheet.header_index(choices, role)
        self.titles, self.header = sheet.rows[:start], sheet.rows[start]
        body = sheet.rows[start + 1 :]
        self.hidden = [row for row in body if row.hidden]
        self._found = recognise(self.header.cells, role, choices.named)
        self._find_names(body)
        measures = [c.index for c in self._found if c.field not in ("id", "place")]
        self.notes = notes_below(body, measures, self._names_a_place)
        body = body[: len(body) - len(self.notes)]
        self.rows = [row for row in body if not (row.hidden and choices.skip_hidden)]
        marks = marks_of(self.header, self.rows, self._found, choices)
        self.marks = list(marks) if role == "customers" else []
        self.depots = [mark.row for mark in self.marks if not mark.fault]
        apart = {id(row) for row in self.depots}
        self.rows = [row for row in self.rows if id(row) not in apart]
        self.spent = {mark.column.index for mark in self.marks}
        self.spent |= {column.index for column in self._found if column.field == "kind"}
        settled = {name.field for name in choices.named if name.role == role}
        taken = {column.index for column in self._found}
        optional = optional_columns(self.header.cells, self.rows, role)
        optional = [c for c in optional if c.field not in settled and c.index not in taken]
        self._found += [column for column in optional if choices.asks_for(column)]
        self.unasked = [column for column in optional if not choices.asks_for(column)]

    def of_depots(self) -> "Table":
        """The rows of depots as a table of hives, with ids and positions where orders have them."""
        place = f"{self.sheet.place}, as hives"
        sheet = replace(self.sheet, place=place, rows=[self.header, *self.depots])
        hives = Table(sheet, "hives", self.choices)
        own = [column for column in hives._found if column.named or column.field not in SHARED]
        hives._found = own + [column for column in self._found if column.field in SHARED]
        hives.rows, hives.notes, hives.hidden = self.depots, [], []
        hives.spent = self.spent | {column.index for column in self.candidates("demand_kg")}
        return hives

    def rule_out(self, index: int, field: str) -> None:
        """Forget one meaning of a heading, which its cells belie."""
        self._columns = [c for c in self._columns if (c.index, c.field) != (index, field)]

    def candidates(self, field: str) -> list[Column]:
        """The columns that may hold a field, likeliest first."""
        return sorted((c for c in self._columns if c.field == field), key=lambda c: c.rank)

    def has(self, field: str) -> bool:
        return bool(self.candidates(field))

    def located(self, pair: Pair | None = None) -> bool:
        return has_coordinates(self._columns, pair)

    def column(self, field: str) -> Column:
        return self.likeliest(self.candidates(field))

    def likeliest(self, ranked: Sequence[Column]) -> Column:
        first, *rivals = ranked
        if rivals and rivals[0].rank == first.rank:
            raise self.ambiguity(first, rivals[0])
        return first

    def measures(self, pair: Pair | None) -> list[Column]:
        """The column of each value that a row has, besides its id."""
        unused = {"id", "kind", *DEGREES, *METRES} - set(pair or ())
        fields = dict.fromkeys(c.field for c in self._columns if c.field not in unused)
        return [self.column(field) for field in fields]

    def place(self, row: SheetRow, *columns: Column | None) -> str:
        """A row, and some of its columns, as a message names them."""
        headings = dict.fromkeys(repr(column.heading) for column in columns if column)
        named = f", column{'s' * (len(headings) > 1)} {' and '.join(headings)}"
        return f"{self.sheet.place}: {row.label}{named if headings else ''}"

    def ambiguity(self, one: Column, other: Column) -> InstanceError:
        field = _whole_field(one)
        flags = dict.fromkeys(
            column_flag(self.role, _whole_field(c), c.heading) for c in (one, other)
        )
        alike = len({flag.casefold() for flag in flags}) == 1
        return InstanceError(
            f"{self.place(self.header)}: the columns {one.heading!r} and {other.heading!r} both "
            f"give the {column_key(self.role, field)}; "
            + ("rename or remove one" if alike else f"choose with {' or '.join(flags)}")
        )

    def _find_names(self, body: Sequence[SheetRow]) -> None:
        """Find the column of the places' names, whose heading may be any word."""
        choices, role = self.choices, self.role
        field = "id" if role == "places" else "place"
        if any((name.role, name.field) == (role, field) for name in choices.named):
            return
        if role == "places" and not any(column.field == "id" for column in self._found):
            taken = {column.index for column in self._found}
            free = [n for n, cell in enumerate(self.header.cells) if cell and n not in taken]
            self._found += [Column(n, str(self.header.cell(n)), "id") for n in free[:1]]
        elif role == "customers" and choices.gazetteer:
            taken = {c.index for c in self._found if c.field not in ("id", "position")}
            columns = choices.gazetteer.columns(self.header, body, taken)
            naming = {column.index for column in columns}
            self._found = [c for c in self._found if c.named or c.index not in naming] + columns

    def _names_a_place(self, row: SheetRow) -> bool:
        """Such an order may have no number in its row, and is no note for all that."""
        places = self.choices.gazetteer
        cells = [row.cell(column.index) for column in self._found if column.field == "place"]
        several = sum(cell is not None for cell in row.cells) > 1
        return any(cell and (several or (places and places.knows(cell))) for cell in cells)

    def check_header(self) -> None:
        if lacks := list(self._lacks()):
            headings = ", ".join(brief(cell) for cell in self.header.cells[:20] if cell is not None)
            raise InstanceError(
                f"{self.place(self.header)}: the header ({headings}) has {'. It has '.join(lacks)}"
            )

    def _lacks(self) -> Iterator[str]:
        role, found = self.role, {column.field for column in self._found}
        named = [n for n in self.choices.named if n.role == role and n.heading]
        if absent := [n for n in named if n.field not in found]:
            yield from (f"no column for {column_flag(role, n.field, n.heading)}" for n in absent)
            return
        places = self.choices.gazetteer if role == "customers" else None
        placeless = self.choices.flight_times_given and role != "places"
        if role == "places" and not self.has("id"):
            yield f"no column of names; head it name, or name it with {column_flag(role, 'id')}"
        if places and not self.has("place"):
            yield (
                f"no column that names the places in {places.source}; "
                f"name it with {column_flag(role, 'place')}"
            )
        if role != "groups" and not (self.located() or placeless or places):
            yield (
                "no columns of coordinates; head them lat and lon, or x and y, or name them with "
                f"{column_flag(role, 'lat')} {column_flag(role, 'lon')}, or with "
                f"{column_flag(role, 'position')} if one column holds both"
                + ", or give --places FILE if the orders name places"
                * (role == "customers")
            )
        weighed = self.has("demand_kg") or self.choices.default_weight_kg is not None
        if role == "customers" and not weighed:
            yield (
                "no column of weights; head it weight_kg, weight_g or weight_lb, name it with "
                f"{column_flag(role, 'demand_kg')}, or give --default-weight KG"
            )
        if not self.rows:
            which = " but depots" if self.depots else " that are not hidden" * bool(self.hidden)
            yield f"no rows below it{which}"

    @cached_property
    def _columns(self) -> list[Column]:
        """A column of positions serves as a latitude and a longitude where there are no others.

        A column of windows serves as both of their ends.
        """
        columns = [column for column in self._found if column.field not in ("position", "window")]
        columns += [
            replace(column, field=field, half=half)
            for column in self._found
            if column.field == "window"
            for half, field in enumerate(("ready_s", "due_s"))
        ]
        if has_coordinates(columns):
            return columns
        halves = [
            replace(column, field=field, half=half)
            for column in self._found
            if column.field == "position"
            and (column.named or any(two_angles(row.cell(column.index)) for row in self.rows))
            for half, field in enumerate(angle_order(column.heading) or DEGREES)
        ]
        taken = {half.index for half in halves}
        kept = (c for c in columns if c.named or (c.index not in taken and c.field not in DEGREES))
        return [*halves, *kept] if halves else columns


def _whole_field(column: Column) -> str:
    if column.half is None:
        return column.field
    return "position" if column.field in DEGREES else "window"
