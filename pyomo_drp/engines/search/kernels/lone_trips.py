"""What it would cost to serve a customer on a trip of its own."""

from pyomo_drp.engines.resources import energy, load, time
from pyomo_drp.engines.routing.leg import arc_cost
from pyomo_drp.engines.routing.network import OPEN, Network
from pyomo_drp.engines.runtime.jit import Record, inline, inner, signed
from pyomo_drp.engines.search.kernels.delays import delay_cost, return_price, serve
from pyomo_drp.engines.search.kernels.hives import landing_for, may_move, source_of
from pyomo_drp.engines.search.kernels.state import Nearby, State


@inner
def lone_trip(
    net: Network, trial: Record, hive: int, customer: int, landing: int, free_s: float
) -> tuple[float, float, float]:
    """A trip to one customer by a drone that is free from then: its cost, landing and drain."""
    site = net.sites[customer]
    out_s = net.time_s[hive, customer]
    back_s = net.time_s[customer, landing]
    out_kg = load.with_parcel_kg(site, load.EMPTY_KG)
    back_kg = load.with_pickup_kg(site, load.EMPTY_KG)
    trip_wh = energy.leg_drain_wh(net, out_kg, hive, customer, out_s)
    trip_wh += energy.leg_drain_wh(net, back_kg, customer, landing, back_s)
    over_kg = load.overload_kg(net, max(out_kg, back_kg))
    if not (load.holds(net, hive, customer) and load.takes(net, landing, customer)):
        over_kg += net.breach_kg

    cost, left_s = serve(site, max(free_s, site.release_s) + out_s, trial.per_late_s)
    cost += net.per_flight_s * (out_s + back_s) + net.per_wh * trip_wh
    cost += trial.per_wh * max(0.0, trip_wh - net.battery_wh)
    cost += trial.per_kg * over_kg
    cost += by_arc(net, trial.per_kg, 1, hive, customer, out_kg)
    cost += by_arc(net, trial.per_kg, 0, customer, landing, back_kg)
    if net.times_returns:
        cost += return_price(site, left_s + back_s, site.service_s + back_s, trial.per_late_s)
    return cost, left_s + back_s, trip_wh


@inline
def added_trip_cost(
    net: Network,
    near: Nearby,
    state: State,
    drone: int,
    place: int,
    customer: int,
    free_s: float,
    limit: float,
) -> float:
    """What a trip to one customer adds, from the hive at a place and, if it may be, back there."""
    stops = state.stops[drone]
    hive = stops[place].site
    source = hive
    detour_s = 0.0
    if len(net.inventory):
        source = source_of(net, near, state, drone, place, customer)
        detour_s = _detour_s(net, state, drone, place, source)
    is_last = place > state.schedules[drone].length
    landing = signed(hive)
    if not is_last or net.landing == OPEN or net.ferry:
        landing = landing_for(net, near, state, hive, customer)
    cost, landing_s, trip_wh = lone_trip(
        net, state.trial, source, customer, landing, free_s + detour_s
    )
    cost += net.per_flight_s * detour_s
    delay_s = landing_s - stops[place].reach_s
    if net.charge_s_per_wh and not is_last:
        delay_s += time.free_after_trip(net, 0.0, trip_wh) - time.stay_at_s(net, stops, place)
    return cost + delay_cost(net, stops, place, delay_s, state.trial.per_late_s, limit - cost)


@inline
def _detour_s(net: Network, state: State, drone: int, place: int, source: int) -> float:
    """How much later a drone is free at another hive than at the one at this place."""
    stops = state.stops[drone]
    if place > 0:
        return net.time_s[stops[place - 1].site, source] - stops[place].leg_s
    base = stops[0].site
    if source == base or may_move(net, state, drone, base, source):
        return 0.0
    return time.free_after(net, net.time_s[base, source])


@inline
def by_arc(
    net: Network, per_kg: float, position: int, tail: int, head: int, load_kg: float
) -> float:
    over_kg = load.leg_overload_kg(net, position, tail, head, load_kg)
    return arc_cost(net, position, tail, head) + per_kg * over_kg
