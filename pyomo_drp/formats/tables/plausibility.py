"""Mistakes that show only when the orders and the hives are seen together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_drp.formats.tables.table import DEGREES, METRES, Table
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.sites import Site

_EARTH_RADIUS_KM = 6371
_FAR_KM = 50  # Well past a delivery drone's range.
_TINY_TOWN_M = 3


class Listing(NamedTuple):
    """A table and the site that each of its rows gave."""

    table: Table
    sites: Sequence[Site]


def check_ids(*listings: Listing) -> None:
    seen: dict[str, str] = {}
    for table, sites in listings:
        for row, site in zip(table.rows, sites, strict=True):
            if site.id in seen:
                raise InstanceError(
                    f"{table.place(row, 'id')}: the id {site.id!r} is repeated from "
                    f"{seen[site.id]}; ids must be unique across hives and customers"
                )
            seen[site.id] = table.place(row)


def check_not_swapped(listing: Listing, other: Listing) -> None:
    """Refuse a site that is far from the other table, but near it with its angles exchanged."""
    angles = np.array([(site.lat, site.lon) for site in listing.sites])
    others = np.array([(site.lat, site.lon) for site in other.sites])
    typed_km, swapped_km = _nearest_km(angles, others), _nearest_km(angles[:, ::-1], others)
    suspect = (typed_km > _FAR_KM) & (swapped_km < typed_km / 10) & (abs(angles[:, 1]) <= 90)
    if suspect.any():
        first = int(suspect.argmax())
        where = f", here or in {other.table.sheet.place}" if suspect.all() else ""
        raise InstanceError(
            f"{listing.table.place(listing.table.rows[first], *DEGREES)}: latitude and longitude "
            f"look swapped{where}: {listing.sites[first].id!r} is {typed_km[first]:,.0f} km from "
            f"the nearest of the {other.table.role}, but {swapped_km[first]:,.1f} km if swapped"
        )


def check_not_degrees(customers: Listing, hives: Listing) -> None:
    """Refuse x and y that hold longitude and latitude, as GIS programs export them."""
    table = customers.table
    spots = np.array([(site.x, site.y) for site in (*customers.sites, *hives.sites)])
    tiny = np.ptp(spots, axis=0).max() < _TINY_TOWN_M and abs(spots).max() <= 180
    if tiny and (spots % 1).any() and table.column("x").unit is None:
        raise InstanceError(
            f"{table.place(table.rows[0], *METRES)}: x and y are metres, but these look like "
            "degrees; head them lon and lat, or x_m and y_m if they are metres"
        )


def _nearest_km(angles: np.ndarray, others: np.ndarray) -> np.ndarray:
    cosine = (_directions(angles) @ _directions(others).T).max(axis=1)
    return _EARTH_RADIUS_KM * np.arccos(cosine.clip(-1, 1))


def _directions(angles: np.ndarray) -> np.ndarray:
    lat, lon = np.radians(angles).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
