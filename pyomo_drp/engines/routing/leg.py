"""One leg of a schedule: how load, energy and time extend over it, and what it costs.

The search, the master and pricing all build on these, so a rule of flight is changed here alone.
Load and energy extend backward, from the landing to the launch, because the load on a leg is the
parcels still to be delivered. Time extends forward.
"""

from typing import Any

from pyomo_drp.engines.routing import network
from pyomo_drp.engines.routing.network import LEG_WH, LOAD, ONWARD_WH, SPENT_WH, Network
from pyomo_drp.engines.runtime.jit import inline

Record = Any  # One element of a structured array.

drain = inline(network.drain)
battery_drain = inline(network.battery_drain)


@inline
def leg_energy(net: Network, load_kg: float, flight_s: float, head: int) -> float:
    """What a flight to a site, and hovering there, take from the battery with this load on board.

    Energy never falls as the load or the flight grows. So the quickest flight from a launch, at a
    label's own load, is the least energy that completing the label can take.
    """
    return battery_drain(net, load_kg) * (flight_s + net.sites[head].service_s)


@inline
def needs_no_more(label: Record, other: Record, monotone: bool) -> bool:
    """Whether the load and energy of one suffix of a trip dominate those of another.

    Less of either is better, unless a user's prices reward them, and then they are not monotone.
    """
    if monotone:
        return (label.load_kg <= other.load_kg) & (label.energy_wh <= other.energy_wh)
    return (label.load_kg == other.load_kg) & (label.energy_wh == other.energy_wh)


@inline
def arc_cost(net: Network, position: int, tail: int, head: int) -> float:
    return (
        net.arc_cost[min(position, len(net.arc_cost) - 1), tail, head] if len(net.arc_cost) else 0.0
    )


@inline
def overload_kg(net: Network, position: int, tail: int, head: int, load_kg: float) -> float:
    """By how much a load passes the leg's own limit, which is below 0 if the leg is forbidden."""
    if len(net.most_kg) == 0:
        return 0.0
    return max(0.0, load_kg - net.most_kg[min(position, len(net.most_kg) - 1), tail, head])


@inline
def holds(net: Network, hive: int, site: int) -> bool:
    """Whether a trip from a hive may stop at a site."""
    return not net.sites[site].barred and (len(net.inventory) == 0 or net.inventory[site, hive])


@inline
def fly_leg(
    net: Network,
    tail: int,
    head: int,
    position: int,
    load_kg: float,
    onward_wh: float,
    per_wh: float,
    by_arc: bool,
) -> tuple[float, float, float, float]:
    """Put a leg before a suffix of a trip that takes `onward_wh`, and prices energy at `per_wh`.

    Returns the leg's cost but for waits, its `leg_energy`, its overload, and the price of energy on
    the legs before it. `by_arc` may be False if the network has no arc cost, meter or limit on any arc.
    """
    flight_s = net.time_s[tail, head]
    cost = 0.0
    over_kg = 0.0
    leg_wh = drained_wh = leg_energy(net, load_kg, flight_s, head) if net.wh_per_s else 0.0
    if not net.load_drains:
        leg_wh = drain(net, load_kg) * (flight_s + net.sites[head].service_s)
    if by_arc:
        cost = arc_cost(net, position, tail, head)
        over_kg = overload_kg(net, position, tail, head, load_kg)
        if len(net.resource_cost):
            per_wh += net.resource_cost[
                SPENT_WH, tail, head
            ]  # It charges for all earlier legs too.
            cost += (
                net.resource_cost[LOAD, tail, head] * load_kg
                + net.resource_cost[LEG_WH, tail, head] * leg_wh
            )
            cost += net.resource_cost[ONWARD_WH, tail, head] * onward_wh
    return cost + (net.per_flight_s * flight_s + per_wh * leg_wh), drained_wh, over_kg, per_wh


@inline
def stay_s(net: Network, site: int) -> float:
    """How long a drone stays at a site: for a delivery, or for a turnaround."""
    return net.sites[site].service_s if site >= net.hives else net.turnaround_s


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
