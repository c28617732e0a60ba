"""Reading the table of places."""

from contextlib import suppress

from pyomo_drp.formats.messages import refuse_all, warn
from pyomo_drp.formats.tables.cells.names import text_of
from pyomo_drp.formats.tables.headers import DEGREES, METRES, Column, words_of
from pyomo_drp.formats.tables.listing import Listing
from pyomo_drp.formats.tables.places.gazetteer import Gazetteer, Place
from pyomo_drp.formats.tables.sheet import SheetRow
from pyomo_drp.formats.tables.table import Table
from pyomo_drp.phrases import abridged
from pyomo_drp.problem.errors import InstanceError

_MOST_ROWS_NAMED = 5


def gazetteer_of(table: Table) -> Gazetteer:
    """A place may have a code and a name. Orders may give either, and outputs show the name.

    A fault in a place's row stops only the orders that need its position.
    """
    pair = DEGREES if table.located(DEGREES) else METRES
    listing = Listing(table, pair)
    if not listing.sites:
        refuse_all([*listing.faults])
    columns = sorted(table.candidates("id"), key=lambda c: "name" not in words_of(c.heading))
    table.spent |= {column.index for column in columns}
    places = Gazetteer(table.sheet.place, pair, [column.heading for column in columns])
    for row, site, details in zip(listing.rows, listing.sites, listing.details(), strict=True):
        names = _names_in(row, columns)
        places.add(Place(names[0], {axis: getattr(site, axis) for axis in pair}, details), names)
    faulty = [row for row in (*table.titles, *table.rows) if listing.faults.found_in(row)]
    for row in faulty:
        if names := _names_in(row, columns):
            places.add(Place(names[0], {}, {}, listing.faults.first_in(row)), names)
    if faulty:
        rows = ", ".join(abridged([row.label for row in faulty], _MOST_ROWS_NAMED))
        warn(table.sheet.place, f"places that no order can use, as their rows have faults: {rows}")
    for remark in listing.remarks():
        warn(table.sheet.place, remark)
    return places


def _names_in(row: SheetRow, columns: list[Column]) -> list[str]:
    names = []
    for column in columns:
        with suppress(InstanceError):  # Only the id's cell must be filled.
            names.append(text_of(row.cell(column.index)))
    return names
