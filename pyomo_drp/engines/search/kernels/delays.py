"""What a visit costs at some time, and what it costs to hold up the stops after it."""

import numpy as np

from pyomo_drp.engines.resources import time
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import Record, inline, inner


@inline
def serve(site: Record, reach_s: float, per_late_s: float) -> tuple[float, float]:
    """The cost of a delivery that is reached then, and when the drone leaves it."""
    start_s, late_s = time.start_at(reach_s, site.ready_s, site.due_s)
    return time.wait_cost(site, start_s) + per_late_s * late_s, start_s + site.service_s


@inline
def return_price(site: Record, landing_s: float, ride_s: float, per_late_s: float) -> float:
    """What a customer's ride and return cost, with the penalty if that is late."""
    late_s = time.late_back_s(site, landing_s)
    return time.return_cost(site, landing_s, ride_s) + per_late_s * late_s


@inner
def longer_rides_price(
    net: Network, trial: Record, stops: np.ndarray, last: int, landing_s: float, longer_s: float
) -> float:
    """What it adds for a trip's customers up to a place that it lands then, so much later."""
    cost = 0.0
    place = last
    while stops[place].site >= net.hives:
        site = net.sites[stops[place].site]
        cost += return_price(site, landing_s, longer_s, trial.per_late_s)
        cost -= return_price(site, landing_s - longer_s, 0.0, trial.per_late_s)
        place -= 1
    return cost


@inline
def retimed(net: Network, stop: Record, reach_s: float, per_late_s: float) -> tuple[float, float]:
    """What reaching a stop at another time adds to its cost, and to the start of its stay."""
    site = net.sites[stop.site]
    old_s, was_late_s = time.start_at(stop.reach_s, stop.ready_s, site.due_s)
    new_s, late_s = time.start_at(reach_s, stop.ready_s, site.due_s)
    waiting = time.wait_cost(site, new_s) - time.wait_cost(site, old_s)
    if net.times_returns:
        waiting += return_price(site, new_s + stop.ride_s, 0.0, per_late_s)
        waiting -= return_price(site, old_s + stop.ride_s, 0.0, per_late_s)
    return waiting + per_late_s * (late_s - was_late_s), new_s - old_s


@inline
def delay_cost(
    net: Network, stops: np.ndarray, place: int, delay_s: float, per_late_s: float, limit: float
) -> float:
    """What it adds to reach a place so much later. It stops counting at the limit."""
    if not net.timed:
        return stops[place].per_delay_s * delay_s
    cost = 0.0
    while delay_s != 0 and cost < limit:
        stop = stops[place]
        if stop.per_delay_s == 0:  # No later wait has a price, and `latest_s` tells the lateness.
            was_late_s = max(0.0, stop.reach_s - stop.latest_s)
            late_s = max(0.0, stop.reach_s + delay_s - stop.latest_s)
            return cost + per_late_s * (late_s - was_late_s)
        added, delay_s = retimed(net, stop, stop.reach_s + delay_s, per_late_s)
        cost += added
        place += 1
    return cost


@inline
def later_cost(
    net: Network, stops: np.ndarray, place: int, delay_s: float, more_s: float, per_late_s: float
) -> float:
    """What it adds to reach a place later by so much more, on top of some delay."""
    cost = delay_cost(net, stops, place, delay_s + more_s, per_late_s, np.inf)
    return cost - delay_cost(net, stops, place, delay_s, per_late_s, np.inf)


@inline
def rides_cost(
    net: Network,
    trial: Record,
    stops: np.ndarray,
    place: int,
    site: Record,
    left_s: float,
    delay_s: float,
) -> float:
    """The ride of a customer who follows a place and is left then, and the longer ones before."""
    after = stops[place + 1]
    landing_s = stops[place + 1 + after.position].reach_s + delay_s
    cost = return_price(site, landing_s, landing_s - left_s + site.service_s, trial.per_late_s)
    held_s = max(0.0, site.release_s - stops[place].leave_s)  # This part is counted already.
    return cost + longer_rides_price(net, trial, stops, place, landing_s, delay_s - held_s)
