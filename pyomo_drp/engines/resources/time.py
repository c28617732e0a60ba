"""Time: when a drone reaches a site, how long it stays there, and what a wait costs.

It extends forward from the first launch. Nothing here assumes the triangle inequality.

A pickup's *ride* lasts from the start of its visit to the landing. It and the charging after a trip
only add to times and costs, so a bound may leave them out.
"""

from typing import Any

import numpy as np

from pyomo_drp.engines.routing.network import HOME, Network
from pyomo_drp.engines.runtime.jit import Record, inline, kernel


@inline
def stay_s(net: Network, site: int) -> float:
    """How long a drone stays at a site: for a delivery, or for a turnaround."""
    return net.sites[site].service_s if site >= net.hives else net.turnaround_s


def stays_s(net: Network) -> np.ndarray:
    """[site]: `stay_s` at each."""
    is_hive = np.arange(len(net.sites)) < net.hives
    return np.where(is_hive, net.turnaround_s, net.sites["service_s"])


@inline
def free_after(net: Network, landing_s: Any) -> Any:
    """When a drone that lands at some time can launch again, but for any charging."""
    return landing_s + net.turnaround_s


@inline
def charging_s(net: Network, drain_wh: Any) -> Any:
    """How much longer a drone stays after a trip that has drained so much."""
    return net.charge_s_per_wh * drain_wh


@inline
def free_after_trip(net: Network, landing_s: Any, drain_wh: Any) -> Any:
    return free_after(net, landing_s) + charging_s(net, drain_wh)


@inline
def stay_at_s(net: Network, stops: np.ndarray, place: int) -> float:
    """How long a drone stays at a place of its schedule, with any charging."""
    site = stops[place].site
    if net.charge_s_per_wh == 0 or site >= net.hives or place == 0:
        return stay_s(net, site)
    first = place
    while stops[first - 1].site >= net.hives:
        first -= 1
    return stay_s(net, site) + charging_s(net, stops[first].trip_wh)


@inline
def landed_for(net: Network, launch_s: Any) -> Any:
    """The converse: a drone has landed by then, if it launches at some time."""
    return launch_s - net.turnaround_s


@inline
def least_turnaround_s(net: Network) -> float:
    """No drone stays at a hive between two trips for less."""
    return net.turnaround_s


@inline
def start_at(reach_s: float, ready_s: float, due_s: float) -> tuple[float, float]:
    """When a stay starts, and how late that is. A late drone goes on as if it were on time.

    One delay is then counted once, and not again at every later stop. This is the time warp of
    Nagata, Bräysy and Dullaert (2010).
    """
    start_s = max(reach_s, ready_s)
    return min(start_s, due_s), max(0.0, start_s - due_s)


@inline
def wait_cost(site: Record, start_s: float) -> float:
    """What the wait costs of a customer whose delivery starts at that time."""
    overdue_s = max(0.0, start_s - site.overdue_from_s)
    return site.per_wait_s * (start_s - site.waits_from_s) + site.per_overdue_s * overdue_s


@inline
def return_cost(site: Record, landing_s: Any, ride_s: Any) -> Any:
    """What it adds to `wait_cost` that the customer's trip lands then, after such a ride."""
    overdue_s = np.maximum(0.0, landing_s - site["return_overdue_from_s"])
    return site["per_ride_s"] * ride_s + site["per_return_overdue_s"] * overdue_s


@inline
def late_back_s(site: Record, landing_s: float) -> float:
    return max(0.0, landing_s - site.return_by_s)


@inline
def landing_due_s(net: Network, stops: np.ndarray, landing: int) -> float:
    """When the pickups are due back, of the trip that lands at a place."""
    due_s = np.inf
    place = landing - 1
    while place > 0 and stops[place].site >= net.hives:
        due_s = min(due_s, net.sites[stops[place].site].return_by_s)
        place -= 1
    return due_s


@inline
def wait_slope(site: Record, start_s: float) -> float:
    """What a second more adds to `wait_cost`. No later second adds less."""
    return site.per_wait_s + (site.per_overdue_s if start_s >= site.overdue_from_s else 0.0)


@inline
def wait_cost_on_ticks(site: Record, start_s: float, tick_s: float) -> float:
    """Values for times that are a tick apart, such that the lines between lie under `wait_cost`."""
    if start_s - tick_s >= site.overdue_from_s:
        return wait_cost(site, start_s)
    return site.per_wait_s * (start_s - site.waits_from_s)


