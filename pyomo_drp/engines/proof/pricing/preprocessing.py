"""What is known of a network before any pricing: arcs that are not needed, and inventory states."""

from collections import defaultdict

import numpy as np

from pyomo_drp.engines.outcome import TooHardError
from pyomo_drp.engines.proof.pricing.kernels.arrays import NO_INVENTORY, NONE, Inventory
from pyomo_drp.engines.resources import energy, load, time
from pyomo_drp.engines.resources.carried import CarriedQuantity, breaking_arcs
from pyomo_drp.engines.routing.network import ARC_LAYERS, Network
from pyomo_drp.engines.support import IMPOSSIBLE_ARCS, SYMMETRY_BREAKING


def impossible_arcs(
    net: Network, lead_s: np.ndarray, carried: CarriedQuantity | None
) -> np.ndarray:
    """[tail, head]: loops, and legs that no schedule within the limits can fly."""
    barred = net.sites["barred"]
    impossible = np.eye(len(net.sites), dtype=bool)
    impossible |= barred | (barred & (net.sites["to_location"] == 0))[:, None]
    impossible[np.arange(net.hives), net.locations] = True
    if len(net.inventory):
        impossible[: net.hives] |= ~net.inventory.T
    if len(net.intake):
        impossible[:, : net.hives] |= ~net.intake
    if carried:
        impossible |= breaking_arcs(carried)
    if IMPOSSIBLE_ARCS.supports(net):
        customers = np.s_[net.hives :, net.hives :]
        impossible[customers] |= _cannot_follow(net, lead_s.min(axis=0))[customers]
    return impossible


def _cannot_follow(net: Network, lead_s: np.ndarray) -> np.ndarray:
    """[tail, head]: whether even the best trip to these two customers alone exceeds a limit."""
    sites = np.arange(len(net.sites))
    before_kg, between_kg, after_kg = load.in_a_row(net.sites["demand_kg"], net.sites["pickup_kg"])
    least_wh = energy.least_drain_wh(net, before_kg, lead_s[:, None], sites[:, None])
    least_wh = least_wh + energy.least_drain_wh(net, between_kg, net.time_s, sites)
    least_wh += energy.least_drain_per_s(net, after_kg) * time.least_returns_s(net)
    cannot = least_wh > net.battery_wh
    for load_kg in before_kg, between_kg, after_kg:
        cannot |= load_kg > net.payload_kg
    if net.most_parcels == 1:
        for parcels in load.in_a_row(load.parcels_out(net.sites), load.parcels_back(net.sites)):
            cannot |= parcels > 1
    for table in net.inventory, net.intake:
        if len(table):
            cannot |= ~(table @ table.T)
    if net.timed:
        cannot |= time.too_late_to_follow(net, lead_s)
    return cannot


def mirrored_arcs(net: Network, customers: np.ndarray) -> np.ndarray:
    """[tail, head]: arcs between these customers that some optimal plan does without.

    Customers who differ only in their parcels can trade places, and the heavier parcel first takes
    no more energy. So a trip may serve them in one fixed order.
    """
    mirrored = np.zeros(net.time_s.shape, bool)
    if not SYMMETRY_BREAKING.supports(net):
        return mirrored
    but_for_parcel = net.with_sites(demand_kg=0.0).sites
    matrices = [net.time_s, *(layer for name in ARC_LAYERS for layer in getattr(net, name))]
    heaviest_first = customers[np.argsort(-net.sites["demand_kg"][customers], kind="stable")]
    alike = defaultdict(list)
    for site in heaviest_first.tolist():
        legs = (leg.tobytes() for matrix in matrices for leg in (matrix[site], matrix[:, site]))
        alike[but_for_parcel[site].item(), *legs].append(site)
    for group in alike.values():
        mirrored[np.ix_(group, group)] = np.tri(len(group), dtype=bool)
    return mirrored


def inventory_states(net: Network, most_states: int) -> Inventory:
    """A state is the hives that hold all of some set of parcels. State 0 has every hive."""
    if not len(net.inventory):
        return NO_INVENTORY
    holders, holders_of = np.unique(net.inventory[net.hives :], axis=0, return_inverse=True)
    states = [np.ones(net.hives, bool)]
    numbers = {np.zeros(net.hives, bool).tobytes(): NONE, states[0].tobytes(): 0}
    after = []
    for state in states:  # The list grows as the loop goes on.
        for narrower in state & holders:
            if narrower.tobytes() not in numbers:
                numbers[narrower.tobytes()] = len(states)
                states.append(narrower)
        after.append([numbers[narrower.tobytes()] for narrower in state & holders])
        if len(states) > most_states:
            raise TooHardError
    hives = np.array(states, np.float32)
    at_hives = np.where(hives, 0, NONE)
    at_customers = np.array(after)[:, holders_of.ravel()]
    return Inventory(
        after=np.c_[at_hives, at_customers].astype(np.int16, order="C"),
        covers=(1 - hives) @ hives.T == 0,
    )
