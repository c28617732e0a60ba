"""Find the orders and the hives among the sheets given, and read them together."""

from collections.abc import Sequence
from typing import Any

from pyomo_drp.formats.messages import refuse_all, warn
from pyomo_drp.formats.tables.choices import SHEET_FLAGS, TableChoices, quoted
from pyomo_drp.formats.tables.headers import (
    DEGREES,
    METRES,
    ROLES,
    Pair,
    Role,
    mentions,
    same_name,
    words_of,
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
    sheets: Sequence[Sheet], hive_sheets: Sequence[Sheet] | None, choices: TableChoices
) -> dict[str, Any]:
    """The sites, as arguments of Instance. With no `hive_sheets`, `sheets` holds both tables."""
    free = [sheet for sheet in sheets if not same_name(sheet.title, choices.hives_sheet)]
    orders = _table(free or sheets, "customers", choices)
    rest = hive_sheets or [sheet for sheet in sheets if sheet is not orders.sheet]
    depots = _hives(orders, rest, choices, given=bool(hive_sheets or choices.hives_sheet))
    for place in dict.fromkeys(sheet.place for sheet in (*sheets, *rest)):
        if place not in (orders.sheet.place, depots.sheet.place):
            warn(place, "the sheet is ignored; --sheet and --hives-sheet name the two to read")
    pair = _shared_coordinates(orders, depots)
    customers, hives = Listing(orders, pair), Listing(depots, pair)
    check_ids(customers, hives)
    if pair and customers.sites and hives.sites:
        (check_angles if pair == DEGREES else check_not_degrees)(customers, hives)
    refuse_all([*customers.faults, *hives.faults])
    warn_of_unmarked_depots(customers, hives)
    for listing in customers, hives:
        for remark in listing.remarks():
            warn(listing.table.sheet.place, remark)
    return {"customers": customers.sites, "hives": hives.sites}


def _hives(orders: Table, sheets: Sequence[Sheet], choices: TableChoices, given: bool) -> Table:
    """The table of hives; or where no sheet is one, the rows of depots among the orders."""
    place, rows = orders.sheet.place, ", ".join(abridged([row.label for row in orders.depots], 5))
    listed = (mentions(s.title, "hives") or Table(s, "hives", choices).located() for s in sheets)
    if orders.depots and not given and not any(listed):
        warn(place, f"rows that are depots, and so are the hives and no orders: {rows}")
        return orders.of_depots()
    if not sheets:
        refuse_all([f"{orders.place(m.row, m.column)}: {m.fault}" for m in orders.marks[:1]])
        raise InstanceError(
            f"{place}: it lists the customers but there are no hives; give --hives (in Python, "
            "hives=) or a workbook with a sheet of each, or write depot in a column headed type"
        )
    hives = _table(sheets, "hives", choices)
    if orders.depots:
        warn(place, f"rows that are depots, and are left out as the hives have a table: {rows}")
    return hives


def _table(sheets: Sequence[Sheet], role: Role, choices: TableChoices) -> Table:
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
    """The one sheet for a role: known by its title, or else by whether it has weights."""
    # A title such as "Delivery hubs" speaks of both roles, and so tells nothing.
    named = [s for s in sheets if [r for r in ROLES if mentions(s.title, r)] == [role]]
    fitting = named or list(sheets)
    if len(fitting) > 1:
        fitting = [s for s in fitting if _role_by_content(s, choices) == role] or fitting
    if named:  # "Orders" comes before "Late orders".
        fitting = [sheet for sheet in fitting if len(words_of(sheet.title)) == 1] or fitting
    if len(fitting) > 1:
        raise InstanceError(
            f"cannot tell which sheet lists the {role}: "
            f"{'; '.join(sheet.place for sheet in fitting)}. "
            f"Name it, as in {SHEET_FLAGS[role]} {quoted(fitting[0].title)}"
        )
    return fitting[0]


def _role_by_content(sheet: Sheet, choices: TableChoices) -> Role | None:
    table = Table(sheet, "customers", choices)
    placeless = choices.flight_times_given
    if (placeless or table.located()) and table.has("demand_kg"):
        return "customers"
    return "hives" if placeless or Table(sheet, "hives", choices).located() else None


def _shared_coordinates(orders: Table, hives: Table) -> Pair | None:
    for pair in DEGREES, METRES:
        if orders.located(pair) and hives.located(pair):
            return pair
    if not (orders.located() and hives.located()):
        return None  # The flight times are given.
    first, second = (orders, hives) if orders.located(DEGREES) else (hives, orders)
    raise InstanceError(
        f"{first.sheet.place} has latitude and longitude but {second.sheet.place} has x and y; "
        "use one kind in both"
    )