@inline
def worth_until_s(site: Record, worth: float) -> float:
    """After this time, the customer's wait costs more than it is worth."""
    if worth < 0:
        return -np.inf
    until_s = site.waits_from_s + worth / site.per_wait_s if site.per_wait_s else np.inf
    if until_s <= site.overdue_from_s or not site.per_overdue_s:
        return until_s
    left = worth - wait_cost(site, site.overdue_from_s)
    return site.overdue_from_s + left / wait_slope(site, site.overdue_from_s)


@inline
def dominates(label: Record, other: Record, earlier_is_better: bool) -> bool:
    """Whether one suffix of a trip allows every launch that another does, at no greater cost."""
    earlier = earlier_is_better & (label.release_s < other.release_s)
    return (label.release_s == other.release_s) | earlier


@inline
def dominates_for_pickups(net: Network, label: Record, other: Record) -> bool:
    """Whether one suffix lands no later than another, from any time at which the other starts."""
    if not net.times_returns:
        return True
    soonest_s = max(other.first_landing_s, other.earliest_s + other.to_landing_s)
    return (label.to_landing_s <= other.to_landing_s) & (label.first_landing_s <= soonest_s)


def earliest_starts_s(net: Network, lead_s: np.ndarray) -> np.ndarray:
    """[site]: no delivery starts earlier, if the flight from the launch takes at least so long."""
    return np.maximum(net.sites["release_s"] + lead_s, net.sites["ready_s"])


def too_late_to_follow(net: Network, lead_s: np.ndarray) -> np.ndarray:
    """[tail, head]: whether a trip that serves the two in a row must miss a deadline."""
    sites = net.sites
    launch_s = np.maximum.outer(sites["release_s"], sites["release_s"])
    start_s = np.maximum(launch_s + lead_s[:, None], sites["ready_s"][:, None])
    reach_s = start_s + sites["service_s"][:, None] + net.time_s
    too_late = (start_s > sites["due_s"][:, None]) | (reach_s > sites["due_s"])
    if net.times_returns:
        landing_s = np.maximum(reach_s, sites["ready_s"]) + least_rides_s(net)
        too_late |= landing_s > np.minimum.outer(sites["return_by_s"], sites["return_by_s"])
    return too_late


def leads_s(net: Network) -> np.ndarray:
    """[base, site]: the quickest flight to a customer, through any others; 0 at a hive."""
    direct_s = net.time_s[: net.hives]
    lead_s = np.array([_quickest_s(net.time_s, row, net.hives) for row in direct_s])
    lead_s[:, : net.hives] = 0
    if net.max_trips > 1 and net.landing != HOME:  # A later trip may launch from any hive.
        held = net.inventory.T if len(net.inventory) else True
        lead_s[:] = lead_s.min(axis=0, where=held, initial=lead_s.max())
    return lead_s


def least_leads_s(net: Network) -> np.ndarray:
    """[site]: the quickest flight to a customer from any hive."""
    if len(net.inventory):
        return leads_s(net).min(axis=0)
    return _quickest_s(net.time_s, net.time_s[: net.hives].min(axis=0), net.hives)


def least_returns_s(net: Network) -> np.ndarray:
    """[site]: the quickest flight from there to any hive that its trip may land at."""
    into_s = net.time_s.T.copy()
    if not len(net.intake):
        return _quickest_s(into_s, into_s[: net.hives].min(axis=0), net.hives)
    back_s = np.array([_quickest_s(into_s, row, net.hives) for row in into_s[: net.hives]])
    return back_s.min(axis=0, where=net.intake.T, initial=back_s.max())


def least_rides_s(net: Network) -> np.ndarray:
    """[site]: no ride is shorter. It is 0 where no ride matters."""
    if not net.pickups_kg:
        return np.zeros(len(net.sites))
    return np.where(net.is_customer, net.sites["service_s"] + least_returns_s(net), 0.0)


def least_waits_s(net: Network) -> np.ndarray:
    """[site]: no customer who is served waits less."""
    return (earliest_starts_s(net, least_leads_s(net)) - net.sites["waits_from_s"]).clip(0)


def _quickest_s(time_s: np.ndarray, direct_s: np.ndarray, hives: int) -> np.ndarray:
    """Shorten direct times by going through customers."""
    quickest_s = direct_s.copy()
    _shorten(time_s, hives, quickest_s, np.full(len(time_s), np.inf))
    return quickest_s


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
