"""Find the orders and the hives among the sheets given, and read them together."""

from collections.abc import Sequence
from typing import Any

from pyomo_drp.formats.messages import warn
from pyomo_drp.formats.tables.headers import DEGREES, METRES, ROLES, Pair, Role, mentions
from pyomo_drp.formats.tables.plausibility import (
    Listing,
    check_angles,
    check_ids,
    check_not_degrees,
)
from pyomo_drp.formats.tables.sheet import Sheet
from pyomo_drp.formats.tables.table import Table
from pyomo_drp.problem.errors import InstanceError

DECIMAL_MARKS = {"point": ".", "comma": ","}


def parse_tables(
    sheets: Sequence[Sheet], hive_sheets: Sequence[Sheet] | None, decimal: str | None
) -> dict[str, Any]:
    """The sites, as arguments of Instance. With no `hive_sheets`, `sheets` holds both tables."""
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise InstanceError(f"decimal must be 'point' or 'comma', not {decimal!r}")
    orders = _table(sheets, "customers")
    rest = hive_sheets or [sheet for sheet in sheets if sheet is not orders.sheet]
    if not rest:
        raise InstanceError(
            f"{orders.sheet.place}: it lists the customers but there are no hives; give --hives "
            "(in Python, hives=), or a workbook with a sheet of each"
        )
    depots = _table(rest, "hives")
    given = dict.fromkeys(sheet.place for sheet in (*sheets, *rest))
    for place in given:
        if place not in (orders.sheet.place, depots.sheet.place):
            warn(place, "the sheet is ignored")
    pair, mark = _shared_coordinates(orders, depots), DECIMAL_MARKS.get(decimal or "")
    customers, hives = (Listing(table, table.sites(pair, mark)) for table in (orders, depots))
    check_ids(hives, customers)
    if pair == DEGREES:
        check_angles(customers, hives)
    else:
        check_not_degrees(customers, hives)
    return {"customers": customers.sites, "hives": hives.sites}


def _table(sheets: Sequence[Sheet], role: Role) -> Table:
    """The one sheet for a role: known by its title, or else by whether it has weights."""
    # A title such as "Delivery hubs" speaks of both roles, and so tells nothing.
    named = [s for s in sheets if [r for r in ROLES if mentions(s.title, r)] == [role]]
    fitting = named or list(sheets)
    if len(fitting) > 1:
        fitting = [sheet for sheet in fitting if _role_by_content(sheet) == role]
    if len(fitting) != 1:
        raise InstanceError(
            f"cannot tell which sheet lists the {role}: "
            f"{'; '.join(sheet.place for sheet in fitting or sheets)}. Name one sheet Orders, with "
            "coordinates and weights, and one Hives, with coordinates"
        )
    table = Table(fitting[0], role)
    table.check_header()
    return table


def _role_by_content(sheet: Sheet) -> Role | None:
    table = Table(sheet, "customers")
    if table.located() and table.has("demand_kg"):
        return "customers"
    return "hives" if Table(sheet, "hives").located() else None


def _shared_coordinates(orders: Table, hives: Table) -> Pair:
    for pair in DEGREES, METRES:
        if orders.located(pair) and hives.located(pair):
            return pair
    first, second = (orders, hives) if orders.located(DEGREES) else (hives, orders)
    raise InstanceError(
        f"{first.sheet.place} has latitude and longitude but {second.sheet.place} has x and y; "
        "use one kind in both"
    )
