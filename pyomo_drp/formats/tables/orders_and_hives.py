"""Reading the orders and the hives together, and the mistakes that show only then."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_drp.formats.messages import Note, refuse_all, warn
from pyomo_drp.formats.tables.cells.names import Names, means_any, text_of
from pyomo_drp.formats.tables.choices import TableChoices
from pyomo_drp.formats.tables.columns.catalog import column_flag, spec_of
from pyomo_drp.formats.tables.columns.headings import mentions
from pyomo_drp.formats.tables.columns.specs import DEGREES, METRES, Column, Pair
from pyomo_drp.formats.tables.columns.words import same_name
from pyomo_drp.formats.tables.orders import Orders
from pyomo_drp.formats.tables.sheet import Sheet
from pyomo_drp.formats.tables.sites import Listing
from pyomo_drp.formats.tables.table import Table, table_of
from pyomo_drp.phrases import abridged
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.flight.geodesics import directions

_EARTH_RADIUS_KM = 6371
_FAR_KM = 50  # Well past a delivery drone's range.
_OCEAN_KM = 500  # No land is this near to latitude 0, longitude 0.
_TINY_TOWN_M = 3
_SETTLED_DEG = (-56, 71.5)  # From Cape Horn to the North Cape: few towns lie beyond.


def parse_tables(
    sheets: Sequence[Sheet],
    hive_sheets: Sequence[Sheet] | None,
    choices: TableChoices,
    groups: Sequence[str],
) -> dict[str, Any]:
    """The sites, as arguments of Instance. With no `hive_sheets`, `sheets` holds both tables.

    `groups` are the names of the fleet's groups.
    """
    orders, depots = _both_tables(sheets, hive_sheets, choices)
    pair = _shared_coordinates(orders, depots)
    hives = Listing(depots, pair)
    customers = Orders(orders, pair, hives.sites)
    _check_ids(customers, hives)
    if pair and customers.sites and hives.sites:
        _check_positions(customers, hives, pair)
    if not hives.faults:  # Or the orders would be blamed for naming a hive that has one.
        _refer(customers, "hives", [hive.id for hive in hives.sites])
    _refer(customers, "groups", groups)
    refuse_all([*customers.faults, *hives.faults])
    _warn_of_unmarked_depots(customers, hives)
    customers.carry_details()
    for listing in customers, hives:
        for remark in listing.remarks():
            warn(listing.table.sheet.place, remark)
    words = customers.priorities.words
    return {"customers": customers.sites, "hives": hives.sites, "priority_words": words}


def _both_tables(
    sheets: Sequence[Sheet], hive_sheets: Sequence[Sheet] | None, choices: TableChoices
) -> tuple[Table, Table]:
    free = [sheet for sheet in sheets if not same_name(sheet.title, choices.hives_sheet)]
    orders = table_of(free or sheets, "customers", choices)
    rest = hive_sheets or [sheet for sheet in sheets if sheet is not orders.sheet]
    hives = _hives(orders, rest, choices, given=bool(hive_sheets or choices.hives_sheet))
    _warn_of_ignored_sheets([*sheets, *rest], orders, hives)
    return orders, hives


def _warn_of_ignored_sheets(sheets: Sequence[Sheet], orders: Table, hives: Table) -> None:
    choices = orders.choices
    for place, title in {sheet.place: sheet.title for sheet in sheets}.items():
        if place not in (orders.sheet.place, hives.sheet.place):
            remedy = "--sheet and --hives-sheet name the two to read"
            if mentions(title, "groups") and not choices.groups_given:
                remedy += ", and --fleet with the workbook's name reads a fleet"
            if mentions(title, "places") and not choices.places_given:
                remedy += ", and --places with the workbook's name reads places"
            warn(place, f"the sheet is ignored; {remedy}")


def _refer(orders: Orders, field: str, names: Sequence[str]) -> None:
    """Read the column of the orders' hives or groups; or else find one that could be asked for."""
    table = orders.table
    named = table.choices.names(table.role, field)
    remedy = "" if named else f"{column_flag(table.role, field, '')} ignores the column"
    known = Names(field.removesuffix("s"), names, remedy)
    if field == "hives" and (column := _column_of_hives(orders, known)):
        orders.columns[field] = column
    orders.refer(field, known)
    if not named and field not in orders.columns:
        _find_unasked(orders, field, known)


