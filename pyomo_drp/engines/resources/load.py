"""The load: the kilograms and the parcels on board, and the hives that hold and take them.

A leg carries the parcels still to be delivered, and the pickups made so far. Labels extend backward
from the landing, so they know only the parcels. For the pickups before them they keep their *room*,
which is what their fullest leg has to spare (Dell'Amico, Righini and Salani, 2006).
"""

from typing import Any

import numpy as np

from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import Record, inline

EMPTY_KG = 0.0  # A ferry flight carries this, and so does the last leg of a trip with no pickup.
NO_SITE = -1


@inline
def with_parcel_kg(site: Record, load_kg: Any) -> Any:
    """The load of a leg, once its trip also serves a customer after it."""
    return load_kg + site["demand_kg"]


@inline
def with_pickup_kg(site: Record, load_kg: Any) -> Any:
    """The load of a leg, once its trip also serves a customer before it."""
    return load_kg + site["pickup_kg"]


@inline
def peak_with_kg(site: Record, before_kg: Any, after_kg: Any) -> Any:
    """A trip's peak load with one more customer, given those of the legs before and after it."""
    return np.maximum(with_parcel_kg(site, before_kg), with_pickup_kg(site, after_kg))


@inline
def bulk_kg(net: Network, site: Record) -> Any:
    """One weight for a customer's parcel and pickup. Those of a trip fit the payload together.

    That holds for the parcels at the launch and for the pickups at the landing, and so for any mix.
    """
    return site["demand_kg"] + net.pickup_share * (site["pickup_kg"] - site["demand_kg"])


@inline
def delivered_kg(stops: np.ndarray, first: int, last: int) -> float:
    """What a trip delivers at the places from `first` to `last`, less what it collects there."""
    return stops[first].load_kg - stops[last + 1].load_kg


@inline
def spare_bulk_kg(net: Network, stops: np.ndarray) -> float:
    """How much more bulk a schedule of one trip could take, at stops after its last."""
    peak_kg = stops[1].peak_kg
    landing_kg = stops[1 + stops[1].position].load_kg
    return net.payload_kg - peak_kg - net.pickup_share * (landing_kg - peak_kg)


@inline
def overload_kg(net: Network, load_kg: float) -> float:
    """By how much a load exceeds the payload."""
    return max(0.0, load_kg - net.payload_kg)


@inline
def leg_limit_kg(net: Network, position: int, tail: int, head: int) -> float:
    """The leg's own limit, which is below 0 if the leg is forbidden."""
    if len(net.most_kg) == 0:
        return np.inf
    return net.most_kg[min(position, len(net.most_kg) - 1), tail, head]


@inline
def leg_overload_kg(net: Network, position: int, tail: int, head: int, load_kg: float) -> float:
    if len(net.most_kg) == 0:
        return 0.0
    return max(0.0, load_kg - leg_limit_kg(net, position, tail, head))


@inline
def holds(net: Network, hive: int, site: int) -> bool:
    """Whether a trip from a hive may stop at a site."""
    return not net.sites[site].barred and (len(net.inventory) == 0 or net.inventory[site, hive])


@inline
def takes(net: Network, hive: int, site: int) -> bool:
    """Whether a trip that stops at a site may land at a hive."""
    return len(net.intake) == 0 or net.intake[site, hive]


@inline
def lacking_parcels(net: Network, stops: np.ndarray, first: int, hive: int) -> int:
    """How many parcels a hive lacks, of the trip whose first stop is at that place."""
    count = 0
    place = first
    while len(net.inventory) and stops[place].site >= net.hives:
        if not net.inventory[stops[place].site, hive]:
            count += 1
        place += 1
    return count


@inline
def refused_pickups(net: Network, stops: np.ndarray, last: int, hive: int) -> int:
    """How many pickups a hive does not take, of the trip whose last stop is at that place."""
    count = 0
    place = last
    while len(net.intake) and stops[place].site >= net.hives:
        if not net.intake[stops[place].site, hive]:
            count += 1
        place -= 1
    return count


