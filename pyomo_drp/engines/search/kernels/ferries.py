"""Kernels that add ferry flights. `tidy` takes them out, so each schedule finds them anew."""

import numpy as np

from pyomo_drp.engines.resources import load, time
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import inline, inner
from pyomo_drp.engines.search.kernels.hives import NO_HIVE, is_open, suits
from pyomo_drp.engines.search.kernels.state import (
    Nearby,
    State,
    hive_at,
    network_for,
    penalty,
    refresh,
    shift,
    under_way,
)

_FORBIDDEN_STRAIN = 1001.0  # A forbidden leg counts as this times its flight time.


@inner
def add_ferries(net: Network, near: Nearby, state: State, drone: int) -> None:
    """Stop over at hives wherever that lowers the schedule's cost and penalties."""
    schedule = state.schedules[drone]
    stops = state.stops[drone]
    stranded = under_way(net, state, drone) and schedule.over_wh > 0
    net = network_for(net, state, drone)
    if not (net.ferry and (schedule.length > 0 or stranded)):
        return
    launch = 0
    place = 1
    while place <= schedule.length + 1:
        if schedule.trips >= net.max_trips or schedule.length + 4 >= len(stops):
            return
        if stops[place - 1].site < net.hives:
            launch = place - 1
        hive = _stopover(net, near, state, stops, launch, place)
        # After a stopover, the new leg into this place may gain from another.
        if hive == NO_HIVE or not _try_stopover(net, state, drone, place, hive):
            place += 1


@inline
def _is_forbidden(net: Network, tail: int, head: int) -> bool:
    return load.leg_overload_kg(net, 1, tail, head, 0.0) > 0


@inline
def _strain_s(net: Network, tail: int, head: int) -> float:
    """A leg's flight time, and far more if it is forbidden."""
    if _is_forbidden(net, tail, head):
        return _FORBIDDEN_STRAIN * net.time_s[tail, head]
    return net.time_s[tail, head]


@inline
def _stopover(
    net: Network, near: Nearby, state: State, stops: np.ndarray, launch: int, place: int
) -> int:
    """An open hive that may be worth a stop on the leg into a place, if that touches a hive.

    That is one that makes a shortcut, or else, for a *pressed* trip, the one that eases it most.
    """
    tail = stops[place - 1].site
    head = stops[place].site
    if min(tail, head) >= net.hives:
        return NO_HIVE
    # A drone that waits at its base for a parcel may as well wait nearer to the customer.
    waits = place == 1 and stops[0].leave_s > net.sites[tail].release_s
    pressed = waits or stops[launch + 1].trip_wh > net.battery_wh or _is_forbidden(net, tail, head)
    # Where pickups decide the landings, the next parcels or the end of the day may be elsewhere.
    misplaced = len(net.intake) > 0 and not suits(net, stops, place - 1, place, min(tail, head))
    pressed = pressed or misplaced
    if near.metric and not pressed:
        return NO_HIVE

    chosen = NO_HIVE
    least_s = np.inf if misplaced else _strain_s(net, tail, head)
    choices = net.hives if pressed else near.params.stopover_choices
    for hive in near.hives[head, :choices]:
        strain_s = _strain_by_s(net, tail, hive, head, pressed)
        helps = hive != hive_at(net, tail) and hive != head and strain_s < least_s - 1e-9
        if helps and is_open(net, state, hive) and suits(net, stops, place - 1, place, hive):
            chosen = hive
            least_s = strain_s
    return chosen


@inline
def _strain_by_s(net: Network, tail: int, hive: int, head: int, pressed: bool) -> float:
    """The time of a leg by way of a hive; or for a pressed trip, the part that it still flies."""
    before_s = _strain_s(net, tail, hive)
    after_s = _strain_s(net, hive, head)
    if not pressed:
        return before_s + after_s + time.least_turnaround_s(net)
    if head >= net.hives:
        return after_s
    if tail >= net.hives:
        return before_s
    return max(before_s, after_s)


@inline
def _try_stopover(net: Network, state: State, drone: int, place: int, hive: int) -> bool:
    """Put a hive before a place, and leave it there only if that pays."""
    schedule = state.schedules[drone]
    stops = state.stops[drone]
    before = schedule.cost + penalty(state, schedule)
    shift(stops, schedule, place, 1)
    stops[place].site = hive
    refresh(net, state, drone)
    if schedule.cost + penalty(state, schedule) < before - 1e-9:
        return True
    shift(stops, schedule, place + 1, -1)
    refresh(net, state, drone)
    return False
