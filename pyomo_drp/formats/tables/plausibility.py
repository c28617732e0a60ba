"""Mistakes that show only when the orders and the hives are seen together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyomo_drp.formats.messages import warn
from pyomo_drp.formats.tables.headers import DEGREES, METRES
from pyomo_drp.formats.tables.table import Table
from pyomo_drp.problem.errors import InstanceError
from pyomo_drp.problem.geodesics import directions
from pyomo_drp.problem.sites import Site

_EARTH_RADIUS_KM = 6371
_FAR_KM = 50  # Well past a delivery drone's range.
_OCEAN_KM = 500  # No land is this near to latitude 0, longitude 0.
_TINY_TOWN_M = 3
_SETTLED_DEG = (-56, 71.5)  # From Cape Horn to the North Cape: few towns lie beyond.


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
                    f"{seen[site.id]}; ids must be unique across hives and customers, so rename one"
                )
            seen[site.id] = table.place(row)


def check_angles(customers: Listing, hives: Listing) -> None:
    """Look for latitudes and longitudes that are possible, but can hardly be meant."""
    for check in _check_not_blank, _check_not_swapped:
        check(customers, hives)
        check(hives, customers)
    _warn_if_polar(customers)


def _check_not_blank(listing: Listing, other: Listing) -> None:
    """Refuse the 0, 0 that a geocoder writes for an address that it cannot find."""
    blank = ~_angles(listing).any(axis=1)
    if blank.any() and _nearest_km(np.zeros((1, 2)), _angles(other))[0] > _OCEAN_KM:
        raise InstanceError(
            f"{listing.table.place(listing.table.rows[int(blank.argmax())], *DEGREES)}: 0, 0 is "
            "in the Atlantic and looks like a missing position; fill it in, or remove the row"
        )


def _warn_if_polar(listing: Listing) -> None:
    """The same swap in both tables leaves no contradiction, only an unlikely place."""
    lat, lon = _angles(listing).T
    south, north = _SETTLED_DEG
    if (((lat < south) | (lat > north)) & (south <= lon) & (lon <= north)).all():
        warn(
            listing.table.place(listing.table.rows[0], *DEGREES),
            f"a latitude of {lat[0]:g} is in the {'Arctic' if lat[0] > 0 else 'Antarctic'}; "
            "unless that is meant, latitude and longitude are swapped in both tables",
        )


def _check_not_swapped(listing: Listing, other: Listing) -> None:
    """Refuse a site that is far from the other table, but near it with its angles exchanged."""
    angles, others = _angles(listing), _angles(other)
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


def _angles(listing: Listing) -> np.ndarray:
    return np.array([(site.lat, site.lon) for site in listing.sites])


def _nearest_km(angles: np.ndarray, others: np.ndarray) -> np.ndarray:
    cosine = (directions(*angles.T).T @ directions(*others.T)).max(axis=1)
    return _EARTH_RADIUS_KM * np.arccos(cosine.clip(-1, 1))
