"""A sheet seen as one table: which sheet that is, its header, its rows, and each field's column."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

from pyomo_drp.formats.messages import brief, quoted
from pyomo_drp.formats.tables.choices import SHEET_FLAGS, TableChoices
from pyomo_drp.formats.tables.columns.catalog import SITE_FIELD_NAMES, column_flag, spec_of
from pyomo_drp.formats.tables.columns.headings import has_coordinates, mentions, recognise
from pyomo_drp.formats.tables.columns.specs import DEGREES, METRES, SITE_ROLES, Column, Pair, Role
from pyomo_drp.formats.tables.columns.words import same_name, words_of
from pyomo_drp.formats.tables.detection import (
    optional_columns,
    with_an_id,
    with_pairs_split,
    with_place_names,
    without_odd_chargers,
)
from pyomo_drp.formats.tables.ends import NO_ENDS, end_columns, with_destination
from pyomo_drp.formats.tables.kinds import RowKind, marks_of
from pyomo_drp.formats.tables.pickups import with_weights_back
from pyomo_drp.formats.tables.sheet import TITLE_ROWS, HeaderScore, Sheet, SheetRow, notes_below
from pyomo_drp.problem.errors import InstanceError


class Table:
    """A sheet split into titles, a header, a row for each site or group, and notes.

    A table of orders may also have rows of `depots`, and other `marks` on rows that are no
    deliveries. The columns that are `spent` on telling them apart hold no field of a site. Optional
    columns that nothing has asked for are `unasked`. The `ends` may say where parcels start.
    """

    def __init__(self, sheet: Sheet, role: Role, choices: TableChoices) -> None:
        self.sheet = sheet
        self.role = role
        self.choices = choices
        self.places = choices.gazetteer if role == "customers" else None
        start = _header_index(sheet, role, choices)
        self.titles = sheet.rows[:start]
        self.header = sheet.rows[start]
        body = sheet.rows[start + 1 :]
        self.ends = NO_ENDS
        self._found = self._headed_columns(body)
        measures = [c.index for c in self._found if c.field not in ("id", "place")]
        self.notes = notes_below(body, measures, self._names_a_place)
        self.hidden = [row for row in body if row.hidden]
        self.rows = list(body[: len(body) - len(self.notes)])
        if choices.skip_hidden:
            self.rows = [row for row in self.rows if not row.hidden]
        self._set_marked_rows_apart()
        self._find_optional_columns()

    def of_depots(self) -> "Table":
        """The rows of depots as a table of hives, with ids and positions where orders have them."""
        place = f"{self.sheet.place}, as hives"
        sheet = replace(self.sheet, place=place, rows=[self.header, *self.depots])
        hives = Table(sheet, "hives", self.choices)
        hives._found = [c for c in hives._found if c.named or c.field not in SITE_FIELD_NAMES]
        hives._found += [column for column in self._found if column.field in SITE_FIELD_NAMES]
        hives.rows = self.depots
        hives.notes = []
        hives.hidden = []
        weights = self.candidates("demand_kg") + self.candidates("pickup_kg")
        hives.spent = self.spent | {column.index for column in weights}
        return hives

    def rule_out(self, index: int, field: str) -> None:
        """Forget one meaning of a heading, which its cells belie."""
        self._columns = [c for c in self._columns if (c.index, c.field) != (index, field)]

    def candidates(self, field: str) -> list[Column]:
        """The columns that may hold a field, likeliest first."""
        return sorted((c for c in self._columns if c.field == field), key=lambda c: c.rank)

    def has(self, field: str) -> bool:
        return bool(self.candidates(field))

    def has_weights(self) -> bool:
        return self.has("demand_kg") or self.has("pickup_kg")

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
            f"give the {spec_of(self.role, field).key}; "
            + ("rename or remove one" if alike else f"choose with {' or '.join(flags)}")
        )

    def _headed_columns(self, body: Sequence[SheetRow]) -> list[Column]:
        choices = self.choices
        found = recognise(self.header.cells, self.role, choices.named)
        if self.role == "places" and not choices.names("places", "id"):
            return with_an_id(found, self.header)
        if self.role == "customers":
            return self._order_columns(found, body)
        return without_odd_chargers(found, body)

    def _order_columns(self, found: list[Column], body: Sequence[SheetRow]) -> list[Column]:
        """Those that are `found` by their headings, and those that the cells must bear out."""
        choices = self.choices
        if not choices.sets_aside("customers", "kind"):
            weighed = with_weights_back(found, self.header, body)
            found = [c for c in weighed if c in found or not choices.names("customers", c.field)]
            if not choices.sets_aside("customers", "from_place"):
                self.ends = end_columns(found, self.header, body)
        if self.places and not choices.names("customers", "place"):
            found = with_place_names(found, self.header, body, self.places)
        return with_destination(found, self.ends, body, self.places)

    def _set_marked_rows_apart(self) -> None:
        self.marks = []
        if self.role == "customers":
            self.marks = list(marks_of(self.header, self.rows, self._found, self.choices))
        self.depots = [m.row for m in self.marks if m.kind is RowKind.DEPOT and not m.fault]
        apart = set(map(id, self.depots))
        self.rows = [row for row in self.rows if id(row) not in apart]
        self.spent = {mark.column.index for mark in self.marks}
        self.spent |= {column.index for column in self._found if column.field == "kind"}

    def _find_optional_columns(self) -> None:
        taken = {column.index for column in self._found}
        self.unasked: list[Column] = []
        for column in optional_columns(self.header, self.rows, self.role):
            if column.index in taken or self.choices.names(self.role, column.field):
                continue
            if not self._concerns_any_row(column):
                continue
            if self.choices.asks_for(column):
                self._found.append(column)
            else:
                self.unasked.append(column)

    def _concerns_any_row(self, column: Column) -> bool:
        """Among deliveries alone, a heading such as "Return by" means something else."""
        if column.field != "return_by_s":
            return True
        marked = any(mark.kind is not RowKind.DEPOT for mark in self.marks)
        return marked or bool(self.ends.origin) or any(c.field == "pickup_kg" for c in self._found)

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
        if absent := list(self._absent_named_columns()):
            yield from absent
            return
        if self.role == "power":
            yield from self._lacks_for_power()
        elif self.role != "groups":
            yield from self._lacks_for_sites()
        if self.rows:
            return
        if self.depots:
            yield "no rows below it but depots"
        elif self.hidden:
            yield "no rows below it that are not hidden"
        else:
            yield "no rows below it"

    def _absent_named_columns(self) -> Iterator[str]:
        named = self.choices.named
        found = {column.field for column in recognise(self.header.cells, self.role, named)}
        for name in named:
            if name.role == self.role and name.heading and name.field not in found:
                yield f"no column for {column_flag(self.role, name.field, name.heading)}"

    def _lacks_for_power(self) -> Iterator[str]:
        flag = partial(column_flag, self.role)
        if not self.has("load_kg"):
            yield f"no column of loads; head it Payload (kg), or name it with {flag('load_kg')}"
        if all(column.field == "load_kg" for column in self._found):
            yield (
                "no column of minutes or watts; head it Flight time (min) or Power (W), or name it "
                f"with {flag('flight_min')} or {flag('flight_w')}"
            )

    def _lacks_for_sites(self) -> Iterator[str]:
        flag = partial(column_flag, self.role)
        if self.role == "places" and not self.has("id"):
            yield f"no column of names; head it name, or name it with {flag('id')}"
        if self.places and not self.has("place") and not has_coordinates(self.ends.origin.values()):
            source = self.places.source
            yield f"no column that names the places in {source}; name it with {flag('place')}"
        placeless = self.choices.flight_times_given and self.role != "places"
        if not (self.located() or placeless or self.places):
            yield self._no_coordinates()
        weighed = self.has_weights() or self.choices.default_weight_kg is not None
        if self.role == "customers" and not weighed:
            yield (
                "no column of weights; head it weight_kg, weight_g or weight_lb, name it with "
                f"{flag('demand_kg')}, or give --default-weight KG"
            )

    def _no_coordinates(self) -> str:
        flag = partial(column_flag, self.role)
        lack = (
            "no columns of coordinates; head them lat and lon, or x and y, or name them with "
            f"{flag('lat')} {flag('lon')}, or with {flag('position')} if one column holds both"
        )
        if self.role == "customers":
            lack += ", or give --places FILE if the orders name places"
        return lack

    @cached_property
    def _columns(self) -> list[Column]:
        return with_pairs_split(self._found, self.rows, self.role)


def _whole_field(column: Column) -> str:
    if column.half is None:
        return column.field
    return "position" if column.field in DEGREES else "window"


def table_of(sheets: Sequence[Sheet], role: Role, choices: TableChoices) -> Table:
    """The sheet that the user named for a role, or else the likeliest, with its header checked."""
    title = choices.title(role)
    sheet = _likeliest(sheets, role, choices) if title is None else _titled(sheets, role, title)
    table = Table(sheet, role, choices)
    table.check_header()
    return table


def _titled(sheets: Sequence[Sheet], role: Role, title: str) -> Sheet:
    for sheet in sheets:
        if sheet.title and same_name(sheet.title, title):
            return sheet
    if not sheets[0].title:
        raise InstanceError(f"{sheets[0].place}: {SHEET_FLAGS[role]} applies only to a workbook")
    raise InstanceError(
        f"{SHEET_FLAGS[role]} {quoted(str(title))} is none of the sheets that may list the {role}: "
        f"{'; '.join(sheet.place for sheet in sheets)}"
    )


def _likeliest(sheets: Sequence[Sheet], role: Role, choices: TableChoices) -> Sheet:
    """The one sheet for a role: known by its title, or else by its columns."""
    named = _titled_for(sheets, role, choices)
    fitting = named or list(sheets)
    if len(fitting) > 1:
        fitting = [sheet for sheet in fitting if _fits(sheet, role, choices)] or fitting
    if named:  # "Orders" comes before "Late orders".
        fitting = [sheet for sheet in fitting if len(words_of(sheet.title)) == 1] or fitting
    if len(fitting) > 1:
        raise InstanceError(
            f"cannot tell which sheet lists the {role}: "
            f"{'; '.join(sheet.place for sheet in fitting)}. "
            f"Name it, as in {SHEET_FLAGS[role]} {quoted(fitting[0].title)}"
        )
    return fitting[0]


def _titled_for(sheets: Sequence[Sheet], role: Role, choices: TableChoices) -> list[Sheet]:
    speaking = [sheet for sheet in sheets if mentions(sheet.title, role)]
    # A title such as "Delivery hubs" speaks of both roles, and so tells nothing.
    rivals = set(SITE_ROLES) - {role}
    named = [s for s in speaking if not any(mentions(s.title, rival) for rival in rivals)]
    if role == "places" and not named:  # A sheet called Customers may list them.
        return [sheet for sheet in speaking if _fits(sheet, role, choices)]
    return named


def _fits(sheet: Sheet, role: Role, choices: TableChoices) -> bool:
    """Whether a sheet's columns suit a role."""
    seen_as = partial(Table, sheet, choices=choices)
    if role == "groups":  # Hives may have a count of drones too.
        telling = any(map(seen_as(role).has, ("count", "speed_m_s", "range_km", "endurance_s")))
        return telling and not seen_as("hives").located()
    if role == "power":  # A fleet may have payloads and flight times too.
        is_fleet = any(map(seen_as("groups").has, ("id", "count")))
        return len(seen_as(role).measures(None)) > 1 and not is_fleet
    if role == "places":
        return seen_as(role).located() and not seen_as("customers").has_weights()
    if _lists_orders(seen_as("customers")):
        return role == "customers"
    return role == "hives" and (choices.flight_times_given or seen_as(role).located())


def _lists_orders(table: Table) -> bool:
    if table.places and table.has("place") and not table.located():
        return True
    return (table.choices.flight_times_given or table.located()) and table.has_weights()


def _header_index(sheet: Sheet, role: Role, choices: TableChoices) -> int:
    """The first row that names coordinates, or else the one most like a header."""
    scores = []
    for index, row in enumerate(sheet.rows[:TITLE_ROWS]):
        score = header_score(row.cells, choices, role)
        if score.is_sure:
            return index
        scores.append(score)
    return scores.index(max(scores))


def header_score(cells: Sequence[object], choices: TableChoices, role: Role) -> HeaderScore:
    """Whether the cells name a pair of coordinates, how many name anything, how many are words.

    Orders and hives may share a sheet, so either is read with the headings of both. Orders that
    name places may have no usual heading at all, so there every word counts, or a title would win.
    """
    words = sum(isinstance(cell, str) and not re.search(r"\d", cell) for cell in cells)
    roles = SITE_ROLES if role in SITE_ROLES else [role]
    readings = (recognise(cells, r, choices.named) for r in roles)
    more = words if choices.places_given and role == "customers" else 0
    return max(
        HeaderScore(has_coordinates(found), len({c.index for c in found}) + more, words)
        for found in readings
    )
