"""Find the orders and the hives among the sheets given, and read them together."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pyomo_drp.formats.messages import refuse_all, warn
from pyomo_drp.formats.tables.cells.names import Names, means_any, text_of
from pyomo_drp.formats.tables.choices import TableChoices, column_flag
from pyomo_drp.formats.tables.finding import table_of
from pyomo_drp.formats.tables.headers import (
    DEGREES,
    METRES,
    Column,
    Pair,
    mentions,
    same_name,
)
from pyomo_drp.formats.tables.listing import Listing
from pyomo_drp.formats.tables.plausibility import (
    check_angles,
    check_ids,
    check_not_degrees,
    warn_of_unmarked_depots,
)
from pyomo_drp.formats.tables.sheet import Sheet
from pyomo_drp.formats.tables.table import Table
from pyomo_drp.phrases import abridged
from pyomo_drp.problem.errors import InstanceError


def parse_tables(
    sheets: Sequence[Sheet],
    hive_sheets: Sequence[Sheet] | None,
    choices: TableChoices,
    groups: Sequence[str],
) -> dict[str, Any]:
    """The sites, as arguments of Instance. With no `hive_sheets`, `sheets` holds both tables.

    `groups` are the names of the fleet's groups.
    """
    free = [sheet for sheet in sheets if not same_name(sheet.title, choices.hives_sheet)]
    orders = table_of(free or sheets, "customers", choices)
    rest = hive_sheets or [sheet for sheet in sheets if sheet is not orders.sheet]
    depots = _hives(orders, rest, choices, given=bool(hive_sheets or choices.hives_sheet))
    for place, title in {sheet.place: sheet.title for sheet in (*sheets, *rest)}.items():
        if place not in (orders.sheet.place, depots.sheet.place):
            remedy = "--sheet and --hives-sheet name the two to read"
            if mentions(title, "groups") and not choices.groups_given:
                remedy += ", and --fleet with the workbook's name reads a fleet"
            if mentions(title, "places") and not choices.places_given:
                remedy += ", and --places with the workbook's name reads places"
            warn(place, f"the sheet is ignored; {remedy}")
    pair = _shared_coordinates(orders, depots)
    customers, hives = Listing(orders, pair), Listing(depots, pair)
    check_ids(customers, hives)
    if pair and customers.sites and hives.sites:
        (check_angles if pair == DEGREES else check_not_degrees)(customers, hives)
    if not hives.faults:  # Or the orders would be blamed for naming a hive that has one.
        _refer(customers, "hives", [hive.id for hive in hives.sites])
    _refer(customers, "groups", groups)
    refuse_all([*customers.faults, *hives.faults])
    warn_of_unmarked_depots(customers, hives)
    customers.carry_details()
    for listing in customers, hives:
        for remark in listing.remarks():
            warn(listing.table.sheet.place, remark)
    return {"customers": customers.sites, "hives": hives.sites}


def _refer(orders: Listing, field: str, names: Sequence[str]) -> None:
    """Read the column of the orders' hives or groups; or else find one that could be asked for."""
    table = orders.table
    named = any(name.field == field for name in table.choices.named)
    remedy = "" if named else f"{column_flag(table.role, field, '')} ignores the column"
    known = Names(field.removesuffix("s"), names, remedy)
    if field == "hives" and (column := _column_of_hives(orders, known)):
        orders.columns[field] = column
    orders.refer(field, known)
    if named or field in orders.columns:
        return
    for index in sorted({*orders.unused()} - {other.index for other in table.unasked}):
        heading, cells = table.header.cell(index), [row.cell(index) for row in orders.rows]
        with suppress(InstanceError):
            naming = [text_of(cell) for cell in cells if known.among(cell)]
            # Numbers alone may count anything.
            if isinstance(heading, str) and not all(map(str.isdecimal, naming)):
                table.unasked.append(Column(index, heading, field))


def _column_of_hives(orders: Listing, hives: Names) -> Column | None:
    """The column with a heading such as Stocked at, if its cells bear the heading out.

    Half of them are enough. The others are then slips, which reading the column will refuse.
    """
    unused = orders.unused()
    by_cells: dict[str, Column] = {}
    for column in sorted(orders.table.unasked, key=lambda column: column.rank):
        if column.field != "hives" or column.index not in unused:
            continue
        cells = [row.cell(column.index) for row in orders.rows]
        naming = [hives.are_meant_by(cell) for cell in cells if not means_any(cell)]
        if naming and 2 * sum(naming) >= len(naming):
            by_cells.setdefault(repr(cells), column)  # Columns that agree are no rivals.
    return orders.table.likeliest([*by_cells.values()]) if by_cells else None


def _hives(orders: Table, sheets: Sequence[Sheet], choices: TableChoices, given: bool) -> Table:
    """The table of hives; or where no sheet is one, the rows of depots among the orders."""
    place, rows = orders.sheet.place, ", ".join(abridged([row.label for row in orders.depots], 5))
    listed = (mentions(s.title, "hives") or Table(s, "hives", choices).located() for s in sheets)
    if orders.depots and not given and not any(listed):
        warn(place, f"rows that are depots, and so are the hives and no orders: {rows}")
        hives = orders.of_depots()
        hives.check_header()  # Orders that name places need no coordinates, but hives do.
        return hives
    if not sheets:
        refuse_all([f"{orders.place(m.row, m.column)}: {m.fault}" for m in orders.marks[:1]])
        raise InstanceError(
            f"{place}: it lists the customers but there are no hives; give --hives (in Python, "
            "hives=) or a workbook with a sheet of each, or write depot in a column headed type"
        )
    hives = table_of(sheets, "hives", choices)
    if orders.depots:
        warn(place, f"rows that are depots, and are left out as the hives have a table: {rows}")
    return hives


def _shared_coordinates(orders: Table, hives: Table) -> Pair | None:
    places = orders.choices.gazetteer
    kinds = [
        (table.sheet.place, [pair for pair in (DEGREES, METRES) if table.located(pair)])
        for table in ([hives] if places and not orders.located() else [orders, hives])
    ]
    kinds += [(places.source, [places.pair])] if places else []
    for pair in DEGREES, METRES:
        if all(pair in own for _, own in kinds):
            return pair
    if not all(own for _, own in kinds):
        return None  # The flight times are given.
    first, second = (
        next(place for place, own in kinds if pair not in own) for pair in (METRES, DEGREES)
    )
    raise InstanceError(
        f"{first} has latitude and longitude but {second} has x and y; use one kind in both"
    )