@inline
def parcels_out(site: Record) -> Any:
    """1 if a parcel goes out to the customer, and else 0."""
    return 1 * ((site["demand_kg"] > 0) | (site["pickup_kg"] == 0))


@inline
def parcels_back(site: Record) -> Any:
    return 1 * (site["pickup_kg"] > 0)


@inline
def limits_parcels(net: Network) -> bool:
    return net.most_parcels < len(net.sites) - net.hives


@inline
def surplus_parcels(net: Network, stops: np.ndarray, first: int, before: int, added: int) -> int:
    """How many too many are on board at once, on the trip whose first stop is at that place.

    Unless it is NO_SITE, one more customer is `added` just `before` some place.
    """
    orders = stops[first].position + (added != NO_SITE)
    if orders <= net.most_parcels or not net.pickups_kg:
        return max(0, orders - net.most_parcels)
    at_launch = gained = most_gained = 0
    place = first
    for _ in range(orders):
        if place == before and added != NO_SITE:
            site = net.sites[added]
            added = NO_SITE
        else:
            site = net.sites[stops[place].site]
            place += 1
        at_launch += parcels_out(site)
        gained += parcels_back(site) - parcels_out(site)
        most_gained = max(most_gained, gained)
    return max(0, at_launch + most_gained - net.most_parcels)


@inline
def dominates(label: Record, other: Record, less_is_better: bool) -> bool:
    """Whether one suffix of a trip leaves as much space for parcels, at no greater price."""
    if less_is_better:
        return label.load_kg <= other.load_kg
    return label.load_kg == other.load_kg


@inline
def dominates_for_pickups(net: Network, label: Record, other: Record) -> bool:
    """Whether it can also take home any pickups that the other can."""
    return (
        (label.room_kg >= other.room_kg)
        & (label.parcel_room >= other.parcel_room)
        & ((label.landing == other.landing) | (len(net.intake) == 0))
    )


@inline
def most_collected_kg(net: Network, label: Record) -> float:
    """The pickups that come before a label weigh at most this."""
    return min(label.room_kg, net.pickups_kg)


def most_orders(net: Network) -> int:
    """The most customers that the limit on parcels allows a trip."""
    return 2 * net.most_parcels if net.pickups_kg else net.most_parcels


def all_kg(sites: np.ndarray) -> float:
    """No leg carries more of these sites' parcels and pickups, whatever the payload."""
    return float(np.maximum(sites["demand_kg"], sites["pickup_kg"]).sum())


def heaviest_kg(net: Network) -> float:
    """No leg carries more."""
    return min(net.payload_kg, all_kg(net.sites))


def lightest_kg(net: Network) -> np.ndarray:
    """[r - 1]: the leg into the r-th last customer of a trip carries at least this."""
    return np.sort(net.servable["demand_kg"]).cumsum()


def in_a_row(out: np.ndarray, back: np.ndarray) -> list[np.ndarray]:
    """[tail, head]: the least on board before, on and after an arc between customers.

    `out` and `back` are by site, and may be weights or numbers of parcels.
    """
    if not back.any():  # This saves the memory of two matrices.
        return [out[:, None] + out, out, back]
    return [out[:, None] + out, back[:, None] + out, back[:, None] + back]


@inline
def fewest_trips(net: Network, load_kg: float) -> float:
    """How many trips it takes to deliver so much, or to collect it."""
    return max(np.ceil(load_kg / net.payload_kg - 1e-9), 1.0)


def most_weight(net: Network, weights: np.ndarray) -> int:
    """What the weights of one trip's customers can add up to, by the fractional knapsack."""
    sizes_kg = np.maximum(bulk_kg(net, net.customers), 1e-12)
    order = np.argsort(sizes_kg / weights)
    packed_kg = np.r_[0, sizes_kg[order].cumsum()]
    packed_weight = np.r_[0, weights[order].cumsum()]
    return int(np.interp(net.payload_kg, packed_kg, packed_weight) + 1e-6)