def _find_unasked(orders: Listing, field: str, known: Names) -> None:
    """Find the columns whose cells name hives or groups, so that a warning can offer them."""
    table = orders.table
    for index in sorted({*orders.unused()} - {other.index for other in table.unasked}):
        heading = table.header.cell(index)
        cells = [row.cell(index) for row in orders.rows]
        with suppress(InstanceError):
            naming = [text_of(cell) for cell in cells if known.among(cell)]
            # Numbers alone may count anything.
            if isinstance(heading, str) and not all(map(str.isdecimal, naming)):
                table.unasked.append(Column(index, heading, spec_of(table.role, field)))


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
    place = orders.sheet.place
    rows = ", ".join(abridged([row.label for row in orders.depots], 5))
    listed = (mentions(s.title, "hives") or Table(s, "hives", choices).located() for s in sheets)
    if orders.depots and not given and not any(listed):
        warn(place, Note(f"rows that are depots, and so are the hives and no orders: {rows}"))
        hives = orders.of_depots()
        hives.check_header()  # Orders that name places need no coordinates, but hives do.
        return hives
    if not sheets:
        faulty = [mark for mark in orders.marks if mark.fault]
        refuse_all([f"{orders.place(m.row, m.column)}: {m.fault}" for m in faulty[:1]])
        raise InstanceError(
            f"{place}: it lists the customers but there are no hives; give --hives (in Python, "
            "hives=) or a workbook with a sheet of each, or write depot in a column headed type"
        )
    hives = table_of(sheets, "hives", choices)
    if orders.depots:
        warn(place, f"rows that are depots, and are left out as the hives have a table: {rows}")
    return hives


def _shared_coordinates(orders: Table, hives: Table) -> Pair | None:
    """The kind of position that all tables have. None if one has none, as flight times allow."""
    pairs_by_table = list(_kinds_of_position(orders, hives))
    lacking = {}
    for pair in DEGREES, METRES:
        lacking[pair] = [place for place, pairs in pairs_by_table if pair not in pairs]
        if not lacking[pair]:
            return pair
    if not all(pairs for _, pairs in pairs_by_table):
        return None
    raise InstanceError(
        f"{lacking[METRES][0]} has latitude and longitude but {lacking[DEGREES][0]} has x and y; "
        "use one kind in both"
    )


def _kinds_of_position(orders: Table, hives: Table) -> Iterator[tuple[str, list[Pair]]]:
    """Each table that must give positions, as messages call it, with the kinds that it has."""
    tables = [hives] if orders.places and not orders.located() else [orders, hives]
    for table in tables:
        yield table.sheet.place, [pair for pair in (DEGREES, METRES) if table.located(pair)]
    if orders.places:
        yield orders.places.source, [orders.places.pair]


def _check_ids(customers: Listing, hives: Listing) -> None:
    _part_numberings(customers, hives)
    seen: dict[str, str] = {}
    for listing in hives, customers:
        flag = column_flag(listing.table.role, "id")
        for row, site in zip(listing.rows, listing.sites, strict=True):
            if site.id in seen:
                cause = f"the id {site.id!r} is repeated from {seen[site.id]}"
                listing.fault(row, f"{cause}; rename one, or take the ids from {flag}", "id")
            seen.setdefault(site.id, listing.place(row))


def _part_numberings(customers: Listing, hives: Listing) -> None:
    """Both tables may count from 1. An instance has one set of ids, so the hives get an H."""
    taken = {site.id for site in customers.sites}
    if clash := next((h.id for h in hives.sites if h.id.isdecimal() and h.id in taken), None):
        hives.sites = [replace(h, id=f"H{h.id}") if h.id.isdecimal() else h for h in hives.sites]
        warn(
            hives.table.sheet.place,
            Note(
                f"orders and hives share numbers, so the hives get an H: hive {clash} is H{clash}"
            ),
        )


def _warn_of_unmarked_depots(customers: Orders, hives: Listing) -> None:
    """Benchmarks and their copies list the depot as an order of nothing."""
    spots = {(h.x, h.y, h.lat, h.lon): h.id for h in hives.sites if (h.x, h.lat) != (None, None)}
    for row, site in zip(customers.rows, customers.sites, strict=True):
        if not site.heavier_kg and (hive := spots.get((site.x, site.y, site.lat, site.lon))):
            warn(
                customers.place(row),
                f"the order {site.id!r} weighs nothing and lies at the hive {hive!r}; if it is the "
                "depot's own row, remove it, or write depot in a column headed type",
            )
            return


