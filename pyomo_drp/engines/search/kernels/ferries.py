"""Kernels that add ferry flights. `tidy` takes them out, so they are found anew for each schedule."""

from pyomo_drp.engines.routing.leg import overload_kg
from pyomo_drp.engines.routing.network import Network
from pyomo_drp.engines.runtime.jit import inline, inner
from pyomo_drp.engines.search.kernels.hives import is_open, stocks_trip
from pyomo_drp.engines.search.kernels.state import (
    Nearby,
    State,
    hive_at,
    network_for,
    penalty,
    refresh,
    shift,
)

_NO_HIVE = -1


@inline
def _strain_s(net: Network, tail: int, head: int) -> float:
    """A leg's flight time, and far more if it is forbidden."""
    return net.time_s[tail, head] * (1 + 1e3 * (overload_kg(net, 1, tail, head, 0.0) > 0))


@inline
def _stopover(net: Network, near: Nearby, state: State, k: int, place: int, pressed: bool) -> int:
    """An open hive that may be worth a stop on the leg into a place, which is to or from a hive.

    That is one that makes a shortcut, or else, for a `pressed` trip, the one that eases it most.
    """
    stops = state.stops[k]
    tail = stops[place - 1].site
    head = stops[place].site
    launches = stops[place].position > 0
    chosen = _NO_HIVE
    direct_s = _strain_s(net, tail, head)
    least_s = direct_s
    for hive in near.hives[head, : near.params.stopover_choices if not pressed else net.hives]:
        before_s = _strain_s(net, tail, hive)
        after_s = _strain_s(net, hive, head)
        strain_s = before_s + after_s + net.turnaround_s
        if pressed:
            strain_s = (
                after_s if launches else before_s if tail >= net.hives else max(before_s, after_s)
            )
        fresh = hive != hive_at(net, tail) and hive != head and strain_s < least_s - 1e-9
        if fresh and is_open(net, state, hive) and stocks_trip(net, stops, place, hive):
            chosen = hive
            least_s = strain_s
    return chosen


@inner
def add_ferries(net: Network, near: Nearby, state: State, k: int) -> None:
    """Stop over at hives wherever that lowers the schedule's cost and penalties."""
    net = network_for(net, state, k)
    schedule = state.schedules[k]
    stops = state.stops[k]
    place = 1
    launch = 0
    while (
        place <= schedule.length + 1
        and schedule.trips < net.max_trips
        and schedule.length + 4 < len(stops)
    ):
        tail = stops[place - 1].site
        hive = _NO_HIVE
        launch = place - 1 if tail < net.hives else launch
        if min(tail, stops[place].site) < net.hives:
            # A drone that waits at its base for a parcel may as well wait nearer to the customer.
            waits = place == 1 and stops[0].leave_s > net.sites[tail].release_s
            pressed = waits or stops[launch + 1].trip_wh > net.battery_wh
            pressed |= overload_kg(net, 1, tail, stops[place].site, 0.0) > 0
            if pressed or not near.metric:
                hive = _stopover(net, near, state, k, place, pressed)
        if hive != _NO_HIVE:
            before = schedule.cost + penalty(state, schedule)
            shift(stops, schedule, place, 1)
            stops[place].site = hive
            refresh(net, state, k)
            if schedule.cost + penalty(state, schedule) < before - 1e-9:
                continue  # The new leg into this place may gain from a stopover too.
            shift(stops, schedule, place + 1, -1)
            refresh(net, state, k)
        place += 1
