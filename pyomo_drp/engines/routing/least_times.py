"""How soon customers can be reached, whatever the schedules."""

import numpy as np

from pyomo_drp.engines.routing.network import HOME, Network
from pyomo_drp.engines.runtime.jit import kernel


def leads_s(net: Network) -> np.ndarray:
    """[base, site]: the quickest flight to a customer, through any others; 0 at a hive."""
    lead_s = np.array([quickest_s(net.time_s, row, net.hives) for row in net.time_s[: net.hives]])
    lead_s[:, : net.hives] = 0
    if net.max_trips > 1 and net.landing != HOME:  # A later trip may launch from any hive.
        held = net.inventory.T if len(net.inventory) else True
        lead_s[:] = lead_s.min(axis=0, where=held, initial=lead_s.max())
    return lead_s


def least_leads_s(net: Network) -> np.ndarray:
    """[site]: the quickest flight to a customer from any hive."""
    if len(net.inventory):
        return leads_s(net).min(axis=0)
    return quickest_s(net.time_s, net.time_s[: net.hives].min(axis=0), net.hives)


def least_waits_s(net: Network) -> np.ndarray:
    """[site]: no customer who is served waits less."""
    sites = net.sites
    start_s = np.maximum(sites["release_s"] + least_leads_s(net), sites["ready_s"])
    return (start_s - sites["waits_from_s"]).clip(0)


def quickest_s(time_s: np.ndarray, direct_s: np.ndarray, hives: int) -> np.ndarray:
    """Shorten direct times by going through customers: the triangle inequality may not hold."""
    times_s = direct_s.copy()
    _shorten(time_s, hives, times_s, np.full(len(time_s), np.inf))
    return times_s


@kernel
def _shorten(time_s: np.ndarray, hives: int, quickest_s: np.ndarray, tried_s: np.ndarray) -> None:
    changed = True
    while changed:
        changed = False
        for via in range(hives, len(time_s)):
            via_s = quickest_s[via]
            onward_s = time_s[via]
            if via_s < tried_s[via]:
                tried_s[via] = via_s
                changed = True
                for site in range(len(time_s)):
                    quickest_s[site] = min(quickest_s[site], via_s + onward_s[site])
