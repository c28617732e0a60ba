"""What is known of a network before any pricing: the arcs that no schedule needs."""

from collections import defaultdict

import numpy as np

from pyomo_drp.engines.routing.least_times import quickest_s
from pyomo_drp.engines.routing.network import Network, battery_drain
from pyomo_drp.engines.side_constraints.constraints import CarriedQuantity


def impossible_arcs(
    net: Network, lead_s: np.ndarray, carried: CarriedQuantity | None
) -> np.ndarray:
    """[tail, head]: loops, and legs that no schedule within the limits can fly."""
    impossible = np.eye(len(net.time_s), dtype=bool)
    sites = net.sites
    demand_kg = sites["demand_kg"]
    service_s = sites["service_s"]
    out_s = lead_s.min(axis=0)
    back_s = quickest_s(net.time_s.T.copy(), net.time_s[:, : net.hives].min(axis=1), net.hives)
    both_kg = demand_kg[:, None] + demand_kg
    least_wh = battery_drain(net, both_kg) * (out_s + service_s)[:, None]
    least_wh += battery_drain(net, demand_kg) * (net.time_s + service_s)
    least_wh += battery_drain(net, 0.0) * back_s
    joins = (both_kg > net.payload_kg) | (least_wh > net.battery_wh) | (net.most_parcels == 1)
    if len(net.inventory):
        joins |= ~(net.inventory @ net.inventory.T)
        impossible[: net.hives] |= ~net.inventory.T
    impossible |= sites["barred"] | (sites["barred"] & (sites["to_location"] == 0))[:, None]
    impossible[np.arange(net.hives), net.locations] = True
    if net.timed:
        launch_s = np.maximum.outer(sites["release_s"], sites["release_s"])
        start_s = np.maximum(launch_s + out_s[:, None], sites["ready_s"][:, None])
        joins |= start_s > sites["due_s"][:, None]
        joins |= start_s + service_s[:, None] + net.time_s > sites["due_s"]
    customers = np.s_[net.hives :, net.hives :]
    impossible[customers] |= joins[customers]
    if carried:
        impossible |= carried.lower[:, None] + carried.step > carried.upper
    return impossible


def mirrored_arcs(net: Network, customers: np.ndarray) -> np.ndarray:
    """[tail, head]: arcs between these customers that some optimal plan does without.

    Customers who differ only in their parcels can trade places, and the heavier parcel first takes
    no more energy. So a trip may serve them in one fixed order.
    """
    mirrored = np.zeros(net.time_s.shape, bool)
    if net.per_wh < 0 or len(net.resource_cost):
        return mirrored
    alike = defaultdict(list)
    rest = net.with_sites(demand_kg=0.0).sites
    matrices = [net.time_s, *net.arc_cost, *net.most_kg]
    for site in customers[np.argsort(-net.sites["demand_kg"][customers], kind="stable")].tolist():
        legs = (leg.tobytes() for matrix in matrices for leg in (matrix[site], matrix[:, site]))
        alike[rest[site].item(), *legs].append(site)
    for group in alike.values():
        mirrored[np.ix_(group, group)] = np.tri(len(group), dtype=bool)
    return mirrored
