"""The load: the kilograms and the parcels on board, and the hives that hold those parcels.

It extends backward from the landing, as the load on a leg is the parcels still to be delivered.
"""

import numpy as np

from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import Record, inline

LANDING_KG = 0.0  # A trip's last leg and a ferry flight carry this.


@inline
def arriving_kg(site: Record, leaving_kg: float) -> float:
    """The load on the leg into a customer, given that on the leg out."""
    return leaving_kg + site.demand_kg


@inline
def delivered_kg(stops: np.ndarray, first: int, last: int) -> float:
    """What a trip delivers at the places from `first` to `last`."""
    return stops[first].load_kg - stops[last + 1].load_kg


@inline
def room_kg(net: Network, stops: np.ndarray) -> float:
    """How much more a schedule of one trip could deliver."""
    return net.payload_kg - stops[1].load_kg


@inline
def overload_kg(net: Network, load_kg: float) -> float:
    """By how much a load exceeds the payload."""
    return max(0.0, load_kg - net.payload_kg)


@inline
def added_overload_kg(net: Network, site: Record, launch_kg: float) -> float:
    """What one more customer adds to the overload of a trip that launches with this load."""
    return max(0.0, min(site.demand_kg, launch_kg + site.demand_kg - net.payload_kg))


@inline
def leg_overload_kg(net: Network, position: int, tail: int, head: int, load_kg: float) -> float:
    """By how much a load exceeds the leg's own limit, which is below 0 if the leg is forbidden."""
    if len(net.most_kg) == 0:
        return 0.0
    layer = min(position, len(net.most_kg) - 1)
    return max(0.0, load_kg - net.most_kg[layer, tail, head])


@inline
def holds(net: Network, hive: int, site: int) -> bool:
    """Whether a trip from a hive may stop at a site."""
    return not net.sites[site].barred and (len(net.inventory) == 0 or net.inventory[site, hive])


@inline
def limits_parcels(net: Network) -> bool:
    return net.most_parcels < len(net.sites) - net.hives


@inline
def dominates(label: Record, other: Record, less_is_better: bool) -> bool:
    """Whether one suffix of a trip leaves as much room as another, at no greater price."""
    if less_is_better:
        return label.load_kg <= other.load_kg
    return label.load_kg == other.load_kg


def heaviest_kg(net: Network) -> float:
    """No leg carries more."""
    return float(min(net.payload_kg, net.sites["demand_kg"].sum()))


def lightest_kg(net: Network) -> np.ndarray:
    """[r - 1]: the leg into the r-th last customer of a trip carries at least this."""
    return np.sort(net.servable["demand_kg"]).cumsum()


def pair_kg(net: Network) -> np.ndarray:
    """[tail, head]: a trip that flies this arc arrives at its tail with at least this."""
    demand_kg = net.sites["demand_kg"]
    return demand_kg[:, None] + demand_kg


def fewest_trips(net: Network, demand_kg: np.ndarray) -> np.ndarray:
    """How many trips it takes to deliver so much."""
    return np.ceil(demand_kg / net.payload_kg - 1e-9).clip(1)


def most_weight(net: Network, weights: np.ndarray) -> int:
    """What the weights of one trip's customers can add up to, by the fractional knapsack."""
    demand_kg = np.maximum(net.customers["demand_kg"], 1e-12)
    order = np.argsort(demand_kg / weights)
    packed_kg = np.r_[0, demand_kg[order].cumsum()]
    packed_weight = np.r_[0, weights[order].cumsum()]
    return int(np.interp(net.payload_kg, packed_kg, packed_weight) + 1e-6)