def _check_positions(customers: Listing, hives: Listing, pair: Pair) -> None:
    """Look for positions that are possible, but can hardly be meant."""
    if pair == METRES:
        _check_not_degrees(customers, hives)
        return
    for check in _check_not_blank, _check_not_swapped:
        if not check(customers, hives):  # Or the hives would be blamed for the orders' mistake.
            check(hives, customers)
    if not customers.faults:
        _warn_if_polar(customers)


def _check_not_blank(listing: Listing, other: Listing) -> bool:
    """Find the 0, 0 that a geocoder writes for an address that it cannot find."""
    blank = np.flatnonzero(~_angles(listing).any(axis=1))
    if not len(blank) or _nearest_km(np.zeros((1, 2)), _angles(other))[0] <= _OCEAN_KM:
        return False
    cause = "0, 0 is in the Atlantic and looks like a missing position"
    for index in blank:
        listing.fault(listing.rows[index], f"{cause}; fill it in, or remove the row", *DEGREES)
    return True


def _warn_if_polar(listing: Listing) -> None:
    """The same swap in both tables leaves no contradiction, only an unlikely place."""
    lat, lon = _angles(listing).T
    south, north = _SETTLED_DEG
    if (((lat < south) | (lat > north)) & (south <= lon) & (lon <= north)).all():
        warn(
            listing.place(listing.rows[0], *DEGREES),
            f"a latitude of {lat[0]:g} is in the {'Arctic' if lat[0] > 0 else 'Antarctic'}; "
            "unless that is meant, latitude and longitude are swapped in both tables",
        )


def _check_not_swapped(listing: Listing, other: Listing) -> bool:
    """Find sites that are far from the other table, but near it with their angles exchanged."""
    angles = _angles(listing)
    others = _angles(other)
    typed_km = _nearest_km(angles, others)
    swapped_km = _nearest_km(angles[:, ::-1], others)
    suspect = (typed_km > _FAR_KM) & (swapped_km < typed_km / 10) & (abs(angles[:, 1]) <= 90)
    blamed = np.flatnonzero(suspect)
    where = ""
    if suspect.all():  # Then either table may be at fault, and one message is enough.
        blamed = blamed[:1]
        where = f", here or in {other.table.sheet.place}"
    for index in blamed:
        listing.fault(
            listing.rows[index],
            f"latitude and longitude look swapped{where}: {listing.sites[index].id!r} is "
            f"{typed_km[index]:,.0f} km from the nearest of the {other.table.role}, "
            f"but {swapped_km[index]:,.1f} km if swapped",
            *DEGREES,
        )
    return bool(suspect.any())


def _check_not_degrees(customers: Listing, hives: Listing) -> None:
    """Find x and y that hold longitude and latitude, as GIS programs export them."""
    spots = np.array([(site.x, site.y) for site in (*customers.sites, *hives.sites)])
    tiny = np.ptp(spots, axis=0).max() < _TINY_TOWN_M and abs(spots).max() <= 180
    listings = [listing for listing in (customers, hives) if "x" in listing.columns]
    if tiny and (spots % 1).any() and listings[0].columns["x"].unit is None:
        flags = (
            column_flag(listing.table.role, angle, listing.columns[axis].heading)
            for listing in listings
            for angle, axis in (("lon", "x"), ("lat", "y"))
        )
        listings[0].fault(
            listings[0].rows[0],
            "x and y are metres, but these look like degrees; head them x_m and y_m if they are "
            f"metres, and otherwise lon and lat, or give {' '.join(flags)}",
            *METRES,
        )


def _angles(listing: Listing) -> np.ndarray:
    return np.array([(site.lat, site.lon) for site in listing.sites])


def _nearest_km(angles: np.ndarray, others: np.ndarray) -> np.ndarray:
    cosine = (directions(*angles.T).T @ directions(*others.T)).max(axis=1)
    return _EARTH_RADIUS_KM * np.arccos(cosine.clip(-1, 1))
