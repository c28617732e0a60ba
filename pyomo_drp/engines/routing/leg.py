"""One leg of a schedule: what it takes of each resource, and what that costs."""

from pyomo_drp.engines.resources import energy, load
from pyomo_drp.engines.routing.network import LEG_WH, LOAD, ONWARD_WH, SPENT_WH, Network
from pyomo_drp.engines.runtime.jit import inline


@inline
def arc_cost(net: Network, position: int, tail: int, head: int) -> float:
    if len(net.arc_cost) == 0:
        return 0.0
    return net.arc_cost[min(position, len(net.arc_cost) - 1), tail, head]


@inline
def empty_cost_per_s(net: Network) -> float:
    """What a second of flight costs an empty drone. It is the least, unless energy is rewarded."""
    return net.per_flight_s + net.per_wh * energy.empty_wh_per_s(net)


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

    Returns the leg's cost but for waits, its drain, its overload, and the price of energy on the
    legs before it. `by_arc` may be False if no arc has a cost or a limit of its own.
    """
    flight_s = net.time_s[tail, head]
    drain_wh = 0.0
    if energy.is_tracked(net):
        drain_wh = energy.leg_drain_wh(net, load_kg, tail, head, flight_s)
    leg_wh = drain_wh
    if not net.load_drains:
        leg_wh = energy.leg_wh(net, load_kg, tail, head, flight_s)

    cost = 0.0
    over_kg = 0.0
    if by_arc:
        cost = arc_cost(net, position, tail, head)
        over_kg = load.leg_overload_kg(net, position, tail, head, load_kg)
        rates = net.resource_cost
        if len(rates):
            per_wh += rates[SPENT_WH, tail, head]  # It charges for all earlier legs too.
            cost += rates[LOAD, tail, head] * load_kg + rates[LEG_WH, tail, head] * leg_wh
            cost += rates[ONWARD_WH, tail, head] * onward_wh
    cost += net.per_flight_s * flight_s + per_wh * leg_wh
    return cost, drain_wh, over_kg, per_wh
